//! Asking for certificates, and issuing them.

use std::time::Duration;

use rcgen::{CertificateParams, Issuer};
use rustls::pki_types::CertificateSigningRequestDer;
use rustls::pki_types::pem::PemObject;
use x509_parser::prelude::{FromDer, X509CertificationRequest};

use super::name::common_name;
use super::pem::pem_error;
use super::signing::{Signer, only_common_name, parameters};
use super::{Certificate, CertificateError, Identity, PrivateKey, invalid, pem_text, to_pem};

/// A PKCS#10 request whose signature is good.
///
/// ```
/// use std::time::Duration;
///
/// use infinote_net::tls::{Identity, PrivateKey, SigningRequest};
///
/// let day = Duration::from_secs(24 * 3600);
/// let authority = Identity::new_authority("Example CA", PrivateKey::generate()?, day)?;
/// let key = PrivateKey::generate()?;
/// let chain = authority.issue(&SigningRequest::new("user-a", &key)?, day)?;
/// let client = Identity::new(chain, key)?;
/// assert_eq!(client.certificate().common_name(), Some("user-a"));
/// # Ok::<(), infinote_net::tls::CertificateError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SigningRequest {
    der: Vec<u8>,
    name: String,
    public_key: Vec<u8>,
}

impl SigningRequest {
    /// Asks for a certificate for `key` with the common name `name`.
    ///
    /// # Errors
    ///
    /// If the key cannot sign.
    pub fn new(name: &str, key: &PrivateKey) -> Result<Self, CertificateError> {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name = only_common_name(name);
        let request = parameters.serialize_request(&Signer::new(key)?);
        Self::from_der(request.map_err(|cause| invalid("cannot sign", cause))?.der())
    }

    /// Reads a request from PEM.
    ///
    /// # Errors
    ///
    /// If there is no request, or it is damaged, wrongly signed or without a common name.
    pub fn from_pem(file: &[u8]) -> Result<Self, CertificateError> {
        // GnuTLS writes the older label.
        let text = pem_text(file)?.replace("NEW CERTIFICATE REQUEST", "CERTIFICATE REQUEST");
        let der = CertificateSigningRequestDer::from_pem_slice(text.as_bytes());
        Self::from_der(&der.map_err(|cause| pem_error("certificate request", cause))?)
    }

    fn from_der(der: &[u8]) -> Result<Self, CertificateError> {
        let bad = |cause: String| invalid("the certificate request is not usable", cause);
        let (_, request) =
            X509CertificationRequest::from_der(der).map_err(|cause| bad(cause.to_string()))?;
        request.verify_signature().map_err(|cause| bad(cause.to_string()))?;
        let info = &request.certification_request_info;
        let name = common_name(&info.subject).ok_or_else(|| bad("it has no common name".into()))?;
        Ok(Self { der: der.to_vec(), name, public_key: info.subject_pki.raw.to_vec() })
    }

    /// The request as PEM.
    pub fn to_pem(&self) -> String {
        to_pem("CERTIFICATE REQUEST", &self.der)
    }

    /// The common name that it asks for.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl Identity {
    /// As an authority, signs a client certificate, and gives it with its issuers. Its subject is
    /// the request's common name and nothing else, so that it cannot pass for another account's.
    ///
    /// # Errors
    ///
    /// If this identity cannot sign, or the request's key is of a kind that is not supported.
    pub fn issue(
        &self,
        request: &SigningRequest,
        lifetime: Duration,
    ) -> Result<Vec<Certificate>, CertificateError> {
        let failed = |cause| invalid("cannot issue the certificate", cause);
        let issuer = Issuer::from_ca_cert_der(&self.certificate().der, Signer::new(self.key())?)
            .map_err(failed)?;
        let key = rcgen::SubjectPublicKeyInfo::from_der(&request.public_key).map_err(failed)?;
        let signed =
            parameters(&request.name, &[], lifetime)?.signed_by(&key, &issuer).map_err(failed)?;
        let mut chain = vec![Certificate::from_der(signed.der())?];
        chain.extend_from_slice(self.chain());
        Ok(chain)
    }
}
