//! Writes the differential test's random queries, each with a plain iterator version.
//!
//! `PRECAST_SEED` is the seed of the first query and `PRECAST_QUERIES` their number. Each has a seed of its own, the
//! next in line, so one that fails can be built alone.

mod conditions;
mod scalars;
mod sources;

use std::fmt::Write;

#[derive(Clone, Copy, PartialEq)]
enum Ty {
    Int,
    Dec,
    Text,
    Bool,
    Time,
}

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Team,
    Player,
    Goal,
    Tag,
}

#[derive(Clone, PartialEq)]
enum Shape {
    Scalar(Ty),
    Row(Table),
    Tuple(Vec<Shape>),
    /// The key and the element.
    Group(Box<Shape>, Box<Shape>),
}

/// The same thing in `query!` and in plain Rust.
#[derive(Clone)]
struct Code {
    query: String,
    rust: String,
}

/// `code!(query format, rust format, parts..)`, where both formats take the parts in the same order.
macro_rules! code {
    ($query:literal, $rust:literal $(, $part:expr)* $(,)?) => {
        $crate::Code { query: format!($query $(, $part.query)*), rust: format!($rust $(, $part.rust)*) }
    };
}
pub(crate) use code;

impl Table {
    fn name(self) -> &'static str {
        ["Team", "Player", "Goal", "Tag"][self as usize]
    }

    /// Columns and to-one navigations.
    fn fields(self) -> Vec<(&'static str, Shape)> {
        use {Shape::*, Ty::*};
        let columns: &[(&str, Ty)] = match self {
            Self::Team => &[("id", Int), ("name", Text), ("rank", Int), ("parent_id", Int)],
            Self::Player => &[
                ("id", Int),
                ("team_id", Int),
                ("name", Text),
                ("score", Int),
                ("bonus", Int),
                ("pay", Dec),
                ("active", Bool),
                ("fit", Bool),
                ("born", Time),
            ],
            Self::Goal => &[("id", Int), ("player_id", Int), ("minute", Int), ("worth", Dec), ("note", Text)],
            Self::Tag => &[("id", Int), ("label", Text)],
        };
        let parent = [Some(("parent", Self::Team)), Some(("team", Self::Team)), Some(("player", Self::Player)), None]
            [self as usize];
        columns
            .iter()
            .map(|&(name, ty)| (name, Scalar(ty)))
            .chain(parent.map(|(name, table)| (name, Row(table))))
            .collect()
    }

    fn collections(self) -> &'static [(&'static str, Self)] {
        match self {
            Self::Team => &[("children", Self::Team), ("players", Self::Player)],
            Self::Player => &[("goals", Self::Goal), ("tags", Self::Tag)],
            Self::Goal => &[],
            Self::Tag => &[("players", Self::Player)],
        }
    }
}

struct Generator {
    rng: fastrand::Rng,
    scope: Vec<(String, Shape)>,
    variables: usize,
    /// How many more tables the query may read, which bounds the plain version's nested loops.
    tables_left: u32,
}

impl Generator {
    fn one_in(&mut self, n: u32) -> bool {
        self.rng.u32(..n) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn any_type(&mut self) -> Ty {
        self.pick(&[Ty::Int, Ty::Int, Ty::Int, Ty::Text, Ty::Text, Ty::Dec, Ty::Bool, Ty::Time])
    }

    /// Generates with a new variable in scope, whose name comes first in the result.
    fn with<T>(&mut self, shape: &Shape, generate: impl FnOnce(&mut Self, &Code) -> T) -> (String, T) {
        self.variables += 1;
        let name = format!("v{}", self.variables);
        self.scope.push((name.clone(), shape.clone()));
        let result = generate(self, &code!("{name}", "{name}.clone()"));
        self.scope.pop();
        (name, result)
    }

    /// A closure over a row of this shape.
    fn closure(&mut self, shape: &Shape, body: impl FnOnce(&mut Self, &Code) -> Code) -> Code {
        let (name, body) = self.with(shape, body);
        code!("|{name}| {}", "|{name}: &V| {}", body)
    }

    /// Everything that can be reached from the variables in a few steps, the latest variable's first.
    fn paths(&self) -> Vec<Vec<(Code, Shape)>> {
        let reach = |(name, shape): &(String, Shape)| {
            let mut found = Vec::new();
            walk(code!("{name}", "{name}.clone()"), shape, 2, &mut found);
            found
        };
        self.scope.iter().rev().map(reach).collect()
    }

    /// A path to something that passes the test, most often from the latest variable.
    fn path(&mut self, test: impl Fn(&Shape) -> bool) -> Option<(Code, Shape)> {
        let mut groups: Vec<Vec<_>> = self
            .paths()
            .into_iter()
            .map(|paths| paths.into_iter().filter(|(_, shape)| test(shape)).collect())
            .collect();
        groups.retain(|paths| !paths.is_empty());
        let paths = if groups.len() > 1 && self.one_in(3) { self.pick(&groups) } else { groups.into_iter().next()? };
        Some(self.pick(&paths))
    }
}

fn walk(code: Code, shape: &Shape, hops: u32, found: &mut Vec<(Code, Shape)>) {
    match shape {
        Shape::Scalar(_) => {}
        Shape::Row(table) => {
            for (name, field) in
                table.fields().into_iter().filter(|(_, field)| hops > 0 || matches!(field, Shape::Scalar(_)))
            {
                walk(code!("{}.{name}", "{}.get(\"{name}\")", code), &field, hops.saturating_sub(1), found);
            }
        }
        Shape::Tuple(parts) => parts
            .iter()
            .enumerate()
            .for_each(|(at, part)| walk(code!("({}).{at}", "{}.at({at})", code), part, hops, found)),
        Shape::Group(key, _) => walk(code!("{}.key", "{}.at(0)", code), key, hops, found),
    }
    found.push((code, shape.clone()));
}

fn setting(name: &str, default: u64) -> u64 {
    println!("cargo::rerun-if-env-changed={name}");
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

fn main() {
    println!("cargo::rerun-if-changed=generator");
    let (first, mut out) = (setting("PRECAST_SEED", 1), String::from("cases! {\n"));
    for seed in first..first + setting("PRECAST_QUERIES", 300) {
        let mut generator =
            Generator { rng: fastrand::Rng::with_seed(seed), scope: Vec::new(), variables: 0, tables_left: 5 };
        let (Code { query, rust }, is_ordered) = generator.statement();
        writeln!(out, "case_{seed} {is_ordered} {query:?}\n    {{ query!({query}) }}\n    {{ {rust} }}").unwrap();
    }
    std::fs::write(std::path::Path::new(&std::env::var("OUT_DIR").unwrap()).join("cases.rs"), out + "}\n").unwrap();
}
