//! From a captured value to the one that is sent: checked, fitted to the database's clock, or made a pattern.

mod lists;

use std::borrow::Cow;

use precast_common::calendar::{FOUR_DIGIT_YEARS, NANOS_PER_SECOND, SECONDS_PER_DAY};
use precast_common::{Decimal, Dialect, Param, Role, Storage, Timestamp, Type, Value, pattern};

use crate::plan::Bound;
use crate::{Error, ErrorKind, Result};

/// SQLite holds a decimal as a float.
pub(crate) const SQLITE_DIGITS: u8 = 15;
/// 4713 BC, PostgreSQL's first year, and 1753, the first of SQL Server's `datetime`, as days since 1970.
const FIRST_POSTGRES_DAY: i64 = -2_440_550;
const FIRST_DATETIME_DAY: i64 = -79_257;
/// Past any text's length, and far enough from `i32::MAX` to be added to.
const LONGEST_TEXT: i64 = 1 << 30;

/// Why a value cannot be sent. It never quotes the value.
type Refusal = Cow<'static, str>;

/// Whether the parameter needs other SQL than most values do.
#[inline]
pub(crate) fn is_unusual(param: &Param, value: &Value<'_>, dialect: Dialect) -> bool {
    match (value, param.role) {
        (Value::Int(0), Role::Fetch) => true,
        (Value::Time(_) | Value::Timestamp(_), Role::Equal) => is_too_fine(value, &param.storage, dialect),
        (Value::List(list), _) => dialect == Dialect::SqlServer && lists::needs_widest_text(list, param),
        _ => false,
    }
}

/// The value for a placeholder, or `None` if the captured one is sent as it is.
#[inline(always)]
pub(crate) fn for_database(param: &Param, bound: Bound<'_>, dialect: Dialect) -> Result<Option<Value<'static>>> {
    let encoded = match bound.value_of(param) {
        Value::List(list) => {
            lists::document(list, param, bound.plan.params, dialect).map(|text| Some(Value::Text(text.into())))
        }
        value => scalar(value, &param.storage, param.role, dialect),
    };
    encoded.map_err(|refusal| refused(bound.plan.labels.get(usize::from(param.value)).copied().unwrap_or(""), &refusal))
}

/// `label` is the column that the value was meant for, if any.
#[cold]
pub(crate) fn refused(label: &str, refusal: &str) -> Error {
    let subject = if label.is_empty() { "a bound value".into() } else { format!("the value for `{label}`") };
    Error::new(ErrorKind::OutOfRange, format!("{subject} {refusal}"))
}

/// Checks a value, and gives another if that must be sent in its place.
#[inline(always)]
pub(crate) fn scalar(
    value: &Value<'_>,
    storage: &Storage,
    role: Role,
    dialect: Dialect,
) -> Result<Option<Value<'static>>, Refusal> {
    Ok(match value {
        Value::Int(count) if matches!(role, Role::Count | Role::Fetch) => match *count {
            ..0 => return Err("is negative, and is the count of a `skip`, a `take` or a `substring`".into()),
            count => (count > LONGEST_TEXT && storage.ty == Type::I32).then_some(Value::Int(LONGEST_TEXT)),
        },
        // A capture that is `None`, or in a part that was not taken, adds no places to a result.
        Value::Null if role == Role::Scale => Some(Value::Int(0)),
        Value::Float(float)
            if float.is_nan() && dialect != Dialect::Postgres
                || float.is_infinite() && dialect == Dialect::SqlServer =>
        {
            return Err(not_finite(dialect));
        }
        Value::Decimal(number) => Some(decimal(*number, storage, role, dialect)?),
        Value::Text(text) => {
            check_text(text, storage, role, dialect)?;
            pattern::encode(text, role, dialect).map(|pattern| Value::Text(pattern.into()))
        }
        Value::Bytes(bytes) => match storage.length.limit() {
            Some(limit) if role == Role::Store && bytes.len() > limit as usize => {
                return Err(too_long(bytes.len(), "bytes", limit));
            }
            _ => None,
        },
        Value::Date(_) | Value::Time(_) | Value::Timestamp(_) => Some(temporal(value, storage, role, dialect)?),
        _ => None,
    })
}

#[cold]
fn not_finite(dialect: Dialect) -> Refusal {
    format!("is not finite, which {} cannot hold", dialect.product()).into()
}

#[cold]
fn too_long(length: usize, units: &str, limit: u32) -> Refusal {
    format!("is {length} {units} long, and the column holds {limit}").into()
}

/// With no early exit, this compiles to vector instructions, which beat a search on the short texts that are usual.
#[inline]
fn has_nul(text: &str) -> bool {
    text.bytes().fold(false, |found, byte| found | (byte == 0))
}

