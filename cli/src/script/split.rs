//! Cuts a script at `;` and `GO`, and passes over data, routines and the commands of shells.

use precast_common::Dialect;

use crate::Warnings;

pub struct Piece<'a> {
    pub text: &'a str,
    pub line: u64,
}

/// The words that start a statement in a script. A piece that starts otherwise is reported.
const STARTS: &str = "abort alter analyze attach backup begin break call checkpoint cluster comment commit continue copy create \
    dbcc declare delete deny detach disable do drop else enable end exec execute explain grant if insert lock merge pragma \
    print raiserror reconfigure refresh reindex release replace reset return revoke rollback savepoint security select set \
    start throw truncate update use vacuum values waitfor while with";

/// The pieces that may define something.
pub fn pieces<'a>(script: &'a str, dialect: Dialect, warnings: &mut Warnings) -> Vec<Piece<'a>> {
    let mut scanner = Scanner {
        script,
        dialect,
        at: 0,
        line: 1,
        start: None,
        words: Vec::new(),
        defines: false,
        pieces: Vec::new(),
        warnings,
    };
    while scanner.at < script.len() {
        scanner.step();
    }
    scanner.cut();
    scanner.pieces
}

struct Scanner<'a, 'w> {
    script: &'a str,
    dialect: Dialect,
    at: usize,
    line: u64,
    /// The offset and the line of the current piece's first token.
    start: Option<(usize, u64)>,
    /// The first few words of the current piece, and then its last one, in lower case.
    words: Vec<String>,
    defines: bool,
    pieces: Vec<Piece<'a>>,
    warnings: &'w mut Warnings,
}

impl Scanner<'_, '_> {
    fn advance(&mut self, length: usize) {
        self.line += self.script[self.at..self.at + length].matches('\n').count() as u64;
        self.at += length;
    }

    fn is_routine(&self) -> bool {
        let mut words = self.words.iter().map(String::as_str);
        matches!(words.next(), Some("create" | "alter"))
            && matches!(
                words.find(|word| !["or", "alter", "replace", "temp", "temporary"].contains(word)),
                Some("proc" | "procedure" | "function" | "trigger")
            )
    }

    fn cut(&mut self) {
        if let Some((start, line)) = self.start.take() {
            let (first, text) = (self.words.first().map_or("", String::as_str), &self.script[start..self.at]);
            if !STARTS.split_whitespace().any(|known| known == first) && !first.starts_with("sp_") {
                self.warnings.push(format!("line {line}: cannot read {:?}", text.chars().take(40).collect::<String>()));
            }
            if self.defines && !self.is_routine() {
                self.pieces.push(Piece { text, line });
            }
        }
        (self.words, self.defines) = (Vec::new(), false);
    }

    fn step(&mut self) {
        let rest = &self.script[self.at..];
        let line = || rest.split('\n').next().unwrap_or(rest);
        if self.at == 0 || self.script.as_bytes()[self.at - 1] == b'\n' {
            let command = line()
                .split("--")
                .next()
                .unwrap_or_default()
                .trim()
                .trim_end_matches(|c: char| c.is_ascii_digit() || c == ';')
                .trim();
            let ends_batch = self.dialect == Dialect::SqlServer && command.eq_ignore_ascii_case("go");
            if ends_batch || self.start.is_none() && command.starts_with(['\\', '.', ':']) {
                self.cut();
                return self.advance(line().len());
            }
        }
        let Some(first) = rest.chars().next() else { return };
        match first {
            '-' if rest.starts_with("--") => self.advance(line().len()),
            '/' if rest.starts_with("/*") => self.enclosed(comment_length(rest, self.dialect != Dialect::Sqlite)),
            ';' => self.semicolon(),
            _ if first.is_whitespace() => self.advance(first.len_utf8()),
            _ => {
                self.start.get_or_insert((self.at, self.line));
                self.token(first, rest);
            }
        }
    }

    fn semicolon(&mut self) {
        let last = self.words.last().map_or("", String::as_str);
        let is_inside_routine = self.is_routine()
            && (self.dialect == Dialect::SqlServer || self.dialect == Dialect::Sqlite && last != "end");
        let has_rows = self.words.first().is_some_and(|word| word == "copy") && last == "stdin";
        if !is_inside_routine {
            self.cut();
        }
        self.advance(1);
        if has_rows {
            self.enclosed(self.script[self.at..].find("\n\\.").map(|end| end + 3));
        }
    }

    fn token(&mut self, first: char, rest: &str) {
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let dollar_tag = || {
            rest[1..].find(|c| !is_word(c)).filter(|&end| rest[1 + end..].starts_with('$')).map(|end| &rest[..end + 2])
        };
        match (first, self.dialect) {
            ('\'' | '"', _) | ('`', Dialect::Sqlite) => self.enclosed(quoted_length(rest, first, false)),
            ('[', Dialect::SqlServer | Dialect::Sqlite) => self.enclosed(quoted_length(rest, ']', false)),
            ('e' | 'E', Dialect::Postgres) if rest[1..].starts_with('\'') => {
                self.enclosed(quoted_length(&rest[1..], '\'', true).map(|length| length + 1));
            }
            ('$', Dialect::Postgres) if let Some(tag) = dollar_tag() => {
                self.enclosed(rest[tag.len()..].find(tag).map(|end| end + 2 * tag.len()));
            }
            _ if is_word(first) => {
                let word = &rest[..rest.find(|c| !is_word(c) && c != '$').unwrap_or(rest.len())];
                let lower = word.to_lowercase();
                self.defines |=
                    ["create", "alter", "drop", "do", "search_path", "exec", "execute", "sp_rename"].contains(&&*lower);
                self.words.truncate(4);
                self.words.push(lower);
                self.advance(word.len());
            }
            _ => self.advance(first.len_utf8()),
        }
    }

    fn enclosed(&mut self, length: Option<usize>) {
        if length.is_none() {
            self.warnings.push(format!(
                "line {}: a quote, a comment or data starts here and never ends, so the rest is not read",
                self.line
            ));
        }
        self.advance(length.unwrap_or(self.script.len() - self.at));
    }
}

/// The length of the quoted text at the start, in which the closing mark stands for itself when doubled.
fn quoted_length(text: &str, close: char, has_escapes: bool) -> Option<usize> {
    let mut chars = text.char_indices().skip(1).peekable();
    while let Some((at, c)) = chars.next() {
        if has_escapes && c == '\\' {
            chars.next();
        } else if c == close && chars.next_if(|&(_, next)| next == close).is_none() {
            return Some(at + 1);
        }
    }
    None
}

fn comment_length(text: &str, nests: bool) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        match text.as_bytes().get(at..at + 2)? {
            b"*/" => (depth, at) = (depth - 1, at + 2),
            b"/*" if nests => (depth, at) = (depth + 1, at + 2),
            _ => at += 1,
        }
    }
    Some(at)
}
