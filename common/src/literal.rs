//! Values as SQL literals: always one line, and never more than one operand.

use std::fmt::Write;

use crate::{Dialect, Number, Storage, Timestamp, Type, Value, calendar};

/// The literal for `value`.
///
/// With `typed`, the literal has the storage's type by itself. Without, it may leave that to the operand it meets.
pub fn literal(value: &Value, storage: &Storage, dialect: Dialect, typed: bool) -> String {
    let cast = |text: &str| match dialect {
        Dialect::Sqlite => text.to_owned(),
        _ => format!("CAST({text} AS {})", Storage { length: crate::Length::Any, ..*storage }.sql_type(dialect)),
    };
    match value {
        Value::Null | Value::List(_) if typed => cast("NULL"),
        Value::Null | Value::List(_) => "NULL".into(),
        Value::Bool(value) => match dialect {
            Dialect::Postgres => if *value { "TRUE" } else { "FALSE" }.into(),
            Dialect::SqlServer if typed => cast(&u8::from(*value).to_string()),
            _ => u8::from(*value).to_string(),
        },
        Value::Int(value) => {
            // SQL Server reads a longer literal as a decimal, which divides differently.
            let long = value.unsigned_abs() > i32::MAX as u64;
            let needs_cast = if long { dialect == Dialect::SqlServer } else { typed && storage.ty == Type::I64 };
            if needs_cast { cast(&value.to_string()) } else { value.to_string() }
        }
        Value::Float(value) => match dialect {
            Dialect::Sqlite => sqlite_float(*value),
            Dialect::SqlServer if storage.ty == Type::F64 && value.is_finite() => format!("{value:E}"),
            Dialect::SqlServer if value.is_finite() => cast(&format!("{value:E}")),
            _ if !typed && storage.ty == Type::F64 && value.is_finite() => format!("{value:?}"),
            _ => cast(&format!("'{}'", float_text(*value, storage.ty))),
        },
        Value::Decimal(value) if typed && value.scale == 0 => format!("{value}.0"),
        Value::Decimal(value) => value.to_string(),
        Value::Text(value) => text(value, dialect, storage.ascii),
        Value::Bytes(bytes) => match (dialect, storage.ty) {
            (Dialect::Postgres, Type::Numbers(number)) => cast(&format!("'{{{}}}'", numbers_text(bytes, number))),
            (Dialect::Postgres, _) => format!("decode('{}', 'hex')", hex(bytes)),
            (Dialect::SqlServer, _) => format!("0x{}", hex(bytes)),
            (Dialect::Sqlite, _) => format!("x'{}'", hex(bytes)),
        },
        Value::Uuid(_) | Value::Date(_) | Value::Time(_) | Value::Timestamp(_) => {
            cast(&format!("'{}'", as_text(value, storage.ty, storage.legacy, dialect)))
        }
    }
}

/// A UUID, date or time as the text that `dialect` reads. For SQLite this is the stored form.
pub fn as_text(value: &Value, ty: Type, legacy: bool, dialect: Dialect) -> String {
    let mut out = String::with_capacity(36);
    let mut day = 0;
    match value {
        Value::Uuid(bytes) => {
            out = hex(bytes);
            [20, 16, 12, 8].into_iter().for_each(|at| out.insert(at, '-'));
        }
        Value::Date(days) => {
            day = i64::from(*days);
            calendar::write_date(day, &mut out);
        }
        Value::Time(nanos) => calendar::write_time(*nanos, &mut out),
        Value::Timestamp(time) => {
            let (separator, with_offset) = match dialect {
                // Only with the `T` does `datetime` read the same under every DATEFORMAT.
                Dialect::SqlServer => ('T', ty != Type::DateTime && !legacy),
                Dialect::Postgres => (' ', ty != Type::DateTime),
                Dialect::Sqlite => (' ', ty == Type::Offset && time.offset != 0),
            };
            let time =
                if with_offset && dialect != Dialect::Postgres { *time } else { Timestamp { offset: 0, ..*time } };
            day = time.local().0;
            time.write(separator, with_offset, &mut out);
        }
        _ => {}
    }
    if dialect == Dialect::Postgres && day < *calendar::FOUR_DIGIT_YEARS.start() {
        let year = calendar::civil(day).0;
        return format!("{:04}{} BC", 1 - year, &out[format!("{year:04}").len()..]);
    }
    out
}

