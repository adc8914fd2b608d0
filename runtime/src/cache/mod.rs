//! The result cache. docs/caching.md states its promise.
//!
//! Each table has a version, which every write replaces once it has committed. A read takes the versions of its tables
//! *before* it runs, as its stamp, and an entry serves only a read with the same stamp. So rows that were being read
//! while a write committed are stored under a stamp that no later read can have.

mod cached;
mod entry;
mod flights;
mod identity;
mod memory;
#[cfg(feature = "redis")]
mod redis;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub use cached::Cached;
use identity::Identity;

use crate::pool::Pool;
use crate::table::Stored;
use crate::{Database, Error, Result, Table};

/// Where cached rows are kept. Clones share it, and several databases may share one without seeing each other's rows.
#[derive(Clone)]
pub struct Cache(Arc<Inner>);

struct Inner {
    store: Store,
    flights: flights::Flights,
}

enum Store {
    Memory(memory::Memory),
    #[cfg(feature = "redis")]
    Redis(Arc<redis::Redis>),
}

impl Cache {
    /// A cache in this process that holds about this many bytes at most.
    pub fn memory(max_bytes: u64) -> Self {
        Self::of(Store::Memory(memory::Memory::new(max_bytes)))
    }

    /// A cache in Redis, for many processes. A wrong URL is an error at `connect`; a Redis that is down is not.
    #[cfg(feature = "redis")]
    pub fn redis(url: impl AsRef<str>) -> Self {
        Self::of(Store::Redis(Arc::new(redis::Redis::new(url.as_ref()))))
    }

    fn of(store: Store) -> Self {
        Self(Arc::new(Inner { store, flights: flights::Flights::default() }))
    }

    pub(crate) async fn attach(self, pool: &Pool) -> Result<Attached> {
        let identity = Identity::of(pool).await?;
        #[cfg(feature = "redis")]
        if let Store::Redis(redis) = &self.0.store {
            redis.attach(identity.database).await?;
        }
        Ok(Attached { cache: self, identity, hits: AtomicU64::new(0), misses: AtomicU64::new(0) })
    }
}

impl std::fmt::Debug for Cache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cache").finish_non_exhaustive()
    }
}

/// How the cache has served one [`Database`] and its clones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheStats {
    /// Cached reads that sent nothing to the database.
    pub hits: u64,
    /// Cached reads that ran their query.
    pub misses: u64,
    /// The bytes that a cache in memory holds, for all its databases. Zero for Redis.
    pub bytes: u64,
}

/// A cache as one database uses it.
pub(crate) struct Attached {
    cache: Cache,
    identity: Identity,
    hits: AtomicU64,
    misses: AtomicU64,
}

impl Attached {
    #[inline]
    fn store(&self) -> &Store {
        &self.cache.0.store
    }

    /// Each of `tables` holds the cache's names for some tables, one to a line.
    pub fn pending(self: &Arc<Self>, tables: Vec<&'static str>) -> Pending {
        Pending { attached: Arc::clone(self), tables }
    }
}

/// Tables whose versions are still to be replaced. Dropping it does that too, in the background if it takes time.
pub(crate) struct Pending {
    attached: Arc<Attached>,
    tables: Vec<&'static str>,
}

impl Pending {
    pub async fn finish(#[allow(unused_mut)] mut self) -> Result<()> {
        #[cfg(feature = "redis")]
        if let Store::Redis(redis) = self.attached.store() {
            let result = redis.invalidate(self.attached.identity.database, &self.tables).await;
            self.tables.clear();
            return result;
        }
        drop(self);
        Ok(())
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        match self.attached.store() {
            Store::Memory(memory) => {
                self.tables.iter().for_each(|tables| memory.invalidate(self.attached.identity.database, tables))
            }
            #[cfg(feature = "redis")]
            Store::Redis(redis) => {
                redis.invalidate_later(self.attached.identity.database, std::mem::take(&mut self.tables))
            }
        }
    }
}

impl Database {
    /// The hits and misses so far. All are zero with no cache.
    pub fn cache_stats(&self) -> CacheStats {
        self.0.cache.as_ref().map_or_else(CacheStats::default, |attached| CacheStats {
            hits: attached.hits.load(Ordering::Relaxed),
            misses: attached.misses.load(Ordering::Relaxed),
            bytes: match attached.store() {
                Store::Memory(memory) => memory.bytes(),
                #[cfg(feature = "redis")]
                Store::Redis(_) => 0,
            },
        })
    }

    /// Tells the cache that a table, and whatever cascades from it, was changed from elsewhere.
    ///
    /// It is an error if Redis cannot be reached. Then precast keeps trying, and reads past the cache meanwhile.
    pub fn invalidate<T: Table>(&self) -> impl Future<Output = Result<(), Error>> + Send + use<T> {
        let info = T::Stored::info();
        let pending = self.0.cache.as_ref().map(|attached| attached.pending(vec![info.reads, info.changes]));
        async {
            match pending {
                Some(pending) => pending.finish().await,
                None => Ok(()),
            }
        }
    }
}
