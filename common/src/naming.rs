//! How Rust names become names in a database.

/// A convention for the names of tables and columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    Snake,
    Pascal,
    Camel,
}

impl Naming {
    pub const ALL: [Self; 3] = [Self::Snake, Self::Pascal, Self::Camel];

    /// The word for it in `naming = ".."`.
    pub const fn keyword(self) -> &'static str {
        match self {
            Self::Snake => "snake_case",
            Self::Pascal => "PascalCase",
            Self::Camel => "camelCase",
        }
    }

    pub fn apply(self, name: &str) -> String {
        let chars: Vec<char> = name.chars().collect();
        let mut out = String::with_capacity(name.len() + 4);
        for (at, &c) in chars.iter().enumerate() {
            let before = at.checked_sub(1).map(|at| chars[at]);
            match self {
                Self::Snake => {
                    // `HTTPLog` has two words, and the second starts at the last capital.
                    let ends_acronym = chars.get(at + 1).is_some_and(|next| next.is_lowercase());
                    if c.is_uppercase() && before.is_some_and(|b| b != '_' && (!b.is_uppercase() || ends_acronym)) {
                        out.push('_');
                    }
                    out.extend(c.to_lowercase());
                }
                _ if c == '_' => {}
                Self::Camel if out.is_empty() => out.extend(c.to_lowercase()),
                _ if before.is_none_or(|before| before == '_') => out.extend(c.to_uppercase()),
                _ => out.push(c),
            }
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use super::Naming;

    #[test]
    fn converts_types_and_fields() {
        for (name, expected) in [
            ("InvoiceLine", ["invoice_line", "InvoiceLine", "invoiceLine"]),
            ("unit_price", ["unit_price", "UnitPrice", "unitPrice"]),
            ("HTTPLog2", ["http_log2", "HTTPLog2", "hTTPLog2"]),
        ] {
            assert_eq!(Naming::ALL.map(|naming| naming.apply(name)), expected);
        }
    }
}
