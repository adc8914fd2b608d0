//! The databases that precast writes SQL for.

use std::fmt::Write;

/// A database's flavour of SQL. The numbers are part of the cache key's layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    SqlServer = 1,
    Postgres = 2,
    Sqlite = 3,
}

const KEY_LAYOUT_VERSION: u8 = 1;

impl Dialect {
    pub const ALL: [Self; 3] = [Self::SqlServer, Self::Postgres, Self::Sqlite];

    /// The position in [`Self::ALL`].
    pub const fn index(self) -> usize {
        self as usize - 1
    }

    /// The word for it in `dialects(..)`.
    pub const fn keyword(self) -> &'static str {
        ["sqlserver", "postgres", "sqlite"][self.index()]
    }

    /// The database's name in prose.
    pub const fn product(self) -> &'static str {
        ["SQL Server", "PostgreSQL", "SQLite"][self.index()]
    }

    /// A name, quoted so that it can hold any character.
    pub fn quote(self, name: &str) -> String {
        match self {
            Self::SqlServer => format!("[{}]", name.replace(']', "]]")),
            Self::Postgres | Self::Sqlite => format!("\"{}\"", name.replace('"', "\"\"")),
        }
    }

    /// A table's quoted name, under its schema if it has one.
    pub fn quote_table(self, schema: Option<&str>, name: &str) -> String {
        match schema {
            Some(schema) => format!("{}.{}", self.quote(schema), self.quote(name)),
            None => self.quote(name),
        }
    }

    /// Writes the placeholder of the parameter with this number, counted from 1.
    pub fn write_placeholder(self, number: usize, out: &mut String) {
        let _ = write!(out, "{}{number}", ["@P", "$", "?"][self.index()]);
    }

    /// The first part of a cache key: see docs/cache-keys.md.
    pub fn fingerprint(self, sql: &str) -> u128 {
        digest(&[b"precast", &[KEY_LAYOUT_VERSION, self as u8], sql.as_bytes()])
    }
}

/// The first 128 bits of BLAKE3 over the parts, one after another.
pub fn digest(parts: &[&[u8]]) -> u128 {
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher.update(part);
    }
    let mut bytes = [0; 16];
    bytes.copy_from_slice(&hasher.finalize().as_bytes()[..16]);
    u128::from_be_bytes(bytes)
}

/// The name under which the result cache tracks a table.
///
/// It ignores case and underscores, so every spelling of one table meets. Two tables that share a name here only
/// cost each other hits.
pub fn cache_name(table: &str) -> String {
    table.chars().filter(|&c| c != '_').flat_map(char::to_lowercase).collect()
}

/// Which counter holds the version of the table with this [`cache_name`], in a cache in memory: its FNV-1a hash, folded.
pub fn cache_counter(name: &str) -> u16 {
    let hash = name.bytes().fold(0x811c_9dc5, |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x100_0193));
    (hash >> 16 ^ hash) as u16
}
