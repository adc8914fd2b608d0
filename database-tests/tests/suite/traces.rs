//! For arbitrary values, a trace string gives the rows that its bound query gives, and other values give other keys.

use std::collections::HashMap;

use precast::prelude::*;
use precast::types::*;
use precast_database_tests::{Fresh, System};

use crate::columns::{assert_same, insert};
use crate::model::*;

const ROUNDS: i32 = 150;

fn arbitrary(rng: &mut fastrand::Rng, id: i32) -> Sample {
    const PIECES: [&str; 22] = [
        "'", "''", "\"", "\\", "\\'", "\n", "\r\n", "\\\n", "\t", "--", "/*", ";", "?1", "$1", "@P1", "$(x)", "%",
        "😀", "é", "\u{2028}", "\u{1}", "a",
    ];
    let float = |rng: &mut fastrand::Rng| match rng.u8(..4) {
        0 => rng.choice([f64::MAX, f64::MIN, f64::MIN_POSITIVE, 0.1 + 0.2, 1e22, 1e23, 0.5]).unwrap(),
        1 => f64::from(rng.i32(..)) / 1000.0,
        _ => std::iter::repeat_with(|| f64::from_bits(rng.u64(..))).find(|float| float.is_normal()).unwrap(),
    };
    let (first, last) = (-62_135_596_800_000_000, 253_402_300_799_999_999);
    let micros = [first, last, rng.i64(first..last), rng.i64(first..last), rng.i64(0..2_000_000_000) * 1_000_000]
        [rng.usize(..5)];
    let time = DateTime::from_timestamp_micros(micros).unwrap();
    Sample {
        id,
        flag: Some(rng.bool()),
        medium: Some(rng.i32(-1000..1000)),
        large: Some([i64::MIN, i64::MAX, rng.i64(..)][rng.usize(..3)]),
        single: std::iter::repeat_with(|| f32::from_bits(rng.u32(..))).find(|float| float.is_normal()),
        double: Some(float(rng)),
        exact: Some(Decimal::new(rng.i64(-999_999_999_999_999..=999_999_999_999_999) >> rng.u8(..50), 4)),
        text: Some((0..rng.usize(..6)).map(|_| rng.choice(PIECES).unwrap()).collect()),
        bytes: Some((0..rng.usize(..6)).map(|_| rng.choice([0, 39, 92, 255]).unwrap()).collect()),
        uuid: Some(Uuid::from_u128(rng.u128(..))),
        date: Some(time.date_naive()),
        time: Some(time.time()),
        local: Some(time.naive_utc()),
        utc: Some(time),
        doubles: Some(vec![float(rng)]),
        ..Sample::default()
    }
}

fn samples() -> Vec<Sample> {
    let mut rng = fastrand::Rng::with_seed(2024);
    (0..ROUNDS).map(|id| arbitrary(&mut rng, id)).collect()
}

/// Finds the rows that equal `v`, and computes with its number after a minus.
fn lookup(v: &Sample) -> impl Query<Row = (i32, Option<i32>)> + use<> {
    let number = v.medium.unwrap();
    query!(move from s in Sample
        where s.flag == v.flag && s.large == v.large && s.single == v.single && s.double == v.double && s.exact == v.exact
        where s.text == v.text && s.text.contains(&v.text) && s.bytes == v.bytes && s.uuid == v.uuid && s.doubles == v.doubles
        where s.date == v.date && s.time == v.time && s.local >= v.local && s.utc <= v.utc
        select (s.id, s.medium - number + -number * s.id / -7 * 2)
    )
}

#[tokio::test]
async fn a_trace_string_gives_the_same_rows() {
    let samples = samples();
    for fresh in Fresh::each("traces", &SCHEMA).await {
        // Half of the rows get there as literals, and are then looked for as parameters.
        for sample in &samples {
            let statement = insert(sample);
            match sample.id % 2 {
                0 => fresh.run(&fresh.trace(&statement)).await,
                _ => _ = statement.execute(&fresh.db).await.unwrap(),
            }
        }
        assert_same(&query!(Sample.order_by(|s| s.id)).fetch_all(&fresh.db).await.unwrap(), &samples, fresh.system);
        let nested = query!((Sample.order_by(|s| s.id),)).fetch_one(&fresh.db).await.unwrap();
        assert_same(&nested.0, &samples, (fresh.system, "nested"));
        let mut script = String::new();
        for sample in &samples {
            let (query, expected) =
                (lookup(sample), [(sample.id, sample.medium.map(|number| -number * sample.id / -7 * 2))]);
            let trace = fresh.trace(&query);
            assert!(!trace.contains(|c: char| c.is_control() || c == '\u{2028}'), "{trace}");
            assert_eq!(query.fetch_all(&fresh.db).await.unwrap(), expected, "{:?}: {trace}", fresh.system);
            assert_eq!(fresh.rows_of_trace(&query).await.unwrap(), expected, "{:?}: {trace}", fresh.system);
            script += &(trace + ";\n");
        }
        if fresh.system != System::SqlServer {
            let ids = in_shell(&fresh, &script).map(|output| {
                output.lines().map(|line| line.split('|').next().unwrap().parse().unwrap()).collect::<Vec<i32>>()
            });
            ids.inspect(|ids| assert_eq!(*ids, (0..ROUNDS).collect::<Vec<_>>(), "in the shell of {:?}", fresh.system));
        }
    }
}

/// What the database's own shell prints for a script.
fn in_shell(fresh: &Fresh, script: &str) -> Option<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, script).unwrap();
    let (program, arguments) =
        fresh.pick(("sqlite3", vec![fresh.path()]), ("psql", vec!["-XAt", &fresh.url]), ("", Vec::new()));
    let Ok(output) = std::process::Command::new(program).args(arguments).stdin(file.reopen().unwrap()).output() else {
        precast_database_tests::skip("trace strings in a shell", &format!("{program} is not installed"));
        return None;
    };
    assert!(output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

#[test]
fn different_values_give_different_keys() {
    let (samples, mut seen) = (samples(), HashMap::new());
    // Each differs from the first sample in one value, or in where one text ends and the next begins.
    for other in &samples {
        let base = || samples[0].clone();
        for sample in [
            Sample { text: other.text.clone(), ..base() },
            Sample { bytes: other.bytes.clone(), ..base() },
            Sample { double: other.double, ..base() },
            Sample { exact: other.exact, ..base() },
            Sample { medium: other.medium, ..base() },
            Sample { utc: other.utc, ..base() },
            Sample { text: None, bytes: other.text.clone().map(String::into_bytes), ..base() },
        ] {
            let earlier = seen.entry(lookup(&sample).on(Sqlite).cache_key()).or_insert_with(|| sample.clone());
            assert_eq!(*earlier, sample);
        }
    }
    assert!(seen.len() > 600, "{}", seen.len());
}

#[test]
fn sensitive_values_are_masked_wherever_they_meet_the_column() {
    let (secret, secrets, name) = ("hunter2", ["hunter2"], "ada");
    let query = query!(Customer.filter(|c| {
        c.name == name
            && (c.secret == secret
                || c.secret.trim().starts_with(secret)
                || secrets.contains(&c.secret)
                || c.secret.unwrap_or(secret) > secret)
    }));
    for dialect in [query.on(Sqlite), query.on(Postgres), query.on(SqlServer)] {
        let redacted = format!("{} {dialect:?} {query:?}", dialect.to_redacted_string());
        assert!(redacted.contains("'ada'") && !redacted.contains(secret), "{redacted}");
    }
}
