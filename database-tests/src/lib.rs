//! Fresh databases for tests.
//!
//! SQLite is always there. `PRECAST_POSTGRES_URL` and `PRECAST_SQLSERVER_URL` each name a server on which tests may
//! create and drop databases whose names start with `precast_`.

mod servers;

use std::io::Write;

use precast::{Database, DatabaseBuilder, Query, Schema};
pub use servers::{OwnPostgres, OwnRedis, Process, free_port, wait_for_port};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    Sqlite,
    Postgres,
    SqlServer,
}

/// An empty database of one test's own.
pub struct Fresh {
    pub system: System,
    pub url: String,
    pub db: Database,
    _folder: tempfile::TempDir,
}

/// Says that a test did not run, past the test runner's capture. Under `scripts/test` that is a failure.
pub fn skip(test: &str, why: &str) {
    assert!(std::env::var_os("PRECAST_NO_SKIPS").is_none(), "{test} may not be skipped: {why}");
    let _ = writeln!(std::io::stderr(), "skipped {test}: {why}");
}

/// The URL with another database in it.
fn with_database(url: &str, name: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://").filter(|_| !url.starts_with("jdbc:")) else {
        return format!("{};Database={name}", url.trim_end_matches(';'));
    };
    let (address, options) = rest.split_once('?').unwrap_or((rest, ""));
    format!("{scheme}://{}/{name}?{options}", address.split('/').next().unwrap_or(address))
}

impl Fresh {
    /// `None` if no such server is named.
    pub async fn on(system: System, test: &str) -> Option<Self> {
        let (folder, name) = (tempfile::tempdir().unwrap(), format!("precast_{test}"));
        let url = match system {
            System::Sqlite => format!("sqlite://{}?mode=rwc", folder.path().join("test.db").display()),
            System::Postgres | System::SqlServer => {
                let variable =
                    if system == System::Postgres { "PRECAST_POSTGRES_URL" } else { "PRECAST_SQLSERVER_URL" };
                let Ok(server) = std::env::var(variable) else {
                    // `scripts/test` cannot install SQL Server, and says so once.
                    if system == System::Postgres {
                        skip(test, "PRECAST_POSTGRES_URL is not set, so it ran on no server");
                    }
                    return None;
                };
                // Some servers fail when two databases are created at once.
                static ONE_AT_A_TIME: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
                let _turn = ONE_AT_A_TIME.lock().await;
                let admin = Database::connect(&server).await.unwrap();
                for statement in ["DROP DATABASE IF EXISTS", "CREATE DATABASE"] {
                    precast::__private::batch(&admin, &format!("{statement} {name}")).await.unwrap();
                }
                with_database(&server, &name)
            }
        };
        Some(Self { system, db: Database::connect(&url).await.unwrap(), url, _folder: folder })
    }

    /// One on each database that is there, with the model's tables.
    pub async fn each(test: &str, schema: &Schema) -> Vec<Self> {
        let all = Self::each_empty(test).await;
        for fresh in &all {
            fresh.db.create_tables(schema).await.unwrap_or_else(|error| panic!("{:?}: {error}", fresh.system));
        }
        all
    }

    pub async fn each_empty(test: &str) -> Vec<Self> {
        let mut all = Vec::new();
        for system in [System::Sqlite, System::Postgres, System::SqlServer] {
            all.extend(Self::on(system, test).await);
        }
        all
    }

    pub fn builder(&self) -> DatabaseBuilder {
        Database::builder(&self.url)
    }

    /// Runs SQL as another program would.
    pub async fn run(&self, sql: &str) {
        precast::__private::batch(&self.db, sql)
            .await
            .unwrap_or_else(|error| panic!("{:?}: {error}: {sql}", self.system));
    }

    /// Of three things, the one for this database.
    pub fn pick<T>(&self, sqlite: T, postgres: T, sql_server: T) -> T {
        match self.system {
            System::Sqlite => sqlite,
            System::Postgres => postgres,
            System::SqlServer => sql_server,
        }
    }

    pub fn trace(&self, query: &impl Query) -> String {
        self.pick(query.on(precast::Sqlite), query.on(precast::Postgres), query.on(precast::SqlServer))
            .to_trace_string()
    }

    /// The rows that the query's trace string gives, sent as plain text with no parameters.
    pub async fn rows_of_trace<Q: Query>(&self, query: &Q) -> Result<Vec<Q::Row>, precast::Error> {
        precast::__private::read_as(&self.db, self.trace(query), query.decoder()).await
    }

    /// For SQLite, the file.
    pub fn path(&self) -> &str {
        self.url.trim_start_matches("sqlite://").trim_end_matches("?mode=rwc")
    }
}

/// Keeps T-SQL for a check by Microsoft's parsers, if `PRECAST_TSQL_DUMP` names a folder.
pub fn dump_tsql(group: &str, name: &str, sql: &str) {
    if let Some(folder) = std::env::var_os("PRECAST_TSQL_DUMP") {
        let folder = std::path::Path::new(&folder).join(group);
        std::fs::create_dir_all(&folder).unwrap();
        // The checker knows only the default schema.
        std::fs::write(folder.join(format!("{name}.sql")), sql.replace("[depot].", "")).unwrap();
    }
}
