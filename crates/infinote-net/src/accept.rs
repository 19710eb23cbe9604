//! The server's side of the opening: STARTTLS and SASL.
//!
//! 1. Both sides send a header, and the server lists its features.
//! 2. If the client asks for TLS, they make the handshake and start again at 1.
//! 3. The client tries to log in, until the [`Gatekeeper`] admits it.
//! 4. Both sides send a header once more, and the stream is open.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use infinote_common::Error;
use infinote_common::directory::Secret;
use infinote_common::xml::{Element, Writer, XmlLimits};

use crate::opening::{Opening, TLS_NAMESPACE, TOKEN_MECHANISM, open_sasl, unexpected};
use crate::tls::{Certificate, ServerTls};
use crate::{Connection, NetError, Role, Transport};

/// How a server opens streams. The default has no TLS.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AcceptOptions {
    /// TLS, if it is offered.
    pub tls: Option<ServerTls>,
    /// What a message may cost once the client has logged in.
    pub limits: XmlLimits,
}

/// What a client has shown of itself.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Login {
    /// The name that it gave. Without a password this proves nothing.
    pub name: String,
    /// The password, if it used SASL PLAIN.
    pub password: Option<String>,
    /// The secret of a share link or a login token, if it gave one in place of a name.
    pub token: Option<Secret>,
    /// Its certificate, which has been verified.
    pub certificate: Option<Certificate>,
    /// Whether the stream is encrypted.
    pub encrypted: bool,
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Login").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Decides who gets in.
pub trait Gatekeeper: Sync {
    /// What a login that succeeds yields.
    type Admitted: Send;

    /// Whether to offer SASL ANONYMOUS to the client described so far.
    fn offers_anonymous(&self, client: &Login) -> bool;

    /// Whether to offer SASL PLAIN. Gobby asks for a password whenever it is offered.
    fn offers_password(&self, client: &Login) -> bool;

    /// Whether [`admit`](Self::admit) checks [`Login::token`]. If not, no client can give one.
    fn takes_tokens(&self) -> bool {
        false
    }

    /// Called when the client has sent a stream header, and so is more than an idle socket.
    fn greeted(&self) {}

    /// Checks a login.
    ///
    /// # Errors
    ///
    /// Why the login is refused. The client is sent the error, and may try again.
    fn admit(&self, login: Login) -> impl Future<Output = Result<Self::Admitted, Error>> + Send;
}

/// Lets everybody in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Anonymous;

impl Gatekeeper for Anonymous {
    type Admitted = ();

    fn offers_anonymous(&self, _: &Login) -> bool {
        true
    }

    fn offers_password(&self, _: &Login) -> bool {
        false
    }

    async fn admit(&self, _: Login) -> Result<(), Error> {
        Ok(())
    }
}

const HOST: &str = "localhost";

/// Opens the stream of a client that has just connected. The caller sets the time limit.
///
/// # Errors
///
/// If the stream or the TLS handshake fails, or the client sends something out of turn. A refused
/// login is no error, as the client may try again.
///
/// # Cancel safety
///
/// Dropping the future drops the transport.
pub async fn accept<G: Gatekeeper>(
    transport: impl Transport,
    options: &AcceptOptions,
    gatekeeper: &G,
) -> Result<(Connection, G::Admitted), NetError> {
    let mut stream = Opening::new(transport);
    let mut client = Login::default();
    loop {
        let tls = if client.encrypted { None } else { options.tls.as_ref() };
        match negotiate(&mut stream, tls, &client, gatekeeper).await {
            Err(cause) => return Err(stream.refuse(HOST, cause).await),
            Ok(Outcome::Admitted(admitted)) => {
                return Ok((stream.finish(Role::Server, options.limits), admitted));
            }
            Ok(Outcome::StartTls(tls)) => {
                let (encrypted, certificate) = tls.accept(stream.into_transport()).await?;
                stream = Opening::new(encrypted);
                client.certificate = certificate;
                client.encrypted = true;
            }
        }
    }
}

enum Outcome<'a, T> {
    StartTls(&'a ServerTls),
    Admitted(T),
}

