//! Raw SQL as pieces, without its comments, spacing and keyword case.
//!
//! The text is rebuilt from the user's own tokens, not from the syntax tree, so nothing that sqlparser does not print
//! can be lost.

use std::collections::HashSet;

use precast_common::{Dialect, literal};
use sqlparser::ast::Statement;
use sqlparser::dialect::{MsSqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

/// sqlparser builds a chain of operators into a tree as deep as the chain is long, which its visitor recurses over.
const MOST_TOKENS: usize = 4_000;

pub enum Piece {
    Text(String),
    /// What stands between the braces.
    Capture(String),
}

/// A token with its source text.
struct Lexeme<'a> {
    token: TokenWithSpan,
    text: &'a str,
    is_capture: bool,
    /// Whether no space stood before it.
    is_attached: bool,
}

pub fn normalize(sql: &str, dialect: Dialect) -> Result<(Vec<Piece>, Vec<Statement>), String> {
    let grammar: &dyn sqlparser::dialect::Dialect = match dialect {
        Dialect::SqlServer => &MsSqlDialect {},
        Dialect::Postgres => &PostgreSqlDialect {},
        Dialect::Sqlite => &SQLiteDialect {},
    };
    let refused =
        |error: &dyn std::fmt::Display| format!("{error}; if the SQL is valid, add `unchecked, reads(..), writes(..)`");
    let lexemes =
        lexemes(sql, Tokenizer::new(grammar, sql).tokenize_with_location().map_err(|error| refused(&error))?)?;
    if lexemes.len() > MOST_TOKENS {
        return Err(refused(&format!("it has more than {MOST_TOKENS} tokens")));
    }
    let tokens = lexemes.iter().map(|lexeme| lexeme.token.clone()).collect();
    let statements =
        Parser::new(grammar).with_tokens_with_locations(tokens).parse_statements().map_err(|error| refused(&error))?;
    if statements.is_empty() || statements.len() > 1 && dialect != Dialect::SqlServer {
        return Err("`sql!` takes one statement".into());
    }
    // The tree prints keywords in capitals and names as they were, so a word that it prints unchanged is a name.
    let printed: Vec<_> = statements.iter().map(ToString::to_string).collect();
    let names: HashSet<&str> =
        printed.iter().flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_')).collect();
    let (mut pieces, mut text, mut previous) = (Vec::new(), String::new(), None::<(&Lexeme, bool)>);
    let last = lexemes.iter().rposition(|lexeme| lexeme.token != Token::SemiColon).unwrap_or(0);
    // SQL Server's `MERGE` needs its semicolon.
    let is_merge = matches!(statements.last(), Some(Statement::Merge(_))) && dialect == Dialect::SqlServer;
    for (at, lexeme) in lexemes.iter().enumerate().take(last + 1) {
        let is_call = lexemes.get(at + 1).is_some_and(|next| next.token == Token::LParen)
            && previous.is_none_or(|(previous, _)| {
                previous.token != Token::Period && !previous.text.eq_ignore_ascii_case("into")
            });
        let is_keyword = matches!(&lexeme.token.token, Token::Word(word) if word.keyword != Keyword::NoKeyword && word.quote_style.is_none())
            && !lexeme.is_capture
            && (is_call || !names.contains(lexeme.text) || !lexeme.text.contains(char::is_lowercase));
        if previous.is_some_and(|(previous, is_keyword)| is_spaced(previous, is_keyword, lexeme)) {
            text.push(' ');
        }
        previous = Some((lexeme, is_keyword));
        match &lexeme.token.token {
            _ if lexeme.is_capture => {
                pieces.extend([Piece::Text(std::mem::take(&mut text)), Piece::Capture(lexeme.text.to_owned())])
            }
            _ if is_keyword => text += &lexeme.text.to_ascii_uppercase(),
            _ if !lexeme.text.contains(literal::is_unprintable) => text += lexeme.text,
            Token::SingleQuotedString(value) | Token::EscapedStringLiteral(value) => {
                text += &literal::text(value, dialect, true)
            }
            Token::NationalStringLiteral(value) => text += &literal::text(value, dialect, false),
            Token::DollarQuotedString(quoted) => text += &literal::text(&quoted.value, dialect, false),
            _ => return Err("a name in it holds a control character".into()),
        }
    }
    pieces.push(Piece::Text(text + if is_merge { ";" } else { "" }));
    Ok((pieces, statements))
}

