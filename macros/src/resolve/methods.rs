//! The methods of single values and options, and `format!`.

use precast_common::{Role, Type};
use quote::quote;

use super::Resolver;
use super::captures::Capture;
use super::conditions::open;
use super::literals::Presence;
use super::value::{Untyped, Val};
use crate::diagnostic::{Result, bail, suggest};
use crate::ir::{self, DatePart, Op, TextTest};
use crate::syntax::{Expr, FormatPiece, Kind, Name};

const OPTION_METHODS: &[&str] = &["is_some", "is_none", "unwrap_or", "is_some_and", "is_none_or", "map"];
/// Rust needs these to borrow or copy. SQL does not.
const NO_OPS: &[&str] = &["clone", "as_ref", "as_deref", "as_str", "to_owned", "cloned", "copied"];
const TEXT_METHODS: &[&str] = &[
    "contains",
    "starts_with",
    "ends_with",
    "like",
    "eq_ignore_ascii_case",
    "to_lowercase",
    "to_uppercase",
    "trim",
    "trim_start",
    "trim_end",
    "replace",
    "substring",
    "is_empty",
    "to_string",
];
const NUMBER_METHODS: &[&str] = &["abs", "round", "floor", "ceil", "to_string"];
const DATE_METHODS: &[&str] = &["year", "month", "day", "add_days"];
const CLOCK_METHODS: &[&str] = &["hour", "minute", "second"];
const TIMESTAMP_METHODS: &[&str] = &["year", "month", "day", "hour", "minute", "second", "date", "add_days"];

/// Whether some type has a method of this name in SQL.
pub fn is_sql_method(name: &str) -> bool {
    [OPTION_METHODS, NO_OPS, TEXT_METHODS, NUMBER_METHODS, TIMESTAMP_METHODS, &["chars", "count"]]
        .iter()
        .any(|names| names.contains(&name))
}

/// The arguments of a method that takes exactly `N`.
pub fn exactly<'a, const N: usize>(name: &Name, arguments: &'a [Expr]) -> Result<&'a [Expr; N]> {
    if let [Expr { kind: Kind::Opaque(Some(error)), .. }] = arguments
        && N != 1
    {
        return Err(error.clone());
    }
    match arguments.try_into() {
        Ok(arguments) => Ok(arguments),
        Err(_) => {
            bail!(name, "`{}` takes {N} argument{}, not {}", name.text, if N == 1 { "" } else { "s" }, arguments.len())
        }
    }
}

