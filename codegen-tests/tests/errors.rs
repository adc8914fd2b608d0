//! Each mistake gives one error, on the user's own token. `TRYBUILD=overwrite` writes the `.stderr` files anew.

#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("tests/errors/*.rs");
}
