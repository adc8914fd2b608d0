//! Random queries against their plain iterator versions. `generator/` writes them.

mod data;
mod plain;

use std::pin::Pin;

use precast::prelude::*;
use precast_database_tests::{Fresh, dump_tsql};
use serde_json::Value as Json;

type Rows<'a> = Pin<Box<dyn Future<Output = Result<Vec<Json>, precast::Error>> + 'a>>;

/// A query, with its row type out of the way.
trait Case {
    fn bound<'a>(&'a self, fresh: &'a Fresh) -> Rows<'a>;
    fn traced<'a>(&'a self, fresh: &'a Fresh) -> Rows<'a>;
    fn traces(&self) -> [String; 3];
}

fn to_json<R: serde::Serialize>(rows: Vec<R>) -> Vec<Json> {
    rows.iter().map(|row| serde_json::json!(row)).collect()
}

impl<Q: Query<Row: serde::Serialize>> Case for Q {
    fn bound<'a>(&'a self, fresh: &'a Fresh) -> Rows<'a> {
        Box::pin(async { self.fetch_all(&fresh.db).await.map(to_json) })
    }

    fn traced<'a>(&'a self, fresh: &'a Fresh) -> Rows<'a> {
        Box::pin(async { fresh.rows_of_trace(self).await.map(to_json) })
    }

    fn traces(&self) -> [String; 3] {
        [self.on(Sqlite), self.on(Postgres), self.on(SqlServer)].map(|query| query.to_trace_string())
    }
}

struct Generated {
    name: &'static str,
    is_ordered: bool,
    text: &'static str,
    query: fn() -> Box<dyn Case>,
    expected: fn() -> Vec<plain::V>,
}

macro_rules! cases {
    ($($name:ident $is_ordered:literal $text:literal $query:block $expected:block)*) => {
        pub const CASES: &[crate::Generated] = &[$(crate::Generated {
            name: stringify!($name),
            is_ordered: $is_ordered,
            text: $text,
            // rustc checks functions one by one, and closures all at once with the constant around them.
            query: { fn query() -> Box<dyn crate::Case> { Box::new($query) } query },
            expected: { fn expected() -> Vec<V> $expected expected },
        }),*];
    };
}

// Random code is full of what no person would write.
#[allow(unused, clippy::all)]
mod generated {
    use chrono::{Datelike, Timelike};
    use precast::query;
    use precast::types::*;

    use crate::data::*;
    use crate::plain::*;

    include!(concat!(env!("OUT_DIR"), "/cases.rs"));
}

/// A row as text in which equal numbers are equal, whatever their type and scale.
fn comparable(value: &Json) -> String {
    let number = |text: &str| {
        text.parse::<precast::types::Decimal>()
            .ok()
            .filter(|_| text.starts_with(|c: char| c == '-' || c.is_ascii_digit()))
    };
    match value {
        Json::Array(items) => format!("[{}]", items.iter().map(comparable).collect::<Vec<_>>().join(", ")),
        Json::Object(fields) => format!("{{{}}}", fields.values().map(comparable).collect::<Vec<_>>().join(", ")),
        Json::String(text) if let Some(number) = number(text) => {
            (number.normalize() + precast::types::Decimal::ZERO).to_string()
        }
        other => other.to_string(),
    }
}

#[tokio::test]
async fn random_queries_give_what_iterators_give() {
    let databases = Fresh::each("differential", &data::league::SCHEMA).await;
    for Fresh { db, .. } in &databases {
        let data = &*data::DATA;
        let orphans = data.teams.iter().map(|team| data::Team { parent_id: None, name: team.name.clone(), ..*team });
        db.bulk_insert(orphans).await.unwrap();
        for team in &data.teams {
            query!(from t in data::Team where t.id == team.id update { parent_id: team.parent_id })
                .execute(db)
                .await
                .unwrap();
        }
        db.bulk_insert(&data.players).await.unwrap();
        db.bulk_insert(&data.goals).await.unwrap();
        db.bulk_insert(&data.tags).await.unwrap();
        db.bulk_insert(&data.links).await.unwrap();
    }
    dump_tsql("", "differential", &data::league::SCHEMA.to_sql(SqlServer).unwrap());
    let (mut failures, mut empty) = (0, 0);
    for case in generated::CASES {
        let query = (case.query)();
        let listed = |rows: Vec<Json>| {
            let mut rows: Vec<_> = rows.iter().map(comparable).collect();
            rows.sort_by_key(|row| if case.is_ordered { String::new() } else { row.clone() });
            rows
        };
        let expected = listed((case.expected)().iter().map(plain::V::to_json).collect());
        empty += usize::from(expected.is_empty());
        dump_tsql("differential", case.name, &query.traces()[2]);
        for fresh in &databases {
            let mut rows = query.bound(fresh).await.map(listed);
            if rows.as_ref().is_ok_and(|rows| *rows == expected) {
                rows = query.traced(fresh).await.map(listed);
            }
            let fault = match rows {
                Ok(rows) if rows == expected => continue,
                Ok(rows) => format!("wrong rows\n  expected {expected:?}\n  got      {rows:?}"),
                Err(error) => format!("error: {}", error.to_string().split("; in the statement").next().unwrap()),
            };
            failures += 1;
            println!(
                "FAILED {} on {:?}: {fault}\n  {}\n  {}",
                case.name,
                fresh.system,
                case.text,
                query.traces()[fresh.system as usize]
            );
        }
    }
    println!(
        "{} queries on {} databases: {failures} failures, {empty} with no rows",
        generated::CASES.len(),
        databases.len()
    );
    assert_eq!(failures, 0);
    assert!(empty * 3 <= generated::CASES.len() + 2, "too many queries give no rows to show much");
}
