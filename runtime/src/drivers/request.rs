//! A statement as a driver gets it.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

use precast_common::{Param, Value};

use crate::plan::{Plan, Statement, Text};
use crate::{Result, encode};

/// What a statement's answer holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Answer {
    /// Rows, which can be left unread.
    Read,
    /// The rows of a write, which must run to its end.
    Returned,
    /// No rows, only how many were written.
    Count,
}

impl Answer {
    #[inline]
    pub fn of(plan: &Plan) -> Self {
        match plan.returns_rows {
            true if plan.is_read() => Self::Read,
            true => Self::Returned,
            false => Self::Count,
        }
    }
}

/// SQL, as the key of a prepared statement.
#[derive(Clone)]
pub(crate) enum Sql {
    /// Known by its fingerprint, so its text is never hashed or compared.
    Built(&'static Text),
    Other(Cow<'static, str>),
}

impl std::ops::Deref for Sql {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Self::Built(text) => text.1,
            Self::Other(sql) => sql,
        }
    }
}

impl PartialEq for Sql {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Built(a), Self::Built(b)) => a.3 == b.3,
            (Self::Other(a), Self::Other(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Sql {}

impl Hash for Sql {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Built(text) => state.write_u64(text.3 as u64),
            Self::Other(sql) => sql.hash(state),
        }
    }
}

/// A statement with its values encoded.
pub(crate) struct Request<'a> {
    pub sql: Sql,
    pub args: Vec<(&'a Param, Value<'a>)>,
    pub answer: Answer,
    /// Whether a user wrote its SQL.
    pub is_raw: bool,
}

impl<'a> Request<'a> {
    #[inline]
    pub fn of(statement: &Statement<'a>) -> Result<Self> {
        let (bound, dialect) = (statement.bound, statement.dialect());
        let mut args = Vec::with_capacity(statement.params().len());
        for param in statement.params() {
            let changed = encode::for_database(param, bound, dialect)?;
            args.push((param, changed.unwrap_or_else(|| bound.value_of(param).borrowed())));
        }
        let sql = statement.assembled_sql().map_or(Sql::Built(statement.text), |sql| Sql::Other(sql.to_owned().into()));
        Ok(Self { sql, args, answer: Answer::of(bound.plan), is_raw: bound.plan.is_raw })
    }

    /// A read of the runtime's own, with no values.
    pub fn read(sql: impl Into<Cow<'static, str>>) -> Self {
        Self { sql: Sql::Other(sql.into()), args: Vec::new(), answer: Answer::Read, is_raw: true }
    }

    /// A message that a trigger or a procedure wrote, without any of the statement's values.
    pub fn scrubbed(&self, message: &str) -> String {
        self.args.iter().fold(message.to_owned(), |message, (_, value)| match value {
            Value::Text(text) if !text.is_empty() => message.replace(&**text, "***"),
            Value::Int(number) => message.replace(&number.to_string(), "***"),
            Value::Decimal(number) => message.replace(&number.to_string(), "***"),
            _ => message,
        })
    }
}
