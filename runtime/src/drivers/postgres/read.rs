//! Values from PostgreSQL's binary format.

use std::borrow::Cow;

use precast_common::{Decimal, Number, Timestamp, Type, Value};
use tokio_postgres::types::{self as pg, FromSql, Oid};

use crate::Result;
use crate::convert::{Decode, Misfit, as_text};
use crate::row::{Cells, broken_list};

/// 2000-01-01, from which PostgreSQL counts, as days since 1970.
pub(super) const EPOCH_DAYS: i64 = 10_957;
const CUT_SHORT: &str = "its value is cut short";

/// A value's type and bytes. No bytes is NULL.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a>(Oid, Option<&'a [u8]>);

impl<'a> FromSql<'a> for Field<'a> {
    #[inline]
    fn from_sql(ty: &pg::Type, raw: &'a [u8]) -> Result<Self, Box<dyn std::error::Error + Sync + Send>> {
        Ok(Self(ty.oid(), Some(raw)))
    }

    #[inline]
    fn from_sql_null(ty: &pg::Type) -> Result<Self, Box<dyn std::error::Error + Sync + Send>> {
        Ok(Self(ty.oid(), None))
    }

    #[inline]
    fn accepts(_: &pg::Type) -> bool {
        true
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Fields<'r> {
    Row(&'r tokio_postgres::Row),
    /// A row of a nested list.
    Record(&'r [Field<'r>]),
}

impl<'r> Fields<'r> {
    #[inline(always)]
    fn field(self, index: usize) -> Result<Field<'r>, Misfit> {
        match self {
            Self::Row(row) => row.try_get(index).ok(),
            Self::Record(fields) => fields.get(index).copied(),
        }
        .ok_or_else(|| "the statement has no such column".into())
    }

    /// A shortcut past [`Self::cell`] for the commonest types. Anything else, and any fault, is `None`.
    #[inline(always)]
    pub fn usual<T: Decode>(self, index: usize) -> Option<T::Out> {
        if !matches!(T::TYPE, Type::I32 | Type::I64 | Type::F64 | Type::Text) {
            return None;
        }
        let Field(oid, bytes) = self.field(index).ok()?;
        let Some(bytes) = bytes else { return T::decode(Value::Null).ok() };
        match (oid, T::TYPE) {
            (INT4, Type::I32 | Type::I64) => {
                T::decode(Value::Int(i32::from_be_bytes(bytes.try_into().ok()?).into())).ok()
            }
            (INT8, Type::I64) => T::decode(Value::Int(i64::from_be_bytes(bytes.try_into().ok()?))).ok(),
            (FLOAT8, Type::F64) => T::decode(Value::Float(f64::from_be_bytes(bytes.try_into().ok()?))).ok(),
            (TEXT | VARCHAR, Type::Text) => T::decode(Value::Text(as_text(bytes)?.into())).ok(),
            _ => None,
        }
    }

    #[inline]
    pub fn cell(self, index: usize, wanted: Type) -> Result<Value<'r>, Misfit> {
        match (self.field(index)?, wanted) {
            (Field(_, None), _) => Ok(Value::Null),

            (Field(oid, Some(bytes)), _) => value(oid, bytes, wanted),
        }
    }

    /// Calls `each` for every element of an array of records.
    pub fn each_record(self, index: usize, each: &mut dyn FnMut(Cells<'_>) -> Result<()>) -> Result<()> {
        let Field(_, Some(mut array)) = self.field(index).map_err(broken_list)? else { return Ok(()) };
        let (_, count) = array_header(&mut array).map_err(broken_list)?;
        let mut fields = Vec::new();
        for _ in 0..count {
            fields.clear();
            record(&mut array, &mut fields).map_err(broken_list)?;
            each(Cells::Postgres(Fields::Record(&fields)))?;
        }
        Ok(())
    }
}

// The ids of built-in types never change.
const BOOL: Oid = 16;
const BYTEA: Oid = 17;
const INT8: Oid = 20;
const INT2: Oid = 21;
const INT4: Oid = 23;
const TEXT: Oid = 25;
const FLOAT4: Oid = 700;
const FLOAT8: Oid = 701;
const VARCHAR: Oid = 1043;
const DATE: Oid = 1082;
const TIME: Oid = 1083;
const TIMESTAMP: Oid = 1114;
const TIMESTAMPTZ: Oid = 1184;
const NUMERIC: Oid = 1700;
const UUID: Oid = 2950;
const JSONB: Oid = 3802;
/// `"char"`, `name`, `json`, `xml`, a literal's `unknown`, and `char(n)`.
const OTHER_TEXTS: [Oid; 6] = [18, 19, 114, 142, 705, 1042];
/// Enums and extensions' types such as `citext` come from here on.
const FIRST_USER_TYPE: Oid = 10_000;

#[inline]
fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Misfit> {
    let (first, rest) = bytes.split_first_chunk().ok_or(CUT_SHORT)?;
    *bytes = rest;
    Ok(*first)
}

/// A length, then that many bytes. A negative length is NULL.
#[inline]
fn take_sized<'a>(bytes: &mut &'a [u8]) -> Result<Option<&'a [u8]>, Misfit> {
    let Ok(length) = usize::try_from(i32::from_be_bytes(take(bytes)?)) else { return Ok(None) };
    Ok(Some(bytes.split_off(..length).ok_or(CUT_SHORT)?))
}

#[inline]
fn text(bytes: &[u8]) -> Result<Value<'_>, Misfit> {
    Ok(Value::Text(Cow::Borrowed(as_text(bytes).ok_or("its text is not UTF-8")?)))
}

