//! Clients that run the full algorithm against the real server core, on links that a seed delays.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;
use infinote_adopted::Direction;
use infinote_common::directory::Token;
use infinote_common::session::{Session, SessionCore, SessionEvent, SessionStatus, SessionType};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, PeerId, Timestamp, UserId, UserStatus};
use infinote_server::NoteEvent;
use infinote_server::proxy::{Output, SessionProxy, SubscribeOptions};
use infinote_server::{HostedType, Limits, NotePlugin};
use infinote_text::{Chars, Rope, Selection, TextSession};

/// Hosts a text as infinoted does: by passing requests on as they are.
pub struct Relaying;

impl NotePlugin for Relaying {
    type Session = TextSession;

    fn session(&self, core: SessionCore) -> TextSession {
        TextSession::new(core, Rope::new())
    }

    fn load(&self, file: &[u8]) -> Result<TextSession, Error> {
        Ok(TextSession::new(SessionCore::running(), Rope::from(&*String::from_utf8_lossy(file))))
    }

    fn store(&self, session: &TextSession) -> Vec<u8> {
        session.buffer().to_string().into()
    }
}

/// The messages of one output of a proxy.
pub fn messages(output: Output) -> Vec<Element> {
    let mut all = Writer::new();
    output.write(&mut all);
    all.parse().unwrap()
}

#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub clients: usize,
    pub edits: usize,
    /// Edits happen within so many characters.
    pub hot: u32,
    pub undo_percent: u32,
    /// Of a hundred turns, in how many a client leaves or comes back.
    pub churn_percent: u32,
    /// The higher, the longer messages stay on their way.
    pub lag: u32,
    /// Of a hundred subscriptions, how many use the extension `compact`.
    pub compact_percent: u32,
}

impl Workload {
    pub fn dense(random: &mut Rng) -> Self {
        Self {
            clients: random.usize(2..=8),
            edits: random.usize(40..=120),
            hot: random.choice([3, 8]).unwrap(),
            undo_percent: random.u32(25..=60),
            churn_percent: random.choice([0, 3, 10]).unwrap(),
            lag: random.u32(1..=12),
            compact_percent: random.choice([0, 50, 50, 100]).unwrap(),
        }
    }
}

struct Client {
    peer: PeerId,
    session: TextSession,
    user: Option<UserId>,
    joining: bool,
    /// The one name that this subscription may use.
    name: String,
    up: VecDeque<Element>,
    down: VecDeque<Element>,
}

pub struct Simulation {
    random: Rng,
    workload: Workload,
    server: SessionProxy,
    clients: Vec<Client>,
    peers: u32,
    now: Timestamp,
}

impl Simulation {
    pub fn new(random: Rng, workload: Workload, note_type: &HostedType) -> Self {
        let server = SessionProxy::new(note_type, Limits::default());
        Self {
            random,
            workload,
            server,
            clients: Vec::new(),
            peers: 0,
            now: Timestamp::from_secs(1),
        }
    }

    /// Gives the text that everybody ends with, or what went wrong.
    pub fn run(&mut self) -> Result<String, String> {
        (0..self.workload.clients)
            .try_for_each(|_| self.subscribe().map(|client| self.clients.push(client)))?;
        let mut edits = 0;
        while edits < self.workload.edits {
            self.now = self.now + Duration::from_millis(100);
            let index = self.random.usize(..self.clients.len());
            edits += usize::from(self.act(index)?);
            for index in 0..self.clients.len() {
                while self.random.u32(..=self.workload.lag) == 0 && self.deliver(index)? {}
            }
        }
        for _ in 0..3 {
            for index in 0..self.clients.len() {
                while self.deliver(index)? {}
            }
        }
        let text = self.server.text().map(|text| text.buffer().to_string());
        let text = text
            .unwrap_or_else(|_| String::from_utf8(self.server.image().encode().content).unwrap());
        match self
            .clients
            .iter()
            .map(|client| client.session.buffer().to_string())
            .find(|own| *own != text)
        {
            Some(own) => Err(format!("a client has {own:?}, and the server {text:?}")),
            None => Ok(text),
        }
    }

    /// The longest request log of any client.
    pub fn longest_log(&self) -> usize {
        let logs = |client: &Client| {
            client.session.adopted().algorithm().logs().map(|log| log.len()).sum()
        };
        self.clients.iter().map(logs).max().unwrap_or(0)
    }

