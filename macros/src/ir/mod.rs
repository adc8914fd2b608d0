//! The relational tree: what a query means, with no dialect and no names.
//!
//! Every set of columns has a [`SourceId`], and an expression names a column by that id however deep it lies. Only
//! the last stage works out which `SELECT` has to pass a column on. Conditions are two-valued here; `sql::condition`
//! maps them onto SQL's three.

mod build;
mod walk;

use std::cell::Cell;
use std::rc::Rc;

use precast_common::template::Test;
use precast_common::{Param, Value};
pub use walk::Rewrite;

use crate::model::{ColumnId, TableId, Ty};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SourceId(u32);

/// Hands out ids that are unique within a statement.
#[derive(Default)]
pub struct Ids(Cell<u32>);

impl Ids {
    pub fn fresh(&self) -> SourceId {
        SourceId(self.0.replace(self.0.get() + 1))
    }
}

#[derive(Clone)]
pub struct Expr(Rc<Node>);

#[derive(Clone)]
pub struct Node {
    pub kind: Kind,
    pub ty: Ty,
    pub nullable: bool,
    /// The column whose collation, encoding and sensitivity the value has.
    pub origin: Option<ColumnId>,
    /// For a decimal, its number of places. That is an expression, because a capture's is known only at run time.
    pub scale: Option<Expr>,
    /// For a decimal, the most digits that can stand before the point.
    pub whole_digits: u8,
    /// Whether it is a nested list, packed into one value.
    pub packed: bool,
    /// Nodes and levels when written out, which sharing through `let` can make far more than the query's text.
    pub size: usize,
    pub depth: usize,
}

impl std::ops::Deref for Expr {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

/// Equal expressions compute the same thing, whatever is known about each.
impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0) || self.kind == other.kind && self.ty.stored == other.ty.stored
    }
}

#[derive(Clone, PartialEq)]
pub enum Kind {
    Column(SourceId, usize),
    Literal(Value<'static>),
    Param(Param),
    Call(Op, Vec<Expr>),
    Window(Rc<Window>),
    Subquery(Form, Rc<Query>),
}

#[derive(Clone, PartialEq)]
pub enum Op {
    And,
    Or,
    Not,
    IsNull,
    Compare(Comparison),
    /// A comparison as SQL has it: false if either side is `None`.
    Match(Comparison),
    TextTest(TextTest),
    EqIgnoreCase,
    IsEmpty,
    /// Whether the operands equal these fields of some element, with `None` matching nothing.
    Member(Rc<ListParam>, Vec<usize>),
    /// The first operand if the test holds when the query is built, else the second. The other is not sent.
    Choose(Test),
    /// Conditions and values in turn, then the value for all other rows.
    Case,
    Coalesce,
    NullIfZero,
    Arithmetic(Arithmetic),
    Negate,
    Abs,
    Round(u8),
    Floor,
    Ceil,
    Greatest,
    /// To the node's own type.
    Cast,
    Concat,
    ToText,
    Lower,
    Upper,
    Trim {
        start: bool,
        end: bool,
    },
    /// A `trim` column without its padding. Comparisons look through it.
    Unpad,
    Replace,
    Substring,
    CharCount,
    Part(DatePart),
    Date,
    AddDays,
    Now,
    /// A column of the row whose key the operands are. `optional` if there may be no such row.
    Related {
        column: ColumnId,
        optional: bool,
    },
    Aggregate {
        group: SourceId,
        function: Aggregate,
        distinct: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextTest {
    StartsWith,
    EndsWith,
    Contains,
    Like,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DatePart {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

/// As in SQL, each skips `None`, and all but `Count` give `None` for no values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    Count,
    Sum,
    Average,
    Min,
    Max,
    /// Of a text and a separator.
    Join,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    Lag,
    Lead,
    RunningSum,
}

#[derive(Clone, PartialEq)]
pub struct Window {
    pub function: WindowFunction,
    pub argument: Option<Expr>,
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
}

#[derive(Clone, PartialEq)]
pub struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    /// The key is sent only if each test has its outcome.
    pub guards: Vec<(Test, bool)>,
}

/// What a subquery gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// The one column of its one row, if there is one.
    Scalar,
    Exists,
    /// All its rows, packed into one value.
    Rows,
    /// Its first column's texts, with its second column, a constant, between them.
    Text,
}

/// A list parameter: which value it is, and how each field of an element is used.
#[derive(Clone, PartialEq)]
pub struct ListParam {
    pub value: u16,
    pub fields: Vec<Param>,
}

#[derive(Clone, PartialEq)]
pub struct Query {
    pub rel: Rel,
    pub columns: Vec<Expr>,
    pub order: Vec<SortKey>,
}

pub type Rel = Rc<Relation>;

#[derive(PartialEq)]
pub enum Relation {
    /// One row with no columns.
    Unit,
    Table(SourceId, TableId),
    List(SourceId, Rc<ListParam>),
    Filter(Rel, Expr),
    /// `right` may use the columns of `left`.
    Join {
        left: Rel,
        right: Rel,
        kind: JoinKind,
        on: Expr,
    },
    Page {
        input: Rel,
        order: Vec<SortKey>,
        skip: Option<Expr>,
        take: Option<Expr>,
    },
    /// New columns, computed from the input's.
    Derive {
        id: SourceId,
        step: Step,
        input: Rel,
        columns: Vec<Expr>,
    },
    Set {
        id: SourceId,
        op: SetOp,
        left: Query,
        right: Query,
    },
    Recurse(Rc<Recursion>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
}

#[derive(Clone, PartialEq)]
pub enum Step {
    /// Keeps the input's rows and columns. The new ones are computed here and no later.
    Project,
    /// The same, for window functions.
    Window,
    Distinct,
    /// The columns are the keys. Aggregates stand in later expressions and name this step's id.
    Group {
        /// Set once one of those aggregates holds a subquery, which SQL Server computes in a `SELECT` of its own.
        over_subquery: Rc<Cell<bool>>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SetOp {
    Union,
    Chain,
    Intersect,
    Except,
}

/// The rows of `start` and all that `step` reaches from them, each once.
#[derive(Clone, PartialEq)]
pub struct Recursion {
    pub id: SourceId,
    /// The row that `step` continues from.
    pub previous: SourceId,
    pub start: Query,
    pub step: Query,
    /// The columns that tell rows apart.
    pub identity: Vec<usize>,
}

pub enum Statement {
    Read(Query),
    Write(Write),
}

pub struct Write {
    pub table: TableId,
    /// The row that is written.
    pub target: SourceId,
    pub action: Action,
    /// Computed from the target's own columns.
    pub returning: Vec<Expr>,
}

pub enum Action {
    Insert { values: Vec<(usize, Expr)>, upsert: bool },
    Update { rows: Selection, values: Vec<(usize, Expr)> },
    Delete(Selection),
}

/// The rows that an update or a delete changes.
pub struct Selection {
    pub filter: Expr,
    /// If other tables take part: a projection that starts with the keys of the rows to change.
    pub keyed: Option<Rel>,
}
