//! What a database's type name means as a column type.

use precast_common::Dialect::{self, Postgres, SqlServer, Sqlite};
use precast_common::{Length, Number, Storage, Type};

/// The storage of a column of this type, if precast has one for it. A decimal of no fixed scale has precision 0.
pub fn storage_of(dialect: Dialect, sql_type: &str) -> Option<Storage> {
    let lower = sql_type.to_lowercase().replace(['[', ']', '"'], "");
    let (name, arguments) = match lower.split_once('(').and_then(|(before, rest)| Some((before, rest.split_once(')')?)))
    {
        Some((before, (arguments, after))) => (format!("{before} {after}"), arguments),
        None => (lower.clone(), ""),
    };
    let name = name.split_whitespace().collect::<Vec<_>>().join(" ");
    let name = name
        .strip_prefix("pg_catalog.")
        .or(name.strip_prefix("public."))
        .or(name.strip_prefix("sys."))
        .unwrap_or(&name);
    let numbers: Vec<u32> = arguments.split(',').filter_map(|number| number.trim().parse().ok()).collect();
    let first = numbers.first().copied().filter(|&number| number > 0);
    let ty = type_of(dialect, name, first)?;
    if dialect == Postgres && sql_type.trim_end().ends_with("[]") {
        let numbers = [Number::I16, Number::I32, Number::I64, Number::F32, Number::F64];
        return numbers.into_iter().find(|number| number.ty() == ty).map(|number| Storage::of(Type::Numbers(number)));
    }
    let mut storage = Storage::of(ty);
    match (ty, name) {
        (Type::Decimal, "money") => (storage.precision, storage.scale) = (19, 4),
        (Type::Decimal, "smallmoney") => (storage.precision, storage.scale) = (10, 4),
        (Type::Decimal, _) => {
            let precision = first.unwrap_or(if dialect == SqlServer { 18 } else { 0 });
            (storage.precision, storage.scale) =
                (precision.min(38) as u8, numbers.get(1).map_or(0, |&scale| scale.min(precision).min(28) as u8));
        }
        (Type::Text | Type::Bytes, "char" | "nchar" | "character" | "binary" | "bpchar" | "national character") => {
            storage.length =
                first.or((dialect != Sqlite && name != "bpchar").then_some(1)).map_or(Length::Any, Length::Fixed);
        }
        (Type::Text, "sysname") => storage.length = Length::Max(128),
        (Type::Text | Type::Bytes, _) => storage.length = first.map_or(Length::Any, Length::Max),
        _ => {}
    }
    storage.ascii = dialect == SqlServer && matches!(name, "char" | "varchar" | "character" | "character varying");
    storage.legacy = dialect == SqlServer && matches!(name, "datetime" | "smalldatetime");
    Some(storage)
}

fn type_of(dialect: Dialect, name: &str, argument: Option<u32>) -> Option<Type> {
    Some(match (name, dialect) {
        ("boolean" | "bool", _) | ("bit", SqlServer | Sqlite) => Type::Bool,
        ("tinyint", _) => Type::U8,
        ("smallint" | "int2" | "smallserial", _) => Type::I16,
        ("bigint" | "int8" | "bigserial", _) | ("integer", Sqlite) => Type::I64,
        ("int" | "integer" | "int4" | "serial" | "mediumint", _) => Type::I32,
        ("float4", _) | ("real", SqlServer | Postgres) => Type::F32,
        ("float", SqlServer | Postgres) if argument.is_some_and(|bits| bits <= 24) => Type::F32,
        ("real" | "float" | "float8" | "double" | "double precision", _) => Type::F64,
        ("decimal" | "numeric" | "dec", _) | ("money" | "smallmoney", SqlServer | Sqlite) => Type::Decimal,
        ("uuid" | "uniqueidentifier" | "guid", _) => Type::Uuid,
        ("date", _) => Type::Date,
        ("time" | "time without time zone", _) => Type::Time,
        ("timestamp" | "rowversion", SqlServer) | ("bytea" | "blob" | "binary" | "varbinary" | "image", _) => {
            Type::Bytes
        }
        ("datetime" | "datetime2" | "smalldatetime" | "timestamp" | "timestamp without time zone", _) => Type::DateTime,
        ("timestamptz" | "timestamp with time zone", _) => Type::Utc,
        ("datetimeoffset", _) => Type::Offset,
        ("text" | "ntext" | "citext" | "name" | "sysname" | "xml" | "json" | "jsonb" | "clob" | "string", _) => {
            Type::Text
        }
        ("char" | "nchar" | "bpchar" | "character" | "varchar" | "nvarchar" | "character varying", _) => Type::Text,
        (_, Postgres) if name.starts_with("enum ") => Type::Text,
        // SQLite takes any name, and goes by what it contains.
        (_, Sqlite) if name.contains("int") && name != "point" => Type::I64,
        (_, Sqlite) if ["char", "clob", "text"].iter().any(|part| name.contains(part)) => Type::Text,
        (_, Sqlite) if ["real", "floa", "doub"].iter().any(|part| name.contains(part)) => Type::F64,
        _ => return None,
    })
}
