//! PostgreSQL, through tokio-postgres.

mod link;
mod read;
mod server;
mod tls;
mod write;

use std::pin::pin;

use bytes::{BufMut, Bytes};
use futures_util::{SinkExt, TryStreamExt};
use hashlink::LruCache;
use link::Link;
use precast_common::Dialect;
pub(crate) use read::Fields;
pub(crate) use server::Server;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, RowStream, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;
use write::Argument;

use super::request::Sql;
use super::{Answer, Connection, Delivery, Request, Session};
use crate::bulk::{Load, Loaded};
use crate::row::Cells;
use crate::schema::catalog::RANGE_CHECK;
use crate::sink::Sink;
use crate::{BoxFuture, Error, ErrorKind, Result};

/// A bulk insert is sent in pieces of about this many bytes.
const COPY_CHUNK: usize = 64 << 10;

/// The user's own client. Its statements are unnamed, so that nothing of ours stays on its connection.
pub(crate) struct Borrowed<'a>(pub &'a Client);

struct Pooled {
    client: Client,
    link: Link,
    tls: MakeRustlsConnect,
    prepared: Prepared,
}

/// The same SQL can be prepared for several types of parameter.
struct Prepared(LruCache<Sql, Vec<(Vec<Type>, Statement)>>);

fn arguments<'a>(request: &'a Request<'_>) -> impl ExactSizeIterator<Item = Argument<'a>> {
    request.args().map(|(param, value)| Argument { param, value })
}

async fn deliver(rows: RowStream, answer: Answer, sink: &mut dyn Sink) -> Result<Result<u64>, tokio_postgres::Error> {
    let (mut rows, mut delivery) = (pin!(rows), Delivery::new(sink));
    while let Some(row) = rows.try_next().await? {
        if delivery.push(Cells::Postgres(Fields::Row(&row))) {
            delivery.flush().await;
        }
        // The client discards the rest of an answer that nobody reads.
        if delivery.should_leave(answer) {
            break;
        }
    }
    Ok(delivery.finish().map(|count| rows.rows_affected().unwrap_or(count)))
}

impl Session for Borrowed<'_> {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn run<'a>(&'a mut self, request: &'a Request<'_>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>> {
        Box::pin(async move {
            let typed: Vec<_> = arguments(request).map(|argument| (argument, argument.declared())).collect();
            let run = async {
                deliver(self.0.query_typed_raw(&request.sql, typed).await?, request.answer, &mut **sink).await
            };
            run.await.map_err(|failure| error(&failure, Some(request)))?
        })
    }

    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.0.batch_execute(sql).await.map_err(|failure| error(&failure, None)) })
    }
}

impl Prepared {
    fn find(&mut self, request: &Request<'_>) -> Option<&Statement> {
        let fits =
            |types: &[Type]| arguments(request).zip(types).all(|(argument, ty)| argument.declared().oid() == ty.oid());
        self.0.get(&request.sql)?.iter().find(|(types, _)| fits(types)).map(|(_, statement)| statement)
    }

    async fn add(&mut self, client: &Client, request: &Request<'_>) -> Result<Statement, tokio_postgres::Error> {
        let types: Vec<_> = arguments(request).map(|argument| argument.declared()).collect();
        let statement = client.prepare_typed(&request.sql, &types).await?;
        let mut variants = self.0.remove(&request.sql).unwrap_or_default();
        variants.push((types, statement.clone()));
        self.0.insert(request.sql.clone(), variants);
        Ok(statement)
    }

    /// Starts a statement that was not prepared, or whose table has changed since it was. Then nothing has run.
    async fn start_anew(
        &mut self,
        client: &Client,
        request: &Request<'_>,
        stale: Option<tokio_postgres::Error>,
    ) -> Result<RowStream, tokio_postgres::Error> {
        let statement = match stale {
            None => self.add(client, request).await?,
            Some(stale) => {
                self.0.clear();
                let again = if request.answer == Answer::Read { self.add(client, request).await.ok() } else { None };
                again.ok_or(stale)?
            }
        };
        client.query_raw(&statement, arguments(request)).await
    }
}

impl Session for Pooled {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn run<'a>(&'a mut self, request: &'a Request<'_>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>> {
        Box::pin(async move {
            let Self { client, link, prepared, .. } = self;
            let run = pin!(async {
                let started = match prepared.find(request) {
                    // Boxed apart, both futures are small enough for the allocator's fast path.
                    Some(statement) => Box::pin(client.query_raw(statement, arguments(request))).await.map_err(Some),
                    None => Err(None),
                };
                let rows = match started {
                    Ok(rows) => rows,
                    Err(Some(failure)) if failure.code() != Some(&SqlState::FEATURE_NOT_SUPPORTED) => {
                        return Err(failure);
                    }
                    Err(stale) => Box::pin(prepared.start_anew(client, request, stale)).await?,
                };
                deliver(rows, request.answer, &mut **sink).await
            });
            link.drive(run).await.map_err(|failure| error(&failure, Some(request)))?
        })
    }

    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async {
            self.link.drive(pin!(self.client.batch_execute(sql))).await.map_err(|failure| error(&failure, None))
        })
    }
}

