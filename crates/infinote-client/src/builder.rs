//! How a client connects.

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use infinote_common::xml::XmlLimits;
use infinote_net::tls::{Identity, Trust};
use infinote_net::{ConnectOptions, DEFAULT_PORT, NetError, TlsMode, Transport};

use crate::{Client, Url};

type Dialing = Pin<Box<dyn Future<Output = io::Result<Box<dyn Transport>>> + Send>>;

/// The settings of a [`Client`].
#[derive(Clone)]
pub struct ClientBuilder {
    pub(crate) url: Url,
    pub(crate) options: ConnectOptions,
    pub(crate) timeout: Duration,
    pub(crate) reconnect: bool,
    pub(crate) longest_pause: Duration,
    name_server: Option<SocketAddr>,
    connector: Option<Arc<dyn Fn() -> Dialing + Send + Sync>>,
}

impl ClientBuilder {
    pub(crate) fn new(url: Url) -> Self {
        let mut options = ConnectOptions::new(&url.host, url.port.unwrap_or(DEFAULT_PORT));
        options.name = url.name.clone().unwrap_or(options.name);
        // Another client's longest message has to fit, with what the server adds to it.
        options.limits.message_bytes *= 16;
        let is_local = url.host == "localhost"
            || url.host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback());
        options.tls = if is_local { TlsMode::Preferred } else { TlsMode::Required };
        Self {
            url,
            options,
            timeout: Duration::from_secs(30),
            reconnect: true,
            longest_pause: Duration::from_secs(5),
            name_server: None,
            connector: None,
        }
    }

    /// Whether to encrypt. The default is to require it, except on the loopback.
    #[must_use]
    pub fn tls(mut self, mode: TlsMode) -> Self {
        self.options.tls = mode;
        self
    }

    /// Which servers to believe. The default is the system's roots. For self-signed certificates use
    /// [`Trust::first_use`] or [`Trust::pinned`].
    #[must_use]
    pub fn trust(mut self, trust: Trust) -> Self {
        self.options.trust = trust;
        self
    }

    /// Logs in with a client certificate.
    #[must_use]
    pub fn identity(mut self, identity: Identity) -> Self {
        self.options.identity = Some(identity);
        self
    }

    /// Logs in with a password, if the server takes one. It is never sent in the clear, unless
    /// [`danger_password_in_clear`](Self::danger_password_in_clear) says so.
    #[must_use]
    pub fn password(mut self, name: &str, password: &str) -> Self {
        (self.options.name, self.options.password) = (name.into(), Some(password.into()));
        self
    }

    /// Sends the password even without TLS, as may be right inside a tunnel.
    #[must_use]
    pub fn danger_password_in_clear(mut self) -> Self {
        self.options.danger_password_in_clear = true;
        self
    }

    /// How long to wait for a connection, an answer, or the next part of a note. The default is 30 s.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Whether to connect again when the link is lost, as it does by default.
    #[must_use]
    pub fn reconnect(self, reconnect: bool) -> Self {
        Self { reconnect, ..self }
    }

    /// Sets the longest pause between two attempts to reconnect. The default is 5 s.
    #[must_use]
    pub fn longest_pause(self, longest_pause: Duration) -> Self {
        Self { longest_pause, ..self }
    }

    /// What a message from the server may cost.
    #[must_use]
    pub fn limits(mut self, limits: XmlLimits) -> Self {
        self.options.limits = limits;
        self
    }

    /// Asks this name server for SRV records, instead of the system's.
    #[must_use]
    pub fn name_server(self, address: SocketAddr) -> Self {
        Self { name_server: Some(address), ..self }
    }

    /// Gets each byte stream from `connector` instead of TCP: a proxy, a tunnel, or memory.
    #[must_use]
    pub fn connector<T: Transport, F>(
        self,
        connector: impl Fn() -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = io::Result<T>> + Send + 'static,
    {
        let boxed = move || -> Dialing {
            let stream = connector();
            Box::pin(async { Ok(Box::new(stream.await?) as Box<dyn Transport>) })
        };
        Self { connector: Some(Arc::new(boxed)), ..self }
    }

    /// Connects and logs in.
    pub async fn connect(self) -> Result<Client, NetError> {
        Client::start(self).await
    }

    /// Returns at once with a client that is still connecting, as after a lost link. With
    /// [`Drafts`](crate::Drafts) its documents open meanwhile. [`Client::connected`] waits for it.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn connect_in_background(self) -> Client {
        Client::start_in_background(self)
    }

    /// Logs in over a stream that is open already. It cannot reconnect.
    pub async fn connect_over(self, stream: impl Transport) -> Result<Client, NetError> {
        let stream = Mutex::new(Some(stream));
        let take = move || {
            stream
                .lock()
                .ok()
                .and_then(|mut stream| stream.take())
                .ok_or(io::ErrorKind::NotConnected.into())
        };
        self.connector(move || std::future::ready(take())).reconnect(false).connect().await
    }

    pub(crate) async fn dial(&self) -> io::Result<Box<dyn Transport>> {
        match &self.connector {
            Some(connector) => connector().await,
            None => Ok(Box::new(crate::dial::dial(&self.url, self.name_server).await?)),
        }
    }
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder")
            .field("url", &self.url)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
