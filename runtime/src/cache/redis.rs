//! Entries and versions in Redis. docs/caching.md gives the layout of keys and entries, which has a version.
//!
//! A version is a random token, made by the first read that finds none. A write deletes it. So a version that Redis
//! has lost or evicted is never taken for one that it had before.
//!
//! Whenever a command fails, this process stops using Redis, since an invalidation may have been lost. It goes back
//! only once it has deleted all versions of its databases.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use precast_common::digest;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, FromRedisValue, Pipeline};

use crate::{Error, ErrorKind, Result};

/// What Redis has under each of some keys or fields.
type Replies = Vec<Option<Vec<u8>>>;

const FORMAT_VERSION: u8 = 1;
/// How long Redis gets for a round trip, before the database is asked instead.
const PATIENCE: Duration = Duration::from_millis(250);
const RETRY_EVERY: Duration = Duration::from_millis(50);
/// Redis refuses an expiry that overflows its clock.
const LONGEST_TTL: Duration = Duration::from_secs(100 * 365 * 86_400);

pub(super) struct Redis {
    /// `None` if the URL is wrong.
    client: Option<Client>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    link: Option<Link>,
    /// Counts failures, so that a recovery can tell whether another happened while it ran.
    failures: u64,
    databases: Vec<u64>,
    is_retrying: bool,
}

#[derive(Clone)]
struct Link {
    connection: MultiplexedConnection,
    /// Part of every stamp. A restart or a failover changes it, and either can bring old versions back.
    run_id: Arc<str>,
}

/// What a read finds.
pub(super) struct Found {
    pub stamp: u128,
    /// The number of rows and their tape, if there is an entry with that stamp that is young enough.
    pub rows: Option<(u64, Vec<u8>)>,
}

/// The braces put all keys of a database into one slot of a Redis Cluster.
fn versions_key(database: u64) -> String {
    format!("precast:{{{database:016x}}}:versions")
}

fn entry_key(database: u64, entry: u128) -> String {
    format!("precast:{{{database:016x}}}:{FORMAT_VERSION}:{entry:032x}")
}

fn names<'a>(tables: &[&'a str]) -> Vec<&'a str> {
    tables.iter().flat_map(|names| names.lines()).collect()
}

fn new_token() -> String {
    format!("{:016x}{:016x}", RandomState::new().hash_one(0), RandomState::new().hash_one(1))
}

/// The format version, a checksum, then the stamp, the time to live, the number of rows and the tape.
fn pack(entry: u128, stamp: u128, ttl: Duration, count: u64, tape: &[u8]) -> Vec<u8> {
    let body = [&stamp.to_be_bytes()[..], &(ttl.as_millis() as u64).to_le_bytes(), &count.to_le_bytes(), tape].concat();
    [&[FORMAT_VERSION][..], &digest(&[&entry.to_be_bytes(), &body]).to_be_bytes(), &body].concat()
}

/// The stamp, the time to live, the number of rows and the tape.
fn unpack(entry: u128, bytes: &[u8]) -> Option<(u128, Duration, u64, &[u8])> {
    let (checksum, body) = bytes.strip_prefix(&[FORMAT_VERSION])?.split_first_chunk()?;
    let (stamp, rest) = body.split_first_chunk()?;
    let (ttl, rest) = rest.split_first_chunk()?;
    let (count, tape) = rest.split_first_chunk()?;
    let is_whole = u128::from_be_bytes(*checksum) == digest(&[&entry.to_be_bytes(), body]);
    is_whole.then(|| {
        (u128::from_be_bytes(*stamp), Duration::from_millis(u64::from_le_bytes(*ttl)), u64::from_le_bytes(*count), tape)
    })
}

