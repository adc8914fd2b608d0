//! Ready-made logging through `tracing`.

use std::borrow::Cow;
use std::time::Duration;

use precast_common::literal::is_unprintable;
use tracing::Level;

use crate::{Interceptor, Outcome, StatementInfo};

/// An [`Interceptor`] that emits one `tracing` event for each statement, with target `precast`.
///
/// A failure is an `ERROR`, a slow statement a `WARN`, and any other an `INFO`. The fields have OpenTelemetry's names:
/// see docs/tracing.md.
#[derive(Clone, Copy, Debug)]
pub struct Logger {
    successes: Successes,
    values: bool,
}

#[derive(Clone, Copy, Debug)]
enum Successes {
    All,
    Slow(Duration),
    None,
}

impl Logger {
    /// Logs every statement.
    pub const fn all() -> Self {
        Self { successes: Successes::All, values: false }
    }

    /// Logs the statements that take at least this long, and those that fail.
    pub const fn slow(threshold: Duration) -> Self {
        Self { successes: Successes::Slow(threshold), values: false }
    }

    /// Logs only the statements that fail.
    pub const fn failures() -> Self {
        Self { successes: Successes::None, values: false }
    }

    /// Logs the redacted trace string instead of the SQL with placeholders.
    #[must_use]
    pub const fn with_values(self) -> Self {
        Self { values: true, ..self }
    }
}

/// The text with whatever could start a new line of the log escaped. Trace strings have nothing of the kind.
fn one_line(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    text.chars().map(|c| if is_unprintable(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

impl Interceptor for Logger {
    fn after(&self, statement: &StatementInfo<'_>, outcome: &Outcome<'_>) {
        macro_rules! emit {
            ($level:expr, $message:expr) => {
                tracing::event!(
                    target: "precast",
                    $level,
                    db.system.name = statement.system(),
                    db.operation.name = statement.kind().as_str(),
                    db.client.operation.duration = outcome.duration.as_secs_f64(),
                    db.response.returned_rows = outcome.rows,
                    db.response.status_code = outcome.error.and_then(crate::Error::code),
                    "error.type" = outcome.error.map(|error| tracing::field::debug(error.kind())),
                    precast.cache_hit = outcome.cache_hit,
                    db.query.text = %one_line(&if self.values { statement.to_redacted_string().into() } else { Cow::from(statement.sql()) }),
                    "{}",
                    $message,
                )
            };
        }
        match (outcome.error, self.successes) {
            (Some(error), _) => emit!(Level::ERROR, one_line(error.message())),
            (None, Successes::All) => emit!(Level::INFO, "statement"),
            (None, Successes::Slow(threshold)) if outcome.duration >= threshold => emit!(Level::WARN, "slow statement"),
            (None, _) => {}
        }
    }
}
