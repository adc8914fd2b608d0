//! Every column type, at its extremes, through every way in and out.

use std::net::Ipv4Addr;
use std::time::Duration;

use precast::prelude::*;
use precast::types::*;
use precast::{Cache, ErrorKind};
use precast_database_tests::{Fresh, System};

use crate::model::*;
use crate::{fails, kept, rows};

/// The least and the greatest that all three databases hold, what lies next to zero, and nothing.
pub fn extremes() -> Vec<Sample> {
    let (first, last) = (at("0001-01-01T00:00:00"), at("9999-12-31T23:59:59.999999"));
    let timed = |time: NaiveDateTime| Sample {
        date: Some(time.date()),
        time: Some(time.time()),
        local: Some(time),
        utc: Some(time.and_utc()),
        zoned: Some(time.and_utc().fixed_offset()),
        ..Sample::default()
    };
    let least = Sample {
        id: i32::MIN,
        flag: Some(false),
        tiny: Some(0),
        small: Some(i16::MIN),
        medium: Some(i32::MIN),
        large: Some(i64::MIN),
        single: Some(f32::MIN),
        double: Some(f64::MIN),
        exact: Some(dec("-99999999999.9999")),
        text: Some(String::new()),
        bytes: Some(Vec::new()),
        uuid: Some(Uuid::nil()),
        shorts: Some(Vec::new()),
        doubles: Some(Vec::new()),
        ..timed(first)
    };
    let small = Sample {
        id: 1,
        single: Some(f32::MIN_POSITIVE),
        double: Some(f64::MIN_POSITIVE),
        exact: Some(dec("0.0001")),
        text: Some("null".into()),
        uuid: Some(Uuid::from_u128(0x0011_2233_4455_6677_8899_aabb_ccdd_eeff)),
        ..timed(at("1969-12-31T23:59:59.000001"))
    };
    let greatest = Sample {
        id: i32::MAX,
        flag: Some(true),
        tiny: Some(u8::MAX),
        small: Some(i16::MAX),
        medium: Some(i32::MAX),
        large: Some(i64::MAX),
        single: Some(f32::MAX),
        double: Some(f64::MAX),
        exact: Some(dec("99999999999.9999")),
        text: Some("'\"\\ <&> [1]\r\n\t😀é ".repeat(3_000)),
        bytes: Some((0..70_000).map(|n| n as u8).collect()),
        uuid: Some(Uuid::max()),
        shorts: Some(vec![i16::MIN, i16::MAX]),
        ints: Some(vec![i32::MIN, i32::MAX]),
        longs: Some(vec![i64::MIN, i64::MAX]),
        singles: Some(vec![-0.0, f32::MAX, f32::from_bits(1)]),
        doubles: Some(vec![-0.0, 0.1, f64::NEG_INFINITY, f64::from_bits(1)]),
        ..timed(last)
    };
    vec![
        least,
        Sample::default(),
        small,
        Sample { id: 2, double: Some(0.1 + 0.2), single: Some(0.1), ..Sample::default() },
        greatest,
    ]
}

pub fn insert(s: &Sample) -> impl Query<Row = Sample> + use<> {
    kept!(insert Sample {
        s.id, s.flag, s.tiny, s.small, s.medium, s.large, s.single, s.double, s.exact, s.text, s.bytes, s.uuid, s.date,
        s.time, s.local, s.utc, s.zoned, s.shorts, s.ints, s.longs, s.singles, s.doubles,
    })
}

/// By their `Debug` text, which tells the zeros apart and shows a decimal's scale.
#[track_caller]
pub fn assert_same(got: &[Sample], expected: &[Sample], what: impl std::fmt::Debug) {
    assert_eq!(got.len(), expected.len(), "{what:?}");
    for (got, expected) in got.iter().zip(expected) {
        let (got, expected) = (format!("{got:#?}"), format!("{expected:#?}"));
        let difference = got.lines().zip(expected.lines()).find(|(got, expected)| got != expected);
        assert!(got == expected, "{what:?}: {:.300}", format!("{difference:?}"));
    }
}