impl Redis {
    pub fn new(url: &str) -> Self {
        Self { client: Client::open(url).ok(), state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn attach(self: &Arc<Self>, database: u64) -> Result<()> {
        if self.client.is_none() {
            return Err(Error::new(
                ErrorKind::Configuration,
                "the cache's URL cannot be used: write `redis://[USER:PASSWORD@]HOST:PORT[/DB]`",
            ));
        }
        let is_linked = {
            let mut state = self.state();
            if !state.databases.contains(&database) {
                state.databases.push(database);
            }
            state.link.is_some()
        };
        if !is_linked && self.recover().await.is_none() {
            self.fail();
        }
        Ok(())
    }

    /// Connects. After a failure, it deletes every version before anything else can use the link.
    async fn recover(&self) -> Option<()> {
        let (failures, databases) = {
            let state = self.state();
            (state.failures, state.databases.clone())
        };
        let config = AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let link = async {
            let mut connection =
                self.client.as_ref()?.get_multiplexed_async_connection_with_config(&config).await.ok()?;
            // Some hosts forbid `INFO`.
            let info: String = redis::cmd("INFO").arg("server").query_async(&mut connection).await.unwrap_or_default();
            let run_id = info.lines().find_map(|line| line.strip_prefix("run_id:")).unwrap_or("");
            for database in databases.into_iter().filter(|_| failures > 0 || run_id.is_empty()) {
                redis::cmd("DEL").arg(versions_key(database)).exec_async(&mut connection).await.ok()?;
            }
            Some(Link { connection, run_id: run_id.into() })
        };
        let link = tokio::time::timeout(PATIENCE, link).await.ok()??;
        let mut state = self.state();
        if state.failures == failures {
            state.link = Some(link);
        }
        Some(())
    }

    fn fail(self: &Arc<Self>) {
        let mut state = self.state();
        (state.link, state.failures) = (None, state.failures + 1);
        drop(state);
        self.keep_trying();
    }

    fn keep_trying(self: &Arc<Self>) {
        /// Lets another task take over if this one's runtime ends.
        struct Retrying(Weak<Redis>);
        impl Drop for Retrying {
            fn drop(&mut self) {
                self.0.upgrade().into_iter().for_each(|redis| redis.state().is_retrying = false);
            }
        }
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        if std::mem::replace(&mut self.state().is_retrying, true) {
            return;
        }
        let retrying = Retrying(Arc::downgrade(self));
        runtime.spawn(async move {
            let redis = retrying.0.clone();
            while let Some(redis) = redis.upgrade().filter(|redis| redis.state().link.is_none()) {
                if redis.recover().await.is_none() {
                    tokio::time::sleep(RETRY_EVERY).await;
                }
            }
            drop(retrying);
            // A failure just now may have found this task still running.
            redis.upgrade().filter(|redis| redis.state().link.is_none()).inspect(Self::keep_trying);
        });
    }

    fn link(self: &Arc<Self>) -> Option<Link> {
        let link = self.state().link.clone();
        if link.is_none() {
            self.keep_trying();
        }
        link
    }

    async fn send<T: FromRedisValue>(self: &Arc<Self>, link: &mut Link, commands: &Pipeline) -> Option<T> {
        let answer =
            tokio::time::timeout(PATIENCE, commands.query_async(&mut link.connection)).await.ok().and_then(Result::ok);
        if answer.is_none() {
            self.fail();
        }
        answer
    }

    /// `None` if Redis cannot be used now.
    pub async fn get(self: &Arc<Self>, database: u64, entry: u128, tables: &str, ttl: Duration) -> Option<Found> {
        let (mut link, versions, key) = (self.link()?, versions_key(database), entry_key(database, entry));
        // The empty name gives even a query with no table a version, so that a recovery reaches it.
        let tables: Vec<_> = tables.lines().chain([""]).collect();
        let mut commands = redis::pipe();
        // `MGET` gives nil, where `GET` would fail, if someone has put another type under the key.
        commands.atomic().cmd("HMGET").arg(&versions).arg(&tables).cmd("MGET").arg(&key).cmd("PTTL").arg(&key);
        let (mut tokens, stored, left): (Replies, Replies, i64) = self.send(&mut link, &commands).await?;
        if tokens.contains(&None) {
            commands.clear();
            tables
                .iter()
                .for_each(|table| _ = commands.cmd("HSETNX").arg(&versions).arg(table).arg(new_token()).ignore());
            (tokens,) = self.send(&mut link, commands.atomic().cmd("HMGET").arg(&versions).arg(&tables)).await?;
        }
        let tokens = tokens.into_iter().collect::<Option<Vec<_>>>()?;
        let stamp = digest(&[link.run_id.as_bytes(), &tokens.concat()]);
        let unpacked = stored.first().and_then(Option::as_deref).and_then(|bytes| unpack(entry, bytes));
        let is_young = |lifetime: Duration| {
            u64::try_from(left).is_ok_and(|left| lifetime.saturating_sub(Duration::from_millis(left)) < ttl)
        };
        let rows = unpacked
            .filter(|&(own, lifetime, ..)| own == stamp && is_young(lifetime))
            .map(|(_, _, count, tape)| (count, tape.to_vec()));
        Some(Found { stamp, rows })
    }

    /// Stores rows whose query began `age` ago.
    pub async fn put(
        self: &Arc<Self>,
        database: u64,
        entry: u128,
        stamp: u128,
        rows: (u64, &[u8]),
        ttl: Duration,
        age: Duration,
    ) {
        let ttl = ttl.min(LONGEST_TTL);
        let (Some(mut link), left @ 1..) = (self.link(), ttl.saturating_sub(age).as_millis() as u64) else { return };
        let mut command = redis::cmd("SET");
        command.arg(entry_key(database, entry)).arg(pack(entry, stamp, ttl, rows.0, rows.1)).arg("PX").arg(left);
        // An entry that is not stored loses no invalidation, so this is no failure.
        let _ = tokio::time::timeout(PATIENCE, command.exec_async(&mut link.connection)).await;
    }

    pub async fn invalidate(self: &Arc<Self>, database: u64, tables: &[&str]) -> Result<()> {
        let mut commands = redis::pipe();
        commands.cmd("HDEL").arg(versions_key(database)).arg(names(tables)).ignore();
        let link = self.state().link.clone();
        match link {
            Some(mut link) => {
                if self.send::<()>(&mut link, &commands).await.is_some() {
                    return Ok(());
                }
            }
            None => self.fail(),
        }
        // Redis may be back already, and other processes reading from it.
        self.recover().await.ok_or_else(|| {
            Error::new(ErrorKind::Connect, "Redis cannot be reached; the invalidation will be made once it can")
        })
    }

    pub fn invalidate_later(self: &Arc<Self>, database: u64, tables: Vec<&'static str>) {
        let redis = Arc::clone(self);
        match tokio::runtime::Handle::try_current() {
            _ if tables.is_empty() => {}
            Ok(runtime) => _ = runtime.spawn(async move { redis.invalidate(database, &tables).await }),
            Err(_) => self.fail(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Entries of format 1 must stay readable, or at least never be misread.
    #[test]
    fn the_entry_format_is_pinned() {
        let bytes = pack(7, 9, Duration::from_secs(1), 1, &[0x01, 0x01]);
        let expected = "0132707874579412fab7a1af5a2bd36586\
                        00000000000000000000000000000009e80300000000000001000000000000000101";
        assert_eq!(precast_common::literal::hex(&bytes), expected);
        assert_eq!(unpack(7, &bytes), Some((9, Duration::from_secs(1), 1, &[1, 1][..])));
        assert_eq!(entry_key(0xab, 0xcd), "precast:{00000000000000ab}:1:000000000000000000000000000000cd");
    }

    #[test]
    fn a_changed_cut_or_misplaced_entry_is_not_read() {
        let bytes = pack(7, 9, Duration::from_secs(1), 1, &[0x01, 0x01]);
        assert_eq!(unpack(8, &bytes), None);
        for at in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[at] ^= 1;
            assert_eq!(unpack(7, &changed), None);
            assert_eq!(unpack(7, &bytes[..at]), None);
        }
    }
}
