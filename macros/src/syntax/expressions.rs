//! Expressions, with Rust's precedence.

use proc_macro2::{Delimiter, Literal, TokenTree};
use syn::Lit;

use super::cursor::Cursor;
use super::{Arm, Expr, Kind, Name, Operator, Tokens};
use crate::diagnostic::{Result, bail};

/// Whether a brace after a path starts a struct. After `if` and `match` it starts their body instead.
#[derive(Clone, Copy, PartialEq)]
pub enum Structs {
    Allowed,
    Forbidden,
}

const RANGE: u8 = 1;
const OR: u8 = 2;
const AND: u8 = 3;
const COMPARE: u8 = 4;
const CAST: u8 = 9;

/// Longer spellings come before their prefixes.
const OPERATORS: [(&str, u8, Operator); 17] = [
    ("==", COMPARE, Operator::Equal),
    ("!=", COMPARE, Operator::NotEqual),
    ("<<", 6, Operator::Bitwise),
    (">>", 6, Operator::Bitwise),
    ("<=", COMPARE, Operator::LessOrEqual),
    (">=", COMPARE, Operator::GreaterOrEqual),
    ("<", COMPARE, Operator::Less),
    (">", COMPARE, Operator::Greater),
    ("+", 7, Operator::Add),
    ("-", 7, Operator::Subtract),
    ("*", 8, Operator::Multiply),
    ("/", 8, Operator::Divide),
    ("%", 8, Operator::Remainder),
    ("|", 5, Operator::Bitwise),
    ("^", 5, Operator::Bitwise),
    ("&", 5, Operator::Bitwise),
    ("=", 0, Operator::Assign),
];

impl Cursor {
    pub fn expr(&mut self) -> Result<Expr> {
        self.binary(0, Structs::Allowed)
    }

    /// An expression that may be a sort key with a direction.
    pub fn directed(&mut self) -> Result<Expr> {
        let start = self.at;
        let key = self.expr()?;
        let descending = match self.word(0) {
            "desc" | "descending" => true,
            "asc" | "ascending" => false,
            _ => return Ok(key),
        };
        self.at += 1;
        Ok(self.node(start, Kind::Directed { key: Box::new(key), descending }))
    }

    fn binary(&mut self, lowest: u8, structs: Structs) -> Result<Expr> {
        self.nested(|this| {
            let start = this.at;
            let mut left = if this.is_punct("..") { this.range(start, None, structs)? } else { this.unary(structs)? };
            loop {
                let kind = if this.word(0) == "as" && lowest <= CAST {
                    this.at += 1;
                    Kind::Cast(Box::new(left), this.ty()?)
                } else if !matches!(this.tree(0), Some(TokenTree::Punct(_)))
                    || this.is_punct(",")
                    || this.is_punct("=>")
                {
                    return Ok(left);
                } else if let Some((text, level)) =
                    [("||", OR), ("&&", AND)].into_iter().find(|(text, _)| this.is_punct(text))
                {
                    if level < lowest {
                        return Ok(left);
                    }
                    // One flat list, so that a long chain is not a deep tree.
                    let mut operands = vec![left];
                    while this.eat_punct(text) {
                        operands.push(this.binary(level + 1, structs)?);
                    }
                    if level == OR { Kind::Or(operands) } else { Kind::And(operands) }
                } else if this.is_punct("..") && lowest <= RANGE {
                    return this.range(start, Some(left), structs);
                } else {
                    match OPERATORS.iter().find(|(text, ..)| this.is_punct(text)) {
                        Some(&(text, level, operator)) if level >= lowest => {
                            this.at += text.len();
                            Kind::Binary(operator, Box::new(left), Box::new(this.binary(level + 1, structs)?))
                        }
                        _ => return Ok(left),
                    }
                };
                this.deepen()?;
                left = this.node(start, kind);
            }
        })
    }

