//! A query on its way through the cache.

use std::any::TypeId;
use std::convert::identity;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::entry::{AnyEntry, Entry, Recorder};
use super::{Attached, Store};
use crate::execute::{self, Executor, Target};
use crate::intercept::{StatementInfo, StatementKind, Watch};
use crate::plan::{Bound, Kept, Statement};
use crate::row::Decoder;
use crate::sink::{Flow, Gather, Sink, no_rows, too_many_rows, unbox};
use crate::{Database, Error, ErrorKind, Fetching, Result, RowStream, key};

/// Everything that two reads must share to share rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct EntryKey {
    statement: u128,
    reader: u128,
    row_signature: u64,
    row_type: TypeId,
}

impl std::hash::Hash for EntryKey {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.statement as u64 ^ self.reader as u64 ^ self.row_signature);
    }
}

/// A query whose rows come from the cache when they can, from [`Query::cached`](crate::Query::cached).
///
/// In a transaction, or on your own client, it runs as if it were not cached.
#[must_use = "a query does nothing until it is fetched"]
pub struct Cached<'q, R> {
    bound: Bound<'q>,
    decoder: Decoder<R>,
    ttl: Duration,
}

impl<R> Clone for Cached<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Cached<'_, R> {}

impl<R> std::fmt::Debug for Cached<'_, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cached")
            .field("sql", &self.bound.in_default_dialect().sql())
            .field("ttl", &self.ttl)
            .finish_non_exhaustive()
    }
}

impl<'q, R> Cached<'q, R> {
    #[inline]
    pub(crate) fn new(bound: Bound<'q>, decoder: Decoder<R>, ttl: Duration) -> Self {
        Self { bound, decoder, ttl }
    }
}

impl<R: Send + Sync + 'static> Cached<'_, R> {
    /// All rows, shared with the cache.
    pub fn fetch_all<'e>(self, executor: impl Executor<'e>) -> impl Future<Output = Result<Arc<[R]>, Error>> {
        self.entry(executor.into_target(), |entry| Arc::clone(&entry.rows))
    }

    /// As [`Query::fetch_one`](crate::Query::fetch_one).
    pub async fn fetch_one<'e>(self, executor: impl Executor<'e>) -> Result<R, Error> {
        self.fetch_optional(executor).await?.ok_or_else(no_rows)
    }

    /// As [`Query::fetch_optional`](crate::Query::fetch_optional).
    pub async fn fetch_optional<'e>(self, executor: impl Executor<'e>) -> Result<Option<R>, Error> {
        let entry = self.entry(executor.into_target(), identity).await?;
        match entry.rows.len() {
            0 => Ok(None),
            1 => Entry::<R>::next_row(&mut &entry.tape[..], self.decoder).map(Some),
            _ => Err(too_many_rows()),
        }
    }

    /// The rows one by one. Unlike an uncached stream, it has all of them in memory.
    pub fn fetch_stream<'e>(self, executor: impl Executor<'e>) -> RowStream<'e, R> {
        let (Self { bound, decoder, ttl }, target) = (self, executor.into_target());
        let kept = Kept::new(bound);
        RowStream::from_source(decoder, None, |mut sink| async move {
            let entry = Cached { bound: kept.bound(), decoder, ttl }.entry(target, identity).await?;
            let mut rest = &entry.tape[..];
            for _ in 0..entry.rows.len() {
                if Entry::<R>::next_row(&mut rest, |row| sink.push(row))? == Flow::Full {
                    sink.flush().await;
                }
            }
            sink.flush().await;
            Ok(())
        })
    }

    /// What `take` makes of the entry.
    async fn entry<T>(self, target: Target<'_>, take: impl FnOnce(Arc<Entry<R>>) -> T) -> Result<T> {
        let plan = self.bound.plan;
        if !matches!(plan.kind, StatementKind::Select | StatementKind::Other)
            || !plan.writes.is_empty()
            || !plan.returns_rows
        {
            return Err(self.not_cacheable("a write cannot be cached"));
        } else if plan.uses_clock {
            return Err(self.not_cacheable("a query that uses `now()` cannot be cached, since its rows change with no write; capture a time instead"));
        }
        let Target::Pool(database) = target else {
            return Fetching::new(target, self.bound, Recorder::new(self.decoder)).await.map(take);
        };
        let Some(attached) = &database.0.cache else {
            return Err(
                self.not_cacheable("this database has no cache; give it one with `Database::builder(url).cache(..)`")
            );
        };
        let statement = self.bound.in_dialect(database.0.dialect)?;
        let mut watch = Watch::new(&database.0.interceptors, StatementInfo::of(&statement));
        if let Err(refusal) = watch.start() {
            return watch.finish(Err(refusal), |_| 0);
        }
        let key = EntryKey {
            statement: key::of(&statement).0,
            reader: attached.identity.reader,
            row_signature: plan.row_signature,
            row_type: TypeId::of::<R>(),
        };
        let in_memory = match attached.store() {
            Store::Memory(memory) => memory.get(&key, memory.stamp(attached.identity.database, plan), self.ttl),
            #[cfg(feature = "redis")]
            Store::Redis(_) => None,
        };
        let mut was_run = false;
        let entry = match in_memory {
            Some(entry) => Ok(entry),
            None => {
                Box::pin(
                    Read { cached: self, database, attached, statement: &statement, key }.find_or_run(&mut was_run),
                )
                .await
            }
        };
        if was_run { &attached.misses } else { &attached.hits }.fetch_add(1, Ordering::Relaxed);
        watch.cache_hit = Some(!was_run);
        // The row type is a part of the key.
        let entry = entry.and_then(|entry| {
            entry.downcast::<Entry<R>>().map_err(|_| self.not_cacheable("the cached rows are of another type"))
        });
        watch.finish(entry, |entry| entry.rows.len() as u64).map(take)
    }

    #[cold]
    fn not_cacheable(self, why: &'static str) -> Error {
        Error::new(ErrorKind::NotCacheable, why).in_statement(self.bound.in_default_dialect().into_sql())
    }
}

