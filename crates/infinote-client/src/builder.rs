//! Setting up a client.

use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use infinote_common::directory::Secret;
use infinote_common::xml::XmlLimits;
use infinote_net::tls::{Identity, Trust};
use infinote_net::{NetError, TlsMode, Transport};

use crate::settings::{Dialing, Settings};
use crate::{Client, Url};

impl Client {
    /// Connects with the default settings. The path of the URL is not used.
    ///
    /// # Errors
    ///
    /// If `url` is no [`Url`], and as for [`ClientBuilder::connect`].
    ///
    /// # Cancel safety
    ///
    /// Cancelling it closes the connection.
    pub async fn connect(url: &str) -> Result<Self, NetError> {
        let url: Url =
            url.parse().map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        Self::builder(url).connect().await
    }

    /// Begins to set up a connection to the server of `url`.
    pub fn builder(url: Url) -> ClientBuilder {
        ClientBuilder { settings: Settings::new(url) }
    }
}

/// The settings of a [`Client`], from [`Client::builder`].
///
/// ```no_run
/// # async fn example() -> Result<(), Box<dyn std::error::Error>> {
/// use infinote_client::{Client, Trust};
///
/// let client = Client::builder("infinote://notes.example.org".parse()?)
///     .trust(Trust::first_use("known-servers"))
///     .password("user-a", "secret")
///     .connect()
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct ClientBuilder {
    settings: Settings,
}

impl ClientBuilder {
    /// Sets whether to encrypt. The default is to require it, except on the loopback.
    #[must_use]
    pub fn tls(mut self, mode: TlsMode) -> Self {
        self.settings.options.tls = mode;
        self
    }

    /// Sets which servers to believe. The default is the system's roots. For self-signed
    /// certificates use [`Trust::first_use`] or [`Trust::pinned`].
    #[must_use]
    pub fn trust(mut self, trust: Trust) -> Self {
        self.settings.options.trust = trust;
        self
    }

    /// Logs in with a client certificate.
    #[must_use]
    pub fn identity(mut self, identity: Identity) -> Self {
        self.settings.options.identity = Some(identity);
        self
    }

    /// Logs in with a password, if the server takes one. It is never sent in the clear, unless
    /// [`danger_password_in_clear`](Self::danger_password_in_clear) says so.
    #[must_use]
    pub fn password(mut self, name: &str, password: &str) -> Self {
        self.settings.options.name = name.into();
        self.settings.options.password = Some(password.into());
        self
    }

    /// Logs in with the secret of a share link or with a login token. It is guarded like a password.
    #[must_use]
    pub fn token(mut self, secret: Secret) -> Self {
        self.settings.options.token = Some(secret);
        self
    }

    /// Sends the password even without TLS, as may be right inside a tunnel.
    #[must_use]
    pub fn danger_password_in_clear(mut self) -> Self {
        self.settings.options.danger_password_in_clear = true;
        self
    }

    /// Sets how long to wait for a connection, an answer, or the next part of a note. The default
    /// is 30 s.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = timeout;
        self
    }

    /// Sets whether to connect again when the link is lost, as it does by default.
    #[must_use]
    pub fn reconnect(mut self, reconnect: bool) -> Self {
        self.settings.reconnect = reconnect;
        self
    }

    /// Sets the longest pause between two attempts to reconnect. The default is 5 s.
    #[must_use]
    pub fn longest_pause(mut self, longest_pause: Duration) -> Self {
        self.settings.longest_pause = longest_pause;
        self
    }

    /// Sets what a message from the server may cost.
    #[must_use]
    pub fn limits(mut self, limits: XmlLimits) -> Self {
        self.settings.options.limits = limits;
        self
    }

    /// Asks this name server for SRV records, instead of the system's.
    #[must_use]
    pub fn name_server(mut self, address: SocketAddr) -> Self {
        self.settings.name_server = Some(address);
        self
    }

    /// Gets each byte stream from `connector` instead of TCP: a proxy, a tunnel, or memory.
    #[must_use]
    pub fn connector<T: Transport, F>(
        mut self,
        connector: impl Fn() -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = io::Result<T>> + Send + 'static,
    {
        let boxed = move || -> Dialing {
            let stream = connector();
            Box::pin(async { Ok(Box::new(stream.await?) as Box<dyn Transport>) })
        };
        self.settings.connector = Some(Arc::new(boxed));
        self
    }

    /// Connects and logs in.
    ///
    /// # Errors
    ///
    /// If the server cannot be reached in time, is not trusted, or refuses the login. This first
    /// attempt is not repeated.
    ///
    /// # Cancel safety
    ///
    /// Cancelling it closes the connection.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub async fn connect(self) -> Result<Client, NetError> {
        Client::start(self.settings).await
    }

    /// Returns at once with a client that is still connecting, as after a lost link. With
    /// [`Drafts`](crate::Drafts) its documents open meanwhile. [`Client::connected`] waits for it.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn connect_in_background(self) -> Client {
        Client::start_in_background(self.settings)
    }

    /// Logs in over a stream that is open already. Such a client cannot reconnect.
    ///
    /// # Errors
    ///
    /// As for [`connect`](Self::connect).
    ///
    /// # Cancel safety
    ///
    /// Cancelling it drops the stream.
    pub async fn connect_over(self, stream: impl Transport) -> Result<Client, NetError> {
        // A connector can be called again and again, but only the first call gets the stream.
        let stream = Mutex::new(Some(stream));
        let connector = move || {
            let unused = stream.lock().ok().and_then(|mut stream| stream.take());
            std::future::ready(unused.ok_or(io::ErrorKind::NotConnected.into()))
        };
        self.connector(connector).reconnect(false).connect().await
    }
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder")
            .field("url", &self.settings.url)
            .field("options", &self.settings.options)
            .finish_non_exhaustive()
    }
}
