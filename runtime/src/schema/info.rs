//! A model as data, as `#[model]` writes it.

use precast_common::{Dialect, Naming, Storage, Type};

use super::Schema;

pub struct TargetInfo {
    pub dialect: Dialect,
    pub naming: Naming,
    pub version: u16,
}

pub struct TableInfo {
    pub rust_name: &'static str,
    /// Its schema and name for each of the model's targets.
    pub names: &'static [(Option<&'static str>, &'static str)],
    pub columns: &'static [ColumnInfo],
    pub key: &'static [usize],
    pub foreign_keys: &'static [ForeignKeyInfo],
    pub is_view: bool,
    /// The cache's names for what reading it reads, and for what changing it changes, one to a line.
    pub reads: &'static str,
    pub changes: &'static str,
}

/// A setting in the order of [`Dialect::ALL`].
type PerDialect = [Option<&'static str>; 3];

pub struct ColumnInfo {
    pub field: &'static str,
    pub sql_name: Option<&'static str>,
    pub storage: Storage,
    pub nullable: bool,
    pub generated: bool,
    pub computed: bool,
    pub trim: bool,
    pub unique: bool,
    pub index: bool,
    pub sensitive: bool,
    pub formula: PerDialect,
    pub collation: PerDialect,
    pub sql_type: PerDialect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDelete {
    Restrict,
    Cascade,
    SetNull,
}

pub struct ForeignKeyInfo {
    pub columns: &'static [usize],
    pub target: usize,
    pub on_delete: OnDelete,
}

pub const fn schema(targets: &'static [TargetInfo], tables: &'static [TableInfo]) -> Schema {
    Schema { targets, tables }
}

impl TableInfo {
    /// The columns that the database does not supply.
    pub(crate) fn written_columns(&self) -> impl Iterator<Item = &'static ColumnInfo> + use<> {
        self.columns.iter().filter(|column| !column.generated && !column.computed)
    }
}

impl ColumnInfo {
    /// A column with no details. Most are, and this is the cheapest form for rustc to check.
    pub const fn of(field: &'static str, ty: Type, nullable: bool) -> Self {
        Self::new(field, Storage::of(ty), nullable)
    }

    pub const fn new(field: &'static str, storage: Storage, nullable: bool) -> Self {
        Self {
            field,
            sql_name: None,
            storage,
            nullable,
            generated: false,
            computed: false,
            trim: false,
            unique: false,
            index: false,
            sensitive: false,
            formula: [None; 3],
            collation: [None; 3],
            sql_type: [None; 3],
        }
    }
}
