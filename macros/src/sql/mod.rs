//! Writes a statement as a template for one dialect.
//!
//! Names are given here. A `SELECT` is written from the outside in, so by the time that a subquery in `FROM` is
//! reached, it is known which columns the rest of the statement wants from it.

mod aggregates;
mod condition;
mod lists;
mod nested;
mod numbers;
mod recursion;
mod scope;
mod select;
mod text;
mod time;
mod value;
mod write;

use precast_common::template::{self, Test};
use precast_common::{Dialect, Param};

pub use write::new_key;

use crate::diagnostic::{Result, whole};
use crate::ir::{self, Ids};
use crate::layout::Layout;
use crate::model::{Model, Target};

/// SQL Server takes 2,100 parameters in a call, and two of those are the statement and its declarations.
const MOST_SQL_SERVER_PARAMS: usize = 2_098;
/// Some operations write an operand twice, so nesting them can double the text again and again.
const LONGEST_EXPRESSION: usize = 4 << 20;

/// How tightly a piece of SQL holds together, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Or,
    And,
    Not,
    Compare,
    Sum,
    Product,
    Atom,
}

/// `text`, which binds as `own`, for a place that needs at least `needed`.
fn fit(text: String, own: Binding, needed: Binding) -> String {
    if own < needed { format!("({text})") } else { text }
}

struct Writer<'a> {
    model: &'a Model,
    target: &'a Target,
    dialect: Dialect,
    layout: Layout<'a>,
    /// Shared by all dialects of a query.
    params: &'a mut Vec<Param>,
    frames: Vec<scope::Frame>,
    aliases: Vec<String>,
    /// SQL Server's common table expressions, which stand before the statement.
    hoisted: Vec<String>,
    /// The outcome of a test without which what is being written is not sent.
    part: Option<(Test, bool)>,
    too_long: bool,
    /// Whether a column was used where no `SELECT` has it. Better no SQL than wrong SQL.
    lost_column: bool,
}

impl<'a> Writer<'a> {
    fn new(model: &'a Model, target: &'a Target, ids: &'a Ids, params: &'a mut Vec<Param>) -> Self {
        Self {
            model,
            target,
            dialect: target.dialect,
            layout: Layout { target, ids, compared: Vec::new() },
            params,
            frames: Vec::new(),
            aliases: Vec::new(),
            hoisted: Vec::new(),
            part: None,
            too_long: false,
            lost_column: false,
        }
    }

    fn is(&self, dialect: Dialect) -> bool {
        self.dialect == dialect
    }

    fn param_index(&mut self, param: Param) -> usize {
        self.params.iter().rposition(|known| *known == param).unwrap_or_else(|| {
            self.params.push(param);
            self.params.len() - 1
        })
    }

    fn slot(&mut self, param: Param) -> String {
        template::slot(self.param_index(param))
    }

    /// A choice between two pieces: `write` gets whether the test holds.
    fn choose(&mut self, test: Test, mut write: impl FnMut(&mut Self, bool) -> String) -> String {
        let outer = self.part;
        let [then, otherwise] = [true, false].map(|holds| {
            // A part that is taken says the most, since those around it are taken too.
            self.part = if holds && matches!(test, Test::Taken(_)) {
                Some((test, holds))
            } else {
                outer.or(Some((test, holds)))
            };
            write(self, holds)
        });
        self.part = outer;
        template::choice(&[test], &then, &otherwise)
    }

    /// Writes an expression, unless the statement has already grown past all use.
    fn bounded(&mut self, write: impl FnOnce(&mut Self) -> String) -> String {
        let text = if self.too_long { String::new() } else { write(self) };
        self.too_long |= text.len() > LONGEST_EXPRESSION;
        text
    }

    /// A whole statement with the hoisted recursions that it needs.
    fn with_hoisted(&mut self, statement: String) -> String {
        match std::mem::take(&mut self.hoisted) {
            none if none.is_empty() => statement,
            all => format!("WITH {} {statement} OPTION (MAXRECURSION 0)", all.join(", ")),
        }
    }
}

/// The statement's template. Its slots are indexes into `params`, which grows as needed.
pub fn template(
    model: &Model,
    target: &Target,
    ids: &Ids,
    statement: &ir::Statement,
    params: &mut Vec<Param>,
) -> Result<String> {
    let mut writer = Writer::new(model, target, ids, params);
    let text = match statement {
        ir::Statement::Read(query) => {
            let text = writer.root(query);
            writer.with_hoisted(text)
        }
        ir::Statement::Write(write) => writer.write(write),
    };
    if writer.too_long {
        return Err(whole(
            "this query's SQL would be megabytes long; it nests too many operations that repeat their operand",
        ));
    }
    if writer.lost_column {
        return Err(whole("this query uses a value in a place that its rows do not reach"));
    }
    if target.dialect == Dialect::SqlServer && params.len() > MOST_SQL_SERVER_PARAMS {
        let count = template::with_placeholders(&text, target.dialect, &|test| matches!(test, Test::Taken(_))).1.len();
        if count > MOST_SQL_SERVER_PARAMS {
            return Err(whole(format!(
                "this query has {count} parameters, and SQL Server takes {MOST_SQL_SERVER_PARAMS}; pass a list: `ids.contains(&t.id)`"
            )));
        }
    }
    Ok(text)
}
