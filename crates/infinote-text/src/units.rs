//! Ways to count text.

use std::fmt;
use std::ops::{Add, AddAssign, Sub, SubAssign};

use infinote_common::ErrorCode;
use infinote_common::xml::{FromAttribute, ToAttribute};

/// A position or a length in Unicode scalar values, the protocol's unit. Its arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Chars(pub u32);

impl Chars {
    /// The length of `text`.
    #[inline]
    pub fn of(text: &str) -> Self {
        Self(u32::try_from(Unit::Chars.count(text)).unwrap_or(u32::MAX))
    }
}

impl From<u32> for Chars {
    fn from(count: u32) -> Self {
        Self(count)
    }
}

impl From<Chars> for usize {
    fn from(chars: Chars) -> Self {
        chars.0 as usize
    }
}

impl TryFrom<usize> for Chars {
    type Error = std::num::TryFromIntError;

    fn try_from(count: usize) -> Result<Self, Self::Error> {
        count.try_into().map(Self)
    }
}

impl Add for Chars {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Chars {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl AddAssign for Chars {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Chars {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl fmt::Display for Chars {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromAttribute for Chars {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        u32::from_attribute(value).map(Self)
    }
}

impl ToAttribute for Chars {
    fn to_attribute(&self, out: &mut String) {
        self.0.to_attribute(out);
    }
}

/// What an editor counts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// Unicode scalar values.
    Chars,
    /// Bytes of UTF-8.
    Bytes,
    /// Code units of UTF-16.
    Utf16,
}

impl Unit {
    /// The length of `text` in this unit.
    #[inline]
    pub fn count(self, text: &str) -> usize {
        match self {
            Self::Chars | Self::Bytes if text.len() == 1 => 1,
            Self::Chars => str_indices::chars::count(text),
            Self::Bytes => text.len(),
            Self::Utf16 => str_indices::utf16::count(text),
        }
    }

    /// The byte at which the character that holds `offset` starts.
    #[inline]
    pub(crate) fn to_byte(self, text: &str, offset: usize) -> usize {
        match self {
            Self::Chars => str_indices::chars::to_byte_idx(text, offset),
            Self::Bytes => text.floor_char_boundary(offset),
            Self::Utf16 => str_indices::utf16::to_byte_idx(text, offset),
        }
    }
}

/// A place as editors name it. Both count from 0, and only LF ends a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LineColumn {
    /// How many line ends come before.
    pub line: usize,
    /// The distance from the start of the line, in the [`Unit`] of the call.
    pub column: usize,
}
