#[precast::model()]
mod m0 {
    #[table] pub struct A { pub id: i32 }
}

#[precast::model(dialects(postgress))]
mod m1 {
    #[table] pub struct A { pub id: i32 }
}

#[precast::model(dialects(sqlserver(version = 2010)))]
mod m2 {
    #[table] pub struct A { pub id: i32 }
}

#[precast::model(dialects(sqlite))]
mod m3 {
    #[table] pub struct A { #[references(Bee)] pub id: i32 }
    #[table] pub struct Be { #[key] pub id: i32 }
}

#[precast::model(dialects(sqlite))]
mod m4 {
    #[table] pub struct A { #[key] pub id: i32, #[references(A)] pub other: i64 }
}

#[precast::model(dialects(sqlite))]
mod m5 {
    #[table] pub struct A { pub id: i32, #[references(A)] pub other: i32 }
}

#[precast::model(dialects(sqlite))]
mod m6 {
    #[table] pub struct A { #[key] pub id: i32, #[references(A, name = id)] pub other: i32 }
}

#[precast::model(dialects(sqlite))]
mod m7 {
    #[table] pub struct A { #[key] pub id: i32, #[references(A, on_delete = set_null)] pub other: i32 }
}

#[precast::model(dialects(sqlite))]
mod m8 {
    #[table] pub struct A { pub id: i32, #[column(name = "id")] pub other: i32 }
}

#[precast::model(dialects(sqlite))]
mod m9 {
    #[table] pub struct A { pub id: i32 }
    #[table(name = "a")] pub struct B { pub id: i32 }
}

#[precast::model(dialects(sqlite))]
mod m10 {
    #[table] pub struct A { #[key] pub id: Option<i32> }
}

#[precast::model(dialects(sqlite))]
mod m11 {
    #[table] pub struct A { #[key(generated)] pub id: String }
}

#[precast::model(dialects(sqlite))]
mod m12 {
    #[table] pub struct A { pub id: u64 }
}

#[precast::model(dialects(sqlite))]
mod m13 {
    #[table] pub struct A { #[column(maxlen = 3)] pub id: String }
}

#[precast::model(dialects(sqlite))]
mod m14 {
    #[table] pub struct A { #[column(trim)] pub id: i32 }
}

#[precast::model(dialects(sqlite))]
mod m15 {
    #[view] pub struct A { pub id: i32 }
}

#[precast::model(dialects(sqlite))]
mod m16 {
    #[table] #[many_to_many(A.x, A.y)] pub struct A { #[key] pub id: i32 }
}

#[precast::model(dialects(sqlite))]
mod m17 {
    #[stored_as(f64)] pub enum A { B }
}

fn main() {}
