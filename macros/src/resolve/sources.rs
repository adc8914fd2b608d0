//! The steps that turn one source into another. Clauses and methods both come here.

use std::cell::Cell;
use std::rc::Rc;

use precast_common::Type;
use quote::ToTokens;

use super::Resolver;
use super::host::BlockId;
use super::methods::exactly;
use super::shapes::{Collections, Columns};
use super::value::{Group, Members, Order, Source, Untyped, Val};
use crate::diagnostic::{Error, Result, bail, suggest};
use crate::ir::{self, Comparison, JoinKind, Query, Relation, Rewrite, SetOp, SortKey, Step};
use crate::syntax::{Expr, Kind, Name};

const SOURCE_METHODS: &[&str] = &[
    "filter",
    "map",
    "flat_map",
    "order_by",
    "order_by_desc",
    "then_by",
    "then_by_desc",
    "group_by",
    "distinct",
    "skip",
    "take",
    "union",
    "chain",
    "intersect",
    "except",
    "recurse",
    "count",
    "sum",
    "avg",
    "min",
    "max",
    "any",
    "all",
    "is_empty",
    "contains",
    "first",
    "join",
];

impl Source {
    pub fn filter(&mut self, condition: ir::Expr) {
        self.rel = self.rel.clone().filter(condition.clone());
        self.members.take_if(|members| members.distinct.is_some());
        if let Some(members) = &mut self.members {
            members.filter = ir::Expr::and([members.filter.clone(), condition]);
        }
    }

    pub fn select(&mut self, row: Val) {
        self.row = row;
        self.members.take_if(|members| members.distinct.is_some());
    }

    pub fn sort(&mut self, keys: Vec<SortKey>) {
        self.order = Order { keys, given: true, ..Order::default() };
    }

    /// The order, for a step whose result depends on it.
    pub fn needed_order(&self) -> Result<Vec<SortKey>> {
        self.order.lost.clone().map_or_else(|| Ok(self.order.keys.clone()), Err)
    }

    pub fn page(&mut self, skip: Option<ir::Expr>, take: Option<ir::Expr>) -> Result<()> {
        let order = self.needed_order()?;
        self.rel = Rc::new(match &*self.rel {
            Relation::Page { input, order: same, skip: earlier, take: None } if skip.is_none() && *same == order => {
                Relation::Page { input: input.clone(), order, skip: earlier.clone(), take }
            }
            _ => Relation::Page { input: self.rel.clone(), order, skip, take },
        });
        (self.order.paged, self.members) = (true, None);
        Ok(())
    }
}

