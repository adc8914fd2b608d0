//! Lets a statement's own task do its socket's work.
//!
//! tokio-postgres has a future for the socket, which is meant to be a task of its own. Each statement then passes
//! through the scheduler twice, and often to another thread. Here a background task polls that future only between
//! statements: to notice that the server has gone, and to read past an answer that was left.

use std::pin::Pin;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::FutureExt;
use futures_util::task::AtomicWaker;

use crate::BoxFuture;

/// Whoever clears one of these two bits polls that future next, so no wake-up is lost.
const SOCKET_IS_DUE: u8 = 1;
const WORK_IS_DUE: u8 = 2;
const IS_DRIVEN: u8 = 4;

/// Two futures that keep waking each other must still give other tasks their turn.
const ROUNDS_PER_POLL: usize = 32;

#[derive(Default)]
struct Signals {
    state: AtomicU8,
    driver: AtomicWaker,
    background: AtomicWaker,
}

impl Signals {
    #[inline]
    fn take(&self, due: u8) -> bool {
        self.state.load(Acquire) & due != 0 && self.state.fetch_and(!due, AcqRel) & due != 0
    }
}

struct Relay<const DUE: u8>(Arc<Signals>);

impl<const DUE: u8> Wake for Relay<DUE> {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    #[inline]
    fn wake_by_ref(self: &Arc<Self>) {
        let Signals { state, driver, background } = &*self.0;
        if state.fetch_or(DUE, AcqRel) & IS_DRIVEN == 0 { background } else { driver }.wake();
    }
}

struct Socket {
    /// `None` once it has ended, which closes the client.
    future: Mutex<Option<BoxFuture<'static, ()>>>,
    waker: Waker,
    signals: Arc<Signals>,
}

impl Socket {
    fn future(&self) -> MutexGuard<'_, Option<BoxFuture<'static, ()>>> {
        self.future.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn poll(&self) {
        self.future().take_if(|future| future.as_mut().poll(&mut Context::from_waker(&self.waker)).is_ready());
    }
}

struct Background(Arc<Socket>);

impl Future for Background {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        self.0.signals.background.register(context.waker());
        if self.0.signals.take(SOCKET_IS_DUE) {
            self.0.poll();
        }
        Poll::Pending
    }
}

/// A socket is of no use once its runtime has shut down.
impl Drop for Background {
    fn drop(&mut self) {
        self.0.future().take();
    }
}

/// A connection's socket. Dropping it closes that.
pub(super) struct Link {
    socket: Arc<Socket>,
    work_waker: Waker,
    background: tokio::task::AbortHandle,
}

impl Link {
    pub fn new(socket: impl Future + Send + 'static) -> Self {
        let signals = Arc::new(Signals { state: SOCKET_IS_DUE.into(), ..Signals::default() });
        let work_waker = Arc::new(Relay::<WORK_IS_DUE>(Arc::clone(&signals))).into();
        let socket = Arc::new(Socket {
            future: Mutex::new(Some(Box::pin(socket.map(drop)))),
            waker: Arc::new(Relay::<SOCKET_IS_DUE>(Arc::clone(&signals))).into(),
            signals,
        });
        Self { background: tokio::spawn(Background(Arc::clone(&socket))).abort_handle(), socket, work_waker }
    }

    /// Runs work on the client, together with the socket.
    #[inline]
    pub fn drive<'a, F: Future>(&'a mut self, work: Pin<&'a mut F>) -> Driven<'a, F> {
        self.socket.signals.state.fetch_or(IS_DRIVEN | WORK_IS_DUE, AcqRel);
        Driven { link: self, work }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.background.abort();
    }
}

pub(super) struct Driven<'a, F> {
    link: &'a Link,
    work: Pin<&'a mut F>,
}

impl<F: Future> Future for Driven<'_, F> {
    type Output = F::Output;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        let Link { socket, work_waker, .. } = self.link;
        let (signals, mut work_context) = (&*socket.signals, Context::from_waker(work_waker));
        let is_any_due = || signals.state.load(Acquire) & (SOCKET_IS_DUE | WORK_IS_DUE) != 0;
        for _ in 0..ROUNDS_PER_POLL {
            if signals.take(WORK_IS_DUE)
                && let Poll::Ready(output) = self.work.as_mut().poll(&mut work_context)
            {
                return Poll::Ready(output);
            }
            if signals.take(SOCKET_IS_DUE) {
                socket.poll();
            }
            if !is_any_due() {
                signals.driver.register(context.waker());
                if !is_any_due() {
                    return Poll::Pending;
                }
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    }
}

impl<F> Drop for Driven<'_, F> {
    #[inline]
    fn drop(&mut self) {
        let signals = &self.link.socket.signals;
        if signals.state.fetch_and(!IS_DRIVEN, AcqRel) & SOCKET_IS_DUE != 0 {
            signals.background.wake();
        }
    }
}
