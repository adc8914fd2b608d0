//! Patterns over a row's values, as conditions.

use precast_common::Type;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::Resolver;
use super::branches::Outcomes;
use super::conditions::open;
use super::value::{RecordForm, Val};
use crate::diagnostic::{Result, bail};
use crate::emit::paths;
use crate::ir::{self, Comparison};
use crate::syntax::{Arm, Expr, Kind, Pattern, PatternKind};

impl Resolver<'_> {
    /// The parameter and the body of a closure.
    pub(super) fn closure_parts(expr: &Expr) -> Result<(&Pattern, &Expr)> {
        match &expr.kind {
            Kind::Closure(params, body) if params.len() == 1 => Ok((&params[0], body)),
            Kind::Opaque(Some(error)) => Err(error.clone()),
            _ => bail!(expr, "expected a closure of one parameter: `|x| ..`"),
        }
    }

    /// Resolves a closure's body with its parameter standing for `argument`.
    pub(super) fn apply<T>(
        &mut self,
        closure: &Expr,
        argument: Val,
        body: impl FnOnce(&mut Self, &Expr) -> Result<T>,
    ) -> Result<T> {
        let (pattern, expr) = Self::closure_parts(closure)?;
        self.scoped(|this| this.destructure(pattern, argument).and_then(|()| body(this, expr)))
    }

    /// Binds a pattern that always matches.
    pub(super) fn destructure(&mut self, pattern: &Pattern, value: Val) -> Result<()> {
        if self.pattern_test(pattern, value)?.as_bool() != Some(true) {
            bail!(&pattern.tokens, "expected a name, or a tuple of names");
        }
        Ok(())
    }

    /// The condition under which the pattern matches. Its variables are left in scope.
    fn pattern_test(&mut self, pattern: &Pattern, value: Val) -> Result<ir::Expr> {
        let at = &pattern.tokens;
        Ok(match &pattern.kind {
            PatternKind::Wild => ir::Expr::bool(true),
            PatternKind::Bind(name) => {
                self.define(name, value);
                ir::Expr::bool(true)
            }
            PatternKind::Some(inner) => {
                let (absent, value) = open(value);
                // A literal or a range cannot match `None` anyway.
                let is_plain = |pattern: &Pattern| matches!(pattern.kind, PatternKind::Value(_));
                let implied =
                    is_plain(inner) || matches!(&inner.kind, PatternKind::Or(cases) if cases.iter().all(is_plain));
                match value {
                    Val::Scalar(expr) if implied => {
                        self.pattern_test(inner, expr.nullable(absent.as_bool().is_none()).into())?
                    }
                    value => ir::Expr::and([absent.negated(), self.pattern_test(inner, value)?]),
                }
            }
            PatternKind::Tuple(items) => {
                let fields: Vec<Val> = match value {
                    Val::Record(RecordForm::Tuple, fields) => fields.into_iter().map(|(_, field)| field).collect(),
                    Val::Optional { ref marker, ref inner }
                        if let Val::Record(RecordForm::Tuple, fields) = &**inner =>
                    {
                        fields.iter().map(|(_, field)| Val::optional(marker.clone(), field.clone())).collect()
                    }
                    other => bail!(at, "this pattern is for a tuple, not for {}", other.describe(self.model)),
                };
                if fields.len() != items.len() {
                    bail!(at, "this pattern has {} parts, and the tuple {}", items.len(), fields.len());
                }
                let tests = items.iter().zip(fields).map(|(item, field)| self.pattern_test(item, field));
                ir::Expr::and(tests.collect::<Result<Vec<_>>>()?)
            }
            PatternKind::Or(_) if !pattern.variables().is_empty() => {
                bail!(at, "over a row, a pattern with `|` cannot bind a name")
            }
            PatternKind::Or(cases) => ir::Expr::or(
                cases.iter().map(|case| self.pattern_test(case, value.clone())).collect::<Result<Vec<_>>>()?,
            ),
            PatternKind::Value(expr) => match &expr.kind {
                Kind::Range { start, end, inclusive } => {
                    self.within(value, start.as_deref(), end.as_deref(), *inclusive)?
                }
                _ => {
                    let expected = self.eval(expr)?;
                    self.compare(Comparison::Equal, value, expected, at)?
                }
            },
            PatternKind::Other => {
                bail!(at, "this pattern has no SQL form; use literals, ranges, variants, `Some`, `None` and tuples")
            }
        })
    }

    /// What a pattern is matched against. A capture has no type yet, so patterns could not be tested on it.
    fn scrutinee_value(&mut self, expr: &Expr) -> Result<Val> {
        match self.eval(expr)? {
            Val::Untyped(untyped) => self.settle_alone(&untyped).map(Val::from),
            value => Ok(self.share(value)),
        }
    }

    fn guarded(&mut self, pattern: &Pattern, guard: Option<&Expr>, value: Val) -> Result<ir::Expr> {
        let test = self.pattern_test(pattern, value)?;
        Ok(ir::Expr::and([test].into_iter().chain(guard.map(|guard| self.condition(guard)).transpose()?)))
    }

    /// The condition of an `if` over a row. The variables of an `if let` are left in scope.
    pub(super) fn row_condition(&mut self, condition: &Expr) -> Result<ir::Expr> {
        match &condition.kind {
            Kind::Let(pattern, value) => {
                let value = self.scrutinee_value(value)?;
                self.pattern_test(pattern, value)
            }
            Kind::And(operands) if operands.iter().any(|operand| matches!(operand.kind, Kind::Let(..))) => Ok(
                ir::Expr::and(operands.iter().map(|operand| self.row_condition(operand)).collect::<Result<Vec<_>>>()?),
            ),
            _ => self.condition(condition),
        }
    }

    pub(super) fn matches(&mut self, value: &Expr, pattern: &Pattern, guard: Option<&Expr>) -> Result<ir::Expr> {
        let value = self.scrutinee_value(value)?;
        self.scoped(|this| this.guarded(pattern, guard, value))
    }

    pub(super) fn row_match<T>(
        &mut self,
        scrutinee: &Expr,
        arms: &[Arm],
        resolve: &mut dyn FnMut(&mut Self, Option<&Expr>) -> Result<T>,
    ) -> Result<Outcomes<T>> {
        let value = self.scrutinee_value(scrutinee)?;
        let mut outcomes = Vec::new();
        for arm in arms {
            outcomes.push(self.scoped(|this| {
                let test = this.guarded(&arm.pattern, arm.guard.as_ref(), value.clone())?;
                Ok::<_, syn::Error>((test, resolve(this, Some(&arm.body))?))
            })?);
        }
        // The last arm becomes SQL's `ELSE`, which is right only if the arms cover every value.
        if outcomes.last().is_none_or(|(test, _)| test.as_bool() != Some(true)) {
            let (ty, subject) = (pattern_type(&value), quote_spanned!(scrutinee.tokens.end()=> value));
            let patterns = arms.iter().filter(|arm| arm.guard.is_none()).map(|arm| &arm.pattern.tokens);
            self.add_check(
                quote!(#[allow(unused_variables)] let _ = |#subject: #ty| match #subject { #(#patterns => {})* };),
            );
        }
        Ok(outcomes)
    }
}

/// A Rust type that takes the same patterns as the value.
fn pattern_type(value: &Val) -> TokenStream {
    let optional = |ty| quote!(::core::option::Option<#ty>);
    match value {
        Val::Scalar(expr) => {
            let ty = if expr.ty == Type::Text.into() { quote!(&str) } else { paths::decoded_type(expr.ty) };
            if expr.nullable { optional(ty) } else { ty }
        }
        Val::Optional { inner, .. } => optional(pattern_type(inner)),
        Val::Record(RecordForm::Tuple, fields) => {
            let types = fields.iter().map(|(_, field)| pattern_type(field));
            quote!((#(#types,)*))
        }
        _ => quote!(()),
    }
}
