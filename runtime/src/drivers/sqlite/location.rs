//! SQLite URLs, and opening what they name.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use precast_common::Dialect;
use rusqlite::OpenFlags;
use rusqlite::config::DbConfig;

use super::worker::Worker;
use crate::drivers::{Connection, Connector, PREPARED_STATEMENTS, bad_url, unescaped};
use crate::{BoxFuture, Error, ErrorKind, Result};

#[derive(Clone)]
pub(crate) struct Location {
    path: PathBuf,
    flags: OpenFlags,
    busy_timeout: Duration,
    /// For a database in memory: a connection that keeps it alive while the pool has none.
    keeper: Option<Arc<Mutex<Option<rusqlite::Connection>>>>,
}

impl Location {
    pub fn parse(url: &str) -> Result<Self> {
        let Some((_, rest)) = url.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("sqlite")) else {
            return Err(bad_url("it should be `sqlite::memory:` or `sqlite://PATH`"));
        };
        let rest = rest.strip_prefix("//").unwrap_or(rest);
        let (path, options) = rest.split_once('?').unwrap_or((rest, ""));
        let (mut flags, mut busy_timeout) = (OpenFlags::SQLITE_OPEN_READ_WRITE, Duration::from_secs(10));
        for option in options.split('&').filter(|option| !option.is_empty()) {
            match option.split_once('=') {
                Some(("mode", "rwc")) => flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
                Some(("mode", "rw")) => flags = OpenFlags::SQLITE_OPEN_READ_WRITE,
                Some(("mode", "ro")) => flags = OpenFlags::SQLITE_OPEN_READ_ONLY,
                Some(("busy_timeout", millis)) if let Ok(millis @ ..=2_000_000_000) = millis.parse() => {
                    busy_timeout = Duration::from_millis(millis)
                }
                _ => {
                    return Err(bad_url(
                        "SQLite's options are `mode=ro`, `mode=rw`, `mode=rwc` and `busy_timeout=MILLISECONDS`",
                    ));
                }
            }
        }
        let (path, flags, keeper) = match path {
            "" => return Err(bad_url("it names no file; write `sqlite://PATH` or `sqlite::memory:`")),
            // With a leading slash, every connection of the process that gives this name shares the database.
            ":memory:" => {
                let name = format!(
                    "file:/precast-{:x}-{:x}?vfs=memdb",
                    RandomState::new().hash_one(0),
                    RandomState::new().hash_one(1)
                );
                (name.into(), OpenFlags::default(), Some(Arc::default()))
            }
            // An absolute path stays right if the program changes its directory.
            path => (std::path::absolute(unescaped(path)?).map_err(bad_url)?, flags, None),
        };
        Ok(Self { path, flags: flags | OpenFlags::SQLITE_OPEN_NO_MUTEX, busy_timeout, keeper })
    }

    /// Opens a connection, which blocks.
    pub fn open(&self) -> Result<rusqlite::Connection> {
        let open = || {
            let connection = rusqlite::Connection::open_with_flags(&self.path, self.flags)?;
            connection.busy_timeout(self.busy_timeout)?;
            connection.set_prepared_statement_cache_capacity(PREPARED_STATEMENTS);
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, true)?;
            // Without this, SQLite prepares a statement anew whenever a value that its plan looked at is bound.
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
            Ok(connection)
        };
        if let Some(keeper) = &self.keeper
            && let keeper @ None = &mut *keeper.lock().unwrap_or_else(PoisonError::into_inner)
        {
            *keeper = Some(open().map_err(|error| self.cannot_open(error))?);
        }
        let connection = open().map_err(|error| self.cannot_open(error))?;
        // Opening reads nothing, so a file that is no database would otherwise fail only its first query.
        match self.keeper.is_none().then(|| connection.query_row("PRAGMA schema_version", [], |_| Ok(()))) {
            Some(Err(error)) if error.sqlite_error_code() != Some(rusqlite::ErrorCode::DatabaseBusy) => {
                Err(self.cannot_open(error))
            }
            _ => Ok(connection),
        }
    }

    fn cannot_open(&self, error: rusqlite::Error) -> Error {
        let why = match self.path.exists() || self.flags.contains(OpenFlags::SQLITE_OPEN_CREATE) {
            true => error.to_string(),
            false => "there is no such file; to create it, add `?mode=rwc` to the URL".into(),
        };
        Error::new(ErrorKind::Connect, format!("cannot open the SQLite database {}: {why}", self.path.display()))
    }
}

impl Connector for Location {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn place(&self) -> String {
        self.path.display().to_string()
    }

    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>> {
        Box::pin(async { Ok(Box::new(Worker::start(self.clone()).await?) as Box<dyn Connection>) })
    }
}