fn is_spaced(previous: &Lexeme, is_keyword: bool, next: &Lexeme) -> bool {
    const BEFORE_PARENTHESIS: [&str; 16] = [
        "IN", "AS", "ON", "OR", "AND", "NOT", "FROM", "JOIN", "OVER", "WITH", "WHERE", "USING", "SELECT", "VALUES",
        "EXISTS", "TOP",
    ];
    let is_operand = |token: &Token| {
        !token.to_string().chars().all(|c| c.is_ascii_punctuation()) || token.to_string().starts_with(['\'', '"'])
    };
    match (&previous.token.token, &next.token.token) {
        (Token::LParen | Token::Period | Token::DoubleColon | Token::LBracket, _) => false,
        (
            _,
            Token::RParen
            | Token::Comma
            | Token::Period
            | Token::DoubleColon
            | Token::SemiColon
            | Token::LBracket
            | Token::RBracket,
        ) => false,
        (Token::Word(_), Token::LParen) => {
            is_keyword && BEFORE_PARENTHESIS.contains(&previous.text.to_ascii_uppercase().as_str())
        }
        (Token::Comma | Token::RParen | Token::SemiColon, _) | (_, Token::LParen | Token::Minus | Token::Plus) => true,
        // Two words or two signs that touch may be one token to the database, such as `1e5` or an operator of an extension.
        (a, b) => !next.is_attached || is_operand(a) != is_operand(b),
    }
}

/// The tokens that matter, with each `{..}` as one placeholder.
fn lexemes(sql: &str, tokens: Vec<TokenWithSpan>) -> Result<Vec<Lexeme<'_>>, String> {
    let lines: Vec<usize> = [0].into_iter().chain(sql.match_indices('\n').map(|(at, _)| at + 1)).collect();
    let offset = |place: Location| {
        let start = lines.get((place.line as usize).saturating_sub(1)).copied().unwrap_or(sql.len());
        sql[start..]
            .char_indices()
            .nth((place.column as usize).saturating_sub(1))
            .map_or(sql.len(), |(at, _)| start + at)
    };
    let (mut lexemes, mut tokens, mut is_attached) = (Vec::new(), tokens.into_iter(), false);
    while let Some(mut token) = tokens.next() {
        let (mut range, is_capture) = (offset(token.span.start)..offset(token.span.end), token == Token::LBrace);
        match token.token {
            Token::Whitespace(_) => {
                is_attached = false;
                continue;
            }
            Token::Placeholder(_) => {
                return Err(format!("write a capture such as `{{id: i32}}` for `{}`", token.token));
            }
            Token::LBrace => {
                range = range.end
                    ..offset(tokens.find(|token| *token == Token::RBrace).ok_or("a `{` is not closed")?.span.start);
                token.token = Token::Placeholder("$1".into());
            }
            _ => {}
        }
        let touches_word = is_attached && !is_capture && lexemes.last().is_some_and(|last: &Lexeme| !last.is_capture);
        lexemes.push(Lexeme { token, text: sql.get(range).unwrap_or_default(), is_capture, is_attached: touches_word });
        is_attached = true;
    }
    Ok(lexemes)
}

/// SQL that is sent as it is. Every `{..}` is a capture, and `{{` and `}}` are braces, as in `format!`.
pub fn verbatim(sql: &str) -> Result<Vec<Piece>, String> {
    if sql.contains(|c: char| c.is_control() && !c.is_ascii_whitespace()) {
        return Err("it holds a control character".into());
    }
    let (mut pieces, mut rest) = (Vec::new(), sql.trim());
    while let Some(at) = rest.find(['{', '}']) {
        let (text, marked) = rest.split_at(at);
        pieces.push(Piece::Text(text.to_owned()));
        let (piece, after) = match marked.strip_prefix('{').and_then(|hole| hole.split_once('}')) {
            _ if marked.starts_with("{{") || marked.starts_with("}}") => {
                (Piece::Text(marked[..1].to_owned()), &marked[2..])
            }
            Some((hole, after)) => (Piece::Capture(hole.to_owned()), after),
            None => return Err("a brace is not matched; write a plain one twice".into()),
        };
        pieces.push(piece);
        rest = after;
    }
    pieces.push(Piece::Text(rest.to_owned()));
    Ok(pieces)
}
