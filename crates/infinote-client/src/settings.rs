//! Where a client connects to, and how.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use infinote_net::{ConnectOptions, DEFAULT_PORT, TlsMode, Transport};

use crate::Url;
use crate::dial::dial;

pub(crate) type Dialing = Pin<Box<dyn Future<Output = io::Result<Box<dyn Transport>>> + Send>>;

/// What a [`ClientBuilder`](crate::ClientBuilder) collects. Its calls describe the fields.
#[derive(Clone)]
pub(crate) struct Settings {
    pub url: Url,
    pub options: ConnectOptions,
    pub timeout: Duration,
    pub reconnect: bool,
    pub longest_pause: Duration,
    pub name_server: Option<SocketAddr>,
    pub connector: Option<Arc<dyn Fn() -> Dialing + Send + Sync>>,
}

impl Settings {
    pub fn new(url: Url) -> Self {
        let mut options = ConnectOptions::new(&url.host, url.port.unwrap_or(DEFAULT_PORT));
        if let Some(name) = &url.name {
            options.name = name.clone();
        }
        // Another client's longest message has to fit, with what the server adds to it.
        options.limits.message_bytes *= 16;
        let is_local =
            url.host == "localhost" || url.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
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

    /// Opens a byte stream to the server.
    pub async fn dial(&self) -> io::Result<Box<dyn Transport>> {
        match &self.connector {
            Some(connector) => connector().await,
            None => Ok(Box::new(dial(&self.url, self.name_server).await?)),
        }
    }
}
