//! The dialects as values, for `q.on(Postgres)`.

/// One of [`SqlServer`], [`Postgres`] and [`Sqlite`].
pub trait Dialect: sealed::Sealed {}

pub(crate) mod sealed {
    pub trait Sealed: Copy {
        const DIALECT: precast_common::Dialect;
    }
}

macro_rules! dialects {
    ($($name:ident $doc:literal)*) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name;

        impl Dialect for $name {}

        impl sealed::Sealed for $name {
            const DIALECT: precast_common::Dialect = precast_common::Dialect::$name;
        }
    )*};
}

dialects! {
    SqlServer "SQL Server's T-SQL, of the version that the model names."
    Postgres "PostgreSQL's SQL."
    Sqlite "SQLite's SQL, as of version 3.40."
}
