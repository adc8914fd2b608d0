//! What an expression of the query stands for.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

use precast_common::Type;

use super::Shape;
use super::captures::Capture;
use crate::diagnostic::Error;
use crate::ir::{Expr, Rel, Rewrite, SortKey, SourceId};
use crate::model::{Model, TableId};
use crate::syntax::Tokens;

#[derive(Clone)]
pub enum Val {
    Scalar(Expr),
    /// A value that takes the type of what it meets.
    Untyped(Untyped),
    Row(Row),
    Record(RecordForm, Vec<(String, Val)>),
    /// A row or record that may be missing. Then `marker` is NULL, and so is every value in `inner`, whose own
    /// types describe the case that it is there.
    Optional {
        marker: Expr,
        inner: Box<Val>,
    },
    Source(Rc<Source>),
    Group(Rc<Group>),
    /// A nested list that is already packed into one value, and can only be selected.
    Packed(Expr, Rc<Shape>),
}

#[derive(Clone)]
pub enum Untyped {
    Literal { literal: syn::Lit, negative: bool, at: Tokens },
    None(Tokens),
    Some(Box<Untyped>),
    Capture(Rc<Capture>),
    Case(Expr, Box<[Untyped; 2]>),
}

#[derive(Clone)]
pub struct Row {
    pub table: TableId,
    pub columns: Rc<[Expr]>,
    /// Whether it stands in an `Optional`, so that a join from it must keep unmatched rows.
    pub maybe_absent: bool,
}

#[derive(Clone)]
pub enum RecordForm {
    Tuple,
    Anonymous,
    /// A struct of the user's: its path, and its fields as they were written.
    Named(Tokens, Vec<proc_macro2::TokenTree>),
}

/// Rows, with what each one stands for.
#[derive(Clone)]
pub struct Source {
    pub rel: Rel,
    pub row: Val,
    pub order: Order,
    pub members: Option<Members>,
}

#[derive(Clone, Default)]
pub struct Order {
    pub keys: Vec<SortKey>,
    /// Whether the user asked for an order, even one that sorts by nothing.
    pub given: bool,
    /// Whether paging has already made use of it.
    pub paged: bool,
    /// Why the order is gone. That is an error only for a step that would have needed it.
    pub lost: Option<Error>,
}

/// How a source is a part of one group, for as long as it can be aggregated in the group's own `SELECT`.
#[derive(Clone)]
pub struct Members {
    pub group: SourceId,
    pub over_subquery: Rc<Cell<bool>>,
    /// From the source's ids to those of the group's input.
    pub originals: HashMap<SourceId, SourceId>,
    pub filter: Expr,
    /// The one value of each row, if it is wanted only once.
    pub distinct: Option<Expr>,
}

pub struct Group {
    pub id: SourceId,
    pub over_subquery: Rc<Cell<bool>>,
    pub key: Val,
    pub input: Source,
    /// Each key over the input, and as the group's column.
    pub keys: Vec<(Expr, Expr)>,
}

impl Source {
    pub fn new(rel: Rel, row: Val) -> Self {
        Self { rel, row, order: Order::default(), members: None }
    }

    pub fn rewritten(&self, rewrite: &Rewrite) -> Self {
        let members = self.members.as_ref().map(|members| Members {
            group: rewrite.id(members.group),
            over_subquery: Rc::clone(&members.over_subquery),
            originals: members
                .originals
                .iter()
                .map(|(own, original)| (rewrite.id(*own), rewrite.id(*original)))
                .collect(),
            filter: rewrite.expr(&members.filter),
            distinct: members.distinct.as_ref().map(|value| rewrite.expr(value)),
        });
        let order = Order { keys: rewrite.order(&self.order.keys), ..self.order.clone() };
        Self { rel: rewrite.rel(&self.rel), row: self.row.rewritten(rewrite), order, members }
    }
}

impl From<Source> for Val {
    fn from(source: Source) -> Self {
        Self::Source(Rc::new(source))
    }
}

impl From<Expr> for Val {
    fn from(expr: Expr) -> Self {
        Self::Scalar(expr)
    }
}

impl Untyped {
    fn rewritten(&self, rewrite: &Rewrite) -> Self {
        match self {
            Self::Some(inner) => Self::Some(Box::new(inner.rewritten(rewrite))),
            Self::Case(condition, arms) => {
                Self::Case(rewrite.expr(condition), Box::new(arms.each_ref().map(|arm| arm.rewritten(rewrite))))
            }
            other => other.clone(),
        }
    }
}

impl Val {
    pub fn tuple(items: impl IntoIterator<Item = Self>) -> Self {
        Self::Record(
            RecordForm::Tuple,
            items.into_iter().enumerate().map(|(at, item)| (at.to_string(), item)).collect(),
        )
    }

