//! Parameters with our own declarations.
//!
//! tiberius declares each text as `nvarchar` and each decimal with its value's own digits. The first makes an index on a
//! `varchar` scan, and the second a plan for each length of number. So the statement goes inside a call of
//! `sp_executesql` that declares each parameter in its column's type family, wide enough for the whole value.

use std::borrow::Cow;
use std::fmt::Write;

use precast_common::calendar::FOUR_DIGIT_YEARS;
use precast_common::{Dialect, Length, Param, Role, Storage, Timestamp, Type, Value, literal};
use tiberius::numeric::Numeric;
use tiberius::{ColumnData, ToSql, time};

use crate::drivers::Request;

/// 1900-01-01, from which `datetime` counts, as days since 1970.
pub(super) const DATETIME_EPOCH: i64 = -25_567;

pub(super) struct Argument<'a>(ColumnData<'a>);

impl ToSql for Argument<'_> {
    fn to_sql(&self) -> ColumnData<'_> {
        self.0.clone()
    }
}

/// The text to send, and the values for its own placeholders.
pub(super) fn call<'a>(request: &'a Request<'_>) -> (Cow<'a, str>, Vec<Argument<'a>>) {
    if request.args().len() == 0 {
        return (Cow::Borrowed(&request.sql), Vec::new());
    }
    let (mut declarations, mut passed, mut values) = (Vec::new(), String::new(), Vec::new());
    for (at, (param, value)) in request.args().enumerate() {
        declarations.push(format!("@P{} {}", at + 1, declaration(param, value)));
        match column_data(value, &param.storage) {
            Some(data) => {
                values.push(Argument(data));
                let _ = write!(passed, ", @P{}", values.len());
            }
            // It takes the declared type. tiberius would send some NULLs with none.
            None => passed.push_str(", NULL"),
        }
    }
    (
        format!("EXEC sp_executesql N'{}', N'{}'{passed}", request.sql.replace('\'', "''"), declarations.join(", "))
            .into(),
        values,
    )
}

/// A type that holds the whole value, and is the same for nearly all values.
fn declaration(param: &Param, value: &Value<'_>) -> String {
    let column = param.storage;
    let storage = match (value, column.ty) {
        _ if param.role == Role::Xml => return "xml".into(),
        (Value::Text(text), _) => {
            let ascii = column.ascii && text.is_ascii();
            let longest = if ascii { 8000 } else { 4000 };
            let is_short =
                param.role != Role::Json && (text.len() <= longest || text.encode_utf16().count() <= longest);
            Storage { ascii, length: if is_short { Length::Max(longest as u32) } else { Length::Any }, ..column }
        }
        (Value::Bytes(bytes), _) if bytes.len() > 8000 => Storage { length: Length::Any, ..column },
        (_, Type::Text) => Storage { length: Length::Max(if column.ascii { 8000 } else { 4000 }), ..column },
        (_, Type::Bytes | Type::Numbers(_)) => Storage { length: Length::Max(8000), ..column },
        (Value::Decimal(number), _)
            if number.scale > column.scale || number.whole_digits() > column.precision - column.scale =>
        {
            // In steps, so that values of many lengths still share a few plans.
            let scale = if number.scale > column.scale { number.scale.next_multiple_of(6) } else { column.scale }
                .min(38 - number.whole_digits());
            let whole = number.whole_digits().next_multiple_of(6).max(column.precision - column.scale);
            Storage { precision: (whole + scale).min(38), scale, ..column }
        }
        _ => column,
    };
    storage.sql_type(Dialect::SqlServer)
}

