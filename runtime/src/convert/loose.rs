//! Values from places that do not keep their type: SQLite's columns, and the JSON or XML of a nested list.

use std::borrow::Cow;

use precast_common::{Decimal, Timestamp, Type, Value, calendar};

use super::Misfit;
use crate::encode::SQLITE_DIGITS;

/// The value that a text spells.
pub(crate) fn from_text(text: Cow<'_, str>, wanted: Type) -> Result<Value<'_>, Misfit> {
    let value = match wanted {
        Type::Text => return Ok(Value::Text(text)),
        Type::Bool => match &*text {
            "1" | "true" => Some(Value::Bool(true)),
            "0" | "false" => Some(Value::Bool(false)),
            _ => None,
        },
        Type::U8 | Type::I16 | Type::I32 | Type::I64 => {
            text.parse().map(Value::Int).or_else(|_| text.parse().map(Value::Float)).ok()
        }
        Type::F32 | Type::F64 => match text.strip_prefix('x') {
            Some(bits) => {
                from_hex(bits).and_then(|bytes| Some(Value::Float(f64::from_be_bytes(bytes.try_into().ok()?))))
            }
            // Babelfish pads it with spaces.
            None => text.trim_ascii().parse().ok().map(Value::Float),
        },
        Type::Decimal => Decimal::parse(&text).map(Value::Decimal),
        Type::Bytes | Type::Numbers(_) => from_hex(&text).map(|bytes| Value::Bytes(bytes.into())),
        Type::Uuid => from_hex(&text.replace('-', "")).and_then(|bytes| bytes.try_into().ok()).map(Value::Uuid),
        Type::Time => calendar::parse_time(&text).map(Value::Time),
        Type::Date | Type::DateTime | Type::Utc | Type::Offset => Timestamp::parse(&text).map(Value::Timestamp),
    };
    value.ok_or_else(|| Misfit::kind("a text", wanted.rust_name()))
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.strip_prefix("0x").unwrap_or(text).as_bytes().as_chunks() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

/// A number as a decimal with at least `scale` places, where the query knows its scale.
#[inline]
pub(crate) fn to_scale(value: Value<'_>, scale: Option<u8>) -> Result<Value<'_>, Misfit> {
    let number = match value {
        Value::Decimal(number) => number,
        Value::Int(whole) => Decimal { mantissa: whole.into(), scale: 0 },
        Value::Float(float) => from_float(float, scale)?,
        other => return Ok(other),
    };
    Ok(Value::Decimal(match scale {
        Some(scale) if scale == number.scale => number,
        _ => {
            let number = number.normalized();
            scale.filter(|&scale| scale > number.scale).and_then(|scale| number.rescaled(scale)).unwrap_or(number)
        }
    }))
}

/// The decimal that SQLite holds as this float.
#[inline]
fn from_float(float: f64, scale: Option<u8>) -> Result<Decimal, Misfit> {
    let rounded = scale.filter(|&scale| scale <= 18).and_then(|scale| {
        let unit = 10i64.pow(scale.into()) as f64;
        let units = float * unit;
        let whole = (units + 0.5f64.copysign(units)) as i64;
        (units.abs() < 1e15).then_some((Decimal { mantissa: whole.into(), scale }, whole as f64 / unit == float))
    });
    match rounded {
        Some((number, true)) => Ok(number),
        // More places than the model says are kept if they are really there, and rounded away if they are a float's noise.
        _ => Decimal::parse(&format!("{float:e}"))
            .filter(|number| number.significant_digits() <= SQLITE_DIGITS)
            .or(rounded.map(|(number, _)| number))
            .ok_or_else(|| {
                Misfit::too_many_digits("it has more than 15 digits, past which SQLite's numbers are not exact")
            }),
    }
}
