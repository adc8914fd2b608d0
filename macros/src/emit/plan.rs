//! A statement's build-time half, as the source text of a `Plan`.

use std::fmt::Write;

use precast_common::{Dialect, Length, Param, Storage, Type, template};

/// The variants of the runtime's `StatementKind`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Select,
    Insert,
    Upsert,
    Update,
    Delete,
    #[cfg(feature = "raw-sql")]
    Other,
}

pub struct Plan {
    pub kind: Kind,
    pub templates: Vec<(Dialect, String)>,
    pub params: Vec<Param>,
    /// For each value, the column that it is stored in.
    pub labels: Vec<String>,
    pub reads: Vec<String>,
    pub writes: Vec<String>,
    pub returns_rows: bool,
    pub uses_clock: bool,
    pub is_raw: bool,
    pub row_signature: u64,
    /// The source text of each `Children`.
    pub children: Vec<String>,
}

pub fn type_source(ty: Type) -> String {
    match ty {
        Type::Numbers(number) => format!("Type::Numbers(Number::{number:?})"),
        _ => format!("Type::{ty:?}"),
    }
}

/// The source text of a storage, where `::precast::__private::*` is in scope.
pub fn storage_source(storage: &Storage) -> String {
    let Storage { ty, length, ascii, precision, scale, legacy } = *storage;
    match length {
        Length::Any if *storage == Storage::of(ty) => format!("Storage::of({})", type_source(ty)),
        _ => format!(
            "Storage {{ ty: {}, length: Length::{length:?}, ascii: {ascii}, precision: {precision}, scale: {scale}, legacy: {legacy} }}",
            type_source(ty)
        ),
    }
}

fn param_source(param: &Param) -> String {
    let Param { value, field, storage, role, sensitive } = param;
    if *param == Param::new(*value, storage.ty, *role) {
        return format!("Param::new({value}, {}, Role::{role:?})", type_source(storage.ty));
    }
    format!(
        "Param {{ value: {value}, field: {field:?}, storage: {}, role: Role::{role:?}, sensitive: {sensitive} }}",
        storage_source(storage)
    )
}

/// A byte string is one token to rustc, however many numbers it lists.
fn numbers_source(numbers: impl IntoIterator<Item = u16>) -> String {
    let mut source = String::from("b\"");
    for number in numbers {
        let _ = write!(source, "\\x{:02x}\\x{:02x}", number & 0xff, number >> 8);
    }
    source + "\""
}

impl Plan {
    pub fn source(&self) -> String {
        let mut texts = String::new();
        for (dialect, template) in &self.templates {
            let (sql, order) = template::with_placeholders(template, *dialect, &|_| false);
            let (fingerprint, fixed) = (dialect.fingerprint(&sql), template::is_fixed(template));
            let order = numbers_source(order);
            let _ =
                write!(texts, "Text(Dialect::{dialect:?}, {sql:?}, {order}, {fingerprint}, {template:?}, {fixed}),");
        }
        let params: Vec<_> = self.params.iter().map(param_source).collect();
        let labels = if self.labels.iter().all(String::is_empty) { &[][..] } else { &self.labels };
        let Self { kind, returns_rows, uses_clock, is_raw, row_signature, .. } = self;
        let mut source = format!(
            "Plan {{ texts: &[{texts}], params: &[{}], reads: {:?}, counters: {}, row_signature: {row_signature},",
            params.join(","),
            self.reads.join("\n"),
            numbers_source(self.reads.iter().map(|name| precast_common::cache_counter(name))),
        );
        if *kind == Kind::Select && !uses_clock && !is_raw {
            return source + " ..Plan::READ }";
        }
        let _ = write!(
            source,
            "kind: StatementKind::{kind:?}, labels: &{labels:?}, writes: {:?}, returns_rows: {returns_rows}, uses_clock: {uses_clock}, \
             is_raw: {is_raw}, children: &[{}] }}",
            self.writes.join("\n"),
            self.children.join(","),
        );
        source
    }

    /// An expression of type `&'static Plan`. Unlike a `static`, it is not evaluated by `cargo check`.
    pub fn expression(&self) -> proc_macro2::TokenStream {
        super::paths::lex(&format!("{{ use ::precast::__private::*; const {{ &{} }} }}", self.source()))
    }
}
