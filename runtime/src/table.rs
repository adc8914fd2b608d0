//! What `#[model]` implements.

use precast_common::Value;

use crate::row::Row;
use crate::schema::info::TableInfo;
use crate::{Result, Schema};

/// A struct with `#[table]` or `#[view]`, or a reference to one. Only `#[model]` implements it.
pub trait Table {
    #[doc(hidden)]
    type Stored: Stored;

    #[doc(hidden)]
    fn stored(&self) -> &Self::Stored;
}

impl<T: Table> Table for &T {
    type Stored = T::Stored;

    fn stored(&self) -> &Self::Stored {
        T::stored(self)
    }
}

#[doc(hidden)]
pub trait Stored: Sized {
    type Model: Model;
    const INDEX: usize;

    /// `columns` has the position in the row of each of the table's columns.
    fn read(row: &Row<'_>, columns: &[usize]) -> Result<Self>;

    /// Gives `put` the value of each column that the database does not supply.
    fn write(&self, put: &mut dyn FnMut(&Value<'_>));

    fn info() -> &'static TableInfo {
        &Self::Model::schema().tables[Self::INDEX]
    }
}

#[doc(hidden)]
pub trait Model: 'static {
    /// One bit for each dialect, by its index.
    const DIALECTS: u8;

    fn schema() -> &'static Schema;
}

#[diagnostic::on_unimplemented(
    message = "this query's model has no SQL for `{Dialect}`",
    label = "add it to the model's `dialects(..)`"
)]
#[doc(hidden)]
pub trait Targets<Dialect> {}

#[doc(hidden)]
pub trait TableAt<const INDEX: usize> {
    type Type;
}

#[doc(hidden)]
pub trait CustomAt<const INDEX: usize> {
    type Type;
}