#[tokio::test]
async fn every_type_survives_insert_and_bulk_insert() {
    let (samples, all) = (extremes(), query!(Sample.order_by(|s| s.id)));
    for fresh in Fresh::each("extremes", &SCHEMA).await {
        let db = &fresh.db;
        for sample in &samples {
            assert_same(
                &insert(sample).fetch_all(db).await.unwrap(),
                std::slice::from_ref(sample),
                (fresh.system, "returned"),
            );
        }
        assert_same(&all.fetch_all(db).await.unwrap(), &samples, (fresh.system, "inserted"));
        query!(from s in Sample where true delete).execute(db).await.unwrap();
        assert_eq!(db.bulk_insert(&samples).await.unwrap(), 5);
        assert_same(&all.fetch_all(db).await.unwrap(), &samples, (fresh.system, "bulk"));
    }
}

#[tokio::test]
async fn every_type_survives_nesting_and_the_cache() {
    let (samples, minute) = (extremes(), Duration::from_secs(60));
    let nested = kept!(Sample.take(1).map(|_| Sample.take(1).map(|_| Sample.order_by(|s| s.id))));
    for fresh in Fresh::each("nested_extremes", &SCHEMA).await {
        fresh.db.bulk_insert(&samples).await.unwrap();
        assert_same(&nested.fetch_one(&fresh.db).await.unwrap()[0], &samples, fresh.system);
        let db = fresh.builder().cache(Cache::memory(64 << 20)).connect().await.unwrap();
        for _ in 0..2 {
            assert_same(&nested.cached(minute).fetch_one(&db).await.unwrap()[0], &samples, fresh.system);
        }
        assert_eq!(db.cache_stats().hits, 1);
    }
}

#[tokio::test]
async fn every_type_survives_as_a_bare_list_and_beside_one() {
    let samples = extremes();
    for fresh in Fresh::each("bare_lists", &SCHEMA).await {
        fresh.db.bulk_insert(&samples).await.unwrap();
        macro_rules! each {
            ($($field:ident)*) => {$(
                let expected: Vec<_> = samples.iter().map(|s| s.$field.clone()).collect();
                let lists = query!(Sample.take(1).map(|_| (
                    Sample.order_by(|s| s.id).map(|s| s.$field),
                    Sample.order_by(|s| s.id).map(|s| (s.$field, Sample.filter(|t| t.id != t.id).map(|t| t.id))),
                )));
                let (bare, beside) = lists.fetch_one(&fresh.db).await.unwrap();
                assert_eq!(bare, expected, "{:?}", fresh.system);
                assert_eq!(beside, expected.into_iter().map(|value| (value, vec![])).collect::<Vec<_>>(), "{:?}", fresh.system);
            )*};
        }
        each!(flag tiny large single double exact text uuid date bytes time local utc doubles);
    }
}

#[tokio::test]
async fn a_misfit_far_into_a_wide_row_names_its_own_column() {
    let Some(fresh) = Fresh::on(System::Sqlite, "wide_misfit").await else { return };
    fresh.db.create_tables(&SCHEMA).await.unwrap();
    fresh.run("INSERT INTO sample (id, text, local) VALUES (1, 'é', 'soon'), (2, CAST(x'41ff' AS TEXT), NULL)").await;
    let row = |id: i32| query!(Sample.filter(|s| s.id == id)).fetch_one(&fresh.db);
    fails(row(1).await, ErrorKind::Conversion, "`Sample.local`");
    fails(row(2).await, ErrorKind::Conversion, "`Sample.text`: its text is not UTF-8");
    let wide = query!(from s in Sample where s.id == 1 select new {
        s.id, s.flag, s.tiny, s.small, s.medium, s.large, s.single, s.double, s.exact, s.text, s.bytes, s.uuid, s.date,
        others: Sample.order_by(|t| t.id).map(|t| t.id), s.time, s.local,
    });
    fails(wide.fetch_one(&fresh.db).await, ErrorKind::Conversion, "`Sample.local`");
    fresh.run("UPDATE sample SET local = '2024-01-02 03:04:05'").await;
    let found = wide.fetch_one(&fresh.db).await.unwrap();
    assert_eq!(
        (found.text.as_deref(), found.others, found.local),
        (Some("é"), vec![1, 2], Some(at("2024-01-02T03:04:05")))
    );
}

