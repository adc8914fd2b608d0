//! Two-valued conditions in three-valued SQL.
//!
//! Each condition is written so that it is TRUE exactly where it should hold; elsewhere it may be FALSE or unknown.
//! `AND` and `OR` keep that promise and `NOT` would not, so negation is pushed down to the comparisons, and only
//! there, and only for operands that can be NULL, is a null check added.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::template::{self, Test};
use precast_common::{Role, Type};

use super::{Binding, Writer, fit};
use crate::ir::{Arithmetic, Comparison, Expr, Form, Kind, Op};

/// Whether SQL knows the expression as a condition, which SQL Server keeps apart from a `bit`.
pub fn is_condition(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Call(op, _) => matches!(
            op,
            Op::And
                | Op::Or
                | Op::Not
                | Op::IsNull
                | Op::Compare(_)
                | Op::Match(_)
                | Op::TextTest(_)
                | Op::EqIgnoreCase
                | Op::IsEmpty
                | Op::Member(..)
        ),
        kind => matches!(kind, Kind::Subquery(Form::Exists, _)),
    }
}

/// Whether its SQL can come out unknown. A parameter that is `None` chooses other SQL, so it does not count.
fn may_be_unknown(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Call(Op::And | Op::Or | Op::Not | Op::Choose(_), operands) => operands.iter().any(may_be_unknown),
        Kind::Call(Op::IsNull, _) => false,
        Kind::Call(Op::Member(..), _) => true,
        Kind::Call(_, operands) if is_condition(expr) => {
            operands.iter().any(|operand| operand.nullable && !operand.is_constant())
        }
        _ => expr.nullable,
    }
}

/// The values of a row that its divisors are computed from.
fn divisors(expr: &Expr) -> Vec<Expr> {
    let mut found = Vec::new();
    expr.visit(&mut |part| {
        if let Kind::Call(Op::Arithmetic(Arithmetic::Divide | Arithmetic::Remainder), operands) = &part.kind
            && !matches!(operands[1].kind, Kind::Call(Op::NullIfZero, _))
        {
            operands[1].visit(&mut |leaf| {
                let is_value = leaf.source().is_some()
                    || matches!(leaf.kind, Kind::Call(Op::Related { .. }, _) | Kind::Subquery(..));
                found.extend(is_value.then(|| leaf.clone()));
                !is_value
            });
        }
        true
    });
    found
}

fn symbol(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "=",
        Comparison::NotEqual => "<>",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
    }
}

