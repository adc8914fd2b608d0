//! URLs, the pool, streams, timeouts, the user's own connections, and databases that are not as the model says.

use std::time::{Duration, Instant};

use futures_util::TryStreamExt;
use precast::ErrorKind;
use precast::blocking::{self, Fetch};
use precast::prelude::*;
use precast_database_tests::{Fresh, System, free_port};

use crate::fails;
use crate::model::*;

#[tokio::test]
async fn a_wrong_url_or_an_absent_server_is_named_without_the_password() {
    let port = free_port();
    for (url, kind, words) in [
        ("".to_owned(), ErrorKind::Configuration, "sqlite:"),
        ("mysql://u:hunter2@127.0.0.1/db".into(), ErrorKind::Configuration, "postgres://"),
        ("sqlite://".into(), ErrorKind::Configuration, "no file"),
        ("sqlite::memory:?moed=rwc".into(), ErrorKind::Configuration, "mode=rwc"),
        ("postgres://u:hunter2@127.0.0.1:port/db".into(), ErrorKind::Configuration, "port"),
        ("postgres://u:a@hunter2@127.0.0.1/db".into(), ErrorKind::Configuration, "%40"),
        ("sqlserver://u:hunter2@127.0.0.1:port".into(), ErrorKind::Configuration, "port"),
        ("sqlserver://u:hunter2@127.0.0.1?encript=true".into(), ErrorKind::Configuration, "encrypt"),
        ("User Id=u;Password=hunter2".into(), ErrorKind::Configuration, "Server="),
        ("Server=127.0.0.1,port;Password=hunter2".into(), ErrorKind::Configuration, "ADO.NET"),
        (format!("postgres://u:hunter2@127.0.0.1:{port}/db"), ErrorKind::Connect, "refused"),
        (format!("sqlserver://u:hunter2@127.0.0.1:{port}/db"), ErrorKind::Connect, "refused"),
    ] {
        let builder = Database::builder(&url);
        let shown = format!("{builder:?}");
        let error = fails(builder.connect().await, kind, words);
        assert!(!format!("{shown} {error} {error:?}").contains("hunter2"), "{error}");
    }
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://u@{}/db", silent.local_addr().unwrap());
    fails(
        Database::builder(url).connect_timeout(Duration::from_millis(50)).connect().await,
        ErrorKind::Timeout,
        "does not answer",
    );
}

#[tokio::test]
async fn a_mistyped_path_makes_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("my shop?.db");
    let url = format!("sqlite://{}/my%20shop%3F.db", folder.path().display());
    fails(Database::connect(&url).await, ErrorKind::Connect, "mode=rwc");
    fails(blocking::Database::connect(&url), ErrorKind::Connect, "no such file");
    assert!(!path.exists());
    Database::connect(format!("{url}?mode=rwc")).await.unwrap();
    std::fs::write(&path, "a text, and no database at all").unwrap();
    fails(Database::connect(&url).await, ErrorKind::Connect, "not a database");
}

#[tokio::test(flavor = "multi_thread")]
async fn memory_is_one_database_for_its_pool_alone() {
    let (db, other) =
        (Database::connect("sqlite::memory:").await.unwrap(), Database::connect("sqlite::memory:").await.unwrap());
    db.create_tables(&SCHEMA).await.unwrap();
    let insert = |n: i32| {
        let db = db.clone();
        tokio::spawn(async move { query!(insert Customer { name: n.to_string() }).execute(&db).await })
    };
    for task in (0..500).map(insert).collect::<Vec<_>>() {
        task.await.unwrap().unwrap();
    }
    let mut open = query!(Customer).fetch_stream(&db);
    open.next().await.unwrap().unwrap();
    assert_eq!(customers(&db).await, 500);
    fails(query!(Customer.count()).fetch_one(&other).await, ErrorKind::MissingObject, "customer");
}

#[tokio::test]
async fn a_timeout_stops_the_statement_and_blocks_no_other_task() {
    for fresh in stocked("timeouts").await {
        let db = fresh.builder().max_connections(1).timeout(Duration::from_millis(700)).connect().await.unwrap();
        let (started, slow) = (Instant::now(), slow());
        // This runtime has one thread, which SQLite must leave free.
        let (result, woke) = tokio::join!(slow.fetch_all(&db), async {
            (tokio::time::sleep(Duration::from_millis(20)).await, started.elapsed()).1
        });
        fails(result, ErrorKind::Timeout, "700ms");
        assert!(woke < Duration::from_millis(650), "{woke:?}");
        fails(slow.fetch_stream(&db).next().await.unwrap(), ErrorKind::Timeout, "700ms");
        assert_eq!(customers(&db).await, 4);
    }
}

