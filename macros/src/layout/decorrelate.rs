//! Rewrites a relation that depends on an outer row into one that does not, for where SQL has no `LATERAL`.
//!
//! The relation is computed for all outer values at once, carrying those values as extra columns: they join each
//! group's keys and each window's partition, and paging becomes a row number. A join then picks one outer row's share.

use std::rc::Rc;

use precast_common::Type;

use crate::ir::*;

/// `right` on its own, and the condition that ties its rows to those of `left`.
pub fn from_left(left: &Rel, right: &Rel, ids: &Ids) -> (Rel, Expr) {
    let sources = left.sources();
    let outer: Vec<_> = right.outer_references().into_iter().filter(|column| column.uses(&sources)).collect();
    let by_equality = Pusher { outer: &outer, domain: None, ids };
    let by_domain = Pusher { domain: Some(left), ..by_equality };
    match by_equality.push(right).or_else(|| by_domain.push(right)) {
        Some(pushed) => (pushed.rel.clone(), pushed.ties_to(&outer)),
        None => (right.clone(), Expr::bool(true)),
    }
}

/// The same rows from a relation that uses outer columns only in its last filter, if equalities allow that.
pub fn without_outer_references(rel: &Rel, ids: &Ids) -> Option<Rel> {
    let outer = rel.outer_references();
    if outer.is_empty() {
        return Some(rel.clone());
    }
    let pushed = Pusher { outer: &outer, domain: None, ids }.push(rel)?;
    Some(pushed.rel.clone().filter(pushed.ties_to(&outer)))
}

/// A page of each partition, by row number.
pub fn numbered_page(
    input: Rel,
    partition: Vec<Expr>,
    order: &[SortKey],
    skip: Option<Expr>,
    take: Option<Expr>,
    ids: &Ids,
) -> Rel {
    let window = Window { function: WindowFunction::RowNumber, argument: None, partition, order: order.to_vec() };
    let (id, window) = (ids.fresh(), Expr::new(Kind::Window(Rc::new(window)), Type::I64.into(), false));
    let number = window.as_column(id, 0);
    // Subtracting cannot overflow, as `skip + take` could.
    let past_skip =
        |skip: &Expr| Expr::call(Op::Arithmetic(Arithmetic::Subtract), vec![number.clone(), skip.clone()], Type::I64);
    let last =
        take.map(|take| Expr::compare(Comparison::LessOrEqual, skip.as_ref().map_or(number.clone(), past_skip), take));
    let first = skip.map(|skip| Expr::compare(Comparison::Greater, number.clone(), skip));
    input.derive(id, Step::Window, vec![window]).filter(Expr::and(first.into_iter().chain(last)))
}

#[derive(Clone, Copy)]
struct Pusher<'a> {
    outer: &'a [Expr],
    /// Where the outer values come from. Without it, each must be equated with a column of the relation.
    domain: Option<&'a Rel>,
    ids: &'a Ids,
}

struct Pushed {
    rel: Rel,
    /// Each outer value as a column of `rel`.
    carried: Vec<Expr>,
    /// For each, whether `None` matches itself.
    none_matches: Vec<bool>,
}

impl Pushed {
    fn ties_to(self, outer: &[Expr]) -> Expr {
        let tie = |((inner, outer), none_matches): ((Expr, &Expr), bool)| match none_matches {
            // An outer column can be NULL whatever its type says, if it comes through a left join.
            true => Expr::compare(Comparison::Equal, inner.nullable(true), outer.clone().nullable(true)),
            false => Expr::matches(inner, outer.clone()),
        };
        Expr::and(self.carried.into_iter().zip(outer).zip(self.none_matches).map(tie))
    }

    /// Adds the carried values to a step's columns, and returns them as columns of that step.
    fn carry_into(&self, id: SourceId, columns: &mut Vec<Expr>) -> Vec<Expr> {
        let first = columns.len();
        columns.extend(self.carried.iter().cloned());
        self.carried.iter().zip(first..).map(|(value, at)| value.as_column(id, at)).collect()
    }
}

