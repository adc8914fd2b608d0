//! Joins: merged into one `FROM` where that means the same, else a subquery, lateral if it must be.

use std::rc::Rc;

use precast_common::Dialect;

use super::{Item, ItemSource, Layout, Next, Select, decorrelate};
use crate::ir::{Expr, JoinKind, Rel, Relation, SourceId, Step};

impl Layout<'_> {
    pub(super) fn join(&mut self, left: &Rel, right: &Rel, kind: JoinKind, on: &Expr) -> Select {
        let (outer, mut conditions) = (left.sources(), Vec::new());
        let rest = lift_conditions(right, &outer, &mut conditions);
        conditions.extend(on.conjuncts());
        let is_lateral = rest.outer_references().iter().any(|column| column.uses(&outer));
        if is_lateral && self.target.dialect == Dialect::Sqlite {
            let (right, same_row) = decorrelate::from_left(left, right, self.ids);
            return self.join(left, &right, kind, &Expr::and([same_row, on.clone()]));
        }
        let mut select = self.select(left).ready_for(Next::Join, []);
        if is_lateral {
            let inner = self.select(&right.clone().filter(on.clone()));
            select.from.push(Item {
                ids: inner.ids(),
                source: ItemSource::Select(Rc::new(inner)),
                kind,
                on: Vec::new(),
                lateral: true,
            });
            return select;
        }
        let mut inner = self.select(&rest).ready_for(Next::Join, []);
        if kind == JoinKind::Inner {
            return merge(select, inner, conditions);
        }
        if inner.from.len() > 1 {
            inner = inner.wrapped();
        }
        conditions.append(&mut inner.filters);
        select.from.extend(inner.from.pop().map(|item| Item { kind, on: conditions, ..item }));
        select
    }

    /// The step of a recursion, joined to the rows that it continues from.
    pub fn step(&mut self, name: String, previous: SourceId, step: &Rel) -> Select {
        let mut conditions = Vec::new();
        let rest = lift_conditions(step, &[previous], &mut conditions);
        merge(Select::from(ItemSource::Previous(name), vec![previous]), self.select(&rest), conditions)
    }
}

/// An inner join of two plain `SELECT`s. Each condition goes to the first `ON` that has all it needs.
fn merge(mut select: Select, inner: Select, conditions: Vec<Expr>) -> Select {
    let first = select.from.len();
    select.from.extend(inner.from);
    for condition in conditions {
        let last_used = (first..select.from.len()).rfind(|&at| condition.uses(&select.from[at].ids));
        match select.from.get_mut(last_used.unwrap_or(first)) {
            Some(item) if item.kind == JoinKind::Inner && !item.lateral && !condition.reads_elsewhere() => {
                item.on.push(condition)
            }
            _ => select.filters.push(condition),
        }
    }
    select.filters.extend(inner.filters);
    select
}

/// `rel` without those conditions on `outer` that can just as well be tested afterwards, which go to `lifted`.
fn lift_conditions(rel: &Rel, outer: &[SourceId], lifted: &mut Vec<Expr>) -> Rel {
    let split = |condition: &Expr, lifted: &mut Vec<Expr>| {
        let (correlated, own): (Vec<_>, Vec<_>) = condition.conjuncts().into_iter().partition(|part| part.uses(outer));
        lifted.extend(correlated);
        Expr::and(own)
    };
    match &**rel {
        Relation::Filter(input, condition) => lift_conditions(input, outer, lifted).filter(split(condition, lifted)),
        Relation::Join { left, right, kind: JoinKind::Inner, on } => {
            let (left, right) = (lift_conditions(left, outer, lifted), lift_conditions(right, outer, lifted));
            left.join(right, JoinKind::Inner, split(on, lifted))
        }
        Relation::Join { left, right, kind, on } => {
            lift_conditions(left, outer, lifted).join(right.clone(), *kind, on.clone())
        }
        Relation::Derive { id, step: Step::Project, input, columns } => {
            lift_conditions(input, outer, lifted).derive(*id, Step::Project, columns.clone())
        }
        _ => rel.clone(),
    }
}
