//! The TDS bulk load.

use precast_common::Value;
use tiberius::numeric::Numeric;
use tiberius::{Client, ColumnData, FixedLenType as Fixed, SqlBulkCopyOption, TokenRow, TypeInfo, VarLenType as Var};

use super::{Socket, error, params};
use crate::Result;
use crate::bulk::{Load, Loaded};

/// tiberius refuses a longer value, even for a `max` column.
const LONGEST_VALUE: usize = 65_535;

pub(super) async fn load<S: Socket>(client: &mut Client<S>, load: &mut Load<'_>) -> Result<Loaded> {
    let (failed, table, names) = (|failure| error(failure, None), load.table.clone(), load.quoted_columns.clone());
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    // The load is positional and converts nothing, so the columns are asked for by name, with their very types.
    let columns = client.column_metadata(&table, &names).await.map_err(failed)?;
    let has_decimal = columns.iter().any(|column| matches!(column.base().ty(), TypeInfo::VarLenSizedPrecision { .. }));
    if columns.iter().any(|column| !column.base().is_updateable())
        || has_decimal && misreads_decimals(client).await.map_err(failed)?
    {
        return Ok(Loaded::Unsuited);
    }
    // By default SQL Server checks no constraint, fires no trigger, and puts a column's default for NULL.
    let options = SqlBulkCopyOption::CheckConstraints | SqlBulkCopyOption::FireTriggers | SqlBulkCopyOption::KeepNulls;
    let mut request = None;
    let mut client = Some(client);
    let mut outcome = Loaded::All;
    while let Some(row) = load.take_owned()? {
        let mut cells = TokenRow::with_capacity(row.len());
        for cell in row.iter().zip(&columns).map_while(|(value, column)| exact(value, column.base().ty())) {
            cells.push(cell);
        }
        if cells.len() < row.len() {
            outcome = Loaded::UpTo(row);
            break;
        }
        if let Some(client) = client.take() {
            request = Some(client.bulk_insert_with_options(&table, &names, options, &[]).await.map_err(failed)?);
        }
        if let Some(request) = &mut request {
            request.send(cells).await.map_err(failed)?;
        }
    }
    if let Some(request) = request {
        request.finalize().await.map_err(failed)?;
    }
    Ok(outcome)
}

/// Babelfish reads 16 bytes of every decimal in a bulk load, however many were sent, and stores the result in silence.
async fn misreads_decimals<S: Socket>(client: &mut Client<S>) -> tiberius::Result<bool> {
    let version = client.simple_query("SELECT @@VERSION").await?.into_row().await?;
    Ok(version
        .is_some_and(|row| row.try_get::<&str, _>(0).ok().flatten().is_some_and(|text| text.starts_with("Babelfish"))))
}

/// The value in the column's wire type. `None` leaves the row to a plain `INSERT`, which converts it or names its fault.
fn exact(value: &Value<'_>, column: &TypeInfo) -> Option<ColumnData<'static>> {
    let (ty, size) = match column {
        TypeInfo::FixedLen(_) if value.is_null() => return None,
        TypeInfo::FixedLen(fixed) => match fixed {
            Fixed::Bit => (Var::Bitn, 1),
            Fixed::Int1 => (Var::Intn, 1),
            Fixed::Int2 => (Var::Intn, 2),
            Fixed::Int4 => (Var::Intn, 4),
            Fixed::Int8 => (Var::Intn, 8),
            Fixed::Float4 => (Var::Floatn, 4),
            Fixed::Float8 => (Var::Floatn, 8),
            Fixed::Money | Fixed::Money4 => (Var::Money, 8),
            Fixed::Datetime => (Var::Datetimen, 8),
            _ => return None,
        },
        TypeInfo::VarLenSized(context) => (context.r#type(), context.len()),
        TypeInfo::VarLenSizedPrecision { ty, precision, scale, .. } => match value {
            Value::Decimal(number) if number.scale > *scale || number.whole_digits() > precision - scale => {
                return None;
            }
            _ => (*ty, 0),
        },
        _ => return None,
    };
    /// The column's data from a value of one kind, or from NULL.
    macro_rules! data {
        ($variant:ident, $pattern:pat $(if $guard:expr)? => $content:expr) => {
            match value {
                Value::Null => ColumnData::$variant(None),
                $pattern $(if $guard)? => ColumnData::$variant(Some($content)),
                _ => return None,
            }
        };
    }
    let (fits, scale) = (|bytes: usize| bytes <= size.min(LONGEST_VALUE), size as u8);
    Some(match (ty, size) {
        (Var::Bitn, _) => data!(Bit, Value::Bool(value) => *value),
        (Var::Intn, 1) => data!(U8, Value::Int(value) => (*value).try_into().ok()?),
        (Var::Intn, 2) => data!(I16, Value::Int(value) => (*value).try_into().ok()?),
        (Var::Intn, 4) => data!(I32, Value::Int(value) => (*value).try_into().ok()?),
        (Var::Intn, _) => data!(I64, Value::Int(value) => *value),
        (Var::Floatn, 4) => data!(F32, Value::Float(value) if (*value as f32).is_finite() => *value as f32),
        (Var::Floatn, _) => data!(F64, Value::Float(value) => *value),
        (Var::Numericn | Var::Decimaln | Var::Money, _) => {
            data!(Numeric, Value::Decimal(value) => Numeric::new_with_scale(value.mantissa, value.scale.min(28)))
        }
        (Var::NVarchar | Var::NChar, _) => {
            data!(String, Value::Text(text) if fits(2 * text.encode_utf16().count()) => text.to_string().into())
        }
        (Var::BigVarChar | Var::BigChar, _) => {
            data!(String, Value::Text(text) if text.is_ascii() && fits(text.len()) => text.to_string().into())
        }
        (Var::BigVarBin | Var::BigBinary, _) => {
            data!(Binary, Value::Bytes(bytes) if fits(bytes.len()) => bytes.to_vec().into())
        }
        (Var::Guid, _) => data!(Guid, Value::Uuid(bytes) => tiberius::Uuid::from_bytes(*bytes)),
        (Var::Daten, _) => data!(Date, Value::Date(days) => params::date((*days).into())),
        (Var::Timen, _) => data!(Time, Value::Time(nanos) => params::time_of_day(*nanos, scale)),
        (Var::Datetimen, 8) => data!(DateTime, Value::Timestamp(time) => params::datetime(*time)),
        (Var::Datetime2, _) => data!(DateTime2, Value::Timestamp(time) => params::datetime2(*time, scale)),
        (Var::DatetimeOffsetn, _) => {
            data!(DateTimeOffset, Value::Timestamp(time) => params::datetimeoffset(*time, scale))
        }
        _ => return None,
    })
}
