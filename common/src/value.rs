//! A value on its way to or from a database.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

use crate::Decimal;

/// A point in time. One without a time zone counts as UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    /// Since 1970-01-01 00:00:00 UTC.
    pub seconds: i64,
    pub nanos: u32,
    /// Seconds east of UTC.
    pub offset: i32,
}

/// The elements of a list parameter, or the rows of a child table: `width` values for each.
#[derive(Clone, Debug, PartialEq)]
pub struct List {
    pub width: usize,
    pub values: Vec<Value<'static>>,
}

impl List {
    /// A list for membership tests: sorted and without repeats, so that its order leaves no mark on a key.
    pub fn set(width: usize, mut values: Vec<Value<'static>>) -> Self {
        if width == 1 {
            values.sort_unstable_by(Value::total_cmp);
            values.dedup_by(|a, b| a.total_cmp(b).is_eq());
            return Self { width, values };
        }
        let compare = |a: &[Value], b: &[Value]| {
            a.iter().zip(b).map(|(a, b)| a.total_cmp(b)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        };
        let mut rows: Vec<_> = values.chunks_exact_mut(width.max(1)).collect();
        rows.sort_unstable_by(|a, b| compare(a, b));
        rows.dedup_by(|a, b| compare(a, b).is_eq());
        Self { width, values: rows.into_iter().flatten().map(std::mem::take).collect() }
    }

    pub fn has_null(&self) -> bool {
        self.values.iter().any(Value::is_null)
    }

    pub fn rows(&self) -> std::slice::ChunksExact<'_, Value<'static>> {
        self.values.chunks_exact(self.width.max(1))
    }
}

/// A value of any column type. A list of numbers is `Bytes`, little-endian.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Decimal(Decimal),
    Text(Cow<'a, str>),
    Bytes(Cow<'a, [u8]>),
    Uuid([u8; 16]),
    /// Days since 1970-01-01.
    Date(i32),
    /// Nanoseconds since midnight.
    Time(u64),
    Timestamp(Timestamp),
    /// Behind an `Arc`, dropping a value is no recursion, and so can be inlined.
    List(Arc<List>),
}

impl Value<'_> {
    #[inline]
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The value with its text or bytes copied, if they were borrowed.
    #[inline]
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Bool(v) => Value::Bool(v),
            Self::Int(v) => Value::Int(v),
            Self::Float(v) => Value::Float(v),
            Self::Decimal(v) => Value::Decimal(v),
            Self::Text(v) => Value::Text(Cow::Owned(v.into_owned())),
            Self::Bytes(v) => Value::Bytes(Cow::Owned(v.into_owned())),
            Self::Uuid(v) => Value::Uuid(v),
            Self::Date(v) => Value::Date(v),
            Self::Time(v) => Value::Time(v),
            Self::Timestamp(v) => Value::Timestamp(v),
            Self::List(v) => Value::List(v),
        }
    }

    /// A copy that borrows nothing.
    #[inline]
    pub fn to_static(&self) -> Value<'static> {
        match self {
            // The commonest kind skips two matches.
            Self::Int(value) => Value::Int(*value),
            other => other.clone().into_owned(),
        }
    }

    /// The value with its text or bytes borrowed.
    #[inline]
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            Self::Bytes(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
            other => other.clone(),
        }
    }

    /// The value without what no comparison can see: the sign of zero and a time's offset.
    #[inline]
    pub fn for_comparison(self) -> Self {
        match self {
            Self::Float(float) if float.is_nan() => Self::Float(f64::NAN),
            Self::Float(float) => Self::Float(float + 0.0),
            Self::Timestamp(time) => Self::Timestamp(Timestamp { offset: 0, ..time }),
            other => other,
        }
    }

    /// The order of a list's elements, which is part of the key's layout.
    fn total_cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => a.total_cmp(b),
            (Self::Decimal(a), Self::Decimal(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Bytes(a), Self::Bytes(b)) => a.cmp(b),
            (Self::Uuid(a), Self::Uuid(b)) => a.cmp(b),
            (Self::Date(a), Self::Date(b)) => a.cmp(b),
            (Self::Time(a), Self::Time(b)) => a.cmp(b),
            (Self::Timestamp(a), Self::Timestamp(b)) => a.cmp(b),
            (a, b) => b.is_null().cmp(&a.is_null()),
        }
    }
}
