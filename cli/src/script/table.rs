//! The columns and constraints of `CREATE TABLE` and `ALTER TABLE`.

use precast::__private::OnDelete;
use precast::__private::catalog::{Column, ForeignKey, Index, RANGE_CHECK, Table};
use precast_common::Dialect;

use super::tokens::Tokens;
use super::{Result, Script};

/// The words that end a column's type or its default.
const OPTIONS: &[&str] = &[
    "not",
    "null",
    "constraint",
    "primary",
    "unique",
    "references",
    "foreign",
    "check",
    "default",
    "collate",
    "generated",
    "as",
    "identity",
    "rowguidcol",
    "sparse",
    "filestream",
    "masked",
    "encrypted",
    "index",
    "using",
    "for",
];

pub fn sql_type(tokens: &mut Tokens) -> String {
    tokens.until(|ahead| ahead.at_any(OPTIONS)).to_sql()
}

pub fn add_index(table: &mut Table, name: String, columns: Vec<String>, is_unique: bool) {
    table.indexes.push(Index { name, columns, is_unique });
}

/// Applies what follows from a table's final key.
pub fn settle(table: &mut Table, dialect: Dialect) {
    let has_rowid = dialect == Dialect::Sqlite && table.key.len() == 1 && !table.lacks_rowid;
    for column in
        table.columns.iter_mut().filter(|column| table.key.iter().any(|key| key.eq_ignore_ascii_case(&column.name)))
    {
        column.nullable = false;
        column.is_counter |= has_rowid && column.sql_type.eq_ignore_ascii_case("integer");
    }
}

/// The type that a computed column of SQL Server names in an outermost `CAST` or `CONVERT`.
fn converted_type(mut formula: Tokens) -> Option<String> {
    let (is_cast, is_convert) = (formula.eat("cast"), formula.eat("convert"));
    let mut inside = formula.group().ok().filter(|_| formula.is_empty())?;
    if is_cast {
        inside.until(|ahead| ahead.at("as"));
        return inside.eat("as").then(|| inside.to_sql());
    }
    if is_convert { inside.split().first().map(|ty| ty.to_sql()) } else { converted_type(inside) }
}

impl Script {
    /// One column or constraint.
    pub(super) fn element(&self, tokens: &mut Tokens, table: &mut Table) -> Result<()> {
        let is_constraint = tokens.at_any(&[
            "constraint",
            "primary key",
            "foreign key",
            "unique",
            "check",
            "default",
            "period for",
            "exclude using",
        ]) || tokens.dialect == Dialect::SqlServer && tokens.at("index");
        if is_constraint {
            return self.options(tokens, table, &mut Column::default());
        }
        if tokens.dialect == Dialect::Postgres && tokens.at("like") {
            return Err("its columns are copied with `LIKE`".into());
        }
        let mut column = Column { name: tokens.identifier()?, nullable: true, ..Column::default() };
        self.set_type(tokens, &mut column);
        self.options(tokens, table, &mut column)?;
        table.columns.push(column);
        Ok(())
    }

    fn set_type(&self, tokens: &mut Tokens, column: &mut Column) {
        let mut ahead = *tokens;
        let name = ahead.name("").ok().filter(|_| ahead.is_empty() || ahead.at_any(OPTIONS));
        let alias = name.and_then(|(_, name)| self.types.iter().find(|(known, _)| self.catalog.same(known, &name)));
        let written = sql_type(tokens);
        column.sql_type = alias.map_or(written, |(_, meant)| meant.clone());
        let is_one_of = |names: &[&str]| names.contains(&column.sql_type.to_lowercase().trim_matches(['[', ']']));
        match tokens.dialect {
            Dialect::Postgres if is_one_of(&["serial", "bigserial", "smallserial"]) => {
                (column.is_counter, column.nullable) = (true, false)
            }
            Dialect::SqlServer if is_one_of(&["timestamp", "rowversion"]) => column.is_computed = true,
            _ => {}
        }
    }

    /// The options of `column`, or a table's constraint if that has no name.
    fn options(&self, tokens: &mut Tokens, table: &mut Table, column: &mut Column) -> Result<()> {
        let (own, mut constraint, mut referring) = (vec![column.name.clone()], String::new(), None);
        let columns = |tokens: &mut Tokens| {
            tokens.skip_any(&["clustered", "nonclustered", "nulls not distinct", "nulls distinct"]);
            if tokens.at("(") { tokens.indexed_columns() } else { Ok(own.clone()) }
        };
        while !tokens.is_empty() {
            if tokens.eat("constraint") {
                constraint = tokens.identifier()?;
            } else if tokens.eat("not null") {
                column.nullable = false;
            } else if tokens.eat("primary key") {
                table.key = columns(tokens)?;
            } else if tokens.eat("unique") {
                add_index(table, constraint.clone(), columns(tokens)?, true);
            } else if tokens.eat("foreign key") {
                referring = Some(columns(tokens)?);
            } else if tokens.eat("references") {
                let key = self.reference(tokens, referring.take().unwrap_or_else(|| own.clone()))?;
                table.foreign_keys.push(key);
            } else if tokens.eat("collate") {
                column.collation = Some(tokens.name("")?.1)
                    .filter(|name| !["default", "database_default"].contains(&&*name.to_lowercase()));
            } else if tokens.eat("check") {
                tokens.eat("not for replication");
                let check = tokens.group()?.to_sql();
                if let Some(name) = constraint.strip_suffix(RANGE_CHECK) {
                    table.columns.iter_mut().find(|other| other.name == name).unwrap_or(column).range_check =
                        Some(check);
                }
            } else {
                supply(tokens, table, column)?;
            }
        }
        Ok(())
    }

