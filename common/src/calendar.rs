//! Dates and times as ISO 8601 text, in the proleptic Gregorian calendar.
//!
//! The runtime works on plain day and second counts, so that no driver depends on the optional `chrono`.

use std::fmt::Write;

use crate::Timestamp;

pub const SECONDS_PER_DAY: i64 = 86_400;
pub const NANOS_PER_SECOND: u64 = 1_000_000_000;
/// 0001-01-01 to 9999-12-31, as days since 1970.
pub const FOUR_DIGIT_YEARS: std::ops::RangeInclusive<i64> = -719_162..=2_932_896;

const DAYS_BEFORE_MONTH: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];

fn first_of_year(year: i64) -> i64 {
    let past = year - 1;
    past * 365 + past.div_euclid(4) - past.div_euclid(100) + past.div_euclid(400) + FOUR_DIGIT_YEARS.start()
}

/// Month 13 is the start of the next year.
fn first_of_month(year: i64, month: usize) -> i64 {
    let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    first_of_year(year) + DAYS_BEFORE_MONTH[month - 1] + i64::from(leap && month > 2)
}

/// The year, month and day of a day since 1970.
pub fn civil(days: i64) -> (i64, usize, i64) {
    let mut year = 1971 + (days * 400).div_euclid(146_097);
    while first_of_year(year) > days {
        year -= 1;
    }
    let month = (1..12).find(|&month| days < first_of_month(year, month + 1)).unwrap_or(12);
    (year, month, days - first_of_month(year, month) + 1)
}

/// `YYYY-MM-DD`.
pub fn write_date(days: i64, out: &mut String) {
    let (year, month, day) = civil(days);
    let _ = write!(out, "{year:04}-{month:02}-{day:02}");
}

/// `HH:MM:SS`, then the fraction without trailing zeros, so that the texts sort as the times do.
pub fn write_time(nanos: u64, out: &mut String) {
    let (seconds, fraction) = (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND);
    let _ = write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    if fraction > 0 {
        let _ = write!(out, ".{fraction:09}");
        out.truncate(out.trim_end_matches('0').len());
    }
}

impl Timestamp {
    /// The time at which a clock `offset` seconds east of UTC shows this day and time.
    pub fn from_local(days: i64, nanos: u64, offset: i32) -> Self {
        let seconds = days * SECONDS_PER_DAY + (nanos / NANOS_PER_SECOND) as i64 - i64::from(offset);
        Self { seconds, nanos: (nanos % NANOS_PER_SECOND) as u32, offset }
    }

    /// The day and the time of day at its offset.
    pub fn local(self) -> (i64, u64) {
        let seconds = self.seconds + i64::from(self.offset);
        let of_day = seconds.rem_euclid(SECONDS_PER_DAY) as u64;
        (seconds.div_euclid(SECONDS_PER_DAY), of_day * NANOS_PER_SECOND + u64::from(self.nanos))
    }

    /// The day and the time of day in UTC.
    pub fn utc(self) -> (i64, u64) {
        Self { offset: 0, ..self }.local()
    }

    /// Writes the local date and time, and `+HH:MM` if asked to.
    pub fn write(self, separator: char, with_offset: bool, out: &mut String) {
        let (days, nanos) = self.local();
        write_date(days, out);
        out.push(separator);
        write_time(nanos, out);
        if with_offset {
            let minutes = self.offset.unsigned_abs() / 60;
            let _ = write!(out, "{}{:02}:{:02}", if self.offset < 0 { '-' } else { '+' }, minutes / 60, minutes % 60);
        }
    }

    /// Reads a date, then optionally `T` or a space and a time, then optionally `Z` or an offset.
    pub fn parse(text: &str) -> Option<Self> {
        let (date, rest) = text.split_at_checked(10)?;
        let days = parse_date(date)?;
        if rest.is_empty() {
            return Some(Self::from_local(days, 0, 0));
        }
        let rest = rest.strip_prefix(['T', ' '])?;
        let (time, zone) = rest.split_at(rest.find(['Z', 'z', '+', '-']).unwrap_or(rest.len()));
        let offset = match zone {
            "" | "Z" | "z" => 0,
            _ => {
                let (sign, amount) = zone.split_at(1);
                let (hours, minutes) = amount.split_once(':')?;
                let seconds = (two_digits(hours, 24)? * 60 + two_digits(minutes, 60)?) as i32 * 60;
                match sign {
                    "+" => seconds,
                    "-" => -seconds,
                    _ => return None,
                }
            }
        };
        Some(Self::from_local(days, parse_time(time.trim_end())?, offset))
    }
}

fn number(text: &str) -> Option<u64> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn two_digits(text: &str, below: u64) -> Option<u64> {
    number(text).filter(|&n| text.len() == 2 && n < below)
}

fn parse_date(text: &str) -> Option<i64> {
    let (year, rest) = text.split_once('-')?;
    let (month, day) = rest.split_once('-')?;
    let (year, month, day) = (number(year)? as i64, two_digits(month, 13)? as usize, two_digits(day, 32)? as i64);
    if month == 0 || day == 0 {
        return None;
    }
    Some(first_of_month(year, month) + day - 1).filter(|&days| days < first_of_month(year, month + 1))
}

/// Reads `HH:MM`, with or without seconds and a fraction, as nanoseconds since midnight.
pub fn parse_time(text: &str) -> Option<u64> {
    let (clock, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let mut parts = clock.splitn(3, ':');
    let minutes = two_digits(parts.next()?, 24)? * 60 + two_digits(parts.next()?, 60)?;
    let seconds = minutes * 60 + parts.next().map_or(Some(0), |part| two_digits(part, 60))?;
    Some(seconds * NANOS_PER_SECOND + number(fraction)? * 10u64.pow(9u32.checked_sub(fraction.len() as u32)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_day_of_four_digit_years_survives_text() {
        for days in FOUR_DIGIT_YEARS.step_by(17).chain([*FOUR_DIGIT_YEARS.end()]) {
            let mut text = String::new();
            write_date(days, &mut text);
            assert_eq!(parse_date(&text), Some(days), "{text}");
        }
        assert_eq!(civil(0), (1970, 1, 1));
        assert_eq!(civil(11_016), (2000, 2, 29));
        assert_eq!(civil(*FOUR_DIGIT_YEARS.end()), (9999, 12, 31));
    }

    #[test]
    fn refuses_what_is_no_time() {
        for text in ["2021-02-29", "2021-00-01", "2021-01-01 24:00", "2021-01-01 1:00", "2021-01-01T10:00Zx", "é"] {
            assert_eq!(Timestamp::parse(text), None, "{text}");
        }
    }
}
