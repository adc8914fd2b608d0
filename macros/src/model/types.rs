//! Rust types as column types.

use precast_common::{Number, Type};
use syn::{GenericArgument, PathArguments};

use super::{Model, Ty};

/// A column type as it was written, perhaps in an `Option`.
#[derive(Clone, Copy)]
pub struct DeclaredType {
    pub ty: Ty,
    pub nullable: bool,
}

/// The last name of a type's path and its first type argument. References are looked through.
pub fn split(ty: &syn::Type) -> Option<(String, Option<&syn::Type>)> {
    let segment = match ty {
        syn::Type::Path(path) => path.path.segments.last()?,
        syn::Type::Group(group) => return split(&group.elem),
        syn::Type::Paren(paren) => return split(&paren.elem),
        syn::Type::Reference(reference) => return split(&reference.elem),
        syn::Type::Slice(slice) => return Some(("Vec".into(), Some(&slice.elem))),
        _ => return None,
    };
    let argument = match &segment.arguments {
        PathArguments::AngleBracketed(arguments) => arguments.args.iter().find_map(|argument| match argument {
            GenericArgument::Type(ty) => Some(ty),
            _ => None,
        }),
        _ => None,
    };
    Some((segment.ident.to_string(), argument))
}

/// What an `Option` holds, if the type is one.
pub fn inside_option(ty: &syn::Type) -> Option<&syn::Type> {
    split(ty).filter(|(name, _)| name == "Option")?.1
}

/// The built-in column type that goes by this name.
pub fn builtin_type(ty: &syn::Type) -> Option<Type> {
    let (name, argument) = split(ty)?;
    let argument = argument.and_then(split).map(|(name, _)| name);
    Some(match (name.as_str(), argument.as_deref()) {
        ("bool", None) => Type::Bool,
        ("u8", None) => Type::U8,
        ("i16", None) => Type::I16,
        ("i32", None) => Type::I32,
        ("i64", None) => Type::I64,
        ("f32", None) => Type::F32,
        ("f64", None) => Type::F64,
        ("Decimal", None) => Type::Decimal,
        ("String" | "str", None) => Type::Text,
        ("Uuid", None) => Type::Uuid,
        ("NaiveDate", None) => Type::Date,
        ("NaiveTime", None) => Type::Time,
        ("NaiveDateTime", None) => Type::DateTime,
        ("DateTime", Some("Utc")) => Type::Utc,
        ("DateTime", Some("FixedOffset")) => Type::Offset,
        ("Vec", Some("u8")) => Type::Bytes,
        ("Vec", Some("i16")) => Type::Numbers(Number::I16),
        ("Vec", Some("i32")) => Type::Numbers(Number::I32),
        ("Vec", Some("i64")) => Type::Numbers(Number::I64),
        ("Vec", Some("f32")) => Type::Numbers(Number::F32),
        ("Vec", Some("f64")) => Type::Numbers(Number::F64),
        _ => return None,
    })
}

impl Model {
    /// The column type that a Rust type names, if any.
    pub fn declared_type(&self, ty: &syn::Type) -> Option<DeclaredType> {
        let inner = inside_option(ty);
        let (ty, nullable) = (inner.unwrap_or(ty), inner.is_some());
        let name = split(ty)?.0;
        let ty = match self.customs.iter().position(|custom| custom.name == name) {
            Some(index) => Ty { stored: self.customs[index].stored, custom: Some(index) },
            None => builtin_type(ty)?.into(),
        };
        Some(DeclaredType { ty, nullable })
    }
}
