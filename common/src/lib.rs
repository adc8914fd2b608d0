//! What precast's compiler and its runtime must agree on: types, values, literals and statement templates.
//!
//! This crate is an implementation detail with no stable interface. Depend on `precast`.

pub mod calendar;
mod decimal;
mod dialect;
pub mod literal;
mod naming;
mod param;
pub mod pattern;
mod storage;
pub mod template;
mod value;

pub use decimal::Decimal;
pub use dialect::{Dialect, cache_counter, cache_name, digest};
pub use naming::Naming;
pub use param::{Param, Role};
pub use storage::{Length, Number, Storage, Type};
pub use value::{List, Timestamp, Value};

/// The most columns that generated code reads in one call.
pub const WIDEST_TUPLE: usize = 12;
