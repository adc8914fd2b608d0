//! Rolling log files of limited size, in which a failed statement is SQL that can be pasted and run.

use std::path::Path;
use std::sync::Mutex;

use file_rotate::compression::Compression;
use file_rotate::suffix::AppendCount;
use file_rotate::{ContentLimit, FileRotate};
use precast::Logger;
use precast_examples::music::Artist;
use precast_examples::prelude::*;

async fn write_log(file: &Path) -> Result<(), precast::Error> {
    // At most three old files, each closed at the first line break past 4 kB.
    let files = FileRotate::new(file, AppendCount::new(3), ContentLimit::BytesSurpassed(4096), Compression::None, None);
    let _logging = tracing::subscriber::set_default(tracing_subscriber::fmt().with_writer(Mutex::new(files)).finish());

    let db = sample(Database::builder("sqlite::memory:").interceptor(Logger::all().with_values())).await?;
    for id in 0..100 {
        query!(Artist.filter(|a| a.id == id).count()).fetch_one(&db).await?;
    }
    let name = "Slow Tide";
    if let Err(error) = query!(insert Artist { name: name }).execute(&db).await {
        println!("{:?}: see the last line of {}", error.kind(), file.display());
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::Builder::new().prefix("precast-logs").tempdir()?.keep();
    Ok(write_log(&folder.join("sql.log")).await?)
}

#[tokio::test]
async fn files_roll_and_the_failure_is_runnable_sql() {
    let folder = tempfile::tempdir().unwrap();
    write_log(&folder.path().join("sql.log")).await.unwrap();
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 4);
    let log = std::fs::read_to_string(folder.path().join("sql.log")).unwrap();
    let (_, sql) = log.lines().last().unwrap().split_once("db.query.text=").unwrap();
    let db = precast::blocking::Database::connect("sqlite::memory:").unwrap();
    db.execute_batch(&precast_examples::music::SCHEMA.to_sql(Sqlite).unwrap()).unwrap();
    assert_eq!(db.query_row(sql, [], |row| row.get("name")), Ok("Slow Tide".to_owned()));
}
