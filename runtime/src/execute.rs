//! Runs a query on a pool, in a transaction, or on the user's own client.

use std::time::Duration;

use precast_common::{Type, Value};

use crate::drivers::{Request, Session};
use crate::intercept::{StatementInfo, StatementKind, Watch};
use crate::invalidation::Invalidation;
use crate::plan::{Bound, Children, Statement};
use crate::row::Row;
use crate::sink::{Discard, Flow, Sink, unbox};
use crate::transaction::Nesting;
use crate::{BoxFuture, Database, Error, ErrorKind, Result, Savepoint, Transaction};

/// Where a query runs: `&Database`, `&mut Transaction`, `&mut Savepoint`, a tokio-postgres `&Client` or `&Transaction`,
/// or a `&mut tiberius::Client`.
///
/// On your own client, precast's timeouts, interceptors and cache take no part.
#[diagnostic::on_unimplemented(
    message = "a query cannot run on `{Self}`",
    label = "expected `&Database` or `&mut Transaction`"
)]
pub trait Executor<'e>: Send {
    #[doc(hidden)]
    fn into_target(self) -> Target<'e>;
}

/// Public only as the result of a hidden method. Nobody else can make one, which seals [`Executor`].
#[allow(private_interfaces)]
pub enum Target<'e> {
    Pool(&'e Database),
    Transaction(&'e mut Transaction),
    Client(Box<Client<dyn Session + 'e>>),
}

/// The user's own client.
struct Client<S: ?Sized> {
    /// The way to make several statements atomic on it, if there is one.
    nesting: Option<Nesting>,
    session: S,
}

macro_rules! executors {
    ($($(#[$only:meta])? $executor:ty $(where $generic:ident)? => |$this:ident| $target:expr;)*) => {$(
        $(#[$only])?
        impl<'e $(, $generic: futures_util::AsyncRead + futures_util::AsyncWrite + Unpin + Send)?> Executor<'e> for $executor {
            #[inline]
            fn into_target(self) -> Target<'e> {
                let $this = self;
                $target
            }
        }
    )*};
}

executors! {
    &'e Database => |database| Target::Pool(database);
    &'e &Database => |database| Target::Pool(database);
    &'e mut Transaction => |transaction| Target::Transaction(transaction);
    &'e mut Savepoint<'_> => |savepoint| Target::Transaction(savepoint);
    // Others may be using the client at the same time, so no transaction can be begun on it.
    #[cfg(feature = "postgres")]
    &'e tokio_postgres::Client => |client| Target::client(crate::drivers::postgres::Borrowed(client), None);
    #[cfg(feature = "postgres")]
    &'e tokio_postgres::Transaction<'_> => |transaction| {
        Target::client(crate::drivers::postgres::Borrowed(transaction.client()), Some(Nesting::savepoint(precast_common::Dialect::Postgres, 0)))
    };
    #[cfg(feature = "sqlserver")]
    &'e mut tiberius::Client<S> where S => |client| {
        Target::client(crate::drivers::sqlserver::Borrowed(client), Some(Nesting::anywhere_on_sql_server()))
    };
}

impl<'e> Target<'e> {
    fn client(session: impl Session + 'e, nesting: Option<Nesting>) -> Self {
        Self::Client(Box::new(Client { nesting, session }))
    }

    #[inline]
    pub(crate) fn database(&self) -> Option<&Database> {
        match self {
            Self::Pool(database) => Some(database),
            Self::Transaction(transaction) => Some(&transaction.database),
            Self::Client(..) => None,
        }
    }

    #[inline]
    pub(crate) fn timeout(&self) -> Option<Duration> {
        self.database().and_then(|database| database.0.timeout)
    }
}

#[cold]
pub(crate) fn timed_out(limit: Duration) -> Error {
    Error::new(ErrorKind::Timeout, format!("the database did not finish within {limit:?}"))
}

#[inline]
pub(crate) fn limited<'a, T: 'a>(
    limit: Option<Duration>,
    future: BoxFuture<'a, Result<T>>,
) -> BoxFuture<'a, Result<T>> {
    match limit {
        Some(limit) => {
            Box::pin(async move { tokio::time::timeout(limit, future).await.unwrap_or_else(|_| Err(timed_out(limit))) })
        }
        None => future,
    }
}

/// Runs the query into the sink, and returns how many rows were read or written.
///
/// All but the way to an idle connection is boxed, so that this future stays small.
#[inline]
pub(crate) async fn run(
    target: Target<'_>,
    bound: Bound<'_>,
    sink: &mut Box<dyn Sink>,
    timeout: Option<Duration>,
) -> Result<u64> {
    match target {
        Target::Pool(database) if bound.plan.children.is_empty() => {
            let statement = bound.in_dialect(database.0.dialect)?;
            let mut watch = Watch::new(&database.0.interceptors, StatementInfo::of(&statement));
            let result = match watch.start() {
                Ok(()) => on_pool(database, &statement, sink, timeout).await,
                Err(refusal) => Err(refusal),
            };
            watch.finish(result, |count| *count)
        }
        target => boxed(target, bound, sink, timeout).await,
    }
}

fn boxed<'a, 'e: 'a>(
    target: Target<'e>,
    bound: Bound<'a>,
    sink: &'a mut Box<dyn Sink>,
    timeout: Option<Duration>,
) -> BoxFuture<'a, Result<u64>> {
    match (target, bound.plan.children) {
        (Target::Transaction(transaction), []) => Box::pin(transaction.run(bound, sink, timeout)),
        (Target::Client(mut client), []) => Box::pin(async move { on_client(&mut client.session, bound, sink).await }),
        (target, _) => Box::pin(with_children(target, bound, sink, timeout)),
    }
}

