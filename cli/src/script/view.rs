//! The columns of a view, as far as its query shows their types.

use precast::__private::catalog::{Catalog, Column, Table};
use precast_common::Dialect;
use sqlparser::ast::{
    Expr, Ident, JoinOperator, ObjectName, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, TableFactor,
};
use sqlparser::parser::Parser;

use super::Result;
use super::tokens::{Name, Tokens, grammar};
use crate::Warnings;

/// Keeps the view's query, and gives the names that it lists for its columns.
pub fn declare(tokens: &mut Tokens, view: &mut Table) -> Result<Vec<String>> {
    let names = if tokens.at("(") { tokens.indexed_columns()? } else { Vec::new() };
    tokens.until(|ahead| ahead.at("as"));
    tokens.eat("as");
    view.definition = Some(tokens.until(|ahead| ahead.at_any(&["with check", "with no data", "with data"])).to_sql());
    Ok(names)
}

/// Gives each view its columns, now that every table is known.
pub fn fill(catalog: &mut Catalog, listed: &[(Name, Vec<String>)], warnings: &mut Warnings) {
    for at in 0..catalog.tables.len() {
        let view = &catalog.tables[at];
        let Some((_, names)) =
            listed.iter().rfind(|((schema, name), _)| view.is_view && (schema, name) == (&view.schema, &view.name))
        else {
            continue;
        };
        match columns(catalog, view.definition.as_deref().unwrap_or_default()) {
            Ok(mut columns) => {
                columns.iter_mut().zip(names).for_each(|(column, name)| column.name.clone_from(name));
                catalog.tables[at].columns = columns;
            }
            Err(error) => warnings.push(format!("the columns of the view {:?} are unknown: {error}", view.name)),
        }
    }
}

/// A table in a `FROM`.
struct Source<'a> {
    alias: String,
    table: Option<&'a Table>,
}

fn name_of(ident: &Ident, dialect: Dialect) -> String {
    if ident.quote_style.is_none() && dialect == Dialect::Postgres {
        ident.value.to_ascii_lowercase()
    } else {
        ident.value.clone()
    }
}

fn parts(name: &ObjectName, dialect: Dialect) -> Vec<String> {
    name.0.iter().rev().filter_map(|part| part.as_ident()).map(|ident| name_of(ident, dialect)).collect()
}

/// Collects the sources, and gives whether all are joined so that none can be missing.
fn sources<'a>(catalog: &'a Catalog, from: &sqlparser::ast::TableWithJoins, found: &mut Vec<Source<'a>>) -> bool {
    let mut is_inner =
        from.joins.iter().all(|join| matches!(join.join_operator, JoinOperator::Join(_) | JoinOperator::Inner(_)));
    for factor in std::iter::once(&from.relation).chain(from.joins.iter().map(|join| &join.relation)) {
        match factor {
            TableFactor::NestedJoin { table_with_joins, .. } => is_inner &= sources(catalog, table_with_joins, found),
            TableFactor::Table { name, alias, .. } => {
                let parts = parts(name, catalog.dialect);
                let own = parts.first().cloned().unwrap_or_default();
                let table = catalog.find(parts.get(1).map(String::as_str), &own);
                found.push(Source {
                    alias: alias.as_ref().map_or(own, |alias| name_of(&alias.name, catalog.dialect)),
                    table,
                });
            }
            _ => found.push(Source { alias: String::new(), table: None }),
        }
    }
    is_inner
}

fn columns(catalog: &Catalog, sql: &str) -> Result<Vec<Column>> {
    let dialect = catalog.dialect;
    let query = Parser::new(grammar(dialect)).try_with_sql(sql).and_then(|mut parser| parser.parse_query());
    let query = query.map_err(|error| format!("{:?}", error.to_string()))?;
    let (SetExpr::Select(select), None) = (&*query.body, &query.with) else {
        return Err("its query is no plain `SELECT`; scaffold from the database instead".into());
    };
    let mut found = Vec::new();
    let outer_joins = select.from.iter().filter(|from| !sources(catalog, from, &mut found)).count();
    let within = |alias: Option<String>| {
        found.iter().filter(move |source| alias.as_ref().is_none_or(|alias| catalog.same(alias, &source.alias)))
    };
    let plain = |column: &Column| Column {
        name: column.name.clone(),
        sql_type: column.sql_type.clone(),
        nullable: column.nullable || outer_joins > 0,
        collation: column.collation.clone(),
        ..Column::default()
    };
    let computed = |sql_type: String| Column { sql_type, nullable: true, ..Column::default() };
    let of = |expr: &Expr| {
        let path = match expr {
            Expr::Identifier(name) => std::slice::from_ref(name),
            Expr::CompoundIdentifier(path) => path,
            Expr::Cast { data_type, .. } | Expr::Convert { data_type: Some(data_type), .. } => {
                return computed(data_type.to_string());
            }
            Expr::Function(call) if call.name.to_string().eq_ignore_ascii_case("count") => {
                return computed(if dialect == Dialect::SqlServer { "int" } else { "bigint" }.into());
            }
            _ => return computed(String::new()),
        };
        let mut path = path.iter().rev().map(|part| name_of(part, dialect));
        let name = path.next().unwrap_or_default();
        let mut known = within(path.next()).filter_map(|source| source.table).flat_map(|table| &table.columns);
        known.find(|column| catalog.same(&column.name, &name)).map_or(Column { name, ..computed(String::new()) }, plain)
    };
    let mut columns = Vec::new();
    for item in &select.projection {
        let alias = match item {
            SelectItem::UnnamedExpr(expr) => {
                columns.push(of(expr));
                continue;
            }
            SelectItem::ExprWithAlias { expr, alias } => {
                columns.push(Column { name: name_of(alias, dialect), ..of(expr) });
                continue;
            }
            SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), _) => {
                parts(name, dialect).into_iter().next()
            }
            _ => None,
        };
        for source in within(alias) {
            columns.extend(
                source.table.ok_or("it selects `*` from what is no table of the script")?.columns.iter().map(plain),
            );
        }
    }
    Ok(columns)
}
