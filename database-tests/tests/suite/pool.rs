//! The pool and its connections under load, after cancellations, and while they are idle.

use std::time::Duration;

use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::{Fresh, System};

use crate::fails;
use crate::model::*;

const PATIENCE: Duration = Duration::from_secs(60);

async fn postgres(test: &str) -> Option<Fresh> {
    let fresh = Fresh::on(System::Postgres, test).await?;
    fresh.db.create_tables(&SCHEMA).await.unwrap();
    Some(fresh)
}

fn backend() -> impl Query<Row = i32> {
    sql!(shop, "SELECT pg_backend_pid()", row = i32, reads())
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn each_task_gets_its_own_rows_while_others_are_dropped() {
    for fresh in Fresh::each("crowd", &SCHEMA).await {
        let db = fresh.builder().max_connections(3).connect().await.unwrap();
        db.bulk_insert((1..=3_000).map(|n| customer(&n.to_string()))).await.unwrap();
        let task = |task: i32| {
            let db = db.clone();
            tokio::spawn(async move {
                for turn in 0..60 {
                    let (first, count) = (task * 60 + turn + 1, [1, 5, 2_000][turn as usize % 3]);
                    let names = query!(from c in Customer where c.id >= first orderby c.id select c.name take count);
                    if (task + turn) % 20 == 0 {
                        drop(futures_util::poll!(names.fetch_all(&db)));
                    }
                    let expected: Vec<_> = (first..first + count).map(|n| n.to_string()).collect();
                    assert_eq!(names.fetch_all(&db).await.unwrap(), expected);
                }
            })
        };
        for task in (0..12).map(task).collect::<Vec<_>>() {
            tokio::time::timeout(PATIENCE, task).await.unwrap().unwrap();
        }
    }
}

#[tokio::test]
async fn the_pool_grows_only_as_needed_and_a_waiter_takes_a_lost_connections_place() {
    let Some(fresh) = postgres("growth").await else { return };
    let db = fresh.builder().max_connections(2).connect().await.unwrap();
    let first = backend().fetch_one(&db).await.unwrap();
    assert_eq!(backend().fetch_one(&db).await.unwrap(), first);
    let mut all = futures_util::future::try_join_all((0..20).map(|_| backend().fetch_one(&db))).await.unwrap();
    all.sort();
    all.dedup();
    assert_eq!(all.len(), 2);

    let (mut busy, mut waiter) = ([slow().fetch_one(&db), slow().fetch_one(&db)], backend().fetch_one(&db));
    for statement in &mut busy {
        assert!(futures_util::poll!(statement).is_pending());
    }
    assert!(tokio::time::timeout(Duration::from_millis(100), &mut waiter).await.is_err());
    drop(busy);
    assert!(!all.contains(&tokio::time::timeout(PATIENCE, waiter).await.unwrap().unwrap()));
}

#[tokio::test]
async fn a_connection_that_the_server_ends_while_it_is_idle_is_replaced() {
    let Some(fresh) = postgres("ended_idle").await else { return };
    let db = fresh.builder().connect().await.unwrap();
    let first = backend().fetch_one(&db).await.unwrap();
    fresh.run(&format!("SELECT pg_terminate_backend({first}, 60000)")).await;
    tokio::time::sleep(Duration::from_millis(50)).await;
    assert_ne!(backend().fetch_one(&db).await.unwrap(), first);
}

#[tokio::test]
async fn an_answer_that_is_left_unread_does_not_keep_its_locks() {
    let Some(fresh) = postgres("left_unread").await else { return };
    let db = fresh.builder().connect().await.unwrap();
    db.bulk_insert((0..700).map(|n| customer(&n.to_string()))).await.unwrap();
    // Far more than a socket buffers.
    let pairs = query!(from a in Customer from b in Customer select (a.name, b.name));
    fails(pairs.fetch_one(&db).await, ErrorKind::TooManyRows, "");
    tokio::time::timeout(PATIENCE, fresh.run("BEGIN; LOCK customer; COMMIT")).await.unwrap();
    // This runs outside any task, where Tokio's demand to yield wakes a future at once.
    let reader = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().unwrap();
        runtime.block_on(async { pairs.execute(&Database::connect(&fresh.url).await.unwrap()).await })
    });
    assert_eq!(reader.join().unwrap().unwrap(), 490_000);
}

#[test]
fn a_pool_outlives_the_runtime_that_connected_it() {
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let all = runtime().block_on(stocked("two_runtimes"));
    for fresh in all.iter().filter(|fresh| fresh.system != System::SqlServer) {
        assert_eq!(runtime().block_on(customers(&fresh.db)), 4);
    }
}

#[test]
fn an_idle_connection_is_leased_without_a_timer() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let db = runtime.block_on(Database::connect("sqlite::memory:")).unwrap();
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        db.create_tables(&SCHEMA).await.unwrap();
        assert_eq!(customers(&db).await, 0);
    });
}

#[tokio::test]
async fn more_statements_than_stay_prepared_give_their_own_rows() {
    for fresh in stocked("many_statements").await {
        let db = fresh.builder().max_connections(1).connect().await.unwrap();
        for parts in (0..512).chain(0..8) {
            let has = |part: i32| parts & 1 << part != 0;
            let sum = query!(Customer.filter(|c| c.id == 1).map(|c| c.id
                + (if has(0) { c.id } else { 0 })
                + (if has(1) { c.id * 2 } else { 0 })
                + (if has(2) { c.id * 4 } else { 0 })
                + (if has(3) { c.id * 8 } else { 0 })
                + (if has(4) { c.id * 16 } else { 0 })
                + (if has(5) { c.id * 32 } else { 0 })
                + (if has(6) { c.id * 64 } else { 0 })
                + (if has(7) { c.id * 128 } else { 0 })
                + (if has(8) { c.id * 256 } else { 0 })));
            assert_eq!(sum.fetch_one(&db).await.unwrap(), parts + 1);
        }
        if fresh.system == System::Postgres {
            let prepared = sql!(shop, "SELECT count(*) FROM pg_prepared_statements", row = i64, reads());
            assert_eq!(prepared.fetch_one(&db).await.unwrap(), 256);
        }
    }
}

#[tokio::test]
async fn a_fetch_outlives_its_query_and_sends_nothing_until_it_is_awaited() {
    for fresh in stocked("late_fetch").await {
        let add = |name: String| query!(insert Customer { name: name }).execute(&fresh.db);
        let (unsent, sent) = (add("never".into()), add("late".into()));
        assert_eq!((customers(&fresh.db).await, sent.await.unwrap()), (4, 1));
        drop(unsent);
        assert_eq!(query!(Customer.filter(|c| c.id > 4).map(|c| c.name)).fetch_all(&fresh.db).await.unwrap(), ["late"]);
    }
}
