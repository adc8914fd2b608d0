//! rusqlite, tokio-postgres and moka, with prepared statements and nothing around them.

use std::collections::HashMap;
use std::fmt::Debug;
use std::hint::black_box;
use std::sync::{Arc, mpsc};

use precast::rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG;
use precast::rusqlite::{self, Connection};
use precast::tokio_postgres::binary_copy::BinaryCopyInWriter;
use precast::tokio_postgres::types::Type;
use precast::tokio_postgres::{self, NoTls};
use tokio::sync::oneshot;

use crate::with_precast::samples;
use crate::{Bench, JOIN, JoinRow, Nested, TRACK, TrackRow, Urls};

pub const LOOKUP: &str = "SELECT id, name, album_id, composer, milliseconds, price FROM track WHERE id = $1";
pub const ALL: &str = "SELECT id, name, album_id, composer, milliseconds, price FROM track ORDER BY id";
pub const JOINED: &str = "SELECT t.name, b.title, a.name FROM track t JOIN album b ON b.id = t.album_id \
    JOIN artist a ON a.id = b.artist_id WHERE b.artist_id = $1 AND t.milliseconds > $2 ORDER BY t.id LIMIT $3";
/// Artists, albums and tracks, each as its id, its parent's id and its name.
pub const LEVELS: [&str; 3] = [
    "SELECT id, id, name FROM artist ORDER BY id",
    "SELECT id, artist_id, title FROM album ORDER BY id",
    "SELECT id, album_id, name FROM track ORDER BY id",
];

type Level = Vec<(i32, i32, String)>;

pub fn names(tracks: Level) -> impl Iterator<Item = (i32, String)> {
    tracks.into_iter().map(|(_, album, name)| (album, name))
}

pub fn whole(tracks: Vec<TrackRow>) -> impl Iterator<Item = (i32, TrackRow)> {
    tracks.into_iter().map(|track| (track.2, track))
}

/// Each track comes with its album's id.
pub fn nest<T>(artists: Level, albums: Level, tracks: impl Iterator<Item = (i32, T)>) -> Vec<Nested<T>> {
    let (mut of_album, mut of_artist) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
    tracks.for_each(|(album, track)| of_album.entry(album).or_default().push(track));
    for (id, artist, title) in albums {
        of_artist.entry(artist).or_default().push((title, of_album.remove(&id).unwrap_or_default()));
    }
    artists.into_iter().map(|(id, _, name)| (name, of_artist.remove(&id).unwrap_or_default())).collect()
}

fn rows<T>(db: &Connection, sql: &str, params: impl rusqlite::Params) -> Vec<T>
where
    T: for<'a> TryFrom<&'a rusqlite::Row<'a>, Error = rusqlite::Error>,
{
    db.prepare_cached(sql).unwrap().query_map(params, |row| row.try_into()).unwrap().map(Result::unwrap).collect()
}

fn lookup(db: &Connection) -> TrackRow {
    db.prepare_cached(LOOKUP).unwrap().query_row([TRACK], |row| TrackRow::try_from(row)).unwrap()
}

fn sqlite(bench: &mut Bench, path: &str) {
    let open = |has_stable_plans| -> &'static Connection {
        let db = Connection::open(path).unwrap();
        db.set_db_config(SQLITE_DBCONFIG_ENABLE_QPSG, has_stable_plans).unwrap();
        db.execute_batch(
            "CREATE TEMP TABLE word (text TEXT); INSERT INTO word SELECT name FROM track;
            CREATE INDEX for_like ON word (text COLLATE NOCASE); CREATE INDEX for_glob ON word (text)",
        )
        .unwrap();
        Box::leak(Box::new(db))
    };
    let (db, bulk_rows) = (open(true), bench.bulk_rows);
    bench.blocking("SQLite lookup", "rusqlite", || lookup(db));
    // Like `fetch_one`, this makes sure that there is no second row.
    bench.blocking("SQLite lookup", "rusqlite, query_one", || {
        db.prepare_cached(LOOKUP).unwrap().query_one([TRACK], |row| TrackRow::try_from(row)).unwrap()
    });
    for (name, db) in [("rusqlite", db), ("rusqlite, no QPSG", open(false))] {
        bench.blocking("SQLite join", name, || rows::<JoinRow>(db, JOINED, JOIN));
        bench.blocking("SQLite bound LIKE", name, || {
            rows::<(i32,)>(db, "SELECT count(*) FROM word WHERE text LIKE ?", ["Track number 123%"])
        });
        bench.blocking("SQLite bound GLOB", name, || {
            rows::<(i32,)>(db, "SELECT count(*) FROM word WHERE text GLOB ?", ["Track number 123*"])
        });
    }
    bench.blocking("SQLite 3,503 rows", "rusqlite", || rows::<TrackRow>(db, ALL, []));
    let level = |at: usize| rows(db, LEVELS[at], []);
    bench.blocking("SQLite nested names", "rusqlite", move || nest(level(0), level(1), names(level(2))));
    bench.blocking("SQLite nested rows", "rusqlite", move || nest(level(0), level(1), whole(rows(db, ALL, []))));
    on_a_thread(bench, "SQLite lookup", path, lookup);
    on_a_thread(bench, "SQLite join", path, |db| rows::<JoinRow>(db, JOINED, JOIN));
    on_a_thread(bench, "SQLite 3,503 rows", path, |db| rows::<TrackRow>(db, ALL, []));
    bench.blocking("SQLite bulk", "rusqlite", move || {
        db.execute_batch("DELETE FROM sample; BEGIN").unwrap();
        let mut insert = db.prepare_cached("INSERT INTO sample VALUES (?, ?)").unwrap();
        let count: usize =
            samples(bulk_rows).map(|sample| insert.execute((sample.number, sample.label)).unwrap()).sum();
        db.execute_batch("COMMIT").map(|()| count).unwrap()
    });
}

