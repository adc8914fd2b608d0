//! Rust names for a database's names. They are ASCII, so that no lint and no normalization objects to them.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn for \
    gen if impl in let loop macro match mod move mut override priv pub ref return static struct trait true try type typeof \
    unsafe unsized use virtual where while yield";

/// What a struct's name would hide in the model, or in a module that imports the model and precast's prelude.
const USED_TYPES: &str = "Box Clone Database DateTime Debug Decimal Default FixedOffset NaiveDate NaiveDateTime NaiveTime \
    Option PartialEq Postgres Query Result Self SqlServer Sqlite String Utc Uuid Vec";

#[derive(Default)]
pub struct Taken(HashSet<String>);

impl Taken {
    pub fn types() -> Self {
        Self(USED_TYPES.split_whitespace().map(String::from).collect())
    }

    /// Takes the first of the names that is free, or else the first with a number.
    pub fn first_free<const N: usize>(&mut self, names: [String; N]) -> String {
        let numbered = (2..).map(|number| format!("{}{number}", names[0]));
        names.clone().into_iter().chain(numbered).find(|name| self.0.insert(name.clone())).unwrap_or_default()
    }
}

fn starting_with_letter(name: String, prefix: &str) -> String {
    if name.starts_with(char::is_alphabetic) { name } else { format!("{prefix}{name}").trim_end_matches('_').into() }
}

pub fn of_type(name: &str) -> String {
    starting_with_letter(deunicode::deunicode(name).to_upper_camel_case(), "Table")
}

pub fn of_member(name: &str) -> String {
    let name = starting_with_letter(deunicode::deunicode(name).to_snake_case(), "column_");
    // These have no raw form.
    if ["crate", "self", "super"].contains(&name.as_str()) { name + "_" } else { name }
}

/// A member's name as Rust source.
pub fn written(name: &str) -> String {
    if KEYWORDS.split_whitespace().any(|keyword| keyword == name) { format!("r#{name}") } else { name.into() }
}

/// The name of a collection of a struct's rows.
pub fn plural(type_name: &str) -> String {
    let name = of_member(type_name);
    match name.strip_suffix('y') {
        Some(stem) if !stem.ends_with(['a', 'e', 'o', 'u']) => format!("{stem}ies"),
        _ if ["ss", "us", "x", "z", "ch", "sh"].iter().any(|end| name.ends_with(end)) => name + "es",
        _ if name.ends_with('s') => name,
        _ => name + "s",
    }
}
