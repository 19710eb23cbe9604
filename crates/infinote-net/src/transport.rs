//! Byte streams.

use std::io;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

/// Any reliable stream of bytes.
pub trait Transport: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin + 'static> Transport for T {}

/// The two ends of a connection inside this process.
pub fn memory_pair() -> (impl Transport, impl Transport) {
    tokio::io::duplex(64 << 10)
}

/// Makes a socket send keystrokes at once, and notice a dead peer within about a minute.
///
/// # Errors
///
/// If the system refuses an option.
pub fn tune_socket(socket: &TcpStream) -> io::Result<()> {
    tune_socket_with_patience(socket, Duration::from_secs(60))
}

/// Makes a socket send keystrokes at once, and give its peer up after about `patience` without an
/// answer. Only Linux applies that to data that is on its way; other systems have their own limit.
///
/// # Errors
///
/// If the system refuses an option.
pub fn tune_socket_with_patience(socket: &TcpStream, patience: Duration) -> io::Result<()> {
    const PROBES: u32 = 8;
    // The system takes whole seconds, and no more than about nine hours.
    let period =
        (patience / (PROBES + 1)).clamp(Duration::from_secs(1), Duration::from_secs(30_000));
    socket.set_nodelay(true)?;
    let socket = SockRef::from(socket);
    #[cfg(target_os = "linux")]
    {
        socket.set_tcp_user_timeout(Some(patience.min(period * (PROBES + 2))))?;
        // What a slow peer has yet to take should wait in its outbox, where it is counted.
        socket.set_tcp_notsent_lowat(256 << 10)?;
    }
    let keepalive = TcpKeepalive::new().with_time(period);
    #[cfg(any(target_os = "linux", target_os = "macos", windows))]
    let keepalive = keepalive.with_interval(period).with_retries(PROBES);
    socket.set_tcp_keepalive(&keepalive)
}
