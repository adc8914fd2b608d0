//! Finds where a column can be read, and joins the tables that navigations reach.

use std::rc::Rc;

use precast_common::Dialect;
use precast_common::template::{self, Test};

use super::{Binding, Writer};
use crate::ir::{Expr, Kind, Op, SourceId};
use crate::layout::{ItemSource, Select};
use crate::model::{ColumnId, TableId};

/// A `SELECT` that is being written.
pub struct Frame {
    pub select: Rc<Select>,
    /// One for each item of its `FROM`.
    pub aliases: Vec<String>,
    /// For each item that is a subquery, the values wanted from it, with their names.
    pub exports: Vec<Vec<(Expr, String)>>,
    pub joins: Vec<RelatedJoin>,
    /// A navigation may be joined before the item with this index. `None` makes it a subquery instead.
    pub join_before: Option<usize>,
}

pub struct RelatedJoin {
    table: TableId,
    key: Vec<Expr>,
    optional: bool,
    alias: String,
    text: String,
    pub before: usize,
    /// The optional parts that use it, or `None` if it is always needed.
    parts: Option<Vec<(Test, bool)>>,
}

impl RelatedJoin {
    pub fn template(&self) -> String {
        let Some(parts) = &self.parts else { return self.text.clone() };
        let holding: Vec<_> = parts.iter().filter(|(_, holds)| *holds).map(|(test, _)| *test).collect();
        let failing = parts.iter().filter(|(_, holds)| !holds);
        failing.fold(template::choice(&holding, &self.text, ""), |rest, (test, _)| {
            template::choice(&[*test], &rest, &self.text)
        })
    }
}

/// The name of a column that has no other.
pub fn numbered(index: usize) -> String {
    format!("c{index}")
}

