//! Whether a peer's certificate leads to a trusted authority, and if not, why.

use std::time::Duration;

use infinote_common::Timestamp;
use rustls::DistinguishedName;
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, TrustAnchor, UnixTime,
};
use webpki::{EndEntityCert, ExtendedKeyUsageValidator, KeyPurposeIdIter, KeyUsage};

use super::version_one::{OverOriginal, StandIn};
use super::{Certificate, CertificateError, PROVIDER, invalid};

/// webpki follows no longer chains. This also bounds the work that a peer can cause here.
const MOST_ISSUERS: usize = 7;

/// Why a chain is refused.
#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum ChainError {
    #[error("{subject:?} is valid only {period}; renew it, or check this computer's clock")]
    OutOfDate { subject: String, period: String },
    #[error(
        "{subject:?} has {key}, which is not supported; replace it with one that has a plain RSA \
         key of 2048 bits or more, an ECDSA key or an Ed25519 key"
    )]
    Key { subject: String, key: String },
    #[error("no trusted authority has signed it")]
    UnknownIssuer,
    #[error("it is not for the host {0}")]
    OtherHost(String),
    #[error("its extended key usage does not allow this; issue it again with {0}")]
    Purpose(&'static str),
    #[error(
        "it or an issuer is signed with an algorithm that is not supported, such as SHA-1 or MD5; \
         issue it again with SHA-256"
    )]
    Algorithm,
    #[error("it is marked as an authority; issue it again without CA:true")]
    IsAuthority,
    #[error("its chain breaks a rule of X.509: {0}")]
    Other(webpki::Error),
}

/// What a certificate is shown as.
#[derive(Clone, Copy)]
pub(super) enum Usage<'a> {
    Client,
    Server(&'a ServerName<'a>),
}

impl ExtendedKeyUsageValidator for Usage<'_> {
    fn validate(&self, purposes: KeyPurposeIdIter<'_, '_>) -> Result<(), webpki::Error> {
        const ANY: &[usize] = &[2, 5, 29, 37, 0];
        if let Self::Server(_) = self {
            return KeyUsage::server_auth().validate(purposes);
        }
        // infinoted does not look at the purpose, so certificates made for servers are in use.
        let allowed = [KeyUsage::CLIENT_AUTH_REPR, KeyUsage::SERVER_AUTH_REPR, ANY];
        let mut is_restricted = false;
        for purpose in purposes {
            if allowed.contains(&purpose?.to_decoded_oid().as_slice()) {
                return Ok(());
            }
            is_restricted = true;
        }
        if is_restricted {
            // The newer variant has a context that only webpki can make.
            #[expect(deprecated)]
            return Err(webpki::Error::RequiredEkuNotFound);
        }
        Ok(())
    }
}

/// What a peer has shown: its own certificate, and others that may be its issuers.
#[derive(Clone, Copy)]
pub(super) struct Chain<'a> {
    pub own: &'a Certificate,
    pub issuers: &'a [CertificateDer<'a>],
}

impl Chain<'_> {
    fn certificates(&self) -> Vec<Certificate> {
        let mut certificates = vec![self.own.clone()];
        for der in self.issuers.iter().take(MOST_ISSUERS) {
            if let Ok(issuer) = Certificate::from_der(der) {
                certificates.push(issuer);
            }
        }
        certificates
    }
}

#[derive(Debug)]
struct Authority {
    certificate: Certificate,
    anchor: TrustAnchor<'static>,
}

/// The certificates that are trusted to sign others.
#[derive(Debug, Default)]
pub(super) struct Authorities(Vec<Authority>);

impl Authorities {
    pub fn new(certificates: &[Certificate]) -> Result<Self, CertificateError> {
        let mut authorities = Self::default();
        for certificate in certificates {
            authorities.add(certificate.clone())?;
        }
        Ok(authorities)
    }

    pub fn add(&mut self, certificate: Certificate) -> Result<(), CertificateError> {
        let anchor = webpki::anchor_from_trusted_cert(&certificate.der)
            .map_err(|cause| invalid(certificate.subject(), cause))?
            .to_owned();
        self.0.push(Authority { certificate, anchor });
        Ok(())
    }

    pub fn subjects(&self) -> Vec<DistinguishedName> {
        self.0.iter().map(|known| DistinguishedName::in_sequence(&known.anchor.subject)).collect()
    }

