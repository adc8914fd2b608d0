//! How cost grows with the size of the work, and that memory does not.

use std::hint::black_box;

use precast::prelude::*;

use crate::with_precast::music::{Artist, Number, Sample, Track};
use crate::with_precast::samples;
use crate::{Bench, Urls};

pub const MOST_ROWS: i32 = 100_000;

/// The most memory that this process has held, in MB.
fn peak_memory() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    kilobytes.trim().trim_end_matches(" kB").parse::<f64>().unwrap() / 1000.0
}

pub async fn report_memory(urls: &Urls) {
    for (system, url) in [("SQLite", &urls.sqlite), ("PostgreSQL", &urls.postgres)] {
        let db = Database::connect(url).await.unwrap();
        let before = peak_memory();
        db.bulk_insert(samples(5_000_000)).await.unwrap();
        let (mut stream, mut count) = (query!(Sample).fetch_stream(&db), 0);
        while let Some(row) = stream.next().await {
            count += i32::from(row.is_ok());
        }
        println!(
            "{system}: inserting and streaming {count} rows raised peak memory by {:.1} MB",
            peak_memory() - before
        );
    }
}

/// The key of a query with an optional filter for each of these places in `$values`. Its SQL is assembled for that.
macro_rules! filtered {
    ($values:ident: $($at:literal)*) => {
        _ = black_box(query!(from t in Track $(where $values[$at].is_none_or(|least| t.milliseconds > least))* select t.name).cache_key())
    };
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    let values: &'static [Option<i32>; 20] = black_box(&[Some(1); 20]);
    bench.blocking("growth of clauses", "2", move || filtered!(values: 0 1));
    bench.blocking(
        "growth of clauses",
        "20",
        move || filtered!(values: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19),
    );

    for (system, url) in [("SQLite", &urls.sqlite), ("PostgreSQL", &urls.postgres)] {
        let db: &'static _ = Box::leak(Box::new(bench.runtime.block_on(Database::connect(url)).unwrap()));
        for (name, size) in [("10,000", MOST_ROWS / 10), ("100,000", MOST_ROWS)] {
            bench.awaiting(&format!("growth of a list, {system}"), name, async move || {
                let ids: Vec<_> = (0..size).collect();
                let found = query!(Number.filter(|n| ids.contains(&n.id)).count()).fetch_one(db).await;
                assert_eq!(found.unwrap(), size.into());
            });
            bench.awaiting(&format!("growth of rows, {system}"), name, async move || {
                assert_eq!(query!(Number.take(size)).fetch_all(db).await.unwrap().len(), size as usize);
            });
            bench.awaiting(&format!("growth of nested rows, {system}"), name, async move || {
                let found = query!(Artist.take(1).map(|_| Number.take(size))).fetch_one(db).await;
                assert_eq!(found.unwrap().len(), size as usize);
            });
        }
    }
}
