//! PEM files.

use base64::Engine;
use infinote_common::encoding::FileEncoding;
use rustls::pki_types::pem;

use super::{CertificateError, invalid};

/// The text of a PEM file as an editor may have saved it.
pub(super) fn pem_text(file: &[u8]) -> Result<String, CertificateError> {
    let text = match FileEncoding::marked(file) {
        Some(encoding) => {
            encoding.decode(file).map_err(|cause| invalid("not a PEM file", cause))?
        }
        None => String::from_utf8_lossy(file),
    };
    let mut trimmed = String::new();
    for line in text.lines() {
        trimmed.push_str(line.trim());
        trimmed.push('\n');
    }
    Ok(trimmed)
}

/// The lines with which OpenSSL's older format starts an encrypted key.
fn is_key_header(line: &str) -> bool {
    line.starts_with("Proc-Type:") || line.starts_with("DEK-Info:")
}

pub(super) fn has_encrypted_key(text: &str) -> bool {
    text.lines().any(|line| is_key_header(line) || line == "-----BEGIN ENCRYPTED PRIVATE KEY-----")
}

/// rustls takes those lines for bad Base64, even while it looks only for certificates.
pub(super) fn without_key_headers(text: &str) -> String {
    let mut kept = String::new();
    for line in text.lines() {
        if !is_key_header(line) {
            kept.push_str(line);
            kept.push('\n');
        }
    }
    kept
}

/// Says in words why no `wanted` thing could be read.
pub(super) fn pem_error(wanted: &str, cause: pem::Error) -> CertificateError {
    let cause = match cause {
        pem::Error::NoItemsFound => "expected PEM, in which a line -----BEGIN …----- announces it",
        pem::Error::MissingSectionEnd { .. } => "the file ends before its line -----END …-----",
        _ => "the PEM is damaged; copy the file again",
    };
    invalid(&format!("no {wanted}"), cause)
}

pub(super) fn to_pem(label: &str, der: &[u8]) -> String {
    /// So many bytes make a line of 64 characters.
    const LINE_BYTES: usize = 48;
    let mut pem = format!("-----BEGIN {label}-----\n");
    for line in der.chunks(LINE_BYTES) {
        base64::engine::general_purpose::STANDARD.encode_string(line, &mut pem);
        pem.push('\n');
    }
    pem.push_str(&format!("-----END {label}-----\n"));
    pem
}
