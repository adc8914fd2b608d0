//! The expansion of `query!`.

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::plan::{Kind, Plan};
use super::{decode, paths};
use crate::diagnostic::Result;
use crate::ir::{self, Action, Ids};
use crate::model::{ColumnId, Model};
use crate::resolve::host::hidden;
use crate::resolve::{Children, Facts, Resolved};
use crate::sql;

fn label(model: &Model, column: ColumnId) -> String {
    format!("{}.{}", model.table(column.table).name, model.column(column).field)
}

/// The plan of a statement that reads nothing yet and stores nothing under a label.
fn statement_plan(model: &Model, ids: &Ids, statement: &ir::Statement) -> Result<Plan> {
    let mut params = Vec::new();
    let templates = model
        .targets
        .iter()
        .map(|target| Ok((target.dialect, sql::template(model, target, ids, statement, &mut params)?)));
    let templates = templates.collect::<Result<_>>()?;
    let (kind, writes, returns_rows) = match statement {
        ir::Statement::Read(_) => (Kind::Select, Vec::new(), true),
        ir::Statement::Write(write) => {
            let (kind, tables) = match write.action {
                Action::Insert { upsert: false, .. } => (Kind::Insert, vec![write.table]),
                Action::Insert { .. } => (Kind::Upsert, vec![write.table]),
                Action::Update { .. } => (Kind::Update, model.changed_with(write.table)),
                Action::Delete(_) => (Kind::Delete, model.changed_with(write.table)),
            };
            (kind, model.cache_names(&tables), !write.returning.is_empty())
        }
    };
    let (labels, reads, children) = (Vec::new(), Vec::new(), Vec::new());
    Ok(Plan {
        kind,
        templates,
        params,
        labels,
        reads,
        writes,
        returns_rows,
        uses_clock: false,
        is_raw: false,
        row_signature: 0,
        children,
    })
}

fn children_source(model: &Model, ids: &Ids, children: Children) -> Result<(String, Vec<String>)> {
    let table = children.insert.table;
    let mut plan = statement_plan(model, ids, &ir::Statement::Write(children.insert))?;
    let written = model.table(table).columns.iter().enumerate().filter(|(_, column)| !column.is_supplied());
    plan.labels = written.map(|(index, _)| label(model, ColumnId { table, index })).collect();
    let link = |&(value, key, column): &(usize, ColumnId, usize)| {
        let traces: Vec<_> = model.targets.iter().map(|target| sql::new_key(model, target, key)).collect();
        format!(
            "Link {{ value: {value}, parent_column: {column}, parent_label: {:?}, in_trace: &{traces:?} }}",
            label(model, key)
        )
    };
    let links: Vec<_> = children.links.iter().map(link).collect();
    Ok((
        format!("Children {{ rows: {}, plan: &{}, links: &[{}] }}", children.value, plan.source(), links.join(",")),
        plan.writes,
    ))
}

/// The plan of a resolved query.
pub fn plan(model: &Model, resolved: &mut Resolved) -> Result<Plan> {
    let facts = &resolved.facts;
    let mut plan = statement_plan(model, &facts.ids, &resolved.statement)?;
    for children in std::mem::take(&mut resolved.children) {
        let (source, writes) = children_source(model, &facts.ids, children)?;
        plan.children.push(source);
        plan.writes.extend(writes);
    }
    let mut signature = String::new();
    decode::signature(model, &resolved.shape, &mut signature);
    Ok(Plan {
        labels: facts
            .host
            .values
            .iter()
            .map(|column| column.map(|column| label(model, column)).unwrap_or_default())
            .collect(),
        reads: model.cache_names(&model.read_through(&facts.tables_read)),
        uses_clock: facts.uses_clock,
        row_signature: precast_common::digest(&[signature.as_bytes()]) as u64,
        ..plan
    })
}

/// Code that never runs. It has rustc confirm each table's path, and shows editors which field each name is.
fn checks(facts: &Facts, anchor: &str) -> TokenStream {
    let mut code = TokenStream::new();
    for (path, table) in facts.table_paths.iter().filter(|(path, _)| path.to_token_stream().to_string() != anchor) {
        let table = paths::table_type(*table);
        code.extend(quote_spanned!(path.end()=> ::precast::__private::same_table::<#table, #path>();));
    }
    let mut tables = Vec::new();
    for (column, _) in &facts.field_uses {
        if !tables.contains(&column.table) {
            tables.push(column.table);
        }
    }
    if !tables.is_empty() {
        let (row, types) = (hidden("row"), tables.iter().map(|&table| paths::table_type(table)));
        let uses = facts.field_uses.iter().map(|(column, name)| {
            let table = tables.iter().position(|&table| table == column.table).map(Literal::usize_unsuffixed);
            quote!(let _ = #row.#table.#name;)
        });
        code.extend(quote!(if let ::core::option::Option::Some::<&(#(#types,)*)>(#row) = ::core::option::Option::None { #(#uses)* }));
    }
    code.extend(facts.checks.iter().cloned());
    code
}

/// The block that builds the query. `model` is its marker type, and `anchor` the table path that led to it.
pub fn expression(
    model: &TokenStream,
    anchor: &str,
    plan: &Plan,
    facts: &Facts,
    decoder: &TokenStream,
    owned: bool,
) -> TokenStream {
    let (checks, plan) = (checks(facts, anchor), plan.expression());
    let (statements, arguments) = facts.host.code();
    let owned = owned.then(|| quote!(.into_owned()));
    let (values, parts) =
        (Literal::usize_unsuffixed(facts.host.values.len()), Literal::usize_unsuffixed(facts.host.optional_parts));
    let query = hidden("query");
    quote!({
        type __Model = #model;
        #checks
        #statements
        let #query = ::precast::__private::Compiled::<__Model, _, #values, #parts>::new(#plan, #arguments, #decoder) #owned;
        #query
    })
}
