//! The design's meaning in plain Rust, sharing nothing with the compiler.

// Any one run of the generator uses only some of this.
#![allow(dead_code)]

use std::cmp::Ordering;
use std::rc::Rc;

use precast::types::{Decimal, NaiveDateTime};
use rust_decimal::RoundingStrategy::MidpointAwayFromZero;
use serde_json::{Value as Json, json};

use crate::data::DATA;

/// Any value. The derived order puts `Null` first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum V {
    Null,
    Bool(bool),
    Int(i64),
    Dec(Decimal),
    Text(Rc<str>),
    Time(NaiveDateTime),
    /// A table's name and a row's id.
    Row(&'static str, i32),
    /// A tuple or a list.
    Items(Rc<[V]>),
}

macro_rules! from {
    ($($ty:ty => $variant:ident),*) => {$(
        impl From<$ty> for V {
            fn from(value: $ty) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
from!(bool => Bool, i32 => Int, i64 => Int, Decimal => Dec, &str => Text, String => Text, NaiveDateTime => Time);

impl<T: Into<V>> From<Option<T>> for V {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

pub fn decimal(text: &str) -> V {
    V::Dec(text.parse().unwrap())
}

pub fn tuple<const N: usize>(items: [V; N]) -> V {
    V::Items(items.into())
}

pub fn table(name: &'static str) -> Vec<V> {
    let count = match name {
        "Team" => DATA.teams.len(),
        "Player" => DATA.players.len(),
        "Goal" => DATA.goals.len(),
        _ => DATA.tags.len(),
    };
    (1..=count as i32).map(|id| V::Row(name, id)).collect()
}

impl V {
    pub fn list(items: impl Iterator<Item = Self>) -> Self {
        Self::Items(items.collect())
    }

    /// A column or a to-one navigation.
    pub fn get(&self, field: &str) -> Self {
        let Self::Row(table, id) = *self else { return Self::Null };
        let (at, row) = (id as usize - 1, |table, id: Option<i32>| id.map_or(Self::Null, |id| Self::Row(table, id)));
        match (table, field) {
            (_, "id") => id.into(),
            ("Team", "name") => DATA.teams[at].name.clone().into(),
            ("Team", "rank") => DATA.teams[at].rank.into(),
            ("Team", "parent_id") => DATA.teams[at].parent_id.into(),
            ("Team", _) => row("Team", DATA.teams[at].parent_id),
            ("Player", "team_id") => DATA.players[at].team_id.into(),
            ("Player", "name") => DATA.players[at].name.clone().into(),
            ("Player", "score") => DATA.players[at].score.into(),
            ("Player", "bonus") => DATA.players[at].bonus.into(),
            ("Player", "pay") => DATA.players[at].pay.into(),
            ("Player", "active") => DATA.players[at].active.into(),
            ("Player", "fit") => DATA.players[at].fit.into(),
            ("Player", "born") => DATA.players[at].born.into(),
            ("Player", _) => row("Team", DATA.players[at].team_id),
            ("Goal", "player_id") => DATA.goals[at].player_id.into(),
            ("Goal", "minute") => DATA.goals[at].minute.into(),
            ("Goal", "worth") => DATA.goals[at].worth.into(),
            ("Goal", "note") => DATA.goals[at].note.clone().into(),
            ("Goal", _) => row("Player", Some(DATA.goals[at].player_id)),
            _ => DATA.tags[at].label.clone().into(),
        }
    }

    /// A collection navigation.
    pub fn all(&self, navigation: &str) -> Vec<Self> {
        let Self::Row(owner, id) = *self else { return Vec::new() };
        let children = |name, parent| table(name).into_iter().filter(|child| child.get(parent) == *self).collect();
        match (owner, navigation) {
            ("Team", "children") => children("Team", "parent"),
            ("Team", _) => children("Player", "team"),
            ("Player", "goals") => children("Goal", "player"),
            ("Player", _) => DATA
                .links
                .iter()
                .filter(|link| link.player_id == id)
                .map(|link| Self::Row("Tag", link.tag_id))
                .collect(),
            _ => DATA
                .links
                .iter()
                .filter(|link| link.tag_id == id)
                .map(|link| Self::Row("Player", link.player_id))
                .collect(),
        }
    }

    pub fn items(&self) -> Vec<Self> {
        if let Self::Items(items) = self { items.to_vec() } else { Vec::new() }
    }

    pub fn at(&self, index: usize) -> Self {
        if let Self::Items(items) = self { items[index].clone() } else { Self::Null }
    }

    pub fn present(self) -> Vec<Self> {
        if self == Self::Null { Vec::new() } else { vec![self] }
    }

    pub fn or(self, fallback: Self) -> Self {
        if self == Self::Null { fallback } else { self }
    }

    /// An integer that stands for a decimal, such as the sum of none.
    pub fn widened(self) -> Self {
        if let Self::Int(value) = self { Self::Dec(value.into()) } else { self }
    }

    fn numbers(self, other: Self, whole: fn(i64, i64) -> i64, exact: fn(Decimal, Decimal) -> Decimal) -> Self {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => Self::Int(whole(a, b)),
            (a, b) => match (a.widened(), b.widened()) {
                (Self::Dec(a), Self::Dec(b)) => Self::Dec(exact(a, b)),
                _ => Self::Null,
            },
        }
    }

    pub fn add(self, other: Self) -> Self {
        self.numbers(other, |a, b| a + b, |a, b| a + b)
    }

    pub fn sub(self, other: Self) -> Self {
        self.numbers(other, |a, b| a - b, |a, b| a - b)
    }

    pub fn mul(self, other: Self) -> Self {
        self.numbers(other, |a, b| a * b, |a, b| a * b)
    }

    pub fn div(self, other: Self) -> Self {
        self.numbers(other, |a, b| a / b, |a, b| (a / b).round_dp_with_strategy(6, MidpointAwayFromZero))
    }

    pub fn rem(self, other: Self) -> Self {
        self.numbers(other, |a, b| a % b, |a, b| a % b)
    }

    pub fn abs(self) -> Self {
        self.numbers(0.into(), |a, _| a.abs(), |a, _| a.abs())
    }

    pub fn round(self) -> Self {
        self.numbers(0.into(), |a, _| a, |a, _| a.round_dp_with_strategy(0, MidpointAwayFromZero))
    }

    pub fn floor(self) -> Self {
        self.numbers(0.into(), |a, _| a, |a, _| a.floor())
    }

    pub fn ceil(self) -> Self {
        self.numbers(0.into(), |a, _| a, |a, _| a.ceil())
    }

    fn as_text(&self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text.to_string()),
            Self::Int(number) => Some(number.to_string()),
            _ => None,
        }
    }

    pub fn text(self, change: impl Fn(&str) -> String) -> Self {
        self.as_text().map(|text| change(&text)).into()
    }

    pub fn concat(self, other: Self) -> Self {
        self.as_text().zip(other.as_text()).map(|(a, b)| a + &b).into()
    }

    pub fn char_count(self) -> Self {
        self.as_text().map(|text| text.chars().count() as i64).into()
    }

    pub fn test(self, part: Self, holds: fn(&str, &str) -> bool) -> bool {
        self.as_text().zip(part.as_text()).is_some_and(|(text, part)| holds(&text, &part))
    }

    pub fn part(self, of: fn(NaiveDateTime) -> u32) -> Self {
        if let Self::Time(time) = self { Self::Int(of(time).into()) } else { Self::Null }
    }

    pub fn add_days(self, days: Self) -> Self {
        if let (Self::Time(time), Self::Int(days)) = (self, days) {
            Self::Time(time + chrono::TimeDelta::days(days))
        } else {
            Self::Null
        }
    }

    /// The value as serde gives the query's own.
    pub fn to_json(&self) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Bool(value) => json!(value),
            Self::Int(value) => json!(value),
            Self::Dec(value) => json!(value),
            Self::Text(value) => json!(**value),
            Self::Time(value) => json!(value),
            Self::Row("Team", id) => json!(DATA.teams[*id as usize - 1]),
            Self::Row("Player", id) => json!(DATA.players[*id as usize - 1]),
            Self::Row("Goal", id) => json!(DATA.goals[*id as usize - 1]),
            Self::Row(_, id) => json!(DATA.tags[*id as usize - 1]),
            Self::Items(items) => items.iter().map(Self::to_json).collect(),
        }
    }

    /// An order in which 0 and 0.00 are the same.
    fn order(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Items(a), Self::Items(b)) => {
                a.iter().zip(&**b).map(|(a, b)| a.order(b)).fold(Ordering::Equal, Ordering::then)
            }
            (a, b) => a.clone().widened().cmp(&b.clone().widened()),
        }
    }
}

