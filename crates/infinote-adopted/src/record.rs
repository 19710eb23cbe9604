//! Session records in libinfinity's format: a snapshot, then every request as it was made.

use infinote_common::session::{Session, SessionCore, SessionStatus, SessionType};
use infinote_common::xml::{Element, FileError, FileReader, Item, Writer};
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp, User, UserId, UserStatus};

use crate::recorder::ROOT;
use crate::{AdoptedSession, AlgorithmLimits, Model};

/// Plays a record into a new session, entry by entry.
#[doc(alias = "InfAdoptedSessionReplay")]
#[derive(Debug)]
pub struct Replay<'a, M: Model> {
    reader: FileReader<'a>,
    session: AdoptedSession<M>,
}

impl<'a, M: Model> Replay<'a, M> {
    /// Reads the record's snapshot into the empty `model`. The closing tag may be missing.
    ///
    /// # Errors
    ///
    /// If the record is malformed, or ends before its snapshot does.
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
    ///
    /// # Errors
    ///
    /// If the entry is malformed or cannot be executed, or the record ends while a request still
    /// waits for another.
    pub fn step(&mut self) -> Result<bool, FileError> {
        loop {
            match self.reader.next_item()? {
                Some(Item::Element(entry)) => {
                    self.play(&entry).map_err(|error| self.reader.error(error))?;
                    return Ok(true);
                }
                Some(_) => {}
                None if self.session.has_waiting_requests() => {
                    let message = "a request depends on one that is not in the record";
                    return Err(self.reader.error(message));
                }
                None => return Ok(false),
            }
        }
    }

    /// Plays all that is left, and gives the session.
    ///
    /// # Errors
    ///
    /// As for [`step`](Self::step).
    pub fn finish(mut self) -> Result<AdoptedSession<M>, FileError> {
        while self.step()? {
            // Nobody takes these, so they would pile up.
            while self.session.poll_session_event().is_some() {}
        }
        Ok(self.session)
    }

    fn play(&mut self, entry: &Element) -> Result<(), Error> {
        let origin = Origin::Peer(PeerId::HOST);
        let now = Timestamp::default();
        match entry.name() {
            // Part of the snapshot.
            _ if self.session.status() != SessionStatus::Running => {}
            "user" => return self.session.add_user(User::read(entry, origin)?, entry, now),
            "request" => self.rejoin_if_gone(entry.get("user")?)?,
            other => {
                let message = format!("<{other}> does not belong in a record");
                return Err(Error::new(ErrorCode::UNEXPECTED_MESSAGE, message));
            }
        }
        self.session.receive(PeerId::HOST, entry, now)
    }

    /// A record does not say when a user rejoins.
    fn rejoin_if_gone(&mut self, id: UserId) -> Result<(), Error> {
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
