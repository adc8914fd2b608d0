//! The future of a query's result.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use crate::execute::{self, Target};
use crate::plan::{Bound, Kept};
use crate::sink::{Gather, Sink, unbox};
use crate::{BoxFuture, Error, Result};

/// A statement that runs when it is awaited. It has its own copy of the query's values, so it can outlive the query.
// rustc checks an `await` of this far faster than one of a trait's `impl Future`.
#[must_use = "a statement does nothing until it is awaited"]
pub struct Fetching<'e, T> {
    running: BoxFuture<'e, Result<(Box<dyn Sink>, u64)>>,
    finish: fn(Box<dyn Sink>, u64) -> Result<T>,
}

impl<'e, T> Fetching<'e, T> {
    #[inline]
    pub(crate) fn new<S: Gather<Output = T>>(target: Target<'e>, bound: Bound<'_>, sink: S) -> Self {
        Self { running: start(target, bound, Box::new(sink)), finish: |sink, count| unbox::<S>(sink)?.finish(count) }
    }
}

/// Not generic, so it is compiled once.
fn start<'e>(
    target: Target<'e>,
    bound: Bound<'_>,
    mut sink: Box<dyn Sink>,
) -> BoxFuture<'e, Result<(Box<dyn Sink>, u64)>> {
    let kept = Kept::new(bound);
    Box::pin(async move {
        let timeout = target.timeout();
        execute::run(target, kept.bound(), &mut sink, timeout).await.map(|count| (sink, count))
    })
}

impl<T> Future for Fetching<'_, T> {
    type Output = Result<T, Error>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let (sink, count) = ready!(self.running.as_mut().poll(context))?;
        Poll::Ready((self.finish)(sink, count))
    }
}

impl<T> std::fmt::Debug for Fetching<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fetching").finish_non_exhaustive()
    }
}
