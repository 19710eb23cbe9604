//! An open stream: messages in their groups.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use infinote_common::xml::{Element, Item, Parser};
use tokio::io::{AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::timeout;

use crate::stream::{check_stream_error, linger, read_some};
use crate::{NetError, Transport};

/// No group has a longer name, so one that is longer is not kept.
const GROUP_BYTES: usize = 4096;
/// The most that is encrypted and written in one go.
const SLICE_BYTES: usize = 128 << 10;

/// Which end of a connection this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It hosts all groups.
    Server,
    /// It uses the server's groups.
    Client,
}

/// Sees the decrypted bytes of one direction of a connection.
pub type Tap = Arc<dyn Fn(&[u8]) + Send + Sync>;

/// A stream on which the login has succeeded.
///
/// [`connect`](crate::connect) and [`accept`](crate::accept) make one; see the [crate's
/// example](crate).
#[doc(alias = "InfXmppConnection", alias = "InfXmlConnection")]
#[derive(Debug)]
#[non_exhaustive]
pub struct Connection {
    /// What the peer sends.
    pub reader: MessageReader,
    /// Where an [`Outbox`](crate::Outbox) writes to.
    pub writer: MessageWriter,
}

impl Connection {
    pub(crate) fn new(transport: Box<dyn Transport>, parser: Parser, role: Role) -> Self {
        let (source, sink) = tokio::io::split(transport);
        Self {
            reader: MessageReader { source, parser, role, group: None, patience: None, tap: None },
            writer: MessageWriter { sink, patience: Duration::from_secs(60), tap: None },
        }
    }
}

/// The receiving half of a [`Connection`].
pub struct MessageReader {
    source: ReadHalf<Box<dyn Transport>>,
    parser: Parser,
    role: Role,
    /// The open envelope, if it is for a group that the server hosts.
    group: Option<String>,
    patience: Option<Duration>,
    tap: Option<Tap>,
}

impl MessageReader {
    /// Makes [`next`](Self::next) fail when it has waited this long for a byte.
    pub fn set_patience(&mut self, patience: Duration) {
        self.patience = Some(patience);
    }

    /// Shows `tap` all bytes from now on.
    pub fn set_tap(&mut self, tap: Tap) {
        self.tap = Some(tap);
    }

    /// The next message, with the name of its group.
    ///
    /// # Errors
    ///
    /// [`NetError::Closed`] when the peer ends the stream, and another [`NetError`] if the socket
    /// fails, the XML is refused, the peer reports an error, or the patience runs out.
    ///
    /// # Cancel safety
    ///
    /// No message is lost if the future is dropped. The patience starts afresh with the next call.
    pub async fn next(&mut self) -> Result<(&str, Element), NetError> {
        loop {
            if let Some(message) = self.parse_next()? {
                return Ok((self.group(), message));
            }
            self.fill().await?;
        }
    }

    /// The next message in what has been read so far, or `None` if more input is needed.
    // For infinote-server, which reads and parses in separate steps.
    #[doc(hidden)]
    pub fn parse_next(&mut self) -> Result<Option<Element>, NetError> {
        while let Some(item) = self.parser.next_item()? {
            match item {
                Item::Element(message) if self.group.is_some() => return Ok(Some(message)),
                // Outside a hosted group, all but a stream error is ignored.
                Item::Element(other) => check_stream_error(&other)?,
                Item::Open(envelope) => self.group = self.hosted_group(&envelope),
                Item::Close if self.parser.depth() == 0 => return Err(NetError::Closed),
                Item::Close => self.group = None,
            }
        }
        Ok(None)
    }

    /// The name of the envelope's group, or `None` if the server does not host it.
    fn hosted_group(&self, envelope: &Element) -> Option<String> {
        let name = envelope.attr("name")?;
        // `publisher="you"` says that the receiver hosts the group. So a client must say it, and a
        // server must not.
        let receiver_hosts = envelope.attr("publisher") == Some("you");
        let server_hosts = match self.role {
            Role::Server => receiver_hosts,
            Role::Client => !receiver_hosts,
        };
        if !server_hosts || name.len() > GROUP_BYTES {
            return None;
        }
        Some(name.into())
    }

    /// The group of the message that was parsed last.
    // For infinote-server, with `parse_next`.
    #[doc(hidden)]
    pub fn group(&self) -> &str {
        self.group.as_deref().unwrap_or_default()
    }

    /// What has been read and not yet parsed.
    // For infinote-server, with `parse_next`.
    #[doc(hidden)]
    pub fn unparsed(&self) -> &[u8] {
        self.parser.pending()
    }

    /// Roughly the memory that the next message takes so far.
    // For the memory budget of infinote-server.
    #[doc(hidden)]
    pub fn unfinished_bytes(&self) -> usize {
        self.parser.unfinished_bytes()
    }

    /// Waits for more input, and tells how many bytes came.
    // For infinote-server, with `parse_next`.
    #[doc(hidden)]
    pub async fn fill(&mut self) -> Result<usize, NetError> {
        let mut count = 0;
        let read = read_some(&mut self.source, |bytes| {
            if let Some(tap) = &self.tap {
                tap(bytes);
            }
            self.parser.feed(bytes);
            count = bytes.len();
        });
        match self.patience {
            Some(patience) => {
                timeout(patience, read).await.map_err(|_| NetError::TimedOut(patience))??;
            }
            None => read.await?,
        }
        Ok(count)
    }

    /// Discards input for up to half a second, so that the peer gets to read what was written last.
    ///
    /// # Cancel safety
    ///
    /// Cancelling only ends the wait early.
    pub async fn linger(&mut self) {
        linger(&mut self.source).await;
    }
}

/// The sending half of a [`Connection`].
pub struct MessageWriter {
    sink: WriteHalf<Box<dyn Transport>>,
    patience: Duration,
    tap: Option<Tap>,
}

impl MessageWriter {
    /// Sets how long the peer may take no byte. It is a minute at first.
    pub fn set_patience(&mut self, patience: Duration) {
        self.patience = patience;
    }

    /// Shows `tap` all bytes from now on.
    pub fn set_tap(&mut self, tap: Tap) {
        self.tap = Some(tap);
    }

    pub(crate) async fn write(&mut self, mut bytes: &[u8]) -> Result<(), NetError> {
        if let Some(tap) = &self.tap {
            tap(bytes);
        }
        let stalled = |_| NetError::TimedOut(self.patience);
        while !bytes.is_empty() {
            let slice = &bytes[..bytes.len().min(SLICE_BYTES)];
            let written =
                timeout(self.patience, self.sink.write(slice)).await.map_err(stalled)??;
            if written == 0 {
                return Err(NetError::Closed);
            }
            bytes = &bytes[written..];
            // A fast reader of a long text must not keep this thread from other connections.
            if written >= SLICE_BYTES / 4 {
                tokio::task::yield_now().await;
            }
        }
        timeout(self.patience, self.sink.flush()).await.map_err(stalled)??;
        Ok(())
    }

    pub(crate) async fn shut_down(&mut self) {
        _ = timeout(self.patience, self.sink.shutdown()).await;
    }
}

impl fmt::Debug for MessageReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MessageReader").field("role", &self.role).finish_non_exhaustive()
    }
}

impl fmt::Debug for MessageWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MessageWriter").finish_non_exhaustive()
    }
}
