//! The models of the tests, which thereby use them from a second crate.

macro_rules! blog {
    ($name:ident, $($dialects:tt)*) => {
        #[precast::model(dialects($($dialects)*))]
        pub mod $name {
            use precast::types::{Decimal, NaiveDateTime};

            #[table]
            pub struct Author {
                #[key(generated)]
                pub id: i32,
                #[column(max_len = 40)]
                pub name: String,
                #[column(fixed_len = 4, trim, ascii)]
                pub code: String,
                pub active: bool,
                #[references(Author, name = editor, inverse = edited)]
                pub editor_id: Option<i32>,
            }

            #[table]
            pub struct Post {
                #[key(generated)]
                pub id: i32,
                #[references(Author, name = author, inverse = posts)]
                pub author_id: i32,
                pub title: String,
                pub score: Option<i32>,
                #[column(decimal(8, 2))]
                pub fee: Decimal,
                pub written: NaiveDateTime,
            }

            #[table]
            pub struct Tag {
                #[key]
                #[column(max_len = 20)]
                pub word: String,
                pub uses: i32,
            }

            #[table]
            #[many_to_many(Post.tags, Tag.posts)]
            pub struct PostTag {
                #[key]
                #[references(Post)]
                pub post_id: i32,
                #[key]
                #[column(max_len = 20)]
                #[references(Tag)]
                pub word: String,
            }

            #[fragment]
            impl Post {
                fn scores_over(&self, least: i32) -> bool {
                    self.score > least
                }
            }
        }
    };
}

blog!(blog, sqlserver, postgres, sqlite);
blog!(blog_2005, sqlserver(version = 2005));
blog!(blog_2008, sqlserver(version = 2008));
blog!(blog_2012, sqlserver(version = 2012));
