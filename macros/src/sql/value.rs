//! The dispatch over kinds of value.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::{Storage, Type, Value, literal};

use super::condition::is_condition;
use super::{Binding, Writer, fit};
use crate::ir::{Aggregate, Expr, Form, Kind, Op};

impl Writer<'_> {
    pub(super) fn value(&mut self, expr: &Expr, needed: Binding) -> String {
        self.bounded(|this| match &expr.kind {
            Kind::Column(..) | Kind::Call(Op::Aggregate { .. }, _) => this.reference(expr, needed),
            Kind::Literal(value) => this.literal(expr, value, value.is_null() || expr.ty.stored.is_float(), needed),
            Kind::Param(param) => this.slot(*param),
            _ if is_condition(expr) => this.condition_value(expr, needed),
            Kind::Call(op, operands) => this.call(expr, op, operands, needed),
            Kind::Window(window) => this.window(expr, window),
            Kind::Subquery(Form::Rows, query) => this.packed_rows(query),
            Kind::Subquery(Form::Text, query) => this.joined_text(query),
            Kind::Subquery(Form::Scalar | Form::Exists, query) => format!("({})", this.query(query)),
        })
    }

    /// How the database holds a value of this type and origin.
    pub(super) fn storage(&self, expr: &Expr) -> Storage {
        let declared =
            expr.origin.map(|id| self.model.column(id).storage).filter(|storage| storage.ty == expr.ty.stored);
        let storage = declared
            .unwrap_or(Storage { legacy: self.target.is_sql_server_before(2008), ..Storage::of(expr.ty.stored) });
        let scale = expr.estimated_places();
        if storage.ty == Type::Decimal {
            Storage { precision: (expr.whole_digits + scale).clamp(1, 38), scale, ..storage }
        } else {
            storage
        }
    }

    pub(super) fn literal(&self, expr: &Expr, value: &Value, typed: bool, needed: Binding) -> String {
        let text = literal::literal(value, &self.storage(expr), self.dialect, typed);
        let own = if text.starts_with('-') { Binding::Sum } else { Binding::Atom };
        // After a comparison or a comma a minus is harmless. SQL Server binds it more loosely than `*`.
        fit(text, own, needed)
    }

    /// A value that can take its type from `other`, which stands beside it.
    pub(super) fn beside(&mut self, expr: &Expr, other: &Expr, needed: Binding) -> String {
        match &expr.kind {
            Kind::Literal(value) if !matches!(other.kind, Kind::Literal(_)) => self.literal(expr, value, false, needed),
            _ => self.value(expr, needed),
        }
    }

    /// A value in the form in which equal ones are equal, for comparing, sorting and grouping.
    ///
    /// Only SQLite needs another form: its date-times are text in many spellings, and its functions drop a collation.
    pub(super) fn comparable(&mut self, expr: &Expr, needed: Binding) -> String {
        if !self.is(Sqlite) || expr.is_constant() {
            return self.value(expr, needed);
        }
        if self.is_nocase(expr) && !self.is_table_column(expr) {
            return format!("{} COLLATE NOCASE", self.value(expr, Binding::Atom));
        }
        if self.has_many_spellings(expr) {
            fit(self.canonical_timestamp(expr), Binding::Sum, needed)
        } else {
            self.value(expr, needed)
        }
    }

    pub(super) fn is_nocase(&self, expr: &Expr) -> bool {
        expr.ty.stored == Type::Text && expr.origin.is_some_and(|id| self.model.column(id).is_nocase())
    }

    pub(super) fn has_many_spellings(&self, expr: &Expr) -> bool {
        match &expr.kind {
            _ if !expr.ty.stored.is_timestamp() || !self.is(Sqlite) => false,
            Kind::Call(Op::Now | Op::AddDays | Op::Aggregate { function: Aggregate::Min | Aggregate::Max, .. }, _) => {
                false
            }
            Kind::Column(id, _) if self.layout.compared.contains(id) => false,
            _ => !self.target.uniform_datetimes || expr.ty.stored == Type::Offset,
        }
    }

    /// `NAME(a, b, ..)`.
    pub(super) fn function(&mut self, name: &str, operands: &[Expr]) -> String {
        let operands: Vec<_> = operands.iter().map(|operand| self.value(operand, Binding::Or)).collect();
        format!("{name}({})", operands.join(", "))
    }

    fn call(&mut self, expr: &Expr, op: &Op, operands: &[Expr], needed: Binding) -> String {
        match op {
            Op::Choose(test) => {
                self.choose(*test, |this, holds| this.arm_of(expr, &operands[usize::from(!holds)], needed))
            }
            Op::Case => self.case(expr, operands),
            Op::Coalesce => {
                let (first, second) = (self.arm_of(expr, &operands[0], Binding::Or), &operands[1]);
                let second = if second.is_constant() {
                    self.beside(second, &operands[0], Binding::Or)
                } else {
                    self.arm_of(expr, second, Binding::Or)
                };
                format!("COALESCE({first}, {second})")
            }
            Op::Related { column, optional } => self.related(*column, *optional, operands),
            Op::Concat
            | Op::ToText
            | Op::Lower
            | Op::Upper
            | Op::Trim { .. }
            | Op::Unpad
            | Op::Replace
            | Op::Substring
            | Op::CharCount => self.text_function(op, operands, needed),
            Op::Part(_) | Op::Date | Op::AddDays | Op::Now => self.time_function(op, operands, needed),
            _ => self.number_function(expr, op, operands, needed),
        }
    }

    /// One of the values that `whole` can be.
    fn arm_of(&mut self, whole: &Expr, arm: &Expr, needed: Binding) -> String {
        // An arm that is sent alone has no wider neighbour to take its type from.
        if matches!(whole.kind, Kind::Call(Op::Choose(_), _)) && arm.ty != whole.ty && !self.is(Sqlite) {
            return format!("CAST({} AS {})", self.value(arm, Binding::Or), self.storage(whole).sql_type(self.dialect));
        }
        self.within_digits(arm, 38 - whole.estimated_places(), needed)
    }

    fn case(&mut self, expr: &Expr, operands: &[Expr]) -> String {
        let Some((otherwise, arms)) = operands.split_last() else { return String::new() };
        let mut text = String::from("CASE");
        for arm in arms.chunks_exact(2) {
            text += &format!(
                " WHEN {} THEN {}",
                self.condition(&arm[0], true, Binding::Or),
                self.arm_of(expr, &arm[1], Binding::Or)
            );
        }
        if !otherwise.is_null_literal() {
            text += &format!(" ELSE {}", self.arm_of(expr, otherwise, Binding::Or));
        }
        text + " END"
    }

    /// Bytes as hexadecimal digits, and NULL as NULL.
    pub(super) fn hexadecimal(&mut self, expr: &Expr) -> String {
        let bytes = self.value(expr, Binding::Sum);
        match self.dialect {
            Postgres => format!("ENCODE({bytes}, 'hex')"),
            Sqlite if expr.nullable => format!("CASE WHEN {bytes} IS NOT NULL THEN HEX({bytes}) END"),
            Sqlite => format!("HEX({bytes})"),
            SqlServer => self.sql_server_hex(&bytes),
        }
    }

    pub(super) fn sql_server_hex(&self, bytes: &str) -> String {
        match self.target.version {
            ..2008 => format!("master.dbo.fn_varbintohexstr({bytes})"),
            _ => format!("CONVERT(varchar(max), {bytes}, 2)"),
        }
    }
}
