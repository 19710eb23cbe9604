//! `infinote://` URLs.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use infinote_common::{Error, ErrorCode, NodePath};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The address of a node on a server: `infinote://[name@]host[:port][/path]`.
///
/// The scheme may be left out, and an IPv6 address stands in brackets. The name and the path are
/// percent-decoded; `?` and `#` are ordinary characters.
///
/// ```
/// let url: infinote_client::Url = "infinote://example.org:7000/my%20plan".parse()?;
/// assert_eq!(url.port, Some(7000));
/// assert_eq!(url.path.as_str(), "/my plan");
/// assert_eq!(url.with_path("/a".parse()?).to_string(), "infinote://example.org:7000/a");
/// # Ok::<(), infinote_client::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Url {
    /// The name to log in under.
    pub name: Option<String>,
    /// The host's name or address, without brackets.
    pub host: String,
    /// The port. Without one, DNS is asked for an SRV record, and else it is 6523.
    pub port: Option<u16>,
    /// The node.
    pub path: NodePath,
}

impl Url {
    /// The URL of another node on the same server.
    #[must_use]
    pub fn with_path(&self, path: NodePath) -> Self {
        Self { path, ..self.clone() }
    }
}

impl FromStr for Url {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bad = |cause: &str| {
            Error::new(ErrorCode::BAD_ATTRIBUTE, format!("not an infinote:// URL: {cause}"))
        };
        let decode = |part| {
            percent_decode_str(part).decode_utf8().map_err(|_| bad("its escapes are not UTF-8"))
        };
        let rest = match text.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("infinote") => rest,
            Some(_) => return Err(bad("it has another scheme")),
            None => text,
        };
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (name, server) = match authority.rsplit_once('@') {
            Some((name, server)) => (Some(name), server),
            None => (None, authority),
        };
        if name.is_some_and(|name| name.contains(':')) {
            return Err(bad("a password does not belong in it"));
        }
        let (host, port) = match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((address, port)) if address.parse::<Ipv6Addr>().is_ok() => (address, port),
            Some(_) => return Err(bad("the brackets hold no IPv6 address")),
            None => server.split_at(server.find(':').unwrap_or(server.len())),
        };
        if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || "-._:".contains(c))
        {
            return Err(bad("it needs a host, in ASCII"));
        }
        let port = match port {
            "" => None,
            suffix => {
                Some(parse_port(suffix).ok_or_else(|| bad("the port is not from 1 to 65535"))?)
            }
        };
        let mut node = NodePath::root();
        for name in path.split('/').filter(|name| !name.is_empty()) {
            node = node.join(&decode(name)?)?;
        }
        let name = match name {
            Some(name) => Some(decode(name)?.into_owned()),
            None => None,
        };
        Ok(Self { name, host: host.into(), port, path: node })
    }
}

/// Reads `:6523` or the like.
fn parse_port(suffix: &str) -> Option<u16> {
    let port = suffix.strip_prefix(':')?.parse().ok()?;
    if port == 0 { None } else { Some(port) }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("infinote://")?;
        if let Some(name) = &self.name {
            write!(f, "{}@", utf8_percent_encode(name, NON_ALPHANUMERIC))?;
        }
        if self.host.contains(':') {
            write!(f, "[{}]", self.host)?;
        } else {
            f.write_str(&self.host)?;
        }
        if let Some(port) = self.port {
            write!(f, ":{port}")?;
        }
        utf8_percent_encode(self.path.as_str(), ESCAPED).fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_read_and_written_back() {
        let url: Url = "infinote://a%40b@[::1]:99//caf%C3%A9/x y#?/".parse().unwrap();
        assert_eq!((url.name.as_deref(), &*url.host, url.port), (Some("a@b"), "::1", Some(99)));
        assert_eq!(url.path.as_str(), "/café/x y#?");
        assert_eq!(url.to_string().parse(), Ok(url));
        assert_eq!("example.org".parse::<Url>().unwrap().to_string(), "infinote://example.org/");
    }

    #[test]
    fn what_is_no_url_is_refused() {
        for bad in [
            "http://h/",
            "infinote:///x",
            "h:0",
            "h:x",
            "[h]",
            "::1",
            "a:secret@h",
            "h/%2E%2E",
            "h/a%2Fb",
            "h/%ff",
        ] {
            assert!(bad.parse::<Url>().is_err(), "{bad}");
        }
    }
}
