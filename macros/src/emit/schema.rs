//! The model as data, for `create_tables`, `check_schema` and `bulk_insert`.

use std::fmt::Write;

use precast_common::{Dialect, Storage};

use super::plan::{storage_source, type_source};
use crate::model::{Column, Model, Table, TableId};

/// The source text of `SCHEMA`'s value, where `::precast::__private::*` is in scope.
pub fn source(model: &Model) -> String {
    let targets: Vec<_> = model
        .targets
        .iter()
        .map(|target| {
            format!(
                "TargetInfo {{ dialect: Dialect::{:?}, naming: Naming::{:?}, version: {} }}",
                target.dialect, target.naming, target.version
            )
        })
        .collect();
    let tables: Vec<_> = (0..model.tables.len()).map(|index| table(model, TableId(index))).collect();
    format!("schema(&[{}], &[{}])", targets.join(","), tables.join(","))
}

fn table(model: &Model, id: TableId) -> String {
    let table = model.table(id);
    let names: Vec<_> = model.targets.iter().map(|target| target.table_name(table)).collect();
    let columns: Vec<_> = table.columns.iter().map(column).collect();
    format!(
        "TableInfo {{ rust_name: {:?}, names: &{names:?}, columns: &[{}], key: &{:?}, foreign_keys: &[{}], is_view: {}, reads: {:?}, changes: {:?} }}",
        table.name,
        columns.join(","),
        table.key,
        foreign_keys(table),
        table.view_of.is_some(),
        model.cache_names(&model.read_through(&[id])).join("\n"),
        model.cache_names(&model.changed_with(id)).join("\n"),
    )
}

fn foreign_keys(table: &Table) -> String {
    let key = |key: &crate::model::ForeignKey| {
        format!(
            "ForeignKeyInfo {{ columns: &{:?}, target: {}, on_delete: OnDelete::{:?} }},",
            key.columns, key.target.0, key.on_delete
        )
    };
    table.foreign_keys.iter().map(key).collect()
}

fn column(column: &Column) -> String {
    let mut details = String::new();
    let flags = [
        ("generated", column.generated),
        ("computed", column.computed),
        ("trim", column.trim),
        ("unique", column.unique),
        ("index", column.index),
        ("sensitive", column.sensitive),
    ];
    for (name, _) in flags.iter().filter(|(_, is_set)| *is_set) {
        let _ = write!(details, "{name}: true,");
    }
    for (name, setting) in
        [("formula", &column.formula), ("collation", &column.collation), ("sql_type", &column.sql_type)]
    {
        if Dialect::ALL.iter().any(|dialect| setting[dialect.index()].is_some()) {
            let _ = write!(details, "{name}: {setting:?},");
        }
    }
    if let Some(name) = &column.sql_name {
        let _ = write!(details, "sql_name: Some({name:?}),");
    }
    let Column { field, storage, nullable, .. } = column;
    let plain = match *storage == Storage::of(storage.ty) {
        true => format!("ColumnInfo::of({field:?}, {}, {nullable})", type_source(storage.ty)),
        false => format!("ColumnInfo::new({field:?}, {}, {nullable})", storage_source(storage)),
    };
    if details.is_empty() { plain } else { format!("ColumnInfo {{ {details} ..{plain} }}") }
}
