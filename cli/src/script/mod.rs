//! A DDL script as the catalog that running it would leave.
//!
//! sqlparser's grammar refuses much of what the databases' own tools write. So it reads the tokens, and the queries of
//! views, and this module picks the facts that a model needs from the tokens of a table.

mod detect;
mod split;
mod table;
mod tokens;
mod view;

use precast::__private::catalog::{Catalog, Table};
use precast_common::Dialect;
pub use tokens::words_of;
use tokens::{Name, Tokens};

use crate::Warnings;

/// What `ALTER TABLE` can do that changes nothing in a model.
const IRRELEVANT_ACTIONS: &[&str] = &[
    "attach",
    "check constraint",
    "cluster",
    "disable",
    "enable",
    "force",
    "no",
    "nocheck",
    "owner",
    "rebuild",
    "replica",
    "reset",
    "set (",
    "set tablespace",
    "set logged",
    "set unlogged",
    "validate",
];

type Result<T> = std::result::Result<T, String>;

pub fn read(text: &str, dialect: Option<Dialect>, warnings: &mut Warnings) -> Catalog {
    let dialect = dialect.or_else(|| detect::dialect(text)).unwrap_or_else(|| {
        warnings.push("nothing tells the script's dialect, so it was read as SQLite; `--dialect` names another".into());
        Dialect::Sqlite
    });
    let mut script = Script::new(dialect);
    for piece in split::pieces(text, dialect, warnings) {
        script.piece(piece.text, piece.line, warnings);
    }
    let mut catalog = script.catalog;
    for table in &mut catalog.tables {
        table::settle(table, dialect);
    }
    view::fill(&mut catalog, &script.view_columns, warnings);
    catalog
}

/// Adds what SQLite keeps only in the text of a table's definition.
pub fn complete_sqlite_table(table: &mut Table) {
    let mut script = Script::new(Dialect::Sqlite);
    script.piece(table.definition.as_deref().unwrap_or_default(), 1, &mut Warnings::new());
    for written in script.catalog.tables.into_iter().flat_map(|table| table.columns) {
        if let Some(column) = table.columns.iter_mut().find(|column| column.name == written.name) {
            (column.collation, column.range_check) = (written.collation, written.range_check);
            column.default = column.default.take().or(written.default);
        }
    }
}

struct Script {
    catalog: Catalog,
    /// Each domain, alias type and enum, with the type that it stands for.
    types: Vec<(String, String)>,
    /// Each view that lists its columns' names, with those.
    view_columns: Vec<(Name, Vec<String>)>,
}

impl Script {
    fn new(dialect: Dialect) -> Self {
        Self { catalog: Catalog::empty(dialect), types: Vec::new(), view_columns: Vec::new() }
    }

    /// T-SQL needs no `;`, so a piece may hold several statements, and may hold them inside an `IF`.
    fn piece(&mut self, text: &str, line: u64, warnings: &mut Warnings) {
        let mut report = |offset: u64, error| warnings.push(format!("line {}: {error}", line + offset.max(1) - 1));
        let all = match tokens::tokenize(text, self.catalog.dialect) {
            Ok(all) => all,
            Err(error) => {
                return report(error.location.line, format!("cannot read this statement: {:?}", error.message));
            }
        };
        let mut tokens = Tokens::new(&all, self.catalog.dialect);
        if tokens.at_any(&["grant", "revoke", "deny"]) && self.catalog.dialect != Dialect::SqlServer {
            return;
        }
        while !tokens.is_empty() {
            let line = tokens.line();
            if let Err(error) = self.statement(&mut tokens) {
                report(line, error);
            }
        }
    }

    /// Takes at least one token.
    fn statement(&mut self, tokens: &mut Tokens) -> Result<()> {
        if tokens.eat("create") {
            return self.create(tokens);
        }
        if tokens.eat("alter table") {
            tokens.skip_any(&["if exists", "only"]);
            let name = self.name(tokens)?;
            return self
                .alter(&name, tokens)
                .map_err(|error| format!("cannot read `ALTER TABLE` of {:?}: {error}", name.1));
        }
        if tokens.eat("drop table") || tokens.eat("drop view") {
            tokens.eat("if exists");
            loop {
                let name = self.name(tokens)?;
                self.position(&name).map(|at| self.catalog.tables.remove(at));
                if !tokens.eat(",") {
                    return Ok(());
                }
            }
        }
        if tokens.eat("set search_path") {
            tokens.skip_any(&["=", "to"]);
            self.catalog.default_schemas.insert(0, tokens.identifier()?);
            return Ok(());
        }
        if tokens.eat("sp_rename") {
            return Err("`sp_rename` is not followed, so the model has the old name".into());
        }
        let text = tokens.skip_one().to_lowercase();
        if ["create table", "create view", "alter table"].iter().any(|words| text.contains(words)) {
            return Err("cannot read a table or a view that is defined inside a string".into());
        }
        Ok(())
    }

    fn name(&self, tokens: &mut Tokens) -> Result<Name> {
        tokens.name(&self.catalog.default_schemas[0])
    }

    fn position(&self, (schema, name): &Name) -> Option<usize> {
        self.catalog
            .tables
            .iter()
            .position(|table| self.catalog.same(&table.schema, schema) && self.catalog.same(&table.name, name))
    }

