use precast_codegen_tests::blog::Post;

/// Seven to the fourth is 2,401.
macro_rules! many {
    ([] $($value:tt)*) => { precast::query!(from p in Post select ($(p.id + $value),*)) };
    ([x $($more:tt)*] $($v:tt)*) => { many!([$($more)*] $($v)* $($v)* $($v)* $($v)* $($v)* $($v)* $($v)*) };
}

fn main() {
    let _ = many!([x x x x] (i32::abs(1)));
}
