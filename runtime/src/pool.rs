//! The pool, and the rule that a connection in an unknown state never returns to it.

use std::time::Duration;

use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use precast_common::Dialect;

use crate::drivers::{Connection, Connector, Request};
use crate::execute::{limited, within};
use crate::sink::Sink;
use crate::{Error, ErrorKind, Result};

/// tiberius cannot tell that its socket has closed, so a connection that has been idle this long is tried first.
const TRUSTED_FOR: Duration = Duration::from_secs(5);
/// How long a database gets to stop a statement that nobody waits for.
const INTERRUPT_LIMIT: Duration = Duration::from_secs(30);

pub(crate) struct Manager(pub Box<dyn Connector>);

impl managed::Manager for Manager {
    type Type = Box<dyn Connection>;
    type Error = Error;

    async fn create(&self) -> Result<Self::Type> {
        self.0.connect().await
    }

    async fn recycle(&self, connection: &mut Self::Type, metrics: &Metrics) -> RecycleResult<Error> {
        if connection.is_broken() {
            return Err(RecycleError::message("the connection is broken"));
        }
        if connection.dialect() == Dialect::SqlServer && metrics.last_used() > TRUSTED_FOR {
            connection.batch("SELECT 1").await?;
        }
        Ok(())
    }
}

pub(crate) struct Pool {
    connections: managed::Pool<Manager>,
    connect_timeout: Duration,
}

impl Pool {
    pub fn new(connector: Box<dyn Connector>, size: usize, connect_timeout: Duration) -> Result<Self> {
        // The connection that was used last has its statements prepared and its pages cached.
        let connections = managed::Pool::builder(Manager(connector)).max_size(size).queue_mode(QueueMode::Lifo).build();
        Ok(Self {
            connections: connections.map_err(|error| Error::new(ErrorKind::Configuration, error.to_string()))?,
            connect_timeout,
        })
    }

    pub fn connector(&self) -> &dyn Connector {
        &*self.connections.manager().0
    }

    pub async fn lease(&self) -> Result<Lease> {
        match within(self.connect_timeout, self.connections.get()).await {
            Some(Ok(connection)) => Ok(Lease { connection: Some(connection), is_clean: true, afterwards: None }),
            Some(Err(PoolError::Backend(error))) => Err(error),
            Some(Err(other)) => Err(Error::new(ErrorKind::Connect, other.to_string())),
            None => {
                let (connector, limit) = (self.connector(), self.connect_timeout);
                let (product, place) = (connector.dialect().product(), connector.place());
                let message = format!(
                    "no connection to {product} at {place} within {limit:?}: it does not answer, or all of the pool's are in use"
                );
                Err(Error::new(ErrorKind::Timeout, message))
            }
        }
    }
}

/// A connection that is out of the pool.
pub(crate) struct Lease {
    connection: Option<Object<Manager>>,
    /// False while a statement or a transaction is under way. Dropped like that, the connection is closed.
    pub is_clean: bool,
    /// Called once a statement that was dropped can no longer take effect.
    pub afterwards: Option<Box<dyn FnOnce() + Send + Sync>>,
}

impl Lease {
    pub fn connection(&mut self) -> Result<&mut dyn Connection> {
        match &mut self.connection {
            Some(connection) => Ok(&mut ***connection),
            None => Err(Error::new(ErrorKind::ConnectionLost, "the connection has been closed")),
        }
    }

    /// Stops whatever the connection is doing and closes it, in the background.
    pub fn discard(&mut self) {
        let Some(mut connection) = self.connection.take().map(Object::take) else { return };
        let afterwards = self.afterwards.take();
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                let _ = tokio::time::timeout(INTERRUPT_LIMIT, connection.interrupt()).await;
                drop(connection);
                afterwards.into_iter().for_each(|call| call());
            });
        }
    }

    /// Runs a statement outside any transaction.
    pub async fn run(
        &mut self,
        request: Request<'_>,
        sink: &mut Box<dyn Sink>,
        timeout: Option<Duration>,
    ) -> Result<u64> {
        self.is_clean = false;
        let result = limited(timeout, self.connection()?.run(request, sink)).await;
        self.is_clean =
            !result.as_ref().is_err_and(|error| matches!(error.kind(), ErrorKind::ConnectionLost | ErrorKind::Timeout));
        result
    }
}

impl Drop for Lease {
    #[inline]
    fn drop(&mut self) {
        if !self.is_clean || self.connection.as_ref().is_some_and(|connection| connection.is_broken()) {
            self.discard();
        }
    }
}
