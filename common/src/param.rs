//! What a placeholder stands for.

use crate::{Storage, Type};

/// What a statement does with a parameter, which decides how it is declared, checked and encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Computed with or selected, so its exact type matters.
    Operand,
    /// Tested for equality.
    Equal,
    /// The `v` of `x <= v` or `x > v`: a time between two that the database can hold acts as the earlier.
    Floor,
    /// The `v` of `x < v` or `x >= v`: such a time acts as the later.
    Ceil,
    /// Written to a column, so it must fit.
    Store,
    /// A number of rows or characters.
    Count,
    /// The count of a `FETCH NEXT`, which SQL Server does not allow to be zero.
    Fetch,
    /// Text that becomes a `LIKE` pattern for values that start with it.
    Prefix,
    /// The same, for values that end with it.
    Suffix,
    /// The same, for values that contain it.
    Infix,
    /// A pattern of `like`, for the database's `LIKE`.
    Like,
    /// A pattern of `like`, for SQLite's `GLOB`.
    Glob,
    /// Not the decimal itself but its number of places.
    Scale,
    /// A whole list as JSON.
    Json,
    /// A whole list as XML.
    Xml,
}

/// One parameter of a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Param {
    /// Which of the query's values it carries.
    pub value: u16,
    /// For a list, which value of each element it describes.
    pub field: Option<u16>,
    pub storage: Storage,
    pub role: Role,
    /// Whether it meets a `sensitive` column.
    pub sensitive: bool,
}

impl Param {
    /// A parameter with no details. Most are, and this is the cheapest form for rustc to check.
    pub const fn new(value: u16, ty: Type, role: Role) -> Self {
        Self { value, field: None, storage: Storage::of(ty), role, sensitive: false }
    }

    /// Whether only its order against other values matters.
    #[inline]
    pub const fn is_compared(&self) -> bool {
        matches!(self.role, Role::Equal | Role::Floor | Role::Ceil)
    }
}
