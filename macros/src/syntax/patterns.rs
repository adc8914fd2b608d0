//! Patterns.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;

use super::cursor::Cursor;
use super::expressions::Structs;
use super::{Expr, Kind, Name, Pattern, PatternKind};
use crate::diagnostic::Result;

impl Cursor {
    pub fn pattern(&mut self) -> Result<Pattern> {
        let start = self.at;
        self.eat_punct("|");
        let first = self.single_pattern()?;
        if !self.is_punct("|") {
            return Ok(first);
        }
        let mut cases = vec![first];
        while self.eat_punct("|") {
            cases.push(self.single_pattern()?);
        }
        Ok(Pattern { kind: PatternKind::Or(cases), tokens: self.since(start) })
    }

    /// A pattern without a `|` of its own.
    pub fn single_pattern(&mut self) -> Result<Pattern> {
        let start = self.at;
        let kind = self.nested(Self::pattern_kind)?;
        Ok(Pattern { kind, tokens: self.since(start) })
    }

    fn pattern_kind(&mut self) -> Result<PatternKind> {
        let start = self.at;
        if self.eat_punct("&") || self.eat_word("ref") || self.eat_word("mut") {
            return Ok(self.single_pattern()?.kind);
        }
        if self.eat_word("_") {
            return Ok(PatternKind::Wild);
        }
        if let Some(mut inner) = self.enter(Delimiter::Parenthesis).or_else(|| self.enter(Delimiter::None)) {
            let mut items = inner.list(Self::pattern)?;
            return Ok(match items.pop() {
                Some(only) if items.is_empty() && !inner.ends_with_comma() => only.kind,
                last => PatternKind::Tuple(items.into_iter().chain(last).collect()),
            });
        }
        if self.enter(Delimiter::Bracket).is_some() {
            return Ok(PatternKind::Other);
        }
        let first = if self.is_punct("..") { None } else { Some(self.pattern_value()?) };
        let Some(first) = first.filter(|_| !self.is_punct("..")) else { return self.range_pattern(start) };
        let Kind::Path(names) = &first.kind else { return Ok(PatternKind::Value(Box::new(first))) };
        if let Some(mut inner) = self.enter(Delimiter::Parenthesis) {
            let is_some = names.last().is_some_and(|name| name.text == "Some");
            return Ok(if is_some { PatternKind::Some(Box::new(inner.pattern()?)) } else { PatternKind::Other });
        }
        if self.enter(Delimiter::Brace).is_some() {
            return Ok(PatternKind::Other);
        }
        if self.eat_punct("@") {
            return self.single_pattern().map(|_| PatternKind::Other);
        }
        Ok(match first.as_name().filter(|name| is_variable(&name.text)) {
            Some(name) => PatternKind::Bind(name.clone()),
            None => PatternKind::Value(Box::new(first)),
        })
    }

    /// A literal or a path.
    fn pattern_value(&mut self) -> Result<Expr> {
        let start = self.at;
        if self.word(0).is_empty() || matches!(self.word(0), "true" | "false") {
            return self.unary(Structs::Forbidden);
        }
        let names = self.path()?;
        Ok(self.node(start, Kind::Path(names)))
    }

    fn range_pattern(&mut self, from: usize) -> Result<PatternKind> {
        self.at = from;
        let start = if self.is_punct("..") { None } else { Some(Box::new(self.pattern_value()?)) };
        let inclusive = self.eat_punct("..=") || !self.eat_punct("..");
        let open = self.is_empty() || self.word(0) == "if" || [",", "|", "="].iter().any(|text| self.is_punct(text));
        let end = if open { None } else { Some(Box::new(self.pattern_value()?)) };
        if start.is_none() && end.is_none() {
            return Ok(PatternKind::Other);
        }
        Ok(PatternKind::Value(Box::new(self.node(from, Kind::Range { start, end, inclusive }))))
    }
}

fn is_variable(word: &str) -> bool {
    !word.is_empty() && !word.starts_with(char::is_uppercase) && !["_", "ref", "mut", "true", "false"].contains(&word)
}

impl Pattern {
    /// The variables that it binds, each once.
    pub fn variables(&self) -> Vec<Name> {
        if let PatternKind::Bind(name) = &self.kind {
            return vec![name.clone()];
        }
        let mut names = Vec::new();
        collect_variables(self.tokens.to_token_stream(), &mut names);
        names
    }
}

fn collect_variables(stream: TokenStream, names: &mut Vec<Name>) {
    let mut cursor = Cursor::new(stream);
    while let Some(tree) = cursor.tree(0) {
        if let TokenTree::Group(group) = tree {
            collect_variables(group.stream(), names);
        }
        if cursor.word(0).is_empty() {
            cursor.at += 1;
        } else if let Ok([name]) = cursor.path().as_deref()
            && is_variable(&name.text)
            && !cursor.is_punct(":")
            && names.iter().all(|known| known.text != name.text)
        {
            names.push(name.clone());
        }
    }
}
