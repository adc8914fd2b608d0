//! A pool of connections to one database.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use precast_common::Dialect;

use crate::bulk::BulkInsert;
use crate::execute::{self, Target};
use crate::intercept::{Interceptor, Interceptors};
use crate::pool::Pool;
use crate::schema::catalog::{self, Catalog};
use crate::{Error, ErrorKind, Isolation, Schema, Table, Transaction, drivers};

/// A pool of connections. Cloning it is cheap, and the clones share the pool. It needs a Tokio runtime with timers.
#[derive(Clone)]
pub struct Database(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub pool: Pool,
    pub dialect: Dialect,
    pub timeout: Option<Duration>,
    pub interceptors: Box<Interceptors>,
    #[cfg(feature = "cache")]
    pub cache: Option<Arc<crate::cache::Attached>>,
}

/// The settings of a [`Database`], from [`Database::builder`].
#[must_use]
pub struct DatabaseBuilder {
    url: String,
    max_connections: usize,
    connect_timeout: Duration,
    timeout: Option<Duration>,
    interceptors: Vec<Box<dyn Interceptor>>,
    #[cfg(feature = "cache")]
    cache: Option<crate::Cache>,
}

impl DatabaseBuilder {
    /// The most connections that the pool opens. The default is 10.
    pub fn max_connections(self, max_connections: usize) -> Self {
        Self { max_connections, ..self }
    }

    /// How long to wait for a connection, a new one or one that is in use. The default is 30 seconds.
    pub fn connect_timeout(self, connect_timeout: Duration) -> Self {
        Self { connect_timeout, ..self }
    }

    /// How long a statement may take once it has a connection. By default there is no limit.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Adds an interceptor. They are called in the order in which they were added.
    pub fn interceptor(mut self, interceptor: impl Interceptor) -> Self {
        self.interceptors.push(Box::new(interceptor));
        self
    }

    /// The cache for [`Query::cached`](crate::Query::cached). Give it to every `Database` that writes the same data.
    #[cfg(feature = "cache")]
    pub fn cache(self, cache: crate::Cache) -> Self {
        Self { cache: Some(cache), ..self }
    }

    /// Opens the first connection, so that a wrong URL or an unreachable server is an error here.
    pub async fn connect(self) -> Result<Database, Error> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(Error::new(
                ErrorKind::Configuration,
                "a `Database` needs a Tokio runtime; without one, use `precast::blocking`",
            ));
        }
        if !(1..=1 << 16).contains(&self.max_connections) {
            return Err(Error::new(ErrorKind::Configuration, "`max_connections` must be from 1 to 65,536"));
        }
        let connector = drivers::connector(&self.url)?;
        let (dialect, pool) = (connector.dialect(), Pool::new(connector, self.max_connections, self.connect_timeout));
        drop(pool.lease().await?);
        Ok(Database(Arc::new(Shared {
            #[cfg(feature = "cache")]
            cache: match self.cache {
                Some(cache) => Some(Arc::new(cache.attach(&pool).await?)),
                None => None,
            },
            pool,
            dialect,
            timeout: self.timeout,
            interceptors: self.interceptors.into(),
        })))
    }
}

impl fmt::Debug for DatabaseBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DatabaseBuilder")
            .field("max_connections", &self.max_connections)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}

impl Database {
    /// Connects with the default settings.
    ///
    /// The URL is `sqlite::memory:`, `sqlite://PATH`, `postgres://..`, `sqlserver://..`, or an ADO.NET or JDBC string.
    pub async fn connect(url: impl AsRef<str>) -> Result<Self, Error> {
        Self::builder(url).connect().await
    }

    /// Starts from the default settings.
    pub fn builder(url: impl AsRef<str>) -> DatabaseBuilder {
        DatabaseBuilder {
            url: url.as_ref().to_owned(),
            max_connections: 10,
            connect_timeout: Duration::from_secs(30),
            timeout: None,
            interceptors: Vec::new(),
            #[cfg(feature = "cache")]
            cache: None,
        }
    }

    /// Begins a transaction at the database's default isolation level.
    pub async fn begin(&self) -> Result<Transaction, Error> {
        Transaction::begin(self, None).await
    }

    /// Begins a transaction at this isolation level, or a stricter one.
    pub async fn begin_with(&self, isolation: Isolation) -> Result<Transaction, Error> {
        Transaction::begin(self, Some(isolation)).await
    }

    /// Inserts rows of a table by the database's fast path, all or none. Await it for their number.
    pub fn bulk_insert<'a, I>(&'a self, rows: I) -> BulkInsert<'a>
    where
        I: IntoIterator<Item: Table, IntoIter: Send + 'a>,
    {
        BulkInsert::new(crate::bulk::Destination::Pool(self), rows.into_iter())
    }

    /// Creates those of the model's tables that do not exist, with their schemas, keys and indexes, all or none.
    pub async fn create_tables(&self, schema: &Schema) -> Result<(), Error> {
        let mut transaction = self.begin().await?;
        let mut answers = Vec::new();
        for query in catalog::queries(self.0.dialect) {
            answers.push(execute::texts(Target::Transaction(&mut transaction), query).await?);
        }
        let catalog = Catalog::from_answers(self.0.dialect, answers);
        for statement in schema.creation(self.0.dialect, &catalog)? {
            transaction.batch(crate::StatementKind::Schema, &statement).await?;
        }
        // A table that was dropped and is created anew may still have cached rows.
        let created = schema.missing(self.0.dialect, &catalog)?;
        created.into_iter().for_each(|table| transaction.note_write(table.reads));
        transaction.commit().await
    }

    /// Compares the model with the database. The error lists each difference that would make a query fail or lose data.
    pub async fn check_schema(&self, schema: &Schema) -> Result<(), Error> {
        schema.check(&catalog::read(self).await?)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database")
            .field("system", &self.0.dialect.product())
            .field("place", &self.0.pool.connector().place())
            .finish_non_exhaustive()
    }
}
