//! What can go wrong at run time.

use std::borrow::Cow;
use std::fmt;

/// The cause of an [`Error`], the same on every database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The URL, a builder's setting or the model cannot be used as it is.
    Configuration,
    /// The database could not be reached or opened, or refused the login.
    Connect,
    /// The connection broke. A write that was under way may or may not have happened.
    ConnectionLost,
    /// A time limit passed, or a lock was not granted in time.
    Timeout,
    /// The statement's future was dropped. Only interceptors see this.
    Cancelled,
    /// The query's model does not list this database's dialect.
    MissingDialect,
    /// The database has no such table or column.
    MissingObject,
    /// `check_schema` found differences.
    SchemaMismatch,
    /// `fetch_one` found no row.
    NoRows,
    /// `fetch_one` or `fetch_optional` found several rows.
    TooManyRows,
    /// A NULL came for a field that is no `Option`.
    UnexpectedNull,
    /// A value does not fit its Rust type, its column or its database.
    OutOfRange,
    /// A stored value is not of the kind that its field needs.
    Conversion,
    /// A divisor was zero.
    DivisionByZero,
    /// A key or a unique column would hold a value twice.
    UniqueViolation,
    /// A row would refer to one that does not exist.
    ForeignKeyViolation,
    /// A column that may not be NULL would be.
    NotNullViolation,
    /// A `CHECK` constraint failed.
    CheckViolation,
    /// The database ended this transaction to let another go on. Running it again may succeed.
    Deadlock,
    /// The transaction conflicts with another at its isolation level. Running it again may succeed.
    SerializationFailure,
    /// An earlier statement of the transaction failed or was dropped, so it can only be rolled back.
    TransactionFailed,
    /// An interceptor refused the statement.
    Refused,
    /// `cached` was used on a write, on a query with `now()`, or on a database with no cache.
    NotCacheable,
    /// Any other error that the database reported.
    Database,
}

/// A failure, with its cause and its statement. Neither `Display` nor `Debug` shows a bound value or a password.
pub struct Error(Box<Inner>);

struct Inner {
    kind: ErrorKind,
    message: Cow<'static, str>,
    statement: Option<Cow<'static, str>>,
    code: Option<String>,
    unredacted: Option<String>,
    /// Whether the database itself failed the statement, which ends a transaction.
    from_database: bool,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<Cow<'static, str>>) -> Self {
        Self(Box::new(Inner {
            kind,
            message: message.into(),
            statement: None,
            code: None,
            unredacted: None,
            from_database: false,
        }))
    }

    /// An error that the database reported. `message` is `unredacted` without any value.
    #[cold]
    pub(crate) fn reported(kind: ErrorKind, code: impl ToString, message: &str, unredacted: String) -> Self {
        let mut error = Self::new(kind, message.to_owned());
        (error.0.code, error.0.unredacted, error.0.from_database) = (Some(code.to_string()), Some(unredacted), true);
        error
    }

    #[cold]
    pub(crate) fn in_statement(mut self, sql: impl Into<Cow<'static, str>>) -> Self {
        self.0.statement.get_or_insert_with(|| sql.into());
        self
    }

    /// Whether a transaction in which this happened can go on.
    pub(crate) fn spares_transaction(&self) -> bool {
        !self.0.from_database && !matches!(self.0.kind, ErrorKind::ConnectionLost | ErrorKind::Timeout)
    }

    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The statement that failed, with placeholders.
    pub fn statement(&self) -> Option<&str> {
        self.0.statement.as_deref()
    }

    /// The database's own code: a SQLSTATE, SQL Server's error number, or SQLite's extended result code.
    pub fn code(&self) -> Option<&str> {
        self.0.code.as_deref()
    }

    /// The database's own words, which may quote values.
    pub fn database_message(&self) -> Option<&str> {
        self.0.unredacted.as_deref()
    }

    /// The cause in words, without the statement.
    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        self.0.statement.as_ref().map_or(Ok(()), |statement| write!(f, "; in the statement: {statement}"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Inner { kind, message, statement, code, .. } = &*self.0;
        f.debug_struct("Error")
            .field("kind", kind)
            .field("message", message)
            .field("code", code)
            .field("statement", statement)
            .finish()
    }
}

impl std::error::Error for Error {}
