//! What numbers, text and times mean, which is the same on every database.

use precast::ErrorKind;
use precast::prelude::*;
use precast::types::*;
use precast_database_tests::{Fresh, System};

use crate::model::*;
use crate::{fails, rows};

async fn with_samples(test: &str, samples: Vec<Sample>) -> Vec<Fresh> {
    let all = Fresh::each(test, &SCHEMA).await;
    let samples: Vec<_> = samples.into_iter().zip(1..).map(|(sample, id)| Sample { id, ..sample }).collect();
    for fresh in &all {
        fresh.db.bulk_insert(&samples).await.unwrap();
    }
    all
}

fn texts(texts: &[&str]) -> Vec<Sample> {
    texts.iter().map(|&text| Sample { text: Some(text.into()), ..Sample::default() }).collect()
}

#[tokio::test]
async fn a_nested_list_keeps_texts_that_look_like_its_own_marks() {
    let names = ["null", "],[", "\"]]", "\\", "[1]", "é\n"];
    for fresh in Fresh::each("nested_marks", &SCHEMA).await {
        for (at, name) in (0..).zip(names) {
            query!(insert Customer { name: name, referrer_id: (at > 0).then_some(at) })
                .execute(&fresh.db)
                .await
                .unwrap();
        }
        let [a, b, c, d, e, f] = names.map(String::from);
        rows!(
            fresh,
            (from c in Customer where c.id < 5 orderby c.id select c.referred.map(|d| (d.name, d.referred.map(|e| e.name)))),
            [(b, c.clone()), (c, d.clone()), (d, e.clone()), (e, f)].map(|(child, next)| vec![(child, vec![next])])
        );
        rows!(
            fresh,
            (Customer.take(1).map(|_| Customer
                .filter(|c| c.id == 2 || c.id == 1)
                .order_by(|c| c.id)
                .map(|c| Customer.filter(|d| d.id == c.referrer_id).map(|d| d.name)))),
            [vec![vec![], vec![a]]]
        );
    }
}

#[tokio::test]
async fn decimals_are_exact() {
    let samples = ["1.0001", "-2.675", "0.1", "3"].map(|text| Sample { exact: Some(dec(text)), ..Sample::default() });
    for fresh in with_samples("decimals", samples.into()).await {
        let each = |texts: [&str; 4]| texts.map(|text| Some(dec(text)));
        let (near, rate) = (dec("0.10000001"), dec("0.0000007"));
        rows!(fresh, (from s in Sample orderby s.id select s.exact / 200), each(["0.005001", "-0.013375", "0.0005", "0.015"]));
        rows!(fresh, (from s in Sample orderby s.id select s.exact.round(2)), each(["1", "-2.68", "0.1", "3"]));
        rows!(fresh, (from s in Sample orderby s.id select s.exact % 0.3), each(["0.1001", "-0.275", "0.1", "0"]));
        rows!(fresh, (from s in Sample orderby s.id select s.exact * rate), each(["0.00000070007", "-0.0000018725", "0.00000007", "0.0000021"]));
        rows!(fresh, (from s in Sample where s.exact + 0.2 == 0.3 select s.id), [3]);
        rows!(fresh, (from s in Sample where s.exact == near || s.exact >= near && s.exact < 1 select s.id), [0; 0]);
        rows!(fresh, (from s in Sample where s.id == 4 select (s.id as Decimal / 3, format!("{}", s.exact))), [(dec("1.333333"), Some("3.0000".to_owned()))]);
        rows!(fresh, (Sample.avg(|s| s.exact)), [Some(dec("0.356275"))]);
        if fresh.system == System::Sqlite {
            let long = dec("0.1234567890123456");
            fails(
                query!(Sample.filter(|s| s.exact == long)).fetch_all(&fresh.db).await,
                ErrorKind::OutOfRange,
                "15 digits",
            );
            fails(
                query!(Sample.map(|s| s.exact * 123456789012.345)).fetch_all(&fresh.db).await,
                ErrorKind::OutOfRange,
                "15 digits",
            );
        }
    }
}

