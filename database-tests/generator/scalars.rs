//! Single values.

use crate::{Code, Generator, Shape, Ty, code};

impl Generator {
    /// A literal or a capture, which has no type of its own.
    pub fn constant(&mut self, ty: Ty) -> Code {
        let text = self.pick(match ty {
            Ty::Int => &["0", "1", "2", "3", "-1", "TWO", "MINUS_THREE"][..],
            Ty::Dec => &["0.5", "1.25", "-2.75", "3", "PRICE"],
            Ty::Text => &["\"a\"", "\"b\"", "\"ab\"", "\"\"", "\"%\"", "WORD"],
            Ty::Bool => &["true", "false", "YES"],
            Ty::Time => &["noon()"],
        });
        if ty == Ty::Dec && text != "PRICE" {
            code!("{text}", "decimal(\"{text}\")")
        } else {
            code!("{text}", "V::from({text})")
        }
    }

    /// What can stand to the right of a typed value.
    pub fn operand(&mut self, ty: Ty, depth: u32) -> Code {
        if self.one_in(2) { self.constant(ty) } else { self.scalar(ty, depth) }
    }

    fn leaf(&mut self, ty: Ty) -> Code {
        if let Some((path, _)) = self.path(|shape| *shape == Shape::Scalar(ty)) {
            return path;
        }
        // With no row in it, the expression around this would be Rust's to compute.
        let (path, shape) =
            self.path(|shape| !matches!(shape, Shape::Group(..) | Shape::Tuple(_))).expect("a variable in scope");
        let test = match shape {
            Shape::Scalar(Ty::Int) => code!("{} > 1", "compare({}, \">\", V::from(1))", path),
            _ => code!("{}.is_none()", "{} == V::Null", path),
        };
        let (then, otherwise) = (self.constant(ty), self.constant(ty));
        let name = ["i32", "Decimal", "String", "bool", "NaiveDateTime"][ty as usize];
        code!("(if {} {{ {} as {name} }} else {{ {} }})", "(if {} {{ {} }} else {{ {} }})", test, then, otherwise)
    }

    /// A value of the type, which uses a row or names its type.
    pub fn scalar(&mut self, ty: Ty, depth: u32) -> Code {
        let Some(less) = depth.checked_sub(1) else { return self.leaf(ty) };
        match self.rng.u32(..12) {
            0..=3 => self.leaf(ty),
            4 => {
                let (value, fallback) = (self.scalar(ty, less), self.operand(ty, less));
                code!("{}.unwrap_or({})", "{}.or({})", value, fallback)
            }
            5 => {
                let condition = if self.one_in(4) { self.flag() } else { self.condition(less) };
                let (then, otherwise) = (
                    self.scalar(ty, less),
                    if self.one_in(4) { code!("None", "V::Null") } else { self.operand(ty, less) },
                );
                code!("(if {} {{ {} }} else {{ {} }})", "(if {} {{ {} }} else {{ {} }})", condition, then, otherwise)
            }
            6 | 7 if self.can_read() => self.reduction(ty, less),
            _ => self.operation(ty, less),
        }
    }

