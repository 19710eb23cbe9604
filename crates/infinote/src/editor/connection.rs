//! The helper's connection to its server, which is made when it is first needed.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Result, ensure};
use infinote_client::{Browser, BrowserStatus, Client, ClientBuilder, Fingerprint, NetError, Url};

use crate::remote::{Remote, is_transient};

/// A server that has not answered by then counts as away, so that known notes open without it.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Connection {
    remote: Remote,
    name: String,
    builder: Mutex<ClientBuilder>,
    client: tokio::sync::Mutex<Option<Client>>,
}

impl Connection {
    pub fn new(remote: Remote, url: &Url) -> Result<Self> {
        let name = remote.name(url);
        // Drafts are filed under the login name, which must not change with a later password.
        let mut url = url.clone();
        url.name = Some(name.clone());
        let builder = Mutex::new(remote.builder(&url)?);
        Ok(Self { remote, name, builder, client: tokio::sync::Mutex::default() })
    }

    fn settings(&self) -> MutexGuard<'_, ClientBuilder> {
        self.builder.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes a new certificate an error, unless it is the `confirmed` one.
    pub fn ask_about_certificates(&self, confirmed: Option<Fingerprint>) -> Result<()> {
        if let Some(trust) = self.remote.asking_trust(confirmed)? {
            let mut builder = self.settings();
            *builder = builder.clone().trust(trust);
        }
        Ok(())
    }

    pub async fn set_password(&self, password: &str) -> Result<()> {
        let client = self.client.lock().await;
        ensure!(
            client.as_ref().is_none_or(|client| client.status() == BrowserStatus::Closed),
            "it has logged in already; the password needs a new helper"
        );
        let mut builder = self.settings();
        *builder = builder.clone().password(&self.name, password);
        Ok(())
    }

    /// The client, which may still be waiting for a server that is away.
    pub async fn client(&self) -> Result<Client, NetError> {
        let mut current = self.client.lock().await;
        let patience = match &*current {
            Some(client) if client.status() != BrowserStatus::Closed => return Ok(client.clone()),
            // The server has turned that one down, and this attempt has to tell why.
            Some(_) => Duration::MAX,
            None => PATIENCE,
        };
        let builder = self.settings().clone();
        let client = match tokio::time::timeout(patience, builder.clone().connect()).await {
            Ok(Ok(client)) => client,
            Ok(Err(error)) if !is_transient(&error) => return Err(error),
            Ok(Err(error)) => {
                eprintln!("infinote: waiting for the server: {error}");
                builder.connect_in_background()
            }
            Err(_timed_out) => builder.connect_in_background(),
        };
        Ok(current.insert(client).clone())
    }

    /// Waits for a server that is away.
    pub async fn online(&self) -> Result<Client, NetError> {
        loop {
            let client = self.client().await?;
            if client.connected().await.is_ok() {
                return Ok(client);
            }
        }
    }

    /// Another connection, since one can have a note open only once.
    pub async fn second(&self) -> Result<Client, NetError> {
        let builder = self.settings().clone();
        builder.connect().await
    }

    pub async fn close(&self) {
        if let Some(client) = self.client.lock().await.take() {
            client.close().await;
        }
    }
}
