//! `bulk_insert`.

use std::time::Duration;

use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::Fresh;

use crate::model::*;
use crate::{fails, rows};

fn stock(n: i32) -> Stock {
    Stock { code: n.to_string(), shelf: "A".into(), r#type: None, count: n }
}

#[tokio::test]
async fn it_reports_progress_and_skips_what_the_database_supplies() {
    for fresh in stocked("bulk").await {
        let mut reports = Vec::new();
        assert_eq!(
            fresh.db.bulk_insert((0..25_000).map(stock)).on_progress(|rows| reports.push(rows)).await.unwrap(),
            25_000
        );
        assert_eq!(reports, [10_000, 20_000, 25_000]);
        let lines = [Line { order_id: OrderId(3), doubled: -1, note: "unmapped".into(), ..line(1, 4, "1") }];
        fresh.db.bulk_insert(&lines).await.unwrap();
        fresh.db.bulk_insert([Customer { id: 1, ..customer("new") }]).await.unwrap();
        rows!(
            fresh,
            ((Stock.sum(|s| s.count), Line.max(|l| l.doubled), Customer.max(|c| c.id))),
            [(312_487_500, Some(8), Some(5))]
        );
    }
}

#[tokio::test]
async fn it_follows_column_names_not_positions() {
    for fresh in Fresh::each_empty("bulk_names").await {
        fresh.run("CREATE TABLE customer (extra int DEFAULT 7, referrer_id bigint, secret varchar(9), city varchar(20) DEFAULT 'x', name varchar(20), id int DEFAULT 1)").await;
        let row = Customer { id: 1, secret: Some("s".into()), referrer_id: Some(3), ..customer("n") };
        fresh.db.bulk_insert([&row]).await.unwrap();
        rows!(fresh, (Customer), std::slice::from_ref(&row));
    }
}

#[tokio::test]
async fn any_failure_leaves_no_row() {
    for fresh in stocked("bulk_failures").await {
        let db = fresh.builder().max_connections(1).connect().await.unwrap();
        fails(db.bulk_insert((0..9_000).chain([0]).map(stock)).await, ErrorKind::UniqueViolation, "");
        fails(
            db.bulk_insert((0..9_000).map(stock).chain([Stock { shelf: "too long".into(), ..stock(-1) }])).await,
            ErrorKind::OutOfRange,
            "Stock.shelf",
        );
        fails(
            db.bulk_insert([Customer { referrer_id: Some(99), ..customer("x") }]).await,
            ErrorKind::ForeignKeyViolation,
            "",
        );
        fails(
            db.bulk_insert((0..50_000_000).map(stock)).timeout(Duration::from_millis(100)).await,
            ErrorKind::Timeout,
            "100ms",
        );
        assert!(
            tokio::time::timeout(Duration::from_millis(100), db.bulk_insert((0..50_000_000).map(stock))).await.is_err()
        );
        let mut transaction = db.begin().await.unwrap();
        transaction.bulk_insert((0..10).map(stock)).await.unwrap();
        transaction.rollback().await.unwrap();
        fails(db.bulk_insert([Town { city: "x".into() }]).await, ErrorKind::Configuration, "view");
        assert_eq!(
            query!((Stock.count(), Customer.count())).fetch_one(&db).await.unwrap(),
            (0, 4),
            "{:?}",
            fresh.system
        );
    }
}
