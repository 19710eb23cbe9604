//! From a URL to a socket.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use infinote_net::{DEFAULT_PORT, tune_socket};
use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;

use crate::Url;

/// The head start of each address before the next one is tried too.
const STAGGER: Duration = Duration::from_millis(250);
/// How long to wait for the attempts under way once no address is left.
const LAST_WAIT: Duration = Duration::from_secs(10);

pub(crate) async fn dial(url: &Url, name_server: Option<SocketAddr>) -> io::Result<TcpStream> {
    let is_domain = url.host.parse::<IpAddr>().is_err() && url.host.contains('.');
    // A port in the URL says where the server is, so DNS is not asked for one.
    let services = if url.port.is_none() && is_domain {
        services(&url.host, name_server).await
    } else {
        Vec::new()
    };
    let mut first_error = None;
    for (host, port) in targets(url, services)? {
        match connect(&host, port).await {
            Ok(socket) => {
                tune_socket(&socket)?;
                return Ok(socket);
            }
            Err(error) if first_error.is_none() => {
                let message = format!("cannot connect to {host}, port {port}: {error}");
                first_error = Some(io::Error::new(error.kind(), message));
            }
            Err(_) => {}
        }
    }
    Err(first_error.unwrap_or_else(|| io::ErrorKind::NotFound.into()))
}

/// The hosts and ports to try: those of the SRV records, and then the URL's own.
fn targets(url: &Url, mut services: Vec<(String, u16)>) -> io::Result<Vec<(String, u16)>> {
    let has_records = !services.is_empty();
    // By RFC 2782, the target `.` says that the domain decidedly has no such service.
    services.retain(|(host, _)| !host.is_empty());
    if has_records && services.is_empty() {
        let message = format!(
            "{} has no infinote service, as its SRV record says. To try anyway, name a port",
            url.host
        );
        return Err(io::Error::new(io::ErrorKind::NotFound, message));
    }
    services.push((url.host.clone(), url.port.unwrap_or(DEFAULT_PORT)));
    Ok(services)
}

/// Tries the host's addresses side by side, and takes the first that answers.
pub(crate) async fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    let mut addresses = lookup_host((host, port)).await?;
    let mut attempts = JoinSet::new();
    let mut last_error = io::ErrorKind::NotFound.into();
    loop {
        let next_address = addresses.next();
        let mut limit = LAST_WAIT;
        if let Some(address) = next_address {
            attempts.spawn(TcpStream::connect(address));
            limit = STAGGER;
        }
        match tokio::time::timeout(limit, attempts.join_next()).await {
            Ok(Some(attempt)) => match attempt? {
                Ok(socket) => return Ok(socket),
                Err(error) => last_error = error,
            },
            Ok(None) => return Err(last_error),
            Err(_) if next_address.is_some() => {}
            Err(_) => return Err(io::ErrorKind::TimedOut.into()),
        }
    }
}

/// The SRV targets by priority, and among equals at random by weight. They lack their last dot,
/// so the target `.` is empty.
#[cfg(feature = "srv")]
async fn services(domain: &str, name_server: Option<SocketAddr>) -> Vec<(String, u16)> {
    use hickory_resolver::TokioResolver;
    use hickory_resolver::config::{NameServerConfig, ResolverConfig};
    use hickory_resolver::proto::rr::RData;

    let builder = match name_server {
        None => TokioResolver::builder_tokio(),
        Some(address) => {
            let mut server = NameServerConfig::udp(address.ip());
            for connection in &mut server.connections {
                connection.port = address.port();
            }
            let config = ResolverConfig::from_name_servers(vec![server]);
            Ok(TokioResolver::builder_with_config(config, Default::default()))
        }
    };
    let Ok(resolver) = builder.and_then(|builder| builder.build()) else { return Vec::new() };
    let lookup = resolver.srv_lookup(format!("_infinote._tcp.{}.", domain.trim_end_matches('.')));
    let Ok(Ok(found)) = tokio::time::timeout(Duration::from_secs(3), lookup).await else {
        return Vec::new();
    };
    let mut records = Vec::new();
    for record in found.answers() {
        if let RData::SRV(srv) = &record.data {
            records.push(srv);
        }
    }
    // Of exponential draws, each is the lowest with a chance in proportion to its weight.
    records.sort_by_cached_key(|srv| {
        let draw = f64::from(infinote_net::random_token().0 as u32 | 1) / f64::from(u32::MAX);
        (srv.priority, (-draw.ln() / (f64::from(srv.weight) + 0.01) * 1e9) as u64)
    });
    records
        .into_iter()
        .map(|srv| (srv.target.to_ascii().trim_end_matches('.').into(), srv.port))
        .collect()
}

