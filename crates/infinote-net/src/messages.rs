//! An open stream: messages in their groups.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use infinote_common::xml::{Element, Item, Parser};
use tokio::io::{AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::timeout;

use crate::stream::{check_stream_error, linger, read_some};
use crate::{NetError, Transport};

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

    /// The next message, with the name of its group. It is safe to cancel.
    pub async fn next(&mut self) -> Result<(&str, Element), NetError> {
        loop {
            match self.parser.next_item()? {
                Some(Item::Element(message)) if self.group.is_some() => {
                    return Ok((self.group.as_deref().unwrap_or_default(), message));
                }
                Some(Item::Element(other)) => _ = check_stream_error(other)?,
                Some(Item::Open(envelope)) => {
                    let ours =
                        (envelope.attr("publisher") == Some("you")) == (self.role == Role::Server);
                    self.group = envelope.attr("name").filter(|_| ours).map(String::from);
                }
                Some(Item::Close) if self.parser.depth() == 0 => return Err(NetError::Closed),
                Some(Item::Close) => self.group = None,
                None => self.fill().await?,
            }
        }
    }

    async fn fill(&mut self) -> Result<(), NetError> {
        let read = read_some(&mut self.source, |bytes| {
            self.tap.iter().for_each(|tap| tap(bytes));
            self.parser.feed(bytes);
        });
        match self.patience {
            Some(patience) => {
                timeout(patience, read).await.map_err(|_| NetError::TimedOut(patience))?
            }
            None => read.await,
        }
    }

    /// Discards input for up to half a second, so that the peer gets to read what was written last.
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
        self.tap.iter().for_each(|tap| tap(bytes));
        let stalled = |_| NetError::TimedOut(self.patience);
        while !bytes.is_empty() {
            match timeout(self.patience, self.sink.write(bytes)).await.map_err(stalled)?? {
                0 => return Err(NetError::Closed),
                written => bytes = &bytes[written..],
            }
        }
        Ok(timeout(self.patience, self.sink.flush()).await.map_err(stalled)??)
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
