//! The flags with which every client command reaches its server.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_client::{
    Certificate, Client, ClientBuilder, Document, Identity, NetError, Rope, TlsMode, Trust, Url,
};
use infinote_common::{ErrorCode, NodePath};
use infinote_net::Incompatibility;
use infinote_net::tls::{Fingerprint, PrivateKey};

use crate::files;
use crate::terminal::ProgressBar;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Connection")]
pub struct Remote {
    /// The name to log in and to write under [default: the URL's, or else $USER]
    #[arg(long, env = "INFINOTE_NAME")]
    name: Option<String>,
    /// Read the password from the first line of this file, instead of $INFINOTE_PASSWORD or a prompt
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Do not encrypt. Without this, only a server on the loopback may lack TLS
    #[arg(long)]
    no_tls: bool,
    /// Send the password even without TLS
    #[arg(long)]
    danger_password_in_clear: bool,
    /// Trust only the certificates in this PEM file, and those that they signed
    #[arg(long, value_name = "FILE", conflicts_with = "fingerprint")]
    ca: Option<PathBuf>,
    /// Trust only the certificate with this SHA-256. By default the first one seen is pinned
    #[arg(long, value_name = "HEX")]
    fingerprint: Option<Fingerprint>,
    /// Log in with the certificate in this PEM file
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its key, if that is in another file
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// How long to wait for the server
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    timeout: u32,
}

pub fn read_password(file: &Path) -> Result<String> {
    Ok(files::read_text(file, None)?.0.split(['\r', '\n']).next().unwrap_or_default().into())
}

fn read_identity(chain_file: &Path, key_file: &Path) -> Result<Identity> {
    let chain = Certificate::from_pem(&files::read(chain_file)?)
        .with_context(|| format!("{chain_file:?}"))?;
    let key =
        PrivateKey::from_pem(&files::read(key_file)?).with_context(|| format!("{key_file:?}"))?;
    Identity::new(chain, key).with_context(|| format!("{chain_file:?}"))
}

/// What to do about a TLS alert from the server. Its name is all that the server tells.
fn alert_remedy(cause: &std::io::Error) -> Option<&'static str> {
    let message = cause.to_string();
    match message.strip_prefix("received fatal alert: ")? {
        "CertificateRequired" => Some("the server wants a client certificate; pass --cert"),
        "CertificateUnknown" | "BadCertificate" | "CertificateExpired" | "UnknownCA" => {
            Some("the server refused the client certificate; its log says why")
        }
        _ => None,
    }
}

/// Whether connecting may work later without the user doing anything.
pub fn is_passing(error: &NetError) -> bool {
    match error {
        // TLS reports its faults as invalid data.
        NetError::Io(error) => error.kind() != std::io::ErrorKind::InvalidData,
        NetError::Login(error) => {
            error.is(ErrorCode::LOGIN_FAILED) || error.is(ErrorCode::DISCONNECTED)
        }
        NetError::Closed | NetError::TimedOut(_) | NetError::Reported(_) => true,
        _ => false,
    }
}

fn known_servers() -> Result<PathBuf> {
    Ok(files::xdg_folder("XDG_CONFIG_HOME", ".config")?.join("infinote/known-servers"))
}

impl Remote {
    pub fn name(&self, url: &Url) -> String {
        let from_system =
            || ["USER", "USERNAME"].into_iter().find_map(|variable| std::env::var(variable).ok());
        self.name.clone().or(url.name.clone()).or_else(from_system).unwrap_or("anonymous".into())
    }

    fn password(&self) -> Result<Option<String>> {
        Ok(self
            .password_file
            .as_deref()
            .map(read_password)
            .transpose()?
            .or(std::env::var("INFINOTE_PASSWORD").ok()))
    }

    /// The trust of one who is asked about a new certificate; `None` if a flag settles the matter.
    pub fn asking_trust(&self, confirmed: Option<Fingerprint>) -> Result<Option<Trust>> {
        if self.ca.is_some() || self.fingerprint.is_some() {
            return Ok(None);
        }
        Ok(Some(Trust::confirmed_first_use(known_servers()?, confirmed)))
    }

    pub fn builder(&self, url: &Url) -> Result<ClientBuilder> {
        let trust = match (&self.ca, self.fingerprint) {
            (Some(file), _) => Trust::authorities(
                Certificate::from_pem(&files::read(file)?).with_context(|| format!("{file:?}"))?,
            ),
            (_, Some(fingerprint)) => Trust::pinned(fingerprint),
            _ => Trust::first_use(known_servers()?),
        };
        let mut builder = Client::builder(url.clone())
            .trust(trust)
            .timeout(Duration::from_secs(self.timeout.into()));
        if self.no_tls {
            builder = builder.tls(TlsMode::Off);
        }
        if self.danger_password_in_clear {
            builder = builder.danger_password_in_clear();
        }
        if let Some(file) = &self.cert {
            builder = builder.identity(read_identity(file, self.key.as_ref().unwrap_or(file))?);
        }
        Ok(match self.password()? {
            Some(password) => builder.password(&self.name(url), &password),
            None => builder,
        })
    }

    /// At a terminal it asks for the password, if the URL has a name or the server insists.
    pub async fn connect(&self, url: &Url) -> Result<Client> {
        Ok(self.connect_with(url, self.builder(url)?).await?.0)
    }

    /// The same with these settings. It also gives them with the password, for connecting again.
    pub async fn connect_with(
        &self,
        url: &Url,
        mut builder: ClientBuilder,
    ) -> Result<(Client, ClientBuilder)> {
        let name = self.name(url);
        let may_ask = self.password()?.is_none() && std::io::stdin().is_terminal();
        let pins = || {
            known_servers()
                .ok()
                .and_then(|file| std::fs::read_to_string(file).ok())
                .unwrap_or_default()
        };
        let pinned_before = pins();
        let mut result = Err(NetError::Login(ErrorCode::WRONG_CREDENTIALS.into()));
        if !may_ask || url.name.is_none() {
            result = builder.clone().connect().await;
        }
        if may_ask && matches!(result, Err(NetError::Login(_))) {
            let password = rpassword::prompt_password(format!("Password of {name}: "))?;
            builder = builder.password(&name, &password);
            result = builder.clone().connect().await;
        }
        if let Some(pin) = pins()
            .strip_prefix(&pinned_before)
            .and_then(|added| added.lines().last())
            .filter(|pin| !pin.ends_with("public"))
        {
            eprintln!("infinote: first contact, so this certificate is trusted from now on: {pin}");
        }
        result.map(|client| (client, builder)).map_err(|error| match error {
            NetError::Incompatible(Incompatibility::TlsNotOffered) => {
                anyhow::Error::new(error).context("pass --no-tls to go without encryption")
            }
            NetError::Io(ref cause) => match alert_remedy(cause) {
                Some(remedy) => anyhow::Error::new(error).context(remedy),
                None => error.into(),
            },
            error => error.into(),
        })
    }
}

/// Opens a text, with a progress bar if that takes long.
pub async fn open(client: &Client, path: &NodePath) -> Result<Document> {
    let (mut document, bar) =
        (client.begin_open(path, Rope::new())?, ProgressBar::new(path.as_str()));
    document.synchronized(|progress| bar.show(progress)).await?;
    document.take_events();
    Ok(document)
}
