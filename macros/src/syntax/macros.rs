//! The macros that have a meaning inside a query.

use std::rc::Rc;

use proc_macro2::{Ident, TokenTree};

use super::cursor::Cursor;
use super::{Expr, FormatPiece, Kind};
use crate::diagnostic::{Result, bail};

impl Cursor {
    /// Parses from the `!` of a macro call.
    pub fn macro_call(&mut self, name: &str) -> Kind {
        let inner = match self.tree(1) {
            Some(TokenTree::Group(group)) => Some(self.over(group.stream(), group.span_close())),
            _ => None,
        };
        self.at += 2;
        let parsed = match (name, inner) {
            ("format", Some(mut inner)) => inner.format(),
            ("matches", Some(mut inner)) => inner.matches(),
            _ => Ok(Kind::Opaque(None)),
        };
        parsed.unwrap_or_else(|error| Kind::Opaque(Some(error)))
    }

    fn matches(&mut self) -> Result<Kind> {
        let value = self.expr()?;
        self.expect(",")?;
        let pattern = self.pattern()?;
        let guard = if self.eat_word("if") { Some(Box::new(self.expr()?)) } else { None };
        self.eat_punct(",");
        self.finish()?;
        Ok(Kind::Matches(Box::new(value), pattern, guard))
    }

    fn format(&mut self) -> Result<Kind> {
        let template = self.expr()?;
        let Kind::Literal(syn::Lit::Str(literal)) = &template.kind else { bail!(template, "expected a format string") };
        self.eat_punct(",");
        let arguments = self.list(|this| {
            let start = this.at;
            let name = this.name().ok().filter(|_| !this.is_punct("==") && this.eat_punct("="));
            if name.is_none() {
                this.at = start;
            }
            Ok((name.map(|name| name.text), Rc::new(this.expr()?)))
        })?;
        let (text, mut pieces, mut plain, mut next) = (literal.value(), Vec::new(), String::new(), 0);
        let mut rest = text.as_str();
        while let Some(at) = rest.find(['{', '}']) {
            plain.push_str(&rest[..at]);
            rest = &rest[at..];
            if rest.starts_with("{{") || rest.starts_with("}}") {
                plain.push_str(&rest[..1]);
                rest = &rest[2..];
                continue;
            }
            let Some((hole, after)) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) else {
                bail!(literal, "unmatched brace in the format string");
            };
            let (which, spec) = hole.split_once(':').unwrap_or((hole, ""));
            let position = if which.is_empty() { Some(next) } else { which.parse().ok() };
            next += usize::from(which.is_empty());
            let given = match position {
                Some(position) => arguments.get(position),
                None => arguments.iter().find(|(name, _)| name.as_deref() == Some(which)),
            };
            let value = match given {
                Some((_, value)) => Rc::clone(value),
                None => Rc::new(self.inline_argument(which, literal)?),
            };
            pieces.extend([FormatPiece::Text(std::mem::take(&mut plain)), FormatPiece::Value(value, spec.to_owned())]);
            rest = after;
        }
        if let Some((_, unused)) = arguments.iter().find(|(_, value)| Rc::strong_count(value) == 1) {
            bail!(&**unused, "the format string does not use this argument");
        }
        pieces.push(FormatPiece::Text(plain + rest));
        Ok(Kind::Format(pieces))
    }

    /// The variable of a `{name}`. It takes the string's span, and so finds what the string's author can see.
    fn inline_argument(&self, name: &str, literal: &syn::LitStr) -> Result<Expr> {
        if !name.chars().all(|c| c == '_' || c.is_alphanumeric()) || syn::parse_str::<Ident>(name).is_err() {
            bail!(literal, "no argument for `{{{name}}}`; pass a column after the string: `format!(\"{{}}\", t.name)`");
        }
        let ident = Ident::new(name, literal.span());
        self.over(TokenTree::from(ident).into(), literal.span()).expr()
    }
}
