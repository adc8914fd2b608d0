//! What generated code and the `precast` command name. None of it is a stable interface.

pub use precast_common::{Dialect, Length, Naming, Number, Param, Role, Storage, Type, Value};
pub use precast_macros::compile;
#[cfg(feature = "serde")]
pub use serde;

pub use crate::__broken as broken;
pub use crate::convert::{Bind, Count, Decode, Misfit, Optional, Scaled, narrow, refused};
pub use crate::intercept::StatementKind;
pub use crate::plan::{Children, Link, Plan, Text};
pub use crate::query::Compiled;
pub use crate::row::Row;
pub use crate::schema::catalog;
pub use crate::schema::info::{ColumnInfo, ForeignKeyInfo, OnDelete, TableInfo, TargetInfo, schema};
use crate::sink::{Collect, Gather, Sink};
pub use crate::table::{CustomAt, Model, Stored, TableAt, Targets};

/// A query's values and optional parts before any is set.
pub fn unset<'a, const VALUES: usize, const PARTS: usize>() -> ([Value<'a>; VALUES], [bool; PARTS]) {
    ([const { Value::Null }; VALUES], [false; PARTS])
}

/// A list for membership tests.
pub fn set(width: usize, values: Vec<Value<'_>>) -> Value<'static> {
    let values = values.into_iter().map(|value| value.for_comparison().into_owned()).collect();
    Value::List(precast_common::List::set(width, values).into())
}

/// Runs SQL outside any transaction, past the interceptors and the cache. The tests make their databases with it.
pub async fn batch(database: &crate::Database, sql: &str) -> crate::Result<()> {
    let mut lease = database.0.pool.lease().await?;
    lease.is_clean = false;
    lease.connection()?.batch(sql).await.map(|()| lease.is_clean = true)
}

/// Reads SQL that has no parameters with a query's decoder. The tests run trace strings with it.
pub async fn read_as<R: Send + 'static>(
    database: &crate::Database,
    sql: String,
    decoder: crate::row::Decoder<R>,
) -> crate::Result<Vec<R>> {
    let mut sink: Box<dyn Sink> = Box::new(Collect::new(decoder));
    let count = database.0.pool.lease().await?.run(&crate::drivers::Request::read(sql), &mut sink, None).await?;
    crate::sink::unbox::<Collect<R>>(sink)?.finish(count)
}

/// Gives a field's value to `put`. In a function of its own, the temporary is checked once and not for each column.
#[inline(always)]
pub fn lend_to<Column>(put: &mut dyn FnMut(&Value<'_>), field: &impl Bind<Column, Optional>) {
    put(&field.lend());
}

/// The rows of a child table.
pub fn rows<T: Stored>(rows: impl IntoIterator<Item: crate::Table<Stored = T>>) -> Value<'static> {
    let width = T::info().written_columns().count();
    let mut values = Vec::new();
    for row in rows {
        crate::Table::stored(&row).write(&mut |value| values.push(value.to_static()));
    }
    Value::List(precast_common::List { width, values }.into())
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the table `{Table}` of this query's model",
    label = "a query stays within one model"
)]
pub trait SameTable<Table> {}

#[diagnostic::do_not_recommend]
impl<T> SameTable<T> for T {}

pub fn same_table<Table, Named: SameTable<Table>>() {}

/// Gives a value if it is `Copy`, and else the reference: a method is skipped where its bound fails.
pub struct Peek<'a, T: ?Sized>(pub Lent<'a, T>);

impl<T: Copy> Peek<'_, T> {
    pub fn get(self) -> T {
        *self.0.0
    }
}

/// Makes an integer whose type is still open an `i16`, and leaves any other value as it is.
pub struct Narrow<'a, T: ?Sized>(pub Lent<'a, T>);

impl<'a> Narrow<'a, i16> {
    pub fn get(self) -> &'a i16 {
        self.0.0
    }
}

/// Has the `get` that [`Peek`] and [`Narrow`] fall back on.
pub struct Lent<'a, T: ?Sized>(pub &'a T);

impl<'a, T: ?Sized> Lent<'a, T> {
    pub fn get(&self) -> &'a T {
        self.0
    }
}

impl<'a, T: ?Sized> std::ops::Deref for Peek<'a, T> {
    type Target = Lent<'a, T>;

    fn deref(&self) -> &Lent<'a, T> {
        &self.0
    }
}

impl<'a, T: ?Sized> std::ops::Deref for Narrow<'a, T> {
    type Target = Lent<'a, T>;

    fn deref(&self) -> &Lent<'a, T> {
        &self.0
    }
}

#[doc(hidden)]
#[macro_export]
macro_rules! __broken {
    ([$($path:tt)*] $($rest:tt)*) => { $($path)* $($rest)* };
}

/// `Serialize` for the struct of a `new { .. }`.
#[cfg(feature = "serde")]
#[doc(hidden)]
#[macro_export]
macro_rules! __serialize {
    ($name:ident <$($ty:ident),*> $($field:ident $text:literal)*) => {
        impl<$($ty: $crate::__private::serde::Serialize),*> $crate::__private::serde::Serialize for $name<$($ty),*> {
            fn serialize<S: $crate::__private::serde::Serializer>(&self, serializer: S) -> ::core::result::Result<S::Ok, S::Error> {
                use $crate::__private::serde::ser::SerializeStruct;
                #[allow(unused_mut)]
                let mut fields = serializer.serialize_struct("Anonymous", <[&str]>::len(&[$($text),*]))?;
                $(fields.serialize_field($text, &self.$field)?;)*
                fields.end()
            }
        }
    };
}

#[cfg(not(feature = "serde"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __serialize {
    ($($unused:tt)*) => {};
}
