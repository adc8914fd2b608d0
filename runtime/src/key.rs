//! Cache keys. docs/cache-keys.md gives the byte layout, which must not change within its version.

use std::fmt;
use std::str::FromStr;

use precast_common::{List, Param, Role, Value};

use crate::plan::Statement;

/// 128 bits that identify a statement's SQL and values. It is written as 32 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CacheKey(pub(crate) u128);

impl CacheKey {
    /// Another key, for the same statement within a scope such as a tenant.
    #[must_use]
    pub fn scoped(self, scope: impl AsRef<[u8]>) -> Self {
        Self(precast_common::digest(&[b"precast-scope", &self.to_bytes(), scope.as_ref()]))
    }

    /// The key's bytes, in the order of its digits.
    pub const fn to_bytes(self) -> [u8; 16] {
        self.0.to_be_bytes()
    }
}

impl fmt::Display for CacheKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl fmt::Debug for CacheKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CacheKey({self})")
    }
}

/// The text was not a [`CacheKey`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParseKeyError;

impl fmt::Display for ParseKeyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a cache key is 32 hexadecimal digits")
    }
}

impl std::error::Error for ParseKeyError {}

impl FromStr for CacheKey {
    type Err = ParseKeyError;

    fn from_str(text: &str) -> Result<Self, ParseKeyError> {
        let is_digits = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        u128::from_str_radix(text, 16).ok().filter(|_| is_digits).map(Self).ok_or(ParseKeyError)
    }
}

/// Takes the bytes of a key.
pub(crate) trait Output {
    fn put(&mut self, bytes: &[u8]);
}

impl Output for Vec<u8> {
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

impl Output for blake3::Hasher {
    fn put(&mut self, bytes: &[u8]) {
        self.update(bytes);
    }
}

/// Most keys are a block or two, which hash in one call far faster than through a `Hasher`.
struct Short {
    bytes: [u8; 128],
    /// Past the end, once something did not fit.
    length: usize,
}

impl Output for Short {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        match self.bytes.get_mut(self.length..).and_then(|rest| rest.get_mut(..bytes.len())) {
            Some(room) => {
                room.copy_from_slice(bytes);
                self.length += bytes.len();
            }
            None => self.length = usize::MAX,
        }
    }
}

pub(crate) fn of(statement: &Statement<'_>) -> CacheKey {
    let (fingerprint, mut short) = (statement.fingerprint(), Short { bytes: [0; 128], length: 0 });
    write_statement(statement, fingerprint, &mut short);
    let hash = match short.bytes.get(..short.length) {
        Some(bytes) => blake3::hash(bytes),
        None => hash_long(statement, fingerprint),
    };
    CacheKey(u128::from_be_bytes(hash.as_bytes().first_chunk().copied().unwrap_or_default()))
}

#[inline(never)]
fn hash_long(statement: &Statement<'_>, fingerprint: u128) -> blake3::Hash {
    let mut hasher = blake3::Hasher::new();
    write_statement(statement, fingerprint, &mut hasher);
    hasher.finalize()
}

#[inline]
fn write_statement(statement: &Statement<'_>, fingerprint: u128, out: &mut impl Output) {
    out.put(&fingerprint.to_be_bytes());
    for param in statement.params() {
        write_param(param, statement.bound.value_of(param), out);
    }
    for children in statement.bound.plan.children {
        let child = children.plan.texts.iter().find(|text| text.0 == statement.dialect());
        out.put(&child.map_or(0, |text| text.3).to_be_bytes());
        write_value(&statement.bound.values[children.rows], out);
    }
}

#[inline]
fn write_param(param: &Param, value: &Value<'_>, out: &mut impl Output) {
    match (value, param.role) {
        (Value::Int(number), _) => write_integer(*number, out),
        (Value::Text(text), Role::Prefix) => write_bytes(0x11, text.as_bytes(), out),
        (Value::Text(text), Role::Suffix) => write_bytes(0x12, text.as_bytes(), out),
        (Value::Text(text), Role::Infix) => write_bytes(0x13, text.as_bytes(), out),
        (Value::Text(text), Role::Like | Role::Glob) => write_bytes(0x14, text.as_bytes(), out),
        (Value::Decimal(number), Role::Scale) => write_value(&Value::Int(number.scale.into()), out),
        (Value::Float(_) | Value::Timestamp(_), _) if param.is_compared() => {
            write_value(&value.clone().for_comparison(), out)
        }
        (Value::List(list), _) => write_list(list, param.field, out),
        _ => write_value(value, out),
    }
}

/// One field of every element, or all of them.
#[inline(never)]
fn write_list(list: &List, field: Option<u16>, out: &mut impl Output) {
    let fields = field.map_or(0..list.width, |field| usize::from(field)..usize::from(field) + 1);
    out.put(&[0x0b]);
    out.put(&(list.rows().len() as u64).to_le_bytes());
    out.put(&(fields.len() as u64).to_le_bytes());
    list.rows().flat_map(|row| &row[fields.clone()]).for_each(|value| write_value(value, out));
}

#[inline(always)]
fn write_integer(number: i64, out: &mut impl Output) {
    let mut bytes = [0x02; 9];
    bytes[1..].copy_from_slice(&number.to_le_bytes());
    out.put(&bytes);
}

#[inline]
fn write_bytes(tag: u8, bytes: &[u8], out: &mut impl Output) {
    out.put(&[tag]);
    out.put(&(bytes.len() as u64).to_le_bytes());
    out.put(bytes);
}

/// A tag, then the value. The result cache stores rows in the same form.
#[inline]
pub(crate) fn write_value(value: &Value<'_>, out: &mut impl Output) {
    let mut tagged = |tag: u8, bytes: &[u8]| {
        out.put(&[tag]);
        out.put(bytes);
    };
    match value {
        Value::Null => tagged(0x00, &[]),
        Value::Bool(value) => tagged(0x01, &[u8::from(*value)]),
        Value::Int(value) => write_integer(*value, out),
        Value::Float(value) => tagged(0x03, &value.to_le_bytes()),
        Value::Decimal(value) => {
            tagged(0x04, &value.mantissa.to_le_bytes());
            out.put(&[value.scale]);
        }
        Value::Text(text) => write_bytes(0x05, text.as_bytes(), out),
        Value::Bytes(bytes) => write_bytes(0x06, bytes, out),
        Value::Uuid(bytes) => tagged(0x07, bytes),
        Value::Date(days) => tagged(0x08, &days.to_le_bytes()),
        Value::Time(nanos) => tagged(0x09, &nanos.to_le_bytes()),
        Value::Timestamp(time) => {
            tagged(0x0a, &time.seconds.to_le_bytes());
            out.put(&time.nanos.to_le_bytes());
            out.put(&time.offset.to_le_bytes());
        }
        Value::List(list) => write_list(list, None, out),
    }
}
