//! A list parameter as one text: a PostgreSQL array, JSON, or XML.

use std::fmt::Write;

use precast_common::{Dialect, List, Param, Role, Type, Value, literal};

use super::{Refusal, is_too_fine, scalar};

/// Whether a text field has an element that SQL Server's short type for it would cut or garble.
pub(super) fn needs_widest_text(list: &List, field: &Param) -> bool {
    let is_damaged = |value: &Value<'_>| matches!(value, Value::Text(text) if text.len() > 4000 || field.storage.ascii && !text.is_ascii());
    field.storage.ty == Type::Text
        && field.field.is_some_and(|at| list.rows().any(|row| is_damaged(&row[usize::from(at)])))
}

/// The list for `param`. `all` are the plan's parameters, among them one for each field.
pub(super) fn document(list: &List, param: &Param, all: &[Param], dialect: Dialect) -> Result<String, Refusal> {
    let describes =
        |at: usize| all.iter().find(|field| field.value == param.value && field.field.map(usize::from) == Some(at));
    let fields: Vec<&Param> = (0..list.width).filter_map(describes).collect();
    let (open, separator, close) = match param.role {
        Role::Json => ("[", ",", "]"),
        Role::Xml => ("", "", ""),
        _ => ("{", ",", "}"),
    };
    let mut out = String::with_capacity(list.values.len() * 8 + 2);
    out.push_str(open);
    for row in list.rows() {
        let too_fine = |role| {
            row.iter()
                .zip(&fields)
                .any(|(value, field)| field.role == role && is_too_fine(value, &field.storage, dialect))
        };
        if too_fine(Role::Equal) {
            continue;
        } else if too_fine(Role::Operand) {
            return Err(format!("holds a time finer than {} can", dialect.product()).into());
        }
        if out.len() > open.len() {
            out.push_str(separator);
        }
        element(row, &fields, param, dialect, &mut out)?;
    }
    Ok(out + close)
}

fn element(
    row: &[Value<'_>],
    fields: &[&Param],
    param: &Param,
    dialect: Dialect,
    out: &mut String,
) -> Result<(), Refusal> {
    let (open, close) = match param.role {
        Role::Xml => ("<e", "/>"),
        Role::Json if row.len() > 1 => ("[", "]"),
        _ => ("", ""),
    };
    out.push_str(open);
    for (at, (value, field)) in row
        .iter()
        .zip(fields)
        .enumerate()
        .filter(|(_, (_, field))| param.field.is_none_or(|only| Some(only) == field.field))
    {
        let value = scalar(value, &field.storage, field.role, dialect)?.unwrap_or_else(|| value.borrowed());
        if matches!(value, Value::Decimal(number) if dialect == Dialect::SqlServer && number.scale > field.storage.list_scale())
        {
            return Err(format!("holds a decimal with more than {} places", field.storage.list_scale()).into());
        }
        match param.role {
            Role::Xml if value.is_null() => {}
            Role::Xml => {
                let _ = write!(out, " c{at}=\"");
                write_plain(&value, field, dialect, out, xml_escape)?;
                out.push('"');
            }
            role => {
                out.push_str(if role == Role::Json && at > 0 { "," } else { "" });
                let quote = if matches!(value, Value::Null | Value::Bool(_) | Value::Int(_) | Value::Float(_))
                    || dialect == Dialect::Sqlite && field.storage.ty == Type::Decimal
                {
                    ""
                } else {
                    "\""
                };
                out.push_str(quote);
                write_plain(&value, field, dialect, out, if role == Role::Json { json_escape } else { array_escape })?;
                out.push_str(quote);
            }
        }
    }
    out.push_str(close);
    Ok(())
}

type Escape = fn(char, &mut String) -> Result<(), Refusal>;

fn write_plain(
    value: &Value<'_>,
    field: &Param,
    dialect: Dialect,
    out: &mut String,
    escape: Escape,
) -> Result<(), Refusal> {
    let _ = match value {
        Value::Text(text) => return text.chars().try_for_each(|c| escape(c, out)),
        Value::Null | Value::List(_) => out.write_str("null"),
        Value::Bool(value) => write!(out, "{value}"),
        Value::Int(value) => write!(out, "{value}"),
        Value::Float(value) if dialect == Dialect::Sqlite => out.write_str(&literal::sqlite_number(*value)),
        Value::Float(value) => out.write_str(&literal::float_text(*value, field.storage.ty)),
        Value::Decimal(value) => write!(out, "{value}"),
        Value::Bytes(bytes) if dialect == Dialect::Postgres => write!(out, "\\\\x{}", literal::hex(bytes)),
        Value::Bytes(bytes) => out.write_str(&literal::hex(bytes).to_ascii_uppercase()),
        _ => out.write_str(&literal::as_text(value, field.storage.ty, field.storage.legacy, dialect)),
    };
    Ok(())
}

fn array_escape(c: char, out: &mut String) -> Result<(), Refusal> {
    out.extend(matches!(c, '"' | '\\').then_some('\\'));
    out.push(c);
    Ok(())
}

fn json_escape(c: char, out: &mut String) -> Result<(), Refusal> {
    if c >= ' ' {
        return array_escape(c, out);
    }
    let _ = write!(out, "\\u{:04x}", u32::from(c));
    Ok(())
}

fn xml_escape(c: char, out: &mut String) -> Result<(), Refusal> {
    match c {
        '<' | '&' | '"' | '\t' | '\n' | '\r' => _ = write!(out, "&#{};", u32::from(c)),
        ..' ' | '\u{fffe}' | '\u{ffff}' => {
            return Err("holds a control character, which a list cannot before SQL Server 2016".into());
        }
        _ => out.push(c),
    }
    Ok(())
}
