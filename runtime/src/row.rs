//! One row, from any source, as generated code reads it.

use std::cell::{Cell, RefCell};

use precast_common::{Type, Value};

use crate::convert::{Decode, Misfit, to_scale};
#[cfg(any(feature = "sqlite", feature = "sqlserver"))]
use crate::drivers;
#[cfg(feature = "postgres")]
use crate::drivers::postgres::Fields;
use crate::tape::Recording;
use crate::{Error, ErrorKind, Result, nested, tape};

pub type Decoder<R> = fn(&Row<'_>) -> Result<R>;

#[derive(Clone, Copy)]
pub(crate) enum Cells<'r> {
    #[cfg(feature = "sqlite")]
    Sqlite(&'r rusqlite::Row<'r>),
    #[cfg(feature = "postgres")]
    Postgres(Fields<'r>),
    #[cfg(feature = "sqlserver")]
    SqlServer(&'r tiberius::Row),
    Nested(&'r [nested::Cell<'r>], nested::Decimals),
    Replay(&'r dyn Replay),
}

/// A tape that is being read. Behind a trait, so that a row can still shorten its lifetime.
pub(crate) trait Replay {
    fn next(&self) -> Option<Value<'_>>;
}

impl Replay for Cell<&[u8]> {
    fn next(&self) -> Option<Value<'_>> {
        let mut rest = self.get();
        let value = tape::replay(&mut rest);
        self.set(rest);
        value
    }
}

#[derive(Clone, Copy)]
pub struct Row<'r> {
    pub(crate) cells: Cells<'r>,
    /// Where each value that is read is also written, for the result cache.
    pub(crate) recording: Option<&'r RefCell<Recording>>,
}

const DAMAGED: &str = "the cached rows are damaged";

impl<'r> Row<'r> {
    #[inline]
    pub(crate) fn new(cells: Cells<'r>) -> Self {
        Self { cells, recording: None }
    }

