//! Window functions. Each sees the rows as they are at the clause where it is written.

use std::rc::Rc;

use precast_common::Type;

use super::Resolver;
use super::aggregates::sum_of;
use super::methods::exactly;
use super::numbers::zero_like;
use super::value::Source;
use crate::diagnostic::{Result, bail};
use crate::ir::{self, SortKey, SourceId, Step, Window, WindowFunction};
use crate::syntax::{Expr, Kind, Name};

pub const WINDOW_FUNCTIONS: [(&str, WindowFunction); 6] = [
    ("row_number", WindowFunction::RowNumber),
    ("rank", WindowFunction::Rank),
    ("dense_rank", WindowFunction::DenseRank),
    ("lag", WindowFunction::Lag),
    ("lead", WindowFunction::Lead),
    ("running_sum", WindowFunction::RunningSum),
];
const REFINEMENTS: [&str; 5] = ["partition_by", "order_by", "order_by_desc", "then_by", "then_by_desc"];

pub struct Pending {
    /// The order of the rows, for a function that names none.
    order: Vec<SortKey>,
    columns: Vec<(SourceId, ir::Expr)>,
}

impl Resolver<'_> {
    /// Resolves something about each row of `source`, which gains the window functions that it uses.
    pub(super) fn per_row<T>(
        &mut self,
        source: &mut Source,
        resolve: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = self.windows.replace(Pending { order: source.order.keys.clone(), columns: Vec::new() });
        let in_join = std::mem::take(&mut self.in_join);
        let result = resolve(self);
        self.in_join = in_join;
        for (id, column) in std::mem::replace(&mut self.windows, outer).into_iter().flat_map(|pending| pending.columns)
        {
            (source.rel, source.members) = (source.rel.clone().derive(id, Step::Window, vec![column]), None);
        }
        result
    }

    /// The window function that `expr` is, with its `partition_by` and its order, if it is one.
    pub(super) fn window(&mut self, expr: &Expr) -> Result<Option<ir::Expr>> {
        let (mut root, mut refinements) = (expr, Vec::new());
        while let Kind::Method(receiver, name, arguments) = &root.kind
            && REFINEMENTS.contains(&name.text.as_str())
        {
            refinements.push((name, arguments));
            root = receiver;
        }
        let Kind::Call(callee, arguments) = &root.kind else { return Ok(None) };
        let Some(name) = callee.as_name() else { return Ok(None) };
        let Some(&(_, function)) = WINDOW_FUNCTIONS.iter().find(|(known, _)| *known == name.text) else {
            return Ok(None);
        };
        let Some(rows_order) = self.windows.as_ref().map(|pending| pending.order.clone()) else {
            bail!(name, "`{}` needs the rows of a query around it; put it in a `let` or a `select`", name.text);
        };
        let argument = self.window_argument(function, name, arguments)?;
        let (mut partition, mut order) = (Vec::new(), None::<Vec<SortKey>>);
        for (refinement, arguments) in refinements.into_iter().rev() {
            if refinement.text.starts_with("order_by") {
                order = None;
            }
            for argument in arguments {
                if refinement.text == "partition_by" {
                    let value = self.eval(argument)?;
                    partition.extend(self.identity(value, "partition_by", argument)?);
                } else {
                    order.get_or_insert_default().extend(self.sort_keys(argument, refinement.text.ends_with("desc"))?);
                }
            }
        }
        let order = match order {
            None if rows_order.is_empty() => {
                bail!(name, "`{0}` needs an order: `{0}(..).order_by(key)`, or an earlier `orderby`", name.text)
            }
            order => order.unwrap_or(rows_order),
        };
        partition.retain(|key| !key.free_sources().is_empty());
        let kind = ir::Kind::Window(Rc::new(Window { function, argument: argument.clone(), partition, order }));
        let value = match &argument {
            Some(argument) if function == WindowFunction::RunningSum => {
                sum_of(argument, kind).nullable(argument.nullable)
            }
            Some(argument) => argument.like(kind).nullable(true),
            None => ir::Expr::new(kind, Type::I64.into(), false),
        };
        let id = self.facts.ids.fresh();
        let column = value.as_column(id, 0);
        self.windows.iter_mut().for_each(|pending| pending.columns.push((id, value.clone())));
        Ok(Some(if function == WindowFunction::RunningSum {
            column.clone().coalesce(zero_like(&column))
        } else {
            column
        }))
    }

    fn window_argument(
        &mut self,
        function: WindowFunction,
        name: &Name,
        arguments: &[Expr],
    ) -> Result<Option<ir::Expr>> {
        if matches!(function, WindowFunction::RowNumber | WindowFunction::Rank | WindowFunction::DenseRank) {
            return exactly::<0>(name, arguments).map(|_| None);
        }
        self.require_version(2012, &format!("`{}`", name.text), name)?;
        let [argument] = exactly(name, arguments)?;
        let value = self.eval(argument)?;
        let value = self.scalar(value, argument)?;
        if function == WindowFunction::RunningSum {
            self.require_number(&value, argument)?;
        }
        Ok(Some(value))
    }
}
