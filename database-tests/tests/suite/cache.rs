//! The cache's promise, in memory and in Redis.

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use precast::prelude::*;
use precast::{Cache, ErrorKind};
use precast_database_tests::{Fresh, OwnRedis, System};

use crate::fails;
use crate::model::*;

pub const MINUTE: Duration = Duration::from_secs(60);

pub async fn with_cache(fresh: &Fresh, cache: &Cache) -> Database {
    fresh.builder().cache(cache.clone()).connect().await.unwrap()
}

pub fn hits_and_misses(db: &Database) -> (u64, u64) {
    (db.cache_stats().hits, db.cache_stats().misses)
}

/// Runs the test on each database with each kind of cache, giving it a reader and a writer that share the cache.
async fn with_each_cache(name: &str, test: impl AsyncFn(&Fresh, Database, Database)) {
    let redis = OwnRedis::start(name);
    let memory = Cache::memory(1 << 24);
    let in_redis = redis.as_ref().map(|redis| [(); 2].map(|()| Cache::redis(redis.url())));
    for (at, [reading, writing]) in [[memory.clone(), memory]].into_iter().chain(in_redis).enumerate() {
        for fresh in stocked(&format!("{name}_{at}")).await {
            test(&fresh, with_cache(&fresh, &reading).await, with_cache(&fresh, &writing).await).await;
        }
    }
}

#[tokio::test]
async fn every_kind_of_write_reaches_every_kind_of_read() {
    with_each_cache("reach", async |fresh, reader, writer| {
        macro_rules! changes {
            ($read:expr, $write:expr) => {
                let (read, hits) = ($read, reader.cache_stats().hits);
                let before = read.cached(MINUTE).fetch_all(&reader).await.unwrap();
                assert_eq!(read.cached(MINUTE).fetch_all(&reader).await.unwrap(), before);
                assert_eq!(reader.cache_stats().hits, hits + 1);
                $write.await.unwrap();
                let after = read.cached(MINUTE).fetch_all(&reader).await.unwrap();
                assert_ne!(after, before, "{:?}: {read:?}", fresh.system);
                assert_eq!(*after, read.fetch_all(&reader).await.unwrap());
            };
        }
        changes!(query!(Line.map(|l| l.order.customer.name).distinct()), query!(from c in Customer where c.id == 1 update { name: "eve" }).execute(&writer));
        changes!(query!(Town.count()), writer.bulk_insert([Customer { city: Some("bern".into()), ..customer("new") }]));
        changes!(query!(Customer.sum(|c| c.open_orders().count())), sql!(shop, "UPDATE \"order\" SET status = 'Paid'").execute(&writer));
        changes!(sql!(shop, "SELECT max(city) FROM town", row = String), query!(insert Customer { name: "z", city: "zug" }).execute(&writer));
        changes!(query!(Line.count()), query!(insert Order { customer_id: 4, status: Status::Open, placed: at("2024-01-01T00:00:00"), lines: [line(1, 1, "1")] }).execute(&writer));
        changes!(query!(Line.sum(|l| l.quantity)), query!(from c in Customer where c.id == 4 delete).execute(&writer));
        changes!(query!(Customer.filter(|c| c.id == 1).map(|c| c.city)), async {
            fresh.run("UPDATE customer SET city = 'elsewhere'").await;
            writer.invalidate::<Customer>().await
        });
    })
    .await;
}

#[tokio::test]
async fn entries_expire_and_errors_are_not_kept() {
    with_each_cache("expiry", async |fresh, db, _| {
        let (count, brief) = (query!(Customer.count()), Duration::from_millis(150));
        assert_eq!(count.cached(MINUTE).fetch_one(&db).await.unwrap(), 4);
        fresh.run("INSERT INTO customer (name) VALUES ('unseen')").await;
        tokio::time::sleep(brief).await;
        assert_eq!(count.cached(MINUTE).fetch_stream(&db).try_collect::<Vec<_>>().await.unwrap(), [4]);
        assert_eq!(count.cached(brief).fetch_one(&db).await.unwrap(), 5, "the reader's own limit holds too");
        let share = query!(Line.sum(|l| 6 / (l.quantity - 1)));
        fails(share.cached(MINUTE).fetch_one(&db).await, ErrorKind::DivisionByZero, "");
        fresh.run("UPDATE line SET quantity = 2").await;
        assert_eq!(share.cached(Duration::MAX).fetch_one(&db).await.unwrap(), 18);
    })
    .await;
}

#[tokio::test]
async fn the_same_sql_read_in_another_way_has_another_entry() {
    #[derive(Debug, PartialEq)]
    struct Pair {
        a: i32,
        b: i32,
    }
    with_each_cache("row_types", async |_, db, _| {
        let straight = query!(Line.filter(|l| l.number == 2).map(|l| Pair { a: l.quantity, b: l.doubled }));
        let crossed = query!(Line.filter(|l| l.number == 2).map(|l| Pair { b: l.quantity, a: l.doubled }));
        assert_eq!(straight.cache_key(), crossed.cache_key());
        assert_eq!(straight.cached(MINUTE).fetch_one(&db).await.unwrap(), Pair { a: 3, b: 6 });
        assert_eq!(crossed.cached(MINUTE).fetch_one(&db).await.unwrap(), Pair { a: 6, b: 3 });
        assert_eq!(hits_and_misses(&db), (0, 2));
    })
    .await;
}

