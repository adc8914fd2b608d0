//! 2,000 objects, as from a web service, matched on five columns against a million rows in one statement.
//!
//! `cargo run --release -p precast-examples --example match_list`

use std::time::Instant;

use precast::prelude::*;

#[precast::model(dialects(sqlite, postgres, sqlserver))]
mod depot {
    #[table]
    pub struct Parcel {
        #[key]
        pub region: i32,
        #[key]
        pub depot: i32,
        #[key]
        #[column(max_len = 8, ascii)]
        pub route: String,
        #[key]
        pub day: i32,
        #[key]
        pub slot: i32,
        pub grams: i32,
    }
}
use depot::Parcel;

fn parcel(n: i32) -> Parcel {
    let route = format!("R{}", n / 1000 % 10);
    Parcel { region: n / 100_000, depot: n / 10_000 % 10, route, day: n / 10 % 100, slot: n % 10, grams: n }
}

#[tokio::main]
async fn main() -> Result<(), precast::Error> {
    let db = Database::connect("sqlite::memory:").await?;
    db.create_tables(&depot::SCHEMA).await?;
    db.bulk_insert((0..1_000_000).map(parcel)).await?;
    let wanted: Vec<_> = (0..2000).map(|n| parcel(n * 499)).collect();

    let start = Instant::now();
    let q = query!(
        from p in Parcel
        where wanted.iter().any(|k| {
            p.region == k.region && p.depot == k.depot && p.route == k.route && p.day == k.day && p.slot == k.slot
        })
        select p.grams
    );
    let found = q.fetch_all(&db).await?;
    println!("{}\n{} of {} found in {:.1?}", q.sql(), found.len(), wanted.len(), start.elapsed());
    Ok(())
}
