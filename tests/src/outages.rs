//! Our client's core against the server's, with cut links, offline typing and crashes.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use infinote_client::replica::Replica;
use infinote_client::{DocumentStatus, Rope};
use infinote_common::acl::Acl;
use infinote_common::directory::Token;
use infinote_common::xml::Element;
use infinote_common::{NodeType, PeerId, Timestamp};
use infinote_server::NoteEvent;
use infinote_server::proxy::{HistoryQuery, SessionProxy, SubscribeOptions};
use infinote_server::storage::{MemoryStorage, NodeKey, Storage};
use infinote_server::{HostedType, Limits};

use crate::simulation::messages;
use crate::typists::Typists;

/// A connection. Either end may learn of its death long after the other.
struct Link {
    peer: PeerId,
    /// Nothing once the client has given it up.
    client: Option<usize>,
    up: VecDeque<Element>,
    down: VecDeque<Element>,
    is_dead_at_server: bool,
}

pub struct Outages {
    random: Rng,
    storage: MemoryStorage,
    key: NodeKey,
    server: SessionProxy,
    typists: Typists,
    links: Vec<Link>,
    peers: u32,
    now: Timestamp,
    restarts: bool,
    /// Otherwise half of the subscriptions are as a client without that extension makes them.
    is_all_compact: bool,
}

impl Outages {
    pub fn new(seed: u64) -> Self {
        let (mut random, storage) = (Rng::with_seed(seed), MemoryStorage::default());
        let key = NodeKey { path: "/note".parse().unwrap(), node_type: NodeType::TEXT };
        storage.create(&key, &Acl::new(), b"").unwrap();
        let typists = Typists::new(random.u128(2..=4), seed);
        let server = SessionProxy::new(&HostedType::text(), Limits::default());
        let (links, now) = (Vec::new(), Timestamp::from_secs(1));
        let mut this = Self {
            random,
            storage,
            key,
            server,
            typists,
            links,
            peers: 0,
            now,
            restarts: seed % 2 == 1,
            is_all_compact: seed % 5 < 2,
        };
        this.snapshot();
        this
    }

    pub fn run(mut self) {
        for _ in 0..self.random.usize(100..500) {
            self.now = self.now + Duration::from_millis(100);
            let (client, link) = (
                self.random.usize(..self.typists.clients.len()),
                self.random.usize(..self.links.len().max(1)),
            );
            match self.random.u8(..100) {
                0 => self.crash(),
                1 => self.snapshot(),
                2..=5 => self.cut(client),
                6 if self.restarts => self.restart(client),
                6..=7 => self.drop_at_server(link),
                8..=13 => self.server.begin_flush(),
                14..=19 => self.server.end_flush(),
                20..=29 => self.connect(client),
                30..=59 => self.edit(client),
                _ => (0..self.random.usize(..12)).for_each(|_| self.deliver(link)),
            }
            self.route();
        }
        let mut rounds = 0..100_000;
        while self.typists.clients.iter().any(|client| client.status() != DocumentStatus::Saved)
            || !self.is_quiet()
        {
            assert!(rounds.next().is_some(), "they never come to rest: {:?}", self.typists.clients);
            (0..self.typists.clients.len()).for_each(|client| self.connect(client));
            (0..self.links.len()).for_each(|link| self.deliver(link));
            self.server.begin_flush();
            self.server.end_flush();
            self.server.handle_timeout(self.now + Duration::from_secs(9));
            self.route();
        }
        self.crash();
        let text = self.server.text().unwrap().buffer().to_string();
        self.typists.check_text(&text);
    }

    fn is_quiet(&self) -> bool {
        self.links.iter().all(|link| {
            link.client.is_none()
                || (link.up.is_empty() && link.down.is_empty() && !link.is_dead_at_server)
        })
    }

    fn snapshot(&mut self) {
        let infinote_server::storage::StoredNote { content, state, .. } =
            self.server.image().encode();
        self.storage.snapshot(&self.key, &content, state.as_deref()).unwrap();
    }

    /// The process dies, perhaps after executing a request that it has not journaled.
    fn crash(&mut self) {
        for link in &mut self.links {
            link.up
                .pop_front()
                .into_iter()
                .for_each(|message| self.server.receive(link.peer, &message, self.now));
            link.is_dead_at_server = true;
        }
        self.server = SessionProxy::load(
            &HostedType::text(),
            &self.storage.load(&self.key).unwrap(),
            Limits::default(),
        )
        .unwrap();
    }

