//! A catalog as a model.

mod fields;
mod names;
mod print;
mod relations;

use precast::__private::catalog::{Catalog, Table};
use precast_common::Naming;
use precast_common::literal::is_unprintable;

use crate::Warnings;
use fields::Field;
use names::Taken;
use relations::Reference;

pub struct Model<'a> {
    catalog: &'a Catalog,
    naming: Naming,
    structs: Vec<Struct<'a>>,
}

struct Struct<'a> {
    table: &'a Table,
    name: String,
    /// Set if it is not the default one.
    schema: Option<&'a str>,
    fields: Vec<Field<'a>>,
    /// Positions in `fields`.
    key: Vec<usize>,
    /// The names of its fields and navigations.
    members: Taken,
    references: Vec<Reference>,
    /// For a link table, its two navigations as `Table.name`.
    links: Option<[String; 2]>,
    /// For a view, the structs that it reads.
    reads: Vec<String>,
}

fn label(table: &Table) -> String {
    format!(
        "{:?}",
        if table.schema.is_empty() { table.name.clone() } else { format!("{}.{}", table.schema, table.name) }
    )
}

/// Whether a model can hold this name.
fn is_writable(name: &str) -> bool {
    !name.is_empty() && !name.contains(is_unprintable)
}

/// The tables that `--table` and `--schema` ask for, in an order that does not depend on the source.
pub fn choose<'a>(catalog: &'a Catalog, tables: &[String], schemas: &[String]) -> Result<Vec<&'a Table>, String> {
    let same = |a: &str, b: &str| a.to_lowercase() == b.to_lowercase();
    let is_named =
        |table: &Table, name: &str| same(&table.name, name) || same(&format!("{}.{}", table.schema, table.name), name);
    let mut chosen: Vec<_> = catalog.tables.iter().collect();
    if let Some(schema) = schemas.iter().find(|schema| !chosen.iter().any(|table| same(&table.schema, schema))) {
        return Err(format!("there is no schema {schema:?} with tables in it"));
    }
    chosen.retain(|table| schemas.is_empty() || schemas.iter().any(|schema| same(&table.schema, schema)));
    if let Some(name) = tables.iter().find(|name| !chosen.iter().any(|table| is_named(table, name))) {
        return Err(format!("there is no table or view {name:?}"));
    }
    chosen.retain(|table| tables.is_empty() || tables.iter().any(|name| is_named(table, name)));
    chosen.sort_by_key(|table| {
        (table.schema != catalog.default_schemas.last().map_or("", String::as_str), &table.schema, &table.name)
    });
    Ok(chosen)
}

pub fn build<'a>(catalog: &'a Catalog, chosen: &[&'a Table], warnings: &mut Warnings) -> Result<Model<'a>, String> {
    let (mut structs, mut taken) = (Vec::new(), Taken::types());
    // The connection of the user's program may have another search path than this one.
    let default_schema = &Catalog::empty(catalog.dialect).default_schemas[0];
    for &table in chosen {
        let mut members = Taken::default();
        let fields = fields::of(table, catalog, &mut members, warnings);
        let schema = Some(table.schema.as_str()).filter(|schema| !catalog.same(schema, default_schema));
        if fields.is_empty() || !is_writable(&table.name) || !schema.is_none_or(is_writable) {
            let why = if fields.is_empty() {
                "it has no column of a known type"
            } else {
                "its name is empty or holds a control character"
            };
            warnings.push(format!("{} is left out: {why}", label(table)));
            continue;
        }
        let name = taken.first_free([
            names::of_type(&table.name),
            names::of_type(&format!("{} {}", schema.unwrap_or(""), table.name)),
            names::of_type(&format!("{} row", table.name)),
        ]);
        let key = fields::positions(catalog, &fields, &table.key).unwrap_or_else(|| {
            warnings.push(format!("{} has no key in the model, since a column of its key is left out", label(table)));
            Vec::new()
        });
        structs.push(Struct {
            table,
            name,
            schema,
            fields,
            key,
            members,
            references: Vec::new(),
            links: None,
            reads: Vec::new(),
        });
    }
    if structs.is_empty() {
        return Err("the source has no table that a model can hold".into());
    }
    relations::link(catalog, &mut structs, warnings);
    Ok(Model { catalog, naming: naming(&structs), structs })
}

/// The convention that leaves the fewest names to be written out.
fn naming(structs: &[Struct]) -> Naming {
    let misses = |naming: &Naming| {
        let tables = structs.iter().map(|item| (&item.name, &item.table.name));
        let fields = structs.iter().flat_map(|item| &item.fields).map(|field| (&field.name, &field.column.name));
        tables.chain(fields).filter(|(rust, sql)| naming.apply(rust) != **sql).count()
    };
    Naming::ALL.into_iter().min_by_key(misses).unwrap_or(Naming::Snake)
}
