//! A search form's endpoint: optional filters, a chosen order, paging, nested JSON and the cache.
//!
//! `curl 'http://127.0.0.1:3000/albums?since=2000&sort=year'`. `DATABASE_URL` names another database, given its feature.

use std::time::Duration;

use axum::extract::{self, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router, routing};
use precast::Cache;
use precast_examples::music::Album;
use precast_examples::prelude::*;
use tokio::net::TcpListener;

const PAGE_SIZE: u32 = 2;

#[derive(Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Sort {
    #[default]
    Title,
    Year,
}

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Search {
    word: Option<String>,
    artist: Option<String>,
    since: Option<i32>,
    sort: Sort,
    page: u16,
}

async fn albums(State(db): State<Database>, extract::Query(search): extract::Query<Search>) -> Response {
    let q = query!(
        from a in Album
        where search.word.is_none_or(|word| a.title.contains(word))
        where search.artist.is_none_or(|name| a.artist.name == name)
        where search.since.is_none_or(|year| a.year >= year)
        orderby match search.sort { Sort::Title => a.title, Sort::Year => a.year desc }, a.id
        skip u32::from(search.page) * PAGE_SIZE take PAGE_SIZE
        select new { a.title, artist: a.artist.name, tracks: a.tracks.order_by(|t| t.id).map(|t| new { t.name, t.seconds }) }
    );
    match q.cached(Duration::from_secs(60)).fetch_all(&db).await {
        Ok(rows) => Json(&*rows).into_response(),
        Err(error) => {
            eprintln!("{error}");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
    }
}

async fn connect(url: &str) -> Result<Database, precast::Error> {
    sample(Database::builder(url).cache(Cache::memory(16 << 20))).await
}

async fn serve(listener: TcpListener, db: Database) -> std::io::Result<()> {
    axum::serve(listener, Router::new().route("/albums", routing::get(albums)).with_state(db)).await
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let db = connect(&std::env::var("DATABASE_URL").unwrap_or("sqlite::memory:".into())).await?;
    let listener = TcpListener::bind("127.0.0.1:3000").await?;
    println!("listening on http://{}/albums", listener.local_addr()?);
    Ok(serve(listener, db).await?)
}

#[tokio::test]
async fn it_answers_over_loopback() {
    use serde_json::{Value, json};
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let (db, listener) = (connect("sqlite::memory:").await.unwrap(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let address = listener.local_addr().unwrap();
    tokio::spawn(serve(listener, db.clone()));
    let get = async |search: &str| -> Value {
        let (mut socket, mut answer) = (tokio::net::TcpStream::connect(address).await.unwrap(), String::new());
        socket.write_all(format!("GET /albums?{search} HTTP/1.0\r\n\r\n").as_bytes()).await.unwrap();
        socket.read_to_string(&mut answer).await.unwrap();
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
    };
    let rust = json!({"title": "Rust", "artist": "The Anvils", "tracks": [{"name": "Flake", "seconds": 187}]});
    assert_eq!(get("since=2000&sort=year").await[1], rust);
    assert_eq!(get("page=1").await[1], rust);
    assert_eq!(get("word=us&artist=The+Anvils").await, json!([rust]));
    assert_eq!(get("word=us&artist=The+Anvils").await, json!([rust]));
    assert_eq!(db.cache_stats().hits, 1);
    query!(from a in Album where a.title == "Rust" delete).execute(&db).await.unwrap();
    assert_eq!(get("word=us&artist=The+Anvils").await, json!([]));
}
