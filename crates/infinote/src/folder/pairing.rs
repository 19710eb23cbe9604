//! Which folder of which server a local folder belongs to.

use std::net::IpAddr;

use anyhow::{Result, bail};
use infinote_client::{RootInfo, Url};
use serde::{Deserialize, Serialize};

pub const REMEDY: &str = "`infinote sync --pair-anew URL FOLDER` forgets that, and starts afresh";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pairing {
    /// As it was last spelled.
    pub url: String,
    /// The identity of the server's root, if it has one.
    root: Option<String>,
}

/// The server of a URL, with one spelling for this machine and for the usual port.
fn server(url: &Url) -> (String, u16) {
    let mut host = url.host.trim_end_matches('.').to_lowercase();
    if host == "127.0.0.1" || host.parse() == Ok(IpAddr::V6(std::net::Ipv6Addr::LOCALHOST)) {
        host = "localhost".into();
    }
    (host, url.port.unwrap_or(infinote_net::DEFAULT_PORT))
}

pub fn is_same_place(one: &Url, other: &Url) -> bool {
    one.path == other.path && server(one) == server(other)
}

impl Pairing {
    pub fn new(url: &Url, root: Option<&RootInfo>) -> Self {
        Self { url: url.to_string(), root: root.map(|root| format!("{:x}", root.id.0)) }
    }

    /// Checks that `found` is the same place, and gives what to remember from now on.
    pub fn confirm(&self, found: Self) -> Result<Self> {
        let own_url: Url = self.url.parse()?;
        let found_url: Url = found.url.parse()?;
        let is_same_root = match (&self.root, &found.root) {
            (Some(own), Some(found)) => own == found,
            _ => server(&own_url) == server(&found_url),
        };
        if is_same_root && own_url.path == found_url.path {
            return Ok(Self { root: found.root.or(self.root.clone()), ..found });
        }
        if is_same_place(&own_url, &found_url) {
            bail!(
                "the server at {found_url} has another root than the one that this folder was \
                 synced with, so nothing is changed. If that is right, {REMEDY}"
            );
        }
        bail!("this folder belongs to {own_url}, not to {found_url}; {REMEDY}")
    }
}

#[cfg(test)]
mod tests {
    use infinote_client::Timestamp;
    use infinote_common::directory::Token;

    use super::*;

    #[test]
    fn the_root_decides_and_without_one_the_url() {
        let pairing = |url: &str, root: Option<u128>| {
            let run = Timestamp::default()..=Timestamp::default();
            Pairing::new(
                &url.parse().unwrap(),
                root.map(|id| RootInfo::new(Token(id), run)).as_ref(),
            )
        };
        for (own, found, is_same) in [
            (pairing("a/x", Some(1)), pairing("b:7/x", Some(1)), true),
            (pairing("a/x", Some(1)), pairing("a/x", Some(2)), false),
            (pairing("a/x", Some(1)), pairing("a/y", Some(1)), false),
            (pairing("LOCALHOST/x", None), pairing("127.0.0.1:6523/x/", Some(1)), true),
            (pairing("a/x", Some(1)), pairing("b/x", None), false),
        ] {
            assert_eq!(own.confirm(found.clone()).is_ok(), is_same, "{own:?} {found:?}");
        }
    }
}
