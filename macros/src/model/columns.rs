//! A struct's field as a column.

use precast_common::{Dialect, Length, Storage, Type};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Attribute, Ident, LitInt, Token};

use super::attributes::{self, arguments};
use super::declare::Conversion;
use super::types::{builtin_type, inside_option};
use super::{Column, Custom, DeclaredType, Model, PerDialect, Ty};
use crate::diagnostic::{Result, bail};

const ARGUMENTS: &[&str] = &[
    "name",
    "max_len",
    "fixed_len",
    "trim",
    "ascii",
    "decimal",
    "unique",
    "index",
    "computed",
    "sensitive",
    "collation",
    "sql_type",
    "with",
    "stored_as",
];

/// A field with the attributes that were taken off it.
pub struct Field<'a> {
    pub name: &'a Ident,
    pub syntax: &'a syn::Field,
    pub key: Vec<Attribute>,
    pub column: Vec<Attribute>,
}

pub fn column(field: &Field, model: &mut Model, conversions: &mut Vec<Conversion>) -> Result<Column> {
    let mut column = Column {
        field: field.name.unraw().to_string(),
        sql_name: None,
        ty: Type::Bool.into(),
        storage: Storage::of(Type::Bool),
        nullable: false,
        public: matches!(field.syntax.vis, syn::Visibility::Public(_)),
        generated: false,
        computed: false,
        formula: PerDialect::default(),
        trim: false,
        unique: false,
        index: false,
        sensitive: false,
        collation: PerDialect::default(),
        sql_type: PerDialect::default(),
    };
    let mut settings = Settings::default();
    for attribute in &field.column {
        arguments(attribute, ARGUMENTS, |name, meta| settings.read(name, meta, &mut column))?;
    }
    for attribute in &field.key {
        arguments(attribute, &["generated"], |_, _| {
            column.generated = true;
            Ok(())
        })?;
    }
    let declared = field_type(field, settings.with, settings.stored_as, model, conversions)?;
    (column.ty, column.nullable, column.storage.ty) = (declared.ty, declared.nullable, declared.ty.stored);
    for (argument, suits, wanted) in settings.restricted {
        if !suits(column.ty.stored) {
            bail!(&argument, "`{}` is for {wanted}, and `{}` is not one", argument.to_token_stream(), field.name);
        }
    }
    column.storage.legacy = matches!(column.ty.stored, Type::DateTime | Type::Utc)
        && (model.sql_server_before(2008).is_some() || column.is_sql_server_type(&["datetime", "smalldatetime"]));
    check(&column, field, model)?;
    Ok(column)
}

