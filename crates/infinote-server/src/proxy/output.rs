//! What is to be sent to each subscriber.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use infinote_common::PeerId;
use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_text::compact::EditsWriter;

use super::stream::{Place, Stream};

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
    /// For a follower of the stream: how much of that it has been given.
    place: Option<Place>,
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
        let Self { shared, rest, place, .. } = std::mem::take(self);
        self.place = place;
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
    /// Comes behind what its followers have pending.
    stream: Stream,
    deliveries: usize,
}

impl Outputs {
    pub fn add(&mut self, peer: PeerId) {
        self.pending.entry(peer).or_default();
    }

    pub fn remove(&mut self, peer: PeerId) {
        self.pending.remove(&peer);
        self.stream.followers.remove(&peer);
    }

    /// Sends the peer what is added to the stream from now on.
    pub fn follow_stream(&mut self, peer: PeerId) {
        self.pending.entry(peer).or_default().place = Some(self.stream.end());
        self.stream.followers.insert(peer);
    }

    /// Where to add an entry for all compact subscribers; `None` if there are none.
    pub fn stream(&mut self) -> Option<&mut EditsWriter> {
        self.stream.writer()
    }

    pub fn deliveries(&self) -> usize {
        self.deliveries
    }

    /// Where to add a message for one peer, behind all that it has been sent.
    #[inline]
    pub fn of(&mut self, peer: PeerId) -> Option<&mut Pending> {
        let pending = self.pending.get_mut(&peer)?;
        self.deliveries += 1;
        if let Some(mut place) = pending.place {
            for element in self.stream.read_from(&mut place) {
                pending.push_common(element);
            }
            pending.place = Some(place);
        }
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
        if let Some(pending) = self.of(peer)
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
        if !self.stream.is_empty() {
            for follower in Vec::from_iter(self.stream.followers.iter().copied()) {
                self.of(follower);
            }
            self.stream.clear();
        }
        self.deliveries = 0;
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
