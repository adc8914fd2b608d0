//! Foreign keys, navigations, link tables, and what views read.

use precast::__private::OnDelete;
use precast::__private::catalog::{Catalog, ForeignKey, Table};
use precast_common::Dialect;

use super::fields::positions;
use super::{Struct, label, names};
use crate::{Warnings, script};

pub struct Reference {
    /// The position of the struct that it refers to.
    pub target: usize,
    /// Positions among its own struct's fields, in the order of the target's key.
    pub fields: Vec<usize>,
    pub on_delete: OnDelete,
    pub name: String,
    pub inverse: String,
}

pub fn link(catalog: &Catalog, structs: &mut [Struct], warnings: &mut Warnings) {
    for at in 0..structs.len() {
        let table = structs[at].table;
        for key in &table.foreign_keys {
            match reference(catalog, structs, at, key) {
                Ok(new)
                    if structs[at]
                        .references
                        .iter()
                        .any(|old| (old.target, &old.fields) == (new.target, &new.fields)) => {}
                Ok(new) => structs[at].references.push(new),
                Err(why) => {
                    warnings.push(format!("the foreign key {:?} of {} is left out: {why}", key.columns, label(table)))
                }
            }
        }
        structs[at].references.sort_by_key(|reference| (reference.fields.clone(), reference.target));
    }
    for at in 0..structs.len() {
        name_navigations(structs, at);
    }
    for at in 0..structs.len() {
        name_links(structs, at);
        if structs[at].table.is_view {
            let read = read_by(catalog, structs[at].table);
            let is_read =
                |item: &&Struct| !item.table.is_view && read.iter().any(|table| std::ptr::eq(*table, item.table));
            structs[at].reads = structs.iter().filter(is_read).map(|item| item.name.clone()).collect();
            if structs[at].reads.is_empty() {
                warnings.push(format!(
                    "the view {} reads no table of the model, so it is written as a table",
                    label(structs[at].table)
                ));
            }
        }
    }
}

fn reference(catalog: &Catalog, structs: &mut [Struct], at: usize, key: &ForeignKey) -> Result<Reference, String> {
    let is_target = |item: &Struct| {
        catalog.same(&item.table.schema, &key.target_schema) && catalog.same(&item.table.name, &key.target)
    };
    let target = structs.iter().position(is_target).ok_or(format!("{:?} is not in the model", key.target))?;
    let own = positions(catalog, &structs[at].fields, &key.columns).ok_or("one of its columns is left out")?;
    let parent = &structs[target];
    let theirs = if key.target_columns.is_empty() {
        Some(parent.key.clone())
    } else {
        positions(catalog, &parent.fields, &key.target_columns)
    };
    let theirs = theirs.filter(|theirs| theirs.len() == parent.key.len() && theirs.len() == own.len());
    // A model's key is in the order of its fields.
    let mut ordered_key = parent.key.clone();
    ordered_key.sort_unstable();
    let own_for = |key: &usize| Some(own[theirs.as_ref()?.iter().position(|theirs| theirs == key)?]);
    let fields: Option<Vec<_>> = ordered_key.iter().map(own_for).collect();
    let fields = fields.filter(|fields| !fields.is_empty()).ok_or("it does not refer to a primary key")?;
    for (&own, &theirs) in fields.iter().zip(&ordered_key) {
        let (wanted, is_referred_to) = (structs[target].fields[theirs].storage.ty, structs[at].key.contains(&own));
        let field = &mut structs[at].fields[own];
        // To SQLite, all integers are one type.
        if catalog.dialect == Dialect::Sqlite && wanted.is_integer() && field.storage.ty.is_integer() && !is_referred_to
        {
            field.storage.ty = wanted;
        }
        if field.storage.ty != wanted {
            return Err(format!("it is `{}`, and the key is `{}`", field.storage.ty.rust_name(), wanted.rust_name()));
        }
        if key.on_delete == OnDelete::SetNull && !field.column.nullable {
            return Err("it sets a NOT NULL column to NULL on delete".into());
        }
    }
    Ok(Reference { target, fields, on_delete: key.on_delete, name: String::new(), inverse: String::new() })
}

fn name_navigations(structs: &mut [Struct], at: usize) {
    for nth in 0..structs[at].references.len() {
        let (child, target) = (&structs[at], structs[at].references[nth].target);
        let (parent, children) = (names::of_member(&structs[target].name), names::plural(&child.name));
        let is_ambiguous = target == at || child.references.iter().filter(|other| other.target == target).count() > 1;
        let field = &child.fields[child.references[nth].fields[0]].name;
        let role = field.strip_suffix("_id").filter(|_| child.references[nth].fields.len() == 1).map(names::of_member);
        let long = format!("{field}_{parent}");
        let short = role.clone().unwrap_or(if is_ambiguous { long.clone() } else { parent });
        let by_role = format!("{children}_by_{}", role.as_ref().unwrap_or(field));
        structs[at].references[nth].name = structs[at].members.first_free([short, long]);
        structs[at].references[nth].inverse =
            structs[target].members.first_free([if is_ambiguous { by_role.clone() } else { children }, by_role]);
    }
}

/// A table that holds two foreign keys and nothing else links their tables.
fn name_links(structs: &mut [Struct], at: usize) {
    let link = &structs[at];
    let [a, b] = &link.references[..] else { return };
    let is_reference = |field| a.fields.contains(&field) || b.fields.contains(&field);
    if !(0..link.fields.len()).all(is_reference)
        || link.key.len() != link.table.columns.len()
        || [a.target, b.target].contains(&at)
    {
        return;
    }
    let via = names::of_member(&link.name);
    let ends = [(a, b), (b, a)].map(|(near, far)| {
        (near.target, names::plural(if near.target == far.target { &far.name } else { &structs[far.target].name }))
    });
    structs[at].links = Some(ends.map(|(from, name)| {
        let name = structs[from].members.first_free([name.clone(), format!("{name}_via_{via}")]);
        format!("{}.{}", structs[from].name, names::written(&name))
    }));
}

/// Every table whose name is in the view's definition, or in that of a view named there. Too many is harmless, and
/// too few would let the cache go stale, so a definition that cannot be read stands for all.
fn read_by<'a>(catalog: &'a Catalog, view: &'a Table) -> Vec<&'a Table> {
    let (mut read, mut next) = (vec![view], 0);
    while let Some(&table) = read.get(next) {
        next += 1;
        let words = table.definition.as_deref().and_then(|sql| script::words_of(sql, catalog.dialect));
        for other in catalog.tables.iter().filter(|_| table.is_view) {
            let is_named =
                words.as_ref().is_none_or(|words| words.iter().any(|word| word.eq_ignore_ascii_case(&other.name)));
            if is_named && !read.iter().any(|known| std::ptr::eq(*known, other)) {
                read.push(other);
            }
        }
    }
    read
}
