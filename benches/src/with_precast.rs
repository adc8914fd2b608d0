//! precast, and the data that all entrants read: as many artists, albums and tracks as Chinook has, and as there, the
//! tracks of an album follow each other.

use std::hint::black_box;
use std::time::Duration;

use music::*;
use precast::blocking::{self, Fetch};
use precast::prelude::*;

use crate::growth::MOST_ROWS;
use crate::{Bench, JOIN, JoinRow, Nested, ROWS_PER_INSERT, TRACK, TrackRow, Urls};

#[precast::model(dialects(sqlite, postgres))]
pub mod music {
    #[table]
    pub struct Artist {
        #[key(generated)]
        pub id: i32,
        pub name: String,
    }

    #[table]
    pub struct Album {
        #[key(generated)]
        pub id: i32,
        pub title: String,
        #[references(Artist, name = artist, inverse = albums)]
        pub artist_id: i32,
    }

    #[table]
    pub struct Track {
        #[key(generated)]
        pub id: i32,
        pub name: String,
        #[references(Album, name = album, inverse = tracks)]
        pub album_id: i32,
        pub composer: Option<String>,
        pub milliseconds: i32,
        pub price: f64,
    }

    #[table]
    pub struct Sample {
        pub number: i32,
        pub label: String,
    }

    #[table]
    pub struct Number {
        #[key]
        pub id: i32,
        pub label: String,
    }
}

pub fn samples(count: i32) -> impl Iterator<Item = Sample> + Send {
    (0..count).map(|number| Sample { number, label: format!("sample {number}") })
}

/// The samples in groups, each for one statement.
pub fn sample_groups(count: i32) -> impl Iterator<Item = Vec<Sample>> {
    let mut rest = samples(count);
    std::iter::from_fn(move || {
        Some(rest.by_ref().take(ROWS_PER_INSERT).collect()).filter(|rows: &Vec<_>| !rows.is_empty())
    })
}

pub async fn fill(urls: &Urls) {
    for url in [format!("{}?mode=rwc", urls.sqlite), urls.postgres.clone()] {
        let db = Database::connect(url).await.unwrap();
        db.create_tables(&SCHEMA).await.unwrap();
        db.bulk_insert((0..275).map(|n| Artist { id: 0, name: format!("Artist number {n}") })).await.unwrap();
        db.bulk_insert((0..347).map(|n| Album {
            id: 0,
            title: format!("The album number {n}"),
            artist_id: n * 275 / 347 + 1,
        }))
        .await
        .unwrap();
        let track = |n| Track {
            id: 0,
            name: format!("Track number {n}"),
            album_id: n * 347 / 3503 + 1,
            composer: (n % 4 != 0).then(|| format!("A composer of track {n}")),
            milliseconds: 100_000 + n * 37,
            price: 0.99,
        };
        db.bulk_insert((0..3503).map(track)).await.unwrap();
        db.bulk_insert(samples(MOST_ROWS).map(|sample| Number { id: sample.number, label: sample.label }))
            .await
            .unwrap();
        precast::__private::batch(&db, "ANALYZE").await.unwrap();
    }
}

fn lookup() -> impl Query<Row = TrackRow> {
    query!(from t in Track where t.id == black_box(TRACK) select (t.id, t.name, t.album_id, t.composer, t.milliseconds, t.price))
}

fn join() -> impl Query<Row = JoinRow> {
    let values: &'static _ = black_box(&JOIN);
    query!(from t in Track where t.album.artist_id == values.0 && t.milliseconds > values.1
        orderby t.id take values.2 select (t.name, t.album.title, t.album.artist.name))
}

fn all() -> impl Query<Row = TrackRow> {
    query!(from t in Track orderby t.id select (t.id, t.name, t.album_id, t.composer, t.milliseconds, t.price))
}

fn nested_rows() -> impl Query<Row = Nested<TrackRow>> {
    query!(from a in Artist orderby a.id
        select (a.name, a.albums.order_by(|b| b.id).map(|b| (b.title, b.tracks.order_by(|t| t.id)
            .map(|t| (t.id, t.name, t.album_id, t.composer, t.milliseconds, t.price))))))
}

fn nested_names() -> impl Query<Row = Nested<String>> {
    query!(from a in Artist orderby a.id
        select (a.name, a.albums.order_by(|b| b.id).map(|b| (b.title, b.tracks.order_by(|t| t.id).map(|t| t.name)))))
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    let bulk_rows = bench.bulk_rows;
    bench.blocking("build a query", "precast", || _ = black_box(&join()));
    bench.blocking("build it and its key", "precast", || _ = black_box(join().cache_key()));

    let connect = || blocking::Database::connect(&urls.sqlite).unwrap();
    let [a, b, c, d, e, f] = [(); 6].map(|()| connect());
    bench.blocking("SQLite lookup", "precast, blocking", move || a.fetch_one(lookup()).unwrap());
    bench.blocking("SQLite join", "precast, blocking", move || b.fetch_all(join()).unwrap());
    bench.blocking("SQLite 3,503 rows", "precast, blocking", move || c.fetch_all(all()).unwrap());
    bench.blocking("SQLite nested names", "precast, blocking", move || d.fetch_all(nested_names()).unwrap());
    bench.blocking("SQLite nested rows", "precast, blocking", move || f.fetch_all(nested_rows()).unwrap());
    bench.blocking("SQLite bulk", "precast, blocking", move || {
        e.execute_batch("DELETE FROM sample").unwrap();
        e.bulk_insert(samples(bulk_rows)).unwrap()
    });

    for (system, url, clear) in
        [("SQLite", &urls.sqlite, "DELETE FROM sample"), ("PostgreSQL", &urls.postgres, "TRUNCATE sample")]
    {
        let db: &'static _ = Box::leak(Box::new(bench.runtime.block_on(Database::connect(url)).unwrap()));
        bench.awaiting(&format!("{system} lookup"), "precast", async move || lookup().fetch_one(db).await.unwrap());
        bench.awaiting(&format!("{system} join"), "precast", async move || join().fetch_all(db).await.unwrap());
        bench.awaiting(&format!("{system} 3,503 rows"), "precast", async move || all().fetch_all(db).await.unwrap());
        bench.awaiting(&format!("{system} nested names"), "precast", async move || {
            nested_names().fetch_all(db).await.unwrap()
        });
        bench.awaiting(&format!("{system} nested rows"), "precast", async move || {
            nested_rows().fetch_all(db).await.unwrap()
        });
        bench.awaiting(&format!("{system} bulk"), "precast", async move || {
            precast::__private::batch(db, clear).await.unwrap();
            db.bulk_insert(samples(bulk_rows)).await.unwrap()
        });
    }

    let builder = Database::builder(&urls.sqlite).cache(precast::Cache::memory(64 << 20));
    let (db, ttl): (&'static _, _) =
        (Box::leak(Box::new(bench.runtime.block_on(builder.connect()).unwrap())), Duration::from_secs(3600));
    bench.awaiting("cache hit", "precast, 20 rows", async move || {
        _ = black_box(join().cached(ttl).fetch_all(db).await.unwrap())
    });
    bench.awaiting("cache hit", "precast, 3,503 rows", async move || {
        _ = black_box(all().cached(ttl).fetch_all(db).await.unwrap())
    });
}
