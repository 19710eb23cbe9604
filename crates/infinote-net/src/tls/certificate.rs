//! One X.509 certificate.

use std::fmt;
use std::ops::RangeInclusive;

use infinote_common::Timestamp;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use x509_parser::oid_registry::OID_PKCS1_RSASSAPSS;
use x509_parser::prelude::{ASN1Time, FromDer, X509Certificate};
use x509_parser::public_key::PublicKey;

use super::name::{common_name, distinguished_name};
use super::pem::{pem_error, without_key_headers};
use super::{CertificateError, Fingerprint, invalid, pem_text, to_pem, version_one};

/// A certificate that could be parsed. That says nothing of who signed it.
#[derive(Clone, PartialEq, Eq)]
pub struct Certificate {
    pub(super) der: CertificateDer<'static>,
    subject: String,
    pub(super) issuer: String,
    common_name: Option<String>,
    validity: RangeInclusive<Timestamp>,
}

impl Certificate {
    /// Reads a certificate from DER.
    ///
    /// # Errors
    ///
    /// If the bytes are not an X.509 certificate.
    pub fn from_der(der: &[u8]) -> Result<Self, CertificateError> {
        let (_, parsed) =
            X509Certificate::from_der(der).map_err(|cause| invalid("not a certificate", cause))?;
        let from = timestamp(parsed.validity().not_before);
        let until = timestamp(parsed.validity().not_after);
        Ok(Self {
            der: der.to_vec().into(),
            subject: distinguished_name(parsed.subject()),
            issuer: distinguished_name(parsed.issuer()),
            common_name: common_name(parsed.subject()),
            validity: from..=until,
        })
    }

    /// Reads all certificates of a PEM file.
    ///
    /// # Errors
    ///
    /// If there is none, or one is damaged.
    pub fn from_pem(file: &[u8]) -> Result<Vec<Self>, CertificateError> {
        let text = without_key_headers(&pem_text(file)?);
        let mut certificates = Vec::new();
        for der in CertificateDer::pem_slice_iter(text.as_bytes()) {
            let der = der.map_err(|cause| pem_error("certificate", cause))?;
            certificates.push(Self::from_der(&der)?);
        }
        if certificates.is_empty() {
            return Err(invalid("no certificate", "expected a line -----BEGIN CERTIFICATE-----"));
        }
        Ok(certificates)
    }

    /// The certificate as PEM.
    pub fn to_pem(&self) -> String {
        to_pem("CERTIFICATE", &self.der)
    }

    /// The SHA-256 of the certificate's DER.
    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(&self.der)
    }

    /// Whose it is, as infinoted spells it: `O=Example,CN=user-a`, in the certificate's own order.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// The first `CN` of the subject, or `None` if it has none that is text.
    pub fn common_name(&self) -> Option<&str> {
        self.common_name.as_deref()
    }

    /// When it is valid.
    pub fn validity(&self) -> RangeInclusive<Timestamp> {
        self.validity.clone()
    }

    /// Whether it names this host, which is a domain name or a numeric address.
    pub fn is_for_host(&self, host: &str) -> bool {
        let der = version_one::readable(&self.der);
        let Ok(parsed) = webpki::EndEntityCert::try_from(&der) else { return false };
        let Ok(host) = ServerName::try_from(host) else { return false };
        parsed.verify_is_valid_for_subject_name(&host).is_ok()
    }

    /// The subject for messages, as a peer can make it very long.
    pub(super) fn short_subject(&self) -> String {
        self.subject.chars().take(200).collect()
    }

    /// Its validity in words: `from 2020-01-01 until 2021-02-03`.
    pub(super) fn period(&self) -> String {
        format!("from {} until {}", date(*self.validity.start()), date(*self.validity.end()))
    }

    /// Describes its key, if that is of a kind that GnuTLS takes and rustls does not.
    pub(super) fn unsupported_key(&self) -> Option<String> {
        let (_, parsed) = X509Certificate::from_der(&self.der).ok()?;
        if parsed.public_key().algorithm.algorithm == OID_PKCS1_RSASSAPSS {
            return Some("an RSA-PSS key".into());
        }
        let PublicKey::RSA(key) = parsed.public_key().parsed().ok()? else { return None };
        let bits = 8 * key.modulus.iter().skip_while(|byte| **byte == 0).count();
        if (2048..=8192).contains(&bits) {
            return None;
        }
        Some(format!("an RSA key of {bits} bits"))
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Certificate").field(&self.subject).finish()
    }
}

/// A time before the epoch becomes the epoch.
fn timestamp(time: ASN1Time) -> Timestamp {
    Timestamp::from_secs(time.timestamp().try_into().unwrap_or(0))
}

fn date(time: Timestamp) -> String {
    let seconds = i64::try_from(time.as_secs()).unwrap_or(i64::MAX);
    let time = time::OffsetDateTime::from_unix_timestamp(seconds);
    time.map(|time| time.date().to_string()).unwrap_or_default()
}
