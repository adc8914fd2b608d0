//! A row as a JSON array, as an object whose members are in order, or as its one value.

use std::borrow::Cow;

use memchr::{memchr2, memchr3};

use super::Cell;

/// Reads one row into `cells`, and returns what follows it.
pub(super) fn next_row<'a>(text: &'a str, cells: &mut Vec<Cell<'a>>) -> Option<&'a str> {
    let mut rest = text.trim_ascii_start();
    let opening = *rest.as_bytes().first()?;
    if !matches!(opening, b'[' | b'{') {
        let rest = value(rest, cells)?;
        return Some(rest.strip_prefix(',').unwrap_or(rest));
    }
    loop {
        // Past the opening or a comma.
        rest = rest[1..].trim_ascii_start();
        if opening == b'{' {
            rest = string(rest)?.1.trim_ascii_start().strip_prefix(':')?.trim_ascii_start();
        }
        rest = value(rest, cells)?.trim_ascii_start();
        if !rest.starts_with(',') {
            let rest = rest.strip_prefix([']', '}'])?;
            return Some(rest.strip_prefix(',').unwrap_or(rest));
        }
    }
}

/// Adds a value to `cells`, and returns what follows it.
#[inline(always)]
fn value<'a>(text: &'a str, cells: &mut Vec<Cell<'a>>) -> Option<&'a str> {
    let length = match text.as_bytes().first()? {
        b'"' => {
            let (string, rest) = string(text)?;
            cells.push(Some(string));
            return Some(rest);
        }
        b'[' => list_length(text.as_bytes())?,
        b'-' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            text.bytes().position(|byte| matches!(byte, b',' | b']' | b'}' | b' '))?
        }
        _ => return None,
    };
    let (raw, rest) = text.split_at(length);
    cells.push((raw != "null").then_some(Cow::Borrowed(raw)));
    Some(rest)
}

fn list_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0usize, 0);
    loop {
        // Marks often follow each other, and a search costs more than a look.
        if !matches!(bytes.get(at)?, b'"' | b'[' | b']') {
            at += 1;
            if !matches!(bytes.get(at)?, b'"' | b'[' | b']') {
                at += memchr3(b'"', b'[', b']', &bytes[at..])?;
            }
        }
        match bytes[at] {
            b'[' => depth += 1,
            b']' if depth == 1 => return Some(at + 1),
            b']' => depth -= 1,
            _ => loop {
                at += 1 + memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
        }
        at += 1;
    }
}

/// A string, and what follows it.
#[inline(always)]
fn string(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let text = text.strip_prefix('"')?;
    let (plain, marked) = text.split_at(memchr2(b'"', b'\\', text.as_bytes())?);
    match marked.strip_prefix('"') {
        Some(rest) => Some((Cow::Borrowed(plain), rest)),
        None => escaped_string(text),
    }
}

fn escaped_string(mut rest: &str) -> Option<(Cow<'_, str>, &str)> {
    let mut unescaped = String::new();
    loop {
        let (plain, marked) = rest.split_at(memchr2(b'"', b'\\', rest.as_bytes())?);
        unescaped.push_str(plain);
        if let Some(rest) = marked.strip_prefix('"') {
            return Some((Cow::Owned(unescaped), rest));
        }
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
