//! Allocations and peak memory, counted on the test's own thread.

use std::time::Duration;

use allocation_counter::measure;
use precast::Cache;
use precast::blocking::{self, Fetch};
use precast::prelude::*;
use precast_database_tests::{Fresh, System};

use crate::model::*;

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

fn numbered(count: i32) -> impl Iterator<Item = Customer> {
    (0..count).map(|number| customer(&format!("customer {number}")))
}

#[test]
fn building_a_query_with_its_sql_and_key_allocates_nothing() {
    let (name, city, price, since, page) =
        (String::from("ada"), Some("oslo"), dec("1.50"), at("2024-01-01T00:00:00"), 3usize);
    let long = "x".repeat(10_000);
    let counted = measure(|| {
        let query = query!(from l in Line
            where l.order.customer.name == name && l.order.customer.city == city && l.order.customer.name.contains(name.trim())
            where l.price * price > price && l.order.placed >= since && l.order.status == Status::Open && l.order.customer.secret != long
            orderby l.number
            select new { l.price, customer: l.order.customer }
            skip page * 10
            take page
        );
        std::hint::black_box((
            query.sql(),
            query.cache_key().scoped("tenant"),
            query.on(Postgres).sql(),
            query.on(Sqlite).cache_key(),
        ));
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_cache_hit_allocates_nothing_whatever_its_rows() {
    let runtime = runtime();
    let db = runtime.block_on(Database::builder("sqlite::memory:").cache(Cache::memory(1 << 26)).connect()).unwrap();
    let hit = || query!(Customer).cached(Duration::from_secs(60)).fetch_all(&db).block(&runtime).unwrap().len();
    runtime.block_on(async { db.create_tables(&SCHEMA).await.and(db.bulk_insert(numbered(1_000)).await) }).unwrap();
    assert_eq!((hit(), hit()), (1_000, 1_000));
    assert_eq!(measure(|| _ = hit()).count_total, 0);
}

trait Block: Future + Sized {
    fn block(self, runtime: &tokio::runtime::Runtime) -> Self::Output {
        runtime.block_on(self)
    }
}

impl<F: Future> Block for F {}

#[test]
fn a_blocking_read_allocates_what_rusqlite_alone_does() {
    let db = blocking::Database::connect("sqlite::memory:").unwrap();
    db.create_tables(&SCHEMA).unwrap();
    db.bulk_insert(numbered(100)).unwrap();
    let ours = |id: i32| db.fetch_one(query!(Customer.filter(|c| c.id == id).map(|c| c.name))).unwrap();
    let raw = |id: i32| {
        db.prepare_cached("SELECT name FROM customer WHERE id = ?1")
            .unwrap()
            .query_row([id], |row| row.get::<_, String>(0))
            .unwrap()
    };
    assert_eq!(ours(1), raw(1));
    assert_eq!(measure(|| drop(ours(7))).count_total, measure(|| drop(raw(7))).count_total);
}

#[test]
fn a_bulk_insert_allocates_nothing_for_a_row() {
    let rows: Vec<_> = numbered(20_000).collect();
    let db = blocking::Database::connect("sqlite::memory:").unwrap();
    db.create_tables(&SCHEMA).unwrap();
    assert!(measure(|| assert_eq!(db.bulk_insert(&rows).unwrap(), 20_000)).count_total < 100);
    let runtime = runtime();
    for fresh in Fresh::each("bulk_allocations", &SCHEMA).block(&runtime) {
        let counted =
            measure(|| assert_eq!(fresh.db.bulk_insert(&rows).into_future().block(&runtime).unwrap(), 20_000));
        assert!(counted.count_total < 1_000 || fresh.system == System::SqlServer, "{:?}: {counted:?}", fresh.system);
    }
}

fn id_of(id: i32) -> impl Query<Row = i32> {
    query!(move Customer.filter(|c| c.id == id).map(|c| c.id))
}

/// The allocations of one call, once all buffers have grown. A channel's new block, now and then, is rounded away.
fn each_time(mut call: impl FnMut() -> i32) -> u64 {
    let mut calls = || (0..100).for_each(|_| assert_eq!(call(), 1));
    calls();
    measure(calls).count_total / 100
}

#[test]
fn a_pooled_read_adds_five_allocations_to_its_drivers() {
    let runtime = runtime();
    let db = Database::connect("sqlite::memory:").block(&runtime).unwrap();
    runtime.block_on(async { db.create_tables(&SCHEMA).await.and(db.bulk_insert(numbered(1)).await) }).unwrap();
    // The values, the sink, and three for futures and channels.
    assert_eq!(each_time(|| id_of(1).fetch_one(&db).block(&runtime).unwrap()), 5);

    let Some(fresh) = on_postgres("read_allocations", &runtime) else { return };
    fresh.db.bulk_insert(numbered(1)).into_future().block(&runtime).unwrap();
    let (client, connection) =
        precast::tokio_postgres::connect(&fresh.url, precast::tokio_postgres::NoTls).block(&runtime).unwrap();
    runtime.spawn(connection);
    let statement = client.prepare(&id_of(1).on(Postgres).sql()).block(&runtime).unwrap();
    let raw = each_time(|| client.query_one(&statement, &[&1]).block(&runtime).unwrap().get(0));
    assert!(each_time(|| id_of(1).fetch_one(&fresh.db).block(&runtime).unwrap()) <= raw + 5);
}

/// On a server, rows are read on the runtime's thread, where they can be counted.
fn on_postgres(test: &str, runtime: &tokio::runtime::Runtime) -> Option<Fresh> {
    let fresh = Fresh::on(System::Postgres, test).block(runtime)?;
    fresh.db.create_tables(&SCHEMA).block(runtime).unwrap();
    Some(fresh)
}

#[test]
fn the_memory_cache_stays_within_its_bound() {
    const BOUND: u64 = 2 << 20;
    let runtime = runtime();
    let Some(fresh) = on_postgres("cache_bound", &runtime) else { return };
    let db = fresh.builder().cache(Cache::memory(BOUND)).connect().block(&runtime).unwrap();
    db.bulk_insert(numbered(20)).into_future().block(&runtime).unwrap();
    let read = |key: u64| {
        query!(Customer.filter(|c| c.id > -(key as i32)))
            .cached(Duration::from_secs(600))
            .fetch_all(&db)
            .block(&runtime)
            .unwrap()
            .len()
    };
    read(0);
    let capacity = BOUND / db.cache_stats().bytes;
    let counted = measure(|| (1..=10 * capacity).for_each(|key| assert_eq!(read(key), 20)));
    assert!((BOUND / 2..=BOUND).contains(&db.cache_stats().bytes));
    assert!((BOUND / 2..=BOUND).contains(&(counted.bytes_current as u64)), "{counted:?}");
    // moka frees what it has evicted a little later.
    assert!(counted.bytes_max <= BOUND * 3 / 2, "{counted:?}");
}

#[test]
fn bulk_inserts_and_streams_take_the_same_memory_for_more_rows() {
    let runtime = runtime();
    let Some(fresh) = on_postgres("flat_memory", &runtime) else { return };
    let inserted =
        measure(|| assert_eq!(fresh.db.bulk_insert(numbered(100_000)).into_future().block(&runtime).unwrap(), 100_000));
    let streamed = measure(|| {
        let (mut rows, mut count) = (query!(Customer).fetch_stream(&fresh.db), 0);
        runtime.block_on(async {
            while let Some(row) = rows.next().await {
                count += usize::from(row.is_ok());
            }
        });
        assert_eq!(count, 100_000);
    });
    // All rows at once would take ten times as much.
    assert!(inserted.bytes_max < 1 << 20 && streamed.bytes_max < 1 << 20, "{inserted:?} {streamed:?}");
}