    /// Checks the chain, and that all of it is valid at `now`, the authority included.
    pub fn verify(
        &self,
        chain: Chain<'_>,
        usage: Usage<'_>,
        now: UnixTime,
    ) -> Result<(), ChainError> {
        // To webpki an authority is a name and a key, which never expire.
        let mut anchors = Vec::new();
        for authority in &self.0 {
            if check_dates(&authority.certificate, now).is_ok() {
                anchors.push(authority.anchor.clone());
            }
        }
        let Err(error) = find_path(chain, &anchors, usage, now) else { return Ok(()) };
        Err(self.explain(error, chain, usage, Some(now)))
    }

    /// Checks the chain, whether or not it is valid today.
    pub fn verify_at_any_time(&self, chain: Chain<'_>, usage: Usage<'_>) -> Result<(), ChainError> {
        let anchors: Vec<_> = self.0.iter().map(|authority| authority.anchor.clone()).collect();
        // webpki insists on a time. If the chain was ever valid, it was when its last link began.
        let mut error = webpki::Error::UnknownIssuer;
        for certificate in chain.certificates() {
            let start = Duration::from_secs(certificate.validity().start().as_secs());
            match find_path(chain, &anchors, usage, UnixTime::since_unix_epoch(start)) {
                Ok(()) => return Ok(()),
                Err(webpki::Error::CertNotValidYet { .. }) => {}
                Err(other) => error = other,
            }
        }
        Err(self.explain(error, chain, usage, None))
    }

    /// webpki's errors do not say which certificate is at fault, nor what to do about it.
    fn explain(
        &self,
        error: webpki::Error,
        chain: Chain<'_>,
        usage: Usage<'_>,
        now: Option<UnixTime>,
    ) -> ChainError {
        use webpki::Error;

        #[expect(deprecated)]
        match (&error, usage) {
            (Error::CertNotValidForName(_), Usage::Server(host)) => {
                return ChainError::OtherHost(host.to_str().into_owned());
            }
            (Error::RequiredEkuNotFoundContext(_), _) => return ChainError::Purpose("serverAuth"),
            (Error::RequiredEkuNotFound, _) => return ChainError::Purpose("clientAuth"),
            _ => {}
        }
        for certificate in self.involved_in(chain) {
            if let Some(now) = now
                && let Err(fault) = check_dates(&certificate, now)
            {
                return fault;
            }
            if let Err(fault) = check_key(&certificate) {
                return fault;
            }
        }
        match error {
            Error::UnknownIssuer | Error::InvalidSignatureForPublicKey => ChainError::UnknownIssuer,
            Error::UnsupportedSignatureAlgorithmContext(_) => ChainError::Algorithm,
            Error::CaUsedAsEndEntity => ChainError::IsAuthority,
            other => ChainError::Other(other),
        }
    }

    /// The certificates of the chain, and the authorities that they name as their issuers.
    fn involved_in(&self, chain: Chain<'_>) -> Vec<Certificate> {
        let shown = chain.certificates();
        let mut involved = shown.clone();
        for Authority { certificate, .. } in &self.0 {
            if shown.iter().any(|link| link.issuer == certificate.subject()) {
                involved.push(certificate.clone());
            }
        }
        involved
    }
}

fn find_path(
    chain: Chain<'_>,
    anchors: &[TrustAnchor<'_>],
    usage: Usage<'_>,
    time: UnixTime,
) -> Result<(), webpki::Error> {
    let stand_in = StandIn::of(&chain.own.der);
    let stand_in = stand_in.as_ref();
    let mut adapted = Vec::new();
    for &algorithm in PROVIDER.signature_verification_algorithms.all {
        adapted.push(OverOriginal { algorithm, stand_in });
    }
    let algorithms: Vec<&dyn SignatureVerificationAlgorithm> =
        adapted.iter().map(|algorithm| algorithm as _).collect();

    let own = EndEntityCert::try_from(stand_in.map_or(&chain.own.der, |stand_in| &stand_in.der))?;
    own.verify_for_usage(&algorithms, anchors, chain.issuers, time, usage, None, None)?;
    if let Usage::Server(host) = usage {
        own.verify_is_valid_for_subject_name(host)?;
    }
    Ok(())
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Result<(), ChainError> {
    if certificate.validity().contains(&Timestamp::from_secs(now.as_secs())) {
        return Ok(());
    }
    Err(ChainError::OutOfDate {
        subject: certificate.short_subject(),
        period: certificate.period(),
    })
}

/// Without this check, such a key fails later in the handshake as a bad signature.
pub(super) fn check_key(certificate: &Certificate) -> Result<(), ChainError> {
    match certificate.unsupported_key() {
        Some(key) => Err(ChainError::Key { subject: certificate.short_subject(), key }),
        None => Ok(()),
    }
}
