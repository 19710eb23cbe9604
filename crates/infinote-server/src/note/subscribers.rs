//! The connections behind a note's subscriptions, as its task and the hooks see them.

use std::sync::{Arc, Mutex, MutexGuard, Weak};

use foldhash::HashMap;
use infinote_adopted::wire::LiveRequest;
use infinote_adopted::{Action, Operation};
use infinote_common::session::Snapshot;
use infinote_common::{Error, ErrorCode, Origin, PeerId, User};
use infinote_net::{Channel, SharedText};
use infinote_text::TextOperation;

use super::history::{HistoryRequest, Transfer};
use super::{HookList, chat};
use crate::budget::{Charge, Share};
use crate::locks::lock;
use crate::proxy::{Gate, Output, RequestGate};
use crate::shared::Shared;
use crate::{JoinAttempt, Peer, RequestAttempt, WeakNoteHandle};

/// A subscription's entries in the tables of the note, the directory and the connection.
const SUBSCRIPTION_BYTES: usize = 2 << 10;

struct Link {
    peer: Arc<Peer>,
    channel: Channel,
    share: Share,
    /// For its view.
    charge: Charge,
    /// The changes to send with its snapshot.
    history_request: Option<HistoryRequest>,
}

/// A snapshot that waits in an outbox shares the note's text. As the note changes, more and more of
/// that text is held by the snapshot alone.
struct WaitingSnapshot {
    charge: Charge,
    most: usize,
}

/// Closes every subscription when it goes, even by a panic.
#[derive(Default)]
struct Links {
    by_peer: HashMap<PeerId, Link>,
    snapshots: Vec<Weak<Mutex<WaitingSnapshot>>>,
}

impl Drop for Links {
    fn drop(&mut self) {
        for link in self.by_peer.values() {
            link.channel.close();
        }
    }
}

/// Text in several outboxes, which counts once.
struct ChargedText {
    text: Arc<String>,
    _charge: Charge,
}

impl AsRef<[u8]> for ChargedText {
    fn as_ref(&self) -> &[u8] {
        self.text.as_bytes()
    }
}

/// Only the note's task uses it; the lock lets the proxy have a clone as its gate.
#[derive(Clone)]
pub(super) struct Subscribers {
    shared: Arc<Shared>,
    hooks: HookList,
    note: WeakNoteHandle,
    links: Arc<Mutex<Links>>,
}

impl Subscribers {
    pub fn new(shared: Arc<Shared>, hooks: HookList, note: WeakNoteHandle) -> Self {
        Self { shared, hooks, note, links: Arc::default() }
    }

