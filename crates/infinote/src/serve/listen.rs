//! The server's sockets.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::{Context, Result};
use infinote_server::{Listening, Server};
use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;

use super::web::WebConfig;

fn bind_one(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    socket.set_reuse_address(cfg!(unix))?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(4096)?;
    TcpListener::from_std(socket.into())
}

/// The usual 1,024 files would come long before the limit on connections.
#[cfg(unix)]
fn raise_limit_on_open_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    let maximum = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

/// No address, or `::`, stands for all of IPv6 and IPv4, of which one is enough.
pub fn bind(address: Option<IpAddr>, port: u16) -> Result<Vec<TcpListener>> {
    #[cfg(unix)]
    raise_limit_on_open_files();
    let bind_to = |ip: IpAddr, port| {
        let address = SocketAddr::new(ip, port);
        bind_one(address).with_context(|| format!("cannot listen on {address}"))
    };
    if let Some(address) = address
        && address != Ipv6Addr::UNSPECIFIED
    {
        return Ok(vec![bind_to(address, port)?]);
    }
    let Ok(ipv6) = bind_to(Ipv6Addr::UNSPECIFIED.into(), port) else {
        return Ok(vec![bind_to(Ipv4Addr::UNSPECIFIED.into(), port)?]);
    };
    // If the system has picked the port, IPv4 gets the same one.
    let port = ipv6.local_addr()?.port();
    let mut listeners = vec![ipv6];
    match bind_to(Ipv4Addr::UNSPECIFIED.into(), port) {
        Ok(ipv4) => listeners.push(ipv4),
        Err(error) => tracing::warn!("{error:#}"),
    }
    Ok(listeners)
}

/// Has the server accept connections on each of the sockets.
pub fn accept(
    server: &Server,
    web: Option<&WebConfig>,
    listeners: Vec<TcpListener>,
) -> Vec<Listening> {
    for address in listeners.iter().filter_map(|listener| listener.local_addr().ok()) {
        let version = if address.is_ipv4() { 4 } else { 6 };
        // infinoted's words, which scripts wait for.
        tracing::info!("IPv{version} Server running on port {}", address.port());
    }
    let web = web.map(|web| web.build(server));
    let listen = |listener| match &web {
        Some(web) => web.listen(listener),
        None => server.listen(listener),
    };
    listeners.into_iter().map(listen).collect()
}
