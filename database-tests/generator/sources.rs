//! Sources and whole statements. A source's plain version is a `Vec<V>`.

use crate::{Code, Generator, Shape, Table, Ty, code};

pub struct Source {
    pub code: Code,
    pub row: Shape,
    /// Whether the rows have one right order.
    is_ordered: bool,
}

impl Source {
    fn unordered(code: Code, row: Shape) -> Self {
        Self { code, row, is_ordered: false }
    }
}

/// The values that tell a row from others, so that sorting by them leaves only ties that cannot be seen.
fn identity(row: &Code, shape: &Shape) -> Vec<Code> {
    match shape {
        Shape::Row(_) => vec![code!("{}.id", "{}.get(\"id\")", row)],
        Shape::Tuple(parts) => {
            let parts =
                parts.iter().enumerate().flat_map(|(at, part)| identity(&code!("({}).{at}", "{}.at({at})", row), part));
            parts.chain([code!("{}.is_none()", "V::from({} == V::Null)", row)]).collect()
        }
        _ => vec![row.clone()],
    }
}

fn commas(parts: &[Code]) -> Code {
    let join = |side: fn(&Code) -> &str| parts.iter().map(side).collect::<Vec<_>>().join(", ");
    Code { query: join(|part| &part.query), rust: join(|part| &part.rust) }
}

impl Generator {
    pub fn can_read(&self) -> bool {
        self.tables_left > 0
    }

    /// A table, or more often a collection of a variable.
    fn base(&mut self) -> Source {
        self.tables_left = self.tables_left.saturating_sub(1);
        let has_rows = |shape: &Shape| {
            matches!(shape, Shape::Group(..)) || matches!(shape, Shape::Row(table) if *table != Table::Goal)
        };
        match self.path(has_rows) {
            Some((group, Shape::Group(_, element))) => {
                Source::unordered(code!("{}", "{}.at(1).items()", group), *element)
            }
            Some((row, Shape::Row(table))) if !self.one_in(4) => {
                let (name, target) = self.pick(table.collections());
                Source::unordered(code!("{}.{name}", "{}.all(\"{name}\")", row), Shape::Row(target))
            }
            _ => {
                let table = self.pick(&[Table::Team, Table::Player, Table::Player, Table::Goal, Table::Tag]);
                let name = table.name();
                Source::unordered(code!("{name}", "table(\"{name}\")"), Shape::Row(table))
            }
        }
    }

    pub fn source(&mut self, depth: u32) -> Source {
        let mut source = self.base();
        for _ in 0..self.rng.u32(..=depth.min(3)) {
            source = self.step(source, depth - 1);
        }
        source
    }

    /// The keys of a total order, as `(key, ..)` and as a list of values with their directions.
    fn order(&mut self, row: &Code, shape: &Shape, depth: u32) -> Code {
        let ty = self.any_type();
        let first = (!self.one_in(4)).then(|| self.scalar(ty, depth));
        let direct = |key: Code| {
            if self.one_in(3) { code!("{} desc", "({}, true)", key) } else { code!("{}", "({}, false)", key) }
        };
        let keys: Vec<_> = first.into_iter().chain(identity(row, shape)).map(direct).collect();
        code!("({},)", "vec![{}]", commas(&keys))
    }

    pub fn sorted(&mut self, source: Source, depth: u32) -> Source {
        if source.is_ordered && !self.one_in(3) {
            return source;
        }
        let keys = self.closure(&source.row, |this, row| this.order(row, &source.row, depth));
        Source { code: code!("{}.order_by({})", "sorted({}, {})", source.code, keys), is_ordered: true, ..source }
    }

    /// The same rows in an order that the next step may drop.
    fn spent(&mut self, source: Source) -> Source {
        Source::unordered(code!("{}.order_by(|_| ())", "{}", source.code), source.row)
    }

