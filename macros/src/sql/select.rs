//! The clauses of a `SELECT`.

use std::rc::Rc;

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::Role;
use precast_common::template::{self, Test};

use super::scope::numbered;
use super::{Binding, Writer};
use crate::ir::{Expr, Form, JoinKind, Kind, Query, Relation, SetOp, SortKey};
use crate::layout::{Item, ItemSource, Select};

/// The order that SQL Server wants written where any will do.
pub const ANY_ORDER: &str = "ORDER BY (SELECT NULL)";

/// Whether the SQL is `alias.name` and nothing more, so that it needs no `AS`.
fn is_column_named(sql: &str, name: &str) -> bool {
    sql.split_once('.')
        .is_some_and(|(alias, column)| column == name && alias.chars().all(|c| c.is_ascii_alphanumeric()))
}

impl Writer<'_> {
    pub(super) fn root(&mut self, query: &Query) -> String {
        // An aggregate always has one row, so it needs no `SELECT` around it.
        if let (Relation::Unit, [column]) = (&*query.rel, &query.columns[..])
            && let Kind::Subquery(Form::Scalar, inner) = &column.kind
            && matches!(&*inner.rel, Relation::Derive { columns, .. } if columns.is_empty())
        {
            return self.query(inner);
        }
        self.query(query)
    }

    /// A query whose columns have no names.
    pub(super) fn query(&mut self, query: &Query) -> String {
        if let Some(text) = self.bare_set(query, None) {
            return text;
        }
        let select = self.layout.query(query);
        self.select(select, |this| this.list(&query.columns, |this, column, _| this.value(column, Binding::Or)))
    }

    /// Columns between commas. A `SELECT` needs at least one.
    pub(super) fn list(
        &mut self,
        columns: &[Expr],
        mut write: impl FnMut(&mut Self, &Expr, usize) -> String,
    ) -> String {
        if columns.is_empty() {
            return "1".into();
        }
        columns.iter().enumerate().map(|(at, column)| write(self, column, at)).collect::<Vec<_>>().join(", ")
    }

    /// A `SELECT` with the list of columns that `list` writes.
    pub(super) fn select(&mut self, select: impl Into<Rc<Select>>, list: impl FnOnce(&mut Self) -> String) -> String {
        let select = select.into();
        self.push_frame(Rc::clone(&select));
        self.framed(&select, list, &[])
    }

    /// The same in a frame that is already pushed, with more conditions, which `list` may have left.
    pub(super) fn framed(
        &mut self,
        select: &Select,
        list: impl FnOnce(&mut Self) -> String,
        more: &[String],
    ) -> String {
        let mut columns = list(self);
        if let (Some((_, all)), "1") = (&select.distinct, columns.as_str()) {
            columns = self.list(all, |this, column, _| this.comparable(column, Binding::Or));
        }
        let (top, limit, is_empty) = self.paging(select);
        let mut filters = self.conjuncts(&select.filters);
        filters.extend(more.iter().cloned().chain([is_empty]));
        let filters = template::series(" WHERE ", " AND ", "", &filters);
        let keys = select.group.iter().flat_map(|group| group.keys.iter().map(move |key| (key, group.operands_below)));
        let keys: Vec<_> = keys.map(|(key, below)| self.group_key(key, below, Binding::Or)).collect();
        let keys = template::series(" GROUP BY ", ", ", "", &keys);
        let having = template::series(" HAVING ", " AND ", "", &self.conjuncts(&select.having));
        let any_order =
            if self.is(SqlServer) && select.skip.is_some() { format!(" {ANY_ORDER}") } else { String::new() };
        let order = template::series(" ORDER BY ", ", ", &any_order, &self.sort_keys(&select.order));
        let from = self.sources(select);
        self.frames.pop();
        let distinct = if select.distinct.is_some() { "DISTINCT " } else { "" };
        format!("SELECT {distinct}{top}{columns}{from}{filters}{keys}{having}{order}{limit}")
    }

    /// What paging puts before the columns, at the end, and among the conditions.
    fn paging(&mut self, select: &Select) -> (String, String, String) {
        let [skip, take] =
            [&select.skip, &select.take].map(|count| count.as_ref().map(|count| self.value(count, Binding::Atom)));
        let none = String::new;
        match (self.dialect, skip, take) {
            (_, None, None) => (none(), none(), none()),
            (SqlServer, None, Some(take)) => (format!("TOP ({take}) "), none(), none()),
            (SqlServer, Some(skip), take) => {
                let fetch = take.map_or_else(none, |take| format!(" FETCH NEXT {take} ROWS ONLY"));
                // `FETCH NEXT 0` is an error.
                let is_zero: Vec<_> = match select.take.as_ref().map(|take| &take.kind) {
                    Some(Kind::Param(param)) if param.role == Role::Fetch => {
                        vec![Test::Unusual(self.param_index(*param))]
                    }
                    _ => Vec::new(),
                };
                (
                    none(),
                    format!(" OFFSET {skip} ROWS{}", template::choice(&is_zero, "", &fetch)),
                    template::choice(&is_zero, "1 = 0", ""),
                )
            }
            (_, None, Some(take)) => (none(), format!(" LIMIT {take}"), none()),
            (Postgres, Some(skip), None) => (none(), format!(" OFFSET {skip}"), none()),
            (_, Some(skip), take) => {
                (none(), format!(" LIMIT {} OFFSET {skip}", take.as_deref().unwrap_or("-1")), none())
            }
        }
    }

    pub(super) fn sort_keys(&mut self, keys: &[SortKey]) -> Vec<String> {
        let only_if = |guards: &[(Test, bool)], text: String, otherwise: &str| {
            guards.iter().rev().fold(text, |text, &(test, holds)| match holds {
                true => template::choice(&[test], &text, otherwise),
                false => template::choice(&[test], otherwise, &text),
            })
        };
        let mut texts: Vec<(String, String)> = Vec::new();
        for key in keys {
            let outer = self.part;
            self.part = key.guards.last().copied().or(outer);
            let value = self.comparable(&key.expr, Binding::Or);
            self.part = outer;
            let mut text = match (key.descending, key.expr.nullable && self.is(Postgres)) {
                (false, false) => value.clone(),
                (false, true) => format!("{value} NULLS FIRST"),
                (true, false) => format!("{value} DESC"),
                (true, true) => format!("{value} DESC NULLS LAST"),
            };
            // SQL Server refuses a column that it has sorted by already.
            for (earlier, _) in keys.iter().zip(&texts).filter(|(_, (earlier, _))| *earlier == value) {
                text = only_if(&earlier.guards, String::new(), &text);
            }
            texts.push((value, only_if(&key.guards, text, "")));
        }
        texts.into_iter().map(|(_, text)| text).collect()
    }

    /// The `FROM`, once all other clauses have said what they need of it.
    fn sources(&mut self, select: &Select) -> String {
        let frame = self.frames.len() - 1;
        let mut conditions = Vec::new();
        for (at, item) in select.from.iter().enumerate() {
            self.frames[frame].join_before = self.frames[frame].join_before.map(|_| at);
            conditions.push(self.conjuncts(&item.on));
        }
        self.frames[frame].join_before = None;
        // A lateral item can still ask for columns of those before it.
        let mut items: Vec<_> = (0..select.from.len()).rev().map(|at| self.item(frame, at, &select.from[at])).collect();
        items.reverse();
        let joins = &self.frames[frame].joins;
        let related = |before: usize| {
            joins.iter().filter(|join| join.before == before).map(|join| join.template()).collect::<String>()
        };
        let Some(first) = items.first() else {
            return if joins.is_empty() {
                String::new()
            } else {
                format!(" FROM (SELECT 1 AS one) AS one{}", related(0))
            };
        };
        let mut text = format!(" FROM {first}");
        for (at, (item, on)) in select.from.iter().zip(conditions).enumerate().skip(1) {
            let is_left = item.kind == JoinKind::Left;
            let (keyword, always) = match self.dialect {
                SqlServer if item.lateral => (if is_left { "OUTER APPLY" } else { "CROSS APPLY" }, ""),
                _ if item.lateral && is_left => ("LEFT JOIN LATERAL", " ON TRUE"),
                _ if item.lateral => ("CROSS JOIN LATERAL", ""),
                _ if is_left => ("LEFT JOIN", " ON 1 = 1"),
                // On SQLite, `CROSS` would fix the order of the loops.
                SqlServer | Postgres if on.is_empty() => ("CROSS JOIN", ""),
                _ => ("JOIN", " ON 1 = 1"),
            };
            text +=
                &format!("{} {keyword} {}{}", related(at), items[at], template::series(" ON ", " AND ", always, &on));
        }
        text + &related(items.len())
    }

    pub(super) fn item(&mut self, frame: usize, at: usize, item: &Item) -> String {
        let alias = self.frames[frame].aliases[at].clone();
        let source = match &item.source {
            ItemSource::Table(table) => self.table_name(*table),
            ItemSource::Previous(name) => name.clone(),
            ItemSource::List(list) => return self.list_source(list, &alias),
            ItemSource::Set(op, arms) => format!("({})", self.set(*op, arms, true)),
            ItemSource::Recursion(recursion) => format!("({})", self.recursion(recursion)),
            ItemSource::Select(inner) => {
                // `DISTINCT` looks at every column, wanted or not.
                if let Some((id, columns)) = &inner.distinct {
                    columns
                        .iter()
                        .zip(0..)
                        .for_each(|(column, index)| drop(self.export(frame, at, &column.as_column(*id, index))));
                }
                let exports = std::mem::take(&mut self.frames[frame].exports[at]);
                let list = |this: &mut Self| {
                    let named = |(expr, name): &(Expr, String)| match this.value(expr, Binding::Or) {
                        text if this.dialect != Sqlite && is_column_named(&text, name) => text,
                        text => format!("{text} AS {name}"),
                    };
                    template::series("", ", ", "1 AS one", &exports.iter().map(named).collect::<Vec<_>>())
                };
                format!("({})", self.select(Rc::clone(inner), list))
            }
        };
        format!("{source} AS {alias}")
    }

    /// The query as a set operation with nothing around it, if it is one. `within` is the operation whose left
    /// side it is, and whether that names its columns.
    fn bare_set(&mut self, query: &Query, within: Option<(SetOp, bool)>) -> Option<String> {
        let Relation::Set { id, op, left, right } = &*query.rel else { return None };
        let is_whole = query.columns.len() == left.columns.len()
            && query.columns.iter().enumerate().all(|(at, column)| column.kind == Kind::Column(*id, at));
        let is_bare = is_whole && query.order.is_empty() && within.is_none_or(|(outer, _)| outer == *op);
        is_bare.then(|| self.set(*op, &[left.clone(), right.clone()], within.is_some_and(|(_, named)| named)))
    }

    fn set(&mut self, op: SetOp, [left, right]: &[Query; 2], named: bool) -> String {
        let keyword = match op {
            SetOp::Union => "UNION",
            SetOp::Chain => "UNION ALL",
            SetOp::Intersect => "INTERSECT",
            SetOp::Except => "EXCEPT",
        };
        let compares = op != SetOp::Chain;
        let first = self.bare_set(left, Some((op, named))).unwrap_or_else(|| self.arm(left, compares, named));
        format!("{first} {keyword} {}", self.arm(right, compares, false))
    }

    /// One side of a set operation, which may have no `ORDER BY` or `LIMIT` of its own.
    pub(super) fn arm_select(&mut self, query: &Query) -> Select {
        let select = self.layout.query(query);
        if select.is_paged() { select.wrapped() } else { select }
    }

    pub(super) fn arm(&mut self, query: &Query, compares: bool, named: bool) -> String {
        let select = self.arm_select(query);
        self.select(select, |this| {
            this.list(&query.columns, |this, column, at| {
                let text =
                    if compares { this.comparable(column, Binding::Or) } else { this.value(column, Binding::Or) };
                if named { format!("{text} AS {}", numbered(at)) } else { text }
            })
        })
    }
}
