//! The row type of a `sql!`. Tuples are read by position, and tables and structs by their columns' names.

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;

use super::input::Row;
use crate::diagnostic::{Result, bail};
use crate::emit::{decode, paths};
use crate::model::Model;
use crate::resolve::host::hidden;

pub struct Reader {
    pub decoder: TokenStream,
    pub signature: u64,
    /// How many columns the statement must give, if they are read by position.
    pub width: Option<usize>,
}

pub fn reader(model: &Model, written: Option<&Row>) -> Result<Reader> {
    let row = hidden("row");
    let mut signature = String::new();
    let mut column = |ty: &syn::Type, index: TokenStream, label: &str| {
        let Some(declared) = model.declared_type(ty) else {
            bail!(ty, "this is no column type and no table of the model")
        };
        signature += &format!("{label}:{:?}/{},", declared.ty.stored, ty.to_token_stream());
        Ok(decode::Column { ty: declared.ty, nullable: declared.nullable, scale: None, label }.read(&index))
    };
    let mut at = |(index, ty): (usize, &syn::Type)| {
        column(ty, Literal::usize_unsuffixed(index).into_token_stream(), &format!("column {}", index + 1))
    };
    let (result, width) = match written {
        None => (quote!(::core::result::Result::Ok(())), None),
        Some(Row::Type(syn::Type::Tuple(tuple))) => {
            let values = tuple.elems.iter().enumerate().map(at).collect::<Result<Vec<_>>>()?;
            (quote!(::core::result::Result::Ok((#(#values?,)*))), Some(values.len()))
        }
        Some(Row::Type(ty @ syn::Type::Path(path)))
            if let Some(id) = path.path.segments.last().and_then(|last| model.table_named(&last.ident.to_string())) =>
        {
            let (table, columns) = (paths::table_type(id), &model.table(id).columns);
            let names = columns.iter().map(|column| column.sql_name.as_ref().unwrap_or(&column.field));
            decode::signature(model, &crate::resolve::Shape::Row(id, (0..columns.len()).collect()), &mut signature);
            signature.extend(names.clone().map(String::as_str));
            (
                quote!({ ::precast::__private::same_table::<#table, #ty>(); <#table as ::precast::__private::Stored>::read(#row, &[#(#row.position(#names)?),*]) }),
                None,
            )
        }
        Some(Row::Type(ty)) => (at((0, ty))?, Some(1)),
        Some(Row::Struct(path, fields)) => {
            let names: Vec<_> = fields.iter().map(|(name, _)| name.unraw().to_string()).collect();
            let values =
                fields.iter().zip(&names).map(|((_, ty), name)| column(ty, quote!(#row.position(#name)?), name));
            let (values, idents) = (values.collect::<Result<Vec<_>>>()?, fields.iter().map(|(name, _)| name));
            let is_anonymous = path.to_token_stream().to_string() == "new";
            let definition = is_anonymous.then(|| {
                let column = |ty| model.declared_type(ty).map(|declared| (declared.ty, declared.nullable));
                let fields: Vec<_> =
                    names.iter().zip(fields).map(|(name, (_, ty))| decode::Field::new(name, column(ty))).collect();
                decode::anonymous_struct(0, &fields)
            });
            let path =
                if is_anonymous { decode::anonymous_name(0).into_token_stream() } else { path.to_token_stream() };
            (quote!({ #definition ::core::result::Result::Ok(#path { #(#idents: #values?),* }) }), None)
        }
    };
    let row = if written.is_some() { row.into_token_stream() } else { quote!(_) };
    Ok(Reader {
        decoder: quote!(|#row| #result),
        signature: precast_common::digest(&[signature.as_bytes()]) as u64,
        width,
    })
}
