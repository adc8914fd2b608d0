//! Snapshots of your own SQL with insta. They need no database, and `cargo insta review` shows what changed.

use precast::prelude::*;
use precast_examples::music::Album;

fn titles_since(year: i32) -> impl Query<Row = String> {
    query!(move from a in Album where a.year >= year orderby a.title select a.title)
}

#[test]
fn the_sql_stays_as_reviewed() {
    let q = titles_since(1990);
    insta::assert_snapshot!(q.on(Postgres).sql(), @r#"SELECT a."title" FROM "album" AS a WHERE a."year" >= $1 ORDER BY a."title""#);
    insta::assert_snapshot!(q.on(SqlServer).to_trace_string(), @"SELECT a.[title] FROM [album] AS a WHERE a.[year] >= 1990 ORDER BY a.[title]");
}
