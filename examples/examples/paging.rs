//! A page of rows with the total count, in one statement.

use precast_examples::music::Track;
use precast_examples::prelude::*;

#[tokio::main]
async fn main() -> Result<(), precast::Error> {
    let db = sample(Database::builder("sqlite::memory:")).await?;
    let (least_seconds, size) = (190, 3);
    for page in 0..2 {
        // Every row carries the total. A page past the end has no rows, so ask `count()` alone to know it there.
        let q = query!(
            from t in Track
            where t.seconds >= least_seconds
            orderby t.name
            skip page * size take size
            select new { t.name, total: Track.filter(|t| t.seconds >= least_seconds).count() }
        );
        println!("page {page}: {:?}", q.fetch_all(&db).await?);
    }
    Ok(())
}
