//! TLS on the server's side.

use std::sync::Arc;
use std::time::Duration;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DistinguishedName, RootCertStore, ServerConfig};

use super::{
    Certificate, CertificateError, Identity, PROVIDER, invalid, verify_handshake_signatures,
};
use crate::{NetError, Transport};

/// Which client certificates a server takes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClientCertificates {
    /// A certificate must be signed by one of these.
    pub authorities: Vec<Certificate>,
    /// Whether a client must show one. That makes TLS required too. The default is `false`.
    pub required: bool,
    /// Takes certificates that have expired. The default is `false`.
    pub danger_ignore_expiry: bool,
}

impl ClientCertificates {
    /// Optional certificates from these authorities.
    pub fn new(authorities: Vec<Certificate>) -> Self {
        Self { authorities, required: false, danger_ignore_expiry: false }
    }
}

/// A server's certificate and its demands.
#[derive(Clone, Debug)]
pub struct ServerTls {
    config: Arc<ServerConfig>,
    required: bool,
    clients_required: bool,
}

impl ServerTls {
    /// Requires TLS under `identity`, and asks for client certificates if `clients` says which.
    pub fn new(
        identity: &Identity,
        clients: Option<&ClientCertificates>,
    ) -> Result<Self, CertificateError> {
        let builder = ServerConfig::builder_with_provider(PROVIDER.clone())
            .with_safe_default_protocol_versions();
        let builder = builder.map_err(|cause| invalid("cannot set up TLS", cause))?;
        let builder = match clients {
            Some(clients) => builder.with_client_cert_verifier(Arc::new(Verifier::new(clients)?)),
            None => builder.with_no_client_auth(),
        };
        let mut config = builder.with_cert_resolver(identity.resolver());
        // Nobody resumes, and a resumed session would outlive a change of authorities.
        config.send_tls13_tickets = 0;
        config.session_storage = Arc::new(rustls::server::NoServerSessionStorage {});
        let clients_required = clients.is_some_and(|clients| clients.required);
        Ok(Self { config: Arc::new(config), required: true, clients_required })
    }

    /// Lets clients go without TLS, unless they have to show a certificate.
    #[must_use]
    pub fn optional(self) -> Self {
        Self { required: self.clients_required, ..self }
    }

    pub(crate) fn is_required(&self) -> bool {
        self.required
    }

    pub(crate) async fn accept(
        &self,
        transport: Box<dyn Transport>,
    ) -> Result<(impl Transport, Option<Certificate>), NetError> {
        let stream = tokio_rustls::TlsAcceptor::from(self.config.clone()).accept(transport).await?;
        let shown = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let certificate = shown.map(|der| Certificate::from_der(der)).transpose()?;
        Ok((stream, certificate))
    }
}

#[derive(Debug)]
struct Verifier {
    chain: Arc<dyn ClientCertVerifier>,
    required: bool,
    ignore_expiry: bool,
}

pub(super) fn root_store(authorities: &[Certificate]) -> Result<RootCertStore, CertificateError> {
    let mut roots = RootCertStore::empty();
    for authority in authorities {
        roots.add(authority.der.clone()).map_err(|cause| invalid(authority.subject(), cause))?;
    }
    Ok(roots)
}

impl Verifier {
    fn new(clients: &ClientCertificates) -> Result<Self, CertificateError> {
        let roots = Arc::new(root_store(&clients.authorities)?);
        let chain = WebPkiClientVerifier::builder_with_provider(roots, PROVIDER.clone()).build();
        let chain = chain.map_err(|cause| invalid("cannot verify client certificates", cause))?;
        Ok(Self { chain, required: clients.required, ignore_expiry: clients.danger_ignore_expiry })
    }
}

impl ClientCertVerifier for Verifier {
    fn client_auth_mandatory(&self) -> bool {
        self.required
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.chain.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        let issued = self.ignore_expiry.then(|| Certificate::from_der(own).ok()).flatten();
        let issued = issued.map(|own| Duration::from_secs(own.validity().start().as_secs()));
        self.chain.verify_client_cert(own, issuers, issued.map_or(now, UnixTime::since_unix_epoch))
    }

    verify_handshake_signatures!();
}