/// One cached read on a pool.
struct Read<'a, R> {
    cached: Cached<'a, R>,
    database: &'a Database,
    attached: &'a Attached,
    statement: &'a Statement<'a>,
    key: EntryKey,
}

impl<R: Send + Sync + 'static> Read<'_, R> {
    /// The current stamp, and the entry if it has that stamp. `None` if the store cannot be reached.
    async fn look_up(&self) -> Option<(u128, Option<AnyEntry>)> {
        let (database, plan, ttl) = (self.attached.identity.database, self.cached.bound.plan, self.cached.ttl);
        match self.attached.store() {
            Store::Memory(memory) => {
                let stamp = memory.stamp(database, plan);
                Some((stamp.into(), memory.get(&self.key, stamp, ttl)))
            }
            #[cfg(feature = "redis")]
            Store::Redis(redis) => {
                let found = redis.get(database, self.shared_key(), plan.reads, ttl).await?;
                let entry = found.rows.and_then(|(count, tape)| Entry::replayed(&tape, count, self.cached.decoder));
                Some((found.stamp, entry.map(|entry| Arc::new(entry) as AnyEntry)))
            }
        }
    }

    /// The key for other processes, to which a `TypeId` means nothing.
    #[cfg(feature = "redis")]
    fn shared_key(&self) -> u128 {
        let EntryKey { statement, reader, row_signature, .. } = self.key;
        precast_common::digest(&[
            &reader.to_be_bytes(),
            &statement.to_be_bytes(),
            &row_signature.to_le_bytes(),
            std::any::type_name::<R>().as_bytes(),
        ])
    }

    async fn find_or_run(&self, was_run: &mut bool) -> Result<AnyEntry> {
        let stamp = match self.look_up().await {
            Some((_, Some(entry))) => return Ok(entry),
            Some((stamp, None)) => stamp,
            // With no stamp there is no telling whether another task's rows are new enough, so nothing is shared.
            None => return self.run(None, was_run).await,
        };
        let load = async {
            // A flight for these rows may have ended since the first look.
            match self.look_up().await {
                Some((_, Some(entry))) => Ok(entry),
                found => self.run(found.map(|(stamp, _)| stamp), was_run).await,
            }
        };
        self.attached.cache.0.flights.share((self.key, stamp), load).await
    }

    /// Runs the query, and stores its rows under the stamp that was taken before.
    async fn run(&self, stamp: Option<u128>, was_run: &mut bool) -> Result<AnyEntry> {
        *was_run = true;
        let (mut sink, started): (Box<dyn Sink>, _) = (Box::new(Recorder::new(self.cached.decoder)), Instant::now());
        let count = execute::on_pool(self.database, self.statement, &mut sink, self.database.0.timeout).await?;
        let (entry, ttl) = (unbox::<Recorder<R>>(sink)?.finish(count)?, self.cached.ttl);
        match (self.attached.store(), stamp) {
            (_, None) => {}
            (Store::Memory(memory), Some(stamp)) => {
                memory.put(self.key, Arc::clone(&entry) as AnyEntry, entry.bytes, stamp as u64, started, ttl)
            }
            #[cfg(feature = "redis")]
            (Store::Redis(redis), Some(stamp)) => {
                let rows = (entry.rows.len() as u64, &entry.tape[..]);
                redis
                    .put(self.attached.identity.database, self.shared_key(), stamp, rows, ttl, started.elapsed())
                    .await;
            }
        }
        Ok(entry)
    }
}
