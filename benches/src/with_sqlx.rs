//! SQLx, on its default pool.

use crate::with_precast::sample_groups;
use crate::with_raw::{ALL, JOINED, LEVELS, LOOKUP, names, nest, whole};
use crate::{Bench, JOIN, JoinRow, TRACK, TrackRow, Urls};

macro_rules! enter_on {
    ($bench:ident, $system:literal, $pool:ty, $url:expr) => {{
        let db: &'static _ = Box::leak(Box::new($bench.runtime.block_on(<$pool>::connect($url)).unwrap()));
        $bench.awaiting(concat!($system, " lookup"), "SQLx", async move || -> TrackRow {
            sqlx::query_as(LOOKUP).bind(TRACK).fetch_one(db).await.unwrap()
        });
        $bench.awaiting(concat!($system, " join"), "SQLx", async move || -> Vec<JoinRow> {
            sqlx::query_as(JOINED).bind(JOIN.0).bind(JOIN.1).bind(JOIN.2).fetch_all(db).await.unwrap()
        });
        let tracks = async move || -> Vec<TrackRow> { sqlx::query_as(ALL).fetch_all(db).await.unwrap() };
        let level = async move |at: usize| sqlx::query_as(LEVELS[at]).fetch_all(db).await.unwrap();
        $bench.awaiting(concat!($system, " 3,503 rows"), "SQLx", tracks);
        $bench.awaiting(concat!($system, " nested names"), "SQLx", async move || {
            nest(level(0).await, level(1).await, names(level(2).await))
        });
        $bench.awaiting(concat!($system, " nested rows"), "SQLx", async move || {
            nest(level(0).await, level(1).await, whole(tracks().await))
        });
        db
    }};
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    let (db, bulk_rows) = (enter_on!(bench, "SQLite", sqlx::SqlitePool, &urls.sqlite), bench.bulk_rows);
    bench.awaiting("SQLite bulk", "SQLx", async move || {
        sqlx::query("DELETE FROM sample").execute(db).await.unwrap();
        let (mut transaction, mut count) = (db.begin().await.unwrap(), 0);
        for rows in sample_groups(bulk_rows) {
            let mut insert = sqlx::QueryBuilder::new("INSERT INTO sample ");
            insert.push_values(rows, |mut values, row| _ = values.push_bind(row.number).push_bind(row.label));
            count += insert.build().execute(&mut *transaction).await.unwrap().rows_affected();
        }
        transaction.commit().await.map(|()| count).unwrap()
    });
    let db = enter_on!(bench, "PostgreSQL", sqlx::PgPool, &urls.postgres);
    // Its FAQ advises arrays.
    bench.awaiting("PostgreSQL bulk", "SQLx", async move || {
        sqlx::query("TRUNCATE sample").execute(db).await.unwrap();
        let (mut transaction, mut count) = (db.begin().await.unwrap(), 0);
        for rows in sample_groups(bulk_rows) {
            let (numbers, labels): (Vec<_>, Vec<_>) = rows.into_iter().map(|row| (row.number, row.label)).unzip();
            let insert = sqlx::query("INSERT INTO sample SELECT * FROM UNNEST($1::int4[], $2::text[])");
            count += insert.bind(numbers).bind(labels).execute(&mut *transaction).await.unwrap().rows_affected();
        }
        transaction.commit().await.map(|()| count).unwrap()
    });
}
