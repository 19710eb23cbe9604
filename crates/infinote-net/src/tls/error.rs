//! Why a certificate or key is refused.

use std::io;
use std::str::FromStr;

use super::Fingerprint;

/// Why a certificate or key cannot be used or believed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CertificateError {
    /// It cannot be read or made.
    #[error("{0}")]
    Invalid(String),
    /// Nobody who is trusted vouches for the server.
    #[error(
        "the server's certificate is not trusted ({cause}). If its administrator confirms the \
         fingerprint {found}, pin that, or give the certificate of its authority"
    )]
    #[non_exhaustive]
    Untrusted {
        /// What the verification said.
        cause: String,
        /// The certificate that the server showed.
        found: Fingerprint,
    },
    /// The server shows another certificate than the pinned one.
    #[error(
        "the server's certificate has changed to {found}, so somebody may be listening in. If its \
         administrator confirms that fingerprint, {remedy}"
    )]
    #[non_exhaustive]
    Changed {
        /// The certificate that the server showed.
        found: Fingerprint,
        /// How to accept it.
        remedy: String,
    },
    /// The server's certificate is not valid at this time.
    #[error(
        "the server's certificate is valid only {0}. Check this computer's clock, and ask the administrator to renew it"
    )]
    Expired(String),
}

pub(super) fn invalid(what: &str, cause: impl ToString) -> CertificateError {
    CertificateError::Invalid(format!("{what}: {}", cause.to_string()))
}

impl FromStr for Fingerprint {
    type Err = CertificateError;

    fn from_str(text: &str) -> Result<Self, CertificateError> {
        Self::from_hex(text)
            .ok_or_else(|| invalid("not a SHA-256 fingerprint", "expected 64 hexadecimal digits"))
    }
}

/// Why a TLS handshake failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum HandshakeError {
    /// The socket or the TLS protocol failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// This side refused a certificate, or could not set up TLS.
    #[error(transparent)]
    Certificate(#[from] CertificateError),
}
