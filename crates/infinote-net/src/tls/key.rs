//! A private key.

use std::fmt;
use std::sync::Arc;

use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::SigningKey;

use super::pem::{has_encrypted_key, pem_error};
use super::{CertificateError, PROVIDER, invalid, pem_text, to_pem};

/// An RSA key of 2048 to 8192 bits, an ECDSA key on P-256 or P-384, or an Ed25519 key.
#[derive(Clone)]
pub struct PrivateKey {
    der: Arc<PrivateKeyDer<'static>>,
    pub(super) signer: Arc<dyn SigningKey>,
}

impl PrivateKey {
    /// A new ECDSA key on P-256.
    ///
    /// # Errors
    ///
    /// If the cryptographic library fails.
    pub fn generate() -> Result<Self, CertificateError> {
        let pair =
            rcgen::KeyPair::generate().map_err(|cause| invalid("cannot make a key", cause))?;
        Self::from_der(PrivateKeyDer::Pkcs8(pair.serialize_der().into()))
    }

    /// A new RSA key of 4096 bits, as infinoted makes them. It takes a second or so.
    ///
    /// # Errors
    ///
    /// If the cryptographic library fails.
    pub fn generate_rsa() -> Result<Self, CertificateError> {
        let pair =
            rcgen::KeyPair::generate_rsa_for(&rcgen::PKCS_RSA_SHA256, rcgen::RsaKeySize::_4096);
        let pair = pair.map_err(|cause| invalid("cannot make a key", cause))?;
        Self::from_der(PrivateKeyDer::Pkcs8(pair.serialize_der().into()))
    }

    /// The first key of a PEM file, in PKCS#1, SEC1 or unencrypted PKCS#8.
    ///
    /// # Errors
    ///
    /// If there is no key, or it is encrypted, damaged or of a kind that is not supported.
    pub fn from_pem(file: &[u8]) -> Result<Self, CertificateError> {
        let text = pem_text(file)?;
        match PrivateKeyDer::from_pem_slice(text.as_bytes()) {
            Ok(der) => Self::from_der(der),
            Err(_) if has_encrypted_key(&text) => Err(invalid(
                "the key is encrypted",
                "write a copy without the passphrase, with `openssl pkey -in FILE -out NEW-FILE`",
            )),
            Err(cause) => Err(pem_error("private key", cause)),
        }
    }

    fn from_der(der: PrivateKeyDer<'static>) -> Result<Self, CertificateError> {
        let signer = PROVIDER.key_provider.load_private_key(der.clone_key());
        let supported = "it must be RSA of 2048 to 8192 bits (not RSA-PSS), ECDSA on P-256 or \
            P-384, or Ed25519. Make a new one, as with `openssl genpkey -algorithm RSA -out FILE`, \
            and get a certificate for it";
        let signer = signer.map_err(|_| invalid("the key is not usable", supported))?;
        Ok(Self { der: Arc::new(der), signer })
    }

    /// The key as PEM.
    pub fn to_pem(&self) -> String {
        let label = match *self.der {
            PrivateKeyDer::Pkcs1(_) => "RSA PRIVATE KEY",
            PrivateKeyDer::Sec1(_) => "EC PRIVATE KEY",
            _ => "PRIVATE KEY",
        };
        to_pem(label, self.der.secret_der())
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PrivateKey(..)")
    }
}
