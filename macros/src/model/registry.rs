//! Models by fingerprint, kept for the life of the compiler's process.
//!
//! Every query receives its model's source. Macros run unoptimized, so parsing that for each query would make a
//! query's cost grow with the number of tables.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use proc_macro2::TokenStream;

use super::{Model, declare};
use crate::diagnostic::{Result, whole};

static MODELS: Mutex<BTreeMap<String, Arc<Model>>> = Mutex::new(BTreeMap::new());

/// An editor keeps the process alive through every edit of a model.
const MOST_MODELS: usize = 64;

pub fn remember(fingerprint: String, model: Arc<Model>) {
    let mut models = MODELS.lock().unwrap_or_else(PoisonError::into_inner);
    if models.len() >= MOST_MODELS {
        models.clear();
    }
    models.insert(fingerprint, model);
}

/// The model with this fingerprint. `source` holds two string literals, the attribute's arguments and the module,
/// and is read only if the model is not known yet.
pub fn recall(fingerprint: String, source: impl FnOnce() -> TokenStream) -> Result<Arc<Model>> {
    if let Some(model) = MODELS.lock().unwrap_or_else(PoisonError::into_inner).get(&fingerprint) {
        return Ok(Arc::clone(model));
    }
    let texts: Vec<syn::LitStr> = source().into_iter().map(|text| syn::parse2(text.into())).collect::<Result<_>>()?;
    let [arguments, module] = &texts[..] else { return Err(whole("the model's description is damaged")) };
    let declared = declare(arguments.value().parse()?, &mut syn::parse_str(&module.value())?);
    declared.errors.finish()?;
    let model = Arc::new(declared.model);
    remember(fingerprint, Arc::clone(&model));
    Ok(model)
}
