use precast::prelude::*;
use precast_codegen_tests::blog::*;

fn main() {
    let _ = query!(from p in Post where p.id.sum() > 1);
    let _ = query!(from p in Post where count() > 1);
    let _ = query!(from p in Post from a in Author);
    let _ = query!(from p in Post orderby p.id select p.title distinct take 1);
    let _ = query!(Post.then_by(|p| p.id));
    let _ = query!(from a in Author select a.posts.take(a.id));
    let _ = query!(from p in Post select lag(p.id));
    let _ = query!(Author.recurse(|a| a.edited.take(1)));
    let _ = query!(Author.recurse(|a| a.edited.filter(|e| e.posts.count() > 1)));
    let _ = query!(Post.map(|p| p.id).union(Post.map(|p| p.title)));
    let _ = query!(from a in Author select (a.id, a.posts) distinct);
}
