//! Conditions. Their plain version is a `bool`.

use crate::{Code, Generator, Shape, Ty, code};

impl Generator {
    /// A condition on captures alone.
    pub fn flag(&mut self) -> Code {
        let flag = self.pick(&["YES", "!YES", "SOME_TWO.is_some()", "NO_NUMBER.is_some()"]);
        code!("{flag}", "{flag}")
    }

    pub fn comparison(&mut self, depth: u32) -> Code {
        let ty = self.any_type();
        let (sign, left) = (self.pick(&["==", "==", "!=", "!=", "<", "<=", ">", ">="]), self.scalar(ty, depth));
        let right = match (ty, self.one_in(4)) {
            (Ty::Int | Ty::Text, true) => {
                let option =
                    self.pick(if ty == Ty::Int { &["SOME_TWO", "NO_NUMBER"] } else { &["SOME_WORD", "NO_WORD"] });
                code!("{option}", "V::from({option})")
            }
            _ => self.operand(ty, depth),
        };
        code!("({} {sign} {})", "compare({}, \"{sign}\", {})", left, right)
    }

    pub fn condition(&mut self, depth: u32) -> Code {
        let less = depth.saturating_sub(1);
        match self.rng.u32(..if depth == 0 { 10 } else { 20 }) {
            0..=3 => self.comparison(less),
            4 => {
                let value = self.scalar(Ty::Bool, less);
                code!("({} && true)", "({} == V::from(true))", value)
            }
            5 => {
                let value = self
                    .path(|shape| !matches!(shape, Shape::Group(..)))
                    .map_or_else(|| self.scalar(Ty::Int, less), |(path, _)| path);
                code!("{}.is_none()", "({} == V::Null)", value)
            }
            6 => {
                let (text, part) = (self.scalar(Ty::Text, less), self.operand(Ty::Text, less));
                let method = self.pick(&["contains", "starts_with", "ends_with"]);
                code!("{}.{method}({})", "{}.test({}, |text, part| text.{method}(part))", text, part)
            }
            7 => {
                let (value, list) =
                    (self.scalar(Ty::Int, less), self.pick(&["NUMBERS", "NUMBERS_AND_NONE", "NO_NUMBERS"]));
                code!(
                    "{list}.contains(&{})",
                    "{{ let sought = {}; {list}.iter().any(|item| V::from(*item) == sought) }}",
                    value
                )
            }
            8 => self.pair_test(less),
            9 => {
                let value = self.scalar(Ty::Int, less);
                let in_range = code!("(0..TWO).contains(&{})", "matches!({}, V::Int(0..2))", value);
                self.pick(&[
                    in_range,
                    code!("matches!({}, None | Some(1 | 3))", "matches!({}, V::Null | V::Int(1 | 3))", value),
                ])
            }
            10..=12 => {
                let (left, sign) =
                    (if self.one_in(4) { self.flag() } else { self.condition(less) }, self.pick(&["&&", "||"]));
                let right = self.condition(less);
                code!("({} {sign} {})", "({} {sign} {})", left, right)
            }
            13 | 14 => {
                let inner = self.condition(less);
                code!("(!{})", "(!{})", inner)
            }
            15 => {
                let (option, method) =
                    (self.pick(&["SOME_TWO", "NO_NUMBER"]), self.pick(&["is_none_or", "is_some_and"]));
                let value = self.scalar(Ty::Int, less);
                code!(
                    "{option}.{method}(|wanted| {} >= wanted)",
                    "{option}.{method}(|wanted| compare({}, \">=\", V::from(wanted)))",
                    value
                )
            }
            _ if self.can_read() => {
                let (source, method) = (self.source(less), self.pick(&["any", "all"]));
                let (name, test) = self.with(&source.row, |this, _| this.condition(less));
                code!("{}.{method}(|{name}| {})", "{}.iter().{method}(|{name}| {})", source.code, test)
            }
            _ => self.comparison(less),
        }
    }

    fn pair_test(&mut self, depth: u32) -> Code {
        let (number, text, list) =
            (self.scalar(Ty::Int, depth), self.scalar(Ty::Text, depth), self.pick(&["PAIRS", "PAIRS_WITH_NONE"]));
        let sign = self.pick(&["==", "!=", ">"]);
        let by_fields = code!(
            "{list}.iter().any(|k| {} == k.0 && {} {sign} k.1)",
            "{list}.iter().any(|k| {} == V::from(k.0) && compare({}, \"{sign}\", V::from(k.1)))",
            number,
            text
        );
        let whole = code!(
            "{list}.contains(&({}, {}))",
            "{list}.iter().any(|k| {} == V::from(k.0) && {} == V::from(k.1))",
            number,
            text
        );
        self.pick(&[by_fields, whole])
    }
}
