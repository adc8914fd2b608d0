//! The code that reads a row into its Rust value.

use std::fmt::Write;

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote};

use super::paths;
use crate::model::{Model, Ty};
use crate::resolve::host::hidden;
use crate::resolve::{RecordForm, Shape};

/// A read of one column from the variable `row`.
pub fn column(index: &TokenStream, ty: Ty, nullable: bool, scale: Option<u8>, label: &str) -> TokenStream {
    let (row, ty) = (hidden("row"), paths::rust_type(ty));
    let ty = if nullable { quote!(::core::option::Option<#ty>) } else { ty };
    match scale {
        Some(scale) => quote!(#row.decimal::<#ty>(#index, #label, #scale)),
        None => quote!(#row.get::<#ty>(#index, #label)),
    }
}

/// A closure from a row to its value.
pub fn decoder(shape: &Shape) -> TokenStream {
    let mut anonymous = Vec::new();
    let (row, result) = (hidden("row"), result(shape, &mut anonymous));
    let definitions = anonymous.iter().enumerate().map(|(at, fields)| anonymous_struct(at, fields));
    quote!(|#row| { #(#definitions)* #result })
}

/// The definition of the struct for a `new { .. }`.
pub fn anonymous_struct(index: usize, fields: &[String]) -> TokenStream {
    let (name, names) =
        (anonymous_name(index), fields.iter().map(|field| paths::field_ident(field, Span::call_site())));
    let types = (0..fields.len()).map(|at| Ident::new(&format!("T{at}"), Span::call_site()));
    quote!(::precast::__anonymous! { #name #(#names #types #fields)* })
}

pub fn anonymous_name(index: usize) -> Ident {
    Ident::new(&if index == 0 { "Anonymous".into() } else { format!("Anonymous{}", index + 1) }, Span::call_site())
}

/// An expression of type `Result<_, Error>`. `anonymous` gathers the field names of each `new { .. }`.
fn result(shape: &Shape, anonymous: &mut Vec<Vec<String>>) -> TokenStream {
    let (row, number) = (hidden("row"), |index: &usize| Literal::usize_unsuffixed(*index).into_token_stream());
    match shape {
        Shape::Value { index, ty, nullable, scale, label } => column(&number(index), *ty, *nullable, *scale, label),
        Shape::Row(table, columns) => {
            let (table, columns) = (paths::table_type(*table), columns.iter().map(number));
            quote!(<#table as ::precast::__private::Stored>::read(#row, &[#(#columns),*]))
        }
        Shape::Optional(marker, inner) => {
            let (marker, inner) = (number(marker), result(inner, anonymous));
            quote!(#row.optional(#marker, |#row| #inner))
        }
        Shape::List(index, inner) => {
            let (index, inner) = (number(index), result(inner, anonymous));
            quote!(#row.list(#index, |#row| #inner))
        }
        Shape::Record(form, fields) => {
            let values: Vec<_> = fields.iter().map(|(_, field)| result(field, anonymous)).collect();
            let value = match form {
                RecordForm::Tuple => quote!((#(#values?,)*)),
                RecordForm::Named(path, names) => {
                    // Through a variable at the field's span, a value of the wrong type is reported on that field.
                    let variables: Vec<_> = names
                        .iter()
                        .enumerate()
                        .map(|(at, name)| {
                            Ident::new(&format!("field{at}"), name.span().resolved_at(Span::mixed_site()))
                        })
                        .collect();
                    quote!({ let (#(#variables,)*) = (#(#values?,)*); #path { #(#names: #variables),* } })
                }
                RecordForm::Anonymous => {
                    let names: Vec<_> = fields.iter().map(|(name, _)| name.clone()).collect();
                    let idents: Vec<_> = names.iter().map(|name| paths::field_ident(name, Span::call_site())).collect();
                    let index = anonymous.iter().position(|known| *known == names).unwrap_or_else(|| {
                        anonymous.push(names);
                        anonymous.len() - 1
                    });
                    let name = anonymous_name(index);
                    quote!(#name { #(#idents: #values?),* })
                }
            };
            quote!(::core::result::Result::Ok(#value))
        }
    }
}

/// Describes which column fills which field, and as what. Two programs share cached rows only if this is equal.
pub fn signature(model: &Model, shape: &Shape, out: &mut String) {
    let type_name = |ty: Ty, nullable: bool| format!("{}/{:?}/{nullable}", model.type_name(ty), ty.stored);
    match shape {
        Shape::Value { index, ty, nullable, scale, .. } => {
            _ = write!(out, "{index}:{}/{scale:?}", type_name(*ty, *nullable))
        }
        Shape::Row(table, columns) => {
            let table = model.table(*table);
            for (column, index) in table.columns.iter().zip(columns) {
                let _ = write!(
                    out,
                    "{}.{}={index}:{}/{},",
                    table.name,
                    column.field,
                    type_name(column.ty, column.nullable),
                    column.storage.scale
                );
            }
        }
        Shape::Optional(index, inner) | Shape::List(index, inner) => {
            let _ = write!(out, "{index}{}(", if matches!(shape, Shape::List(..)) { '*' } else { '?' });
            signature(model, inner, out);
        }
        Shape::Record(_, fields) => {
            out.push('(');
            for (name, field) in fields {
                let _ = write!(out, "{name}=");
                signature(model, field, out);
            }
        }
    }
    out.push(')');
}
