//! Column types, and their names in each database.

use crate::Dialect;

/// The element of a list of numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Number {
    /// Its width in bytes.
    pub const fn size(self) -> usize {
        match self {
            Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    pub const fn ty(self) -> Type {
        match self {
            Self::I16 => Type::I16,
            Self::I32 => Type::I32,
            Self::I64 => Type::I64,
            Self::F32 => Type::F32,
            Self::F64 => Type::F64,
        }
    }
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    U8,
    I16,
    I32,
    I64,
    F32,
    F64,
    Decimal,
    Text,
    Bytes,
    Uuid,
    Date,
    Time,
    DateTime,
    Utc,
    Offset,
    Numbers(Number),
}

impl Type {
    pub const fn is_integer(self) -> bool {
        matches!(self, Self::U8 | Self::I16 | Self::I32 | Self::I64)
    }

    pub const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub const fn is_number(self) -> bool {
        self.is_integer() || self.is_float() || matches!(self, Self::Decimal)
    }

    /// Among numbers that widen into each other, the wider has the higher rank.
    pub const fn rank(self) -> u8 {
        match self {
            Self::I16 | Self::F64 => 1,
            Self::I32 => 2,
            Self::I64 => 3,
            Self::Decimal => 4,
            _ => 0,
        }
    }

    /// Whether it has both a date and a time.
    pub const fn is_timestamp(self) -> bool {
        matches!(self, Self::DateTime | Self::Utc | Self::Offset)
    }

    /// Whether it has fractions of a second, which each database keeps to a resolution of its own.
    pub const fn has_clock(self) -> bool {
        self.is_timestamp() || matches!(self, Self::Time)
    }

    /// The values of an integer type.
    pub const fn range(self) -> std::ops::RangeInclusive<i64> {
        match self {
            Self::U8 => 0..=u8::MAX as i64,
            Self::I16 => i16::MIN as i64..=i16::MAX as i64,
            Self::I32 => i32::MIN as i64..=i32::MAX as i64,
            _ => i64::MIN..=i64::MAX,
        }
    }

    /// The type as a model spells it.
    pub const fn rust_name(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::U8 => "u8",
            Self::I16 => "i16",
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::Decimal => "Decimal",
            Self::Text => "String",
            Self::Bytes => "Vec<u8>",
            Self::Uuid => "Uuid",
            Self::Date => "NaiveDate",
            Self::Time => "NaiveTime",
            Self::DateTime => "NaiveDateTime",
            Self::Utc => "DateTime<Utc>",
            Self::Offset => "DateTime<FixedOffset>",
            Self::Numbers(Number::I16) => "Vec<i16>",
            Self::Numbers(Number::I32) => "Vec<i32>",
            Self::Numbers(Number::I64) => "Vec<i64>",
            Self::Numbers(Number::F32) => "Vec<f32>",
            Self::Numbers(Number::F64) => "Vec<f64>",
        }
    }
}

/// How many characters or bytes a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Any,
    Max(u32),
    Fixed(u32),
}

impl Length {
    pub const fn limit(self) -> Option<u32> {
        match self {
            Self::Any => None,
            Self::Max(n) | Self::Fixed(n) => Some(n),
        }
    }
}

/// A type with the details that a column declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Storage {
    pub ty: Type,
    pub length: Length,
    /// `varchar` rather than `nvarchar` on SQL Server.
    pub ascii: bool,
    pub precision: u8,
    pub scale: u8,
    /// `datetime` rather than `datetime2` on SQL Server.
    pub legacy: bool,
}

impl Storage {
    /// The storage of a column that declares no details.
    pub const fn of(ty: Type) -> Self {
        Self { ty, length: Length::Any, ascii: false, precision: 18, scale: 6, legacy: false }
    }

    /// The type's name in a column definition or a cast.
    pub fn sql_type(&self, dialect: Dialect) -> String {
        let pick = |names: [&str; 3]| names[dialect.index()].to_owned();
        match self.ty {
            Type::Bool => pick(["bit", "boolean", "BOOLEAN"]),
            Type::U8 => pick(["tinyint", "smallint", "TINYINT"]),
            Type::I16 => pick(["smallint", "smallint", "SMALLINT"]),
            Type::I32 => pick(["int", "integer", "INT"]),
            Type::I64 => pick(["bigint", "bigint", "BIGINT"]),
            Type::F32 => pick(["real", "real", "FLOAT4"]),
            Type::F64 => pick(["float", "double precision", "DOUBLE"]),
            Type::Decimal => format!("{}({}, {})", pick(["decimal", "numeric", "DECIMAL"]), self.precision, self.scale),
            Type::Text => self.text_type(dialect),
            Type::Numbers(number) if dialect == Dialect::Postgres => Self::of(number.ty()).sql_type(dialect) + "[]",
            Type::Bytes | Type::Numbers(_) => match (dialect, self.length) {
                (Dialect::SqlServer, Length::Max(n @ ..=8000)) => format!("varbinary({n})"),
                (Dialect::SqlServer, Length::Fixed(n @ ..=8000)) => format!("binary({n})"),
                _ => pick(["varbinary(max)", "bytea", "BLOB"]),
            },
            Type::Uuid => pick(["uniqueidentifier", "uuid", "UUID"]),
            Type::Date => pick(["date", "date", "DATE"]),
            Type::Time => pick(["time", "time", "TIME"]),
            Type::DateTime | Type::Utc if self.legacy && dialect == Dialect::SqlServer => "datetime".into(),
            Type::DateTime => pick(["datetime2", "timestamp", "DATETIME"]),
            Type::Utc => pick(["datetimeoffset", "timestamptz", "TIMESTAMPTZ"]),
            Type::Offset => pick(["datetimeoffset", "timestamptz", "DATETIMEOFFSET"]),
        }
    }

    fn text_type(&self, dialect: Dialect) -> String {
        let (n, longest) = if self.ascii { ("", 8000) } else { ("n", 4000) };
        match (dialect, self.length) {
            (Dialect::SqlServer, Length::Max(len)) if len <= longest => format!("{n}varchar({len})"),
            (Dialect::SqlServer, Length::Fixed(len)) if len <= longest => format!("{n}char({len})"),
            (Dialect::SqlServer, _) => format!("{n}varchar(max)"),
            (Dialect::Postgres, Length::Any) => "text".into(),
            (Dialect::Postgres, Length::Max(len)) => format!("varchar({len})"),
            (Dialect::Postgres, Length::Fixed(len)) => format!("char({len})"),
            (Dialect::Sqlite, Length::Any) => "TEXT".into(),
            (Dialect::Sqlite, Length::Max(len)) => format!("VARCHAR({len})"),
            (Dialect::Sqlite, Length::Fixed(len)) => format!("CHAR({len})"),
        }
    }

    /// The scale at which SQL Server reads a list's decimals: as fine as still holds every value of this column.
    pub fn list_scale(&self) -> u8 {
        self.scale.max(18.min(38 - self.precision.saturating_sub(self.scale).min(38)))
    }
}
