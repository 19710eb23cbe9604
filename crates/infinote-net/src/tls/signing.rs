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

/// The fields of a certificate that is no authority, and is valid from now on.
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
    parameters.not_before = now - time::Duration::hours(3);
    parameters.not_after = now + lifetime.min(LONGEST);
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
        let unsupported = || invalid("cannot sign", "the key's algorithm is not supported");
        let encoded = key.signer.public_key().ok_or_else(unsupported)?;
        let (_, info) = SubjectPublicKeyInfo::from_der(&encoded).map_err(|_| unsupported())?;
        let public_key = info.subject_public_key.data.to_vec();
        for (scheme, algorithm) in schemes {
            if let Some(signer) = key.signer.choose_scheme(&[scheme]) {
                return Ok(Self { signer, algorithm, public_key });
            }
        }
        Err(unsupported())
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