    fn step(&mut self, source: Source, depth: u32) -> Source {
        let (rows, row) = (source.code.clone(), source.row.clone());
        match self.rng.u32(..16) {
            0..=2 => {
                let (name, test) = self.with(&row, |this, _| this.condition(depth));
                Source {
                    code: code!(
                        "{}.filter(|{name}| {})",
                        "{}.into_iter().filter(|{name}| {}).collect::<Vec<V>>()",
                        rows,
                        test
                    ),
                    ..source
                }
            }
            3 | 4 => self.mapped(source, |this, _| this.shaped(depth)),
            5 | 6 => {
                let (source, count) = (
                    self.sorted(source, depth),
                    self.pick(&["0", "1", "2", "3", "3", "4", "5", "5", "9", "TWO", "TWO", "TWO", "TWO", "ZERO"]),
                );
                let (skip, code) = (self.pick(&["1", "TWO"]), &source.code);
                let code = self.pick(&[
                    code!("{}.take({count})", "{}.into_iter().take({count} as usize).collect::<Vec<V>>()", code),
                    code!("{}.skip({skip})", "{}.into_iter().skip({skip} as usize).collect::<Vec<V>>()", code),
                    code!(
                        "{}.skip({skip}).take({count})",
                        "{}.into_iter().skip({skip} as usize).take({count} as usize).collect::<Vec<V>>()",
                        code
                    ),
                ]);
                Source { code, ..source }
            }
            7 => {
                let source = self.mapped(source, |this, _| this.shaped(depth));
                let source = self.spent(source);
                Source::unordered(code!("{}.distinct()", "distinct({})", source.code), source.row)
            }
            8 | 9 => self.grouped(&source, depth),
            10 if self.can_read() => {
                let (name, inner) = self.with(&row, |this, _| this.source(depth + 1));
                let code = code!(
                    "{}.flat_map(|{name}| {})",
                    "{}.iter().flat_map(|{name}| {}).collect::<Vec<V>>()",
                    rows,
                    inner.code
                );
                Source::unordered(code, inner.row)
            }
            11 | 12 if self.can_read() => self.joined(&source, depth),
            13 if self.can_read() => self.combined(source, depth),
            14 if row == Shape::Row(Table::Team) && self.scope.is_empty() => {
                let code = self.pick(&[
                    code!("{}.recurse(|t| t.children)", "recurse({}, |t| t.all(\"children\"))", rows),
                    code!("{}.recurse(|t| t.parent)", "recurse({}, |t| t.get(\"parent\").present())", rows),
                ]);
                Source::unordered(code, row)
            }
            _ => self.windowed(&source),
        }
    }

    fn mapped(&mut self, source: Source, value: impl FnOnce(&mut Self, &Code) -> (Code, Shape)) -> Source {
        let (name, (value, row)) = self.with(&source.row, value);
        Source {
            code: code!("{}.map(|{name}| {})", "{}.iter().map(|{name}| {}).collect::<Vec<V>>()", source.code, value),
            row,
            ..source
        }
    }

    fn grouped(&mut self, source: &Source, depth: u32) -> Source {
        let (name, (key, key_shape)) = self.with(&source.row, |this, _| this.shaped(depth.min(1)));
        let code = code!("{}.group_by(|{name}| {})", "groups({}, |{name}| {})", source.code, key);
        let mut groups =
            Source::unordered(code, Shape::Group(Box::new(key_shape.clone()), Box::new(source.row.clone())));
        // A group's rows are read again for free.
        self.tables_left += 2;
        if self.one_in(3) {
            let (name, test) = self.with(&groups.row, |this, _| this.condition(2));
            groups.code = code!(
                "{}.filter(|{name}| {})",
                "{}.into_iter().filter(|{name}| {}).collect::<Vec<V>>()",
                groups.code,
                test
            );
        }
        self.mapped(groups, |this, group| {
            let ty = this.any_type();
            let value = if this.can_read() { this.reduction(ty, depth.min(1)) } else { this.scalar(ty, 1) };
            (
                code!("({}.key, {})", "tuple([{}.at(0), {}])", group, value),
                Shape::Tuple(vec![key_shape, Shape::Scalar(ty)]),
            )
        })
    }

