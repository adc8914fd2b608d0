//! A map of your own, keyed by `cache_key()`. Nothing empties it after a write: that is up to you.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use precast_examples::music::Album;
use precast_examples::prelude::*;

#[tokio::main]
async fn main() -> Result<(), precast::Error> {
    let db = sample(Database::builder("sqlite::memory:")).await?;
    let mut results = HashMap::new();
    for ids in [vec![1, 3], vec![2], vec![3, 1]] {
        let q = query!(from a in Album where ids.contains(&a.id) orderby a.id select a.title);
        match results.entry(q.cache_key()) {
            Entry::Occupied(known) => println!("{ids:?} from the map: {:?}", known.get()),
            Entry::Vacant(place) => println!("{ids:?} from the database: {:?}", place.insert(q.fetch_all(&db).await?)),
        }
    }
    Ok(())
}
