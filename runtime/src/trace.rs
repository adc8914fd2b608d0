//! Trace strings, written from a statement's pieces and slots.

use precast_common::{Dialect, Param, Role, Storage, Type, Value, literal, template};

use crate::encode;
use crate::plan::{Bound, Children, Statement};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Values {
    Shown,
    Redacted,
}

const MASK: &str = "'***'";

pub(crate) fn write(statement: &Statement<'_>, values: Values) -> String {
    let mut text = write_one(statement, values, &|_| None);
    let (bound, dialect) = (statement.bound, statement.dialect());
    let position = bound.plan.texts.iter().position(|text| text.0 == dialect).unwrap_or(0);
    for Children { rows, plan, links } in bound.plan.children {
        let Value::List(list) = &bound.values[*rows] else { continue };
        let parent_key = |param: &Param| {
            let link = links.iter().find(|link| link.value == usize::from(param.value))?;
            // A key that the insert was given needs no lookup.
            let is_given = |given: &&Param| {
                given.role == Role::Store && bound.plan.labels.get(usize::from(given.value)) == Some(&link.parent_label)
            };
            Some(
                statement
                    .params()
                    .find(is_given)
                    .map_or_else(|| link.in_trace[position].to_owned(), |given| slot(given, bound, dialect, values)),
            )
        };
        for child in list.rows().filter_map(|row| Bound { plan, values: row, taken: &[] }.in_dialect(dialect).ok()) {
            text += "; ";
            text += &write_one(&child, values, &parent_key);
        }
    }
    text
}

/// One statement, without its children. `instead` may give other SQL for a parameter.
pub(crate) fn write_one(
    statement: &Statement<'_>,
    values: Values,
    instead: &dyn Fn(&Param) -> Option<String>,
) -> String {
    let (bound, dialect) = (statement.bound, statement.dialect());
    template::expand(statement.text.4, &|test| bound.holds(test, dialect), &mut |index, out| {
        let param = &bound.plan.params[index];
        out.push_str(&instead(param).unwrap_or_else(|| slot(param, bound, dialect, values)));
    })
}

fn slot(param: &Param, bound: Bound<'_>, dialect: Dialect, values: Values) -> String {
    // One capture can fill several slots, and it is secret in all if it is in one.
    if values == Values::Redacted && bound.plan.params.iter().any(|other| other.value == param.value && other.sensitive)
    {
        return MASK.into();
    }
    // A value that the database would be spared is shown as it is.
    let value =
        encode::for_database(param, bound, dialect).ok().flatten().unwrap_or_else(|| bound.value_of(param).borrowed());
    let storage = if param.field.is_some() { Storage::of(Type::Text) } else { param.storage };
    let text = literal::literal(&value, &storage, dialect, param.role == Role::Operand && param.field.is_none());
    match param.role {
        Role::Xml => format!("CAST({text} AS xml)"),
        // A minus may follow another, and SQL Server binds it more loosely than `*`.
        Role::Operand if text.starts_with('-') => format!("({text})"),
        _ => text,
    }
}
