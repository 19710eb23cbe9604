//! The HTTP proxy that the environment names, for WebSockets.

use std::io;

use infinote_net::{NetError, tune_socket, tunnel};
use percent_encoding::percent_decode_str;
use tokio::net::TcpStream;

use crate::{Url, dial};

#[derive(PartialEq, Eq)]
pub(crate) struct HttpProxy {
    host: String,
    port: u16,
    name_and_password: Option<String>,
}

impl HttpProxy {
    /// The proxy of `https_proxy` or `http_proxy`, unless `no_proxy` has the host or it is the loopback.
    pub fn for_url(
        url: &Url,
        variable: impl Fn(&str) -> Option<String>,
    ) -> io::Result<Option<Self>> {
        let Some(websocket) = &url.websocket else { return Ok(None) };
        let in_either_case = |name: &str| {
            variable(name)
                .or_else(|| variable(&name.to_uppercase()))
                .filter(|value| !value.is_empty())
        };
        let exceptions = in_either_case("no_proxy").unwrap_or_default();
        if url.is_loopback() || exceptions.split(',').any(|domain| is_within(&url.host, domain)) {
            return Ok(None);
        }
        let name = if websocket.encrypted { "https_proxy" } else { "http_proxy" };
        let Some(value) = in_either_case(name) else { return Ok(None) };
        // The value stays out of the message, as it may have a password.
        let malformed = format!("{name} is not of the form http://[NAME:PASSWORD@]HOST[:PORT]");
        Self::parse(&value)
            .map(Some)
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, malformed))
    }

    fn parse(value: &str) -> Option<Self> {
        let rest = match value.split_once("://") {
            Some(("http", rest)) => rest,
            Some(_) => return None,
            None => value,
        };
        let mut name_and_password = None;
        let mut server = rest;
        if let Some((credentials, behind)) = rest.rsplit_once('@') {
            name_and_password = Some(percent_decode_str(credentials).decode_utf8().ok()?.into());
            server = behind;
        }
        let server: Url = server.parse().ok()?;
        Some(Self { host: server.host, port: server.port.unwrap_or(80), name_and_password })
    }

    pub async fn connect(&self, host: &str, port: u16) -> io::Result<TcpStream> {
        let mut socket = dial::connect(&self.host, self.port).await.map_err(|error| {
            let message = format!("cannot connect to the HTTP proxy {}: {error}", self.host);
            io::Error::new(error.kind(), message)
        })?;
        tune_socket(&socket)?;
        match tunnel(&mut socket, host, port, self.name_and_password.as_deref()).await {
            Ok(()) => Ok(socket),
            Err(NetError::Io(error)) => Err(error),
            Err(other) => Err(io::Error::other(other)),
        }
    }
}

fn is_within(host: &str, domain: &str) -> bool {
    let host = host.to_ascii_lowercase();
    let domain = domain.trim().trim_start_matches('.').to_ascii_lowercase();
    domain == "*" || host == domain || (!domain.is_empty() && host.ends_with(&format!(".{domain}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_of(url: &str, variables: &[(&str, &str)]) -> io::Result<Option<(String, u16)>> {
        let variable = |name: &str| {
            variables.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_string())
        };
        let proxy = HttpProxy::for_url(&url.parse().unwrap(), variable)?;
        Ok(proxy.map(|proxy| (proxy.host, proxy.port)))
    }

    #[test]
    fn only_websockets_to_other_hosts_go_through_the_proxy() {
        let set = [("HTTPS_PROXY", "http://a:b%40@gate.test:3128/"), ("no_proxy", "x, .in.test")];
        assert_eq!(proxy_of("wss://notes.test", &set).unwrap(), Some(("gate.test".into(), 3128)));
        assert_eq!(proxy_of("wss://login.test", &set).unwrap(), Some(("gate.test".into(), 3128)));
        for direct in ["ws://notes.test", "notes.test", "wss://localhost", "wss://a.IN.test"] {
            assert_eq!(proxy_of(direct, &set).unwrap(), None, "{direct}");
        }
        let error = proxy_of("wss://notes.test", &[("https_proxy", "socks5://a:secret@b")]);
        assert!(error.unwrap_err().to_string().ends_with("HOST[:PORT]"));
    }
}
