//! The server's sockets.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::{Context, Result};
use infinote_server::{Listening, Server};
use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;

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

/// No address, or `::`, stands for all of IPv6 and IPv4, of which one is enough.
pub fn bind(address: Option<IpAddr>, port: u16) -> Result<Vec<TcpListener>> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        // The usual 1,024 files would come long before the limit on connections.
        let maximum = getrlimit(Resource::Nofile).maximum;
        _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    }
    let named = |ip: IpAddr, port| {
        bind_one((ip, port).into())
            .with_context(|| format!("cannot listen on {}", SocketAddr::new(ip, port)))
    };
    if let Some(address) = address.filter(|address| *address != Ipv6Addr::UNSPECIFIED) {
        return Ok(vec![named(address, port)?]);
    }
    let Ok(six) = named(Ipv6Addr::UNSPECIFIED.into(), port) else {
        return Ok(vec![named(Ipv4Addr::UNSPECIFIED.into(), port)?]);
    };
    let four = named(Ipv4Addr::UNSPECIFIED.into(), six.local_addr()?.port())
        .inspect_err(|error| tracing::warn!("{error:#}"));
    Ok([six].into_iter().chain(four.ok()).collect())
}

pub fn accept(server: &Server, listeners: Vec<TcpListener>) -> Vec<Listening> {
    for address in listeners.iter().filter_map(|listener| listener.local_addr().ok()) {
        // infinoted's words, which scripts wait for.
        tracing::info!(
            "IPv{} Server running on port {}",
            if address.is_ipv4() { 4 } else { 6 },
            address.port()
        );
    }
    listeners.into_iter().map(|listener| server.listen(listener)).collect()
}
