//! Which database a script was written for.

use precast_common::Dialect;

/// What only one database's scripts have, in the order of `Dialect::ALL`. Line breaks stand for a line's ends.
const SIGNS: [&[&str]; 3] = [
    &["\ngo\n", "[dbo]", " dbo.", "clustered", "identity(", "(max)", "uniqueidentifier", "datetime2", "ansi_nulls"],
    &[
        "pg_catalog",
        "\n\\c",
        " public.",
        " serial",
        "bigserial",
        "::",
        " time zone",
        " bytea",
        " jsonb",
        "character varying",
        " as identity",
        "alter table only",
        "timestamp ",
        "$$",
    ],
    &["\npragma ", "autoincrement", "sqlite_", "without rowid", "integer primary key", " blob", "\nbegin transaction;"],
];

pub fn dialect(script: &str) -> Option<Dialect> {
    let is_data = |line: &str| {
        line.starts_with("insert ") || line.starts_with("--") || line.contains('\'') && line.starts_with('(')
    };
    let lines = script.lines().map(|line| line.trim().to_lowercase()).filter(|line| !is_data(line));
    let text: String = lines.map(|line| format!("\n{line}\n")).collect();
    let scores = SIGNS.map(|signs| signs.iter().filter(|sign| text.contains(*sign)).count());
    let best = scores.into_iter().max().unwrap_or(0);
    match Dialect::ALL.into_iter().filter(|dialect| scores[dialect.index()] == best).collect::<Vec<_>>()[..] {
        [only] => Some(only),
        // SQLite cannot add a constraint, and PostgreSQL has no brackets.
        _ if text.contains("add constraint") || text.contains("add foreign key") => {
            Some(if text.contains("table [") { Dialect::SqlServer } else { Dialect::Postgres })
        }
        _ => None,
    }
}