#[tokio::test]
async fn every_type_can_be_a_list() {
    let samples = extremes();
    for fresh in Fresh::each("typed_lists", &SCHEMA).await {
        fresh.db.bulk_insert(&samples).await.unwrap();
        macro_rules! each_finds_its_rows {
            ($($field:ident)*) => {$(
                let list: Vec<_> = samples.iter().filter_map(|sample| sample.$field.as_ref()).collect();
                rows!(fresh, (Sample.filter(|s| list.contains(&s.$field)).count()), [list.len() as i64]);
            )*};
        }
        each_finds_its_rows!(flag tiny small medium large single double exact text bytes uuid date time local utc zoned);
    }
}

#[tokio::test]
async fn what_only_some_databases_hold() {
    for fresh in Fresh::each("differences", &SCHEMA).await {
        let zoned = DateTime::parse_from_rfc3339("2024-06-01T00:30:00.1234567+05:45").unwrap();
        let stored = insert(&Sample { zoned: Some(zoned), ..Sample::default() })
            .fetch_one(&fresh.db)
            .await
            .unwrap()
            .zoned
            .unwrap();
        assert_eq!(
            stored.to_rfc3339(),
            fresh.pick(zoned.to_rfc3339(), "2024-05-31T18:45:00.123456+00:00".into(), zoned.to_rfc3339())
        );
        let nan = insert(&Sample { id: 1, double: Some(f64::NAN), ..Sample::default() }).fetch_one(&fresh.db).await;
        let ancient = insert(&Sample { id: 2, date: NaiveDate::from_ymd_opt(-43, 3, 15), ..Sample::default() });
        if fresh.system == System::Postgres {
            assert!(nan.unwrap().double.unwrap().is_nan());
            assert_eq!(fresh.rows_of_trace(&ancient).await.unwrap()[0].date, NaiveDate::from_ymd_opt(-43, 3, 15));
            fails(
                insert(&Sample { id: 3, text: Some("a\0".into()), ..Sample::default() }).execute(&fresh.db).await,
                ErrorKind::OutOfRange,
                "NUL",
            );
        } else {
            fails(nan, ErrorKind::OutOfRange, "Sample.double");
            fails(ancient.execute(&fresh.db).await, ErrorKind::OutOfRange, "Sample.date");
        }
    }
}

#[tokio::test]
async fn converted_columns() {
    for fresh in stocked("converted").await {
        let (db, home) = (&fresh.db, Ipv4Addr::LOCALHOST);
        kept!(from o in Order where o.id == OrderId(2) update { rush: Rush::Today, placed_from: home })
            .execute(db)
            .await
            .unwrap();
        rows!(
            fresh,
            (Order.filter(|o| o.placed_from == home).map(|o| (o.rush, o.rush as i16, o.placed_from, o.status))),
            [(Some(Rush::Today), Some(7), Some(home), Status::Paid)]
        );
        rows!(
            fresh,
            (Line.filter(|l| l.number == 2)),
            [Line { order_id: OrderId(1), doubled: 6, ..line(2, 3, "0.20") }]
        );
        fresh.run("UPDATE \"order\" SET status = 'hunter2', rush = 5, placed_from = 'x'").await;
        let error = fails(query!(Order.map(|o| o.status)).fetch_all(db).await, ErrorKind::Conversion, "Order.status");
        assert!(!format!("{error:?}").contains("hunter2"));
        fails(query!(Order.map(|o| o.rush)).fetch_all(db).await, ErrorKind::Conversion, "Order.rush");
        fails(query!(Order.map(|o| o.placed_from)).fetch_all(db).await, ErrorKind::Conversion, "Order.placed_from");
    }
}
