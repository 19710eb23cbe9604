//! A private key, and a certificate chain with its key.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use rcgen::{BasicConstraints, IsCa, KeyUsagePurpose};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::{CertifiedKey, SigningKey};

use super::authority::{Signer, parameters};
use super::pem::{has_encrypted_key, pem_error};
use super::{Certificate, CertificateError, PROVIDER, invalid, pem_text, to_pem};

/// An RSA key of 2048 to 8192 bits, an ECDSA key on P-256 or P-384, or an Ed25519 key.
#[derive(Clone)]
pub struct PrivateKey {
    der: Arc<PrivateKeyDer<'static>>,
    pub(super) signer: Arc<dyn SigningKey>,
}

impl PrivateKey {
    /// A new ECDSA key on P-256.
    pub fn generate() -> Result<Self, CertificateError> {
        let pair =
            rcgen::KeyPair::generate().map_err(|cause| invalid("cannot make a key", cause))?;
        Self::from_der(PrivateKeyDer::Pkcs8(pair.serialize_der().into()))
    }

    /// A new RSA key of 4096 bits, as infinoted makes them. It takes a second or so.
    pub fn generate_rsa() -> Result<Self, CertificateError> {
        let pair =
            rcgen::KeyPair::generate_rsa_for(&rcgen::PKCS_RSA_SHA256, rcgen::RsaKeySize::_4096);
        let pair = pair.map_err(|cause| invalid("cannot make a key", cause))?;
        Self::from_der(PrivateKeyDer::Pkcs8(pair.serialize_der().into()))
    }

    /// The first key of a PEM file, in PKCS#1, SEC1 or unencrypted PKCS#8.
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
        Ok(Self {
            signer: signer.map_err(|_| invalid("the key is not usable", supported))?,
            der: Arc::new(der),
        })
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

/// A certificate, its issuers, and its private key.
#[derive(Clone, Debug)]
pub struct Identity {
    chain: Vec<Certificate>,
    key: PrivateKey,
}

impl Identity {
    /// Checks that `key` belongs to the first certificate of `chain`.
    pub fn new(chain: Vec<Certificate>, key: PrivateKey) -> Result<Self, CertificateError> {
        use x509_parser::prelude::{FromDer, X509Certificate};
        let own = chain.first().and_then(|own| X509Certificate::from_der(&own.der).ok());
        let public = key.signer.public_key();
        if own.zip(public).is_none_or(|((_, own), public)| own.public_key().raw != public.as_ref())
        {
            return Err(CertificateError::Invalid(
                "the key does not belong to the certificate".into(),
            ));
        }
        Ok(Self { chain, key })
    }

    /// Reads a chain and a key from PEM files, which may be one and the same.
    pub fn from_pem(chain: &[u8], key: &[u8]) -> Result<Self, CertificateError> {
        Self::new(Certificate::from_pem(chain)?, PrivateKey::from_pem(key)?)
    }

    /// A server's self-signed certificate for these host names and addresses.
    pub fn self_signed(
        hosts: &[&str],
        key: PrivateKey,
        lifetime: Duration,
    ) -> Result<Self, CertificateError> {
        Self::sign_itself(parameters(hosts.first().unwrap_or(&"localhost"), hosts, lifetime)?, key)
    }

    /// A new certificate authority, which can [`issue`](Self::issue) client certificates.
    pub fn new_authority(
        name: &str,
        key: PrivateKey,
        lifetime: Duration,
    ) -> Result<Self, CertificateError> {
        let mut parameters = parameters(name, &[], lifetime)?;
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.key_usages.push(KeyUsagePurpose::KeyCertSign);
        Self::sign_itself(parameters, key)
    }

    fn sign_itself(
        parameters: rcgen::CertificateParams,
        key: PrivateKey,
    ) -> Result<Self, CertificateError> {
        let signed = parameters
            .self_signed(&Signer::new(&key)?)
            .map_err(|cause| invalid("cannot sign", cause))?;
        Self::new(vec![Certificate::from_der(signed.der())?], key)
    }

    /// The own certificate.
    pub fn certificate(&self) -> &Certificate {
        &self.chain[0]
    }

    /// The own certificate, and then its issuers.
    pub fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    /// The private key.
    pub fn key(&self) -> &PrivateKey {
        &self.key
    }

    pub(super) fn resolver(&self) -> Arc<rustls::sign::SingleCertAndKey> {
        let chain = self.chain.iter().map(|certificate| certificate.der.clone()).collect();
        Arc::new(CertifiedKey::new(chain, self.key.signer.clone()).into())
    }
}
