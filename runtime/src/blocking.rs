//! SQLite with no async runtime, on a connection of ours or of your own.
//!
//! ```
//! use precast::blocking::{self, Fetch};
//! use precast::query;
//!
//! #[precast::model(dialects(sqlite))]
//! mod notes {
//!     #[table]
//!     pub struct Note {
//!         #[key(generated)]
//!         pub id: i64,
//!         pub text: String,
//!     }
//! }
//! use notes::Note;
//!
//! # fn main() -> Result<(), precast::Error> {
//! let db = blocking::Database::connect("sqlite::memory:")?;
//! db.create_tables(&notes::SCHEMA)?;
//! db.run(query!(insert Note { text: "first" }))?;
//! assert_eq!(db.fetch_all(query!(Note.map(|n| n.text)))?, ["first"]);
//! # Ok(())
//! # }
//! ```
//!
//! There are no timeouts, interceptors or cache here. For a transaction, use rusqlite's, which takes the same calls.

use std::ops::{Deref, DerefMut};

use precast_common::Dialect;

use crate::bulk::Layout;
use crate::drivers::Answer;
use crate::drivers::sqlite::{self, Location};
use crate::execute::{TextRows, child_rows, parent_keys};
use crate::plan::Bound;
use crate::row::{Decoder, Row};
use crate::schema::catalog::{self, Catalog};
use crate::sink::{Flow, Sink, no_rows, too_many_rows};
use crate::table::{Model, Stored};
use crate::transaction::Nesting;
use crate::{Error, Query, Result, Schema, Table, encode};

/// One connection, opened as [`crate::Database`] opens them: with foreign keys enforced and statements kept prepared.
#[derive(Debug)]
pub struct Database(rusqlite::Connection);

impl Database {
    /// Opens `sqlite::memory:` or `sqlite://PATH`.
    pub fn connect(url: impl AsRef<str>) -> Result<Self, Error> {
        Location::parse(url.as_ref().trim())?.open().map(Self)
    }
}

