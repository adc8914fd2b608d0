//! `create_tables` and `check_schema`.

use precast::ErrorKind;
use precast::prelude::*;
use precast_database_tests::{Fresh, dump_tsql};

use crate::fails;
use crate::model::*;

#[tokio::test]
async fn created_tables_pass_the_check_and_are_created_once() {
    // The checker knows no views.
    dump_tsql("", "suite", &(SCHEMA.to_sql(SqlServer).unwrap() + "CREATE TABLE town (city nvarchar(20));"));
    for fresh in stocked("created").await {
        fresh.db.create_tables(&SCHEMA).await.unwrap();
        fresh.db.check_schema(&SCHEMA).await.unwrap();
        assert_eq!(customers(&fresh.db).await, 4);
    }
}

#[tokio::test]
async fn the_text_runs_as_a_script() {
    for fresh in Fresh::each_empty("script").await {
        fresh.run(&fresh.pick(SCHEMA.to_sql(Sqlite), SCHEMA.to_sql(Postgres), SCHEMA.to_sql(SqlServer)).unwrap()).await;
        stock(&fresh).await;
        fresh.db.check_schema(&SCHEMA).await.unwrap();
    }
}

#[precast::model(dialects(sqlserver, postgres, sqlite))]
mod drifted {
    #[table]
    pub struct Parent {
        #[key(generated)]
        pub id: i32,
        #[column(max_len = 10, unique)]
        pub name: String,
        pub gone: i32,
        pub counted: i32,
        #[column(decimal(10, 2))]
        pub price: Option<precast::types::Decimal>,
    }

    #[table]
    pub struct Child {
        #[key]
        pub id: i32,
        #[references(Parent)]
        pub parent_id: i32,
        #[references(Child)]
        pub twin_id: Option<i32>,
    }

    #[table]
    pub struct Absent {
        #[column(computed)]
        pub id: i32,
    }
}

#[tokio::test]
async fn the_check_lists_each_difference() {
    for fresh in Fresh::each_empty("drift").await {
        fresh.run("CREATE TABLE parent (id int NOT NULL PRIMARY KEY, name varchar(5), counted varchar(5) NOT NULL, price decimal(10, 4), extra int)").await;
        fresh.run("CREATE TABLE child (id int NOT NULL, parent_id int NOT NULL REFERENCES parent (id) ON DELETE CASCADE, twin_id int NOT NULL)").await;
        let message = fails(fresh.db.check_schema(&drifted::SCHEMA).await, ErrorKind::SchemaMismatch, "").to_string();
        let expected = [
            "Parent.id: it is `generated`",
            "Parent.name: it is ",
            "Parent.name: it can be NULL",
            "Parent.name: it is `unique`",
            "Parent.gone: there is no column",
            "Parent.counted: it is ",
            "Parent.price: it is ",
            "Child.twin_id: it is an `Option`",
            "Child: its key is (id) in the model and () in the database",
            "Child: on delete, the foreign key (parent_id) does Restrict in the model and Cascade",
            "Child: there is no foreign key from (twin_id)",
            "Absent: there is no table",
        ];
        let lines: Vec<_> = message.lines().skip(1).collect();
        assert!(
            lines.len() == expected.len()
                && lines.iter().zip(expected).all(|(line, start)| line[2..].starts_with(start)),
            "{:?}: {message}",
            fresh.system
        );
        fails(fresh.db.create_tables(&drifted::SCHEMA).await, ErrorKind::Configuration, "Absent.id");
    }
}

#[tokio::test]
async fn any_name_stays_a_name() {
    #[precast::model(dialects(sqlserver, postgres, sqlite))]
    mod odd {
        #[table(name = "a\"b]c'd; --")]
        pub struct Odd {
            #[key]
            #[column(name = "?1 $1 @P1 {é}")]
            pub id: i32,
        }
    }
    for fresh in Fresh::each("odd_names", &odd::SCHEMA).await {
        let id = 7;
        query!(insert odd::Odd { id: id }).execute(&fresh.db).await.unwrap();
        assert_eq!(fresh.db.bulk_insert([odd::Odd { id: 8 }]).await.unwrap(), 1);
        assert_eq!(
            fresh.rows_of_trace(&query!(odd::Odd.take(5).filter(|o| o.id > id).map(|o| o.id))).await.unwrap(),
            [8]
        );
        fresh.db.check_schema(&odd::SCHEMA).await.unwrap();
    }
}
