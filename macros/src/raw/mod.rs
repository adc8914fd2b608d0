//! `sql!`: statements that the user writes, checked and normalized by sqlparser.

mod analysis;
mod input;
mod normalize;
mod rows;

use precast_common::{Param, Role, cache_name, template};
use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;

use crate::diagnostic::{Result, bail, whole};
use crate::emit::plan::{Kind, Plan};
use crate::emit::{self, paths};
use crate::model::{Model, TableId};
use crate::resolve::Facts;
use input::Input;
use normalize::Piece;

/// Sends the statement to the macro of its model.
pub fn forward(input: TokenStream) -> Result<TokenStream> {
    crate::syntax::entry::check_depth(input.clone())?;
    let split = |input: ParseStream| {
        Ok((input.call(syn::Path::parse_mod_style)?, input.parse::<syn::Token![,]>()?, input.parse::<TokenStream>()?))
    };
    let (module, _, rest) = split
        .parse2(input)
        .map_err(|_| whole("write the model's module first: `sql!(music, \"SELECT ..\", row = i64)`"))?;
    let name = Ident::new("__precast_sql", module.span());
    Ok(quote!(#module::#name! { [#module] { #rest } }))
}

/// What the statement does, by the parser's word or the user's.
struct Effects {
    kind: Kind,
    reads: Vec<TableId>,
    writes: Vec<TableId>,
    /// Written tables that the model does not have, which another model may.
    other_writes: Vec<String>,
    uses_clock: bool,
}

pub fn compile(model: &Model, module: &TokenStream, input: TokenStream) -> Result<TokenStream> {
    let input: Input = syn::parse2(input)?;
    let tables = |names: &Option<Vec<Ident>>| {
        names.iter().flatten().map(|name| crate::model::table_named(model, name)).collect::<Result<Vec<_>>>()
    };
    let mut effects = Effects {
        kind: Kind::Other,
        reads: tables(&input.reads)?,
        writes: tables(&input.writes)?,
        other_writes: Vec::new(),
        uses_clock: false,
    };
    let row = rows::reader(model, input.row.as_ref())?;
    let (mut captures, mut templates) =
        (Captures { model, input: &input, names: Vec::new(), params: Vec::new(), facts: Facts::default() }, Vec::new());
    if let Some((name, ..)) =
        input.texts.iter().find(|(_, dialect, _)| model.targets.iter().all(|target| target.dialect != *dialect))
    {
        bail!(name, "the model does not have this dialect");
    }
    for target in &model.targets {
        let literal = input.text_for(target.dialect)?;
        let fail =
            |why: String| syn::Error::new(literal.span(), format!("as SQL for {}: {why}", target.dialect.product()));
        let pieces = if input.unchecked {
            input.require_tables("sqlparser does not read this statement").map_err(fail)?;
            normalize::verbatim(&literal.value()).map_err(fail)?
        } else {
            let (pieces, statements) = normalize::normalize(&literal.value(), target.dialect).map_err(fail)?;
            analysis::analyze(&statements, model, &input, row.width, &mut effects).map_err(fail)?;
            pieces
        };
        effects.uses_clock |=
            pieces.iter().any(|piece| matches!(piece, Piece::Text(text) if analysis::names_clock(text)));
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Capture(hole) => captures.index(hole, literal).map(template::slot),
        };
        templates.push((target.dialect, pieces.iter().map(piece).collect::<Result<String>>()?));
    }
    if let Some(unused) =
        input.captures.iter().find(|capture| !captures.names.iter().any(|(name, _)| capture.name == name))
    {
        bail!(&unused.name, "the SQL does not use `{{{}}}`", unused.name);
    }
    let reads = model.read_through(&effects.reads);
    let changed: Vec<_> =
        model.read_through(&effects.writes).into_iter().flat_map(|table| model.changed_with(table)).collect();
    // There is no telling which column a value meets, so all are secret if any column in reach is.
    let sensitive =
        reads.iter().chain(&changed).any(|&table| model.table(table).columns.iter().any(|column| column.sensitive));
    let plan = Plan {
        kind: effects.kind,
        templates,
        params: captures.params.iter().map(|param| Param { sensitive, ..*param }).collect(),
        labels: Vec::new(),
        reads: model.cache_names(&reads),
        writes: model
            .cache_names(&changed)
            .into_iter()
            .chain(effects.other_writes.iter().map(|name| cache_name(name)))
            .collect(),
        returns_rows: input.row.is_some() || effects.kind == Kind::Select,
        uses_clock: effects.uses_clock,
        is_raw: true,
        row_signature: row.signature,
        children: Vec::new(),
    };
    Ok(emit::query::expression(&quote!(#module::__Model), "", &plan, &captures.facts, &row.decoder, input.owned))
}

/// The values of the statement, each evaluated once however often and in however many dialects it stands.
struct Captures<'a> {
    model: &'a Model,
    input: &'a Input,
    names: Vec<(String, Option<String>)>,
    params: Vec<Param>,
    facts: Facts,
}

impl Captures<'_> {
    /// `hole` is `name` or `name: Type`.
    fn index(&mut self, hole: &str, literal: &syn::LitStr) -> Result<usize> {
        let (name, written) =
            hole.split_once(':').map_or((hole.trim(), None), |(name, ty)| (name.trim(), Some(ty.replace(' ', ""))));
        if let Some(at) = self.names.iter().position(|(known, _)| known == name) {
            if written.is_some() && written != self.names[at].1 {
                bail!(literal, "`{{{name}}}` is given two types");
            }
            return Ok(at);
        }
        let Ok(mut ident) = syn::parse_str::<Ident>(name) else {
            bail!(literal, "`{{{hole}}}` is no capture; write `{{name: Type}}`")
        };
        ident.set_span(literal.span());
        let (ty, value, is_place) = match (self.input.captures.iter().find(|capture| capture.name == name), &written) {
            (Some(capture), None) => (
                capture.ty.clone(),
                &capture.value,
                matches!(capture.value, syn::Expr::Path(_) | syn::Expr::Field(_) | syn::Expr::Index(_)),
            ),
            (None, Some(written)) if let Ok(ty) = syn::parse_str(written) => (ty, &syn::parse_quote!(#ident), true),
            _ => bail!(
                literal,
                "`{{{name}}}` needs its type once: `{{{name}: i32}}` in the SQL, or `{name}: i32 = value` after it"
            ),
        };
        let Some(declared) = self.model.declared_type(&ty) else {
            bail!(literal, "the type of `{{{name}}}` is no column type")
        };
        let (target, presence) =
            (paths::rust_type(declared.ty), declared.nullable.then(|| quote!(, ::precast::__private::Optional)));
        let bind = quote_spanned!(value.span()=> <_ as ::precast::__private::Bind<#target #presence>>);
        let (host, index) = (&mut self.facts.host, self.params.len());
        host.reserve();
        host.assign(
            host.current,
            index,
            if is_place { quote!(#bind::lend(&#value)) } else { quote!(#bind::give(#value).into_owned()) },
        );
        let mut param = Param::new(
            u16::try_from(index).map_err(|_| whole("too many captures"))?,
            declared.ty.stored,
            Role::Operand,
        );
        param.storage.legacy = self.model.sql_server_before(2008).is_some();
        self.params.push(param);
        self.names.push((name.to_owned(), written));
        Ok(index)
    }
}
