//! `insert`, `upsert`, `update` and `delete`.

use precast_common::{Length, Param, Role, Type, Value};
use quote::quote;

use super::Resolver;
use super::literals::Presence;
use super::output::Shape;
use super::scope::Binding;
use super::shapes::Columns;
use super::value::{RecordForm, Row, Val};
use crate::diagnostic::{Result, bail, suggest};
use crate::emit::paths;
use crate::ir::{self, Relation, Rewrite, Selection, SourceId, Step};
use crate::model::{ColumnId, Model, Route, TableId};
use crate::syntax::{Action, Clause, ClauseKind, Expr, Kind, Name};

/// The rows that an insert adds to another table, under the new parent.
pub struct Children {
    /// The value that holds the rows.
    pub value: u16,
    /// The insert of one row, from the values that the table's `write` gives.
    pub insert: ir::Write,
    /// Each of those values that the parent's key replaces, with the key's column and its place in the parent's result.
    pub links: Vec<(usize, ColumnId, usize)>,
}

type Values = Vec<(usize, ir::Expr)>;

impl Resolver<'_> {
    pub(super) fn write(
        &mut self,
        action: &Action,
        keyword: &Name,
        returning: Option<&Expr>,
        children: &mut Vec<Children>,
    ) -> Result<(ir::Statement, Shape)> {
        let (target, row, action) = match action {
            Action::Insert { table, fields, upsert } => self.insert(table, fields, *upsert, keyword, children)?,
            Action::Update(clauses, fields) => self.change(clauses, Some(fields), keyword)?,
            Action::Delete(clauses) => self.change(clauses, None, keyword)?,
        };
        if self.model.table(row.table).view_of.is_some() {
            bail!(keyword, "`{}` is a view, which cannot be written", self.model.table(row.table).name);
        }
        let is_insert = matches!(action, ir::Action::Insert { .. });
        let mut columns = Vec::new();
        let shape = match returning {
            Some(expr) if is_insert => {
                let value = self.apply(expr, Val::Row(row.clone()), Self::eval)?;
                self.shape(value, "", &mut columns, expr)?
            }
            Some(expr) => self.eval(expr).and_then(|value| self.shape(value, "", &mut columns, expr))?,
            None if is_insert => self.shape(Val::Row(row.clone()), "", &mut columns, keyword)?,
            None => Shape::Record(RecordForm::Tuple, Vec::new()),
        };
        if columns.iter().any(|column| column.reads_elsewhere() || !column.uses_only(&[target])) {
            bail!(returning, "`returning` can use only the columns of the row that is written");
        }
        for (_, key, position) in children.iter_mut().flat_map(|children| &mut children.links) {
            *position = Columns::index_of(&mut columns, &row.columns[key.index]);
        }
        Ok((ir::Statement::Write(ir::Write { table: row.table, target, action, returning: columns }), shape))
    }

    fn insert(
        &mut self,
        path: &Expr,
        fields: &[(Name, Expr)],
        upsert: bool,
        keyword: &Name,
        children: &mut Vec<Children>,
    ) -> Result<(SourceId, Row, ir::Action)> {
        let Some(id) = (if let Kind::Path(names) = &path.kind { self.table_at(names) } else { None }) else {
            bail!(path, "expected a table of the model");
        };
        self.note_table_path(path.tokens.clone(), id);
        let (table, mut values) = (self.model.table(id), Values::new());
        for (name, value) in fields {
            match table.navigation_named(&name.text).map(|navigation| (navigation.target, &navigation.route)) {
                Some((child, Route::Children(columns))) if !upsert => {
                    children.push(self.children(id, child, columns, value)?)
                }
                Some(_) => bail!(
                    name,
                    "only `insert` takes a navigation, and only one to children; set the key column instead"
                ),
                None => values.push(self.assignment(id, name, value)?),
            }
        }
        let is_needed = |index: usize| {
            let column = &table.columns[index];
            upsert && table.key.contains(&index) || !column.nullable && !column.is_supplied()
        };
        let missing = (0..table.columns.len())
            .filter(|&index| is_needed(index) && values.iter().all(|(given, _)| *given != index));
        let missing: Vec<_> = missing.map(|index| table.columns[index].field.as_str()).collect();
        if !missing.is_empty() {
            bail!(path, "this `{}` leaves out `{}`", keyword.text, missing.join("`, `"));
        }
        if upsert {
            self.require_version(2008, "`upsert`", keyword)?;
            if table.key.is_empty() {
                bail!(keyword, "`upsert` finds the row by its key, and `{}` has none", table.name);
            }
        }
        values.sort_by_key(|(index, _)| *index);
        let (target, _, row) = self.scan_table(id);
        Ok((target, row, ir::Action::Insert { values, upsert }))
    }

    fn children(&mut self, parent: TableId, child: TableId, foreign_key: &[usize], rows: &Expr) -> Result<Children> {
        let Some(capture) = self.as_capture(rows)? else { bail!(rows, "the children are a Rust collection of rows") };
        let row_type = paths::table_type(child);
        let code = capture.around(|code| if capture.is_place { quote!(#code.iter()) } else { code.clone() });
        let value = self.add_value(&capture, quote!(::precast::__private::rows::<#row_type>(#code)))?;
        let insert = row_insert(self.model, child, self.facts.ids.fresh());
        let ir::Action::Insert { values, .. } = &insert.action else { bail!(rows, "these rows cannot be inserted") };
        let link = |(column, &key): (&usize, &usize)| {
            Some((values.iter().position(|(index, _)| index == column)?, ColumnId { table: parent, index: key }, 0))
        };
        let links = foreign_key.iter().zip(&self.model.table(parent).key).filter_map(link).collect();
        Ok(Children { value, insert, links })
    }

    /// One `column: value`.
    fn assignment(&mut self, table: TableId, name: &Name, expr: &Expr) -> Result<(usize, ir::Expr)> {
        let (definition, text) = (self.model.table(table), name.text.as_str());
        let Some(index) = definition.column_named(text) else {
            if definition.unmapped.iter().any(|field| field == text) {
                bail!(name, "`{text}` is `not_mapped`, so the database does not have it");
            }
            let known = definition.columns.iter().map(|column| column.field.as_str());
            bail!(name, "`{}` has no column `{text}`{}", definition.name, suggest(text, known));
        };
        let (id, column) = (ColumnId { table, index }, &definition.columns[index]);
        if column.computed {
            bail!(name, "`{text}` is computed by the database and cannot be written");
        }
        self.note_field(id, name);
        let value = self.eval(expr)?;
        let presence = if column.nullable { Presence::Optional } else { Presence::Required };
        let mut value = self.coerce(value, column.ty, presence, expr)?;
        if value.nullable && !column.nullable {
            bail!(expr, "`{text}` is no `Option`, and this may be `None`; give a default with `unwrap_or`");
        }
        let fits = match (&value.kind, column.storage.length) {
            (ir::Kind::Literal(Value::Text(text)), Length::Max(n) | Length::Fixed(n)) => {
                text.chars().count() <= n as usize
            }
            (ir::Kind::Literal(Value::Bytes(bytes)), Length::Max(n) | Length::Fixed(n)) => bytes.len() <= n as usize,
            (ir::Kind::Literal(Value::Decimal(number)), _) => {
                number.normalized().scale <= column.storage.scale
                    && number.whole_digits() <= column.storage.precision - column.storage.scale
            }
            _ => true,
        };
        if !fits {
            bail!(
                expr,
                "this does not fit `{text}`, which is `{}`",
                column.storage.sql_type(precast_common::Dialect::Postgres)
            );
        }
        // The other databases round a computed value to the column by themselves.
        let places = i64::from(column.storage.scale);
        if column.ty.stored == Type::Decimal
            && !value.free_sources().is_empty()
            && value.places().as_int().is_none_or(|own| own > places)
        {
            value = value.like(ir::Kind::Call(ir::Op::Round(column.storage.scale), vec![value.clone()]));
        }
        let value = self.meet(value, Some(id), Role::Store);
        value.visit(&mut |part| {
            if let ir::Kind::Param(Param { role: Role::Store, value, .. }) = part.kind {
                self.facts.host.values[usize::from(value)] = Some(id);
            }
            true
        });
        Ok((index, value))
    }

    /// An update of `fields`, or a delete.
    fn change(
        &mut self,
        clauses: &[Clause],
        fields: Option<&[(Name, Expr)]>,
        keyword: &Name,
    ) -> Result<(SourceId, Row, ir::Action)> {
        for clause in clauses.iter().skip(1) {
            if matches!(
                clause.kind,
                ClauseKind::From(..) | ClauseKind::Group { .. } | ClauseKind::Select(..) | ClauseKind::Distinct
            ) {
                bail!(
                    clause.tokens.prefix(1),
                    "`{}` changes the rows of the first `from`; reach other tables with `join` or a navigation",
                    keyword.text
                );
            }
        }
        if !clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Where(_))) {
            bail!(keyword, "`{0}` needs a `where`; to {0} every row, write `where true`", keyword.text);
        }
        let mut source = self.pipeline(clauses)?.source;
        let Val::Row(row) = source.row.clone() else { bail!(keyword, "`{}` needs the rows of a table", keyword.text) };
        let table = self.model.table(row.table);
        let mut values = Values::new();
        for (name, value) in fields.unwrap_or_default() {
            let (index, value) = self.per_row(&mut source, |this| this.assignment(row.table, name, value))?;
            if table.columns[index].generated {
                bail!(name, "`{}` is generated by the database and cannot be changed", name.text);
            }
            values.push((index, value));
        }
        if fields.is_some() && values.is_empty() {
            bail!(keyword, "`update` needs at least one `column: value`");
        }
        let (input, filter) = match &*source.rel {
            Relation::Filter(input, filter) => (input, filter.clone()),
            _ => (&source.rel, ir::Expr::bool(true)),
        };
        let action = |rows, values| {
            if fields.is_some() { ir::Action::Update { rows, values } } else { ir::Action::Delete(rows) }
        };
        let navigates = filter.any(|part| matches!(part.kind, ir::Kind::Call(ir::Op::Related { .. }, _)));
        let is_plain = !navigates && values.iter().all(|(_, value)| !value.reads_elsewhere());
        match **input {
            Relation::Table(target, _) if is_plain || table.key.is_empty() => {
                return Ok((target, row, action(Selection { filter, keyed: None }, values)));
            }
            _ if table.key.is_empty() => {
                bail!(keyword, "`{}` has no key, so its rows can only be chosen by `where`", table.name)
            }
            _ => {}
        }

        // The rows are chosen first and then found by key. What concerns only their own columns is still evaluated on
        // the row being written, so that a concurrent change to it is not lost.
        let (target, _, written) = self.scan_table(row.table);
        let onto_target = Rewrite::replacing(&row.columns, &written.columns);
        let own = |expr: &ir::Expr| {
            Some(onto_target.expr(expr)).filter(|moved| moved.uses_only(&[target]) && !moved.reads_elsewhere())
        };
        let mut conditions = Vec::new();
        source.rel.each_step(&mut |step| {
            if let Relation::Filter(_, condition) = step {
                conditions.extend(
                    condition.conjuncts().iter().filter(|conjunct| !conjunct.free_sources().is_empty()).filter_map(own),
                );
            }
        });
        let mut chosen = Columns::new(self.facts.ids.fresh());
        chosen.exprs = self.key_of(&row);
        let values = values
            .into_iter()
            .map(|(index, value)| (index, hoist(&onto_target, &value, target, &mut chosen)))
            .collect();
        for (_, binding) in &mut self.scope.variables {
            if let Binding::Sql(value) = binding {
                *value = value.rewritten(&onto_target);
            }
        }
        let keyed = Some(source.rel.derive(chosen.id, Step::Project, chosen.exprs));
        Ok((target, written, action(Selection { filter: ir::Expr::and(conditions), keyed }, values)))
    }
}

/// `value` on the row being written, with each part that needs other rows taken from `chosen`.
fn hoist(onto_target: &Rewrite, value: &ir::Expr, target: SourceId, chosen: &mut Columns) -> ir::Expr {
    let moved = onto_target.expr(value);
    match &value.kind {
        _ if moved.uses_only(&[target]) && !moved.reads_elsewhere() => moved,
        ir::Kind::Call(
            op @ (ir::Op::Arithmetic(_) | ir::Op::Concat | ir::Op::Round(_) | ir::Op::Cast | ir::Op::Coalesce),
            operands,
        ) => value.like(ir::Kind::Call(
            op.clone(),
            operands.iter().map(|operand| hoist(onto_target, operand, target, chosen)).collect(),
        )),
        _ => chosen.add(value),
    }
}

/// The insert of one row of a table, whose values are the columns that the database does not supply, in order.
fn row_insert(model: &Model, table: TableId, target: SourceId) -> ir::Write {
    let written = model.table(table).columns.iter().enumerate().filter(|(_, column)| !column.is_supplied());
    let values = written.zip(0..).map(|((index, column), value)| {
        let param =
            Param { value, field: None, storage: column.storage, role: Role::Store, sensitive: column.sensitive };
        (index, ir::Expr::param(param, column.ty, column.nullable))
    });
    ir::Write {
        table,
        target,
        action: ir::Action::Insert { values: values.collect(), upsert: false },
        returning: Vec::new(),
    }
}
