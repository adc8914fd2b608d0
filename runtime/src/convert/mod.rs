//! Between Rust types and the values that travel.

mod bind;
#[cfg(feature = "chrono")]
mod chrono;
mod decode;
mod loose;

use std::borrow::Cow;

pub use bind::{Bind, Count, Optional};
pub use decode::{Decode, Scaled};
pub(crate) use loose::{from_text, to_scale};

use crate::{Error, ErrorKind};

/// Why a stored value is not one of its field's. It never quotes the value.
pub struct Misfit(ErrorKind, Cow<'static, str>);

impl Misfit {
    pub(crate) const NULL: Self =
        Self(ErrorKind::UnexpectedNull, Cow::Borrowed("it is NULL, and its field is no `Option`"));

    #[cold]
    pub(crate) fn range(type_name: &str) -> Self {
        Self(ErrorKind::OutOfRange, format!("its value is out of range for `{type_name}`").into())
    }

    #[cold]
    pub(crate) fn too_many_digits(why: &'static str) -> Self {
        Self(ErrorKind::OutOfRange, why.into())
    }

    #[cold]
    pub(crate) fn kind(found: impl std::fmt::Display, wanted: &str) -> Self {
        Self(ErrorKind::Conversion, format!("it holds {found}, which is no `{wanted}`").into())
    }

    #[cold]
    pub(crate) fn in_column(self, label: &str) -> Error {
        Error::new(self.0, format!("cannot read `{label}`: {}", self.1))
    }
}

impl From<&'static str> for Misfit {
    fn from(why: &'static str) -> Self {
        Self(ErrorKind::Conversion, why.into())
    }
}

/// The text in these bytes, if they are UTF-8.
///
/// `str::from_utf8` takes about 130 instructions for a text of 20 bytes, and `is_ascii` far fewer. Asking that first
/// saves a tenth of the benchmark's join on PostgreSQL.
#[inline]
pub(crate) fn as_text(bytes: &[u8]) -> Option<&str> {
    if bytes.is_ascii() {
        // SAFETY: ASCII is valid UTF-8.
        #[allow(unsafe_code)]
        return Some(unsafe { str::from_utf8_unchecked(bytes) });
    }
    str::from_utf8(bytes).ok()
}

/// A stored value as the type inside a newtype.
pub fn narrow<Inner: TryFrom<Stored>, Stored>(stored: Stored) -> Result<Inner, Misfit> {
    Inner::try_from(stored).map_err(|_| Misfit::range(std::any::type_name::<Inner>()))
}

/// The error of a user's converter.
pub fn refused(error: impl std::fmt::Display) -> Misfit {
    Misfit(ErrorKind::Conversion, error.to_string().into())
}
