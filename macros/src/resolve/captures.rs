//! Rust expressions that become parameters.

use std::rc::Rc;

use precast_common::{Param, Role, Storage, Type};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::Resolver;
use super::fragments::Site;
use super::host::BlockId;
use super::scope::{Binding, Uses};
use super::value::{Untyped, Val};
use crate::diagnostic::{Result, bail};
use crate::emit::paths;
use crate::ir::{self, Op};
use crate::model::{ColumnId, Ty};
use crate::syntax::{Expr, Kind, Name, Tokens};

/// Methods that lend from their receiver and make no temporary of their own.
const LENDING_METHODS: &[&str] = &[
    "as_ref",
    "as_deref",
    "as_str",
    "as_slice",
    "as_bytes",
    "trim",
    "trim_start",
    "trim_end",
    "iter",
    "get",
    "first",
    "last",
    "next",
    "unwrap",
    "unwrap_or",
    "expect",
    "copied",
];

#[derive(Clone)]
pub struct Capture {
    /// A place if `is_place`, else any expression.
    pub code: TokenStream,
    /// Binds the query's own variables that the code names.
    pub prelude: TokenStream,
    pub at: Tokens,
    pub is_place: bool,
    /// Its type, where its form shows that.
    pub evident_type: Option<Type>,
    /// Whether what it borrows is gone before the query is.
    pub short_lived: bool,
    pub block: BlockId,
    /// The open list whose element it uses.
    pub element: Option<usize>,
    /// Where it stands in a fragment. Then the model's module evaluates it.
    pub site: Option<Site>,
}

