//! Transactions, savepoints and isolation.

use std::time::Duration;

use precast::prelude::*;
use precast::{ErrorKind, Isolation, Transaction};
use precast_database_tests::System;

use crate::fails;
use crate::model::*;

async fn add(name: &str, transaction: &mut Transaction) -> Result<u64, precast::Error> {
    query!(insert Customer { name: name }).execute(transaction).await
}

async fn move_to(id: i32, city: &str, transaction: &mut Transaction) -> Result<u64, precast::Error> {
    query!(from c in Customer where c.id == id update { city: city }).execute(transaction).await
}

#[tokio::test]
async fn a_savepoint_undoes_only_its_part() {
    for fresh in stocked("savepoints").await {
        let mut transaction = fresh.db.begin().await.unwrap();
        add("kept", &mut transaction).await.unwrap();
        {
            let mut outer = transaction.savepoint().await.unwrap();
            let mut inner = outer.savepoint().await.unwrap();
            add("dropped", &mut inner).await.unwrap();
            inner.commit().await.unwrap();
        }
        let mut failing = transaction.savepoint().await.unwrap();
        fails(add("kept", &mut failing).await, ErrorKind::UniqueViolation, "");
        failing.rollback().await.unwrap();
        let mut last = transaction.savepoint().await.unwrap();
        query!(insert Customer { name: "last" }).execute(&mut last).await.unwrap();
        last.commit().await.unwrap();
        transaction.commit().await.unwrap();
        assert_eq!(
            query!(from c in Customer where c.id > 4 orderby c.id select c.name).fetch_all(&fresh.db).await.unwrap(),
            ["kept", "last"]
        );
    }
}

#[tokio::test]
async fn a_failed_transaction_never_commits_in_part() {
    for fresh in stocked("failed").await {
        let mut transaction = fresh.db.begin().await.unwrap();
        add("new", &mut transaction).await.unwrap();
        // What never reached the database does no harm.
        fails(add(&"x".repeat(21), &mut transaction).await, ErrorKind::OutOfRange, "");
        fails(query!(Customer).fetch_one(&mut transaction).await, ErrorKind::TooManyRows, "");
        fails(add("ada", &mut transaction).await, ErrorKind::UniqueViolation, "");
        fails(add("later", &mut transaction).await, ErrorKind::TransactionFailed, "");
        fails(transaction.commit().await, ErrorKind::TransactionFailed, "");
        assert_eq!(customers(&fresh.db).await, 4);
    }
}

#[tokio::test]
async fn a_dropped_or_cancelled_transaction_leaves_a_clean_pool() {
    for fresh in stocked("dropped").await {
        let db = fresh.builder().max_connections(1).connect().await.unwrap();
        for round in 0..12 {
            let work = async {
                let mut transaction = db.begin_with(Isolation::Serializable).await.unwrap();
                add("lost", &mut transaction).await.unwrap();
                if round % 2 == 0 {
                    slow().fetch_all(&mut transaction).await.unwrap();
                }
            };
            // The limits fall before, in and after each statement.
            let _ = tokio::time::timeout(Duration::from_micros(round * round * 300), work).await;
            assert_eq!(customers(&db).await, 4, "{:?}", fresh.system);
        }
        query!(insert Customer { name: "lost" }).execute(&db).await.unwrap();
        assert_eq!(customers(&fresh.db).await, 5, "{:?}: it was written outside any transaction", fresh.system);
    }
}

#[tokio::test]
async fn a_snapshot_does_not_see_later_commits() {
    for fresh in stocked("isolation").await.into_iter().filter(|fresh| fresh.system == System::Postgres) {
        let city = query!(from c in Customer where c.id == 4 select c.city.unwrap_or(""));
        for (isolation, before, expected) in
            [(Isolation::ReadCommitted, "rome", "rome!"), (Isolation::Snapshot, "rome!", "rome!")]
        {
            let mut transaction = fresh.db.begin_with(isolation).await.unwrap();
            assert_eq!(city.fetch_one(&mut transaction).await.unwrap(), before);
            query!(from c in Customer where c.id == 4 update { city: format!("{}!", c.city) })
                .execute(&fresh.db)
                .await
                .unwrap();
            assert_eq!(city.fetch_one(&mut transaction).await.unwrap(), expected);
            if isolation == Isolation::Snapshot {
                fails(move_to(4, "x", &mut transaction).await, ErrorKind::SerializationFailure, "");
            }
        }
    }
}

#[tokio::test]
async fn a_deadlock_fails_one_side_and_is_not_retried() {
    for fresh in stocked("deadlock").await.into_iter().filter(|fresh| fresh.system != System::Sqlite) {
        let (mut a, mut b) = (fresh.db.begin().await.unwrap(), fresh.db.begin().await.unwrap());
        move_to(1, "a", &mut a).await.unwrap();
        move_to(2, "b", &mut b).await.unwrap();
        let cross = async |id, city, mut transaction: Transaction| {
            move_to(id, city, &mut transaction).await.map(drop).and(transaction.commit().await)
        };
        let (a, b) = tokio::join!(cross(2, "a", a), cross(1, "b", b));
        assert!(a.is_ok() != b.is_ok());
        fails(a.and(b), ErrorKind::Deadlock, "deadlock");
        assert_eq!(
            query!(Customer.filter(|c| c.id < 3).map(|c| c.city).distinct().count())
                .fetch_one(&fresh.db)
                .await
                .unwrap(),
            1
        );
    }
}

#[tokio::test]
async fn waiting_for_a_lock_is_a_timeout() {
    for fresh in stocked("lock_wait").await {
        let url = fresh.pick(format!("{}&busy_timeout=100", fresh.url), fresh.url.clone(), fresh.url.clone());
        let impatient = Database::builder(url).timeout(Duration::from_millis(500)).connect().await.unwrap();
        let mut holder = fresh.db.begin().await.unwrap();
        move_to(1, "held", &mut holder).await.unwrap();
        fails(
            query!(from c in Customer where c.id == 1 update { city: "late" }).execute(&impatient).await,
            ErrorKind::Timeout,
            "",
        );
    }
}