impl Resolver<'_> {
    pub(super) fn method(&mut self, expr: &Expr, receiver: &Expr, name: &Name, arguments: &[Expr]) -> Result<Val> {
        if let Some(result) = self.window(expr)? {
            return Ok(result.into());
        }
        if let Some(result) = self.collection_test(receiver, name, arguments)? {
            return Ok(result.into());
        }
        match (name.text.as_str(), &receiver.kind) {
            ("is_none_or" | "is_some_and", _) if let Some(capture) = self.decidable(receiver)? => {
                let [closure] = exactly(name, arguments)?;
                return self.optional_filter(&capture, receiver, closure, name.text == "is_none_or").map(Val::from);
            }
            ("count", Kind::Method(text, chars, _)) if chars.text == "chars" => {
                return Ok(ir::Expr::call(
                    Op::CharCount,
                    vec![self.text_operand(text, Presence::Required)?],
                    Type::I64,
                )
                .into());
            }
            _ => {}
        }
        let value = self.selected(receiver)?;
        let row = match &value {
            Val::Source(_) | Val::Group(_) => {
                let source = self.as_source(value, receiver)?;
                return self.source_method(source, name, arguments);
            }
            Val::Optional { inner, .. } => &**inner,
            other => other,
        };
        if let Val::Row(row) = row
            && let Some(fragment) = self.model.fragment_named(row.table, &name.text)
        {
            return self.inline(fragment, Some(value), arguments, name);
        }
        if NO_OPS.contains(&name.text.as_str()) {
            return exactly::<0>(name, arguments).map(|_| value);
        }
        if OPTION_METHODS.contains(&name.text.as_str()) {
            return self.option_method(value, receiver, name, arguments);
        }
        let value = match value {
            Val::Untyped(Untyped::Capture(capture)) if TEXT_METHODS.contains(&name.text.as_str()) => {
                self.bind(&capture, Type::Text.into(), false)?
            }
            Val::Scalar(_) | Val::Untyped(_) => self.scalar(value, receiver)?,
            _ => return Err(self.unknown_method(&value, name, &[])),
        };
        self.scalar_method(value, name, arguments).map(Val::from)
    }

    fn unknown_method(&self, value: &Val, name: &Name, own: &[&str]) -> syn::Error {
        let (text, subject) = (name.text.as_str(), value.describe(self.model));
        let fragments = self.model.fragments.iter().filter(|_| own.is_empty()).map(|fragment| fragment.name.as_str());
        let message = match text {
            "len" | "chars" if value.is(|ty| ty == Type::Text) => {
                "SQL has no common length in bytes; write `chars().count()`".into()
            }
            "unwrap" | "expect" => format!("a query cannot `{text}`; use the `Option` as it is, or `unwrap_or`"),
            "count" | "sum" | "avg" | "min" | "max" | "any" | "all" => {
                format!(
                    "`{text}` needs a collection or a group, and this is {subject}; write `g.{text}(|x| ..)` after `group .. into g`"
                )
            }
            _ => format!(
                "{subject} has no method `{text}` in SQL{}",
                suggest(text, own.iter().chain(&OPTION_METHODS[..3]).copied().chain(fragments))
            ),
        };
        syn::Error::new_spanned(name, message)
    }

    fn option_method(&mut self, value: Val, receiver: &Expr, name: &Name, arguments: &[Expr]) -> Result<Val> {
        if name.text == "unwrap_or" {
            let fallback = self.eval(&exactly::<1>(name, arguments)?[0])?;
            if let Val::Optional { marker, inner } = value {
                return self.either(marker.is_none(), fallback, *inner, name);
            }
            let presence = if matches!(value, Val::Untyped(_)) { Presence::Optional } else { Presence::Required };
            let [value, fallback] = self.pair(value, fallback, presence, &arguments[0])?;
            let fallback = self.meet(fallback, value.origin, Role::Operand);
            return Ok(value.coalesce(fallback).into());
        }
        let value = if let Val::Untyped(_) = value { self.scalar(value, receiver)?.into() } else { value };
        let (absent, content) = open(value);
        if let "is_none" | "is_some" = name.text.as_str() {
            exactly::<0>(name, arguments)?;
            return Ok(if name.text == "is_none" { absent } else { absent.negated() }.into());
        }
        let [closure] = exactly(name, arguments)?;
        if name.text == "map" {
            let mapped = self.apply(closure, content, Self::eval)?;
            return self.either(absent, Val::Untyped(Untyped::None(receiver.tokens.clone())), mapped, name);
        }
        let test = self.apply(closure, content, Self::condition)?;
        Ok(ir::Expr::case(absent, ir::Expr::bool(name.text == "is_none_or"), test).into())
    }

    fn scalar_method(&mut self, value: ir::Expr, name: &Name, arguments: &[Expr]) -> Result<ir::Expr> {
        let own = match value.ty.stored {
            _ if value.ty.custom.is_some() => &[],
            Type::Text => TEXT_METHODS,
            Type::Date => DATE_METHODS,
            Type::Time => CLOCK_METHODS,
            ty if ty.is_timestamp() => TIMESTAMP_METHODS,
            ty if ty.is_number() => NUMBER_METHODS,
            _ => &[],
        };
        if !own.contains(&name.text.as_str()) {
            return Err(self.unknown_method(&value.into(), name, own));
        }
        let (op, ty) = match name.text.as_str() {
            "contains" => return self.text_test(Op::TextTest(TextTest::Contains), value, name, arguments),
            "starts_with" => return self.text_test(Op::TextTest(TextTest::StartsWith), value, name, arguments),
            "ends_with" => return self.text_test(Op::TextTest(TextTest::EndsWith), value, name, arguments),
            "like" => return self.text_test(Op::TextTest(TextTest::Like), value, name, arguments),
            "eq_ignore_ascii_case" => return self.text_test(Op::EqIgnoreCase, value, name, arguments),
            "replace" | "substring" | "add_days" => return self.with_operands(value, name, arguments),
            "round" | "floor" | "ceil" => return self.rounding(value, name, arguments),
            "to_string" => return exactly::<0>(name, arguments).and_then(|_| self.as_text(value, name)),
            "is_empty" => return exactly::<0>(name, arguments).map(|_| ir::Expr::test(Op::IsEmpty, vec![value])),
            "abs" => {
                return exactly::<0>(name, arguments).map(|_| value.like(ir::Kind::Call(Op::Abs, vec![value.clone()])));
            }
            "to_lowercase" => (Op::Lower, Type::Text),
            "to_uppercase" => (Op::Upper, Type::Text),
            "trim" => (Op::Trim { start: true, end: true }, Type::Text),
            "trim_start" => (Op::Trim { start: true, end: false }, Type::Text),
            "trim_end" => (Op::Trim { start: false, end: true }, Type::Text),
            "year" => (Op::Part(DatePart::Year), Type::I32),
            "month" => (Op::Part(DatePart::Month), Type::I32),
            "day" => (Op::Part(DatePart::Day), Type::I32),
            "hour" => (Op::Part(DatePart::Hour), Type::I32),
            "minute" => (Op::Part(DatePart::Minute), Type::I32),
            "second" => (Op::Part(DatePart::Second), Type::I32),
            _ => self.require_version(2008, "`date`", name).map(|()| (Op::Date, Type::Date))?,
        };
        exactly::<0>(name, arguments)?;
        Ok(ir::Expr::call(op, vec![value], ty))
    }

    /// Fails if the model's SQL Server is older than `needed`.
    pub(super) fn require_version(&self, needed: u16, what: &str, at: impl quote::ToTokens) -> Result<()> {
        match self.model.sql_server_before(needed) {
            Some(version) => bail!(at, "{what} needs SQL Server {needed}; the model's version is {version}"),
            None => Ok(()),
        }
    }

    pub(super) fn text_operand(&mut self, expr: &Expr, presence: Presence) -> Result<ir::Expr> {
        let value = self.eval(expr)?;
        self.scalar_of(value, Type::Text.into(), presence, expr)
    }

    fn text_test(&mut self, op: Op, text: ir::Expr, name: &Name, arguments: &[Expr]) -> Result<ir::Expr> {
        let [argument] = exactly(name, arguments)?;
        let other = self.text_operand(argument, Presence::Optional)?;
        if op == Op::TextTest(TextTest::Like) && !other.is_constant() {
            bail!(
                argument,
                "the pattern of `like` is a literal or a capture; with a column, use `contains` or `starts_with`"
            );
        }
        let (text_column, other_column) = (text.origin, other.origin);
        Ok(ir::Expr::test(
            op,
            vec![self.meet(text, other_column, Role::Operand), self.meet(other, text_column, Role::Operand)],
        ))
    }

    fn with_operands(&mut self, value: ir::Expr, name: &Name, arguments: &[Expr]) -> Result<ir::Expr> {
        let (op, operands) = match name.text.as_str() {
            "replace" => {
                let [from, to] = exactly(name, arguments)?;
                (
                    Op::Replace,
                    vec![self.text_operand(from, Presence::Required)?, self.text_operand(to, Presence::Required)?],
                )
            }
            "substring" => {
                let [start, length] = exactly(name, arguments)?;
                (Op::Substring, vec![self.count(start, Type::I32)?, self.count(length, Type::I32)?])
            }
            _ => {
                let [days] = exactly(name, arguments)?;
                let amount = self.eval(days)?;
                let amount = self.scalar_of(amount, Type::I64.into(), Presence::Required, days)?;
                if !amount.ty.stored.is_integer() {
                    bail!(days, "`add_days` takes a whole number");
                }
                (Op::AddDays, vec![amount])
            }
        };
        let (ty, column) = (value.ty, value.origin.filter(|&id| self.model.column(id).sensitive));
        let operands = operands.into_iter().map(|operand| self.meet(operand, column, Role::Operand));
        Ok(ir::Expr::call(op, [value].into_iter().chain(operands).collect(), ty))
    }

    /// A number of rows or characters: a literal, a capture of any integer type, or an integer of the row.
    pub(super) fn count(&mut self, expr: &Expr, ty: Type) -> Result<ir::Expr> {
        let value = match (&expr.kind, self.as_capture(expr)?) {
            (Kind::Cast(..), Some(capture)) => Val::Untyped(Untyped::Capture(capture)),
            _ => self.eval(expr)?,
        };
        let count = match value {
            Val::Untyped(Untyped::Capture(capture)) => self.bind_count(&capture, ty)?,
            other => self.scalar_of(other, Type::I64.into(), Presence::Required, expr)?,
        };
        match &count.kind {
            _ if !count.ty.stored.is_integer() || count.as_int().is_some_and(|count| count < 0) => {
                bail!(expr, "expected a whole number that is not negative")
            }
            ir::Kind::Param(param) => {
                Ok(ir::Expr::param(precast_common::Param::new(param.value, ty, Role::Count), ty.into(), count.nullable))
            }
            _ => Ok(count),
        }
    }

    fn rounding(&mut self, value: ir::Expr, name: &Name, arguments: &[Expr]) -> Result<ir::Expr> {
        let is_decimal = value.ty.stored == Type::Decimal;
        let places = match arguments {
            [places] if is_decimal && name.text == "round" => match self.count(places, Type::I32)?.as_int() {
                Some(places @ 0..=28) => places,
                _ => bail!(places, "the number of places is a literal from 0 to 28"),
            },
            _ => exactly::<0>(name, arguments).map(|_| 0)?,
        };
        let op = match name.text.as_str() {
            _ if value.ty.stored.is_integer() => return Ok(value),
            "round" => Op::Round(places as u8),
            "floor" => Op::Floor,
            _ => Op::Ceil,
        };
        let result = value.like(ir::Kind::Call(op, vec![value.clone()]));
        Ok(if is_decimal { result.digits(value.whole_digits + 1, ir::Expr::int(places)) } else { result })
    }

    fn as_text(&self, value: ir::Expr, at: impl quote::ToTokens) -> Result<ir::Expr> {
        match value.ty.stored {
            Type::Text => Ok(value.with(|node| node.ty.custom = None)),
            Type::Decimal if value.places().as_int().is_none() => {
                bail!(at, "a capture decides this number's places; fix them with `round(n)`")
            }
            ty if value.ty.custom.is_none()
                && (ty.is_integer() || matches!(ty, Type::Bool | Type::Decimal | Type::Date | Type::Uuid)) =>
            {
                Ok(ir::Expr::call(Op::ToText, vec![value], Type::Text))
            }
            _ => bail!(
                at,
                "databases spell a `{}` differently, so it cannot become text in SQL",
                self.model.type_name(value.ty)
            ),
        }
    }

    pub(super) fn concat(&self, parts: Vec<ir::Expr>) -> ir::Expr {
        let flatten = |part: ir::Expr| {
            if let ir::Kind::Call(Op::Concat, inner) = &part.kind { inner.clone() } else { vec![part] }
        };
        let nullable = parts.iter().any(|part| part.nullable);
        let parts: Vec<_> = parts.into_iter().flat_map(flatten).collect();
        let sensitive = parts.iter().filter_map(|part| part.origin).find(|&id| self.model.column(id).sensitive);
        match <[_; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(parts) if parts.is_empty() => ir::Expr::text(""),
            Err(parts) => ir::Expr::call(Op::Concat, parts, Type::Text)
                .with(|node| (node.origin, node.nullable) = (sensitive.or(node.origin), nullable)),
        }
    }

    pub(super) fn format(&mut self, expr: &Expr, pieces: &[FormatPiece]) -> Result<ir::Expr> {
        let (mut parts, mut evaluated) = (Vec::new(), Vec::<(usize, Val)>::new());
        for piece in pieces {
            let (argument, spec) = match piece {
                FormatPiece::Text(text) => {
                    parts.extend((!text.is_empty()).then(|| ir::Expr::text(text)));
                    continue;
                }
                FormatPiece::Value(argument, spec) => (argument, spec),
            };
            let value = match evaluated.iter().find(|(ordinal, _)| *ordinal == argument.ordinal) {
                Some((_, value)) => value.clone(),
                None => self.eval(argument).map(|value| self.share(value))?,
            };
            evaluated.push((argument.ordinal, value.clone()));
            parts.push(match value {
                Val::Untyped(Untyped::Capture(capture)) => {
                    let (template, code) = (format!("{{:{spec}}}"), &capture.code);
                    let text = Capture {
                        code: quote!(::std::format!(#template, #code)),
                        is_place: false,
                        ..(*capture).clone()
                    };
                    self.bind(&text, Type::Text.into(), false)?
                }
                _ if !spec.is_empty() => bail!(expr, "SQL has no `{{:{spec}}}`; a row's value takes only `{{}}`"),
                other => self.scalar(other, &**argument).and_then(|value| self.as_text(value, &**argument))?,
            });
        }
        Ok(self.concat(parts))
    }
}
