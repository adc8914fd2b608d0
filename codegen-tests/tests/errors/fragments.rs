#[precast::model(dialects(sqlite))]
mod m {
    #[table] pub struct A { pub id: i32 }
    #[fragment]
    impl A {
        fn endless(&self) -> bool { self.id > 0 && self.endless() }
    }
}

fn main() {
    let _ = precast::query!(from a in m::A where a.endless());
}
