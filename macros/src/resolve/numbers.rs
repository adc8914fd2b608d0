//! Arithmetic, and the scale of each decimal result.

use precast_common::{Role, Type, Value};
use quote::ToTokens;

use super::Resolver;
use super::literals::Presence;
use super::value::Val;
use crate::diagnostic::{Result, bail};
use crate::ir::{Arithmetic, Expr, Kind, Op};
use crate::syntax;

/// A quotient has at least this many places, and so has a float that is made a decimal.
const QUOTIENT_PLACES: i64 = 6;

/// An operation on two numbers whose types are compatible.
pub fn arithmetic(operation: Arithmetic, left: Expr, right: Expr) -> Expr {
    let ty = if right.ty.stored.rank() > left.ty.stored.rank() { right.ty } else { left.ty };
    let common = left.places().greatest(right.places());
    let (whole_digits, scale) = match operation {
        Arithmetic::Add | Arithmetic::Subtract => (left.whole_digits.max(right.whole_digits) + 1, common),
        Arithmetic::Multiply => (left.whole_digits + right.whole_digits + 1, left.places().plus(right.places())),
        Arithmetic::Divide => (38, Expr::int(QUOTIENT_PLACES).greatest(common)),
        Arithmetic::Remainder => (left.whole_digits.min(right.whole_digits), common),
    };
    let result = Expr::call(Op::Arithmetic(operation), vec![left, right], ty);
    if ty.stored == Type::Decimal { result.digits(whole_digits, scale) } else { result }
}

/// A number or a `bool` as another type of number.
pub fn cast(expr: Expr, to: Type) -> Expr {
    let (from, whole_digits) = (expr.ty.stored, expr.whole_digits);
    let result = Expr::call(Op::Cast, vec![expr], to);
    match to {
        Type::Decimal if from.is_float() => result.digits(22, Expr::int(QUOTIENT_PLACES)),
        Type::Decimal => result.digits(whole_digits, Expr::int(0)),
        _ => result,
    }
}

/// The number zero, of the given value's type.
pub fn zero_like(expr: &Expr) -> Expr {
    let zero = match expr.ty.stored {
        Type::Decimal => Value::Decimal(precast_common::Decimal { mantissa: 0, scale: 0 }),
        Type::F32 | Type::F64 => Value::Float(0.0),
        _ => Value::Int(0),
    };
    Expr::literal(zero, expr.ty)
}

impl Resolver<'_> {
    pub(super) fn arithmetic(
        &mut self,
        operation: Arithmetic,
        left: Val,
        right: Val,
        at: &syntax::Expr,
    ) -> Result<Expr> {
        let [left, right] = self.pair(left, right, Presence::Required, at)?;
        let (left_column, right_column) = (left.origin, right.origin);
        let (left, right) =
            (self.meet(left, right_column, Role::Operand), self.meet(right, left_column, Role::Operand));
        if left.ty == Type::Text.into() && operation == Arithmetic::Add {
            return Ok(self.concat(vec![left, right]));
        }
        self.require_number(&left, at)?;
        let is_zero = match &right.kind {
            Kind::Literal(Value::Decimal(value)) => value.mantissa == 0,
            kind => matches!(kind, Kind::Literal(Value::Int(0) | Value::Float(0.0))),
        };
        match operation {
            Arithmetic::Divide | Arithmetic::Remainder if is_zero => bail!(at, "this divides by zero"),
            Arithmetic::Remainder if left.ty.stored.is_float() => {
                bail!(at, "SQL has no `%` for floats; use an integer or a `Decimal`")
            }
            _ => Ok(arithmetic(operation, left, right)),
        }
    }

    pub(super) fn negate(&mut self, operand: &syntax::Expr) -> Result<Expr> {
        let value = self.eval(operand)?;
        let value = self.scalar(value, operand)?;
        self.require_number(&value, operand)?;
        Ok(value.like(Kind::Call(Op::Negate, vec![value.clone()])))
    }

    pub(super) fn require_number(&self, expr: &Expr, at: impl ToTokens) -> Result<()> {
        match expr.ty {
            ty if ty.is(Type::is_number) => Ok(()),
            ty if ty.is(|ty| ty.is_timestamp() || ty == Type::Date) => {
                bail!(at, "a date is no number; to move one, use `add_days`")
            }
            ty => bail!(at, "expected a number, found `{}`", self.model.type_name(ty)),
        }
    }
}
