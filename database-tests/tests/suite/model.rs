//! The models and the rows that most tests share.

use precast::prelude::*;
use precast::types::*;
use precast_database_tests::Fresh;
pub use shop::*;

#[precast::model(dialects(sqlserver, postgres, sqlite))]
pub mod shop {
    use std::net::Ipv4Addr;

    use precast::types::*;

    #[stored_as(String)]
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub enum Status {
        Open,
        Paid,
    }

    #[stored_as(i16)]
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub enum Rush {
        Never = -1,
        Today = 7,
    }

    #[stored_as(i64)]
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub struct OrderId(pub i64);

    mod address {
        pub fn to_stored(address: &std::net::Ipv4Addr) -> String {
            address.to_string()
        }

        pub fn from_stored(text: String) -> Result<std::net::Ipv4Addr, std::net::AddrParseError> {
            text.parse()
        }
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Customer {
        #[key(generated)]
        pub id: i32,
        #[column(max_len = 20, unique)]
        pub name: String,
        #[column(max_len = 20, index)]
        pub city: Option<String>,
        #[column(sensitive)]
        pub secret: Option<String>,
        #[references(Customer, name = referrer, inverse = referred)]
        pub referrer_id: Option<i32>,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Order {
        #[key(generated)]
        pub id: OrderId,
        #[references(Customer, name = customer, inverse = orders, on_delete = cascade)]
        pub customer_id: i32,
        pub status: Status,
        pub rush: Option<Rush>,
        #[column(with = address, stored_as = String)]
        pub placed_from: Option<Ipv4Addr>,
        #[column(index)]
        pub placed: NaiveDateTime,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Line {
        #[key]
        #[references(Order, name = order, inverse = lines, on_delete = cascade)]
        pub order_id: OrderId,
        #[key]
        pub number: i16,
        pub quantity: i32,
        #[column(decimal(10, 2))]
        pub price: Decimal,
        #[column(computed = "quantity * 2")]
        pub doubled: i32,
        #[not_mapped]
        pub note: String,
    }

    #[table(name = "Stock on hand", schema = "depot")]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Stock {
        #[key]
        #[column(name = "select", max_len = 10, ascii)]
        pub code: String,
        #[column(fixed_len = 6, trim, index)]
        pub shelf: String,
        pub r#type: Option<String>,
        pub count: i32,
    }

    #[table]
    #[references(Line, fields(order_id, line), name = returned_line, inverse = refunds, on_delete = cascade)]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Refund {
        #[key(generated)]
        pub id: Uuid,
        pub order_id: OrderId,
        pub line: i16,
    }

    #[view(reads(Customer))]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Town {
        pub city: String,
    }

    /// One column of each type.
    #[table]
    #[derive(Clone, Debug, Default, PartialEq)]
    pub struct Sample {
        #[key]
        pub id: i32,
        pub flag: Option<bool>,
        pub tiny: Option<u8>,
        pub small: Option<i16>,
        pub medium: Option<i32>,
        pub large: Option<i64>,
        pub single: Option<f32>,
        pub double: Option<f64>,
        #[column(decimal(15, 4))]
        pub exact: Option<Decimal>,
        pub text: Option<String>,
        pub bytes: Option<Vec<u8>>,
        pub uuid: Option<Uuid>,
        pub date: Option<NaiveDate>,
        pub time: Option<NaiveTime>,
        pub local: Option<NaiveDateTime>,
        pub utc: Option<DateTime<Utc>>,
        pub zoned: Option<DateTime<FixedOffset>>,
        pub shorts: Option<Vec<i16>>,
        pub ints: Option<Vec<i32>>,
        pub longs: Option<Vec<i64>>,
        pub singles: Option<Vec<f32>>,
        pub doubles: Option<Vec<f64>>,
    }

    const BIG: i32 = 3;

    fn cents(whole: i32) -> Decimal {
        Decimal::new(whole.into(), 2)
    }

    #[fragment]
    impl Line {
        fn total(&self) -> Decimal {
            self.price * self.quantity
        }

        fn is_big(&self) -> bool {
            self.quantity >= BIG
        }

        fn costs_over(&self, limit: i32) -> bool {
            self.total() > cents(limit)
        }
    }

    #[fragment]
    impl Customer {
        fn in_city(city: Option<&str>) -> impl Query<Row = Customer> {
            Customer.filter(|c| city.is_none_or(|city| c.city == city))
        }

        fn is_among(&self, ids: &[i32]) -> bool {
            ids.contains(&self.id)
        }

        fn open_orders(&self) -> impl Query<Row = Order> {
            self.orders.filter(|o| o.status == Status::Open)
        }

        fn outranks(&self, other: &Customer, by: i32) -> bool {
            let gap = self.id - other.id;
            gap >= by * 2
        }
    }
}

pub fn dec(text: &str) -> Decimal {
    text.parse().unwrap()
}

pub fn at(text: &str) -> NaiveDateTime {
    text.parse().unwrap()
}

pub fn customer(name: &str) -> Customer {
    Customer { id: 0, name: name.into(), city: None, secret: None, referrer_id: None }
}

pub fn line(number: i16, quantity: i32, price: &str) -> Line {
    Line { order_id: OrderId(0), number, quantity, price: dec(price), doubled: 0, note: String::new() }
}

/// Databases with customers 1 to 4, of whom the first two have orders 1 to 3.
pub async fn stocked(test: &str) -> Vec<Fresh> {
    let all = Fresh::each(test, &SCHEMA).await;
    for fresh in &all {
        stock(fresh).await;
    }
    all
}

pub async fn stock(fresh: &Fresh) {
    fresh.run("CREATE VIEW town AS SELECT DISTINCT city FROM customer WHERE city IS NOT NULL").await;
    for (name, city, referrer) in
        [("ada", Some("oslo"), None), ("bo", Some("oslo"), Some(1)), ("cy", None, Some(2)), ("di", Some("rome"), None)]
    {
        query!(insert Customer { name: name, city: city, referrer_id: referrer }).execute(&fresh.db).await.unwrap();
    }
    for (customer, status, placed, lines) in [
        (1, Status::Open, "2024-01-31T10:00:00", vec![line(1, 2, "0.10"), line(2, 3, "0.20")]),
        (1, Status::Paid, "2024-02-29T23:59:59.500", vec![line(1, 1, "19.99")]),
        (2, Status::Open, "2025-01-01T00:00:00", vec![]),
    ] {
        query!(insert Order { customer_id: customer, status: status, placed: at(placed), lines: lines })
            .execute(&fresh.db)
            .await
            .unwrap();
    }
}

pub async fn customers(db: &Database) -> i64 {
    query!(Customer.count()).fetch_one(db).await.unwrap()
}

/// A statement that takes many seconds.
pub fn slow() -> impl Query<Row = i64> {
    sql!(
        shop,
        sqlite = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200000000) SELECT count(*) FROM n",
        postgres = "SELECT count(*) FROM pg_sleep(30)",
        sqlserver = "SELECT COUNT_BIG(*) FROM sys.all_objects a, sys.all_objects b, sys.all_objects c WHERE a.name + b.name <> c.name",
        row = i64,
        reads(),
    )
}
