// Needs these features of precast: sqlite.
#[precast::model(dialects(sqlite))]
pub mod sqlite_shell {
    #[table(name = "a\"] }")]
    #[derive(Clone, Debug, PartialEq)]
    pub struct A {
        #[column(name = "*/ \\")]
        pub column: Vec<u8>,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Cafe {
        #[key]
        pub code: i64,
        #[column(name = "café")]
        #[references(CafeRow, name = cafe_row, inverse = cafes)]
        pub cafe: i64,
    }

    #[table(name = "café")]
    #[derive(Clone, Debug, PartialEq)]
    pub struct CafeRow {
        #[key(generated)]
        pub id: i64,
        #[column(unique, collation = "NOCASE")]
        pub r#match: Option<String>,
        pub r#fn: Option<f64>,
    }

    #[view(reads(Cafe))]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Codes {
        pub number: i64,
    }
}