/// What any async SQLite must do: send the work to the connection's thread, and await its answer.
fn on_a_thread<T: Debug + Send + 'static>(bench: &mut Bench, work: &str, path: &str, read: fn(&Connection) -> T) {
    let ((requests, queue), db) = (mpsc::channel::<oneshot::Sender<T>>(), Connection::open(path).unwrap());
    std::thread::spawn(move || queue.into_iter().for_each(|answer| _ = answer.send(read(&db))));
    bench.awaiting(work, "rusqlite on a thread", async move || {
        let (answer, answered) = oneshot::channel();
        requests.send(answer).unwrap();
        answered.await.unwrap()
    });
}

fn postgres(bench: &mut Bench, url: &str) {
    let (runtime, bulk_rows) = (bench.runtime.clone(), bench.bulk_rows);
    let (client, connection) = runtime.block_on(tokio_postgres::connect(url, NoTls)).unwrap();
    runtime.spawn(connection);
    let db: &'static _ = Box::leak(Box::new(client));
    let prepare = |sql| runtime.block_on(db.prepare(sql)).unwrap();
    let ([lookup, joined, all], levels): &'static _ =
        Box::leak(Box::new(([LOOKUP, JOINED, ALL].map(prepare), LEVELS.map(prepare))));
    let track = |row: &tokio_postgres::Row| -> TrackRow {
        (row.get(0), row.get(1), row.get(2), row.get(3), row.get(4), row.get(5))
    };
    let name = "tokio-postgres";
    bench.awaiting("PostgreSQL lookup", name, async move || track(&db.query_one(lookup, &[&TRACK]).await.unwrap()));
    bench.awaiting("PostgreSQL join", name, async move || -> Vec<JoinRow> {
        let rows = db.query(joined, &[&JOIN.0, &JOIN.1, &JOIN.2]).await.unwrap();
        rows.iter().map(|row| (row.get(0), row.get(1), row.get(2))).collect()
    });
    let tracks = async move || db.query(all, &[]).await.unwrap().iter().map(track).collect::<Vec<_>>();
    let level = async move |at: usize| {
        db.query(&levels[at], &[]).await.unwrap().iter().map(|row| (row.get(0), row.get(1), row.get(2))).collect()
    };
    bench.awaiting("PostgreSQL 3,503 rows", name, tracks);
    bench.awaiting("PostgreSQL nested names", name, async move || {
        nest(level(0).await, level(1).await, names(level(2).await))
    });
    bench.awaiting("PostgreSQL nested rows", name, async move || {
        nest(level(0).await, level(1).await, whole(tracks().await))
    });
    bench.awaiting("PostgreSQL bulk", name, async move || {
        db.batch_execute("TRUNCATE sample").await.unwrap();
        let sink = db.copy_in("COPY sample FROM STDIN BINARY").await.unwrap();
        let mut writer = std::pin::pin!(BinaryCopyInWriter::new(sink, &[Type::INT4, Type::TEXT]));
        for sample in samples(bulk_rows) {
            writer.as_mut().write(&[&sample.number, &sample.label]).await.unwrap();
        }
        writer.finish().await.unwrap()
    });
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    let cache =
        moka::sync::Cache::builder().max_capacity(1000).time_to_live(std::time::Duration::from_secs(3600)).build();
    cache.insert(1_u128, Arc::new([0; 20]));
    bench.blocking("cache hit", "moka", move || _ = black_box(cache.get(&black_box(1))));
    sqlite(bench, urls.sqlite.trim_start_matches("sqlite://"));
    postgres(bench, &urls.postgres);
}
