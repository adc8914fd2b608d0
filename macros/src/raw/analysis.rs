//! Which tables a raw statement reads and writes.

use std::ops::ControlFlow;

use precast_common::cache_name;
use sqlparser::ast::{
    self, FromTable, ObjectName, SelectItem, SetExpr, Statement, TableFactor, TableObject, Visit, Visitor,
};

use super::Effects;
use super::input::Input;
use crate::emit::plan::Kind;
use crate::model::{Model, TableId};

/// Functions in `FROM` that read no table.
const ROW_FUNCTIONS: [&str; 10] = [
    "generate_series",
    "json_each",
    "json_tree",
    "jsonb_each",
    "json_array_elements",
    "jsonb_array_elements",
    "openjson",
    "string_split",
    "unnest",
    "regexp_split_to_table",
];
const CLOCKS: [&str; 19] = [
    "now",
    "current_timestamp",
    "current_date",
    "current_time",
    "localtimestamp",
    "localtime",
    "clock_timestamp",
    "statement_timestamp",
    "transaction_timestamp",
    "getdate",
    "getutcdate",
    "sysdatetime",
    "sysutcdatetime",
    "sysdatetimeoffset",
    "random",
    "rand",
    "newid",
    "gen_random_uuid",
    "nextval",
];

/// Whether the text may give other rows with no write between.
pub fn names_clock(text: &str) -> bool {
    let lower = text.to_lowercase();
    // SQLite's date functions mean now when they are given no time.
    ["date()", "time()", "unixepoch()", "julianday()"].iter().any(|call| lower.contains(call))
        || lower.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| CLOCKS.contains(&word))
}

/// A table's own name, and the same with its schema before it, as SQLite has it.
type Spellings = [String; 2];

#[derive(Default)]
struct Found {
    named: Vec<Spellings>,
    written: Vec<Spellings>,
    /// Common table expressions.
    local: Vec<String>,
    /// Each alias with the table that it stands for.
    aliases: Vec<(String, Spellings)>,
    is_opaque: bool,
}

fn spellings(name: &ObjectName) -> Spellings {
    let mut parts = name.0.iter().rev().map(|part| part.as_ident().map_or("", |ident| &ident.value));
    let own = parts.next().unwrap_or("");
    [own.to_owned(), format!("{}{own}", parts.next().unwrap_or(""))]
}

fn target(factor: &TableFactor) -> Option<&ObjectName> {
    if let TableFactor::Table { name, .. } = factor { Some(name) } else { None }
}

impl Visitor for Found {
    type Break = ();

    fn pre_visit_relation(&mut self, name: &ObjectName) -> ControlFlow<()> {
        self.named.push(spellings(name));
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<()> {
        self.local
            .extend(query.with.iter().flat_map(|with| &with.cte_tables).map(|cte| cte.alias.name.value.to_lowercase()));
        self.is_opaque |= matches!(&*query.body, SetExpr::Table(_));
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &ast::Select) -> ControlFlow<()> {
        self.is_opaque |= select.into.is_some();
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<()> {
        match factor {
            TableFactor::Table { name, alias: Some(alias), .. } => {
                self.aliases.push((alias.name.value.to_lowercase(), spellings(name)))
            }
            TableFactor::Function { name, .. } => self.named.push(spellings(name)),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_statement(&mut self, statement: &Statement) -> ControlFlow<()> {
        let targets = match statement {
            Statement::Query(_) => Vec::new(),
            Statement::Insert(ast::Insert { table: TableObject::TableName(name), .. }) => vec![Some(name)],
            Statement::Update(update) => vec![target(&update.table.relation)],
            Statement::Merge(merge) => vec![target(&merge.table)],
            Statement::Delete(delete) if !delete.tables.is_empty() => delete.tables.iter().map(Some).collect(),
            Statement::Delete(ast::Delete {
                from: FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from),
                ..
            }) => from.iter().map(|table| target(&table.relation)).collect(),
            _ => vec![None],
        };
        self.is_opaque |= targets.contains(&None);
        self.written.extend(targets.into_iter().flatten().map(spellings));
        ControlFlow::Continue(())
    }
}

/// Adds what one dialect's statements do to `effects`. `width` is how many columns the row type takes.
pub fn analyze(
    statements: &[Statement],
    model: &Model,
    input: &Input,
    width: Option<usize>,
    effects: &mut Effects,
) -> Result<(), String> {
    let mut found = Found::default();
    for statement in statements {
        if matches!(
            statement,
            Statement::StartTransaction { .. }
                | Statement::Commit { .. }
                | Statement::Rollback { .. }
                | Statement::Savepoint { .. }
        ) {
            return Err("a transaction belongs to one connection; use `Database::begin`".into());
        }
        let _ = statement.visit(&mut found);
    }
    let tables = |spellings: &Spellings| -> Vec<TableId> {
        let names = spellings.each_ref().map(|name| cache_name(name));
        (0..model.tables.len())
            .map(TableId)
            .filter(|&id| model.cache_names(&[id]).iter().any(|own| names.contains(own)))
            .collect()
    };
    let is_local = |name: &str| {
        found.local.contains(&name.to_lowercase())
            || found.aliases.iter().any(|(alias, _)| *alias == name.to_lowercase())
    };
    if found.is_opaque {
        input.require_tables("what this statement touches cannot be seen")?;
    }
    for name in &found.written {
        // SQL Server writes through an alias, or a common table expression, to a table that stands elsewhere.
        let aliased =
            found.aliases.iter().filter(|(alias, _)| *alias == name[0].to_lowercase()).map(|(_, table)| table);
        let is_expression = found.local.contains(&name[0].to_lowercase());
        effects.writes.extend(
            [name].into_iter().chain(aliased).chain(found.named.iter().filter(|_| is_expression)).flat_map(tables),
        );
        if tables(name).is_empty() && !is_local(&name[0]) {
            effects.other_writes.push(name[0].clone());
        }
    }
    for name in &found.named {
        let is_known =
            !tables(name).is_empty() || is_local(&name[0]) || ROW_FUNCTIONS.contains(&name[0].to_lowercase().as_str());
        if !is_known && !found.is_opaque && input.reads.is_none() && found.written.is_empty() {
            let hint = crate::diagnostic::suggest(&name[0], model.table_names());
            return Err(format!(
                "the model has no table `{}`; if that is meant, name the tables behind it with `reads(..)`{hint}",
                name[0]
            ));
        }
        effects.reads.extend(tables(name));
    }
    effects.kind = match statements {
        [Statement::Query(_)] if found.written.is_empty() && !found.is_opaque => Kind::Select,
        [Statement::Insert(_)] => Kind::Insert,
        [Statement::Update(_)] => Kind::Update,
        [Statement::Delete(_)] => Kind::Delete,
        [Statement::Merge(_)] => Kind::Upsert,
        _ => Kind::Other,
    };
    match (statements, width) {
        ([Statement::Query(query)], Some(width)) if let SetExpr::Select(select) = &*query.body => {
            let is_listed = select
                .projection
                .iter()
                .all(|item| matches!(item, SelectItem::UnnamedExpr(_) | SelectItem::ExprWithAlias { .. }));
            match select.projection.len() {
                count if is_listed && count != width => {
                    Err(format!("it selects {count} columns, and the row type has {width}"))
                }
                _ => Ok(()),
            }
        }
        _ => Ok(()),
    }
}
