//! Membership in a Rust collection, which travels as one parameter however long it is.

use std::rc::Rc;

use precast_common::template::Test;
use precast_common::{Param, Role, Type};
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::Resolver;
use super::captures::Capture;
use super::host::hidden;
use super::methods::exactly;
use super::scope::Binding;
use super::value::{Untyped, Val};
use crate::diagnostic::{Result, bail};
use crate::ir::{self, Comparison, ListParam, Op, Relation, SourceId};
use crate::model::Ty;
use crate::syntax::{Expr, Kind, Name};

/// A list whose element is, or was, in scope. Each capture that uses the element becomes a field.
pub struct OpenList {
    pub id: SourceId,
    pub is_open: bool,
    pub fields: Vec<Param>,
    value: usize,
    codes: Vec<TokenStream>,
}

impl Resolver<'_> {
    /// `contains`, `any` or `all` of something that is no source, or `None` if this call is another kind.
    pub(super) fn collection_test(
        &mut self,
        receiver: &Expr,
        name: &Name,
        arguments: &[Expr],
    ) -> Result<Option<ir::Expr>> {
        if !["contains", "any", "all"].contains(&name.text.as_str()) {
            return Ok(None);
        }
        let is_contains = name.text == "contains";
        match &receiver.direct().kind {
            Kind::Literal(_) => return Ok(None),
            Kind::Path(path) if self.table_at(path).is_some() => return Ok(None),
            Kind::Cast(..) => return Ok(None),
            Kind::Range { start, end, inclusive } if is_contains => {
                let value = self.eval(&exactly::<1>(name, arguments)?[0])?;
                return self.within(value, start.as_deref(), end.as_deref(), *inclusive).map(Some);
            }
            Kind::Array(items) if is_contains => {
                let value = self.eval(&exactly::<1>(name, arguments)?[0])?;
                let value = self.share(value);
                let tests = items.iter().map(|item| {
                    self.eval(item).and_then(|known| self.compare(Comparison::Equal, value.clone(), known, item))
                });
                return Ok(Some(ir::Expr::or(tests.collect::<Result<Vec<_>>>()?)));
            }
            _ => {}
        }
        let Some(collection) = self.as_capture(receiver)? else { return Ok(None) };
        if collection.element.is_some() && !is_contains {
            bail!(receiver, "a list inside a list's element cannot be sent; flatten the two first");
        }
        let [argument] = exactly(name, arguments)?;
        if !is_contains {
            let (pattern, body) = Self::closure_parts(argument)?;
            let negate = |test: ir::Expr| if name.text == "all" { test.negated() } else { test };
            let code = &collection.code;
            let found = self.any_element(
                &collection,
                quote!(#code),
                quote::ToTokens::to_token_stream(&pattern.tokens),
                |this, list| {
                    pattern.variables().iter().for_each(|name| this.scope.push(name, Binding::Element(list)));
                    this.condition(body).map(negate)
                },
            )?;
            return Ok(Some(negate(found)));
        }
        let sought = self.eval(argument)?;
        // Rust too takes `&x` to search a collection, and a plain `x` to search a text.
        if sought.is(|ty| ty == Type::Text)
            && (!matches!(argument.kind, Kind::Indirect(_)) || collection.element.is_some())
        {
            let text = self.bind(&collection, Type::Text.into(), false)?;
            let part = self.scalar(sought, argument)?;
            let text = self.meet(text, part.origin, Role::Operand);
            return Ok(Some(ir::Expr::test(Op::TextTest(ir::TextTest::Contains), vec![text, part])));
        }
        if collection.element.is_some() {
            bail!(receiver, "a list inside a list's element cannot be sent; flatten the two first");
        }
        let (code, element) = (&collection.code, hidden("element"));
        let elements = quote_spanned!(receiver.tokens.end()=> #code.iter());
        let test = self.any_element(&collection, elements, quote!(#element), |this, list| {
            let parts = Capture {
                code: quote!((*#element)),
                prelude: TokenStream::new(),
                is_place: true,
                short_lived: true,
                element: Some(list),
                ..(*collection).clone()
            };
            this.compare(
                Comparison::Equal,
                sought,
                Val::Untyped(Untyped::Capture(Rc::new(Capture { site: None, ..parts }))),
                argument,
            )
        })?;
        Ok(Some(test))
    }

    /// Whether the test holds for some element of the iterator `elements`, each bound to `pattern`.
    fn any_element(
        &mut self,
        collection: &Capture,
        elements: TokenStream,
        pattern: TokenStream,
        test: impl FnOnce(&mut Self, usize) -> Result<ir::Expr>,
    ) -> Result<ir::Expr> {
        let (id, value, index) = (self.facts.ids.fresh(), self.facts.host.reserve(), self.lists.len());
        self.lists.push(OpenList { id, is_open: true, fields: Vec::new(), value, codes: Vec::new() });
        let test = self.scoped(|this| test(this, index))?;
        if self.lists[index].fields.is_empty() {
            let present = quote!(::precast::__private::Value::Bool(true));
            self.list_field(index, collection, present, Type::Bool.into(), false)?;
        }
        let list = &mut self.lists[index];
        list.is_open = false;
        let (codes, mut fields) = (std::mem::take(&mut list.codes), list.fields.clone());
        let (values, width) = (hidden("list"), codes.len());
        let code = collection.around(|_| {
            quote!({
                let mut #values = ::std::vec::Vec::new();
                for #pattern in #elements { #(#values.push(#codes);)* }
                ::precast::__private::set(#width, #values)
            })
        });
        let value = self.assign_value(value, collection, code)?;

        let conjuncts = test.conjuncts();
        let equalities: Vec<_> = conjuncts.iter().filter_map(|conjunct| equality(conjunct, id)).collect();
        // An element too fine to equal anything is left out, which is right only if that equality must hold.
        for (at, field) in fields.iter_mut().enumerate() {
            if field.role == Role::Equal
                && field.storage.ty.has_clock()
                && equalities.iter().all(|equality| equality.field != at)
            {
                field.role = Role::Operand;
            }
        }
        let list = Rc::new(ListParam { value, fields });
        let exists = ir::Expr::exists(Rc::new(Relation::List(id, Rc::clone(&list))).filter(test));
        if equalities.is_empty() {
            return Ok(exists);
        }
        // `IN` is what lets every database use an index. `EXISTS` covers what it cannot say.
        let (positions, sought) = equalities.iter().map(|equality| (equality.field, equality.other.clone())).unzip();
        let member = ir::Expr::test(Op::Member(list, positions), sought);
        let has_none = ir::Expr::or(
            equalities.iter().filter(|equality| equality.none_matches).map(|equality| equality.other.is_none()),
        );
        let by_none =
            if conjuncts.len() == 1 && width == 1 { has_none } else { ir::Expr::and([has_none, exists.clone()]) };
        let found = if equalities.len() == conjuncts.len() { member } else { ir::Expr::and([member, exists]) };
        Ok(match by_none.as_bool() {
            Some(false) => found,
            _ => ir::Expr::choose(Test::None(value.into()), ir::Expr::or([found.clone(), by_none]), found),
        })
    }

    /// A new field of an open list, computed by `code` from each element.
    pub(super) fn list_field(
        &mut self,
        index: usize,
        capture: &Capture,
        code: TokenStream,
        ty: Ty,
        optional: bool,
    ) -> Result<ir::Expr> {
        let list = &mut self.lists[index];
        let (Ok(value), Ok(field)) = (u16::try_from(list.value), u16::try_from(list.fields.len())) else {
            bail!(&capture.at, "this query has too many captures");
        };
        if let Type::Numbers(_) = ty.stored {
            bail!(&capture.at, "a list cannot hold lists of numbers");
        }
        let param = Param { field: Some(field), ..Param::new(value, ty.stored, Role::Operand) };
        list.fields.push(param);
        list.codes.push(code);
        let column = ir::Expr::new(ir::Kind::Column(list.id, field.into()), ty, optional);
        Ok(if ty.stored == Type::Decimal {
            column.digits(20, ir::Expr::int(param.storage.list_scale().into()))
        } else {
            column
        })
    }
}

/// A condition of the form `other == element.field`.
struct Equality {
    field: usize,
    other: ir::Expr,
    none_matches: bool,
}

fn equality(condition: &ir::Expr, list: SourceId) -> Option<Equality> {
    let ir::Kind::Call(op @ (Op::Compare(Comparison::Equal) | Op::Match(Comparison::Equal)), sides) = &condition.kind
    else {
        return None;
    };
    [(&sides[0], &sides[1]), (&sides[1], &sides[0])].into_iter().find_map(|(element, other)| match element.kind {
        ir::Kind::Column(id, field) if id == list && !other.uses(&[list]) => Some(Equality {
            field,
            other: other.clone(),
            none_matches: element.nullable && matches!(op, Op::Compare(_)),
        }),
        _ => None,
    })
}
