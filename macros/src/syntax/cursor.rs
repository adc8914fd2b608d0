//! A position in a flat list of tokens.

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use quote::ToTokens;

use super::{Expr, Kind, MAX_DEPTH};
use crate::diagnostic::{Error, Result};

/// An identifier or a tuple index, without `r#`.
#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub token: TokenTree,
}

impl Name {
    /// Whether it is spelled like a type or a variant, not like a variable or a constant.
    pub fn is_type_like(&self) -> bool {
        self.text.starts_with(char::is_uppercase) && self.text.contains(char::is_lowercase)
    }
}

impl ToTokens for Name {
    fn to_tokens(&self, stream: &mut TokenStream) {
        self.token.to_tokens(stream);
    }
}

struct Token {
    tree: TokenTree,
    /// An identifier's text, kept because asking the compiler for it is slow.
    word: String,
}

/// A run of the user's tokens.
#[derive(Clone)]
pub struct Tokens {
    all: Rc<[Token]>,
    range: Range<usize>,
}

impl Tokens {
    pub fn trees(&self) -> impl Iterator<Item = &TokenTree> {
        self.all[self.range.clone()].iter().map(|token| &token.tree)
    }

    /// The span of the last token.
    pub fn end(&self) -> Span {
        self.trees().last().map_or_else(Span::call_site, TokenTree::span)
    }

    /// The first `count` tokens.
    pub fn prefix(&self, count: usize) -> Self {
        Self { all: Rc::clone(&self.all), range: self.range.start..self.range.end.min(self.range.start + count) }
    }

    /// The same without the last `count` tokens.
    pub fn without_last(&self, count: usize) -> Self {
        self.prefix(self.range.len().saturating_sub(count))
    }
}

impl ToTokens for Tokens {
    fn to_tokens(&self, stream: &mut TokenStream) {
        stream.extend(self.trees().cloned());
    }
}

pub struct Cursor {
    all: Rc<[Token]>,
    pub at: usize,
    /// What to mark when the tokens end too early.
    end: Span,
    depth: usize,
    ordinals: Rc<Cell<usize>>,
}

impl Cursor {
    pub fn new(stream: TokenStream) -> Self {
        Self::with(stream, Span::call_site(), 0, Rc::default())
    }

    fn with(stream: TokenStream, end: Span, depth: usize, ordinals: Rc<Cell<usize>>) -> Self {
        let token = |tree| match &tree {
            TokenTree::Ident(ident) => Token { word: ident.to_string(), tree },
            _ => Token { word: String::new(), tree },
        };
        Self { all: stream.into_iter().map(token).collect(), at: 0, end, depth, ordinals }
    }

    /// A cursor over other tokens at this depth.
    pub fn over(&self, stream: TokenStream, end: Span) -> Self {
        Self::with(stream, end, self.depth, Rc::clone(&self.ordinals))
    }

    /// Parses one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        let result = self.deepen().and_then(|()| parse(self));
        self.depth = depth;
        result
    }

    /// Counts one more link of a chain, until the enclosing [`Self::nested`] ends.
    pub fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { Err(too_deep(self.span())) } else { Ok(()) }
    }

    pub fn is_empty(&self) -> bool {
        self.at >= self.all.len()
    }

    pub fn tree(&self, ahead: usize) -> Option<&TokenTree> {
        self.all.get(self.at + ahead).map(|token| &token.tree)
    }

    /// The identifier so many tokens ahead, or an empty text.
    pub fn word(&self, ahead: usize) -> &str {
        self.all.get(self.at + ahead).map_or("", |token| &token.word)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        let found = self.word(0) == word;
        self.at += usize::from(found);
        found
    }

    /// Whether the next tokens start with this punctuation.
    pub fn is_punct(&self, text: &str) -> bool {
        let bytes = text.as_bytes();
        for (ahead, &byte) in bytes.iter().enumerate() {
            match self.tree(ahead) {
                Some(TokenTree::Punct(punct))
                    if punct.as_char() == char::from(byte)
                        && (ahead + 1 == bytes.len() || punct.spacing() == Spacing::Joint) => {}
                _ => return false,
            }
        }
        true
    }

    pub fn eat_punct(&mut self, text: &str) -> bool {
        let found = self.is_punct(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    /// Passes a keyword or punctuation that must be next.
    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat_word(text) || self.eat_punct(text) { Ok(()) } else { Err(self.error(format!("expected `{text}`"))) }
    }

    pub fn group(&self, delimiter: Delimiter) -> Option<&Group> {
        match self.tree(0) {
            Some(TokenTree::Group(group)) if group.delimiter() == delimiter => Some(group),
            _ => None,
        }
    }

    /// Passes a group and returns a cursor over its content.
    pub fn enter(&mut self, delimiter: Delimiter) -> Option<Self> {
        let inner = self.group(delimiter).map(|group| self.over(group.stream(), group.span_close()))?;
        self.at += 1;
        Some(inner)
    }

    pub fn name(&mut self) -> Result<Name> {
        let Some(TokenTree::Ident(ident)) = self.tree(0) else { return Err(self.error("expected a name")) };
        let name = Name { text: self.word(0).trim_start_matches("r#").to_owned(), token: Ident::clone(ident).into() };
        self.at += 1;
        Ok(name)
    }

    /// Items between commas, up to the end.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.is_empty() {
            items.push(item(self)?);
            if !self.is_empty() {
                self.expect(",")?;
            }
        }
        Ok(items)
    }

    pub fn ends_with_comma(&self) -> bool {
        matches!(self.all.last(), Some(Token { tree: TokenTree::Punct(punct), .. }) if punct.as_char() == ',')
    }

    pub fn finish(&self) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.error("unexpected token")) }
    }

    pub fn since(&self, start: usize) -> Tokens {
        Tokens { all: Rc::clone(&self.all), range: start..self.at.min(self.all.len()) }
    }

    /// The expression that began at `start` and ends here.
    pub fn node(&self, start: usize, kind: Kind) -> Expr {
        Expr { ordinal: self.ordinals.replace(self.ordinals.get() + 1), kind, tokens: self.since(start) }
    }

    fn span(&self) -> Span {
        self.tree(0).map_or(self.end, TokenTree::span)
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::new(self.span(), message)
    }
}

pub fn too_deep(span: Span) -> Error {
    Error::new(span, format!("this query nests more than {MAX_DEPTH} levels deep"))
}
