//! Comparisons and logic.

use precast_common::{Role, Type};
use quote::ToTokens;

use super::Resolver;
use super::literals::Presence;
use super::value::{RecordForm, Untyped, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{self, Arithmetic, Comparison, Op};
use crate::syntax::{Expr, Operator};

/// The role of `v` in `x <comparison> v`.
fn role(comparison: Comparison) -> Role {
    match comparison {
        Comparison::Equal | Comparison::NotEqual => Role::Equal,
        Comparison::LessOrEqual | Comparison::Greater => Role::Floor,
        Comparison::Less | Comparison::GreaterOrEqual => Role::Ceil,
    }
}

impl Resolver<'_> {
    /// A `bool`. An `Option<bool>` counts as false where it is `None`.
    pub(super) fn condition(&mut self, expr: &Expr) -> Result<ir::Expr> {
        let value = self.eval(expr)?;
        self.as_condition(value, expr)
    }

    pub(super) fn as_condition(&mut self, value: Val, at: impl ToTokens) -> Result<ir::Expr> {
        Ok(ir::Expr::and([self.scalar_of(value, Type::Bool.into(), Presence::Required, at)?]))
    }

    pub(super) fn binary(&mut self, expr: &Expr, operator: Operator, left: &Expr, right: &Expr) -> Result<ir::Expr> {
        let (left, right) = (self.eval(left)?, self.eval(right)?);
        let comparison = match operator {
            Operator::Add => return self.arithmetic(Arithmetic::Add, left, right, expr),
            Operator::Subtract => return self.arithmetic(Arithmetic::Subtract, left, right, expr),
            Operator::Multiply => return self.arithmetic(Arithmetic::Multiply, left, right, expr),
            Operator::Divide => return self.arithmetic(Arithmetic::Divide, left, right, expr),
            Operator::Remainder => return self.arithmetic(Arithmetic::Remainder, left, right, expr),
            Operator::NotEqual => Comparison::NotEqual,
            Operator::Less => Comparison::Less,
            Operator::LessOrEqual => Comparison::LessOrEqual,
            Operator::Greater => Comparison::Greater,
            Operator::GreaterOrEqual => Comparison::GreaterOrEqual,
            Operator::Equal | Operator::Assign | Operator::Bitwise => Comparison::Equal,
        };
        self.compare(comparison, left, right, &expr.tokens)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: Val,
        right: Val,
        at: &dyn ToTokens,
    ) -> Result<ir::Expr> {
        let is_single = |value: &Val| matches!(value, Val::Scalar(_) | Val::Untyped(_));
        if !is_single(&left) || !is_single(&right) {
            return self.compare_structures(comparison, left, right, at);
        }
        let [left, right] = self.pair(left, right, Presence::Optional, at)?;
        if comparison.is_ordering() {
            self.require_ordered(&left, at)?;
        }
        let (left_column, right_column) = (left.origin, right.origin);
        let left = self.meet(left, right_column, role(comparison.mirrored()));
        let right = self.meet(right, left_column, role(comparison));
        let is_strict = self.in_join && !left.is_null_literal() && !right.is_null_literal();
        Ok(if is_strict {
            ir::Expr::test(Op::Match(comparison), vec![left, right])
        } else {
            ir::Expr::compare(comparison, left, right)
        })
    }

    pub(super) fn require_ordered(&self, expr: &ir::Expr, at: impl ToTokens) -> Result<()> {
        if let Type::Numbers(_) = expr.ty.stored {
            bail!(at, "a list of numbers has no order");
        }
        Ok(())
    }

    fn compare_structures(
        &mut self,
        comparison: Comparison,
        left: Val,
        right: Val,
        at: &dyn ToTokens,
    ) -> Result<ir::Expr> {
        if comparison == Comparison::NotEqual {
            return Ok(self.compare_structures(Comparison::Equal, left, right, at)?.negated());
        }
        let pairs: Vec<(Val, Val)> = match (self.spread(left, &right), right) {
            (Val::Optional { marker, .. }, Val::Untyped(Untyped::None(_)))
            | (Val::Untyped(Untyped::None(_)), Val::Optional { marker, .. })
                if comparison == Comparison::Equal =>
            {
                return Ok(marker.is_none());
            }
            (left @ Val::Optional { .. }, right) | (left, right @ Val::Optional { .. })
                if comparison == Comparison::Equal =>
            {
                let ((left_absent, left), (right_absent, right)) = (open(left), open(right));
                let same = self.compare(comparison, left, right, at)?;
                let neither = ir::Expr::and([left_absent.clone(), right_absent.clone(), ir::Expr::bool(!self.in_join)]);
                return Ok(ir::Expr::or([
                    ir::Expr::and([left_absent.negated(), right_absent.negated(), same]),
                    neither,
                ]));
            }
            (Val::Row(left), Val::Row(right)) if left.table == right.table && comparison == Comparison::Equal => {
                let table = self.model.table(left.table);
                let identity =
                    if table.key.is_empty() { (0..table.columns.len()).collect() } else { table.key.clone() };
                identity
                    .into_iter()
                    .map(|at| (left.columns[at].clone().into(), right.columns[at].clone().into()))
                    .collect()
            }
            (left, right) => match (self.spread(right, &left), left) {
                (Val::Record(_, right), Val::Record(_, left))
                    if left.iter().map(|f| &f.0).eq(right.iter().map(|f| &f.0)) =>
                {
                    left.into_iter().zip(right).map(|(left, right)| (left.1, right.1)).collect()
                }
                (right, left) => bail!(
                    at,
                    "cannot compare {} with {} in this way",
                    left.describe(self.model),
                    right.describe(self.model)
                ),
            },
        };
        self.compare_in_turn(comparison, pairs, at)
    }

    /// A captured tuple as its fields, if it meets a tuple.
    fn spread(&mut self, value: Val, other: &Val) -> Val {
        match (&value, other) {
            (Val::Untyped(Untyped::Capture(capture)), Val::Record(RecordForm::Tuple, fields))
                if capture.site.is_none() =>
            {
                let capture = self.share_capture(capture);
                Val::tuple((0..fields.len()).map(|index| Val::Untyped(Untyped::Capture(capture.field(index).into()))))
            }
            _ => value,
        }
    }

    /// Compares field by field: an order is decided by the first pair that differs.
    fn compare_in_turn(
        &mut self,
        comparison: Comparison,
        pairs: Vec<(Val, Val)>,
        at: &dyn ToTokens,
    ) -> Result<ir::Expr> {
        if comparison == Comparison::Equal {
            let tests = pairs.into_iter().map(|(left, right)| self.compare(comparison, left, right, at));
            return Ok(ir::Expr::and(tests.collect::<Result<Vec<_>>>()?));
        }
        let strict = if matches!(comparison, Comparison::Less | Comparison::LessOrEqual) {
            Comparison::Less
        } else {
            Comparison::Greater
        };
        let mut pairs = pairs.into_iter().rev();
        let Some((left, right)) = pairs.next() else { return Ok(ir::Expr::bool(comparison != strict)) };
        let mut rest = self.compare(comparison, left, right, at)?;
        for (left, right) in pairs {
            let (left, right) = (self.share(left), self.share(right));
            let decided = self.compare(strict, left.clone(), right.clone(), at)?;
            rest = ir::Expr::or([decided, ir::Expr::and([self.compare(Comparison::Equal, left, right, at)?, rest])]);
        }
        Ok(rest)
    }

    /// Whether `value` lies in the range with these bounds.
    pub(super) fn within(
        &mut self,
        value: Val,
        start: Option<&Expr>,
        end: Option<&Expr>,
        inclusive: bool,
    ) -> Result<ir::Expr> {
        let below = if inclusive { Comparison::LessOrEqual } else { Comparison::Less };
        let (value, mut tests) = (self.share(value), Vec::new());
        for (bound, comparison) in [(start, Comparison::GreaterOrEqual), (end, below)] {
            if let Some(bound) = bound {
                let limit = self.eval(bound)?;
                tests.push(self.compare(comparison, value.clone(), limit, bound)?);
            }
        }
        Ok(ir::Expr::and(tests))
    }
}

/// Whether a value is `None`, and what it is otherwise.
pub fn open(value: Val) -> (ir::Expr, Val) {
    match value {
        Val::Scalar(expr) => (expr.is_none(), expr.nullable(false).into()),
        Val::Optional { marker, inner } => (marker.is_none(), *inner),
        Val::Untyped(Untyped::None(_)) => (ir::Expr::bool(true), value),
        Val::Untyped(Untyped::Some(inner)) => (ir::Expr::bool(false), Val::Untyped(*inner)),
        other => (ir::Expr::bool(false), other),
    }
}
