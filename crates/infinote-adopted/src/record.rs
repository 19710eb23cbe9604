//! Session records in libinfinity's format: a snapshot, then every request as it was made.

use std::collections::BTreeMap;

use infinote_common::session::{Session, SessionCore, SessionStatus, SessionType, Snapshot};
use infinote_common::xml::{Element, FileError, FileReader, Item, Writer};
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp, User, UserId, UserStatus};

use crate::wire::{self, Form, OperationCodec};
use crate::{AdoptedSession, AlgorithmLimits, Model, Request, StateVector};

const ROOT: &str = "infinote-adopted-session-record";

/// Writes a record. The caller takes the text from time to time and appends it to a file.
#[derive(Debug)]
pub(crate) struct Recorder {
    out: Writer,
    bases: BTreeMap<UserId, StateVector>,
}

impl Recorder {
    /// Starts with `snapshot`. `bases` has the `time` of each user in it.
    pub(crate) fn new(mut snapshot: Snapshot, bases: BTreeMap<UserId, StateVector>) -> Self {
        let mut out = Writer::new();
        out.raw(&format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{ROOT}>\n "));
        snapshot.write_all(out.open("initial"));
        out.close().raw("\n");
        Self { out, bases }
    }

    /// Notes a user who joins in the state `base`. `attributes` writes those of the session's type.
    pub(crate) fn user(
        &mut self,
        user: &User,
        base: &StateVector,
        now: Timestamp,
        attributes: impl FnOnce(&mut Writer),
    ) {
        if self.bases.contains_key(&user.id()) {
            return;
        }
        self.bases.insert(user.id(), base.clone());
        user.write(self.out.raw(" ").open("user"));
        attributes(self.out.attr("time", base));
        self.out.attr("executed", now).close().raw("\n");
    }

    /// Notes a request that is about to be executed.
    pub(crate) fn request<O: OperationCodec>(&mut self, request: &Request<O>) {
        let mut action = Writer::new();
        if request.action().write(Form::Live, &mut action).is_err() {
            return;
        }
        let base = self.bases.entry(request.user()).or_default();
        let diff = request.state().since(base);
        base.clone_from(request.state());
        base.add(request.user(), request.action().affects_buffer().into());
        let out = wire::open_request(request.user(), &diff, self.out.raw(" "));
        out.attr("received", request.received()).attr("executed", request.executed());
        out.raw(action.as_str()).close().raw("\n");
    }

    /// The text that was written since the last call.
    pub fn take(&mut self) -> String {
        std::mem::take(&mut self.out).into_string()
    }

    /// The rest of the text, with the closing tag.
    pub fn finish(mut self) -> String {
        self.take() + &format!("</{ROOT}>\n")
    }
}

/// Plays a record into a new session, entry by entry.
#[derive(Debug)]
pub struct Replay<'a, M: Model> {
    reader: FileReader<'a>,
    session: AdoptedSession<M>,
}

impl<'a, M: Model> Replay<'a, M> {
    /// Reads the record's snapshot into the empty `model`. The closing tag may be missing.
    pub fn new(record: &'a [u8], model: M) -> Result<Self, FileError> {
        let reader = FileReader::new(record, ROOT, &["initial"])?.allow_unclosed();
        let core = SessionCore::synchronizing_from(PeerId::HOST);
        let session = AdoptedSession::new(core, model, AlgorithmLimits::default());
        let mut replay = Self { reader, session };
        while replay.session.status() != SessionStatus::Running {
            if !replay.step()? {
                return Err(replay.reader.error("the record has no complete <initial>"));
            }
        }
        Ok(replay)
    }

    /// The session as far as it has been played.
    pub fn session_mut(&mut self) -> &mut AdoptedSession<M> {
        &mut self.session
    }

    /// Plays the next entry, and tells whether there was one.
    pub fn step(&mut self) -> Result<bool, FileError> {
        loop {
            match self.reader.next_item()? {
                Some(Item::Element(entry)) => {
                    return self
                        .play(&entry)
                        .map(|()| true)
                        .map_err(|error| self.reader.error(error));
                }
                Some(_) => {}
                None if self.session.has_waiting_requests() => {
                    return Err(self
                        .reader
                        .error("a request depends on one that is not in the record"));
                }
                None => return Ok(false),
            }
        }
    }

    /// Plays all that is left.
    pub fn finish(mut self) -> Result<AdoptedSession<M>, FileError> {
        while self.step()? {
            while self.session.poll_session_event().is_some() {}
        }
        Ok(self.session)
    }

    fn play(&mut self, entry: &Element) -> Result<(), Error> {
        let (origin, now) = (Origin::Peer(PeerId::HOST), Timestamp::default());
        match entry.name() {
            _ if self.session.status() != SessionStatus::Running => {}
            "user" => return self.session.add_user(User::read(entry, origin)?, entry, now),
            "request" => self.bring_back(entry.get("user")?)?,
            other => {
                let message = format!("<{other}> does not belong in a record");
                return Err(Error::new(ErrorCode::UNEXPECTED_MESSAGE, message));
            }
        }
        self.session.receive(PeerId::HOST, entry, now)
    }

    /// A record does not say when a user rejoins.
    fn bring_back(&mut self, id: UserId) -> Result<(), Error> {
        let Some(user) = self.session.users().get(id).filter(|user| !user.is_available()) else {
            return Ok(());
        };
        let user = User::new(id, user.name(), UserStatus::Active, Origin::Peer(PeerId::HOST));
        let mut attributes = Writer::new();
        self.session.write_user(id, attributes.open("user"));
        let attributes = attributes.close().parse().ok().and_then(|mut parsed| parsed.pop());
        self.session.add_user(user, &attributes.unwrap_or_default(), Timestamp::default())
    }
}