impl Writer<'_> {
    /// A new alias: the name's first letter, with a number if that is taken.
    pub(super) fn alias(&mut self, name: &str) -> String {
        let letter =
            name.chars().next().filter(char::is_ascii_alphabetic).map_or('t', |letter| letter.to_ascii_lowercase());
        let mut alias = letter.to_string();
        let mut number = self.aliases.iter().filter(|taken| taken.starts_with(letter)).count();
        while self.aliases.contains(&alias) {
            number += 1;
            alias = format!("{letter}{number}");
        }
        self.aliases.push(alias.clone());
        alias
    }

    pub(super) fn table_name(&self, table: TableId) -> String {
        let (schema, name) = self.target.table_name(self.model.table(table));
        self.dialect.quote_table(schema, &name)
    }

    pub(super) fn column_name(&self, column: ColumnId) -> String {
        self.dialect.quote(&self.target.column_name(self.model.column(column)))
    }

    /// A table's column under an alias, as a type that SQL can compute with.
    fn stored_column(&self, alias: &str, id: ColumnId) -> String {
        let (text, column) = (format!("{alias}.{}", self.column_name(id)), self.model.column(id));
        if !self.is(Dialect::SqlServer) || column.sql_type[Dialect::SqlServer.index()].is_none() {
            return text;
        }
        // The old large types cannot be compared or sorted, and the driver reads `money` as a float.
        let modern = [
            (&["text", "ntext", "xml"][..], "nvarchar(max)"),
            (&["image"], "varbinary(max)"),
            (&["money"], "decimal(19, 4)"),
        ];
        match modern.into_iter().find(|(names, _)| column.is_sql_server_type(names)) {
            Some((_, ty)) => format!("CAST({text} AS {ty})"),
            None => text,
        }
    }

    pub(super) fn push_frame(&mut self, select: Rc<Select>) {
        let model = self.model;
        let aliases = select.from.iter().map(|item| match &item.source {
            ItemSource::Table(table) => self.alias(&model.table(*table).name),
            ItemSource::List(_) => self.alias("k"),
            ItemSource::Recursion(_) | ItemSource::Previous(_) => self.alias("r"),
            ItemSource::Select(_) | ItemSource::Set(..) => self.alias("s"),
        });
        let (aliases, count) = (aliases.collect(), select.from.len());
        self.frames.push(Frame {
            select,
            aliases,
            exports: vec![Vec::new(); count],
            joins: Vec::new(),
            join_before: Some(count),
        });
    }

    /// Writes as the frame with this index would, with the frames inside it out of sight.
    fn in_frame<T>(&mut self, frame: usize, write: impl FnOnce(&mut Self) -> T) -> T {
        let inner = self.frames.split_off(frame + 1);
        let result = write(self);
        self.frames.extend(inner);
        result
    }

    /// The innermost frame that can see a source.
    fn frame_of(&self, id: SourceId) -> Option<usize> {
        self.frames.iter().rposition(|frame| {
            let select = &frame.select;
            select.from.iter().any(|item| item.ids.contains(&id))
                || select.computed.iter().chain(&select.distinct).any(|(own, _)| *own == id)
                || select.group.as_ref().is_some_and(|group| group.id == id)
        })
    }

    /// What supplies a column directly, with no subquery between.
    fn supplier(&self, expr: &Expr) -> Option<&ItemSource> {
        let Kind::Column(id, _) = expr.kind else { return None };
        self.frames
            .iter()
            .rev()
            .flat_map(|frame| &frame.select.from)
            .find(|item| item.ids == [id])
            .map(|item| &item.source)
    }

    pub(super) fn is_list_field(&self, expr: &Expr) -> bool {
        matches!(self.supplier(expr), Some(ItemSource::List(_)))
    }

    /// Whether it is a table's own column, with that column's collation and indexes.
    pub(super) fn is_table_column(&self, expr: &Expr) -> bool {
        matches!(expr.kind, Kind::Call(Op::Related { .. }, _))
            || matches!(self.supplier(expr), Some(ItemSource::Table(_)))
    }

    /// A column or an aggregate, from wherever it is defined.
    pub(super) fn reference(&mut self, expr: &Expr, needed: Binding) -> String {
        let Some((id, frame)) = expr.source().and_then(|id| Some((id, self.frame_of(id)?))) else {
            self.lost_column = true;
            return String::new();
        };
        let select = Rc::clone(&self.frames[frame].select);
        let index = if let Kind::Column(_, index) = expr.kind { index } else { 0 };
        if let Some(at) = select.from.iter().position(|item| item.ids.contains(&id)) {
            let alias = &self.frames[frame].aliases[at];
            return match &select.from[at].source {
                ItemSource::Table(table) => self.stored_column(alias, ColumnId { table: *table, index }),
                ItemSource::Select(_) => self.export(frame, at, expr),
                _ => format!("{alias}.{}", numbered(index)),
            };
        }
        self.in_frame(frame, |this| match (&expr.kind, &select.group, &select.distinct) {
            (Kind::Call(Op::Aggregate { function, distinct, .. }, operands), group, _) => {
                let below = group.as_ref().is_some_and(|group| group.operands_below);
                this.aggregate(expr, *function, *distinct, operands, below)
            }
            (_, Some(group), _) if group.id == id => this.group_key(&group.keys[index], group.operands_below, needed),
            (_, _, Some((distinct, columns))) if *distinct == id => this.comparable(&columns[index], needed),
            _ => select
                .computed
                .iter()
                .find(|(own, _)| *own == id)
                .map_or_else(String::new, |(_, columns)| this.value(&columns[index], needed)),
        })
    }

    pub(super) fn group_key(&mut self, key: &Expr, below: bool, needed: Binding) -> String {
        if below { self.export(self.frames.len() - 1, 0, key) } else { self.comparable(key, needed) }
    }

    /// Has a subquery in `FROM` compute a value, and names it.
    pub(super) fn export(&mut self, frame: usize, item: usize, expr: &Expr) -> String {
        let is_stored = matches!(expr.kind, Kind::Column(..) | Kind::Call(Op::Related { .. }, _));
        let stored_name = expr.origin.filter(|_| is_stored).map(|column| self.column_name(column));
        let frame = &mut self.frames[frame];
        let exports = &mut frame.exports[item];
        let at = exports.iter().position(|(known, _)| known == expr).unwrap_or_else(|| {
            let is_free = |name: &String| {
                // A column that is itself called `c1` could meet a numbered one.
                let looks_numbered =
                    name[1..].starts_with(['c', 'C']) && name[2..].starts_with(|c: char| c.is_ascii_digit());
                !looks_numbered && exports.iter().all(|(_, known)| known.to_lowercase() != name.to_lowercase())
            };
            let name =
                stored_name.filter(|name| name.len() < 60 && is_free(name)).unwrap_or_else(|| numbered(exports.len()));
            exports.push((expr.clone(), name));
            exports.len() - 1
        });
        format!("{}.{}", frame.aliases[item], exports[at].1)
    }

    /// A column of the row with this key: through a join where one can be added, else by a subquery.
    pub(super) fn related(&mut self, column: ColumnId, optional: bool, key: &[Expr]) -> String {
        let sources: Vec<_> = key.iter().flat_map(Expr::free_sources).collect();
        let innermost = self.frames.len().checked_sub(1);
        let frame = sources.iter().filter_map(|&id| self.frame_of(id)).max().or(innermost);
        let place = frame.and_then(|frame| {
            let Frame { select, join_before, .. } = &self.frames[frame];
            let before = (*join_before)?;
            let is_too_early = select.from[before..].iter().any(|item| item.ids.iter().any(|id| sources.contains(id)));
            (!is_too_early).then_some((frame, before))
        });
        let Some((frame, before)) = place else {
            let (alias, on) = self.related_source(column.table, key);
            return format!(
                "(SELECT {} FROM {} AS {alias} WHERE {on})",
                self.stored_column(&alias, column),
                self.table_name(column.table)
            );
        };
        let alias = self.in_frame(frame, |this| this.join_related(frame, before, column.table, optional, key));
        self.stored_column(&alias, column)
    }

    /// A new alias for the table, and the condition that finds the row.
    fn related_source(&mut self, table: TableId, key: &[Expr]) -> (String, String) {
        // The key may itself come through a navigation, which should be named first.
        let values: Vec<_> = key.iter().map(|part| self.value(part.unpadded(), Binding::Sum)).collect();
        let alias = self.alias(&self.model.table(table).name);
        let parts = self.model.table(table).key.iter().zip(values);
        let tests: Vec<_> = parts
            .map(|(&index, value)| format!("{} = {value}", self.stored_column(&alias, ColumnId { table, index })))
            .collect();
        (alias, tests.join(" AND "))
    }

    fn join_related(&mut self, frame: usize, before: usize, table: TableId, optional: bool, key: &[Expr]) -> String {
        let is_same = |join: &RelatedJoin| {
            join.table == table && join.optional == optional && join.key == key && join.before <= before
        };
        if let Some(at) = self.frames[frame].joins.iter().position(is_same) {
            // The joins that lead to this one are needed wherever it is.
            for part in key.iter().filter(|part| matches!(part.unpadded().kind, Kind::Call(Op::Related { .. }, _))) {
                self.value(part, Binding::Sum);
            }
            let join = &mut self.frames[frame].joins[at];
            match (&mut join.parts, self.part) {
                (Some(parts), Some(part)) if !parts.contains(&part) => parts.push(part),
                (parts, None) => *parts = None,
                _ => {}
            }
            return join.alias.clone();
        }
        // A key that is computed may hold further navigations, which a later use would not bring back.
        let is_simple =
            key.iter().all(|part| matches!(part.unpadded().kind, Kind::Column(..) | Kind::Call(Op::Related { .. }, _)));
        let outer = self.part;
        self.part = outer.filter(|_| is_simple);
        let (alias, on) = self.related_source(table, key);
        self.part = outer;
        let text =
            format!(" {}JOIN {} AS {alias} ON {on}", if optional { "LEFT " } else { "" }, self.table_name(table));
        let parts = outer.map(|part| vec![part]);
        self.frames[frame].joins.push(RelatedJoin {
            table,
            key: key.to_vec(),
            optional,
            alias: alias.clone(),
            text,
            before,
            parts,
        });
        alias
    }
}
