//! PEM files.

use base64::Engine;
use infinote_common::encoding::FileEncoding;

use super::{CertificateError, invalid};

/// The text of a PEM file as an editor may have saved it.
pub(super) fn pem_text(file: &[u8]) -> Result<String, CertificateError> {
    let text = match FileEncoding::marked(file) {
        Some(encoding) => {
            encoding.decode(file).map_err(|cause| invalid("not a PEM file", cause))?
        }
        None => String::from_utf8_lossy(file),
    };
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

pub(super) fn to_pem(label: &str, der: &[u8]) -> String {
    let lines =
        der.chunks(48).map(|line| base64::engine::general_purpose::STANDARD.encode(line) + "\n");
    format!("-----BEGIN {label}-----\n{}-----END {label}-----\n", lines.collect::<String>())
}