impl Writer<'_> {
    /// Conditions for a `WHERE`, an `ON` or a `HAVING`. One that always holds is an empty text.
    pub(super) fn conjuncts(&mut self, conditions: &[Expr]) -> Vec<String> {
        // On SQL Server, paging and recursion add conditions of their own.
        let needed = if conditions.len() == 1 && !self.is(SqlServer) { Binding::Or } else { Binding::And };
        in_rust_order(conditions, true).iter().map(|condition| self.conjunct(condition, needed)).collect()
    }

    fn conjunct(&mut self, condition: &Expr, needed: Binding) -> String {
        match &condition.kind {
            _ if condition.as_bool() == Some(true) => String::new(),
            Kind::Call(Op::Choose(test), arms) => {
                self.choose(*test, |this, holds| this.conjunct(&arms[usize::from(!holds)], needed))
            }
            Kind::Call(Op::And, parts) if parts.len() > 1 => template::series("", " AND ", "", &self.conjuncts(parts)),
            _ => self.condition(condition, true, needed),
        }
    }

    /// SQL that is TRUE exactly where `expr` is `wanted`.
    pub(super) fn condition(&mut self, expr: &Expr, wanted: bool, needed: Binding) -> String {
        self.bounded(|this| this.unbounded_condition(expr, wanted, needed))
    }

    fn unbounded_condition(&mut self, expr: &Expr, wanted: bool, needed: Binding) -> String {
        let not = if wanted { "" } else { "NOT " };
        match &expr.kind {
            _ if let Some(value) = expr.as_bool() => self.always(value == wanted, needed),
            Kind::Call(Op::Not, operands) => self.condition(&operands[0], !wanted, needed),
            Kind::Call(op @ (Op::And | Op::Or), operands) => self.connective(*op == Op::And, operands, wanted, needed),
            Kind::Call(Op::Choose(test), arms) => {
                self.choose(*test, |this, holds| this.condition(&arms[usize::from(!holds)], wanted, needed))
            }
            Kind::Call(Op::IsNull, operands) => {
                fit(format!("{} IS {not}NULL", self.value(&operands[0], Binding::Sum)), Binding::Compare, needed)
            }
            Kind::Subquery(Form::Exists, query) => {
                fit(format!("{not}EXISTS ({})", self.query(query)), Binding::Not, needed)
            }
            Kind::Call(Op::Member(list, fields), operands) => self.member(list, fields, operands, wanted, needed),
            Kind::Call(op, operands) if is_condition(expr) => {
                if let Some(text) = self.by_parameter(op, operands, wanted, needed) {
                    return text;
                }
                match op {
                    Op::Compare(comparison) => self.comparison(*comparison, false, operands, wanted, needed),
                    Op::Match(comparison) => self.comparison(*comparison, true, operands, wanted, needed),
                    _ => {
                        let (text, own) = self.text_test(op, operands, wanted);
                        self.or_null(text, own, if wanted { &[] } else { operands }, needed)
                    }
                }
            }
            _ => match (self.dialect, wanted) {
                (SqlServer, _) => {
                    let text = format!("{} = {}", self.value(expr, Binding::Sum), u8::from(wanted));
                    self.or_null(text, Binding::Compare, if wanted { &[] } else { std::slice::from_ref(expr) }, needed)
                }
                (_, true) => self.value(expr, needed),
                _ if expr.nullable => {
                    fit(format!("{} IS NOT TRUE", self.value(expr, Binding::Sum)), Binding::Compare, needed)
                }
                _ => fit(format!("NOT {}", self.value(expr, Binding::Sum)), Binding::Not, needed),
            },
        }
    }

    fn always(&self, holds: bool, needed: Binding) -> String {
        fit(format!("1 = {}", u8::from(holds)), Binding::Compare, needed)
    }

    /// `text`, or any of the operands being NULL that can be.
    fn or_null(&mut self, mut text: String, mut own: Binding, operands: &[Expr], needed: Binding) -> String {
        for operand in operands.iter().filter(|operand| operand.nullable) {
            text += &format!(" OR {} IS NULL", self.value(operand.unpadded(), Binding::Sum));
            own = Binding::Or;
        }
        fit(text, own, needed)
    }

    fn connective(&mut self, is_and: bool, operands: &[Expr], wanted: bool, needed: Binding) -> String {
        if let [only] = operands {
            return self.condition(only, wanted, needed);
        }
        if let Some(text) = (!is_and).then(|| self.among_literals(operands, wanted, needed)).flatten() {
            return text;
        }
        let (joint, own) = if is_and == wanted { (" AND ", Binding::And) } else { (" OR ", Binding::Or) };
        // An `AND` inside an `OR` gets parentheses for the reader's sake.
        let mut texts: Vec<_> = in_rust_order(operands, is_and)
            .iter()
            .map(|operand| self.condition(operand, wanted, Binding::Not))
            .collect();
        // SQLite's parser makes a chain a tree as deep as it is long, and stops at 1,000 levels.
        while texts.len() > 200 {
            texts = texts.chunks(200).map(|run| format!("({})", run.join(joint))).collect();
        }
        fit(texts.join(joint), own, needed)
    }

    /// `x IN (1, 2)`, if every alternative compares the same value with a literal.
    fn among_literals(&mut self, alternatives: &[Expr], wanted: bool, needed: Binding) -> Option<String> {
        let sides = |alternative: &Expr| match &alternative.kind {
            Kind::Call(Op::Compare(Comparison::Equal), sides) if matches!(sides[1].kind, Kind::Literal(_)) => {
                Some((sides[0].clone(), sides[1].clone()))
            }
            _ => None,
        };
        let (values, literals): (Vec<_>, Vec<_>) =
            alternatives.iter().map(sides).collect::<Option<Vec<_>>>()?.into_iter().unzip();
        let value = values.first().filter(|first| values.iter().all(|value| value == *first))?;
        let subject = self.compared(value, value);
        let literals = self.list(&literals, |this, literal, _| this.beside(literal, value, Binding::Or));
        let text = format!("{subject} {}IN ({literals})", if wanted { "" } else { "NOT " });
        Some(self.or_null(text, Binding::Compare, &values[..usize::from(!wanted)], needed))
    }

    /// A test whose SQL depends on an operand that is known when the query is built: a choice, or perhaps `None`.
    fn by_parameter(&mut self, op: &Op, operands: &[Expr], wanted: bool, needed: Binding) -> Option<String> {
        let (at, test, [then, otherwise]) =
            operands.iter().enumerate().find_map(|(at, operand)| match &operand.kind {
                Kind::Param(param) if operand.nullable => {
                    Some((at, Test::None(param.value.into()), [operand.null_like(), operand.clone().nullable(false)]))
                }
                Kind::Call(Op::Choose(test), arms) => Some((at, *test, [arms[0].clone(), arms[1].clone()])),
                _ => None,
            })?;
        Some(self.choose(test, |this, holds| {
            let mut operands = operands.to_vec();
            operands[at] = if holds { then.clone() } else { otherwise.clone() };
            let test = match (op, &operands[..]) {
                (Op::Compare(comparison), [left, right]) => Expr::compare(*comparison, left.clone(), right.clone()),
                _ if operands[at].is_null_literal() => Expr::bool(false),
                _ => Expr::test(op.clone(), operands),
            };
            this.condition(&test, wanted, needed)
        }))
    }

    /// With `strict`, the comparison is false if a side is NULL, as an ordering always is.
    fn comparison(
        &mut self,
        comparison: Comparison,
        strict: bool,
        sides: &[Expr],
        wanted: bool,
        needed: Binding,
    ) -> String {
        let text = self.exact_comparison(comparison, strict, sides, wanted, needed);
        // A time between two that the database can hold equals none of them.
        let too_fine = sides.iter().enumerate().find_map(|(at, side)| match side.kind {
            Kind::Param(param) if param.role == Role::Equal && param.storage.ty.has_clock() && !self.is(Sqlite) => {
                Some((at, param))
            }
            _ => None,
        });
        let Some((at, param)) = too_fine else { return text };
        let outcome = match comparison {
            Comparison::NotEqual if strict => sides[1 - at].is_none().negated(),
            _ => Expr::bool(comparison == Comparison::NotEqual),
        };
        template::choice(&[Test::Unusual(self.param_index(param))], &self.condition(&outcome, wanted, needed), &text)
    }

    fn exact_comparison(
        &mut self,
        comparison: Comparison,
        strict: bool,
        sides: &[Expr],
        wanted: bool,
        needed: Binding,
    ) -> String {
        let (left, right) = (&sides[0], &sides[1]);
        let effective = if wanted { comparison } else { comparison.opposite() };
        let (a, b) = (self.compared(left, right), self.compared(right, left));
        let plain = format!("{a} {} {b}", symbol(effective));
        let (both, either) = (left.nullable && right.nullable, left.nullable || right.nullable);
        let (text, own) = match effective {
            _ if (strict || comparison.is_ordering()) && !wanted && either => {
                return self.or_null(plain, Binding::Compare, sides, needed);
            }
            Comparison::Equal if both && !strict => match self.dialect {
                Sqlite => (format!("{a} IS NOT DISTINCT FROM {b}"), Binding::Not),
                // `IS NOT DISTINCT FROM` would keep PostgreSQL from using an index.
                _ => (format!("{plain} OR ({a} IS NULL AND {b} IS NULL)"), Binding::Or),
            },
            Comparison::NotEqual if either && !strict => match self.dialect {
                Sqlite | Postgres => (format!("{a} IS DISTINCT FROM {b}"), Binding::Not),
                SqlServer if both => (
                    format!("{plain} OR ({a} IS NULL AND {b} IS NOT NULL) OR ({a} IS NOT NULL AND {b} IS NULL)"),
                    Binding::Or,
                ),
                SqlServer => return self.or_null(plain, Binding::Compare, sides, needed),
            },
            _ => match self
                .day_bounds(effective, left, right)
                .or_else(|| self.day_bounds(effective.mirrored(), right, left))
            {
                Some(bounds) => (format!("{bounds} AND {plain}"), Binding::And),
                None => (plain, Binding::Compare),
            },
        };
        // The parsers disagree on how far the right side of `IS DISTINCT FROM` reaches.
        fit(text, if own == Binding::Not { Binding::Or } else { own }, needed)
    }

    /// One side of a comparison with `other`.
    pub(super) fn compared(&mut self, side: &Expr, other: &Expr) -> String {
        match side.kind {
            Kind::Literal(_) => self.beside(side, other, Binding::Sum),
            // JSON has no bytes, and SQLite 3.40 cannot turn hexadecimal back into them.
            _ if self.is(Sqlite) && side.ty.stored == Type::Bytes && self.is_list_field(other) => {
                self.hexadecimal(side)
            }
            _ if self.is_list_field(side) => self.value(side, Binding::Sum) + &self.list_collation(other),
            Kind::Call(Op::Unpad, _) if self.is(Sqlite) && !self.is_nocase(side) => {
                format!("{} COLLATE RTRIM", self.value(side.unpadded(), Binding::Atom))
            }
            Kind::Call(Op::Unpad, _) if !self.is(Sqlite) => self.value(side.unpadded(), Binding::Sum),
            _ => self.comparable(side, Binding::Sum),
        }
    }

    /// A condition as a value that is never NULL.
    pub(super) fn condition_value(&mut self, expr: &Expr, needed: Binding) -> String {
        match self.dialect {
            SqlServer => {
                format!("CAST(CASE WHEN {} THEN 1 ELSE 0 END AS bit)", self.condition(expr, true, Binding::Or))
            }
            _ if may_be_unknown(expr) => format!("COALESCE({}, FALSE)", self.condition(expr, true, Binding::Or)),
            _ => self.condition(expr, true, needed),
        }
    }
}

/// The operands of an `AND` or an `OR`, with each division kept behind the earlier tests of its divisor.
///
/// SQL may evaluate operands in any order, so `x != 0 && y / x > 1` needs a `CASE` to mean what it does in Rust.
fn in_rust_order(operands: &[Expr], is_and: bool) -> Vec<Expr> {
    let guarded = |(at, operand): (usize, &Expr)| {
        let divisors = if at == 0 { Vec::new() } else { divisors(operand) };
        if divisors.is_empty() {
            return operand.clone();
        }
        let guards = operands[..at].iter().filter(|earlier| earlier.any(|part| divisors.contains(part))).cloned();
        match if is_and { Expr::and(guards) } else { Expr::or(guards).negated() } {
            reached if reached.as_bool().is_some() => operand.clone(),
            reached => Expr::test(Op::Case, vec![reached, operand.clone(), Expr::bool(!is_and)]),
        }
    };
    operands.iter().enumerate().map(guarded).collect()
}
