//! Recursive common table expressions that end on cycles.

use std::rc::Rc;

use precast_common::Dialect::{SqlServer, Sqlite};
use precast_common::{Length, Storage, Type};

use super::scope::numbered;
use super::{Binding, Writer};
use crate::ir::{Expr, Kind, Op, Recursion};

impl Writer<'_> {
    /// A `SELECT` of every row that the recursion reaches, each once, with numbered columns.
    pub(super) fn recursion(&mut self, recursion: &Recursion) -> String {
        // The name must not hide a table that the recursion reads.
        let name = format!("precast_{}", self.alias("r"));
        let columns = (0..recursion.start.columns.len()).map(numbered).collect::<Vec<_>>().join(", ");
        let (start, step) = (
            self.arm_select(&recursion.start),
            Rc::new(self.layout.step(name.clone(), recursion.previous, &recursion.step.rel)),
        );
        if !self.is(SqlServer) {
            let start = self.select(start, |this| this.recursive_columns(recursion, &recursion.start.columns));
            let step = self.select(step, |this| this.recursive_columns(recursion, &recursion.step.columns));
            return format!("WITH RECURSIVE {name} ({columns}) AS ({start} UNION {step}) SELECT {columns} FROM {name}");
        }
        // SQL Server has only `UNION ALL` here, so each row carries the path that led to it and never rejoins it.
        let outer = (std::mem::take(&mut self.frames), self.part.take());
        let start = if start.distinct.is_some() { start.wrapped() } else { start };
        let start = self.select(start, |this| {
            let (values, mark) = (
                this.recursive_columns(recursion, &recursion.start.columns),
                this.path_mark(recursion, &recursion.start.columns),
            );
            format!("{values}, CAST({mark} AS varchar(max))")
        });
        self.push_frame(Rc::clone(&step));
        let frame = self.frames.len() - 1;
        // It also allows no outer join in the step.
        self.frames[frame].join_before = None;
        let (path, mark) =
            (format!("{}.path", self.frames[frame].aliases[0]), self.path_mark(recursion, &recursion.step.columns));
        let list = |this: &mut Self| {
            format!(
                "{}, CAST({path} + {mark} AS varchar(max))",
                this.recursive_columns(recursion, &recursion.step.columns)
            )
        };
        let step = self.framed(&step, list, &[format!("CHARINDEX({mark}, {path}) = 0")]);
        (self.frames, self.part) = outer;
        self.hoisted.push(format!("{name} ({columns}, path) AS ({start} UNION ALL {step})"));
        format!("SELECT DISTINCT {columns} FROM {name}")
    }

    /// One side's columns. Both sides must have the very same types, which only the same stored column is sure to.
    fn recursive_columns(&mut self, recursion: &Recursion, columns: &[Expr]) -> String {
        self.list(columns, |this, column, at| {
            let (start, step) = (&recursion.start.columns[at], &recursion.step.columns[at]);
            let is_stored =
                |expr: &Expr| matches!(expr.unpadded().kind, Kind::Column(..) | Kind::Call(Op::Related { .. }, _));
            let is_same = start.origin.is_some() && start.origin == step.origin && is_stored(start) && is_stored(step);
            if is_same || this.is(Sqlite) {
                return this.comparable(column, Binding::Or);
            }
            let scale = start.estimated_places().max(step.estimated_places());
            let storage = Storage { length: Length::Any, ascii: false, precision: 38, scale, ..this.storage(start) };
            format!("CAST({} AS {})", this.value(column, Binding::Or), storage.sql_type(this.dialect))
        })
    }

    /// A row's identity as text between brackets, so that no mark is a part of another.
    fn path_mark(&mut self, recursion: &Recursion, columns: &[Expr]) -> String {
        let part = |&at: &usize| {
            let (column, value) = (&columns[at], self.value(&columns[at], Binding::Or));
            let text = match column.ty.stored {
                ty if ty.is_integer() => format!("CAST({value} AS varchar(20))"),
                Type::Text => self.sql_server_hex(&format!("CAST(CAST({value} AS nvarchar(max)) AS varbinary(max))")),
                _ => self.sql_server_hex(&format!("CAST({value} AS varbinary(max))")),
            };
            if column.nullable { format!("COALESCE({text}, 'none')") } else { text }
        };
        format!("'(' + {} + ')'", recursion.identity.iter().map(part).collect::<Vec<_>>().join(" + ',' + "))
    }
}
