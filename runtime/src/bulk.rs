//! Inserting many rows, streamed from an iterator.

use std::borrow::Cow;
use std::time::Duration;

use precast_common::{Dialect, Param, Role, Value};

use crate::drivers::{Connection, Request};
use crate::execute::limited;
use crate::intercept::{StatementInfo, StatementKind, Watch};
use crate::schema::info::{ColumnInfo, TableInfo};
use crate::sink::{Discard, Sink};
use crate::table::{Model, Stored};
use crate::{BoxFuture, Database, Error, ErrorKind, Result, Schema, Table, Transaction, encode};

/// The progress callback is called after every so many rows.
const ROWS_PER_REPORT: u64 = 10_000;

/// Gives the values of the next row to the callback, if there is one.
type Rows<'a> = Box<dyn FnMut(&mut dyn FnMut(&Value<'_>)) -> Option<()> + Send + 'a>;
type Progress<'a> = Box<dyn FnMut(u64) + Send + 'a>;

/// The rows of a table that are still to be inserted.
pub(crate) struct Source<'a> {
    schema: &'static Schema,
    table: &'static TableInfo,
    rows: Rows<'a>,
}

impl<'a> Source<'a> {
    pub fn new<T: Table>(iterator: impl Iterator<Item = T> + Send + 'a) -> Self {
        let mut iterator = iterator.fuse();
        let rows: Rows<'a> = Box::new(move |put| iterator.next().map(|row| row.stored().write(put)));
        Self { schema: <T::Stored as Stored>::Model::schema(), table: T::Stored::info(), rows }
    }
}

/// Where the rows go in one database.
pub(crate) struct Layout {
    pub dialect: Dialect,
    info: &'static TableInfo,
    pub table: String,
    pub columns: Vec<&'static ColumnInfo>,
    pub quoted_columns: Vec<String>,
    /// The insert of one row.
    pub insert_sql: String,
}

impl Layout {
    pub fn new(schema: &Schema, info: &'static TableInfo, dialect: Dialect) -> Result<Self> {
        if info.is_view {
            return Err(Error::new(
                ErrorKind::Configuration,
                format!("`{}` is a view, which cannot be written", info.rust_name),
            ));
        }
        let names = schema.names(dialect)?;
        let (table, columns): (_, Vec<_>) = (names.quoted_table(info), info.written_columns().collect());
        let quoted_columns: Vec<_> = columns.iter().map(|column| dialect.quote(&names.column(column))).collect();
        let mut placeholders = String::new();
        for number in 1..=columns.len() {
            placeholders.push_str(if number > 1 { ", " } else { "" });
            dialect.write_placeholder(number, &mut placeholders);
        }
        let insert_sql = match columns.is_empty() {
            true => format!("INSERT INTO {table} DEFAULT VALUES"),
            false => format!("INSERT INTO {table} ({}) VALUES ({placeholders})", quoted_columns.join(", ")),
        };
        Ok(Self { dialect, info, table, columns, quoted_columns, insert_sql })
    }

