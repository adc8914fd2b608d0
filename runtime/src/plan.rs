//! What the compiler made of a query, and the statement that it becomes with one set of values.

use std::borrow::Cow;

use precast_common::template::{self, Test};
use precast_common::{Dialect, Param, Value};

use crate::intercept::StatementKind;
use crate::{Error, ErrorKind, Result, encode};

/// A statement in one dialect: the dialect; its SQL, the index of each placeholder's parameter (two bytes,
/// little-endian) and its fingerprint, all for when no test holds; its template; and whether that has no tests.
pub struct Text(pub Dialect, pub &'static str, pub &'static [u8], pub u128, pub &'static str, pub bool);

pub struct Plan {
    /// The first is the model's default.
    pub texts: &'static [Text],
    pub params: &'static [Param],
    pub kind: StatementKind,
    /// For each value, the column that it is stored in.
    pub labels: &'static [&'static str],
    /// The cache's name for each table, one to a line.
    pub reads: &'static str,
    pub writes: &'static str,
    /// The cache's counter for each of `reads` (two bytes, little-endian).
    pub counters: &'static [u8],
    pub returns_rows: bool,
    pub uses_clock: bool,
    pub is_raw: bool,
    /// A digest of which column fills which field.
    pub row_signature: u64,
    pub children: &'static [Children],
}

/// Rows to insert after their parent.
pub struct Children {
    /// The index of the value that lists them.
    pub rows: usize,
    pub plan: &'static Plan,
    pub links: &'static [Link],
}

/// A value of each child that its parent's key replaces.
pub struct Link {
    pub value: usize,
    pub parent_column: usize,
    pub parent_label: &'static str,
    /// The SQL that stands for it in a trace string, in the order of the plan's texts.
    pub in_trace: &'static [&'static str],
}

impl Plan {
    pub const READ: Self = Self {
        texts: &[],
        params: &[],
        kind: StatementKind::Select,
        labels: &[],
        reads: "",
        writes: "",
        counters: &[],
        returns_rows: true,
        uses_clock: false,
        is_raw: false,
        row_signature: 0,
        children: &[],
    };

    #[inline]
    pub(crate) fn is_read(&self) -> bool {
        self.kind == StatementKind::Select && self.writes.is_empty()
    }
}

/// A plan with its values, and the optional parts that were taken.
#[derive(Clone, Copy)]
pub struct Bound<'a> {
    pub(crate) plan: &'static Plan,
    pub(crate) values: &'a [Value<'a>],
    pub(crate) taken: &'a [bool],
}

/// A query with its own copy of its values, so that a future or a stream can outlive it.
pub(crate) struct Kept(&'static Plan, Box<[Value<'static>]>, Box<[bool]>);

impl Kept {
    #[inline]
    pub fn new(bound: Bound<'_>) -> Self {
        Self(bound.plan, bound.values.iter().map(Value::to_static).collect(), bound.taken.into())
    }

    #[inline]
    pub fn bound(&self) -> Bound<'_> {
        Bound { plan: self.0, values: &self.1, taken: &self.2 }
    }
}

/// What is sent to one kind of database.
pub(crate) struct Statement<'a> {
    pub bound: Bound<'a>,
    pub text: &'static Text,
    assembled: Option<Box<Assembled>>,
}

/// The SQL and the order of its parameters, where they are not the text's own.
struct Assembled {
    sql: String,
    order: Vec<[u8; 2]>,
}

impl<'a> Bound<'a> {
    #[inline(always)]
    pub(crate) fn in_default_dialect(self) -> Statement<'a> {
        self.with_text(&self.plan.texts[0])
    }

    #[inline(always)]
    pub(crate) fn in_dialect(self, dialect: Dialect) -> Result<Statement<'a>> {
        match self.plan.texts.iter().find(|text| text.0 == dialect) {
            Some(text) => Ok(self.with_text(text)),
            None => Err(missing_dialect(dialect)),
        }
    }

    #[inline(always)]
    fn with_text(self, text: &'static Text) -> Statement<'a> {
        let Text(dialect, .., is_fixed) = *text;
        Statement { bound: self, text, assembled: (!is_fixed && self.may_choose(dialect)).then(|| self.assemble(text)) }
    }

    #[inline(never)]
    fn assemble(self, &Text(dialect, .., template, _): &Text) -> Box<Assembled> {
        let (sql, order) = template::with_placeholders(template, dialect, &|test| self.holds(test, dialect));
        Box::new(Assembled { sql, order: order.into_iter().map(u16::to_le_bytes).collect() })
    }

    /// Whether any test may hold.
    #[inline]
    fn may_choose(self, dialect: Dialect) -> bool {
        self.taken.contains(&true)
            || self.values.iter().any(has_none)
            || dialect != Dialect::Sqlite
                && self.plan.params.iter().any(|param| encode::is_unusual(param, self.value_of(param), dialect))
    }

    #[inline]
    pub(crate) fn holds(self, test: Test, dialect: Dialect) -> bool {
        match test {
            Test::Taken(index) => self.taken[index],
            Test::None(index) => has_none(&self.values[index]),
            Test::Unusual(index) => {
                let param = &self.plan.params[index];
                encode::is_unusual(param, self.value_of(param), dialect)
            }
        }
    }

    #[inline]
    pub(crate) fn value_of(self, param: &Param) -> &'a Value<'a> {
        &self.values[usize::from(param.value)]
    }
}

#[inline]
fn has_none(value: &Value<'_>) -> bool {
    match value {
        Value::List(list) => list.has_null(),
        value => value.is_null(),
    }
}

#[cold]
pub(crate) fn missing_dialect(dialect: Dialect) -> Error {
    let message = format!(
        "the database is {}, which the model lacks; add `{}` to its `dialects(..)`",
        dialect.product(),
        dialect.keyword()
    );
    Error::new(ErrorKind::MissingDialect, message)
}

impl Statement<'_> {
    #[inline]
    pub fn dialect(&self) -> Dialect {
        self.text.0
    }

    /// The SQL, unless it is the text's own.
    #[inline]
    pub fn assembled_sql(&self) -> Option<&str> {
        self.assembled.as_ref().map(|assembled| &*assembled.sql)
    }

    #[inline]
    pub fn sql(&self) -> &str {
        self.assembled_sql().unwrap_or(self.text.1)
    }

    /// The SQL, to keep.
    #[inline]
    pub fn to_sql(&self) -> Cow<'static, str> {
        self.assembled_sql().map_or(Cow::Borrowed(self.text.1), |sql| Cow::Owned(sql.to_owned()))
    }

    #[inline]
    pub fn into_sql(self) -> Cow<'static, str> {
        self.assembled.map_or(Cow::Borrowed(self.text.1), |assembled| Cow::Owned(assembled.sql))
    }

    #[inline]
    pub fn fingerprint(&self) -> u128 {
        self.assembled_sql().map_or(self.text.3, |sql| self.dialect().fingerprint(sql))
    }

    /// The index of each placeholder's parameter (two bytes, little-endian).
    #[inline]
    pub fn order(&self) -> &[[u8; 2]] {
        self.assembled.as_ref().map_or(self.text.2.as_chunks().0, |assembled| &assembled.order)
    }

    /// The parameter of each placeholder, in order.
    #[inline]
    pub fn params(&self) -> impl ExactSizeIterator<Item = &'static Param> {
        let params = self.bound.plan.params;
        self.order().iter().map(|index| &params[usize::from(u16::from_le_bytes(*index))])
    }
}