    fn cut(&mut self, client: usize) {
        self.typists.clients[client].detach();
        self.links.iter_mut().for_each(|link| _ = link.client.take_if(|own| *own == client));
    }

    /// The client's process is killed. Its draft can lack keys, which count if the server has them.
    fn restart(&mut self, client: usize) {
        let replica = &mut self.typists.clients[client];
        let Some(draft) = replica.draft().filter(|_| replica.user().is_some()) else { return };
        let link = self.links.iter().position(|link| link.client == Some(client));
        if let Some(link) = link
            && replica.status() != DocumentStatus::Offline
            && !self.links[link].is_dead_at_server
        {
            self.edit(client);
            self.route();
            while let Some(message) = self.links[link].up.pop_front() {
                self.server.receive(self.links[link].peer, &message, self.now);
            }
        }
        self.cut(client);
        self.typists.clients[client] = Replica::new(Rope::new(), Token(self.random.u128(..)));
        self.typists.clients[client].restore(draft, self.now).unwrap();
    }

    fn drop_at_server(&mut self, link: usize) {
        if let Some(link) = self.links.get_mut(link) {
            link.is_dead_at_server = true;
            self.server.disconnect(link.peer, self.now);
        }
    }

    fn connect(&mut self, client: usize) {
        if !self.typists.clients[client].is_detached() {
            return;
        }
        self.cut(client);
        self.peers += 1;
        let (peer, resume, mut subscription) = (
            PeerId(self.peers),
            self.typists.clients[client].resume(),
            SubscribeOptions::default(),
        );
        (subscription.source, subscription.former) = (Some(resume.token), resume.former);
        if let Some(since) = resume.since {
            let mut query = HistoryQuery::new(self.server.revision().unwrap(), since, usize::MAX);
            self.storage.history(&self.key, &mut |record| query.visit(record)).unwrap();
            subscription.changes = query.finish();
        }
        if self.is_all_compact || self.random.bool() {
            subscription.compact = resume.compact;
            subscription.known = resume.epoch.zip(self.typists.clients[client].revision());
        }
        self.server.subscribe(peer, subscription, self.now);
        self.typists.clients[client].attach(peer);
        self.links.push(Link {
            peer,
            client: Some(client),
            up: VecDeque::new(),
            down: VecDeque::new(),
            is_dead_at_server: false,
        });
    }

    fn deliver(&mut self, index: usize) {
        let Some(link) = self.links.get_mut(index) else { return };
        if let Some(message) =
            link.up.pop_front_if(|_| !link.is_dead_at_server && self.random.bool())
        {
            self.server.receive(link.peer, &message, self.now);
        } else if let Some(client) = link.client {
            match link.down.pop_front() {
                Some(message) => {
                    self.typists.clients[client].receive(&message, self.now);
                    let needs_text =
                        message.name() == "sync-end" && self.typists.clients[client].is_detached();
                    assert!(!(needs_text && self.is_all_compact), "the changes were not enough");
                }
                None if link.is_dead_at_server => self.cut(client),
                None => {}
            }
        }
        self.route();
    }

    fn route(&mut self) {
        self.storage.append(&self.key, &self.server.take_records()).unwrap();
        while let Some((peer, output)) = self.server.poll_output() {
            if let Some(link) = self.links.iter_mut().find(|link| link.peer == peer) {
                link.down.extend(messages(output));
            }
        }
        while let Some(event) = self.server.poll_event() {
            assert!(!matches!(event, NoteEvent::Refused { .. }), "{event:?}");
        }
        self.links.retain(|link| link.client.is_some() || !link.is_dead_at_server);
        for (index, client) in self.typists.clients.iter_mut().enumerate() {
            let link = self.links.iter_mut().find(|link| link.client == Some(index));
            link.zip(client.poll_transmit())
                .into_iter()
                .for_each(|(link, sent)| link.up.extend(sent.parse().unwrap()));
        }
        self.typists.check_events(self.restarts && self.typists.undoes);
    }

    fn edit(&mut self, client: usize) {
        self.typists.edit(client, &mut self.random, self.now);
    }
}