#[tokio::test]
async fn integers_and_floats() {
    let sample = |medium, double| Sample { medium, double: Some(double), single: Some(0.1), ..Sample::default() };
    let samples =
        vec![sample(Some(i32::MAX), 2.5), sample(Some(i32::MAX), -0.5), sample(Some(0), -1.2), sample(None, 3.0)];
    for fresh in with_samples("numbers", samples).await {
        let (db, zero, two) = (&fresh.db, 0, 2i64);
        rows!(fresh, (Sample.sum(|s| s.medium)), [2 * i64::from(i32::MAX)]);
        rows!(fresh, (from s in Sample where s.id == 1 select (s.medium as i64 * 2, s.medium * (two as i64), s.medium / 3_000_000_000)), [(Some(4_294_967_294), Some(4_294_967_294), Some(0))]);
        rows!(fresh, (from s in Sample orderby s.id select (s.double.round() as i32, s.double.floor() as i32, s.double as i32)), [(3, 2, 2), (-1, -1, 0), (-1, -2, -1), (3, 3, 3)].map(|(a, b, c)| (Some(a), Some(b), Some(c))));
        rows!(fresh, (Sample.filter(|s| s.single == 0.1).count()), [4]);
        rows!(fresh, (Sample.filter(|s| s.medium != 0 && s.id / s.medium == 0).count()), [2]);
        rows!(fresh, (from s in Sample where s.id == 4 select s.medium / zero), [None]);
        fails(query!(Sample.map(|s| s.id / s.medium)).fetch_all(db).await, ErrorKind::DivisionByZero, "zero");
        fails(
            query!(Sample.filter(|s| s.id % zero == 1).count()).fetch_all(db).await,
            ErrorKind::DivisionByZero,
            "zero",
        );
        fails(query!(Sample.map(|s| s.double / (zero as f64))).fetch_all(db).await, ErrorKind::DivisionByZero, "zero");
        fails(query!(Sample.map(|s| s.medium + 1)).fetch_all(db).await, ErrorKind::OutOfRange, "");
        fails(query!(Sample.take(zero - 1)).fetch_all(db).await, ErrorKind::OutOfRange, "negative");
        rows!(fresh, (Sample.order_by(|s| s.id).skip(3u8).take(u64::MAX / 4).map(|s| s.id)), [4]);
    }
}

#[tokio::test]
async fn text_tests_take_plain_characters() {
    let all = ["a%b", "a_b", "a[b]", "a*b?", "a\\b", "axb", "it's", "ab ", " ", ""];
    for fresh in with_samples("text_tests", texts(&all)).await {
        let ids = |test: &dyn Fn(&str) -> bool| {
            (1..).zip(all).filter(|(_, text)| test(text)).map(|(id, _)| id).collect::<Vec<i32>>()
        };
        for part in ["%", "_", "[b", "]", "*", "?", "\\", "'", "b ", "b", " ", "a_", ""] {
            rows!(fresh, (from s in Sample where s.text.contains(part) orderby s.id select s.id), ids(&|text| text.contains(part)));
            rows!(fresh, (from s in Sample where s.text.starts_with(part) orderby s.id select s.id), ids(&|text| text.starts_with(part)));
            rows!(fresh, (from s in Sample where !s.text.ends_with(part) orderby s.id select s.id), ids(&|text| !text.ends_with(part)));
        }
        rows!(fresh, (from a in Sample from b in Sample where a.id == 6 && a.text.contains(b.text) orderby b.id select b.id), [6, 10]);
        rows!(fresh, (from s in Sample where s.text.like("a_b") orderby s.id select s.id), [1, 2, 5, 6]);
        for (pattern, id) in [("a\\_b", 2), ("%[b]", 3), ("a*%?", 4), ("_\\\\_", 5)] {
            rows!(fresh, (from s in Sample where s.text.like(pattern) select s.id), [id]);
        }
    }
}

#[tokio::test]
async fn trailing_spaces_count() {
    for fresh in with_samples("spaces", texts(&["Ab ", " ", ""])).await {
        rows!(fresh, (from s in Sample orderby s.id select (s.text.chars().count(), s.text.is_empty())), [(Some(3), false), (Some(1), false), (Some(0), true)]);
        rows!(fresh, (from s in Sample where s.id == 1 select (s.text.eq_ignore_ascii_case("aB "), s.text.eq_ignore_ascii_case("ab"), s.text.trim_end())), [(true, false, Some("Ab".to_owned()))]);
    }
}

#[precast::model(dialects(sqlite))]
mod other_programs {
    use precast::types::*;