#[tokio::test]
async fn what_cannot_be_cached_is_refused_before_it_runs() {
    let fresh = &stocked("refused").await[0];
    let db = with_cache(fresh, &Cache::memory(1 << 20)).await;
    fails(query!(insert Customer { name: "x" }).cached(MINUTE).fetch_one(&db).await, ErrorKind::NotCacheable, "write");
    fails(
        query!(Sample.filter(|s| s.utc < now())).cached(MINUTE).fetch_all(&db).await,
        ErrorKind::NotCacheable,
        "now()",
    );
    fails(
        sql!(shop, "SELECT CURRENT_TIMESTAMP", row = String).cached(MINUTE).fetch_all(&db).await,
        ErrorKind::NotCacheable,
        "now()",
    );
    fails(query!(Customer).cached(MINUTE).fetch_all(&fresh.db).await, ErrorKind::NotCacheable, "no cache");
    assert_eq!(customers(&db).await, 4);
}

#[tokio::test]
async fn logins_and_default_schemas_keep_their_own_entries() {
    let Some(fresh) = Fresh::on(System::Postgres, "tenants").await else { return };
    let cache = Cache::memory(1 << 20);
    for (tenant, count) in [("one", 1), ("two", 2)] {
        fresh
            .run(&format!(
                "CREATE SCHEMA {tenant}; CREATE TABLE {tenant}.customer AS SELECT generate_series(1, {count}) AS id"
            ))
            .await;
    }
    for (tenant, count) in [("one", 1), ("two", 2)] {
        let db = Database::builder(format!("{}&options=-csearch_path%3D{tenant}", fresh.url).replace("?&", "?"))
            .cache(cache.clone())
            .connect()
            .await
            .unwrap();
        assert_eq!(query!(Customer.count()).cached(MINUTE).fetch_one(&db).await.unwrap(), count);
    }
}

/// The city of customer 1, which takes a while, from the data as it was when the statement began.
fn slow_city() -> impl Query<Row = String> {
    sql!(shop, "SELECT city FROM customer, pg_sleep(0.3) WHERE id = 1", row = String, reads(Customer))
}

#[tokio::test]
async fn reads_in_flight() {
    with_each_cache("flights", async |fresh, reader, writer| {
        if fresh.system != System::Postgres {
            return;
        }
        let start = |db: &Database| {
            let db = db.clone();
            tokio::spawn(async move { slow_city().cached(MINUTE).fetch_all(&db).await.unwrap() })
        };
        // A loader that is cancelled hands over to a waiter, and the waiters leave the pool's connections free.
        let loader = start(&reader);
        tokio::time::sleep(Duration::from_millis(100)).await;
        let waiters: Vec<_> = (0..50).map(|_| start(&reader)).collect();
        assert_eq!(customers(&reader).await, 4);
        loader.abort();
        let mut results = Vec::new();
        for waiter in waiters {
            results.push(waiter.await.unwrap());
        }
        assert_eq!(hits_and_misses(&reader), (49, 1));
        assert!(results.iter().all(|rows| **rows == ["oslo"]));

        // A read that a write overtakes serves neither the reads that start after the write nor later ones.
        writer.invalidate::<Customer>().await.unwrap();
        let overtaken = start(&reader);
        tokio::time::sleep(Duration::from_millis(100)).await;
        query!(from c in Customer where c.id == 1 update { city: "new" }).execute(&writer).await.unwrap();
        let expected: Arc<[String]> = ["new".to_owned()].into();
        assert_eq!(start(&reader).await.unwrap(), expected);
        overtaken.await.unwrap();
        assert_eq!(start(&reader).await.unwrap(), expected);
    })
    .await;
}

#[tokio::test]
async fn a_dropped_write_that_still_commits_invalidates() {
    with_each_cache("dropped_write", async |fresh, reader, writer| {
        if fresh.system != System::Postgres {
            return;
        }
        // It outlives every request to cancel it.
        let nap = "FOR i IN 1..10 LOOP BEGIN PERFORM pg_sleep(0.05); EXCEPTION WHEN query_canceled THEN END; END LOOP";
        fresh.run(&format!("CREATE PROCEDURE stubborn() LANGUAGE plpgsql AS $$BEGIN UPDATE customer SET city = 'late'; {nap}; END$$")).await;
        let write = sql!(shop, "CALL stubborn()", unchecked, reads(), writes(Customer));
        assert!(tokio::time::timeout(Duration::from_millis(100), write.execute(&writer)).await.is_err());
        let towns = query!(Town.count());
        assert_eq!(towns.cached(MINUTE).fetch_one(&reader).await.unwrap(), 2);
        tokio::time::sleep(Duration::from_millis(1200)).await;
        assert_eq!(towns.cached(MINUTE).fetch_one(&reader).await.unwrap(), towns.fetch_one(&reader).await.unwrap());
        assert_eq!(reader.cache_stats().hits, 0);
    })
    .await;
}
