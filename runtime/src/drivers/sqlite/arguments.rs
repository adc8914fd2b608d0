//! Values as SQLite stores them, bound at once or packed to cross to a connection's thread.

use std::ops::Range;

use precast_common::{Dialect, Type, Value, literal};
use rusqlite::Statement;

use super::error;
use crate::Result;

/// A buffer keeps at most this much for the next statement.
const MOST_KEPT_BYTES: usize = 1 << 20;

enum Cell<Text, Blob> {
    Null,
    Integer(i64),
    Real(f64),
    Text(Text),
    Blob(Blob),
}

impl<Text, Blob> Cell<Text, Blob> {
    #[inline(always)]
    fn map<T, B>(&self, text: impl FnOnce(&Text) -> T, blob: impl FnOnce(&Blob) -> B) -> Cell<T, B> {
        match self {
            Self::Null => Cell::Null,
            Self::Integer(value) => Cell::Integer(*value),
            Self::Real(value) => Cell::Real(*value),
            Self::Text(value) => Cell::Text(text(value)),
            Self::Blob(value) => Cell::Blob(blob(value)),
        }
    }
}

impl Cell<&str, &[u8]> {
    #[inline(always)]
    fn bind(self, statement: &mut Statement<'_>, number: usize) -> Result<()> {
        match self {
            Self::Null => statement.raw_bind_parameter(number, rusqlite::types::Null).map_err(error),
            Self::Integer(value) => statement.raw_bind_parameter(number, value).map_err(error),
            Self::Real(value) => statement.raw_bind_parameter(number, value).map_err(error),
            Self::Text(value) => statement.raw_bind_parameter(number, value).map_err(error),
            Self::Blob(value) => statement.raw_bind_parameter(number, value).map_err(error),
        }
    }
}

#[inline(always)]
fn as_stored<T>(value: &Value<'_>, ty: Type, take: impl FnOnce(Cell<&str, &[u8]>) -> T) -> T {
    let text;
    take(match value {
        Value::Null | Value::List(_) => Cell::Null,
        Value::Bool(value) => Cell::Integer((*value).into()),
        Value::Int(value) => Cell::Integer(*value),
        Value::Float(value) => Cell::Real(*value),
        Value::Decimal(value) => match i64::try_from(value.mantissa) {
            Ok(whole) if value.scale == 0 => Cell::Integer(whole),
            _ => Cell::Real(value.to_f64()),
        },
        Value::Text(text) => Cell::Text(text),
        Value::Bytes(bytes) => Cell::Blob(bytes),
        _ => {
            text = literal::as_text(value, ty, false, Dialect::Sqlite);
            Cell::Text(&text)
        }
    })
}

/// Binds the placeholder with this number.
#[inline(always)]
pub(crate) fn bind(statement: &mut Statement<'_>, number: usize, value: &Value<'_>, ty: Type) -> Result<()> {
    as_stored(
        value,
        ty,
        #[inline(always)]
        |cell| cell.bind(statement, number),
    )
}

/// The values of one or more executions, in buffers that are used again. Memory that one thread allocates and another
/// frees misses the allocator's fast path on both.
#[derive(Default)]
pub(super) struct Arguments {
    cells: Vec<Cell<Range<usize>, Range<usize>>>,
    texts: String,
    blobs: Vec<u8>,
}

impl Arguments {
    #[inline(always)]
    pub fn push(&mut self, value: &Value<'_>, ty: Type) {
        let Self { cells, texts, blobs } = self;
        let text = |text: &&str| {
            texts.push_str(text);
            texts.len() - text.len()..texts.len()
        };
        let blob = |blob: &&[u8]| {
            blobs.extend_from_slice(blob);
            blobs.len() - blob.len()..blobs.len()
        };
        as_stored(
            value,
            ty,
            #[inline(always)]
            |cell| cells.push(cell.map(text, blob)),
        );
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Binds these of the values to the statement's placeholders.
    #[inline]
    pub fn bind(&self, which: Range<usize>, statement: &mut Statement<'_>) -> Result<()> {
        self.cells[which].iter().enumerate().try_for_each(|(at, cell)| {
            cell.map(|text| &self.texts[text.clone()], |blob| &self.blobs[blob.clone()]).bind(statement, at + 1)
        })
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.texts.capacity() + self.blobs.capacity() > MOST_KEPT_BYTES {
            *self = Self::default();
        }
        self.cells.clear();
        self.texts.clear();
        self.blobs.clear();
    }
}
