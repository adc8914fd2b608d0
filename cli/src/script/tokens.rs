//! A cursor over sqlparser's tokens.

use precast_common::Dialect;
use sqlparser::dialect::{MsSqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, TokenizerError};

use super::Result;

/// A schema and a name in it.
pub type Name = (String, String);

/// The words with which the next statement starts, where T-SQL has no `;` before it.
const NEXT_STATEMENT: &[&str] = &[
    "create",
    "alter table",
    "drop table",
    "insert",
    "exec",
    "execute",
    "print",
    "end",
    "else",
    "set identity_insert",
];

pub fn grammar(dialect: Dialect) -> &'static dyn sqlparser::dialect::Dialect {
    match dialect {
        Dialect::SqlServer => &MsSqlDialect {},
        Dialect::Postgres => &PostgreSqlDialect {},
        Dialect::Sqlite => &SQLiteDialect {},
    }
}

pub fn tokenize(text: &str, dialect: Dialect) -> std::result::Result<Vec<TokenWithSpan>, TokenizerError> {
    let mut tokens = Tokenizer::new(grammar(dialect), text).tokenize_with_location()?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    Ok(tokens)
}

/// Every name and keyword in some SQL.
pub fn words_of(sql: &str, dialect: Dialect) -> Option<Vec<String>> {
    let word = |token: TokenWithSpan| if let Token::Word(word) = token.token { Some(word.value) } else { None };
    Some(tokenize(sql, dialect).ok()?.into_iter().filter_map(word).collect())
}

#[derive(Clone, Copy)]
pub struct Tokens<'a> {
    rest: &'a [TokenWithSpan],
    pub dialect: Dialect,
}

impl<'a> Tokens<'a> {
    pub fn new(rest: &'a [TokenWithSpan], dialect: Dialect) -> Self {
        Self { rest, dialect }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn line(&self) -> u64 {
        self.rest.first().map_or(1, |token| token.span.start.line)
    }

    /// Whether these keywords or marks, separated by spaces, come next.
    pub fn at(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(at, wanted)| match self.rest.get(at).map(|token| &token.token) {
            Some(Token::Word(word)) => word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted),
            Some(other) => !wanted.starts_with(char::is_alphabetic) && other.to_string() == wanted,
            None => false,
        })
    }

    pub fn at_any(&self, choices: &[&str]) -> bool {
        choices.iter().any(|words| self.at(words))
    }

    pub fn eat(&mut self, words: &str) -> bool {
        let found = self.at(words);
        self.take(if found { words.split(' ').count() } else { 0 });
        found
    }

    pub fn skip_any(&mut self, choices: &[&str]) {
        while choices.iter().any(|words| self.eat(words)) {}
    }

    fn take(&mut self, count: usize) -> Self {
        let (taken, rest) = self.rest.split_at(count.min(self.rest.len()));
        self.rest = rest;
        Self { rest: taken, ..*self }
    }

    pub fn skip_one(&mut self) -> String {
        self.take(1).to_sql()
    }

    /// Takes the tokens before the first place, outside parentheses and `CASE`, at which `ends` holds.
    pub fn until(&mut self, ends: impl Fn(&Self) -> bool) -> Self {
        let (mut ahead, mut depth) = (*self, 0);
        while !ahead.is_empty() && (depth > 0 || !ends(&ahead)) {
            depth += i32::from(ahead.at_any(&["(", "[", "case"])) - i32::from(ahead.at_any(&[")", "]", "end"]));
            ahead.take(1);
        }
        self.take(self.rest.len() - ahead.rest.len())
    }

    pub fn rest_of_statement(&mut self) -> Self {
        self.until(|ahead| ahead.dialect == Dialect::SqlServer && ahead.at_any(NEXT_STATEMENT))
    }

    /// The parts between commas.
    pub fn split(mut self) -> Vec<Self> {
        let mut parts = Vec::new();
        while !self.is_empty() {
            parts.push(self.until(|ahead| ahead.at(",")));
            self.take(1);
        }
        parts
    }

    /// What stands in the parentheses that come next.
    pub fn group(&mut self) -> Result<Self> {
        if !self.eat("(") {
            return Err(self.expected("`(`"));
        }
        let mut ahead = *self;
        let mut depth = 1;
        while depth > 0 {
            if ahead.is_empty() {
                return Err("a `(` is never closed".into());
            }
            depth += i32::from(ahead.at("(")) - i32::from(ahead.at(")"));
            ahead.take(1);
        }
        let inside = self.take(self.rest.len() - ahead.rest.len() - 1);
        *self = ahead;
        Ok(inside)
    }

    pub fn list(&mut self) -> Result<Vec<Self>> {
        Ok(self.group()?.split())
    }

    /// The columns of a key or an index. An expression has an empty name.
    pub fn indexed_columns(&mut self) -> Result<Vec<String>> {
        let column = |mut part: Self| {
            let name = part.identifier().ok();
            name.filter(|_| part.is_empty() || part.at_any(&["asc", "desc", "collate", "nulls", "autoincrement"]))
                .unwrap_or_default()
        };
        Ok(self.list()?.into_iter().map(column).collect())
    }

    /// Whether the condition that comes next is `column IS NOT NULL`.
    pub fn leaves_out_only_nulls(mut self) -> bool {
        self.eat("(");
        self.identifier().is_ok() && self.eat("is not null") && !self.at("and")
    }

    pub fn expected(&self, what: &str) -> String {
        format!("expected {what}, found {:?}", self.rest.first().map_or("the end".into(), ToString::to_string))
    }

    /// A name as the database would store it.
    pub fn identifier(&mut self) -> Result<String> {
        let name = match self.rest.first().map(|token| &token.token) {
            Some(Token::Word(word)) if word.quote_style.is_none() && self.dialect == Dialect::Postgres => {
                word.value.to_ascii_lowercase()
            }
            Some(Token::Word(word)) => word.value.clone(),
            Some(Token::SingleQuotedString(text) | Token::DoubleQuotedString(text)) => text.clone(),
            _ => return Err(self.expected("a name")),
        };
        self.take(1);
        Ok(name)
    }

    pub fn name(&mut self, default_schema: &str) -> Result<Name> {
        let mut name = (default_schema.to_owned(), self.identifier()?);
        while self.eat(".") {
            let schema =
                if self.eat(".") || self.dialect == Dialect::Sqlite { default_schema.to_owned() } else { name.1 };
            name = (schema, self.identifier()?);
        }
        Ok(name)
    }

    /// The tokens as SQL, with a space wherever the script had any.
    pub fn to_sql(self) -> String {
        let mut sql = String::new();
        for (at, token) in self.rest.iter().enumerate() {
            if at > 0 && self.rest[at - 1].span.end != token.span.start {
                sql.push(' ');
            }
            sql += &match &token.token {
                Token::Word(word) if word.quote_style.is_some() => self.dialect.quote(&word.value),
                Token::SingleQuotedString(text) => format!("'{}'", text.replace('\'', "''")),
                Token::NationalStringLiteral(text) => format!("N'{}'", text.replace('\'', "''")),
                other => other.to_string(),
            };
        }
        sql
    }
}
