//! `insert`, `upsert`, `update` and `delete`.

use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::{Fresh, System};

use crate::model::*;
use crate::{fails, kept, rows};

#[tokio::test]
async fn inserts_give_what_the_database_supplied() {
    for fresh in stocked("inserts").await {
        let db = &fresh.db;
        let refund = kept!(insert Refund { order_id: OrderId(1), line: 2 }).fetch_one(db).await.unwrap();
        assert_eq!(refund.id.get_version_num(), 4);
        rows!(fresh, (Refund.filter(|r| r.id == refund.id).map(|r| r.returned_line.doubled)), [6]);
        assert_eq!(
            kept!(insert Customer { id: 70, name: "ed" } returning |c| (c.id + 1, c.city)).fetch_one(db).await.unwrap(),
            (71, None)
        );
        let newest = kept!(insert Order { customer_id: Customer.max(|c| c.id).unwrap_or(0), status: Status::Open, placed: at("2024-01-01T00:00:00") });
        assert_eq!(newest.fetch_one(db).await.unwrap().customer_id, 70);
    }
}

#[tokio::test]
async fn a_parent_and_its_children_are_written_together_or_not_at_all() {
    for fresh in stocked("children").await {
        let db = &fresh.db;
        let insert = |lines: Vec<Line>| kept!(insert Order { customer_id: 4, status: Status::Open, placed: at("2024-01-01T00:00:00"), lines: lines });
        fails(insert(vec![line(1, 1, "1"), line(1, 2, "2")]).execute(db).await, ErrorKind::UniqueViolation, "");
        fails(insert(vec![line(1, 1, "0.001")]).execute(db).await, ErrorKind::OutOfRange, "Line.price");
        rows!(fresh, (Order.count()), [3]);
        let good = insert(vec![line(1, 5, "1"), line(2, 6, "2")]);
        assert_eq!(good.execute(db).await.unwrap(), 3);
        fresh.run(&fresh.trace(&good)).await;
        let mut transaction = db.begin().await.unwrap();
        assert!(insert(vec![line(1, 1, "1"), line(1, 2, "2")]).execute(&mut transaction).await.is_err());
        good.execute(&mut transaction).await.unwrap();
        transaction.commit().await.unwrap();
        rows!(fresh, (Order.filter(|o| o.customer_id == 4).map(|o| o.lines.sum(|l| l.quantity))), [11, 11, 11]);
        assert_ne!(good.cache_key(), insert(vec![line(1, 5, "1")]).cache_key());
    }
}

