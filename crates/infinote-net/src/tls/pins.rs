//! The file of known servers: a version line, then `HOST:PORT FINGERPRINT` or `HOST:PORT public`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use infinote_common::encoding::FileEncoding;

use super::{CertificateError, Fingerprint, invalid};

const HEADER: &str = "# infinote known servers, version ";
const VERSION: &str = "1";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pin {
    Exactly(Fingerprint),
    /// The server had a certificate from one of the system's authorities.
    Public,
}

/// The text of the file, which is empty if it does not exist, and its encoding.
fn read(file: &Path) -> Result<(String, FileEncoding), CertificateError> {
    let failed = |cause: String| invalid(&file.display().to_string(), cause);
    let bytes = match fs::read(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        other => other.map_err(|cause| failed(cause.to_string()))?,
    };
    let encoding = FileEncoding::marked(&bytes).unwrap_or(FileEncoding::UTF_8);
    let text = encoding.decode(&bytes).map_err(|cause| failed(cause.to_string()))?;
    Ok((text.into_owned(), encoding))
}

/// The pin in the first line for `server`, or `None` if it is not known.
pub(super) fn look_up(file: &Path, server: &str) -> Result<Option<Pin>, CertificateError> {
    let (text, _) = read(file)?;
    for (index, line) in text.lines().enumerate() {
        let line = line.trim();
        let failed =
            |cause: String| invalid(&format!("{}, line {}", file.display(), index + 1), cause);
        if let Some(version) = line.strip_prefix(HEADER)
            && version != VERSION
        {
            return Err(failed(format!("version {version} is newer than this program")));
        }
        let Some((name, pin)) = line.split_once(char::is_whitespace) else { continue };
        if !name.eq_ignore_ascii_case(server) {
            continue;
        }
        if pin.trim() == "public" {
            return Ok(Some(Pin::Public));
        }
        return match pin.parse::<Fingerprint>() {
            Ok(fingerprint) => Ok(Some(Pin::Exactly(fingerprint))),
            Err(cause) => Err(failed(cause.to_string())),
        };
    }
    Ok(None)
}

pub(super) fn add(file: &Path, server: &str, pin: Pin) -> Result<(), CertificateError> {
    let (before, encoding) = read(file)?;
    let start = match before.chars().last() {
        None => format!("{HEADER}{VERSION}\n"),
        Some('\n') => String::new(),
        Some(_) => "\n".into(),
    };
    let line = match pin {
        Pin::Exactly(fingerprint) => format!("{start}{server} {fingerprint}\n"),
        Pin::Public => format!("{start}{server} public\n"),
    };
    append(file, encoding, &line)
        .map_err(|cause| invalid(&format!("cannot pin in {}", file.display()), cause))
}

fn append(file: &Path, encoding: FileEncoding, text: &str) -> io::Result<()> {
    // A file with a byte-order mark has it already.
    let mark_len = encoding.encode("").map_err(io::Error::other)?.len();
    let bytes = encoding.encode(text).map_err(io::Error::other)?;
    if let Some(folder) = file.parent() {
        fs::create_dir_all(folder)?;
    }
    let mut file = fs::OpenOptions::new().create(true).append(true).open(file)?;
    file.write_all(&bytes[mark_len..])
}
