//! Which characters XML can carry, and how the others are written.

/// Whether XML 1.0 can carry `c`.
pub fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// Whether `byte` can start a character that XML 1.0 cannot carry.
///
/// It also holds for a carriage return, which has to be escaped. `0xef` starts U+FFFE and U+FFFF,
/// among others. Text without such a byte need not be decoded.
pub(super) fn may_be_forbidden(byte: u8) -> bool {
    (byte < b' ' && byte != b'\n' && byte != b'\t') || byte == 0xef
}

/// Appends one character of text, as a reference or a `<uchar>` if it cannot stand for itself.
pub(super) fn push_escaped(c: char, out: &mut String) {
    match c {
        '<' => out.push_str("&lt;"),
        '>' => out.push_str("&gt;"),
        '&' => out.push_str("&amp;"),
        // A reader would turn a literal carriage return into a line feed.
        '\r' => out.push_str("&#13;"),
        c if is_xml_char(c) => out.push(c),
        c => out.push_str(&format!("<uchar codepoint=\"{}\"/>", u32::from(c))),
    }
}
