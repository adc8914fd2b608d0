//! A row as `<row c0=".." c2=".."/>`, which leaves out what is NULL.

use std::borrow::Cow;

use super::Cell;

/// A `SELECT` has at most this many columns.
const MOST_COLUMNS: usize = 4096;

/// Reads one row into `cells`, and returns what follows it.
pub(super) fn next_row<'a>(text: &'a str, cells: &mut Vec<Cell<'a>>) -> Option<&'a str> {
    let mut rest = text.strip_prefix("<row")?;
    loop {
        rest = rest.trim_ascii_start();
        if let Some(after) = rest.strip_prefix("/>") {
            return Some(after);
        }
        let (index, after) = rest.strip_prefix('c')?.split_once("=\"")?;
        let (value, after) = after.split_once('"')?;
        cells.resize(index.parse().ok().filter(|index| (cells.len()..MOST_COLUMNS).contains(index))?, None);
        cells.push(Some(unescape(value)?));
        rest = after;
    }
}

fn unescape(text: &str) -> Option<Cow<'_, str>> {
    let mut pieces = text.split('&');
    let mut out = Cow::Borrowed(pieces.next()?);
    for piece in pieces {
        let (entity, plain) = piece.split_once(';')?;
        out.to_mut().push(match entity {
            "lt" => '<',
            "gt" => '>',
            "amp" => '&',
            "quot" => '"',
            "apos" => '\'',
            _ => char::from_u32(u32::from_str_radix(entity.strip_prefix("#x")?, 16).ok()?)?,
        });
        out.to_mut().push_str(plain);
    }
    Some(out)
}
