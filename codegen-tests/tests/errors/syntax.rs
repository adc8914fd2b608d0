use precast::prelude::*;
use precast_codegen_tests::blog::*;

fn main() {
    let _ = query!();
    let _ = query!(from p Post);
    let _ = query!(from p in Post where);
    let _ = query!(from p in Post wher p.id > 1);
    let _ = query!(from p in Post where p.id = 1);
    let _ = query!(from p in Post where p.id & 1 == 0);
    let _ = query!(from p in Post select p.id desc);
    let _ = query!(from p in Post join a in Author select p.id);
    let _ = query!(from p in Post where (((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((true))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))));
}
