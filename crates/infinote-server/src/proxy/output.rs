//! What is to be sent to each subscriber.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use infinote_common::PeerId;
use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;

/// A paste longer than this is shared by the subscribers instead of copied for each.
pub(super) const SHARE_BYTES: usize = 2 << 10;

/// Something to send to one peer in the note's group.
#[derive(Debug)]
#[non_exhaustive]
pub enum Output {
    /// One or more messages.
    Messages(Messages),
    /// The snapshot that starts a subscription.
    Snapshot(Snapshot),
    /// The end of the subscription.
    Close,
}

/// Messages for one peer. [`Output::write`] gives their text.
#[derive(Debug)]
pub struct Messages {
    /// These come first, and other peers get them too.
    pub(crate) shared: Vec<Arc<String>>,
    pub(crate) rest: Writer,
}

impl Output {
    /// Writes it as messages, all at once.
    pub fn write(self, out: &mut Writer) {
        match self {
            Self::Messages(Messages { shared, rest }) => {
                for text in shared {
                    out.raw(&text);
                }
                out.raw(rest.as_str());
            }
            Self::Snapshot(mut snapshot) => snapshot.write_all(out),
            Self::Close => _ = out.open("session-close").close(),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Pending {
    shared: Vec<Arc<String>>,
    pub rest: Writer,
    listed: bool,
    has_overflowed: bool,
}

impl Pending {
    /// Appends XML that is the same for many peers.
    #[inline]
    pub fn push_common(&mut self, xml: &Arc<String>) {
        if xml.len() < SHARE_BYTES {
            self.rest.raw(xml);
        } else {
            // Writing nothing ends a start tag that is still open.
            let before = self.rest.raw("").take_text();
            self.shared.extend([Arc::new(before), xml.clone()]);
        }
    }

    /// The bytes that are this peer's alone, roughly.
    #[inline]
    pub fn own_bytes(&self) -> usize {
        self.rest.as_str().len() + self.shared.len() * 128
    }

    /// Records that a message has been left out, and returns whether that was the first.
    pub fn overflow(&mut self) -> bool {
        let is_first = !self.has_overflowed;
        self.has_overflowed = true;
        is_first
    }

    fn take(&mut self) -> Option<Output> {
        let Self { shared, rest, .. } = std::mem::take(self);
        if shared.is_empty() && rest.is_empty() {
            return None;
        }
        Some(Output::Messages(Messages { shared, rest }))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Outputs {
    /// Comes before everything in `pending`.
    ready: VecDeque<(PeerId, Output)>,
    pending: HashMap<PeerId, Pending>,
    /// The peers who have something pending.
    listed: VecDeque<PeerId>,
}

impl Outputs {
    pub fn add(&mut self, peer: PeerId) {
        self.pending.entry(peer).or_default();
    }

    pub fn remove(&mut self, peer: PeerId) {
        self.pending.remove(&peer);
    }

    #[inline]
    pub fn of(&mut self, peer: PeerId) -> Option<&mut Pending> {
        let pending = self.pending.get_mut(&peer)?;
        if !pending.listed {
            pending.listed = true;
            self.listed.push_back(peer);
            pending.rest.reserve(128);
        }
        Some(pending)
    }

    pub fn write(&mut self, peer: PeerId, write: impl FnOnce(&mut Writer)) {
        if let Some(pending) = self.of(peer) {
            write(&mut pending.rest);
        }
    }

    /// Sends messages to all subscribers but the one that they came from.
    pub fn broadcast(&mut self, except: Option<PeerId>, messages: &Writer) {
        if messages.is_empty() {
            return;
        }
        let xml = Arc::new(messages.as_str().to_owned());
        let mut peers: Vec<PeerId> =
            self.pending.keys().copied().filter(|peer| Some(*peer) != except).collect();
        peers.sort_unstable();
        for peer in peers {
            if let Some(pending) = self.of(peer) {
                pending.push_common(&xml);
            }
        }
    }

    /// Queues an output behind the messages that are pending for the peer.
    pub fn push(&mut self, peer: PeerId, output: Output) {
        if let Some(pending) = self.pending.get_mut(&peer)
            && let Some(earlier) = pending.take()
        {
            self.ready.push_back((peer, earlier));
        }
        self.ready.push_back((peer, output));
    }

    pub fn poll(&mut self) -> Option<(PeerId, Output)> {
        if let Some(ready) = self.ready.pop_front() {
            return Some(ready);
        }
        while let Some(peer) = self.listed.pop_front() {
            if let Some(pending) = self.pending.get_mut(&peer)
                && let Some(output) = pending.take()
            {
                return Some((peer, output));
            }
        }
        None
    }
}
