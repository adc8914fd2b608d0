//! Inlining `#[fragment]` functions.
//!
//! A fragment's Rust names resolve in the model's module. So the model's expansion resolves each fragment once, and
//! emits a hidden function for each capture in it; a query that inlines the fragment calls those.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

use super::Resolver;
use super::captures::{operand, peek};
use super::literals::Presence;
use super::methods::is_sql_method;
use super::scope::{Binding, Uses};
use super::value::{Untyped, Val};
use crate::diagnostic::{Error, Result, bail};
use crate::emit::paths;
use crate::ir;
use crate::model::{FragmentParam, FragmentParamKind, Model, TableId};
use crate::syntax::{self, Expr, Kind, Name};

#[derive(Default)]
pub struct Inlining {
    /// The fragments being inlined, outermost first.
    stack: Vec<usize>,
    inlined: usize,
    /// When the model checks the outermost one: the functions that it needs.
    helpers: Option<Vec<Helper>>,
    /// Whether an error lies in another fragment, whose own check reports it.
    failed_elsewhere: bool,
}

/// Bounds the work for fragments that each call the next several times.
const MOST_INLINED: usize = 2_000;

impl Inlining {
    pub fn is_active(&self) -> bool {
        !self.stack.is_empty()
    }

    /// The table that `Self` means.
    pub fn owner(&self, model: &Model) -> Option<TableId> {
        self.stack.last().map(|&index| model.fragments[index].owner)
    }
}

/// A capture's place in a fragment.
#[derive(Clone)]
pub struct Site {
    fragment: usize,
    ordinal: usize,
    /// The parameters that it uses, each with the caller's argument.
    arguments: Vec<(String, TokenStream)>,
}

/// A hidden function of the fragment's table, which gives one value.
pub struct Helper {
    pub name: Ident,
    pub params: Vec<String>,
    pub body: TokenStream,
}

/// Resolves a fragment on its own. Returns its helpers, and statements that rustc must accept.
pub fn check_fragment(model: &Model, index: usize, body: TokenStream) -> Result<(Vec<Helper>, Vec<TokenStream>)> {
    let (fragment, body) = (&model.fragments[index], syntax::parse_body(body)?);
    let mut resolver = Resolver::new(model, None);
    resolver.inlining.helpers = Some(Vec::new());
    let row = |resolver: &mut Resolver, table| Val::Row(resolver.scan_table(table).2);
    let mut variables = Vec::new();
    if fragment.takes_row {
        variables.push(("self".to_owned(), Binding::Sql(row(&mut resolver, fragment.owner))));
    }
    let stand_in = resolver.capture(&body, &Uses::default())?;
    for param in &fragment.params {
        let value = match param.kind {
            FragmentParamKind::Row(table) => row(&mut resolver, table),
            _ => Val::Untyped(Untyped::Capture(stand_in.clone())),
        };
        variables.push((param.name.clone(), resolver.argument(param, value, Some(TokenStream::new()), &body)?));
    }
    let mut rows = super::value::Source::new(ir::Relation::Unit.into(), Val::tuple([]));
    rows.order.keys = vec![ir::SortKey { expr: ir::Expr::int(1), descending: false, guards: Vec::new() }];
    let result = resolver.per_row(&mut rows, |this| this.fragment_body(index, variables, &body));
    match result {
        Err(_) if resolver.inlining.failed_elsewhere => Ok(Default::default()),
        result => result.map(|_| (resolver.inlining.helpers.unwrap_or_default(), resolver.facts.checks)),
    }
}

