//! SQLx, on its default pool.

use crate::with_raw::{ALL, JOINED, LEVELS, LOOKUP, nest};
use crate::{Bench, JOIN, JoinRow, TRACK, TrackRow, Urls};

macro_rules! enter_on {
    ($bench:ident, $system:literal, $pool:ty, $url:expr) => {
        let db: &'static _ = Box::leak(Box::new($bench.runtime.block_on(<$pool>::connect($url)).unwrap()));
        $bench.awaiting(concat!($system, " lookup"), "SQLx", async move || -> TrackRow {
            sqlx::query_as(LOOKUP).bind(TRACK).fetch_one(db).await.unwrap()
        });
        $bench.awaiting(concat!($system, " join"), "SQLx", async move || -> Vec<JoinRow> {
            sqlx::query_as(JOINED).bind(JOIN.0).bind(JOIN.1).bind(JOIN.2).fetch_all(db).await.unwrap()
        });
        $bench.awaiting(concat!($system, " 3,503 rows"), "SQLx", async move || -> Vec<TrackRow> {
            sqlx::query_as(ALL).fetch_all(db).await.unwrap()
        });
        $bench.awaiting(concat!($system, " nested"), "SQLx", async move || {
            let level = async |at: usize| sqlx::query_as(LEVELS[at]).fetch_all(db).await.unwrap();
            nest([level(0).await, level(1).await, level(2).await])
        });
    };
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    enter_on!(bench, "SQLite", sqlx::SqlitePool, &urls.sqlite);
    enter_on!(bench, "PostgreSQL", sqlx::PgPool, &urls.postgres);
}
