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

/// A sink that makes the result of a call.
pub(crate) trait Gather: Sink {
    type Output;

    /// `count` is how many rows were read or written.
    fn finish(self, count: u64) -> Result<Self::Output>;
}

impl Gather for Discard {
    type Output = u64;

    fn finish(self, count: u64) -> Result<u64> {
        Ok(count)
    }
}

pub(crate) struct Collect<R> {
    rows: Vec<R>,
    decoder: Decoder<R>,
}

impl<R> Collect<R> {
    #[inline]
    pub fn new(decoder: Decoder<R>) -> Self {
        Self { rows: Vec::new(), decoder }
    }
}

impl<R: Send + 'static> Sink for Collect<R> {
    #[inline]
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        self.rows.push((self.decoder)(row)?);
        Ok(Flow::More)
    }
}

impl<R: Send + 'static> Gather for Collect<R> {
    type Output = Vec<R>;

    fn finish(self, _: u64) -> Result<Vec<R>> {
        Ok(self.rows)
    }
}

/// Takes at most one row, of which `finish` makes the result.
pub(crate) struct Single<R, T> {
    row: Option<R>,
    has_more: bool,
    decoder: Decoder<R>,
    finish: fn(Option<R>) -> Result<T>,
}

impl<R, T> Single<R, T> {
    #[inline]
    pub fn new(decoder: Decoder<R>, finish: fn(Option<R>) -> Result<T>) -> Self {
        Self { row: None, has_more: false, decoder, finish }
    }
}

impl<R: Send + 'static, T: 'static> Sink for Single<R, T> {
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        if self.row.is_some() {
            self.has_more = true;
            return Ok(Flow::Enough);
        }
        self.row = Some((self.decoder)(row)?);
        Ok(Flow::More)
    }
}

impl<R: Send + 'static, T: 'static> Gather for Single<R, T> {
    type Output = T;

    fn finish(self, _: u64) -> Result<T> {
        if self.has_more { Err(too_many_rows()) } else { (self.finish)(self.row) }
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
