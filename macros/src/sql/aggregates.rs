//! Aggregates and window functions.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::{Type, template};

use super::numbers::is_narrow;
use super::select::ANY_ORDER;
use super::{Binding, Writer};
use crate::ir::{Aggregate, Expr, Kind, Window, WindowFunction};

impl Writer<'_> {
    /// With `below`, the operand is computed by the `SELECT` below this one.
    pub(super) fn aggregate(
        &mut self,
        result: &Expr,
        function: Aggregate,
        distinct: bool,
        operands: &[Expr],
        below: bool,
    ) -> String {
        let count = if self.is(SqlServer) { "COUNT_BIG" } else { "COUNT" };
        let Some(operand) = operands.first() else { return format!("{count}(*)") };
        let value = match function {
            _ if below => self.export(self.frames.len() - 1, 0, operand),
            _ if distinct => self.comparable(operand, Binding::Or),
            Aggregate::Min | Aggregate::Max => self.comparable(operand, Binding::Or),
            _ => self.value(operand, Binding::Or),
        };
        let (ty, once) = (operand.ty.stored, if distinct { "DISTINCT " } else { "" });
        let extreme = if function == Aggregate::Min { "MIN" } else { "MAX" };
        match (function, self.dialect) {
            (Aggregate::Count, _) => format!("{count}({once}{value})"),
            (Aggregate::Sum, _) => self.sum(result, operand, once, &value, ""),
            (Aggregate::Average, SqlServer) if ty.is_integer() => format!("AVG({once}CAST({value} AS float))"),
            (Aggregate::Average, Postgres) if ty.is_integer() => {
                format!("CAST(AVG({once}{value}) AS double precision)")
            }
            (Aggregate::Average, _) => format!("AVG({once}{value})"),
            (Aggregate::Join, _) => {
                let separator = self.value(&operands[1], Binding::Or);
                self.string_aggregate(&value, &separator)
            }
            (_, SqlServer) if ty == Type::Bool => format!("CAST({extreme}(CAST({value} AS int)) AS bit)"),
            (_, SqlServer) if ty == Type::Uuid && self.target.version < 2012 => {
                format!("CAST({extreme}(CAST({value} AS char(36))) AS uniqueidentifier)")
            }
            (_, Postgres) if ty == Type::Bool => {
                format!("BOOL_{}({value})", if function == Aggregate::Min { "AND" } else { "OR" })
            }
            (_, Postgres) if ty == Type::Uuid => {
                format!("CAST({extreme}(CAST({value} AS text) COLLATE \"C\") AS uuid)")
            }
            _ => format!("{extreme}({value})"),
        }
    }

    pub(super) fn string_aggregate(&self, value: &str, separator: &str) -> String {
        match self.dialect {
            // Unless its operand is `max`, the result may not pass 8,000 bytes.
            SqlServer => format!("STRING_AGG(CAST({value} AS nvarchar(max)), {separator})"),
            Postgres => format!("STRING_AGG({value}, {separator})"),
            Sqlite => format!("GROUP_CONCAT({value}, {separator})"),
        }
    }

    /// A sum of integers is an `i64` everywhere. `over` is the window, if it has one.
    fn sum(&mut self, result: &Expr, operand: &Expr, once: &str, value: &str, over: &str) -> String {
        match (self.dialect, operand.ty.stored) {
            (SqlServer, ty) if ty.is_integer() && !self.is_bigint(operand) => {
                format!("SUM({once}CAST({value} AS bigint)){over}")
            }
            (Postgres, Type::I64) => format!("CAST(SUM({once}{value}){over} AS bigint)"),
            (Postgres, Type::F32) => format!("SUM({once}CAST({value} AS double precision)){over}"),
            (Sqlite, Type::Decimal) => self.at_scale(&format!("SUM({once}{value}){over}"), result),
            _ => format!("SUM({once}{value}){over}"),
        }
    }

    fn is_bigint(&self, operand: &Expr) -> bool {
        !is_narrow(operand) && (self.is_table_column(operand) || matches!(operand.kind, Kind::Call(..)))
    }

    pub(super) fn window(&mut self, result: &Expr, window: &Window) -> String {
        let argument = window.argument.as_ref().map(|argument| self.value(argument, Binding::Or)).unwrap_or_default();
        let partition: Vec<_> = window.partition.iter().map(|key| self.comparable(key, Binding::Or)).collect();
        let partition = template::series("PARTITION BY ", ", ", "", &partition);
        let order = template::series(
            "ORDER BY ",
            ", ",
            if self.is(SqlServer) { ANY_ORDER } else { "" },
            &self.sort_keys(&window.order),
        );
        // Without `ROWS`, rows that tie would share one running sum.
        let frame = if window.function == WindowFunction::RunningSum { "ROWS UNBOUNDED PRECEDING" } else { "" };
        let over = format!(" OVER ({})", template::series("", " ", "", &[partition, order, frame.into()]));
        let name = match (window.function, &window.argument) {
            (WindowFunction::RunningSum, Some(operand)) => return self.sum(result, operand, "", &argument, &over),
            (WindowFunction::Rank, _) => "RANK",
            (WindowFunction::DenseRank, _) => "DENSE_RANK",
            (WindowFunction::Lag, _) => "LAG",
            (WindowFunction::Lead, _) => "LEAD",
            _ => "ROW_NUMBER",
        };
        format!("{name}({argument}){over}")
    }
}
