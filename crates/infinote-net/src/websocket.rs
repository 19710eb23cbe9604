//! A stream of bytes inside a WebSocket (RFC 6455).
//!
//! The usual libraries gather a whole message before they hand it over, so a peer could make the
//! server hold memory that its budget does not see. This one passes bytes on as they come, and an
//! idle socket holds no buffer. Where messages begin and end has no meaning.

mod frames;
pub(crate) mod handshake;

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use self::frames::{Decoder, Opcode, write_frame};
pub use self::handshake::{SUBPROTOCOL, accept_key};
use crate::{Role, Transport};

/// The most that goes into one frame, and so the most that is buffered.
const FRAME_BYTES: usize = 64 << 10;
/// The status "normal closure".
const NORMAL_CLOSURE: [u8; 2] = 1000_u16.to_be_bytes();

/// One end of a WebSocket whose handshake is over.
#[derive(Debug)]
pub struct WebSocket<T> {
    transport: T,
    role: Role,
    decoder: Decoder,
    /// Frames that the transport has yet to take, from `sent` on.
    unsent: Vec<u8>,
    sent: usize,
    /// Whether a task waits for the transport to take them. The reader must not displace its waker.
    writer_waits: bool,
    has_said_goodbye: bool,
}

impl<T: Transport> WebSocket<T> {
    /// Begins to exchange frames on `transport`.
    pub fn new(transport: T, role: Role) -> Self {
        Self {
            transport,
            role,
            decoder: Decoder::new(role),
            unsent: Vec::new(),
            sent: 0,
            writer_waits: false,
            has_said_goodbye: false,
        }
    }

    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.sent < self.unsent.len() {
            let rest = &self.unsent[self.sent..];
            let count = ready!(Pin::new(&mut self.transport).poll_write(context, rest))?;
            if count == 0 {
                return Poll::Ready(Err(io::ErrorKind::WriteZero.into()));
            }
            self.sent += count;
        }
        self.unsent = Vec::new();
        self.sent = 0;
        Poll::Ready(Ok(()))
    }

    fn poll_send_and_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(context))?;
        Pin::new(&mut self.transport).poll_flush(context)
    }

    /// Queues the answer to the latest ping. While the peer takes nothing, it gets no more.
    fn queue_pong(&mut self) -> bool {
        if !self.unsent.is_empty() || self.has_said_goodbye {
            return false;
        }
        let Some(payload) = self.decoder.take_ping() else { return false };
        write_frame(Opcode::Pong, &payload, self.role, &mut self.unsent);
        true
    }

    fn as_writer<R>(&mut self, poll: impl FnOnce(&mut Self) -> Poll<R>) -> Poll<R> {
        let result = poll(self);
        self.writer_waits = result.is_pending();
        result
    }
}

impl<T: Transport> AsyncRead for WebSocket<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let socket = self.get_mut();
        let start = buffer.filled().len();
        while !socket.decoder.is_closed() {
            ready!(Pin::new(&mut socket.transport).poll_read(context, buffer))?;
            if buffer.filled().len() == start {
                break;
            }
            let decoded = socket.decoder.decode(&mut buffer.filled_mut()[start..]);
            buffer.set_filled(start + decoded.as_ref().map_or(0, |count| *count));
            let count = decoded?;
            if !socket.writer_waits && socket.queue_pong() {
                // If it does not fit now, it leaves with the next write, which also meets any error.
                _ = socket.poll_send_and_flush(&mut Context::from_waker(Waker::noop()));
            }
            if count > 0 {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl<T: Transport> AsyncWrite for WebSocket<T> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().as_writer(|socket| {
            ready!(socket.poll_send(context))?;
            let payload = &bytes[..bytes.len().min(FRAME_BYTES)];
            // Binary, as a frame may end within a character.
            write_frame(Opcode::Binary, payload, socket.role, &mut socket.unsent);
            // What does not fit now leaves with the next write or flush.
            _ = socket.poll_send(context)?;
            Poll::Ready(Ok(payload.len()))
        })
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().as_writer(|socket| {
            ready!(socket.poll_send(context))?;
            socket.queue_pong();
            socket.poll_send_and_flush(context)
        })
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.get_mut().as_writer(|socket| {
            if !socket.has_said_goodbye {
                socket.has_said_goodbye = true;
                write_frame(Opcode::Close, &NORMAL_CLOSURE, socket.role, &mut socket.unsent);
            }
            ready!(socket.poll_send(context))?;
            Pin::new(&mut socket.transport).poll_shutdown(context)
        })
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn bytes_cross_a_narrow_pipe_in_both_directions_at_once() {
        let (near, far) = duplex(7);
        let text: Vec<u8> = (0..200_000_u32).map(|number| (number % 251) as u8).collect();
        let exchange = async |transport, role| {
            let (mut source, mut sink) = tokio::io::split(WebSocket::new(transport, role));
            let mut received = Vec::new();
            let send = async {
                sink.write_all(&text).await.unwrap();
                sink.shutdown().await.unwrap();
            };
            tokio::join!(send, source.read_to_end(&mut received)).1.unwrap();
            (received, source)
        };
        let (at_server, at_client) =
            tokio::join!(exchange(near, Role::Server), exchange(far, Role::Client));
        assert!(at_server.0 == text && at_client.0 == text);
    }

    #[tokio::test]
    async fn a_ping_is_answered_by_a_server_that_only_reads() {
        let (near, mut far) = duplex(1024);
        let mut frames = Vec::new();
        write_frame(Opcode::Ping, b"Hello", Role::Client, &mut frames);
        write_frame(Opcode::Binary, b"x", Role::Client, &mut frames);
        far.write_all(&frames).await.unwrap();
        let mut server = WebSocket::new(near, Role::Server);
        assert_eq!(server.read_u8().await.unwrap(), b'x');
        let mut pong = [0; 7];
        far.read_exact(&mut pong).await.unwrap();
        assert_eq!(&pong, b"\x8a\x05Hello");
    }
}
