//! What peers may make the server spend, and when it writes.

use std::time::Duration;

use infinote_adopted::sequencer::SequencerLimits;
use infinote_common::xml::XmlLimits;
use infinote_common::{Error, ErrorCode};
use infinote_text::Chars;

/// The limits of a server. The defaults lie well above real use.
///
/// ```
/// use infinote_server::storage::MemoryStorage;
/// use infinote_server::{Limits, Server};
///
/// let mut limits = Limits::default();
/// limits.connections = 100;
/// let builder = Server::builder(MemoryStorage::default()).limits(limits);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The size, nesting and attributes of one message.
    pub xml: XmlLimits,
    /// The length of a text: 128 Mi characters.
    pub document_chars: Chars,
    /// The name of a node, a user or an account: 247 bytes.
    pub name_bytes: usize,
    /// Levels of folders: 64.
    pub tree_depth: usize,
    /// The `num` of a request: 2,048. It cannot be raised above 4,096.
    pub repeat: u32,
    /// How far a client may be behind.
    pub sequencer: SequencerLimits,
    /// Users of one note, past ones included: 10,000.
    pub users: usize,
    /// Notes that one connection has open or is opening: 10,000.
    pub subscriptions: usize,
    /// Connections in all: 20,000.
    pub connections: usize,
    /// Connections from one IPv4 address or one IPv6 /64: 1,000.
    pub connections_per_address: usize,
    /// The time from connecting to having logged in, which includes typing a password: 2 minutes.
    pub login_time: Duration,
    /// What may be waiting for one connection: 128 MiB.
    pub outbox_bytes: usize,
    /// How long a connection may take nothing of that, or its link be down: 20 minutes. Gobby cannot
    /// resume, so it loses what its user has typed when it is given up.
    pub stall_time: Duration,
    /// How much of a text's history one subscriber can fetch: 256 MiB.
    pub history_bytes: usize,
    /// The budget for all that peers make the server hold. `None`, the default, is 1 GiB, or half of
    /// what the process may use if that is less. No text can grow past an eighth of it.
    pub memory_bytes: Option<usize>,
    /// How long a message may take to arrive, and an upload may pause: 20 minutes.
    pub message_time: Duration,
    /// How much one address may make the server write each second beyond what it sends, as by
    /// undoing a large paste: 4 MiB. It can save up for 32 seconds.
    pub pace_bytes: u64,
    /// Nodes in one folder: 100,000.
    pub folder_nodes: usize,
    /// Nodes in all folders that have been used since the start: 500,000.
    pub nodes: usize,
    /// The space that the storage may take, with histories and trash. The default is no limit.
    pub root_bytes: Option<u64>,
    /// The space that one text's history may take; older changes go. The default is no limit.
    pub stored_history_bytes: Option<u64>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            xml: XmlLimits::default(),
            document_chars: Chars(128 << 20),
            name_bytes: 247,
            tree_depth: 64,
            repeat: 2048,
            sequencer: SequencerLimits::default(),
            users: 10_000,
            subscriptions: 10_000,
            connections: 20_000,
            connections_per_address: 1000,
            login_time: Duration::from_secs(120),
            outbox_bytes: 128 << 20,
            stall_time: Duration::from_secs(20 * 60),
            history_bytes: 256 << 20,
            memory_bytes: None,
            message_time: Duration::from_secs(20 * 60),
            pace_bytes: 4 << 20,
            folder_nodes: 100_000,
            nodes: 500_000,
            root_bytes: None,
            stored_history_bytes: None,
        }
    }
}

impl Limits {
    /// The most that one text may take as XML, and one request may produce for all subscribers.
    /// Working on that much takes several times the memory, which has to fit beside the budget.
    pub(crate) fn largest_text_bytes(&self) -> usize {
        self.memory_bytes.map_or(usize::MAX, |budget| budget / 8)
    }
}

/// Fails with `LIMIT_EXCEEDED` if `amount` is above `limit`. `what` begins the message.
pub(crate) fn check_limit(what: &str, amount: usize, limit: usize) -> Result<(), Error> {
    if amount > limit {
        let message = format!("{what}: {amount} is above the limit of {limit}");
        return Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message));
    }
    Ok(())
}

/// When notes are written to their files. Edits of a text are in its journal long before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Saving {
    /// A text is written after a pause of this length, and a second more for each 100 kB. A note of
    /// another type is written this long after its first change. The default is 10 seconds.
    pub delay: Duration,
    /// A note that nobody uses is dropped from memory after this time: 1 minute.
    pub unload_after: Duration,
    /// How long changes stay in a text's history; `None` is for ever. The default is 90 days.
    pub history_retention: Option<Duration>,
    /// Whether the server's chat survives a restart. The default is `true`.
    pub keep_chat: bool,
}

impl Default for Saving {
    fn default() -> Self {
        Self {
            delay: Duration::from_secs(10),
            unload_after: Duration::from_secs(60),
            history_retention: Some(Duration::from_secs(90 * 24 * 3600)),
            keep_chat: true,
        }
    }
}