    /// `inner`, present where `marker` is not NULL. An `Option` never holds another.
    pub fn optional(marker: Expr, inner: Self) -> Self {
        match inner {
            Self::Scalar(expr) => Self::Scalar(expr.nullable(true)),
            Self::Row(_) | Self::Record(..) | Self::Packed(..) => {
                Self::Optional { marker: marker.nullable(true), inner: Box::new(inner.maybe_absent()) }
            }
            other => other,
        }
    }

    fn maybe_absent(self) -> Self {
        match self {
            Self::Row(row) => Self::Row(Row { maybe_absent: true, ..row }),
            Self::Record(form, fields) => {
                Self::Record(form, fields.into_iter().map(|(name, field)| (name, field.maybe_absent())).collect())
            }
            other => other,
        }
    }

    pub fn rewritten(&self, rewrite: &Rewrite) -> Self {
        match self {
            Self::Scalar(expr) => Self::Scalar(rewrite.expr(expr)),
            Self::Untyped(untyped) => Self::Untyped(untyped.rewritten(rewrite)),
            Self::Row(row) => Self::Row(Row { columns: rewrite.exprs(&row.columns).into(), ..*row }),
            Self::Record(form, fields) => Self::Record(
                form.clone(),
                fields.iter().map(|(name, field)| (name.clone(), field.rewritten(rewrite))).collect(),
            ),
            Self::Optional { marker, inner } => {
                Self::Optional { marker: rewrite.expr(marker), inner: Box::new(inner.rewritten(rewrite)) }
            }
            Self::Source(source) => source.rewritten(rewrite).into(),
            Self::Group(group) => Self::Group(Rc::new(Group {
                id: rewrite.id(group.id),
                over_subquery: Rc::clone(&group.over_subquery),
                key: group.key.rewritten(rewrite),
                input: group.input.rewritten(rewrite),
                keys: group.keys.iter().map(|(inner, outer)| (rewrite.expr(inner), rewrite.expr(outer))).collect(),
            })),
            Self::Packed(expr, shape) => Self::Packed(rewrite.expr(expr), Rc::clone(shape)),
        }
    }

    /// The same with each of its collections changed.
    pub fn map_sources(self, change: &impl Fn(&Source) -> Source) -> Self {
        match self {
            Self::Source(source) => change(&source).into(),
            Self::Record(form, fields) => {
                Self::Record(form, fields.into_iter().map(|(name, field)| (name, field.map_sources(change))).collect())
            }
            Self::Optional { marker, inner } => Self::Optional { marker, inner: Box::new(inner.map_sources(change)) },
            other => other,
        }
    }

    /// Its size and depth, as the tree's nodes count them.
    pub fn measure(&self) -> (usize, usize) {
        let both = |a: (usize, usize), b: (usize, usize)| (a.0.saturating_add(b.0), a.1.max(b.1 + 1));
        match self {
            Self::Scalar(expr) | Self::Packed(expr, _) => (expr.size, expr.depth),
            Self::Untyped(Untyped::Case(condition, arms)) => arms
                .iter()
                .map(|arm| Self::Untyped(arm.clone()).measure())
                .fold((condition.size, condition.depth), both),
            Self::Untyped(Untyped::Some(inner)) => both((1, 1), Self::Untyped((**inner).clone()).measure()),
            Self::Untyped(_) => (1, 1),
            Self::Row(row) => row.columns.first().map_or((1, 1), |column| (column.size, column.depth)),
            Self::Record(_, fields) => fields.iter().map(|(_, field)| field.measure()).fold((1, 1), both),
            Self::Optional { inner, .. } => inner.measure(),
            Self::Source(source) => both(source.rel.measure(), source.row.measure()),
            Self::Group(group) => both(group.input.rel.measure(), group.input.row.measure()),
        }
    }

    /// Its type for a message, with an article or in backticks.
    pub fn describe(&self, model: &Model) -> String {
        match self {
            Self::Scalar(expr) if expr.nullable => format!("`Option<{}>`", model.type_name(expr.ty)),
            Self::Scalar(expr) => format!("`{}`", model.type_name(expr.ty)),
            Self::Untyped(Untyped::None(_)) => "`None`".into(),
            Self::Untyped(Untyped::Literal { .. }) => "a literal".into(),
            Self::Untyped(_) => "a Rust value".into(),
            Self::Row(row) => format!("a row of `{}`", model.table(row.table).name),
            Self::Record(RecordForm::Tuple, fields) => format!("a tuple of {}", fields.len()),
            Self::Record(_, fields) => {
                format!(
                    "a struct of `{}`",
                    fields.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join("`, `")
                )
            }
            Self::Optional { inner, .. } => inner.describe(model),
            Self::Source(_) | Self::Packed(..) => "a collection".into(),
            Self::Group(_) => "a group".into(),
        }
    }

    /// Whether it is a built-in scalar that passes the test.
    pub fn is(&self, test: impl Fn(Type) -> bool) -> bool {
        matches!(self, Self::Scalar(expr) if expr.ty.is(test))
    }
}
