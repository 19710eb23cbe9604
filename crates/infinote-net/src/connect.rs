//! The client's side of the opening.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use infinote_common::xml::{Element, Writer, XmlLimits};
use infinote_common::{Error, ErrorCode};

use crate::opening::{Opening, TLS_NAMESPACE, open_sasl, unexpected};
use crate::tls::{ClientTls, Identity, Trust};
use crate::{Connection, Incompatibility, NetError, Role, Transport};

/// Whether a client encrypts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TlsMode {
    /// Always; a server without TLS is refused.
    Required,
    /// If the server offers it. Anybody on the path can prevent that.
    Preferred,
    /// Never.
    Off,
}

/// How a client opens a stream.
#[derive(Clone)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// The server's name, which its certificate must bear.
    pub host: String,
    /// Its port, which is part of the name under which a certificate is pinned.
    pub port: u16,
    /// Whether to encrypt. The default is [`TlsMode::Preferred`].
    pub tls: TlsMode,
    /// Which servers to believe. The default is the system's roots.
    pub trust: Trust,
    /// A client certificate.
    pub identity: Option<Identity>,
    /// The name to log in under.
    pub name: String,
    /// The password to log in with, if the server takes one.
    pub password: Option<String>,
    /// Sends the password even if the stream is not encrypted.
    pub danger_password_in_clear: bool,
    /// What a message from the server may cost.
    pub limits: XmlLimits,
}

impl ConnectOptions {
    /// An anonymous login at this server.
    pub fn new(host: &str, port: u16) -> Self {
        Self {
            host: host.into(),
            port,
            tls: TlsMode::Preferred,
            trust: Trust::system_roots(),
            identity: None,
            name: "anonymous".into(),
            password: None,
            danger_password_in_clear: false,
            limits: XmlLimits::default(),
        }
    }
}

impl fmt::Debug for ConnectOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut options = f.debug_struct("ConnectOptions");
        options.field("host", &self.host).field("tls", &self.tls).finish_non_exhaustive()
    }
}

/// Opens a stream to a server, up to and including the login. The caller sets the time limit.
pub async fn connect(
    transport: impl Transport,
    options: &ConnectOptions,
) -> Result<Connection, NetError> {
    let mut stream = Opening::new(transport);
    let mut features = exchange_headers(&mut stream, options).await?;
    let encrypt = match (features.child("starttls"), options.tls) {
        (None, TlsMode::Required) => {
            return Err(Incompatibility::TlsNotOffered.into());
        }
        (Some(offer), TlsMode::Off) if offer.child("required").is_some() => {
            return Err(Incompatibility::TlsRequired.into());
        }
        (offer, mode) => offer.is_some() && mode != TlsMode::Off,
    };
    if encrypt {
        stream.send(Writer::new().open("starttls").attr("xmlns", TLS_NAMESPACE).close()).await?;
        expect(stream.element().await?, "proceed")?;
        stream.check_quiet()?;
        let tls = ClientTls {
            host: &options.host,
            port: options.port,
            trust: &options.trust,
            identity: options.identity.as_ref(),
        };
        stream = Opening::new(tls.connect(stream.into_transport()).await?);
        features = exchange_headers(&mut stream, options).await?;
    }
    log_in(&mut stream, &features, options, encrypt).await?;
    stream.restart();
    exchange_headers(&mut stream, options).await?;
    Ok(stream.finish(Role::Client, options.limits))
}

fn expect(element: Element, name: &'static str) -> Result<Element, NetError> {
    if element.name() == name { Ok(element) } else { Err(unexpected(name, &element)) }
}

async fn exchange_headers(
    stream: &mut Opening,
    options: &ConnectOptions,
) -> Result<Element, NetError> {
    stream.send_header(Role::Client, &options.host, "").await?;
    stream.header().await?;
    expect(stream.element().await?, "stream:features")
}

async fn log_in(
    stream: &mut Opening,
    features: &Element,
    options: &ConnectOptions,
    encrypted: bool,
) -> Result<(), NetError> {
    let mechanisms = features.child("mechanisms").map(Element::children).unwrap_or_default();
    let offers = |name| mechanisms.iter().any(|mechanism| mechanism.text() == Ok(name));
    let name = if options.name.is_empty() { "anonymous" } else { &options.name };
    let (mechanism, token) = match options.password.as_ref().filter(|_| offers("PLAIN")) {
        Some(password) if encrypted || options.danger_password_in_clear => {
            ("PLAIN", format!("\0{name}\0{password}"))
        }
        Some(_) => {
            return Err(Incompatibility::PasswordInClear.into());
        }
        None if offers("ANONYMOUS") => ("ANONYMOUS", name.to_owned()),
        None if offers("PLAIN") => {
            return Err(NetError::Login(Error::new(
                ErrorCode::WRONG_CREDENTIALS,
                "the server asks for a password",
            )));
        }
        None => return Err(Incompatibility::NoMechanism.into()),
    };
    stream.send(open_sasl(&mut Writer::new(), "auth").attr("mechanism", mechanism).close()).await?;
    let mut answer = stream.element().await?;
    if answer.name() == "challenge" {
        stream
            .send(open_sasl(&mut Writer::new(), "response").text(&BASE64.encode(token)).close())
            .await?;
        answer = stream.element().await?;
    }
    let Some(condition) = answer.children().first().filter(|_| answer.name() == "failure") else {
        return expect(answer, "success").map(drop);
    };
    let detail = condition.child("error").and_then(|error| Error::read(error).ok());
    Err(NetError::Login(
        detail.unwrap_or_else(|| Error::new(ErrorCode::LOGIN_FAILED, condition.name())),
    ))
}
