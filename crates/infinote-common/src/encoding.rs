//! Turns a file, as people save it, into UTF-8.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Why bytes are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodingError {
    /// No encoding has this name.
    #[error("unknown encoding {0:?}")]
    Unknown(String),
    /// Some bytes are not valid in the encoding.
    #[error("line {line}: the bytes are not valid {encoding}")]
    Malformed {
        /// The line, counted from 1.
        line: usize,
        /// The encoding that was tried.
        encoding: &'static str,
    },
    /// The encoding lacks a character of the text.
    #[error("the text has characters that {0} cannot hold")]
    Unmappable(&'static str),
}

/// How a text file is encoded, so that it can be written back the same way.
///
/// ```
/// use infinote_common::encoding::FileEncoding;
///
/// let file = b"\xff\xfeh\0i\0";
/// let encoding = FileEncoding::marked(file).unwrap_or(FileEncoding::UTF_8);
/// assert_eq!(encoding.decode(file)?, "hi");
/// assert_eq!(encoding.encode("hi")?, file);
/// # Ok::<(), infinote_common::encoding::EncodingError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileEncoding {
    encoding: &'static Encoding,
    bom: bool,
}

impl FileEncoding {
    /// UTF-8 without a byte-order mark.
    pub const UTF_8: Self = Self { encoding: UTF_8, bom: false };

    /// An encoding by one of its WHATWG labels, such as `latin1` or `shift_jis`.
    ///
    /// # Errors
    ///
    /// [`EncodingError::Unknown`] if no encoding has this label.
    pub fn named(label: &str) -> Result<Self, EncodingError> {
        match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => Ok(Self { encoding, bom: false }),
            None => Err(EncodingError::Unknown(label.to_owned())),
        }
    }

    /// The encoding that `bytes` mark: by a byte-order mark, or by the zero bytes that UTF-16 puts
    /// beside ASCII. `None` if they have neither.
    pub fn marked(bytes: &[u8]) -> Option<Self> {
        if let Some((encoding, _)) = Encoding::for_bom(bytes) {
            return Some(Self { encoding, bom: true });
        }
        if looks_like_utf16(bytes, u16::from_le_bytes) {
            return Some(Self { encoding: UTF_16LE, bom: false });
        }
        if looks_like_utf16(bytes, u16::from_be_bytes) {
            return Some(Self { encoding: UTF_16BE, bom: false });
        }
        None
    }

    /// The encoding's name.
    pub fn name(self) -> &'static str {
        self.encoding.name()
    }

    /// The text of `bytes`, without a byte-order mark.
    ///
    /// # Errors
    ///
    /// [`EncodingError::Malformed`] if some bytes are not valid in this encoding.
    pub fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, EncodingError> {
        let bytes = match Encoding::for_bom(bytes) {
            Some((encoding, length)) if encoding == self.encoding => &bytes[length..],
            _ => bytes,
        };
        self.encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
            EncodingError::Malformed { line: self.first_bad_line(bytes), encoding: self.name() }
        })
    }

    fn first_bad_line(self, mut bytes: &[u8]) -> usize {
        let mut decoder = self.encoding.new_decoder_without_bom_handling();
        let mut line = 1;
        let mut out = [0; 4096];
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut out, true);
            line += memchr::memchr_iter(b'\n', &out[..written]).count();
            bytes = &bytes[read..];
            if result != DecoderResult::OutputFull {
                return line;
            }
        }
    }

    /// The bytes of a file that holds `text`.
    ///
    /// # Errors
    ///
    /// [`EncodingError::Unmappable`] if this encoding lacks a character of the text.
    pub fn encode(self, text: &str) -> Result<Vec<u8>, EncodingError> {
        let bom = if self.bom { "\u{feff}" } else { "" };
        // encoding_rs writes no UTF-16.
        let units = || bom.encode_utf16().chain(text.encode_utf16());
        if self.encoding == UTF_16LE {
            return Ok(units().flat_map(u16::to_le_bytes).collect());
        }
        if self.encoding == UTF_16BE {
            return Ok(units().flat_map(u16::to_be_bytes).collect());
        }
        let (bytes, _, has_unmappable) = self.encoding.encode(text);
        if has_unmappable {
            return Err(EncodingError::Unmappable(self.name()));
        }
        Ok([bom.as_bytes(), &bytes].concat())
    }
}

/// Whether the start of `bytes`, read in this byte order, is mostly ASCII and has no U+0000.
fn looks_like_utf16(bytes: &[u8], read_unit: fn([u8; 2]) -> u16) -> bool {
    const SAMPLE_UNITS: usize = 512;
    if !bytes.len().is_multiple_of(2) {
        return false;
    }
    let mut units = 0;
    let mut ascii = 0;
    for pair in bytes.chunks_exact(2).take(SAMPLE_UNITS) {
        match read_unit([pair[0], pair[1]]) {
            0 => return false,
            // From the tab to the tilde.
            9..127 => ascii += 1,
            _ => {}
        }
        units += 1;
    }
    ascii * 2 > units
}

/// The text of an XML file: in the encoding that it marks or declares, or else UTF-8.
pub(crate) fn decode_xml(bytes: &[u8]) -> Result<Cow<'_, str>, EncodingError> {
    if let Some(marked) = FileEncoding::marked(bytes) {
        return marked.decode(bytes);
    }
    // libinfinity reads UTF-8 whatever the declaration says, and so files rely on that.
    let as_utf8 = FileEncoding::UTF_8.decode(bytes);
    if as_utf8.is_err()
        && let Some(label) = declared_encoding(bytes)
        && !label.to_ascii_lowercase().starts_with("utf")
    {
        return FileEncoding::named(label)?.decode(bytes);
    }
    as_utf8
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let end = memchr::memchr(b'>', rest)?;
    let declaration = str::from_utf8(&rest[..end]).ok()?;
    let (_, after_key) = declaration.split_once("encoding")?;
    // The label is what stands between the next two quotes.
    after_key.split(['"', '\'']).nth(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marked_files_come_back_byte_for_byte() {
        for file in [&b"\xef\xbb\xbfa\xc3\xa9"[..], b"\xff\xfea\0\xe9\0", b"\xfe\xff\0a\0\xe9"] {
            let encoding = FileEncoding::marked(file).unwrap();
            assert_eq!(encoding.decode(file).unwrap(), "aé");
            assert_eq!(encoding.encode("aé").unwrap(), file);
        }
    }

    #[test]
    fn a_legacy_code_page_is_read_if_declared_and_else_named_with_its_line() {
        let declared = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>";
        assert!(decode_xml(declared).unwrap().ends_with("<a>é</a>"));
        let error = decode_xml(b"<a>\n\xe9</a>").unwrap_err();
        assert_eq!(error.to_string(), "line 2: the bytes are not valid UTF-8");
    }
}