/// Lower-case hexadecimal digits.
pub fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

/// Whether a character could break a line, or not survive being pasted.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')
}

/// A text literal. `ascii` leaves out SQL Server's `N` where that loses nothing.
pub fn text(text: &str, dialect: Dialect, ascii: bool) -> String {
    let national = dialect == Dialect::SqlServer && !(ascii && text.is_ascii());
    let quoted = |text: &str| format!("{}'{}'", if national { "N" } else { "" }, text.replace('\'', "''"));
    if dialect == Dialect::Postgres {
        if !text.contains(|c| c == '\\' || is_unprintable(c)) {
            return quoted(text);
        }
        // An escape string means the same whatever `standard_conforming_strings` says.
        let mut out = String::from("E'");
        for c in text.chars() {
            match c {
                '\\' | '\'' => out.extend([c, c]),
                _ if is_unprintable(c) => _ = write!(out, "\\u{:04x}", u32::from(c)),
                _ => out.push(c),
            }
        }
        return out + "'";
    }
    let mut parts = Vec::new();
    let mut start = 0;
    for (at, c) in text.char_indices() {
        // sqlcmd expands `$(name)` even inside quotes.
        if is_unprintable(c) || (dialect == Dialect::SqlServer && c == '(' && text[..at].ends_with('$')) {
            parts.extend((start < at).then(|| quoted(&text[start..at])));
            parts.push(format!("{}({})", if national { "NCHAR" } else { "CHAR" }, u32::from(c)));
            start = at + c.len_utf8();
        }
    }
    if parts.is_empty() {
        return quoted(text);
    }
    parts.extend((start < text.len()).then(|| quoted(&text[start..])));
    let joint = if dialect == Dialect::SqlServer { " + " } else { " || " };
    // Short runs in parentheses keep the expression shallow, and SQL Server cuts a sum of texts unless one is `max`.
    while parts.len() > 1 {
        let widen = dialect == Dialect::SqlServer && text.len() > 4000;
        let first = if widen {
            format!("CAST({} AS {}varchar(max)) + ", quoted(""), ["", "n"][usize::from(national)])
        } else {
            String::new()
        };
        parts = parts.chunks(64).map(|run| format!("({first}{})", run.join(joint))).collect();
    }
    parts.concat()
}

/// A float as the shortest text that reads back the same.
pub fn float_text(value: f64, ty: Type) -> String {
    match value {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        _ if ty == Type::F32 => format!("{:?}", value as f32),
        _ => format!("{value:?}"),
    }
}

/// A float as a number that SQLite reads back the same, as far as one number can do that.
///
/// SQLite's parser is not correctly rounded in every version. Extra digits keep the text far from a tie.
pub fn sqlite_number(value: f64) -> String {
    let short = format!("{value:?}");
    match value {
        f64::INFINITY => "9e999".into(),
        f64::NEG_INFINITY => "-9e999".into(),
        _ if short.len() <= 16 && !short.contains('e') => short,
        _ => format!("{value:.18e}"),
    }
}

fn sqlite_float(mut value: f64) -> String {
    const STEP: i64 = 1 << 62;
    if value.is_nan() {
        return "NULL".into();
    }
    // Extreme exponents are read inexactly, while scaling by a power of two is exact.
    let mut scaling = String::new();
    while value.is_finite() && value != 0.0 && !(1e-80..1e80).contains(&value.abs()) {
        let small = value.abs() < 1.0;
        value = if small { value * STEP as f64 } else { value / STEP as f64 };
        let _ = write!(scaling, " {} {STEP}", if small { '/' } else { '*' });
    }
    if scaling.is_empty() { sqlite_number(value) } else { format!("({}{scaling})", sqlite_number(value)) }
}

fn numbers_text(bytes: &[u8], number: Number) -> String {
    let element = |chunk: &[u8]| {
        let mut wide = [0; 8];
        wide[..chunk.len()].copy_from_slice(chunk);
        let bits = u64::from_le_bytes(wide);
        match number {
            Number::I16 => (bits as i16).to_string(),
            Number::I32 => (bits as i32).to_string(),
            Number::I64 => (bits as i64).to_string(),
            Number::F32 => float_text(f32::from_bits(bits as u32).into(), Type::F32),
            Number::F64 => float_text(f64::from_bits(bits), Type::F64),
        }
    };
    bytes.chunks_exact(number.size()).map(element).collect::<Vec<_>>().join(",")
}
