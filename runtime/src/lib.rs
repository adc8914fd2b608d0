//! LINQ-style queries, turned into SQL while your program compiles, for SQL Server, PostgreSQL and SQLite.
//!
//! ```
//! use precast::prelude::*;
//!
//! #[precast::model(dialects(sqlite, postgres, sqlserver))]
//! pub mod music {
//!     #[table]
//!     pub struct Album {
//!         #[key(generated)]
//!         pub id: i32,
//!         pub title: String,
//!         pub year: i32,
//!     }
//! }
//! use music::Album;
//!
//! # fn main() {
//! let since = 1990;
//! let q = query!(from a in Album where a.year >= since select a.title);
//! assert_eq!(q.sql(), r#"SELECT a."title" FROM "album" AS a WHERE a."year" >= ?1"#);
//! assert_eq!(q.on(SqlServer).to_trace_string(), "SELECT a.[title] FROM [album] AS a WHERE a.[year] >= 1990");
//! # }
//! ```
//!
//! [`Query`] has the calls on a query, and [`Database`] those on a pool. The manual is in the repository's `docs/`.

#![warn(missing_docs)]
// Each driver and the cache use parts of the shared code that the others do not.
#![cfg_attr(
    not(all(feature = "sqlite", feature = "postgres", feature = "sqlserver", feature = "redis")),
    allow(dead_code)
)]

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
#[cfg(feature = "sqlite")]
pub mod blocking;
mod bulk;
#[cfg(feature = "cache")]
mod cache;
#[doc(hidden)]
mod convert;
mod database;
mod dialect;
mod drivers;
mod encode;
mod error;
mod execute;
mod fetching;
mod intercept;
mod invalidation;
mod key;
#[cfg(feature = "tracing")]
mod log;
mod nested;
#[doc(hidden)]
mod plan;
mod pool;
mod query;
#[doc(hidden)]
mod row;
mod schema;
mod sink;
mod stream;
mod table;
mod tape;
mod trace;
mod transaction;

pub use bulk::BulkInsert;
#[cfg(feature = "cache")]
pub use cache::{Cache, CacheStats, Cached};
pub use database::{Database, DatabaseBuilder};
pub use dialect::{Dialect, Postgres, SqlServer, Sqlite};
pub use error::{Error, ErrorKind};
pub use execute::Executor;
pub use fetching::Fetching;
pub use intercept::{Interceptor, Outcome, Refusal, StatementInfo, StatementKind};
pub use key::{CacheKey, ParseKeyError};
#[cfg(feature = "tracing")]
pub use log::Logger;
/// Declares the tables that queries may use: see docs/model.md.
pub use precast_macros::model;
/// Compiles a query to SQL, and gives an `impl` [`Query`]: see docs/language.md and docs/writes.md.
pub use precast_macros::query;
/// Compiles SQL that you write yourself, and gives an `impl` [`Query`]: see docs/raw-sql.md.
#[cfg(feature = "raw-sql")]
pub use precast_macros::sql;
pub use query::{InDialect, Query};
pub use schema::Schema;
pub use stream::RowStream;
pub use table::Table;
pub use transaction::{Isolation, Savepoint, Transaction};

/// The version of rusqlite whose connections [`blocking`] takes.
#[cfg(feature = "sqlite")]
pub use rusqlite;
/// The version of tiberius whose client is an [`Executor`].
#[cfg(feature = "sqlserver")]
pub use tiberius;
/// The version of tokio-postgres whose client is an [`Executor`].
#[cfg(feature = "postgres")]
pub use tokio_postgres;

/// What most programs import: `use precast::prelude::*`.
pub mod prelude {
    #[cfg(feature = "raw-sql")]
    pub use crate::sql;
    pub use crate::{Database, Postgres, Query, SqlServer, Sqlite, query};
}

/// The column types that come from other crates, each behind the feature of that name.
pub mod types {
    #[cfg(feature = "chrono")]
    pub use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Utc};
    #[cfg(feature = "decimal")]
    pub use rust_decimal::Decimal;
    #[cfg(feature = "uuid")]
    pub use uuid::Uuid;
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
pub(crate) type BoxFuture<'a, T> = std::pin::Pin<Box<dyn Future<Output = T> + Send + 'a>>;
