//! Redis when it is shared, damaged, slow, down, or back with old data.

use std::time::{Duration, Instant};

use precast::prelude::*;
use precast::{Cache, ErrorKind};
use precast_database_tests::{Fresh, OwnRedis};

use crate::cache::{MINUTE, hits_and_misses, with_cache};
use crate::columns::{assert_same, extremes};
use crate::fails;
use crate::model::*;

fn command<T: redis::FromRedisValue>(redis: &OwnRedis, words: &[&str]) -> T {
    let mut connection = redis::Client::open(redis.url()).unwrap().get_connection().unwrap();
    redis::cmd(words[0]).arg(&words[1..]).query(&mut connection).unwrap()
}

async fn count(db: &Database) -> i64 {
    query!(Customer.count()).cached(MINUTE).fetch_one(db).await.unwrap()
}

async fn add(name: &str, db: &Database) {
    query!(insert Customer { name: name }).execute(db).await.unwrap();
}

/// Reads until one is a hit, and every one of them must be right.
async fn until_hit(db: &Database, expected: i64) {
    let (hits, deadline) = (db.cache_stats().hits, Instant::now() + Duration::from_secs(20));
    while db.cache_stats().hits == hits {
        assert_eq!(count(db).await, expected);
        assert!(Instant::now() < deadline, "the cache did not come back");
    }
}

#[tokio::test]
async fn another_process_gets_the_same_rows_of_every_type() {
    let Some(redis) = OwnRedis::start("shared") else { return };
    let query = query!(Sample.order_by(|s| s.id).map(|s| (
        s,
        Sample.filter(|x| x.id < s.id).order_by_desc(|x| x.id).first(),
        Sample.order_by(|s| s.id)
    )));
    for fresh in Fresh::each("redis_shared", &SCHEMA).await {
        fresh.db.bulk_insert(extremes()).await.unwrap();
        for expected in [(0, 1), (1, 0)] {
            let db = with_cache(&fresh, &Cache::redis(redis.url())).await;
            let rows = query.cached(MINUTE).fetch_all(&db).await.unwrap();
            assert_eq!(hits_and_misses(&db), expected);
            assert_same(&rows.iter().map(|row| row.0.clone()).collect::<Vec<_>>(), &extremes(), fresh.system);
            assert_same(
                &rows.iter().filter_map(|row| row.1.clone()).collect::<Vec<_>>(),
                &extremes()[..4],
                fresh.system,
            );
            assert_same(&rows[4].2, &extremes(), fresh.system);
        }
    }
}

#[tokio::test]
async fn damaged_entries_and_lost_versions_are_misses() {
    let Some(redis) = OwnRedis::start("damaged") else { return };
    let fresh = &stocked("redis_damaged").await[0];
    let db = with_cache(fresh, &Cache::redis(redis.url())).await;
    until_hit(&db, 4).await;
    let mut keys: Vec<String> = command(&redis, &["KEYS", "*"]);
    keys.sort();
    let [entry, versions] = &keys[..] else { panic!("{keys:?}") };
    assert_eq!(entry.split('}').next(), versions.split('}').next(), "they share a slot of a cluster");
    for (round, damage) in
        [&["SETRANGE", entry, "50", "x"][..], &["SET", entry, "\u{2}later format"], &["DEL", versions]]
            .into_iter()
            .enumerate()
    {
        fresh.run(&format!("INSERT INTO customer (name) VALUES ('{round}')")).await;
        command::<redis::Value>(&redis, damage);
        until_hit(&db, 5 + round as i64).await;
    }
    fails(
        fresh.builder().cache(Cache::redis("http://x:hunter2@127.0.0.1")).connect().await,
        ErrorKind::Configuration,
        "redis://",
    );
}

#[tokio::test]
async fn a_write_during_an_outage_leaves_nothing_stale() {
    let Some(mut redis) = OwnRedis::start("outage") else { return };
    let fresh = &stocked("redis_outage").await[0];
    let (reader, writer) =
        (with_cache(fresh, &Cache::redis(redis.url())).await, with_cache(fresh, &Cache::redis(redis.url())).await);
    until_hit(&reader, 4).await;

    // It comes back with the entry and its version, and the writer is gone by then.
    command::<()>(&redis, &["SAVE"]);
    redis.stop();
    add("while down", &writer).await;
    fails(writer.invalidate::<Customer>().await, ErrorKind::Connect, "Redis");
    drop(writer);
    redis.resume();
    let newcomer = with_cache(fresh, &Cache::redis(redis.url())).await;
    assert_eq!(count(&newcomer).await, 5);
    until_hit(&reader, 5).await;

    // It stops answering, and then goes on as if nothing had happened.
    redis.process.as_ref().unwrap().signal("STOP");
    let started = Instant::now();
    assert_eq!(count(&reader).await, 5);
    add("while slow", &reader).await;
    assert_eq!(count(&reader).await, 6);
    assert!(started.elapsed() < Duration::from_secs(5), "{:?}", started.elapsed());
    redis.process.as_ref().unwrap().signal("CONT");
    until_hit(&reader, 6).await;
    assert_eq!(count(&newcomer).await, 6);
}
