//! An exact decimal number, as it travels between Rust and a database.

use std::fmt;

/// `mantissa / 10^scale`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Decimal {
    pub mantissa: i128,
    pub scale: u8,
}

impl Decimal {
    /// The same number without trailing zeros after the point.
    pub fn normalized(mut self) -> Self {
        while self.scale > 0 && self.mantissa % 10 == 0 {
            self = Self { mantissa: self.mantissa / 10, scale: self.scale - 1 };
        }
        self
    }

    /// The same number with another scale, rounding halves away from zero. `None` if it overflows.
    pub fn rescaled(self, scale: u8) -> Option<Self> {
        let factor = 10i128.checked_pow(scale.abs_diff(self.scale).into());
        let mantissa = match factor {
            _ if scale >= self.scale => self.mantissa.checked_mul(factor?)?,
            Some(factor) => self.mantissa / factor + self.mantissa % factor / (factor / 2),
            None => 0,
        };
        Some(Self { mantissa, scale })
    }

    /// How many digits stand before the point.
    pub fn whole_digits(self) -> u8 {
        digits(self.mantissa).saturating_sub(self.scale)
    }

    /// How many digits stand between the first and the last that are not zero.
    pub fn significant_digits(self) -> u8 {
        digits(Self { scale: u8::MAX, ..self }.normalized().mantissa)
    }

    /// Reads `-12.50` or `1.25e1`. `None` if the text is no number or has too many digits.
    pub fn parse(text: &str) -> Option<Self> {
        let (number, exponent) = match text.split_once(['e', 'E']) {
            Some((number, exponent)) => (number, exponent.parse::<i16>().ok()?),
            None => (text, 0),
        };
        let (whole, mut fraction) = number.split_once('.').unwrap_or((number, ""));
        if number.len() > 38 {
            fraction = fraction.trim_end_matches('0');
        }
        if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let mantissa: i128 = format!("{whole}{fraction}").parse().ok()?;
        let scale = i32::try_from(fraction.len()).ok()? - i32::from(exponent);
        match u8::try_from(scale) {
            Ok(scale) => Some(Self { mantissa, scale }),
            Err(_) if scale > 0 => None,
            Err(_) => {
                Some(Self { mantissa: mantissa.checked_mul(10i128.checked_pow(scale.unsigned_abs())?)?, scale: 0 })
            }
        }
    }

    /// The nearest float.
    pub fn to_f64(self) -> f64 {
        // Both operands are exact in this range, so the one division rounds correctly.
        if self.mantissa.unsigned_abs() < 1 << 53 && self.scale <= 18 {
            return self.mantissa as i64 as f64 / 10i64.pow(self.scale.into()) as f64;
        }
        self.to_string().parse().unwrap_or(f64::NAN)
    }
}

fn digits(mantissa: i128) -> u8 {
    mantissa.unsigned_abs().checked_ilog10().map_or(0, |log| log as u8 + 1)
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scale = usize::from(self.scale);
        let digits = format!("{:01$}", self.mantissa.unsigned_abs(), scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        write!(f, "{}{whole}{}{fraction}", if self.mantissa < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" })
    }
}

#[cfg(test)]
mod tests {
    use super::Decimal;

    #[test]
    fn parses_and_prints() {
        for (text, printed) in [("-12.50", "-12.50"), ("1.25e1", "12.5"), ("3e2", "300"), ("-0.005", "-0.005")] {
            assert_eq!(Decimal::parse(text).map(|d| d.to_string()).as_deref(), Some(printed));
        }
        for text in ["", ".", "1.-5", "1e999", "NaN", "1.2.3"] {
            assert_eq!(Decimal::parse(text), None, "{text}");
        }
    }

    #[test]
    fn rounds_halves_away_from_zero() {
        for (text, rounded) in [("2.675", "2.68"), ("-2.675", "-2.68"), ("2.674", "2.67"), ("2", "2.00")] {
            assert_eq!(Decimal::parse(text).unwrap().rescaled(2).unwrap().to_string(), rounded);
        }
    }
}
