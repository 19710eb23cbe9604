//! What all sessions do alike: synchronisation, users and their status.
//!
//! A type of note implements [`SessionType`] around a [`SessionCore`], and gets [`Session`] for it.
//! The caller drives it in a loop:
//!
//! 1. [`Session::receive`] for each message, and [`SessionType::handle_timeout`] at
//!    [`SessionType::deadline`];
//! 2. [`Session::poll_transmit`] until it is empty, sending what it gives;
//! 3. [`Session::poll_session_event`], and the type's own events, until they are empty.

mod core;
mod event;
mod join;
mod snapshot;
mod sync;
mod transmit;

pub use self::core::SessionCore;
pub use event::{SessionEvent, SessionStatus, SyncStatus};
pub use join::JoinRequest;
pub use snapshot::Snapshot;
pub use transmit::{Recipient, Transmit};

use crate::xml::{Element, Writer};
use crate::{
    Error, ErrorCode, NodeType, Origin, PeerId, Seq, Timestamp, User, UserId, UserStatus, UserTable,
};

/// What a type of note adds to a session. Apart from the timers, only [`Session`] calls this.
pub trait SessionType {
    /// The part that all sessions share.
    fn core(&self) -> &SessionCore;

    /// The part that all sessions share, for changing.
    fn core_mut(&mut self) -> &mut SessionCore;

    /// The type's name in the directory.
    fn node_type(&self) -> NodeType;

    /// Adds the content to a snapshot that has the users already.
    fn write_content(&self, snapshot: &mut Snapshot);

    /// Takes one element of another peer's [`write_content`](Self::write_content).
    ///
    /// # Errors
    ///
    /// If the element is not valid here. That ends the synchronisation.
    fn read_content(&mut self, element: &Element) -> Result<(), Error>;

