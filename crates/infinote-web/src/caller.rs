//! Where a request comes from.

use std::net::{IpAddr, SocketAddr};

use axum::extract::ConnectInfo;
use axum::http::request::Parts;
use infinote_server::Arrival;
use infinote_server::front::Encryption;

/// What the server's own port knows of a request's connection.
#[derive(Clone, Debug)]
pub(crate) struct PortConnection {
    pub arrival: Arrival,
    pub encryption: Encryption,
}

#[derive(Debug)]
pub(crate) struct Caller {
    pub arrival: Arrival,
    /// Whether it has come over a network in the clear, to a server that has TLS.
    pub must_encrypt: bool,
}

pub(crate) fn header<'a>(request: &'a Parts, name: &str) -> Option<&'a str> {
    request.headers.get(name)?.to_str().ok()
}

/// The items of a header that is a list, and may stand several times.
pub(crate) fn header_items<'a>(request: &'a Parts, name: &str) -> Vec<&'a str> {
    let mut items = Vec::new();
    for value in request.headers.get_all(name) {
        items.extend(value.to_str().unwrap_or_default().split(',').map(str::trim));
    }
    items
}

/// The host that the request names, with its port if it has one.
pub(crate) fn authority(request: &Parts) -> Option<&str> {
    request.uri.authority().map(|authority| authority.as_str()).or_else(|| header(request, "host"))
}

impl Caller {
    pub fn of(request: &Parts, proxies: &[IpAddr]) -> Self {
        let port = request.extensions.get::<PortConnection>();
        let mut arrival = port.map(|port| port.arrival.clone()).unwrap_or_default();
        if let Some(ConnectInfo(address)) = request.extensions.get::<ConnectInfo<SocketAddr>>() {
            arrival.address = Some(SocketAddr::new(address.ip().to_canonical(), address.port()));
        }
        let Some(nearest) = arrival.address else { return Self { arrival, must_encrypt: false } };

        let mut is_protected = nearest.ip().is_loopback();
        if proxies.contains(&nearest.ip()) {
            is_protected |= header_items(request, "x-forwarded-proto").last() == Some(&"https");
            if let Some(client) = forwarded_for(request, proxies) {
                arrival.address = Some(SocketAddr::new(client, nearest.port()));
            }
        }
        let is_plain = port.is_some_and(|port| port.encryption == Encryption::Unused);
        Self { arrival, must_encrypt: is_plain && !is_protected }
    }
}

/// The last address that is no proxy's. The client can have written those before it.
fn forwarded_for(request: &Parts, proxies: &[IpAddr]) -> Option<IpAddr> {
    for item in header_items(request, "x-forwarded-for").into_iter().rev() {
        let address = item.parse::<IpAddr>().ok()?.to_canonical();
        if !proxies.contains(&address) {
            return Some(address);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn caller(from: &str, encryption: Encryption, headers: &[(&str, &str)]) -> (String, bool) {
        let mut arrival = Arrival::default();
        arrival.address = Some(SocketAddr::new(from.parse().unwrap(), 1));
        let mut request =
            axum::http::Request::builder().extension(PortConnection { arrival, encryption });
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let parts = request.body(()).unwrap().into_parts().0;
        let caller = Caller::of(&parts, &["192.0.2.1".parse().unwrap()]);
        (caller.arrival.address.unwrap().ip().to_string(), caller.must_encrypt)
    }

    #[test]
    fn plain_http_is_for_the_loopback_or_a_server_without_tls() {
        assert!(!caller("::1", Encryption::Unused, &[]).1);
        assert!(!caller("192.0.2.7", Encryption::Unavailable, &[]).1);
        assert!(!caller("192.0.2.7", Encryption::Used, &[]).1);
        assert!(caller("192.0.2.7", Encryption::Unused, &[]).1);
    }

    #[test]
    fn only_a_proxy_is_believed_and_only_in_what_it_has_added() {
        let headers = [("x-forwarded-for", "127.0.0.1, 192.0.2.9"), ("x-forwarded-proto", "https")];
        assert_eq!(caller("192.0.2.1", Encryption::Unused, &headers), ("192.0.2.9".into(), false));
        assert_eq!(caller("192.0.2.7", Encryption::Unused, &headers), ("192.0.2.7".into(), true));
        assert_eq!(
            caller("192.0.2.1", Encryption::Unused, &headers[..1]),
            ("192.0.2.9".into(), true)
        );
    }
}
