//! A row as a JSON array, or as an object whose members are in order.

use std::borrow::Cow;

use super::Cell;

/// Reads one row into `cells`, and returns what follows it.
pub(super) fn next_row<'a>(text: &'a str, cells: &mut Vec<Cell<'a>>) -> Option<&'a str> {
    let text = text.trim_ascii_start();
    let is_object = text.starts_with('{');
    let mut rest = text.strip_prefix(['[', '{'])?;
    loop {
        if is_object {
            rest = string(rest.trim_ascii_start())?.1.trim_ascii_start().strip_prefix(':')?;
        }
        let (cell, after) = value(rest.trim_ascii_start())?;
        cells.push(cell);
        let (mark, after) = after.trim_ascii_start().split_at_checked(1)?;
        rest = after;
        if mark != "," {
            return Some(rest.strip_prefix(',').unwrap_or(rest));
        }
    }
}

fn value(text: &str) -> Option<(Cell<'_>, &str)> {
    let length = match text.as_bytes().first()? {
        b'"' => return string(text).map(|(string, rest)| (Some(string), rest)),
        b'[' => list_length(text.as_bytes())?,
        _ => text.bytes().position(|byte| matches!(byte, b',' | b']' | b'}' | b' '))?,
    };
    let (raw, rest) = text.split_at(length);
    Some(((raw != "null").then_some(Cow::Borrowed(raw)), rest))
}

fn list_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut in_string, mut at) = (0usize, false, 0);
    loop {
        match (bytes.get(at)?, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => at += 1,
            (b'[', false) => depth += 1,
            (b']', false) if depth == 1 => return Some(at + 1),
            (b']', false) => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}

fn string(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let (mut rest, mut unescaped) = (text.strip_prefix('"')?, String::new());
    loop {
        let (plain, marked) = rest.split_at(rest.bytes().position(|byte| matches!(byte, b'"' | b'\\'))?);
        if let Some(rest) = marked.strip_prefix('"') {
            return Some((
                if unescaped.is_empty() { Cow::Borrowed(plain) } else { Cow::Owned(unescaped + plain) },
                rest,
            ));
        }
        unescaped.push_str(plain);
        let mut units = Vec::new();
        rest = marked;
        while let Some(digits) = rest.strip_prefix("\\u") {
            units.push(u16::from_str_radix(digits.get(..4)?, 16).ok()?);
            rest = &digits[4..];
        }
        if !units.is_empty() {
            unescaped.push_str(&String::from_utf16(&units).ok()?);
            continue;
        }
        unescaped.push(match rest.get(1..2)? {
            "n" => '\n',
            "r" => '\r',
            "t" => '\t',
            "b" => '\u{8}',
            "f" => '\u{c}',
            other => other.chars().next()?,
        });
        rest = &rest[2..];
    }
}
