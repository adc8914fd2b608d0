//! Transactions and savepoints.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use precast_common::Dialect;

use crate::bulk::{BulkInsert, Destination};
use crate::drivers::{Answer, Connection, Request};
use crate::execute::limited;
use crate::intercept::{StatementInfo, StatementKind, Watch};
use crate::invalidation::Invalidation;
use crate::plan::Bound;
use crate::pool::Lease;
use crate::sink::Sink;
use crate::{Database, Error, ErrorKind, Result, Table};

/// How far a transaction is kept from seeing others. SQLite is always serializable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isolation {
    /// May see what others have not committed, on SQL Server.
    ReadUncommitted,
    /// Sees what others commit while it runs.
    ReadCommitted,
    /// Sees a row the same each time that it reads it.
    RepeatableRead,
    /// Sees the database as it was at the start. SQL Server needs `ALLOW_SNAPSHOT_ISOLATION` for it.
    Snapshot,
    /// Acts as if it ran alone.
    Serializable,
}

/// The statements that begin and end a transaction or a savepoint.
pub(crate) struct Nesting {
    pub begin: String,
    pub commit: String,
    pub rollback: String,
}

impl Nesting {
    pub fn transaction(dialect: Dialect, isolation: Option<Isolation>) -> Self {
        let level = isolation.map(|isolation| match isolation {
            Isolation::ReadUncommitted => "READ UNCOMMITTED",
            Isolation::ReadCommitted => "READ COMMITTED",
            Isolation::Snapshot if dialect == Dialect::SqlServer => "SNAPSHOT",
            Isolation::RepeatableRead | Isolation::Snapshot => "REPEATABLE READ",
            Isolation::Serializable => "SERIALIZABLE",
        });
        let (begin, reset) = match (dialect, level) {
            // A transaction that reads first and takes the write lock later can fail at once instead of waiting.
            (Dialect::Sqlite, _) => ("BEGIN IMMEDIATE".into(), ""),
            (Dialect::Postgres, None) => ("BEGIN".into(), ""),
            (Dialect::Postgres, Some(level)) => (format!("BEGIN ISOLATION LEVEL {level}"), ""),
            (Dialect::SqlServer, None) => ("BEGIN TRANSACTION".into(), ""),
            // There the level belongs to the connection, and would outlast the transaction.
            (Dialect::SqlServer, Some(level)) => (
                format!("SET TRANSACTION ISOLATION LEVEL {level}; BEGIN TRANSACTION"),
                "; SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
            ),
        };
        let rollback = if dialect == Dialect::SqlServer { "IF @@TRANCOUNT > 0 ROLLBACK" } else { "ROLLBACK" };
        Self { begin, commit: format!("COMMIT{reset}"), rollback: format!("{rollback}{reset}") }
    }

    pub fn savepoint(dialect: Dialect, number: u64) -> Self {
        let name = format!("precast_{number}");
        match dialect {
            Dialect::SqlServer => Self {
                begin: format!("SAVE TRANSACTION {name}"),
                commit: String::new(),
                rollback: format!("ROLLBACK TRANSACTION {name}"),
            },
            _ => Self {
                begin: format!("SAVEPOINT {name}"),
                commit: format!("RELEASE SAVEPOINT {name}"),
                rollback: format!("ROLLBACK TO SAVEPOINT {name}; RELEASE SAVEPOINT {name}"),
            },
        }
    }

