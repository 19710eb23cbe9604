//! What a note and its messages cost, for the server's budget and pace.

use infinote_common::PeerId;
use infinote_common::xml::Element;

use super::SessionProxy;

/// A user's entries in the tables of a note, with a long name.
const USER_BYTES: usize = 512;

impl SessionProxy {
    pub(crate) fn is_subscribed(&self, peer: PeerId) -> bool {
        self.subscribers.contains_key(&peer)
    }

    /// Roughly how many bytes taking this message would move.
    pub(crate) fn estimate(&self, peer: PeerId, message: &Element) -> usize {
        self.hosted.estimate(peer, message)
    }

    /// How many messages for single peers have been written since the outputs were last polled.
    pub(crate) fn waiting_deliveries(&self) -> usize {
        self.context.outputs.deliveries()
    }

    /// Roughly the size of the note's content as XML.
    pub(crate) fn content_bytes(&self) -> usize {
        self.hosted.content_bytes()
    }

    /// Roughly the memory that the note takes, apart from what only one subscriber needs.
    pub(crate) fn memory_bytes(&self) -> usize {
        self.hosted.memory_bytes() + self.users().iter().len() * USER_BYTES
    }

    /// Roughly the memory that only this subscriber needs.
    pub(crate) fn subscriber_bytes(&self, peer: PeerId) -> usize {
        self.hosted.subscriber_bytes(peer)
    }

    /// Grows by the size of each record for the journal, and wraps round.
    pub(crate) fn recorded_bytes(&self) -> usize {
        self.hosted.recorded_bytes()
    }
}