    fn range(&mut self, from: usize, start: Option<Expr>, structs: Structs) -> Result<Expr> {
        let inclusive = self.eat_punct("..=") || !self.eat_punct("..");
        let open = self.is_empty() || self.is_punct(",");
        let end = if open { None } else { Some(Box::new(self.binary(RANGE + 1, structs)?)) };
        Ok(self.node(from, Kind::Range { start: start.map(Box::new), end, inclusive }))
    }

    pub fn unary(&mut self, structs: Structs) -> Result<Expr> {
        let start = self.at;
        let wrap: fn(Box<Expr>) -> Kind = match self.tree(0) {
            Some(TokenTree::Punct(punct)) if punct.as_char() == '!' => Kind::Not,
            Some(TokenTree::Punct(punct)) if punct.as_char() == '-' => Kind::Negate,
            Some(TokenTree::Punct(punct)) if matches!(punct.as_char(), '&' | '*') => Kind::Indirect,
            _ => return self.postfix(structs),
        };
        self.at += 1;
        self.eat_word("mut");
        let operand = self.nested(|this| this.unary(structs))?;
        Ok(self.node(start, wrap(Box::new(operand))))
    }

    fn postfix(&mut self, structs: Structs) -> Result<Expr> {
        let start = self.at;
        let mut expr = self.primary(structs)?;
        loop {
            let kind = if self.is_punct(".") && !self.is_punct("..") {
                self.at += 1;
                self.member(start, expr)?
            } else if let Some(mut inner) = self.enter(Delimiter::Parenthesis) {
                Kind::Call(Box::new(expr), inner.arguments())
            } else if let Some(mut inner) = self.enter(Delimiter::Bracket) {
                Kind::Index(Box::new(expr), Box::new(inner.or_opaque(Self::expr)))
            } else if self.eat_punct("?") {
                Kind::Opaque(None)
            } else {
                return Ok(expr);
            };
            self.deepen()?;
            expr = self.node(start, kind);
        }
    }

    /// What follows a dot.
    fn member(&mut self, start: usize, mut base: Expr) -> Result<Kind> {
        if let Some(token @ TokenTree::Literal(_)) = self.tree(0).cloned() {
            self.at += 1;
            let name = |text: &str| Name { text: text.to_owned(), token: token.clone() };
            let text = token.to_string();
            // `x.0.1` arrives as one float.
            let Some((first, second)) = text.split_once('.') else {
                return Ok(Kind::Field(Box::new(base), name(&text)));
            };
            base = self.node(start, Kind::Field(Box::new(base), name(first)));
            return Ok(Kind::Field(Box::new(base), name(second)));
        }
        if self.eat_word("await") {
            return Ok(Kind::Opaque(None));
        }
        let name = self.name()?;
        if self.eat_punct("::") {
            self.generics()?;
        }
        Ok(match self.enter(Delimiter::Parenthesis) {
            Some(mut inner) => Kind::Method(Box::new(base), name, inner.arguments()),
            None => Kind::Field(Box::new(base), name),
        })
    }

    fn arguments(&mut self) -> Vec<Expr> {
        self.list(Self::directed).unwrap_or_else(|error| vec![self.opaque_rest(error)])
    }