    /// For a client that may or may not be in a transaction: there, a `BEGIN` inside one only counts.
    #[cfg(feature = "sqlserver")]
    pub fn anywhere_on_sql_server() -> Self {
        let Self { begin, rollback, .. } = Self::savepoint(Dialect::SqlServer, 0);
        Self {
            begin: format!("BEGIN TRANSACTION; {begin}"),
            commit: "COMMIT".into(),
            rollback: format!("IF XACT_STATE() = 1 BEGIN {rollback}; COMMIT END ELSE IF @@TRANCOUNT > 0 ROLLBACK"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Health {
    Sound,
    /// A read was dropped half-way. The next statement waits for its end, which a rollback should not.
    Reading,
    /// The database failed a statement. Only a rollback, also to a savepoint, can follow.
    Failed,
    /// A statement was dropped half-way, or the connection lost. Nothing can follow.
    Interrupted,
}

/// A transaction, from [`Database::begin`]. Run queries on `&mut` it. Dropped without a commit, it rolls back.
///
/// Once the database has failed one of its statements, it can only be rolled back, on every database. To go on after
/// an error that you expect, run the statement in a [`Savepoint`].
pub struct Transaction {
    pub(crate) database: Database,
    /// Taken when the transaction ends.
    lease: Option<Lease>,
    nesting: Nesting,
    health: Health,
    savepoints: u64,
    /// The rollback of a savepoint that was dropped, which goes before the next statement.
    undo: Option<String>,
    /// The cache's names for what each statement so far may have changed.
    written: Vec<&'static str>,
}

fn unusable() -> Error {
    Error::new(
        ErrorKind::TransactionFailed,
        "an earlier statement of this transaction failed or was dropped, so it can only be rolled back",
    )
}

impl Transaction {
    pub(crate) async fn begin(database: &Database, isolation: Option<Isolation>) -> Result<Self> {
        let (nesting, mut lease) =
            (Nesting::transaction(database.0.dialect, isolation), database.0.pool.lease().await?);
        lease.is_clean = false;
        let begin = nesting.begin.clone();
        let mut transaction = Self {
            database: database.clone(),
            lease: Some(lease),
            nesting,
            health: Health::Sound,
            savepoints: 0,
            undo: None,
            written: Vec::new(),
        };
        match transaction.batch(StatementKind::Transaction, &begin).await {
            Ok(()) => Ok(transaction),
            Err(error) => {
                // There is nothing to roll back.
                transaction.lease = None;
                Err(error)
            }
        }
    }

    /// Makes the transaction's writes last. If it had failed, it is rolled back and this is an error.
    pub async fn commit(mut self) -> Result<(), Error> {
        let commit = std::mem::take(&mut self.nesting.commit);
        let invalidation = self.lease.as_mut().map(|lease| Invalidation::of(&self.database, &self.written, lease));
        let result = self.batch(StatementKind::Transaction, &commit).await;
        if result.is_ok() {
            self.release();
        } else {
            self.roll_back().await;
        }
        if let Some(invalidation) = invalidation {
            invalidation.finish().await;
        }
        result
    }

    /// Undoes the transaction's writes.
    pub async fn rollback(mut self) -> Result<(), Error> {
        self.roll_back().await;
        Ok(())
    }

    /// Starts a part of the transaction that can be undone alone.
    pub async fn savepoint(&mut self) -> Result<Savepoint<'_>, Error> {
        self.savepoints += 1;
        let nesting = Nesting::savepoint(self.database.0.dialect, self.savepoints);
        self.batch(StatementKind::Transaction, &nesting.begin).await?;
        Ok(Savepoint { transaction: self, nesting: Some(nesting) })
    }

    /// As [`Database::bulk_insert`], within this transaction. If it fails, so has the transaction.
    pub fn bulk_insert<'a, I>(&'a mut self, rows: I) -> BulkInsert<'a>
    where
        I: IntoIterator<Item: Table, IntoIter: Send + 'a>,
    {
        BulkInsert::new(Destination::Transaction(self), rows.into_iter())
    }

    pub(crate) fn note_write(&mut self, tables: &'static str) {
        if !tables.is_empty() && !self.written.contains(&tables) {
            self.written.push(tables);
        }
    }

    fn can_roll_back(&self) -> bool {
        matches!(self.health, Health::Sound | Health::Failed)
    }

    fn release(&mut self) {
        if let Some(mut lease) = self.lease.take() {
            lease.is_clean = true;
        }
    }

    /// Where a rollback cannot be sent, closing the connection has the same effect.
    async fn roll_back(&mut self) {
        let rollback = std::mem::take(&mut self.nesting.rollback);
        if self.can_roll_back() && self.undoing(&rollback).await.is_ok() {
            self.release();
        }
        self.lease = None;
    }

    /// Sends a rollback, whatever the transaction's health and the interceptors say.
    async fn undoing(&mut self, sql: &str) -> Result<()> {
        let database = self.database.clone();
        let mut watch = Watch::new(
            &database.0.interceptors,
            StatementInfo::plain(StatementKind::Transaction, database.0.dialect, sql),
        );
        let _ = watch.start();
        self.health = Health::Interrupted;
        let result = async { limited(database.0.timeout, self.connection()?.batch(sql)).await }.await;
        if result.is_ok() {
            self.health = Health::Sound;
        }
        watch.finish(result, |()| 0)
    }

    fn connection(&mut self) -> Result<&mut dyn Connection> {
        self.lease.as_mut().ok_or_else(unusable)?.connection()
    }

    /// Catches up on a dropped savepoint, and fails unless the transaction can go on.
    async fn ready(&mut self) -> Result<()> {
        if let Some(undo) = self.undo.take().filter(|_| self.health != Health::Interrupted) {
            self.undoing(&undo).await?;
        }
        if matches!(self.health, Health::Sound | Health::Reading) { Ok(()) } else { Err(unusable()) }
    }

    /// The connection for one statement. Until [`Self::note`] hears its result, it counts as interrupted.
    pub(crate) async fn start(&mut self) -> Result<&mut dyn Connection> {
        self.ready().await?;
        self.health = Health::Interrupted;
        self.connection()
    }

    /// With `strict`, any error fails the transaction, because a part of the statement's work may have been done.
    pub(crate) fn note<T>(&mut self, result: &Result<T>, strict: bool) {
        self.health = match result {
            Err(error)
                if matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Timeout) && error.code().is_none() =>
            {
                Health::Interrupted
            }
            _ if self.connection().is_ok_and(|connection| connection.is_broken()) => Health::Interrupted,
            Err(error) if strict || !error.spares_transaction() => Health::Failed,
            _ => Health::Sound,
        };
        if self.health == Health::Interrupted {
            // Its locks should not wait for the user to drop it.
            self.lease.iter_mut().for_each(Lease::discard);
        }
    }

    pub(crate) async fn batch(&mut self, kind: StatementKind, sql: &str) -> Result<()> {
        if sql.is_empty() {
            return self.ready().await;
        }
        let database = self.database.clone();
        self.ready().await?;
        let mut watch = Watch::new(&database.0.interceptors, StatementInfo::plain(kind, database.0.dialect, sql));
        let result = async {
            watch.start()?;
            let result = limited(database.0.timeout, self.start().await?.batch(sql)).await;
            self.note(&result, true);
            result
        }
        .await;
        watch.finish(result, |()| 0)
    }

    pub(crate) async fn send(
        &mut self,
        request: &Request<'_>,
        sink: &mut Box<dyn Sink>,
        timeout: Option<Duration>,
    ) -> Result<u64> {
        // Only SQL Server's client loses its place when a read is dropped.
        let can_be_dropped = request.answer == Answer::Read && self.database.0.dialect != Dialect::SqlServer;
        self.start().await?;
        if can_be_dropped {
            self.health = Health::Reading;
        }
        let result = limited(timeout, self.connection()?.run(request, sink)).await;
        self.note(&result, false);
        result
    }

    pub(crate) async fn run(
        &mut self,
        bound: Bound<'_>,
        sink: &mut Box<dyn Sink>,
        timeout: Option<Duration>,
    ) -> Result<u64> {
        let database = self.database.clone();
        let statement = bound.in_dialect(database.0.dialect)?;
        self.ready().await?;
        let mut watch = Watch::new(&database.0.interceptors, StatementInfo::of(&statement));
        let result = async {
            watch.start()?;
            self.note_write(bound.plan.writes);
            self.send(&Request::of(&statement)?, sink, timeout).await
        }
        .await;
        watch.finish(result, |count| *count)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let (Some(lease), Ok(runtime)) = (self.lease.take(), tokio::runtime::Handle::try_current()) else { return };
        if !self.can_roll_back() || self.nesting.rollback.is_empty() {
            return;
        }
        // The heir takes its rollback at once, so if it is dropped in turn, it only closes the connection.
        let nesting = Nesting { begin: String::new(), commit: String::new(), rollback: String::new() };
        let mut heir = Self {
            database: self.database.clone(),
            lease: Some(lease),
            nesting,
            health: self.health,
            savepoints: 0,
            undo: None,
            written: Vec::new(),
        };
        let rollback = std::mem::take(&mut self.nesting.rollback);
        runtime.spawn(async move {
            heir.nesting.rollback = rollback;
            heir.roll_back().await;
        });
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").field("database", &self.database).finish_non_exhaustive()
    }
}

/// A part of a transaction, from [`Transaction::savepoint`]. Dropped without a commit, that part is undone.
pub struct Savepoint<'t> {
    transaction: &'t mut Transaction,
    nesting: Option<Nesting>,
}

impl Savepoint<'_> {
    /// Keeps this part's writes in the transaction.
    pub async fn commit(mut self) -> Result<(), Error> {
        let commit = self.nesting.as_ref().map(|nesting| nesting.commit.clone()).unwrap_or_default();
        self.transaction.batch(StatementKind::Transaction, &commit).await?;
        self.nesting = None;
        Ok(())
    }

    /// Undoes this part's writes. The transaction can go on, even if a statement of this part failed.
    pub async fn rollback(mut self) -> Result<(), Error> {
        self.transaction.undo = self.nesting.take().map(|nesting| nesting.rollback);
        self.transaction.ready().await
    }
}

impl Drop for Savepoint<'_> {
    fn drop(&mut self) {
        if let Some(nesting) = self.nesting.take() {
            self.transaction.undo = Some(nesting.rollback);
        }
    }
}

impl Deref for Savepoint<'_> {
    type Target = Transaction;

    fn deref(&self) -> &Transaction {
        self.transaction
    }
}

impl DerefMut for Savepoint<'_> {
    fn deref_mut(&mut self) -> &mut Transaction {
        self.transaction
    }
}

impl fmt::Debug for Savepoint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Savepoint").field(&self.transaction).finish()
    }
}
