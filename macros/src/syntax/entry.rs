//! The first look at a query, before its model is known.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::cursor::{Cursor, too_deep};
use super::{MAX_DEPTH, Tokens};
use crate::diagnostic::{Result, whole};

/// Refuses brackets nested so deeply that walking them could overflow the stack.
pub fn check_depth(stream: TokenStream) -> Result<()> {
    let mut open = vec![stream.into_iter()];
    while let Some(trees) = open.last_mut() {
        match trees.next() {
            Some(TokenTree::Group(group)) if open.len() > MAX_DEPTH => return Err(too_deep(group.span_open())),
            Some(TokenTree::Group(group)) => open.push(group.stream().into_iter()),
            Some(_) => {}
            None => _ = open.pop(),
        }
    }
    Ok(())
}

/// The path of the table whose macro will bring the model.
pub fn first_table(stream: TokenStream) -> Result<Tokens> {
    check_depth(stream.clone())?;
    // A constant looks like a table with an all-capital name, so that is the last guess.
    let found = find(Cursor::new(stream.clone()), true, false).or_else(|| find(Cursor::new(stream), true, true));
    found.ok_or_else(|| whole("a query starts from a table of a model: `from a in Album ..` or `Album.filter(..)`"))
}

/// `at_source` says that a source is expected at the cursor.
fn find(mut cursor: Cursor, mut at_source: bool, any_capital: bool) -> Option<Tokens> {
    let mut certain = false;
    while let Some(tree) = cursor.tree(0) {
        let start = cursor.at;
        if let TokenTree::Group(group) = tree {
            let is_source = at_source && matches!(group.delimiter(), Delimiter::Parenthesis | Delimiter::None);
            if let Some(found) = find(cursor.over(group.stream(), group.span()), is_source, any_capital) {
                return Some(found);
            }
        }
        let word = cursor.word(0);
        if word.is_empty() && !cursor.is_punct("::") || matches!(word, "in" | "insert" | "upsert" | "move") {
            certain = !word.is_empty() && word != "move";
            at_source = !word.is_empty();
            cursor.at += 1;
            continue;
        }
        let names = cursor.path().ok()?;
        let is_table = |name: &super::Name| {
            name.is_type_like() || (any_capital || certain) && name.text.starts_with(char::is_uppercase)
        };
        match &names[..] {
            [.., owner, fragment]
                if is_table(owner) && !is_table(fragment) && cursor.group(Delimiter::Parenthesis).is_some() =>
            {
                return Some(cursor.since(start).without_last(3));
            }
            [.., name] if is_table(name) && (certain || cursor.is_punct(".") || at_source && cursor.is_empty()) => {
                return Some(cursor.since(start));
            }
            _ => (at_source, certain) = (false, false),
        }
    }
    None
}
