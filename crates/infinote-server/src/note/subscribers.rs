//! The connections behind a note's subscriptions, as its task and the hooks see them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use infinote_adopted::wire::LiveRequest;
use infinote_common::{Error, ErrorCode, Origin, PeerId, User};
use infinote_net::Channel;
use infinote_text::TextOperation;

use super::Location;
use crate::proxy::{Gate, Output};
use crate::shared::Shared;
use crate::{JoinAttempt, Peer, RequestAttempt};

/// Closes every subscription when it goes, even by a panic.
#[derive(Default)]
struct Links(HashMap<PeerId, (Arc<Peer>, Channel)>);

impl Drop for Links {
    fn drop(&mut self) {
        self.0.values().for_each(|(_, channel)| channel.close());
    }
}

/// Only the note's task uses it; the lock lets the proxy have a clone as its gate.
#[derive(Clone)]
pub(super) struct Subscribers {
    shared: Arc<Shared>,
    location: Location,
    links: Arc<Mutex<Links>>,
}

impl Subscribers {
    pub fn new(shared: Arc<Shared>, location: Location) -> Self {
        Self { shared, location, links: Arc::default() }
    }

    fn links(&self) -> MutexGuard<'_, Links> {
        self.links.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, peer: Arc<Peer>, channel: Channel) {
        self.links().0.insert(peer.id, (peer, channel));
    }

    pub fn update(&self, peer: Arc<Peer>) {
        self.links().0.entry(peer.id).and_modify(|(known, _)| *known = peer);
    }

    pub fn remove(&self, peer: PeerId) {
        self.links().0.remove(&peer);
    }

    pub fn peer(&self, id: PeerId) -> Option<Arc<Peer>> {
        self.links().0.get(&id).map(|(peer, _)| peer.clone())
    }

    pub fn deliver(&self, outputs: impl Iterator<Item = (PeerId, Output)>) {
        let links = self.links();
        for (peer, output) in outputs {
            let Some((_, channel)) = links.0.get(&peer) else { continue };
            match output {
                Output::Messages(messages) => channel.send_shared(&messages.shared, &messages.rest),
                Output::Snapshot(snapshot) => channel.send_snapshot(snapshot),
                Output::Close => channel.close(),
            }
        }
    }
}

impl Gate for Subscribers {
    fn allow_join(&self, origin: Origin, name: &str) -> Result<(), Error> {
        let peer = if let Origin::Peer(peer) = origin { self.peer(peer) } else { None };
        let path = self.location.key().map(|key| key.path);
        let attempt = JoinAttempt { note: path.as_ref(), peer: peer.as_deref(), name };
        self.shared.hooks.get().iter().try_for_each(|hooks| hooks.allow_join(&attempt))
    }

    fn allow_request(
        &self,
        peer: PeerId,
        user: &User,
        request: &LiveRequest<TextOperation>,
        lag: u64,
    ) -> Result<(), Error> {
        let hooks = self.shared.hooks.get();
        let Some(peer) = hooks.first().and_then(|_| self.peer(peer)) else { return Ok(()) };
        let key = self.location.key().ok_or(ErrorCode::NO_SUCH_NODE)?;
        let attempt = RequestAttempt {
            note: &key.path,
            peer: &peer,
            user,
            action: &request.action,
            repeat: request.repeat,
            lag,
        };
        hooks.iter().try_for_each(|hooks| hooks.allow_request(&attempt))
    }
}
