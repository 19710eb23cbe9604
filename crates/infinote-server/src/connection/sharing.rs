//! One port for our protocol, HTTP and HTTPS, which the first byte tells apart.
//!
//! An HTTP connection counts as one that has not logged in: it has a place among the limits, and
//! makes way for others. If it becomes a WebSocket, that is admitted as a connection of its own.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use infinote_net::Transport;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::admission::Slot;
use super::{BASE_BYTES, ConnectionContext, admit, before_login, reject, serve_admitted};
use crate::lanes::Turn;
use crate::shared::Shared;
use crate::{Arrival, Peer};

/// The type of the TLS record with which a handshake begins.
const TLS_HANDSHAKE: u8 = 0x16;
/// The buffers of a connection that speaks HTTP, beyond those of any other.
const HTTP_BYTES: usize = 64 << 10;

/// How an HTTP connection stands to the server's TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    /// It is HTTPS.
    Used,
    /// It is plain, although the server has TLS.
    Unused,
    /// The server has no TLS.
    Unavailable,
}

/// Serves the HTTP connections of a shared port.
pub trait HttpHandler: Send + Sync + 'static {
    /// Serves one connection. The server drops the future if it needs the room, or stops.
    fn serve(
        &self,
        stream: Box<dyn Transport>,
        arrival: Arrival,
        encryption: Encryption,
    ) -> Pin<Box<dyn Future<Output = ()> + Send>>;
}

/// A socket with its place among the open files, which a WebSocket takes along.
pub(crate) struct CountedSocket {
    pub socket: TcpStream,
    pub _descriptor: Turn,
}

pub(crate) async fn serve(
    context: Arc<ConnectionContext>,
    socket: CountedSocket,
    address: SocketAddr,
    most: usize,
    http: Arc<dyn HttpHandler>,
) {
    let Some((peer, slot)) = admit(&context, Some(address), most) else { return };
    let shared = &context.shared;
    match Box::pin(first_byte(shared, &socket.socket, &slot)).await {
        Ok(first) if first == TLS_HANDSHAKE || first.is_ascii_uppercase() => {
            let serving = serve_http(shared, socket, first == TLS_HANDSHAKE, &peer, &slot, &*http);
            if let Err(cause) = Box::pin(serving).await {
                reject(shared, &peer, &cause);
            }
        }
        Ok(_) => serve_admitted(&context, socket, None, peer, slot).await,
        Err(cause) => reject(shared, &peer, &cause),
    }
}

/// It stays in the socket. One that has closed gives 0.
async fn first_byte(shared: &Shared, socket: &TcpStream, slot: &Slot<'_>) -> Result<u8, String> {
    let _charge = slot.usage.charge(BASE_BYTES);
    let mut first = [0];
    before_login(shared, slot, async { Ok(socket.peek(&mut first).await?) }).await?;
    Ok(first[0])
}

async fn serve_http(
    shared: &Shared,
    socket: CountedSocket,
    begins_with_tls: bool,
    peer: &Peer,
    slot: &Slot<'_>,
    http: &dyn HttpHandler,
) -> Result<(), String> {
    let _charge = slot.usage.charge(BASE_BYTES + HTTP_BYTES);
    slot.greeted();
    let mut stream: Box<dyn Transport> = Box::new(socket);
    let mut arrival = Arrival { address: peer.address, ..Arrival::default() };
    let encryption = match (&shared.access.get().tls, begins_with_tls) {
        (Some(tls), true) => {
            let handshake = shared.lanes.handshakes.run(Box::pin(tls.accept_directly(stream)));
            (stream, arrival.certificate) =
                before_login(shared, slot, async { Ok(handshake.await?) }).await?;
            Encryption::Used
        }
        (Some(_), false) => Encryption::Unused,
        (None, true) => return Err("it speaks HTTPS, and the server has no TLS".into()),
        (None, false) => Encryption::Unavailable,
    };
    tokio::select! {
        biased;
        () = shared.stopping() => {}
        () = slot.usage.evicted() => {}
        () = shared.lanes.busy.run(http.serve(stream, arrival, encryption)) => {}
    }
    Ok(())
}

impl AsyncRead for CountedSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for CountedSocket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
