//! The parts of the language that the differential test does not generate.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use precast::prelude::*;

use crate::model::*;
use crate::rows;

#[tokio::test]
async fn fragments_resolve_their_names_in_the_model() {
    // Neither of these may be what the fragments see.
    #[allow(dead_code)]
    const BIG: i32 = 0;
    #[allow(dead_code)]
    fn cents() {}
    for fresh in stocked("fragments").await {
        let (limit, ids, nowhere, oslo) = (50, vec![4, 2], None::<String>, Some("oslo"));
        rows!(fresh, (Line.filter(|l| l.is_big()).map(|l| l.total())), [dec("0.60")]);
        rows!(fresh, (Line.filter(|l| l.costs_over(limit + 1)).count()), [2]);
        rows!(fresh, (from c in Customer::in_city(oslo) orderby c.id select c.open_orders().count()), [1, 1]);
        rows!(fresh, (Customer::in_city(nowhere).count()), [4]);
        rows!(fresh, (from c in Customer where c.is_among(&ids) orderby c.id select c.name), ["bo", "di"]);
        rows!(fresh, (from a in Customer from b in Customer where a.outranks(b, b.id) orderby a.id select (a.id, b.id)), [(3, 1), (4, 1)]);
    }
    let sql = query!(Customer::in_city(None).map(|c| c.id)).sql();
    assert!(!sql.contains("WHERE"), "{sql}");
}

#[tokio::test]
async fn optional_parts_send_and_evaluate_only_what_is_taken() {
    enum Sort {
        Name,
        Newest,
        ByReferrer { descending: bool },
    }
    for fresh in stocked("optional").await {
        for (sort, expected) in [
            (Sort::Name, [1, 2, 3, 4]),
            (Sort::Newest, [4, 3, 2, 1]),
            (Sort::ByReferrer { descending: true }, [3, 2, 1, 4]),
            (Sort::ByReferrer { descending: false }, [1, 4, 2, 3]),
        ] {
            rows!(fresh, (
                from c in Customer
                orderby match sort {
                    Sort::Name => c.name,
                    Sort::Newest => c.id desc,
                    Sort::ByReferrer { descending } if descending => c.referrer.name desc,
                    Sort::ByReferrer { .. } => c.referrer.name,
                }, c.id
                select c.id
            ), expected);
        }
        let (text, least) = (Some(String::from(" OSLO ")), Some(1));
        rows!(
            fresh,
            (Customer
                .filter(|c| text.is_some_and(|t| c.city == t.trim().to_lowercase())
                    && least.is_none_or(|n| n > 0 && c.id > n))
                .map(|c| c.id)),
            [2]
        );
        rows!(
            fresh,
            (Customer.filter(|c| if let Some(t) = text { c.name < t.trim().to_lowercase() } else { false }).count()),
            [4]
        );
        assert!(text.is_some(), "it was only borrowed");
    }
    let (calls, none) = (Cell::new(0), None::<&str>);
    let call = || calls.replace(calls.get() + 1);
    let query =
        query!(Customer.filter(|c| none.is_none() || c.referrer.name == none.unwrap() && c.id == call()).map(|c| c.id));
    assert_eq!((query.sql().as_ref(), calls.get()), ("SELECT c.[id] FROM [customer] AS c", 0));
}

#[tokio::test]
async fn a_capture_is_evaluated_once_however_often_it_is_used() {
    for fresh in stocked("captures").await {
        let calls = Cell::new(0);
        let two = || (calls.set(calls.get() + 1), 2).1;
        rows!(fresh, (from c in Customer let n = two() where c.id >= n && c.id <= n + 1 orderby c.id select c.id * n), [4, 6]);
        assert_eq!(calls.get(), 1);
        let (number, after, label) = (2, ("bo", 0), 'x');
        rows!(fresh, (Line.filter(|l| l.number == number).map(|l| l.quantity)), [3]);
        rows!(fresh, (from c in Customer where (c.name, c.id) > after orderby c.id select format!("{label}{}/{:03}", c.id, number)), ["x2/002", "x3/002", "x4/002"]);
    }
}

#[tokio::test]
async fn lists_take_any_collection() {
    for fresh in stocked("lists").await {
        let (set, map) =
            (BTreeSet::from(["di", "ada", "it's \"x\" \\ {,}"]), BTreeMap::from([(1, "oslo"), (4, "bern")]));
        let (statuses, keys, prices) =
            ([Status::Paid], vec![(OrderId(1), 2i16), (OrderId(9), 1)], [dec("0.1000"), dec("19.991")]);
        rows!(fresh, (Customer.filter(|c| set.contains(&c.name)).count()), [2]);
        rows!(
            fresh,
            (Customer.filter(|c| map.iter().any(|(id, city)| c.id == id && c.city == city)).map(|c| c.id)),
            [1]
        );
        rows!(fresh, (Customer.filter(|c| map.keys().all(|id| c.id != id)).count()), [2]);
        rows!(fresh, (Customer.filter(|c| set.iter().any(|name| c.name.starts_with(&name[..1]))).count()), [2]);
        rows!(fresh, (Order.filter(|o| statuses.contains(&o.status)).map(|o| o.id)), [OrderId(2)]);
        rows!(fresh, (Line.filter(|l| keys.contains(&(l.order_id, l.number))).map(|l| l.quantity)), [3]);
        rows!(fresh, (Line.filter(|l| prices.contains(&l.price)).map(|l| l.quantity)), [2]);
        rows!(fresh, (Customer.filter(|c| !["oslo", "bern"].contains(&c.city)).count()), [2]);
    }
}

