//! Arithmetic that gives the same digits on every database.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::{Storage, Type};

use super::{Binding, Writer, fit};
use crate::ir::{Arithmetic, Expr, Kind, Op};

/// SQLite holds a decimal as the nearest float, which may lie just short of a half. Two steps of a float away from
/// zero put it on the right side before rounding, and change none of its 15 digits.
const PAST_THE_HALF: &str = "1.0000000000000004";
/// The one way to raise an error from an expression in stock SQLite. The runtime knows the text.
const DIVISION_BY_ZERO: &str = "JSON_EXTRACT('0', 'division by zero')";
/// The float just below a half: adding it and truncating rounds halves away from zero.
const ALMOST_HALF: &str = "0.49999999999999994";

/// Whether an `i64` is only an `int` to PostgreSQL and SQL Server.
pub fn is_narrow(expr: &Expr) -> bool {
    match &expr.kind {
        _ if expr.ty.stored != Type::I64 => true,
        Kind::Literal(_) => expr.as_int().is_some_and(|value| value.unsigned_abs() <= i32::MAX as u64),
        Kind::Call(Op::CharCount, _) => true,
        Kind::Call(Op::Arithmetic(Arithmetic::Divide | Arithmetic::Remainder), operands) => {
            operands.iter().all(is_narrow)
        }
        Kind::Call(Op::Case | Op::Coalesce | Op::Negate | Op::Abs, operands) => operands.iter().all(is_narrow),
        Kind::Call(Op::Choose(_), operands) => operands.iter().any(is_narrow),
        _ => false,
    }
}

