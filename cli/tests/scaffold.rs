//! The command, run as users run it. Each file in `models/` is both an expected output and compiled code.

use std::process::Command;

use precast::Schema;
use precast_database_tests::{Fresh, System};

include!("models/ssms.rs");
include!("models/pg_dump.rs");
include!("models/sqlite_shell.rs");
include!("models/on_sqlite.rs");
include!("models/on_postgres.rs");

const SSMS: &str = include_str!("scripts/ssms.sql");

/// Standard output if the command succeeds, and standard error.
fn scaffold(arguments: &[&str], database_url: &str) -> (Option<String>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_precast"));
    let output = command.arg("scaffold").args(arguments).env("DATABASE_URL", database_url).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.success().then(|| text(output.stdout)), text(output.stderr))
}

fn of_script(bytes: impl AsRef<[u8]>, arguments: &[&str]) -> (Option<String>, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    scaffold(&[&[file.path().to_str().unwrap()], arguments].concat(), "")
}

#[track_caller]
fn warns(warnings: &str, expected: &[&str]) {
    assert_eq!(warnings.lines().count(), expected.len(), "{warnings}");
    for (line, words) in warnings.lines().zip(expected) {
        assert!(line.contains(words), "no `{words}` in: {line}");
    }
}

#[test]
fn a_sqlite_key_is_generated_only_in_a_table_with_a_rowid() {
    let (generated, plain) = ("#[key(generated)]", "#[key]");
    for (options, key) in [
        ("", generated),
        ("STRICT", generated),
        ("WITHOUT ROWID", plain),
        ("WITHOUT ROWID, STRICT", plain),
        ("STRICT, WITHOUT ROWID", plain),
    ] {
        let (model, _) =
            of_script(format!("CREATE TABLE t (id INTEGER PRIMARY KEY) {options};"), &["--dialect", "sqlite"]);
        assert!(model.unwrap().contains(key), "{options}");
    }
}

