//! `sql!`.

use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::System;

use crate::fails;
use crate::model::*;

#[tokio::test]
async fn it_binds_by_name_and_reads_any_row_type() {
    #[derive(Debug, PartialEq)]
    struct Card {
        id: i32,
        city: Option<String>,
    }
    for fresh in stocked("raw").await {
        let (db, least, name) = (&fresh.db, 2, "it's {x}");
        let pairs = sql!(
            shop,
            "SELECT id, '{not a capture}' FROM customer WHERE id > {least: i32} AND id <= {least} * 2 AND name <> {name: String} ORDER BY id",
            row = (i32, String)
        );
        assert_eq!(pairs.fetch_all(db).await.unwrap(), [3, 4].map(|id| (id, "{not a capture}".to_owned())));
        assert_eq!(fresh.rows_of_trace(&pairs).await.unwrap().len(), 2);
        let card = sql!(shop, "SELECT city, name, id FROM customer WHERE id = {id}", id: i32 = least + 2, row = Card { id: i32, city: Option<String> });
        assert_eq!(card.fetch_one(db).await.unwrap(), Card { id: 4, city: Some("rome".into()) });
        assert_eq!(
            sql!(shop, "SELECT * FROM customer WHERE id = 2", row = Customer).fetch_one(db).await.unwrap().referrer_id,
            Some(1)
        );
        fails(
            sql!(shop, "SELECT name FROM customer", row = new { id: i32 }).fetch_all(db).await,
            ErrorKind::MissingObject,
            "`id`",
        );
        let status =
            sql!(shop, "UPDATE \"order\" SET status = {status} WHERE customer_id = 1", status: Status = Status::Paid);
        assert_eq!(status.execute(db).await.unwrap(), 2);
        let unchecked =
            sql!(shop, "SELECT '{{' -- kept\n, {least: i32}", row = (String, i32), unchecked, reads(), writes());
        assert_eq!(unchecked.fetch_one(db).await.unwrap(), ("{".to_owned(), 2));
    }
}

#[tokio::test]
async fn it_calls_procedures() {
    for fresh in stocked("procedures").await.into_iter().filter(|fresh| fresh.system != System::Sqlite) {
        let body = fresh.pick(
            "",
            "(who int) LANGUAGE sql AS 'UPDATE customer SET city = NULL WHERE id = who'",
            "@who int AS UPDATE customer SET city = NULL WHERE id = @who",
        );
        fresh.run(&format!("CREATE PROCEDURE forget {body}")).await;
        let id = 4;
        let call = sql!(
            shop,
            postgres = "CALL forget({id: i32})",
            sqlserver = "EXEC forget @who = {id: i32}",
            sqlite = "SELECT {id: i32}",
            reads(),
            writes(Customer)
        );
        call.execute(&fresh.db).await.unwrap();
        assert_eq!(query!(Town.count()).fetch_one(&fresh.db).await.unwrap(), 1);
    }
}

#[test]
fn spacing_comments_and_keyword_case_leave_no_mark() {
    let (id, other) = (1, 1);
    let tidy = sql!(
        shop,
        "SELECT name, COUNT(*) FROM customer AS c WHERE c.id IN ({id: i32}, -2) AND name <> 'a  b' GROUP BY name",
        row = (String, i64)
    );
    let messy = sql!(
        shop,
        "select name,count( * )  -- how many
         from customer as c /* all */ where c . id in({ other : i32 },-2) and name<>'a  b' Group By name;",
        row = (String, i64),
    );
    assert_eq!(
        messy.sql(),
        "SELECT name, COUNT(*) FROM customer AS c WHERE c.id IN (@P1, - 2) AND name <> 'a  b' GROUP BY name"
    );
    assert_eq!(tidy.on(Postgres).cache_key(), messy.on(Postgres).cache_key());
    assert!(!tidy.to_redacted_string().contains("(1,"), "the table has a sensitive column");
}
