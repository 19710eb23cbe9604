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

fn read(file: &Path) -> Result<(String, FileEncoding), CertificateError> {
    let failed = |cause: String| invalid(&file.display().to_string(), cause);
    let bytes = match fs::read(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        other => other.map_err(|cause| failed(cause.to_string()))?,
    };
    let encoding = FileEncoding::marked(&bytes).unwrap_or(FileEncoding::UTF_8);
    Ok((encoding.decode(&bytes).map_err(|cause| failed(cause.to_string()))?.into_owned(), encoding))
}

pub(super) fn look_up(file: &Path, server: &str) -> Result<Option<Pin>, CertificateError> {
    for (number, line) in (1..).zip(read(file)?.0.lines().map(str::trim)) {
        let failed = |cause: String| invalid(&format!("{}, line {number}", file.display()), cause);
        if let Some(version) = line.strip_prefix(HEADER).filter(|version| *version != VERSION) {
            return Err(failed(format!("version {version} is newer than this program")));
        }
        match line
            .split_once(char::is_whitespace)
            .filter(|(name, _)| name.eq_ignore_ascii_case(server))
        {
            Some((_, pin)) if pin.trim() == "public" => return Ok(Some(Pin::Public)),
            Some((_, pin)) => {
                return pin
                    .parse()
                    .map(|pin| Some(Pin::Exactly(pin)))
                    .map_err(|cause| failed(cause.to_string()));
            }
            None => {}
        }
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
    let append = || {
        let bom = encoding.encode("").map_err(io::Error::other)?.len();
        let bytes = encoding.encode(&line).map_err(io::Error::other)?;
        file.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::OpenOptions::new().create(true).append(true).open(file)?.write_all(&bytes[bom..])
    };
    append()
        .map_err(|cause: io::Error| invalid(&format!("cannot pin in {}", file.display()), cause))
}
