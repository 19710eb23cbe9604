//! Typed attribute values.

use super::characters::{is_xml_char, push_escaped};
use crate::ErrorCode;

/// A value that can be read from an attribute.
pub trait FromAttribute: Sized {
    /// Parses the unescaped value.
    ///
    /// # Errors
    ///
    /// The code to report if the value is malformed, such as [`ErrorCode::BAD_NUMBER`].
    fn from_attribute(value: &str) -> Result<Self, ErrorCode>;
}

/// A value that can be written as an attribute.
pub trait ToAttribute {
    /// Appends the value, escaped. Text is escaped by passing it to the method of `str`.
    fn to_attribute(&self, out: &mut String);
}

/// Reads like C's `strtol` with base 0, as libinfinity does.
fn integer(value: &str) -> Option<i128> {
    let value = value.trim_ascii();
    let (sign, unsigned) = match value.strip_prefix('-') {
        Some(rest) => (-1, rest),
        None => (1, value.strip_prefix('+').unwrap_or(value)),
    };
    let (radix, digits) = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
        [b'0', _, ..] => (8, &unsigned[1..]),
        _ => (10, unsigned),
    };
    // `from_str_radix` would take a second sign.
    if digits.starts_with('+') {
        return None;
    }
    let magnitude = u64::from_str_radix(digits, radix).ok()?;
    Some(sign * i128::from(magnitude))
}

macro_rules! integer_attribute {
    ($($integer:ty),*) => {$(
        impl FromAttribute for $integer {
            fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
                let number = integer(value).ok_or(ErrorCode::BAD_NUMBER)?;
                number.try_into().map_err(|_| ErrorCode::BAD_NUMBER)
            }
        }

        impl ToAttribute for $integer {
            fn to_attribute(&self, out: &mut String) {
                out.push_str(itoa::Buffer::new().format(*self));
            }
        }
    )*};
}
integer_attribute!(u32, i32, u64, i64, usize);

impl FromAttribute for f64 {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        match value.trim_ascii().parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(number),
            _ => Err(ErrorCode::BAD_NUMBER),
        }
    }
}

impl ToAttribute for f64 {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(&self.to_string());
    }
}

/// `yes` or `no`.
impl FromAttribute for bool {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        match value.trim_ascii() {
            "yes" => Ok(true),
            "no" => Ok(false),
            _ => Err(ErrorCode::BAD_ATTRIBUTE),
        }
    }
}

impl ToAttribute for bool {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(if *self { "yes" } else { "no" });
    }
}

impl FromAttribute for String {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        Ok(value.to_owned())
    }
}

/// Attributes have no `<uchar>`, so a character that XML cannot carry becomes U+FFFD.
impl ToAttribute for str {
    fn to_attribute(&self, out: &mut String) {
        for c in self.chars() {
            match c {
                '"' => out.push_str("&quot;"),
                // A reader would turn these two into spaces.
                '\n' => out.push_str("&#10;"),
                '\t' => out.push_str("&#9;"),
                c if is_xml_char(c) => push_escaped(c, out),
                _ => out.push(char::REPLACEMENT_CHARACTER),
            }
        }
    }
}

impl ToAttribute for String {
    fn to_attribute(&self, out: &mut String) {
        self.as_str().to_attribute(out);
    }
}

impl<T: ToAttribute + ?Sized> ToAttribute for &T {
    fn to_attribute(&self, out: &mut String) {
        (**self).to_attribute(out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_read_with_c_base_detection() {
        let read = |text| u32::from_attribute(text).ok();
        assert_eq!([read("0"), read("010"), read("0x10")], [Some(0), Some(8), Some(16)]);
        for bad in ["", "-1", "4294967296", "1x", "08", "0x", "++1"] {
            assert_eq!(read(bad), None, "{bad}");
        }
        assert_eq!(i32::from_attribute("-2"), Ok(-2));
    }
}
