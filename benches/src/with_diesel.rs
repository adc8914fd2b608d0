//! Diesel, which blocks.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::hint::black_box;

use diesel::prelude::*;
use diesel::query_builder::QueryFragment;
use diesel::sqlite::Sqlite;

use crate::with_precast::{music, sample_groups, samples};
use crate::{Bench, JOIN, JoinRow, TRACK, TrackRow, Urls};

diesel::table! { artist { id -> Integer, name -> Text, } }
diesel::table! { album { id -> Integer, title -> Text, artist_id -> Integer, } }
diesel::table! { track { id -> Integer, name -> Text, album_id -> Integer, composer -> Nullable<Text>, milliseconds -> Integer, price -> Double, } }
diesel::table! { sample (number) { number -> Integer, label -> Text, } }
diesel::joinable!(album -> artist (artist_id));
diesel::joinable!(track -> album (album_id));
diesel::allow_tables_to_appear_in_same_query!(artist, album, track);

#[derive(Identifiable, Queryable)]
#[diesel(table_name = artist)]
struct Artist {
    id: i32,
    name: String,
}

#[derive(Associations, Identifiable, Queryable)]
#[diesel(table_name = album, belongs_to(Artist))]
struct Album {
    id: i32,
    title: String,
    artist_id: i32,
}

#[derive(Associations, Identifiable, Queryable, Selectable)]
#[diesel(table_name = track, belongs_to(Album))]
struct Track {
    id: i32,
    name: String,
    album_id: i32,
}

#[derive(Associations, Identifiable, Queryable, Selectable)]
#[diesel(table_name = track, belongs_to(Album))]
struct WholeTrack {
    id: i32,
    name: String,
    album_id: i32,
    composer: Option<String>,
    milliseconds: i32,
    price: f64,
}

#[derive(Insertable)]
#[diesel(table_name = sample, treat_none_as_default_value = false)]
struct Sample {
    number: i32,
    label: String,
}

fn own(samples: Vec<music::Sample>) -> Vec<Sample> {
    samples.into_iter().map(|music::Sample { number, label }| Sample { number, label }).collect()
}

macro_rules! join {
    () => {{
        let (of_artist, least, limit) = black_box(JOIN);
        track::table
            .inner_join(album::table.inner_join(artist::table))
            .filter(album::artist_id.eq(of_artist).and(track::milliseconds.gt(least)))
            .order(track::id)
            .limit(limit)
            .select((track::name, album::title, artist::name))
    }};
}

macro_rules! nested {
    ($db:ident, $track:ident, $part:expr) => {{
        let artists: Vec<Artist> = artist::table.order(artist::id).load(&mut $db).unwrap();
        let albums: Vec<Album> = Album::belonging_to(&artists).order(album::id).load(&mut $db).unwrap();
        let tracks = $track::belonging_to(&albums).order(track::id).select($track::as_select()).load(&mut $db).unwrap();
        let tracks = tracks.grouped_by(&albums);
        let albums = albums.into_iter().zip(tracks).collect::<Vec<_>>().grouped_by(&artists);
        let album =
            |(album, tracks): (Album, Vec<$track>)| (album.title, tracks.into_iter().map($part).collect::<Vec<_>>());
        let artists = artists.into_iter().zip(albums);
        artists
            .map(|(artist, albums)| (artist.name, albums.into_iter().map(album).collect::<Vec<_>>()))
            .collect::<Vec<_>>()
    }};
}

macro_rules! enter_on {
    ($bench:ident, $system:literal, $connection:ty, $url:expr) => {
        let [mut a, mut b, mut c, mut d, mut e] = [(); 5].map(|()| <$connection>::establish($url).unwrap());
        $bench.blocking(concat!($system, " lookup"), "Diesel", move || {
            track::table.find(TRACK).get_result::<TrackRow>(&mut a).unwrap()
        });
        $bench.blocking(concat!($system, " join"), "Diesel", move || join!().load::<JoinRow>(&mut b).unwrap());
        $bench.blocking(concat!($system, " 3,503 rows"), "Diesel", move || {
            track::table.order(track::id).load::<TrackRow>(&mut c).unwrap()
        });
        $bench.blocking(concat!($system, " nested names"), "Diesel", move || nested!(d, Track, |track| track.name));
        $bench.blocking(concat!($system, " nested rows"), "Diesel", move || {
            nested!(e, WholeTrack, |t| (t.id, t.name, t.album_id, t.composer, t.milliseconds, t.price))
        });
    };
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    // What Diesel does for a statement that it has cached, short of looking that up.
    bench.blocking("build a query", "Diesel", || {
        let (query, mut binds) = (join!(), <Sqlite as diesel::backend::Backend>::BindCollector::default());
        QueryFragment::<Sqlite>::collect_binds(&query, &mut binds, &mut (), &Sqlite).unwrap();
        black_box((&binds, QueryFragment::<Sqlite>::is_safe_to_cache_prepared(&query, &Sqlite).unwrap()));
    });
    bench.blocking("build it and its key", "Diesel", || {
        let mut hasher = DefaultHasher::new();
        diesel::debug_query::<Sqlite, _>(&join!()).to_string().hash(&mut hasher);
        black_box(hasher.finish());
    });
    enter_on!(bench, "SQLite", SqliteConnection, urls.sqlite.trim_start_matches("sqlite://"));
    enter_on!(bench, "PostgreSQL", PgConnection, &urls.postgres);

    let (mut db, bulk_rows) =
        (SqliteConnection::establish(urls.sqlite.trim_start_matches("sqlite://")).unwrap(), bench.bulk_rows);
    bench.blocking("SQLite bulk", "Diesel", move || {
        diesel::delete(sample::table).execute(&mut db).unwrap();
        db.transaction(|db| {
            let insert = |rows| diesel::insert_into(sample::table).values(own(rows)).execute(db);
            sample_groups(bulk_rows).map(insert).sum::<QueryResult<usize>>()
        })
        .unwrap()
    });
    let mut db = PgConnection::establish(&urls.postgres).unwrap();
    bench.blocking("PostgreSQL bulk", "Diesel", move || {
        diesel::sql_query("TRUNCATE sample").execute(&mut db).unwrap();
        diesel::copy_from(sample::table).from_insertable(own(samples(bulk_rows).collect())).execute(&mut db).unwrap()
    });
}
