//! How generated code names types.
//!
//! A query may reach tables that its module has not imported, so it names them through the model's marker type, which
//! goes by `__Model` both in the model's module and in each query's block.

use precast_common::Type;
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::quote;

use crate::model::{TableId, Ty};

pub fn table_type(table: TableId) -> TokenStream {
    let index = Literal::usize_unsuffixed(table.0);
    quote!(<__Model as ::precast::__private::TableAt<#index>>::Type)
}

/// The type that implements `Decode` and is the target of `Bind`. For a converter that is a marker, not the field's.
pub fn rust_type(ty: Ty) -> TokenStream {
    if let Some(index) = ty.custom {
        let index = Literal::usize_unsuffixed(index);
        return quote!(<__Model as ::precast::__private::CustomAt<#index>>::Type);
    }
    let name = Ident::new(ty.stored.rust_name().split('<').next().unwrap_or("Vec"), Span::call_site());
    match ty.stored {
        Type::Text => quote!(::std::string::String),
        Type::Bytes => quote!(::std::vec::Vec<u8>),
        Type::Numbers(number) => {
            let element = rust_type(number.ty().into());
            quote!(::std::vec::Vec<#element>)
        }
        Type::Utc => quote!(::precast::types::DateTime<::precast::types::Utc>),
        Type::Offset => quote!(::precast::types::DateTime<::precast::types::FixedOffset>),
        Type::Decimal | Type::Uuid | Type::Date | Type::Time | Type::DateTime => quote!(::precast::types::#name),
        _ => quote!(#name),
    }
}

/// The type that the user gets.
pub fn decoded_type(ty: Ty) -> TokenStream {
    let target = rust_type(ty);
    if ty.custom.is_some() { quote!(<#target as ::precast::__private::Decode>::Out) } else { target }
}

/// A field's name, which may be a keyword.
pub fn field_ident(name: &str, span: Span) -> Ident {
    if ["self", "Self", "super", "crate", "_"].contains(&name) {
        Ident::new(name, span)
    } else {
        Ident::new_raw(name, span)
    }
}

/// Source text as tokens. The compiler's lexer is far faster at that than an unoptimized `quote!`.
pub fn lex(source: &str) -> TokenStream {
    // proc-macro2 would first run its own lexer over the text, unoptimized.
    let tokens = match proc_macro::is_available() {
        true => source.parse::<proc_macro::TokenStream>().map(Into::into).map_err(|error| error.to_string()),
        false => source.parse::<TokenStream>().map_err(|error| error.to_string()),
    };
    tokens.unwrap_or_else(|error| {
        crate::diagnostic::whole(format!("precast wrote broken Rust: {error}")).into_compile_error()
    })
}
