//! Constructors that work out each node's facts and fold what is constant.

use std::rc::Rc;

use precast_common::template::Test;
use precast_common::{Param, Role, Type, Value};

use super::*;
use crate::model::Model;

/// What a captured decimal is taken to have where SQL Server's limit of 38 digits must be shared out.
const CAPTURED_DIGITS: u8 = 12;

impl Expr {
    pub fn new(kind: Kind, ty: Ty, nullable: bool) -> Self {
        let (mut size, mut depth) = (1, 0);
        let mut count = |child: &Expr| (size, depth) = (child.size.saturating_add(size), child.depth.max(depth));
        match &kind {
            Kind::Call(_, operands) => operands.iter().for_each(count),
            Kind::Window(window) => window.operands().for_each(count),
            Kind::Subquery(_, query) => {
                query.operands().for_each(&mut count);
                let (rel_size, rel_depth) = query.rel.measure();
                (size, depth) = (size.saturating_add(rel_size), depth.max(rel_depth));
            }
            _ => {}
        }
        let whole_digits = if ty.stored == Type::I64 { 19 } else { 10 };
        Self(Rc::new(Node {
            kind,
            ty,
            nullable,
            origin: None,
            scale: None,
            whole_digits,
            packed: false,
            size,
            depth: depth + 1,
        }))
    }

    /// The same node with some facts changed.
    pub fn with(mut self, change: impl FnOnce(&mut Node)) -> Self {
        change(Rc::make_mut(&mut self.0));
        self
    }

    pub fn nullable(self, nullable: bool) -> Self {
        if self.nullable == nullable { self } else { self.with(|node| node.nullable = nullable) }
    }

    /// Another way to get a value that has this one's type and facts.
    pub fn like(&self, kind: Kind) -> Self {
        Self::new(kind, self.ty, self.nullable).with(|node| {
            (node.origin, node.whole_digits, node.packed) = (self.origin, self.whole_digits, self.packed);
            node.scale.clone_from(&self.scale);
        })
    }

    /// This value as a column of a later step.
    pub fn as_column(&self, id: SourceId, index: usize) -> Self {
        self.like(Kind::Column(id, index))
    }

    /// A table's column, reached in the given way.
    pub fn stored(model: &Model, id: ColumnId, kind: Kind) -> Self {
        let column = model.column(id);
        let expr = Self::new(kind, column.ty, column.nullable).with(|node| node.origin = Some(id));
        match column.ty.stored {
            Type::Decimal => {
                expr.digits(column.storage.precision - column.storage.scale, Self::int(column.storage.scale.into()))
            }
            _ if column.trim => expr.like(Kind::Call(Op::Unpad, vec![expr.clone()])),
            _ => expr,
        }
    }

    pub fn digits(self, whole_digits: u8, scale: Self) -> Self {
        self.with(|node| {
            node.size = node.size.saturating_add(scale.size - 1);
            (node.whole_digits, node.scale) = (whole_digits.min(38), Some(scale));
        })
    }

    pub fn literal(value: Value<'static>, ty: Ty) -> Self {
        let digits = match &value {
            Value::Decimal(decimal) => Some((decimal.whole_digits(), decimal.scale)),
            _ => None,
        };
        let nullable = value.is_null();
        let expr = Self::new(Kind::Literal(value), ty, nullable);
        digits.map_or_else(|| expr.clone(), |(whole, scale)| expr.clone().digits(whole, Self::int(scale.into())))
    }

    pub fn int(value: i64) -> Self {
        let ty = if Type::I32.range().contains(&value) { Type::I32 } else { Type::I64 };
        Self::literal(Value::Int(value), ty.into())
    }

    pub fn bool(value: bool) -> Self {
        Self::literal(Value::Bool(value), Type::Bool.into())
    }

    pub fn text(value: &str) -> Self {
        Self::literal(Value::Text(value.to_owned().into()), Type::Text.into())
    }

    /// `None` of this value's type.
    pub fn null_like(&self) -> Self {
        self.like(Kind::Literal(Value::Null)).nullable(true)
    }

    pub fn param(param: Param, ty: Ty, nullable: bool) -> Self {
        let expr = Self::new(Kind::Param(param), ty, nullable);
        if ty.stored != Type::Decimal {
            return expr;
        }
        let scale = Param::new(param.value, Type::I32, Role::Scale);
        expr.digits(CAPTURED_DIGITS, Self::param(scale, Type::I32.into(), false))
    }

    /// An operation that gives `None` if an operand is `None`.
    pub fn call(op: Op, operands: Vec<Self>, ty: impl Into<Ty>) -> Self {
        let nullable = operands.iter().any(|operand| operand.nullable);
        let origin = operands.iter().find_map(|operand| operand.origin);
        Self::new(Kind::Call(op, operands), ty.into(), nullable).with(|node| node.origin = origin)
    }

    /// A condition, which is never `None`.
    pub fn test(op: Op, operands: Vec<Self>) -> Self {
        Self::new(Kind::Call(op, operands), Type::Bool.into(), false)
    }

    pub fn and(operands: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(&Op::And, operands)
    }

