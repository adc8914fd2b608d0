//! Looking through the tree, and rebuilding it with changes.

use std::collections::HashMap;
use std::rc::Rc;

use super::*;

impl Window {
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.argument.iter().chain(&self.partition).chain(self.order.iter().map(|key| &key.expr))
    }
}

impl Query {
    /// What it computes from its relation.
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        self.columns.iter().chain(self.order.iter().map(|key| &key.expr))
    }
}

impl Expr {
    /// Calls `enter` on this node and, wherever that returns true, on the nodes below, subqueries included.
    pub fn visit(&self, enter: &mut dyn FnMut(&Self) -> bool) {
        if !enter(self) {
            return;
        }
        match &self.kind {
            Kind::Call(_, operands) => operands.iter().for_each(|operand| operand.visit(enter)),
            Kind::Window(window) => window.operands().for_each(|operand| operand.visit(enter)),
            Kind::Subquery(_, query) => {
                query.rel.visit(enter);
                query.operands().for_each(|operand| operand.visit(enter));
            }
            Kind::Column(..) | Kind::Literal(_) | Kind::Param(_) => {}
        }
    }

    pub fn any(&self, test: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.visit(&mut |expr| {
            found = found || test(expr);
            !found
        });
        found
    }

    pub fn has_subquery(&self) -> bool {
        self.any(|expr| matches!(expr.kind, Kind::Subquery(..)))
    }

    /// Whether the pieces chosen at run time can leave no column in it.
    pub fn may_become_constant(&self) -> bool {
        let can_vanish = |expr: &Expr| {
            let Kind::Param(param) = expr.kind else { return false };
            expr.nullable || param.role == precast_common::Role::Equal && param.storage.ty.has_clock()
        };
        self.has_choice() || self.any(can_vanish)
    }

    pub fn has_choice(&self) -> bool {
        self.any(|expr| matches!(expr.kind, Kind::Call(Op::Choose(_), _)))
    }

    /// Whether it reads another table, by a subquery or a navigation.
    pub fn reads_elsewhere(&self) -> bool {
        self.any(|expr| matches!(expr.kind, Kind::Subquery(..) | Kind::Call(Op::Related { .. }, _)))
    }

    /// The source that a column or an aggregate belongs to.
    pub fn source(&self) -> Option<SourceId> {
        match self.kind {
            Kind::Column(id, _) | Kind::Call(Op::Aggregate { group: id, .. }, _) => Some(id),
            _ => None,
        }
    }

    /// The sources that it uses and does not itself define.
    pub fn free_sources(&self) -> Vec<SourceId> {
        let mut free = Free::default();
        self.visit(&mut |expr| free.enter(expr));
        free.used.iter().filter_map(Self::source).collect()
    }

    /// Whether it uses one of these sources.
    pub fn uses(&self, ids: &[SourceId]) -> bool {
        self.any(|expr| expr.source().is_some_and(|id| ids.contains(&id)))
    }

    /// Whether it uses no source but these.
    pub fn uses_only(&self, ids: &[SourceId]) -> bool {
        self.free_sources().iter().all(|id| ids.contains(id))
    }
}

/// Collects the columns and aggregates of sources that are defined elsewhere.
#[derive(Default)]
struct Free {
    used: Vec<Expr>,
    defined: Vec<SourceId>,
}

impl Free {
    fn enter(&mut self, expr: &Expr) -> bool {
        if let Kind::Subquery(_, query) = &expr.kind {
            self.defined.extend(query.rel.sources());
        }
        let is_outside = expr.source().is_some_and(|id| !self.defined.contains(&id));
        if is_outside && !self.used.contains(expr) {
            self.used.push(expr.clone());
        }
        // An outer aggregate's operands are that query's affair.
        !is_outside
    }
}

impl Relation {
    /// Its inputs, and the expressions that it computes from them.
    fn parts(&self) -> (Vec<&Rel>, Vec<&Expr>) {
        match self {
            Self::Unit | Self::Table(..) | Self::List(..) => (Vec::new(), Vec::new()),
            Self::Filter(input, condition) => (vec![input], vec![condition]),
            Self::Join { left, right, on, .. } => (vec![left, right], vec![on]),
            Self::Page { input, order, skip, take } => {
                (vec![input], order.iter().map(|key| &key.expr).chain(skip).chain(take).collect())
            }
            Self::Derive { input, columns, .. } => (vec![input], columns.iter().collect()),
            Self::Set { left, right, .. } => {
                (vec![&left.rel, &right.rel], left.operands().chain(right.operands()).collect())
            }
            Self::Recurse(recursion) => {
                let Recursion { start, step, .. } = &**recursion;
                (vec![&start.rel, &step.rel], start.operands().chain(step.operands()).collect())
            }
        }
    }

    /// Calls `each` on this relation and its inputs, but not on those of subqueries.
    pub fn each_step(&self, each: &mut dyn FnMut(&Self)) {
        each(self);
        self.parts().0.into_iter().for_each(|input| input.each_step(each));
    }

    pub fn visit(&self, enter: &mut dyn FnMut(&Expr) -> bool) {
        self.each_step(&mut |step| step.parts().1.into_iter().for_each(|expr| expr.visit(enter)));
    }