    fn links(&self) -> MutexGuard<'_, Links> {
        lock(&self.links)
    }

    pub fn add(
        &self,
        peer: Arc<Peer>,
        channel: Channel,
        share: Share,
        history_request: Option<HistoryRequest>,
    ) {
        let charge = share.usage().charge(SUBSCRIPTION_BYTES);
        self.links()
            .by_peer
            .insert(peer.id, Link { peer, channel, share, charge, history_request });
    }

    pub fn update(&self, peer: Arc<Peer>) {
        if let Some(link) = self.links().by_peer.get_mut(&peer.id) {
            link.peer = peer;
        }
    }

    pub fn remove(&self, peer: PeerId) {
        self.links().by_peer.remove(&peer);
    }

    pub fn peer(&self, id: PeerId) -> Option<Arc<Peer>> {
        self.links().by_peer.get(&id).map(|link| link.peer.clone())
    }

    pub fn has_open_channel(&self, peer: PeerId) -> bool {
        self.links().by_peer.get(&peer).is_some_and(|link| link.channel.is_open())
    }

    pub fn charge_view(&self, peer: PeerId, bytes: usize) {
        if let Some(link) = self.links().by_peer.get_mut(&peer) {
            link.charge.set(SUBSCRIPTION_BYTES + bytes);
        }
    }

    /// Charges each waiting snapshot for `replaced` bytes that the note no longer shares with it.
    pub fn charge_snapshots(&self, replaced: usize) {
        self.links().snapshots.retain(|snapshot| {
            let Some(snapshot) = snapshot.upgrade() else { return false };
            let snapshot = &mut *lock(&snapshot);
            snapshot.charge.set(snapshot.most.min(snapshot.charge.bytes() + replaced));
            true
        });
    }

    /// Gives the number of outputs. `content_bytes` is the size of the note now.
    pub fn deliver(
        &self,
        outputs: impl Iterator<Item = (PeerId, Output)>,
        content_bytes: usize,
    ) -> usize {
        let mut count = 0;
        let links = &mut *self.links();
        let mut charged: HashMap<usize, SharedText> = HashMap::default();
        for (peer, output) in outputs {
            let Some(link) = links.by_peer.get_mut(&peer) else { continue };
            count += 1;
            match output {
                Output::Messages(messages) => {
                    let mut start = Vec::with_capacity(messages.shared.len());
                    for text in messages.shared {
                        let entry = charged.entry(Arc::as_ptr(&text).addr());
                        start.push(entry.or_insert_with(|| self.charged_text(text)).clone());
                    }
                    link.channel.send_shared(&start, &messages.rest);
                }
                Output::Snapshot(snapshot) => {
                    let written = snapshot.written_bytes();
                    let charge = link.share.usage().charge(written);
                    let most = written + content_bytes;
                    let waiting = Arc::new(Mutex::new(WaitingSnapshot { charge, most }));
                    links.snapshots.retain(|snapshot| snapshot.strong_count() > 0);
                    links.snapshots.push(Arc::downgrade(&waiting));
                    // The observer is only there to be dropped with the snapshot.
                    let snapshot = snapshot.on_progress(move |_| _ = Arc::strong_count(&waiting));
                    self.send_snapshot(link, snapshot);
                }
                Output::Close => link.channel.close(),
            }
        }
        count
    }

    fn charged_text(&self, text: Arc<String>) -> SharedText {
        let charge = self.shared.outbox_texts.charge(text.capacity());
        SharedText::new(ChargedText { text, _charge: charge })
    }

    fn send_snapshot(&self, link: &mut Link, snapshot: Snapshot) {
        let Some(history_request) = link.history_request.take() else {
            link.channel.send_snapshot(snapshot);
            return;
        };
        let transfer = Transfer {
            shared: self.shared.clone(),
            note: self.note.clone(),
            peer: link.peer.id,
            channel: link.channel.clone(),
            history_request,
        };
        tokio::spawn(transfer.run(snapshot));
    }
}

impl Gate for Subscribers {
    fn allow_join(&self, origin: Origin, name: &str) -> Result<(), Error> {
        if self.note.id.is_none() && name == chat::SERVER_NAME {
            return Err(ErrorCode::USER_NAME_IN_USE.into());
        }
        let peer = if let Origin::Peer(peer) = origin { self.peer(peer) } else { None };
        let path = self.note.path();
        let attempt = JoinAttempt { note: path.as_ref(), peer: peer.as_deref(), name };
        for hooks in self.hooks.get().iter() {
            hooks.allow_join(&attempt)?;
        }
        Ok(())
    }

    fn allow_growth(&self, bytes: usize) -> Result<(), Error> {
        self.shared.quota.check(2 * bytes as u64)
    }
}

impl RequestGate for Subscribers {
    fn allow_request(
        &self,
        peer: PeerId,
        user: &User,
        request: &LiveRequest<TextOperation>,
        lag: u64,
    ) -> Result<(), Error> {
        match &request.action {
            Action::Do(caret) if !caret.affects_buffer() => {}
            Action::Do(edit) => {
                let inserted = edit.data_bytes() as u64 * u64::from(request.repeat);
                // Once for the journal, and once for the note's file.
                self.shared.quota.check(2 * inserted)?;
            }
            _ => self.shared.quota.check(0)?,
        }
        let hooks = self.hooks.get();
        if hooks.is_empty() {
            return Ok(());
        }
        let Some(peer) = self.peer(peer) else { return Ok(()) };
        let path = self.note.path().ok_or(ErrorCode::NO_SUCH_NODE)?;
        let attempt = RequestAttempt {
            note: &path,
            peer: &peer,
            user,
            action: &request.action,
            repeat: request.repeat,
            lag,
        };
        for hooks in hooks.iter() {
            hooks.allow_request(&attempt)?;
        }
        Ok(())
    }
}
