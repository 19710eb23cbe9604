//! What rcgen needs to make a certificate: its fields, and a key that signs.

use std::time::Duration;

use rcgen::{
    CertificateParams, DistinguishedName, DnType, IsCa, KeyUsagePurpose, SignatureAlgorithm,
};
use rustls::SignatureScheme;
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo};

use super::{CertificateError, PrivateKey, invalid};

pub(super) fn only_common_name(name: &str) -> DistinguishedName {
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
