//! The Rust that the macros expand to. It names only `::precast::__private`.

mod conversions;
pub mod decode;
pub mod model;
pub mod paths;
pub mod plan;
pub mod query;
mod schema;
