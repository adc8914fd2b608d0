//! A SQLite connection on a thread of its own, so that its work never blocks the async runtime.

use std::sync::mpsc;
use std::time::Duration;

use precast_common::{Dialect, Type, Value};
use tokio::sync::oneshot;

use super::{Location, bind, error, prepare, step};
use crate::bulk::{Load, Loaded};
use crate::drivers::{Connection, Request, Session};
use crate::sink::{Discard, Flow, Sink};
use crate::{BoxFuture, Error, ErrorKind, Result};

/// How many rows of a bulk insert cross to the thread at once.
const ROWS_PER_JOB: usize = 2_048;

type Job = Box<dyn FnOnce(&rusqlite::Connection) + Send>;

pub(super) struct Worker {
    jobs: mpsc::Sender<Job>,
    interrupter: rusqlite::InterruptHandle,
    is_broken: bool,
}

fn thread_ended() -> Error {
    Error::new(
        ErrorKind::ConnectionLost,
        "the thread of the SQLite connection has ended, probably by a panic in a converter",
    )
}

impl Worker {
    pub async fn start(location: Location) -> Result<Self> {
        let ((jobs, queue), (opened, opening)) = (mpsc::channel::<Job>(), oneshot::channel());
        let serve = move || match location.open() {
            Ok(connection) => {
                let _ = opened.send(Ok(connection.get_interrupt_handle()));
                queue.into_iter().for_each(|job| job(&connection));
            }
            Err(error) => _ = opened.send(Err(error)),
        };
        let spawned = std::thread::Builder::new().name("precast-sqlite".into()).spawn(serve);
        spawned
            .map_err(|error| Error::new(ErrorKind::Connect, format!("cannot start a thread for SQLite: {error}")))?;
        Ok(Self { jobs, interrupter: opening.await.map_err(|_| thread_ended())??, is_broken: false })
    }

    /// Queues work at once. Work that nobody waits for any more is not begun.
    fn submit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&rusqlite::Connection) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (done, result) = oneshot::channel();
        let _ = self.jobs.send(Box::new(move |connection| {
            if !done.is_closed() {
                let _ = done.send(work(connection));
            }
        }));
        result
    }

    async fn wait<T>(&mut self, result: oneshot::Receiver<T>) -> Result<T> {
        let result = result.await.map_err(|_| thread_ended());
        self.is_broken |= result.is_err();
        result
    }
}

fn run(connection: &rusqlite::Connection, request: &Request<'_>, sink: &mut dyn Sink) -> Result<u64> {
    let mut statement = prepare(connection, &request.sql)?;
    for (at, (param, value)) in request.args.iter().enumerate() {
        bind(&mut statement, at + 1, value, param.storage.ty)?;
    }
    step(&mut statement, request.answer, |row| {
        sink.push(row).map(|flow| if flow == Flow::Full { sink.flush_blocking() } else { flow })
    })
}

fn insert_rows(connection: &rusqlite::Connection, sql: &str, types: &[Type], values: &[Value<'_>]) -> Result<()> {
    let mut statement = prepare(connection, sql)?;
    for row in values.chunks_exact(types.len()) {
        for (at, (value, ty)) in row.iter().zip(types).enumerate() {
            bind(&mut statement, at + 1, value, *ty)?;
        }
        statement.raw_execute().map_err(error)?;
    }
    Ok(())
}

impl Session for Worker {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn run<'a>(&'a mut self, request: Request<'a>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>> {
        let args = request.args.into_iter().map(|(param, value)| (param, value.into_owned())).collect();
        let (request, mut lent) = (
            Request { args, sql: request.sql, answer: request.answer, is_raw: request.is_raw },
            std::mem::replace(sink, Box::new(Discard)),
        );
        let done = self.submit(move |connection| (run(connection, &request, &mut *lent), lent));
        Box::pin(async {
            let result;
            (result, *sink) = self.wait(done).await?;
            result
        })
    }

    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>> {
        let sql = sql.to_owned();
        let result = self.submit(move |connection| connection.execute_batch(&sql).map_err(error));
        Box::pin(async { self.wait(result).await? })
    }
}

impl Connection for Worker {
    fn is_broken(&self) -> bool {
        self.is_broken
    }

    /// The next rows are gathered while the thread inserts the last.
    fn load<'a>(&'a mut self, load: &'a mut Load<'_>) -> BoxFuture<'a, Result<Loaded>> {
        Box::pin(async {
            let types: Vec<_> = load.columns.iter().map(|column| column.storage.ty).collect();
            let mut earlier = None;
            loop {
                let mut values = Vec::with_capacity(ROWS_PER_JOB * types.len());
                let more = load.take(ROWS_PER_JOB, &mut |_, value| {
                    values.push(value.into_owned());
                    Ok(())
                });
                if let Some(earlier) = earlier {
                    self.wait(earlier).await??;
                }
                let (more, sql, types) = (more?, load.insert_sql.clone(), types.clone());
                let job = self.submit(move |connection| insert_rows(connection, &sql, &types, &values));
                if !more {
                    return self.wait(job).await?.map(|()| Loaded::All);
                }
                earlier = Some(job);
            }
        })
    }

    fn interrupt(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            // An interrupt that comes just before a statement starts is lost, so it is repeated.
            let mut idle = self.submit(|_| ());
            loop {
                self.interrupter.interrupt();
                if tokio::time::timeout(Duration::from_millis(10), &mut idle).await.is_ok() {
                    break;
                }
            }
        })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.interrupter.interrupt();
    }
}
