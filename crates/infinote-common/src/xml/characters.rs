//! Which characters XML can carry, and how the others are written.

/// Whether XML 1.0 can carry `c`.
pub(super) fn is_xml_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// Whether `byte` can start a character that XML 1.0 cannot carry.
pub(super) fn may_be_forbidden(byte: u8) -> bool {
    (byte < b' ' && byte != b'\n' && byte != b'\t') || byte == 0xef
}

pub(super) fn push_escaped(c: char, out: &mut String) {
    match c {
        '<' => out.push_str("&lt;"),
        '>' => out.push_str("&gt;"),
        '&' => out.push_str("&amp;"),
        '\r' => out.push_str("&#13;"),
        c if is_xml_char(c) => out.push(c),
        c => out.push_str(&format!("<uchar codepoint=\"{}\"/>", u32::from(c))),
    }
}
