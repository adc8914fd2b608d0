//! Giving a type to literals and captures, from what they meet.

use precast_common::{Decimal, Role, Type, Value};
use quote::ToTokens;
use syn::Lit;

use super::Resolver;
use super::value::{Untyped, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{Expr, Op};
use crate::model::Ty;
use crate::syntax::Tokens;

/// Whether a capture may be an `Option`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Required,
    Optional,
}

impl Untyped {
    /// The type that it has if it meets nothing.
    pub fn own_type(&self) -> Option<Type> {
        match self {
            Self::Literal { literal, .. } => Some(match literal {
                Lit::Int(int) => suffix_type(int.suffix()).unwrap_or(Type::I32),
                Lit::Float(float) => suffix_type(float.suffix()).unwrap_or(Type::F64),
                Lit::Bool(_) => Type::Bool,
                Lit::Byte(_) => Type::U8,
                Lit::ByteStr(_) => Type::Bytes,
                _ => Type::Text,
            }),
            Self::Some(inner) => inner.own_type(),
            Self::Case(_, arms) => arms.iter().filter_map(Self::own_type).max_by_key(|ty| (ty.is_float(), ty.rank())),
            Self::Capture(capture) => capture.evident_type,
            Self::None(_) => None,
        }
    }

    fn at(&self) -> &Tokens {
        match self {
            Self::Literal { at, .. } | Self::None(at) => at,
            Self::Capture(capture) => &capture.at,
            Self::Some(inner) => inner.at(),
            Self::Case(_, arms) => arms[0].at(),
        }
    }
}

fn suffix_type(suffix: &str) -> Option<Type> {
    [Type::U8, Type::I16, Type::I32, Type::I64, Type::F32, Type::F64].into_iter().find(|ty| ty.rust_name() == suffix)
}

/// Whether values of the two types can meet, the narrower being widened.
pub fn compatible(a: Ty, b: Ty) -> bool {
    let is_exact = |ty: Type| ty.is_integer() || ty == Type::Decimal;
    a == b || a.is(is_exact) && b.is(is_exact) || a.is(Type::is_float) && b.is(Type::is_float)
}

impl Resolver<'_> {
    /// The value with the wanted type, or a wider one if an integer literal needs that.
    pub(super) fn settle(&mut self, untyped: &Untyped, wanted: Ty, presence: Presence) -> Result<Expr> {
        match untyped {
            Untyped::Literal { literal, negative, at } => match literal_value(literal, *negative, wanted) {
                Ok(Some((value, ty))) => Ok(Expr::literal(value, ty.into())),
                Ok(None) => bail!(
                    at,
                    "expected `{}`, found the literal `{}`",
                    self.model.type_name(wanted),
                    at.to_token_stream()
                ),
                Err(ty) => bail!(at, "this number is out of range for `{}`", ty.rust_name()),
            },
            Untyped::None(_) => Ok(Expr::literal(Value::Null, wanted)),
            Untyped::Some(inner) => {
                let inner = self.settle(inner, wanted, Presence::Required)?;
                // In a comparison only the value matters, and a null check for it would be needless.
                Ok(inner.nullable(presence == Presence::Required))
            }
            Untyped::Capture(capture) => self.bind(capture, wanted, presence == Presence::Optional),
            Untyped::Case(condition, arms) => Ok(Expr::case(
                condition.clone(),
                self.settle(&arms[0], wanted, presence)?,
                self.settle(&arms[1], wanted, presence)?,
            )),
        }
    }

    /// The value with the type that it has by itself.
    pub(super) fn settle_alone(&mut self, untyped: &Untyped) -> Result<Expr> {
        match (untyped.own_type(), untyped) {
            (Some(ty), _) => self.settle(untyped, ty.into(), Presence::Required),
            (None, Untyped::None(at)) => bail!(at, "nothing here gives `None` a type; name it: `None as Option<i32>`"),
            (None, _) => bail!(untyped.at(), "nothing here gives this value a type; name it with `as`: `value as i32`"),
        }
    }

    /// A single value, of its own type.
    pub(super) fn scalar(&mut self, value: Val, at: impl ToTokens) -> Result<Expr> {
        match value {
            Val::Scalar(expr) => Ok(expr),
            Val::Untyped(untyped) => self.settle_alone(&untyped),
            Val::Source(_) | Val::Group(_) => {
                bail!(
                    at,
                    "expected a single value, found a collection; reduce it with `count`, `sum`, `any` or `first`"
                )
            }
            other => bail!(at, "expected a single value, found {}", other.describe(self.model)),
        }
    }

    /// A single value that can meet one of the wanted type.
    pub(super) fn scalar_of(&mut self, value: Val, wanted: Ty, presence: Presence, at: impl ToTokens) -> Result<Expr> {
        match value {
            Val::Untyped(untyped) => self.settle(&untyped, wanted, presence),
            Val::Scalar(expr) if compatible(expr.ty, wanted) => Ok(expr),
            other => bail!(at, "expected `{}`, found {}", self.model.type_name(wanted), other.describe(self.model)),
        }
    }

    /// The same for an operand that stands beside `other`, whose column it follows.
    pub(super) fn scalar_beside(&mut self, value: Val, other: &Expr, at: impl ToTokens) -> Result<Expr> {
        let expr = self.scalar_of(value, other.ty, Presence::Required, at)?;
        Ok(self.meet(expr, other.origin, Role::Operand))
    }

    /// A single value of exactly the wanted type, widened if need be.
    pub(super) fn coerce(&mut self, value: Val, wanted: Ty, presence: Presence, at: impl ToTokens) -> Result<Expr> {
        let expr = self.scalar_of(value, wanted, presence, &at)?;
        if expr.ty.stored.rank() > wanted.stored.rank() {
            let (wanted, found) = (self.model.type_name(wanted), self.model.type_name(expr.ty));
            bail!(at, "expected `{wanted}`, found the wider `{found}`; convert it with `as {wanted}`");
        }
        Ok(if expr.ty == wanted { expr } else { super::numbers::cast(expr, wanted.stored) })
    }

    /// Two single values that can meet. An untyped one takes the other's type.
    pub(super) fn pair(&mut self, left: Val, right: Val, presence: Presence, at: impl ToTokens) -> Result<[Expr; 2]> {
        let lead_with_right = match (&left, &right) {
            (Val::Untyped(left), Val::Untyped(right)) => {
                left.own_type().is_none() || right.own_type().is_some_and(Type::is_float)
            }
            (left, _) => matches!(left, Val::Untyped(_)),
        };
        let (first, second) = if lead_with_right { (right, left) } else { (left, right) };
        let first = self.scalar(first, &at)?;
        let second = match second {
            Val::Untyped(untyped) => {
                // chrono's own `month()` and its kin are `u32`.
                let is_part =
                    presence == Presence::Optional && matches!(first.kind, crate::ir::Kind::Call(Op::Part(_), _));
                self.settle(&untyped, if is_part { Type::I64.into() } else { first.ty }, presence)?
            }
            other => self.scalar(other, &at)?,
        };
        let [left, right] = if lead_with_right { [second, first] } else { [first, second] };
        if !compatible(left.ty, right.ty) {
            let hint = if left.ty.is(Type::is_number) && right.ty.is(Type::is_number) {
                "; convert one with `as`"
            } else {
                ""
            };
            bail!(at, "`{}` and `{}` do not mix{hint}", self.model.type_name(left.ty), self.model.type_name(right.ty));
        }
        Ok([left, right])
    }
}