fn value(oid: Oid, mut bytes: &[u8], wanted: Type) -> Result<Value<'_>, Misfit> {
    let bytes = &mut bytes;
    Ok(match (oid, wanted) {
        (BOOL, _) => Value::Bool(take(bytes)? != [0]),
        (INT2, _) => Value::Int(i16::from_be_bytes(take(bytes)?).into()),
        (INT4, _) => Value::Int(i32::from_be_bytes(take(bytes)?).into()),
        (INT8, _) => Value::Int(i64::from_be_bytes(take(bytes)?)),
        (FLOAT4, _) => Value::Float(f32::from_be_bytes(take(bytes)?).into()),
        (FLOAT8, _) => Value::Float(f64::from_be_bytes(take(bytes)?)),
        (NUMERIC, _) => Value::Decimal(numeric(bytes)?),
        (BYTEA, _) => Value::Bytes(Cow::Borrowed(bytes)),
        (UUID, _) => Value::Uuid(take(bytes)?),
        // Infinity is the largest count, which is out of range further on.
        (DATE, _) => Value::Date(i32::from_be_bytes(take(bytes)?).saturating_add(EPOCH_DAYS as i32)),
        (TIME, _) => Value::Time(u64::from_be_bytes(take(bytes)?).saturating_mul(1_000)),
        (TIMESTAMP | TIMESTAMPTZ, _) => {
            let micros = i64::from_be_bytes(take(bytes)?);
            let (seconds, nanos) =
                (micros.div_euclid(1_000_000) + EPOCH_DAYS * 86_400, micros.rem_euclid(1_000_000) as u32 * 1_000);
            Value::Timestamp(Timestamp { seconds, nanos, offset: 0 })
        }
        (JSONB, Type::Text) => text(bytes.get(1..).ok_or(CUT_SHORT)?)?,
        (TEXT | VARCHAR, _) => text(bytes)?,
        // No text holds a NUL, and the binary form of nearly any other type does.
        (FIRST_USER_TYPE.., Type::Text) if !bytes.contains(&0) => text(bytes)?,
        _ if OTHER_TEXTS.contains(&oid) => text(bytes)?,
        (_, Type::Numbers(number))
            if pg::Type::from_oid(oid).is_some_and(|ty| matches!(ty.kind(), pg::Kind::Array(_))) =>
        {
            numbers(bytes, number)?
        }
        _ => {
            let name =
                pg::Type::from_oid(oid).map_or_else(|| "a user-defined type".into(), |ty| format!("a `{}`", ty.name()));
            return Err(Misfit::kind(name, wanted.rust_name()));
        }
    })
}

/// Digits in base 10,000, the first of which counts `10,000^weight`.
fn numeric(bytes: &mut &[u8]) -> Result<Decimal, Misfit> {
    let mut next = || take(bytes).map(i16::from_be_bytes);
    let (count, weight, sign, scale) = (next()?, next()?, next()?, next()?);
    let too_long = || Misfit::range("Decimal");
    let (mut mantissa, mut places) = (0i128, 4 * (i32::from(count) - i32::from(weight) - 1));
    for at in 1..=count {
        let (mut digit, mut base) = (i128::from(next()?), 10_000);
        // The last digit's padding could be all that overflows.
        while at == count && base > 1 && digit % 10 == 0 && places > i32::from(scale) {
            (digit, base, places) = (digit / 10, base / 10, places - 1);
        }
        mantissa = mantissa.checked_mul(base).and_then(|shifted| shifted.checked_add(digit)).ok_or_else(too_long)?;
    }
    if places < 0 {
        mantissa = 10i128
            .checked_pow(places.unsigned_abs())
            .and_then(|factor| mantissa.checked_mul(factor))
            .ok_or_else(too_long)?;
    }
    let scale = u8::try_from(places.max(0)).map_err(|_| too_long())?;
    match sign {
        0 => Ok(Decimal { mantissa, scale }),
        0x4000 => Ok(Decimal { mantissa: -mantissa, scale }),
        _ => Err(too_long()),
    }
}

/// The element type and the length of an array of at most one dimension.
fn array_header(bytes: &mut &[u8]) -> Result<(Oid, u32), Misfit> {
    let mut next = || take(bytes).map(u32::from_be_bytes);
    match (next()?, next()?, next()?) {
        (0, _, element) => Ok((element, 0)),
        (1, _, element) => Ok((element, (next()?, next()?).0)),
        _ => Err("it is an array of several dimensions".into()),
    }
}

fn record<'a>(array: &mut &'a [u8], fields: &mut Vec<Field<'a>>) -> Result<(), Misfit> {
    let bytes = &mut take_sized(array)?.ok_or(CUT_SHORT)?;
    for _ in 0..u32::from_be_bytes(take(bytes)?) {
        fields.push(Field(Oid::from_be_bytes(take(bytes)?), take_sized(bytes)?));
    }
    Ok(())
}

/// An array's elements as little-endian bytes.
fn numbers(bytes: &mut &[u8], wanted: Number) -> Result<Value<'static>, Misfit> {
    let (element, count) = array_header(bytes)?;
    if element != super::write::scalar_type(wanted.ty()).oid() {
        return Err(Misfit::kind("an array of another type", Type::Numbers(wanted).rust_name()));
    }
    let mut out = Vec::with_capacity(bytes.len());
    for _ in 0..count {
        out.extend(take_sized(bytes)?.ok_or("the array holds a NULL")?.iter().rev());
    }
    Ok(Value::Bytes(out.into()))
}
