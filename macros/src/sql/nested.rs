//! A subquery's rows as one value: a nested list, or texts joined by a separator.
//!
//! The runtime's `nested` module reads these forms.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::{Type, template};

use super::scope::numbered;
use super::{Binding, Writer};
use crate::ir::{Expr, Query};
use crate::layout::Select;

/// Stock SQLite gives a function at most 127 arguments.
const MOST_ARGUMENTS: usize = 120;

impl Writer<'_> {
    /// A `SELECT` whose columns can be wrapped in functions, which `DISTINCT` and `ORDER BY` together do not allow.
    fn with_free_columns(&mut self, query: &Query) -> Select {
        let select = self.layout.query(query);
        if select.distinct.is_none() {
            return select;
        }
        let order = query.order.clone();
        let inner = if select.is_paged() { select } else { Select { order: Vec::new(), ..select } };
        Select { order, ..inner.wrapped() }
    }

    /// A `SELECT` whose rows an aggregate can take in order, and the query's columns in it.
    fn for_aggregate(&mut self, query: &Query) -> (Select, Vec<Expr>) {
        let select = self.layout.query(query);
        let own = select.ids();
        // SQL would give an aggregate of outer columns alone to the outer query.
        if select.is_plain() && select.order.is_empty() && query.columns.iter().all(|column| column.uses_only(&own)) {
            return (select, query.columns.clone());
        }
        self.layout.projected(select, &query.columns)
    }

    pub(super) fn packed_rows(&mut self, query: &Query) -> String {
        match self.dialect {
            Postgres => {
                let select = self.with_free_columns(query);
                format!("ARRAY({})", self.select(select, |this| this.function("ROW", &query.columns)))
            }
            Sqlite => {
                let (select, columns) = self.for_aggregate(query);
                format!("({})", self.select(select, |this| this.json_rows(&columns)))
            }
            SqlServer => {
                let select = self.with_free_columns(query);
                let list = |this: &mut Self| {
                    this.list(&query.columns, |this, column, at| {
                        format!("{} AS {}", this.lossless(column), numbered(at))
                    })
                };
                let format = if self.target.version < 2016 { "XML RAW" } else { "JSON PATH, INCLUDE_NULL_VALUES" };
                format!("({} FOR {format})", self.select(select, list))
            }
        }
    }

    /// The aggregate of SQLite's rows: an array of arrays, or of values if there is one column.
    fn json_rows(&mut self, columns: &[Expr]) -> String {
        match columns {
            [column] if !column.packed => format!("JSON_GROUP_ARRAY({})", self.lossless(column)),
            // A JSON function would parse each inner list again, at every level.
            _ if columns.iter().any(|column| column.packed) && columns.len() <= MOST_ARGUMENTS => {
                let cell = |column: &Expr| match column.packed {
                    true => format!("COALESCE({}, 'null')", self.value(column, Binding::Or)),
                    false => format!("JSON_QUOTE({})", self.lossless(column)),
                };
                let row = columns.iter().map(cell).collect::<Vec<_>>().join(" || ',' || ");
                format!("COALESCE('[[' || GROUP_CONCAT({row}, '],[') || ']]', '[]')")
            }
            _ => format!("JSON_GROUP_ARRAY({})", self.json_row(columns)),
        }
    }

    fn json_row(&mut self, columns: &[Expr]) -> String {
        let values: Vec<_> = columns.iter().map(|column| self.lossless(column)).collect();
        let (first, rest) = values.split_at(values.len().min(MOST_ARGUMENTS));
        let append = |row, more: &[String]| format!("JSON_INSERT({row}, '$[#]', {})", more.join(", '$[#]', "));
        rest.chunks(MOST_ARGUMENTS / 2).fold(format!("JSON_ARRAY({})", first.join(", ")), append)
    }

    /// A value in a form that JSON or XML keeps whole. By themselves they would drop a float's last digits.
    fn lossless(&mut self, column: &Expr) -> String {
        if matches!(column.ty.stored, Type::Bytes | Type::Numbers(_)) {
            return self.hexadecimal(column);
        }
        let (value, has_json) = (self.value(column, Binding::Sum), self.target.version >= 2016);
        match self.dialect {
            Sqlite if column.packed => format!("JSON({value})"),
            SqlServer if column.packed && has_json => format!("JSON_QUERY({value})"),
            _ if !column.ty.stored.is_float() => value,
            SqlServer if has_json => format!("CONVERT(varchar(30), CAST({value} AS float), 3)"),
            SqlServer => {
                format!("'x' + {}", self.sql_server_hex(&format!("CAST(CAST({value} AS float) AS binary(8))")))
            }
            _ if column.nullable => format!("CASE WHEN {value} IS NOT NULL THEN PRINTF('%!.20e', {value}) END"),
            _ => format!("PRINTF('%!.20e', {value})"),
        }
    }

    pub(super) fn joined_text(&mut self, query: &Query) -> String {
        let separator = self.value(&query.columns[1], Binding::Atom);
        let query = Query { columns: query.columns[..1].to_vec(), ..query.clone() };
        match self.dialect {
            Postgres => format!("ARRAY_TO_STRING(ARRAY({}), {separator})", self.query(&query)),
            Sqlite => {
                let (select, columns) = self.for_aggregate(&query);
                let list = |this: &mut Self| {
                    let value = this.value(&columns[0], Binding::Or);
                    format!("COALESCE({}, '')", this.string_aggregate(&value, &separator))
                };
                format!("({})", self.select(select, list))
            }
            SqlServer if self.target.version < 2017 => {
                let select = self.with_free_columns(&query);
                let list = |this: &mut Self| {
                    format!("{separator} + CAST({} AS nvarchar(max))", this.value(&query.columns[0], Binding::Or))
                };
                let (rows, length) = (self.select(select, list), self.char_count(&separator));
                format!(
                    "COALESCE(STUFF(({rows} FOR XML PATH(''), TYPE).value('.', 'nvarchar(max)'), 1, {length}, N''), N'')"
                )
            }
            SqlServer => self.ordered_string_aggregate(&query, &separator),
        }
    }

    fn ordered_string_aggregate(&mut self, query: &Query, separator: &str) -> String {
        let operands: Vec<_> = query.operands().cloned().collect();
        let unordered =
            self.layout.query(&Query { rel: query.rel.clone(), columns: operands.clone(), order: Vec::new() });
        let own = unordered.ids();
        let is_direct =
            unordered.is_plain() && operands.iter().all(|operand| operand.uses_only(&own) && !operand.has_subquery());
        let (select, operands) =
            if is_direct { (unordered, operands) } else { self.layout.projected(unordered, &operands) };
        let mut order = query.order.clone();
        order.iter_mut().zip(&operands[1..]).for_each(|(key, operand)| key.expr = operand.clone());
        let list = |this: &mut Self| {
            let value = this.value(&operands[0], Binding::Or);
            let keys = template::series("", ", ", &value, &this.sort_keys(&order));
            let within = if order.is_empty() { String::new() } else { format!(" WITHIN GROUP (ORDER BY {keys})") };
            format!("COALESCE({}{within}, N'')", this.string_aggregate(&value, separator))
        };
        format!("({})", self.select(select, list))
    }
}
