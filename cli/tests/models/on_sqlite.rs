// Needs these features of precast: sqlite, chrono, decimal, uuid.
#[precast::model(dialects(sqlite))]
pub mod on_sqlite {
    use precast::types::*;

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Item {
        #[key(generated)]
        pub id: i32,
        #[column(max_len = 20, unique)]
        pub name: String,
        #[column(fixed_len = 3, trim)]
        pub code: Option<String>,
        #[column(index)]
        pub small: u8,
        pub medium: i16,
        pub large: i64,
        pub single: f32,
        pub double: f64,
        pub flag: bool,
        #[column(decimal(9, 2))]
        pub price: Decimal,
        #[column(max_len = 16)]
        pub bytes: Vec<u8>,
        pub day: NaiveDate,
        pub clock: NaiveTime,
        pub local: NaiveDateTime,
        pub moment: DateTime<Utc>,
        #[column(collation = "nocase")]
        pub word: String,
        #[column(computed = "medium * 2")]
        pub twice: i32,
        #[references(Item, name = parent, inverse = items_by_parent, on_delete = set_null)]
        pub parent_id: Option<i32>,
    }

    #[table]
    #[many_to_many(Item.tags, Tag.items)]
    #[derive(Clone, Debug, PartialEq)]
    pub struct ItemTag {
        #[key]
        #[references(Item, name = item, inverse = item_tags, on_delete = cascade)]
        pub item_id: i32,
        #[key]
        #[references(Tag, name = tag, inverse = item_tags)]
        pub tag_id: Uuid,
    }

    #[table]
    #[derive(Clone, Debug, PartialEq)]
    pub struct Tag {
        #[key(generated)]
        pub id: Uuid,
        #[column(name = "Label text")]
        pub label_text: String,
    }
}
