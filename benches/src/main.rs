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
type Nested = Vec<(String, Vec<(String, Vec<String>)>)>;

const TRACK: i32 = 1234;
/// The artist, the least length and the limit of the join.
const JOIN: (i32, i32, i64) = (7, 1000, 20);
const BULK_ROWS: i32 = 1_000_000;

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

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [mode, sqlite, postgres, word] = &arguments[..] else { panic!("start this with benches/run") };
    let (urls, mut bench) = (Urls { sqlite: sqlite.clone(), postgres: postgres.clone() }, Bench::new(word));
    share_sqlite_settings();
    if mode == "report" {
        bench.runtime.block_on(with_precast::fill(&urls));
        if "growth".contains(word) {
            bench.runtime.block_on(growth::report(&urls));
        }
    }
    // The first entrant of each work is the one that the others are compared with.
    for enter in [with_raw::enter, with_precast::enter, with_diesel::enter, with_sqlx::enter, with_sea_orm::enter] {
        enter(&mut bench, &urls);
    }
    if mode == "report" {
        bench.report(&arguments[1..])
    } else {
        bench.count()
    }
    // Some peers' pools can only be dropped inside the runtime.
    std::mem::forget(bench);
}
