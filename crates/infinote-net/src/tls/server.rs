//! TLS on the server's side.

use std::io;
use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DistinguishedName, OtherError, ServerConfig};

use super::chain::{Authorities, Chain, Usage, check_key};
use super::{
    Certificate, CertificateError, HandshakeError, Identity, PROVIDER, invalid,
    verify_handshake_signatures,
};
use crate::Transport;

/// Which client certificates a server takes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClientCertificates {
    /// A certificate must be signed by one of these, which must itself be valid at the time.
    pub authorities: Vec<Certificate>,
    /// Whether a client must show one. That makes TLS required too. The default is `false`.
    pub required: bool,
    /// Takes certificates and authorities that have expired, or are not valid yet.
    /// The default is `false`.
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
    ///
    /// # Errors
    ///
    /// If `clients` has no authority, or one that cannot be used.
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

    /// Whether a client must show a certificate.
    // For infinote-server, which takes streams that were encrypted elsewhere.
    #[doc(hidden)]
    pub fn requires_certificates(&self) -> bool {
        self.clients_required
    }

    /// Makes the handshake with a client that begins with it, and gives its verified certificate.
    // For infinote-server, which shares its port with HTTPS.
    #[doc(hidden)]
    pub async fn accept_directly(
        &self,
        transport: Box<dyn Transport>,
    ) -> io::Result<(Box<dyn Transport>, Option<Certificate>)> {
        match self.accept(transport).await {
            Ok((stream, certificate)) => Ok((Box::new(stream), certificate)),
            Err(HandshakeError::Io(cause)) => Err(cause),
            Err(HandshakeError::Certificate(cause)) => Err(io::Error::other(cause)),
        }
    }

    pub(crate) async fn accept(
        &self,
        transport: Box<dyn Transport>,
    ) -> Result<(impl Transport + use<>, Option<Certificate>), HandshakeError> {
        let acceptor = tokio_rustls::TlsAcceptor::from(self.config.clone());
        let stream = acceptor.accept(transport).await.map_err(handshake_error)?;
        let shown = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let certificate = shown.map(|der| Certificate::from_der(der)).transpose()?;
        Ok((stream, certificate))
    }
}

/// Unwraps a refusal by our [`Verifier`], which rustls would print in its debug form.
fn handshake_error(error: io::Error) -> HandshakeError {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>());
    if let Some(rustls::Error::InvalidCertificate(rustls::CertificateError::Other(other))) = cause
        && let Some(refusal) = other.0.downcast_ref::<CertificateError>()
    {
        return refusal.clone().into();
    }
    error.into()
}

#[derive(Debug)]
struct Verifier {
    authorities: Authorities,
    subjects: Vec<DistinguishedName>,
    required: bool,
    ignore_expiry: bool,
}

impl Verifier {
    fn new(clients: &ClientCertificates) -> Result<Self, CertificateError> {
        if clients.authorities.is_empty() {
            return Err(invalid("cannot verify client certificates", "there is no authority"));
        }
        let authorities = Authorities::new(&clients.authorities)?;
        Ok(Self {
            subjects: authorities.subjects(),
            authorities,
            required: clients.required,
            ignore_expiry: clients.danger_ignore_expiry,
        })
    }

    fn check(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), CertificateError> {
        let own = Certificate::from_der(own)?;
        let refused = |cause| {
            invalid(
                &format!("the client's certificate {:?} is refused", own.short_subject()),
                cause,
            )
        };
        check_key(&own).map_err(refused)?;
        let chain = Chain { own: &own, issuers };
        if self.ignore_expiry {
            self.authorities.verify_at_any_time(chain, Usage::Client).map_err(refused)
        } else {
            self.authorities.verify(chain, Usage::Client, now).map_err(refused)
        }
    }
}

impl ClientCertVerifier for Verifier {
    fn client_auth_mandatory(&self) -> bool {
        self.required
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.subjects
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        match self.check(own, issuers, now) {
            Ok(()) => Ok(ClientCertVerified::assertion()),
            Err(refusal) => {
                Err(rustls::CertificateError::Other(OtherError(Arc::new(refusal))).into())
            }
        }
    }

    verify_handshake_signatures!();
}