impl Connection for Pooled {
    fn is_broken(&self) -> bool {
        self.client.is_closed()
    }

    fn load<'a>(&'a mut self, load: &'a mut Load<'_>) -> BoxFuture<'a, Result<Loaded>> {
        Box::pin(async {
            let (failed, names) = (|failure| error(&failure, None), load.quoted_columns.join(", "));
            // A binary COPY converts nothing, so each value must have its column's very type.
            let shape =
                self.client.prepare(&format!("SELECT {names} FROM {} LIMIT 0", load.table)).await.map_err(failed)?;
            let copy = format!("COPY {} ({names}) FROM STDIN (FORMAT binary)", load.table);
            let mut copy = pin!(self.client.copy_in::<_, Bytes>(&copy).await.map_err(failed)?);
            let (columns, mut buffer) = (shape.columns(), Vec::with_capacity(2 * COPY_CHUNK));
            buffer.put_slice(b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0");
            let (width, mut more) = ((columns.len() as i16).to_be_bytes(), true);
            while more {
                more = load.take(
                    16,
                    #[inline(always)]
                    |at, value| {
                        if at == 0 {
                            buffer.extend_from_slice(&width);
                        }
                        write::field(value, columns[at].type_(), &mut buffer)
                    },
                )?;
                if !more {
                    buffer.put_i16(-1);
                }
                if !more || buffer.len() >= COPY_CHUNK {
                    copy.send(std::mem::replace(&mut buffer, Vec::with_capacity(2 * COPY_CHUNK)).into())
                        .await
                        .map_err(failed)?;
                }
            }
            copy.finish().await.map(|_| Loaded::All).map_err(failed)
        })
    }

    fn interrupt(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            // A request to cancel can overtake its statement, so it is repeated until the server is idle.
            let mut idle = pin!(self.client.batch_execute(""));
            loop {
                let _ = self.client.cancel_token().cancel_query(self.tls.clone()).await;
                if tokio::time::timeout(std::time::Duration::from_millis(200), &mut idle).await.is_ok() {
                    break;
                }
            }
        })
    }
}

/// An error with its causes, which tokio-postgres leaves out of its own text.
fn with_causes(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

#[cold]
fn error(failure: &tokio_postgres::Error, request: Option<&Request<'_>>) -> Error {
    let Some(reported) = failure.as_db_error() else {
        let is_io = std::error::Error::source(failure).is_some_and(|cause| cause.is::<std::io::Error>());
        return match failure.is_closed() || is_io {
            true => Error::new(
                ErrorKind::ConnectionLost,
                format!("the connection to PostgreSQL was lost: {}", with_causes(failure)),
            ),
            false => Error::new(ErrorKind::Database, with_causes(failure)),
        };
    };
    let (code, message) = (reported.code().code(), reported.message());
    let kind = match code {
        "23505" => ErrorKind::UniqueViolation,
        "23503" | "23001" => ErrorKind::ForeignKeyViolation,
        "23502" => ErrorKind::NotNullViolation,
        "23514" if reported.constraint().is_some_and(|name| name.ends_with(RANGE_CHECK)) => ErrorKind::OutOfRange,
        "23514" => ErrorKind::CheckViolation,
        "40P01" => ErrorKind::Deadlock,
        "40001" => ErrorKind::SerializationFailure,
        "57014" | "55P03" => ErrorKind::Timeout,
        "42P01" | "42703" | "3F000" => ErrorKind::MissingObject,
        "22012" => ErrorKind::DivisionByZero,
        "22001" | "22003" | "22008" => ErrorKind::OutOfRange,
        "22P02" | "22007" => ErrorKind::Conversion,
        "25P02" => ErrorKind::TransactionFailed,
        _ if code.starts_with("08") || code.starts_with("57P") || reported.severity() == "FATAL" => {
            ErrorKind::ConnectionLost
        }
        _ => ErrorKind::Database,
    };
    // A data exception quotes the value, and a trigger may. The detail nearly always does.
    let safe = match (message.find('"').zip(message.rfind('"')), request) {
        (Some((first, last)), _) if code.starts_with("22") => format!("{}\"***{}", &message[..first], &message[last..]),
        (_, Some(request)) if reported.routine() == Some("exec_stmt_raise") => request.scrubbed(message),
        _ => message.to_owned(),
    };
    Error::reported(kind, code, &safe, reported.to_string())
}
