//! Dates and times. The parts of a value with a time zone are those in UTC.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::Type;

use super::{Binding, Writer, fit};
use crate::ir::{Comparison, DatePart, Expr, Kind, Op};

/// The fraction of a second in one of SQLite's date-times, without trailing zeros. Its own functions keep three digits.
fn sqlite_fraction(value: &str) -> String {
    format!("RTRIM(SUBSTR(PRINTF('%.9f', '0' || SUBSTR({value}, 20)), 2), '0.')")
}

/// The same date-time without that fraction, which those functions could round up into the next second.
fn sqlite_whole(value: &str) -> String {
    format!("SUBSTR({value}, 1, 19) || LTRIM(SUBSTR({value}, 20), '.0123456789')")
}

impl Writer<'_> {
    /// On SQLite, a date-time in any spelling as the one that precast writes, in UTC.
    pub(super) fn canonical_timestamp(&mut self, expr: &Expr) -> String {
        let value = self.value(expr, Binding::Or);
        format!("DATETIME({}) || {}", sqlite_whole(&value), sqlite_fraction(&value))
    }

    /// For `column <comparison> value` on SQLite, bounds on the bare column that let its index find the days.
    pub(super) fn day_bounds(&mut self, comparison: Comparison, column: &Expr, value: &Expr) -> Option<String> {
        let applies = comparison != Comparison::NotEqual && matches!(value.kind, Kind::Param(_));
        if !(applies && self.has_many_spellings(column) && self.is_table_column(column)) {
            return None;
        }
        let is_local = column.ty.stored == Type::DateTime;
        let (column, day) =
            (self.value(column, Binding::Sum), format!("SUBSTR({}, 1, 10)", self.value(value, Binding::Or)));
        // A space and a `T` both sort before `U`. An offset can move the written date by a day.
        let (first, end) = match is_local {
            true => (day.clone(), format!("{day} || 'U'")),
            false => (format!("DATE({day}, '-1 day')"), format!("COALESCE(DATE({day}, '+2 days'), 'U')")),
        };
        Some(match comparison {
            Comparison::Greater | Comparison::GreaterOrEqual => format!("{column} >= {first}"),
            Comparison::Less | Comparison::LessOrEqual => format!("{column} < {end}"),
            _ => format!("{column} >= {first} AND {column} < {end}"),
        })
    }

    pub(super) fn time_function(&mut self, op: &Op, operands: &[Expr], needed: Binding) -> String {
        match (op, self.dialect) {
            (Op::Part(part), _) => self.date_part(*part, &operands[0]),
            (Op::Date, Sqlite) => self.function("DATE", operands),
            (Op::Date, _) => format!("CAST({} AS date)", self.in_utc(&operands[0])),
            (Op::AddDays, _) => self.add_days(&operands[0], &operands[1], needed),
            (_, Sqlite) => "RTRIM(RTRIM(STRFTIME('%Y-%m-%d %H:%M:%f', 'now'), '0'), '.')".into(),
            (_, Postgres) => "STATEMENT_TIMESTAMP()".into(),
            (_, SqlServer) if self.target.version < 2008 => "GETUTCDATE()".into(),
            (_, SqlServer) => "CAST(SYSUTCDATETIME() AS datetimeoffset)".into(),
        }
    }

    fn in_utc(&mut self, expr: &Expr) -> String {
        let has_zone = matches!(expr.ty.stored, Type::Utc | Type::Offset);
        match self.dialect {
            Postgres if has_zone => format!("{} AT TIME ZONE 'UTC'", self.value(expr, Binding::Atom)),
            SqlServer if has_zone && !self.storage(expr).legacy => {
                format!("SWITCHOFFSET({}, '+00:00')", self.value(expr, Binding::Or))
            }
            _ => self.value(expr, Binding::Or),
        }
    }

    fn date_part(&mut self, part: DatePart, operand: &Expr) -> String {
        let (name, letter) = match part {
            DatePart::Year => ("YEAR", 'Y'),
            DatePart::Month => ("MONTH", 'm'),
            DatePart::Day => ("DAY", 'd'),
            DatePart::Hour => ("HOUR", 'H'),
            DatePart::Minute => ("MINUTE", 'M'),
            DatePart::Second => ("SECOND", 'S'),
        };
        let value = self.in_utc(operand);
        match self.dialect {
            Sqlite => format!("CAST(STRFTIME('%{letter}', {value}) AS INTEGER)"),
            Postgres if part == DatePart::Second => format!("CAST(FLOOR(EXTRACT(SECOND FROM {value})) AS integer)"),
            Postgres => format!("CAST(EXTRACT({name} FROM {value}) AS integer)"),
            SqlServer => format!("DATEPART({name}, {value})"),
        }
    }

    fn add_days(&mut self, start: &Expr, days: &Expr, needed: Binding) -> String {
        let (value, amount) = (self.value(start, Binding::Sum), self.value(days, Binding::Atom));
        let whole = if super::numbers::is_narrow(days) { amount.clone() } else { format!("CAST({amount} AS integer)") };
        let shift = days.as_int().map_or_else(|| format!("{amount} || ' days'"), |days| format!("'{days} days'"));
        let text = match (self.dialect, start.ty.stored) {
            (SqlServer, _) => return format!("DATEADD(DAY, {whole}, {value})"),
            (Sqlite, Type::Date) => return format!("DATE({value}, {shift})"),
            (Sqlite, _) => format!("DATETIME({}, {shift}) || {}", sqlite_whole(&value), sqlite_fraction(&value)),
            (Postgres, Type::Date) => format!("{value} + {whole}"),
            // A `day` would follow the session's time zone through a change of clocks.
            (Postgres, _) => format!("{value} + {amount} * INTERVAL '24 hours'"),
        };
        fit(text, Binding::Sum, needed)
    }
}
