//! Nested lists from SQLite and SQL Server, which arrive as JSON or XML.
//!
//! The readers know only what those databases write. They keep each number as its text, which a general parser would
//! round, and borrow whatever has no escapes.

mod json;
mod xml;

use std::borrow::Cow;

use precast_common::{Type, Value};

use crate::Result;
use crate::convert::{Decode, Misfit, from_text};
use crate::row::{Cells, broken_list};

/// A value's text, or `None` for NULL. A list inside it is still JSON or XML.
pub(crate) type Cell<'a> = Option<Cow<'a, str>>;

/// How the database that wrote a list holds decimals.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decimals {
    Exact,
    /// Unless they are whole. Their text then has a float's noise.
    Floats,
}

pub(crate) fn cell<'r>(
    cells: &'r [Cell<'r>],
    index: usize,
    wanted: Type,
    decimals: Decimals,
) -> Result<Value<'r>, Misfit> {
    match cells.get(index) {
        Some(Some(text)) if wanted == Type::Decimal && decimals == Decimals::Floats && text.contains(['.', 'e']) => {
            from_text(Cow::Borrowed(text), Type::F64)
        }

        Some(Some(text)) => from_text(Cow::Borrowed(text), wanted),
        _ => Ok(Value::Null),
    }
}

/// A shortcut past [`cell`] for texts and plain integers. Anything else, and any fault, is `None`.
pub(crate) fn usual<T: Decode>(cells: &[Cell<'_>], index: usize) -> Option<T::Out> {
    match (cells.get(index)?, T::TYPE) {
        (None, _) => T::decode(Value::Null).ok(),
        (Some(text), Type::Text) => T::decode(Value::Text(Cow::Borrowed(text))).ok(),
        (Some(text), ty) if ty.is_integer() => T::decode(Value::Int(text.parse().ok()?)).ok(),
        _ => None,
    }
}

pub(crate) fn list_text<'r>(cells: &'r [Cell<'r>], index: usize) -> &'r str {
    cells.get(index).and_then(Option::as_deref).unwrap_or("")
}

/// Calls `each` with every row of a list. An empty text is an empty list.
pub(crate) fn each_row(text: &str, decimals: Decimals, each: &mut dyn FnMut(Cells<'_>) -> Result<()>) -> Result<()> {
    let next_row = if text.starts_with('<') { xml::next_row } else { json::next_row };
    let (mut rest, mut cells) = (text.strip_prefix('[').unwrap_or(text), Vec::new());
    while !matches!(rest.trim_ascii_start(), "" | "]") {
        cells.clear();
        rest =
            next_row(rest, &mut cells).ok_or_else(|| broken_list("the database sent it in an unknown form".into()))?;
        each(Cells::Nested(&cells, decimals))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str) -> Result<Vec<Vec<Option<String>>>> {
        let mut rows = Vec::new();
        each_row(text, Decimals::Exact, &mut |cells| {
            if let Cells::Nested(cells, _) = cells {
                rows.push(cells.iter().map(|cell| cell.as_deref().map(str::to_owned)).collect());
            }
            Ok(())
        })?;
        Ok(rows)
    }

    fn row(cells: &[Option<&str>]) -> Vec<Option<String>> {
        cells.iter().map(|cell| cell.map(str::to_owned)).collect()
    }

    #[test]
    fn reads_arrays_and_objects_by_position() {
        let expected =
            [row(&[Some("1.50"), None, Some("a\"\n😀/")]), row(&[Some("true"), Some("[[\"]\"]]"), Some("")])];
        assert_eq!(rows(r#"[[1.50,null,"a\"\n\ud83d\ude00\/"],[true,[["]"]],""]]"#).unwrap(), expected);
        let objects = r#"[{"c0": 1.50, "c1": null, "c2": "a\"\n😀/"}, {"c0":true,"c1":[["]"]],"c2":""}]"#;
        assert_eq!(rows(objects).unwrap(), expected);
    }

    #[test]
    fn reads_a_list_of_bare_values() {
        let expected = [row(&[Some("[a]")]), row(&[None]), row(&[Some("-1.5")]), row(&[Some("\\")]), row(&[Some("")])];
        assert_eq!(rows(r#"["[a]",null,-1.5,"\\",""]"#).unwrap(), expected);
    }

    #[test]
    fn finds_the_end_of_an_inner_list_past_any_text() {
        let inner = r#"[["\\",12345,"\"]"],["é[",[]],[null]]"#;
        assert_eq!(rows(&format!("[[{inner},1]]")).unwrap(), [row(&[Some(inner), Some("1")])]);
    }

    #[test]
    fn reads_a_padded_float() {
        let cells = [Some(" 1.0000000000000001e-01  ".into())];
        assert_eq!(cell(&cells, 0, Type::F64, Decimals::Exact).ok(), Some(Value::Float(0.1)));
    }

    #[test]
    fn reads_xml_where_a_missing_attribute_is_null() {
        let text =
            r#"<row c0="1" c2="a&lt;&amp;&quot;&#x0A;&#x1F600;"/><row c1="&lt;row c0=&quot;2&quot;/&gt;" /><row/>"#;
        let expected = [row(&[Some("1"), None, Some("a<&\"\n😀")]), row(&[None, Some("<row c0=\"2\"/>")]), row(&[])];
        assert_eq!(rows(text).unwrap(), expected);
    }

    #[test]
    fn refuses_what_is_cut_short() {
        for text in
            ["[[1", "[[\"a", "[[\"\\u12\"]]", "<row c0=\"1", "<row c0=\"&x;\"/>", "x", "[1", "[1,,2]", "[1}", "[[[\"\\"]
        {
            assert!(rows(text).is_err(), "{text}");
        }
    }
}
