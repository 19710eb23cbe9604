//! Where a client connects to, and how.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use infinote_net::{ConnectOptions, DEFAULT_PORT, TlsMode, Transport};

use crate::Url;
use crate::dial::dial;
use crate::proxy::HttpProxy;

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
        options.tls = if url.is_loopback() { TlsMode::Preferred } else { TlsMode::Required };
        options.websocket = url.websocket.clone();
        // There a server takes plain HTTP, and with it passwords, even if it requires TLS.
        options.danger_password_in_clear = url.websocket.is_some() && url.is_loopback();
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
        if let Some(connector) = &self.connector {
            return connector().await;
        }
        match HttpProxy::for_url(&self.url, |name| std::env::var(name).ok())? {
            Some(proxy) => {
                Ok(Box::new(proxy.connect(&self.options.host, self.options.port).await?))
            }
            None => Ok(Box::new(dial(&self.url, self.name_server).await?)),
        }
    }
}