/// Serves one stream, from its header until the client asks for TLS or has logged in.
async fn negotiate<'a, G: Gatekeeper>(
    stream: &mut Opening,
    tls: Option<&'a ServerTls>,
    client: &Login,
    gatekeeper: &G,
) -> Result<Outcome<'a, G::Admitted>, NetError> {
    let mut mechanisms = Vec::new();
    if gatekeeper.offers_password(client) {
        mechanisms.push("PLAIN");
    }
    if gatekeeper.offers_anonymous(client) {
        mechanisms.push("ANONYMOUS");
    }
    stream.header().await?;
    gatekeeper.greeted();
    stream.send_header(Role::Server, HOST, features(tls, &mechanisms).as_str()).await?;
    loop {
        let element = stream.element().await?;
        if let Some(tls) = tls {
            if element.name() == "starttls" {
                stream.check_nothing_pending()?;
                let mut proceed = Writer::new();
                proceed.open("proceed").attr("xmlns", TLS_NAMESPACE).close();
                stream.send(&proceed).await?;
                return Ok(Outcome::StartTls(tls));
            }
            if tls.is_required() {
                return Err(unexpected("<starttls>", &element));
            }
        }
        if element.name() != "auth" {
            return Err(unexpected("<auth>", &element));
        }
        match authenticate(stream, &element, &mechanisms, client, gatekeeper).await? {
            Ok(admitted) => {
                stream.send(open_sasl(&mut Writer::new(), "success").close()).await?;
                stream.restart();
                stream.header().await?;
                stream.send_header(Role::Server, HOST, "<stream:features/>").await?;
                return Ok(Outcome::Admitted(admitted));
            }
            Err(failure) => stream.send(&failure.to_xml()).await?,
        }
    }
}

/// Serves one `<auth>`. The outer error ends the stream; after the inner one the client may retry.
async fn authenticate<G: Gatekeeper>(
    stream: &mut Opening,
    auth: &Element,
    offered: &[&str],
    client: &Login,
    gatekeeper: &G,
) -> Result<Result<G::Admitted, LoginFailure>, NetError> {
    let mechanism = match auth.attr("mechanism") {
        Some(mechanism) if offered.contains(&mechanism) => mechanism,
        Some(TOKEN_MECHANISM) if gatekeeper.takes_tokens() => TOKEN_MECHANISM,
        _ => return Ok(Err(LoginFailure::InvalidMechanism)),
    };
    stream.send(open_sasl(&mut Writer::new(), "challenge").close()).await?;
    let response = stream.element().await?;
    let login = match response.name() {
        "response" => read_login(&response, mechanism, client),
        "abort" => Err(LoginFailure::Aborted),
        _ => return Err(unexpected("<response>", &response)),
    };
    Ok(match login {
        Ok(login) => gatekeeper.admit(login).await.map_err(LoginFailure::NotAuthorized),
        Err(failure) => Err(failure),
    })
}

fn features(tls: Option<&ServerTls>, mechanisms: &[&str]) -> Writer {
    let mut out = Writer::new();
    out.open("stream:features");
    if let Some(tls) = tls {
        out.open("starttls").attr("xmlns", TLS_NAMESPACE);
        if tls.is_required() {
            out.open("required").close();
        }
        out.close();
    }
    open_sasl(&mut out, "mechanisms");
    for mechanism in mechanisms {
        out.open("mechanism").text(mechanism).close();
    }
    out.close().close();
    out
}

/// What is known of `client`, with the name and password in its answer to the challenge.
fn read_login(response: &Element, mechanism: &str, client: &Login) -> Result<Login, LoginFailure> {
    let token = decode_token(response).ok_or(LoginFailure::IncorrectEncoding)?;
    let fields: Vec<&str> = token.split('\0').collect();
    let mut login = client.clone();
    match (mechanism, fields.as_slice()) {
        // The first field names somebody to act for, and is ignored.
        ("PLAIN", &[_, name, password]) => {
            login.name = name.into();
            login.password = Some(password.into());
        }
        ("ANONYMOUS", &[name]) => login.name = name.into(),
        (TOKEN_MECHANISM, &[secret]) => login.token = Some(Secret::new(secret)),
        _ => return Err(LoginFailure::InvalidMechanism),
    }
    Ok(login)
}

fn decode_token(response: &Element) -> Option<String> {
    let text = response.text().ok()?;
    let bytes = BASE64.decode(text.trim()).ok()?;
    String::from_utf8(bytes).ok()
}

/// Why one attempt to log in has failed, by the conditions of SASL.
enum LoginFailure {
    Aborted,
    IncorrectEncoding,
    InvalidMechanism,
    NotAuthorized(Error),
}

impl LoginFailure {
    fn to_xml(&self) -> Writer {
        let condition = match self {
            Self::Aborted => "aborted",
            Self::IncorrectEncoding => "incorrect-encoding",
            Self::InvalidMechanism => "invalid-mechanism",
            Self::NotAuthorized(_) => "not-authorized",
        };
        let mut out = Writer::new();
        open_sasl(&mut out, "failure").open(condition);
        if let Self::NotAuthorized(error) = self {
            error.write("error", None, &mut out);
        }
        out.close().close();
        out
    }
}
