//! The server's side of the opening: STARTTLS and SASL.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use infinote_common::Error;
use infinote_common::xml::{Element, Writer, XmlLimits};

use crate::opening::{Opening, TLS_NAMESPACE, open_sasl, unexpected};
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

    /// Hears that the client has sent a stream header, and so is more than an idle socket.
    fn greeted(&self) {}

    /// Checks a login. After an error the client may try again.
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
pub async fn accept<G: Gatekeeper>(
    transport: impl Transport,
    options: &AcceptOptions,
    gatekeeper: &G,
) -> Result<(Connection, G::Admitted), NetError> {
    let (mut stream, mut client) = (Opening::new(transport), Login::default());
    loop {
        let tls = options.tls.as_ref().filter(|_| !client.encrypted);
        match negotiate(&mut stream, tls, &client, gatekeeper).await {
            Err(cause) => return Err(stream.refuse(HOST, cause).await),
            Ok(Outcome::Admitted(admitted)) => {
                return Ok((stream.finish(Role::Server, options.limits), admitted));
            }
            Ok(Outcome::StartTls(tls)) => {
                let (encrypted, certificate) = tls.accept(stream.into_transport()).await?;
                (stream, client.certificate, client.encrypted) =
                    (Opening::new(encrypted), certificate, true);
            }
        }
    }
}

enum Outcome<'a, T> {
    StartTls(&'a ServerTls),
    Admitted(T),
}

async fn negotiate<'a, G: Gatekeeper>(
    stream: &mut Opening,
    tls: Option<&'a ServerTls>,
    client: &Login,
    gatekeeper: &G,
) -> Result<Outcome<'a, G::Admitted>, NetError> {
    let offers = [
        ("PLAIN", gatekeeper.offers_password(client)),
        ("ANONYMOUS", gatekeeper.offers_anonymous(client)),
    ];
    let mechanisms: Vec<&str> =
        offers.iter().filter(|offer| offer.1).map(|offer| offer.0).collect();
    stream.header().await?;
    gatekeeper.greeted();
    stream.send_header(Role::Server, HOST, features(tls, &mechanisms).as_str()).await?;
    loop {
        let element = stream.element().await?;
        match (element.name(), tls) {
            ("starttls", Some(tls)) => {
                stream.check_quiet()?;
                stream
                    .send(Writer::new().open("proceed").attr("xmlns", TLS_NAMESPACE).close())
                    .await?;
                return Ok(Outcome::StartTls(tls));
            }
            (_, Some(tls)) if tls.is_required() => return Err(unexpected("<starttls>", &element)),
            ("auth", _) => {}
            _ => return Err(unexpected("<auth>", &element)),
        }
        let result = match element.attr("mechanism").filter(|name| mechanisms.contains(name)) {
            None => Err(("invalid-mechanism", None)),
            Some(mechanism) => {
                stream.send(open_sasl(&mut Writer::new(), "challenge").close()).await?;
                match read_response(&stream.element().await?, mechanism, client)? {
                    Ok(login) => {
                        gatekeeper.admit(login).await.map_err(|why| ("not-authorized", Some(why)))
                    }
                    Err(condition) => Err((condition, None)),
                }
            }
        };
        match result {
            Ok(admitted) => {
                stream.send(open_sasl(&mut Writer::new(), "success").close()).await?;
                stream.restart();
                stream.header().await?;
                stream.send_header(Role::Server, HOST, "<stream:features/>").await?;
                return Ok(Outcome::Admitted(admitted));
            }
            Err((condition, why)) => {
                let mut failure = Writer::new();
                open_sasl(&mut failure, "failure").open(condition);
                why.into_iter().for_each(|why| why.write("error", None, &mut failure));
                stream.send(failure.close().close()).await?;
            }
        }
    }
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

/// The login in the answer to a challenge, or else the condition to fail with.
fn read_response(
    response: &Element,
    mechanism: &str,
    client: &Login,
) -> Result<Result<Login, &'static str>, NetError> {
    match response.name() {
        "response" => {}
        "abort" => return Ok(Err("aborted")),
        _ => return Err(unexpected("<response>", response)),
    }
    let decoded = response.text().ok().and_then(|text| BASE64.decode(text.trim()).ok());
    let Some(token) = decoded.and_then(|bytes| String::from_utf8(bytes).ok()) else {
        return Ok(Err("incorrect-encoding"));
    };
    Ok(match (mechanism, &token.split('\0').collect::<Vec<_>>()[..]) {
        ("PLAIN", [_, name, password]) => {
            Ok(Login { name: (*name).into(), password: Some((*password).into()), ..client.clone() })
        }
        ("ANONYMOUS", [name]) => Ok(Login { name: (*name).into(), ..client.clone() }),
        _ => Err("invalid-mechanism"),
    })
}
