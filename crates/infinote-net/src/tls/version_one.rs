//! Certificates of X.509 version 1, which `openssl x509 -req` wrote by default until OpenSSL 3.2.
//!
//! webpki parses only version 3. So it is shown a stand-in: the same fields, marked as version 3.
//! The issuer's signature is still checked against the original bytes. That leaves all the rules
//! for chains to webpki.

use std::net::IpAddr;

use rustls::pki_types::{
    AlgorithmIdentifier, CertificateDer, InvalidSignature, SignatureVerificationAlgorithm,
};
use x509_parser::asn1_rs::Any;
use x509_parser::prelude::{FromDer, X509Certificate};
use yasna::models::ObjectIdentifier;
use yasna::{DERWriter, Tag};

use super::name::common_name;

const DER_INTEGER: u8 = 0x02;
/// Versions are counted from zero.
const VERSION_THREE: u8 = 2;
const SUBJECT_ALTERNATIVE_NAME: [u64; 4] = [2, 5, 29, 17];

/// A certificate of version 1, rewritten as version 3.
#[derive(Debug)]
pub(super) struct StandIn {
    pub der: CertificateDer<'static>,
    /// The part of `der` that webpki takes to be signed.
    rewritten_body: Vec<u8>,
    /// What the issuer has really signed.
    original_body: Vec<u8>,
}

impl StandIn {
    /// `None` unless `der` is a certificate of version 1.
    pub fn of(der: &[u8]) -> Option<Self> {
        let (trailing, certificate) = Any::from_der(der).ok()?;
        let (signature, body) = Any::from_der(certificate.data).ok()?;
        // Version 1 has no field for the version, and starts with the serial number.
        if !trailing.is_empty() || body.data.first() != Some(&DER_INTEGER) {
            return None;
        }
        let (_, parsed) = X509Certificate::from_der(der).ok()?;
        let name = common_name(parsed.subject());

        let rewritten_body = yasna::construct_der(|out| {
            out.write_sequence(|fields| {
                fields.next().write_tagged(Tag::context(0), |out| out.write_u8(VERSION_THREE));
                fields.next().write_der(body.data);
                if let Some(name) = &name {
                    fields.next().write_tagged(Tag::context(3), |out| write_extensions(out, name));
                }
            })
        });
        let rewritten = yasna::construct_der(|out| {
            out.write_sequence(|parts| {
                parts.next().write_der(&rewritten_body);
                parts.next().write_der(signature);
            })
        });
        let original_body = certificate.data.strip_suffix(signature)?.to_vec();
        Some(Self { der: rewritten.into(), rewritten_body, original_body })
    }
}

/// Version 1 can name a host only in its common name, and webpki looks only at alternative names.
fn write_extensions(out: DERWriter<'_>, common_name: &str) {
    let names = yasna::construct_der(|out| {
        out.write_sequence(|names| write_host(names.next(), common_name))
    });
    out.write_sequence(|extensions| {
        extensions.next().write_sequence(|extension| {
            extension.next().write_oid(&ObjectIdentifier::from_slice(&SUBJECT_ALTERNATIVE_NAME));
            extension.next().write_bytes(&names);
        })
    })
}

fn write_host(out: DERWriter<'_>, host: &str) {
    const DNS_NAME: u64 = 2;
    const IP_ADDRESS: u64 = 7;
    let (kind, bytes) = match host.parse() {
        Ok(IpAddr::V4(address)) => (IP_ADDRESS, address.octets().to_vec()),
        Ok(IpAddr::V6(address)) => (IP_ADDRESS, address.octets().to_vec()),
        Err(_) => (DNS_NAME, host.as_bytes().to_vec()),
    };
    out.write_tagged_implicit(Tag::context(kind), |out| out.write_bytes(&bytes))
}

/// An algorithm that, asked about the signature of a stand-in, checks that of its original.
#[derive(Debug)]
pub(super) struct OverOriginal<'a> {
    pub algorithm: &'a dyn SignatureVerificationAlgorithm,
    pub stand_in: Option<&'a StandIn>,
}

impl SignatureVerificationAlgorithm for OverOriginal<'_> {
    fn verify_signature(
        &self,
        public_key: &[u8],
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), InvalidSignature> {
        let signed = match self.stand_in {
            Some(stand_in) if message == stand_in.rewritten_body => &stand_in.original_body,
            _ => message,
        };
        self.algorithm.verify_signature(public_key, signed, signature)
    }

    fn public_key_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.public_key_alg_id()
    }

    fn signature_alg_id(&self) -> AlgorithmIdentifier {
        self.algorithm.signature_alg_id()
    }
}

/// The certificate in a form that webpki parses. It has the same key.
pub(super) fn readable<'a>(der: &CertificateDer<'a>) -> CertificateDer<'a> {
    match StandIn::of(der) {
        Some(stand_in) => stand_in.der,
        None => der.clone(),
    }
}
