//! Work on every single value of a row, record or option, keeping its shape.

use std::rc::Rc;

use quote::ToTokens;

use super::Resolver;
use super::literals::Presence;
use super::value::{RecordForm, Row, Untyped, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{Expr, SourceId};

/// The columns of a new step, each once.
pub struct Columns {
    pub id: SourceId,
    pub exprs: Vec<Expr>,
}

impl Columns {
    pub fn new(id: SourceId) -> Self {
        Self { id, exprs: Vec::new() }
    }

    pub fn index_of(exprs: &mut Vec<Expr>, expr: &Expr) -> usize {
        exprs.iter().position(|known| known == expr).unwrap_or_else(|| {
            exprs.push(expr.clone());
            exprs.len() - 1
        })
    }

    /// The value as a column of the step.
    pub fn add(&mut self, expr: &Expr) -> Expr {
        expr.as_column(self.id, Self::index_of(&mut self.exprs, expr))
    }

    /// Each of the step's columns, as a later step names it.
    pub fn outputs(&self) -> Vec<Expr> {
        self.exprs.iter().enumerate().map(|(index, expr)| expr.as_column(self.id, index)).collect()
    }
}

/// What [`Resolver::map_values`] does with a collection inside the value.
#[derive(Clone, Copy)]
pub enum Collections {
    /// Refuses it, because the operation with this name would have to compare it.
    Refuse(&'static str),
    /// Packs it into one value.
    Pack,
    Keep,
}

impl Resolver<'_> {
    /// Replaces each single value. `replace` sees it as nullable if an `Option` around it may be `None`.
    pub(super) fn map_values(
        &mut self,
        value: Val,
        collections: Collections,
        at: &dyn ToTokens,
        replace: &mut dyn FnMut(Expr) -> Expr,
    ) -> Result<Val> {
        Ok(match (value, collections) {
            (Val::Scalar(expr), _) => replace(expr).into(),
            (Val::Untyped(untyped), _) => replace(self.settle_alone(&untyped)?).into(),
            (Val::Row(row), _) => Val::Row(Row { columns: row.columns.iter().cloned().map(replace).collect(), ..row }),
            (Val::Record(form, fields), _) => {
                let fields = fields
                    .into_iter()
                    .map(|(name, field)| Ok((name, self.map_values(field, collections, at, replace)?)));
                Val::Record(form, fields.collect::<Result<_>>()?)
            }
            (Val::Optional { marker, inner }, _) => {
                let marker = replace(marker);
                let inner = self.map_values(*inner, collections, at, &mut |expr| {
                    let declared = expr.nullable;
                    replace(expr.nullable(true)).nullable(declared)
                })?;
                Val::Optional { marker, inner: Box::new(inner) }
            }
            (_, Collections::Refuse(operation)) => {
                bail!(at, "`{operation}` cannot compare rows that hold a collection")
            }
            (Val::Packed(expr, shape), _) => Val::Packed(replace(expr), shape),
            (collection, Collections::Keep) => collection,
            (collection, Collections::Pack) => {
                let (expr, shape) = self.pack(collection, at)?;
                Val::Packed(replace(expr), Rc::new(shape))
            }
        })
    }

    /// Every single value, in order.
    pub(super) fn single_values(
        &mut self,
        value: Val,
        operation: &'static str,
        at: &dyn ToTokens,
    ) -> Result<Vec<Expr>> {
        let mut values = Vec::new();
        self.map_values(value, Collections::Refuse(operation), at, &mut |expr| {
            values.push(expr.clone());
            expr
        })?;
        Ok(values)
    }

    /// `then` where the condition holds, else `otherwise`.
    pub(super) fn either(&mut self, condition: Expr, then: Val, otherwise: Val, at: &dyn ToTokens) -> Result<Val> {
        self.zip(then, otherwise, at, Some(&condition), &mut |then, otherwise| {
            Expr::case(condition.clone(), then, otherwise)
        })
    }

    /// Merges two values of one shape. With a `condition` that chooses between them, untyped parts stay untyped.
    pub(super) fn zip(
        &mut self,
        left: Val,
        right: Val,
        at: &dyn ToTokens,
        condition: Option<&Expr>,
        merge: &mut dyn FnMut(Expr, Expr) -> Expr,
    ) -> Result<Val> {
        Ok(match (left, right) {
            (Val::Untyped(left), Val::Untyped(right)) if let Some(condition) = condition => {
                Val::Untyped(Untyped::Case(condition.clone(), Box::new([left, right])))
            }
            (left @ (Val::Scalar(_) | Val::Untyped(_)), right @ (Val::Scalar(_) | Val::Untyped(_))) => {
                let [left, right] = self.pair(left, right, Presence::Required, at)?;
                merge(left, right).into()
            }
            (left, right)
                if [&left, &right]
                    .iter()
                    .any(|side| matches!(side, Val::Optional { .. } | Val::Untyped(Untyped::None(_)))) =>
            {
                let ((left_marker, left), (right_marker, right)) =
                    (self.marked(&left, &right, at)?, self.marked(&right, &left, at)?);
                let marker = merge(left_marker, right_marker);
                let inner = self.zip(left, right, at, None, &mut |left, right| {
                    let declared = left.nullable || right.nullable;
                    merge(left.nullable(true), right.nullable(true)).nullable(declared)
                })?;
                Val::optional(marker, inner)
            }
            (Val::Row(left), Val::Row(right)) if left.table == right.table => {
                let columns =
                    left.columns.iter().zip(&*right.columns).map(|(left, right)| merge(left.clone(), right.clone()));
                Val::Row(Row {
                    table: left.table,
                    columns: columns.collect(),
                    maybe_absent: left.maybe_absent || right.maybe_absent,
                })
            }
            (Val::Record(form, left), Val::Record(other, mut right)) if same_fields(&form, &left, &other, &right) => {
                right.sort_by_key(|(name, _)| left.iter().position(|(known, _)| known == name));
                let fields = left
                    .into_iter()
                    .zip(right)
                    .map(|((name, left), (_, right))| Ok((name, self.zip(left, right, at, condition, merge)?)));
                Val::Record(form, fields.collect::<Result<_>>()?)
            }
            (Val::Source(_) | Val::Group(_) | Val::Packed(..), _) => {
                bail!(
                    at,
                    "collections cannot be chosen between or compared here; put the condition in a `where` or a `filter`"
                )
            }
            (left, right) => bail!(at, "{} and {} do not mix", left.describe(self.model), right.describe(self.model)),
        })
    }

    /// A value as a marker that is 1 or NULL, and its content. `None` borrows the shape of `other`.
    fn marked(&mut self, value: &Val, other: &Val, at: &dyn ToTokens) -> Result<(Expr, Val)> {
        let one = Expr::int(1);
        let content =
            |value: &Val| if let Val::Optional { inner, .. } = value { (**inner).clone() } else { value.clone() };
        Ok(match value {
            Val::Optional { marker, inner } => (Expr::case(marker.is_none(), one.null_like(), one), (**inner).clone()),
            Val::Untyped(Untyped::None(_)) => {
                let nulls = &mut |expr: Expr| expr.null_like().nullable(expr.nullable);
                (one.null_like(), self.map_values(content(other), Collections::Refuse("if"), at, nulls)?)
            }
            _ => (one, value.clone()),
        })
    }
}

fn same_fields(form: &RecordForm, fields: &[(String, Val)], other: &RecordForm, others: &[(String, Val)]) -> bool {
    std::mem::discriminant(form) == std::mem::discriminant(other)
        && fields.len() == others.len()
        && fields.iter().all(|(name, _)| others.iter().any(|(other, _)| other == name))
}
