//! A certificate chain with its key.

use std::sync::Arc;
use std::time::Duration;

use rcgen::{BasicConstraints, IsCa, KeyUsagePurpose};
use rustls::sign::CertifiedKey;

use super::signing::{Signer, parameters};
use super::{Certificate, CertificateError, PrivateKey, invalid};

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
