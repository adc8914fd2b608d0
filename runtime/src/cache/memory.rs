//! Entries and versions in this process.

use std::hash::{BuildHasherDefault, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use moka::policy::EvictionPolicy;

use super::cached::EntryKey;
use super::entry::AnyEntry;
use crate::plan::Plan;

/// Tables share this many counters, so that versions take fixed memory and no lock. Two that meet only lose hits.
const COUNTERS: usize = 1 << 14;
/// As good as forever, and within the reach of any platform's clock.
const LONGEST_TTL: Duration = Duration::from_secs(30 * 365 * 86_400);

#[derive(Clone)]
struct Stored {
    entry: AnyEntry,
    bytes: u32,
    stamp: u64,
    /// How long the read that stored it allowed it to live, and when that ends, counted from the start of its query.
    ttl: Duration,
    expires_at: Instant,
}

/// A key is mostly a BLAKE3 hash already.
#[derive(Default)]
pub(super) struct KeyHasher(u64);

impl Hasher for KeyHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = self.0.rotate_left(7) ^ word;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(super) struct Memory {
    entries: moka::sync::Cache<EntryKey, Stored, BuildHasherDefault<KeyHasher>>,
    versions: Box<[AtomicU64]>,
    max_bytes: u64,
}

impl Memory {
    pub fn new(max_bytes: u64) -> Self {
        // By default moka would turn a new entry away in favour of popular ones, though they may be stale.
        let entries = moka::sync::Cache::builder()
            .max_capacity(max_bytes)
            .weigher(|_, stored: &Stored| stored.bytes)
            .eviction_policy(EvictionPolicy::lru());
        Self {
            entries: entries.build_with_hasher(BuildHasherDefault::default()),
            versions: (0..COUNTERS).map(|_| AtomicU64::new(0)).collect(),
            max_bytes,
        }
    }

    #[inline]
    fn version(&self, database: u64, counter: u16) -> &AtomicU64 {
        &self.versions[database.wrapping_add(counter.into()) as usize % COUNTERS]
    }

    /// The counters only grow, so their sum is the same only if each of them is.
    #[inline]
    pub fn stamp(&self, database: u64, plan: &Plan) -> u64 {
        let version = |counter: &[u8; 2]| self.version(database, u16::from_le_bytes(*counter)).load(Ordering::SeqCst);
        plan.counters.as_chunks().0.iter().map(version).sum()
    }

    pub fn invalidate(&self, database: u64, tables: &str) {
        for name in tables.split('\n').filter(|_| !tables.is_empty()) {
            self.version(database, precast_common::cache_counter(name)).fetch_add(1, Ordering::SeqCst);
        }
    }

    #[inline]
    pub fn get(&self, key: &EntryKey, stamp: u64, ttl: Duration) -> Option<AnyEntry> {
        let stored = self.entries.get(key)?;
        let end = if ttl < stored.ttl { stored.expires_at.checked_sub(stored.ttl - ttl)? } else { stored.expires_at };
        (stored.stamp == stamp && Instant::now() < end).then_some(stored.entry)
    }

    pub fn put(&self, key: EntryKey, entry: AnyEntry, bytes: usize, stamp: u64, read_at: Instant, ttl: Duration) {
        let ttl = ttl.min(LONGEST_TTL);
        if let Some(bytes) = u32::try_from(bytes).ok().filter(|&bytes| u64::from(bytes) <= self.max_bytes)
            && let Some(expires_at) = read_at.checked_add(ttl)
        {
            self.entries.insert(key, Stored { entry, bytes, stamp, ttl, expires_at });
            // moka would evict only after some hundreds of inserts, however large they are.
            self.entries.run_pending_tasks();
        }
    }

    pub fn bytes(&self) -> u64 {
        self.entries.run_pending_tasks();
        self.entries.weighted_size()
    }
}