/// An argument that suits only some types, the test for those, and their description.
type Restriction = (syn::Path, fn(Type) -> bool, &'static str);

/// What cannot be judged until the field's type is known.
#[derive(Default)]
struct Settings {
    with: Option<syn::Path>,
    stored_as: Option<syn::Type>,
    restricted: Vec<Restriction>,
}

impl Settings {
    fn read(&mut self, name: &str, meta: &syn::meta::ParseNestedMeta, column: &mut Column) -> Result<()> {
        let mut restrict = |suits, wanted| self.restricted.push((meta.path.clone(), suits, wanted));
        match name {
            "max_len" | "fixed_len" => {
                restrict(|ty| matches!(ty, Type::Text | Type::Bytes), "a `String` or a `Vec<u8>`")
            }
            "trim" | "ascii" | "collation" => restrict(|ty| ty == Type::Text, "a `String`"),
            "decimal" => restrict(|ty| ty == Type::Decimal, "a `Decimal`"),
            _ => {}
        }
        match name {
            "name" => column.sql_name = Some(attributes::text(meta)?),
            "max_len" | "fixed_len" => {
                let literal: LitInt = meta.value()?.parse()?;
                column.storage.length = match (literal.base10_parse()?, column.storage.length) {
                    (0, _) => bail!(literal, "a length is at least 1"),
                    (len, Length::Any) if name == "max_len" => Length::Max(len),
                    (len, Length::Any) => Length::Fixed(len),
                    _ => bail!(&meta.path, "give `max_len` or `fixed_len`, not both"),
                };
            }
            "decimal" => {
                let numbers = attributes::list::<LitInt>(meta.input)?;
                match numbers.iter().map(LitInt::base10_parse).collect::<Result<Vec<u8>>>()?[..] {
                    [precision @ 1..=38, scale @ ..=28] if scale <= precision => {
                        (column.storage.precision, column.storage.scale) = (precision, scale);
                    }
                    _ => bail!(
                        &meta.path,
                        "write `decimal(P, S)`: P digits in all (1 to 38), S of them after the point (up to 28)"
                    ),
                }
            }
            "computed" => {
                column.computed = true;
                if !meta.input.is_empty() && !meta.input.peek(Token![,]) {
                    column.formula = attributes::per_dialect(meta)?;
                }
            }
            "collation" => {
                column.collation = attributes::per_dialect(meta)?;
                // `nocase` exists only on SQLite, which in turn has none of the others' collations.
                for dialect in Dialect::ALL {
                    let of_sqlite = |name: &str| ["nocase", "binary", "rtrim"].contains(&name.to_lowercase().as_str());
                    column.collation[dialect.index()].take_if(|name| of_sqlite(name) != (dialect == Dialect::Sqlite));
                }
            }
            "sql_type" => column.sql_type = attributes::per_dialect(meta)?,
            "with" => self.with = Some(meta.value()?.parse()?),
            "stored_as" => self.stored_as = Some(meta.value()?.parse()?),
            "trim" => column.trim = true,
            "ascii" => column.storage.ascii = true,
            "unique" => column.unique = true,
            "index" => column.index = true,
            _ => column.sensitive = true,
        }
        Ok(())
    }
}

/// The built-in type that `stored_as` names.
pub fn stored_type(ty: &syn::Type) -> Result<Type> {
    match builtin_type(ty) {
        Some(stored) => Ok(stored),
        None => bail!(ty, "`stored_as` takes a built-in column type, such as `String` or `i32`"),
    }
}

fn field_type(
    field: &Field,
    with: Option<syn::Path>,
    stored_as: Option<syn::Type>,
    model: &mut Model,
    conversions: &mut Vec<Conversion>,
) -> Result<DeclaredType> {
    let written = &field.syntax.ty;
    let (module, stored_as) = match (with, stored_as) {
        (Some(module), Some(stored_as)) => (module, stored_as),
        (Some(module), None) => bail!(module, "`with` also needs `stored_as = T`, the type in the database"),
        (None, Some(stored_as)) => bail!(stored_as, "on a field, `stored_as` also needs `with = module`"),
        (None, None) => match model.declared_type(written) {
            Some(declared) => return Ok(declared),
            None => bail!(
                written,
                "this is not a column type; use a built-in one, an enum or newtype of this model with \
                 `#[stored_as(..)]`, `#[column(with = module, stored_as = T)]`, or `#[not_mapped]`"
            ),
        },
    };
    let stored = stored_type(&stored_as)?;
    let inner = inside_option(written);
    let foreign = inner.unwrap_or(written).clone();
    let name = format!("{} (with {})", foreign.to_token_stream(), module.to_token_stream()).replace(" :: ", "::");
    let known = model.customs.iter().position(|custom| custom.name == name && custom.stored == stored);
    let index = known.unwrap_or_else(|| {
        model.customs.push(Custom { name, stored, is_newtype: false });
        conversions.push(Conversion::With { foreign: Box::new(foreign), module });
        model.customs.len() - 1
    });
    Ok(DeclaredType { ty: Ty { stored, custom: Some(index) }, nullable: inner.is_some() })
}

fn check(column: &Column, field: &Field, model: &Model) -> Result<()> {
    let stored = column.ty.stored;
    if let Some(key) = field.key.first() {
        if column.nullable {
            bail!(key, "a key cannot be an `Option`");
        }
        if column.generated && !stored.is_integer() && stored != Type::Uuid {
            bail!(key, "a generated key is an integer or a `Uuid`");
        }
    }
    if let (Some(version), Type::Date | Type::Time | Type::Offset) = (model.sql_server_before(2008), stored) {
        bail!(&field.syntax.ty, "`{}` needs SQL Server 2008; the model's version is {version}", stored.rust_name());
    }
    Ok(())
}