/// The literal's value and type beside `wanted`: `None` if it is of another kind, an error if it is too large.
fn literal_value(
    literal: &Lit,
    negative: bool,
    wanted: Ty,
) -> std::result::Result<Option<(Value<'static>, Type)>, Type> {
    let sign = if negative { "-" } else { "" };
    let (digits, suffix, is_whole) = match (literal, wanted.stored) {
        _ if wanted.custom.is_some() => return Ok(None),
        (Lit::Int(int), _) => (format!("{sign}{}", int.base10_digits()), int.suffix(), true),
        (Lit::Float(float), _) => (format!("{sign}{}", float.base10_digits()), float.suffix(), false),
        (Lit::Byte(byte), _) => (byte.value().to_string(), "u8", true),
        (Lit::Str(text), Type::Text) => return Ok(Some((Value::Text(text.value().into()), Type::Text))),
        (Lit::Char(c), Type::Text) => return Ok(Some((Value::Text(c.value().to_string().into()), Type::Text))),
        (Lit::Bool(value), Type::Bool) => return Ok(Some((Value::Bool(value.value), Type::Bool))),
        (Lit::ByteStr(bytes), Type::Bytes) => return Ok(Some((Value::Bytes(bytes.value().into()), Type::Bytes))),
        _ => return Ok(None),
    };
    let ty = suffix_type(suffix).unwrap_or(wanted.stored);
    let value = match ty {
        _ if !compatible(ty.into(), wanted) => return Ok(None),
        Type::F32 => {
            digits.parse::<f32>().ok().filter(|value| value.is_finite()).map(|value| Value::Float(value.into()))
        }
        Type::F64 => digits.parse::<f64>().ok().filter(|value| value.is_finite()).map(Value::Float),
        Type::Decimal => Decimal::parse(&digits).filter(|value| value.scale <= 28).map(Value::Decimal),
        _ if ty.is_integer() && is_whole => {
            let value = digits.parse::<i64>().map_err(|_| Type::I64)?;
            let holding = [ty, Type::I32].into_iter().find(|ty| ty.range().contains(&value));
            return Ok(Some((Value::Int(value), holding.unwrap_or(Type::I64))));
        }
        _ => return Ok(None),
    };
    value.map(|value| Some((value, ty))).ok_or(ty)
}