    fn operation(&mut self, ty: Ty, depth: u32) -> Code {
        let value = self.scalar(ty, depth);
        match (ty, self.rng.u32(..7)) {
            (Ty::Int | Ty::Dec, 0 | 1) => {
                let (other, (sign, name)) = (self.operand(ty, depth), self.pick(&[("+", "add"), ("-", "sub")]));
                code!("({} {sign} {})", "{}.{name}({})", value, other)
            }
            (Ty::Int | Ty::Dec, 2) => {
                let factor = if self.one_in(2) { self.constant(Ty::Int) } else { self.leaf(Ty::Int) };
                code!("({} * {})", "{}.mul({})", value, factor)
            }
            (Ty::Int | Ty::Dec, 3) => {
                let (divisor, (sign, name)) =
                    (self.pick(&["2", "3", "-7", "MINUS_THREE"]), self.pick(&[("/", "div"), ("%", "rem")]));
                let value = if ty == Ty::Dec { code!("{}", "{}.widened()", value) } else { value };
                code!("({} {sign} {divisor})", "{}.{name}(V::from({divisor}))", value)
            }
            (Ty::Int | Ty::Dec, 4) => {
                self.pick(&[code!("(-{})", "V::from(0).sub({})", value), code!("{}.abs()", "{}.abs()", value)])
            }
            (Ty::Int, 5) => {
                let text = self.scalar(Ty::Text, depth);
                code!("{}.chars().count()", "{}.char_count()", text)
            }
            (Ty::Int, _) => {
                let (time, part) = (self.scalar(Ty::Time, depth), self.pick(&["month", "day", "hour", "second"]));
                code!("{}.{part}()", "{}.part(|time| time.{part}())", time)
            }
            (Ty::Dec, _) => {
                let name = self.pick(&["round", "floor", "ceil"]);
                code!("{}.{name}()", "{}.{name}()", value)
            }
            (Ty::Text, 0 | 1) => {
                let other = if self.one_in(2) { self.scalar(Ty::Text, depth) } else { self.scalar(Ty::Int, depth) };
                code!("format!(\"{{}}b{{}}\", {}, {})", "{}.concat(V::from(\"b\")).concat({})", value, other)
            }
            (Ty::Text, 2 | 3) => {
                let (start, length) = (self.pick(&["0", "1", "TWO"]), self.pick(&["0", "1", "TWO"]));
                code!(
                    "{}.substring({start}, {length})",
                    "{}.text(|text| text.chars().skip({start} as usize).take({length} as usize).collect())",
                    value
                )
            }
            (Ty::Text, _) => code!("{}.replace(\"a\", \"bb\")", "{}.text(|text| text.replace('a', \"bb\"))", value),
            (Ty::Time, _) => {
                let days = self.operand(Ty::Int, 0);
                code!("{}.add_days({})", "{}.add_days({})", value, days)
            }
            (Ty::Bool, _) => {
                let condition = self.condition(depth);
                code!("({})", "V::from({})", condition)
            }
        }
    }

    /// A value from a source.
    pub fn reduction(&mut self, ty: Ty, depth: u32) -> Code {
        let source = self.source(depth);
        let method = self.pick(match ty {
            Ty::Int => &["count", "count", "distinct", "sum", "min", "max", "first"][..],
            Ty::Dec => &["sum", "avg", "min", "first"],
            Ty::Text => &["min", "max", "first", "join"],
            Ty::Bool | Ty::Time => &["min", "max", "first"],
        });
        let of_each = if method == "distinct" { self.any_type() } else { ty };
        let source = if matches!(method, "first" | "join") { self.sorted(source, depth) } else { source };
        let (rows, value) = (source.code, self.closure(&source.row, |this, _| this.scalar(of_each, depth)));
        match method {
            "count" => code!("{}.count()", "V::from({}.len() as i64)", rows),
            "distinct" => code!(
                "{}.map({}).distinct().count()",
                "V::from(distinct({}.iter().map({}).collect()).len() as i64)",
                rows,
                value
            ),
            "first" => code!("{}.map({}).first()", "{}.iter().map({}).next().unwrap_or(V::Null)", rows, value),
            "join" => code!("{}.map({}).join(\"a\")", "join({}.iter().map({}).collect(), \"a\")", rows, value),
            _ => code!("{}.{method}({})", "{method}({}.iter().map({}).collect())", rows, value),
        }
    }

    /// A value, a row or a tuple of them.
    pub fn shaped(&mut self, depth: u32) -> (Code, Shape) {
        match self.rng.u32(..7) {
            0 | 1 if let Some(row) = self.path(|shape| matches!(shape, Shape::Row(_))) => row,
            2 | 3 if depth > 0 => {
                let ((first, first_shape), (second, second_shape)) = (self.shaped(depth - 1), self.shaped(depth - 1));
                (code!("({}, {})", "tuple([{}, {}])", first, second), Shape::Tuple(vec![first_shape, second_shape]))
            }
            4 if depth > 1 && self.can_read() => {
                let source = self.source(depth - 1);
                let source = self.sorted(source, 0);
                (code!("{}.first()", "{}.into_iter().next().unwrap_or(V::Null)", source.code), source.row)
            }
            _ => {
                let ty = self.any_type();
                (self.scalar(ty, depth), Shape::Scalar(ty))
            }
        }
    }
}