    pub fn or(operands: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(&Op::Or, operands)
    }

    fn connect(op: &Op, operands: impl IntoIterator<Item = Self>) -> Self {
        let neutral = *op == Op::And;
        let mut flat = Vec::new();
        for operand in operands {
            match (&operand.kind, operand.as_bool()) {
                (_, Some(value)) if value == neutral => {}
                (_, Some(_)) => return operand,
                (Kind::Call(inner, nested), _) if inner == op => flat.extend(nested.iter().cloned()),
                _ => flat.push(operand),
            }
        }
        match flat.pop() {
            None => Self::bool(neutral),
            Some(only) if flat.is_empty() && !only.nullable => only,
            last => Self::test(op.clone(), flat.into_iter().chain(last).collect()),
        }
    }

    pub fn negated(self) -> Self {
        match (&self.kind, self.as_bool()) {
            (_, Some(value)) => Self::bool(!value),
            (Kind::Call(Op::Not, operands), _) => Self::and(operands.iter().cloned()),
            _ => Self::test(Op::Not, vec![self]),
        }
    }

    pub fn is_none(&self) -> Self {
        match &self.kind {
            _ if !self.nullable => Self::bool(false),
            Kind::Literal(value) => Self::bool(value.is_null()),
            Kind::Param(param) => Self::choose(Test::None(param.value.into()), Self::bool(true), Self::bool(false)),
            _ => Self::test(Op::IsNull, vec![self.unpadded().clone().nullable(true)]),
        }
    }

    pub fn compare(comparison: Comparison, left: Self, right: Self) -> Self {
        let (none, other) = if left.is_null_literal() { (&left, &right) } else { (&right, &left) };
        match comparison {
            _ if !none.is_null_literal() => Self::test(Op::Compare(comparison), vec![left, right]),
            Comparison::Equal => other.is_none(),
            Comparison::NotEqual => other.is_none().negated(),
            _ => Self::bool(false),
        }
    }

    /// Equality in which `None` matches nothing.
    pub fn matches(left: Self, right: Self) -> Self {
        Self::test(Op::Match(Comparison::Equal), vec![left, right])
    }

    /// A node whose value is one of `values`, which have types that widen to one.
    pub fn one_of(kind: Kind, values: &[Self]) -> Self {
        let widest = |ty: Ty, value: &Self| if value.ty.stored.rank() > ty.stored.rank() { value.ty } else { ty };
        let ty = values.iter().fold(values.first().map_or(Type::Bool.into(), |first| first.ty), widest);
        let origin = values.iter().find_map(|value| value.origin);
        let expr = Self::new(kind, ty, values.iter().any(|value| value.nullable)).with(|node| node.origin = origin);
        if ty.stored != Type::Decimal {
            return expr;
        }
        let scale = values.iter().map(Self::places).fold(Self::int(0), Self::greatest);
        expr.digits(values.iter().map(|value| value.whole_digits).max().unwrap_or(0), scale)
    }

    pub fn choose(test: Test, then: Self, otherwise: Self) -> Self {
        let values = [then, otherwise];
        Self::one_of(Kind::Call(Op::Choose(test), values.to_vec()), &values)
    }

    /// `then` where the condition holds, else `otherwise`.
    pub fn case(condition: Self, then: Self, otherwise: Self) -> Self {
        let values = [then.clone(), otherwise.clone()];
        let chosen = |value: &Self| Self::one_of(value.kind.clone(), &values);
        let same_type = then.ty == otherwise.ty;
        if let Some((test, outcome)) = condition.as_test() {
            return if outcome { Self::choose(test, then, otherwise) } else { Self::choose(test, otherwise, then) };
        }
        match (condition.as_bool(), then.as_bool(), otherwise.as_bool()) {
            (Some(holds), ..) if same_type => chosen(if holds { &then } else { &otherwise }),
            (_, _, Some(false)) if !then.nullable => Self::and([condition, then]),
            (_, Some(true), _) if !otherwise.nullable => Self::or([condition, otherwise]),
            (_, Some(false), _) if !otherwise.nullable => Self::and([condition.negated(), otherwise]),
            (_, _, Some(true)) if !then.nullable => Self::or([condition.negated(), then]),
            _ => {
                let rest = match &otherwise.kind {
                    Kind::Call(Op::Case, rest) => rest.clone(),
                    _ => vec![otherwise],
                };
                Self::one_of(Kind::Call(Op::Case, [condition, then].into_iter().chain(rest).collect()), &values)
            }
        }
    }

    pub fn coalesce(self, fallback: Self) -> Self {
        if !self.nullable && self.ty == fallback.ty {
            return self;
        }
        let (nullable, values) = (self.nullable && fallback.nullable, [self, fallback]);
        Self::one_of(Kind::Call(Op::Coalesce, values.to_vec()), &values).nullable(nullable)
    }

    pub fn subquery(form: Form, query: Query) -> Self {
        let like = query.columns.first().cloned().filter(|_| form == Form::Scalar);
        let kind = Kind::Subquery(form, Rc::new(query));
        match like {
            Some(column) => column.like(kind),
            None => Self::new(kind, if form == Form::Exists { Type::Bool } else { Type::Text }.into(), false)
                .with(|node| node.packed = form == Form::Rows),
        }
    }