impl Capture {
    /// `use_it` applied to the capture's code, with the query's variables in scope.
    pub fn around(&self, use_it: impl FnOnce(&TokenStream) -> TokenStream) -> TokenStream {
        let (prelude, code) = (&self.prelude, use_it(&self.code));
        if prelude.is_empty() { code } else { quote!({ #prelude #code }) }
    }

    /// The same for the field with this index of a tuple.
    pub fn field(&self, index: usize) -> Self {
        let (code, index) = (&self.code, syn::Index { index: index as u32, span: self.at.end() });
        Self { code: quote!(#code.#index), ..self.clone() }
    }

    /// A span that marks the user's expression without making the code around it theirs to lint.
    fn span(&self) -> Span {
        self.at.end().resolved_at(Span::mixed_site())
    }

    /// The code that converts it to a value of the type.
    fn conversion(&self, ty: Ty, optional: bool) -> TokenStream {
        let (span, target) = (self.span(), paths::rust_type(ty));
        let presence = optional.then(|| quote!(, ::precast::__private::Optional));
        let bind = quote_spanned!(span=> <_ as ::precast::__private::Bind<#target #presence>>);
        self.around(|code| {
            let value = match (self.is_place, ty == Type::I16.into()) {
                // An integer whose type is still open would fall back to `i32`, which does not fit.
                (true, true) => quote_spanned!(span=> #bind::lend(::precast::__private::Narrow(::precast::__private::Lent(&#code)).get())),
                (true, false) => quote_spanned!(span=> #bind::lend(&#code)),
                (false, _) => quote_spanned!(span=> #bind::give(#code)),
            };
            if self.short_lived { quote!(#value.into_owned()) } else { value }
        })
    }
}

/// A place's value if that is `Copy`, else a reference to it.
pub fn peek(place: &TokenStream) -> TokenStream {
    peek_through(&quote!(&#place))
}

/// The same, given a reference to the place.
pub fn peek_through(reference: &impl quote::ToTokens) -> TokenStream {
    quote!(::precast::__private::Peek(::precast::__private::Lent(#reference)).get())
}

/// An expression as one operand, whatever stands around it.
pub fn operand(expr: &Expr) -> TokenStream {
    match expr.kind {
        Kind::Path(_) | Kind::Field(..) | Kind::Index(..) | Kind::Method(..) | Kind::Call(..) | Kind::Literal(_) => {
            expr.to_token_stream()
        }
        _ => quote!((#expr)),
    }
}

fn evident_type(expr: &Expr) -> Option<Type> {
    match &expr.kind {
        Kind::Literal(literal) => {
            Untyped::Literal { literal: literal.clone(), negative: false, at: expr.tokens.clone() }.own_type()
        }
        Kind::Format(_) => Some(Type::Text),
        Kind::And(_) | Kind::Or(_) | Kind::Matches(..) => Some(Type::Bool),
        Kind::Block(_, value) | Kind::If(_, value, _) => evident_type(value),
        Kind::Match(_, arms) => evident_type(&arms.first()?.body),
        _ => None,
    }
}

/// Whether its value may borrow from a temporary that it makes itself.
fn borrows_temporary(expr: &Expr) -> bool {
    let is_lasting = |expr: &Expr| match &expr.direct().kind {
        Kind::Method(_, name, _) => LENDING_METHODS.contains(&name.text.as_str()),
        Kind::Call(..) | Kind::Format(_) | Kind::Opaque(_) | Kind::Binary(..) | Kind::Array(_) => false,
        _ => true,
    };
    let lends = |inner: &Expr| !is_lasting(inner) || borrows_temporary(inner.direct());
    let lends_argument =
        |argument: &Expr| matches!(argument.kind, Kind::Indirect(_)) && lends(argument) || borrows_temporary(argument);
    match &expr.kind {
        Kind::Method(receiver, _, arguments) => lends(receiver) || arguments.iter().any(lends_argument),
        Kind::Call(_, arguments) => arguments.iter().any(lends_argument),
        Kind::Field(base, _) | Kind::Index(base, _) | Kind::Indirect(base) => lends(base),
        _ => false,
    }
}

impl Resolver<'_> {
    /// An expression that uses no row, as a capture.
    pub(super) fn capture(&mut self, expr: &Expr, uses: &Uses) -> Result<Rc<Capture>> {
        let is_reference = |expr: &Expr| matches!(expr.tokens.trees().next(), Some(proc_macro2::TokenTree::Punct(p)) if p.as_char() == '&');
        let expr = match &expr.kind {
            Kind::Indirect(inner) if is_reference(expr) => inner,
            _ => expr,
        };
        let is_part = matches!(expr.kind, Kind::Field(..) | Kind::Index(..) | Kind::Indirect(_));
        let mut capture = Capture {
            code: operand(expr),
            prelude: TokenStream::new(),
            at: expr.tokens.clone(),
            is_place: is_part || expr.is_place(),
            short_lived: !uses.variables.is_empty() || is_part && !expr.is_place() || borrows_temporary(expr),
            evident_type: evident_type(expr),
            block: self.facts.host.current,
            element: None,
            site: self.site(expr, &uses.variables)?,
        };
        for name in &uses.variables {
            match self.scope.get(&name.text) {
                Some(Binding::Shared(_, place)) => {
                    let value = peek(place);
                    capture.prelude.extend(quote!(let #name = #value;));
                }
                Some(Binding::Element(list)) if capture.element.is_some_and(|other| other != *list) => {
                    bail!(expr, "this uses elements of two lists at once; compare each with a column instead");
                }
                Some(Binding::Element(list)) => capture.element = Some(*list),
                _ => {}
            }
        }
        Ok(Rc::new(capture))
    }

    /// The expression as a capture, unless it needs SQL.
    pub(super) fn as_capture(&mut self, expr: &Expr) -> Result<Option<Rc<Capture>>> {
        if let Some(Binding::Parameter { value, .. }) =
            expr.direct().as_name().and_then(|name| self.scope.get(&name.text))
        {
            return Ok(if let Val::Untyped(Untyped::Capture(capture)) = value {
                Some(Rc::clone(capture))
            } else {
                None
            });
        }
        let uses = self.uses(expr);
        if uses.sql || self.prefers_sql(expr, &uses) { Ok(None) } else { self.capture(expr, &uses).map(Some) }
    }

    /// The index of a new value, which `code` computes where the capture stands.
    pub(super) fn add_value(&mut self, capture: &Capture, code: TokenStream) -> Result<u16> {
        let index = self.facts.host.reserve();
        self.assign_value(index, capture, code)
    }

    pub(super) fn assign_value(&mut self, index: usize, capture: &Capture, code: TokenStream) -> Result<u16> {
        let code = match &capture.site {
            Some(site) => self.through_helper(site, code),
            None => code,
        };
        self.facts.host.assign(capture.block, index, code);
        u16::try_from(index).map_err(|_| syn::Error::new_spanned(&capture.at, "this query has too many captures"))
    }

    /// The capture as a parameter of the type. With `optional` it may be an `Option`.
    pub(super) fn bind(&mut self, capture: &Capture, ty: Ty, optional: bool) -> Result<ir::Expr> {
        let code = capture.conversion(ty, optional);
        if let Some(list) = capture.element {
            return self.list_field(list, capture, code, ty, optional);
        }
        let value = self.add_value(capture, code)?;
        Ok(ir::Expr::param(Param::new(value, ty.stored, Role::Operand), ty, optional))
    }

    /// A capture of any integer type as a count, which may not be negative.
    pub(super) fn bind_count(&mut self, capture: &Capture, ty: Type) -> Result<ir::Expr> {
        if capture.element.is_some() {
            bail!(&capture.at, "a count cannot come from a list's element");
        }
        let count = capture.around(|code| quote_spanned!(capture.span()=> ::precast::__private::Count::count(&#code)));
        let value = self.add_value(capture, count)?;
        Ok(ir::Expr::param(Param::new(value, ty, Role::Count), ty.into(), false))
    }

    /// Tells the parameters that `expr` consists of which column they meet, and how.
    pub(super) fn meet(&mut self, expr: ir::Expr, column: Option<ColumnId>, role: Role) -> ir::Expr {
        let model = self.model;
        let adapt = |param: Param| {
            let column = column.map(|id| model.column(id));
            let storage = column.map(|column| column.storage).filter(|storage| storage.ty == param.storage.ty);
            let legacy = param.storage.ty.is_timestamp() && model.sql_server_before(2008).is_some();
            let storage = storage.unwrap_or(Storage { legacy, ..param.storage });
            Param {
                storage,
                role,
                sensitive: param.sensitive || column.is_some_and(|column| column.sensitive),
                ..param
            }
        };
        match &expr.kind {
            ir::Kind::Param(param) if param.role != Role::Count => {
                let kind = ir::Kind::Param(adapt(*param));
                expr.with(|node| (node.kind, node.origin) = (kind, column))
            }
            ir::Kind::Literal(_) => expr.with(|node| node.origin = column),
            ir::Kind::Column(id, field) => {
                if let Some(list) = self.lists.iter_mut().find(|list| list.id == *id) {
                    list.fields[*field] = adapt(list.fields[*field]);
                }
                expr
            }
            ir::Kind::Call(op @ (Op::Choose(_) | Op::Case | Op::Coalesce), operands) => {
                let is_value = |at: usize| *op != Op::Case || at % 2 == 1 || at + 1 == operands.len();
                // Only a parameter that is compared directly can be tested for being too fine to match.
                let role = if role == Role::Equal && !matches!(op, Op::Choose(_)) { Role::Operand } else { role };
                let meet = |(at, operand): (usize, &ir::Expr)| match is_value(at) {
                    true => self.meet(operand.clone(), column, role),
                    false => operand.clone(),
                };
                let kind = ir::Kind::Call(op.clone(), operands.iter().enumerate().map(meet).collect());
                expr.with(|node| node.kind = kind)
            }
            _ => expr,
        }
    }

    /// A capture that can be used many times and is still evaluated once.
    pub(super) fn share_capture(&mut self, capture: &Rc<Capture>) -> Rc<Capture> {
        // A variable or its field is the same however often it is named.
        let has_group = capture.code.clone().into_iter().any(|tree| matches!(tree, proc_macro2::TokenTree::Group(_)));
        let is_name = capture.is_place && capture.prelude.is_empty() && !has_group;
        if is_name || capture.site.is_some() || capture.element.is_some() {
            return Rc::clone(capture);
        }
        let held = capture.around(|code| if capture.is_place { peek(code) } else { code.clone() });
        let code = self.facts.host.local(capture.block, held).into_token_stream();
        Rc::new(Capture { code, prelude: TokenStream::new(), is_place: true, short_lived: true, ..(**capture).clone() })
    }

    /// A value that can be used many times, with each of its captures still evaluated once.
    pub(super) fn share(&mut self, value: Val) -> Val {
        match value {
            Val::Untyped(untyped) => Val::Untyped(self.share_untyped(untyped)),
            Val::Record(form, fields) => {
                Val::Record(form, fields.into_iter().map(|(name, field)| (name, self.share(field))).collect())
            }
            other => other,
        }
    }

    fn share_untyped(&mut self, untyped: Untyped) -> Untyped {
        match untyped {
            Untyped::Capture(capture) => Untyped::Capture(self.share_capture(&capture)),
            Untyped::Some(inner) => Untyped::Some(Box::new(self.share_untyped(*inner))),
            // An arm's variables do not outlive the arm, but its values are assigned inside it.
            Untyped::Case(condition, arms) => {
                Untyped::Case(condition, Box::new(arms.map(|arm| self.share_untyped(arm))))
            }
            other => other,
        }
    }

    /// Makes `name` stand for the value.
    pub(super) fn define(&mut self, name: &Name, value: Val) {
        let value = self.share(value);
        let place = match &value {
            _ if self.inlining.is_active() => None,
            Val::Untyped(Untyped::Literal { at, .. }) => Some(quote!((#at))),
            Val::Untyped(Untyped::Capture(capture)) if capture.element.is_none() && capture.site.is_none() => {
                // A second name keeps it apart from a later variable of the same name.
                let local = self.facts.host.local(capture.block, peek(&capture.code));
                Some(local.into_token_stream())
            }
            _ => None,
        };
        let binding = match place {
            Some(place) => Binding::Shared(value, place),
            None => Binding::Sql(value),
        };
        self.scope.push(name, binding);
    }
}