    /// Checks the content once it is complete.
    ///
    /// # Errors
    ///
    /// If the content is not valid as a whole. That ends the synchronisation.
    fn finish_content(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Takes a message of a running session. A host passes it on to the others if this succeeds.
    ///
    /// # Errors
    ///
    /// If the message is unknown or refused. The content must then be as it was.
    fn handle_message(
        &mut self,
        from: PeerId,
        message: &Element,
        now: Timestamp,
    ) -> Result<(), Error>;

    /// Adds the type's attributes to a local request to join, where they are missing.
    fn complete_join(&self, _request: &mut Element) {}

    /// Writes the type's attributes of a user.
    fn write_user(&self, _user: UserId, _out: &mut Writer) {}

    /// Reads the type's attributes of a user who is about to be added.
    ///
    /// # Errors
    ///
    /// If they are not valid. That keeps the user out.
    fn read_user(
        &mut self,
        _user: &User,
        _attributes: &Element,
        _now: Timestamp,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Called before a user's status changes, other than by joining.
    fn change_status(&mut self, _user: UserId, _status: UserStatus, _now: Timestamp) {}

    /// When [`handle_timeout`](Self::handle_timeout) is due, or `None` if no timer runs.
    fn deadline(&self) -> Option<Timestamp> {
        None
    }

    /// Does what is due at `now`.
    fn handle_timeout(&mut self, _now: Timestamp) {}
}

/// The calls that every [`SessionType`] has.
///
/// The [crate's example](crate) synchronises one session with another.
#[doc(alias = "InfSession")]
pub trait Session: SessionType {
    /// How far the session has come.
    #[doc(alias = "inf_session_get_status")]
    fn status(&self) -> SessionStatus {
        self.core().status
    }

    /// Everybody who is or was in the session.
    #[doc(alias = "inf_session_get_user_table")]
    fn users(&self) -> &UserTable {
        &self.core().users
    }

    /// Takes one message from a peer.
    ///
    /// A session without a host is one itself, and answers requests to join. It does not pass a
    /// subscriber's messages on to the others.
    ///
    /// # Errors
    ///
    /// If the message is malformed, out of turn or refused, or the session is closed. An error
    /// during synchronisation closes the session. In a running one it leaves the content as it was;
    /// after a refused edit the two copies differ, and the subscription should end.
    fn receive(&mut self, from: PeerId, message: &Element, now: Timestamp) -> Result<(), Error> {
        match self.status() {
            SessionStatus::Closed => Err(ErrorCode::SESSION_CLOSED.into()),
            SessionStatus::Presync | SessionStatus::Synchronizing => {
                sync::receive(self, from, message, now)
            }
            SessionStatus::Running => match message.name() {
                "sync-ack" | "sync-error" => self.core_mut().finish_outgoing_sync(from, message),
                "user-join" if self.core().host.is_none() => join::answer(self, from, message, now),
                "user-join" | "user-rejoin" => join::receive_join(self, from, message, now),
                "request-failed" => join::receive_refusal(self.core_mut(), message),
                "user-status-change" => {
                    let user = message.get("id")?;
                    let status = message.get("status")?;
                    self.users().joined_from(user, Origin::Peer(from))?;
                    change_status(self, user, status, now);
                    Ok(())
                }
                "session-close" if self.core().host == Some(from) => {
                    self.close(now);
                    Ok(())
                }
                _ => self.handle_message(from, message, now),
            },
        }
    }

    /// The next messages to send, or `None` if there are none for now.
    fn poll_transmit(&mut self) -> Option<Transmit> {
        self.core_mut().poll_transmit()
    }

    /// The next thing that happened to the session or its users, or `None` if all have been polled.
    fn poll_session_event(&mut self) -> Option<SessionEvent> {
        self.core_mut().events.pop_front()
    }

    /// Lets a session in [`SessionStatus::Presync`] start to synchronise.
    #[doc(alias = "inf_session_synchronize_from")]
    fn start_synchronization(&mut self) {
        if self.status() == SessionStatus::Presync {
            self.core_mut().status = SessionStatus::Synchronizing;
        }
    }

    /// The users and the content as they are now.
    fn snapshot(&self) -> Snapshot {
        let mut snapshot = Snapshot::default();
        for user in self.users().iter() {
            snapshot.push(|out| {
                out.open("sync-user");
                user.write(out);
                self.write_user(user.id(), out);
                out.close();
            });
        }
        self.write_content(&mut snapshot);
        snapshot
    }

    /// Sends a snapshot to `peer`. Any number of peers may be served at once.
    ///
    /// # Errors
    ///
    /// If the session is not running, or a synchronisation to `peer` is under way.
    #[doc(alias = "inf_session_synchronize_to")]
    fn synchronize_to(&mut self, peer: PeerId) -> Result<(), Error> {
        self.core().check_running()?;
        let snapshot = self.snapshot();
        self.core_mut().start_outgoing_sync(peer, snapshot)
    }

    /// How the synchronisation with `peer` stands, in either direction, or `None` if there is none.
    #[doc(
        alias = "inf_session_get_synchronization_status",
        alias = "inf_session_get_synchronization_progress"
    )]
    fn synchronization(&self, peer: PeerId) -> Option<SyncStatus> {
        self.core().synchronization(peer)
    }

    /// Whether any synchronisation is under way.
    #[doc(alias = "inf_session_has_synchronizations")]
    fn has_synchronizations(&self) -> bool {
        self.core().has_synchronizations()
    }

    /// Stops the synchronisation with `peer`. If this side was receiving, the session closes.
    #[doc(alias = "inf_session_cancel_synchronization")]
    fn cancel_synchronization(&mut self, peer: PeerId) {
        self.core_mut().cancel_sync(peer);
    }

    /// Asks the host to join a user. The answer is [`SessionEvent::JoinAnswered`] with this number.
    ///
    /// # Errors
    ///
    /// If the session is not running, or [`SessionCore::set_sequence_id`] has not been called.
    fn request_join(&mut self, request: impl Into<JoinRequest>) -> Result<u32, Error> {
        join::request(self, request.into())
    }

    /// Joins a local user to a session that has no host but this process.
    ///
    /// # Errors
    ///
    /// If the session is not running, the name is in use, or an attribute is not valid.
    fn join_local(
        &mut self,
        request: impl Into<JoinRequest>,
        now: Timestamp,
    ) -> Result<UserId, Error> {
        let mut attributes = request.into().into_element();
        self.complete_join(&mut attributes);
        let (user, announcement) = self.admit(&attributes, Origin::Local, None, now)?;
        self.core_mut().broadcast().raw(announcement.as_str());
        Ok(user)
    }