#[tokio::test]
async fn selections_of_every_kind() {
    #[derive(Debug, PartialEq)]
    struct Card {
        name: String,
        totals: Vec<precast::types::Decimal>,
    }
    for fresh in stocked("selections").await {
        let card = Card { name: "ada".into(), totals: vec![dec("0.80"), dec("19.99")] };
        rows!(fresh, (from c in Customer where c.id == 1 select Card { name: c.name, totals: c.orders.order_by(|o| o.id).map(|o| o.lines.sum(|l| l.total())) }), [card]);
        rows!(
            fresh,
            ((Customer.count(), Customer.order_by(|c| c.id).skip(1).take(2).map(|c| c.id))),
            [(4, vec![2, 3])]
        );
        rows!(fresh, (from c in Customer where c.id < 3 orderby c.id select c.referrer.map(|r| (r.id, r.name))), [None, Some((1, "ada".to_owned()))]);
        rows!(fresh, (from c in Customer orderby c.id desc group c.name by c.city into g orderby g.key select g), [vec!["cy"], vec!["bo", "ada"], vec!["di"]]);
        rows!(fresh, (from c in Customer select c.city distinct orderby c.city desc take 1), [Some("rome".to_owned())]);
        rows!(fresh, (from t in Town orderby t.city select t.city), ["oslo", "rome"]);
        rows!(fresh, (from o in Order orderby o.id select match o.status { Status::Open => o.id.0, Status::Paid => 0 }), [1, 0, 3]);
        let row = query!(from c in Customer where c.id == 2 select new { c.name, r#type: c.referrer.city })
            .fetch_one(&fresh.db)
            .await
            .unwrap();
        assert_eq!(serde_json::to_string(&row.clone()).unwrap(), r#"{"name":"bo","type":"oslo"}"#);
    }
}

#[tokio::test]
async fn recursion_starts_anew_for_each_outer_row() {
    for fresh in stocked("recursion").await {
        rows!(fresh, (from c in Customer orderby c.id select c.referred.recurse(|r| r.referred).count()), [2, 1, 0, 0]);
        rows!(fresh, (from c in Customer from r in c.referred.recurse(|r| r.referred) orderby c.id, r.id select (c.id, r.id)), [(1, 2), (1, 3), (2, 3)]);
        query!(from c in Customer where c.id == 1 update { referrer_id: 3 }).execute(&fresh.db).await.unwrap();
        rows!(
            fresh,
            (Customer.filter(|c| c.id == 2).recurse(|c| c.referrer).order_by(|c| c.id).map(|c| c.id)),
            [1, 2, 3]
        );
        rows!(
            fresh,
            (Customer
                .filter(|c| c.id == 1)
                .map(|c| c.name)
                .recurse(|name| Customer.filter(|c| c.referrer.name == name).map(|c| c.name))
                .count()),
            [3]
        );
    }
}

/// Small cases of what the differential test has found.
#[tokio::test]
async fn sort_keys_that_sql_would_misread() {
    for fresh in stocked("sort_keys").await {
        let no = false;
        rows!(
            fresh,
            (Customer.map(|c| (2, c.city.is_none())).distinct().order_by(|pair| pair)),
            [(2, false), (2, true)]
        );
        rows!(fresh, (Customer.map(|c| c.orders.count()).distinct().order_by_desc(|count| count)), [2, 1, 0]);
        rows!(fresh, (from c in Customer let key = if no { c.id } else { 1 } orderby key * 1, c.id desc select c.id), [4, 3, 2, 1]);
        rows!(fresh, (from c in Customer orderby -(if no { c.id } else { -1 }), c.id desc select c.id), [4, 3, 2, 1]);
        rows!(fresh, (from c in Customer orderby -(if no { c.id } else { 1 }), c.id desc select c.id), [4, 3, 2, 1]);
        rows!(fresh, (from c in Customer orderby if no { c.name } else { None }, c.id desc select c.id), [4, 3, 2, 1]);
    }
}

#[tokio::test]
async fn a_computed_value_keeps_its_name_in_a_subquery() {
    for fresh in stocked("negated_key").await {
        rows!(
            fresh,
            (from key in Order.group_by(|o| -o.customer_id).map(|g| g.key) join c in Customer on c.id == -key orderby key select key),
            [-2, -1]
        );
    }
}

#[tokio::test]
async fn recursion_from_optional_rows_gives_each_once() {
    for fresh in stocked("optional_start").await {
        rows!(
            fresh,
            (Customer.map(|c| c.referrer).recurse(|c| c.referred).map(|c| c.id).order_by(|id| id)),
            [None, Some(1), Some(2), Some(3)]
        );
    }
}

#[tokio::test]
async fn navigations_from_the_missing_side_of_a_left_join_drop_no_rows() {
    for fresh in stocked("missing_side").await {
        rows!(
            fresh,
            (from c in Customer orderby c.id
                left join o in Order.order_by(|o| o.customer.name) on o.customer_id == c.id
                select c.id),
            [1, 1, 2, 3, 4]
        );
        rows!(
            fresh,
            (from c in Customer
                left join pair in Order.map(|o| (o.customer_id, o.customer.referred)) on pair.0 == c.id
                orderby c.id select pair.1.count()),
            [1, 1, 1, 0, 0]
        );
        rows!(
            fresh,
            (from c in Customer
                left join pair in Order.map(|o| (o.customer_id, Customer.filter(|k| k.name != o.customer.name))) on pair.0 == c.id
                orderby c.id select pair.1.count()),
            [3, 3, 3, 0, 0]
        );
    }
}

#[tokio::test]
async fn a_decimal_in_a_part_not_taken_leaves_the_result_alone() {
    for fresh in stocked("untaken_decimal").await {
        let (no, fee) = (false, precast::types::Decimal::new(125, 3));
        rows!(fresh, (Line.sum(|l| if no { l.price + fee } else { l.price })), [precast::types::Decimal::new(2029, 2)]);
    }
}
