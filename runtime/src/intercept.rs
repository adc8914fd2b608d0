//! Hooks around every statement.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use precast_common::Dialect;

use crate::plan::Statement;
use crate::trace::{self, Values};
use crate::{Error, ErrorKind, Result};

/// What a statement does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StatementKind {
    /// A read.
    Select,
    /// An `insert`.
    Insert,
    /// An `upsert`, or a `MERGE`.
    Upsert,
    /// An `update`.
    Update,
    /// A `delete`.
    Delete,
    /// A whole `bulk_insert`.
    BulkInsert,
    /// The start or the end of a transaction or a savepoint.
    Transaction,
    /// A statement of `create_tables`.
    Schema,
    /// Any other statement of `sql!`, such as a procedure call.
    Other,
}

impl StatementKind {
    /// The kind in capitals, as in OpenTelemetry's `db.operation.name`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Select => "SELECT",
            Self::Insert => "INSERT",
            Self::Upsert => "UPSERT",
            Self::Update => "UPDATE",
            Self::Delete => "DELETE",
            Self::BulkInsert => "BULK INSERT",
            Self::Transaction => "TRANSACTION",
            Self::Schema => "SCHEMA",
            Self::Other => "OTHER",
        }
    }
}

/// Sees each statement of a [`Database`](crate::Database), and may refuse it.
///
/// The calls run on the task that runs the statement, so they should be quick. A panic in `before` refuses the
/// statement, and one in `after` changes nothing.
pub trait Interceptor: Send + Sync + 'static {
    /// Called before the statement is sent. A rollback is sent even if this refuses it.
    fn before(&self, statement: &StatementInfo<'_>) -> Result<(), Refusal> {
        let _ = statement;
        Ok(())
    }

    /// Called once the statement has succeeded, failed, been refused or been dropped.
    fn after(&self, statement: &StatementInfo<'_>, outcome: &Outcome<'_>) {
        let _ = (statement, outcome);
    }
}

impl<T: Interceptor + ?Sized> Interceptor for Arc<T> {
    fn before(&self, statement: &StatementInfo<'_>) -> Result<(), Refusal> {
        T::before(self, statement)
    }

    fn after(&self, statement: &StatementInfo<'_>, outcome: &Outcome<'_>) {
        T::after(self, statement, outcome);
    }
}

/// An interceptor's reason not to run a statement. It becomes an error of kind [`ErrorKind::Refused`].
#[derive(Clone, Debug)]
pub struct Refusal(String);

impl Refusal {
    /// A refusal for this reason.
    pub fn new(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }
}

/// A statement, as an [`Interceptor`] sees it.
#[derive(Clone, Copy)]
pub struct StatementInfo<'a> {
    kind: StatementKind,
    dialect: Dialect,
    sql: &'a str,
    statement: Option<&'a Statement<'a>>,
}

impl<'a> StatementInfo<'a> {
    #[inline]
    pub(crate) fn of(statement: &'a Statement<'a>) -> Self {
        Self {
            kind: statement.bound.plan.kind,
            dialect: statement.dialect(),
            sql: statement.sql(),
            statement: Some(statement),
        }
    }

    /// A statement with no values.
    pub(crate) fn plain(kind: StatementKind, dialect: Dialect, sql: &'a str) -> Self {
        Self { kind, dialect, sql, statement: None }
    }

    /// What it does.
    pub fn kind(&self) -> StatementKind {
        self.kind
    }

    /// The database, as in OpenTelemetry's `db.system.name`: `microsoft.sql_server`, `postgresql` or `sqlite`.
    pub fn system(&self) -> &'static str {
        ["microsoft.sql_server", "postgresql", "sqlite"][self.dialect.index()]
    }

    /// Its SQL, with placeholders.
    pub fn sql(&self) -> &'a str {
        self.sql
    }

    /// Its SQL with the values as literals. It is written only when asked for.
    pub fn to_trace_string(&self) -> String {
        self.written(Values::Shown)
    }

    /// The same, with the values that meet a `sensitive` column masked.
    pub fn to_redacted_string(&self) -> String {
        self.written(Values::Redacted)
    }

    fn written(&self, values: Values) -> String {
        self.statement.map_or_else(|| self.sql.to_owned(), |statement| trace::write_one(statement, values, &|_| None))
    }
}

impl std::fmt::Debug for StatementInfo<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StatementInfo").field("kind", &self.kind).field("sql", &self.sql).finish_non_exhaustive()
    }
}

/// How a statement ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome<'a> {
    /// From before it waited for a connection until its last row was read.
    pub duration: Duration,
    /// The rows that it read or wrote. Zero if it failed.
    pub rows: u64,
    /// Why it failed, if it did.
    pub error: Option<&'a Error>,
    /// For a `cached` read, whether the cache had the rows. Then nothing was sent.
    pub cache_hit: Option<bool>,
}

pub(crate) type Interceptors = [Box<dyn Interceptor>];

/// A statement between `before` and `after`. If it is dropped, `after` hears that it was cancelled.
pub(crate) struct Watch<'a> {
    interceptors: &'a Interceptors,
    statement: StatementInfo<'a>,
    /// `None` if there is nobody to tell.
    started: Option<Instant>,
    pub cache_hit: Option<bool>,
}

impl<'a> Watch<'a> {
    #[inline]
    pub fn new(interceptors: &'a Interceptors, statement: StatementInfo<'a>) -> Self {
        Self { interceptors, statement, started: None, cache_hit: None }
    }

    /// Asks each interceptor. Whatever this returns, the watch must be finished.
    #[inline]
    pub fn start(&mut self) -> Result<()> {
        if self.interceptors.is_empty() { Ok(()) } else { self.ask() }
    }

    fn ask(&mut self) -> Result<()> {
        self.started = Some(Instant::now());
        for interceptor in self.interceptors {
            let verdict = catch_unwind(AssertUnwindSafe(|| interceptor.before(&self.statement)));
            if let Err(Refusal(reason)) = verdict.unwrap_or_else(|_| Err(Refusal::new("it panicked"))) {
                return Err(Error::new(ErrorKind::Refused, format!("an interceptor refused the statement: {reason}")));
            }
        }
        Ok(())
    }

    /// Tells each interceptor the result, whose error gains the statement. `rows` counts a success.
    #[inline]
    pub fn finish<T>(&mut self, result: Result<T>, rows: impl FnOnce(&T) -> u64) -> Result<T> {
        let result = result.map_err(|error| error.in_statement(self.statement.sql.to_owned()));
        if self.started.is_some() {
            self.tell(result.as_ref().map_or(0, rows), result.as_ref().err());
        }
        result
    }

    fn tell(&mut self, rows: u64, error: Option<&Error>) {
        let Some(started) = self.started.take() else { return };
        let outcome = Outcome { duration: started.elapsed(), rows, error, cache_hit: self.cache_hit };
        for interceptor in self.interceptors {
            let _ = catch_unwind(AssertUnwindSafe(|| interceptor.after(&self.statement, &outcome)));
        }
    }
}

impl Drop for Watch<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.started.is_some() {
            self.tell(0, Some(&Error::new(ErrorKind::Cancelled, "the statement was dropped before it finished")));
        }
    }
}