    fn create(&mut self, tokens: &mut Tokens) -> Result<()> {
        let is_unique = tokens.eat("unique");
        tokens.skip_any(&[
            "or replace",
            "or alter",
            "unlogged",
            "foreign",
            "materialized",
            "clustered",
            "nonclustered",
        ]);
        if tokens.eat("index") {
            return self.create_index(tokens, is_unique).map_err(|error| format!("cannot read this index: {error}"));
        }
        if tokens.eat("type") || tokens.eat("domain") {
            let name = self.name(tokens)?.1;
            if tokens.eat("as enum") {
                self.types.push((name.clone(), format!("enum {name}")));
            } else if !tokens.eat("as table") {
                tokens.skip_any(&["as", "from"]);
                self.types.push((name, table::sql_type(tokens)));
            }
            return Ok(());
        }
        let (is_virtual, is_view) = (tokens.eat("virtual"), tokens.eat("view"));
        if !is_view && !tokens.eat("table") {
            let kind = tokens.skip_one();
            let is_table = tokens.at_any(&["table", "view", "temporary table", "temp table"]);
            return if is_table { Err(format!("a table or view of the kind {kind:?} is left out")) } else { Ok(()) };
        }
        let keeps_old = tokens.eat("if not exists");
        let name = self.name(tokens).map_err(|error| format!("cannot read the name of this table or view: {error}"))?;
        let is_internal =
            name.1.starts_with('#') || self.catalog.dialect == Dialect::Sqlite && name.1.starts_with("sqlite_");
        if is_internal || keeps_old && self.position(&name).is_some() {
            return Ok(());
        }
        let mut table = Table { schema: name.0.clone(), name: name.1.clone(), is_view, ..Table::default() };
        let read = match (is_view, is_virtual) {
            (true, _) => {
                view::declare(tokens, &mut table).map(|columns| self.view_columns.push((name.clone(), columns)))
            }
            (_, true) => Err("it is a virtual table".into()),
            _ if tokens.at("partition of") => Err("it is a partition of another table".into()),
            _ => self.create_table(tokens, &mut table),
        };
        read.map_err(|error| format!("{:?} is left out: {error}", name.1))?;
        self.position(&name).map(|at| self.catalog.tables.remove(at));
        self.catalog.tables.push(table);
        Ok(())
    }

    fn create_table(&self, tokens: &mut Tokens, table: &mut Table) -> Result<()> {
        for mut element in tokens.list()? {
            self.element(&mut element, table)?;
        }
        if tokens.at("as") {
            return Err("its columns come from a query".into());
        }
        for mut parent in if tokens.eat("inherits") { tokens.list()?.into_iter().rev().collect() } else { Vec::new() } {
            let at = self.position(&self.name(&mut parent)?).ok_or("it inherits from an unknown table")?;
            let mut inherited = self.catalog.tables[at].columns.clone();
            inherited.retain(|column| table.columns.iter().all(|own| own.name != column.name));
            table.columns.splice(..0, inherited);
        }
        tokens.eat("strict ,");
        table.lacks_rowid = tokens.eat("without rowid");
        Ok(())
    }

    fn create_index(&mut self, tokens: &mut Tokens, is_unique: bool) -> Result<()> {
        tokens.skip_any(&["concurrently", "if not exists"]);
        let index = if tokens.at("on") { String::new() } else { self.name(tokens)?.1 };
        tokens.skip_any(&["on", "only"]);
        let Some(at) = self.position(&self.name(tokens)?) else { return Ok(()) };
        if tokens.eat("using") {
            tokens.skip_one();
        }
        let columns = tokens.indexed_columns()?;
        if tokens.eat("include") {
            tokens.list()?;
        }
        // A partial index promises nothing, unless it only leaves out NULLs, as SQL Server needs for that.
        if !tokens.eat("where") || self.catalog.dialect == Dialect::SqlServer && tokens.leaves_out_only_nulls() {
            table::add_index(&mut self.catalog.tables[at], index, columns, is_unique);
        }
        Ok(())
    }

    fn alter(&mut self, name: &Name, tokens: &mut Tokens) -> Result<()> {
        let mut actions = tokens.rest_of_statement().split();
        for action in &mut actions {
            action.skip_any(&["with check", "with nocheck"]);
        }
        actions.retain(|action| !action.at_any(IRRELEVANT_ACTIONS));
        let Some(first) = actions.first() else { return Ok(()) };
        if !first.at_any(&["add", "alter", "drop", "rename"]) {
            return Err(first.expected("an action such as `ADD`"));
        }
        let Some(at) = self.position(name) else {
            // Scripts begin by dropping the constraints of an earlier run.
            return if actions[0].at("drop") { Ok(()) } else { Err("the script has no such table".into()) };
        };
        let mut table = std::mem::take(&mut self.catalog.tables[at]);
        let result = actions.iter_mut().try_for_each(|action| self.action(action, &mut table));
        for key in self.catalog.tables.iter_mut().flat_map(|table| &mut table.foreign_keys) {
            if (&key.target_schema, &key.target) == (&name.0, &name.1) {
                key.target.clone_from(&table.name);
            }
        }
        self.catalog.tables[at] = table;
        result
    }
}
