//! Reads a model's module and takes precast's attributes off it.

use std::collections::HashMap;

use precast_common::{Dialect, Type};
use proc_macro2::TokenStream;
use syn::ext::IdentExt;
use syn::{Attribute, Fields, Ident, Item, ItemMod, ItemStruct};

use super::attributes::{self, arguments, take};
use super::columns::{self, Field, stored_type};
use super::relations::{self, Relations};
use super::{Column, Custom, Model, Table, TableId, Target, fragments};
use crate::diagnostic::{Errors, Result, bail};

/// A model with the syntax that only its own expansion needs. Each list follows the model's order.
#[derive(Default)]
pub struct Declared {
    pub model: Model,
    pub structs: Vec<ItemStruct>,
    pub conversions: Vec<Conversion>,
    pub fragments: Vec<syn::ImplItemFn>,
    pub errors: Errors,
}

/// How a custom type becomes its stored type.
pub enum Conversion {
    Enum { name: Ident, variants: Vec<Ident> },
    Newtype { name: Ident, inner: Box<syn::Type> },
    With { foreign: Box<syn::Type>, module: syn::Path },
}

pub fn declare(arguments: TokenStream, module: &mut ItemMod) -> Declared {
    let mut declared = Declared::default();
    declared.model.targets = declared.errors.keep(attributes::targets(arguments)).unwrap_or_default();
    let Some((_, items)) = &mut module.content else {
        declared.errors.at(&module.ident, "a model is an inline module: `mod name { .. }`");
        return declared;
    };
    for item in items.iter_mut() {
        let result = declared.custom_type(item);
        declared.errors.keep(result);
    }
    let mut relations = Vec::new();
    for item in items.iter_mut() {
        if let Item::Struct(item) = item {
            relations.extend(declared.table(item));
        }
    }
    let is_fragment = |item: &mut Item| matches!(item, Item::Impl(block) if block.attrs.iter().any(|a| a.path().is_ident("fragment")));
    let blocks: Vec<Item> = items.extract_if(.., is_fragment).collect();
    // A broken column would show up again as a broken relation.
    if declared.errors.is_empty() {
        relations::link(&mut declared.model, &relations, &mut declared.errors);
        declared.check_names(&relations);
        for block in blocks {
            if let Item::Impl(block) = block {
                fragments::declare(block, &mut declared);
            }
        }
    }
    declared
}

impl Declared {
    fn custom_type(&mut self, item: &mut Item) -> Result<()> {
        let attributes = match item {
            Item::Enum(item) => take(&mut item.attrs, "stored_as"),
            Item::Struct(item) => take(&mut item.attrs, "stored_as"),
            _ => return Ok(()),
        };
        let Some(attribute) = attributes.first() else { return Ok(()) };
        let (name, conversion) = match item {
            Item::Enum(item) if item.variants.iter().all(|variant| matches!(variant.fields, Fields::Unit)) => {
                let variants = item.variants.iter().map(|variant| variant.ident.clone()).collect();
                (&item.ident, Some(Conversion::Enum { name: item.ident.clone(), variants }))
            }
            Item::Struct(ItemStruct { ident, fields: Fields::Unnamed(fields), .. }) if fields.unnamed.len() == 1 => (
                &*ident,
                Some(Conversion::Newtype { name: ident.clone(), inner: Box::new(fields.unnamed[0].ty.clone()) }),
            ),
            Item::Enum(syn::ItemEnum { ident, .. }) | Item::Struct(ItemStruct { ident, .. }) => (&*ident, None),
            _ => return Ok(()),
        };
        // Even a broken type is known by name, so that its columns raise no second error.
        let stored = attribute.parse_args().and_then(|ty| stored_type(&ty));
        let is_newtype = matches!(conversion, Some(Conversion::Newtype { .. }));
        self.model.customs.push(Custom {
            name: name.to_string(),
            stored: *stored.as_ref().unwrap_or(&Type::Text),
            is_newtype,
        });
        let stored = stored?;
        let Some(conversion) = conversion else {
            bail!(attribute, "`stored_as` is for an enum without data, or a struct with one unnamed field");
        };
        if !is_newtype && stored != Type::Text && !stored.is_integer() {
            bail!(attribute, "an enum is stored as `String` or as an integer");
        }
        self.conversions.push(conversion);
        Ok(())
    }

