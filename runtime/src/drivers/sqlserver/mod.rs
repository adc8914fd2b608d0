//! SQL Server, through tiberius.

mod bulk;
mod params;
mod read;
mod server;

use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use futures_util::io::{AsyncRead, AsyncWrite};
use futures_util::{FutureExt, TryStreamExt};
use precast_common::Dialect;
use precast_common::template::RESULT_COLUMN;
pub(crate) use read::cell;
pub(crate) use server::Server;
use tiberius::{Client, QueryItem, ToSql};
use tokio_util::compat::Compat;

use super::{Answer, Connection, Delivery, Request, Session};
use crate::bulk::{Load, Loaded};
use crate::row::Cells;
use crate::sink::Sink;
use crate::{BoxFuture, Error, ErrorKind, Result};

/// tiberius cannot tell that its socket has closed, so a connection that has been idle this long is tried first.
const TRUSTED_FOR: Duration = Duration::from_secs(5);

pub(crate) trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Socket for S {}

/// The user's own client.
pub(crate) struct Borrowed<'a, S: Socket>(pub &'a mut Client<S>);

struct Pooled {
    client: Client<Compat<tokio::net::TcpStream>>,
    is_broken: bool,
    last_used: Instant,
}

/// Runs a call of tiberius, which asserts on some of what a server can send.
async fn guarded<T>(call: impl Future<Output = Result<T>>) -> Result<T> {
    let panicked = |_| {
        Err(Error::new(ErrorKind::ConnectionLost, "the SQL Server driver panicked, so its connection cannot be used"))
    };
    AssertUnwindSafe(call).catch_unwind().await.unwrap_or_else(panicked)
}

async fn run<S: Socket>(
    client: &mut Client<S>,
    request: &Request<'_>,
    sink: &mut dyn Sink,
) -> tiberius::Result<Result<u64>> {
    let (sql, values) = params::call(request);
    let values: Vec<&dyn ToSql> = values.iter().map(|value| value as &dyn ToSql).collect();
    if request.is_raw && request.answer == Answer::Count {
        return Ok(Ok(client.execute(sql, &values).await?.total()));
    }
    let (mut items, mut delivery) = (client.query(sql, &values).await?, Delivery::new(sink));
    let (mut is_ours, mut written) = (false, None);
    // An error comes only after the last row, so even a read that has enough rows goes on to the end if that is near.
    while let Some(item) = items.try_next().await? {
        match item {
            QueryItem::Metadata(result) if request.is_raw || request.answer == Answer::Read => {
                is_ours = result.result_index() == 0
            }
            QueryItem::Metadata(result) => {
                is_ours = result.columns().first().is_some_and(|column| column.name() == RESULT_COLUMN)
            }
            QueryItem::Row(row) if is_ours && request.answer == Answer::Count => written = row.try_get::<i32, _>(0)?,
            QueryItem::Row(row) => {
                if is_ours && delivery.push(Cells::SqlServer(&row)) {
                    delivery.flush().await;
                }
            }
        }
        // The client's next call skips the rest of this answer.
        if delivery.should_leave(request.answer) {
            break;
        }
    }
    Ok(delivery.finish().map(|count| written.map_or(count, |written| written.unsigned_abs().into())))
}

impl<S: Socket> Session for Borrowed<'_, S> {
    fn dialect(&self) -> Dialect {
        Dialect::SqlServer
    }

    fn run<'a>(&'a mut self, request: &'a Request<'_>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>> {
        Box::pin(guarded(async move {
            run(self.0, request, &mut **sink).await.map_err(|failure| error(failure, Some(request)))?
        }))
    }

    /// As a plain batch, since a transaction may not begin in one procedure call and end in another.
    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(guarded(async move {
            let answer = async { self.0.simple_query(sql).await?.into_results().await };
            answer.await.map(drop).map_err(|failure| error(failure, None))
        }))
    }
}

impl Pooled {
    fn noting<T>(&mut self, result: Result<T>) -> Result<T> {
        self.last_used = Instant::now();
        self.is_broken |= result.as_ref().is_err_and(|error| error.kind() == ErrorKind::ConnectionLost);
        result
    }
}

impl Session for Pooled {
    fn dialect(&self) -> Dialect {
        Dialect::SqlServer
    }

    fn run<'a>(&'a mut self, request: &'a Request<'_>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>> {
        Box::pin(async {
            let result = Borrowed(&mut self.client).run(request, sink).await;
            self.noting(result)
        })
    }

    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            let result = Borrowed(&mut self.client).batch(sql).await;
            self.noting(result)
        })
    }
}

impl Connection for Pooled {
    fn is_broken(&self) -> bool {
        self.is_broken
    }

    fn is_trusted(&self) -> bool {
        !self.is_broken && self.last_used.elapsed() <= TRUSTED_FOR
    }

    fn load<'a>(&'a mut self, load: &'a mut Load<'_>) -> BoxFuture<'a, Result<Loaded>> {
        Box::pin(async {
            // A load that is left unfinished would hang the connection's next use.
            let result = guarded(bulk::load(&mut self.client, load)).await;
            self.is_broken |= result.is_err();
            result
        })
    }

    /// The connection is never used after this: a cancelled client can answer later queries with no rows.
    fn interrupt(&mut self) -> BoxFuture<'_, ()> {
        self.is_broken = true;
        Box::pin(guarded(async { self.client.cancel_query().await.map_err(|failure| error(failure, None)) }).map(drop))
    }
}

#[cold]
fn error(failure: tiberius::error::Error, request: Option<&Request<'_>>) -> Error {
    use tiberius::error::Error as Failure;
    let reported = match failure {
        Failure::Server(reported) => reported,
        Failure::BulkInput(why) => {
            return Error::new(
                ErrorKind::OutOfRange,
                format!("a row cannot be loaded: {}", why.split(':').next().unwrap_or("")),
            );
        }
        // After any other failure, the client may have stopped in the middle of the server's answer.
        other => {
            return Error::new(ErrorKind::ConnectionLost, format!("the connection to SQL Server was lost: {other}"));
        }
    };
    let (code, message) = (reported.code(), reported.message());
    let kind = match code {
        2601 | 2627 => ErrorKind::UniqueViolation,
        547 if message.to_ascii_uppercase().contains("CHECK CONSTRAINT") => ErrorKind::CheckViolation,
        547 => ErrorKind::ForeignKeyViolation,
        515 => ErrorKind::NotNullViolation,
        1205 => ErrorKind::Deadlock,
        3960 | 41302 | 41305 | 41325 => ErrorKind::SerializationFailure,
        1222 => ErrorKind::Timeout,
        207 | 208 | 2812 | 4701 => ErrorKind::MissingObject,
        8134 => ErrorKind::DivisionByZero,
        220 | 232 | 242 | 517 | 2628 | 8115 | 8152 => ErrorKind::OutOfRange,
        241 | 244 | 245 | 248 | 8114 | 8169 => ErrorKind::Conversion,
        3930 => ErrorKind::TransactionFailed,
        _ if reported.class() >= 20 => ErrorKind::ConnectionLost,
        _ => ErrorKind::Database,
    };
    let quotes_value = ["The duplicate key value", "Truncated value", ", value =", " value '", ": \""];
    let safe = match (quotes_value.iter().filter_map(|phrase| message.find(phrase)).min(), request) {
        (Some(at), _) => message[..at].trim_end().to_owned(),
        // From 50,000 on, a trigger or a procedure wrote the message.
        (None, Some(request)) if code >= 50_000 => request.scrubbed(message),
        _ => message.to_owned(),
    };
    Error::reported(kind, code, &safe, message.to_owned())
}
