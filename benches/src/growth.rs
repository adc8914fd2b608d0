//! How cost grows with the size of the work, and that memory does not.

use std::time::Instant;

use precast::prelude::*;

use crate::Urls;
use crate::with_precast::music::{Artist, Sample, Track};
use crate::with_precast::samples;

/// The most memory that this process has held, in MB.
fn peak_memory() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    kilobytes.trim().trim_end_matches(" kB").parse::<f64>().unwrap() / 1000.0
}

/// The best time for 100,000 over the best for 10,000.
async fn tenfold<T>(work: impl AsyncFn(i32) -> T) -> f64 {
    let mut best = [f64::MAX; 2];
    for round in 0..10 {
        let start = Instant::now();
        work([10_000, 100_000][round % 2]).await;
        best[round % 2] = best[round % 2].min(start.elapsed().as_secs_f64());
    }
    best[1] / best[0]
}

pub async fn report(urls: &Urls) {
    let mut databases = Vec::new();
    for (system, url) in [("SQLite", &urls.sqlite), ("PostgreSQL", &urls.postgres)] {
        let db = Database::connect(url).await.unwrap();
        let before = peak_memory();
        db.bulk_insert(samples(5_000_000)).await.unwrap();
        let (mut stream, mut count) = (query!(from s in Sample select s).fetch_stream(&db), 0);
        while let Some(row) = stream.next().await {
            count += i32::from(row.is_ok());
        }
        drop(stream);
        println!(
            "{system}: inserting and streaming {count} rows raised peak memory by {:.1} MB",
            peak_memory() - before
        );
        databases.push((system, db));
    }
    for (system, db) in &databases {
        let list = tenfold(async |n| {
            query!(Track.filter(|t| (0..n).collect::<Vec<_>>().contains(&t.id)).count()).fetch_one(db).await.unwrap()
        });
        let rows = tenfold(async |n| query!(Sample.take(n)).fetch_all(db).await.unwrap());
        let nested =
            tenfold(async |n| query!(Artist.take(1).map(|a| (a.id, Sample.take(n)))).fetch_all(db).await.unwrap());
        println!(
            "{system}: ten times the list takes {:.1} times as long, rows {:.1}, nested rows {:.1}",
            list.await,
            rows.await,
            nested.await
        );
    }
}