    /// As the host, grants a `user-join` and gives the announcement for all subscribers.
    // For infinote-server, whose proxy checks a join first.
    #[doc(hidden)]
    fn admit(
        &mut self,
        request: &Element,
        origin: Origin,
        seq: Option<Seq>,
        now: Timestamp,
    ) -> Result<(UserId, Writer), Error> {
        self.core().check_running()?;
        let user = JoinRequest::user_for(request, self.users(), origin)?;
        let is_rejoin = self.users().get(user.id()).is_some();
        self.add_user(user.clone(), request, now)?;
        let mut out = Writer::new();
        out.open(if is_rejoin { "user-rejoin" } else { "user-join" });
        user.write(&mut out);
        self.write_user(user.id(), &mut out);
        out.attr_if_some("seq", seq).close();
        Ok((user.id(), out))
    }

    /// Adds a user, or brings one back, without telling any peer.
    ///
    /// # Errors
    ///
    /// If [`UserTable::insert`] or [`SessionType::read_user`] refuses the user.
    #[doc(alias = "inf_session_add_user")]
    fn add_user(&mut self, user: User, attributes: &Element, now: Timestamp) -> Result<(), Error> {
        // Checked first, so that the type keeps nothing of a user whom the table refuses.
        self.users().check(&user)?;
        self.read_user(&user, attributes, now)?;
        let id = user.id();
        let core = self.core_mut();
        core.users.insert(user)?;
        if core.status == SessionStatus::Running {
            core.events.push_back(SessionEvent::UserJoined(id));
        }
        Ok(())
    }

    /// Changes the status of a local user. [`UserStatus::Unavailable`] leaves the session.
    ///
    /// # Errors
    ///
    /// If the session is not running, or `user` has not joined from this process.
    #[doc(alias = "inf_session_set_user_status")]
    fn set_user_status(
        &mut self,
        user: UserId,
        status: UserStatus,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.core().check_running()?;
        let former = self.users().joined_from(user, Origin::Local)?.status();
        if former != status {
            change_status(self, user, status, now);
            write_status_change(user, status, self.core_mut().broadcast());
        }
        Ok(())
    }

    /// Handles the loss of `peer`: its synchronisation fails, and its users leave. If it was the
    /// host, the session closes.
    fn disconnect(&mut self, peer: PeerId, now: Timestamp) {
        self.core_mut().fail_sync(peer, ErrorCode::SYNC_CONNECTION_CLOSED.into());
        if self.core().host == Some(peer) {
            self.close(now);
            return;
        }
        for user in available_users(self.users(), |origin| origin == Origin::Peer(peer)) {
            change_status(self, user, UserStatus::Unavailable, now);
            write_status_change(user, UserStatus::Unavailable, self.core_mut().broadcast());
        }
    }

    /// Ends the session. Synchronisations are cancelled, all users leave, and the content stays.
    #[doc(alias = "inf_session_close")]
    fn close(&mut self, now: Timestamp) {
        self.core_mut().cancel_all_syncs();
        for user in available_users(self.users(), |_| true) {
            change_status(self, user, UserStatus::Unavailable, now);
        }
        self.core_mut().set_closed();
    }
}

impl<S: SessionType + ?Sized> Session for S {}

/// Writes a `user-status-change`.
// For infinote-server, whose texts have no session object.
#[doc(hidden)]
pub fn write_status_change(user: UserId, status: UserStatus, out: &mut Writer) {
    out.open("user-status-change").attr("id", user).attr("status", status).close();
}

fn available_users(users: &UserTable, from: impl Fn(Origin) -> bool) -> Vec<UserId> {
    users.iter().filter(|user| user.origin().is_some_and(&from)).map(User::id).collect()
}

fn change_status<S: SessionType + ?Sized>(
    session: &mut S,
    user: UserId,
    status: UserStatus,
    now: Timestamp,
) {
    session.change_status(user, status, now);
    session.core_mut().set_status(user, status);
}