    /// All of this cursor's tokens. They may be Rust that only rustc knows, so an error waits until SQL is needed.
    fn or_opaque(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Expr {
        parse(self).and_then(|expr| self.finish().map(|()| expr)).unwrap_or_else(|error| self.opaque_rest(error))
    }

    fn opaque_rest(&mut self, error: syn::Error) -> Expr {
        while !self.is_empty() {
            self.at += 1;
        }
        self.node(0, Kind::Opaque(Some(error)))
    }

    fn primary(&mut self, structs: Structs) -> Result<Expr> {
        let start = self.at;
        let kind = match self.tree(0) {
            Some(TokenTree::Literal(literal)) => {
                let literal = Lit::new(Literal::clone(literal));
                self.at += 1;
                Kind::Literal(literal)
            }
            Some(TokenTree::Group(group)) => return self.delimited(group.delimiter()),
            Some(TokenTree::Ident(ident)) => match self.word(0) {
                word @ ("true" | "false") => {
                    let literal = syn::LitBool::new(word == "true", ident.span());
                    self.at += 1;
                    Kind::Literal(Lit::Bool(literal))
                }
                "if" => self.conditional()?,
                "match" => self.match_arms()?,
                "let" => {
                    self.at += 1;
                    let pattern = self.pattern()?;
                    self.expect("=")?;
                    Kind::Let(pattern, Box::new(self.binary(AND + 1, structs)?))
                }
                "move" => self.closure()?,
                "unsafe" | "const" | "async" | "loop" if matches!(self.tree(1), Some(TokenTree::Group(_))) => {
                    self.at += 2;
                    Kind::Opaque(None)
                }
                "from" if self.word(2) == "in" => Kind::Query(self.clauses()?),
                _ => self.path_expression(structs)?,
            },
            _ if self.is_punct("|") => self.closure()?,
            _ if self.is_punct("<") || self.is_punct("::") => self.path_expression(structs)?,
            _ => return Err(self.error("expected an expression")),
        };
        Ok(self.node(start, kind))
    }

    fn delimited(&mut self, delimiter: Delimiter) -> Result<Expr> {
        let start = self.at;
        let Some(mut inner) = self.enter(delimiter) else { return Err(self.error("expected a block")) };
        let kind = match delimiter {
            Delimiter::Brace => inner.block().unwrap_or_else(|error| Kind::Opaque(Some(error))),
            Delimiter::Bracket => inner.list(Self::expr).map_or_else(|error| Kind::Opaque(Some(error)), Kind::Array),
            Delimiter::Parenthesis | Delimiter::None => {
                let mut items = inner.arguments();
                match items.pop() {
                    Some(only) if items.is_empty() && !inner.ends_with_comma() => return Ok(only),
                    last => Kind::Tuple(items.into_iter().chain(last).collect()),
                }
            }
        };
        Ok(self.node(start, kind))
    }

    fn block(&mut self) -> Result<Kind> {
        let mut bindings = Vec::new();
        while self.eat_word("let") {
            let pattern = self.pattern()?;
            self.expect("=")?;
            bindings.push((pattern, self.expr()?));
            self.expect(";")?;
        }
        let value = self.directed()?;
        self.finish()?;
        Ok(Kind::Block(bindings, Box::new(value)))
    }

    fn conditional(&mut self) -> Result<Kind> {
        self.expect("if")?;
        let condition = self.binary(0, Structs::Forbidden)?;
        let then = self.delimited(Delimiter::Brace)?;
        let otherwise = match self.eat_word("else") {
            true if self.word(0) == "if" => Some(self.nested(|this| this.primary(Structs::Allowed))?),
            true => Some(self.delimited(Delimiter::Brace)?),
            false => None,
        };
        Ok(Kind::If(Box::new(condition), Box::new(then), otherwise.map(Box::new)))
    }

    fn match_arms(&mut self) -> Result<Kind> {
        self.expect("match")?;
        let scrutinee = self.binary(0, Structs::Forbidden)?;
        let Some(mut inner) = self.enter(Delimiter::Brace) else {
            return Err(self.error("expected the arms of `match`"));
        };
        let mut arms = Vec::new();
        while !inner.is_empty() {
            let pattern = inner.pattern()?;
            let guard = if inner.eat_word("if") { Some(inner.expr()?) } else { None };
            inner.expect("=>")?;
            let is_block = inner.group(Delimiter::Brace).is_some();
            let body = if is_block { inner.delimited(Delimiter::Brace)? } else { inner.directed()? };
            let needs_comma = !matches!(body.kind, Kind::Block(..) | Kind::Opaque(_) | Kind::If(..) | Kind::Match(..));
            if !inner.eat_punct(",") && needs_comma {
                inner.finish()?;
            }
            arms.push(Arm { pattern, guard, body });
        }
        Ok(Kind::Match(Box::new(scrutinee), arms))
    }

    fn closure(&mut self) -> Result<Kind> {
        self.eat_word("move");
        self.expect("|")?;
        let mut params = Vec::new();
        while !self.eat_punct("|") {
            params.push(self.single_pattern()?);
            if self.eat_punct(":") {
                self.ty()?;
            }
            self.eat_punct(",");
        }
        if self.eat_punct("->") {
            self.ty()?;
        }
        Ok(Kind::Closure(params, Box::new(self.directed()?)))
    }

    /// A path's names. A qualified or absolute path starts with an empty one.
    pub fn path(&mut self) -> Result<Vec<Name>> {
        let mut names = Vec::new();
        if let Some(token @ TokenTree::Punct(_)) = self.tree(0) {
            names.push(Name { text: String::new(), token: token.clone() });
            if self.is_punct("<") {
                self.generics()?;
            }
        } else {
            names.push(self.name()?);
        }
        while self.eat_punct("::") {
            if self.is_punct("<") { self.generics()? } else { names.push(self.name()?) }
        }
        Ok(names)
    }

    fn path_expression(&mut self, structs: Structs) -> Result<Kind> {
        let start = self.at;
        let names = self.path()?;
        let last = names.last().map_or("", |name| &name.text);
        if self.is_punct("!") && matches!(self.tree(1), Some(TokenTree::Group(_))) {
            return Ok(self.macro_call(last));
        }
        let anonymous = names.len() == 1 && last == "new";
        if structs == Structs::Forbidden || self.group(Delimiter::Brace).is_none() {
            return Ok(Kind::Path(names));
        }
        let path = (!anonymous).then(|| self.since(start));
        match self.fields() {
            Ok(fields) => Ok(Kind::Struct(path, fields)),
            Err(error) if anonymous => Err(error),
            Err(error) => Ok(Kind::Opaque(Some(error))),
        }
    }

    /// `{ name: value, row.field, variable }`.
    pub fn fields(&mut self) -> Result<Vec<(Name, Expr)>> {
        let Some(mut inner) = self.enter(Delimiter::Brace) else {
            return Err(self.error("expected `{ field: value }`"));
        };
        let fields = inner.list(|this| {
            let start = this.at;
            if let Ok(name) = this.name()
                && !this.is_punct("::")
                && this.eat_punct(":")
            {
                return Ok((name, this.expr()?));
            }
            this.at = start;
            let value = this.expr()?;
            match (&value.kind, value.as_name()) {
                (Kind::Field(_, name), _) | (_, Some(name)) if matches!(name.token, TokenTree::Ident(_)) => {
                    Ok((name.clone(), value))
                }
                _ => bail!(value, "this field needs a name: `name: value`"),
            }
        })?;
        for (at, (name, _)) in fields.iter().enumerate() {
            if fields[..at].iter().any(|(earlier, _)| earlier.text == name.text) {
                bail!(name, "there is already a field `{}`; give this one another name: `other: value`", name.text);
            }
        }
        Ok(fields)
    }

    /// Passes `<..>`.
    fn generics(&mut self) -> Result<()> {
        self.expect("<")?;
        self.nested(|this| {
            while !this.eat_punct(">") {
                match this.tree(0) {
                    None => return Err(this.error("expected `>`")),
                    Some(_) if this.is_punct("<") => this.generics()?,
                    Some(_) if this.is_punct("->") => this.at += 2,
                    Some(_) => this.at += 1,
                }
            }
            Ok(())
        })
    }

    fn ty(&mut self) -> Result<Tokens> {
        let start = self.at;
        while self.eat_punct("&") || self.eat_word("mut") {
            self.deepen()?;
            if self.eat_punct("'") {
                self.name()?;
            }
        }
        if matches!(self.tree(0), Some(TokenTree::Group(_))) {
            self.at += 1;
        } else {
            let names = self.path()?;
            // In `x as i64 < y` the sign compares.
            let is_generic =
                names.last().is_some_and(|name| name.is_type_like() && !["Decimal", "String"].contains(&&*name.text));
            if is_generic && self.is_punct("<") && !self.is_punct("<=") {
                self.generics()?;
            }
        }
        Ok(self.since(start))
    }
}
