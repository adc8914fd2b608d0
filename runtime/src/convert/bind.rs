//! The Rust types that a capture may have for each column type: those that convert without loss.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use precast_common::Value;

/// The capture may not be an `Option`.
pub enum Required {}
/// The capture may be an `Option`.
pub enum Optional {}

#[diagnostic::on_unimplemented(
    message = "a `{Self}` cannot stand for a `{Column}` here",
    label = "expected `{Column}`, or a type that converts to it without loss",
    note = "an `Option` can be captured only in comparisons, assignments and lists"
)]
pub trait Bind<Column, Presence = Required> {
    fn lend(&self) -> Value<'_>;

    #[inline]
    fn give<'a>(self) -> Value<'a>
    where
        Self: Sized + 'a,
    {
        self.lend().into_owned()
    }
}

#[diagnostic::do_not_recommend]
impl<C, P, T: Bind<C, P> + ?Sized> Bind<C, P> for &T {
    #[inline]
    fn lend(&self) -> Value<'_> {
        T::lend(self)
    }

    #[inline]
    fn give<'a>(self) -> Value<'a>
    where
        Self: 'a,
    {
        T::lend(self)
    }
}

#[diagnostic::do_not_recommend]
impl<C, T: Bind<C>> Bind<C, Optional> for Option<T> {
    #[inline]
    fn lend(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, T::lend)
    }

    #[inline]
    fn give<'a>(self) -> Value<'a>
    where
        Self: 'a,
    {
        self.map_or(Value::Null, T::give)
    }
}

macro_rules! pointers {
    ($($pointer:ty $(where $bound:path)?),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<C, P, T: Bind<C, P> + ?Sized $(+ $bound)?> Bind<C, P> for $pointer {
            #[inline]
            fn lend(&self) -> Value<'_> {
                T::lend(self)
            }
        }
    )*};
}

pointers!(&mut T, Box<T>, Rc<T>, Arc<T>, Cow<'_, T> where ToOwned);

/// `Column: Source, ..  => |value| Value`, where the value is a reference.
macro_rules! binds {
    ($column:ty: $($source:ty),* => |$value:ident| $body:expr) => {$(
        #[diagnostic::do_not_recommend]
        impl<P> $crate::convert::Bind<$column, P> for $source {
            #[inline]
            fn lend(&self) -> precast_common::Value<'_> {
                let $value = self;
                $body
            }
        }
    )*};
}
#[cfg(feature = "chrono")]
pub(super) use binds;

binds!(bool: bool => |value| Value::Bool(*value));
binds!(u8: u8 => |value| Value::Int((*value).into()));
binds!(i16: u8, i8, i16 => |value| Value::Int((*value).into()));
binds!(i32: u8, i8, i16, u16, i32 => |value| Value::Int((*value).into()));
binds!(i64: u8, i8, i16, u16, i32, u32 => |value| Value::Int((*value).into()));
binds!(i64: i64 => |value| Value::Int(*value));
binds!(f32: f32 => |value| Value::Float((*value).into()));
binds!(f64: f32, u8, i8, i16, u16, i32, u32 => |value| Value::Float((*value).into()));
binds!(f64: f64 => |value| Value::Float(*value));
binds!(String: str => |value| Value::Text(Cow::Borrowed(value)));
binds!(String: char => |value| {
    static ASCII: [u8; 128] = {
        let (mut bytes, mut at) = ([0; 128], 0);
        while at < 128 {
            bytes[at] = at as u8;
            at += 1;
        }
        bytes
    };
    let known = ASCII.get(*value as usize..=*value as usize).and_then(|byte| std::str::from_utf8(byte).ok());
    Value::Text(known.map_or_else(|| Cow::Owned(value.to_string()), Cow::Borrowed))
});
binds!(Vec<u8>: [u8] => |value| Value::Bytes(Cow::Borrowed(value)));
#[cfg(feature = "uuid")]
binds!(uuid::Uuid: uuid::Uuid => |value| Value::Uuid(value.into_bytes()));
#[cfg(feature = "decimal")]
binds!(rust_decimal::Decimal: u8, i8, i16, u16, i32, u32, i64, u64 => |value| {
    Value::Decimal(precast_common::Decimal { mantissa: (*value).into(), scale: 0 })
});
#[cfg(feature = "decimal")]
binds!(rust_decimal::Decimal: rust_decimal::Decimal => |value| {
    Value::Decimal(precast_common::Decimal { mantissa: value.mantissa(), scale: value.scale() as u8 }.normalized())
});

/// An owner that lends what it holds, and gives it away without a copy.
macro_rules! owners {
    ($($owner:ty => $variant:ident),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<P> Bind<$owner, P> for $owner {
            #[inline]
            fn lend(&self) -> Value<'_> {
                Value::$variant(Cow::Borrowed(self))
            }

            #[inline]
            fn give<'a>(self) -> Value<'a> {
                Value::$variant(Cow::Owned(self))
            }
        }
    )*};
}

owners!(String => Text, Vec<u8> => Bytes);

#[diagnostic::do_not_recommend]
impl<P, T, const N: usize> Bind<Vec<T>, P> for [T; N]
where
    [T]: Bind<Vec<T>, P>,
{
    fn lend(&self) -> Value<'_> {
        <[T]>::lend(self)
    }
}

macro_rules! number_lists {
    ($($number:ty),*) => {$(
        binds!(Vec<$number>: [$number], Vec<$number> => |list| Value::Bytes(list.iter().flat_map(|n| n.to_le_bytes()).collect()));
    )*};
}

number_lists!(i16, i32, i64, f32, f64);

#[diagnostic::on_unimplemented(message = "a count is an integer, not a `{Self}`")]
pub trait Count {
    /// One too large for SQL becomes the largest, which no result reaches.
    fn count(&self) -> Value<'static>;
}

#[diagnostic::do_not_recommend]
impl<T: Count> Count for &T {
    fn count(&self) -> Value<'static> {
        T::count(self)
    }
}

macro_rules! counts {
    ($($integer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl Count for $integer {
            #[inline]
            fn count(&self) -> Value<'static> {
                Value::Int(i64::try_from(*self).unwrap_or(if *self > 0 { i64::MAX } else { i64::MIN }))
            }
        }
    )*};
}

counts!(u8, i8, u16, i16, u32, i32, u64, i64, u128, i128, usize, isize);
