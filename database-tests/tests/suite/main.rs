//! The runtime and the language against real databases. Each test runs on every database that is there.

mod bulk;
mod cache;
mod cache_redis;
#[cfg(unix)]
mod cache_stress;
mod columns;
mod connections;
mod faults;
mod indexes;
mod interceptors;
mod keys;
mod language;
mod meaning;
mod memory;
mod model;
mod pool;
mod raw;
mod schema;
mod sql_server;
mod tds;
mod traces;
mod transactions;
mod writes;

use precast::{Error, ErrorKind};

/// Asserts the rows of a query, bound and as its trace string, and keeps its T-SQL for the parsers.
macro_rules! rows {
    ($fresh:expr, ($($query:tt)*), $expected:expr) => {{
        let query = precast::query!($($query)*);
        let trace = $fresh.trace(&query);
        $crate::keep_tsql(&query, concat!(module_path!(), "-", line!()));
        let rows = precast::Query::fetch_all(&query, &$fresh.db).await.unwrap_or_else(|error| panic!("{:?}: {error}", $fresh.system));
        assert_eq!(rows, $expected, "{:?}: {trace}", $fresh.system);
        assert_eq!($fresh.rows_of_trace(&query).await.unwrap(), rows, "{:?}: {trace}", $fresh.system);
    }};
}
pub(crate) use rows;

/// A query whose T-SQL is kept for the parsers.
macro_rules! kept {
    ($($query:tt)*) => {{
        let query = precast::query!(move $($query)*);
        $crate::keep_tsql(&query, concat!(module_path!(), "-", line!()));
        query
    }};
}
pub(crate) use kept;

fn keep_tsql(query: &impl precast::Query, name: &str) {
    precast_database_tests::dump_tsql("suite", &name.replace(':', ""), &query.on(precast::SqlServer).to_trace_string());
}

/// Asserts that the result is an error of this kind whose text has these words.
#[track_caller]
fn fails<T>(result: Result<T, Error>, kind: ErrorKind, words: &str) -> Error {
    let Err(error) = result else { panic!("expected an error of kind {kind:?}") };
    assert_eq!(error.kind(), kind, "{error:?}");
    assert!(error.to_string().to_lowercase().contains(&words.to_lowercase()), "no `{words}` in: {error}");
    error
}