    #[inline(always)]
    pub(crate) fn value(&self, index: usize, wanted: Type) -> Result<Value<'r>, Misfit> {
        match self.cells {
            #[cfg(feature = "sqlite")]
            Cells::Sqlite(row) => drivers::sqlite::cell(row, index, wanted),
            #[cfg(feature = "postgres")]
            Cells::Postgres(fields) => fields.cell(index, wanted),
            #[cfg(feature = "sqlserver")]
            Cells::SqlServer(row) => drivers::sqlserver::cell(row, index, wanted),
            Cells::Nested(cells, decimals) => nested::cell(cells, index, wanted, decimals),
            Cells::Replay(tape) => tape.next().ok_or_else(|| DAMAGED.into()),
        }
    }

    #[inline]
    fn record(&self, value: &Value<'_>) {
        #[inline(never)]
        fn append(recording: &RefCell<Recording>, value: &Value<'_>) {
            recording.borrow_mut().add(value);
        }
        if let Some(recording) = self.recording {
            append(recording, value);
        }
    }

    /// `labels` has a line for each of several columns, of which this is the `nth`.
    #[inline(never)]
    fn read<T: Decode>(&self, index: usize, labels: &str, nth: usize) -> Result<T::Out> {
        let value = self
            .value(index, T::TYPE)
            .and_then(|value| if T::TYPE == Type::Decimal { to_scale(value, T::SCALE) } else { Ok(value) });
        let decoded = value.and_then(|value| {
            self.record(&value);
            T::decode(value)
        });
        decoded.map_err(|misfit| misfit.in_column(labels.split('\n').nth(nth).unwrap_or(labels)))
    }

    // Inlining into every decoder would slow debug builds for nothing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn usual<T: Decode>(self, index: usize) -> Option<T::Out> {
        match (self.cells, self.recording) {
            #[cfg(feature = "sqlite")]
            (Cells::Sqlite(row), None) => drivers::sqlite::usual::<T>(row, index),
            #[cfg(feature = "postgres")]
            (Cells::Postgres(fields), None) => fields.usual::<T>(index),
            (Cells::Nested(cells, _), None) => nested::usual::<T>(cells, index),
            _ => None,
        }
    }

    #[inline]
    pub fn get<T: Decode>(&self, index: usize, label: &str) -> Result<T::Out> {
        self.usual::<T>(index).map_or_else(|| self.read::<T>(index, label, 0), Ok)
    }

    /// Several columns in turn, with a line of `labels` for each. rustc checks one call far faster than a `?` for each.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn columns<T: Columns>(&self, positions: &[usize], labels: &str) -> Result<T::Out> {
        #[inline(never)]
        fn from_anywhere<T: Columns>(row: &Row<'_>, positions: &[usize], labels: &str) -> Result<T::Out> {
            T::read(*row, row, positions, labels)
        }
        // Inlined into an arm of its own, each read knows where its column comes from.
        match (self.cells, self.recording) {
            #[cfg(feature = "sqlite")]
            (Cells::Sqlite(row), None) => T::read(Row::new(Cells::Sqlite(row)), self, positions, labels),
            #[cfg(feature = "postgres")]
            (Cells::Postgres(Fields::Row(row)), None) => {
                T::read(Row::new(Cells::Postgres(Fields::Row(row))), self, positions, labels)
            }
            _ => from_anywhere::<T>(self, positions, labels),
        }
    }

    /// The first columns, which need no list of positions.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn leading<T: Columns>(&self, labels: &str) -> Result<T::Out> {
        const IN_ORDER: [usize; precast_common::WIDEST_TUPLE] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11];
        self.columns::<T>(&IN_ORDER, labels)
    }

    /// For `sql!`, the position of the column that has this name, whatever its case and underscores.
    pub fn position(&self, name: &str) -> Result<usize> {
        fn letters(name: &str) -> impl Iterator<Item = u8> {
            name.bytes().filter(|&byte| byte != b'_').map(|byte| byte.to_ascii_lowercase())
        }
        let columns: Option<Vec<&str>> = match self.cells {
            #[cfg(feature = "sqlite")]
            Cells::Sqlite(row) => Some((0..).map_while(|at| row.as_ref().column_name(at).ok()).collect()),
            #[cfg(feature = "postgres")]
            Cells::Postgres(Fields::Row(row)) => Some(row.columns().iter().map(|column| column.name()).collect()),
            #[cfg(feature = "sqlserver")]
            Cells::SqlServer(row) => Some(row.columns().iter().map(|column| column.name()).collect()),
            _ => None,
        };
        // A tape gives its values in the order in which they were asked for.
        let Some(columns) = columns else { return Ok(0) };
        let mut found = (0..columns.len()).filter(|&at| letters(columns[at]).eq(letters(name)));
        match (found.next(), found.next()) {
            (Some(at), None) => Ok(at),
            (first, _) => {
                let how_many = if first.is_some() { "several columns" } else { "no column" };
                Err(Error::new(ErrorKind::MissingObject, format!("the result has {how_many} named `{name}`")))
            }
        }
    }

    /// What `read` gives, unless the column `marker` is NULL.
    pub fn optional<T>(&self, marker: usize, read: impl FnOnce(&Row<'_>) -> Result<T>) -> Result<Option<T>> {
        if self.is_present(marker) { read(self).map(Some) } else { Ok(None) }
    }

    fn is_present(&self, marker: usize) -> bool {
        // Any value that is there, even one that is no text, shows that the row is.
        let is_present = !self.value(marker, Type::Text).is_ok_and(|value| value.is_null());
        self.record(&if is_present { Value::Bool(true) } else { Value::Null });
        is_present
    }

    /// What `read` gives for each row of the nested list in a column.
    pub fn list<T>(&self, index: usize, read: impl Fn(&Row<'_>) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.each_nested(index, &mut |row| read(row).map(|item| items.push(item)))?;
        if let Some(recording) = self.recording {
            recording.borrow_mut().add_allocation(items.capacity() * size_of::<T>());
        }
        Ok(items)
    }

    /// SQL Server gives NULL for a list of no rows.
    fn list_text(&self, index: usize) -> Result<std::borrow::Cow<'r, str>> {
        Ok(if let Value::Text(text) = self.value(index, Type::Text).map_err(broken_list)? { text } else { "".into() })
    }

    /// On a tape, `true` stands before each row of a list and NULL after the last.
    fn each_nested(&self, index: usize, each: &mut dyn FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let mut visit = |cells: Cells<'_>| {
            self.record(&Value::Bool(true));
            each(&Row { cells, recording: self.recording })
        };
        match self.cells {
            #[cfg(feature = "postgres")]
            Cells::Postgres(fields) => fields.each_record(index, &mut visit)?,
            Cells::Nested(cells, decimals) => nested::each_row(nested::list_text(cells, index), decimals, &mut visit)?,
            Cells::Replay(tape) => {
                while !tape.next().ok_or_else(|| broken_list(DAMAGED.into()))?.is_null() {
                    visit(self.cells)?;
                }
            }
            #[cfg(feature = "sqlite")]
            Cells::Sqlite(_) => nested::each_row(&self.list_text(index)?, nested::Decimals::Floats, &mut visit)?,
            #[cfg(feature = "sqlserver")]
            Cells::SqlServer(_) => nested::each_row(&self.list_text(index)?, nested::Decimals::Exact, &mut visit)?,
        }
        self.record(&Value::Null);
        Ok(())
    }
}

/// A tuple of [`Decode`] types, up to [`precast_common::WIDEST_TUPLE`].
pub trait Columns {
    type Out;

    /// `source` is a copy of `row` that can stay in registers.
    fn read(source: Row<'_>, row: &Row<'_>, positions: &[usize], labels: &str) -> Result<Self::Out>;
}

macro_rules! tuples {
    ([$($ty:ident $nth:tt)*] $next:ident $next_nth:tt $($rest:tt)*) => {
        tuples!($($ty $nth)* $next $next_nth);
        tuples!([$($ty $nth)* $next $next_nth] $($rest)*);
    };
    ([$($done:tt)*]) => {};
    ($($ty:ident $nth:tt)*) => {
        impl<$($ty: Decode),*> Columns for ($($ty,)*) {
            type Out = ($($ty::Out,)*);

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn read(source: Row<'_>, row: &Row<'_>, positions: &[usize], labels: &str) -> Result<Self::Out> {
                Ok(($(match source.usual::<$ty>(positions[$nth]) {
                    Some(value) => value,
                    None => row.read::<$ty>(positions[$nth], labels, $nth)?,
                },)*))
            }
        }
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);

pub(crate) fn broken_list(misfit: Misfit) -> Error {
    misfit.in_column("a nested list")
}
