//! Text tests and text functions.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::{Param, Role, Storage, Type, Value, literal, pattern};

use super::{Binding, Writer, fit};
use crate::ir::{Expr, Kind, Op, TextTest};

impl Writer<'_> {
    /// A test of texts that are not NULL, or its opposite, and how tightly that binds.
    pub(super) fn text_test(&mut self, op: &Op, operands: &[Expr], wanted: bool) -> (String, Binding) {
        let equals = if wanted { "=" } else { "<>" };
        let text = match (op, self.dialect) {
            (Op::TextTest(test), Sqlite) if *test != TextTest::Like => {
                return self.sqlite_test(*test, &operands[0], &operands[1], wanted);
            }
            (Op::TextTest(test), _) => self.like(*test, &operands[0], &operands[1], wanted),
            // SQL Server's `=` pads the shorter side with spaces.
            (Op::IsEmpty, SqlServer) => format!("DATALENGTH({}) {equals} 0", self.value(&operands[0], Binding::Or)),
            (Op::IsEmpty, _) => format!("{} {equals} ''", self.value(&operands[0], Binding::Sum)),
            _ => {
                let [a, b] = [0, 1].map(|at| self.value(&operands[at], Binding::Atom));
                match self.dialect {
                    Sqlite => format!("{a} {equals} {b} COLLATE NOCASE"),
                    Postgres => format!("LOWER({a} COLLATE \"C\") {equals} LOWER({b} COLLATE \"C\")"),
                    SqlServer => format!("LOWER({a}) + N'.' {equals} LOWER({b}) + N'.'"),
                }
            }
        };
        (text, Binding::Compare)
    }

    fn like(&mut self, test: TextTest, text: &Expr, part: &Expr, wanted: bool) -> String {
        let (role, keyword, escape) = match test {
            TextTest::StartsWith => (Role::Prefix, "LIKE", ""),
            TextTest::EndsWith => (Role::Suffix, "LIKE", ""),
            TextTest::Contains => (Role::Infix, "LIKE", ""),
            // SQLite's `LIKE` ignores case whatever the column's collation, and its `GLOB` never does.
            TextTest::Like if self.is(Sqlite) && self.is_nocase(text) => (Role::Like, "LIKE", " ESCAPE '\\'"),
            TextTest::Like if self.is(Sqlite) => (Role::Glob, "GLOB", ""),
            TextTest::Like => (Role::Like, "LIKE", ""),
        };
        let subject = self.value(text, Binding::Sum);
        // Between two `varchar`s, SQL Server's `LIKE` ignores the text's trailing spaces.
        let ascii = self.storage(text).ascii && matches!(role, Role::Prefix | Role::Infix);
        let pattern = match &part.kind {
            Kind::Literal(Value::Text(part)) => {
                literal::text(&pattern::encode(part, role, self.dialect).unwrap_or_default(), self.dialect, ascii)
            }
            Kind::Param(param) => {
                self.slot(Param { role, storage: Storage { ascii, ..Storage::of(Type::Text) }, ..*param })
            }
            _ => self.pattern_of(part, role),
        };
        format!("{subject} {}{keyword} {pattern}{escape}", if wanted { "" } else { "NOT " })
    }

    /// A pattern that SQL builds from a row's text.
    fn pattern_of(&mut self, part: &Expr, role: Role) -> String {
        let (specials, joint) = if self.is(SqlServer) { (["[", "%", "_"], " + ") } else { (["\\", "%", "_"], " || ") };
        let quoted = |text: &str| literal::text(text, self.dialect, false);
        let (any, escapes) = (
            quoted("%"),
            specials.map(|special| {
                let escaped = pattern::encode(special, Role::Prefix, self.dialect).unwrap_or_default();
                (quoted(special), quoted(escaped.strip_suffix('%').unwrap_or(&escaped)))
            }),
        );
        let escaped = escapes
            .iter()
            .fold(self.value(part, Binding::Or), |text, (from, to)| format!("REPLACE({text}, {from}, {to})"));
        let pieces =
            [(role != Role::Prefix).then_some(any.clone()), Some(escaped), (role != Role::Suffix).then_some(any)];
        format!("({})", pieces.into_iter().flatten().collect::<Vec<_>>().join(joint))
    }

    fn sqlite_test(&mut self, test: TextTest, text: &Expr, part: &Expr, wanted: bool) -> (String, Binding) {
        let (a, b) = (self.value(text, Binding::Sum), self.value(part, Binding::Atom));
        let (equals, nocase) = (if wanted { "=" } else { "<>" }, self.is_nocase(text));
        let collate = if nocase { " COLLATE NOCASE" } else { "" };
        let test = match test {
            // A range can use the column's index. No text continues with these two bytes.
            TextTest::StartsWith if wanted && self.is_table_column(text) && part.is_constant() => {
                return (format!("{a} >= {b} AND {a} < {b} || x'FFFF'"), Binding::And);
            }
            TextTest::StartsWith => format!("SUBSTR({a}, 1, LENGTH({b})) {equals} {b}{collate}"),
            TextTest::EndsWith => format!("SUBSTR({a}, LENGTH({a}) - LENGTH({b}) + 1) {equals} {b}{collate}"),
            _ if nocase => format!("INSTR(LOWER({a}), LOWER({b})) {} 0", if wanted { ">" } else { "=" }),
            _ => format!("INSTR({a}, {b}) {} 0", if wanted { ">" } else { "=" }),
        };
        (test, Binding::Compare)
    }

    pub(super) fn text_function(&mut self, op: &Op, operands: &[Expr], needed: Binding) -> String {
        match op {
            Op::Concat => fit(self.concat(operands), Binding::Sum, needed),
            Op::ToText => self.number_as_text(&operands[0]),
            Op::Lower => self.function("LOWER", operands),
            Op::Upper => self.function("UPPER", operands),
            Op::Replace => self.function("REPLACE", operands),
            Op::Unpad | Op::Trim { start: false, .. } => self.function("RTRIM", operands),
            Op::Trim { end: false, .. } => self.function("LTRIM", operands),
            Op::Trim { .. } if self.is(SqlServer) => format!("LTRIM({})", self.function("RTRIM", operands)),
            Op::Trim { .. } => self.function("TRIM", operands),
            Op::CharCount => {
                let text = self.value(&operands[0], Binding::Or);
                self.char_count(&text)
            }
            _ => {
                let text = self.value(&operands[0], Binding::Or);
                let [start, length] = [1, 2].map(|at| match self.value(&operands[at], Binding::Sum) {
                    count if self.is(Postgres) && !super::numbers::is_narrow(&operands[at]) => {
                        format!("CAST({count} AS integer)")
                    }
                    count => count,
                });
                let start = operands[1]
                    .as_int()
                    .map_or_else(|| format!("{start} + 1"), |start| start.saturating_add(1).to_string());
                format!("{}({text}, {start}, {length})", if self.is(SqlServer) { "SUBSTRING" } else { "SUBSTR" })
            }
        }
    }

    pub(super) fn char_count(&self, text: &str) -> String {
        // `LEN` leaves out trailing spaces.
        if self.is(SqlServer) { format!("LEN(REPLACE({text}, N' ', N'.'))") } else { format!("LENGTH({text})") }
    }

    fn concat(&mut self, parts: &[Expr]) -> String {
        let mut texts: Vec<_> = parts.iter().map(|part| self.value(part, Binding::Atom)).collect();
        if !self.is(SqlServer) {
            return texts.join(" || ");
        }
        // Unless an operand is `max`, SQL Server cuts the result at 4,000 characters.
        let longest = |part: &Expr| match &part.kind {
            Kind::Literal(Value::Text(text)) => Some(text.len() as u64),
            Kind::Call(Op::ToText, _) => Some(50),
            _ if self.is_table_column(part.unpadded()) => self.storage(part).length.limit().map(u64::from),
            _ => None,
        };
        if parts.iter().map(longest).sum::<Option<u64>>().is_none_or(|length| length > 4000) {
            texts[0] = format!("CAST({} AS nvarchar(max))", texts[0]);
        }
        texts.join(" + ")
    }

    fn number_as_text(&mut self, operand: &Expr) -> String {
        if operand.ty.stored == Type::Bool {
            let [yes, no] = [true, false].map(|value| Expr::text(&value.to_string()));
            let known = Expr::case(Expr::and([operand.clone()]), yes, no);
            return self.value(&Expr::case(operand.is_none(), known.null_like(), known), Binding::Atom);
        }
        let (value, places) = (self.value(operand, Binding::Sum), operand.estimated_places());
        match (self.dialect, operand.ty.stored) {
            (Sqlite, Type::Decimal) if operand.nullable => {
                format!("CASE WHEN {value} IS NOT NULL THEN PRINTF('%.{places}f', {value}) END")
            }
            (Sqlite, Type::Decimal) => format!("PRINTF('%.{places}f', {value})"),
            (Sqlite, _) => format!("CAST({value} AS TEXT)"),
            (Postgres, Type::Decimal) => format!("CAST(ROUND({value}, {places}) AS text)"),
            (Postgres, Type::Date) => format!("TO_CHAR({value}, 'YYYY-MM-DD')"),
            (Postgres, _) => format!("CAST({value} AS text)"),
            (SqlServer, Type::Decimal) => format!("CAST(CAST({value} AS decimal(38, {places})) AS nvarchar(50))"),
            (SqlServer, Type::Date) => format!("CONVERT(nvarchar(10), {value}, 23)"),
            (SqlServer, Type::Uuid) => format!("LOWER(CAST({value} AS nvarchar(36)))"),
            (SqlServer, _) => format!("CAST({value} AS nvarchar(20))"),
        }
    }
}
