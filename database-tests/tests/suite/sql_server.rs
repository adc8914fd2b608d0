//! What only a T-SQL server can show. These run where `PRECAST_SQLSERVER_URL` names one.

use precast::ErrorKind;
use precast::prelude::*;
use precast::types::*;
use precast_database_tests::{Fresh, System};

use crate::fails;
use crate::model::{at, dec};

macro_rules! legacy_model {
    ($name:ident, $version:literal) => {
        #[precast::model(dialects(sqlserver(version = $version)))]
        mod $name {
            use precast::types::*;

            #[table]
            pub struct Legacy {
                #[key]
                pub id: i32,
                #[column(decimal(19, 4), sql_type = "money")]
                pub amount: Decimal,
                #[column(decimal(10, 4))]
                pub change: Decimal,
                #[column(sql_type = "datetime")]
                pub stamp: NaiveDateTime,
                #[column(sql_type = "smalldatetime")]
                pub minute: NaiveDateTime,
                #[column(sql_type = "text")]
                pub old: String,
                pub older: String,
                #[column(decimal(38, 0))]
                pub huge: Decimal,
                #[column(ascii, max_len = 3)]
                pub code: String,
                pub ratio: f64,
            }
        }
    };
}
legacy_model!(current, 2017);
legacy_model!(old, 2008);

async fn legacy(test: &str) -> Option<Fresh> {
    let fresh = Fresh::on(System::SqlServer, test).await?;
    fresh.run(
        "CREATE TABLE legacy (id int PRIMARY KEY, amount money, change smallmoney, stamp datetime, minute smalldatetime,
           old text, older ntext, huge decimal(38, 0), code varchar(3), ratio float)",
    )
    .await;
    fresh.run(
        "INSERT INTO legacy VALUES
           (1, 922337203685477.5807, 0.99, '2020-01-02T03:04:05.003', '2020-01-02T03:04:00', 'a', N'é', 1, 'abc', 0.1),
           (2, 0, 1, '2020-01-02T03:04:05.007', '2020-01-02T03:05:00', 'b', N'<&>', 99999999999999999999999999999999999999, '?', 2),
           (3, 0, 2, '2020-01-02T03:04:05.010', '2020-01-02T03:06:00', 'c', N'', 0, 'x', 3)",
    )
    .await;
    Some(fresh)
}

#[tokio::test]
async fn old_types_are_read() {
    let Some(Fresh { db, .. }) = legacy("legacy_types").await else { return };
    let row = query!(current::Legacy.filter(|l| l.old == "a")).fetch_one(&db).await.unwrap();
    assert_eq!((row.amount, row.change), (dec("922337203685477.5807"), dec("0.99")));
    assert_eq!((row.stamp, row.minute), (at("2020-01-02T03:04:05.003"), at("2020-01-02T03:04:00")));
    assert_eq!((&*row.old, &*row.older), ("a", "é"));
    fails(query!(current::Legacy.map(|l| l.huge)).fetch_all(&db).await, ErrorKind::OutOfRange, "Legacy.huge");
}

#[tokio::test]
async fn a_parameter_is_never_cut_or_rounded_to_its_column() {
    let Some(Fresh { db, .. }) = legacy("declarations").await else { return };
    let (near, long, foreign) = (dec("0.990001"), "abcd", "Ω");
    assert_eq!(
        query!(current::Legacy.filter(|l| l.change == near || l.code == long || l.code == foreign).count())
            .fetch_one(&db)
            .await
            .unwrap(),
        0
    );
    for (time, expected) in [(".003", (1, 0)), (".004", (0, 1)), (".007", (1, 1)), (".0071", (0, 2))] {
        let time: NaiveDateTime = at(&format!("2020-01-02T03:04:05{time}"));
        let counts = query!((current::Legacy.count(|l| l.stamp == time), current::Legacy.count(|l| l.stamp < time)));
        assert_eq!(counts.fetch_one(&db).await.unwrap(), expected, "{time}");
    }
}

#[tokio::test]
async fn paging_before_2012() {
    let Some(Fresh { db, .. }) = legacy("old_paging").await else { return };
    for (skip, take, expected) in [(1, 1, vec![2]), (1, i64::MAX, vec![2, 1]), (0, 0, vec![])] {
        assert_eq!(
            query!(from l in old::Legacy orderby l.id desc skip skip take take select l.id)
                .fetch_all(&db)
                .await
                .unwrap(),
            expected
        );
    }
}

#[tokio::test]
async fn lists_and_nesting_through_xml_before_2016() {
    let Some(Fresh { db, .. }) = legacy("old_xml").await else { return };
    let nested =
        query!((old::Legacy.order_by(|l| l.id).take(2).map(|l| (l.older, l.ratio)),)).fetch_one(&db).await.unwrap();
    assert_eq!(nested.0, [("é".to_owned(), 0.1), ("<&>".to_owned(), 2.0)]);
    let pairs = [(1, "abc"), (2, "<")];
    assert_eq!(
        query!(old::Legacy.filter(|l| pairs.contains(&(l.id, l.code))).map(|l| l.id)).fetch_all(&db).await.unwrap(),
        [1]
    );
    assert_eq!(
        query!(old::Legacy.order_by(|l| l.id).map(|l| l.code).join(", ")).fetch_one(&db).await.unwrap(),
        "abc, ?, x"
    );
}
