//! Three servers' cores on a model of the shared store, with our client's cores moving between them.
//!
//! Servers are killed, and frozen with or without the lock. Commits fail, or succeed without an answer.

mod store;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use infinote_client::replica::Replica;
use infinote_client::{Chars, DocumentStatus, Selection};
use infinote_common::directory::Since;
use infinote_common::xml::Element;
use infinote_common::{PeerId, Timestamp, UserStatus};
use infinote_server::NoteEvent;
use infinote_server::proxy::{Derailment, SessionProxy, SubscribeOptions};
use infinote_server::storage::shared::{Batch, ServerId, Stamp};

use self::store::Store;
use crate::simulation::messages;
use crate::typists::Typists;

const SERVERS: usize = 3;

/// How often the rare cases have come up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cases {
    pub found_in_the_log: u32,
    pub appended_again: u32,
    pub overtaken: u32,
    pub taken_for_dead: u32,
    pub resumed_past_waiting_requests: u32,
}

/// A connection. Either end may learn of its death long after the other.
struct Link {
    server: usize,
    peer: PeerId,
    /// Nothing once the client has given it up.
    client: Option<usize>,
    /// Until the server has got to it.
    subscription: Option<SubscribeOptions>,
    since: Option<Since>,
    up: VecDeque<Element>,
    down: VecDeque<Element>,
    is_dead_at_server: bool,
}

enum State {
    Idle,
    /// It believes that it has the lock. The peer is subscribed after the commit.
    InTurn(Option<Arc<Batch>>, Option<PeerId>),
    /// It does not know what has become of its batch.
    Doubtful(Option<PeerId>),
}

struct Server {
    id: ServerId,
    proxy: SessionProxy,
    state: State,
    is_frozen: bool,
    /// It has dropped the note, and its users are still in the log.
    owes_farewell: bool,
    /// Each server counts its peers by itself, so their ids collide.
    peers: u32,
}

pub struct Cluster {
    random: Rng,
    store: Store,
    servers: Vec<Server>,
    typists: Typists,
    links: Vec<Link>,
    now: Timestamp,
    cases: Cases,
}

