//! The model and the rows that the examples and the manual share.

use precast::prelude::*;
use precast::types::Decimal;
use precast::{DatabaseBuilder, Error};

#[precast::model(dialects(sqlite, postgres, sqlserver))]
pub mod music {
    use precast::types::Decimal;

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Artist {
        #[key(generated)]
        pub id: i32,
        #[column(max_len = 80, unique)]
        pub name: String,
        #[references(Artist, name = parent, inverse = offshoots)]
        pub parent_id: Option<i32>,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Album {
        #[key(generated)]
        pub id: i32,
        pub title: String,
        pub year: Option<i32>,
        #[references(Artist, name = artist, inverse = albums, on_delete = cascade)]
        pub artist_id: i32,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Track {
        #[key(generated)]
        pub id: i32,
        pub name: String,
        pub seconds: i32,
        #[column(decimal(6, 2))]
        pub price: Decimal,
        #[references(Album, name = album, inverse = tracks, on_delete = cascade)]
        pub album_id: i32,
    }
}

/// What the examples import.
pub mod prelude {
    pub use precast::prelude::*;

    pub use crate::{run, sample};
}

/// Connects, and fills an empty database with a few made-up bands.
pub async fn sample(builder: DatabaseBuilder) -> Result<Database, Error> {
    use music::{Album, Artist, Track};
    let db = builder.connect().await?;
    db.create_tables(&music::SCHEMA).await?;
    if !query!(Artist.is_empty()).fetch_one(&db).await? {
        return Ok(db);
    }
    let artists = [("The Anvils", None), ("Slow Tide", None), ("Anvil Dust", Some(1))];
    let albums =
        [("Iron Hours", Some(1994), 1), ("Rust", Some(2003), 1), ("Low Water", Some(2011), 2), ("Demos", None, 2)];
    let tracks = [("Forge", 245, 1), ("Quench", 402, 1), ("Flake", 187, 2), ("Ebb", 520, 3), ("Neap", 199, 3)];
    db.bulk_insert(artists.map(|(name, parent_id)| Artist { id: 0, name: name.into(), parent_id })).await?;
    db.bulk_insert(albums.map(|(title, year, artist_id)| Album { id: 0, title: title.into(), year, artist_id }))
        .await?;
    let price = Decimal::new(99, 2);
    db.bulk_insert(tracks.map(|(name, seconds, album_id)| Track {
        id: 0,
        name: name.into(),
        seconds,
        price,
        album_id,
    }))
    .await?;
    Ok(db)
}

/// Runs one of the manual's examples on a fresh sample database.
#[tokio::main(flavor = "current_thread")]
pub async fn run(example: impl AsyncFnOnce(Database) -> Result<(), Error>) {
    example(sample(Database::builder("sqlite::memory:")).await.unwrap()).await.unwrap();
}

/// Compiles and runs every Rust example in the README and the manual.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $path:literal,)*) => { $(#[doc = include_str!($path)] mod $name {})* };
    }
    pages! {
        readme: "../../README.md",
        getting_started: "../../docs/getting-started.md",
        model: "../../docs/model.md",
        language: "../../docs/language.md",
        writes: "../../docs/writes.md",
        raw_sql: "../../docs/raw-sql.md",
        cache_keys: "../../docs/cache-keys.md",
        caching: "../../docs/caching.md",
        tracing: "../../docs/tracing.md",
    }
}
