//! The compiler behind precast's macros. Depend on `precast`, which re-exports and documents them.
//!
//! A query passes through `syntax`, `resolve` (to the tree in `ir`), then for each dialect `layout` and `sql`, and
//! `emit`. docs/architecture.md describes each.

mod compile;
mod diagnostic;
mod emit;
#[cfg(test)]
mod fuzz;
mod ir;
mod layout;
mod model;
#[cfg(feature = "raw-sql")]
mod raw;
mod resolve;
mod sql;
mod syntax;

use proc_macro::TokenStream;

fn expression(result: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    result.unwrap_or_else(syn::Error::into_compile_error).into()
}

#[proc_macro_attribute]
pub fn model(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let site = proc_macro::Span::call_site();
    let place = format!("{}:{}:{}", site.file(), site.line(), site.column());
    let module = syn::parse(item)
        .map_err(|error| syn::Error::new(error.span(), format!("a model is an inline module: {error}")));
    expression(module.map(|module| emit::model::expand(arguments.into(), module, &place)))
}

#[proc_macro]
pub fn query(input: TokenStream) -> TokenStream {
    expression(compile::forward(input.into()))
}

#[cfg(feature = "raw-sql")]
#[proc_macro]
pub fn sql(input: TokenStream) -> TokenStream {
    expression(raw::forward(input.into()))
}

#[doc(hidden)]
#[proc_macro]
pub fn compile(input: TokenStream) -> TokenStream {
    expression(compile::compile(input.into()))
}
