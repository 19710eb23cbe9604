//! The client's side of the opening.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use infinote_common::directory::Secret;
use infinote_common::xml::{Element, Writer, XmlLimits};
use infinote_common::{Error, ErrorCode};

use crate::opening::{Opening, TLS_NAMESPACE, TOKEN_MECHANISM, open_sasl, unexpected};
use crate::tls::{ClientTls, Identity, Trust};
use crate::websocket::handshake;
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

/// Where on a web server the stream is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct WebSocketAddress {
    /// The path of the request, percent-encoded, such as `/socket`.
    pub path: String,
    /// Whether it is `wss://`, and not `ws://`.
    pub encrypted: bool,
}

impl WebSocketAddress {
    /// A WebSocket at this path.
    pub fn new(path: &str, encrypted: bool) -> Self {
        Self { path: path.into(), encrypted }
    }
}

/// How a client opens a stream.
///
/// ```
/// use infinote_net::{ConnectOptions, DEFAULT_PORT, TlsMode};
///
/// let mut options = ConnectOptions::new("notes.example.org", DEFAULT_PORT);
/// options.tls = TlsMode::Required;
/// options.name = "user-a".into();
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// The server's name, which its certificate must bear.
    pub host: String,
    /// Its port, which is part of the name under which a certificate is pinned.
    pub port: u16,
    /// Carries the stream in a WebSocket. The default is `None`, the plain protocol.
    pub websocket: Option<WebSocketAddress>,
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
    /// A share link or a login token to log in with, in place of the name and password.
    pub token: Option<Secret>,
    /// Sends the password, or the token, even if the stream is not encrypted.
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
            websocket: None,
            tls: TlsMode::Preferred,
            trust: Trust::system_roots(),
            identity: None,
            name: "anonymous".into(),
            password: None,
            token: None,
            danger_password_in_clear: false,
            limits: XmlLimits::default(),
        }
    }

    fn client_tls(&self) -> ClientTls<'_> {
        ClientTls {
            host: &self.host,
            port: self.port,
            trust: &self.trust,
            identity: self.identity.as_ref(),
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
///
/// # Errors
///
/// [`NetError::Incompatible`] if the two sides cannot agree on TLS or a way to log in,
/// [`NetError::Certificate`] if the server is not believed, [`NetError::Login`] if it refuses the
/// login, and another [`NetError`] if the stream fails.
///
/// # Cancel safety
///
/// Dropping the future drops the transport.
pub async fn connect(
    transport: impl Transport,
    options: &ConnectOptions,
) -> Result<Connection, NetError> {
    let Greeted { mut stream, features, encrypted } = match &options.websocket {
        Some(address) => {
            Box::pin(greet_in_websocket(Box::new(transport), address, options)).await?
        }
        None => greet(transport, options).await?,
    };
    log_in(&mut stream, &features, options, encrypted).await?;
    stream.restart();
    exchange_headers(&mut stream, options).await?;
    Ok(stream.finish(Role::Client, options.limits))
}

/// A stream that is ready for the login.
struct Greeted {
    stream: Opening,
    features: Element,
    encrypted: bool,
}

async fn greet(transport: impl Transport, options: &ConnectOptions) -> Result<Greeted, NetError> {
    let mut stream = Opening::new(transport);
    let mut features = exchange_headers(&mut stream, options).await?;
    let encrypted = should_encrypt(&features, options.tls)?;
    if encrypted {
        stream.send(Writer::new().open("starttls").attr("xmlns", TLS_NAMESPACE).close()).await?;
        expect(stream.element().await?, "proceed")?;
        stream.check_nothing_pending()?;
        stream = Opening::new(options.client_tls().connect(stream.into_transport()).await?);
        features = exchange_headers(&mut stream, options).await?;
    }
    Ok(Greeted { stream, features, encrypted })
}

async fn greet_in_websocket(
    mut transport: Box<dyn Transport>,
    address: &WebSocketAddress,
    options: &ConnectOptions,
) -> Result<Greeted, NetError> {
    if address.encrypted {
        transport = Box::new(options.client_tls().connect(transport).await?);
    } else if options.tls == TlsMode::Required {
        return Err(Incompatibility::TlsNotOffered.into());
    }
    let socket = handshake::open(transport, &options.host, options.port, &address.path).await?;
    let mut stream = Opening::new(socket);
    let features = exchange_headers(&mut stream, options).await?;
    Ok(Greeted { stream, features, encrypted: address.encrypted })
}

fn should_encrypt(features: &Element, mode: TlsMode) -> Result<bool, Incompatibility> {
    match (features.child("starttls"), mode) {
        (None, TlsMode::Required) => Err(Incompatibility::TlsNotOffered),
        (None, TlsMode::Preferred | TlsMode::Off) => Ok(false),
        (Some(offer), TlsMode::Off) if offer.child("required").is_some() => {
            Err(Incompatibility::TlsRequired)
        }
        (Some(_), TlsMode::Off) => Ok(false),
        (Some(_), TlsMode::Required | TlsMode::Preferred) => Ok(true),
    }
}

fn expect(element: Element, name: &'static str) -> Result<Element, NetError> {
    if element.name() == name { Ok(element) } else { Err(unexpected(name, &element)) }
}

/// Starts a stream, and gives the features that the server offers on it.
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
    let (mechanism, token) = choose_mechanism(features, options, encrypted)?;
    let mut auth = Writer::new();
    open_sasl(&mut auth, "auth").attr("mechanism", mechanism).close();
    stream.send(&auth).await?;

    let mut answer = stream.element().await?;
    if answer.name() == "challenge" {
        let mut response = Writer::new();
        open_sasl(&mut response, "response").text(&BASE64.encode(token)).close();
        stream.send(&response).await?;
        answer = stream.element().await?;
    }
    if answer.name() == "failure"
        && let Some(condition) = answer.children().first()
    {
        return Err(NetError::Login(read_refusal(condition)));
    }
    expect(answer, "success")?;
    Ok(())
}

/// The SASL mechanism to log in with, and the response to its challenge.
fn choose_mechanism(
    features: &Element,
    options: &ConnectOptions,
    encrypted: bool,
) -> Result<(&'static str, String), NetError> {
    let mechanisms = features.child("mechanisms").map(Element::children).unwrap_or_default();
    let offers = |name| mechanisms.iter().any(|mechanism| mechanism.text() == Ok(name));
    let name = if options.name.is_empty() { "anonymous" } else { &options.name };
    let may_send_secrets = encrypted || options.danger_password_in_clear;
    if let Some(token) = &options.token {
        if !may_send_secrets {
            return Err(Incompatibility::PasswordInClear.into());
        }
        return Ok((TOKEN_MECHANISM, token.expose().into()));
    }
    if offers("PLAIN")
        && let Some(password) = &options.password
    {
        if !may_send_secrets {
            return Err(Incompatibility::PasswordInClear.into());
        }
        return Ok(("PLAIN", format!("\0{name}\0{password}")));
    }
    if offers("ANONYMOUS") {
        return Ok(("ANONYMOUS", name.to_owned()));
    }
    if offers("PLAIN") {
        let error = Error::new(ErrorCode::WRONG_CREDENTIALS, "the server asks for a password");
        return Err(NetError::Login(error));
    }
    Err(Incompatibility::NoMechanism.into())
}

/// The server's own error inside the condition of a `<failure>`, or else the condition's name.
fn read_refusal(condition: &Element) -> Error {
    if let Some(detail) = condition.child("error")
        && let Ok(error) = Error::read(detail)
    {
        return error;
    }
    Error::new(ErrorCode::LOGIN_FAILED, condition.name())
}
