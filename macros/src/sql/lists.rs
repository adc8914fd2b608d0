//! List parameters: arrays on PostgreSQL, JSON on SQLite and SQL Server, XML on SQL Server before 2016.

use precast_common::Dialect::{Postgres, SqlServer, Sqlite};
use precast_common::template::{self, Test};
use precast_common::{Length, Param, Role, Storage, Type};

use super::scope::numbered;
use super::{Binding, Writer, fit};
use crate::ir::{Expr, ListParam};

impl Writer<'_> {
    /// The slot of the whole list as a document. The runtime finds the fields' parameters by their value.
    fn document(&mut self, list: &ListParam) -> String {
        list.fields.iter().for_each(|field| _ = self.param_index(*field));
        let role = if self.target.is_sql_server_before(2016) { Role::Xml } else { Role::Json };
        self.slot(Param {
            sensitive: list.fields.iter().any(|field| field.sensitive),
            ..Param::new(list.value, Type::Text, role)
        })
    }

    /// One field of every element, as a PostgreSQL array. `other` is what it is compared with.
    fn array(&mut self, list: &ListParam, field: usize, other: Option<&Expr>) -> String {
        list.fields.iter().for_each(|field| _ = self.param_index(*field));
        let storage = list.fields[field].storage;
        let declared = other.and_then(|other| self.model.column(other.origin?).sql_type[Postgres.index()].clone());
        let ty = match (storage.ty, storage.length, declared) {
            // A type with a length or a scale would cut the elements to fit.
            (Type::Text, _, Some(declared)) if !declared.contains('(') => declared,
            (Type::Text, Length::Fixed(_), _) => "bpchar".into(),
            (Type::Decimal, ..) => "numeric".into(),
            (ty, ..) => Storage::of(ty).sql_type(Postgres),
        };
        format!("CAST({} AS {ty}[])", self.slot(list.fields[field]))
    }

    /// The list as a table with numbered columns, under `alias`.
    pub(super) fn list_source(&mut self, list: &ListParam, alias: &str) -> String {
        let fields = 0..list.fields.len();
        let join = |texts: Vec<String>| texts.join(", ");
        if self.is(Postgres) {
            let arrays = join(fields.clone().map(|at| self.array(list, at, None)).collect());
            return format!("UNNEST({arrays}) AS {alias}({})", join(fields.map(numbered).collect()));
        }
        let document = self.document(list);
        if self.is(Sqlite) {
            let columns = join(fields.map(|at| format!("{} AS {}", sqlite_field(list, at), numbered(at))).collect());
            return format!("(SELECT {columns} FROM JSON_EACH({document})) AS {alias}");
        }
        let types: Vec<_> = list.fields.iter().map(|field| self.sql_server_type(*field)).collect();
        let is_bytes = |at: usize| list.fields[at].storage.ty == Type::Bytes;
        if self.target.version < 2016 {
            let path = |at| if is_bytes(at) { format!("xs:hexBinary(@c{at})") } else { format!("@c{at}") };
            let columns =
                join(fields.map(|at| format!("e.n.value('{}', '{}') AS c{at}", path(at), types[at])).collect());
            return format!(
                "(SELECT {columns} FROM (SELECT {document} AS doc) AS d CROSS APPLY d.doc.nodes('/e') AS e(n)) AS {alias}"
            );
        }
        let path = |at| if list.fields.len() == 1 { "$".into() } else { format!("$[{at}]") };
        let schema = join(
            fields
                .clone()
                .map(|at| format!("c{at} {} '{}'", if is_bytes(at) { "varchar(max)" } else { &types[at] }, path(at)))
                .collect(),
        );
        let rows = format!("OPENJSON({document}) WITH ({schema})");
        if !fields.clone().any(is_bytes) {
            return format!("{rows} AS {alias}");
        }
        let column = |at| {
            if is_bytes(at) { format!("CONVERT(varbinary(max), e.c{at}, 2) AS c{at}") } else { format!("e.c{at}") }
        };
        format!("(SELECT {} FROM {rows} AS e) AS {alias}", join(fields.map(column).collect()))
    }

    /// A type in the column's family that holds every element whole.
    fn sql_server_type(&mut self, field: Param) -> String {
        let storage =
            Storage { length: Length::Any, precision: 38, scale: field.storage.list_scale(), ..field.storage };
        if storage.ty != Type::Text {
            return storage.sql_type(SqlServer);
        }
        let short = Storage { length: Length::Max(4000), ..storage }.sql_type(SqlServer);
        template::choice(&[Test::Unusual(self.param_index(field))], "nvarchar(max)", &short)
    }

    /// What makes a list's text compare by the collation of the column that it meets.
    pub(super) fn list_collation(&self, other: &Expr) -> String {
        let collation = other.origin.and_then(|id| self.model.column(id).collation[self.dialect.index()].as_ref());
        match collation.filter(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')) {
            Some(name) if !self.is(Postgres) && other.ty.stored == Type::Text => format!(" COLLATE {name}"),
            _ => String::new(),
        }
    }

    /// Whether the values equal these fields of some element.
    pub(super) fn member(
        &mut self,
        list: &ListParam,
        fields: &[usize],
        values: &[Expr],
        wanted: bool,
        needed: Binding,
    ) -> String {
        let sought: Vec<_> = values
            .iter()
            .map(|value| match value.ty.stored {
                Type::Bytes if self.is(Sqlite) => self.hexadecimal(value),
                _ => self.compared(value, value),
            })
            .collect();
        let tuple = if let [only] = &sought[..] { only.clone() } else { format!("({})", sought.join(", ")) };
        let text = match self.dialect {
            SqlServer => {
                let alias = self.alias("k");
                let pairs = fields.iter().zip(values).zip(&sought);
                let tests: Vec<_> = pairs
                    .map(|((at, value), sought)| format!("{alias}.c{at}{} = {sought}", self.list_collation(value)))
                    .collect();
                let rows = format!("SELECT 1 FROM {} WHERE {}", self.list_source(list, &alias), tests.join(" AND "));
                return fit(format!("{}EXISTS ({rows})", if wanted { "" } else { "NOT " }), Binding::Not, needed);
            }
            Postgres => {
                let arrays: Vec<_> =
                    fields.iter().zip(values).map(|(&at, value)| self.array(list, at, Some(value))).collect();
                match &arrays[..] {
                    [only] => format!("{tuple} = ANY({only})"),
                    _ => format!("{tuple} IN (SELECT * FROM UNNEST({}))", arrays.join(", ")),
                }
            }
            Sqlite => {
                let columns: Vec<_> = fields.iter().map(|&at| sqlite_field(list, at)).collect();
                format!("{tuple} IN (SELECT {} FROM JSON_EACH({}))", columns.join(", "), self.document(list))
            }
        };
        fit(if wanted { text } else { format!("({text}) IS NOT TRUE") }, Binding::Compare, needed)
    }
}

fn sqlite_field(list: &ListParam, field: usize) -> String {
    if list.fields.len() == 1 { "value".into() } else { format!("value ->> {field}") }
}
