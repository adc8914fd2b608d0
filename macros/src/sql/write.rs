//! `INSERT`, `UPDATE` and `DELETE`.
//!
//! On SQL Server a table with a trigger refuses a plain `OUTPUT`, and the trigger's own rows and counts reach the
//! client too. So what is written goes to a table variable, and one last `SELECT`, which the driver knows by the name
//! of its first column, gives the rows or their number.

use std::rc::Rc;

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::template::{self, RESULT_COLUMN};
use precast_common::{Length, Storage, Type, literal};

use super::{Binding, Writer};
use crate::ir::{Action, Expr, Ids, JoinKind, Kind, Relation, Selection, Write};
use crate::layout::{Item, ItemSource, Select};
use crate::model::{ColumnId, Model, Target};

/// In a trace string, what stands for a key column of the row that the statement before has inserted.
pub fn new_key(model: &Model, target: &Target, key: ColumnId) -> String {
    let (ids, mut params) = (Ids::default(), Vec::new());
    let writer = Writer::new(model, target, &ids, &mut params);
    let (table, column) = (writer.table_name(key.table), writer.column_name(key));
    match target.dialect {
        SqlServer => format!("(SELECT {column} FROM @written)"),
        Postgres if model.column(key).generated && model.column(key).ty.stored.is_integer() => {
            let [table, column] =
                [table, target.column_name(model.column(key))].map(|name| literal::text(&name, Postgres, false));
            format!("CURRVAL(PG_GET_SERIAL_SEQUENCE({table}, {column}))")
        }
        Postgres => format!("(SELECT {column} FROM {table} ORDER BY AGE(xmin) LIMIT 1)"),
        Sqlite => format!("(SELECT {column} FROM {table} ORDER BY rowid DESC LIMIT 1)"),
    }
}

