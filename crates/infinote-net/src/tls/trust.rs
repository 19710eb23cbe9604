//! Which servers a client believes.

use std::path::PathBuf;

use super::{Certificate, Fingerprint};

/// Which server certificates a client believes. One that has expired is never believed.
///
/// ```
/// use infinote_net::tls::Trust;
/// use infinote_net::{ConnectOptions, DEFAULT_PORT};
///
/// let mut options = ConnectOptions::new("notes.example.org", DEFAULT_PORT);
/// options.trust = Trust::first_use("known-servers");
/// ```
#[derive(Clone, Debug)]
pub struct Trust(pub(super) Rule);

#[derive(Clone, Debug)]
pub(super) enum Rule {
    SystemRoots,
    Authorities(Vec<Certificate>),
    Pinned(Fingerprint),
    FirstUse(PathBuf, Newcomers),
}

/// Which certificate is believed of a host that is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Newcomers {
    Any,
    /// Only the one that the user has confirmed, if there is one.
    Only(Option<Fingerprint>),
}

impl Newcomers {
    pub fn admits(self, found: Fingerprint) -> bool {
        match self {
            Self::Any => true,
            Self::Only(confirmed) => confirmed == Some(found),
        }
    }
}

impl Trust {
    /// Believes certificates that the system's authorities have signed for the host.
    pub fn system_roots() -> Self {
        Self(Rule::SystemRoots)
    }

    /// Believes these certificates themselves, and those that they have signed for the host. An
    /// authority that has expired vouches for nothing.
    pub fn authorities(authorities: Vec<Certificate>) -> Self {
        Self(Rule::Authorities(authorities))
    }

    /// Believes exactly the certificate with this fingerprint, whatever host it names.
    pub fn pinned(fingerprint: Fingerprint) -> Self {
        Self(Rule::Pinned(fingerprint))
    }

    /// Believes the system's authorities, or else the certificate that the host showed first.
    ///
    /// That is noted in `file`, as SSH does. A host that once had a publicly signed one must go on
    /// having one.
    pub fn first_use(file: impl Into<PathBuf>) -> Self {
        Self(Rule::FirstUse(file.into(), Newcomers::Any))
    }

    /// Like [`first_use`](Self::first_use), for a program that asks its user first.
    ///
    /// A new host's own certificate is [`Untrusted`](super::CertificateError::Untrusted), unless it
    /// is the `confirmed` one.
    pub fn confirmed_first_use(file: impl Into<PathBuf>, confirmed: Option<Fingerprint>) -> Self {
        Self(Rule::FirstUse(file.into(), Newcomers::Only(confirmed)))
    }
}
