//! The stages of `query!`, in order.

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;

use crate::diagnostic::{Result, whole};
use crate::emit::{self, plan::Plan};
use crate::model::{Model, TableId, registry};
use crate::resolve::{self, Anchor, Resolved};
use crate::syntax::{self, entry};

/// Sends the query to the macro of its first table, which knows the model.
pub fn forward(query: TokenStream) -> Result<TokenStream> {
    let table = entry::first_table(query.clone())?;
    Ok(quote!(#table! { [#table] [#query] }))
}

/// The input is `fingerprint [source] table [path] [query]`, from a table's macro.
pub fn compile(input: TokenStream) -> Result<TokenStream> {
    use TokenTree::{Group, Literal};
    let trees: Vec<_> = input.into_iter().collect();
    let [Literal(fingerprint), Group(source), Literal(table), Group(path), query] = &trees[..] else {
        return Err(misused());
    };
    let model = registry::recall(fingerprint.to_string().trim_matches('"').to_owned(), || source.stream())?;
    let table = table.to_string().trim_end_matches("usize").parse().ok().filter(|index| *index < model.tables.len());
    let (table, path) = (TableId(table.ok_or_else(misused)?), path.stream());
    match query {
        #[cfg(feature = "raw-sql")]
        Group(raw) if raw.delimiter() == proc_macro2::Delimiter::Brace => {
            crate::raw::compile(&model, &path, raw.stream())
        }
        Group(query) => {
            let name = path.clone().into_iter().last().map(|name| name.to_string()).unwrap_or_default();
            let (plan, resolved, owned) = translate(&model, Anchor { name, table }, query.stream())?;
            let (marker, decoder) =
                (quote!(<#path as ::precast::__private::Stored>::Model), emit::decode::decoder(&resolved.shape));
            Ok(emit::query::expression(&marker, &path.to_string(), &plan, &resolved.facts, &decoder, owned))
        }
        _ => Err(misused()),
    }
}

/// From tokens to SQL. The last part is whether the query keeps its own copy of its values.
pub fn translate(model: &Model, anchor: Anchor, query: TokenStream) -> Result<(Plan, Resolved, bool)> {
    let (statement, owned) = syntax::parse_statement(query)?;
    let mut resolved = resolve::resolve(model, anchor, &statement)?;
    Ok((emit::query::plan(model, &mut resolved)?, resolved, owned))
}

fn misused() -> syn::Error {
    whole("a table's macro is for `query!` to call")
}
