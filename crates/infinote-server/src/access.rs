//! Who gets in, and as which account.

pub(crate) mod password;
pub(crate) mod throttle;

use std::fmt;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;

use infinote_common::Error;
use infinote_common::acl::Account;
use infinote_common::directory::Secret;
use infinote_net::tls::{Certificate, Identity, ServerTls};

/// What a client wants to log in with.
#[derive(Clone)]
#[non_exhaustive]
pub struct LoginAttempt {
    /// The name that it gave.
    pub name: String,
    /// The password that it gave.
    pub password: String,
    /// Where it comes from, if it is a socket.
    pub address: Option<SocketAddr>,
    /// Its certificate, which has been verified.
    pub certificate: Option<Certificate>,
}

impl fmt::Debug for LoginAttempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginAttempt").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Whom a login has shown the client to be.
#[derive(Debug)]
pub(crate) enum Proof {
    /// Nobody in particular. Its certificate decides, if it has one.
    None,
    /// As `None`, but it knows the shared password.
    SharedPassword,
    /// A stored account, by its password.
    Stored(Account),
    /// An account whose password the authenticator has checked. It may be the default one.
    External(Account),
    /// An account that has logged in elsewhere, before its stream got here.
    Vouched(Account),
    /// A share link or a login token.
    Token(Secret),
}

/// What is known of a stream that has been secured before it reaches the server, as by HTTPS.
///
/// See [`Server::serve_secured`](crate::Server::serve_secured).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Arrival {
    /// Where it comes from, for limits and logs.
    pub address: Option<SocketAddr>,
    /// Its certificate, which has been verified.
    pub certificate: Option<Certificate>,
    /// The account that it has logged in to. It is then asked for no password. As with an
    /// [`Authenticator`], the server need never have heard of the account.
    pub account: Option<Account>,
}

/// The answer of an [`Authenticator`].
pub type Verdict<'a> = Pin<Box<dyn Future<Output = Result<Account, Error>> + Send + 'a>>;

/// Checks logins against something of the embedding program's. An async function of a
/// [`LoginAttempt`] is one.
pub trait Authenticator: Send + Sync + 'static {
    /// Gives the account to act as, which may be the default one or one that the server has never
    /// heard of. `ErrorCode::WRONG_CREDENTIALS` makes Gobby ask again.
    ///
    /// The server does not store such an account, and lists it from its first login until the server
    /// stops. Its sheets are stored, so its id must stay the same.
    ///
    /// # Errors
    ///
    /// To refuse the login.
    fn authenticate(&self, attempt: LoginAttempt) -> Verdict<'_>;
}

impl<F, R> Authenticator for F
where
    F: Fn(LoginAttempt) -> R + Send + Sync + 'static,
    R: Future<Output = Result<Account, Error>> + Send + 'static,
{
    fn authenticate(&self, attempt: LoginAttempt) -> Verdict<'_> {
        Box::pin(self(attempt))
    }
}

/// How clients connect and log in. The default has no TLS and lets everybody in.
///
/// A name and password are tried as those of an account, then against the shared password, and then
/// by the authenticator. If there is neither of the last two, other names get in as guests.
///
/// ```
/// use infinote_server::storage::MemoryStorage;
/// use infinote_server::{Access, Server};
///
/// let access = Access::default().with_password("open sesame");
/// let builder = Server::builder(MemoryStorage::default()).access(access);
/// ```
#[derive(Clone, Default)]
pub struct Access {
    pub(crate) tls: Option<ServerTls>,
    pub(crate) password: Option<String>,
    pub(crate) authenticator: Option<Arc<dyn Authenticator>>,
    pub(crate) authority: Option<Identity>,
}

impl Access {
    /// Offers TLS, and perhaps asks for client certificates.
    #[must_use]
    pub fn with_tls(self, tls: ServerTls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// Demands this password, under any name, of everybody who has no account with their own.
    #[must_use]
    pub fn with_password(self, password: &str) -> Self {
        Self { password: Some(password.into()), ..self }
    }

    /// Demands a login that `authenticator` accepts.
    #[must_use]
    pub fn with_authenticator(self, authenticator: impl Authenticator) -> Self {
        Self { authenticator: Some(Arc::new(authenticator)), ..self }
    }

    /// Creates accounts from certificate requests, signing them as this authority.
    #[must_use]
    pub fn with_authority(self, authority: Identity) -> Self {
        Self { authority: Some(authority), ..self }
    }

    /// Whether a client without an account gets in as a guest.
    pub(crate) fn is_open(&self) -> bool {
        self.password.is_none() && self.authenticator.is_none()
    }
}

impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Access")
            .field("tls", &self.tls.is_some())
            .field("open", &self.is_open())
            .finish_non_exhaustive()
    }
}
