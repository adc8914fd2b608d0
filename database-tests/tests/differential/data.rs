//! Small tables, dense in NULLs, duplicates, childless parents and cycles, and the captures that queries use.

use std::sync::LazyLock;

use precast::types::{Decimal, NaiveDate, NaiveDateTime};

#[precast::model(dialects(sqlserver, postgres, sqlite))]
pub mod league {
    use precast::types::{Decimal, NaiveDateTime};

    #[table]
    #[derive(serde::Serialize)]
    pub struct Team {
        #[key]
        pub id: i32,
        pub name: Option<String>,
        pub rank: Option<i32>,
        #[references(Team, name = parent, inverse = children)]
        pub parent_id: Option<i32>,
    }

    #[table]
    #[derive(serde::Serialize)]
    pub struct Player {
        #[key]
        pub id: i32,
        #[references(Team, name = team, inverse = players)]
        pub team_id: Option<i32>,
        #[column(max_len = 10)]
        pub name: String,
        pub score: i32,
        pub bonus: Option<i64>,
        #[column(decimal(8, 2))]
        pub pay: Option<Decimal>,
        pub active: bool,
        pub fit: Option<bool>,
        pub born: Option<NaiveDateTime>,
    }

    #[table]
    #[derive(serde::Serialize)]
    pub struct Goal {
        #[key]
        pub id: i32,
        #[references(Player, name = player, inverse = goals)]
        pub player_id: i32,
        pub minute: i32,
        #[column(decimal(6, 3))]
        pub worth: Decimal,
        pub note: Option<String>,
    }

    #[table]
    #[derive(serde::Serialize)]
    pub struct Tag {
        #[key]
        pub id: i32,
        pub label: String,
    }

    #[table]
    #[many_to_many(Player.tags, Tag.players)]
    pub struct PlayerTag {
        #[key]
        #[references(Player)]
        pub player_id: i32,
        #[key]
        #[references(Tag)]
        pub tag_id: i32,
    }
}
pub use league::{Goal, Player, PlayerTag, Tag, Team};

pub const ZERO: i32 = 0;
pub const TWO: i32 = 2;
pub const MINUS_THREE: i32 = -3;
pub const PRICE: Decimal = Decimal::from_parts(15, 0, 0, false, 1);
pub const WORD: &str = "ba";
pub const YES: bool = true;
pub const SOME_TWO: Option<i32> = Some(2);
pub const NO_NUMBER: Option<i32> = None;
pub const SOME_WORD: Option<&str> = Some("a");
pub const NO_WORD: Option<&str> = None;
pub const NUMBERS: [i32; 4] = [3, 1, 1, -1];
pub const NUMBERS_AND_NONE: [Option<i32>; 2] = [Some(2), None];
pub const NO_NUMBERS: [i32; 0] = [];
pub const PAIRS: [(i32, &str); 4] = [(1, "a"), (2, "ab"), (0, ""), (2, "b")];
pub const PAIRS_WITH_NONE: [(Option<i32>, Option<&str>); 4] =
    [(None, Some("a")), (Some(1), None), (None, None), (Some(2), Some("b"))];

pub fn noon() -> NaiveDateTime {
    NaiveDate::from_ymd_opt(2024, 2, 28).unwrap().and_hms_opt(12, 0, 0).unwrap()
}

pub struct Data {
    pub teams: Vec<Team>,
    pub players: Vec<Player>,
    pub goals: Vec<Goal>,
    pub tags: Vec<Tag>,
    pub links: Vec<PlayerTag>,
}

pub static DATA: LazyLock<Data> = LazyLock::new(|| {
    fastrand::seed(7);
    fn maybe<T>(value: T) -> Option<T> {
        (fastrand::u8(..3) > 0).then_some(value)
    }
    // These sort alike under a binary and a dictionary collation.
    let text = || fastrand::choice(["", "a", "a", "ab", "b", "ba", "a%"]).unwrap().to_owned();
    let time =
        || noon() + chrono::TimeDelta::milliseconds(fastrand::choice([0, 0, 500, -1, 86_400_000, 30_250]).unwrap());
    // 2 and 3 are each other's parents, 5 is its own, and 6 has no players.
    let parents = [None, Some(3), Some(2), Some(2), Some(5), Some(1)];
    let player = |id| Player {
        id,
        team_id: maybe(fastrand::i32(1..=5)),
        name: text(),
        score: fastrand::i32(-2..4),
        bonus: maybe(fastrand::i64(0..3)),
        pay: maybe(Decimal::new(fastrand::choice([150, 150, 10, 20, -275, 50, 1999]).unwrap(), 2)),
        active: fastrand::bool(),
        fit: maybe(fastrand::bool()),
        born: maybe(time()),
    };
    let worth = || Decimal::new(fastrand::choice([1, 500, 1250, 2500, -333]).unwrap(), 3);
    Data {
        teams: parents
            .into_iter()
            .zip(1..)
            .map(|(parent_id, id)| Team { id, name: maybe(text()), rank: maybe(fastrand::i32(0..3)), parent_id })
            .collect(),
        players: (1..=8).map(player).collect(),
        goals: (1..=8)
            .map(|id| Goal {
                id,
                player_id: fastrand::i32(1..=5),
                minute: fastrand::i32(0..4),
                worth: worth(),
                note: maybe(text()),
            })
            .collect(),
        tags: (1..=4).map(|id| Tag { id, label: text() }).collect(),
        links: [(1, 1), (1, 2), (2, 1), (4, 3), (7, 1), (7, 3)]
            .map(|(player_id, tag_id)| PlayerTag { player_id, tag_id })
            .into(),
    }
});