/// The value as tiberius sends it, unless it is NULL.
pub(super) fn column_data<'a>(value: &'a Value<'_>, storage: &Storage) -> Option<ColumnData<'a>> {
    Some(match value {
        Value::Null | Value::List(_) => return None,
        Value::Bool(value) => ColumnData::Bit(Some(*value)),
        Value::Int(value) => ColumnData::I64(Some(*value)),
        Value::Float(value) => ColumnData::F64(Some(*value)),
        Value::Decimal(value) => {
            ColumnData::Numeric(Some(Numeric::new_with_scale(value.mantissa, value.scale.min(28))))
        }
        Value::Text(text) => ColumnData::String(Some(Cow::Borrowed(text))),
        Value::Bytes(bytes) => ColumnData::Binary(Some(Cow::Borrowed(bytes))),
        Value::Uuid(bytes) => ColumnData::Guid(Some(tiberius::Uuid::from_bytes(*bytes))),
        Value::Date(days) => ColumnData::Date(Some(date((*days).into()))),
        Value::Time(nanos) => ColumnData::Time(Some(time_of_day(*nanos, 7))),
        // As text, the server picks the tick, just as it does for a literal.
        Value::Timestamp(_) if storage.legacy => {
            ColumnData::String(Some(literal::as_text(value, storage.ty, true, Dialect::SqlServer).into()))
        }
        Value::Timestamp(time) if storage.ty == Type::DateTime => ColumnData::DateTime2(Some(datetime2(*time, 7))),
        Value::Timestamp(time) => ColumnData::DateTimeOffset(Some(datetimeoffset(*time, 7))),
    })
}

pub(super) fn date(days: i64) -> time::Date {
    time::Date::new((days - FOUR_DIGIT_YEARS.start()) as u32)
}

/// `scale` is the number of digits after the second.
pub(super) fn time_of_day(nanos: u64, scale: u8) -> time::Time {
    time::Time::new(nanos / 10u64.pow(9 - u32::from(scale.min(7))), scale.min(7))
}

pub(super) fn datetime(time: Timestamp) -> time::DateTime {
    let (days, nanos) = time.utc();
    let ticks = ((nanos * 3 + 5_000_000) / 10_000_000).min(86_400 * 300 - 1);
    time::DateTime::new((days - DATETIME_EPOCH) as i32, ticks as u32)
}

pub(super) fn datetime2(time: Timestamp, scale: u8) -> time::DateTime2 {
    let (days, nanos) = time.utc();
    time::DateTime2::new(date(days), time_of_day(nanos, scale))
}

/// On the wire, the date and time are in UTC whatever the offset.
pub(super) fn datetimeoffset(time: Timestamp, scale: u8) -> time::DateTimeOffset {
    time::DateTimeOffset::new(datetime2(time, scale), (time.offset / 60) as i16)
}

#[cfg(test)]
mod tests {
    use precast_common::Decimal;

    use super::*;

    fn declared(storage: Storage, value: Value<'_>) -> String {
        declaration(&Param { storage, ..Param::new(0, storage.ty, Role::Equal) }, &value)
    }

    #[test]
    fn text_follows_its_column_and_is_never_cut() {
        let code = Storage { ascii: true, length: Length::Max(5), ..Storage::of(Type::Text) };
        assert_eq!(declared(code, Value::Text("longer than five".into())), "varchar(8000)");
        assert_eq!(declared(code, Value::Null), "varchar(8000)");
        assert_eq!(declared(code, Value::Text("Ω".into())), "nvarchar(4000)");
        assert_eq!(declared(code, Value::Text("x".repeat(8001).into())), "varchar(max)");
        assert_eq!(declared(Storage::of(Type::Text), Value::Text("😀".repeat(2000).into())), "nvarchar(4000)");
        assert_eq!(declared(Storage::of(Type::Text), Value::Text("😀".repeat(2001).into())), "nvarchar(max)");
    }

    #[test]
    fn decimals_share_a_type_and_are_never_rounded() {
        let price = Storage { precision: 10, scale: 2, ..Storage::of(Type::Decimal) };
        for (text, expected) in [
            ("0.99", "decimal(10, 2)"),
            ("12345", "decimal(10, 2)"),
            ("0.9901", "decimal(14, 6)"),
            ("123456789", "decimal(14, 2)"),
            ("79228162514264337593543950335", "decimal(32, 2)"),
            ("7.9228162514264337593543950335", "decimal(38, 30)"),
        ] {
            assert_eq!(declared(price, Value::Decimal(Decimal::parse(text).unwrap())), expected, "{text}");
        }
    }

    #[test]
    fn date_times_follow_their_column() {
        let time = || Value::Timestamp(Timestamp { seconds: 0, nanos: 0, offset: 0 });
        assert_eq!(declared(Storage::of(Type::DateTime), time()), "datetime2");
        assert_eq!(declared(Storage { legacy: true, ..Storage::of(Type::DateTime) }, time()), "datetime");
        assert_eq!(declared(Storage::of(Type::Date), Value::Null), "date");
    }
}
