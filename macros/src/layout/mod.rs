//! Fits the relational tree into as few `SELECT`s as SQL's fixed order of clauses allows.

mod decorrelate;
mod joins;

use std::rc::Rc;

pub use decorrelate::without_outer_references;
use precast_common::{Dialect, Param, Role};

use crate::ir::{
    Expr, Ids, JoinKind, Kind, ListParam, Op, Query, Recursion, Rel, Relation, SetOp, SortKey, SourceId, Step,
};
use crate::model::{TableId, Target};

/// One `SELECT` without its list of columns, which whoever reads from it decides.
#[derive(Default)]
pub struct Select {
    pub from: Vec<Item>,
    pub filters: Vec<Expr>,
    pub group: Option<Grouping>,
    pub having: Vec<Expr>,
    /// Projections and window functions.
    pub computed: Vec<(SourceId, Vec<Expr>)>,
    pub has_window: bool,
    pub distinct: Option<(SourceId, Vec<Expr>)>,
    pub order: Vec<SortKey>,
    pub skip: Option<Expr>,
    pub take: Option<Expr>,
}

pub struct Grouping {
    pub id: SourceId,
    pub keys: Vec<Expr>,
    /// Whether the operands of aggregates are computed by the `SELECT` below.
    pub operands_below: bool,
}

/// A member of a `FROM`.
pub struct Item {
    pub source: ItemSource,
    /// Every source whose columns it can supply.
    pub ids: Vec<SourceId>,
    pub kind: JoinKind,
    pub on: Vec<Expr>,
    /// Whether it uses the items before it.
    pub lateral: bool,
}

pub enum ItemSource {
    Table(TableId),
    List(Rc<ListParam>),
    Select(Rc<Select>),
    Set(SetOp, Box<[Query; 2]>),
    Recursion(Rc<Recursion>),
    /// The rows that the recursion with this name has just found.
    Previous(String),
}

/// What a `SELECT` is about to be given.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Join,
    Filter,
    Group,
    Window,
    Distinct,
    Page,
    Columns,
}

impl Select {
    pub fn from(source: ItemSource, ids: Vec<SourceId>) -> Self {
        Self {
            from: vec![Item { source, ids, kind: JoinKind::Inner, on: Vec::new(), lateral: false }],
            ..Self::default()
        }
    }

    pub fn is_paged(&self) -> bool {
        self.skip.is_some() || self.take.is_some()
    }

    /// Whether it only joins and filters.
    pub fn is_plain(&self) -> bool {
        !self.is_paged() && self.distinct.is_none() && self.group.is_none() && self.computed.is_empty()
    }

    /// The ids of the columns that it computes itself.
    fn own_ids(&self) -> Vec<SourceId> {
        let computed = self.computed.iter().chain(&self.distinct).map(|(id, _)| *id);
        computed.chain(self.group.as_ref().map(|group| group.id)).collect()
    }

    pub fn ids(&self) -> Vec<SourceId> {
        self.from.iter().flat_map(|item| item.ids.iter().copied()).chain(self.own_ids()).collect()
    }

    /// A new `SELECT` that reads from this one.
    pub fn wrapped(self) -> Self {
        let ids = self.ids();
        Self::from(ItemSource::Select(Rc::new(self)), ids)
    }

