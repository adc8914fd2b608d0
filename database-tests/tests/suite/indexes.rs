//! The plans that SQLite and PostgreSQL choose.

use precast::prelude::*;
use precast_database_tests::{Fresh, System};

use crate::model::*;

/// The plan of the statement as it is sent. SQLite's is made without the values, as precast has it do.
async fn plan(fresh: &Fresh, query: &impl Query) -> String {
    if fresh.system == System::Postgres {
        let lines = precast::__private::read_as(&fresh.db, format!("EXPLAIN {}", fresh.trace(query)), |row| {
            row.get::<String>(0, "plan")
        });
        return lines.await.unwrap().join("\n");
    }
    let connection = precast::blocking::Database::connect(&fresh.url).unwrap();
    let mut statement = connection.prepare(&format!("EXPLAIN QUERY PLAN {}", query.on(Sqlite).sql())).unwrap();
    statement.raw_query().mapped(|row| row.get::<_, String>(3)).map(Result::unwrap).collect::<Vec<_>>().join("\n")
}

#[tokio::test]
async fn filters_use_an_index() {
    for fresh in stocked("indexes").await.into_iter().filter(|fresh| fresh.system != System::SqlServer) {
        let many = (0..20_000).map(|n| Customer { city: Some(format!("city {n}")), ..customer(&format!("name {n}")) });
        fresh.db.bulk_insert(many).await.unwrap();
        let order = |n: i32| Order {
            id: OrderId(0),
            customer_id: 5 + n,
            status: Status::Open,
            rush: None,
            placed_from: None,
            placed: at("2000-01-01T00:00:00") + chrono::TimeDelta::hours(n.into()),
        };
        fresh.db.bulk_insert((0..20_000).map(order)).await.unwrap();
        fresh
            .db
            .bulk_insert((0..20_000).map(|n| Stock {
                code: n.to_string(),
                shelf: n.to_string(),
                r#type: None,
                count: n,
            }))
            .await
            .unwrap();
        fresh.run("ANALYZE").await;
        macro_rules! uses_index {
            ($column:literal, $($query:tt)*) => {
                let plan = plan(&fresh, &query!($($query)*)).await;
                let is_search = |line: &str| (line.starts_with("SEARCH") || line.contains("Index Cond")) && line.contains($column);
                let is_scan = |line: &str| line.contains("Seq Scan") || line.starts_with("SCAN") && !line.to_lowercase().contains("json_each");
                assert!(plan.lines().any(is_search) && !plan.lines().any(is_scan), "{:?}: {}\n{plan}", fresh.system, stringify!($($query)*));
            };
        }
        let (some, none, prefix, time) = (Some("city 7"), None::<&str>, "name 123", at("2000-02-01T00:00:00"));
        let (names, pairs, with_none) =
            (["name 1", "name 2"], [("name 1", "city 1"), ("name 2", "x")], [Some("city 1"), None]);
        uses_index!("city", Customer.filter(|c| c.city == some));
        uses_index!("city", Customer.filter(|c| c.city == none));
        uses_index!(
            "city",
            Customer.filter(|c| none.is_none_or(|name| c.name == name) && some.is_none_or(|city| c.city == city))
        );
        uses_index!("name", Customer.filter(|c| names.contains(&c.name)));
        uses_index!("city", Customer.filter(|c| with_none.contains(&c.city)));
        uses_index!("name", Customer.filter(|c| pairs.iter().any(|pair| c.name == pair.0 && c.secret == pair.1)));
        uses_index!("name", Customer.filter(|c| c.name.starts_with(prefix)));
        uses_index!("placed", Order.filter(|o| o.placed == time));
        uses_index!("placed", Order.filter(|o| (time..time + chrono::TimeDelta::days(1)).contains(&o.placed)));
        uses_index!("shelf", Stock.filter(|s| s.shelf == prefix));
        uses_index!("customer_id", from o in Order where o.customer.name == prefix delete);
    }
}
