//! The SQL of one list of queries, for each dialect and version.

use precast::prelude::*;
use precast_codegen_tests::{blog, blog_2005, blog_2008, blog_2012};
use sqlparser::dialect::{Dialect, MsSqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::parser::Parser;

/// Each query's name, with its SQL and its trace string.
type Cases = Vec<(&'static str, String, String)>;

macro_rules! cases {
    ($dialect:ident; $($name:ident: ($($query:tt)*),)*) => {
        vec![$({
            let query = query!($($query)*);
            (stringify!($name), query.on($dialect).sql().into_owned(), query.on($dialect).to_trace_string())
        }),*]
    };
}

/// What every version can express.
macro_rules! everywhere {
    ($model:ident, $dialect:ident) => {{
        use $model::*;
        let (n, word, nothing, ids, pairs) = (5, "it's", None::<i32>, [3, 1], [(1, "a")]);
        cases! { $dialect;
            filter: (from p in Post where p.score >= n && p.title == word select p.id),
            negation: (Post.filter(|p| !(p.score > 3)).map(|p| p.id)),
            none: (Post.filter(|p| p.score == nothing).map(|p| p.id)),
            optional: (Post.filter(|p| nothing.is_none_or(|v| p.score > v) && p.scores_over(n)).map(|p| p.id)),
            bits: (from a in Author where a.active select (a.id > n, a.active)),
            text: (from a in Author where a.name.starts_with(word) && a.code == "AB" select (a.code, a.name.chars().count())),
            navigation: (from p in Post select (p.author.name, p.author.editor.name)),
            left_join: (from a in Author left join p in Post on p.author_id == a.id select (a.id, p.title)),
            first_page: (from p in Post orderby p.score desc, p.id take n select p.title),
            later_page: (from p in Post orderby p.id skip n take n select p.title),
            filtered_page: (from p in Post orderby p.id take 9 where p.fee > 1.5 select p.title),
            grouping: (from p in Post group p by p.author_id into g where g.count() > 1 select (g.key, g.sum(|p| p.score), g.avg(|p| p.fee))),
            distinct: (from p in Post select p.written.year() distinct),
            subqueries: (from a in Author where a.posts.any(|p| p.tags.is_empty()) select a.posts.count()),
            top_of_each: (from a in Author from p in a.posts.order_by(|p| p.id).take(2) select (a.id, p.id)),
            nested: (from a in Author select (a.id, a.posts.order_by(|p| p.id).map(|p| p.title))),
            joined_text: (from p in Post select p.tags.map(|t| t.word).join(", ")),
            list: (Post.filter(|p| ids.contains(&p.id)).count()),
            list_of_pairs: (PostTag.filter(|l| pairs.contains(&(l.post_id, l.word))).count()),
            union: (Post.map(|p| p.title).union(Tag.map(|t| t.word))),
            rank: (from p in Post select rank().partition_by(p.author_id).order_by_desc(p.fee)),
            recursion: (Author.filter(|a| a.id == n).recurse(|a| a.edited).map(|a| a.name)),
            insert: (insert Author { name: word, code: "AB", active: true }),
            update: (from p in Post where p.author.name == word update { score: p.score + 1 }),
            delete: (from p in Post where p.id == n delete returning p.title),
        }
    }};
}

macro_rules! since_2008 {
    ($model:ident, $dialect:ident) => {{
        use $model::*;
        let mut cases: Cases = everywhere!($model, $dialect);
        cases.extend(
            cases! { $dialect; upsert: (upsert Tag { word: "a", uses: 1 }), date: (Post.map(|p| p.written.date())), },
        );
        cases
    }};
}

macro_rules! since_2012 {
    ($model:ident, $dialect:ident) => {{
        let mut cases = since_2008!($model, $dialect);
        cases.extend(cases! { $dialect; lag: (from p in $model::Post select lag(p.fee).order_by(p.id)), });
        cases
    }};
}

fn snapshot(name: &str, cases: &Cases) {
    let text: String = cases.iter().map(|(case, sql, _)| format!("-- {case}\n{sql}\n")).collect();
    insta::assert_snapshot!(name, text);
}

/// Leaves the trace strings for Microsoft's parsers, if `PRECAST_TSQL_DUMP` names a folder.
fn dump(version: &str, cases: &Cases) {
    let Some(folder) = std::env::var_os("PRECAST_TSQL_DUMP") else { return };
    let folder = std::path::Path::new(&folder).join(version);
    std::fs::create_dir_all(&folder).unwrap();
    for (case, _, trace) in cases {
        std::fs::write(folder.join(format!("{case}.sql")), trace).unwrap();
    }
}

#[test]
fn three_dialects() {
    let dialects: [(_, &dyn Dialect, Cases); 3] = [
        ("sqlserver_2017", &MsSqlDialect {}, since_2012!(blog, SqlServer)),
        ("postgres", &PostgreSqlDialect {}, since_2012!(blog, Postgres)),
        ("sqlite", &SQLiteDialect {}, since_2012!(blog, Sqlite)),
    ];
    dump("2017", &dialects[0].2);
    let mut unparsed = Vec::new();
    for (name, dialect, cases) in dialects {
        snapshot(name, &cases);
        for (case, sql, _) in &cases {
            unparsed.extend(Parser::parse_sql(dialect, sql).err().map(|_| (name, *case)));
        }
    }
    // sqlparser lacks a variable in `FETCH`, `OPTION`, `DELETE t OUTPUT` and a hint in `MERGE`. Microsoft's parsers read those.
    assert_eq!(unparsed, ["later_page", "recursion", "delete", "upsert"].map(|case| ("sqlserver_2017", case)));
}

#[test]
fn older_sql_servers() {
    let versions: [(_, Cases); 3] = [
        ("2005", everywhere!(blog_2005, SqlServer)),
        ("2008", since_2008!(blog_2008, SqlServer)),
        ("2012", since_2012!(blog_2012, SqlServer)),
    ];
    for (version, cases) in versions {
        dump(version, &cases);
        snapshot(&format!("sqlserver_{version}"), &cases);
    }
}

#[test]
fn names_spacing_and_spelling_leave_no_mark() {
    use blog::Post;
    let (least, limit) = (1, 1);
    let clauses = query!(from post in Post where post.score > least orderby post.id select post.title);
    let methods = query!(Post.filter(|x| (x.score) > limit).order_by(|y| y.id).map(|z| z.title));
    assert_eq!((clauses.sql(), clauses.cache_key()), (methods.sql(), methods.cache_key()));
}
