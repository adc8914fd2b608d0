//! Rust values from stored ones. Nothing is cut or wrapped.

use precast_common::{Number, Type, Value};

use super::Misfit;

pub trait Decode {
    type Out;
    const TYPE: Type;
    /// A decimal's places, if the query knows them.
    const SCALE: Option<u8> = None;

    fn decode(value: Value<'_>) -> Result<Self::Out, Misfit>;
}

/// Why `value` is not of the type.
#[cold]
pub(super) fn mismatch(value: &Value<'_>, wanted: Type) -> Misfit {
    let found = match value {
        Value::Null => return Misfit::NULL,
        Value::Bool(_) => "a boolean",
        Value::Int(_) => "an integer",
        Value::Float(_) => "a float",
        Value::Decimal(_) => "a decimal",
        Value::Text(_) => "a text",
        Value::Bytes(_) | Value::List(_) => "bytes",
        Value::Uuid(_) => "a UUID",
        Value::Date(_) => "a date",
        Value::Time(_) => "a time",
        Value::Timestamp(_) => "a date and time",
    };
    Misfit::kind(found, wanted.rust_name())
}

/// `Rust type, Type: pattern => result, ..`. Any other value is a mismatch.
macro_rules! decodes {
    ($target:ty, $ty:expr; $($pattern:pat $(if $guard:expr)? => $result:expr),+ $(,)?) => {
        impl $crate::convert::Decode for $target {
            type Out = Self;
            const TYPE: precast_common::Type = $ty;

            // Inlined where the kind of value is known, only one arm is left.
            #[inline(always)]
            fn decode(value: precast_common::Value<'_>) -> Result<Self, $crate::convert::Misfit> {
                match value {
                    $($pattern $(if $guard)? => Option::ok_or_else($result, || $crate::convert::Misfit::range(Self::TYPE.rust_name())),)+
                    other => Err($crate::convert::decode::mismatch(&other, Self::TYPE)),
                }
            }
        }
    };
}
#[cfg(feature = "chrono")]
pub(super) use decodes;

impl<T: Decode> Decode for Option<T> {
    type Out = Option<T::Out>;
    const TYPE: Type = T::TYPE;

    #[inline(always)]
    fn decode(value: Value<'_>) -> Result<Self::Out, Misfit> {
        match value {
            Value::Null => Ok(None),
            value => T::decode(value).map(Some),
        }
    }
}

/// A decimal with so many places.
pub struct Scaled<T, const SCALE: u8>(T);

impl<T: Decode, const SCALE: u8> Decode for Scaled<T, SCALE> {
    type Out = T::Out;
    const TYPE: Type = T::TYPE;
    const SCALE: Option<u8> = Some(SCALE);

    #[inline(always)]
    fn decode(value: Value<'_>) -> Result<Self::Out, Misfit> {
        T::decode(value)
    }
}

macro_rules! integers {
    ($($integer:ty, $ty:expr;)*) => {$(
        decodes! { $integer, $ty;
            Value::Int(value) => value.try_into().ok(),
            Value::Decimal(value) if value.normalized().scale == 0 => value.normalized().mantissa.try_into().ok(),
            // SQLite turns an integer that overflows into a float.
            Value::Float(value) if value.fract() == 0.0 => (value.abs() < 9e15).then(|| (value as i64).try_into().ok()).flatten(),
        }
    )*};
}

integers! { u8, Type::U8; i16, Type::I16; i32, Type::I32; i64, Type::I64; }

decodes! { bool, Type::Bool;
    Value::Bool(value) => Some(value),
    Value::Int(value) => matches!(value, 0 | 1).then_some(value == 1),
}

decodes! { f64, Type::F64;
    Value::Float(value) => Some(value),
    Value::Int(value) => Some(value as f64),
    Value::Decimal(value) => Some(value.to_f64()),
}

decodes! { f32, Type::F32;
    Value::Float(value) => Some(value as f32).filter(|narrow| narrow.is_finite() || !value.is_finite()),
    Value::Int(value) => Some(value as f32),
    Value::Decimal(value) => Some(value.to_f64() as f32),
}

decodes!(String, Type::Text; Value::Text(text) => Some(text.into_owned()));
decodes!(Vec<u8>, Type::Bytes; Value::Bytes(bytes) => Some(bytes.into_owned()));

#[cfg(feature = "uuid")]
decodes! { uuid::Uuid, Type::Uuid;
    Value::Uuid(bytes) => Some(Self::from_bytes(bytes)),
    Value::Bytes(bytes) if bytes.len() == 16 => Self::from_slice(&bytes).ok(),
}

#[cfg(feature = "decimal")]
decodes! { rust_decimal::Decimal, Type::Decimal;
    // Trailing zeros may be all that keeps it from fitting.
    Value::Decimal(value) => [value, value.normalized()].into_iter().find_map(|value| Self::try_from_i128_with_scale(value.mantissa, value.scale.into()).ok()),
}

macro_rules! number_lists {
    ($($number:ty, $kind:expr;)*) => {$(
        decodes! { Vec<$number>, Type::Numbers($kind);
            Value::Bytes(bytes) if bytes.len() % size_of::<$number>() == 0 => {
                Some(bytes.as_chunks().0.iter().map(|chunk| <$number>::from_le_bytes(*chunk)).collect())
            },
        }
    )*};
}

number_lists! { i16, Number::I16; i32, Number::I32; i64, Number::I64; f32, Number::F32; f64, Number::F64; }