    #[table]
    pub struct Visit {
        #[key]
        pub id: i64,
        pub local: NaiveDateTime,
        pub utc: DateTime<Utc>,
        #[column(collation = "nocase")]
        pub name: String,
        #[column(fixed_len = 4, trim)]
        pub code: String,
    }
}

#[test]
fn sqlite_reads_and_compares_what_other_programs_stored() {
    use other_programs::Visit;
    use precast::blocking::Fetch;
    let db = precast::rusqlite::Connection::open_in_memory().unwrap();
    db.execute_batch(
        "CREATE TABLE visit (id INTEGER PRIMARY KEY, local DATETIME, utc TEXT, name TEXT COLLATE NOCASE, code CHAR(4));
         INSERT INTO visit VALUES (1, '2021-02-01T10:30', '2021-02-01T10:30Z', 'Ada', 'A1  '),
           (2, '2021-02-01 10:30:00.000', '2021-02-02 00:30:00+14:00', 'ADAM', 'A1'),
           (3, '2021-02-01T10:29:59.999999Z', '2021-02-01 10:30:00.5', 'bo', 'B'), (4, '2021-02-02', '2021-02-02', 'x', 'B')",
    )
    .unwrap();
    let (local, utc) = (at("2021-02-01T10:30:00"), at("2021-02-01T10:30:00").and_utc());
    let expected = [(3, at("2021-02-01T10:29:59.999999")), (1, local), (2, local), (4, at("2021-02-02T00:00:00"))];
    assert_eq!(db.fetch_all(query!(from v in Visit orderby v.local, v.id select (v.id, v.local))).unwrap(), expected);
    assert_eq!(
        db.fetch_all(query!(from v in Visit where v.local == local && v.utc == utc select v.utc)).unwrap(),
        [utc, utc]
    );
    assert_eq!(db.fetch_all(query!(from v in Visit where v.local < local select v.id)).unwrap(), [3]);
    assert_eq!(db.fetch_one(query!(Visit.map(|v| v.local).distinct().count())).unwrap(), 3);
    let tests = query!(from v in Visit where v.id == 2 select (v.name.trim() == "adam", v.name.contains("da"), v.name.starts_with("ad"), v.name.ends_with("am"), v.name.like("a_a%")));
    assert_eq!(db.fetch_one(tests).unwrap(), (true, true, true, true, true));
    assert_eq!(db.fetch_all(query!(from v in Visit where v.code == "A1" select v.code)).unwrap(), ["A1", "A1"]);
}

#[tokio::test]
async fn a_time_finer_than_the_clock_is_never_rounded() {
    let stored = at("2024-02-28T23:30:05.000001");
    let zoned = stored.and_utc().with_timezone(&FixedOffset::east_opt(3600).unwrap());
    let sample = Sample {
        local: Some(stored),
        utc: Some(stored.and_utc()),
        zoned: Some(zoned),
        date: Some(stored.date()),
        ..Sample::default()
    };
    for fresh in with_samples("times", vec![sample]).await {
        for nanos in [-1, 0, 1] {
            let time = stored + chrono::TimeDelta::nanoseconds(nanos);
            let (times, expected) = (
                [time],
                (
                    stored == time,
                    stored != time,
                    stored < time,
                    stored <= time,
                    stored > time,
                    stored >= time,
                    stored == time,
                ),
            );
            rows!(
                fresh,
                (Sample.map(|s| (
                    s.local == time,
                    s.local != time,
                    s.local < time,
                    s.local <= time,
                    s.local > time,
                    s.local >= time,
                    times.contains(&s.local)
                ))),
                [expected]
            );
        }
        rows!(
            fresh,
            (Sample.map(|s| (s.zoned.day(), s.utc.hour(), s.local.minute(), s.local.second(), s.zoned == zoned))),
            [(Some(28), Some(23), Some(30), Some(5), true)]
        );
        let later = at("2024-03-01T23:30:05.000001");
        rows!(
            fresh,
            (Sample.map(|s| (s.local.add_days(2), s.utc.add_days(2), s.date.add_days(s.id + 1), s.utc.date()))),
            [(Some(later), Some(later.and_utc()), Some(later.date()), Some(stored.date()))]
        );
        let (now, is_past) = query!(Sample.map(|s| (now(), s.utc < now()))).fetch_one(&fresh.db).await.unwrap();
        assert!(is_past && (Utc::now() - now).num_seconds().abs() < 60, "{now}");
    }
}
