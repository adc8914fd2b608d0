//! A model against a database: creating its tables, and checking those that exist.

#[doc(hidden)]
pub mod catalog;
mod check;
mod create;
#[doc(hidden)]
pub(crate) mod info;

use info::{ColumnInfo, TableInfo, TargetInfo};

use crate::plan::missing_dialect;
use crate::{Dialect, Error, Result};

/// A model's tables. `#[model]` defines one as `SCHEMA` in its module.
pub struct Schema {
    pub(crate) targets: &'static [TargetInfo],
    pub(crate) tables: &'static [TableInfo],
}

impl Schema {
    /// The statements that create every table in an empty database, each ended by `;` and a line break.
    pub fn to_sql<D: Dialect>(&self, _dialect: D) -> Result<String, Error> {
        let statements = self.creation(D::DIALECT, &catalog::Catalog::empty(D::DIALECT))?;
        Ok(statements.into_iter().map(|statement| statement + ";\n").collect())
    }

    pub(crate) fn names(&self, dialect: precast_common::Dialect) -> Result<Names> {
        let position =
            self.targets.iter().position(|target| target.dialect == dialect).ok_or_else(|| missing_dialect(dialect))?;
        Ok(Names { position, target: &self.targets[position] })
    }
}

impl std::fmt::Debug for Schema {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.tables.iter().map(|table| table.rust_name)).finish()
    }
}

/// What a model's tables and columns are called in one database.
#[derive(Clone, Copy)]
pub(crate) struct Names {
    position: usize,
    target: &'static TargetInfo,
}

impl Names {
    /// A table's schema and name.
    fn table(self, table: &TableInfo) -> (Option<&'static str>, &'static str) {
        table.names[self.position]
    }

    pub fn quoted_table(self, table: &TableInfo) -> String {
        let (schema, name) = self.table(table);
        self.target.dialect.quote_table(schema, name)
    }

    pub fn column(self, column: &ColumnInfo) -> String {
        column.sql_name.map_or_else(|| self.target.naming.apply(column.field), str::to_owned)
    }

    fn columns(self, table: &TableInfo, indexes: &[usize]) -> Vec<String> {
        indexes.iter().map(|&index| self.column(&table.columns[index])).collect()
    }
}
