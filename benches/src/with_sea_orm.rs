//! SeaORM, with its statement log off.

use sea_orm::{
    ColumnTrait, ConnectionTrait, EntityTrait, JoinType, LoaderTrait, QueryFilter, QueryOrder, QuerySelect,
    RelationTrait, Set, TransactionTrait,
};

use crate::with_precast::sample_groups;
use crate::{Bench, JOIN, JoinRow, Nested, TRACK, TrackRow, Urls};

mod artist {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "artist")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub name: String,
        #[sea_orm(has_many)]
        pub albums: HasMany<super::album::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod album {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "album")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub title: String,
        pub artist_id: i32,
        #[sea_orm(belongs_to, from = "artist_id", to = "id")]
        pub artist: HasOne<super::artist::Entity>,
        #[sea_orm(has_many)]
        pub tracks: HasMany<super::track::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod track {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "track")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub name: String,
        pub album_id: i32,
        pub composer: Option<String>,
        pub milliseconds: i32,
        pub price: f64,
        #[sea_orm(belongs_to, from = "album_id", to = "id")]
        pub album: HasOne<super::album::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod sample {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "sample")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub number: i32,
        pub label: String,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

async fn nested<T>(db: &sea_orm::DatabaseConnection, part: fn(track::Model) -> T) -> Vec<Nested<T>> {
    let artists = artist::Entity::find().order_by_asc(artist::Column::Id).all(db).await.unwrap();
    let albums = artists.load_many(album::Entity::find().order_by_asc(album::Column::Id), db).await.unwrap();
    let tracks = albums.concat().load_many(track::Entity::find().order_by_asc(track::Column::Id), db).await.unwrap();
    let mut tracks = tracks.into_iter().map(|tracks| tracks.into_iter().map(part).collect());
    let artists = artists.into_iter().zip(albums);
    artists
        .map(|(artist, albums)| (artist.name, albums.into_iter().map(|album| album.title).zip(&mut tracks).collect()))
        .collect()
}

pub fn enter(bench: &mut Bench, urls: &Urls) {
    let bulk_rows = bench.bulk_rows;
    for (system, url, clear) in
        [("SQLite", &urls.sqlite, "DELETE FROM sample"), ("PostgreSQL", &urls.postgres, "TRUNCATE sample")]
    {
        let options = sea_orm::ConnectOptions::new(url).sqlx_logging(false).to_owned();
        let db: &'static _ = Box::leak(Box::new(bench.runtime.block_on(sea_orm::Database::connect(options)).unwrap()));
        bench.awaiting(&format!("{system} lookup"), "SeaORM", async move || -> TrackRow {
            track::Entity::find_by_id(TRACK).into_tuple().one(db).await.unwrap().unwrap()
        });
        bench.awaiting(&format!("{system} join"), "SeaORM", async move || -> Vec<JoinRow> {
            let joined = track::Entity::find()
                .inner_join(album::Entity)
                .join(JoinType::InnerJoin, album::Relation::Artist.def());
            let found =
                joined.filter(album::Column::ArtistId.eq(JOIN.0)).filter(track::Column::Milliseconds.gt(JOIN.1));
            let page = found.order_by_asc(track::Column::Id).limit(JOIN.2 as u64).select_only();
            page.column(track::Column::Name)
                .column(album::Column::Title)
                .column(artist::Column::Name)
                .into_tuple()
                .all(db)
                .await
                .unwrap()
        });
        bench.awaiting(&format!("{system} 3,503 rows"), "SeaORM", async move || -> Vec<TrackRow> {
            track::Entity::find().order_by_asc(track::Column::Id).into_tuple().all(db).await.unwrap()
        });
        bench.awaiting(&format!("{system} bulk"), "SeaORM", async move || {
            db.execute_unprepared(clear).await.unwrap();
            let (transaction, mut count) = (db.begin().await.unwrap(), 0);
            for rows in sample_groups(bulk_rows) {
                let rows =
                    rows.into_iter().map(|row| sample::ActiveModel { number: Set(row.number), label: Set(row.label) });
                count += sample::Entity::insert_many(rows).exec_without_returning(&transaction).await.unwrap();
            }
            transaction.commit().await.map(|()| count).unwrap()
        });
        bench.awaiting(&format!("{system} nested names"), "SeaORM", async move || nested(db, |track| track.name).await);
        bench.awaiting(&format!("{system} nested rows"), "SeaORM", async move || {
            nested(db, |t| (t.id, t.name, t.album_id, t.composer, t.milliseconds, t.price)).await
        });
    }
}