impl Cluster {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let typists = Typists::new(random.u128(2..=5), seed);
        let (store, now) = (Store::new(), Timestamp::from_secs(1));
        let servers = (0..SERVERS).map(|_| Server::start(&store, &mut random, now)).collect();
        Self { random, store, servers, typists, links: Vec::new(), now, cases: Cases::default() }
    }

    pub fn run(mut self) -> Cases {
        for _ in 0..self.random.usize(200..900) {
            self.now = self.now + Duration::from_millis(50);
            self.step();
            self.run_clients();
        }
        self.come_to_rest();
        let fresh = self.store.load(ServerId(0), self.now);
        let text = fresh.text().unwrap().buffer().to_string();
        for server in &self.servers {
            assert_eq!(server.proxy.text().unwrap().buffer().to_string(), text);
            assert_eq!(presence(&server.proxy), presence(&fresh), "who is where");
        }
        let present = fresh.users().iter().filter(|user| user.is_available()).count();
        assert_eq!(present, self.typists.clients.len(), "a name is held by nobody");
        self.store.check_each_request_is_there_once();
        self.typists.check_text(&text);
        self.cases
    }

    fn step(&mut self) {
        let client = self.random.usize(..self.typists.clients.len());
        let server = self.random.usize(..SERVERS);
        let link = self.random.usize(..self.links.len().max(1));
        match self.random.u8(..200) {
            0 => self.kill(server),
            1..3 => self.servers[server].is_frozen = true,
            3..9 => self.servers[server].is_frozen = false,
            9..19 => self.time_out_lock(),
            19..23 => self.cut(client),
            23..25 => self.drop_at_server(link),
            25..27 => self.snapshot(server),
            27..45 => self.connect(client, server),
            45..80 => self.typists.edit(client, &mut self.random, self.now),
            80..85 => self.move_caret(client),
            85..100 => self.follow(server),
            100..165 => self.work(server, true),
            _ => (0..self.random.usize(..16)).for_each(|_| self.deliver(link)),
        }
    }

    fn come_to_rest(&mut self) {
        for server in &mut self.servers {
            server.is_frozen = false;
        }
        for _ in 0..10_000 {
            for client in 0..self.typists.clients.len() {
                self.connect(client, client % SERVERS);
            }
            for link in 0..self.links.len() {
                if self.links[link].client.is_none() && self.links[link].up.is_empty() {
                    self.drop_at_server(link);
                }
            }
            let head = self.store.head();
            for server in 0..SERVERS {
                self.work(server, false);
                if matches!(self.servers[server].state, State::InTurn(..)) {
                    self.work(server, false);
                }
            }
            (0..self.links.len()).for_each(|link| self.deliver(link));
            self.run_clients();
            if self.store.head() == head && self.is_quiet() {
                return;
            }
        }
        panic!("they never come to rest: {:?}", self.typists.clients);
    }

    fn is_quiet(&self) -> bool {
        let is_saved =
            |client: &Replica| client.status() == DocumentStatus::Saved && client.user().is_some();
        let is_idle = |link: &Link| {
            link.client.is_some()
                && link.up.is_empty()
                && link.down.is_empty()
                && !link.is_dead_at_server
        };
        self.typists.clients.iter().all(is_saved)
            && self.links.iter().all(is_idle)
            && self.servers.iter().all(|server| server.proxy.position() == self.store.head())
    }

    /// Takes a server one step further: into a turn, or out of it.
    fn work(&mut self, index: usize, may_fail: bool) {
        if self.servers[index].is_frozen {
            return;
        }
        match self.servers[index].state {
            State::InTurn(..) => self.commit(index, may_fail),
            _ if self.store.lock.is_some() => {}
            State::Idle => self.take_turn(index, may_fail),
            State::Doubtful(subscriber) => self.resolve_doubt(index, subscriber),
        }
    }

    /// Gives `false` if the server has had to drop the note.
    fn catch_up(&mut self, index: usize, most_batches: usize) -> bool {
        let server = &mut self.servers[index];
        let news = self.store.news(server.proxy.position().offset, most_batches);
        match server.proxy.follow(&news, self.now) {
            Ok(()) => true,
            Err(cause) => {
                assert_eq!(cause, Derailment::Overtaken);
                self.cases.overtaken += 1;
                server.proxy = self.store.load(server.id, self.now);
                server.state = State::Idle;
                server.owes_farewell = true;
                self.close_links(index);
                false
            }
        }
    }

    fn take_turn(&mut self, index: usize, may_err: bool) {
        assert!(self.catch_up(index, usize::MAX));
        self.store.lock = Some(index);
        self.remove_users_of_the_dead(index, may_err);
        let server = &mut self.servers[index];
        let mut subscriber = None;
        for link in &mut self.links {
            if link.server != index
                || link.is_dead_at_server
                || (may_err && self.random.u8(..4) == 0)
            {
                continue;
            }
            if let Some(subscription) = &link.subscription {
                server.proxy.take_over(subscription, self.now);
                subscriber = Some(link.peer);
                break;
            }
            let count = if may_err { self.random.usize(..=link.up.len()) } else { link.up.len() };
            for message in link.up.drain(..count) {
                server.proxy.receive(link.peer, &message, self.now);
            }
        }
        let batch = server.proxy.next_batch(Stamp(self.random.i64(..)));
        server.state = State::InTurn(batch, subscriber);
    }

    /// A heartbeat can be missed, so a server that is alive may be taken for dead too.
    fn remove_users_of_the_dead(&mut self, index: usize, may_err: bool) {
        let living: BTreeSet<ServerId> = self.servers.iter().map(|server| server.id).collect();
        let server = &mut self.servers[index];
        if std::mem::take(&mut server.owes_farewell) {
            server.proxy.declare_gone(server.id, self.now);
        }
        for other in server.proxy.other_servers() {
            let is_alive = living.contains(&other);
            let odds = if is_alive { 100 } else { 10 };
            if (may_err && self.random.u8(..odds) == 0) || (!may_err && !is_alive) {
                self.cases.taken_for_dead += u32::from(is_alive);
                server.proxy.declare_gone(other, self.now);
            }
        }
    }

    fn commit(&mut self, index: usize, may_fail: bool) {
        let state = std::mem::replace(&mut self.servers[index].state, State::Idle);
        let State::InTurn(batch, subscriber) = state else { unreachable!() };
        let has_lock = self.store.lock.take_if(|holder| *holder == index).is_some();
        if let Some(batch) = batch {
            let luck = if may_fail { self.random.u8(..16) } else { 9 };
            let is_appended = has_lock && luck != 0;
            if is_appended {
                self.store.append(&batch);
            }
            if !is_appended || luck == 1 {
                self.servers[index].state = State::Doubtful(subscriber);
                return;
            }
            self.servers[index].proxy.confirm();
        }
        self.send_outputs(index);
        if let Some(peer) = subscriber {
            self.subscribe(index, peer);
        }
    }

    fn resolve_doubt(&mut self, index: usize, subscriber: Option<PeerId>) {
        let before = self.servers[index].proxy.position();
        if !self.catch_up(index, usize::MAX) {
            return;
        }
        let server = &mut self.servers[index];
        if server.proxy.position() == before {
            self.cases.appended_again += 1;
        } else {
            self.cases.found_in_the_log += 1;
        }
        self.store.lock = Some(index);
        server.state =
            State::InTurn(server.proxy.next_batch(Stamp(self.random.i64(..))), subscriber);
    }

    fn subscribe(&mut self, index: usize, peer: PeerId) {
        let is_wanted = |link: &&mut Link| link.server == index && link.peer == peer;
        let Some(link) = self.links.iter_mut().find(is_wanted) else { return };
        let Some(mut subscription) = link.subscription.take() else { return };
        let proxy = &mut self.servers[index].proxy;
        if let Some(since) = link.since {
            subscription.changes = self.store.changes(proxy, since);
        }
        if !link.is_dead_at_server {
            proxy.subscribe(peer, subscription, self.now);
        }
        self.send_outputs(index);
    }

    fn is_at_leisure(&self, index: usize) -> bool {
        !self.servers[index].is_frozen && matches!(self.servers[index].state, State::Idle)
    }

    fn follow(&mut self, index: usize) {
        if self.is_at_leisure(index) {
            let most_batches = self.random.usize(1..6);
            assert!(self.catch_up(index, most_batches));
            self.servers[index].proxy.handle_timeout(self.now);
            self.send_outputs(index);
        }
    }

    fn snapshot(&mut self, index: usize) {
        if self.is_at_leisure(index) {
            self.store.save(&self.servers[index].proxy);
        }
    }

    fn send_outputs(&mut self, index: usize) {
        let proxy = &mut self.servers[index].proxy;
        assert!(proxy.revision().unwrap() <= self.store.revision, "it tells of what is not stored");
        while let Some((peer, output)) = proxy.poll_output() {
            let is_wanted = |link: &&mut Link| link.server == index && link.peer == peer;
            if let Some(link) = self.links.iter_mut().find(is_wanted) {
                link.down.extend(messages(output));
            }
        }
        while let Some(event) = proxy.poll_event() {
            assert!(!matches!(event, NoteEvent::Refused { .. }), "{event:?}");
        }
    }

    /// PostgreSQL ends the transaction of a server that has frozen.
    fn time_out_lock(&mut self) {
        self.store.lock.take_if(|holder| self.servers[*holder].is_frozen);
    }

    /// Its last commit may be on its way.
    fn kill(&mut self, index: usize) {
        if self.store.lock.take_if(|holder| *holder == index).is_some()
            && let State::InTurn(Some(batch), _) = &self.servers[index].state
            && self.random.bool()
        {
            self.store.append(batch);
        }
        let peers = self.servers[index].peers;
        self.servers[index] =
            Server { peers, ..Server::start(&self.store, &mut self.random, self.now) };
        self.close_links(index);
    }

    fn close_links(&mut self, index: usize) {
        for link in self.links.iter_mut().filter(|link| link.server == index) {
            link.is_dead_at_server = true;
        }
    }

    fn cut(&mut self, client: usize) {
        self.typists.clients[client].detach();
        for link in &mut self.links {
            link.client.take_if(|own| *own == client);
        }
    }

    /// The user's leave is recorded in the server's next turn, and so comes late.
    fn drop_at_server(&mut self, index: usize) {
        let Some(link) = self.links.get(index) else { return };
        let (server, peer) = (link.server, link.peer);
        if self.is_at_leisure(server) {
            self.links[index].is_dead_at_server = true;
            self.servers[server].proxy.disconnect(peer, self.now);
            self.send_outputs(server);
        }
    }

    fn connect(&mut self, client: usize, server: usize) {
        if !self.typists.clients[client].is_detached() {
            return;
        }
        self.cut(client);
        let is_waiting = |link: &Link| {
            link.client.is_none()
                && link.server != server
                && !link.is_dead_at_server
                && !link.up.is_empty()
        };
        self.cases.resumed_past_waiting_requests += u32::from(self.links.iter().any(is_waiting));
        self.servers[server].peers += 1;
        let peer = PeerId(self.servers[server].peers);
        let replica = &mut self.typists.clients[client];
        let resume = replica.resume();
        let mut subscription = SubscribeOptions::default();
        (subscription.source, subscription.former) = (Some(resume.token), resume.former);
        // The others get their edits as Gobby does.
        if self.random.bool() {
            subscription.compact = resume.compact;
            subscription.known = resume.epoch.zip(replica.revision());
        }
        replica.attach(peer);
        self.links.push(Link {
            server,
            peer,
            client: Some(client),
            subscription: Some(subscription),
            since: resume.since,
            up: VecDeque::new(),
            down: VecDeque::new(),
            is_dead_at_server: false,
        });
    }

    fn move_caret(&mut self, client: usize) {
        let replica = &mut self.typists.clients[client];
        if replica.user().is_some() {
            let caret = Chars(self.random.u32(..=replica.buffer().len().0));
            replica.select(Selection { caret, anchor: Chars(0) }, self.now).unwrap();
        }
    }

    fn deliver(&mut self, index: usize) {
        let Some(link) = self.links.get_mut(index) else { return };
        let Some(client) = link.client else { return };
        match link.down.pop_front() {
            Some(message) => self.typists.clients[client].receive(&message, self.now),
            None if link.is_dead_at_server => self.cut(client),
            None => {}
        }
        self.run_clients();
    }

    fn run_clients(&mut self) {
        self.links.retain(|link| link.client.is_some() || !link.is_dead_at_server);
        for (index, client) in self.typists.clients.iter_mut().enumerate() {
            let sent = client.poll_transmit();
            let link = self.links.iter_mut().find(|link| link.client == Some(index));
            if let Some((link, sent)) = link.zip(sent) {
                link.up.extend(sent.parse().unwrap());
            }
        }
        self.typists.check_events(false);
    }
}

impl Server {
    fn start(store: &Store, random: &mut Rng, now: Timestamp) -> Self {
        let id = ServerId(random.u64(1..));
        let proxy = store.load(id, now);
        Self { id, proxy, state: State::Idle, is_frozen: false, owes_farewell: false, peers: 0 }
    }
}

/// Each user with their id, status and selection.
fn presence(proxy: &SessionProxy) -> Vec<(u32, String, UserStatus, Option<Selection>)> {
    let text = proxy.text().unwrap();
    let users = proxy.users().iter();
    users
        .map(|user| (user.id().0, user.name().into(), user.status(), text.selection(user.id())))
        .collect()
}
