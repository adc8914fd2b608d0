//! The value that `query!` gives.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use precast_common::Value;

use crate::dialect::Dialect;
use crate::execute::Executor;
use crate::plan::{Bound, Plan, Statement};
use crate::row::Decoder;
use crate::sink::{Collect, Discard, Single, no_rows};
use crate::stream::RowStream;
use crate::table::{Model, Targets};
use crate::trace::{self, Values};
use crate::{CacheKey, Fetching, key};

/// A statement with its values. It can be run any number of times. Only precast's macros make one.
pub trait Query: Send + Sync + fmt::Debug {
    /// What each row is read as.
    type Row: Send + 'static;

    #[doc(hidden)]
    const DIALECTS: u8;

    #[doc(hidden)]
    fn bound(&self) -> Bound<'_>;

    #[doc(hidden)]
    fn decoder(&self) -> Decoder<Self::Row>;

    /// The SQL that will be sent, with placeholders, in the model's first dialect.
    #[inline]
    fn sql(&self) -> Cow<'static, str> {
        self.bound().in_default_dialect().into_sql()
    }

    /// A key that is equal for equal SQL and equal values, in any process: see docs/cache-keys.md.
    #[inline]
    fn cache_key(&self) -> CacheKey {
        key::of(&self.bound().in_default_dialect())
    }

    /// One line of SQL with the values as literals, which runs as it is in the database's shell.
    fn to_trace_string(&self) -> String {
        trace::write(&self.bound().in_default_dialect(), Values::Shown)
    }

    /// The trace string, with the values that meet a `sensitive` column masked.
    fn to_redacted_string(&self) -> String {
        trace::write(&self.bound().in_default_dialect(), Values::Redacted)
    }

    /// The query in another of its model's dialects. Naming one that the model lacks fails the build.
    fn on<D: Dialect>(&self, _dialect: D) -> InDialect<'_> {
        const { assert!(Self::DIALECTS & 1 << D::DIALECT.index() != 0, "this query's model lacks that dialect") };
        InDialect::new(self.bound(), D::DIALECT)
    }

    /// Runs the query and gives all its rows.
    fn fetch_all<'e>(&self, executor: impl Executor<'e>) -> Fetching<'e, Vec<Self::Row>> {
        Fetching::new(executor.into_target(), self.bound(), Collect::new(self.decoder()))
    }

    /// Runs the query and gives its row. No row, or more than one, is an error.
    fn fetch_one<'e>(&self, executor: impl Executor<'e>) -> Fetching<'e, Self::Row> {
        Fetching::new(executor.into_target(), self.bound(), Single::new(self.decoder(), |row| row.ok_or_else(no_rows)))
    }

    /// Runs the query and gives its row, if it has one. More than one is an error.
    fn fetch_optional<'e>(&self, executor: impl Executor<'e>) -> Fetching<'e, Option<Self::Row>> {
        Fetching::new(executor.into_target(), self.bound(), Single::new(self.decoder(), Ok))
    }

    /// Runs the query when first polled, and gives its rows as they arrive, holding only a few at a time.
    fn fetch_stream<'e>(&self, executor: impl Executor<'e>) -> RowStream<'e, Self::Row> {
        RowStream::new(self.bound(), self.decoder(), executor.into_target())
    }

    /// The query with its `fetch_` calls going through the database's cache, whose rows are at most `ttl` old.
    #[cfg(feature = "cache")]
    #[inline]
    fn cached(&self, ttl: std::time::Duration) -> crate::Cached<'_, Self::Row> {
        crate::Cached::new(self.bound(), self.decoder(), ttl)
    }

    /// Runs the statement and gives the number of rows that it wrote, or that a read found.
    fn execute<'e>(&self, executor: impl Executor<'e>) -> Fetching<'e, u64> {
        Fetching::new(executor.into_target(), self.bound(), Discard)
    }
}

impl<Q: Query> Query for &Q {
    type Row = Q::Row;
    const DIALECTS: u8 = Q::DIALECTS;

    fn bound(&self) -> Bound<'_> {
        Q::bound(self)
    }

    fn decoder(&self) -> Decoder<Q::Row> {
        Q::decoder(self)
    }
}

/// A query in one dialect, from [`Query::on`].
pub struct InDialect<'a>(Statement<'a>);

impl<'a> InDialect<'a> {
    #[inline]
    fn new(bound: Bound<'a>, dialect: precast_common::Dialect) -> Self {
        // The build has made sure that the dialect is there.
        Self(bound.in_dialect(dialect).unwrap_or_else(|_| bound.in_default_dialect()))
    }

    /// As [`Query::sql`].
    #[inline]
    pub fn sql(&self) -> Cow<'static, str> {
        self.0.to_sql()
    }

    /// As [`Query::cache_key`].
    #[inline]
    pub fn cache_key(&self) -> CacheKey {
        key::of(&self.0)
    }

    /// As [`Query::to_trace_string`].
    pub fn to_trace_string(&self) -> String {
        trace::write(&self.0, Values::Shown)
    }

    /// As [`Query::to_redacted_string`].
    pub fn to_redacted_string(&self) -> String {
        trace::write(&self.0, Values::Redacted)
    }
}

impl fmt::Debug for InDialect<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("sql", &self.0.sql()).finish_non_exhaustive()
    }
}

#[doc(hidden)]
#[must_use = "a query does nothing until it is fetched or executed"]
pub struct Compiled<'a, M, R, const VALUES: usize, const PARTS: usize> {
    plan: &'static Plan,
    values: [Value<'a>; VALUES],
    taken: [bool; PARTS],
    decoder: Decoder<R>,
    model: PhantomData<fn() -> M>,
}

#[doc(hidden)]
impl<'a, M, R, const VALUES: usize, const PARTS: usize> Compiled<'a, M, R, VALUES, PARTS> {
    #[inline]
    pub fn new(plan: &'static Plan, values: [Value<'a>; VALUES], taken: [bool; PARTS], decoder: Decoder<R>) -> Self {
        Self { plan, values, taken, decoder, model: PhantomData }
    }

    pub fn into_owned(self) -> Compiled<'static, M, R, VALUES, PARTS> {
        Compiled::new(self.plan, self.values.map(Value::into_owned), self.taken, self.decoder)
    }

    /// Stands before [`Query::on`], so that `cargo check` already reports a missing dialect.
    #[inline]
    pub fn on<D: Dialect>(&self, _dialect: D) -> InDialect<'_>
    where
        M: Targets<D>,
    {
        InDialect::new(Bound { plan: self.plan, values: &self.values, taken: &self.taken }, D::DIALECT)
    }
}

impl<M: Model, R: Send + 'static, const VALUES: usize, const PARTS: usize> Query for Compiled<'_, M, R, VALUES, PARTS> {
    type Row = R;
    const DIALECTS: u8 = M::DIALECTS;

    #[inline]
    fn bound(&self) -> Bound<'_> {
        Bound { plan: self.plan, values: &self.values, taken: &self.taken }
    }

    #[inline]
    fn decoder(&self) -> Decoder<R> {
        self.decoder
    }
}

impl<M, R, const VALUES: usize, const PARTS: usize> Clone for Compiled<'_, M, R, VALUES, PARTS> {
    fn clone(&self) -> Self {
        Self::new(self.plan, self.values.clone(), self.taken, self.decoder)
    }
}

impl<M, R, const VALUES: usize, const PARTS: usize> fmt::Debug for Compiled<'_, M, R, VALUES, PARTS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        InDialect(Bound { plan: self.plan, values: &self.values, taken: &self.taken }.in_default_dialect()).fmt(f)
    }
}