    fn table(&mut self, item: &mut ItemStruct) -> Option<Relations> {
        let (tables, views) = (take(&mut item.attrs, "table"), take(&mut item.attrs, "view"));
        if tables.is_empty() && views.is_empty() {
            return None;
        }
        let mut table = Table {
            name: item.ident.unraw().to_string(),
            sql_name: None,
            schema: None,
            columns: Vec::new(),
            key: Vec::new(),
            unmapped: Vec::new(),
            foreign_keys: Vec::new(),
            navigations: Vec::new(),
            view_of: views.first().map(|_| Vec::new()),
        };
        let mut relations = Relations {
            attribute: tables.iter().chain(&views).next().cloned(),
            links: take(&mut item.attrs, "many_to_many"),
            ..Relations::default()
        };
        for attribute in &tables {
            self.errors.keep(table_arguments(attribute, &["name", "schema"], &mut table, &mut relations));
        }
        for attribute in &views {
            let read =
                self.errors.keep(table_arguments(attribute, &["name", "schema", "reads"], &mut table, &mut relations));
            if read.is_some() && relations.reads.is_empty() {
                self.errors.at(attribute, "name the tables that the view reads, for the cache: `#[view(reads(A, B))]`");
            }
        }
        for attribute in take(&mut item.attrs, "references") {
            relations.references.extend(self.errors.keep(attributes::reference(attribute, None)));
        }
        if !matches!(item.fields, Fields::Named(_)) || !item.generics.params.is_empty() {
            self.errors.at(&item.ident, "a table is a struct with named fields and no generics");
        } else if item.fields.iter().all(|field| field.attrs.iter().any(|a| a.path().is_ident("not_mapped"))) {
            self.errors.at(&item.ident, "a table needs at least one column");
        }
        for field in &mut item.fields {
            self.field(field, &mut table, &mut relations);
        }
        self.model.table_ids.insert(table.name.clone(), TableId(self.model.tables.len()));
        self.model.tables.push(table);
        // A table that is only queried is never built in Rust.
        item.attrs.push(syn::parse_quote!(#[allow(dead_code)]));
        self.structs.push(item.clone());
        Some(relations)
    }

    fn field(&mut self, syntax: &mut syn::Field, table: &mut Table, relations: &mut Relations) {
        let [key, column, references, unmapped] =
            ["key", "column", "references", "not_mapped"].map(|name| take(&mut syntax.attrs, name));
        let Some(name) = &syntax.ident else { return };
        if !unmapped.is_empty() {
            if let Some(other) = key.iter().chain(&column).chain(&references).next() {
                self.errors.at(other, "a `not_mapped` field is no column");
            }
            return table.unmapped.push(name.unraw().to_string());
        }
        for attribute in references {
            relations.references.extend(self.errors.keep(attributes::reference(attribute, Some(name))));
        }
        let field = Field { name, syntax, key, column };
        let Some(column) = self.errors.keep(columns::column(&field, &mut self.model, &mut self.conversions)) else {
            return;
        };
        if let Some(attribute) = field.key.first() {
            if !table.key.is_empty() && (column.generated || table.columns.iter().any(|other| other.generated)) {
                self.errors.at(attribute, "a generated key cannot be part of a composite key");
            }
            table.key.push(table.columns.len());
        }
        if let Some(message) = name_clash(&self.model, table, &column) {
            match field.column.first() {
                Some(attribute) => self.errors.at(attribute, message),
                None => self.errors.at(name, message),
            }
        }
        table.columns.push(column);
    }

    fn check_names(&mut self, relations: &[Relations]) {
        for target in &self.model.targets {
            let mut seen = HashMap::new();
            for (table, relations) in self.model.tables.iter().zip(relations) {
                let (schema, name) = target.table_name(table);
                if let Some(other) = seen.insert((schema, fold(target.dialect, name.clone())), &table.name) {
                    return self
                        .errors
                        .at(&relations.attribute, format!("the table name `{name}` is already used by `{other}`"));
                }
            }
        }
    }
}

/// Why `column` cannot join the table, if another of its columns has that name in some database.
fn name_clash(model: &Model, table: &Table, column: &Column) -> Option<String> {
    let may_meet = |other: &&Column| same_letters(written_name(other), written_name(column));
    table.columns.iter().filter(may_meet).find_map(|other| {
        let name = |target: &Target, column| fold(target.dialect, target.column_name(column));
        let target = model.targets.iter().find(|target| name(target, other) == name(target, column))?;
        Some(format!("the column name `{}` is already used by `{}`", target.column_name(column), other.field))
    })
}

fn written_name(column: &Column) -> &str {
    column.sql_name.as_ref().unwrap_or(&column.field)
}

/// A name as the database compares it.
fn fold(dialect: Dialect, name: String) -> String {
    if dialect == Dialect::Postgres { name } else { name.to_ascii_lowercase() }
}

fn same_letters(a: &str, b: &str) -> bool {
    let letter = |byte: &u8| *byte != b'_';
    let lower = |byte: u8| byte.to_ascii_lowercase();
    a.bytes().filter(letter).map(lower).eq(b.bytes().filter(letter).map(lower))
}

fn table_arguments(attribute: &Attribute, known: &[&str], table: &mut Table, relations: &mut Relations) -> Result<()> {
    arguments(attribute, known, |name, meta| {
        match name {
            "name" => table.sql_name = Some(attributes::text(meta)?),
            "schema" => table.schema = Some(attributes::text(meta)?),
            _ => relations.reads = attributes::list(meta.input)?,
        }
        Ok(())
    })
}
