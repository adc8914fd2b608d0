//! Rows as they arrive.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::Sleep;

use crate::execute::{self, Target};
use crate::plan::{Bound, Kept};
use crate::row::{Decoder, Row};
use crate::sink::{Flow, Sink};
use crate::{BoxFuture, Error, Result};

/// At most three batches exist at a time: one being filled, one waiting, and one being read.
const BATCH: usize = 128;

/// The rows of [`Query::fetch_stream`](crate::Query::fetch_stream). It ends after its first error.
///
/// It holds a connection until it ends or is dropped. The database's timeout applies to each wait for rows.
#[must_use = "a stream does nothing until it is polled"]
pub struct RowStream<'e, R> {
    ready: std::vec::IntoIter<R>,
    batches: mpsc::Receiver<Vec<R>>,
    /// The statement, until it is done.
    running: Option<BoxFuture<'e, Result<()>>>,
    failure: Option<Error>,
    timeout: Option<Duration>,
    deadline: Option<Pin<Box<Sleep>>>,
}

struct Forward<R> {
    batch: Vec<R>,
    decoder: Decoder<R>,
    batches: mpsc::Sender<Vec<R>>,
}

fn flow<E>(sent: Result<(), E>) -> Flow {
    if sent.is_ok() { Flow::More } else { Flow::Enough }
}

impl<R: Send + 'static> Sink for Forward<R> {
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        self.batch.push((self.decoder)(row)?);
        Ok(if self.batch.len() < BATCH { Flow::More } else { Flow::Full })
    }

    fn flush(&mut self) -> BoxFuture<'_, Flow> {
        Box::pin(async { flow(self.batches.send(std::mem::replace(&mut self.batch, Vec::with_capacity(BATCH))).await) })
    }

    fn flush_blocking(&mut self) -> Flow {
        flow(self.batches.blocking_send(std::mem::replace(&mut self.batch, Vec::with_capacity(BATCH))))
    }
}

impl<'e, R: Send + 'static> RowStream<'e, R> {
    pub(crate) fn new(bound: Bound<'_>, decoder: Decoder<R>, target: Target<'e>) -> Self {
        let kept = Kept::new(bound);
        Self::from_source(decoder, target.timeout(), |mut sink| async move {
            let result = execute::run(target, kept.bound(), &mut sink, None).await;
            sink.flush().await;
            result.map(drop)
        })
    }

    /// The rows that `source` pushes into its sink, which it must flush at the end.
    pub(crate) fn from_source<F>(
        decoder: Decoder<R>,
        timeout: Option<Duration>,
        source: impl FnOnce(Box<dyn Sink>) -> F,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'e,
    {
        let (sender, batches) = mpsc::channel(1);
        let running = Box::pin(source(Box::new(Forward { batch: Vec::new(), decoder, batches: sender })));
        Self { ready: Vec::new().into_iter(), batches, running: Some(running), failure: None, timeout, deadline: None }
    }
}

impl<R> RowStream<'_, R> {
    /// The next row, for use without a stream library.
    pub async fn next(&mut self) -> Option<Result<R, Error>> {
        std::future::poll_fn(|context| self.poll_row(context)).await
    }

    fn poll_row(&mut self, context: &mut Context<'_>) -> Poll<Option<Result<R>>> {
        loop {
            if let Some(row) = self.ready.next() {
                return Poll::Ready(Some(Ok(row)));
            }
            if let Some(Poll::Ready(result)) = self.running.as_mut().map(|running| running.as_mut().poll(context)) {
                (self.running, self.failure) = (None, result.err());
            }
            match self.batches.poll_recv(context) {
                Poll::Ready(Some(batch)) => (self.ready, self.deadline) = (batch.into_iter(), None),
                Poll::Ready(None) if self.running.is_none() => return Poll::Ready(self.failure.take().map(Err)),
                _ => {
                    let Some(timeout) = self.timeout else { return Poll::Pending };
                    let deadline = self.deadline.get_or_insert_with(|| Box::pin(tokio::time::sleep(timeout)));
                    std::task::ready!(deadline.as_mut().poll(context));
                    (self.running, self.failure) = (None, Some(execute::timed_out(timeout)));
                    self.batches.close();
                }
            }
        }
    }
}

/// No part of it is ever pinned in place.
impl<R> Unpin for RowStream<'_, R> {}

impl<R> futures_core::Stream for RowStream<'_, R> {
    type Item = Result<R, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_row(context)
    }
}

impl<R> std::fmt::Debug for RowStream<'_, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RowStream").finish_non_exhaustive()
    }
}