    pub fn exists(rel: Rel) -> Self {
        Self::subquery(Form::Exists, Query { rel, columns: Vec::new(), order: Vec::new() })
    }

    /// The number of places after the point: none for an integer.
    pub fn places(&self) -> Self {
        self.scale.clone().unwrap_or_else(|| Self::int(0))
    }

    /// The number of places, with a guess for what a capture adds.
    pub fn estimated_places(&self) -> u8 {
        fn estimate(scale: &Expr) -> u8 {
            match &scale.kind {
                Kind::Call(Op::Greatest, operands) => operands.iter().map(estimate).max().unwrap_or(0),
                Kind::Call(_, operands) => operands.iter().map(estimate).fold(0, u8::saturating_add),
                _ => scale.as_int().map_or(CAPTURED_DIGITS, |places| places.min(38) as u8),
            }
        }
        estimate(&self.places()).min(38)
    }

    /// The larger of two numbers of places.
    pub fn greatest(self, other: Self) -> Self {
        match (self.as_int(), other.as_int()) {
            (Some(a), Some(b)) => Self::int(a.max(b)),
            (Some(0), _) => other,
            (_, Some(0)) => self,
            _ if self == other => self,
            _ => Self::call(Op::Greatest, vec![self, other], Type::I32),
        }
    }

    /// The sum of two numbers of places.
    pub fn plus(self, other: Self) -> Self {
        match (self.as_int(), other.as_int()) {
            (Some(a), Some(b)) => Self::int(a.saturating_add(b)),
            (Some(0), _) => other,
            (_, Some(0)) => self,
            _ => Self::call(Op::Arithmetic(Arithmetic::Add), vec![self, other], Type::I32),
        }
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Kind::Literal(Value::Bool(value)) = self.kind { Some(value) } else { None }
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Kind::Literal(Value::Int(value)) = self.kind { Some(value) } else { None }
    }

    /// The test and the outcome that make this condition true, if it is decided when the query is built.
    pub fn as_test(&self) -> Option<(Test, bool)> {
        match &self.kind {
            Kind::Call(Op::Not, operands) => operands[0].as_test().map(|(test, outcome)| (test, !outcome)),
            Kind::Call(Op::Choose(test), arms) => {
                arms[0].as_bool().filter(|&then| arms[1].as_bool() == Some(!then)).map(|then| (*test, then))
            }
            _ => None,
        }
    }

    pub fn is_null_literal(&self) -> bool {
        matches!(self.kind, Kind::Literal(Value::Null))
    }

    /// Whether it is a literal or a parameter.
    pub fn is_constant(&self) -> bool {
        matches!(self.kind, Kind::Literal(_) | Kind::Param(_))
    }

    /// The bare column of a `trim` column, or else itself.
    pub fn unpadded(&self) -> &Self {
        match &self.kind {
            Kind::Call(Op::Unpad, operands) => &operands[0],
            _ => self,
        }
    }

    /// The conditions that must all hold for this one to.
    pub fn conjuncts(&self) -> Vec<Self> {
        match &self.kind {
            Kind::Call(Op::And, operands) => operands.clone(),
            Kind::Literal(Value::Bool(true)) => Vec::new(),
            _ => vec![self.clone()],
        }
    }
}

impl Comparison {
    /// The comparison with its operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            same => same,
        }
    }

    /// The comparison that holds where this one does not, `None` aside.
    pub fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    pub fn is_ordering(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }
}

impl SortKey {
    /// The keys that sort by `expr`. A choice becomes one guarded key for each arm, and a constant sorts nothing.
    pub fn by(expr: Expr, descending: bool, guards: &[(Test, bool)]) -> Vec<Self> {
        match &expr.kind {
            Kind::Call(Op::Choose(test), arms) => [(&arms[0], true), (&arms[1], false)]
                .into_iter()
                .flat_map(|(arm, outcome)| Self::by(arm.clone(), descending, &[guards, &[(*test, outcome)]].concat()))
                .collect(),
            _ if expr.free_sources().is_empty() => Vec::new(),
            _ => vec![Self { expr, descending, guards: guards.to_vec() }],
        }
    }
}

impl Relation {
    pub fn filter(self: Rel, condition: Expr) -> Rel {
        match &*self {
            _ if condition.as_bool() == Some(true) => self,
            Self::Filter(input, earlier) => {
                Rc::new(Self::Filter(input.clone(), Expr::and([earlier.clone(), condition])))
            }
            _ => Rc::new(Self::Filter(self, Expr::and([condition]))),
        }
    }

    pub fn join(self: Rel, right: Rel, kind: JoinKind, on: Expr) -> Rel {
        Rc::new(Self::Join { left: self, right, kind, on })
    }

    pub fn derive(self: Rel, id: SourceId, step: Step, columns: Vec<Expr>) -> Rel {
        Rc::new(Self::Derive { id, step, input: self, columns })
    }
}