impl Resolver<'_> {
    /// The expression as a source.
    pub(super) fn source(&mut self, expr: &Expr) -> Result<Source> {
        if let Kind::Opaque(Some(error)) = &expr.kind {
            return Err(error.clone());
        }
        match (self.selected(expr)?, &expr.kind) {
            (Val::Untyped(_), Kind::Path(path)) if let Some(name) = path.last().filter(|name| name.is_type_like()) => {
                bail!(name, "the model has no table `{}`{}", name.text, suggest(&name.text, self.model.table_names()))
            }
            (Val::Untyped(_), Kind::Call(callee, _))
                if let Kind::Path(path) = &callee.kind
                    && let [owner @ .., name] = &path[..]
                    && let Some(table) = self.table_at(owner) =>
            {
                let known = self
                    .model
                    .fragments
                    .iter()
                    .filter(|fragment| fragment.owner == table)
                    .map(|fragment| fragment.name.as_str());
                bail!(
                    name,
                    "`{}` has no fragment `{}`{}",
                    self.model.table(table).name,
                    name.text,
                    suggest(&name.text, known)
                )
            }
            (value, _) => self.as_source(value, expr),
        }
    }

    pub(super) fn as_source(&mut self, value: Val, at: &dyn ToTokens) -> Result<Source> {
        match value {
            Val::Source(source) => Ok(Rc::unwrap_or_clone(source)),
            Val::Group(group) => Ok(self.group_rows(&group)),
            // A to-one navigation is a source of at most one row.
            Val::Optional { inner, .. } if matches!(*inner, Val::Row(_)) => self.as_source(*inner, at),
            Val::Row(ref row)
                if let Some(ir::Kind::Call(ir::Op::Related { .. }, key)) =
                    row.columns.first().map(|column| &column.unpadded().kind) =>
            {
                let (_, rel, found) = self.scan_table(row.table);
                Ok(Source::new(rel.filter(super::fields::all_match(self.key_of(&found), key.clone())), Val::Row(found)))
            }
            Val::Untyped(_) => bail!(
                at,
                "a Rust value is no source; to match rows against a list, write `list.contains(&x)` or `list.iter().any(..)`"
            ),
            Val::Packed(..) => bail!(at, "after `first`, a nested list can only be selected"),
            other => bail!(at, "expected a table, a collection or a query, found {}", other.describe(self.model)),
        }
    }

    /// The rows of one group: its input once more, with the group's key.
    fn group_rows(&self, group: &Group) -> Source {
        let fresh = Rewrite::refreshing(&group.input.rel, &self.facts.ids);
        let mut rows = group.input.rewritten(&fresh);
        let same_key = group
            .keys
            .iter()
            .map(|(inner, outer)| ir::Expr::compare(Comparison::Equal, fresh.expr(inner), outer.clone()));
        rows.rel = rows.rel.filter(ir::Expr::and(same_key));
        rows.members = Some(Members {
            group: group.id,
            over_subquery: Rc::clone(&group.over_subquery),
            originals: fresh.ids.into_iter().map(|(original, own)| (own, original)).collect(),
            filter: ir::Expr::bool(true),
            distinct: None,
        });
        rows
    }

    /// Resolves a closure over each row.
    pub(super) fn for_each_row<T>(
        &mut self,
        source: &mut Source,
        closure: &Expr,
        body: impl FnOnce(&mut Self, &Expr) -> Result<T>,
    ) -> Result<T> {
        let row = source.row.clone();
        self.per_row(source, |this| this.apply(closure, row, body))
    }

    pub(super) fn source_method(&mut self, mut source: Source, name: &Name, arguments: &[Expr]) -> Result<Val> {
        let argument = || exactly::<1>(name, arguments).map(|[argument]| argument);
        match name.text.as_str() {
            "filter" => {
                let condition = self.for_each_row(&mut source, argument()?, Self::condition)?;
                source.filter(condition);
            }
            "map" => {
                let row = self.for_each_row(&mut source, argument()?, Self::selected)?;
                source.select(self.share(row));
            }
            "flat_map" => {
                let inner = self.for_each_row(&mut source, argument()?, Self::source)?;
                source.row = inner.row.clone();
                Self::join(&mut source, inner, JoinKind::Inner, ir::Expr::bool(true));
            }
            method @ ("order_by" | "order_by_desc" | "then_by" | "then_by_desc") => {
                let descending = method.ends_with("desc");
                let keys = self.for_each_row(&mut source, argument()?, |this, key| this.sort_keys(key, descending))?;
                match method.starts_with("then") {
                    true if !source.order.given => bail!(name, "`{method}` follows `order_by` or `order_by_desc`"),
                    true => source.order.keys.extend(keys),
                    false => source.sort(keys),
                }
            }
            "group_by" => {
                let key = self.for_each_row(&mut source, argument()?, Self::eval)?;
                self.group(&mut source, key, name)?;
            }
            "distinct" => exactly::<0>(name, arguments).and_then(|_| self.distinct(&mut source, name)).map(drop)?,
            "skip" => source.page(Some(self.row_count(argument()?)?), None)?,
            "take" => source.page(None, Some(self.row_count(argument()?)?))?,
            "union" => source = self.set(SetOp::Union, source, name, argument()?)?,
            "chain" => source = self.set(SetOp::Chain, source, name, argument()?)?,
            "intersect" => source = self.set(SetOp::Intersect, source, name, argument()?)?,
            "except" => source = self.set(SetOp::Except, source, name, argument()?)?,
            "recurse" => source = self.recurse(source, name, argument()?)?,
            "iter" | "into_iter" | "cloned" | "collect" => exactly::<0>(name, arguments).map(drop)?,
            method if SOURCE_METHODS.contains(&method) => return self.reduce(source, name, arguments),
            "len" => bail!(name, "write `count()`"),
            method => {
                bail!(name, "a collection has no method `{method}`{}", suggest(method, SOURCE_METHODS.iter().copied()))
            }
        }
        Ok(source.into())
    }

    /// The count of a `skip` or a `take`.
    pub(super) fn row_count(&mut self, expr: &Expr) -> Result<ir::Expr> {
        let count = self.count(expr, Type::I64)?;
        if !count.is_constant() || count.nullable {
            bail!(expr, "the count of `skip` or `take` is a literal or a capture, the same for every row");
        }
        Ok(count)
    }

    /// The keys that an expression of `orderby` stands for.
    pub(super) fn sort_keys(&mut self, expr: &Expr, descending: bool) -> Result<Vec<SortKey>> {
        let (subject, arms): (&Expr, Vec<&Expr>) = match &expr.kind {
            Kind::Directed { key, descending: own } => return self.sort_keys(key, descending != *own),
            Kind::Block(bindings, key) => return self.in_block(bindings, |this| this.sort_keys(key, descending)),
            Kind::Tuple(keys) => {
                return Ok(keys
                    .iter()
                    .map(|key| self.sort_keys(key, descending))
                    .collect::<Result<Vec<_>>>()?
                    .concat());
            }
            Kind::If(condition, then, otherwise) => {
                (condition, [&**then].into_iter().chain(otherwise.as_deref()).collect())
            }
            Kind::Match(scrutinee, arms) => (scrutinee, arms.iter().map(|arm| &arm.body).collect()),
            _ => (expr, Vec::new()),
        };
        if arms.is_empty() || self.decidable(subject)?.is_none() {
            let value = self.eval(expr)?;
            match value {
                Val::Untyped(Untyped::Capture(_)) if self.facts.host.current == BlockId::default() => {
                    bail!(
                        expr,
                        "a Rust value is the same for every row and sorts nothing; to choose a column, write `match`"
                    )
                }
                // In one arm of a choice, that can be what is meant.
                Val::Untyped(Untyped::Capture(_) | Untyped::None(_)) => return Ok(Vec::new()),
                _ => {}
            }
            let values = self.identity(value, "orderby", expr)?;
            values.iter().try_for_each(|value| self.require_ordered(value, expr))?;
            return Ok(values.into_iter().flat_map(|value| SortKey::by(value, descending, &[])).collect());
        }
        let mut keys = Vec::new();
        let outcomes =
            self.outcomes(expr, &mut |this, arm| arm.map_or(Ok(Vec::new()), |arm| this.sort_keys(arm, descending)))?;
        let first = outcomes.first().and_then(|(condition, _)| condition.as_test());
        for (condition, arm) in outcomes {
            let guard = condition.as_test().or(first.map(|(test, outcome)| (test, !outcome)));
            keys.extend(
                arm.into_iter().map(|key| SortKey { guards: guard.into_iter().chain(key.guards).collect(), ..key }),
            );
        }
        Ok(keys)
    }

    /// The values that tell this one from others: of a row, its key.
    pub(super) fn identity(&mut self, value: Val, operation: &'static str, at: &dyn ToTokens) -> Result<Vec<ir::Expr>> {
        match value {
            Val::Optional { inner, .. } if matches!(*inner, Val::Row(_)) => {
                Ok(self.identity(*inner, operation, at)?.into_iter().map(|value| value.nullable(true)).collect())
            }
            Val::Row(row) if !self.model.table(row.table).key.is_empty() => Ok(self.key_of(&row)),
            other => self.single_values(other, operation, at),
        }
    }

    /// Pairs each row with those of `inner`. The row of `source` stays as it is.
    pub(super) fn join(source: &mut Source, inner: Source, kind: JoinKind, on: ir::Expr) {
        let absent = Rewrite {
            nullable: if kind == JoinKind::Left { inner.rel.sources() } else { Vec::new() },
            ..Rewrite::default()
        };
        let own = inner.rel.sources();
        // A computed key would not be NULL for a missing row, and sorting by it would mean nothing there.
        let keys = absent.order(&inner.order.keys).into_iter().filter(|key| key.expr.uses(&own));
        source.order.keys.extend(keys.map(|key| SortKey {
            expr: key.expr.clone().nullable(key.expr.nullable || kind == JoinKind::Left),
            ..key
        }));
        (source.rel, source.members) = (source.rel.clone().join(inner.rel, kind, on), None);
    }

    /// Prepares `inner` for a left join, and returns its row as that join gives it.
    pub(super) fn optional_row(&mut self, inner: &mut Source, at: &dyn ToTokens) -> Result<Val> {
        let own = inner.rel.sources();
        let (mut computed, mut marker) = (Columns::new(self.facts.ids.fresh()), None);
        // Only a column of the joined side is NULL by itself where no row matched.
        let row = self.map_values(inner.row.clone(), Collections::Keep, at, &mut |value| {
            let is_own = value.unpadded().source().is_some_and(|id| own.contains(&id));
            let value = if is_own { value } else { computed.add(&value) };
            marker = marker.take().or_else(|| (!value.nullable).then(|| value.clone()));
            value
        })?;
        let marker = match (&row, marker) {
            (Val::Scalar(value), _) => value.clone(),
            (_, marker) => marker.unwrap_or_else(|| computed.add(&ir::Expr::int(1))),
        };
        if !computed.exprs.is_empty() {
            inner.rel = inner.rel.clone().derive(computed.id, Step::Project, computed.exprs);
        }
        let absent = Rewrite { nullable: own, ..Rewrite::default() };
        let row = match row {
            Val::Group(group) => self.group_rows(&group).rewritten(&absent).into(),
            // A collection in a row that is missing is empty.
            other => other.map_sources(&|source| {
                let source = source.rewritten(&absent);
                let is_present = marker.clone().nullable(true).is_none().negated();
                Source { rel: source.rel.filter(is_present), members: None, ..source }
            }),
        };
        Ok(Val::optional(marker, row))
    }

    /// Keeps each row once. Returns the step's columns, in terms of its input.
    pub(super) fn distinct(&mut self, source: &mut Source, at: &dyn ToTokens) -> Result<Columns> {
        let mut columns = Columns::new(self.facts.ids.fresh());
        source.row =
            self.map_values(source.row.clone(), Collections::Refuse("distinct"), at, &mut |value| columns.add(&value))?;
        if columns.exprs.is_empty() {
            columns.add(&ir::Expr::int(1));
        }
        source.members.take_if(|members| members.distinct.is_some() || !matches!(source.row, Val::Scalar(_)));
        if let Some(members) = &mut source.members {
            members.distinct = columns.exprs.first().cloned();
        }
        if !carry_order(source, &columns) {
            let message = "`distinct` drops the values that the earlier order sorts by; order after `distinct`, or select them too";
            source.order.lost = Some(Error::new_spanned(at, message));
        }
        source.rel = source.rel.clone().derive(columns.id, Step::Distinct, columns.exprs.clone());
        Ok(columns)
    }

    /// Makes each row of the source a group of its former rows.
    pub(super) fn group(&mut self, source: &mut Source, key: Val, at: &dyn ToTokens) -> Result<()> {
        let mut keys = Columns::new(self.facts.ids.fresh());
        let key = self.map_values(key, Collections::Refuse("group"), at, &mut |value| keys.add(&value))?;
        if keys.exprs.is_empty() {
            keys.add(&ir::Expr::int(1));
        }
        let (input, over_subquery) = (Source { members: None, ..source.clone() }, Rc::new(Cell::new(false)));
        carry_order(source, &keys);
        // GROUP BY takes no constant, subquery or outer column everywhere, but it does take a column that holds one.
        let own = source.rel.sources();
        let is_plain =
            |key: &ir::Expr| key.uses(&own) && key.uses_only(&own) && !key.has_subquery() && !key.may_become_constant();
        let mut projected = Columns::new(self.facts.ids.fresh());
        let columns =
            keys.exprs.iter().map(|key| if is_plain(key) { key.clone() } else { projected.add(key) }).collect();
        if !projected.exprs.is_empty() {
            source.rel = source.rel.clone().derive(projected.id, Step::Project, projected.exprs);
        }
        source.rel =
            source.rel.clone().derive(keys.id, Step::Group { over_subquery: Rc::clone(&over_subquery) }, columns);
        let pairs = keys.exprs.iter().cloned().zip(keys.outputs()).collect();
        (source.row, source.members) =
            (Val::Group(Rc::new(Group { id: keys.id, over_subquery, key, input, keys: pairs })), None);
        source.order.lost = None;
        Ok(())
    }

    fn set(&mut self, op: SetOp, left: Source, name: &Name, argument: &Expr) -> Result<Source> {
        let (right, id) = (self.source(argument)?, self.facts.ids.fresh());
        let (mut lefts, mut rights) = (Vec::new(), Vec::new());
        let row = self.zip(left.row.clone(), right.row.clone(), name, None, &mut |left, right| {
            let column = ir::Expr::one_of(ir::Kind::Column(id, lefts.len()), &[left.clone(), right.clone()]);
            lefts.push(left);
            rights.push(right);
            column
        })?;
        if lefts.is_empty() {
            bail!(name, "`{}` needs rows with at least one value", name.text);
        }
        let drops_order = [&left, &right].iter().any(|side| !side.order.keys.is_empty() && !side.order.paged);
        let lost = drops_order
            .then(|| Error::new_spanned(name, format!("`{0}` does not keep an order; order after `{0}`", name.text)));
        let side = |source: Source, columns| Query { rel: source.rel, columns, order: Vec::new() };
        let rel = Rc::new(Relation::Set { id, op, left: side(left, lefts), right: side(right, rights) });
        Ok(Source { order: Order { lost, ..Order::default() }, ..Source::new(rel, row) })
    }
}

/// Restates the order over a step that keeps only `columns`. Returns whether it still sorts the rows as before.
fn carry_order(source: &mut Source, columns: &Columns) -> bool {
    let (through, hidden) = (Rewrite::replacing(&columns.exprs, &columns.outputs()), source.rel.sources());
    let keys = through.order(&source.order.keys);
    let kept: Vec<_> = keys.iter().take_while(|key| !key.expr.uses(&hidden)).cloned().collect();
    // Once every column has been sorted by, later keys have no ties left to break.
    let is_sorted_by = |column: &ir::Expr| kept.iter().any(|key| key.expr == *column && key.guards.is_empty());
    let is_whole = kept.len() == keys.len() || columns.outputs().iter().all(is_sorted_by);
    source.order.keys = kept;
    is_whole
}
