//! The arguments of a model's attributes.

use precast_common::{Dialect, Naming};
use proc_macro2::TokenStream;
use syn::meta::ParseNestedMeta;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Ident, LitInt, LitStr, Token};

use super::{OnDelete, PerDialect, Target};
use crate::diagnostic::{Error, Result, bail, suggest, whole};

const SQL_SERVER_VERSIONS: [u16; 8] = [2005, 2008, 2012, 2014, 2016, 2017, 2019, 2022];

/// Removes and returns the attributes with this name.
pub fn take(attributes: &mut Vec<Attribute>, name: &str) -> Vec<Attribute> {
    attributes.extract_if(.., |attribute| attribute.path().is_ident(name)).collect()
}

/// Calls `read` for each argument, which must be one of `known` and may stand only once.
pub fn arguments(
    attribute: &Attribute,
    known: &[&str],
    mut read: impl FnMut(&str, &ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    if matches!(attribute.meta, syn::Meta::Path(_)) {
        return Ok(());
    }
    let mut seen = Vec::new();
    attribute.parse_nested_meta(|meta| read(&argument_name(&meta, known, &mut seen)?, &meta))
}

fn argument_name(meta: &ParseNestedMeta, known: &[&str], seen: &mut Vec<String>) -> Result<String> {
    let name = meta.path.require_ident()?.to_string();
    if !known.contains(&name.as_str()) {
        bail!(&meta.path, "unknown argument `{name}`{}", suggest(&name, known.iter().copied()));
    }
    if seen.contains(&name) {
        bail!(&meta.path, "`{name}` is given twice");
    }
    seen.push(name.clone());
    Ok(name)
}

/// The text of `= "..."`, which will stand in SQL.
pub fn text(meta: &ParseNestedMeta) -> Result<String> {
    let literal: LitStr = meta.value()?.parse()?;
    let text = literal.value();
    if text.is_empty() || text.contains(precast_common::literal::is_unprintable) {
        bail!(literal, "this may not be empty or hold a control character");
    }
    Ok(text)
}

/// `= "..."` for every dialect, or `(sqlserver = "...", ..)` for some.
pub fn per_dialect(meta: &ParseNestedMeta) -> Result<PerDialect> {
    if meta.input.peek(Token![=]) {
        let text = text(meta)?;
        return Ok(Dialect::ALL.map(|_| Some(text.clone())));
    }
    let (mut texts, mut seen) = (PerDialect::default(), Vec::new());
    meta.parse_nested_meta(|meta| {
        texts[dialect(&meta, &mut seen)?.index()] = Some(text(&meta)?);
        Ok(())
    })?;
    Ok(texts)
}

fn dialect(meta: &ParseNestedMeta, seen: &mut Vec<String>) -> Result<Dialect> {
    let name = argument_name(meta, &Dialect::ALL.map(Dialect::keyword), seen)?;
    Dialect::ALL.into_iter().find(|dialect| dialect.keyword() == name).ok_or_else(|| meta.error("unknown dialect"))
}

/// `(a, b, ..)`.
pub fn list<T: syn::parse::Parse>(input: ParseStream) -> Result<Vec<T>> {
    let content;
    syn::parenthesized!(content in input);
    Ok(content.parse_terminated(T::parse, Token![,])?.into_iter().collect())
}

/// The arguments of `#[model(..)]`.
pub fn targets(arguments: TokenStream) -> Result<Vec<Target>> {
    let (mut targets, mut seen) = (Vec::new(), Vec::new());
    let parser = syn::meta::parser(|meta| {
        argument_name(&meta, &["dialects"], &mut seen)?;
        meta.parse_nested_meta(|meta| {
            targets.push(target(dialect(&meta, &mut seen)?, &meta)?);
            Ok(())
        })
    });
    parser.parse2(arguments)?;
    if targets.is_empty() {
        return Err(whole("name the model's databases: `#[precast::model(dialects(sqlserver, postgres, sqlite))]`"));
    }
    Ok(targets)
}

fn target(dialect: Dialect, meta: &ParseNestedMeta) -> Result<Target> {
    let mut target = Target { dialect, naming: Naming::Snake, schema: None, version: 2017, uniform_datetimes: false };
    if !meta.input.peek(syn::token::Paren) {
        return Ok(target);
    }
    let known: &[&str] = match dialect {
        Dialect::SqlServer => &["naming", "schema", "version"],
        Dialect::Postgres => &["naming", "schema"],
        Dialect::Sqlite => &["naming", "schema", "uniform_datetimes"],
    };
    let mut seen = Vec::new();
    meta.parse_nested_meta(|meta| {
        match argument_name(&meta, known, &mut seen)?.as_str() {
            "naming" => {
                let literal: LitStr = meta.value()?.parse()?;
                let name = literal.value();
                let Some(naming) = Naming::ALL.into_iter().find(|naming| naming.keyword() == name) else {
                    bail!(literal, "unknown naming `{name}`{}", suggest(&name, Naming::ALL.map(Naming::keyword)));
                };
                target.naming = naming;
            }
            "schema" => target.schema = Some(text(&meta)?),
            "version" => {
                let literal: LitInt = meta.value()?.parse()?;
                target.version = literal.base10_parse()?;
                if !SQL_SERVER_VERSIONS.contains(&target.version) {
                    bail!(literal, "the version of SQL Server is one of {SQL_SERVER_VERSIONS:?}");
                }
            }
            _ => target.uniform_datetimes = true,
        }
        Ok(())
    })?;
    Ok(target)
}

/// A `#[references(..)]`, before its names are looked up.
pub struct Reference {
    pub attribute: Attribute,
    pub target: Ident,
    pub fields: Vec<Ident>,
    pub name: Option<Ident>,
    pub inverse: Option<Ident>,
    pub on_delete: OnDelete,
}

/// `field` is the field that the attribute stands on, or `None` on a struct.
pub fn reference(attribute: Attribute, field: Option<&Ident>) -> Result<Reference> {
    let (mut target, mut name, mut inverse, mut on_delete) = (None, None, None, OnDelete::Restrict);
    let mut fields: Vec<Ident> = field.cloned().into_iter().collect();
    let known = &["name", "inverse", "on_delete", "fields"][..if field.is_some() { 3 } else { 4 }];
    let mut seen = Vec::new();
    attribute.parse_nested_meta(|meta| {
        if target.is_none() && (meta.input.is_empty() || meta.input.peek(Token![,])) {
            target = meta.path.segments.last().map(|segment| segment.ident.clone());
            return Ok(());
        }
        match argument_name(&meta, known, &mut seen)?.as_str() {
            "name" => name = Some(meta.value()?.parse()?),
            "inverse" => inverse = Some(meta.value()?.parse()?),
            "fields" => fields = list(meta.input)?,
            _ => {
                let action: Ident = meta.value()?.parse()?;
                on_delete = match action.to_string().as_str() {
                    "restrict" => OnDelete::Restrict,
                    "cascade" => OnDelete::Cascade,
                    "set_null" => OnDelete::SetNull,
                    _ => bail!(action, "`on_delete` is `restrict`, `cascade` or `set_null`"),
                };
            }
        }
        Ok(())
    })?;
    let Some(target) = target else { bail!(attribute, "name the table: `#[references(Table, name = navigation)]`") };
    if fields.is_empty() {
        bail!(attribute, "on a struct, `references` needs `fields(..)`: the fields that hold the key of `{target}`");
    }
    Ok(Reference { attribute, target, fields, name, inverse, on_delete })
}

/// One side of a `#[many_to_many(A.bs, B.as_)]`.
pub struct LinkEnd {
    pub table: Ident,
    pub navigation: Ident,
}

pub fn link_ends(attribute: &Attribute) -> Result<[LinkEnd; 2]> {
    let end = |input: ParseStream| {
        let table = input.parse()?;
        input.parse::<Token![.]>()?;
        Ok(LinkEnd { table, navigation: input.parse()? })
    };
    let ends = attribute.parse_args_with(|input: ParseStream| input.parse_terminated(end, Token![,]));
    let ends = ends.ok().and_then(|ends| ends.into_iter().collect::<Vec<_>>().try_into().ok());
    ends.ok_or_else(|| Error::new_spanned(attribute, "write `#[many_to_many(Post.tags, Tag.posts)]`"))
}