impl Deref for Database {
    type Target = rusqlite::Connection;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Database {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

mod sealed {
    pub trait Sealed {
        fn connection(&self) -> &rusqlite::Connection;
    }

    impl Sealed for rusqlite::Connection {
        #[inline]
        fn connection(&self) -> &Self {
            self
        }
    }
}

/// Runs queries on a [`rusqlite::Connection`], and so on a [`Database`] and on rusqlite's transactions.
pub trait Fetch: sealed::Sealed {
    /// As [`Query::fetch_all`].
    fn fetch_all<Q: Query>(&self, query: Q) -> Result<Vec<Q::Row>, Error> {
        let (decoder, mut rows) = (query.decoder(), Vec::new());
        run(self.connection(), query.bound(), &mut |row| {
            rows.push(decoder(row)?);
            Ok(Flow::More)
        })?;
        Ok(rows)
    }

    /// As [`Query::fetch_one`].
    #[inline]
    fn fetch_one<Q: Query>(&self, query: Q) -> Result<Q::Row, Error> {
        let mut found = None;
        at_most_one(self.connection(), query.bound(), query.decoder(), &mut found)?;
        found.ok_or_else(no_rows)
    }

    /// As [`Query::fetch_optional`].
    #[inline]
    fn fetch_optional<Q: Query>(&self, query: Q) -> Result<Option<Q::Row>, Error> {
        let mut found = None;
        at_most_one(self.connection(), query.bound(), query.decoder(), &mut found).map(|_| found)
    }

    /// Calls `each` with every row as it is read, holding one at a time.
    fn for_each<Q: Query>(&self, query: Q, mut each: impl FnMut(Q::Row)) -> Result<(), Error> {
        let decoder = query.decoder();
        run(self.connection(), query.bound(), &mut |row| decoder(row).map(&mut each).map(|()| Flow::More)).map(drop)
    }

    /// As [`Query::execute`], which is a name that rusqlite has taken.
    fn run(&self, query: impl Query) -> Result<u64, Error> {
        run(self.connection(), query.bound(), &mut |_| Ok(Flow::More))
    }

    /// As [`crate::Database::bulk_insert`].
    fn bulk_insert<T: Table>(&self, rows: impl IntoIterator<Item = T>) -> Result<u64, Error> {
        let layout = Layout::new(<T::Stored as Stored>::Model::schema(), T::Stored::info(), Dialect::Sqlite)?;
        let inserted = atomically(self.connection(), || {
            let mut statement = sqlite::prepare(self.connection(), &layout.insert_sql)?;
            rows.into_iter().try_fold(0, |count, row| {
                layout.encode(
                    |put| row.stored().write(put),
                    |at, value| {
                        sqlite::bind(&mut statement, at + 1, value, layout.columns[at].storage.ty)
                            .map_err(|_| "is too long".into())
                    },
                )?;
                statement.raw_execute().map(|_| count + 1).map_err(sqlite::error)
            })
        });
        inserted.map_err(|error| error.in_statement(layout.insert_sql))
    }

    /// As [`crate::Database::create_tables`].
    fn create_tables(&self, schema: &Schema) -> Result<(), Error> {
        let connection = self.connection();
        atomically(connection, || {
            let create =
                |sql: String| connection.execute_batch(&sql).map_err(|error| sqlite::error(error).in_statement(sql));
            schema.creation(Dialect::Sqlite, &read_catalog(connection)?)?.into_iter().try_for_each(create)
        })
    }

    /// As [`crate::Database::check_schema`].
    fn check_schema(&self, schema: &Schema) -> Result<(), Error> {
        schema.check(&read_catalog(self.connection())?)
    }
}

impl Fetch for rusqlite::Connection {}

fn read_catalog(connection: &rusqlite::Connection) -> Result<Catalog> {
    let answers = catalog::queries(Dialect::Sqlite).into_iter().map(|(sql, width)| {
        let mut rows = TextRows(width, Vec::new());
        sqlite::step(&mut *sqlite::prepare(connection, sql)?, Answer::Read, |row| rows.push(row)).map(|_| rows.1)
    });
    Ok(Catalog::from_answers(Dialect::Sqlite, answers.collect::<Result<_>>()?))
}

/// Does all of the work or none, even if it panics.
fn atomically<T>(connection: &rusqlite::Connection, work: impl FnOnce() -> Result<T>) -> Result<T> {
    struct Undo<'a>(&'a rusqlite::Connection, &'a str);
    impl Drop for Undo<'_> {
        fn drop(&mut self) {
            let _ = self.0.execute_batch(self.1);
        }
    }
    let nesting = if connection.is_autocommit() {
        Nesting::transaction(Dialect::Sqlite, None)
    } else {
        Nesting::savepoint(Dialect::Sqlite, 0)
    };
    connection.execute_batch(&nesting.begin).map_err(sqlite::error)?;
    let mut undo = Undo(connection, &nesting.rollback);
    let result = work()?;
    connection.execute_batch(&nesting.commit).map_err(sqlite::error)?;
    undo.1 = "";
    Ok(result)
}

#[inline]
fn at_most_one<R>(
    connection: &rusqlite::Connection,
    bound: Bound<'_>,
    decoder: Decoder<R>,
    found: &mut Option<R>,
) -> Result<u64> {
    run(connection, bound, &mut |row| match found {
        Some(_) => Err(too_many_rows()),
        None => decoder(row).map(|row| *found = Some(row)).map(|()| Flow::More),
    })
}

type Each<'a> = dyn FnMut(&Row<'_>) -> Result<Flow> + 'a;

#[inline]
fn run(connection: &rusqlite::Connection, bound: Bound<'_>, each: &mut Each<'_>) -> Result<u64> {
    if bound.plan.children.is_empty() {
        run_one(connection, bound, each)
    } else {
        with_children(connection, bound, each)
    }
}

fn with_children(connection: &rusqlite::Connection, bound: Bound<'_>, each: &mut Each<'_>) -> Result<u64> {
    atomically(connection, || {
        let mut keys = Vec::new();
        let mut count = run_one(connection, bound, &mut |row| {
            keys = parent_keys(row, bound.plan.children)?;
            each(row)
        })?;
        for (children, key) in bound.plan.children.iter().zip(&keys) {
            for values in child_rows(bound, children, key) {
                count += run_one(connection, Bound { plan: children.plan, values: &values, taken: &[] }, &mut |_| {
                    Ok(Flow::More)
                })?;
            }
        }
        Ok(count)
    })
}

fn run_one(connection: &rusqlite::Connection, bound: Bound<'_>, each: &mut Each<'_>) -> Result<u64> {
    let statement = bound.in_dialect(Dialect::Sqlite)?;
    let result = sqlite::prepare(connection, statement.sql()).and_then(|mut prepared| {
        for (at, param) in statement.params().enumerate() {
            match encode::for_database(param, bound, Dialect::Sqlite)? {
                None => sqlite::bind(&mut prepared, at + 1, bound.value_of(param), param.storage.ty)?,
                Some(changed) => sqlite::bind(&mut prepared, at + 1, &changed, param.storage.ty)?,
            }
        }
        sqlite::step(&mut prepared, Answer::of(bound.plan), each)
    });
    result.map_err(|error| error.in_statement(statement.to_sql()))
}
