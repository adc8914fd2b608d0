//! A PostgreSQL of the test's own: stopped in the middle of work, and reached over TLS.

use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::OwnPostgres;

use crate::fails;
use crate::model::*;

#[tokio::test(flavor = "multi_thread")]
async fn a_crash_leaves_no_partial_rows_and_a_pool_that_recovers() {
    let Some(server) = OwnPostgres::start("crash") else { return };
    let db = Database::connect(server.url()).await.unwrap();
    db.create_tables(&SCHEMA).await.unwrap();
    query!(insert Customer { name: "before" }).execute(&db).await.unwrap();

    let rows = (0..5_000_000)
        .inspect(|&n| {
            if n == 50_000 {
                server.stop();
            }
        })
        .map(|n| customer(&n.to_string()));
    fails(db.bulk_insert(rows).await, ErrorKind::ConnectionLost, "");
    fails(query!(Customer.count()).fetch_one(&db).await, ErrorKind::Connect, "127.0.0.1");
    server.resume();
    assert_eq!(customers(&db).await, 1);

    let mut transaction = db.begin().await.unwrap();
    query!(insert Customer { name: "during" }).execute(&mut transaction).await.unwrap();
    server.stop();
    server.resume();
    fails(query!(insert Customer { name: "after" }).execute(&mut transaction).await, ErrorKind::ConnectionLost, "");
    fails(transaction.commit().await, ErrorKind::TransactionFailed, "");
    assert_eq!(customers(&db).await, 1);
}

#[tokio::test]
async fn tls_is_used_and_verified_as_the_url_asks() {
    let Some(server) = OwnPostgres::start("tls") else { return };
    let connect = |host: &str, options: &str| {
        Database::connect(format!("postgres://postgres@{host}:{}/postgres?{options}", server.port))
    };
    let is_encrypted = sql!(shop, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()", row = bool, reads());
    let verified = format!("sslmode=verify-full&sslrootcert={}", server.folder().join("ca.crt").display());
    for (options, expected) in [("", true), ("sslmode=require", true), (&verified, true), ("sslmode=disable", false)] {
        assert_eq!(
            is_encrypted.fetch_one(&connect("localhost", options).await.unwrap()).await.unwrap(),
            expected,
            "{options}"
        );
    }
    fails(connect("127.0.0.1", &verified).await, ErrorKind::Connect, "certificate");
    assert!(connect("localhost", "sslmode=verify-full").await.is_err(), "no system authority signed it");
}
