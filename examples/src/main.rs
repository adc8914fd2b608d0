//! One query: its SQL in three dialects, its trace string, its key and its rows.

use precast_examples::music::Album;
use precast_examples::prelude::*;

/// Prints the query as it is written, and gives it.
macro_rules! shown {
    ($($query:tt)*) => {{
        println!("Query:      {}\n", stringify!($($query)*).replace('\n', " "));
        query!($($query)*)
    }};
}

#[tokio::main]
async fn main() -> Result<(), precast::Error> {
    let db = sample(Database::builder("sqlite::memory:")).await?;
    let (since, word) = (1990, "o");
    let q = shown!(
        from a in Album
        where a.year >= since && a.title.contains(word)
        orderby a.year desc, a.id
        select new { a.title, a.year, artist: a.artist.name }
        take 10
    );
    println!("SQLite:     {}", q.sql());
    println!("PostgreSQL: {}", q.on(Postgres).sql());
    println!("SQL Server: {}\n", q.on(SqlServer).sql());
    println!("Trace:      {}", q.to_trace_string());
    println!("Key:        {}\n", q.cache_key());
    for row in q.fetch_all(&db).await? {
        println!("{row:?}");
    }
    Ok(())
}
