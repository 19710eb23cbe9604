//! TLS on the client's side.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock, OnceLock};

use infinote_common::Timestamp;
use rustls::ClientConfig;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};

use super::chain::{Authorities, Chain, Usage, check_key};
use super::{
    Certificate, CertificateError, Fingerprint, PROVIDER, invalid, pins,
    verify_handshake_signatures,
};
use crate::{ConnectOptions, NetError, Transport};

static SYSTEM_ROOTS: LazyLock<Authorities> = LazyLock::new(|| {
    let mut roots = Authorities::default();
    for der in rustls_native_certs::load_native_certs().certs {
        // One odd certificate in the system's store must not spoil the others.
        if let Ok(certificate) = Certificate::from_der(&der) {
            _ = roots.add(certificate);
        }
    }
    roots
});

/// Which server certificates a client believes. One that has expired is never believed.
#[derive(Clone, Debug)]
pub struct Trust(Rule);

#[derive(Clone, Debug)]
enum Rule {
    SystemRoots,
    Authorities(Vec<Certificate>),
    Pinned(Fingerprint),
    FirstUse(PathBuf, Newcomers),
}

/// Which certificate is believed of a host that is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Newcomers {
    Any,
    Only(Option<Fingerprint>),
}

impl Trust {
    /// Those that the system's authorities have signed for the host.
    pub fn system_roots() -> Self {
        Self(Rule::SystemRoots)
    }

    /// These certificates themselves, and those that they have signed for the host. An authority
    /// that has expired vouches for nothing.
    pub fn authorities(authorities: Vec<Certificate>) -> Self {
        Self(Rule::Authorities(authorities))
    }

    /// Exactly this one, whatever host it names.
    pub fn pinned(fingerprint: Fingerprint) -> Self {
        Self(Rule::Pinned(fingerprint))
    }

    /// Those of the system's authorities, or else the one that the host showed first. That is noted
    /// in `file`, as SSH does. A host that once had a publicly signed one must go on having one.
    pub fn first_use(file: impl Into<PathBuf>) -> Self {
        Self(Rule::FirstUse(file.into(), Newcomers::Any))
    }

    /// Like [`first_use`](Self::first_use), for a program that asks its user first. A new host's own
    /// certificate is [`CertificateError::Untrusted`], unless it is the `confirmed` one.
    pub fn confirmed_first_use(file: impl Into<PathBuf>, confirmed: Option<Fingerprint>) -> Self {
        Self(Rule::FirstUse(file.into(), Newcomers::Only(confirmed)))
    }
}

#[derive(Debug)]
struct Verifier {
    rule: Rule,
    /// Host and port.
    server: String,
    /// rustls passes on only its own errors, and a pin has to wait for the handshake's end.
    verdict: OnceLock<Result<Option<pins::Pin>, CertificateError>>,
}

impl Verifier {
    fn check(
        &self,
        der: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<Option<pins::Pin>, CertificateError> {
        let certificate = Certificate::from_der(der)?;
        let found = certificate.fingerprint();
        if !certificate.validity().contains(&Timestamp::from_secs(now.as_secs())) {
            return Err(CertificateError::Expired(certificate.period()));
        }
        check_key(&certificate).map_err(|cause| invalid("the server's certificate", cause))?;
        let signed_by = |authorities: &Authorities| {
            let chain = Chain { own: &certificate, issuers };
            match authorities.verify(chain, Usage::Server(host), now) {
                Ok(()) => Ok(None),
                Err(cause) => Err(CertificateError::Untrusted { cause: cause.to_string(), found }),
            }
        };
        match &self.rule {
            Rule::SystemRoots => signed_by(&SYSTEM_ROOTS),
            Rule::Authorities(trusted) if trusted.contains(&certificate) => Ok(None),
            Rule::Authorities(trusted) => signed_by(&Authorities::new(trusted)?),
            Rule::Pinned(pinned) if *pinned == found => Ok(None),
            Rule::Pinned(_) => {
                Err(CertificateError::Changed { found, remedy: "pin that one instead".into() })
            }
            Rule::FirstUse(file, newcomers) => match pins::look_up(file, &self.server)? {
                Some(pins::Pin::Exactly(pinned)) if pinned == found => Ok(None),
                known if signed_by(&SYSTEM_ROOTS).is_ok() => {
                    Ok(known.is_none().then_some(pins::Pin::Public))
                }
                None if [Newcomers::Any, Newcomers::Only(Some(found))].contains(newcomers) => {
                    Ok(Some(pins::Pin::Exactly(found)))
                }
                None => Err(CertificateError::Untrusted { cause: "it is new".into(), found }),
                Some(_) => {
                    let remedy =
                        format!("remove the line for {} from {}", self.server, file.display());
                    Err(CertificateError::Changed { found, remedy })
                }
            },
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let verdict = self.check(own, issuers, host, now);
        let result = match verdict {
            Ok(_) => Ok(ServerCertVerified::assertion()),
            Err(_) => Err(rustls::CertificateError::ApplicationVerificationFailure.into()),
        };
        _ = self.verdict.set(verdict);
        result
    }

    verify_handshake_signatures!();
}

pub(crate) async fn connect(
    transport: Box<dyn Transport>,
    options: &ConnectOptions,
) -> Result<impl Transport, NetError> {
    let host = ServerName::try_from(options.host.clone())
        .map_err(|cause| invalid("bad host name", cause))?;
    let server = format!("{}:{}", options.host.to_lowercase(), options.port);
    let verifier =
        Arc::new(Verifier { rule: options.trust.0.clone(), server, verdict: OnceLock::new() });
    let builder =
        ClientConfig::builder_with_provider(PROVIDER.clone()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|cause| invalid("cannot set up TLS", cause))?;
    let builder = builder.dangerous().with_custom_certificate_verifier(verifier.clone());
    let config = match &options.identity {
        Some(identity) => builder.with_client_cert_resolver(identity.resolver()),
        None => builder.with_no_client_auth(),
    };
    let stream = tokio_rustls::TlsConnector::from(Arc::new(config)).connect(host, transport).await;
    let pin = verifier.verdict.get().cloned().transpose()?.flatten();
    let stream = stream?;
    if let (Some(pin), Rule::FirstUse(file, _)) = (pin, &verifier.rule) {
        pins::add(file, &verifier.server, pin)?;
    }
    Ok(stream)
}
