//! A statement as pieces: SQL text, parameter slots, and choices among pieces.
//!
//! A template is one string, because rustc checks one literal far faster than a tree of constants. Control characters
//! mark its structure. They cannot occur in the SQL between them: literals escape them and names may not hold them.
//!
//! ```text
//! SLOT index STOP
//! CHOICE test STOP then NEXT otherwise END
//! SERIES opening NEXT separator NEXT fallback NEXT item NEXT item .. END
//! ```

use crate::Dialect;

const SLOT: char = '\u{1}';
const STOP: char = '\u{2}';
const CHOICE: char = '\u{3}';
const NEXT: char = '\u{4}';
const END: char = '\u{5}';
const SERIES: char = '\u{6}';

/// On SQL Server, the name of the first column of a write's own result, which tells it from a trigger's.
pub const RESULT_COLUMN: &str = "precast_result";

/// What a choice depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    /// The value with this index is `None`, or a list that holds one.
    None(usize),
    /// The parameter with this index needs other SQL than most values do: a `FETCH` of zero rows, a time finer than
    /// the database's clock, or list text that the short type would damage.
    Unusual(usize),
    /// The optional part with this index was taken.
    Taken(usize),
}

/// The slot of the parameter with this index.
pub fn slot(index: usize) -> String {
    format!("{SLOT}{index}{STOP}")
}

/// `then` if any of the tests holds, else `otherwise`.
pub fn choice(tests: &[Test], then: &str, otherwise: &str) -> String {
    if then == otherwise || tests.is_empty() {
        return otherwise.to_owned();
    }
    let code = |test: &Test| match test {
        Test::None(index) => format!("n{index}"),
        Test::Unusual(index) => format!("u{index}"),
        Test::Taken(index) => format!("t{index}"),
    };
    format!("{CHOICE}{}{STOP}{then}{NEXT}{otherwise}{END}", tests.iter().map(code).collect::<Vec<_>>().join(","))
}

/// `opening` and the items that turn out not to be empty, or `fallback` if all are.
pub fn series(opening: &str, separator: &str, fallback: &str, items: &[String]) -> String {
    let items: Vec<&str> = items.iter().map(String::as_str).filter(|item| !item.is_empty()).collect();
    if items.is_empty() {
        fallback.to_owned()
    } else if items.iter().any(|item| item.starts_with([CHOICE, SERIES])) {
        format!(
            "{SERIES}{opening}{NEXT}{separator}{NEXT}{fallback}{NEXT}{}{END}",
            items.join(NEXT.encode_utf8(&mut [0]))
        )
    } else {
        format!("{opening}{}", items.join(separator))
    }
}

/// Whether the template always gives the same SQL.
pub fn is_fixed(template: &str) -> bool {
    !template.contains(CHOICE)
}

/// The SQL of a template, with each slot written by `write_slot`.
pub fn expand(template: &str, holds: &dyn Fn(Test) -> bool, write_slot: &mut dyn FnMut(usize, &mut String)) -> String {
    let mut expander = Expander { rest: template, out: String::with_capacity(template.len()), holds, write_slot };
    expander.pieces(true);
    expander.out
}

/// The SQL of a template with placeholders, and the index of each placeholder's parameter.
pub fn with_placeholders(template: &str, dialect: Dialect, holds: &dyn Fn(Test) -> bool) -> (String, Vec<u16>) {
    let (mut order, mut numbers) = (Vec::new(), Vec::new());
    let sql = expand(template, holds, &mut |index, out| {
        numbers.resize(numbers.len().max(index + 1), 0);
        if numbers[index] == 0 {
            order.push(index as u16);
            numbers[index] = order.len();
        }
        dialect.write_placeholder(numbers[index], out);
    });
    (sql, order)
}

struct Expander<'a> {
    rest: &'a str,
    out: String,
    holds: &'a dyn Fn(Test) -> bool,
    write_slot: &'a mut dyn FnMut(usize, &mut String),
}

impl<'a> Expander<'a> {
    /// The text up to the next mark, and that mark.
    fn text(&mut self) -> (&'a str, char) {
        let bytes = self.rest.as_bytes();
        let mut at = 0;
        while at < bytes.len() && bytes[at] > SERIES as u8 {
            at += 1;
        }
        let (text, mark) = (&self.rest[..at], bytes.get(at).map_or(END, |&byte| char::from(byte)));
        self.rest = self.rest.get(at + 1..).unwrap_or("");
        (text, mark)
    }

    /// Reads one arm or item, writing it if `chosen`. Returns whether another follows.
    fn pieces(&mut self, chosen: bool) -> bool {
        loop {
            let (text, mark) = self.text();
            if chosen {
                self.out.push_str(text);
            }
            match mark {
                SLOT => {
                    if let (Ok(index), true) = (self.text().0.parse(), chosen) {
                        (self.write_slot)(index, &mut self.out);
                    }
                }
                CHOICE => {
                    let mut tests = self.text().0.split(',').filter_map(parse_test);
                    let holds = chosen && tests.any(self.holds);
                    self.pieces(holds);
                    self.pieces(chosen && !holds);
                }
                SERIES => self.series(chosen),
                _ => return mark == NEXT,
            }
        }
    }

    fn series(&mut self, chosen: bool) {
        let (opening, separator, fallback) = (self.text().0, self.text().0, self.text().0);
        let start = self.out.len();
        let mut more = true;
        while more {
            let before = self.out.len();
            self.out.push_str(if before == start { opening } else { separator });
            let item = self.out.len();
            more = self.pieces(chosen);
            if self.out.len() == item {
                self.out.truncate(before);
            }
        }
        if chosen && self.out.len() == start {
            self.out.push_str(fallback);
        }
    }
}

fn parse_test(code: &str) -> Option<Test> {
    let (kind, index) = code.split_at_checked(1)?;
    let index = index.parse().ok()?;
    Some(match kind {
        "n" => Test::None(index),
        "u" => Test::Unusual(index),
        _ => Test::Taken(index),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_not_taken_leave_no_trace_and_no_gap_in_the_numbers() {
        let part = |index| choice(&[Test::Taken(index)], &format!("x = {}", slot(index)), "");
        let template = format!("SELECT 1{}", series(" WHERE ", " AND ", "", &[part(0), part(1), part(2)]));
        let sql = |holds: &dyn Fn(Test) -> bool| with_placeholders(&template, Dialect::Postgres, holds);
        assert_eq!(sql(&|_| false), ("SELECT 1".into(), vec![]));
        assert_eq!(sql(&|test| test != Test::Taken(0)), ("SELECT 1 WHERE x = $1 AND x = $2".into(), vec![1, 2]));
    }
}
