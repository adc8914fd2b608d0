//! The statements that create a model's tables.

use precast_common::Dialect::{self, Postgres, SqlServer, Sqlite};
use precast_common::{Length, Storage, Type, literal};

use super::catalog::{Catalog, FOREIGN_KEY_INDEX, RANGE_CHECK};
use super::info::{ForeignKeyInfo, OnDelete, TableInfo};
use super::{Names, Schema};
use crate::{Error, ErrorKind, Result};

/// An index key has at most 900 bytes on SQL Server, so a `max` column cannot be in one.
const LONGEST_KEY: u32 = 450;

impl Schema {
    /// The tables that `existing` lacks. Views are left to their authors.
    pub(crate) fn missing(&self, dialect: Dialect, existing: &Catalog) -> Result<Vec<&'static TableInfo>> {
        let names = self.names(dialect)?;
        let is_missing = |table: &&TableInfo| {
            let (schema, name) = names.table(table);
            !table.is_view && existing.find(schema, name).is_none()
        };
        Ok(self.tables.iter().filter(is_missing).collect())
    }

    /// The statements that create the missing tables.
    pub(crate) fn creation(&self, dialect: Dialect, existing: &Catalog) -> Result<Vec<String>> {
        let creator = Creator { schema: self, names: self.names(dialect)?, dialect };
        let tables = self.missing(dialect, existing)?;
        let mut schemas: Vec<_> = tables.iter().filter_map(|table| creator.names.table(table).0).collect();
        schemas.sort_unstable();
        schemas.dedup();
        let mut statements: Vec<_> = schemas
            .into_iter()
            .filter(|schema| !existing.has_schema(schema))
            .map(|schema| creator.create_schema(schema))
            .collect();
        for table in &tables {
            statements.push(creator.table(table)?);
        }
        // Added last, foreign keys may form cycles. SQLite cannot add one later, and does not need to.
        for table in &tables {
            let added = table.foreign_keys.iter().filter(|_| dialect != Sqlite);
            statements.extend(added.map(|key| {
                format!("ALTER TABLE {} ADD {}", creator.names.quoted_table(table), creator.foreign_key(table, key))
            }));
            statements.extend(creator.indexes(table));
        }
        Ok(statements)
    }
}

struct Creator<'a> {
    schema: &'a Schema,
    names: Names,
    dialect: Dialect,
}