    fn subscribe(&mut self) -> Result<Client, String> {
        self.peers += 1;
        let (peer, mut core) = (PeerId(self.peers), SessionCore::synchronizing_from(PeerId::HOST));
        core.set_sequence_id(peer);
        let mut subscription = SubscribeOptions::default();
        if self.random.u32(..100) < self.workload.compact_percent {
            subscription.source = Some(Token(self.peers.into()));
            subscription.compact = true;
        }
        self.server.subscribe(peer, subscription, self.now);
        // Few names, so that they pass from one subscription to another.
        let name = format!("user-{}", self.random.usize(..self.workload.clients + 1));
        let name = if self.workload.churn_percent == 0 { peer.to_string() } else { name };
        let (session, up, down) =
            (TextSession::new(core, Rope::new()), VecDeque::new(), VecDeque::new());
        let mut client = Client { peer, session, user: None, joining: false, name, up, down };
        self.route(Some(&mut client)).map(|()| client)
    }

    fn route(&mut self, mut newcomer: Option<&mut Client>) -> Result<(), String> {
        self.server.take_records();
        while let Some((peer, output)) = self.server.poll_output() {
            if let Some(client) = self
                .clients
                .iter_mut()
                .chain(newcomer.as_deref_mut())
                .find(|client| client.peer == peer)
            {
                client.down.extend(messages(output));
            }
        }
        match std::iter::from_fn(|| self.server.poll_event())
            .find(|event| matches!(event, NoteEvent::Refused { .. }))
        {
            Some(refusal) => Err(format!("{refusal:?}")),
            None => Ok(()),
        }
    }

    /// Passes some of the messages of one direction, and tells whether there were any.
    fn deliver(&mut self, index: usize) -> Result<bool, String> {
        let client = &mut self.clients[index];
        if !client.up.is_empty() && (client.down.is_empty() || self.random.bool()) {
            let burst = self.random.usize(1..=client.up.len());
            client
                .up
                .drain(..burst)
                .for_each(|message| self.server.receive(client.peer, &message, self.now));
            return self.route(None).map(|()| true);
        }
        let burst = client.down.len().min(self.random.usize(1..=client.down.len() + 1));
        for message in client.down.drain(..burst) {
            client
                .session
                .receive(PeerId::HOST, &message, self.now)
                .map_err(|error| format!("{error} at {message:?}"))?;
        }
        client.flush();
        Ok(burst > 0)
    }

    /// Lets a client do something, and tells whether that was an edit.
    fn act(&mut self, index: usize) -> Result<bool, String> {
        let (client, random, now) = (&mut self.clients[index], &mut self.random, self.now);
        let churn = random.u32(..100) < self.workload.churn_percent;
        let mut edited = false;
        client.session.handle_timeout(now);
        match client.user {
            _ if client.session.status() != SessionStatus::Running || client.joining => {}
            _ if churn && random.u8(..3) == 0 => {
                // The link breaks, and what was on its way is lost.
                self.server.disconnect(client.peer, now);
                self.clients[index] = self.subscribe()?;
            }
            Some(user) if churn => {
                client.session.set_user_status(user, UserStatus::Unavailable, now).unwrap();
                client.user = None;
            }
            Some(user) => {
                edit(&mut client.session, user, &self.workload, random, now)
                    .map_err(|error| error.to_string())?;
                edited = true;
            }
            None => client.joining = client.session.request_join(&client.name).is_ok(),
        }
        self.clients[index].flush();
        Ok(edited)
    }
}

impl Client {
    fn flush(&mut self) {
        while let Some(transmit) = self.session.poll_transmit() {
            self.up.extend(transmit.messages.parse().unwrap());
        }
        while let Some(event) = self.session.poll_session_event() {
            if let SessionEvent::JoinAnswered(_, user) = event {
                (self.user, self.joining) = (user.ok(), false);
            }
        }
        while self.session.poll_event().is_some() {}
    }
}

fn edit(
    session: &mut TextSession,
    user: UserId,
    workload: &Workload,
    random: &mut Rng,
    now: Timestamp,
) -> Result<(), Error> {
    let (way, len) = (
        random.choice([Direction::Undo, Direction::Undo, Direction::Redo]).unwrap(),
        session.buffer().len(),
    );
    if random.u32(..100) < workload.undo_percent && session.adopted().can(way, user) {
        let algorithm = session.adopted().algorithm();
        let count =
            algorithm.reachable(way, user, algorithm.current()).take(random.usize(1..4)).count();
        return session.adopted_mut().revert(user, way, count as u32, now);
    }
    let at = Chars(random.u32(..=len.0.min(workload.hot)));
    let end = (at + Chars(random.u32(1..5))).min(len);
    if random.u8(..8) == 0 {
        session.select(user, Selection { caret: at, anchor: end }, now)?;
    }
    if at < end && random.u8(..5) < 2 {
        return session.delete(user, at..end, now);
    }
    let typed: String = (0..random.usize(1..4))
        .map(|_| if random.bool() { random.lowercase() } else { random.char('一'..'龥') })
        .collect();
    session.insert(user, at, &typed, now)
}
