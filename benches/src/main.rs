//! The same work on precast, the raw drivers, Diesel, SQLx and SeaORM. `benches/run` starts this.

mod growth;
mod measure;
mod with_diesel;
mod with_precast;
mod with_raw;
mod with_sea_orm;
mod with_sqlx;

use measure::Bench;
use precast::rusqlite::ffi;

/// Where the data is.
pub struct Urls {
    pub sqlite: String,
    pub postgres: String,
}

type TrackRow = (i32, String, i32, Option<String>, i32, f64);
type JoinRow = (String, String, String);
/// An artist, with albums, with a name or a whole row for each track.
type Nested<Track> = (String, Vec<(String, Vec<Track>)>);

const TRACK: i32 = 1234;
/// The artist, the least length and the limit of the join.
const JOIN: (i32, i32, i64) = (4, 1000, 20);
const BULK_ROWS: i32 = 1_000_000;
/// callgrind would take minutes over a million.
const COUNTED_BULK_ROWS: i32 = 50_000;
/// How many rows the peers that insert by `VALUES` put in one statement.
const ROWS_PER_INSERT: usize = 1_000;

/// Gives every SQLite connection of this process the settings that precast gives its own. The peers have no call for that.
fn share_sqlite_settings() {
    unsafe extern "C" fn on_open(
        db: *mut ffi::sqlite3,
        _: *mut *mut std::ffi::c_char,
        _: *const ffi::sqlite3_api_routines,
    ) -> i32 {
        // SAFETY: SQLite passes the connection that it is opening, and this option takes an int and an optional pointer.
        unsafe { ffi::sqlite3_db_config(db, ffi::SQLITE_DBCONFIG_ENABLE_QPSG, 1, std::ptr::null_mut::<i32>()) }
    }
    // SAFETY: `on_open` has the signature of an extension's entry point, and opens no connection.
    assert_eq!(unsafe { ffi::sqlite3_auto_extension(Some(on_open)) }, ffi::SQLITE_OK);
}

/// The first entrant of each work is the one that the others are compared with.
const LIBRARIES: [fn(&mut Bench, &Urls); 6] =
    [with_raw::enter, with_precast::enter, growth::enter, with_diesel::enter, with_sqlx::enter, with_sea_orm::enter];

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [sqlite, postgres, word, counted @ ..] = &arguments[..] else { panic!("start this with benches/run") };
    let (urls, mut bench) = (Urls { sqlite: sqlite.clone(), postgres: postgres.clone() }, Bench::new(word));
    share_sqlite_settings();
    if let [library, name] = counted {
        bench.bulk_rows = COUNTED_BULK_ROWS;
        LIBRARIES[library.parse::<usize>().unwrap()](&mut bench, &urls);
        bench.count(name);
    } else {
        bench.runtime.block_on(with_precast::fill(&urls));
        if "memory".contains(word) {
            bench.runtime.block_on(growth::report_memory(&urls));
        }
        for (library, enter) in LIBRARIES.iter().enumerate() {
            bench.library = library;
            enter(&mut bench, &urls);
        }
        bench.report(&urls);
    }
    // Some peers' pools can only be dropped inside the runtime.
    std::mem::forget(bench);
}
