//! TLS on the client's side.

use std::path::Path;
use std::sync::{Arc, LazyLock, OnceLock};

use infinote_common::Timestamp;
use rustls::ClientConfig;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};

use super::chain::{Authorities, Chain, Usage, check_key};
use super::pins::{self, Pin};
use super::trust::{Newcomers, Rule};
use super::{
    Certificate, CertificateError, Fingerprint, HandshakeError, Identity, PROVIDER, Trust, invalid,
    verify_handshake_signatures,
};
use crate::Transport;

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

/// What a client brings to a handshake.
pub(crate) struct ClientTls<'a> {
    pub host: &'a str,
    pub port: u16,
    pub trust: &'a Trust,
    pub identity: Option<&'a Identity>,
}

impl ClientTls<'_> {
    /// Makes the handshake, and pins the server's certificate if the trust asks for that.
    pub async fn connect(
        &self,
        transport: Box<dyn Transport>,
    ) -> Result<impl Transport + use<>, HandshakeError> {
        let host = ServerName::try_from(self.host.to_owned())
            .map_err(|cause| invalid("bad host name", cause))?;
        let verifier = Arc::new(Verifier {
            rule: self.trust.0.clone(),
            server: format!("{}:{}", self.host.to_lowercase(), self.port),
            verdict: OnceLock::new(),
        });
        let config = self.config(verifier.clone())?;
        let connector = tokio_rustls::TlsConnector::from(Arc::new(config));
        let handshake = connector.connect(host, transport).await;

        // Our refusal says more than the error that rustls makes of it, so it comes first.
        let verdict = verifier.verdict.get().cloned().transpose()?;
        let stream = handshake?;
        // Only now has the server proved that it has the key of the certificate.
        if let Some(Believed::AndPin(pin)) = verdict
            && let Rule::FirstUse(file, _) = &verifier.rule
        {
            pins::add(file, &verifier.server, pin)?;
        }
        Ok(stream)
    }

    fn config(&self, verifier: Arc<Verifier>) -> Result<ClientConfig, CertificateError> {
        let builder = ClientConfig::builder_with_provider(PROVIDER.clone())
            .with_safe_default_protocol_versions()
            .map_err(|cause| invalid("cannot set up TLS", cause))?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        Ok(match self.identity {
            Some(identity) => builder.with_client_cert_resolver(identity.resolver()),
            None => builder.with_no_client_auth(),
        })
    }
}

/// That a server's certificate is believed, and what is left to do.
#[derive(Clone, Copy, Debug)]
enum Believed {
    AsItIs,
    /// The server is new, and goes into the file of known servers.
    AndPin(Pin),
}

#[derive(Debug)]
struct Verifier {
    rule: Rule,
    /// Host and port.
    server: String,
    /// rustls passes on only its own errors, and a pin has to wait for the handshake's end.
    verdict: OnceLock<Result<Believed, CertificateError>>,
}

impl Verifier {
    fn check(
        &self,
        der: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<Believed, CertificateError> {
        let certificate = Certificate::from_der(der)?;
        let found = certificate.fingerprint();
        if !certificate.validity().contains(&Timestamp::from_secs(now.as_secs())) {
            return Err(CertificateError::Expired(certificate.period()));
        }
        check_key(&certificate).map_err(|cause| invalid("the server's certificate", cause))?;

        let signed_by = |authorities: &Authorities| {
            let chain = Chain { own: &certificate, issuers };
            match authorities.verify(chain, Usage::Server(host), now) {
                Ok(()) => Ok(Believed::AsItIs),
                Err(cause) => Err(CertificateError::Untrusted { cause: cause.to_string(), found }),
            }
        };
        match &self.rule {
            Rule::SystemRoots => signed_by(&SYSTEM_ROOTS),
            Rule::Authorities(trusted) if trusted.contains(&certificate) => Ok(Believed::AsItIs),
            Rule::Authorities(trusted) => signed_by(&Authorities::new(trusted)?),
            Rule::Pinned(pinned) if *pinned == found => Ok(Believed::AsItIs),
            Rule::Pinned(_) => {
                Err(CertificateError::Changed { found, remedy: "pin that one instead".into() })
            }
            Rule::FirstUse(file, newcomers) => {
                self.check_first_use(file, *newcomers, found, || signed_by(&SYSTEM_ROOTS).is_ok())
            }
        }
    }

    /// `is_publicly_signed` is asked only if no pin matches, as it loads the system's roots.
    fn check_first_use(
        &self,
        file: &Path,
        newcomers: Newcomers,
        found: Fingerprint,
        is_publicly_signed: impl FnOnce() -> bool,
    ) -> Result<Believed, CertificateError> {
        let Some(pin) = pins::look_up(file, &self.server)? else {
            if is_publicly_signed() {
                return Ok(Believed::AndPin(Pin::Public));
            }
            if newcomers.admits(found) {
                return Ok(Believed::AndPin(Pin::Exactly(found)));
            }
            return Err(CertificateError::Untrusted { cause: "it is new".into(), found });
        };
        if pin == Pin::Exactly(found) || is_publicly_signed() {
            return Ok(Believed::AsItIs);
        }
        let remedy = format!("remove the line for {} from {}", self.server, file.display());
        Err(CertificateError::Changed { found, remedy })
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
        // A verifier serves one handshake, so this is its only verdict.
        _ = self.verdict.set(verdict);
        result
    }

    verify_handshake_signatures!();
}