impl Pusher<'_> {
    fn depends(&self, rel: &Rel) -> bool {
        rel.outer_references().iter().any(|column| self.outer.contains(column))
    }

    fn inward(&self, carried: &[Expr]) -> Rewrite {
        Rewrite::replacing(self.outer, carried)
    }

    fn push(&self, rel: &Rel) -> Option<Pushed> {
        if !self.depends(rel) {
            return self.with_domain(rel);
        }
        Some(match &**rel {
            Relation::Filter(input, condition) if self.domain.is_none() && !self.depends(input) => {
                self.by_equality(input, condition)?
            }
            Relation::Filter(input, condition) => {
                let below = self.push(input)?;
                Pushed { rel: below.rel.filter(self.inward(&below.carried).expr(condition)), ..below }
            }
            Relation::Join { left, right, kind, on } => {
                let below = self.push(left)?;
                let inward = self.inward(&below.carried);
                Pushed { rel: below.rel.join(inward.rel(right), *kind, inward.expr(on)), ..below }
            }
            Relation::Page { input, order, skip, take } => {
                let below = self.push(input)?;
                let order = self.inward(&below.carried).order(order);
                Pushed {
                    rel: numbered_page(below.rel, below.carried.clone(), &order, skip.clone(), take.clone(), self.ids),
                    ..below
                }
            }
            Relation::Derive { id, step, input, columns } => {
                let below = self.push(input)?;
                let mut columns = self.inward(&below.carried).exprs(columns);
                let carried = match step {
                    Step::Distinct | Step::Group { .. } => below.carry_into(*id, &mut columns),
                    Step::Project | Step::Window => {
                        columns = columns.into_iter().map(|column| partitioned(column, &below.carried)).collect();
                        below.carried
                    }
                };
                Pushed { rel: below.rel.derive(*id, step.clone(), columns), carried, ..below }
            }
            Relation::Set { id, op, left, right } => {
                self.domain?;
                let ((left, pushed), (right, _)) = (self.push_query(*id, left)?, self.push_query(*id, right)?);
                Pushed { rel: Rc::new(Relation::Set { id: *id, op: *op, left, right }), ..pushed }
            }
            Relation::Recurse(recursion) => {
                let (start, pushed) = self.push_query(recursion.id, &recursion.start)?;
                let added = recursion.start.columns.len()..start.columns.len();
                let before: Vec<_> =
                    added.clone().map(|at| start.columns[at].as_column(recursion.previous, at)).collect();
                let mut step = self.inward(&before).query(&recursion.step);
                step.columns.extend(before);
                let identity = recursion.identity.iter().copied().chain(added).collect();
                Pushed {
                    rel: Rc::new(Relation::Recurse(Rc::new(Recursion { start, step, identity, ..**recursion }))),
                    ..pushed
                }
            }
            Relation::Unit | Relation::Table(..) | Relation::List(..) => return None,
        })
    }

    /// A query whose last columns are the carried values, which become those of the step `id`.
    fn push_query(&self, id: SourceId, query: &Query) -> Option<(Query, Pushed)> {
        let below = self.push(&query.rel)?;
        let mut columns = self.inward(&below.carried).exprs(&query.columns);
        let carried = below.carry_into(id, &mut columns);
        Some((Query { rel: below.rel.clone(), columns, order: Vec::new() }, Pushed { carried, ..below }))
    }

    /// Each row of `rel` beside each distinct set of outer values.
    fn with_domain(&self, rel: &Rel) -> Option<Pushed> {
        let (left, id) = (self.domain?, self.ids.fresh());
        let fresh = Rewrite::refreshing(left, self.ids);
        let values = fresh.exprs(self.outer);
        let carried = values.iter().zip(0..).map(|(value, at)| value.as_column(id, at)).collect();
        let rel =
            fresh.rel(left).derive(id, Step::Distinct, values).join(rel.clone(), JoinKind::Inner, Expr::bool(true));
        Some(Pushed { rel, carried, none_matches: vec![true; self.outer.len()] })
    }

    fn by_equality(&self, input: &Rel, condition: &Expr) -> Option<Pushed> {
        let (own, mut rest) = (input.sources(), condition.conjuncts());
        let (mut carried, mut none_matches) = (Vec::new(), Vec::new());
        for outer in self.outer {
            let partner = |conjunct: &Expr| {
                let Kind::Call(op @ (Op::Match(Comparison::Equal) | Op::Compare(Comparison::Equal)), sides) =
                    &conjunct.kind
                else {
                    return None;
                };
                let inner = &sides[1 - sides.iter().position(|side| side == outer)?];
                let is_column = matches!(inner.kind, Kind::Column(id, _) if own.contains(&id)) && inner.ty == outer.ty;
                is_column
                    .then(|| (inner.clone(), matches!(op, Op::Compare(_)) && sides.iter().all(|side| side.nullable)))
            };
            let (at, (inner, matches)) =
                rest.iter().enumerate().find_map(|(at, conjunct)| Some((at, partner(conjunct)?)))?;
            rest.remove(at);
            carried.push(inner);
            none_matches.push(matches);
        }
        Some(Pushed { rel: input.clone().filter(self.inward(&carried).expr(&Expr::and(rest))), carried, none_matches })
    }
}

/// A window function that starts anew for each value of `keys`. Any other column stays as it is.
fn partitioned(column: Expr, keys: &[Expr]) -> Expr {
    let Kind::Window(window) = &column.kind else { return column };
    let window = Window { partition: [keys, &window.partition].concat(), ..(**window).clone() };
    column.like(Kind::Window(Rc::new(window)))
}
