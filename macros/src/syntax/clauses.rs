//! Clauses and whole statements.

use proc_macro2::TokenStream;

use super::cursor::Cursor;
use super::entry::check_depth;
use super::expressions::Structs;
use super::{Action, Clause, ClauseKind, Expr, Kind, Statement};
use crate::diagnostic::{Result, suggest};

const CLAUSE_WORDS: [&str; 13] = [
    "from", "where", "let", "join", "left", "orderby", "group", "select", "distinct", "skip", "take", "update",
    "delete",
];

/// The content of a `query!`, and whether it starts with `move`.
pub fn parse_statement(stream: TokenStream) -> Result<(Statement, bool)> {
    let mut cursor = Cursor::new(stream);
    let owned = cursor.eat_word("move");
    let statement = cursor.statement()?;
    cursor.eat_punct(",");
    let word = cursor.word(0);
    match word {
        "" => cursor.finish()?,
        "order" => return Err(cursor.error("write `orderby` as one word")),
        "limit" | "top" => return Err(cursor.error("write `take`")),
        "offset" => return Err(cursor.error("write `skip`")),
        "and" | "or" => return Err(cursor.error("write `&&` or `||`")),
        _ => return Err(cursor.error(format!("`{word}` starts no clause here{}", suggest(word, CLAUSE_WORDS)))),
    }
    Ok((statement, owned))
}

/// The body of a fragment.
pub fn parse_body(stream: TokenStream) -> Result<Expr> {
    check_depth(stream.clone())?;
    Cursor::new(stream).expr()
}

impl Cursor {
    fn statement(&mut self) -> Result<Statement> {
        let start = self.at;
        let (keyword, action) = match self.word(0) {
            "insert" | "upsert" => {
                let keyword = self.name()?;
                let table = self.unary(Structs::Forbidden)?;
                let action = Action::Insert { table, fields: self.fields()?, upsert: keyword.text == "upsert" };
                (keyword, action)
            }
            "from" => {
                let clauses = self.clauses()?;
                match self.word(0) {
                    "update" => (self.name()?, Action::Update(clauses, self.fields()?)),
                    "delete" => (self.name()?, Action::Delete(clauses)),
                    _ => return Ok(Statement::Read(self.node(start, Kind::Query(clauses)))),
                }
            }
            _ => return self.expr().map(Statement::Read),
        };
        let returning = if self.eat_word("returning") { Some(self.expr()?) } else { None };
        Ok(Statement::Write { action: Box::new(action), keyword, returning })
    }

    pub fn clauses(&mut self) -> Result<Vec<Clause>> {
        let mut clauses = Vec::new();
        loop {
            let start = self.at;
            match self.clause()? {
                Some(kind) => clauses.push(Clause { kind, tokens: self.since(start) }),
                None => return Ok(clauses),
            }
        }
    }

    fn clause(&mut self) -> Result<Option<ClauseKind>> {
        let parse: fn(&mut Self) -> Result<ClauseKind> = match self.word(0) {
            "from" => |this| Ok(ClauseKind::From(this.single_pattern()?, this.expr_after("in")?)),
            "where" => |this| this.expr().map(ClauseKind::Where),
            "let" => |this| Ok(ClauseKind::Let(this.single_pattern()?, this.expr_after("=")?)),
            "join" => |this| this.join(false),
            "left" => |this| this.expect("join").and_then(|()| this.join(true)),
            "orderby" => Self::order_by,
            "group" => Self::group_by,
            "select" => |this| {
                let value = this.expr()?;
                Ok(ClauseKind::Select(value, if this.eat_word("into") { Some(this.single_pattern()?) } else { None }))
            },
            "distinct" => |_| Ok(ClauseKind::Distinct),
            "skip" => |this| this.expr().map(ClauseKind::Skip),
            "take" => |this| this.expr().map(ClauseKind::Take),
            _ => return Ok(None),
        };
        self.at += 1;
        parse(self).map(Some)
    }

    fn expr_after(&mut self, keyword: &str) -> Result<Expr> {
        self.expect(keyword)?;
        self.expr()
    }

    fn join(&mut self, left: bool) -> Result<ClauseKind> {
        let (variable, source, on) = (self.single_pattern()?, self.expr_after("in")?, self.expr_after("on")?);
        if self.word(0) == "equals" {
            return Err(self.error("write `==` for `equals`"));
        }
        Ok(ClauseKind::Join { variable, source, on, left })
    }

    fn order_by(&mut self) -> Result<ClauseKind> {
        let mut keys = vec![self.directed()?];
        while self.tree(1).is_some() && self.eat_punct(",") {
            keys.push(self.directed()?);
        }
        Ok(ClauseKind::OrderBy(keys))
    }

    fn group_by(&mut self) -> Result<ClauseKind> {
        let (element, key) = (self.expr()?, self.expr_after("by")?);
        self.expect("into")?;
        Ok(ClauseKind::Group { element, key, into: self.single_pattern()? })
    }
}