impl Writer<'_> {
    pub(super) fn number_function(&mut self, expr: &Expr, op: &Op, operands: &[Expr], needed: Binding) -> String {
        let operand = &operands[0];
        match op {
            Op::Arithmetic(operation) if expr.ty.stored == Type::Decimal => {
                self.decimal(expr, *operation, operand, &operands[1], needed)
            }
            Op::Arithmetic(operation) => {
                let widen = expr.ty.stored == Type::I64
                    && !self.is(Sqlite)
                    && !is_narrow(expr)
                    && operands.iter().all(is_narrow);
                let left = match self.beside(operand, &operands[1], binding(*operation)) {
                    left if widen => format!("CAST({left} AS bigint)"),
                    // A float column may hold an integer there, which would divide as one.
                    left if self.is(Sqlite)
                        && *operation == Arithmetic::Divide
                        && operands.iter().all(|side| side.ty.stored.is_float() && !side.is_constant()) =>
                    {
                        format!("CAST({left} AS REAL)")
                    }
                    left => left,
                };
                let right = self.right_operand(*operation, operand, &operands[1]);
                fit(format!("{left} {} {right}", symbol(*operation)), binding(*operation), needed)
            }
            // A slot may turn into a negative number, and `--` starts a comment.
            Op::Negate if operand.is_constant() => {
                fit(format!("-({})", self.value(operand, Binding::Or)), Binding::Sum, needed)
            }
            Op::Negate => fit(format!("-{}", self.value(operand, Binding::Atom)), Binding::Sum, needed),
            Op::Abs => self.function("ABS", operands),
            Op::NullIfZero => format!("NULLIF({}, 0)", self.value(operand, Binding::Or)),
            Op::Round(places) => self.round(operand, *places),
            Op::Floor | Op::Ceil if self.is(Sqlite) => {
                // `floor` is missing from SQLite as Rust programs bundle it.
                let (value, (step, past)) =
                    (self.value(operand, Binding::Sum), if *op == Op::Floor { ('-', '>') } else { ('+', '<') });
                fit(format!("ROUND({value}) {step} (ROUND({value}) {past} {value})"), Binding::Sum, needed)
            }
            Op::Floor => self.function("FLOOR", operands),
            Op::Ceil => self.function("CEILING", operands),
            Op::Greatest => match self.dialect {
                Sqlite => self.function("MAX", operands),
                Postgres => self.function("GREATEST", operands),
                SqlServer => {
                    let (a, b) = (self.value(operand, Binding::Sum), self.value(&operands[1], Binding::Sum));
                    format!("CASE WHEN {a} > {b} THEN {a} ELSE {b} END")
                }
            },
            _ => self.cast(expr, operand, needed),
        }
    }

    /// The operand after the sign. On SQLite, where dividing by zero gives NULL, a divisor is guarded.
    fn right_operand(&mut self, operation: Arithmetic, left: &Expr, right: &Expr) -> String {
        let needed = if binding(operation) == Binding::Sum { Binding::Product } else { Binding::Atom };
        let may_be_zero = !matches!(right.kind, Kind::Literal(_) | Kind::Call(Op::NullIfZero, _));
        if !(self.is(Sqlite) && may_be_zero && matches!(operation, Arithmetic::Divide | Arithmetic::Remainder)) {
            return self.beside(right, left, needed);
        }
        let divisor = self.value(right, Binding::Sum);
        let dividend =
            if left.nullable { format!(" AND {} IS NOT NULL", self.value(left, Binding::Sum)) } else { String::new() };
        format!("CASE WHEN {divisor} = 0{dividend} THEN {DIVISION_BY_ZERO} ELSE {divisor} END")
    }

    /// On SQLite, a float's noise past a decimal result's last place is rounded away.
    pub(super) fn at_scale(&mut self, text: &str, result: &Expr) -> String {
        format!("ROUND({text}, {})", self.value(&result.places(), Binding::Or))
    }

    fn decimal(&mut self, result: &Expr, operation: Arithmetic, left: &Expr, right: &Expr, needed: Binding) -> String {
        let (sign, own) = (symbol(operation), binding(operation));
        match (self.dialect, operation) {
            (Sqlite, Arithmetic::Remainder) => {
                // `%` there cuts both sides to integers, so they are scaled up to be integers.
                let unit = match result.places().as_int() {
                    Some(places) => format!("1e{places}"),
                    None => format!("CAST('1e' || {} AS REAL)", self.value(&result.places(), Binding::Atom)),
                };
                let (a, b) = (self.value(left, Binding::Product), self.right_operand(operation, left, right));
                fit(format!("ROUND({a} * {unit}) % ROUND({b} * {unit}) / {unit}"), own, needed)
            }
            (Sqlite, _) => {
                let (a, b) = (self.value(left, own), self.right_operand(operation, left, right));
                let nudge = if operation == Arithmetic::Divide { format!(" * {PAST_THE_HALF}") } else { String::new() };
                self.at_scale(&format!("{a}{nudge} {sign} {b}"), result)
            }
            (Postgres, Arithmetic::Divide) => {
                // A quotient has as many places as its dividend, and otherwise as few as 16 digits allow.
                let places = if result.places().as_int().is_some_and(|places| places <= 10) { 20 } else { 60 };
                let text = format!(
                    "ROUND({}, {places}) / {}",
                    self.value(left, Binding::Or),
                    self.value(right, Binding::Atom)
                );
                self.at_scale(&text, result)
            }
            (SqlServer, Arithmetic::Divide) => {
                // SQL Server cuts a quotient off. This type for the dividend leaves it one place more than is kept.
                let places = (result.estimated_places() + 1 + right.estimated_places()).min(30);
                let text = format!(
                    "CAST({} AS decimal(38, {places})) / {}",
                    self.value(left, Binding::Or),
                    self.value(right, Binding::Atom)
                );
                self.at_scale(&text, result)
            }
            _ => {
                // Past 38 digits SQL Server gives up places, so operands that claim more than they can need are narrowed.
                let room = 37u8.saturating_sub(result.estimated_places());
                let share = |other: &Expr| {
                    if operation == Arithmetic::Multiply { room - other.whole_digits.min(room / 2) } else { room }
                };
                let keeps_places = operation == Arithmetic::Multiply && result.estimated_places() <= 6;
                let (left_room, right_room) = if keeps_places { (38, 38) } else { (share(right), share(left)) };
                let a = self.within_digits(left, left_room, own);
                let b = self.within_digits(
                    right,
                    right_room,
                    if own == Binding::Sum { Binding::Product } else { Binding::Atom },
                );
                fit(format!("{a} {sign} {b}"), own, needed)
            }
        }
    }

    /// A value that on SQL Server is declared with at most so many digits before the point. More is an error there.
    pub(super) fn within_digits(&mut self, expr: &Expr, whole_digits: u8, needed: Binding) -> String {
        let places = if expr.ty.stored == Type::Decimal && self.is(SqlServer) {
            expr.estimated_places()
        } else {
            return self.value(expr, needed);
        };
        if expr.whole_digits.min(38 - places) <= whole_digits {
            return self.value(expr, needed);
        }
        format!(
            "CAST({} AS decimal({}, {places}))",
            self.value(expr, Binding::Or),
            (whole_digits + places).clamp(1, 38)
        )
    }

    fn round(&mut self, operand: &Expr, places: u8) -> String {
        let is_float = operand.ty.stored.is_float();
        match self.dialect {
            // PostgreSQL rounds a float's halves to even.
            Postgres if is_float => {
                let value = self.value(operand, Binding::Sum);
                format!("TRUNC({value} + SIGN({value}) * {ALMOST_HALF})")
            }
            Sqlite if !is_float && places > 0 => {
                format!("ROUND({} * {PAST_THE_HALF}, {places})", self.value(operand, Binding::Product))
            }
            // Rounding 9.99 up overflows its own `decimal(3, 2)`.
            SqlServer if !is_float && operand.whole_digits < 28 => {
                let wider = Storage {
                    precision: (operand.whole_digits + operand.estimated_places() + 1).min(38),
                    ..self.storage(operand)
                };
                format!("ROUND(CAST({} AS {}), {places})", self.value(operand, Binding::Or), wider.sql_type(SqlServer))
            }
            _ => format!("ROUND({}, {places})", self.value(operand, Binding::Or)),
        }
    }

    fn cast(&mut self, result: &Expr, operand: &Expr, needed: Binding) -> String {
        let (from, to) = (operand.ty.stored, result.ty.stored);
        let has_fraction = from.is_float() || from == Type::Decimal;
        let changes_nothing = self.is(Sqlite) && if to.is_float() { from.is_float() } else { !has_fraction };
        if changes_nothing {
            return self.value(operand, needed);
        }
        let value = self.value(operand, Binding::Or);
        let ty = self.storage(result).sql_type(self.dialect);
        match self.dialect {
            Sqlite if to == Type::Decimal => self.at_scale(&value, result),
            Sqlite => format!("CAST({value} AS {})", if to.is_float() { "REAL" } else { "INTEGER" }),
            Postgres if to.is_integer() && has_fraction => format!("CAST(TRUNC({value}) AS {ty})"),
            Postgres if from == Type::Bool && to != Type::I32 => format!("CAST(CAST({value} AS integer) AS {ty})"),
            _ => format!("CAST({value} AS {ty})"),
        }
    }
}

fn binding(operation: Arithmetic) -> Binding {
    if matches!(operation, Arithmetic::Add | Arithmetic::Subtract) { Binding::Sum } else { Binding::Product }
}

fn symbol(operation: Arithmetic) -> char {
    match operation {
        Arithmetic::Add => '+',
        Arithmetic::Subtract => '-',
        Arithmetic::Multiply => '*',
        Arithmetic::Divide => '/',
        Arithmetic::Remainder => '%',
    }
}
