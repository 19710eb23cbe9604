//! `infinote://` URLs.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use infinote_common::{Error, ErrorCode, NodePath};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// `infinote://[name@]host[:port][/path]`. The scheme may be left out, and an IPv6 address stands in
/// brackets. The name and the path are percent-decoded; `?` and `#` are ordinary characters.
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
    /// The same server, and another node.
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
        let (name, server) = authority
            .rsplit_once('@')
            .map_or((None, authority), |(name, server)| (Some(name), server));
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
        let number = || port.strip_prefix(':')?.parse().ok().filter(|port| *port != 0);
        let port = (!port.is_empty())
            .then(|| number().ok_or_else(|| bad("the port is not from 1 to 65535")))
            .transpose()?;
        let mut names = path.split('/').filter(|name| !name.is_empty());
        let path = names.try_fold(NodePath::root(), |path, name| path.join(&decode(name)?))?;
        Ok(Self {
            name: name.map(decode).transpose()?.map(String::from),
            host: host.into(),
            port,
            path,
        })
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("infinote://")?;
        self.name
            .iter()
            .try_for_each(|name| write!(f, "{}@", utf8_percent_encode(name, NON_ALPHANUMERIC)))?;
        if self.host.contains(':') {
            write!(f, "[{}]", self.host)
        } else {
            f.write_str(&self.host)
        }?;
        self.port.iter().try_for_each(|port| write!(f, ":{port}"))?;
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