#[tokio::test]
async fn updates_and_deletes_choose_rows_in_any_way() {
    for fresh in stocked("changes").await {
        let db = &fresh.db;
        assert_eq!(kept!(from c in Customer where c.city.is_none() || c.id == 4 update { city: c.referrer.city.unwrap_or("none") }).execute(db).await.unwrap(), 2);
        rows!(fresh, (from c in Customer where c.id > 2 orderby c.id select c.city.unwrap_or("")), ["oslo", "none"]);
        // Every row sees the table as it was before the statement.
        kept!(from l in Line where true update { quantity: l.quantity + Line.sum(|x| x.quantity) as i32, price: l.price / 3 }).execute(db).await.unwrap();
        rows!(fresh, (from l in Line orderby l.quantity select (l.quantity, l.price)), [(7, dec("6.66")), (8, dec("0.03")), (9, dec("0.07"))]);
        let renamed = kept!(from c in Customer join o in Order on o.customer_id == c.id where o.status == Status::Paid update { name: format!("{}{}", c.name, o.id.0) } returning c.name);
        assert_eq!(renamed.fetch_all(db).await.unwrap(), ["ada2"]);
        assert_eq!(
            kept!(from l in Line where l.quantity > 0 orderby l.quantity desc take 2 delete).execute(db).await.unwrap(),
            2
        );
        assert_eq!(
            kept!(from c in Customer where c.orders.is_empty() && c.referrer.name == "bo" delete returning c)
                .fetch_one(db)
                .await
                .unwrap()
                .name,
            "cy"
        );
        assert_eq!(kept!(from o in Order where o.lines.any(|l| l.quantity == 7) delete).execute(db).await.unwrap(), 1);
        rows!(fresh, (Line.count()), [0]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn upserts_keep_what_they_leave_out_and_never_collide() {
    for fresh in Fresh::each("upserts", &SCHEMA).await {
        let db = &fresh.db;
        kept!(upsert Stock { code: "a", shelf: "A1", count: 1, r#type: "bolt" }).execute(db).await.unwrap();
        let row = kept!(upsert Stock { code: "a", shelf: "B2", count: 2 }).fetch_one(db).await.unwrap();
        assert_eq!(row, Stock { code: "a".into(), shelf: "B2".into(), r#type: Some("bolt".into()), count: 2 });
        for _ in 0..2 {
            assert_eq!(kept!(upsert Sample { id: 1 }).fetch_one(db).await.unwrap().id, 1);
            assert_eq!(kept!(upsert Customer { id: 9, name: "x" }).execute(db).await.unwrap(), 1);
        }
        let race = |count: i32| {
            let db = db.clone();
            tokio::spawn(async move {
                query!(upsert Stock { code: (count / 8).to_string(), shelf: "C", count: count }).execute(&db).await
            })
        };
        for task in (0..80).map(race).collect::<Vec<_>>() {
            assert_eq!(task.await.unwrap().unwrap(), 1);
        }
        rows!(fresh, (Stock.count()), [11]);
    }
}

#[tokio::test]
async fn failures_have_one_kind_and_show_no_value() {
    for fresh in stocked("write_failures").await {
        let (db, secret) = (&fresh.db, "hunter2");
        query!(insert Customer { name: secret }).execute(db).await.unwrap();
        let error = fails(
            query!(insert Customer { name: secret }).execute(db).await,
            ErrorKind::UniqueViolation,
            "INSERT INTO",
        );
        assert!(
            !format!("{error} {error:?}").contains(secret) && error.statement().is_some() && error.code().is_some(),
            "{error:?}"
        );
        fails(
            query!(insert Customer { name: "x", referrer_id: 99 }).execute(db).await,
            ErrorKind::ForeignKeyViolation,
            "",
        );
        fails(query!(from c in Customer where c.id == 1 delete).execute(db).await, ErrorKind::ForeignKeyViolation, "");
        fails(sql!(shop, "UPDATE customer SET name = NULL").execute(db).await, ErrorKind::NotNullViolation, "name");
        fails(
            query!(insert Customer { name: secret.repeat(3) }).execute(db).await,
            ErrorKind::OutOfRange,
            "Customer.name",
        );
        fails(
            query!(insert Stock { code: "é".to_owned(), shelf: "", count: 0 }).execute(db).await,
            ErrorKind::OutOfRange,
            "ASCII",
        );
        fails(
            query!(from c in Customer where true update { name: format!("{}{}", c.name, "x".repeat(20)) })
                .execute(db)
                .await,
            ErrorKind::OutOfRange,
            "",
        );
        fails(
            query!(from l in Line where true update { quantity: l.quantity * i32::MAX }).execute(db).await,
            ErrorKind::OutOfRange,
            "",
        );
        rows!(fresh, (Line.sum(|l| l.quantity)), [6]);
    }
}

#[tokio::test]
async fn triggers_change_neither_rows_nor_counts() {
    for fresh in stocked("triggers").await {
        let log = "INSERT INTO sample (id) SELECT COALESCE(MAX(id), 0) + 1 FROM sample";
        if fresh.system == System::Postgres {
            fresh
                .run(&format!(
                    "CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {log}; RETURN NULL; END$$"
                ))
                .await;
        }
        for event in ["INSERT", "UPDATE", "DELETE"] {
            let body = fresh.pick(
                format!("AFTER {event} ON customer BEGIN {log}; END"),
                format!("AFTER {event} ON customer FOR EACH ROW EXECUTE FUNCTION note()"),
                format!("ON customer AFTER {event} AS BEGIN {log}; SELECT 'from the trigger' END"),
            );
            fresh.run(&format!("CREATE TRIGGER on_{event} {body}")).await;
        }
        assert_eq!(query!(insert Customer { name: "ed" }).fetch_one(&fresh.db).await.unwrap().id, 5);
        assert_eq!(
            query!(from c in Customer where c.id == 5 update { city: "bern" }).execute(&fresh.db).await.unwrap(),
            1
        );
        assert_eq!(
            query!(from c in Customer where c.id == 5 delete returning c.name).fetch_all(&fresh.db).await.unwrap(),
            ["ed"]
        );
        rows!(fresh, (Sample.count()), [3]);
    }
}
