use precast::prelude::*;
use precast_codegen_tests::blog::*;

fn main() {
    let wide = 1i64;
    let _ = query!(from p in Post where p.title == 1);
    let _ = query!(from p in Post where p.id == p.title);
    let _ = query!(from p in Post where p.id);
    let _ = query!(from p in Post where p.id == 3000000000);
    let _ = query!(from p in Post select p.id / 0);
    let _ = query!(from p in Post select p.written + 1);
    let _ = query!(from p in Post select p.id as f64 % 2.0);
    let _ = query!(from p in Post select (p.id, wide));
    let _ = query!(from p in Post select None);
    let _ = query!(from p in Post select format!("{:>5}", p.id));
    let _ = query!(from p in Post select p.id as String);
    let _ = query!(from p in Post select p.fee.round(wide));
    let _ = query!(from p in Post select std::cmp::max(p.id, 1));
}
