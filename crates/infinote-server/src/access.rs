//! Who gets in, and as which account.

pub(crate) mod login;
pub(crate) mod password;

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use infinote_common::Error;
use infinote_common::acl::Account;
use infinote_net::tls::{Identity, ServerTls};

/// The answer of an [`Authenticator`].
type Verdict<'a> = Pin<Box<dyn Future<Output = Result<Account, Error>> + Send + 'a>>;

/// Checks names and passwords against something of the embedding program's. An async closure of
/// the name and the password is one.
pub trait Authenticator: Send + Sync + 'static {
    /// Gives the account to act as, which may be the default one or one that the server has never
    /// heard of. `ErrorCode::WRONG_CREDENTIALS` makes Gobby ask again.
    fn authenticate(&self, name: String, password: String) -> Verdict<'_>;
}

impl<F, R> Authenticator for F
where
    F: Fn(String, String) -> R + Send + Sync + 'static,
    R: Future<Output = Result<Account, Error>> + Send + 'static,
{
    fn authenticate(&self, name: String, password: String) -> Verdict<'_> {
        Box::pin(self(name, password))
    }
}

/// How clients connect and log in. The default has no TLS and lets everybody in.
///
/// A name and password are tried as those of an account, then against the shared password, and then
/// by the authenticator. If there is neither of the last two, other names get in as guests.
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

    fn is_open(&self) -> bool {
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
