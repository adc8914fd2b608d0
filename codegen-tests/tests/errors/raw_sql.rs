use precast::prelude::*;
use precast_codegen_tests::blog;

fn main() {
    let _ = sql!(blog, "SELEC 1", row = i32);
    let _ = sql!(blog, "SELECT id FROM post WHERE id = {id}", row = i32);
    let _ = sql!(blog, "SELECT id FROM post WHERE id = {id: i32", row = i32);
    let _ = sql!(blog, "SELECT id FROM posts", row = i32);
    let _ = sql!(blog, postgres = "SELECT 1", row = i32);
    let _ = sql!(blog, "CALL tidy()");
}
