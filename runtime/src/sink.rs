//! Where a driver puts the rows that it reads. Drivers see only the trait, so they compile once for all row types.

use std::any::Any;

use crate::row::{Decoder, Row};
use crate::{BoxFuture, Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flow {
    More,
    /// Flush before the next row.
    Full,
    /// No more rows are wanted.
    Enough,
}

pub(crate) trait Sink: Any + Send {
    fn push(&mut self, row: &Row<'_>) -> Result<Flow>;

    /// Hands on what has been pushed, waiting until there is room.
    fn flush(&mut self) -> BoxFuture<'_, Flow> {
        Box::pin(std::future::ready(Flow::More))
    }

    /// The same on a thread that may block.
    fn flush_blocking(&mut self) -> Flow {
        Flow::More
    }
}

/// The sink inside the box. It is there unless it was lost with the thread that it had been lent to.
pub(crate) fn unbox<S: Sink>(sink: Box<dyn Sink>) -> Result<S> {
    let sink: Box<dyn Any> = sink;
    sink.downcast()
        .map(|sink| *sink)
        .map_err(|_| Error::new(ErrorKind::ConnectionLost, "the rows were lost with their connection"))
}

pub(crate) struct Discard;

impl Sink for Discard {
    fn push(&mut self, _: &Row<'_>) -> Result<Flow> {
        Ok(Flow::More)
    }
}

pub(crate) struct Collect<R> {
    pub rows: Vec<R>,
    decoder: Decoder<R>,
    limit: usize,
}

impl<R> Collect<R> {
    #[inline]
    pub fn new(decoder: Decoder<R>, limit: usize) -> Self {
        Self { rows: Vec::new(), decoder, limit }
    }
}

impl<R: Send + 'static> Sink for Collect<R> {
    #[inline]
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        self.rows.push((self.decoder)(row)?);
        Ok(if self.rows.len() < self.limit { Flow::More } else { Flow::Enough })
    }
}

#[cold]
pub(crate) fn too_many_rows() -> Error {
    Error::new(ErrorKind::TooManyRows, "the query gave more than one row; narrow it, or use `take 1` or `fetch_all`")
}

#[cold]
pub(crate) fn no_rows() -> Error {
    Error::new(ErrorKind::NoRows, "the query gave no row; use `fetch_optional` if that can happen")
}

pub(crate) fn at_most_one<R>(mut rows: Vec<R>) -> Result<Option<R>> {
    if rows.len() > 1 { Err(too_many_rows()) } else { Ok(rows.pop()) }
}

pub(crate) fn exactly_one<R>(rows: Vec<R>) -> Result<R> {
    at_most_one(rows)?.ok_or_else(no_rows)
}
