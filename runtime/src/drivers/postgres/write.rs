//! Values in PostgreSQL's binary format.

use bytes::{BufMut, BytesMut};
use precast_common::{Decimal, Number, Param, Role, Type, Value};
use tokio_postgres::types::{self as pg, Format, IsNull, ToSql};

use super::read::EPOCH_DAYS;

type Unfit = std::borrow::Cow<'static, str>;

pub(super) fn scalar_type(ty: Type) -> pg::Type {
    match ty {
        Type::Bool => pg::Type::BOOL,
        Type::U8 | Type::I16 => pg::Type::INT2,
        Type::I32 => pg::Type::INT4,
        Type::I64 => pg::Type::INT8,
        Type::F32 => pg::Type::FLOAT4,
        Type::F64 => pg::Type::FLOAT8,
        Type::Decimal => pg::Type::NUMERIC,
        Type::Text => pg::Type::TEXT,
        Type::Bytes => pg::Type::BYTEA,
        Type::Uuid => pg::Type::UUID,
        Type::Date => pg::Type::DATE,
        Type::Time => pg::Type::TIME,
        Type::DateTime => pg::Type::TIMESTAMP,
        Type::Utc | Type::Offset => pg::Type::TIMESTAMPTZ,
        Type::Numbers(Number::I16) => pg::Type::INT2_ARRAY,
        Type::Numbers(Number::I32) => pg::Type::INT4_ARRAY,
        Type::Numbers(Number::I64) => pg::Type::INT8_ARRAY,
        Type::Numbers(Number::F32) => pg::Type::FLOAT4_ARRAY,
        Type::Numbers(Number::F64) => pg::Type::FLOAT8_ARRAY,
    }
}

#[derive(Clone, Copy)]
pub(super) struct Argument<'a> {
    pub param: &'a Param,
    pub value: &'a Value<'a>,
}

impl Argument<'_> {
    /// A text that meets a column takes that column's type, as a literal would: `char(n)`, `citext` or an enum.
    #[inline]
    pub fn declared(self) -> pg::Type {
        let Param { field, storage, role, .. } = self.param;
        let follows_column = storage.ty == Type::Text && (self.param.is_compared() || *role == Role::Store);
        if follows_column || field.is_some() { pg::Type::UNKNOWN } else { scalar_type(storage.ty) }
    }
}

/// tokio-postgres logs its parameters, which must not show a value.
impl std::fmt::Debug for Argument<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.param.storage.ty.rust_name())
    }
}

impl ToSql for Argument<'_> {
    fn to_sql(&self, ty: &pg::Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self.value {
            Value::Null => return Ok(IsNull::Yes),
            Value::Text(text) => out.put_slice(text.as_bytes()),
            value => binary(value, ty, out)?,
        }
        Ok(IsNull::No)
    }

    fn accepts(_: &pg::Type) -> bool {
        true
    }

    fn encode_format(&self, _: &pg::Type) -> Format {
        if matches!(self.value, Value::Text(_)) { Format::Text } else { Format::Binary }
    }

    pg::to_sql_checked!();
}

/// A value with its length before it, as a row of `COPY` holds it.
#[inline(always)]
pub(super) fn field(value: &Value<'_>, ty: &pg::Type, out: &mut Vec<u8>) -> Result<(), Unfit> {
    // The commonest values know their length beforehand.
    match (value, ty) {
        (Value::Int(value), &pg::Type::INT4) if let Ok(value) = i32::try_from(*value) => {
            out.extend_from_slice([4, value].map(i32::to_be_bytes).as_flattened());
        }
        (Value::Text(text), &pg::Type::TEXT | &pg::Type::VARCHAR) if let Ok(length) = i32::try_from(text.len()) => {
            out.extend_from_slice(&length.to_be_bytes());
            out.extend_from_slice(text.as_bytes());
        }
        _ => any_field(value, ty, out)?,
    }
    Ok(())
}

fn any_field(value: &Value<'_>, ty: &pg::Type, out: &mut Vec<u8>) -> Result<(), Unfit> {
    let start = out.len();
    out.put_i32(-1);
    if !value.is_null() {
        binary(value, ty, out)?;
        let length = i32::try_from(out.len() - start - 4).map_err(|_| "is longer than PostgreSQL can hold")?;
        out[start..start + 4].copy_from_slice(&length.to_be_bytes());
    }
    Ok(())
}

