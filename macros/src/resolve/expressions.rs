//! The dispatch over kinds of expression.

use std::rc::Rc;

use precast_common::Type;
use quote::ToTokens;

use super::Resolver;
use super::literals::Presence;
use super::scope::Binding;
use super::value::{RecordForm, Untyped, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{self, Op, Rewrite};
use crate::model::DeclaredType;
use crate::syntax::{Expr, Kind, MAX_DEPTH, Name, Operator, Tokens};

/// Limits on a query once its `let`s and fragments are written out.
const MOST_NODES: usize = 50_000;
const MOST_LEVELS: usize = 3 * MAX_DEPTH;

pub fn check_size((size, depth): (usize, usize), at: impl ToTokens) -> Result<()> {
    if depth > MOST_LEVELS {
        bail!(
            at,
            "with its clauses, `let`s and fragments written out, this query nests more than {MOST_LEVELS} levels deep"
        );
    }
    if size > MOST_NODES {
        bail!(at, "with its `let`s and fragments written out, this query has more than {MOST_NODES} parts");
    }
    Ok(())
}

impl Resolver<'_> {
    pub(super) fn eval(&mut self, expr: &Expr) -> Result<Val> {
        self.depth += 1;
        let value = check_size((0, 2 * self.depth), expr).and_then(|()| self.eval_kind(expr));
        self.depth -= 1;
        let value = value?;
        check_size(value.measure(), expr)?;
        Ok(value)
    }

    fn eval_kind(&mut self, expr: &Expr) -> Result<Val> {
        if let Some(value) = self.plain(expr)? {
            return Ok(value);
        }
        if let Some(capture) = self.as_capture(expr)? {
            return Ok(Val::Untyped(Untyped::Capture(capture)));
        }
        match &expr.kind {
            Kind::Field(base, name) => self.field_of(base, name),
            Kind::Method(receiver, name, arguments) => self.method(expr, receiver, name, arguments),
            Kind::Call(function, arguments) => self.call(expr, function, arguments),
            Kind::Not(operand) => Ok(self.condition(operand)?.negated().into()),
            Kind::Negate(operand) => self.negate(operand).map(Val::from),
            Kind::Indirect(inner) => self.eval(inner),
            Kind::Binary(Operator::Assign, ..) => bail!(expr, "`=` assigns; to compare, write `==`"),
            Kind::Binary(Operator::Bitwise, ..) => {
                bail!(expr, "bit operators have no SQL here; for logic, write `&&` or `||`")
            }
            Kind::Binary(operator, left, right) => self.binary(expr, *operator, left, right).map(Val::from),
            Kind::And(operands) => self.connective(operands, true).map(Val::from),
            Kind::Or(operands) => self.connective(operands, false).map(Val::from),
            Kind::Cast(_, ty) => {
                bail!(ty, "`as` converts a column to `u8`, `i16`, `i32`, `i64`, `f32`, `f64` or `Decimal`")
            }
            Kind::Struct(path, fields) => self.record(path.as_ref(), fields),
            Kind::Block(bindings, value) => self.in_block(bindings, |this| this.eval(value)),
            Kind::If(..) | Kind::Match(..) => self.conditional(expr),
            Kind::Matches(value, pattern, guard) => self.matches(value, pattern, guard.as_deref()).map(Val::from),
            Kind::Format(pieces) => self.format(expr, pieces).map(Val::from),
            Kind::Query(clauses) => self.query(clauses).map(Val::from),
            Kind::Directed { .. } => bail!(expr, "`asc` and `desc` belong to the keys of `orderby`"),
            Kind::Closure(..) => bail!(expr, "a closure stands only as the argument of a method such as `filter`"),
            Kind::Range { .. } | Kind::Array(_) => {
                bail!(expr, "over a row, this can only be asked `.contains(&value)`")
            }
            Kind::Opaque(Some(error)) => Err(error.clone()),
            _ => bail!(expr, "this uses a row, so it must become SQL, and it has no SQL form"),
        }
    }

    /// The forms that mean the same whether or not they use a row.
    fn plain(&mut self, expr: &Expr) -> Result<Option<Val>> {
        let literal = |literal: &syn::Lit, negative| Untyped::Literal {
            literal: literal.clone(),
            negative,
            at: expr.tokens.clone(),
        };
        Ok(Some(match &expr.kind {
            Kind::Literal(value) => Val::Untyped(literal(value, false)),
            Kind::Negate(inner) => match &inner.kind {
                Kind::Literal(value @ (syn::Lit::Int(_) | syn::Lit::Float(_))) => Val::Untyped(literal(value, true)),
                _ => return Ok(None),
            },
            Kind::Indirect(inner) if matches!(inner.kind, Kind::Literal(_) | Kind::Tuple(_)) => self.eval(inner)?,
            Kind::Block(bindings, value) if bindings.is_empty() => self.eval(value)?,
            Kind::Path(_) => return expr.as_name().map_or(Ok(None), |name| self.variable(name, expr)),
            Kind::Tuple(items) => Val::tuple(items.iter().map(|item| self.selected(item)).collect::<Result<Vec<_>>>()?),
            Kind::Call(function, arguments) => match (function.as_name(), &arguments[..]) {
                (Some(name), [inner]) if name.text == "Some" => match self.eval(inner)? {
                    Val::Untyped(inner) => Val::Untyped(Untyped::Some(Box::new(inner))),
                    inner => Val::optional(ir::Expr::int(1), inner),
                },
                _ => return Ok(None),
            },
            Kind::Cast(inner, ty) => {
                match syn::parse2(ty.to_token_stream()).ok().and_then(|ty| self.model.declared_type(&ty)) {
                    Some(declared) => self.cast(inner, declared, expr)?.into(),
                    None => return Ok(None),
                }
            }
            _ => return Ok(None),
        }))
    }

    fn variable(&mut self, name: &Name, expr: &Expr) -> Result<Option<Val>> {
        Ok(match self.scope.get(&name.text) {
            Some(Binding::Sql(value) | Binding::Shared(value, _) | Binding::Parameter { value, .. }) => {
                Some(self.reuse(value))
            }
            Some(Binding::Gone("group")) => {
                bail!(
                    name,
                    "`{}` is gone after `group`; use the group's `key`, or an aggregate such as `count`",
                    name.text
                )
            }
            Some(Binding::Gone(clause)) => {
                bail!(name, "`{}` is gone after `{clause}`; use the new variable", name.text)
            }
            _ => (name.text == "None").then(|| Val::Untyped(Untyped::None(expr.tokens.clone()))),
        })
    }

    /// A stored value for one more use. A source gets new ids, so that it can meet itself.
    pub(super) fn reuse(&self, value: &Val) -> Val {
        match value {
            Val::Source(source) => {
                Val::Source(Rc::new(source.rewritten(&Rewrite::refreshing(&source.rel, &self.facts.ids))))
            }
            other => other.clone(),
        }
    }

    /// A part of a selection, where a table's name is its rows.
    pub(super) fn selected(&mut self, expr: &Expr) -> Result<Val> {
        match &expr.kind {
            Kind::Path(path) if let Some(table) = self.table_at(path) => {
                Ok(self.named_table(table, &expr.tokens).into())
            }
            _ => self.eval(expr),
        }
    }

    fn record(&mut self, path: Option<&Tokens>, fields: &[(Name, Expr)]) -> Result<Val> {
        let form = match path {
            Some(path) if self.inlining.is_active() => {
                bail!(path, "a fragment cannot build a named struct; use `new {{ .. }}`")
            }
            Some(path) => RecordForm::Named(path.clone(), fields.iter().map(|(name, _)| name.token.clone()).collect()),
            None => RecordForm::Anonymous,
        };
        let fields = fields.iter().map(|(name, value)| Ok((name.text.clone(), self.selected(value)?)));
        Ok(Val::Record(form, fields.collect::<Result<_>>()?))
    }

    /// Resolves under a block's `let`s.
    pub(super) fn in_block<T>(
        &mut self,
        bindings: &[(crate::syntax::Pattern, Expr)],
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.scoped(|this| {
            for (pattern, value) in bindings {
                let value = this.selected(value)?;
                this.destructure(pattern, value)?;
            }
            resolve(this)
        })
    }

    fn call(&mut self, expr: &Expr, function: &Expr, arguments: &[Expr]) -> Result<Val> {
        if let Kind::Path(path) = &function.kind
            && let Some(fragment) = self.fragment_at(path)
        {
            self.note_table_path(function.tokens.without_last(3), self.model.fragments[fragment].owner);
            return self.inline(fragment, None, arguments, function);
        }
        if let Some(window) = self.window(expr)? {
            return Ok(window.into());
        }
        if function.as_name().is_some_and(|name| name.text == "now") && arguments.is_empty() {
            self.facts.uses_clock = true;
            return Ok(ir::Expr::call(Op::Now, Vec::new(), Type::Utc).into());
        }
        let name = function.to_token_stream().to_string().replace(" :: ", "::");
        if ["count", "sum", "avg", "min", "max"].contains(&name.as_str()) {
            bail!(
                function,
                "an aggregate is a method of a group or a collection: `g.{name}(..)`, after `group .. into g`"
            );
        }
        bail!(
            function,
            "`{name}` is Rust and has no SQL, so it cannot take a row's value; use a `#[fragment]`, or call it on the fetched rows"
        )
    }

    fn cast(&mut self, inner: &Expr, to: DeclaredType, at: &Expr) -> Result<ir::Expr> {
        let presence = if to.nullable { Presence::Optional } else { Presence::Required };
        let expr = match self.eval(inner)? {
            Val::Untyped(untyped @ (Untyped::Capture(_) | Untyped::None(_))) => {
                self.settle(&untyped, to.ty, presence)?
            }
            Val::Untyped(untyped) => {
                let own =
                    untyped.own_type().filter(|own| own.is_float() && to.ty.stored.is_integer() || *own == Type::Bool);
                self.settle(&untyped, own.map_or(to.ty, Into::into), presence)?
            }
            other => self.scalar(other, inner)?,
        };
        let nullable = expr.nullable || to.nullable;
        let from = expr.ty.stored;
        let converts =
            to.ty.is(Type::is_number) && from.is_number() || to.ty.is(Type::is_integer) && from == Type::Bool;
        if expr.ty == to.ty || to.ty == from.into() {
            Ok(expr.with(|node| (node.ty, node.nullable) = (to.ty, nullable)))
        } else if converts {
            Ok(super::numbers::cast(expr, to.ty.stored).nullable(nullable))
        } else {
            let hint = if to.ty == Type::Text.into() { "; write `format!(\"{}\", ..)`" } else { "" };
            bail!(at, "`as` cannot make `{}` of `{}`{hint}", self.model.type_name(to.ty), self.model.type_name(expr.ty))
        }
    }
}