    /// This `SELECT` if it can take the next step with these expressions, or else a new one around it.
    ///
    /// This is the one place that decides when SQL needs a subquery in `FROM`.
    fn ready_for<'e>(self, next: Next, exprs: impl IntoIterator<Item = &'e Expr>) -> Self {
        let (paged, distinct) = (self.is_paged(), self.distinct.is_some());
        let comes_too_late = match next {
            Next::Join | Next::Group => !self.is_plain(),
            Next::Filter => paged || distinct || self.has_window,
            Next::Window | Next::Distinct => paged || distinct,
            Next::Page => paged,
            Next::Columns => false,
        };
        let own = self.own_ids();
        let computed: Vec<_> = self.computed.iter().map(|(id, _)| *id).collect();
        let is_out_of_reach = |expr: &Expr| match &self.distinct {
            Some((id, _)) => !matches!(expr.kind, Kind::Column(source, _) if source == *id),
            None => {
                next == Next::Window && expr.uses(&computed) || !own.is_empty() && self.needs_join_after(expr, &own)
            }
        };
        if comes_too_late || exprs.into_iter().any(is_out_of_reach) { self.wrapped() } else { self }
    }

    /// Whether the key uses a column of this `SELECT` that `ORDER BY` cannot repeat: a constant, which would be read
    /// as a position or refused, or under `DISTINCT` a subquery, which would not be recognized.
    fn has_unsortable(&self, key: &Expr) -> bool {
        let own = self.ids();
        key.any(|part| {
            let Kind::Column(id, index) = part.kind else { return false };
            self.computed.iter().chain(&self.distinct).filter(|(step, _)| *step == id).any(|(_, columns)| {
                let column = &columns[index];
                let is_constant =
                    !matches!(column.kind, Kind::Window(_)) && (!column.uses(&own) || column.may_become_constant());
                is_constant || self.distinct.is_some() && column.has_subquery() || self.has_unsortable(column)
            })
        })
    }

    /// Whether the expression looks something up by a value that exists only once `FROM` is done.
    fn needs_join_after(&self, expr: &Expr, own: &[SourceId]) -> bool {
        let mut found = false;
        expr.visit(&mut |part| match part.kind {
            Kind::Call(Op::Aggregate { .. }, _) => false,
            Kind::Call(Op::Related { .. }, _) | Kind::Subquery(..) => {
                found |= part.uses(own) || self.group.is_some() && !matches!(part.kind, Kind::Subquery(..));
                false
            }
            _ => true,
        });
        found
    }
}

pub struct Layout<'a> {
    pub target: &'a Target,
    pub ids: &'a Ids,
    /// Sources whose columns have been compared already, as the keys of a group or a `DISTINCT`.
    pub compared: Vec<SourceId>,
}

