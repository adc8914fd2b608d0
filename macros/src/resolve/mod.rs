//! From syntax to the relational tree: names, types, and which parts are Rust's to evaluate.
//!
//! Each expression is evaluated to a [`value::Val`] that describes it, so both spellings, `let`, closures and
//! fragments share one mechanism.

mod aggregates;
mod branches;
mod captures;
mod clauses;
mod conditions;
mod expressions;
mod fields;
mod fragments;
pub mod host;
mod lists;
mod literals;
mod methods;
mod numbers;
mod output;
mod patterns;
mod recursion;
mod scope;
mod shapes;
mod sources;
mod value;
mod windows;
mod writes;

pub use fragments::{Helper, check_fragment};
pub use output::Shape;
use proc_macro2::TokenStream;
pub use value::RecordForm;
pub use writes::Children;

use crate::diagnostic::Result;
use crate::ir::{self, Ids};
use crate::model::{ColumnId, Model, TableId};
use crate::syntax::{self, Name, Tokens};

/// A query with everything about it decided except its SQL.
pub struct Resolved {
    pub statement: ir::Statement,
    pub shape: Shape,
    pub children: Vec<Children>,
    pub facts: Facts,
}

/// What the generated Rust needs to know.
#[derive(Default)]
pub struct Facts {
    pub host: host::Program,
    pub ids: Ids,
    pub tables_read: Vec<TableId>,
    /// Each table path that the user wrote, for rustc to confirm.
    pub table_paths: Vec<(Tokens, TableId)>,
    /// Each field that the user named, for editors to find.
    pub field_uses: Vec<(ColumnId, Name)>,
    /// Matches that rustc must find exhaustive.
    pub checks: Vec<TokenStream>,
    pub uses_clock: bool,
}

/// The path by which a query named its first table, which may be an alias.
pub struct Anchor {
    pub name: String,
    pub table: TableId,
}

struct Resolver<'a> {
    model: &'a Model,
    anchor: Option<Anchor>,
    facts: Facts,
    scope: scope::Scope,
    /// Window functions of the clause being resolved, or `None` where none may stand.
    windows: Option<windows::Pending>,
    /// Whether this is the `on` of a join, where `None` matches nothing.
    in_join: bool,
    lists: Vec<lists::OpenList>,
    inlining: fragments::Inlining,
    depth: usize,
}

impl<'a> Resolver<'a> {
    fn new(model: &'a Model, anchor: Option<Anchor>) -> Self {
        Self {
            model,
            anchor,
            facts: Facts::default(),
            scope: scope::Scope::default(),
            windows: None,
            in_join: false,
            lists: Vec::new(),
            inlining: fragments::Inlining::default(),
            depth: 0,
        }
    }
}

pub fn resolve(model: &Model, anchor: Anchor, statement: &syntax::Statement) -> Result<Resolved> {
    let mut resolver = Resolver::new(model, Some(anchor));
    let mut children = Vec::new();
    let (statement, shape) = match statement {
        syntax::Statement::Read(expr) => resolver.read(expr)?,
        syntax::Statement::Write { action, keyword, returning } => {
            resolver.write(action, keyword, returning.as_ref(), &mut children)?
        }
    };
    Ok(Resolved { statement, shape, children, facts: resolver.facts })
}
