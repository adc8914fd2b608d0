use precast::prelude::*;
use precast_codegen_tests::blog::*;

fn main() {
    let _ = query!(from p in Post select p.titel);
    let _ = query!(from p in Post select p.title.to_lowercas());
    let _ = query!(Post.filtre(|p| true));
    let _ = query!(from a in Author select a.posts.len());
    let _ = query!(from p in Post group p by p.score into g select p.id);
    let _ = query!(from p in Post group p by p.score into g select g.id);
    let _ = query!(from p in Post select p.scores_over());
    let _ = query!(Post.filter(|p| p.title.trim(1) == ""));
}
