use precast::prelude::*;
use precast_codegen_tests::blog::*;

fn main() {
    let _ = query!(from p in Post delete);
    let _ = query!(from p in Post where true update { id: 1 });
    let _ = query!(from p in Post where true update { author_id: p.score });
    let _ = query!(from p in Post where true update {});
    let _ = query!(insert Tag { word: "a" });
    let _ = query!(insert Tag { word: "a", use_s: 1 });
    let _ = query!(from p in Post where true delete returning p.author.name);
}
