//! The flags with which every client command reaches its server.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_client::{
    Client, ClientBuilder, Document, Identity, NetError, Rope, Secret, TlsMode, Trust, Url,
};
use infinote_common::{ErrorCode, NodePath};
use infinote_net::Incompatibility;
use infinote_net::tls::Fingerprint;

use crate::files;
use crate::pem::{read_certificates, read_key};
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

/// The first line of a file.
pub fn read_password(file: &Path) -> Result<String> {
    let (text, _) = files::read_text(file, None)?;
    Ok(text.split(['\r', '\n']).next().unwrap_or_default().into())
}

/// The secret of a share link, to log in with.
fn token() -> Option<Secret> {
    std::env::var("INFINOTE_TOKEN").ok().filter(|secret| !secret.is_empty()).map(Secret::new)
}

fn read_identity(chain_file: &Path, key_file: &Path) -> Result<Identity> {
    let chain = read_certificates(chain_file)?;
    let key = read_key(key_file)?;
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

/// Adds what the user can do about an error, if that is known.
fn with_remedy(error: NetError) -> anyhow::Error {
    let remedy = match &error {
        NetError::Incompatible(Incompatibility::TlsNotOffered) => {
            Some("pass --no-tls to go without encryption")
        }
        NetError::Io(cause) => alert_remedy(cause),
        _ => None,
    };
    match remedy {
        Some(remedy) => anyhow::Error::new(error).context(remedy),
        None => error.into(),
    }
}

/// Whether this is an error of the protocol with this code.
pub fn has_code(error: &anyhow::Error, code: ErrorCode) -> bool {
    error.downcast_ref::<infinote_client::Error>().is_some_and(|error| error.is(code))
}

/// Whether connecting may work later without the user doing anything.
pub fn is_transient(error: &NetError) -> bool {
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

/// The content of the file of known servers. It is empty if that cannot be read.
fn read_pins() -> String {
    let Ok(file) = known_servers() else { return String::new() };
    std::fs::read_to_string(file).unwrap_or_default()
}

fn tell_of_new_pin(pinned_before: &str) {
    let pins = read_pins();
    // A certificate that a public authority has signed is not trusted for being the first.
    if let Some(added) = pins.strip_prefix(pinned_before)
        && let Some(pin) = added.lines().last()
        && !pin.ends_with("public")
    {
        eprintln!("infinote: first contact, so this certificate is trusted from now on: {pin}");
    }
}

impl Remote {
    /// The name to log in and to write under.
    pub fn name(&self, url: &Url) -> String {
        let from_system =
            || ["USER", "USERNAME"].into_iter().find_map(|variable| std::env::var(variable).ok());
        self.name.clone().or(url.name.clone()).or_else(from_system).unwrap_or("anonymous".into())
    }

    pub fn encrypts(&self) -> bool {
        !self.no_tls
    }

    fn password(&self) -> Result<Option<String>> {
        match &self.password_file {
            Some(file) => Ok(Some(read_password(file)?)),
            None => Ok(std::env::var("INFINOTE_PASSWORD").ok()),
        }
    }

    /// The trust of one who is asked about a new certificate; `None` if a flag settles the matter.
    pub fn asking_trust(&self, confirmed: Option<Fingerprint>) -> Result<Option<Trust>> {
        if self.ca.is_some() || self.fingerprint.is_some() {
            return Ok(None);
        }
        Ok(Some(Trust::confirmed_first_use(known_servers()?, confirmed)))
    }

    /// A client's settings, as the flags give them.
    pub fn builder(&self, url: &Url) -> Result<ClientBuilder> {
        let trust = if let Some(file) = &self.ca {
            Trust::authorities(read_certificates(file)?)
        } else if let Some(fingerprint) = self.fingerprint {
            Trust::pinned(fingerprint)
        } else {
            Trust::first_use(known_servers()?)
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
        if let Some(secret) = token() {
            builder = builder.token(secret);
        }
        if let Some(password) = self.password()? {
            builder = builder.password(&self.name(url), &password);
        }
        Ok(builder)
    }

    /// Connects. At a terminal it asks for the password, if the URL has a name or the server insists.
    pub async fn connect(&self, url: &Url) -> Result<Client> {
        let (client, _) = self.connect_with(url, self.builder(url)?).await?;
        Ok(client)
    }

    /// Like [`connect`](Self::connect), with these settings. It gives them back with the password,
    /// for connecting again.
    pub async fn connect_with(
        &self,
        url: &Url,
        mut builder: ClientBuilder,
    ) -> Result<(Client, ClientBuilder)> {
        let name = self.name(url);
        let may_ask =
            token().is_none() && self.password()?.is_none() && std::io::stdin().is_terminal();
        let pinned_before = read_pins();
        // A name in the URL says that a password is wanted, so there is no attempt without one.
        let mut result = if may_ask && url.name.is_some() {
            Err(NetError::Login(ErrorCode::WRONG_CREDENTIALS.into()))
        } else {
            builder.clone().connect().await
        };
        if may_ask && matches!(result, Err(NetError::Login(_))) {
            let password = rpassword::prompt_password(format!("Password of {name}: "))?;
            builder = builder.password(&name, &password);
            result = builder.clone().connect().await;
        }
        tell_of_new_pin(&pinned_before);
        let client = result.map_err(with_remedy)?;
        Ok((client, builder))
    }
}

/// Opens a text, with a progress bar if that takes long.
pub async fn open(client: &Client, path: &NodePath) -> Result<Document> {
    let mut document = client.begin_open(path, Rope::new())?;
    let bar = ProgressBar::new(path.as_str());
    document.synchronized(|progress| bar.show(progress)).await?;
    document.take_events();
    Ok(document)
}
