//! Certificates, keys, and whom to trust.

mod authority;
mod certificate;
mod identity;
mod pins;
mod server;
mod trust;

use std::sync::{Arc, LazyLock};

pub use certificate::{Certificate, Fingerprint};
pub use identity::{Identity, PrivateKey};
use infinote_common::directory::Token;
use rustls::crypto::CryptoProvider;
pub use server::{ClientCertificates, ServerTls};
pub use trust::Trust;
pub(crate) use trust::connect;

pub use self::authority::SigningRequest;

/// Our own, so that it does not matter which one the embedding program has installed.
static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()));

/// A number that nobody can guess.
pub fn random_token() -> Token {
    let mut bytes = [0; 16];
    // AWS-LC aborts the process rather than fail here.
    _ = aws_lc_rs::rand::fill(&mut bytes);
    Token(u128::from_le_bytes(bytes))
}

/// The SHA-256 of `parts`, one after the other.
pub fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    let mut context = aws_lc_rs::digest::Context::new(&aws_lc_rs::digest::SHA256);
    parts.iter().for_each(|part| context.update(part));
    let digest = context.finish();
    std::array::from_fn(|index| digest.as_ref()[index])
}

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

fn invalid(what: &str, cause: impl ToString) -> CertificateError {
    CertificateError::Invalid(format!("{what}: {}", cause.to_string()))
}

/// The text of a PEM file as an editor may have saved it.
fn pem_text(file: &[u8]) -> Result<String, CertificateError> {
    use infinote_common::encoding::FileEncoding;
    let text = match FileEncoding::marked(file) {
        Some(encoding) => {
            encoding.decode(file).map_err(|cause| invalid("not a PEM file", cause))?
        }
        None => String::from_utf8_lossy(file),
    };
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

fn to_pem(label: &str, der: &[u8]) -> String {
    use base64::Engine;
    let lines =
        der.chunks(48).map(|line| base64::engine::general_purpose::STANDARD.encode(line) + "\n");
    format!("-----BEGIN {label}-----\n{}-----END {label}-----\n", lines.collect::<String>())
}

/// The three methods that every verifier of ours leaves to rustls.
macro_rules! verify_handshake_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &rustls::DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            let algorithms = &PROVIDER.signature_verification_algorithms;
            rustls::crypto::verify_tls12_signature(message, certificate, signature, algorithms)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &rustls::DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            let algorithms = &PROVIDER.signature_verification_algorithms;
            rustls::crypto::verify_tls13_signature(message, certificate, signature, algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<rustls::SignatureScheme> {
            PROVIDER.signature_verification_algorithms.supported_schemes()
        }
    };
}
use verify_handshake_signatures;
