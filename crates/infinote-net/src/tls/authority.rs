//! Asking for certificates, and issuing them.

use std::time::Duration;

use rcgen::{
    CertificateParams, DistinguishedName, DnType, IsCa, Issuer, KeyUsagePurpose, SignatureAlgorithm,
};
use rustls::SignatureScheme;
use rustls::pki_types::CertificateSigningRequestDer;
use rustls::pki_types::pem::PemObject;
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo, X509CertificationRequest};

use super::certificate::common_name;
use super::pem::pem_error;
use super::{Certificate, CertificateError, Identity, PrivateKey, invalid, pem_text, to_pem};

/// A PKCS#10 request whose signature is good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SigningRequest {
    der: Vec<u8>,
    name: String,
    public_key: Vec<u8>,
}

impl SigningRequest {
    /// Asks for a certificate for `key` with the common name `name`.
    pub fn new(name: &str, key: &PrivateKey) -> Result<Self, CertificateError> {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name = only_common_name(name);
        let request = parameters.serialize_request(&Signer::new(key)?);
        Self::from_der(request.map_err(|cause| invalid("cannot sign", cause))?.der())
    }

    /// Reads a request from PEM.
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
        Ok([Certificate::from_der(signed.der())?]
            .into_iter()
            .chain(self.chain().iter().cloned())
            .collect())
    }
}

fn only_common_name(name: &str) -> DistinguishedName {
    let mut subject = DistinguishedName::new();
    subject.push(DnType::CommonName, name);
    subject
}

pub(super) fn parameters(
    name: &str,
    hosts: &[&str],
    lifetime: Duration,
) -> Result<CertificateParams, CertificateError> {
    const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
    let hosts: Vec<String> = hosts.iter().map(|host| (*host).to_owned()).collect();
    let mut parameters =
        CertificateParams::new(hosts).map_err(|cause| invalid("bad host name", cause))?;
    let now = time::OffsetDateTime::now_utc();
    // Some slack for clients whose clocks are behind.
    (parameters.not_before, parameters.not_after) =
        (now - time::Duration::hours(3), now + lifetime.min(LONGEST));
    parameters.distinguished_name = only_common_name(name);
    parameters.is_ca = IsCa::ExplicitNoCa;
    parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    Ok(parameters)
}

/// Lets rcgen sign with any key that rustls can read; by itself it knows only PKCS#8.
pub(super) struct Signer {
    signer: Box<dyn rustls::sign::Signer>,
    algorithm: &'static SignatureAlgorithm,
    public_key: Vec<u8>,
}

impl Signer {
    pub fn new(key: &PrivateKey) -> Result<Self, CertificateError> {
        let schemes = [
            (SignatureScheme::RSA_PKCS1_SHA256, &rcgen::PKCS_RSA_SHA256),
            (SignatureScheme::ECDSA_NISTP256_SHA256, &rcgen::PKCS_ECDSA_P256_SHA256),
            (SignatureScheme::ECDSA_NISTP384_SHA384, &rcgen::PKCS_ECDSA_P384_SHA384),
            (SignatureScheme::ED25519, &rcgen::PKCS_ED25519),
        ];
        let signer = schemes.into_iter().find_map(|(scheme, algorithm)| {
            let info = key.signer.public_key()?;
            let public_key =
                SubjectPublicKeyInfo::from_der(&info).ok()?.1.subject_public_key.data.to_vec();
            Some(Self { signer: key.signer.choose_scheme(&[scheme])?, algorithm, public_key })
        });
        signer.ok_or_else(|| invalid("cannot sign", "the key's algorithm is not supported"))
    }
}

impl rcgen::PublicKeyData for Signer {
    fn der_bytes(&self) -> &[u8] {
        &self.public_key
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        self.algorithm
    }
}

impl rcgen::SigningKey for Signer {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        self.signer.sign(message).map_err(|_| rcgen::Error::RemoteKeyError)
    }
}
