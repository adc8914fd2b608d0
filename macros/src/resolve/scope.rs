//! The query's variables, and which of them an expression uses.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;

use super::Resolver;
use super::value::Val;
use super::windows::WINDOW_FUNCTIONS;
use crate::model::TableId;
use crate::syntax::{Expr, FormatPiece, Kind, Name, Pattern};

#[derive(Clone)]
pub enum Binding {
    /// Something that only SQL can compute with.
    Sql(Val),
    /// A `let` of a capture or a literal. Rust can compute with it too, through the place that holds it.
    Shared(Val, TokenStream),
    /// A variable of the generated Rust, from the pattern of an optional part.
    Rust,
    /// An element of the open list with this index.
    Element(usize),
    /// A fragment's parameter, with the place that holds it if the caller passed a capture.
    Parameter { value: Val, place: Option<TokenStream>, is_rust: bool },
    /// No longer visible, since the clause with this keyword.
    Gone(&'static str),
}

#[derive(Default)]
pub struct Scope {
    pub variables: Vec<(String, Binding)>,
}

impl Scope {
    pub fn get(&self, name: &str) -> Option<&Binding> {
        self.variables.iter().rev().find(|(known, _)| known == name).map(|(_, binding)| binding)
    }

    pub fn push(&mut self, name: &Name, binding: Binding) {
        self.variables.push((name.text.clone(), binding));
    }
}

/// What an expression needs from the query around it.
#[derive(Default)]
pub struct Uses {
    /// A row, a source or a reserved function: then it must become SQL.
    pub sql: bool,
    /// The other variables of the query that it names.
    pub variables: Vec<Name>,
    shadowed: Vec<String>,
}

impl Resolver<'_> {
    /// Resolves in a scope of its own.
    pub(super) fn scoped<T>(&mut self, resolve: impl FnOnce(&mut Self) -> T) -> T {
        let length = self.scope.variables.len();
        let result = resolve(self);
        self.scope.variables.truncate(length);
        result
    }

    /// The table that a path names.
    pub(super) fn table_at(&self, path: &[Name]) -> Option<TableId> {
        let name = &path.last()?.text;
        let anchor = self.anchor.as_ref().filter(|anchor| anchor.name == *name && !self.inlining.is_active());
        match self.inlining.owner(self.model) {
            Some(owner) if name == "Self" => Some(owner),
            _ => anchor.map(|anchor| anchor.table).or_else(|| self.model.table_named(name)),
        }
    }

    /// The fragment that a path such as `Track::sold_in` names.
    pub(super) fn fragment_at(&self, path: &[Name]) -> Option<usize> {
        let (name, owner) = path.split_last()?;
        self.model.fragment_named(self.table_at(owner)?, &name.text)
    }

    pub(super) fn uses(&self, expr: &Expr) -> Uses {
        let mut uses = Uses::default();
        self.scan(expr, &mut uses);
        uses
    }

    fn note(&self, name: &Name, uses: &mut Uses) {
        match self.scope.get(&name.text) {
            _ if uses.shadowed.contains(&name.text) => {}
            Some(Binding::Sql(_) | Binding::Gone(_)) => uses.sql = true,
            Some(_) if uses.variables.iter().all(|known| known.text != name.text) => uses.variables.push(name.clone()),
            _ => {}
        }
    }

