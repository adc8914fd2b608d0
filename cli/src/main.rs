//! The `precast` command.

mod model;
mod script;
mod source;

use std::io::Write;
use std::process::ExitCode;

use clap::{Args, Parser, ValueEnum};
use precast_common::Dialect;

#[derive(Parser)]
#[command(name = "precast", version, about)]
enum Command {
    /// Prints a model of a database's tables and views. What it leaves out is reported on standard error.
    Scaffold(Scaffold),
}

#[derive(Args)]
struct Scaffold {
    /// A database URL or connection string, a SQLite file, a DDL script, or `-` for a script on standard input
    #[arg(env = "DATABASE_URL", hide_env_values = true)]
    source: String,
    /// Only this table or view, as NAME or SCHEMA.NAME; may be repeated
    #[arg(long = "table", value_name = "NAME")]
    tables: Vec<String>,
    /// Only this schema; may be repeated
    #[arg(long = "schema", value_name = "NAME")]
    schemas: Vec<String>,
    /// The script's dialect [default: told from the script]
    #[arg(long)]
    dialect: Option<DialectName>,
    /// The script's encoding, such as windows-1251 [default: Unicode, or else windows-1252]
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
    /// The name of the model's module
    #[arg(long, value_name = "NAME", default_value = "model")]
    module: String,
}

#[derive(Clone, Copy, ValueEnum)]
enum DialectName {
    Sqlserver,
    Postgres,
    Sqlite,
}

/// What was left out or guessed. Names in them are written with `{:?}`, so that none can forge a line.
type Warnings = Vec<String>;

impl Scaffold {
    async fn model(&self, warnings: &mut Warnings) -> Result<String, String> {
        let dialect = self.dialect.map(|name| match name {
            DialectName::Sqlserver => Dialect::SqlServer,
            DialectName::Postgres => Dialect::Postgres,
            DialectName::Sqlite => Dialect::Sqlite,
        });
        let catalog = source::read(&self.source, dialect, self.encoding.as_deref(), warnings).await?;
        let chosen = model::choose(&catalog, &self.tables, &self.schemas)?;
        Ok(model::build(&catalog, &chosen, warnings)?.to_rust(&self.module))
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let (Command::Scaffold(scaffold), mut warnings) = (Command::parse(), Warnings::new());
    let printed = scaffold.model(&mut warnings).await.and_then(|model| {
        std::io::stdout().write_all(model.as_bytes()).map_err(|error| format!("cannot write the model: {error}"))
    });
    for warning in warnings {
        let _ = writeln!(std::io::stderr(), "warning: {warning}");
    }
    if let Err(error) = printed {
        let _ = writeln!(std::io::stderr(), "error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
