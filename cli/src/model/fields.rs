//! Columns as fields.

use precast::__private::catalog::{Catalog, Column, FOREIGN_KEY_INDEX, Table, storage_of};
use precast_common::{Dialect, Length, Naming, Storage, Type};

use super::names::{self, Taken};
use super::{is_writable, label};
use crate::Warnings;

/// What stands in for a decimal of no fixed precision.
const OPEN_DECIMAL: (u8, u8) = (28, 10);

pub struct Field<'a> {
    pub column: &'a Column,
    pub name: String,
    pub storage: Storage,
}

pub fn of<'a>(table: &'a Table, catalog: &Catalog, members: &mut Taken, warnings: &mut Warnings) -> Vec<Field<'a>> {
    let mut fields: Vec<Field> = Vec::new();
    for column in &table.columns {
        let mut warn = |what: String| warnings.push(format!("the column {:?} of {} {what}", column.name, label(table)));
        let is_repeated = fields.iter().any(|field| catalog.same(&field.column.name, &column.name));
        match storage(column, catalog.dialect) {
            _ if !is_writable(&column.name) => {
                warn("is left out: its name is empty or holds a control character".into())
            }
            _ if is_repeated => warn("is left out: an earlier one has that name".into()),
            None if column.sql_type.is_empty() => warn("is left out: the source does not give its type".into()),
            None => warn(format!("is left out: precast has no type for {:?}", column.sql_type)),
            Some(mut storage) => {
                if storage.ty == Type::Decimal && storage.precision == 0 {
                    (storage.precision, storage.scale) = OPEN_DECIMAL;
                    warn(format!("has no fixed precision; check that decimal{OPEN_DECIMAL:?} holds its values"));
                }
                fields.push(Field { column, name: members.first_free([names::of_member(&column.name)]), storage });
            }
        }
    }
    fields
}

/// The column's storage, narrowed by the `CHECK` that `create_tables` gives it where the database has no such type.
fn storage(column: &Column, dialect: Dialect) -> Option<Storage> {
    let mut storage = storage_of(dialect, &column.sql_type)?;
    let numbers = column.range_check.iter().flat_map(|check| check.rsplit(|c: char| !c.is_ascii_digit()));
    match (storage.ty, numbers.filter_map(|number| number.parse::<u32>().ok()).next()) {
        (ty, Some(most))
            if ty.is_integer() && column.range_check.as_ref().is_some_and(|check| !check.contains("typeof(")) =>
        {
            storage.ty =
                [Type::U8, Type::I16, Type::I32].into_iter().find(|ty| *ty.range().end() == most.into()).unwrap_or(ty);
        }
        (Type::Bytes, Some(most)) => storage.length = Length::Max(most),
        _ => {}
    }
    Some(storage)
}

/// Where these columns are among the fields, if all are.
pub fn positions(catalog: &Catalog, fields: &[Field], columns: &[String]) -> Option<Vec<usize>> {
    columns.iter().map(|name| fields.iter().position(|field| catalog.same(&field.column.name, name))).collect()
}

impl Field<'_> {
    /// Whether, as the only key column, it is `generated`.
    pub fn can_be_generated(&self) -> bool {
        self.column.is_counter && self.storage.ty.is_integer()
            || self.storage.ty == Type::Uuid && self.column.default.is_some()
    }

    /// The arguments of its `#[column(..)]`.
    pub fn arguments(&self, table: &Table, catalog: &Catalog, naming: Naming, is_only_key: bool) -> Vec<String> {
        let (column, storage, dialect) = (self.column, &self.storage, catalog.dialect);
        let collation = column.collation.as_deref().filter(|name| storage.ty == Type::Text && is_writable(name));
        let pads = match dialect {
            Dialect::Sqlite => collation.is_some_and(|name| name.eq_ignore_ascii_case("rtrim")),
            _ => storage.ty == Type::Text && matches!(storage.length, Length::Fixed(_)),
        };
        let has_index = |is_unique| {
            let is_on_it = |columns: &[String]| matches!(columns, [only] if catalog.same(only, &column.name));
            let mut indexes = table.indexes.iter().filter(|index| !index.name.ends_with(FOREIGN_KEY_INDEX));
            !is_only_key && indexes.any(|index| index.is_unique == is_unique && is_on_it(&index.columns))
        };
        let is_supplied = column.is_computed || column.is_counter && !(is_only_key && self.can_be_generated());
        let formula = column.default.as_deref().filter(|sql| column.is_computed && is_writable(sql));
        let arguments = [
            (naming.apply(&self.name) != column.name).then(|| format!("name = {:?}", column.name)),
            match storage.length {
                Length::Any => None,
                Length::Max(length) => Some(format!("max_len = {length}")),
                Length::Fixed(length) => Some(format!("fixed_len = {length}")),
            },
            pads.then(|| "trim".into()),
            storage.ascii.then(|| "ascii".into()),
            (storage.ty == Type::Decimal).then(|| format!("decimal({}, {})", storage.precision, storage.scale)),
            if has_index(true) { Some("unique".into()) } else { has_index(false).then(|| "index".into()) },
            is_supplied.then(|| formula.map_or("computed".into(), |sql| format!("computed = {sql:?}"))),
            collation.filter(|_| !(pads && dialect == Dialect::Sqlite)).map(|name| format!("collation = {name:?}")),
            self.special_type(dialect).map(|name| format!("sql_type({} = {name:?})", dialect.keyword())),
        ];
        arguments.into_iter().flatten().collect()
    }

    /// The type's name, if it acts unlike the one that precast would choose for the field.
    fn special_type(&self, dialect: Dialect) -> Option<String> {
        let name = self.column.sql_type.to_lowercase().replace(['[', ']'], "");
        let special: &[&str] = match dialect {
            Dialect::SqlServer => &[
                "datetime",
                "smalldatetime",
                "money",
                "smallmoney",
                "text",
                "ntext",
                "image",
                "xml",
                "timestamp",
                "rowversion",
            ],
            Dialect::Postgres => &["json", "jsonb", "xml", "citext", "public.citext"],
            Dialect::Sqlite => &[],
        };
        let of_enum =
            self.column.sql_type.strip_prefix("enum ").filter(|name| dialect == Dialect::Postgres && is_writable(name));
        of_enum.map(String::from).or(special.contains(&name.as_str()).then_some(name))
    }
}
