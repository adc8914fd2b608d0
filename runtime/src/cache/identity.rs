//! Whose entries and versions are whose.

use precast_common::{Dialect, digest};

use crate::Result;
use crate::drivers::Request;
use crate::execute::TextRows;
use crate::pool::Pool;
use crate::sink::{Sink, unbox};

#[derive(Clone, Copy)]
pub(super) struct Identity {
    /// Whose writes invalidate: everyone with a database of this name. A server has many addresses and logins, and an
    /// invalidation too many costs only a hit, while one too few gives stale rows.
    pub database: u64,
    /// Whose entries are shared: only those with the same server, database, login, default schema and options.
    pub reader: u128,
}

impl Identity {
    /// Asks the database itself, since a URL can leave out the database, the login and the schema.
    pub async fn of(pool: &Pool) -> Result<Self> {
        let connector = pool.connector();
        let sql = match connector.dialect() {
            Dialect::SqlServer => {
                "SELECT DB_NAME(), SUSER_SNAME(), SCHEMA_NAME(), CAST(SERVERPROPERTY('ServerName') AS nvarchar(256))"
            }
            Dialect::Postgres => {
                "SELECT datname::text, current_user::text, current_setting('search_path'), \
                 oid || ' ' || COALESCE(inet_server_addr()::text, '') FROM pg_database WHERE datname = current_database()"
            }
            Dialect::Sqlite => "SELECT NULL, NULL, NULL, NULL",
        };
        let mut sink: Box<dyn Sink> = Box::new(TextRows(4, Vec::new()));
        pool.lease().await?.run(&Request::read(sql), &mut sink, None).await?;
        let mut parts: Vec<String> =
            unbox::<TextRows>(sink)?.1.concat().into_iter().map(Option::unwrap_or_default).collect();
        match connector.dialect() {
            Dialect::Sqlite => {
                let place = connector.place();
                parts = tokio::task::spawn_blocking(|| file_identity(place))
                    .await
                    .unwrap_or_else(|_| vec![connector.place()]);
            }
            _ => parts.extend([connector.place(), connector.options().to_owned()]),
        }
        let dialect = [connector.dialect() as u8];
        let name = parts
            .first()
            .map(|name| if connector.dialect() == Dialect::SqlServer { name.to_lowercase() } else { name.clone() });
        Ok(Self {
            database: digest(&[&dialect, name.unwrap_or_default().as_bytes()]) as u64,
            reader: digest(&[&dialect, parts.join("\0").as_bytes()]),
        })
    }
}

/// A file's real path, then what tells it from a file at that path on another machine or from another time.
fn file_identity(path: String) -> Vec<String> {
    let created = std::fs::metadata(&path).and_then(|metadata| metadata.created()).ok();
    let created =
        created.and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok()).map(|age| age.as_nanos().to_string());
    let host = std::fs::read_to_string("/etc/hostname").ok().or_else(|| std::env::var("COMPUTERNAME").ok());
    vec![
        std::fs::canonicalize(&path).map_or(path, |real| real.display().to_string()),
        created.unwrap_or_default(),
        host.unwrap_or_default(),
    ]
}
