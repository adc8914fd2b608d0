//! The duty to tell the result cache of a write, however that write ends.

use crate::Database;
use crate::pool::Lease;

/// Made before a write can take effect. Dropped unfinished, it still invalidates, only without waiting for that.
#[must_use]
pub(crate) struct Invalidation {
    #[cfg(feature = "cache")]
    pending: Option<crate::cache::Pending>,
}

#[cfg(feature = "cache")]
impl Invalidation {
    /// Each of `tables` holds the cache's names for some tables, one to a line.
    #[inline]
    pub fn of(database: &Database, tables: &[&'static str], lease: &mut Lease) -> Self {
        let cache = database.0.cache.as_ref().filter(|_| tables.iter().any(|names| !names.is_empty()));
        let pending = cache.map(|cache| {
            // A write that is dropped can still commit later, so it invalidates once more when that is past.
            let (again, later) = (std::sync::Arc::clone(cache), tables.to_vec());
            lease.afterwards = Some(Box::new(move || drop(again.pending(later))));
            cache.pending(tables.to_vec())
        });
        Self { pending }
    }

    /// If the cache cannot be reached, it keeps trying. The write has happened either way.
    pub async fn finish(self) {
        if let Some(pending) = self.pending {
            let _ = Box::pin(pending.finish()).await;
        }
    }
}

#[cfg(not(feature = "cache"))]
impl Invalidation {
    #[inline]
    pub fn of(_: &Database, _: &[&'static str], _: &mut Lease) -> Self {
        Self {}
    }

    pub async fn finish(self) {}
}
