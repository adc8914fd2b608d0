// Queries on a broken model add no errors of their own.
use precast::prelude::*;

#[precast::model(dialects(sqlite))]
mod m {
    #[table] pub struct A { #[references(Nothing)] pub id: i32 }
}

fn ids() -> impl Query<Row = i32> {
    query!(from a in m::A select a.id)
}

async fn run(db: &Database) -> Result<i32, precast::Error> {
    db.create_tables(&m::SCHEMA).await?;
    sql!(m, "DELETE FROM a").execute(db).await?;
    Ok(query!(from a in m::A select a).fetch_one(db).await?.id + ids().fetch_one(db).await?)
}

fn main() {}
