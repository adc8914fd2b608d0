//! The expansion of `#[model]`.
//!
//! A macro sees only its own tokens. So each table gets a macro under the table's own name, imported along with the
//! struct, which hands a query to the compiler together with the model's source.

use std::sync::Arc;

use precast_common::{Dialect, Type, WIDEST_TUPLE};
use proc_macro2::{Delimiter, Group, Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Item, ItemMod, ItemStruct, Visibility};

use super::{conversions, decode, paths, schema};
use crate::diagnostic::{Error, Errors};
use crate::model::{self, Declared, Model, Table, TableId, registry};
use crate::resolve::{self, host::hidden};

/// `place` tells this model from an identical one elsewhere in the crate.
pub fn expand(arguments: TokenStream, mut module: ItemMod, place: &str) -> TokenStream {
    let source = [arguments.to_string(), module.to_token_stream().to_string()];
    let fingerprint = format!("{:032x}", precast_common::digest(&[source[0].as_bytes(), b"\0", source[1].as_bytes()]));
    let unique = format!("{:016x}", precast_common::digest(&[fingerprint.as_bytes(), place.as_bytes()]) as u64);
    let mut declared = model::declare(arguments, &mut module);
    let visibility = marker_visibility(&declared.structs, &mut declared.errors);
    let helpers = fragment_helpers(&mut declared);
    let Declared { model, structs, conversions, errors, .. } = declared;

    let mut code = TokenStream::new();
    let mut forward = |ident: &Ident, visibility: &Visibility, body: TokenStream| {
        let name = Ident::new(&format!("__precast_{unique}_{}", ident.unraw()), Span::call_site());
        code.extend(quote! {
            #[doc(hidden)] #[macro_export] #[allow(non_local_definitions)]
            macro_rules! #name { ($path:tt $query:tt) => { #body }; }
            #[doc(hidden)] #[allow(unused_imports)]
            #visibility use #name as #ident;
        });
    };
    let for_raw_sql = Ident::new("__precast_sql", Span::call_site());
    if let Err(error) = errors.finish() {
        // A query on a broken model has nothing to add, so it expands to a value whose type is the error.
        let is_first = |at: &usize| structs[..*at].iter().all(|earlier| earlier.ident != structs[*at].ident);
        let tables: Vec<_> = (0..structs.len()).filter(is_first).collect();
        for item in tables.iter().map(|&table| &structs[table]) {
            forward(&item.ident, &item.vis, quote!(::precast::__private::broken! { $path::__broken() }));
        }
        forward(&for_raw_sql, &visibility, quote!(::precast::__private::broken! { $path::__broken() }));
        code.extend(broken(error, tables.iter().map(|&table| &structs[table])));
    } else {
        // One group for all tables, which the compiler shares and a query does not look into.
        let source = Group::new(
            Delimiter::Bracket,
            source.iter().map(|text| Literal::string(text).into_token_stream()).collect(),
        );
        let compile =
            |table: usize| quote!(::precast::__private::compile! { #fingerprint #source #table $path $query });
        structs.iter().enumerate().for_each(|(table, item)| forward(&item.ident, &item.vis, compile(table)));
        forward(&for_raw_sql, &visibility, compile(0));
        code.extend(marker(&model, &visibility));
        code.extend(
            structs.iter().enumerate().map(|(index, item)| table_impl(TableId(index), &model.tables[index], item)),
        );
        let customs = model.customs.iter().zip(&conversions).enumerate();
        code.extend(
            customs
                .map(|(index, (custom, conversion))| conversions::conversion(index, custom, conversion, &visibility)),
        );
        code.extend(helpers);
        registry::remember(fingerprint, Arc::new(model));
    }
    match &mut module.content {
        Some((_, items)) => items.push(Item::Verbatim(code)),
        None => return code,
    }
    module.into_token_stream()
}

fn broken<'a>(error: Error, structs: impl Iterator<Item = &'a ItemStruct>) -> TokenStream {
    let mut errors = error.into_iter().map(Error::into_compile_error);
    let (first, names) =
        (errors.next(), structs.filter(|item| item.generics.params.is_empty()).map(|item| &item.ident));
    quote! {
        // rustc says nothing more about a value whose type holds an error.
        type __Broken = [(); #first];
        #(#errors)*
        #[allow(dead_code)]
        pub static SCHEMA: ::precast::Schema = ::precast::__private::schema(&[], &[]);
        #[doc(hidden)] pub fn __broken() -> __Broken { loop {} }
        #(#[allow(dead_code)] impl #names { #[doc(hidden)] pub fn __broken() -> __Broken { loop {} } })*
    }
}

/// Tables and their marker type name each other, so they must be equally visible.
fn marker_visibility(structs: &[ItemStruct], errors: &mut Errors) -> Visibility {
    let spelled = |item: &ItemStruct| item.vis.to_token_stream().to_string();
    let widest = structs.iter().find(|item| matches!(item.vis, Visibility::Public(_))).or(structs.first());
    let Some(widest) = widest else { return syn::parse_quote!(pub) };
    if let Some(other) = structs.iter().find(|item| spelled(item) != spelled(widest)) {
        errors.at(
            &other.ident,
            format!(
                "a query can reach any table of its model, so `{}` must be as visible as `{}`",
                other.ident, widest.ident
            ),
        );
    }
    widest.vis.clone()
}

fn marker(model: &Model, visibility: &Visibility) -> TokenStream {
    let mask: u8 = model.targets.iter().map(|target| 1 << target.dialect.index()).sum();
    let dialects = model.targets.iter().map(|target| match target.dialect {
        Dialect::SqlServer => quote!(SqlServer),
        Dialect::Postgres => quote!(Postgres),
        Dialect::Sqlite => quote!(Sqlite),
    });
    let schema = paths::lex(&schema::source(model));
    quote! {
        #[doc(hidden)]
        #visibility enum __Model {}
        impl ::precast::__private::Model for __Model {
            const DIALECTS: u8 = #mask;
            fn schema() -> &'static ::precast::Schema { &SCHEMA }
        }
        #(impl ::precast::__private::Targets<::precast::#dialects> for __Model {})*
        /// The model's tables, for `create_tables` and `check_schema`.
        pub static SCHEMA: ::precast::Schema = { use ::precast::__private::*; #schema };
    }
}

fn table_impl(id: TableId, table: &Table, item: &ItemStruct) -> TokenStream {
    let (name, index, row) = (&item.ident, Literal::usize_unsuffixed(id.0), hidden("row"));
    let (columns, put) = (hidden("columns"), hidden("put"));
    let (mut reads, mut writes, mut at) = (TokenStream::new(), TokenStream::new(), 0);
    for field in item.fields.iter().filter_map(|field| field.ident.as_ref()) {
        let Some(column) = table.columns.get(at).filter(|column| field.unraw() == column.field) else {
            reads.extend(quote!(#field: ::core::default::Default::default(),));
            continue;
        };
        let value = decode::member(at / WIDEST_TUPLE, at % WIDEST_TUPLE, Span::call_site());
        reads.extend(quote!(#field: #value,));
        if !column.is_supplied() {
            let ty = paths::rust_type(column.ty);
            writes.extend(quote!(::precast::__private::lend_to::<#ty>(#put, &self.#field);));
        }
        at += 1;
    }
    let labels: Vec<_> = table.columns.iter().map(|column| format!("{}.{}", table.name, column.field)).collect();
    let to_read = table.columns.iter().zip(&labels).map(|(column, label)| {
        let scale = (column.ty.stored == Type::Decimal).then_some(column.storage.scale);
        decode::Column { ty: column.ty, nullable: column.nullable, scale, label }
    });
    let to_read: Vec<_> = to_read.collect();
    let parts = to_read.chunks(WIDEST_TUPLE).enumerate().map(|(index, run)| {
        let first = index * WIDEST_TUPLE;
        let positions = if first == 0 { quote!(#columns) } else { quote!(&#columns[#first..]) };
        let (variable, read) = (decode::part(index, Span::call_site()), decode::columns(run, Some(positions)));
        quote!(let #variable = #read?;)
    });
    quote! {
        impl ::precast::__private::TableAt<#index> for __Model {
            type Type = #name;
        }
        impl ::precast::Table for #name {
            type Stored = Self;
            fn stored(&self) -> &Self { self }
        }
        impl ::precast::__private::Stored for #name {
            type Model = __Model;
            const INDEX: usize = #index;
            #[inline]
            fn read(#row: &::precast::__private::Row<'_>, #columns: &[usize]) -> ::core::result::Result<Self, ::precast::Error> {
                #(#parts)*
                ::core::result::Result::Ok(Self { #reads })
            }
            #[inline]
            #[allow(unused_variables)]
            fn write(&self, #put: &mut dyn ::core::ops::FnMut(&::precast::__private::Value<'_>)) { #writes }
        }
    }
}

/// Checks each fragment, and defines the functions through which queries evaluate its Rust.
fn fragment_helpers(declared: &mut Declared) -> TokenStream {
    let mut code = TokenStream::new();
    for (index, function) in declared.fragments.iter().enumerate() {
        let checked = resolve::check_fragment(&declared.model, index, function.block.to_token_stream());
        let Some((helpers, checks)) = declared.errors.keep(checked) else { continue };
        let (owner, generics) =
            (&declared.structs[declared.model.fragments[index].owner.0].ident, &function.sig.generics);
        let declaration = |name: &String| {
            let is_named = |input: &&syn::FnArg| matches!(input, syn::FnArg::Typed(input) if matches!(&*input.pat, syn::Pat::Ident(pattern) if pattern.ident.unraw() == name));
            function.sig.inputs.iter().find(is_named)
        };
        let helpers = helpers.iter().map(|resolve::Helper { name, params, body }| {
            let params = params.iter().filter_map(declaration);
            quote!(#[doc(hidden)] pub fn #name #generics(#(#params),*) -> ::precast::__private::Value<'static> { let value = #body.into_owned(); value })
        });
        let check = Ident::new(&format!("__precast_{index}"), Span::call_site());
        // The types in the signature count as used, though nothing else names them.
        let types = function
            .sig
            .inputs
            .iter()
            .filter_map(|input| if let syn::FnArg::Typed(input) = input { Some(&input.ty) } else { None });
        code.extend(quote! {
            #[allow(dead_code, clippy::all)]
            impl #owner { #(#helpers)* fn #check #generics(#(_: #types),*) { #(#checks)* } }
        });
    }
    code
}