    fn scan_under<'e>(&self, patterns: &[&Pattern], exprs: impl IntoIterator<Item = &'e Expr>, uses: &mut Uses) {
        let length = uses.shadowed.len();
        uses.shadowed.extend(patterns.iter().flat_map(|pattern| pattern.variables()).map(|name| name.text));
        exprs.into_iter().for_each(|expr| self.scan(expr, uses));
        uses.shadowed.truncate(length);
    }

    fn scan(&self, expr: &Expr, uses: &mut Uses) {
        if uses.sql {
            return;
        }
        match &expr.kind {
            Kind::Literal(_) => {}
            Kind::Path(_) => expr.as_name().into_iter().for_each(|name| self.note(name, uses)),
            Kind::Query(_) | Kind::Struct(None, _) | Kind::Directed { .. } => uses.sql = true,
            Kind::Method(receiver, _, arguments) => {
                uses.sql = matches!(&receiver.kind, Kind::Path(path) if self.table_at(path).is_some());
                self.scan_under(&[], [&**receiver].into_iter().chain(arguments), uses);
            }
            Kind::Call(function, arguments) => {
                uses.sql = matches!(&function.kind, Kind::Path(path) if self.fragment_at(path).is_some())
                    || function.as_name().is_some_and(|name| is_reserved(&name.text));
                self.scan_under(&[], [&**function].into_iter().chain(arguments), uses);
            }
            Kind::Field(inner, _) | Kind::Not(inner) | Kind::Negate(inner) | Kind::Indirect(inner) => {
                self.scan(inner, uses)
            }
            Kind::Cast(inner, _) | Kind::Let(_, inner) => self.scan(inner, uses),
            Kind::Index(left, right) | Kind::Binary(_, left, right) => self.scan_under(&[], [&**left, right], uses),
            Kind::And(items) | Kind::Or(items) | Kind::Tuple(items) | Kind::Array(items) => {
                self.scan_under(&[], items, uses)
            }
            Kind::Range { start, end, .. } => self.scan_under(&[], start.iter().chain(end).map(|bound| &**bound), uses),
            Kind::Struct(_, fields) => self.scan_under(&[], fields.iter().map(|(_, value)| value), uses),
            Kind::Closure(params, body) => self.scan_under(&params.iter().collect::<Vec<_>>(), [&**body], uses),
            Kind::Block(bindings, value) => {
                let patterns: Vec<_> = bindings.iter().map(|(pattern, _)| pattern).collect();
                bindings
                    .iter()
                    .enumerate()
                    .for_each(|(at, (_, value))| self.scan_under(&patterns[..at], [value], uses));
                self.scan_under(&patterns, [&**value], uses);
            }
            Kind::If(condition, then, otherwise) => {
                self.scan_under(&[], [&**condition].into_iter().chain(otherwise.as_deref()), uses);
                self.scan_under(&let_patterns(condition), [&**then], uses);
            }
            Kind::Match(scrutinee, arms) => {
                self.scan(scrutinee, uses);
                arms.iter().for_each(|arm| self.scan_under(&[&arm.pattern], arm.guard.iter().chain([&arm.body]), uses));
            }
            Kind::Matches(value, pattern, guard) => {
                self.scan(value, uses);
                self.scan_under(&[pattern], guard.as_deref(), uses);
            }
            Kind::Format(pieces) => {
                for piece in pieces {
                    if let FormatPiece::Value(value, _) = piece {
                        self.scan(value, uses);
                    }
                }
            }
            Kind::Opaque(_) => self.scan_tokens(expr.to_token_stream(), uses),
        }
    }

    /// The same for Rust that was not parsed: any name that is no field and no part of a path counts.
    fn scan_tokens(&self, stream: TokenStream, uses: &mut Uses) {
        let trees: Vec<TokenTree> = stream.into_iter().collect();
        let is = |at: Option<usize>, c| matches!(at.and_then(|at| trees.get(at)), Some(TokenTree::Punct(p)) if p.as_char() == c);
        for (at, tree) in trees.iter().enumerate() {
            let follows = |c, count: usize| is(at.checked_sub(count), c);
            match tree {
                TokenTree::Group(group) => self.scan_tokens(group.stream(), uses),
                TokenTree::Ident(_) if follows('.', 1) && !follows('.', 2) || is(Some(at + 1), ':') => {}
                TokenTree::Ident(ident) => {
                    let name =
                        Name { text: ident.to_string().trim_start_matches("r#").to_owned(), token: tree.clone() };
                    let starts_query = name.text == "from"
                        && matches!(trees.get(at + 2), Some(TokenTree::Ident(word)) if word == "in");
                    uses.sql |=
                        starts_query || is(Some(at + 1), '.') && self.table_at(std::slice::from_ref(&name)).is_some();
                    if !(follows(':', 1) && follows(':', 2)) {
                        self.note(&name, uses);
                    }
                }
                _ => {}
            }
        }
    }
}

/// The patterns of an `if let`, also of a chain of them.
pub fn let_patterns(condition: &Expr) -> Vec<&Pattern> {
    match &condition.kind {
        Kind::Let(pattern, _) => vec![pattern],
        Kind::And(operands) => operands.iter().flat_map(let_patterns).collect(),
        _ => Vec::new(),
    }
}

fn is_reserved(function: &str) -> bool {
    function == "now" || WINDOW_FUNCTIONS.iter().any(|(name, _)| *name == function)
}
