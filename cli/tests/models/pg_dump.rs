// Needs these features of precast: postgres, chrono.
#[precast::model(dialects(postgres))]
pub mod pg_dump {
    use precast::types::*;

    #[table(name = "User")]
    #[derive(Clone, Debug, PartialEq)]
    pub struct User {
        #[key(generated)]
        pub id: i32,
        #[column(name = "名前", max_len = 40)]
        pub ming_qian: String,
        #[column(name = "userName")]
        pub user_name: Option<String>,
        #[column(name = "user_name", unique, collation = "C")]
        pub user_name2: Option<String>,
        #[column(sql_type(postgres = "mood"))]
        pub mood: Option<String>,
        pub born: Option<i32>,
        pub scores: Option<Vec<f64>>,
        pub seen: Option<DateTime<Utc>>,
    }

    #[view(reads(User, Follows))]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Fans {
        pub id: i32,
        pub total: Option<i64>,
    }

    #[table]
    #[many_to_many(User.idols, User.fans)]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Follows {
        #[key]
        #[references(User, name = fan, inverse = follows_by_fan, on_delete = cascade)]
        pub fan_id: i32,
        #[key]
        #[references(User, name = idol, inverse = follows_by_idol)]
        pub idol_id: i32,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Log {
        #[column(computed)]
        pub id: i64,
        #[column(name = "2nd", sql_type(postgres = "jsonb"))]
        pub column_2nd: Option<String>,
    }
}