#[inline]
pub(crate) async fn on_pool(
    database: &Database,
    statement: &Statement<'_>,
    sink: &mut Box<dyn Sink>,
    timeout: Option<Duration>,
) -> Result<u64> {
    let request = Request::of(statement)?;
    // A read on an idle connection is the way to keep short: it boxes nothing here.
    let mut lease = match database.0.pool.try_lease() {
        Some(lease) => lease,
        None => database.0.pool.lease().await?,
    };
    if statement.bound.plan.writes.is_empty() {
        let result = lease.start(&request, sink, timeout)?.await;
        lease.note(&result);
        return result;
    }
    let invalidation = Invalidation::of(database, &[statement.bound.plan.writes], &mut lease);
    let result = lease.run(&request, sink, timeout).await;
    drop(lease);
    invalidation.finish().await;
    result
}

async fn on_client(session: &mut dyn Session, bound: Bound<'_>, sink: &mut Box<dyn Sink>) -> Result<u64> {
    let statement = bound.in_dialect(session.dialect())?;
    let result = async { session.run(&Request::of(&statement)?, sink).await }.await;
    result.map_err(|error| error.in_statement(statement.to_sql()))
}

/// An insert of a parent and its children, all or none.
async fn with_children(
    target: Target<'_>,
    bound: Bound<'_>,
    sink: &mut Box<dyn Sink>,
    timeout: Option<Duration>,
) -> Result<u64> {
    match target {
        Target::Pool(database) => {
            let mut transaction = database.begin().await?;
            let count = family(&mut Family::Transaction(&mut transaction, timeout), bound, sink).await?;
            transaction.commit().await.map(|()| count)
        }
        Target::Transaction(transaction) => {
            let mut savepoint = transaction.savepoint().await?;
            let count = family(&mut Family::Transaction(&mut savepoint, timeout), bound, sink).await?;
            savepoint.commit().await.map(|()| count)
        }
        Target::Client(mut client) => {
            let Client { nesting: Some(nesting), session } = &mut *client else {
                return Err(Error::new(
                    ErrorKind::Configuration,
                    "an insert with children takes several statements; run it on a `tokio_postgres::Transaction`",
                ));
            };
            session.batch(&nesting.begin).await?;
            let result = family(&mut Family::Client(&mut *session), bound, sink).await;
            let ended = session.batch(if result.is_ok() { &nesting.commit } else { &nesting.rollback }).await;
            result.and_then(|count| ended.map(|()| count))
        }
    }
}

/// Where the statements of an insert with children run.
enum Family<'a> {
    Transaction(&'a mut Transaction, Option<Duration>),
    Client(&'a mut dyn Session),
}

impl Family<'_> {
    async fn run(&mut self, bound: Bound<'_>, sink: &mut Box<dyn Sink>) -> Result<u64> {
        match self {
            Self::Transaction(transaction, timeout) => transaction.run(bound, sink, *timeout).await,
            Self::Client(session) => on_client(*session, bound, sink).await,
        }
    }
}

