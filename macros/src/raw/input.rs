//! The arguments of `sql!`, after the model.

use precast_common::Dialect;
use syn::parse::{Parse, ParseStream};
use syn::{Ident, LitStr, Token};

use crate::diagnostic::{Result, bail, whole};

#[derive(Default)]
pub struct Input {
    /// The SQL for every dialect that has none of its own.
    common: Option<LitStr>,
    pub texts: Vec<(Ident, Dialect, LitStr)>,
    pub row: Option<Row>,
    pub captures: Vec<Capture>,
    pub reads: Option<Vec<Ident>>,
    pub writes: Option<Vec<Ident>>,
    pub unchecked: bool,
    pub owned: bool,
}

/// `name: Type = value`.
pub struct Capture {
    pub name: Ident,
    pub ty: syn::Type,
    pub value: syn::Expr,
}

pub enum Row {
    /// A column type, a tuple of them, or a table.
    Type(syn::Type),
    /// `Card { id: i32 }` or `new { id: i32 }`.
    Struct(syn::Type, Vec<(Ident, syn::Type)>),
}

const ARGUMENTS: &str = "expected the SQL, `DIALECT = \"SQL\"`, `row = TYPE`, `name: Type = value`, `reads(..)`, `writes(..)`, `unchecked` or `move`";

impl Parse for Input {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut parsed = Self::default();
        while !input.is_empty() {
            parsed.argument(input)?;
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(parsed)
    }
}

impl Input {
    fn argument(&mut self, input: ParseStream) -> Result<()> {
        if input.peek(LitStr) && self.common.is_none() {
            return input.parse().map(|text| self.common = Some(text));
        } else if input.parse::<Option<Token![move]>>()?.is_some() {
            self.owned = true;
            return Ok(());
        }
        let name: Ident = input.parse().map_err(|error| syn::Error::new(error.span(), ARGUMENTS))?;
        if input.parse::<Option<Token![:]>>()?.is_some() {
            let (ty, _, value) = (input.parse()?, input.parse::<Token![=]>()?, input.parse()?);
            self.captures.push(Capture { name, ty, value });
            return Ok(());
        }
        match name.to_string().as_str() {
            "unchecked" => self.unchecked = true,
            "reads" if self.reads.is_none() => self.reads = Some(crate::model::list(input)?),
            "writes" if self.writes.is_none() => self.writes = Some(crate::model::list(input)?),
            "row" if self.row.is_none() => self.row = Some(input.parse::<Token![=]>().and_then(|_| input.parse())?),
            word => match Dialect::ALL
                .into_iter()
                .find(|dialect| dialect.keyword() == word && self.texts.iter().all(|known| known.1 != *dialect))
            {
                Some(dialect) => {
                    self.texts.push((name, dialect, input.parse::<Token![=]>().and_then(|_| input.parse())?))
                }
                None => bail!(name, "{ARGUMENTS}, each once"),
            },
        }
        Ok(())
    }

    pub fn text_for(&self, dialect: Dialect) -> Result<&LitStr> {
        let own = self.texts.iter().find(|(_, known, _)| *known == dialect).map(|(.., text)| text);
        own.or(self.common.as_ref()).ok_or_else(|| {
            whole(format!("the model has {}, so this needs `{} = \"SQL\"`", dialect.product(), dialect.keyword()))
        })
    }

    /// Fails, saying `why` it matters, unless the user has named the statement's tables.
    pub fn require_tables(&self, why: &str) -> Result<(), String> {
        match (&self.reads, &self.writes) {
            (Some(_), Some(_)) => Ok(()),
            _ => Err(format!("{why}, so name its tables for the cache: `reads(A, B), writes(C)`; either may be empty")),
        }
    }
}

impl Parse for Row {
    fn parse(input: ParseStream) -> Result<Self> {
        let ty = input.parse()?;
        if !input.peek(syn::token::Brace) {
            return Ok(Self::Type(ty));
        }
        let content;
        syn::braced!(content in input);
        let field = |input: ParseStream| Ok((input.parse()?, input.parse::<Token![:]>().and_then(|_| input.parse())?));
        Ok(Self::Struct(ty, content.parse_terminated(field, Token![,])?.into_iter().collect()))
    }
}