    fn reference(&self, tokens: &mut Tokens, columns: Vec<String>) -> Result<ForeignKey> {
        let (target_schema, target) = self.name(tokens)?;
        let target_columns = if tokens.at("(") { tokens.indexed_columns()? } else { Vec::new() };
        let mut on_delete = OnDelete::Restrict;
        loop {
            tokens.skip_any(&[
                "match full",
                "match simple",
                "on update",
                "no action",
                "restrict",
                "cascade",
                "set null",
                "set default",
            ]);
            if !tokens.eat("on delete") {
                return Ok(ForeignKey { columns, target_schema, target, target_columns, on_delete });
            }
            if tokens.at("cascade") {
                on_delete = OnDelete::Cascade;
            } else if tokens.at("set null") {
                on_delete = OnDelete::SetNull;
            }
        }
    }

    /// One of the actions of `ALTER TABLE`. T-SQL writes `ADD` only before the first.
    pub(super) fn action(&self, tokens: &mut Tokens, table: &mut Table) -> Result<()> {
        let position = |table: &Table, tokens: &mut Tokens| {
            tokens.skip_any(&["column", "if exists"]);
            let name = tokens.identifier()?;
            table
                .columns
                .iter()
                .position(|column| self.catalog.same(&column.name, &name))
                .ok_or(format!("it has no column {name:?}"))
        };
        if tokens.eat("rename to") {
            table.name = tokens.identifier()?;
        } else if tokens.at_any(&["rename", "drop constraint"]) {
            return Err(format!("{:?} is not followed", tokens.to_sql()));
        } else if tokens.eat("drop") {
            let at = position(table, tokens)?;
            table.columns.remove(at);
        } else if tokens.eat("alter") {
            let at = position(table, tokens)?;
            let mut column = table.columns[at].clone();
            if tokens.dialect == Dialect::SqlServer && !tokens.at_any(&["add", "drop"]) {
                column.nullable = true;
                self.set_type(tokens, &mut column);
            } else if tokens.eat("type") || tokens.eat("set data type") {
                self.set_type(tokens, &mut column);
            }
            column.nullable |= tokens.eat("drop not null");
            self.options(tokens, table, &mut column)?;
            table.columns[at] = column;
        } else if tokens.eat("add") || tokens.dialect == Dialect::SqlServer {
            tokens.skip_any(&["column", "if not exists"]);
            self.element(tokens, table)?;
        }
        Ok(())
    }
}

/// Reads how the database supplies a column's value, or else passes over one token or group.
fn supply(tokens: &mut Tokens, table: &mut Table, column: &mut Column) -> Result<()> {
    tokens.skip_any(&["generated always", "generated by default"]);
    if tokens.eat("as identity") || tokens.eat("identity") {
        (column.is_counter, column.nullable) = (true, false);
    } else if tokens.eat("as row") {
        column.is_computed = true;
    } else if tokens.eat("as") {
        let formula = match tokens.dialect {
            Dialect::SqlServer => {
                tokens.until(|ahead| ahead.at_any(&["persisted", "not null", "constraint", "primary", "unique"]))
            }
            _ => tokens.group()?,
        };
        if tokens.dialect == Dialect::SqlServer {
            column.sql_type = converted_type(formula).unwrap_or_default();
        }
        (column.is_computed, column.default) = (true, Some(formula.to_sql()));
    } else if tokens.eat("default") {
        let is_counter = tokens.at("nextval");
        let default = tokens.until(|ahead| ahead.at_any(OPTIONS)).to_sql();
        let named = if tokens.eat("for") { Some(tokens.identifier()?) } else { None };
        let column = table.columns.iter_mut().find(|other| Some(&other.name) == named.as_ref()).unwrap_or(column);
        (column.default, column.is_counter) =
            (Some(default).filter(|sql| !sql.is_empty()), column.is_counter || is_counter);
    } else if tokens.at("(") {
        tokens.group()?;
    } else {
        tokens.skip_one();
    }
    Ok(())
}