impl Layout<'_> {
    /// A `SELECT` that can list the query's columns, in the query's order.
    pub fn query(&mut self, query: &Query) -> Select {
        let mut select = self.select(&query.rel);
        let is_reordered = select.is_paged() && !select.order.starts_with(&query.order);
        let hides_column = select.distinct.as_ref().is_some_and(|(id, columns)| {
            !query.columns.is_empty()
                && columns.iter().zip(0..).any(|(column, at)| !query.columns.contains(&column.as_column(*id, at)))
        });
        if is_reordered || hides_column {
            select = select.wrapped();
        }
        select = select.ready_for(Next::Columns, query.operands());
        if select.is_paged() { select } else { self.sorted(select, &query.order) }
    }

    fn sorted(&mut self, mut select: Select, order: &[SortKey]) -> Select {
        if order.is_empty() {
            return select;
        }
        let own = select.ids();
        // Against an outer column alone, all rows tie.
        let mut order: Vec<_> = order.iter().filter(|key| key.expr.uses(&own)).cloned().collect();
        if order.iter().any(|key| select.has_unsortable(&key.expr)) {
            select = select.wrapped();
        }
        // A choice inside a key can leave a bare number, which would be read as a position.
        let needs_column = |key: &SortKey| match self.target.dialect {
            // SQLite 3.40 does not look outside the `SELECT` for a name in its `ORDER BY`.
            Dialect::Sqlite => !key.expr.uses_only(&own) || key.expr.has_choice(),
            Dialect::SqlServer => key.expr.may_become_constant(),
            Dialect::Postgres => key.expr.has_choice(),
        };
        if order.iter().any(needs_column) {
            let keys: Vec<_> = order.iter().map(|key| key.expr.clone()).collect();
            let (outer, columns) = self.projected(select, &keys);
            order.iter_mut().zip(columns).for_each(|(key, column)| key.expr = column);
            select = outer;
        }
        Select { order, ..select }
    }

    /// A `SELECT` around this one, which computes `exprs`, and those as its columns.
    pub fn projected(&mut self, select: Select, exprs: &[Expr]) -> (Select, Vec<Expr>) {
        if select.distinct.as_ref().is_some_and(|(id, _)| exprs.iter().all(|expr| expr.source() == Some(*id))) {
            return (select.wrapped(), exprs.to_vec());
        }
        let (mut select, id) = (select.ready_for(Next::Columns, exprs), self.ids.fresh());
        select.computed.push((id, exprs.to_vec()));
        (select.wrapped(), exprs.iter().zip(0..).map(|(expr, at)| expr.as_column(id, at)).collect())
    }

    pub fn select(&mut self, rel: &Rel) -> Select {
        match &**rel {
            Relation::Unit => Select::default(),
            Relation::Table(id, table) => Select::from(ItemSource::Table(*table), vec![*id]),
            Relation::List(id, list) => Select::from(ItemSource::List(Rc::clone(list)), vec![*id]),
            Relation::Set { id, op, left, right } => {
                Select::from(ItemSource::Set(*op, Box::new([left.clone(), right.clone()])), vec![*id])
            }
            Relation::Recurse(recursion) => {
                // SQL Server's `WITH` stands before the statement, where no outer row is in sight.
                let is_hoisted = self.target.dialect == Dialect::SqlServer && !rel.outer_references().is_empty();
                match is_hoisted.then(|| without_outer_references(rel, self.ids)).flatten() {
                    Some(independent) => self.select(&independent),
                    None => Select::from(ItemSource::Recursion(Rc::clone(recursion)), vec![recursion.id]),
                }
            }
            Relation::Filter(input, condition) => {
                let mut select = self.select(input).ready_for(Next::Filter, [condition]);
                let conditions = if select.group.is_some() { &mut select.having } else { &mut select.filters };
                conditions.extend(condition.conjuncts());
                select
            }
            Relation::Join { left, right, kind, on } => self.join(left, right, *kind, on),
            Relation::Page { input, order, skip, take } => self.page(input, order, skip.clone(), take.clone()),
            Relation::Derive { id, step, input, columns } => {
                let select = self.select(input);
                self.derive(select, *id, step, columns.clone())
            }
        }
    }

    fn derive(&mut self, select: Select, id: SourceId, step: &Step, columns: Vec<Expr>) -> Select {
        let next = match step {
            Step::Project => Next::Columns,
            Step::Window => Next::Window,
            Step::Distinct => Next::Distinct,
            Step::Group { .. } => Next::Group,
        };
        let mut select = select.ready_for(next, &columns);
        match step {
            Step::Project if select.distinct.is_some() => return self.derive(select.wrapped(), id, step, columns),
            Step::Project | Step::Window => {
                select.has_window |= *step == Step::Window;
                select.computed.push((id, columns));
                return select;
            }
            Step::Distinct => select.distinct = Some((id, columns)),
            Step::Group { over_subquery } => {
                let operands_below = over_subquery.get() && self.target.dialect == Dialect::SqlServer;
                select = if operands_below { select.wrapped() } else { select };
                select.group = Some(Grouping { id, keys: columns, operands_below });
            }
        }
        self.compared.push(id);
        select
    }

    fn page(&mut self, input: &Rel, order: &[SortKey], mut skip: Option<Expr>, mut take: Option<Expr>) -> Select {
        let is_zero = |count: &Option<Expr>| count.as_ref().and_then(Expr::as_int) == Some(0);
        if is_zero(&take) || is_zero(&skip) && take.is_some() {
            skip = None;
        }
        if skip.is_some() && self.target.is_sql_server_before(2012) {
            return self.select(&decorrelate::numbered_page(input.clone(), Vec::new(), order, skip, take, self.ids));
        }
        if let (Some(_), Some(count), Dialect::SqlServer) = (&skip, &mut take, self.target.dialect)
            && let Kind::Param(param) = count.kind
        {
            *count = count.like(Kind::Param(Param { role: Role::Fetch, ..param }));
        }
        let select = self.select(input).ready_for(Next::Page, order.iter().map(|key| &key.expr));
        Select { skip, take, ..self.sorted(select, order) }
    }
}
