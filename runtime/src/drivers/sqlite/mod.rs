//! SQLite, through rusqlite.

mod arguments;
mod location;
mod queue;
mod worker;

use std::borrow::Cow;

pub(crate) use arguments::bind;
pub(crate) use location::Location;
use precast_common::{Type, Value};
use rusqlite::ffi::{self, ErrorCode};
use rusqlite::types::{FromSql, FromSqlResult, ValueRef};

use super::Answer;
use crate::convert::{Decode, Misfit, as_text, from_text};
use crate::row::{Cells, Row};
use crate::schema::catalog::RANGE_CHECK;
use crate::sink::Flow;
use crate::{Error, ErrorKind, Result};

#[inline(always)]
pub(crate) fn cell<'r>(row: &'r rusqlite::Row<'_>, index: usize, wanted: Type) -> Result<Value<'r>, Misfit> {
    Ok(match row.get_ref(index).map_err(|_| "the statement has no such column")? {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(value) => Value::Int(value),
        ValueRef::Real(value) => Value::Float(value),
        ValueRef::Blob(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
        ValueRef::Text(bytes) => {
            let text = Cow::Borrowed(as_text(bytes).ok_or("its text is not UTF-8")?);
            let is_stored_as_text = wanted.has_clock() || matches!(wanted, Type::Date | Type::Uuid | Type::Decimal);
            if is_stored_as_text { from_text(text, wanted)? } else { Value::Text(text) }
        }
    })
}

/// A shortcut past [`cell`] for a value that is stored just as it is wanted. Anything else, and any fault, is `None`.
#[inline(always)]
pub(crate) fn usual<T: Decode>(row: &rusqlite::Row<'_>, index: usize) -> Option<T::Out> {
    struct Usual<T: Decode>(Option<T::Out>);
    impl<T: Decode> FromSql for Usual<T> {
        #[inline(always)]
        fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
            Ok(Self(match (value, T::TYPE) {
                (ValueRef::Null, _) => T::decode(Value::Null).ok(),
                (ValueRef::Integer(value), ty) if ty.is_integer() => T::decode(Value::Int(value)).ok(),
                (ValueRef::Real(value), Type::F64) => T::decode(Value::Float(value)).ok(),
                (ValueRef::Text(bytes), Type::Text) => {
                    as_text(bytes).and_then(|text| T::decode(Value::Text(text.into())).ok())
                }
                _ => None,
            }))
        }
    }
    if !(T::TYPE.is_integer() || matches!(T::TYPE, Type::F64 | Type::Text)) {
        return None;
    }
    row.get::<_, Usual<T>>(index).ok()?.0
}

#[inline]
pub(crate) fn prepare<'c>(connection: &'c rusqlite::Connection, sql: &str) -> Result<rusqlite::CachedStatement<'c>> {
    connection.prepare_cached(sql).map_err(error)
}

/// Steps a bound statement, and returns how many rows were read or written.
#[inline]
pub(crate) fn step(
    statement: &mut rusqlite::Statement<'_>,
    answer: Answer,
    mut each: impl FnMut(&Row<'_>) -> Result<Flow>,
) -> Result<u64> {
    if answer == Answer::Count && statement.column_count() == 0 {
        return statement.raw_execute().map(|count| count as u64).map_err(error);
    }
    let (mut rows, mut count, mut stopped) = (statement.raw_query(), 0, None);
    while let Some(row) = rows.next().map_err(error)? {
        count += 1;
        if stopped.is_none() {
            match each(&Row::new(Cells::Sqlite(row))) {
                Ok(Flow::More | Flow::Full) => {}
                // A write commits at its last step, which is where it can still fail.
                stop if answer != Answer::Read => stopped = Some(stop),
                stop => return stop.map(|_| count),
            }
        }
    }
    stopped.unwrap_or(Ok(Flow::More)).map(|_| count)
}

#[cold]
pub(crate) fn error(error: rusqlite::Error) -> Error {
    let message = match &error {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    };
    let failure = match &error {
        rusqlite::Error::SqlInputError { error, .. } => Some(*error),
        other => other.sqlite_error().copied(),
    };
    let Some(failure) = failure else { return Error::new(ErrorKind::Database, message) };
    // Its type differs between the versions of rusqlite.
    let extended: i32 = failure.extended_code.into();
    let kind = match (extended, failure.code) {
        (ffi::SQLITE_CONSTRAINT_UNIQUE | ffi::SQLITE_CONSTRAINT_PRIMARYKEY | ffi::SQLITE_CONSTRAINT_ROWID, _) => {
            ErrorKind::UniqueViolation
        }
        (ffi::SQLITE_CONSTRAINT_NOTNULL, _) => ErrorKind::NotNullViolation,
        (ffi::SQLITE_CONSTRAINT_CHECK, _) if message.ends_with(RANGE_CHECK) => ErrorKind::OutOfRange,
        (ffi::SQLITE_CONSTRAINT_CHECK, _) => ErrorKind::CheckViolation,
        // `ON DELETE RESTRICT` reports itself as a trigger.
        (_, ErrorCode::ConstraintViolation) if message.starts_with("FOREIGN KEY") => ErrorKind::ForeignKeyViolation,
        (ffi::SQLITE_BUSY_SNAPSHOT, _) => ErrorKind::SerializationFailure,
        (_, ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked | ErrorCode::OperationInterrupted) => {
            ErrorKind::Timeout
        }
        (_, ErrorCode::CannotOpen | ErrorCode::NotADatabase) => ErrorKind::Connect,
        (_, ErrorCode::TooBig) => ErrorKind::OutOfRange,
        _ if message.contains("'division by zero'") => {
            return Error::reported(ErrorKind::DivisionByZero, extended, "division by zero", message);
        }
        _ if message == "integer overflow" => ErrorKind::OutOfRange,
        _ if message.starts_with("no such ") || message.contains("has no column named") => ErrorKind::MissingObject,
        _ => ErrorKind::Database,
    };
    // The one message that quotes an argument.
    let safe = if message.contains("JSON path") { "bad JSON path" } else { &message };
    Error::reported(kind, extended, safe, message.clone())
}
