//! A statement as a driver gets it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use precast_common::{Param, Value};

use crate::plan::{Bound, Plan, Statement, Text};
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
    Other(Arc<str>),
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
    params: &'a [Param],
    /// As [`Statement::order`].
    order: &'a [[u8; 2]],
    values: &'a [Value<'a>],
    /// For each placeholder, what is sent in place of its value. Most often there is nothing, and this is empty.
    changed: Vec<Option<Value<'static>>>,
    pub answer: Answer,
    /// Whether a user wrote its SQL.
    pub is_raw: bool,
}

impl<'a> Request<'a> {
    #[inline]
    pub fn of(statement: &'a Statement<'a>) -> Result<Self> {
        let (bound @ Bound { plan, values, .. }, mut changed) = (statement.bound, Vec::new());
        for (at, param) in statement.params().enumerate() {
            if let Some(value) = encode::for_database(param, bound, statement.dialect())? {
                changed.resize_with(at, || None);
                changed.push(Some(value));
            }
        }
        let sql = statement.assembled_sql().map_or(Sql::Built(statement.text), |sql| Sql::Other(sql.into()));
        Ok(Self {
            sql,
            params: plan.params,
            order: statement.order(),
            values,
            changed,
            answer: Answer::of(plan),
            is_raw: plan.is_raw,
        })
    }

    /// A write of the runtime's own, whose values are encoded already.
    pub fn write(sql: &str, params: &'a [Param], order: &'a [[u8; 2]], values: &'a [Value<'a>]) -> Self {
        Self { params, order, values, answer: Answer::Count, ..Self::read(sql) }
    }

    /// A read of the runtime's own, with no values.
    pub fn read(sql: impl Into<Arc<str>>) -> Self {
        Self {
            sql: Sql::Other(sql.into()),
            params: &[],
            order: &[],
            values: &[],
            changed: Vec::new(),
            answer: Answer::Read,
            is_raw: true,
        }
    }

    /// The parameter and the value of each placeholder.
    #[inline]
    pub fn args(&self) -> Args<'_> {
        Args { request: self, at: 0 }
    }

    /// A message that a trigger or a procedure wrote, without any of the statement's values.
    pub fn scrubbed(&self, message: &str) -> String {
        self.args().fold(message.to_owned(), |message, (_, value)| match value {
            Value::Text(text) if !text.is_empty() => message.replace(&**text, "***"),
            Value::Int(number) => message.replace(&number.to_string(), "***"),
            Value::Decimal(number) => message.replace(&number.to_string(), "***"),
            _ => message,
        })
    }
}

pub(crate) struct Args<'a> {
    request: &'a Request<'a>,
    at: usize,
}

impl<'a> Iterator for Args<'a> {
    type Item = (&'a Param, &'a Value<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let Request { params, order, values, changed, .. } = self.request;
        let param = &params[usize::from(u16::from_le_bytes(*order.get(self.at)?))];
        let changed = changed.get(self.at).and_then(Option::as_ref);
        self.at += 1;
        Some((param, changed.unwrap_or_else(|| &values[usize::from(param.value)])))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.request.order.len() - self.at;
        (left, Some(left))
    }
}

impl ExactSizeIterator for Args<'_> {}
