//! The differences between a model and a database.

use precast_common::{Dialect, Length, Storage, Type};

use super::catalog::{self, Catalog, storage_of};
use super::info::{ColumnInfo, TableInfo};
use super::{Names, Schema};
use crate::{Error, ErrorKind, Result};

impl Schema {
    pub(crate) fn check(&self, catalog: &Catalog) -> Result<()> {
        let mut checker =
            Checker { schema: self, names: self.names(catalog.dialect)?, catalog, differences: Vec::new() };
        self.tables.iter().for_each(|table| checker.table(table));
        match &checker.differences[..] {
            [] => Ok(()),
            all => Err(Error::new(
                ErrorKind::SchemaMismatch,
                format!("the database differs from the model:\n- {}", all.join("\n- ")),
            )),
        }
    }
}

struct Checker<'a> {
    schema: &'a Schema,
    names: Names,
    catalog: &'a Catalog,
    differences: Vec<String>,
}

impl<'a> Checker<'a> {
    fn found(&self, table: &TableInfo) -> Option<&'a catalog::Table> {
        let (schema, name) = self.names.table(table);
        self.catalog.find(schema, name)
    }

    fn same_columns(&self, ours: &[String], theirs: &[String]) -> bool {
        ours.len() == theirs.len() && ours.iter().all(|name| theirs.iter().any(|other| self.catalog.same(name, other)))
    }

    fn table(&mut self, table: &TableInfo) {
        let Some(found) = self.found(table) else {
            return self.differences.push(format!(
                "{}: there is no table {}",
                table.rust_name,
                self.names.quoted_table(table)
            ));
        };
        for column in table.columns {
            let name = self.names.column(column);
            let faults = match found.columns.iter().find(|other| self.catalog.same(&other.name, &name)) {
                Some(other) => self.column(column, other, found),
                None => vec![format!("there is no column {}", self.catalog.dialect.quote(&name))],
            };
            self.differences
                .extend(faults.into_iter().map(|fault| format!("{}.{}: {fault}", table.rust_name, column.field)));
        }
        if !found.is_view && !table.is_view {
            let faults = self.constraints(table, found);
            self.differences.extend(faults.into_iter().map(|fault| format!("{}: {fault}", table.rust_name)));
        }
    }

    fn constraints(&self, table: &TableInfo, found: &catalog::Table) -> Vec<String> {
        let (mut faults, key) = (Vec::new(), self.names.columns(table, table.key));
        let is_unique = found.indexes.iter().any(|index| index.is_unique && self.same_columns(&key, &index.columns));
        if !key.is_empty() && !self.same_columns(&key, &found.key) && !is_unique {
            faults.push(format!(
                "its key is ({}) in the model and ({}) in the database",
                key.join(", "),
                found.key.join(", ")
            ));
        }
        for key in table.foreign_keys {
            let (columns, target) = (self.names.columns(table, key.columns), &self.schema.tables[key.target]);
            let is_it = |other: &&catalog::ForeignKey| {
                self.same_columns(&columns, &other.columns)
                    && self.catalog.same(&other.target, self.names.table(target).1)
            };
            match found.foreign_keys.iter().find(is_it) {
                None if target.is_view => {}
                None => faults.push(format!(
                    "there is no foreign key from ({}) to {}",
                    columns.join(", "),
                    target.rust_name
                )),
                // The cache follows the model's cascades.
                Some(other) if other.on_delete != key.on_delete => faults.push(format!(
                    "on delete, the foreign key ({}) does {:?} in the model and {:?} in the database",
                    columns.join(", "),
                    key.on_delete,
                    other.on_delete,
                )),
                Some(_) => {}
            }
        }
        faults
    }

    fn column(&self, column: &ColumnInfo, found: &catalog::Column, table: &catalog::Table) -> Vec<String> {
        let (dialect, mut faults) = (self.catalog.dialect, Vec::new());
        // SQLite gives no type for a view's computed columns, and lets a table leave it out.
        let is_declared =
            column.sql_type[dialect.index()].is_some_and(|declared| declared.eq_ignore_ascii_case(&found.sql_type));
        let fits = storage_of(dialect, &found.sql_type)
            .is_some_and(|theirs| suits(&column.storage, &theirs, dialect, table.is_view));
        if !(fits || is_declared || dialect == Dialect::Sqlite && found.sql_type.is_empty()) {
            faults.push(format!(
                "it is {} in the database, and the model expects {}",
                found.sql_type,
                column.storage.sql_type(dialect)
            ));
        }
        if table.is_view {
            return faults;
        }
        let is_supplied = found.is_counter || found.is_computed || found.default.is_some();
        let is_unique = |name: &String| {
            let alone = std::slice::from_ref(name);
            table.key == alone || table.indexes.iter().any(|index| index.is_unique && index.columns == alone)
        };
        let checks = [
            (
                found.nullable && !column.nullable && !found.is_computed,
                "it can be NULL in the database, and is no `Option`",
            ),
            (
                !found.nullable && column.nullable && !found.is_computed,
                "it is an `Option`, and NOT NULL in the database",
            ),
            (column.generated && !is_supplied, "it is `generated`, and the database does not generate it"),
            (found.is_computed && !column.computed, "the database computes it, and it is not `computed`"),
            (
                found.is_counter && dialect == Dialect::SqlServer && !column.generated && !column.computed,
                "it is an IDENTITY, and not `generated`",
            ),
            (column.unique && !is_unique(&found.name), "it is `unique`, and the database has no unique index on it"),
        ];
        faults.extend(checks.into_iter().filter(|(differs, _)| *differs).map(|(_, fault)| fault.to_owned()));
        faults
    }
}

/// Whether a column of the database serves a field: it holds what the model can write, and no more places or length
/// than the model says, where it says so.
fn suits(ours: &Storage, theirs: &Storage, dialect: Dialect, in_view: bool) -> bool {
    let same_length = ours.length == Length::Any
        || theirs.length == Length::Any && (in_view || dialect != Dialect::SqlServer)
        || ours.length == theirs.length;
    match (ours.ty, theirs.ty) {
        (Type::Decimal, Type::Decimal) if theirs.precision == 0 || in_view => true,
        (Type::Decimal, Type::Decimal) if *ours == Storage::of(Type::Decimal) => theirs.scale <= ours.scale,
        (Type::Decimal, Type::Decimal) => (ours.precision, ours.scale) == (theirs.precision, theirs.scale),
        (Type::Text, Type::Text) | (Type::Bytes, Type::Bytes) => same_length,
        (a, b) if a == b => true,
        (Type::Numbers(_), Type::Bytes) => dialect != Dialect::Postgres,
        (Type::U8, Type::I16) | (Type::Offset, Type::Utc) | (Type::Utc, Type::Offset) => true,
        (Type::Utc, Type::DateTime) => dialect != Dialect::Postgres,
        // SQLite has only integers, floats, texts and bytes, whatever a column is called.
        (a, b) if dialect == Dialect::Sqlite => match a {
            Type::Bool | Type::U8 | Type::I16 | Type::I32 | Type::I64 => b.is_integer() || b == Type::Bool,
            Type::F32 | Type::F64 | Type::Decimal => b.is_float() || b == Type::Decimal,
            Type::Uuid | Type::Date | Type::Time => b == Type::Text,
            _ => a.is_timestamp() && (b.is_timestamp() || b == Type::Text),
        },
        _ => false,
    }
}
