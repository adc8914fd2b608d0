//! The methods that reduce a source to one value.

use std::cell::Cell;
use std::rc::Rc;

use precast_common::{Dialect, Type};
use quote::ToTokens;

use super::Resolver;
use super::literals::Presence;
use super::methods::exactly;
use super::numbers::{arithmetic, zero_like};
use super::shapes::{Collections, Columns};
use super::value::{Source, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{self, Aggregate, Arithmetic, Comparison, Form, Op, Query, Rewrite, SortKey, SourceId, Step};
use crate::syntax::{Expr, Name};

/// A sum of `value`, computed as `kind`.
pub fn sum_of(value: &ir::Expr, kind: ir::Kind) -> ir::Expr {
    value.like(kind).with(|node| {
        node.ty = if node.ty.stored.is_integer() { Type::I64.into() } else { node.ty };
        (node.nullable, node.whole_digits) = (true, if node.ty.stored == Type::I64 { 19 } else { 38 });
    })
}

/// Builds the aggregates of one group.
struct Aggregator {
    group: SourceId,
    distinct: bool,
    /// Which of the group's rows take part.
    filter: ir::Expr,
}

impl Aggregator {
    fn kind(&self, function: Aggregate, operands: Vec<ir::Expr>) -> ir::Kind {
        ir::Kind::Call(Op::Aggregate { group: self.group, function, distinct: self.distinct }, operands)
    }

    fn filtered(&self, value: &ir::Expr) -> ir::Expr {
        if self.filter.as_bool() == Some(true) {
            value.clone()
        } else {
            ir::Expr::case(self.filter.clone(), value.clone(), value.null_like())
        }
    }

    /// How many values are not `None`, or how many rows there are.
    fn count(&self, value: Option<&ir::Expr>) -> ir::Expr {
        let counted = value.cloned().or_else(|| (self.filter.as_bool() != Some(true)).then(|| ir::Expr::int(1)));
        let operands = counted.iter().map(|value| self.filtered(value)).collect();
        ir::Expr::new(self.kind(Aggregate::Count, operands), Type::I64.into(), false)
    }

    fn build(&self, function: Aggregate, value: Option<&ir::Expr>, separator: Option<&ir::Expr>) -> ir::Expr {
        let Some(value) = value else { return self.count(None) };
        let of = |function| self.kind(function, [self.filtered(value)].into_iter().chain(separator.cloned()).collect());
        match function {
            // Only a count of distinct values gets here, and `None` is one of them.
            Aggregate::Count if value.nullable => {
                let nones =
                    Self { distinct: false, filter: ir::Expr::and([self.filter.clone(), value.is_none()]), ..*self }
                        .count(None);
                let has_none = ir::Expr::compare(Comparison::Greater, nones, ir::Expr::int(0));
                arithmetic(
                    Arithmetic::Add,
                    self.count(Some(value)),
                    ir::Expr::case(has_none, ir::Expr::int(1), ir::Expr::int(0)),
                )
            }
            Aggregate::Count => self.count(Some(value)),
            Aggregate::Sum => {
                let sum = sum_of(value, of(function));
                sum.clone().coalesce(zero_like(&sum))
            }
            Aggregate::Average if value.ty.stored == Type::Decimal => {
                let count = ir::Expr::call(Op::NullIfZero, vec![self.count(Some(value))], Type::I64).nullable(true);
                arithmetic(Arithmetic::Divide, sum_of(value, of(Aggregate::Sum)), count)
            }
            Aggregate::Average if value.ty.stored.is_integer() => ir::Expr::new(of(function), Type::F64.into(), true),
            Aggregate::Average | Aggregate::Min | Aggregate::Max => value.like(of(function)).nullable(true),
            Aggregate::Join => value.like(of(function)).nullable(true).coalesce(ir::Expr::text("")),
        }
    }
}

impl Resolver<'_> {
    pub(super) fn reduce(&mut self, mut source: Source, name: &Name, arguments: &[Expr]) -> Result<Val> {
        let method = name.text.as_str();
        let closure = match arguments {
            [] if !matches!(method, "all" | "contains" | "join") => None,
            _ if matches!(method, "is_empty" | "first") => exactly::<0>(name, arguments).map(|_| None)?,
            _ => Some(&exactly::<1>(name, arguments)?[0]),
        };
        match (method, closure) {
            ("first", _) => return self.first(source, name),
            ("join", Some(separator)) => return self.joined(source, name, separator).map(Val::from),
            ("contains", Some(sought)) => {
                let (value, outer) = (self.eval(sought)?, std::mem::take(&mut self.in_join));
                let test = self.compare(Comparison::Equal, source.row.clone(), value, sought);
                self.in_join = outer;
                source.filter(test?);
            }
            ("count" | "any" | "all", Some(closure)) => {
                let test = self.for_each_row(&mut source, closure, Self::condition)?;
                source.filter(if method == "all" { test.negated() } else { test });
            }
            (_, Some(closure)) => {
                let value = self.for_each_row(&mut source, closure, Self::eval)?;
                source.select(value);
            }
            (_, None) => {}
        }
        let function = match method {
            "any" | "contains" => return Ok(self.is_inhabited(source).into()),
            "all" | "is_empty" => return Ok(self.is_inhabited(source).negated().into()),
            "count" => return Ok(self.aggregate(source, Aggregate::Count, None).into()),
            "sum" => Aggregate::Sum,
            "avg" => Aggregate::Average,
            "min" => Aggregate::Min,
            _ => Aggregate::Max,
        };
        if !matches!(source.row, Val::Scalar(_) | Val::Untyped(_)) {
            bail!(
                name,
                "`{method}` needs one value of each row, not {}: `{method}(|x| x.column)`",
                source.row.describe(self.model)
            );
        }
        let value = self.scalar(source.row.clone(), name)?;
        match function {
            Aggregate::Sum | Aggregate::Average => self.require_number(&value, name)?,
            _ if matches!(value.ty.stored, Type::Bytes | Type::Numbers(_)) => {
                bail!(name, "SQL has no `{method}` of bytes or lists")
            }
            _ => {}
        }
        Ok(self.aggregate(source, function, Some(value)).into())
    }

    fn is_inhabited(&mut self, mut source: Source) -> ir::Expr {
        source.members.iter_mut().for_each(|members| members.distinct = None);
        match Self::in_group(&source, Aggregate::Count, None, None) {
            Some(count) => ir::Expr::compare(Comparison::Greater, count, ir::Expr::int(0)),
            None => ir::Expr::exists(source.rel),
        }
    }

    /// The aggregate in the group's own `SELECT`, if the source is a plain part of a group.
    fn in_group(
        source: &Source,
        function: Aggregate,
        value: Option<&ir::Expr>,
        separator: Option<&ir::Expr>,
    ) -> Option<ir::Expr> {
        let members = source.members.as_ref()?;
        let (own, value): (Vec<_>, _) =
            (members.originals.keys().copied().collect(), members.distinct.as_ref().or(value));
        let parts = || value.into_iter().chain([&members.filter]);
        if !parts().all(|part| part.uses_only(&own)) {
            return None;
        }
        members.over_subquery.set(members.over_subquery.get() || parts().any(ir::Expr::has_subquery));
        let back = Rewrite { ids: members.originals.clone(), ..Rewrite::default() };
        let aggregator = Aggregator {
            group: members.group,
            distinct: members.distinct.is_some(),
            filter: back.expr(&members.filter),
        };
        Some(aggregator.build(function, value.map(|value| back.expr(value)).as_ref(), separator))
    }

    fn aggregate(&mut self, source: Source, function: Aggregate, mut value: Option<ir::Expr>) -> ir::Expr {
        if let Some(aggregate) = Self::in_group(&source, function, value.as_ref(), None) {
            return aggregate;
        }
        let (mut rel, group) = (source.rel, self.facts.ids.fresh());
        // SQL gives an aggregate of outer columns to the outer query, so they pass through a column of this one.
        if let Some(outer) = value.take_if(|value| !value.uses_only(&rel.sources())) {
            let mut projected = Columns::new(self.facts.ids.fresh());
            value = Some(projected.add(&outer));
            rel = rel.derive(projected.id, Step::Project, projected.exprs);
        }
        let over_subquery = Rc::new(Cell::new(value.as_ref().is_some_and(ir::Expr::has_subquery)));
        let column =
            Aggregator { group, distinct: false, filter: ir::Expr::bool(true) }.build(function, value.as_ref(), None);
        let rel = rel.derive(group, Step::Group { over_subquery }, Vec::new());
        ir::Expr::subquery(Form::Scalar, Query { rel, columns: vec![column], order: Vec::new() })
    }

    fn joined(&mut self, source: Source, name: &Name, separator: &Expr) -> Result<ir::Expr> {
        if !source.row.is(|ty| ty == Type::Text) && !matches!(source.row, Val::Untyped(_)) {
            bail!(
                name,
                "`join` puts texts together, and each row is {}; `map` it to a `String` first",
                source.row.describe(self.model)
            );
        }
        let text = self.scalar_of(source.row.clone(), Type::Text.into(), Presence::Required, name)?;
        let between = self.text_operand(separator, Presence::Required)?;
        if !between.is_constant() || between.nullable {
            bail!(separator, "the separator is a literal or a capture");
        }
        let order = source.needed_order()?;
        let has_aggregate =
            self.model.targets.iter().all(|target| target.dialect != Dialect::SqlServer || target.version >= 2017);
        let is_plain = has_aggregate
            && order.is_empty()
            && source.members.as_ref().is_some_and(|members| members.distinct.is_none());
        let in_group =
            is_plain.then(|| Self::in_group(&source, Aggregate::Join, Some(&text), Some(&between))).flatten();
        let origin = text.origin;
        let query = Query { rel: source.rel, columns: vec![text, between], order };
        Ok(in_group.unwrap_or_else(|| ir::Expr::subquery(Form::Text, query).with(|node| node.origin = origin)))
    }

    fn first(&mut self, mut source: Source, at: &dyn ToTokens) -> Result<Val> {
        let row = self.map_values(source.row.clone(), Collections::Pack, at, &mut |value| value)?;
        // A stored row is found by its key. Any other takes one subquery for each value.
        let stored = match &row {
            Val::Row(row) if !self.model.table(row.table).key.is_empty() => Some((row.table, self.key_of(row))),
            _ => None,
        };
        let mut values = Vec::new();
        match &stored {
            Some((_, key)) => values.clone_from(key),
            None => comparable_values(&row, false, &mut values),
        }
        // Those must all pick the same row, so ties are broken by the values themselves.
        if !matches!(row, Val::Scalar(_)) && (stored.is_none() || values.len() > 1) {
            let own = source.rel.sources();
            let tie_breakers = values.into_iter().filter(|value| value.uses(&own));
            source.order.keys.extend(tie_breakers.flat_map(|value| SortKey::by(value, false, &[])));
        }
        source.page(None, Some(ir::Expr::int(1)))?;
        let mut of_first = |value: ir::Expr| {
            ir::Expr::subquery(Form::Scalar, Query { rel: source.rel.clone(), columns: vec![value], order: Vec::new() })
        };
        Ok(match stored {
            Some((table, key)) => {
                let key: Vec<_> = key.into_iter().map(|part| of_first(part).nullable(true)).collect();
                self.related(table, &key, true)
            }
            None => {
                Val::optional(of_first(ir::Expr::int(1)), self.map_values(row, Collections::Pack, at, &mut of_first)?)
            }
        })
    }
}

/// The values in a row that can be sorted by.
fn comparable_values(value: &Val, optional: bool, values: &mut Vec<ir::Expr>) {
    let as_stored = |expr: &ir::Expr| expr.clone().nullable(optional || expr.nullable);
    match value {
        Val::Scalar(expr) => values.push(as_stored(expr)),
        Val::Row(row) => values.extend(row.columns.iter().map(as_stored)),
        Val::Record(_, fields) => fields.iter().for_each(|(_, field)| comparable_values(field, optional, values)),
        Val::Optional { marker, inner } => {
            values.push(marker.clone());
            comparable_values(inner, true, values);
        }
        _ => {}
    }
}
