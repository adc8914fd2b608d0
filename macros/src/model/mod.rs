//! The tables that a `#[model]` declares, checked as a whole.
//!
//! A [`Model`] outlives the macro call that built it, so it holds no tokens or spans.

mod attributes;
mod columns;
mod declare;
mod fragments;
pub mod registry;
mod relations;
mod types;

use std::collections::HashMap;

pub use declare::{Conversion, Declared, declare};
use precast_common::{Dialect, Naming, Storage, Type};
pub use types::DeclaredType;
#[cfg(feature = "raw-sql")]
pub use {attributes::list, relations::table_named};

/// A table's position in its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TableId(pub usize);

/// A column, wherever it stands in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ColumnId {
    pub table: TableId,
    pub index: usize,
}

/// The type of a value that is not `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ty {
    /// How the database holds it.
    pub stored: Type,
    /// The index in [`Model::customs`], if Rust converts it to a type of the user's.
    pub custom: Option<usize>,
}

impl From<Type> for Ty {
    fn from(stored: Type) -> Self {
        Self { stored, custom: None }
    }
}

impl Ty {
    /// Whether it is a built-in type that passes the test.
    pub fn is(self, test: impl Fn(Type) -> bool) -> bool {
        self.custom.is_none() && test(self.stored)
    }
}

#[derive(Default)]
pub struct Model {
    /// The first is the default.
    pub targets: Vec<Target>,
    pub tables: Vec<Table>,
    pub customs: Vec<Custom>,
    pub fragments: Vec<Fragment>,
    table_ids: HashMap<String, TableId>,
}

/// A dialect with the model's settings for it.
pub struct Target {
    pub dialect: Dialect,
    pub naming: Naming,
    pub schema: Option<String>,
    /// SQL Server's version, by year.
    pub version: u16,
    /// On SQLite: every stored date-time has precast's spelling, so columns compare as they are.
    pub uniform_datetimes: bool,
}

pub struct Table {
    pub name: String,
    pub sql_name: Option<String>,
    pub schema: Option<String>,
    pub columns: Vec<Column>,
    pub key: Vec<usize>,
    pub unmapped: Vec<String>,
    pub foreign_keys: Vec<ForeignKey>,
    pub navigations: Vec<Navigation>,
    /// For a view, the tables and views that it reads.
    pub view_of: Option<Vec<TableId>>,
}

pub struct Column {
    /// The field's name, without `r#`.
    pub field: String,
    pub sql_name: Option<String>,
    pub ty: Ty,
    pub storage: Storage,
    pub nullable: bool,
    pub public: bool,
    pub generated: bool,
    pub computed: bool,
    pub formula: PerDialect,
    pub trim: bool,
    pub unique: bool,
    pub index: bool,
    pub sensitive: bool,
    pub collation: PerDialect,
    pub sql_type: PerDialect,
}

/// A setting in the order of [`Dialect::ALL`].
pub type PerDialect = [Option<String>; 3];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDelete {
    Restrict,
    Cascade,
    SetNull,
}

/// Columns that hold the key of a row of `target`.
pub struct ForeignKey {
    pub columns: Vec<usize>,
    pub target: TableId,
    pub on_delete: OnDelete,
}

pub struct Navigation {
    pub name: String,
    pub target: TableId,
    pub route: Route,
}

/// How a navigation reaches its target. Each list is the columns of a foreign key.
pub enum Route {
    Parent(Vec<usize>),
    Children(Vec<usize>),
    Through { link: TableId, near: Vec<usize>, far: Vec<usize> },
}

/// An enum, a newtype, or a foreign type with a converter.
pub struct Custom {
    pub name: String,
    pub stored: Type,
    pub is_newtype: bool,
}

/// A function of a `#[fragment]` impl.
pub struct Fragment {
    pub owner: TableId,
    pub name: String,
    pub takes_row: bool,
    pub params: Vec<FragmentParam>,
    /// The declared result, if it is a column type.
    pub result: Option<DeclaredType>,
    /// The body's source, braces included.
    pub body: String,
}

pub struct FragmentParam {
    pub name: String,
    pub kind: FragmentParamKind,
}

#[derive(Clone, Copy)]
pub enum FragmentParamKind {
    Value(DeclaredType),
    Row(TableId),
    /// Any other Rust value, such as a list. Only a capture can be passed.
    Rust,
}