#[cfg(not(feature = "srv"))]
async fn services(_domain: &str, _name_server: Option<SocketAddr>) -> Vec<(String, u16)> {
    Vec::new()
}

#[cfg(test)]
#[cfg(feature = "srv")]
mod tests {
    use tokio::net::{TcpListener, UdpSocket};

    use super::*;

    const LOCALHOST: &[u8] = b"\x09localhost\0";

    /// A name server that gives `target` at these ports, in order of priority but listed backwards.
    async fn name_server(target: &'static [u8], ports: Vec<u16>) -> SocketAddr {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap();
        tokio::spawn(async move {
            let mut query = [0; 512];
            while let Ok((_, from)) = socket.recv_from(&mut query).await {
                let question =
                    &query[12..17 + query[12..].iter().position(|byte| *byte == 0).unwrap()];
                let mut answer =
                    [&query[..2], &[0x81, 0x80, 0, 1, 0, ports.len() as u8, 0, 0, 0, 0], question]
                        .concat();
                for (priority, port) in ports.iter().enumerate().rev() {
                    answer.extend([
                        0xc0,
                        12,
                        0,
                        33,
                        0,
                        1,
                        0,
                        0,
                        0,
                        60,
                        0,
                        6 + target.len() as u8,
                        0,
                        priority as u8,
                        0,
                        0,
                    ]);
                    answer.extend(port.to_be_bytes().iter().chain(target));
                }
                socket.send_to(&answer, from).await.unwrap();
            }
        });
        address
    }

    #[test]
    fn a_lone_srv_target_of_dot_means_that_there_is_no_service() {
        let url: Url = "example.test".parse().unwrap();
        let dot = (String::new(), 0);
        let named = ("notes.example.test".to_owned(), 7000);
        let own = ("example.test".to_owned(), DEFAULT_PORT);

        let refusal = targets(&url, vec![dot.clone()]).unwrap_err();
        assert!(refusal.to_string().starts_with("example.test has no infinote service"));
        assert_eq!(targets(&url, vec![dot, named.clone()]).unwrap(), [named, own.clone()]);
        assert_eq!(targets(&url, Vec::new()).unwrap(), [own]);
    }

    #[tokio::test]
    async fn the_srv_target_dot_is_read_as_an_empty_host() {
        let server = name_server(b"\0", vec![0]).await;
        assert_eq!(services("example.test", Some(server)).await, [(String::new(), 0)]);
    }

    #[tokio::test]
    async fn srv_targets_are_tried_in_order_of_priority() {
        let mut listeners = Vec::new();
        for _ in 0..3 {
            listeners.push(TcpListener::bind("127.0.0.1:0").await.unwrap());
        }
        let ports: Vec<u16> =
            listeners.iter().map(|listener| listener.local_addr().unwrap().port()).collect();
        listeners.remove(0);
        let socket = dial(
            &"example.test".parse().unwrap(),
            Some(name_server(LOCALHOST, ports.clone()).await),
        )
        .await
        .unwrap();
        assert_eq!(socket.peer_addr().unwrap().port(), ports[1]);
        assert_eq!(
            services("example.test", Some(name_server(LOCALHOST, Vec::new()).await)).await,
            []
        );
    }
}
