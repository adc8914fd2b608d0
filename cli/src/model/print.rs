//! A model as Rust source, laid out as rustfmt would.

use precast::__private::OnDelete;
use precast_common::{Naming, Type};

use super::relations::Reference;
use super::{Model, Struct, names};

/// rustfmt's default `attr_fn_like_width`.
const WIDEST_ARGUMENTS: usize = 70;

fn attribute(indent: &str, name: &str, arguments: &[String]) -> String {
    match arguments.join(", ") {
        line if line.is_empty() => format!("{indent}#[{name}]\n"),
        line if line.chars().count() <= WIDEST_ARGUMENTS || arguments.len() == 1 || name == "references" => {
            format!("{indent}#[{name}({line})]\n")
        }
        _ => format!("{indent}#[{name}(\n{indent}    {}\n{indent})]\n", arguments.join(&format!(",\n{indent}    "))),
    }
}

impl Model<'_> {
    pub fn to_rust(&self, module: &str) -> String {
        let naming = if self.naming == Naming::Snake {
            String::new()
        } else {
            format!("(naming = {:?})", self.naming.keyword())
        };
        let (mut features, mut parts) = (vec![self.catalog.dialect.keyword()], Vec::new());
        features.extend(self.structs.iter().flat_map(|item| &item.fields).filter_map(|field| match field.storage.ty {
            Type::Decimal => Some("decimal"),
            Type::Uuid => Some("uuid"),
            ty => (ty == Type::Date || ty.has_clock()).then_some("chrono"),
        }));
        features[1..].sort_unstable();
        features.dedup();
        parts.extend((features.len() > 1).then(|| "    use precast::types::*;\n".to_owned()));
        parts.extend(self.structs.iter().map(|item| self.item(item)));
        format!(
            "// Needs these features of precast: {}.\n#[precast::model(dialects({}{naming}))]\npub mod {} {{\n{}}}\n",
            features.join(", "),
            self.catalog.dialect.keyword(),
            names::written(&names::of_member(module)),
            parts.join("\n"),
        )
    }

    fn item(&self, item: &Struct) -> String {
        let arguments = [
            (self.naming.apply(&item.name) != item.table.name).then(|| format!("name = {:?}", item.table.name)),
            item.schema.map(|schema| format!("schema = {schema:?}")),
            (!item.reads.is_empty()).then(|| format!("reads({})", item.reads.join(", "))),
        ];
        let arguments: Vec<_> = arguments.into_iter().flatten().collect();
        let mut out = attribute("    ", if item.reads.is_empty() { "table" } else { "view" }, &arguments);
        for reference in item.references.iter().filter(|reference| reference.fields.len() > 1) {
            out += &attribute("    ", "references", &self.reference(item, reference));
        }
        out.extend(item.links.iter().map(|[a, b]| format!("    #[many_to_many({a}, {b})]\n")));
        out += &format!("    #[derive(Clone, Debug, PartialEq)]\n    pub struct {} {{\n", item.name);
        for (at, field) in item.fields.iter().enumerate() {
            let (indent, is_key, is_only_key) = ("        ", item.key.contains(&at), item.key == [at]);
            let references: Vec<_> = item.references.iter().filter(|reference| reference.fields == [at]).collect();
            if is_key {
                out += &attribute(
                    indent,
                    if is_only_key && field.can_be_generated() { "key(generated)" } else { "key" },
                    &[],
                );
            }
            let arguments = field.arguments(item.table, self.catalog, self.naming, is_only_key);
            out.extend((!arguments.is_empty()).then(|| attribute(indent, "column", &arguments)));
            out.extend(
                references
                    .into_iter()
                    .map(|reference| attribute(indent, "references", &self.reference(item, reference))),
            );
            let ty = field.storage.ty.rust_name();
            let ty = if field.column.nullable && !is_key { format!("Option<{ty}>") } else { ty.into() };
            out += &format!("{indent}pub {}: {ty},\n", names::written(&field.name));
        }
        out + "    }\n"
    }

    fn reference(&self, item: &Struct, reference: &Reference) -> Vec<String> {
        let fields: Vec<_> = reference.fields.iter().map(|&at| names::written(&item.fields[at].name)).collect();
        let arguments = [
            Some(self.structs[reference.target].name.clone()),
            (fields.len() > 1).then(|| format!("fields({})", fields.join(", "))),
            Some(format!("name = {}", names::written(&reference.name))),
            Some(format!("inverse = {}", names::written(&reference.inverse))),
            match reference.on_delete {
                OnDelete::Restrict => None,
                OnDelete::Cascade => Some("on_delete = cascade".into()),
                OnDelete::SetNull => Some("on_delete = set_null".into()),
            },
        ];
        arguments.into_iter().flatten().collect()
    }
}