pub fn compare(a: V, sign: &str, b: V) -> bool {
    match sign {
        "==" => a.order(&b).is_eq(),
        "!=" => a.order(&b).is_ne(),
        _ => matching(a, sign, b),
    }
}

/// A comparison in the `on` of a join.
pub fn matching(a: V, sign: &str, b: V) -> bool {
    let sought = match a.order(&b) {
        Ordering::Less => '<',
        Ordering::Equal => '=',
        Ordering::Greater => '>',
    };
    a != V::Null && b != V::Null && sign.contains(sought)
}

/// The rows of a join's inner side for one outer row.
pub fn padded(is_left: bool, rows: Vec<V>) -> Vec<V> {
    if is_left && rows.is_empty() { vec![V::Null] } else { rows }
}

type Keys = Vec<(V, bool)>;

fn by_keys(a: &Keys, b: &Keys) -> Ordering {
    a.iter()
        .zip(b)
        .map(|((a, descending), (b, _))| if *descending { b.order(a) } else { a.order(b) })
        .fold(Ordering::Equal, Ordering::then)
}

pub fn sorted(rows: Vec<V>, keys: impl Fn(&V) -> Keys) -> Vec<V> {
    let mut keyed: Vec<_> = rows.into_iter().map(|row| (keys(&row), row)).collect();
    keyed.sort_by(|a, b| by_keys(&a.0, &b.0));
    keyed.into_iter().map(|(_, row)| row).collect()
}

