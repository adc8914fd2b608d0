//! Values from tiberius's raw column data.
//!
//! Its own conversions are not used: they apply a `datetimeoffset`'s offset twice, and panic on a long decimal.

use std::borrow::Cow;

use precast_common::calendar::{FOUR_DIGIT_YEARS, NANOS_PER_SECOND};
use precast_common::{Decimal, Timestamp, Type, Value};
use tiberius::{ColumnData, time};

use super::params::DATETIME_EPOCH;
use crate::convert::Misfit;

pub(crate) fn cell(row: &tiberius::Row, index: usize, wanted: Type) -> Result<Value<'_>, Misfit> {
    let at = |days: i64, nanos: u64| Value::Timestamp(Timestamp::from_local(days, nanos, 0));
    let value = match row.get_column_data(index).map_err(|_| "the statement has no such column")? {
        ColumnData::Bit(value) => value.map(Value::Bool),
        ColumnData::U8(value) => value.map(|value| Value::Int(value.into())),
        ColumnData::I16(value) => value.map(|value| Value::Int(value.into())),
        ColumnData::I32(value) => value.map(|value| Value::Int(value.into())),
        ColumnData::I64(value) => value.map(Value::Int),
        ColumnData::F32(value) => value.map(|value| Value::Float(value.into())),
        ColumnData::F64(Some(amount)) if wanted == Type::Decimal => Some(money(*amount)?),
        ColumnData::F64(value) => value.map(Value::Float),
        ColumnData::Numeric(value) => {
            value.map(|value| Value::Decimal(Decimal { mantissa: value.value(), scale: value.scale() }))
        }
        ColumnData::String(text) => text.as_deref().map(|text| Value::Text(Cow::Borrowed(text))),
        ColumnData::Xml(xml) => xml.as_deref().map(|xml| Value::Text(Cow::Borrowed(xml.as_ref()))),
        ColumnData::Binary(bytes) => bytes.as_deref().map(|bytes| Value::Bytes(Cow::Borrowed(bytes))),
        ColumnData::Guid(value) => value.map(|value| Value::Uuid(value.into_bytes())),
        ColumnData::Date(value) => value.map(|value| Value::Date(days(value) as i32)),
        ColumnData::Time(value) => value.map(|value| Value::Time(nanos(value))),
        // A tick of 1/300 s is shown, and read, as the nearest millisecond.
        ColumnData::DateTime(value) => value.map(|value| {
            at(
                i64::from(value.days()) + DATETIME_EPOCH,
                (u64::from(value.seconds_fragments()) * 10 + 1) / 3 * 1_000_000,
            )
        }),
        // Here the "fragments" are minutes.
        ColumnData::SmallDateTime(value) => value.map(|value| {
            at(i64::from(value.days()) + DATETIME_EPOCH, u64::from(value.seconds_fragments()) * 60 * NANOS_PER_SECOND)
        }),
        ColumnData::DateTime2(value) => value.map(|value| at(days(value.date()), nanos(value.time()))),
        ColumnData::DateTimeOffset(value) => value.map(|value| {
            let utc = Timestamp::from_local(days(value.datetime2().date()), nanos(value.datetime2().time()), 0);
            Value::Timestamp(Timestamp { offset: i32::from(value.offset()) * 60, ..utc })
        }),
    };
    Ok(value.unwrap_or_default())
}

fn days(date: time::Date) -> i64 {
    i64::from(date.days()) + FOUR_DIGIT_YEARS.start()
}

fn nanos(time: time::Time) -> u64 {
    time.increments().saturating_mul(10u64.pow(9u32.saturating_sub(time.scale().into())))
}

/// tiberius reads `money` as a float, which tells its ten-thousandths apart only up to a point.
fn money(amount: f64) -> Result<Value<'static>, Misfit> {
    let units = (amount * 1e4).round();
    if units.abs() >= 1e15 || units / 1e4 != amount {
        return Err(Misfit::too_many_digits(
            "it arrives as a float that is not exact; for `money`, add `sql_type = \"money\"` to the column",
        ));
    }
    Ok(Value::Decimal(Decimal { mantissa: units as i128, scale: 4 }))
}