impl Writer<'_> {
    pub(super) fn write(&mut self, write: &Write) -> String {
        let own_name = self.target.table_name(self.model.table(write.table)).1;
        self.aliases.push(own_name.to_lowercase());
        let mut returned = Vec::new();
        write.returning.iter().for_each(|column| {
            column.visit(&mut |part| {
                returned
                    .extend(part.origin.filter(|id| matches!(part.kind, Kind::Column(..)) && !returned.contains(id)));
                true
            });
        });
        if returned.is_empty() && !write.returning.is_empty() {
            returned.push(ColumnId { table: write.table, index: 0 });
        }
        let side = if matches!(write.action, Action::Delete(_)) { "DELETED" } else { "INSERTED" };
        let output: Vec<_> = returned
            .iter()
            .filter(|_| self.is(SqlServer))
            .map(|&id| format!("{side}.{}", self.column_name(id)))
            .collect();
        let output =
            if output.is_empty() { String::new() } else { format!(" OUTPUT {} INTO @written", output.join(", ")) };
        let statement = match &write.action {
            Action::Insert { values, upsert: true } if self.is(SqlServer) => self.merge(write, values, &output),
            Action::Insert { values, upsert } => self.insert(write, values, *upsert, &output),
            Action::Update { rows, values } => self.change(write, rows, Some(values), &output),
            Action::Delete(rows) => self.change(write, rows, None, &output),
        };
        if self.is(SqlServer) {
            return self.sql_server_batch(write, statement, &returned);
        }
        self.enter_target(write, None, self.dialect.quote(&own_name));
        let returning: Vec<_> = write.returning.iter().map(|column| self.value(column, Binding::Or)).collect();
        statement + &template::series(" RETURNING ", ", ", "", &returning)
    }

    /// Makes the written row visible under `alias`, and with it the chosen rows if there are any.
    fn enter_target(&mut self, write: &Write, chosen: Option<Select>, alias: String) -> Rc<Select> {
        let mut select = Select::from(ItemSource::Table(write.table), vec![write.target]);
        select.from.extend(chosen.map(|chosen| Item {
            ids: chosen.ids(),
            source: ItemSource::Select(Rc::new(chosen)),
            kind: JoinKind::Inner,
            on: Vec::new(),
            lateral: false,
        }));
        let select = Rc::new(select);
        self.frames.clear();
        self.push_frame(Rc::clone(&select));
        (self.frames[0].aliases[0], self.frames[0].join_before) = (alias, None);
        select
    }

    fn stored_value(&mut self, value: &Expr) -> String {
        match &value.kind {
            Kind::Literal(literal) => self.literal(value, literal, false, Binding::Or),
            _ => self.value(value, Binding::Or),
        }
    }

    fn names(&self, write: &Write, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns.into_iter().map(|index| self.column_name(ColumnId { table: write.table, index })).collect()
    }

    fn insert(&mut self, write: &Write, values: &[(usize, Expr)], upsert: bool, output: &str) -> String {
        let table = self.table_name(write.table);
        if values.is_empty() {
            return format!("INSERT INTO {table}{output} DEFAULT VALUES");
        }
        let names = self.names(write, values.iter().map(|(index, _)| *index));
        let texts: Vec<_> = values.iter().map(|(_, value)| self.stored_value(value)).collect();
        let insert = format!("INSERT INTO {table} ({}){output} VALUES ({})", names.join(", "), texts.join(", "));
        if !upsert {
            return insert;
        }
        let key = self.names(write, self.model.table(write.table).key.iter().copied());
        // With nothing to change, the key is set to itself, so that the row is still returned.
        let changed = names.iter().filter(|name| !key.contains(name) || names.len() == key.len());
        let changes: Vec<_> = changed.map(|name| format!("{name} = excluded.{name}")).collect();
        format!("{insert} ON CONFLICT ({}) DO UPDATE SET {}", key.join(", "), changes.join(", "))
    }

    /// Without the lock hints, two sessions could both find no row and both insert.
    fn merge(&mut self, write: &Write, values: &[(usize, Expr)], output: &str) -> String {
        self.aliases.extend(["old".into(), "new".into()]);
        let names = self.names(write, values.iter().map(|(index, _)| *index));
        let key = self.names(write, self.model.table(write.table).key.iter().copied());
        let given: Vec<_> = values
            .iter()
            .zip(&names)
            .map(|((_, value), name)| format!("{} AS {name}", self.value(value, Binding::Or)))
            .collect();
        let pair = |name: &String| format!("old.{name} = new.{name}");
        let changes: Vec<_> = names.iter().filter(|name| !key.contains(name)).map(pair).collect();
        format!(
            "MERGE INTO {} WITH (UPDLOCK, HOLDLOCK) AS old USING (SELECT {}) AS new ON {} \
             WHEN MATCHED THEN UPDATE SET {} WHEN NOT MATCHED THEN INSERT ({}) VALUES (new.{}){output}",
            self.table_name(write.table),
            given.join(", "),
            key.iter().map(pair).collect::<Vec<_>>().join(" AND "),
            template::series("", ", ", "@unchanged = 1", &changes),
            names.join(", "),
            names.join(", new."),
        )
    }

    /// An update of `values`, or a delete.
    fn change(&mut self, write: &Write, rows: &Selection, values: Option<&[(usize, Expr)]>, output: &str) -> String {
        let (table, definition) = (self.table_name(write.table), self.model.table(write.table));
        let alias = if self.is(SqlServer) {
            self.alias(&definition.name)
        } else {
            self.dialect.quote(&self.target.table_name(definition).1)
        };
        let chosen = rows.keyed.as_ref().map(|keyed| self.layout.select(keyed));
        let select = self.enter_target(write, chosen, alias.clone());
        let assign = |(index, value): &(usize, Expr)| {
            format!(
                "{} = {}",
                self.column_name(ColumnId { table: write.table, index: *index }),
                self.stored_value(value)
            )
        };
        let changes = values.map(|values| values.iter().map(assign).collect::<Vec<_>>().join(", "));
        let mut conditions: Vec<_> = rows.filter.conjuncts();
        if rows.keyed.is_some() {
            // Two conditions keep an `OR` in parentheses beside the key's.
            conditions.push(Expr::bool(true));
        }
        let mut conditions = self.conjuncts(&conditions);
        let (mut same_key, mut source) = (String::new(), String::new());
        if let Some(Relation::Derive { id, columns, .. }) = rows.keyed.as_deref() {
            let names = self.names(write, definition.key.iter().copied());
            let tests = names.iter().zip(columns).enumerate();
            let (own, chosen): (Vec<_>, Vec<_>) = tests
                .map(|(at, (name, key))| (format!("{alias}.{name}"), self.value(&key.as_column(*id, at), Binding::Sum)))
                .unzip();
            source = self.item(0, 1, &select.from[1]);
            same_key = own
                .iter()
                .zip(&chosen)
                .map(|(own, chosen)| format!("{own} = {chosen}"))
                .collect::<Vec<_>>()
                .join(" AND ");
            if self.is(Sqlite) && changes.is_none() {
                same_key = format!(
                    "({}) IN (SELECT {} FROM {})",
                    own.join(", "),
                    chosen.join(", "),
                    std::mem::take(&mut source)
                );
            }
        }
        let joined = |keyword: &str| if source.is_empty() { String::new() } else { format!(" {keyword} {source}") };
        let head = match (self.dialect, changes) {
            (SqlServer, changes) => {
                let on =
                    if source.is_empty() { String::new() } else { format!(" ON {}", std::mem::take(&mut same_key)) };
                let verb = changes
                    .map_or_else(|| format!("DELETE {alias}"), |changes| format!("UPDATE {alias} SET {changes}"));
                format!("{verb}{output} FROM {table} AS {alias}{}{on}", joined("JOIN"))
            }
            (_, Some(changes)) => format!("UPDATE {table} SET {changes}{}", joined("FROM")),
            (_, None) => format!("DELETE FROM {table}{}", joined("USING")),
        };
        conditions.insert(0, same_key);
        head + &template::series(" WHERE ", " AND ", "", &conditions)
    }

    fn sql_server_batch(&mut self, write: &Write, statement: String, returned: &[ColumnId]) -> String {
        let mut statements = Vec::new();
        if !returned.is_empty() {
            let columns: Vec<_> =
                returned.iter().map(|&id| format!("{} {}", self.column_name(id), self.holding_type(id))).collect();
            statements.push(format!("DECLARE @written TABLE ({})", columns.join(", ")));
        }
        let table = self.model.table(write.table);
        let (given, upsert) = if let Action::Insert { values, upsert } = &write.action {
            (&values[..], *upsert)
        } else {
            (&[][..], false)
        };
        if upsert && given.len() == table.key.len() {
            statements.push("DECLARE @unchanged bit".into());
        }
        let sets_identity =
            given.iter().any(|(index, value)| table.columns[*index].generated && value.ty.stored.is_integer());
        let identity_insert = |state: &str| {
            sets_identity.then(|| format!("SET IDENTITY_INSERT {} {state}", self.table_name(write.table)))
        };
        let (on, off) = (identity_insert("ON"), identity_insert("OFF"));
        statements.extend(on.into_iter().chain([self.with_hoisted(statement)]).chain(off));
        if returned.is_empty() {
            statements.push(format!("SELECT @@ROWCOUNT AS {RESULT_COLUMN}"));
        } else {
            self.enter_target(write, None, "w".into());
            let first_named = |this: &mut Self, column: &Expr, at| match this.value(column, Binding::Or) {
                text if at == 0 => format!("{text} AS {RESULT_COLUMN}"),
                text => text,
            };
            statements.push(format!("SELECT {} FROM @written AS w", self.list(&write.returning, first_named)));
        }
        statements.join("; ")
    }

    /// A type for the table variable that holds whatever the column does.
    fn holding_type(&self, id: ColumnId) -> String {
        let column = self.model.column(id);
        let scale = if column.is_sql_server_type(&["money", "smallmoney"]) { 4 } else { column.storage.scale };
        let storage = Storage { length: Length::Any, ascii: false, precision: 38, scale, ..column.storage };
        if storage.ty == Type::Decimal {
            Storage { precision: column.storage.precision.max(19), ..storage }
        } else {
            storage
        }
        .sql_type(SqlServer)
    }
}
