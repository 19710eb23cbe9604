//! The addresses of nodes: `infinote://`, and those of a WebSocket.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;

use infinote_common::{Error, ErrorCode, NodePath};
use infinote_net::WebSocketAddress;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The address of a node on a server: `infinote://[name@]host[:port][/path]`.
///
/// The scheme may be left out, and an IPv6 address stands in brackets. The name and the path are
/// percent-decoded; `?` and `#` are ordinary characters.
///
/// With `wss://` or `ws://` it is reached by a WebSocket. The path then goes on behind the first
/// `/socket`, as in `wss://example.org/pad/socket/plan.md`; without one, the socket is `/socket`.
/// The address of a web page means the same: `https://example.org/pad/notes/plan.md`.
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
    /// The WebSocket by which the server is reached, or `None` for the plain protocol.
    pub websocket: Option<WebSocketAddress>,
}

impl Url {
    /// The URL of another node on the same server.
    #[must_use]
    pub fn with_path(&self, path: NodePath) -> Self {
        Self { path, ..self.clone() }
    }

    /// Whether the server is on this computer, as far as its name tells.
    pub fn is_loopback(&self) -> bool {
        self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

/// Splits what follows the host into the path of the WebSocket and that of the node.
fn split_web_path<'a>(scheme: &str, path: &'a str) -> (String, &'a str) {
    let is_page = scheme.starts_with("http");
    let marker = if is_page { "notes" } else { "socket" };
    let mut prefix = String::new();
    let mut rest = path;
    while !rest.is_empty() {
        let (name, behind) = rest.split_once('/').unwrap_or((rest, ""));
        if name == marker {
            return (format!("{prefix}/socket"), behind);
        }
        if !name.is_empty() {
            prefix = format!("{prefix}/{name}");
        }
        rest = behind;
    }
    if is_page { (format!("{prefix}/socket"), "") } else { ("/socket".into(), path) }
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
        let (scheme, rest) = text.split_once("://").unwrap_or(("infinote", text));
        let scheme = scheme.to_ascii_lowercase();
        let (authority, mut path) = rest.split_once('/').unwrap_or((rest, ""));
        let mut websocket = None;
        match scheme.as_str() {
            "infinote" => {}
            // Its secret would get into messages, and into the files of a synced folder.
            "https" | "http" if rest.contains("#link=") => {
                return Err(bad(
                    "leave out #link= and what follows. That secret is a token, which the \
                     commands take from $INFINOTE_TOKEN",
                ));
            }
            "wss" | "ws" | "https" | "http" => {
                let (socket, node) = split_web_path(&scheme, path);
                if !socket.bytes().all(|byte| byte.is_ascii_graphic()) {
                    return Err(bad("the path up to the socket must be percent-encoded"));
                }
                let encrypted = matches!(scheme.as_str(), "wss" | "https");
                websocket = Some(WebSocketAddress::new(&socket, encrypted));
                path = node;
            }
            _ => return Err(bad("it has another scheme than infinote, wss, ws, https or http")),
        }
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
            "" => websocket.as_ref().map(|socket| if socket.encrypted { 443 } else { 80 }),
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
        Ok(Self { name, host: host.into(), port, path: node, websocket })
    }
}

/// Reads `:6523` or the like.
fn parse_port(suffix: &str) -> Option<u16> {
    let port = suffix.strip_prefix(':')?.parse().ok()?;
    if port == 0 { None } else { Some(port) }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match &self.websocket {
            None => "infinote://",
            Some(socket) if socket.encrypted => "wss://",
            Some(_) => "ws://",
        })?;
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
        if let Some(socket) = &self.websocket {
            f.write_str(&socket.path)?;
        }
        utf8_percent_encode(self.path.as_str(), ESCAPED).fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_web_address_has_the_socket_and_then_the_node() {
        for (text, expected) in [
            ("wss://a.test", "wss://a.test:443/socket/"),
            ("WS://a.test/team/plan.md", "ws://a.test:80/socket/team/plan.md"),
            ("wss://u@a.test:7/pad/socket/socket/x", "wss://u@a.test:7/pad/socket/socket/x"),
            ("https://a.test/pad/notes/notes/a%20b", "wss://a.test:443/pad/socket/notes/a%20b"),
            ("http://[::1]:6523/pad/", "ws://[::1]:6523/pad/socket/"),
        ] {
            let url: Url = text.parse().unwrap();
            assert_eq!(url.to_string(), expected);
            assert_eq!(expected.parse(), Ok(url));
        }
        for bad in ["wss://a.test/a\r\nb/socket", "https://a.test/#link=abc", "ftp://a.test"] {
            assert!(bad.parse::<Url>().is_err(), "{bad}");
        }
    }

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
            "ftp://h/",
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
