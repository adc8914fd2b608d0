//! The pool, and the rule that a connection in an unknown state never returns to it.

use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use deadpool::unmanaged::{self, Object};

use crate::drivers::{Connection, Connector, Request};
use crate::execute::limited;
use crate::sink::Sink;
use crate::{BoxFuture, Error, ErrorKind, Result};

/// How long a database gets to stop a statement that nobody waits for.
const INTERRUPT_LIMIT: Duration = Duration::from_secs(30);

/// A place in the pool. It is empty until its first holder has connected.
type Slot = Option<Box<dyn Connection>>;

pub(crate) struct Pool {
    connector: Box<dyn Connector>,
    /// Unlike deadpool's managed pool, this one hands out an idle connection with no future and no clock. It gives the
    /// one that was used last, which has its statements prepared and its pages cached.
    slots: unmanaged::Pool<Slot>,
    connect_timeout: Duration,
}

impl Pool {
    pub fn new(connector: Box<dyn Connector>, size: usize, connect_timeout: Duration) -> Self {
        Self { connector, slots: unmanaged::Pool::new(size), connect_timeout }
    }

    pub fn connector(&self) -> &dyn Connector {
        &*self.connector
    }

    /// A connection, if one can be had at once.
    #[inline]
    pub fn try_lease(&self) -> Option<Lease> {
        self.slots.try_get().ok().filter(|slot| slot.as_deref().is_some_and(Connection::is_trusted)).map(Lease::of)
    }

    /// Sets no timer unless it has to wait.
    pub fn lease(&self) -> BoxFuture<'_, Result<Lease>> {
        Box::pin(async {
            if let Some(lease) = self.try_lease() {
                return Ok(lease);
            }
            tokio::time::timeout(self.connect_timeout, self.wait_or_connect()).await.map_err(|_| self.timed_out())?
        })
    }

    #[cold]
    fn timed_out(&self) -> Error {
        let (product, place) = (self.connector.dialect().product(), self.connector.place());
        let why = "it does not answer, or all of the pool's are in use";
        let message = format!("no connection to {product} at {place} within {:?}: {why}", self.connect_timeout);
        Error::new(ErrorKind::Timeout, message)
    }

    async fn wait_or_connect(&self) -> Result<Lease> {
        loop {
            let mut lease = Lease { is_clean: false, slot: Some(self.slot().await?), afterwards: None };
            lease.is_clean = match lease.slot.as_deref_mut() {
                Some(Some(connection)) => {
                    connection.is_trusted() || !connection.is_broken() && connection.batch("SELECT 1").await.is_ok()
                }
                Some(empty) => {
                    *empty = Some(self.connector.connect().await?);
                    true
                }
                None => false,
            };
            if lease.is_clean {
                return Ok(lease);
            }
            drop(lease.take());
        }
    }

    /// Waits in turn for a slot, and meanwhile adds an empty one whenever there is room.
    async fn slot(&self) -> Result<Object<Slot>> {
        let mut get = pin!(self.slots.get());
        loop {
            let mut add = pin!(self.slots.add(None));
            let got = std::future::poll_fn(|context| match get.as_mut().poll(context) {
                Poll::Ready(slot) => Poll::Ready(Some(slot)),
                Poll::Pending => add.as_mut().poll(context).map(|_| None),
            });
            if let Some(slot) = got.await {
                return slot.map_err(|error| Error::new(ErrorKind::Connect, error.to_string()));
            }
        }
    }
}

/// A connection that is out of the pool.
pub(crate) struct Lease {
    slot: Option<Object<Slot>>,
    /// False while a statement or a transaction is under way. Dropped like that, the connection is closed.
    pub is_clean: bool,
    /// Called once a statement that was dropped can no longer take effect.
    pub afterwards: Option<Box<dyn FnOnce() + Send + Sync>>,
}

impl Lease {
    #[inline]
    fn of(slot: Object<Slot>) -> Self {
        Self { slot: Some(slot), is_clean: true, afterwards: None }
    }

    #[inline]
    pub fn connection(&mut self) -> Result<&mut dyn Connection> {
        match self.slot.as_deref_mut() {
            Some(Some(connection)) => Ok(&mut **connection),
            _ => Err(Error::new(ErrorKind::ConnectionLost, "the connection has been closed")),
        }
    }

    /// Takes the connection out of the pool, which then has room for another.
    fn take(&mut self) -> Slot {
        self.slot.take().and_then(Object::take)
    }

    /// Stops whatever the connection is doing and closes it, in the background.
    pub fn discard(&mut self) {
        let Some(mut connection) = self.take() else { return };
        let afterwards = self.afterwards.take();
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                let _ = tokio::time::timeout(INTERRUPT_LIMIT, connection.interrupt()).await;
                drop(connection);
                afterwards.into_iter().for_each(|call| call());
            });
        }
    }

    /// Starts a statement outside any transaction. Until [`Self::note`] hears its result, the connection is not clean.
    #[inline]
    pub fn start<'a>(
        &'a mut self,
        request: &'a Request<'_>,
        sink: &'a mut Box<dyn Sink>,
        timeout: Option<Duration>,
    ) -> Result<BoxFuture<'a, Result<u64>>> {
        self.is_clean = false;
        Ok(limited(timeout, self.connection()?.run(request, sink)))
    }

    #[inline]
    pub fn note(&mut self, result: &Result<u64>) {
        self.is_clean =
            !result.as_ref().is_err_and(|error| matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Timeout));
    }

    pub async fn run(
        &mut self,
        request: &Request<'_>,
        sink: &mut Box<dyn Sink>,
        timeout: Option<Duration>,
    ) -> Result<u64> {
        let result = self.start(request, sink, timeout)?.await;
        self.note(&result);
        result
    }
}

impl Drop for Lease {
    #[inline]
    fn drop(&mut self) {
        if !self.is_clean || matches!(self.slot.as_deref(), Some(Some(connection)) if connection.is_broken()) {
            self.discard();
        }
    }
}
