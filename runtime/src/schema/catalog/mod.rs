//! The tables that a database has. `check_schema` and the `precast` command both start from this.

mod queries;
mod types;

use precast_common::Dialect;
pub(crate) use queries::queries;
pub use types::storage_of;

use super::info::OnDelete;
use crate::execute::{self, Target, Texts};
use crate::{Database, Result};

/// The end of the name of each `CHECK` by which `create_tables` keeps a column within its type.
pub const RANGE_CHECK: &str = " fits its type";
/// The end of the name of each index that `create_tables` adds for a foreign key.
pub const FOREIGN_KEY_INDEX: &str = "fkey_ix";

#[derive(Debug)]
pub struct Catalog {
    pub dialect: Dialect,
    /// The schemas in which a name without one is looked for, in order.
    pub default_schemas: Vec<String>,
    pub tables: Vec<Table>,
}

#[derive(Debug, Default)]
pub struct Table {
    /// Empty on SQLite.
    pub schema: String,
    pub name: String,
    pub is_view: bool,
    /// The SQL that defines it, where the database keeps that: of a view, and on SQLite of a table too.
    pub definition: Option<String>,
    /// Whether a script declares it `WITHOUT ROWID`, so that SQLite does not count its key up.
    pub lacks_rowid: bool,
    pub columns: Vec<Column>,
    pub key: Vec<String>,
    pub foreign_keys: Vec<ForeignKey>,
    pub indexes: Vec<Index>,
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    pub name: String,
    pub sql_type: String,
    pub nullable: bool,
    /// Whether the database counts it up.
    pub is_counter: bool,
    pub is_computed: bool,
    /// Its default, or the formula that computes it.
    pub default: Option<String>,
    /// Set if it is not the database's default.
    pub collation: Option<String>,
    /// The text of the `CHECK` that `create_tables` gave it.
    pub range_check: Option<String>,
}

#[derive(Debug)]
pub struct ForeignKey {
    pub columns: Vec<String>,
    pub target_schema: String,
    pub target: String,
    /// Empty if they are the target's key.
    pub target_columns: Vec<String>,
    pub on_delete: OnDelete,
}

#[derive(Debug)]
pub struct Index {
    pub name: String,
    pub columns: Vec<String>,
    pub is_unique: bool,
}

pub async fn read(database: &Database) -> Result<Catalog> {
    let mut answers = Vec::new();
    for query in queries(database.0.dialect) {
        answers.push(execute::texts(Target::Pool(database), query).await?);
    }
    Ok(Catalog::from_answers(database.0.dialect, answers))
}

/// A row's texts, with NULL as an empty one.
fn fields<const N: usize>(row: Vec<Option<String>>) -> [String; N] {
    let mut row = row.into_iter();
    std::array::from_fn(|_| row.next().flatten().unwrap_or_default())
}

impl Catalog {
    pub fn empty(dialect: Dialect) -> Self {
        Self { dialect, default_schemas: vec![["dbo", "public", ""][dialect.index()].into()], tables: Vec::new() }
    }

    /// From the rows of each of [`queries`].
    pub(crate) fn from_answers(dialect: Dialect, answers: Vec<Texts>) -> Self {
        let mut answers = answers.into_iter();
        let mut next = || answers.next().unwrap_or_default().into_iter();
        let default_schemas = next().map(|row| fields::<1>(row).concat()).collect();
        let (given, mut positions) =
            (|text: String| (!text.is_empty()).then_some(text), std::collections::HashMap::new());
        let mut tables: Vec<Table> = Vec::new();
        for [schema, name, is_view, definition] in next().map(fields) {
            positions.insert((schema.clone(), name.clone()), tables.len());
            tables.push(Table {
                schema,
                name,
                is_view: is_view == "1",
                definition: given(definition),
                ..Table::default()
            });
        }
        for [schema, table, name, sql_type, nullable, supply, default, collation, range_check] in next().map(fields) {
            let (nullable, is_counter, is_computed) = (nullable == "1", supply == "counter", supply == "computed");
            let (default, collation, range_check) = (given(default), given(collation), given(range_check));
            if let Some(&at) = positions.get(&(schema, table)) {
                tables[at].columns.push(Column {
                    name,
                    sql_type,
                    nullable,
                    is_counter,
                    is_computed,
                    default,
                    collation,
                    range_check,
                });
            }
        }
        for [schema, table, name, kind, column] in next().map(fields) {
            let Some(table) = positions.get(&(schema, table)).map(|&at| &mut tables[at]) else { continue };
            match table.indexes.last_mut() {
                _ if kind == "key" => table.key.push(column),
                Some(index) if index.name == name => index.columns.push(column),
                _ => table.indexes.push(Index { name, columns: vec![column], is_unique: kind == "unique" }),
            }
        }
        for [schema, table, position, column, target_schema, target, target_column, action] in next().map(fields) {
            let Some(keys) = positions.get(&(schema, table)).map(|&at| &mut tables[at].foreign_keys) else { continue };
            let on_delete = match action.as_str() {
                "CASCADE" => OnDelete::Cascade,
                "SET NULL" | "SET_NULL" => OnDelete::SetNull,
                _ => OnDelete::Restrict,
            };
            if position == "1" {
                keys.push(ForeignKey {
                    columns: Vec::new(),
                    target_schema,
                    target,
                    target_columns: Vec::new(),
                    on_delete,
                });
            }
            if let Some(key) = keys.last_mut() {
                key.columns.push(column);
                key.target_columns.extend(given(target_column));
            }
        }
        Self { dialect, default_schemas, tables }
    }

    /// Whether two names are the same to this database, as precast quotes them.
    pub fn same(&self, a: &str, b: &str) -> bool {
        if self.dialect == Dialect::Postgres { a == b } else { a.eq_ignore_ascii_case(b) }
    }

    pub(crate) fn has_schema(&self, schema: &str) -> bool {
        self.default_schemas
            .iter()
            .chain(self.tables.iter().map(|table| &table.schema))
            .any(|known| self.same(known, schema))
    }

    /// The table that a statement means by this name.
    pub fn find(&self, schema: Option<&str>, name: &str) -> Option<&Table> {
        let within = |schema: &str| {
            self.tables.iter().find(|table| self.same(&table.schema, schema) && self.same(&table.name, name))
        };
        schema.map_or_else(|| self.default_schemas.iter().find_map(|schema| within(schema)), within)
    }
}