impl Resolver<'_> {
    /// In a fragment, whether an expression over parameters alone is better left to SQL, since a caller may pass columns.
    pub(super) fn prefers_sql(&self, expr: &Expr, uses: &Uses) -> bool {
        let is_column_type =
            |name: &Name| matches!(self.scope.get(&name.text), Some(Binding::Parameter { is_rust: false, .. }));
        let has_sql_form = match &expr.kind {
            Kind::Method(_, name, _) => is_sql_method(&name.text),
            Kind::Call(..) | Kind::Opaque(_) | Kind::Index(..) | Kind::Struct(..) => false,
            _ => true,
        };
        has_sql_form && uses.variables.iter().any(is_column_type)
    }

    /// Where a capture stands, if that is in a fragment.
    pub(super) fn site(&self, expr: &Expr, variables: &[Name]) -> Result<Option<Site>> {
        let Some(&fragment) = self.inlining.stack.last() else { return Ok(None) };
        let mut arguments = Vec::new();
        for name in variables {
            match self.scope.get(&name.text) {
                Some(Binding::Parameter { place: Some(place), .. }) => arguments.push((name.text.clone(), peek(place))),
                Some(Binding::Parameter { .. }) => {
                    bail!(expr, "Rust computes with `{}` here, so the caller must pass a capture", name.text)
                }
                _ => {}
            }
        }
        let in_list = variables.iter().any(|name| matches!(self.scope.get(&name.text), Some(Binding::Element(_))));
        Ok((!in_list).then_some(Site { fragment, ordinal: expr.ordinal, arguments }))
    }

    /// A call of the model's function that evaluates `code`.
    pub(super) fn through_helper(&mut self, site: &Site, code: TokenStream) -> TokenStream {
        // One capture can be bound twice, as two types.
        let letters: String = code.to_string().chars().filter(|c| c.is_alphanumeric()).collect();
        let variant = precast_common::digest(&[letters.as_bytes()]) as u32;
        let name = Ident::new(&format!("__precast_{}_{}_{variant:x}", site.fragment, site.ordinal), Span::call_site());
        let is_own = self.inlining.stack.first() == Some(&site.fragment);
        if let Some(helpers) =
            self.inlining.helpers.as_mut().filter(|helpers| is_own && helpers.iter().all(|known| known.name != name))
        {
            helpers.push(Helper {
                name: name.clone(),
                params: site.arguments.iter().map(|(name, _)| name.clone()).collect(),
                body: code,
            });
        }
        let (owner, arguments) =
            (paths::table_type(self.model.fragments[site.fragment].owner), site.arguments.iter().map(|(_, code)| code));
        quote!(<#owner>::#name(#(#arguments),*))
    }

    /// A statement for rustc to check. One from a fragment belongs in the model's module.
    pub(super) fn add_check(&mut self, check: TokenStream) {
        if self.inlining.stack.len() == usize::from(self.inlining.helpers.is_some()) {
            self.facts.checks.push(check);
        }
    }

    pub(super) fn inline(
        &mut self,
        index: usize,
        receiver: Option<Val>,
        arguments: &[Expr],
        at: &dyn ToTokens,
    ) -> Result<Val> {
        let fragment = &self.model.fragments[index];
        let (name, table) = (&fragment.name, &self.model.table(fragment.owner).name);
        match (&receiver, fragment.takes_row) {
            (Some(_), false) => bail!(at, "`{name}` takes no `self`; write `{table}::{name}(..)`"),
            (None, true) => bail!(at, "`{name}` takes `self`; call it on a row of `{table}`"),
            _ if arguments.len() != fragment.params.len() => {
                bail!(at, "`{name}` takes {} argument(s), not {}", fragment.params.len(), arguments.len())
            }
            _ if self.inlining.stack.contains(&index) => {
                // Of the fragments on a cycle, the first one reports it.
                self.inlining.failed_elsewhere =
                    self.inlining.stack.iter().min() != Some(&index) || self.inlining.stack[0] != index;
                self.inlining.inlined = usize::MAX;
                bail!(at, "the fragment `{name}` calls itself, and cannot be inlined; use `recurse`")
            }
            _ if self.inlining.inlined >= MOST_INLINED => {
                bail!(at, "this query inlines more than {MOST_INLINED} fragments")
            }
            _ => self.inlining.inlined += 1,
        }
        let mut variables: Vec<_> = receiver.map(|row| ("self".to_owned(), Binding::Sql(row))).into_iter().collect();
        for (param, argument) in fragment.params.iter().zip(arguments) {
            let (value, place) = self.argument_value(argument)?;
            variables.push((param.name.clone(), self.argument(param, value, place, argument)?));
        }
        let body = fragment.body.parse::<TokenStream>().map_err(Error::from).and_then(syntax::parse_body);
        body.and_then(|body| self.fragment_body(index, variables, &body)).map_err(|error| {
            if self.inlining.inlined == usize::MAX {
                return Error::new_spanned(at, error);
            }
            self.inlining.failed_elsewhere = true;
            Error::new_spanned(at, format!("in the fragment `{name}`: {error}"))
        })
    }

    /// An argument's value, and the place that holds it if Rust evaluates it.
    fn argument_value(&mut self, argument: &Expr) -> Result<(Val, Option<TokenStream>)> {
        let passed_on = argument.direct().as_name().and_then(|name| self.scope.get(&name.text));
        if let Some(Binding::Parameter { value, place, .. }) = passed_on {
            return Ok((value.clone(), place.clone()));
        }
        Ok(match self.eval(argument)? {
            Val::Untyped(Untyped::Capture(capture)) if capture.site.is_none() && capture.element.is_none() => {
                let capture = self.share_capture(&capture);
                let place = capture.code.clone();
                (Val::Untyped(Untyped::Capture(capture)), Some(place))
            }
            value @ Val::Untyped(Untyped::Literal { .. } | Untyped::None(_)) => (value, Some(operand(argument))),
            value => (value, None),
        })
    }

    fn argument(
        &mut self,
        param: &FragmentParam,
        value: Val,
        place: Option<TokenStream>,
        at: &Expr,
    ) -> Result<Binding> {
        let value = match param.kind {
            FragmentParamKind::Value(declared) => {
                let presence = if declared.nullable { Presence::Optional } else { Presence::Required };
                self.coerce(value, declared.ty, presence, at)?.into()
            }
            FragmentParamKind::Row(table) => match super::conditions::open(value.clone()).1 {
                Val::Row(row) if row.table == table => return Ok(Binding::Sql(value)),
                other => bail!(
                    at,
                    "expected a row of `{}`, found {}",
                    self.model.table(table).name,
                    other.describe(self.model)
                ),
            },
            FragmentParamKind::Rust if matches!(value, Val::Untyped(Untyped::Capture(_))) => value,
            FragmentParamKind::Rust => bail!(at, "`{}` is no column type, so it takes a Rust variable", param.name),
        };
        Ok(Binding::Parameter { value, place, is_rust: matches!(param.kind, FragmentParamKind::Rust) })
    }

    fn fragment_body(&mut self, index: usize, variables: Vec<(String, Binding)>, body: &Expr) -> Result<Val> {
        let outer = (std::mem::replace(&mut self.scope.variables, variables), std::mem::take(&mut self.in_join));
        self.inlining.stack.push(index);
        let Kind::Block(bindings, tail) = &body.kind else { return self.eval(body) };
        let value = self.in_block(bindings, |this| match (this.selected(tail)?, this.model.fragments[index].result) {
            (value, Some(declared)) => {
                let presence = if declared.nullable { Presence::Optional } else { Presence::Required };
                let value = this.coerce(value, declared.ty, presence, &**tail)?;
                let nullable = value.nullable || declared.nullable;
                Ok(value.nullable(nullable).into())
            }
            (value, None) => Ok(value),
        });
        self.inlining.stack.pop();
        (self.scope.variables, self.in_join) = outer;
        value
    }
}