async fn family(place: &mut Family<'_>, bound: Bound<'_>, sink: &mut Box<dyn Sink>) -> Result<u64> {
    let inner = std::mem::replace(sink, Box::new(Discard));
    let mut parent: Box<dyn Sink> = Box::new(Parent { inner, children: bound.plan.children, keys: Vec::new() });
    let mut count = place.run(bound, &mut parent).await?;
    let Parent { inner, keys, .. } = unbox(parent)?;
    *sink = inner;
    for (children, key) in bound.plan.children.iter().zip(&keys) {
        for values in child_rows(bound, children, key) {
            count += place
                .run(
                    Bound { plan: children.plan, values: &values, taken: &[] },
                    &mut (Box::new(Discard) as Box<dyn Sink>),
                )
                .await?;
        }
    }
    Ok(count)
}

/// Passes the parent's row on, and keeps its key.
struct Parent {
    inner: Box<dyn Sink>,
    children: &'static [Children],
    keys: Vec<Vec<Value<'static>>>,
}

impl Sink for Parent {
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        self.keys = parent_keys(row, self.children)?;
        self.inner.push(row)
    }
}

/// For each list of children, the values of its links.
pub(crate) fn parent_keys(row: &Row<'_>, children: &[Children]) -> Result<Vec<Vec<Value<'static>>>> {
    let key = |children: &Children| {
        let value = |link: &crate::plan::Link| {
            let ty = children
                .plan
                .params
                .iter()
                .find(|param| usize::from(param.value) == link.value)
                .map_or(Type::I64, |param| param.storage.ty);
            let value = row
                .value(link.parent_column, ty)
                .and_then(|value| if ty == Type::Decimal { crate::convert::to_scale(value, None) } else { Ok(value) });
            value.map(Value::into_owned).map_err(|misfit| misfit.in_column(link.parent_label))
        };
        children.links.iter().map(value).collect()
    };
    children.iter().map(key).collect()
}

/// The values of each child, with its parent's key in place.
pub(crate) fn child_rows<'a>(
    parent: Bound<'a>,
    children: &'a Children,
    key: &'a [Value<'static>],
) -> impl Iterator<Item = Vec<Value<'a>>> {
    let list = if let Value::List(list) = &parent.values[children.rows] { Some(list) } else { None };
    list.into_iter().flat_map(|list| list.rows()).map(move |row| {
        let mut values: Vec<_> = row.iter().map(Value::borrowed).collect();
        children.links.iter().zip(key).for_each(|(link, value)| values[link.value] = value.borrowed());
        values
    })
}

/// Rows of a query of the runtime's own, whose columns are all text.
pub(crate) type Texts = Vec<Vec<Option<String>>>;

/// Collects [`Texts`] of a known width.
pub(crate) struct TextRows(pub usize, pub Texts);

impl Sink for TextRows {
    fn push(&mut self, row: &Row<'_>) -> Result<Flow> {
        self.1.push(
            (0..self.0).map(|at| row.get::<Option<String>>(at, "a column of the catalog")).collect::<Result<_>>()?,
        );
        Ok(Flow::More)
    }
}

/// Reads a query of the runtime's own, given with its number of columns.
pub(crate) async fn texts(target: Target<'_>, (sql, width): (&'static str, usize)) -> Result<Texts> {
    let (mut sink, timeout): (Box<dyn Sink>, _) = (Box::new(TextRows(width, Vec::new())), target.timeout());
    let Some(database) = target.database().cloned() else { return Ok(Vec::new()) };
    let mut watch =
        Watch::new(&database.0.interceptors, StatementInfo::plain(StatementKind::Select, database.0.dialect, sql));
    let result = async {
        watch.start()?;
        if let Target::Transaction(transaction) = target {
            return transaction.send(&Request::read(sql), &mut sink, timeout).await;
        }
        database.0.pool.lease().await?.run(&Request::read(sql), &mut sink, timeout).await
    }
    .await;
    watch.finish(result, |count| *count)?;
    unbox::<TextRows>(sink).map(|rows| rows.1)
}
