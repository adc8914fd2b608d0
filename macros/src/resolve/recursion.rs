//! `recurse`.

use std::rc::Rc;

use precast_common::Dialect;

use super::Resolver;
use super::shapes::Collections;
use super::value::{Source, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{self, JoinKind, Op, Query, Recursion, Relation};
use crate::syntax::{Expr, Name};

impl Resolver<'_> {
    pub(super) fn recurse(&mut self, start: Source, name: &Name, closure: &Expr) -> Result<Source> {
        let (id, previous) = (self.facts.ids.fresh(), self.facts.ids.fresh());
        let settled = self.map_values(start.row, Collections::Refuse("recurse"), name, &mut |value| value)?;
        // Start rows are compared with those of the steps, so `zip` must give an `Option` the same marker in both.
        let comparable = self.zip(settled.clone(), settled, name, None, &mut |value, _| value)?;
        let mut first = Vec::new();
        let before = self.map_values(comparable, Collections::Refuse("recurse"), name, &mut |value| {
            first.push(value.clone());
            value.as_column(previous, first.len() - 1)
        })?;
        let outer = self.windows.take();
        let step = self.apply(closure, before.clone(), Self::source);
        self.windows = outer;
        let step = step?;

        let (mut next, mut grows) = (Vec::new(), false);
        let row = self.zip(before.clone(), step.row, name, None, &mut |before, value| {
            let column = ir::Expr::one_of(ir::Kind::Column(id, next.len()), &[before.clone(), value.clone()]);
            grows |= column.ty != before.ty || column.nullable != before.nullable;
            next.push(value);
            column
        })?;
        if grows || next.len() != first.len() || first.is_empty() {
            let wanted = before.describe(self.model);
            bail!(
                name,
                "each step of `recurse` must give what it starts from, {wanted}; widen the start with `as` or `Some(..)`"
            );
        }
        check_step(&step.rel, &next, closure)?;
        let identity = match &row {
            Val::Row(row) if !self.model.table(row.table).key.is_empty() => self.model.table(row.table).key.clone(),
            _ => (0..first.len()).collect(),
        };
        let query = |rel, columns| Query { rel, columns, order: Vec::new() };
        let rel = Rc::new(Relation::Recurse(Rc::new(Recursion {
            id,
            previous,
            start: query(start.rel, first),
            step: query(step.rel, next),
            identity,
        })));
        let on_sql_server = self.model.targets.iter().any(|target| target.dialect == Dialect::SqlServer);
        if on_sql_server && crate::layout::without_outer_references(&rel, &self.facts.ids).is_none() {
            bail!(
                name,
                "on SQL Server, `recurse` can depend on an outer row only by `==` in the rows that it starts from"
            );
        }
        Ok(Source::new(rel, row))
    }
}

/// Every database allows the recursive part of a query only one plain `SELECT`.
fn check_step(rel: &Relation, columns: &[ir::Expr], at: &Expr) -> Result<()> {
    let mut is_plain = true;
    rel.each_step(&mut |step| {
        is_plain &=
            matches!(step, Relation::Table(..) | Relation::Filter(..) | Relation::Join { kind: JoinKind::Inner, .. });
    });
    if !is_plain {
        bail!(at, "the step of `recurse` may filter, join and map; page, group or take distinct rows after `recurse`");
    }
    let mut aggregates = false;
    let mut look = |expr: &ir::Expr| {
        aggregates |= matches!(expr.kind, ir::Kind::Call(Op::Aggregate { .. }, _));
        true
    };
    rel.visit(&mut look);
    columns.iter().for_each(|column| column.visit(&mut look));
    if aggregates {
        bail!(at, "the step of `recurse` cannot aggregate; do that after `recurse`");
    }
    Ok(())
}