    /// Checks and encodes the values that `write` gives, and gives each to `take` with its position, which may say why
    /// it cannot.
    #[inline(always)]
    pub fn encode<T>(
        &self,
        write: impl FnOnce(&mut dyn FnMut(&Value<'_>)) -> T,
        mut take: impl FnMut(usize, &Value<'_>) -> Result<(), Cow<'static, str>>,
    ) -> Result<T> {
        let (mut columns, mut failure) = (self.columns.iter().enumerate(), None);
        let written = write(&mut |value| {
            let Some((at, column)) = columns.next() else { return };
            let taken = match encode::scalar(value, &column.storage, Role::Store, self.dialect) {
                Ok(None) => take(at, value),
                Ok(Some(changed)) => take(at, &changed),
                Err(refusal) => Err(refusal),
            };
            if let Err(refusal) = taken {
                failure.get_or_insert_with(|| self.refused(column, &refusal));
            }
        });
        failure.map_or(Ok(written), Err)
    }

    #[cold]
    fn refused(&self, column: &ColumnInfo, refusal: &str) -> Error {
        encode::refused(&format!("{}.{}", self.info.rust_name, column.field), refusal)
    }
}

/// A bulk insert under way, as a driver sees it.
pub(crate) struct Load<'a> {
    layout: Layout,
    rows: Rows<'a>,
    progress: Option<Progress<'a>>,
    taken: u64,
}

/// How far a driver's fast path got.
pub(crate) enum Loaded {
    All,
    /// As far as this row, which needs a plain `INSERT`.
    UpTo(Vec<Value<'static>>),
    /// It cannot take this table at all.
    Unsuited,
}

impl std::ops::Deref for Load<'_> {
    type Target = Layout;

    fn deref(&self) -> &Layout {
        &self.layout
    }
}

impl Load<'_> {
    /// Gives the values of up to `limit` more rows to `take`. Returns whether there may be more.
    pub fn take(
        &mut self,
        limit: usize,
        mut take: impl FnMut(usize, &Value<'_>) -> Result<(), Cow<'static, str>>,
    ) -> Result<bool> {
        for _ in 0..limit {
            let Some(()) = self.layout.encode(
                &mut self.rows,
                #[inline(always)]
                |at, value| take(at, value),
            )?
            else {
                return Ok(false);
            };
            self.taken += 1;
            if let Some(progress) = self.progress.as_mut().filter(|_| self.taken.is_multiple_of(ROWS_PER_REPORT)) {
                progress(self.taken);
            }
        }
        Ok(true)
    }

    pub fn take_owned(&mut self) -> Result<Option<Vec<Value<'static>>>> {
        let mut row = Vec::with_capacity(self.columns.len());
        let found = self.take(1, |_, value| {
            row.push(value.to_static());
            Ok(())
        })?;
        Ok(found.then_some(row))
    }

    async fn run(&mut self, connection: &mut dyn Connection) -> Result<u64> {
        let param = |(column, at): (&&ColumnInfo, u16)| Param {
            storage: column.storage,
            ..Param::new(at, column.storage.ty, Role::Store)
        };
        let params: Vec<_> = self.columns.iter().zip(0..=u16::MAX).map(param).collect();
        let order: Vec<_> = params.iter().map(|param| param.value.to_le_bytes()).collect();
        // A row with no values is nothing that a fast path can send.
        let mut is_suited = !params.is_empty();
        loop {
            let loaded = if is_suited { connection.load(self).await? } else { Loaded::Unsuited };
            is_suited = !matches!(loaded, Loaded::Unsuited);
            let row = match loaded {
                Loaded::All => None,
                Loaded::UpTo(row) => Some(row),
                Loaded::Unsuited => self.take_owned()?,
            };
            let Some(row) = row else { break };
            let request = Request::write(&self.insert_sql, &params, &order, &row);
            connection.run(&request, &mut (Box::new(Discard) as Box<dyn Sink>)).await?;
        }
        if let Some(progress) = self.progress.as_mut().filter(|_| !self.taken.is_multiple_of(ROWS_PER_REPORT)) {
            progress(self.taken);
        }
        Ok(self.taken)
    }
}

pub(crate) enum Destination<'a> {
    Pool(&'a Database),
    Transaction(&'a mut Transaction),
}

/// A bulk insert, from [`Database::bulk_insert`]. Await it for the number of rows.
#[must_use = "a bulk insert does nothing until it is awaited"]
pub struct BulkInsert<'a> {
    destination: Destination<'a>,
    source: Source<'a>,
    timeout: Option<Duration>,
    progress: Option<Progress<'a>>,
}

impl<'a> BulkInsert<'a> {
    pub(crate) fn new<T: Table>(destination: Destination<'a>, rows: impl Iterator<Item = T> + Send + 'a) -> Self {
        Self { destination, source: Source::new(rows), timeout: None, progress: None }
    }

    /// How long the whole insert may take. The database's own timeout, which is for one statement, does not apply.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Calls `progress` with the number of rows taken so far: after every 10,000, and after the last.
    pub fn on_progress(self, progress: impl FnMut(u64) + Send + 'a) -> Self {
        Self { progress: Some(Box::new(progress)), ..self }
    }
}

async fn insert<'a>(
    transaction: &mut Transaction,
    source: Source<'a>,
    timeout: Option<Duration>,
    progress: Option<Progress<'a>>,
) -> Result<u64> {
    let database = transaction.database.clone();
    let layout = Layout::new(source.schema, source.table, database.0.dialect)?;
    let sql = layout.insert_sql.clone();
    transaction.note_write(source.table.reads);
    let mut watch =
        Watch::new(&database.0.interceptors, StatementInfo::plain(StatementKind::BulkInsert, layout.dialect, &sql));
    let mut load = Load { layout, rows: source.rows, progress, taken: 0 };
    let result = async {
        watch.start()?;
        let result = limited(timeout, Box::pin(load.run(transaction.start().await?))).await;
        transaction.note(&result, true);
        result
    }
    .await;
    watch.finish(result, |count| *count)
}

impl<'a> IntoFuture for BulkInsert<'a> {
    type Output = Result<u64, Error>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { destination, source, timeout, progress } = self;
        Box::pin(async move {
            let mut transaction = match destination {
                Destination::Transaction(transaction) => return insert(transaction, source, timeout, progress).await,
                Destination::Pool(database) => database.begin().await?,
            };
            match insert(&mut transaction, source, timeout, progress).await {
                Ok(count) => transaction.commit().await.map(|()| count),
                Err(error) => transaction.rollback().await.and(Err(error)),
            }
        })
    }
}

impl std::fmt::Debug for BulkInsert<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BulkInsert").field("table", &self.source.table.rust_name).finish_non_exhaustive()
    }
}
