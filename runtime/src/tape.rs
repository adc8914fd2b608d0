//! The values that reading some rows asked for, in order, so that the same reads can be answered again.
//!
//! This is how the result cache stores rows of a type that it knows nothing about. Each value has the form that it has
//! in a cache key.

use std::borrow::Cow;

use precast_common::{Decimal, Timestamp, Value};

/// What an allocator takes beside the bytes asked for, at most.
const ALLOCATION_OVERHEAD: usize = 32;

#[derive(Default)]
pub(crate) struct Recording {
    pub tape: Vec<u8>,
    /// The bytes that the rows' texts and lists hold on the heap.
    pub heap: usize,
}

impl Recording {
    pub fn add(&mut self, value: &Value<'_>) {
        crate::key::write_value(value, &mut self.tape);
        match value {
            Value::Text(text) => self.add_allocation(text.len()),
            Value::Bytes(bytes) => self.add_allocation(bytes.len()),
            _ => {}
        }
    }

    pub fn add_allocation(&mut self, bytes: usize) {
        self.heap += bytes + ALLOCATION_OVERHEAD;
    }
}

fn take<const N: usize>(tape: &mut &[u8]) -> Option<[u8; N]> {
    let (bytes, rest) = tape.split_first_chunk()?;
    *tape = rest;
    Some(*bytes)
}

fn take_bytes<'a>(tape: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(u64::from_le_bytes(take(tape)?)).ok()?;
    tape.split_off(..length)
}

/// The next value, or `None` if the tape is damaged.
pub(crate) fn replay<'a>(tape: &mut &'a [u8]) -> Option<Value<'a>> {
    let [tag] = take(tape)?;
    Some(match tag {
        0x00 => Value::Null,
        0x01 => Value::Bool(take(tape)? != [0]),
        0x02 => Value::Int(i64::from_le_bytes(take(tape)?)),
        0x03 => Value::Float(f64::from_le_bytes(take(tape)?)),
        0x04 => Value::Decimal(Decimal {
            mantissa: i128::from_le_bytes(take(tape)?),
            scale: u8::from_le_bytes(take(tape)?),
        }),
        0x05 => Value::Text(Cow::Borrowed(std::str::from_utf8(take_bytes(tape)?).ok()?)),
        0x06 => Value::Bytes(Cow::Borrowed(take_bytes(tape)?)),
        0x07 => Value::Uuid(take(tape)?),
        0x08 => Value::Date(i32::from_le_bytes(take(tape)?)),
        0x09 => Value::Time(u64::from_le_bytes(take(tape)?)),
        0x0a => Value::Timestamp(Timestamp {
            seconds: i64::from_le_bytes(take(tape)?),
            nanos: u32::from_le_bytes(take(tape)?),
            offset: i32::from_le_bytes(take(tape)?),
        }),
        _ => return None,
    })
}
