// Needs these features of precast: sqlserver, chrono, decimal, uuid.
#[precast::model(dialects(sqlserver(naming = "PascalCase")))]
pub mod ssms {
    use precast::types::*;

    #[view(name = "Late Orders", reads(Orders, SalesOrders))]
    #[derive(Clone, Debug, PartialEq)]
    pub struct LateOrders {
        #[column(name = "OrderID")]
        pub order_id: i32,
        #[column(sql_type(sqlserver = "datetime"))]
        pub when: NaiveDateTime,
    }

    #[table(name = "Order Details")]
    #[derive(Clone, Debug, PartialEq)]
    pub struct OrderDetails {
        #[key]
        #[column(name = "OrderID")]
        #[references(Orders, name = order, inverse = order_details, on_delete = cascade)]
        pub order_id: i32,
        #[key]
        #[column(name = "Line #")]
        pub line: i16,
        #[column(name = "Größe", fixed_len = 3, trim, ascii)]
        pub grosse: Option<String>,
        #[column(name = "Unit Price", decimal(19, 4), sql_type(sqlserver = "money"))]
        pub unit_price: Decimal,
        #[column(
            decimal(12, 2),
            computed = "(CONVERT([decimal](12,2),[Unit Price]*(2)))"
        )]
        pub total: Option<Decimal>,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Orders {
        #[key(generated)]
        #[column(name = "OrderID")]
        pub order_id: i32,
        #[references(SalesOption, name = buyer, inverse = orders_by_buyer)]
        pub buyer_id: Uuid,
        #[references(SalesOption, name = payer, inverse = orders_by_payer, on_delete = set_null)]
        pub payer_id: Option<Uuid>,
        #[column(sql_type(sqlserver = "datetime"))]
        pub placed: NaiveDateTime,
        #[column(max_len = 10, ascii, collation = "Latin1_General_BIN")]
        pub r#type: Option<String>,
        pub self_: bool,
        #[column(computed, sql_type(sqlserver = "timestamp"))]
        pub version: Vec<u8>,
    }

    #[table(name = "Option", schema = "sales")]
    #[derive(Clone, Debug, PartialEq)]
    pub struct SalesOption {
        #[key(generated)]
        pub id: Uuid,
        #[column(max_len = 25, unique)]
        pub phone: Option<String>,
        #[column(name = "a]\"b")]
        pub a_b: Option<String>,
        #[column(name = "A_B", sql_type(sqlserver = "ntext"))]
        pub a_b2: Option<String>,
    }

    #[table(name = "Orders", schema = "sales")]
    #[references(OrderDetails, fields(order_id, line), name = order_details, inverse = sales_orders)]
    #[derive(Clone, Debug, PartialEq)]
    pub struct SalesOrders {
        #[column(name = "OrderID")]
        pub order_id: i32,
        pub line: i16,
    }
}