impl Creator<'_> {
    fn list(&self, table: &TableInfo, columns: &[usize]) -> String {
        self.names.columns(table, columns).iter().map(|name| self.dialect.quote(name)).collect::<Vec<_>>().join(", ")
    }

    fn create_schema(&self, schema: &str) -> String {
        let (quoted, text) = (self.dialect.quote(schema), |text: &str| literal::text(text, SqlServer, false));
        match self.dialect {
            // `CREATE SCHEMA` must be alone in its batch.
            SqlServer => {
                format!("IF SCHEMA_ID({}) IS NULL EXEC({})", text(schema), text(&format!("CREATE SCHEMA {quoted}")))
            }
            _ => format!("CREATE SCHEMA IF NOT EXISTS {quoted}"),
        }
    }

    fn table(&self, table: &TableInfo) -> Result<String> {
        let mut lines = (0..table.columns.len()).map(|index| self.column(table, index)).collect::<Result<Vec<_>>>()?;
        let is_rowid = self.dialect == Sqlite
            && table.columns.iter().any(|column| column.generated && column.storage.ty.is_integer());
        if !table.key.is_empty() && !is_rowid {
            lines.push(format!("PRIMARY KEY ({})", self.list(table, table.key)));
        }
        lines.extend(
            table.foreign_keys.iter().filter(|_| self.dialect == Sqlite).map(|key| self.foreign_key(table, key)),
        );
        Ok(format!("CREATE TABLE {} (\n    {}\n)", self.names.quoted_table(table), lines.join(",\n    ")))
    }

    /// A column's storage. On SQL Server a foreign key has the very type of its target, and a key a bounded length.
    fn storage(&self, table: &TableInfo, index: usize, hops: usize) -> Storage {
        let column = &table.columns[index];
        let referenced = table.foreign_keys.iter().find_map(|key| {
            let target = &self.schema.tables[key.target];
            Some((target, target.key[key.columns.iter().position(|&own| own == index)?]))
        });
        let is_indexed = column.unique || column.index || table.key.contains(&index);
        match referenced {
            _ if self.dialect != SqlServer => column.storage,
            Some((target, index)) if hops < self.schema.tables.len() => self.storage(target, index, hops + 1),
            _ if is_indexed && column.storage.length == Length::Any => {
                let shares = if table.key.contains(&index) { table.key.len() as u32 } else { 1 };
                Storage { length: Length::Max(LONGEST_KEY / shares), ..column.storage }
            }
            _ => column.storage,
        }
    }

    fn column(&self, table: &TableInfo, index: usize) -> Result<String> {
        let (column, at) = (&table.columns[index], self.dialect.index());
        let (name, storage) = (self.dialect.quote(&self.names.column(column)), self.storage(table, index, 0));
        let is_counter = column.generated && storage.ty.is_integer();
        let ty = match column.sql_type[at] {
            _ if is_counter && self.dialect == Sqlite => "INTEGER".into(),
            Some(declared) => declared.to_owned(),
            None => storage.sql_type(self.dialect),
        };
        let collation = match column.collation[at] {
            Some(collation)
                if self.dialect != Postgres && collation.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') =>
            {
                format!(" COLLATE {collation}")
            }
            Some(collation) => format!(" COLLATE {}", self.dialect.quote(collation)),
            // Comparisons of a `trim` column name this collation, and only an index that has it too can serve them.
            None if column.trim && self.dialect == Sqlite => " COLLATE RTRIM".into(),
            None => String::new(),
        };
        let supply = match (self.dialect, column.formula[at]) {
            (SqlServer, Some(formula)) => return Ok(format!("{name} AS CAST({formula} AS {ty})")),
            (_, Some(formula)) => format!(" GENERATED ALWAYS AS ({formula}) STORED"),
            _ if column.computed && column.sql_type[at].is_none() && !column.nullable => {
                let message = format!(
                    "to create `{}.{}`, say how it is computed: `computed = \"SQL\"`",
                    table.rust_name, column.field
                );
                return Err(Error::new(ErrorKind::Configuration, message));
            }
            _ if !column.generated => String::new(),
            (SqlServer, _) => if is_counter { " IDENTITY" } else { " DEFAULT NEWID()" }.into(),
            (Postgres, _) => {
                if is_counter { " GENERATED BY DEFAULT AS IDENTITY" } else { " DEFAULT gen_random_uuid()" }.into()
            }
            (Sqlite, _) if is_counter => " PRIMARY KEY AUTOINCREMENT".into(),
            (Sqlite, _) => format!(" DEFAULT ({SQLITE_UUID})"),
        };
        let null = if column.nullable { " NULL" } else { " NOT NULL" };
        Ok(format!(
            "{name} {ty}{collation}{supply}{null}{}",
            self.range_check(&name, &self.names.column(column), &storage)
        ))
    }

    /// What keeps a computed value within the column's type where the database's own type does not.
    fn range_check(&self, quoted: &str, name: &str, storage: &Storage) -> String {
        let (range, whole_digits) = (storage.ty.range(), storage.precision - storage.scale);
        let condition = match (self.dialect, storage.ty, storage.length.limit()) {
            (Postgres, Type::U8, _) | (Sqlite, Type::U8 | Type::I16 | Type::I32, _) => {
                format!("{quoted} BETWEEN {} AND {}", range.start(), range.end())
            }
            (Sqlite, Type::I64, _) => format!("typeof({quoted}) <> 'real'"),
            (Sqlite, Type::Decimal, _) => format!("abs({quoted}) < 1e{whole_digits}"),
            (Sqlite, _, Some(limit)) | (Postgres, Type::Bytes, Some(limit)) => format!("length({quoted}) <= {limit}"),
            _ => return String::new(),
        };
        format!(" CONSTRAINT {} CHECK ({condition})", self.dialect.quote(&format!("{name}{RANGE_CHECK}")))
    }

    fn foreign_key(&self, table: &TableInfo, key: &ForeignKeyInfo) -> String {
        let target = &self.schema.tables[key.target];
        let action = match key.on_delete {
            OnDelete::Restrict => "",
            OnDelete::Cascade => " ON DELETE CASCADE",
            OnDelete::SetNull => " ON DELETE SET NULL",
        };
        format!(
            "FOREIGN KEY ({}) REFERENCES {} ({}){action}",
            self.list(table, key.columns),
            self.names.quoted_table(target),
            self.list(target, target.key)
        )
    }

    /// The model's own indexes, and one for each foreign key that has none, since navigations search by it.
    fn indexes(&self, table: &TableInfo) -> Vec<String> {
        let declared = table.columns.iter().enumerate().filter(|(_, column)| column.unique || column.index);
        let mut wanted: Vec<_> =
            declared.map(|(index, column)| (vec![index], if column.unique { "unique" } else { "index" })).collect();
        for key in table.foreign_keys {
            if !table.key.starts_with(key.columns) && wanted.iter().all(|(columns, _)| columns != key.columns) {
                wanted.push((key.columns.to_vec(), FOREIGN_KEY_INDEX));
            }
        }
        let index = |(columns, kind): (Vec<usize>, &str)| {
            let mut stem = format!("{}_{}", self.names.table(table).1, self.names.columns(table, &columns).join("_"));
            // PostgreSQL cuts a name at 63 bytes, and `a_b`.`c` must not meet `a`.`b_c`.
            let mark = precast_common::digest(&[table.rust_name.as_bytes(), b".", stem.as_bytes()]) as u16;
            stem.truncate(stem.floor_char_boundary(48));
            let (name, list) = (self.dialect.quote(&format!("{stem}_{mark:04x}_{kind}")), self.list(table, &columns));
            // SQL Server alone takes two NULLs for duplicates.
            let allows_nulls = kind == "unique"
                && self.dialect == SqlServer
                && self.names.target.version >= 2008
                && table.columns[columns[0]].nullable;
            let (unique, filter) = (
                if kind == "unique" { "UNIQUE " } else { "" },
                if allows_nulls { format!(" WHERE {list} IS NOT NULL") } else { String::new() },
            );
            format!("CREATE {unique}INDEX {name} ON {} ({list}){filter}", self.names.quoted_table(table))
        };
        wanted.into_iter().map(index).collect()
    }
}

/// A random UUID of version 4, as text.
const SQLITE_UUID: &str = "lower(printf('%s-%s-4%.3s-%x%.3s-%s', hex(randomblob(4)), hex(randomblob(2)), hex(randomblob(2)), \
                           8 + (random() & 3), hex(randomblob(2)), hex(randomblob(6))))";