impl Model {
    pub fn table(&self, id: TableId) -> &Table {
        &self.tables[id.0]
    }

    pub fn column(&self, id: ColumnId) -> &Column {
        &self.table(id.table).columns[id.index]
    }

    pub fn table_named(&self, name: &str) -> Option<TableId> {
        self.table_ids.get(name).copied()
    }

    pub fn table_names(&self) -> impl Iterator<Item = &str> {
        self.tables.iter().map(|table| table.name.as_str())
    }

    pub fn fragment_named(&self, owner: TableId, name: &str) -> Option<usize> {
        self.fragments.iter().position(|fragment| fragment.owner == owner && fragment.name == name)
    }

    pub fn type_name(&self, ty: Ty) -> &str {
        ty.custom.map_or(ty.stored.rust_name(), |index| &self.customs[index].name)
    }

    /// The version of SQL Server that the model targets, if that is older than `needed`.
    pub fn sql_server_before(&self, needed: u16) -> Option<u16> {
        let target = self.targets.iter().find(|target| target.dialect == Dialect::SqlServer)?;
        (target.version < needed).then_some(target.version)
    }

    /// `start` and all that `next` leads to, each once.
    fn closure(start: &[TableId], next: impl Fn(TableId) -> Vec<TableId>) -> Vec<TableId> {
        let (mut found, mut pending) = (Vec::new(), start.to_vec());
        while let Some(id) = pending.pop() {
            if !found.contains(&id) {
                found.push(id);
                pending.extend(next(id));
            }
        }
        found
    }

    /// The tables whose rows a statement that names these can see.
    pub fn read_through(&self, tables: &[TableId]) -> Vec<TableId> {
        Self::closure(tables, |id| self.table(id).view_of.clone().unwrap_or_default())
    }

    /// The tables that a change to this one can change, through foreign keys that act on delete.
    pub fn changed_with(&self, table: TableId) -> Vec<TableId> {
        Self::closure(&[table], |parent| {
            let follows = |key: &ForeignKey| key.target == parent && key.on_delete != OnDelete::Restrict;
            (0..self.tables.len()).map(TableId).filter(|&id| self.table(id).foreign_keys.iter().any(follows)).collect()
        })
    }

    /// The names under which the result cache tracks these tables, in any of the model's dialects.
    pub fn cache_names(&self, tables: &[TableId]) -> Vec<String> {
        let name = |id, target: &Target| precast_common::cache_name(&target.table_name(self.table(id)).1);
        let mut names: Vec<_> = tables.iter().flat_map(|&id| self.targets.iter().map(move |t| name(id, t))).collect();
        names.sort();
        names.dedup();
        names
    }
}

impl Table {
    pub fn column_named(&self, field: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.field == field)
    }

    pub fn navigation_named(&self, name: &str) -> Option<&Navigation> {
        self.navigations.iter().find(|navigation| navigation.name == name)
    }
}

impl Column {
    /// Whether SQLite compares it without regard to case.
    pub fn is_nocase(&self) -> bool {
        self.collation[Dialect::Sqlite.index()].as_ref().is_some_and(|name| name.eq_ignore_ascii_case("nocase"))
    }

    /// Whether its `sql_type` on SQL Server is one of these.
    pub fn is_sql_server_type(&self, names: &[&str]) -> bool {
        let declared = self.sql_type[Dialect::SqlServer.index()].as_deref();
        declared.is_some_and(|declared| names.iter().any(|name| declared.eq_ignore_ascii_case(name)))
    }

    /// Whether the database supplies its value.
    pub fn is_supplied(&self) -> bool {
        self.generated || self.computed
    }
}

impl Target {
    /// A table's schema and name in this database.
    pub fn table_name<'a>(&'a self, table: &'a Table) -> (Option<&'a str>, String) {
        let name = table.sql_name.clone().unwrap_or_else(|| self.naming.apply(&table.name));
        match (table.schema.as_deref().or(self.schema.as_deref()), self.dialect) {
            (Some(schema), Dialect::Sqlite) => (None, format!("{schema}_{name}")),
            (schema, _) => (schema, name),
        }
    }

    pub fn column_name(&self, column: &Column) -> String {
        column.sql_name.clone().unwrap_or_else(|| self.naming.apply(&column.field))
    }

    pub fn is_sql_server_before(&self, version: u16) -> bool {
        self.dialect == Dialect::SqlServer && self.version < version
    }
}
