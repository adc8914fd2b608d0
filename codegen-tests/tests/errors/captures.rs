use precast::prelude::*;
use precast_codegen_tests::blog_2012::*;

fn main() {
    let wide = 1i64;
    let _ = query!(from p in Post where p.id == wide);
    let _ = query!(from p in Post where p.title == wide);
    let _ = query!(from p in Post select p.id).on(Sqlite);
}
