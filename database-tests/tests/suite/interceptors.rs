//! Interceptors and the logger.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use precast::prelude::*;
use precast::{Cache, ErrorKind, Interceptor, Logger, Outcome, Refusal, StatementInfo, StatementKind};

use crate::fails;
use crate::model::*;

#[derive(Default)]
struct Notes(Mutex<Vec<String>>);

impl Interceptor for Notes {
    fn before(&self, statement: &StatementInfo<'_>) -> Result<(), Refusal> {
        match statement.kind() {
            StatementKind::Delete => Err(Refusal::new("no deleting")),
            StatementKind::Upsert => panic!("in before"),
            _ => Ok(()),
        }
    }

    fn after(&self, statement: &StatementInfo<'_>, outcome: &Outcome<'_>) {
        let (error, hit) = (outcome.error.map(precast::Error::kind), outcome.cache_hit);
        self.0.lock().unwrap().push(format!("{:?} {} {error:?} {hit:?}", statement.kind(), outcome.rows));
        assert!(statement.kind() != StatementKind::Update, "in after");
    }
}

#[tokio::test]
async fn every_statement_is_seen_and_can_be_refused() {
    for fresh in stocked("interceptors").await {
        let notes = Arc::new(Notes::default());
        let db = fresh
            .builder()
            .max_connections(1)
            .interceptor(Arc::clone(&notes))
            .cache(Cache::memory(1 << 20))
            .connect()
            .await
            .unwrap();
        for _ in 0..2 {
            query!(Customer).cached(Duration::from_secs(60)).fetch_all(&db).await.unwrap();
        }
        let mut transaction = db.begin().await.unwrap();
        fails(
            query!(from c in Customer where true delete).execute(&mut transaction).await,
            ErrorKind::Refused,
            "no deleting",
        );
        fails(query!(upsert Sample { id: 1 }).execute(&mut transaction).await, ErrorKind::Refused, "panicked");
        query!(from c in Customer where c.id < 3 update { city: "x" }).execute(&mut transaction).await.unwrap();
        transaction.bulk_insert([customer("new")]).await.unwrap();
        transaction.commit().await.unwrap();
        assert!(query!(insert Customer { name: "new" }).execute(&db).await.is_err());
        assert!(tokio::time::timeout(Duration::from_millis(50), slow().execute(&db)).await.is_err());
        assert_eq!(customers(&db).await, 5);
        let expected = [
            "Select 4 None Some(false)",
            "Select 4 None Some(true)",
            "Transaction 0 None None",
            "Delete 0 Some(Refused) None",
            "Upsert 0 Some(Refused) None",
            "Update 2 None None",
            "BulkInsert 1 None None",
            "Transaction 0 None None",
            "Insert 0 Some(UniqueViolation) None",
            "Select 0 Some(Cancelled) None",
            "Select 1 None None",
        ];
        assert_eq!(*notes.0.lock().unwrap(), expected, "{:?}", fresh.system);
    }
}

/// The lines that a logger writes for a read and a failed write.
async fn logged(logger: Logger) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let db = Database::builder("sqlite::memory:").interceptor(logger).connect().await.unwrap();
    db.create_tables(&SCHEMA).await.unwrap();
    let _logging = tracing::subscriber::set_default(
        tracing_subscriber::fmt().without_time().with_writer(file.reopen().unwrap()).finish(),
    );
    let (forged, secret) = ("x\nERROR fake", "hunter2");
    query!(Customer.filter(|c| c.name == forged).map(|c| c.id)).fetch_all(&db).await.unwrap();
    query!(insert Customer { name: forged, secret: secret, referrer_id: 9 }).execute(&db).await.unwrap_err();
    std::fs::read_to_string(&file).unwrap().lines().map(str::to_owned).collect()
}

#[tokio::test]
async fn the_logger_writes_one_line_each_and_no_value_unless_asked() {
    let lines = logged(Logger::all()).await;
    assert_eq!(lines.len(), 2, "{lines:?}");
    assert!(lines[0].starts_with(" INFO precast: statement db.system.name=\"sqlite\" db.operation.name=\"SELECT\" db.client.operation.duration="), "{lines:?}");
    assert!(
        lines[0].ends_with(
            "db.response.returned_rows=0 db.query.text=SELECT c.\"id\" FROM \"customer\" AS c WHERE c.\"name\" = ?1"
        ),
        "{lines:?}"
    );
    assert!(
        lines[1].starts_with("ERROR")
            && lines[1].contains("error.type=ForeignKeyViolation")
            && !lines[1].contains("fake"),
        "{lines:?}"
    );

    let lines = logged(Logger::failures().with_values()).await;
    assert!(lines.len() == 1 && lines[0].contains("VALUES (('x' || CHAR(10) || 'ERROR fake'), '***', 9)"), "{lines:?}");
    assert!(logged(Logger::slow(Duration::ZERO)).await[0].starts_with(" WARN"));
    assert_eq!(logged(Logger::slow(Duration::from_secs(60))).await.len(), 1);
}
