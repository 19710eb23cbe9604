//! The lines of journals and histories: a CRC-32, a letter for the kind, and a text.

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
    out.extend_from_slice(b"00000000 ");
    out.extend_from_slice(&[kind, b' ']);
    let mut rest = text.as_bytes();
    while let Some(at) = memchr::memchr2(b'\n', b'\\', rest) {
        out.extend_from_slice(&rest[..at]);
        out.extend_from_slice(if rest[at] == b'\n' { b"\\n" } else { b"\\\\" });
        rest = &rest[at + 1..];
    }
    out.extend_from_slice(rest);
    let checksum = format!("{:08x}", crc32fast::hash(&out[start + 9..]));
    out[start..start + 8].copy_from_slice(checksum.as_bytes());
    out.push(b'\n');
}

/// The kind and text of a line with its line end; nothing if it is damaged.
pub fn read(line: &[u8]) -> Option<(u8, String)> {
    let (checksum, rest) = str::from_utf8(line).ok()?.strip_suffix('\n')?.split_once(' ')?;
    if checksum != format!("{:08x}", crc32fast::hash(rest.as_bytes())) {
        return None;
    }
    let parts = rest.get(2..)?.split("\\\\").map(|part| part.replace("\\n", "\n"));
    Some((rest.bytes().next()?, parts.collect::<Vec<_>>().join("\\")))
}

pub fn split(bytes: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    bytes.split_inclusive(|byte| *byte == b'\n')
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
