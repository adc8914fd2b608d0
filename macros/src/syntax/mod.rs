//! The text of a query as a tree.
//!
//! A query is not Rust (`new { a.x }`, `(from ..)`, `t.x desc`), and its captures must reach rustc untouched. So this
//! is a parser of its own, in which every node keeps its tokens and whatever it does not know stays opaque.

mod clauses;
mod cursor;
pub mod entry;
mod expressions;
mod macros;
mod patterns;

pub use clauses::{parse_body, parse_statement};
pub use cursor::{Name, Tokens};
use syn::Lit;

/// How deep a query may nest. Every later stage recurses over its tree.
pub const MAX_DEPTH: usize = 100;

pub struct Expr {
    /// Its place in the order of parsing, the same each time that the same source is parsed.
    pub ordinal: usize,
    pub kind: Kind,
    pub tokens: Tokens,
}

pub enum Kind {
    Literal(Lit),
    Path(Vec<Name>),
    Field(Box<Expr>, Name),
    Method(Box<Expr>, Name, Vec<Expr>),
    Call(Box<Expr>, Vec<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    /// `&x` or `*x`, which mean nothing in SQL.
    Indirect(Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Cast(Box<Expr>, Tokens),
    Range {
        start: Option<Box<Expr>>,
        end: Option<Box<Expr>>,
        inclusive: bool,
    },
    Tuple(Vec<Expr>),
    Array(Vec<Expr>),
    /// A struct of the user's, or `new { .. }` if there is no path.
    Struct(Option<Tokens>, Vec<(Name, Expr)>),
    Closure(Vec<Pattern>, Box<Expr>),
    Block(Vec<(Pattern, Expr)>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    /// The condition of an `if let`.
    Let(Pattern, Box<Expr>),
    Match(Box<Expr>, Vec<Arm>),
    Matches(Box<Expr>, Pattern, Option<Box<Expr>>),
    Format(Vec<FormatPiece>),
    Query(Vec<Clause>),
    /// A sort key with `asc` or `desc`.
    Directed {
        key: Box<Expr>,
        descending: bool,
    },
    /// Rust with no meaning in SQL, and why parsing it failed if it did.
    Opaque(Option<syn::Error>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Assign,
    Bitwise,
}

pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

pub enum FormatPiece {
    Text(String),
    /// An argument, and what follows its colon.
    Value(std::rc::Rc<Expr>, String),
}

pub struct Pattern {
    pub kind: PatternKind,
    pub tokens: Tokens,
}

pub enum PatternKind {
    Wild,
    Bind(Name),
    Tuple(Vec<Pattern>),
    Some(Box<Pattern>),
    Or(Vec<Pattern>),
    /// A literal, a range, `None`, a constant or an enum's variant.
    Value(Box<Expr>),
    /// A pattern that only Rust can match.
    Other,
}

pub struct Clause {
    pub kind: ClauseKind,
    pub tokens: Tokens,
}

pub enum ClauseKind {
    From(Pattern, Expr),
    Join { variable: Pattern, source: Expr, on: Expr, left: bool },
    Where(Expr),
    Let(Pattern, Expr),
    OrderBy(Vec<Expr>),
    Group { element: Expr, key: Expr, into: Pattern },
    Select(Expr, Option<Pattern>),
    Distinct,
    Skip(Expr),
    Take(Expr),
}

pub enum Statement {
    Read(Expr),
    Write { action: Box<Action>, keyword: Name, returning: Option<Expr> },
}

pub enum Action {
    Insert { table: Expr, fields: Vec<(Name, Expr)>, upsert: bool },
    Update(Vec<Clause>, Vec<(Name, Expr)>),
    Delete(Vec<Clause>),
}

impl quote::ToTokens for Expr {
    fn to_tokens(&self, stream: &mut proc_macro2::TokenStream) {
        self.tokens.to_tokens(stream);
    }
}

impl Expr {
    /// The name, if the expression is nothing else.
    pub fn as_name(&self) -> Option<&Name> {
        match &self.kind {
            Kind::Path(names) if names.len() == 1 => names.first(),
            _ => None,
        }
    }

    /// The expression behind any `&` and `*`.
    pub fn direct(&self) -> &Self {
        match &self.kind {
            Kind::Indirect(inner) => inner.direct(),
            _ => self,
        }
    }

    /// Whether it names a value that exists already, so that a query can borrow it.
    pub fn is_place(&self) -> bool {
        match &self.kind {
            Kind::Path(names) => names.last().is_some_and(|name| !name.is_type_like()),
            Kind::Field(base, _) | Kind::Index(base, _) | Kind::Indirect(base) => base.is_place(),
            _ => false,
        }
    }
}
