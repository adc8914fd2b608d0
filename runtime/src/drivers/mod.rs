//! What each database's driver provides.

#[cfg(feature = "postgres")]
pub(crate) mod postgres;
mod request;
#[cfg(feature = "sqlite")]
pub(crate) mod sqlite;
#[cfg(feature = "sqlserver")]
pub(crate) mod sqlserver;

use std::borrow::Cow;

use precast_common::Dialect;
pub(crate) use request::{Answer, Request};

use crate::bulk::{Load, Loaded};

use crate::sink::Sink;
use crate::{BoxFuture, Error, ErrorKind, Result};

/// How many statements each connection keeps prepared. Optional parts can make any number.
const PREPARED_STATEMENTS: usize = 256;
/// After a read has enough rows, reading this many more is cheaper than a new connection.
const MOST_UNWANTED_ROWS: u64 = 2_000;

/// Something that runs statements: one of the pool's connections, or the user's own client.
pub(crate) trait Session: Send {
    fn dialect(&self) -> Dialect;

    /// Puts the statement's rows into the sink, and returns how many were read or written.
    fn run<'a>(&'a mut self, request: &'a Request<'_>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>>;

    /// Runs statements that have no values and no rows.
    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>>;
}

/// A session that the pool owns. Dropping it closes it, and the database rolls back what it left open.
pub(crate) trait Connection: Session {
    /// Whether it is known to be closed, or out of step with its server.
    fn is_broken(&self) -> bool;

    /// Whether it can be used without being tried first.
    fn is_trusted(&self) -> bool {
        !self.is_broken()
    }

    /// Loads rows by the database's fast path, inside a transaction.
    fn load<'a>(&'a mut self, load: &'a mut Load<'_>) -> BoxFuture<'a, Result<Loaded>>;

    /// Asks the database to stop what it is doing, and waits until it has, as far as that can be known.
    fn interrupt(&mut self) -> BoxFuture<'_, ()>;
}

/// Opens connections to one database.
pub(crate) trait Connector: Send + Sync {
    fn dialect(&self) -> Dialect;

    /// Where the database is, with no password.
    fn place(&self) -> String;

    /// Settings from the URL that can change what a query sees.
    fn options(&self) -> &str {
        ""
    }

    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>>;
}

pub(crate) fn bad_url(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Configuration, format!("the database URL cannot be used: {why}"))
}

/// A part of a URL without its percent escapes.
fn unescaped(text: &str) -> Result<String> {
    percent_encoding::percent_decode_str(text)
        .decode_utf8()
        .map(Cow::into_owned)
        .map_err(|_| bad_url("a percent escape in it is not UTF-8"))
}

/// The connector for a URL or a connection string. No error quotes it, since it may hold a password.
pub(crate) fn connector(url: &str) -> Result<Box<dyn Connector>> {
    let url = url.trim();
    let scheme = url
        .split_once(':')
        .map(|(scheme, _)| scheme.to_ascii_lowercase())
        .filter(|scheme| scheme.chars().all(char::is_alphanumeric));
    let dialect = match scheme.as_deref() {
        Some("sqlite") => Dialect::Sqlite,
        Some("postgres" | "postgresql") => Dialect::Postgres,
        Some("sqlserver" | "mssql" | "jdbc") => Dialect::SqlServer,
        None if url.contains('=') => Dialect::SqlServer,
        _ => {
            return Err(bad_url(
                "it should start with `sqlite:`, `postgres://` or `sqlserver://`, or be an ADO.NET or JDBC string",
            ));
        }
    };
    match dialect {
        #[cfg(feature = "sqlite")]
        Dialect::Sqlite => Ok(Box::new(sqlite::Location::parse(url)?)),
        #[cfg(feature = "postgres")]
        Dialect::Postgres => Ok(Box::new(postgres::Server::parse(url)?)),
        #[cfg(feature = "sqlserver")]
        Dialect::SqlServer => Ok(Box::new(sqlserver::Server::parse(url)?)),
        #[allow(unreachable_patterns)]
        _ => Err(bad_url(format!("{} needs precast's Cargo feature `{}`", dialect.product(), dialect.keyword()))),
    }
}

/// Follows the rows of an answer that arrives over a network, where unwanted ones still have to be read.
#[cfg(any(feature = "postgres", feature = "sqlserver"))]
struct Delivery<'a> {
    sink: &'a mut dyn Sink,
    delivered: u64,
    /// Set once the sink wants no more: how many rows have been passed over since, and the sink's error.
    stopped: Option<(u64, Option<Error>)>,
}

#[cfg(any(feature = "postgres", feature = "sqlserver"))]
impl<'a> Delivery<'a> {
    fn new(sink: &'a mut dyn Sink) -> Self {
        Self { sink, delivered: 0, stopped: None }
    }

    /// Returns whether the sink must be flushed.
    #[inline]
    fn push(&mut self, cells: crate::row::Cells<'_>) -> bool {
        use crate::sink::Flow;
        if let Some((unwanted, _)) = &mut self.stopped {
            *unwanted += 1;
            return false;
        }
        self.delivered += 1;
        match self.sink.push(&crate::row::Row::new(cells)) {
            Ok(Flow::More) => {}
            Ok(Flow::Full) => return true,
            stop => self.stopped = Some((0, stop.err())),
        }
        false
    }

    async fn flush(&mut self) {
        if self.sink.flush().await == crate::sink::Flow::Enough {
            self.stopped = Some((0, None));
        }
    }

    /// Whether the rest of the answer is better left unread.
    #[inline]
    fn should_leave(&self, answer: Answer) -> bool {
        answer == Answer::Read && self.stopped.as_ref().is_some_and(|(unwanted, _)| *unwanted > MOST_UNWANTED_ROWS)
    }

    fn finish(self) -> Result<u64> {
        self.stopped.and_then(|(_, error)| error).map_or(Ok(self.delivered), Err)
    }
}
