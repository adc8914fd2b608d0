//! The built-in cache: a second read is a hit, and a write ends that.

use std::time::Duration;

use precast::Cache;
use precast_examples::music::{Album, Artist};
use precast_examples::prelude::*;

#[tokio::main]
async fn main() -> Result<(), precast::Error> {
    let db = sample(Database::builder("sqlite::memory:").cache(Cache::memory(16 << 20))).await?;
    let q = query!(from a in Album where a.id == 1 select a.artist.name);
    let cached = q.cached(Duration::from_secs(60));
    for _ in 0..2 {
        println!("{}, {:?}", cached.fetch_one(&db).await?, db.cache_stats());
    }
    query!(from a in Artist where a.id == 1 update { name: "Anvils" }).execute(&db).await?;
    println!("{}, {:?}", cached.fetch_one(&db).await?, db.cache_stats());
    Ok(())
}