#[tokio::test]
async fn streams_can_be_left_and_end_with_their_error() {
    for fresh in stocked("streams").await {
        let db = fresh.builder().max_connections(1).connect().await.unwrap();
        db.bulk_insert((0..10_000).map(|n| customer(&n.to_string()))).await.unwrap();
        let ids = query!(from c in Customer orderby c.id select c.id);
        assert_eq!(ids.fetch_stream(&db).try_collect::<Vec<_>>().await.unwrap(), (1..=10_004).collect::<Vec<_>>());
        assert_eq!(ids.fetch_stream(&db).next().await.unwrap().unwrap(), 1);
        fails(ids.fetch_one(&db).await, ErrorKind::TooManyRows, "");
        let (mut failing, mut good) =
            (query!(from c in Customer orderby c.id select 1 / (c.id - 500)).fetch_stream(&db), 0);
        let error = loop {
            match failing.next().await.unwrap() {
                Ok(_) => good += 1,
                error => break error,
            }
        };
        fails(error, ErrorKind::DivisionByZero, "");
        assert!(good < 500 && failing.next().await.is_none());
        assert_eq!(customers(&db).await, 10_004);
    }
}

#[tokio::test]
async fn rows_that_do_not_fit_the_model_name_their_column() {
    #[precast::model(dialects(sqlserver, postgres, sqlite))]
    mod wrong {
        #[table]
        pub struct Thing {
            pub absent: i32,
            pub big: i16,
            pub word: i32,
            pub missing: i32,
        }
    }
    for fresh in Fresh::each_empty("misfits").await {
        let db = &fresh.db;
        fails(query!(wrong::Thing).execute(db).await, ErrorKind::MissingObject, "thing");
        fresh.run("CREATE TABLE thing (absent int, big int, word varchar(9))").await;
        fresh.run("INSERT INTO thing VALUES (NULL, 40000, 'hunter2')").await;
        fails(query!(wrong::Thing.map(|t| t.absent)).fetch_all(db).await, ErrorKind::UnexpectedNull, "Thing.absent");
        fails(query!(wrong::Thing.map(|t| t.big)).fetch_all(db).await, ErrorKind::OutOfRange, "Thing.big");
        let error =
            fails(query!(wrong::Thing.map(|t| t.word)).fetch_all(db).await, ErrorKind::Conversion, "Thing.word");
        assert!(!format!("{error:?}").contains("hunter2"));
        fails(query!(wrong::Thing.map(|t| t.missing)).fetch_all(db).await, ErrorKind::MissingObject, "missing");
    }
}

#[tokio::test]
async fn a_database_that_the_model_lacks_is_named() {
    #[precast::model(dialects(postgres))]
    mod narrow {
        #[table]
        pub struct Thing {
            pub id: i32,
        }
    }
    let db = Database::connect("sqlite::memory:").await.unwrap();
    fails(query!(narrow::Thing.count()).fetch_one(&db).await, ErrorKind::MissingDialect, "sqlite");
    fails(db.create_tables(&narrow::SCHEMA).await, ErrorKind::MissingDialect, "sqlite");
}

#[tokio::test]
async fn postgres_prepares_once_and_takes_the_users_client() {
    let Some(fresh) = Fresh::on(System::Postgres, "own_client").await else { return };
    let db = fresh.builder().max_connections(1).connect().await.unwrap();
    db.create_tables(&SCHEMA).await.unwrap();
    let by_id = |id: i32| query!(move Customer.filter(|c| c.id == id).map(|c| c.referrer_id));
    for id in 0..5 {
        by_id(id).execute(&db).await.unwrap();
    }
    let prepared = sql!(shop, "SELECT count(*) FROM pg_prepared_statements WHERE statement = {sql}", sql: String = by_id(0).on(Postgres).sql(), row = i64, reads());
    assert_eq!(prepared.fetch_one(&db).await.unwrap(), 1);
    fresh.run("ALTER TABLE customer ALTER referrer_id TYPE bigint").await;
    by_id(0).execute(&db).await.unwrap();

    let (mut client, connection) =
        precast::tokio_postgres::connect(&fresh.url, precast::tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    let family = query!(insert Customer { name: "own".to_owned(), referred: [customer("child")] });
    fails(family.execute(&client).await, ErrorKind::Configuration, "Transaction");
    let transaction = client.transaction().await.unwrap();
    assert_eq!(family.execute(&transaction).await.unwrap(), 2);
    transaction.commit().await.unwrap();
    assert_eq!(by_id(2).fetch_all(&client).await.unwrap(), [Some(1)]);
}

#[test]
fn blocking_needs_no_runtime() {
    let mut own = precast::rusqlite::Connection::open_in_memory().unwrap();
    own.create_tables(&SCHEMA).unwrap();
    assert_eq!(own.fetch_one(query!(insert Customer { name: "ada", referred: [customer("bo")] })).unwrap().id, 1);
    fails(own.run(query!(insert Customer { name: "cy", referred: [customer("bo")] })), ErrorKind::UniqueViolation, "");
    fails(own.bulk_insert(["x", "x"].map(customer)), ErrorKind::UniqueViolation, "");
    let transaction = own.transaction().unwrap();
    assert_eq!(transaction.bulk_insert(["x", "y"].map(customer)).unwrap(), 2);
    transaction.rollback().unwrap();
    assert_eq!(own.fetch_all(query!(from c in Customer orderby c.id select c.referrer_id)).unwrap(), [None, Some(1)]);
    fails(own.fetch_one(query!(Customer)), ErrorKind::TooManyRows, "");
    fails(own.fetch_one(query!(Order)), ErrorKind::NoRows, "");
}