    /// The ids that it and its inputs define.
    pub fn sources(&self) -> Vec<SourceId> {
        let mut ids = Vec::new();
        self.each_step(&mut |step| match step {
            Self::Table(id, _) | Self::List(id, _) | Self::Derive { id, .. } | Self::Set { id, .. } => ids.push(*id),
            Self::Recurse(recursion) => ids.extend([recursion.id, recursion.previous]),
            Self::Unit | Self::Filter(..) | Self::Join { .. } | Self::Page { .. } => {}
        });
        ids
    }

    /// The columns and aggregates of outer queries that it uses.
    pub fn outer_references(&self) -> Vec<Expr> {
        let mut free = Free { used: Vec::new(), defined: self.sources() };
        self.visit(&mut |expr| free.enter(expr));
        free.used
    }

    /// Its size and depth, as [`Node`] counts them.
    pub fn measure(&self) -> (usize, usize) {
        let (inputs, exprs) = self.parts();
        let measures =
            inputs.iter().map(|input| input.measure()).chain(exprs.iter().map(|expr| (expr.size, expr.depth)));
        measures.fold((1, 1), |(size, depth), part| (size.saturating_add(part.0), depth.max(part.1 + 1)))
    }
}

/// A copy of a tree with sources renamed and expressions replaced.
#[derive(Default)]
pub struct Rewrite {
    pub ids: HashMap<SourceId, SourceId>,
    pub replacements: Vec<(Expr, Expr)>,
    /// Sources whose columns become nullable.
    pub nullable: Vec<SourceId>,
}

impl Rewrite {
    /// Gives a relation's sources new ids, so that it can stand beside or inside itself.
    pub fn refreshing(rel: &Relation, ids: &Ids) -> Self {
        Self { ids: rel.sources().into_iter().map(|id| (id, ids.fresh())).collect(), ..Self::default() }
    }

    pub fn replacing(from: &[Expr], to: &[Expr]) -> Self {
        Self { replacements: from.iter().cloned().zip(to.iter().cloned()).collect(), ..Self::default() }
    }

    pub fn id(&self, id: SourceId) -> SourceId {
        self.ids.get(&id).copied().unwrap_or(id)
    }

    pub fn expr(&self, expr: &Expr) -> Expr {
        if let Some((_, replacement)) = self.replacements.iter().find(|(from, _)| from == expr) {
            return replacement.clone().nullable(expr.nullable);
        }
        let kind = match &expr.kind {
            Kind::Literal(_) | Kind::Param(_) => return expr.clone(),
            Kind::Column(id, index) => Kind::Column(self.id(*id), *index),
            Kind::Call(Op::Aggregate { group, function, distinct }, operands) => {
                let op = Op::Aggregate { group: self.id(*group), function: *function, distinct: *distinct };
                Kind::Call(op, self.exprs(operands))
            }
            // An inner join for this navigation would drop the rows that a left join has kept.
            Kind::Call(Op::Related { column, .. }, key) if !self.nullable.is_empty() && expr.uses(&self.nullable) => {
                let kind = Kind::Call(Op::Related { column: *column, optional: true }, self.exprs(key));
                return expr.clone().with(|node| (node.kind, node.nullable) = (kind, true));
            }
            Kind::Call(op, operands) => Kind::Call(op.clone(), self.exprs(operands)),
            Kind::Window(window) => Kind::Window(Rc::new(Window {
                function: window.function,
                argument: window.argument.as_ref().map(|argument| self.expr(argument)),
                partition: self.exprs(&window.partition),
                order: self.order(&window.order),
            })),
            Kind::Subquery(form, query) => Kind::Subquery(*form, Rc::new(self.query(query))),
        };
        let becomes_nullable = expr.source().is_some_and(|id| self.nullable.contains(&id));
        expr.clone().with(|node| (node.kind, node.nullable) = (kind, node.nullable || becomes_nullable))
    }

    pub fn exprs(&self, exprs: &[Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn order(&self, keys: &[SortKey]) -> Vec<SortKey> {
        keys.iter().map(|key| SortKey { expr: self.expr(&key.expr), ..key.clone() }).collect()
    }

    pub fn query(&self, query: &Query) -> Query {
        Query { rel: self.rel(&query.rel), columns: self.exprs(&query.columns), order: self.order(&query.order) }
    }

    pub fn rel(&self, rel: &Relation) -> Rel {
        Rc::new(match rel {
            Relation::Unit => Relation::Unit,
            Relation::Table(id, table) => Relation::Table(self.id(*id), *table),
            Relation::List(id, list) => Relation::List(self.id(*id), Rc::clone(list)),
            Relation::Filter(input, condition) => Relation::Filter(self.rel(input), self.expr(condition)),
            Relation::Join { left, right, kind, on } => {
                Relation::Join { left: self.rel(left), right: self.rel(right), kind: *kind, on: self.expr(on) }
            }
            Relation::Page { input, order, skip, take } => Relation::Page {
                input: self.rel(input),
                order: self.order(order),
                skip: skip.clone(),
                take: take.clone(),
            },
            Relation::Derive { id, step, input, columns } => Relation::Derive {
                id: self.id(*id),
                step: step.clone(),
                input: self.rel(input),
                columns: self.exprs(columns),
            },
            Relation::Set { id, op, left, right } => {
                Relation::Set { id: self.id(*id), op: *op, left: self.query(left), right: self.query(right) }
            }
            Relation::Recurse(recursion) => Relation::Recurse(Rc::new(Recursion {
                id: self.id(recursion.id),
                previous: self.id(recursion.previous),
                start: self.query(&recursion.start),
                step: self.query(&recursion.step),
                identity: recursion.identity.clone(),
            })),
        })
    }
}
