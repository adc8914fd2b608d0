//! Text tests and `like` patterns in each database's pattern language.

use crate::{Dialect, Role};

/// The pattern for `text` in one of the pattern roles. In any other role the text is not a pattern: `None`.
#[inline]
pub fn encode(text: &str, role: Role, dialect: Dialect) -> Option<String> {
    let is_pattern = matches!(role, Role::Prefix | Role::Suffix | Role::Infix | Role::Like | Role::Glob);
    is_pattern.then(|| pattern(text, role, dialect))
}

fn pattern(text: &str, role: Role, dialect: Dialect) -> String {
    let (any, one) = if role == Role::Glob { ('*', '?') } else { ('%', '_') };
    let mut out = String::with_capacity(text.len() + 2);
    let plain = |c: char, out: &mut String| match (role, dialect, c) {
        (Role::Glob, _, '*' | '?' | '[') | (_, Dialect::SqlServer, '%' | '_' | '[') => out.extend(['[', c, ']']),
        (Role::Glob, ..) | (_, Dialect::SqlServer, _) => out.push(c),
        (_, _, '%' | '_' | '\\') => out.extend(['\\', c]),
        _ => out.push(c),
    };
    match role {
        Role::Prefix | Role::Suffix | Role::Infix => {
            out.extend((role != Role::Prefix).then_some(any));
            text.chars().for_each(|c| plain(c, &mut out));
            out.extend((role != Role::Suffix).then_some(any));
        }
        _ => {
            let mut chars = text.chars();
            while let Some(c) = chars.next() {
                match c {
                    '%' => out.push(any),
                    '_' => out.push(one),
                    '\\' => plain(chars.next().unwrap_or('\\'), &mut out),
                    _ => plain(c, &mut out),
                }
            }
        }
    }
    out
}
