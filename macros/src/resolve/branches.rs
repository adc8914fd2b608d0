//! `if`, `match`, `&&` and `||`: decided by Rust where they depend on captures alone, else by the database.

use precast_common::template::Test;
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::Resolver;
use super::captures::{Capture, operand, peek_through};
use super::host::BlockId;
use super::scope::{Binding, let_patterns};
use super::value::Val;
use crate::diagnostic::{Result, bail};
use crate::ir;
use crate::syntax::{Arm, Expr, Kind, Pattern, PatternKind};

/// Each outcome with the condition that leads to it. The last one's is not needed.
pub type Outcomes<T> = Vec<(ir::Expr, T)>;

fn taken(part: usize) -> ir::Expr {
    ir::Expr::choose(Test::Taken(part), ir::Expr::bool(true), ir::Expr::bool(false))
}

/// Borrowing a scrutinee is our doing, so a pattern's `Copy` variable is handed on as the user would get it.
fn unborrowed(name: &impl ToTokens) -> TokenStream {
    let value = peek_through(name);
    quote!(#[allow(unused_variables)] let #name = #value;)
}

impl Resolver<'_> {
    /// The expression, if Rust can decide it while the query is built.
    pub(super) fn decidable(&mut self, expr: &Expr) -> Result<Option<std::rc::Rc<Capture>>> {
        if self.inlining.is_active()
            || matches!(expr.kind, Kind::Literal(_))
            || self.lists.iter().any(|list| list.is_open)
        {
            return Ok(None);
        }
        self.as_capture(expr)
    }

    /// Resolves what runs only in `block`, with the variables of the patterns that lead there.
    fn in_branch<T>(
        &mut self,
        block: BlockId,
        patterns: &[&Pattern],
        borrowed: bool,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.facts.host.current, block);
        let result = self.scoped(|this| {
            for name in patterns.iter().flat_map(|pattern| pattern.variables()) {
                if borrowed {
                    this.facts.host.statement(block, unborrowed(&name));
                }
                this.scope.push(&name, Binding::Rust);
            }
            resolve(this)
        });
        self.facts.host.current = outer;
        result
    }

    /// The code of a scrutinee, and whether it was borrowed so that the patterns move nothing out of it.
    fn scrutinee(capture: &Capture, expr: &Expr, patterns: &[&Pattern]) -> (TokenStream, bool) {
        let is_text = |pattern: &&Pattern| matches!(&pattern.kind, PatternKind::Value(value) if matches!(value.kind, Kind::Literal(syn::Lit::Str(_))));
        let borrowed = expr.is_place()
            && !matches!(expr.kind, Kind::Indirect(_))
            && patterns.iter().any(|pattern| !pattern.variables().is_empty())
            && !patterns.iter().any(is_text);
        let code = operand(expr);
        (capture.around(|_| if borrowed { quote!(&#code) } else { code }), borrowed)
    }

    /// The arms of an `if` or a `match`, each resolved by `arm`. An `if` without `else` gives it `None`.
    pub(super) fn outcomes<T>(
        &mut self,
        expr: &Expr,
        arm: &mut dyn FnMut(&mut Self, Option<&Expr>) -> Result<T>,
    ) -> Result<Outcomes<T>> {
        match &expr.kind {
            Kind::If(condition, then, otherwise) => {
                let Some(capture) = self.decidable(condition)? else {
                    let first = self
                        .scoped(|this| Ok::<_, syn::Error>((this.row_condition(condition)?, arm(this, Some(then))?)))?;
                    return Ok(vec![first, (ir::Expr::bool(true), arm(self, otherwise.as_deref())?)]);
                };
                let (code, borrowed) = match &condition.kind {
                    Kind::Let(pattern, value) => {
                        let (value, borrowed) = Self::scrutinee(&capture, value, &[pattern]);
                        let pattern = &pattern.tokens;
                        (quote!(let #pattern = #value), borrowed)
                    }
                    _ => (capture.around(|_| condition.to_token_stream()), false),
                };
                let (blocks, part) = self.fork(code);
                let then =
                    self.in_branch(blocks[0], &let_patterns(condition), borrowed, |this| arm(this, Some(then)))?;
                let otherwise = self.in_branch(blocks[1], &[], false, |this| arm(this, otherwise.as_deref()))?;
                Ok(vec![(taken(part), then), (ir::Expr::bool(true), otherwise)])
            }
            Kind::Match(scrutinee, arms) => match self.decidable(scrutinee)? {
                Some(capture) => self.rust_match(&capture, scrutinee, arms, arm),
                None => self.row_match(scrutinee, arms, arm),
            },
            _ => Ok(vec![(ir::Expr::bool(true), arm(self, Some(expr))?)]),
        }
    }

    /// Adds `if condition { .. } else { .. }`, and makes the first block an optional part.
    fn fork(&mut self, condition: TokenStream) -> ([BlockId; 2], usize) {
        let host = &mut self.facts.host;
        let blocks = [host.block(), host.block()];
        host.branch_if(condition, blocks);
        (blocks, host.mark(blocks[0]))
    }

    fn rust_match<T>(
        &mut self,
        capture: &Capture,
        scrutinee: &Expr,
        arms: &[Arm],
        resolve: &mut dyn FnMut(&mut Self, Option<&Expr>) -> Result<T>,
    ) -> Result<Outcomes<T>> {
        let (code, borrowed) =
            Self::scrutinee(capture, scrutinee, &arms.iter().map(|arm| &arm.pattern).collect::<Vec<_>>());
        let (mut heads, mut outcomes) = (Vec::new(), Vec::new());
        for arm in arms {
            let block = self.facts.host.block();
            let part = self.facts.host.mark(block);
            let (guard, value) = self.in_branch(block, &[&arm.pattern], borrowed, |this| {
                let guard =
                    arm.guard.as_ref().map(|guard| this.rust_guard(guard, &arm.pattern, borrowed)).transpose()?;
                Ok((guard, resolve(this, Some(&arm.body))?))
            })?;
            let pattern = &arm.pattern.tokens;
            heads.push((quote!(#pattern #guard), block));
            outcomes.push((taken(part), value));
        }
        self.facts.host.branch_match(code, heads);
        Ok(outcomes)
    }

    fn rust_guard(&mut self, guard: &Expr, pattern: &Pattern, borrowed: bool) -> Result<TokenStream> {
        let Some(capture) = self.as_capture(guard)? else {
            bail!(guard, "this `match` is on a Rust value, so its guards cannot use a row; move the test into the arm");
        };
        let names = pattern.variables().into_iter().filter(|_| borrowed).map(|name| unborrowed(&name));
        let code = capture.around(Clone::clone);
        Ok(quote!(if { #(#names)* #code }))
    }

    pub(super) fn conditional(&mut self, expr: &Expr) -> Result<Val> {
        let mut outcomes = self.outcomes(expr, &mut |this, arm| match arm {
            Some(arm) => this.eval(arm),
            None => bail!(
                expr.tokens.prefix(1),
                "this `if` needs an `else`; for an optional filter, write `else {{ true }}`"
            ),
        })?;
        let Some((_, mut value)) = outcomes.pop() else { bail!(expr, "this `match` has no arms") };
        // Every arm takes its type from the first that has one.
        let typed =
            outcomes.iter().map(|(_, arm)| arm).chain([&value]).find(|arm| matches!(arm, Val::Scalar(_))).cloned();
        for (condition, then) in outcomes.into_iter().rev() {
            let then = match (&typed, then) {
                (Some(Val::Scalar(typed)), then @ Val::Untyped(_)) => self.scalar_beside(then, typed, expr)?.into(),
                (_, then) => then,
            };
            value = self.either(condition, then, value, expr)?;
            super::expressions::check_size(value.measure(), expr)?;
        }
        Ok(value)
    }

    /// `&&` if `all`, else `||`. A capture among the operands decides whether the later ones are sent.
    pub(super) fn connective(&mut self, operands: &[Expr], all: bool) -> Result<ir::Expr> {
        let connect = |tests: Vec<ir::Expr>| if all { ir::Expr::and(tests) } else { ir::Expr::or(tests) };
        let outer = self.facts.host.current;
        let (mut earlier, mut tests) = (Vec::new(), Vec::new());
        for (at, operand) in operands.iter().enumerate() {
            match self.decidable(operand)?.filter(|_| at + 1 < operands.len()) {
                Some(capture) => {
                    super::expressions::check_size((0, 3 * earlier.len()), operand)?;
                    let (blocks, part) = self.fork(capture.around(|_| operand.to_token_stream()));
                    self.facts.host.current = blocks[usize::from(!all)];
                    earlier.push((std::mem::take(&mut tests), part));
                }
                None => tests.push(self.condition(operand)?),
            }
        }
        self.facts.host.current = outer;
        Ok(earlier.into_iter().rev().fold(connect(tests), |rest, (mut tests, part)| {
            let [then, otherwise] = if all { [rest, ir::Expr::bool(false)] } else { [ir::Expr::bool(true), rest] };
            tests.push(ir::Expr::choose(Test::Taken(part), then, otherwise));
            connect(tests)
        }))
    }

    /// `option.is_none_or(..)` or `option.is_some_and(..)` on a capture. `if_none` is the result for `None`.
    pub(super) fn optional_filter(
        &mut self,
        capture: &Capture,
        option: &Expr,
        closure: &Expr,
        if_none: bool,
    ) -> Result<ir::Expr> {
        let (pattern, body) = Self::closure_parts(closure)?;
        let ((value, borrowed), binding) = (Self::scrutinee(capture, option, &[pattern]), &pattern.tokens);
        let (blocks, part) = self.fork(quote!(let ::core::option::Option::Some(#binding) = #value));
        let test = self.in_branch(blocks[0], &[pattern], borrowed, |this| this.condition(body))?;
        Ok(ir::Expr::choose(Test::Taken(part), test, ir::Expr::bool(if_none)))
    }
}
