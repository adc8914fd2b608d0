use precast::prelude::*;
use precast_codegen_tests::blog_2005::*;

fn main() {
    let _ = query!(upsert Tag { word: "a", uses: 1 });
    let _ = query!(Post.map(|p| p.written.date()));
    let _ = query!(from p in Post select running_sum(p.id).order_by(p.id));
}
