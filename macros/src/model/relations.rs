//! Foreign keys, navigations and what views read: whatever needs every table to be known.

use syn::ext::IdentExt;
use syn::{Attribute, Ident};

use super::attributes::{LinkEnd, Reference, link_ends};
use super::{ForeignKey, Model, Navigation, OnDelete, Route, TableId};
use crate::diagnostic::{Errors, Result, bail, suggest};

/// What one struct says about other tables.
#[derive(Default)]
pub struct Relations {
    /// Its `#[table]` or `#[view]`.
    pub attribute: Option<Attribute>,
    pub references: Vec<Reference>,
    pub links: Vec<Attribute>,
    pub reads: Vec<Ident>,
}

pub fn link(model: &mut Model, relations: &[Relations], errors: &mut Errors) {
    for (index, relations) in relations.iter().enumerate() {
        let id = TableId(index);
        let mut sound = true;
        for reference in &relations.references {
            sound &= errors.keep(foreign_key(model, id, reference)).is_some();
        }
        for attribute in relations.links.iter().filter(|_| sound) {
            errors.keep(many_to_many(model, id, attribute));
        }
        let reads: Vec<_> = relations.reads.iter().filter_map(|name| errors.keep(table_named(model, name))).collect();
        if let Some(view_of) = &mut model.tables[index].view_of {
            *view_of = reads;
        }
    }
}

pub fn table_named(model: &Model, name: &Ident) -> Result<TableId> {
    let text = name.unraw().to_string();
    match model.table_named(&text) {
        Some(id) => Ok(id),
        None => bail!(name, "the model has no table `{text}`{}", suggest(&text, model.table_names())),
    }
}

fn foreign_key(model: &mut Model, child: TableId, reference: &Reference) -> Result<()> {
    let parent = table_named(model, &reference.target)?;
    let (table, target, at) = (model.table(child), model.table(parent), &reference.attribute);
    if target.key.is_empty() {
        bail!(at, "`{}` has no `#[key]` to refer to", target.name);
    }
    if target.key.len() != reference.fields.len() {
        bail!(
            at,
            "the key of `{}` has {} fields; put `references` on the struct, with as many `fields(..)`",
            target.name,
            target.key.len()
        );
    }
    let mut columns = Vec::new();
    for (field, &key) in reference.fields.iter().zip(&target.key) {
        let name = field.unraw().to_string();
        let Some(index) = table.column_named(&name) else {
            let known = table.columns.iter().map(|column| column.field.as_str());
            bail!(field, "`{}` has no column `{name}`{}", table.name, suggest(&name, known));
        };
        let (column, key) = (&table.columns[index], &target.columns[key]);
        if column.ty != key.ty {
            let (own, theirs) = (model.type_name(column.ty), model.type_name(key.ty));
            bail!(at, "`{name}` is `{own}`, but the key `{}.{}` is `{theirs}`", target.name, key.field);
        }
        if reference.on_delete == OnDelete::SetNull && !column.nullable {
            bail!(at, "`on_delete = set_null` needs `{name}` to be an `Option`");
        }
        columns.push(index);
    }
    if let Some(name) = &reference.name {
        add_navigation(model, child, name, parent, Route::Parent(columns.clone()))?;
    }
    if let Some(name) = &reference.inverse {
        add_navigation(model, parent, name, child, Route::Children(columns.clone()))?;
    }
    model.tables[child.0].foreign_keys.push(ForeignKey { columns, target: parent, on_delete: reference.on_delete });
    Ok(())
}

fn many_to_many(model: &mut Model, link: TableId, attribute: &Attribute) -> Result<()> {
    let [first, second] = link_ends(attribute)?;
    let (a, b) = (table_named(model, &first.table)?, table_named(model, &second.table)?);
    // A table linked to itself has two keys to it, which the two ends take in order.
    let key_to = |end: &LinkEnd, target, nth| {
        let table = model.table(link);
        let keys: Vec<_> = table.foreign_keys.iter().filter(|key| key.target == target).collect();
        let wanted = 1 + usize::from(a == b);
        if keys.len() != wanted {
            bail!(
                &end.table,
                "`{}` needs {wanted} `#[references({})]` for this, and has {}",
                table.name,
                end.table,
                keys.len()
            );
        }
        Ok(keys[if a == b { nth } else { 0 }].columns.clone())
    };
    let (to_a, to_b) = (key_to(&first, a, 0)?, key_to(&second, b, 1)?);
    add_navigation(model, a, &first.navigation, b, Route::Through { link, near: to_a.clone(), far: to_b.clone() })?;
    add_navigation(model, b, &second.navigation, a, Route::Through { link, near: to_b, far: to_a })
}

fn add_navigation(model: &mut Model, from: TableId, ident: &Ident, target: TableId, route: Route) -> Result<()> {
    let (table, name) = (&mut model.tables[from.0], ident.unraw().to_string());
    if table.column_named(&name).is_some() || table.navigation_named(&name).is_some() {
        bail!(ident, "`{}` already has a column or a navigation named `{name}`", table.name);
    }
    table.navigations.push(Navigation { name, target, route });
    Ok(())
}
