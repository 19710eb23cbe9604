//! A certificate chain with its key.

use std::sync::Arc;
use std::time::Duration;

use rcgen::{BasicConstraints, IsCa, KeyUsagePurpose};
use rustls::sign::CertifiedKey;
use x509_parser::prelude::{FromDer, X509Certificate};

use super::signing::{Signer, parameters};
use super::{Certificate, CertificateError, PrivateKey, invalid};

/// A certificate, its issuers, and its private key.
///
/// ```
/// use std::time::Duration;
///
/// use infinote_net::tls::{Identity, PrivateKey, ServerTls};
///
/// let year = Duration::from_secs(365 * 24 * 3600);
/// let identity = Identity::self_signed(&["notes.example.org"], PrivateKey::generate()?, year)?;
/// assert!(identity.certificate().is_for_host("notes.example.org"));
/// let tls = ServerTls::new(&identity, None)?;
/// # Ok::<(), infinote_net::tls::CertificateError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Identity {
    chain: Vec<Certificate>,
    key: PrivateKey,
}

impl Identity {
    /// Pairs a chain with the key of its first certificate.
    ///
    /// # Errors
    ///
    /// If the chain is empty, or `key` does not belong to that certificate.
    pub fn new(chain: Vec<Certificate>, key: PrivateKey) -> Result<Self, CertificateError> {
        if !chain.first().is_some_and(|own| is_key_of(&key, own)) {
            let cause = "the key does not belong to the certificate";
            return Err(CertificateError::Invalid(cause.into()));
        }
        Ok(Self { chain, key })
    }

    /// Reads a chain and a key from PEM files, which may be one and the same.
    ///
    /// # Errors
    ///
    /// As for [`Certificate::from_pem`], [`PrivateKey::from_pem`] and [`new`](Self::new).
    pub fn from_pem(chain: &[u8], key: &[u8]) -> Result<Self, CertificateError> {
        Self::new(Certificate::from_pem(chain)?, PrivateKey::from_pem(key)?)
    }

    /// A server's self-signed certificate for these host names and addresses.
    ///
    /// # Errors
    ///
    /// If a host name is not ASCII, or the key cannot sign.
    pub fn self_signed(
        hosts: &[&str],
        key: PrivateKey,
        lifetime: Duration,
    ) -> Result<Self, CertificateError> {
        let common_name = hosts.first().unwrap_or(&"localhost");
        Self::sign_itself(parameters(common_name, hosts, lifetime)?, key)
    }

    /// A new certificate authority, which can [`issue`](Self::issue) client certificates.
    ///
    /// # Errors
    ///
    /// If the key cannot sign.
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

fn is_key_of(key: &PrivateKey, certificate: &Certificate) -> bool {
    let Ok((_, parsed)) = X509Certificate::from_der(&certificate.der) else { return false };
    let Some(public_key) = key.signer.public_key() else { return false };
    parsed.public_key().raw == public_key.as_ref()
}
