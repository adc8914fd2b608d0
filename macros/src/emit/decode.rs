//! The code that reads a row into its Rust value.

use std::fmt::Write;

use precast_common::{Type, WIDEST_TUPLE};
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::paths;
use crate::model::{Model, Ty};
use crate::resolve::host::hidden;
use crate::resolve::{RecordForm, Shape};

/// A column to read.
pub struct Column<'a> {
    pub ty: Ty,
    pub nullable: bool,
    pub scale: Option<u8>,
    pub label: &'a str,
}

impl Column<'_> {
    fn decoded_as(&self) -> TokenStream {
        let ty = paths::rust_type(self.ty);
        let ty = if self.nullable { quote!(::core::option::Option<#ty>) } else { ty };
        match self.scale {
            Some(scale) => quote!(::precast::__private::Scaled<#ty, #scale>),
            None => ty,
        }
    }

    /// Its read from the variable `row`.
    pub fn read(&self, index: &TokenStream) -> TokenStream {
        let (row, ty, label) = (hidden("row"), self.decoded_as(), self.label);
        quote!(#row.get::<#ty>(#index, #label))
    }
}

/// A read of columns from the variable `row`, as a tuple. `positions` is a slice, unless they are the first.
pub fn columns(columns: &[Column<'_>], positions: Option<TokenStream>) -> TokenStream {
    let (row, types) = (hidden("row"), columns.iter().map(Column::decoded_as));
    let labels = columns.iter().map(|column| column.label).collect::<Vec<_>>().join("\n");
    match positions {
        Some(positions) => quote!(#row.columns::<(#(#types,)*)>(#positions, #labels)),
        None => quote!(#row.leading::<(#(#types,)*)>(#labels)),
    }
}

/// The variable that holds one of the reads that make up a record.
pub fn part(index: usize, span: Span) -> Ident {
    Ident::new(&format!("part{index}"), span.resolved_at(Span::mixed_site()))
}

/// One column of a part that is a tuple.
pub fn member(part_index: usize, nth: usize, span: Span) -> TokenStream {
    let (part, mut nth) = (part(part_index, span), Literal::usize_unsuffixed(nth));
    nth.set_span(part.span());
    quote_spanned!(part.span()=> #part.#nth)
}

fn as_column(shape: &Shape) -> Option<(usize, Column<'_>)> {
    let Shape::Value { index, ty, nullable, scale, ref label } = *shape else { return None };
    Some((index, Column { ty, nullable, scale, label }))
}

/// A closure from a row to its value.
pub fn decoder(shape: &Shape) -> TokenStream {
    let mut anonymous = Vec::new();
    let (row, result) = (hidden("row"), result(shape, &mut anonymous));
    let definitions = anonymous.iter().enumerate().map(|(at, fields)| anonymous_struct(at, fields));
    quote!(|#row| { #(#definitions)* #result })
}

/// A field of a `new { .. }`.
#[derive(PartialEq)]
pub struct Field {
    name: String,
    /// Its type and whether that is an `Option`, if it is built in. Any other is a parameter of the struct, since it may
    /// lack what the struct derives. rustc checks a parameter far more slowly.
    built_in: Option<(Type, bool)>,
}

impl Field {
    pub fn new(name: &str, column: Option<(Ty, bool)>) -> Self {
        let built_in = column.filter(|(ty, _)| ty.custom.is_none()).map(|(ty, nullable)| (ty.stored, nullable));
        Self { name: name.to_owned(), built_in }
    }
}

/// The definition of the struct for a `new { .. }`.
pub fn anonymous_struct(index: usize, fields: &[Field]) -> TokenStream {
    let (name, mut parameters) = (anonymous_name(index), Vec::new());
    let types = fields.iter().map(|field| match field.built_in {
        Some((ty, nullable)) => Column { ty: ty.into(), nullable, scale: None, label: "" }.decoded_as(),
        None => {
            parameters.push(Ident::new(&format!("T{}", parameters.len()), Span::call_site()));
            parameters.last().into_token_stream()
        }
    });
    let (types, texts): (Vec<_>, _) = (types.collect(), fields.iter().map(|field| &field.name));
    let names: Vec<_> = fields.iter().map(|field| paths::field_ident(&field.name, Span::call_site())).collect();
    quote! {
        #[derive(::core::fmt::Debug, ::core::clone::Clone, ::core::cmp::PartialEq)]
        pub struct #name<#(#parameters),*> { #(pub #names: #types),* }
        ::precast::__serialize! { #name <#(#parameters),*> #(#names #texts)* }
    }
}

pub fn anonymous_name(index: usize) -> Ident {
    Ident::new(&if index == 0 { "Anonymous".into() } else { format!("Anonymous{}", index + 1) }, Span::call_site())
}

/// An expression of type `Result<_, Error>`. `anonymous` gathers the fields of each `new { .. }`.
fn result(shape: &Shape, anonymous: &mut Vec<Vec<Field>>) -> TokenStream {
    let (row, number) = (hidden("row"), |index: &usize| Literal::usize_unsuffixed(*index).into_token_stream());
    match shape {
        &Shape::Value { ref index, ty, nullable, scale, ref label } => {
            Column { ty, nullable, scale, label }.read(&number(index))
        }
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
        Shape::Record(form, fields) => record(form, fields, anonymous),
    }
}

/// Reads the fields in order, as a cache's tape needs, and neighbouring columns in one call.
fn record(form: &RecordForm, fields: &[(String, Shape)], anonymous: &mut Vec<Vec<Field>>) -> TokenStream {
    // At its field's span, a value of the wrong type is reported on that field.
    let span = |at: usize| if let RecordForm::Named(_, names) = form { names[at].span() } else { Span::call_site() };
    let (mut statements, mut values) = (Vec::new(), Vec::new());
    while let rest @ [(_, next), ..] = &fields[values.len()..] {
        let (positions, run): (Vec<_>, Vec<_>) =
            rest.iter().take(WIDEST_TUPLE).map_while(|(_, field)| as_column(field)).unzip();
        let listed = positions.iter().copied().ne(0..run.len()).then(|| quote!(&[#(#positions),*]));
        let read = if run.is_empty() { result(next, anonymous) } else { columns(&run, listed) };
        if matches!(form, RecordForm::Tuple) && run.len() == fields.len() {
            return read;
        }
        let (index, first) = (statements.len(), values.len());
        values.extend(run.is_empty().then(|| part(index, span(first)).into_token_stream()));
        values.extend((0..run.len()).map(|nth| member(index, nth, span(first + nth))));
        let variable = part(index, Span::call_site());
        statements.push(quote!(let #variable = #read?;));
    }
    let value = match form {
        RecordForm::Tuple => quote!((#(#values,)*)),
        RecordForm::Named(path, names) => quote!(#path { #(#names: #values),* }),
        RecordForm::Anonymous => {
            let idents = fields.iter().map(|(name, _)| paths::field_ident(name, Span::call_site()));
            let field = |(name, shape): &(String, Shape)| {
                Field::new(name, as_column(shape).map(|(_, column)| (column.ty, column.nullable)))
            };
            let fields: Vec<_> = fields.iter().map(field).collect();
            let index = anonymous.iter().position(|known| *known == fields).unwrap_or_else(|| {
                anonymous.push(fields);
                anonymous.len() - 1
            });
            let name = anonymous_name(index);
            quote!(#name { #(#idents: #values),* })
        }
    };
    quote!({ #(#statements)* ::core::result::Result::Ok(#value) })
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