    fn joined(&mut self, source: &Source, depth: u32) -> Source {
        let is_left = self.one_in(2);
        let (outer, (inner, name, on, test, value, row)) = self.with(&source.row, |this, _| {
            let inner = this.source(depth + 1);
            let left = this.scalar(Ty::Int, 0);
            let (name, (on, test, (value, row))) = this.with(&inner.row, |this, _| {
                let (right, sign) = (this.scalar(Ty::Int, 0), this.pick(&["==", "==", "<="]));
                let on = code!("{} {sign} {}", "matching({}, \"{sign}\", {})", left, right);
                let on = if this.one_in(3) { code!("true", "true") } else { on };
                (on, if this.one_in(2) { this.condition(depth) } else { code!("true", "true") }, this.shaped(depth + 1))
            });
            (inner.code, name, on, test, value, row)
        });
        let keyword = if is_left { "left join" } else { "join" };
        let code = code!(
            "(from {outer} in {} {keyword} {name} in {} on {} where {} select {})",
            "{}.iter().flat_map(|{outer}| padded({is_left}, {}.into_iter().filter(|{name}| {}).collect()).into_iter()\
             .filter(|{name}| {}).map(|{name}| {}).collect::<Vec<V>>()).collect::<Vec<V>>()",
            source.code,
            inner,
            on,
            test,
            value
        );
        Source::unordered(code, row)
    }

    fn combined(&mut self, source: Source, depth: u32) -> Source {
        let (other, types) = (self.source(depth), [self.any_type(), self.any_type()]);
        let [left, right] = [source, other].map(|side| {
            let side = self.mapped(side, |this, _| {
                let [first, second] = types.map(|ty| this.scalar(ty, depth.min(1)));
                (code!("({}, {})", "tuple([{}, {}])", first, second), Shape::Tuple(types.map(Shape::Scalar).into()))
            });
            self.spent(side)
        });
        let method = self.pick(&["union", "chain", "intersect", "except"]);
        Source::unordered(code!("{}.{method}({})", "{method}({}, {})", left.code, right.code), left.row)
    }

    fn windowed(&mut self, source: &Source) -> Source {
        let (function, ty) = (
            self.pick(&["row_number", "rank", "dense_rank", "lag", "lead", "running_sum"]),
            self.pick(&[Ty::Int, Ty::Dec]),
        );
        let (takes_value, keeps_ties) =
            (!function.contains("rank") && function != "row_number", function.contains("rank"));
        let (name, [value, partition, order]) = self.with(&source.row, |this, row| {
            let (part, sorted_by) = (this.any_type(), this.scalar(Ty::Int, 0));
            let order =
                if keeps_ties { code!("{}", "vec![({}, false)]", sorted_by) } else { this.order(row, &source.row, 0) };
            [if takes_value { this.scalar(ty, 1) } else { code!("", "V::Null") }, this.scalar(part, 0), order]
        });
        let code = code!(
            "{}.map(|{name}| ({name}, {function}({}).partition_by({}).order_by({})))",
            "window({}, \"{function}\", |{name}| ({}, {}, {}))",
            source.code,
            value,
            partition,
            order
        );
        Source::unordered(
            code,
            Shape::Tuple(vec![source.row.clone(), Shape::Scalar(if takes_value { ty } else { Ty::Int })]),
        )
    }

    /// A value beside a nested list, which may hold lists itself.
    fn nested(&mut self, levels: u32) -> Code {
        let (value, _) = self.shaped(1);
        if levels == 0 {
            return value;
        }
        let source = self.source(2);
        let (source, levels) = (self.sorted(source, 1), self.rng.u32(..levels));
        let (name, item) = self.with(&source.row, |this, _| this.nested(levels));
        code!("({}, {}.map(|{name}| {}))", "tuple([{}, V::list({}.iter().map(|{name}| {}))])", value, source.code, item)
    }

    /// A query, and whether its rows have one right order.
    pub fn statement(&mut self) -> (Code, bool) {
        if self.one_in(12) {
            let ty = self.any_type();
            let value = self.reduction(ty, 2);
            return (code!("{}", "vec![{}]", value), true);
        }
        let mut source = self.base();
        for _ in 0..self.rng.u32(1..4) {
            source = self.step(source, 2);
        }
        if self.one_in(3) {
            source = self.sorted(source, 1);
        }
        let levels = if self.one_in(3) { 2 } else { 0 };
        if levels > 0 || self.one_in(2) {
            source = self.mapped(source, |this, _| {
                (if levels > 0 { this.nested(levels) } else { this.shaped(3).0 }, Shape::Tuple(Vec::new()))
            });
        }
        (source.code, source.is_ordered)
    }
}
