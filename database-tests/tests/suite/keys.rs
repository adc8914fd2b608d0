//! The key's byte layout, against the vectors in docs/cache-keys.md and a second implementation of its words.

use precast::CacheKey;
use precast::prelude::*;
use precast::types::*;

use crate::model::*;

const DOCS: &str = include_str!("../../../docs/cache-keys.md");

fn first_16(parts: &[&[u8]]) -> [u8; 16] {
    blake3::hash(&parts.concat()).as_bytes()[..16].try_into().unwrap()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn sized(tag: u8, bytes: &[u8]) -> Vec<u8> {
    [&[tag][..], &(bytes.len() as u64).to_le_bytes(), bytes].concat()
}

fn int(value: i64) -> Vec<u8> {
    [&[2][..], &value.to_le_bytes()].concat()
}

/// Asserts that the key follows the layout, and that the docs list it with its SQL and values.
#[track_caller]
fn pinned(query: precast::InDialect<'_>, dialect: u8, values: &[&[u8]]) {
    let fingerprint = first_16(&[b"precast", &[1, dialect], query.sql().as_bytes()]);
    assert_eq!(query.cache_key().to_bytes(), first_16(&[&fingerprint, &values.concat()]));
    let values = values.iter().map(|value| format!(" {}", hex(value))).collect::<String>();
    let vector = format!(
        "dialect     {dialect}\nsql         {}\nfingerprint {}\nvalues     {values}\nkey         {}\n",
        query.sql(),
        hex(&fingerprint),
        query.cache_key()
    );
    assert!(DOCS.contains(&vector), "docs/cache-keys.md lacks this vector:\n{vector}");
}

#[test]
fn the_vectors_hold() {
    let (id, name, nothing, ids) = (-2, "é", None::<&str>, [3, 1, 3]);
    pinned(query!(Customer.filter(|c| c.id == id).map(|c| c.name)).on(SqlServer), 1, &[&int(-2)]);
    pinned(
        query!(Customer.filter(|c| c.name.starts_with(name) && c.name != name && c.city == nothing).map(|c| c.id))
            .on(Postgres),
        2,
        &[&sized(0x11, name.as_bytes()), &sized(5, name.as_bytes())],
    );
    pinned(
        query!(Customer.filter(|c| ids.contains(&c.id)).map(|c| c.id)).on(Sqlite),
        3,
        &[&[&[0x0b][..], &2u64.to_le_bytes(), &1u64.to_le_bytes(), &int(1), &int(3)].concat()],
    );

    let (time, yes, half, price, bytes, uuid) =
        (at("1970-01-02T00:00:01.5"), true, 0.5, dec("1.50"), [0xffu8], Uuid::from_u128(1));
    let query = query!(
        Sample
            .filter(|s| {
                s.flag == yes
                    && s.double == half
                    && s.exact == price
                    && s.bytes == bytes
                    && s.uuid == uuid
                    && s.date == time.date()
                    && s.time == time.time()
                    && s.local == time
            })
            .count()
    );
    let values: [&[u8]; 8] = [
        &[1, 1],
        &[&[3][..], &0.5f64.to_le_bytes()].concat(),
        &[&[4][..], &15i128.to_le_bytes(), &[1]].concat(),
        &sized(6, &[0xff]),
        &[&[7][..], &1u128.to_be_bytes()].concat(),
        &[8, 1, 0, 0, 0],
        &[&[9][..], &1_500_000_000u64.to_le_bytes()].concat(),
        &[&[10][..], &86_401i64.to_le_bytes(), &500_000_000u32.to_le_bytes(), &[0; 4]].concat(),
    ];
    pinned(query.on(Postgres), 2, &values);

    let key: CacheKey = "000102030405060708090a0b0c0d0e0f".parse().unwrap();
    assert_eq!(key.scoped("tenant").to_bytes(), first_16(&[b"precast-scope", &key.to_bytes(), b"tenant"]));
    assert!(DOCS.contains(&key.scoped("tenant").to_string()), "{}", key.scoped("tenant"));
}

#[test]
fn a_long_value_hashes_as_a_short_one_does() {
    let name = "x".repeat(5_000);
    let query = query!(Customer.filter(|c| c.name == name));
    let fingerprint = first_16(&[b"precast", &[1, 1], query.sql().as_bytes()]);
    assert_eq!(query.cache_key().to_bytes(), first_16(&[&fingerprint, &sized(5, name.as_bytes())]));
}

#[test]
fn equal_values_give_equal_keys() {
    let key = |exact: Decimal, double: f64, zoned: &str| {
        query!(Sample.filter(|s| s.exact == exact
            && s.double == double
            && s.zoned == DateTime::parse_from_rfc3339(zoned).unwrap()))
        .cache_key()
    };
    assert_eq!(key(dec("1.0"), 0.0, "2024-01-01T12:00:00Z"), key(dec("1.00"), -0.0, "2024-01-01T13:00:00+01:00"));
    let (narrow, wide) = (7i16, 7i64);
    assert_eq!(
        query!(Sample.filter(|s| s.large == narrow)).cache_key(),
        query!(Sample.filter(|s| s.large == wide)).cache_key()
    );
}

#[test]
fn the_same_sql_with_another_pattern_has_another_key() {
    let part = "a";
    let (starts, ends) =
        (query!(Customer.filter(|c| c.name.starts_with(part))), query!(Customer.filter(|c| c.name.ends_with(part))));
    assert_eq!(starts.sql(), ends.sql());
    assert_ne!(starts.cache_key(), ends.cache_key());
}

#[test]
fn only_a_whole_key_parses() {
    for text in ["", "abc", "+00102030405060708090a0b0c0d0e0f", "000102030405060708090a0b0c0d0e0f0"] {
        assert!(text.parse::<CacheKey>().is_err(), "{text}");
    }
}