#[inline(always)]
fn check_text(text: &str, storage: &Storage, role: Role, dialect: Dialect) -> Result<(), Refusal> {
    if dialect == Dialect::Postgres && has_nul(text) {
        return Err("holds a NUL character, which PostgreSQL cannot".into());
    }
    if role != Role::Store {
        return Ok(());
    }
    match storage.length.limit() {
        Some(limit) if text.len() > limit as usize && text.chars().count() > limit as usize => {
            Err(too_long(text.chars().count(), "characters", limit))
        }
        // SQL Server would store a `?` for each character that the column's code page lacks.
        _ if storage.ascii && !text.is_ascii() => Err("is not ASCII, and the column is `ascii`".into()),
        _ => Ok(()),
    }
}

fn decimal(number: Decimal, storage: &Storage, role: Role, dialect: Dialect) -> Result<Value<'static>, Refusal> {
    let Storage { precision, scale, .. } = *storage;
    match role {
        Role::Scale => Ok(Value::Int(number.scale.into())),
        Role::Store if number.scale > scale || number.whole_digits() > precision - scale => {
            Err(format!("does not fit `decimal({precision}, {scale})`; round it first").into())
        }
        _ if dialect == Dialect::Sqlite && number.significant_digits() > SQLITE_DIGITS => {
            Err(format!("has more than {SQLITE_DIGITS} digits, which SQLite cannot hold exactly").into())
        }
        _ => Ok(Value::Decimal(number)),
    }
}

/// The nearest nanosecond at or below `nanos`, or at or above it, that the database's clock can show.
fn on_clock(nanos: u64, storage: &Storage, dialect: Dialect, up: bool) -> u64 {
    const MILLI: u64 = 1_000_000;
    let to_multiple = |step: u64| if up { nanos.next_multiple_of(step) } else { nanos - nanos % step };
    match dialect {
        Dialect::Sqlite => nanos,
        Dialect::Postgres => to_multiple(1_000),
        // `datetime` counts in 300ths of a second, which it shows as milliseconds that end in 0, 3 or 7.
        Dialect::SqlServer if storage.legacy => {
            let start = nanos - nanos % (10 * MILLI);
            let mut ticks = [0, 3, 7, 10].into_iter().map(|tick| start + tick * MILLI);
            if up { ticks.find(|&tick| tick >= nanos) } else { ticks.rfind(|&tick| tick <= nanos) }.unwrap_or(start)
        }
        Dialect::SqlServer => to_multiple(100),
    }
}

fn is_too_fine(value: &Value<'_>, storage: &Storage, dialect: Dialect) -> bool {
    let nanos = match value {
        Value::Time(nanos) => *nanos,
        Value::Timestamp(time) => time.nanos.into(),
        _ => return false,
    };
    on_clock(nanos, storage, dialect, false) != nanos
}

fn temporal(value: &Value<'_>, storage: &Storage, role: Role, dialect: Dialect) -> Result<Value<'static>, Refusal> {
    let fit = |nanos| on_clock(nanos, storage, dialect, role == Role::Ceil);
    let (value, days) = match *value {
        Value::Timestamp(time) => {
            // An offset is kept only where it is stored, and only as far as databases can write it.
            let keeps_offset =
                matches!(role, Role::Store | Role::Operand) && time.offset % 60 == 0 && time.offset.abs() <= 14 * 3600;
            let (days, nanos) = time.utc();
            let time = Timestamp {
                offset: if keeps_offset { time.offset } else { 0 },
                ..Timestamp::from_local(days, fit(nanos), 0)
            };
            (Value::Timestamp(time), [time.utc().0, time.local().0])
        }
        Value::Time(nanos)
            if dialect == Dialect::SqlServer && fit(nanos) >= SECONDS_PER_DAY as u64 * NANOS_PER_SECOND =>
        {
            return Err("is later than the last time of day that SQL Server has".into());
        }
        Value::Time(nanos) => (Value::Time(fit(nanos)), [0; 2]),
        Value::Date(days) => (Value::Date(days), [days.into(); 2]),
        _ => (Value::Null, [0; 2]),
    };
    let (range, years) = match dialect {
        Dialect::Postgres => (FIRST_POSTGRES_DAY..=i64::MAX, "from 4713 BC"),
        Dialect::SqlServer if storage.legacy => {
            (FIRST_DATETIME_DAY..=*FOUR_DIGIT_YEARS.end(), "1753 to 9999 in a `datetime`")
        }
        _ => (FOUR_DIGIT_YEARS, "1 to 9999"),
    };
    if !days.iter().all(|day| range.contains(day)) {
        return Err(format!("is out of range: {} holds the years {years}", dialect.product()).into());
    }
    Ok(value)
}
