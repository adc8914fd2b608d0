//! `Bind` and `Decode` for a model's enums, newtypes and converted types.

use precast_common::Type;
use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::paths;
use crate::model::{Conversion, Custom};

pub fn conversion(index: usize, custom: &Custom, conversion: &Conversion, visibility: &syn::Visibility) -> TokenStream {
    let stored = paths::rust_type(custom.stored.into());
    let bind = quote!(<_ as ::precast::__private::Bind<#stored>>);
    let (name, marker) = (&custom.name, Ident::new(&format!("__Converter{index}"), Span::call_site()));
    let unknown = format!("the stored value is no `{name}`");
    let (target, own, declaration, to_value, from_stored) = match conversion {
        Conversion::Enum { name, variants } if custom.stored == Type::Text => {
            let texts: Vec<_> = variants.iter().map(|variant| variant.unraw().to_string()).collect();
            let to_value = quote!(#bind::lend(match self { #(Self::#variants => #texts,)* }));
            let from_stored =
                quote!(match stored.as_str() { #(#texts => Ok(Self::#variants),)* _ => Err(#unknown.into()) });
            (name.to_token_stream(), name.to_token_stream(), None, to_value, from_stored)
        }
        Conversion::Enum { name, variants } => {
            let too_wide = format!("a discriminant of `{name}` does not fit `{}`", custom.stored.rust_name());
            let fits = quote_spanned!(name.span()=> const _: () = assert!(true #(&& #name::#variants as i128 == #name::#variants as #stored as i128)*, #too_wide););
            let to_value = quote!(#bind::give(match self { #(Self::#variants => Self::#variants as #stored,)* }));
            let from_stored = quote!(match stored { #(_ if stored == Self::#variants as #stored => Ok(Self::#variants),)* _ => Err(#unknown.into()) });
            (name.to_token_stream(), name.to_token_stream(), Some(fits), to_value, from_stored)
        }
        Conversion::Newtype { name, inner } => {
            let to_value = quote_spanned!(inner.span()=> #bind::lend(&self.0));
            let from_stored =
                quote_spanned!(inner.span()=> ::precast::__private::narrow::<#inner, _>(stored).map(Self));
            (name.to_token_stream(), name.to_token_stream(), None, to_value, from_stored)
        }
        Conversion::With { foreign, module } => {
            let to_value = quote_spanned!(module.span()=> #bind::give(#module::to_stored(self)));
            let from_stored =
                quote_spanned!(module.span()=> #module::from_stored(stored).map_err(::precast::__private::refused));
            (
                marker.to_token_stream(),
                foreign.to_token_stream(),
                Some(quote!(#[doc(hidden)] #visibility enum #marker {})),
                to_value,
                from_stored,
            )
        }
    };
    // By default a value that is given is copied, which for a text allocates.
    let give = match conversion {
        Conversion::Enum { .. } => Some(to_value.clone()),
        Conversion::Newtype { .. } => Some(quote!(#bind::give(self.0))),
        Conversion::With { .. } => None,
    };
    let give = give.map(|body| quote!(fn give<'a>(self) -> Value<'a> { #body }));
    let index = Literal::usize_unsuffixed(index);
    quote! {
        #declaration
        const _: () = {
            use ::core::result::Result::{self, Err, Ok};
            use ::precast::__private::{Bind, CustomAt, Decode, Misfit, Type, Value};
            impl CustomAt<#index> for __Model {
                type Type = #target;
            }
            impl<Presence> Bind<#target, Presence> for #own {
                fn lend(&self) -> Value<'_> {
                    #to_value
                }
                #give
            }
            impl Decode for #target {
                type Out = #own;
                const TYPE: Type = <#stored as Decode>::TYPE;
                fn decode(value: Value<'_>) -> Result<#own, Misfit> {
                    let stored = <#stored as Decode>::decode(value)?;
                    #from_stored
                }
            }
        };
    }
}
