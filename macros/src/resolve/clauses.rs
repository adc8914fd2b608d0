//! The `from .. select ..` spelling.

use super::Resolver;
use super::expressions::check_size;
use super::scope::Binding;
use super::value::{Source, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{self, JoinKind, Rewrite, SourceId};
use crate::syntax::{Clause, ClauseKind, Expr, Pattern};

/// A query part of the way through its clauses.
pub struct Pipeline {
    pub source: Source,
    /// Where the query's own variables start in the scope.
    first_variable: usize,
    /// Whether there are several variables and no `select` has chosen among them.
    is_ambiguous: bool,
    /// After `distinct`: the earlier values as its columns, and the sources that it hides.
    through_distinct: Vec<(Rewrite, Vec<SourceId>)>,
}

impl Resolver<'_> {
    pub(super) fn query(&mut self, clauses: &[Clause]) -> Result<Source> {
        self.scoped(|this| {
            let pipeline = this.pipeline(clauses)?;
            match clauses.last() {
                Some(last) if pipeline.is_ambiguous => {
                    bail!(&last.tokens, "this query has several variables, so it needs a `select`")
                }
                _ => Ok(pipeline.source),
            }
        })
    }

    /// Applies the clauses, and leaves their variables in scope.
    pub(super) fn pipeline(&mut self, clauses: &[Clause]) -> Result<Pipeline> {
        let Some((Clause { kind: ClauseKind::From(variable, source), .. }, rest)) = clauses.split_first() else {
            return Err(crate::diagnostic::whole("a query starts with `from`"));
        };
        let source = self.source(source)?;
        let mut pipeline = Pipeline {
            first_variable: self.scope.variables.len(),
            source,
            is_ambiguous: false,
            through_distinct: Vec::new(),
        };
        self.destructure(variable, pipeline.source.row.clone())?;
        for clause in rest {
            self.clause(&mut pipeline, clause)?;
            if !matches!(clause.kind, ClauseKind::Let(..)) {
                check_size(pipeline.source.rel.measure(), &clause.tokens)?;
            }
        }
        Ok(pipeline)
    }

    fn clause(&mut self, pipeline: &mut Pipeline, clause: &Clause) -> Result<()> {
        match &clause.kind {
            ClauseKind::From(variable, source) => {
                self.join_clause(pipeline, variable, source, None, JoinKind::Inner)?
            }
            ClauseKind::Join { variable, source, on, left } => {
                self.join_clause(
                    pipeline,
                    variable,
                    source,
                    Some(on),
                    if *left { JoinKind::Left } else { JoinKind::Inner },
                )?;
            }
            ClauseKind::Where(condition) => {
                let value = self.clause_value(pipeline, condition, |this| this.condition(condition).map(Val::from))?;
                pipeline.source.filter(self.scalar(value, condition)?);
            }
            ClauseKind::Let(pattern, value) => {
                let value = self.clause_value(pipeline, value, |this| this.selected(value))?;
                self.destructure(pattern, value)?;
            }
            ClauseKind::OrderBy(keys) => {
                let mut order = Vec::new();
                for key in keys {
                    for mut sort in self.per_row(&mut pipeline.source, |this| this.sort_keys(key, false))? {
                        let value = self.visible(pipeline, sort.expr.into(), key)?;
                        sort.expr = self.scalar(value, key)?;
                        order.push(sort);
                    }
                }
                pipeline.source.sort(order);
            }
            ClauseKind::Group { element, key, into } => {
                let element = self.clause_value(pipeline, element, |this| this.eval(element))?;
                let value = self.clause_value(pipeline, key, |this| this.eval(key))?;
                pipeline.source.row = self.share(element);
                self.group(&mut pipeline.source, value, key)?;
                self.continue_with(pipeline, into, "group")?;
            }
            ClauseKind::Select(value, into) => {
                let row = self.clause_value(pipeline, value, |this| this.selected(value))?;
                pipeline.source.select(self.share(row));
                pipeline.is_ambiguous = false;
                into.iter().try_for_each(|into| self.continue_with(pipeline, into, "into"))?;
            }
            ClauseKind::Distinct if pipeline.is_ambiguous => {
                bail!(&clause.tokens, "`distinct` needs a `select` before it")
            }
            ClauseKind::Distinct => {
                let hidden = pipeline.source.rel.sources();
                let columns = self.distinct(&mut pipeline.source, &clause.tokens)?;
                pipeline.through_distinct.push((Rewrite::replacing(&columns.exprs, &columns.outputs()), hidden));
            }
            ClauseKind::Skip(count) => pipeline.source.page(Some(self.row_count(count)?), None)?,
            ClauseKind::Take(count) => pipeline.source.page(None, Some(self.row_count(count)?))?,
        }
        Ok(())
    }

    /// A clause's value for each row.
    fn clause_value(
        &mut self,
        pipeline: &mut Pipeline,
        at: &Expr,
        resolve: impl FnOnce(&mut Self) -> Result<Val>,
    ) -> Result<Val> {
        let before = pipeline.source.rel.clone();
        let value = self.per_row(&mut pipeline.source, resolve)?;
        if !pipeline.through_distinct.is_empty() && !std::rc::Rc::ptr_eq(&before, &pipeline.source.rel) {
            bail!(
                at,
                "for a window function after `distinct`, put the query so far in parentheses: `from x in (from .. distinct)`"
            );
        }
        self.visible(pipeline, value, at)
    }

    /// A value in terms of what each `distinct` so far has kept.
    fn visible(&mut self, pipeline: &Pipeline, mut value: Val, at: &Expr) -> Result<Val> {
        for (through, hidden) in &pipeline.through_distinct {
            value = value.rewritten(through);
            if uses_any(&value, hidden) {
                bail!(at, "this uses a value that `distinct` has dropped; select it before `distinct`");
            }
        }
        Ok(value)
    }

    fn join_clause(
        &mut self,
        pipeline: &mut Pipeline,
        variable: &Pattern,
        source: &Expr,
        on: Option<&Expr>,
        kind: JoinKind,
    ) -> Result<()> {
        let inner = self.clause_value(pipeline, source, |this| this.source(source).map(Val::from))?;
        let mut inner = self.as_source(inner, source)?;
        let condition = match on {
            Some(on) => {
                let outer = (self.windows.take(), std::mem::replace(&mut self.in_join, true));
                let condition =
                    self.scoped(|this| this.destructure(variable, inner.row.clone()).and_then(|()| this.condition(on)));
                (self.windows, self.in_join) = outer;
                let condition = self.visible(pipeline, condition?.into(), on)?;
                self.scalar(condition, on)?
            }
            None => ir::Expr::bool(true),
        };
        let row = if kind == JoinKind::Left { self.optional_row(&mut inner, source)? } else { inner.row.clone() };
        Self::join(&mut pipeline.source, inner, kind, condition);
        pipeline.is_ambiguous = true;
        self.destructure(variable, row)
    }

    /// Replaces the query's variables with one for its current row.
    fn continue_with(&mut self, pipeline: &mut Pipeline, variable: &Pattern, clause: &'static str) -> Result<()> {
        for (_, binding) in &mut self.scope.variables[pipeline.first_variable..] {
            if let Binding::Sql(_) = binding {
                *binding = Binding::Gone(clause);
            }
        }
        pipeline.is_ambiguous = false;
        pipeline.through_distinct.clear();
        self.destructure(variable, pipeline.source.row.clone())
    }
}

/// Whether any part of the value uses one of the sources.
fn uses_any(value: &Val, ids: &[SourceId]) -> bool {
    let in_source = |source: &Source| {
        source.rel.outer_references().iter().any(|outer| outer.uses(ids))
            || source.order.keys.iter().any(|key| key.expr.uses(ids))
            || uses_any(&source.row, ids)
    };
    match value {
        Val::Scalar(expr) | Val::Packed(expr, _) => expr.uses(ids),
        Val::Untyped(super::value::Untyped::Case(condition, arms)) => {
            condition.uses(ids) || arms.iter().any(|arm| uses_any(&Val::Untyped(arm.clone()), ids))
        }
        Val::Untyped(super::value::Untyped::Some(inner)) => uses_any(&Val::Untyped((**inner).clone()), ids),
        Val::Untyped(_) => false,
        Val::Row(row) => row.columns.iter().any(|column| column.uses(ids)),
        Val::Record(_, fields) => fields.iter().any(|(_, field)| uses_any(field, ids)),
        Val::Optional { marker, inner } => marker.uses(ids) || uses_any(inner, ids),
        Val::Source(source) => in_source(source),
        Val::Group(group) => ids.contains(&group.id),
    }
}
