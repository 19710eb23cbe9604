//! Certificates, keys, and whom to trust.

mod authority;
mod certificate;
mod chain;
mod client;
mod error;
mod fingerprint;
mod identity;
mod key;
mod name;
mod pem;
mod pins;
mod server;
mod signing;
mod trust;
mod version_one;

use std::sync::{Arc, LazyLock};

pub use certificate::Certificate;
pub(crate) use client::ClientTls;
pub use error::CertificateError;
pub(crate) use error::HandshakeError;
use error::invalid;
pub use fingerprint::Fingerprint;
pub use identity::Identity;
pub use key::PrivateKey;
use pem::{pem_text, to_pem};
use rustls::SignatureScheme;
use rustls::crypto::CryptoProvider;
pub use server::{ClientCertificates, ServerTls};
pub use trust::Trust;

pub use self::authority::SigningRequest;

/// Our own, so that it does not matter which one the embedding program has installed.
static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()));

/// The signature schemes that a peer is offered.
///
/// They are chosen so that one with an unsupported key still shows its certificate, and the refusal
/// can name the cause. GnuTLS would otherwise hang up, or go on as a client without a certificate.
fn offered_schemes() -> Vec<SignatureScheme> {
    /// `rsa_pss_pss_sha256`, for RSA-PSS keys.
    const WITH_PSS_KEY: u16 = 0x0809;

    let mut schemes = PROVIDER.signature_verification_algorithms.supported_schemes();
    // GnuTLS takes the first that suits its kind of key, and 1024 bits are too few for this one.
    schemes.sort_by_key(|scheme| *scheme == SignatureScheme::RSA_PSS_SHA512);
    schemes.push(WITH_PSS_KEY.into());
    schemes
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
            let certificate = super::version_one::readable(certificate);
            rustls::crypto::verify_tls12_signature(message, &certificate, signature, algorithms)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signature: &rustls::DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            let algorithms = &PROVIDER.signature_verification_algorithms;
            let certificate = super::version_one::readable(certificate);
            rustls::crypto::verify_tls13_signature(message, &certificate, signature, algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<rustls::SignatureScheme> {
            super::offered_schemes()
        }
    };
}
use verify_handshake_signatures;
