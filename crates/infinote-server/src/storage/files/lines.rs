//! The lines of journals and histories: a CRC-32, a letter for the kind, and a text.

use std::borrow::Cow;

use infinote_net::sha256;

/// A record that the server appended.
pub const RECORD: u8 = b'R';
/// A snapshot: the digest of its content, the end of the history, and the server's state.
pub const CHECKPOINT: u8 = b'S';

pub fn digest(content: &[u8]) -> String {
    data_encoding::HEXLOWER.encode(&sha256(&[content]))
}

pub fn write(kind: u8, text: &str, out: &mut Vec<u8>) {
    let start = out.len();
    // A long record should not double the buffer.
    let escapes = memchr::memchr2_iter(b'\n', b'\\', text.as_bytes()).count();
    out.reserve("00000000 R \n".len() + text.len() + escapes);
    out.extend_from_slice(b"00000000 ");
    out.extend_from_slice(&[kind, b' ']);
    let mut rest = text.as_bytes();
    while let Some(at) = memchr::memchr2(b'\n', b'\\', rest) {
        out.extend_from_slice(&rest[..at]);
        out.extend_from_slice(if rest[at] == b'\n' { b"\\n" } else { b"\\\\" });
        rest = &rest[at + 1..];
    }
    out.extend_from_slice(rest);
    let checksum = hex(crc32fast::hash(&out[start + 9..]));
    out[start..start + 8].copy_from_slice(&checksum);
    out.push(b'\n');
}

/// The kind and the escaped text of a line with its line end; `None` if it is damaged.
pub fn check(line: &[u8]) -> Option<(u8, &str)> {
    let (checksum, rest) = str::from_utf8(line).ok()?.strip_suffix('\n')?.split_once(' ')?;
    let expected = hex(crc32fast::hash(rest.as_bytes()));
    if checksum.as_bytes() != expected {
        return None;
    }
    Some((rest.bytes().next()?, rest.get(2..)?))
}

/// The text that [`check`] gave, as it was before it was written.
pub fn unescape(mut escaped: &str) -> Cow<'_, str> {
    if !escaped.contains('\\') {
        return escaped.into();
    }
    let mut text = String::with_capacity(escaped.len());
    while let Some((before, after)) = escaped.split_once('\\') {
        text.push_str(before);
        if let Some(rest) = after.strip_prefix('n') {
            text.push('\n');
            escaped = rest;
        } else {
            text.push('\\');
            escaped = after.strip_prefix('\\').unwrap_or(after);
        }
    }
    text.push_str(escaped);
    text.into()
}

fn hex(checksum: u32) -> [u8; 8] {
    let mut digits = [0; 8];
    data_encoding::HEXLOWER.encode_mut(&checksum.to_be_bytes(), &mut digits);
    digits
}

/// Checks the first line of a file, which starts with `name` and the version.
pub fn check_header(bytes: &[u8], name: &str) -> Result<(), String> {
    let mut words = bytes.split(|byte| matches!(byte, b' ' | b'\n'));
    match (words.next(), words.next()) {
        (Some(found), Some(b"1")) if found == name.as_bytes() => Ok(()),
        (Some(found), Some(version)) if found == name.as_bytes() => Err(format!(
            "this program cannot read its version, {}",
            version[..version.len().min(9)].escape_ascii()
        )),
        _ => Err(format!("it does not start with \"{name}\"")),
    }
}