#[inline]
fn binary(value: &Value<'_>, ty: &pg::Type, out: &mut impl BufMut) -> Result<(), Unfit> {
    use pg::Type as T;
    let out_of_range = |_| format!("is out of range for `{}`", ty.name());
    match (value, ty) {
        (Value::Bool(value), &T::BOOL) => out.put_u8((*value).into()),
        (Value::Int(value), &T::INT2) => out.put_i16((*value).try_into().map_err(out_of_range)?),
        (Value::Int(value), &T::INT4) => out.put_i32((*value).try_into().map_err(out_of_range)?),
        (Value::Int(value), &T::INT8) => out.put_i64(*value),
        (Value::Int(value), &T::NUMERIC) => numeric(Decimal { mantissa: (*value).into(), scale: 0 }, out),
        (Value::Float(value), &T::FLOAT4) if (*value as f32).is_finite() == value.is_finite() => {
            out.put_f32(*value as f32)
        }
        (Value::Float(value), &T::FLOAT8) => out.put_f64(*value),
        (Value::Decimal(value), &T::NUMERIC) => numeric(*value, out),
        (Value::Text(text), &T::TEXT | &T::VARCHAR | &T::BPCHAR | &T::NAME | &T::JSON | &T::XML) => {
            out.put_slice(text.as_bytes())
        }
        (Value::Text(text), &T::JSONB) => out.put_slice(&[&[1], text.as_bytes()].concat()),
        (Value::Bytes(bytes), &T::BYTEA) => out.put_slice(bytes),
        (Value::Uuid(bytes), &T::UUID) => out.put_slice(bytes),
        (Value::Date(days), &T::DATE) => out.put_i32(days - EPOCH_DAYS as i32),
        (Value::Time(nanos), &T::TIME) => out.put_u64(nanos / 1_000),
        (Value::Timestamp(time), &T::TIMESTAMP | &T::TIMESTAMPTZ) => {
            out.put_i64((time.seconds - EPOCH_DAYS * 86_400) * 1_000_000 + i64::from(time.nanos / 1_000));
        }
        _ => match (value, ty.kind()) {
            (_, pg::Kind::Domain(base)) => binary(value, base, out)?,
            (Value::Bytes(bytes), pg::Kind::Array(element)) => array(bytes, element, out)?,
            (Value::Text(text), kind) if matches!(kind, pg::Kind::Enum(_)) || ty.name() == "citext" => {
                out.put_slice(text.as_bytes())
            }
            _ => return Err(format!("is not of the column's type, `{}`", ty.name()).into()),
        },
    }
    Ok(())
}

/// A list of numbers, from their little-endian bytes.
fn array(bytes: &[u8], element: &pg::Type, out: &mut impl BufMut) -> Result<(), Unfit> {
    let numbers = [Number::I16, Number::I32, Number::I64, Number::F32, Number::F64];
    let size = numbers
        .into_iter()
        .find(|number| scalar_type(number.ty()) == *element)
        .ok_or("is no array of that type")?
        .size();
    let count = u32::try_from(bytes.len() / size).map_err(|_| "is longer than PostgreSQL can hold")?;
    // One dimension, no NULLs, and indexes from 1.
    [1, 0, element.oid(), count, 1].into_iter().for_each(|word| out.put_u32(word));
    for number in bytes.chunks_exact(size) {
        out.put_u32(size as u32);
        number.iter().rev().for_each(|byte| out.put_u8(*byte));
    }
    Ok(())
}

/// Digits in base 10,000, grouped from the point outwards.
fn numeric(number: Decimal, out: &mut impl BufMut) {
    let (mut digits, mut count, mut rest) = ([0u16; 12], 0, number.mantissa.unsigned_abs());
    let padding = u32::from(number.scale.next_multiple_of(4) - number.scale);
    let mut base = 10u128.pow(4 - padding);
    while rest > 0 {
        digits[count] = (rest % base * (10_000 / base)) as u16;
        (rest, base, count) = (rest / base, 10_000, count + 1);
    }
    out.put_i16(count as i16);
    out.put_i16(count as i16 - i16::from(number.scale.div_ceil(4)) - 1);
    out.put_u16(if number.mantissa < 0 { 0x4000 } else { 0 });
    out.put_u16(number.scale.into());
    digits[..count].iter().rev().for_each(|digit| out.put_u16(*digit));
}
