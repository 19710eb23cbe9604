//! Certificates, keys, and whom to trust.

mod authority;
mod certificate;
mod error;
mod identity;
mod pem;
mod pins;
mod server;
mod trust;

use std::sync::{Arc, LazyLock};

pub use certificate::{Certificate, Fingerprint};
pub use error::CertificateError;
use error::invalid;
pub use identity::{Identity, PrivateKey};
use pem::{pem_text, to_pem};
use rustls::crypto::CryptoProvider;
pub use server::{ClientCertificates, ServerTls};
pub use trust::Trust;
pub(crate) use trust::connect;

pub use self::authority::SigningRequest;

/// Our own, so that it does not matter which one the embedding program has installed.
static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::aws_lc_rs::default_provider()));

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
