//! Compile errors, and the wording that they share.

use proc_macro2::Span;
use quote::ToTokens;
pub use syn::Error;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an error that marks the given tokens.
macro_rules! bail {
    ($at:expr, $($message:tt)+) => { return Err(syn::Error::new_spanned($at, format!($($message)+))) };
}
pub(crate) use bail;

/// Gathers errors, so that one build reports every mistake in a model.
#[derive(Default)]
pub struct Errors(Option<Error>);

impl Errors {
    pub fn push(&mut self, error: Error) {
        match &mut self.0 {
            Some(first) => first.combine(error),
            None => self.0 = Some(error),
        }
    }

    pub fn at(&mut self, tokens: impl ToTokens, message: impl std::fmt::Display) {
        self.push(Error::new_spanned(tokens, message));
    }

    /// The value, or `None` with the error kept.
    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.push(error)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn finish(self) -> Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}

/// An error about the macro's whole input.
pub fn whole(message: impl std::fmt::Display) -> Error {
    Error::new(Span::call_site(), message)
}

/// The end of a message about an unknown name: the nearest known one, or else the choices if they are few.
pub fn suggest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let distance = |name: &str| strsim::osa_distance(&unknown.to_lowercase(), &name.to_lowercase());
    match known.iter().min_by_key(|name| distance(name)) {
        Some(nearest) if distance(nearest) <= (unknown.len() / 3).max(1) => format!("; did you mean `{nearest}`?"),
        Some(_) if known.len() <= 24 => format!("; there is `{}`", known.join("`, `")),
        _ => String::new(),
    }
}
