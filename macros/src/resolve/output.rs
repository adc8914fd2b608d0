//! The columns that a statement returns, and how they make up a Rust value.

use std::rc::Rc;

use quote::ToTokens;

use super::Resolver;
use super::shapes::Columns;
use super::value::{RecordForm, Source, Val};
use crate::diagnostic::Result;
use crate::ir::{self, Form, Query, Relation};
use crate::model::{TableId, Ty};
use crate::syntax::Expr;

/// Each index is a position among the columns of the row that is being read.
#[derive(Clone)]
pub enum Shape {
    Value {
        index: usize,
        ty: Ty,
        nullable: bool,
        /// A decimal's places, if they are known at build time.
        scale: Option<u8>,
        /// What an error calls it.
        label: String,
    },
    Row(TableId, Vec<usize>),
    Record(RecordForm, Vec<(String, Shape)>),
    /// Present if the column is not NULL.
    Optional(usize, Box<Shape>),
    /// The column holds rows of their own.
    List(usize, Box<Shape>),
}

impl Resolver<'_> {
    pub(super) fn read(&mut self, expr: &Expr) -> Result<(ir::Statement, Shape)> {
        let source = match self.selected(expr)? {
            Val::Source(source) => Rc::unwrap_or_clone(source),
            value => Source::new(Rc::new(Relation::Unit), value),
        };
        let (query, shape) = self.finish(source, expr)?;
        Ok((ir::Statement::Read(query), shape))
    }

    fn finish(&mut self, source: Source, at: &dyn ToTokens) -> Result<(Query, Shape)> {
        let (order, mut columns) = (source.needed_order()?, Vec::new());
        let shape = self.shape(source.row, "", &mut columns, at)?;
        if columns.is_empty() {
            columns.push(ir::Expr::int(1));
        }
        Ok((Query { rel: source.rel, columns, order }, shape))
    }

    /// A collection as one value, and the shape of each of its rows.
    pub(super) fn pack(&mut self, collection: Val, at: &dyn ToTokens) -> Result<(ir::Expr, Shape)> {
        let source = self.as_source(collection, at)?;
        let (query, shape) = self.finish(source, at)?;
        Ok((ir::Expr::subquery(Form::Rows, query), shape))
    }

    /// Adds what `value` needs to `columns`. `name` is the field that it fills, if any.
    pub(super) fn shape(
        &mut self,
        value: Val,
        name: &str,
        columns: &mut Vec<ir::Expr>,
        at: &dyn ToTokens,
    ) -> Result<Shape> {
        Ok(match value {
            Val::Scalar(_) | Val::Untyped(_) => {
                let expr = self.scalar(value, at)?;
                let (index, scale) =
                    (Columns::index_of(columns, &expr), expr.scale.as_ref().and_then(ir::Expr::as_int));
                let label = self.label(&expr, name, index);
                Shape::Value {
                    index,
                    ty: expr.ty,
                    nullable: expr.nullable,
                    scale: scale.map(|scale| scale.min(28) as u8),
                    label,
                }
            }
            Val::Row(row) => {
                Shape::Row(row.table, row.columns.iter().map(|column| Columns::index_of(columns, column)).collect())
            }
            Val::Record(form, fields) => {
                let named = !matches!(form, RecordForm::Tuple);
                let fields = fields.into_iter().map(|(field, value)| {
                    let shape = self.shape(value, if named { &field } else { name }, columns, at)?;
                    Ok((field, shape))
                });
                let fields = fields.collect::<Result<_>>()?;
                Shape::Record(form, fields)
            }
            Val::Optional { marker, inner } => {
                let first = columns.len();
                let inner = self.shape(*inner, name, columns, at)?;
                for column in &mut columns[first..] {
                    *column = column.clone().nullable(true);
                }
                Shape::Optional(Columns::index_of(columns, &marker), Box::new(inner))
            }
            Val::Packed(expr, shape) => Shape::List(Columns::index_of(columns, &expr), Box::new((*shape).clone())),
            Val::Source(_) | Val::Group(_) => {
                let (expr, shape) = self.pack(value, at)?;
                Shape::List(Columns::index_of(columns, &expr), Box::new(shape))
            }
        })
    }

    fn label(&self, expr: &ir::Expr, name: &str, index: usize) -> String {
        let column =
            expr.origin.map(|id| format!("{}.{}", self.model.table(id.table).name, self.model.column(id).field));
        let is_stored =
            matches!(expr.unpadded().kind, ir::Kind::Column(..) | ir::Kind::Call(ir::Op::Related { .. }, _));
        let name = if name.is_empty() { format!("column {}", index + 1) } else { name.to_owned() };
        match column {
            Some(column) if is_stored => column,
            Some(column) => format!("{name}, from {column}"),
            None => name,
        }
    }
}
