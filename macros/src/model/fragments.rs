//! The signatures of `#[fragment]` functions. Their bodies are compiled where they are used.

use precast_common::Type;
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{FnArg, ImplItem, ImplItemFn, ItemImpl, Pat, ReturnType};

use super::relations::table_named;
use super::types::split;
use super::{Declared, Fragment, FragmentParam, FragmentParamKind, Model, TableId};
use crate::diagnostic::{Result, bail};

pub fn declare(block: ItemImpl, declared: &mut Declared) {
    let owner = match &*block.self_ty {
        syn::Type::Path(ty) if block.trait_.is_none() => {
            ty.path.require_ident().and_then(|name| table_named(&declared.model, name))
        }
        other => Err(syn::Error::new_spanned(other, "`#[fragment]` goes on `impl Table { .. }`")),
    };
    let Some(owner) = declared.errors.keep(owner) else { return };
    for item in block.items {
        let ImplItem::Fn(function) = item else {
            declared.errors.at(item, "a `#[fragment]` impl holds only functions; put this in another impl");
            continue;
        };
        if let Some(fragment) = declared.errors.keep(signature(&declared.model, owner, &function)) {
            declared.model.fragments.push(fragment);
            declared.fragments.push(function);
        }
    }
}

fn signature(model: &Model, owner: TableId, function: &ImplItemFn) -> Result<Fragment> {
    let name = function.sig.ident.unraw().to_string();
    if model.fragment_named(owner, &name).is_some() {
        bail!(&function.sig.ident, "`{}` already has a fragment named `{name}`", model.table(owner).name);
    }
    if function.sig.generics.type_params().next().is_some() {
        bail!(&function.sig.generics, "a fragment cannot have type parameters");
    }
    let mut params = Vec::new();
    for input in &function.sig.inputs {
        let FnArg::Typed(input) = input else { continue };
        let Pat::Ident(pattern) = &*input.pat else { bail!(&input.pat, "a fragment's parameter is a plain name") };
        let table =
            split(&input.ty).and_then(|(name, _)| if name == "Self" { Some(owner) } else { model.table_named(&name) });
        let kind = match (table, model.declared_type(&input.ty)) {
            (Some(table), _) => FragmentParamKind::Row(table),
            (_, Some(declared)) if !matches!(declared.ty.stored, Type::Numbers(_)) => {
                FragmentParamKind::Value(declared)
            }
            _ => FragmentParamKind::Rust,
        };
        params.push(FragmentParam { name: pattern.ident.unraw().to_string(), kind });
    }
    let result = match &function.sig.output {
        ReturnType::Type(_, ty) => {
            model.declared_type(ty).filter(|declared| !matches!(declared.ty.stored, Type::Numbers(_) | Type::Bytes))
        }
        ReturnType::Default => bail!(&function.sig.ident, "a fragment returns a value or an `impl Query<Row = ..>`"),
    };
    let body = function.block.to_token_stream().to_string();
    Ok(Fragment { owner, name, takes_row: function.sig.receiver().is_some(), params, result, body })
}
