//! Random and mutated token streams give SQL or an error, never a panic.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};

use crate::model::{TableId, declare};
use crate::resolve::Anchor;
use crate::{compile, emit, syntax};

const MODEL: &str = "mod m {
    #[stored_as(String)] pub enum Kind { X, Y }
    #[table] pub struct A { #[key(generated)] pub id: i32, #[column(max_len = 9, trim)] pub s: String, pub k: Kind,
        #[column(decimal(9, 2))] pub d: Decimal, pub t: NaiveDateTime, #[references(A, name = up, inverse = down)] pub o: Option<i32> }
    #[table(name = \"b\")] pub struct B { #[key] pub id: i64, pub f: f64, #[references(A, name = a, inverse = bs)] pub a_id: i32 }
    #[view(reads(A))] pub struct V { pub id: i32 }
    #[fragment] impl A { fn big(&self, n: i32) -> bool { self.id > n } fn some(n: i32) -> impl Query<Row = A> { A.take(n) } }
}";

const QUERIES: &[&str] = &[
    "from a in A where a.id > n && !(a.o == None) || a.s.contains(w) orderby a.o desc, a.id skip 1 take n select new { a.s, u: a.up.s }",
    "from a in A left join b in B on b.a_id == a.id let x = b.f * 2.5 group x by (a.k, a.t.year()) into g select (g.key, g.avg(), g.count())",
    "A.filter(|a| ids.contains(&a.id) && l.iter().any(|k| k.0 == a.s)).distinct().map(|a| (a.d / 3, a.bs.order_by(|b| b.f).take(2)))",
    "from a in A::some(3).recurse(|a| a.down) from b in a.bs.take(1) where a.big(2) select match a.k { Kind::X => 1, _ => b.id as i32 }",
    "from a in A where o.is_none_or(|v| a.id == v) orderby match z { P => a.s, Q => a.d desc } select format!(\"{}\", a.s) into s select s.trim()",
    "A.map(|a| a.id).union(V.map(|v| v.id)).map(|i| if let Some(v) = o { i + v } else { lag(i).order_by(i).unwrap_or(0) }).first()",
    "from a in A where (1..n).contains(&a.id) && matches!(a.o, Some(1 | 2)) update { d: a.d.round(1), t: a.t.add_days(1) } returning a.id",
    "insert A { s: s, k: Kind::X, d: 1.5, t: t, bs: rows }",
    "upsert B { id: 1, f: f, a_id: A.max(|a| a.id).unwrap_or(0) }",
    "from b in B where b.a.down.map(|d| d.s.substring(0, 2)).join(\",\").like(\"a%\") delete",
];

fn every_tree(stream: TokenStream, all: &mut Vec<TokenTree>) {
    for tree in stream {
        if let TokenTree::Group(group) = &tree {
            every_tree(group.stream(), all);
        }
        all.push(tree);
    }
}

/// The stream with about one in `rarity` of its trees dropped, replaced or preceded by another.
fn mutated(stream: TokenStream, rarity: usize, pool: &[TokenTree], random: &mut fastrand::Rng) -> TokenStream {
    let mut out = TokenStream::new();
    for tree in stream {
        let other = pool[random.usize(..pool.len())].clone();
        match (random.usize(..rarity * 4), tree) {
            (0, _) => {}
            (1, tree) => out.extend([other, tree]),
            (2 | 3, _) => out.extend([other]),
            (_, TokenTree::Group(group)) => {
                out.extend([TokenTree::from(Group::new(
                    group.delimiter(),
                    mutated(group.stream(), rarity, pool, random),
                ))]);
            }
            (_, tree) => out.extend([tree]),
        }
    }
    out
}

#[test]
fn no_query_panics() {
    let dialects = quote!(dialects(sqlserver(version = 2012), postgres, sqlite));
    let declared = declare(dialects, &mut syn::parse_str(MODEL).unwrap());
    declared.errors.finish().unwrap();
    let translate = |query: TokenStream| {
        let name = syntax::entry::first_table(query.clone())?
            .to_token_stream()
            .into_iter()
            .last()
            .map(|name| name.to_string());
        let table = TableId(usize::from(name.as_deref() == Some("B")));
        let (_, resolved, _) =
            compile::translate(&declared.model, Anchor { name: name.unwrap_or_default(), table }, query)?;
        syn::Result::Ok(emit::decode::decoder(&resolved.shape))
    };
    let queries: Vec<TokenStream> = QUERIES.iter().map(|query| query.parse().unwrap()).collect();
    let (mut pool, mut random) = (Vec::new(), fastrand::Rng::with_seed(1));
    for query in &queries {
        translate(query.clone()).unwrap_or_else(|error| panic!("{error}: {query}"));
        every_tree(query.clone(), &mut pool);
    }
    let mut compiled = 0;
    for round in 0..30_000 {
        let query = mutated(queries[round % queries.len()].clone(), [1, 20, 50][round % 3], &pool, &mut random);
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| translate(query.clone())));
        compiled += usize::from(result.unwrap_or_else(|_| panic!("{query}")).is_ok());
    }
    assert!(compiled > 1000, "too few mutants reach the later stages: {compiled}");
}

#[test]
fn no_model_panics() {
    let (model, mut pool, mut random) =
        (MODEL.parse::<TokenStream>().unwrap(), Vec::new(), fastrand::Rng::with_seed(1));
    every_tree(model.clone(), &mut pool);
    let modules = (0..5000).filter_map(|_| syn::parse2(mutated(model.clone(), 100, &pool, &mut random)).ok());
    let expanded = modules.map(|module| emit::model::expand(quote!(dialects(sqlite)), module, ""));
    assert!(expanded.filter(|tokens| !tokens.is_empty()).count() > 500);
}
