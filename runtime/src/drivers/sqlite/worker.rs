//! A SQLite connection on a thread of its own, so that its work never blocks the async runtime.

use std::time::Duration;

use hashlink::LruCache;
use precast_common::Dialect;
use rusqlite::{PrepFlags, Statement};
use tokio::sync::oneshot;

use super::arguments::Arguments;
use super::queue::{Jobs, Queue};
use super::{Location, error, prepare, step};
use crate::bulk::{Load, Loaded};
use crate::drivers::request::Sql;
use crate::drivers::{Answer, Connection, PREPARED_STATEMENTS, Request, Session};
use crate::sink::{Discard, Flow, Sink};
use crate::{BoxFuture, Error, ErrorKind, Result};

/// How many rows of a bulk insert cross to the thread at once.
const ROWS_PER_JOB: usize = 2_048;

/// A statement on its way to the thread and back.
struct Run {
    sql: Sql,
    arguments: Arguments,
    answer: Answer,
    sink: Box<dyn Sink>,
}

enum Job {
    Run(Box<Run>, oneshot::Sender<(Box<Run>, Result<u64>)>),
    Call(Box<dyn FnOnce(&rusqlite::Connection) + Send>),
}

pub(super) struct Worker {
    jobs: Queue<Job>,
    /// The last statement, for its memory.
    spare: Option<Box<Run>>,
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
        let (opened, opening) = oneshot::channel();
        let open_and_serve = move |jobs| match location.open() {
            Ok(connection) => {
                let _ = opened.send(Ok(connection.get_interrupt_handle()));
                serve(&connection, jobs);
            }
            Err(error) => _ = opened.send(Err(error)),
        };
        let jobs = Queue::spawn("precast-sqlite", open_and_serve)
            .map_err(|error| Error::new(ErrorKind::Connect, format!("cannot start a thread for SQLite: {error}")))?;
        Ok(Self { jobs, spare: None, interrupter: opening.await.map_err(|_| thread_ended())??, is_broken: false })
    }

    /// Queues work at once.
    fn submit<T: Send + 'static>(
        &self,
        work: impl FnOnce(&rusqlite::Connection) -> T + Send + 'static,
    ) -> oneshot::Receiver<T> {
        let (done, result) = oneshot::channel();
        self.jobs.push(Job::Call(Box::new(move |connection| reply(done, || work(connection)))));
        result
    }

    /// A job is dropped unanswered only if the thread has ended.
    #[cold]
    fn lost(&mut self) -> Error {
        self.is_broken = true;
        thread_ended()
    }
}

/// Work that nobody waits for any more is not begun.
fn reply<T>(done: oneshot::Sender<T>, work: impl FnOnce() -> T) {
    if !done.is_closed() {
        let _ = done.send(work());
    }
}

fn serve(connection: &rusqlite::Connection, jobs: Jobs<Job>) {
    // rusqlite's own cache would hash the SQL twice for each execution.
    let mut prepared = LruCache::new(PREPARED_STATEMENTS);
    for job in jobs {
        match job {
            Job::Call(call) => call(connection),
            Job::Run(mut run, done) => reply(done, || {
                let result = match prepared.get_mut(&run.sql) {
                    Some(statement) => run.on(statement),
                    None => connection
                        .prepare_with_flags(&run.sql, PrepFlags::SQLITE_PREPARE_PERSISTENT)
                        .map_err(error)
                        .and_then(|mut statement| {
                            let result = run.on(&mut statement);
                            prepared.insert(run.sql.clone(), statement);
                            result
                        }),
                };
                (run, result)
            }),
        }
    }
}

impl Run {
    fn unused() -> Box<Self> {
        Box::new(Self {
            sql: Sql::Other("".into()),
            arguments: Arguments::default(),
            answer: Answer::Read,
            sink: Box::new(Discard),
        })
    }

    fn on(&mut self, statement: &mut Statement<'_>) -> Result<u64> {
        let Self { arguments, answer, sink, .. } = self;
        let result = arguments.bind(0..arguments.len(), statement).and_then(|()| {
            step(statement, *answer, |row| {
                sink.push(row).map(|flow| if flow == Flow::Full { sink.flush_blocking() } else { flow })
            })
        });
        statement.clear_bindings();
        result
    }
}

/// Gives the buffer back.
fn insert_rows(connection: &rusqlite::Connection, sql: &str, width: usize, mut rows: Arguments) -> Result<Arguments> {
    let mut statement = prepare(connection, sql)?;
    for start in (0..rows.len()).step_by(width) {
        rows.bind(start..start + width, &mut statement)?;
        statement.raw_execute().map_err(error)?;
    }
    rows.clear();
    Ok(rows)
}

impl Session for Worker {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn run<'a>(&'a mut self, request: &'a Request<'_>, sink: &'a mut Box<dyn Sink>) -> BoxFuture<'a, Result<u64>> {
        let (mut run, (done, answered)) = (self.spare.take().unwrap_or_else(Run::unused), oneshot::channel());
        (run.sql, run.answer) = (request.sql.clone(), request.answer);
        request.args().for_each(|(param, value)| run.arguments.push(value, param.storage.ty));
        std::mem::swap(sink, &mut run.sink);
        self.jobs.push(Job::Run(run, done));
        Box::pin(async {
            let (mut run, result) = answered.await.map_err(|_| self.lost())?;
            std::mem::swap(sink, &mut run.sink);
            run.arguments.clear();
            self.spare = Some(run);
            result
        })
    }

    fn batch<'a>(&'a mut self, sql: &'a str) -> BoxFuture<'a, Result<()>> {
        let sql = sql.to_owned();
        let result = self.submit(move |connection| connection.execute_batch(&sql).map_err(error));
        Box::pin(async { result.await.map_err(|_| self.lost())? })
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
            let mut earlier: Option<oneshot::Receiver<Result<Arguments>>> = None;
            let mut spare = Arguments::default();
            loop {
                let mut rows = std::mem::take(&mut spare);
                let more = load.take(
                    ROWS_PER_JOB,
                    #[inline(always)]
                    |at, value| {
                        rows.push(value, types[at]);
                        Ok(())
                    },
                );
                if let Some(earlier) = earlier {
                    spare = earlier.await.map_err(|_| self.lost())??;
                }
                let (more, sql, width) = (more?, load.insert_sql.clone(), types.len());
                let job = self.submit(move |connection| insert_rows(connection, &sql, width, rows));
                if !more {
                    return job.await.map_err(|_| self.lost())?.map(|_| Loaded::All);
                }
                earlier = Some(job);
            }
        })
    }

    fn interrupt(&mut self) -> BoxFuture<'_, ()> {
        Box::pin(async move {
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
