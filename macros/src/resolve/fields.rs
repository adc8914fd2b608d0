//! Columns, navigations and the fields of records.

use std::rc::Rc;

use super::Resolver;
use super::value::{Row, Source, Val};
use crate::diagnostic::{Result, bail, suggest};
use crate::ir::{self, JoinKind, Op, Relation, SourceId};
use crate::model::{ColumnId, Route, TableId};
use crate::syntax::{Expr, Kind, Name, Tokens};

impl Row {
    fn pick(&self, columns: &[usize]) -> Vec<ir::Expr> {
        columns
            .iter()
            .map(|&index| self.columns[index].clone().nullable(self.maybe_absent || self.columns[index].nullable))
            .collect()
    }
}

/// Whether each value equals its partner, as in a join.
pub fn all_match(left: Vec<ir::Expr>, right: Vec<ir::Expr>) -> ir::Expr {
    ir::Expr::and(left.into_iter().zip(right).map(|(left, right)| ir::Expr::matches(left, right)))
}

impl Resolver<'_> {
    fn row(&self, table: TableId, kind: impl Fn(ColumnId) -> ir::Kind) -> Row {
        let column = |index| {
            let id = ColumnId { table, index };
            ir::Expr::stored(self.model, id, kind(id))
        };
        Row { table, columns: (0..self.model.table(table).columns.len()).map(column).collect(), maybe_absent: false }
    }

    /// A new reading of a table.
    pub(super) fn scan_table(&mut self, table: TableId) -> (SourceId, ir::Rel, Row) {
        let id = self.facts.ids.fresh();
        self.facts.tables_read.push(table);
        (id, Rc::new(Relation::Table(id, table)), self.row(table, |column| ir::Kind::Column(id, column.index)))
    }

    /// The rows of a table that the user named by this path.
    pub(super) fn named_table(&mut self, table: TableId, path: &Tokens) -> Source {
        self.note_table_path(path.clone(), table);
        let (_, rel, row) = self.scan_table(table);
        Source::new(rel, Val::Row(row))
    }

    pub(super) fn note_table_path(&mut self, path: Tokens, table: TableId) {
        if !self.inlining.is_active() {
            self.facts.table_paths.push((path, table));
        }
    }

    pub(super) fn note_field(&mut self, column: ColumnId, name: &Name) {
        if !self.inlining.is_active() && self.model.column(column).public {
            self.facts.field_uses.push((column, name.clone()));
        }
    }

    pub(super) fn key_of(&self, row: &Row) -> Vec<ir::Expr> {
        row.pick(&self.model.table(row.table).key)
    }

    /// The row of `table` that has this key. It is an `Option` if `optional`.
    pub(super) fn related(&mut self, table: TableId, key: &[ir::Expr], optional: bool) -> Val {
        self.facts.tables_read.push(table);
        let maybe_absent = key.iter().any(|part| part.nullable);
        let row =
            self.row(table, |column| ir::Kind::Call(Op::Related { column, optional: maybe_absent }, key.to_vec()));
        let row = Row { maybe_absent, ..row };
        match self.key_of(&row).into_iter().next() {
            Some(marker) if optional => Val::optional(marker, Val::Row(row)),
            _ => Val::Row(row),
        }
    }

    pub(super) fn field_of(&mut self, base: &Expr, name: &Name) -> Result<Val> {
        let value = self.eval(base)?;
        if let Val::Source(_) | Val::Packed(..) = value {
            let collection = match &base.kind {
                Kind::Field(_, name) => format!("`{}`", name.text),
                _ => "this".into(),
            };
            bail!(
                name,
                "{collection} is a collection, not one row; ask it with `any`, `all` or `count`, or use `map` or `first`"
            );
        }
        self.field(value, name)
    }

    fn field(&mut self, value: Val, name: &Name) -> Result<Val> {
        let text = name.text.as_str();
        match value {
            Val::Row(row) => self.row_field(&row, name),
            Val::Optional { marker, inner } => Ok(Val::optional(marker, self.field(*inner, name)?)),
            Val::Record(_, fields) => match fields.iter().find(|(known, _)| known == text) {
                Some((_, field)) => Ok(self.reuse(field)),
                None => bail!(
                    name,
                    "there is no field `{text}`{}",
                    suggest(text, fields.iter().map(|(name, _)| name.as_str()))
                ),
            },
            Val::Group(group) if text == "key" => Ok(group.key.clone()),
            Val::Group(_) => {
                bail!(name, "a group has only `key`; reach its rows with an aggregate: `g.max(|x| x.{text})`")
            }
            Val::Scalar(expr)
                if text == "0" && expr.ty.custom.is_some_and(|index| self.model.customs[index].is_newtype) =>
            {
                Ok(expr.with(|node| node.ty.custom = None).into())
            }
            Val::Untyped(_) => {
                bail!(name, "take the field `{text}` of this Rust value before the query does anything else with it")
            }
            other => bail!(name, "{} has no field `{text}`", other.describe(self.model)),
        }
    }

    fn row_field(&mut self, row: &Row, name: &Name) -> Result<Val> {
        let (table, text) = (self.model.table(row.table), name.text.as_str());
        if let Some(index) = table.column_named(text) {
            self.note_field(ColumnId { table: row.table, index }, name);
            return Ok(row.columns[index].clone().into());
        }
        let Some(navigation) = table.navigation_named(text) else {
            if table.unmapped.iter().any(|field| field == text) {
                bail!(name, "`{text}` is `not_mapped`, so the database does not have it");
            }
            let known =
                table.columns.iter().map(|column| &*column.field).chain(table.navigations.iter().map(|n| &*n.name));
            bail!(name, "`{}` has no column or navigation `{text}`{}", table.name, suggest(text, known));
        };
        let source = match &navigation.route {
            Route::Parent(columns) => {
                let optional = columns.iter().any(|&index| table.columns[index].nullable);
                return Ok(self.related(navigation.target, &row.pick(columns), optional));
            }
            Route::Children(columns) => {
                let (_, rel, child) = self.scan_table(navigation.target);
                Source::new(rel.filter(all_match(child.pick(columns), self.key_of(row))), Val::Row(child))
            }
            Route::Through { link, near, far } => {
                let ((_, links, link), (_, targets, target)) =
                    (self.scan_table(*link), self.scan_table(navigation.target));
                let joined = links.join(targets, JoinKind::Inner, all_match(self.key_of(&target), link.pick(far)));
                Source::new(joined.filter(all_match(link.pick(near), self.key_of(row))), Val::Row(target))
            }
        };
        Ok(source.into())
    }
}
