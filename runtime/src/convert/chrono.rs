//! chrono's types as column types.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeZone, Timelike, Utc};
use precast_common::calendar::NANOS_PER_SECOND;
use precast_common::{Timestamp, Type, Value};

use super::Bind;
use super::bind::binds;
use super::decode::decodes;

/// The day of the common era that 1970-01-01 is.
const EPOCH: i32 = 719_163;

/// No database has leap seconds, so one counts as the last instant before it.
fn without_leap(nanos: u32) -> u32 {
    nanos.min(999_999_999)
}

fn timestamp<Tz: TimeZone>(time: &DateTime<Tz>, offset: i32) -> Value<'static> {
    Value::Timestamp(Timestamp {
        seconds: time.timestamp(),
        nanos: without_leap(time.timestamp_subsec_nanos()),
        offset,
    })
}

binds!(NaiveDate: NaiveDate => |date| Value::Date(date.num_days_from_ce() - EPOCH));
binds!(NaiveTime: NaiveTime => |time| {
    Value::Time(u64::from(time.num_seconds_from_midnight()) * NANOS_PER_SECOND + u64::from(without_leap(time.nanosecond())))
});
binds!(NaiveDateTime: NaiveDateTime => |time| timestamp(&time.and_utc(), 0));

#[diagnostic::do_not_recommend]
impl<P, Tz: TimeZone> Bind<DateTime<Utc>, P> for DateTime<Tz> {
    fn lend(&self) -> Value<'_> {
        timestamp(self, 0)
    }
}

#[diagnostic::do_not_recommend]
impl<P, Tz: TimeZone> Bind<DateTime<FixedOffset>, P> for DateTime<Tz> {
    fn lend(&self) -> Value<'_> {
        timestamp(self, self.offset().fix().local_minus_utc())
    }
}

fn instant(time: Timestamp) -> Option<DateTime<Utc>> {
    DateTime::from_timestamp(time.seconds, time.nanos)
}

fn date(days: i64) -> Option<NaiveDate> {
    NaiveDate::from_num_days_from_ce_opt(i32::try_from(days).ok()?.checked_add(EPOCH)?)
}

decodes! { NaiveDate, Type::Date;
    Value::Date(days) => date(days.into()),
    Value::Timestamp(time) if time.offset == 0 && time.utc().1 == 0 => date(time.utc().0),
}

decodes! { NaiveTime, Type::Time;
    Value::Time(nanos) => u32::try_from(nanos / NANOS_PER_SECOND)
        .ok()
        .and_then(|seconds| Self::from_num_seconds_from_midnight_opt(seconds, (nanos % NANOS_PER_SECOND) as u32)),
}

decodes! { NaiveDateTime, Type::DateTime;
    Value::Timestamp(time) if time.offset == 0 => instant(time).map(|time| time.naive_utc()),
    Value::Date(days) => date(days.into()).map(Self::from),
}

decodes!(DateTime<Utc>, Type::Utc; Value::Timestamp(time) => instant(time));

decodes! { DateTime<FixedOffset>, Type::Offset;
    Value::Timestamp(time) => instant(time).zip(FixedOffset::east_opt(time.offset)).map(|(time, offset)| time.with_timezone(&offset)),
}