fn has(rows: &[V], row: &V) -> bool {
    rows.iter().any(|other| other.order(row).is_eq())
}

pub fn distinct(rows: Vec<V>) -> Vec<V> {
    rows.iter().enumerate().filter(|(at, row)| !has(&rows[..*at], row)).map(|(_, row)| row.clone()).collect()
}

/// Each group is a tuple of its key and its rows.
pub fn groups(rows: Vec<V>, key: impl Fn(&V) -> V) -> Vec<V> {
    let keys: Vec<_> = rows.iter().map(key).collect();
    let members =
        |key: &V| V::list(rows.iter().zip(&keys).filter(|(_, own)| own.order(key).is_eq()).map(|(row, _)| row.clone()));
    distinct(keys.clone()).into_iter().map(|key| tuple([key.clone(), members(&key)])).collect()
}

pub fn chain(a: Vec<V>, b: Vec<V>) -> Vec<V> {
    [a, b].concat()
}

pub fn union(a: Vec<V>, b: Vec<V>) -> Vec<V> {
    distinct(chain(a, b))
}

pub fn intersect(a: Vec<V>, b: Vec<V>) -> Vec<V> {
    distinct(a).into_iter().filter(|row| has(&b, row)).collect()
}

pub fn except(a: Vec<V>, b: Vec<V>) -> Vec<V> {
    distinct(a).into_iter().filter(|row| !has(&b, row)).collect()
}

pub fn recurse(start: Vec<V>, step: impl Fn(&V) -> Vec<V>) -> Vec<V> {
    let start = distinct(start);
    let next = union(start.clone(), start.iter().flat_map(&step).collect());
    if next.len() == start.len() { start } else { recurse(next, step) }
}

fn known(values: Vec<V>) -> impl Iterator<Item = V> {
    values.into_iter().filter(|value| *value != V::Null)
}

pub fn sum(values: Vec<V>) -> V {
    known(values).fold(V::Int(0), V::add)
}

pub fn avg(values: Vec<V>) -> V {
    let count = known(values.clone()).count() as i64;
    if count == 0 { V::Null } else { sum(values).widened().div(count.into()) }
}

pub fn min(values: Vec<V>) -> V {
    known(values).min_by(V::order).unwrap_or(V::Null)
}

pub fn max(values: Vec<V>) -> V {
    known(values).max_by(V::order).unwrap_or(V::Null)
}

pub fn join(values: Vec<V>, separator: &str) -> V {
    values.iter().filter_map(V::as_text).collect::<Vec<_>>().join(separator).into()
}

/// Each row beside its window function. `parts` gives a row's argument, partition and order.
pub fn window(rows: Vec<V>, function: &str, parts: impl Fn(&V) -> (V, V, Keys)) -> Vec<V> {
    let mut all: Vec<_> = rows.into_iter().map(|row| (parts(&row), row)).collect();
    all.sort_by(|((_, a, a_keys), _), ((_, b, b_keys), _)| a.order(b).then(by_keys(a_keys, b_keys)));
    let mut results = Vec::new();
    for partition in all.chunk_by(|a, b| a.0.1.order(&b.0.1).is_eq()) {
        let (values, keys): (Vec<_>, Vec<_>) =
            partition.iter().map(|((value, _, keys), _)| (value.clone(), keys)).unzip();
        for (at, (_, row)) in partition.iter().enumerate() {
            let result = match function {
                "row_number" => V::Int(at as i64 + 1),
                "rank" => V::Int(keys.iter().filter(|other| by_keys(other, keys[at]).is_lt()).count() as i64 + 1),
                "dense_rank" => V::Int(keys[..=at].chunk_by(|a, b| by_keys(a, b).is_eq()).count() as i64),
                "lag" => at.checked_sub(1).map(|before| values[before].clone()).into(),
                "lead" => values.get(at + 1).cloned().into(),
                _ => sum(values[..=at].to_vec()),
            };
            results.push(tuple([row.clone(), result]));
        }
    }
    results
}