#[test]
fn management_studio_scripts_read_alike_in_every_encoding() {
    let windows = SSMS.replace('\n', "\r\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let (marked, legacy) = (format!("\u{feff}{windows}"), windows.chars().map(|c| c as u8).collect());
    let files =
        [SSMS.into(), utf16(&marked, u16::to_le_bytes), utf16(&windows, u16::to_be_bytes), marked.into(), legacy];
    for (nth, file) in files.into_iter().enumerate() {
        let (model, warnings) = of_script(file, &["--module", "ssms"]);
        assert_eq!(model.unwrap(), include_str!("models/ssms.rs"));
        let expected = ["windows-1252", "line 76: \"Broken\" is left out", "\"Guess\"", "no type for \"[geography]\""];
        warns(&warnings, &expected[usize::from(nth != 4)..]);
    }
}

#[tokio::test]
async fn dumps_give_models_that_fit_their_databases() {
    let dumps: [(_, _, _, _, &Schema, &[&str]); 2] = [
        (
            System::Postgres,
            "pg_dump",
            include_str!("scripts/pg_dump.sql"),
            include_str!("models/pg_dump.rs"),
            &pg_dump::SCHEMA,
            &["\"inet\""],
        ),
        (
            System::Sqlite,
            "sqlite_shell",
            include_str!("scripts/sqlite_shell.sql"),
            include_str!("models/sqlite_shell.rs"),
            &sqlite_shell::SCHEMA,
            &["line 7: \"words\" is left out", "\"anything\""],
        ),
    ];
    for (system, name, script, expected, schema, expected_warnings) in dumps {
        let (model, warnings) = of_script(script, &["--module", name]);
        assert_eq!(model.unwrap(), expected);
        warns(&warnings, expected_warnings);
        let Some(fresh) = Fresh::on(system, name).await else { continue };
        let is_for_the_shell = |line: &&str| {
            ["\\", "COPY", "1\t", "SELECT pg_", "CREATE TABLE sqlite_", "CREATE VIRTUAL"]
                .iter()
                .any(|start| line.starts_with(start))
        };
        fresh.run(&script.lines().filter(|line| !is_for_the_shell(line)).collect::<Vec<_>>().join("\n")).await;
        fresh.db.check_schema(schema).await.unwrap();
    }
}

#[tokio::test]
async fn creating_tables_and_scaffolding_them_gives_the_same_model() {
    let models = [
        (System::Sqlite, "on_sqlite", include_str!("models/on_sqlite.rs"), &on_sqlite::SCHEMA),
        (System::Postgres, "on_postgres", include_str!("models/on_postgres.rs"), &on_postgres::SCHEMA),
    ];
    for (system, name, source, schema) in models {
        let Some(fresh) = Fresh::on(system, name).await else { continue };
        fresh.db.create_tables(schema).await.unwrap();
        assert_eq!(scaffold(&["--module", name], &fresh.url), (Some(source.into()), String::new()));
        if system == System::Sqlite {
            assert_eq!(scaffold(&[fresh.path(), "--module", name], "").0.unwrap(), source);
        }
    }
    let script = ssms::SCHEMA.to_sql(precast::SqlServer).unwrap();
    let again = of_script(script, &["--module", "ssms"]).0.unwrap();
    let fields = |model: &str| {
        model
            .lines()
            .filter(|line| line.contains("#[key") || line.contains("#[references"))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert_eq!(fields(&again), fields(include_str!("models/ssms.rs")));
}

#[test]
fn tables_and_schemas_can_be_picked() {
    let structs = |arguments| {
        let model = of_script(SSMS, arguments).0.unwrap();
        model.lines().filter_map(|line| line.strip_prefix("    pub struct ")).collect::<String>()
    };
    assert_eq!(structs(&["--schema", "sales"]), "SalesOption {Orders {");
    assert_eq!(structs(&["--table", "dbo.orders", "--table", "Order Details"]), "OrderDetails {Orders {");
}

#[test]
fn bad_input_names_its_cause() {
    let failures = [
        (of_script(SSMS, &["--table", "Nothing"]), "there is no table or view \"Nothing\""),
        (of_script(SSMS, &["--encoding", "klingon"]), "no known encoding"),
        (of_script("", &[]), "no table"),
        (of_script([0, 0, 1, 0, 0, 2, 9, 9], &[]), "neither a script"),
        (of_script("\nCREATE TABLE a (b text DEFAULT 'c);", &[]), "line 2: a quote"),
        (of_script("\n\nCREAT TABLE a (b int);", &[]), "line 3: cannot read"),
        (of_script("CREATE EXTERNAL TABLE a (b int);", &[]), "line 1: a table or view of the kind \"EXTERNAL\""),
        (of_script("DO $$ BEGIN CREATE TABLE a (b int); END $$;", &[]), "line 1: cannot read a table"),
        (of_script("CREATE TABLE a (b int;", &[]), "line 1: \"a\" is left out: a `(` is never closed"),
        (scaffold(&["missing.sql"], ""), "cannot read \"missing.sql\""),
        (scaffold(&[], "mysql://u:hunter2@127.0.0.1/x"), "should start with"),
    ];
    for ((model, errors), words) in failures {
        assert!(model.is_none() && errors.contains(words) && !errors.contains("hunter2"), "no `{words}` in: {errors}");
    }
}

#[test]
fn damaged_data_and_unknown_actions_are_reported_and_change_no_name() {
    let script = [
        "CREATE TABLE größe (a bytea);\nINSERT INTO größe VALUES ('\0".as_bytes(),
        b"\xff');\nALTER TABLE x AD b int;",
    ];
    let (model, warnings) = of_script(script.concat(), &[]);
    assert!(model.unwrap().contains("#[table(name = \"größe\")]"));
    warns(
        &warnings,
        &["line 2: this is not valid UTF-8", "line 3: cannot read `ALTER TABLE` of \"x\": expected an action"],
    );
}

#[test]
fn a_script_cut_anywhere_never_panics() {
    for script in [SSMS, include_str!("scripts/pg_dump.sql"), include_str!("scripts/sqlite_shell.sql")] {
        for (at, _) in script.char_indices().step_by(23) {
            let (_, errors) = of_script(&script[..at], &[]);
            assert!(
                errors.lines().all(|line| line.starts_with("warning: ") || line.starts_with("error: ")),
                "{errors}"
            );
        }
    }
}
