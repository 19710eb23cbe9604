//! A note whose content is arriving.

use std::fmt;

use infinote_common::session::{Session, SessionStatus, SessionType};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp};

use super::hosted::Incoming;
use super::{Gate, SessionProxy, SubscribeOptions};
use crate::limits::check_limit;
use crate::{HostedType, Limits};

/// What becomes of the peer that has uploaded a note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Uploader {
    /// It is not subscribed, and its users leave.
    Leaves,
    /// It is subscribed without a snapshot, and its available users count as joined.
    #[doc(alias = "subscribe_to")]
    Stays,
    /// It is subscribed, but may not join. An upload with an available user is refused.
    StaysToRead,
}

/// Receives the snapshot of a new note. The caller answers it with `sync-ack` or `sync-error`.
pub struct Upload {
    incoming: Box<dyn Incoming>,
    peer: PeerId,
    limits: Limits,
    bytes: usize,
    gate: Option<Box<dyn Gate>>,
}

impl Upload {
    /// Awaits the `sync-begin` of `peer`.
    pub fn new(note_type: &HostedType, peer: PeerId, limits: Limits) -> Self {
        Self {
            incoming: note_type.factory.incoming(peer, &limits),
            peer,
            limits,
            bytes: 0,
            gate: None,
        }
    }

    /// Lets `gate` refuse the users that come with the upload, and later joins.
    pub fn set_gate(&mut self, gate: impl Gate + 'static) {
        self.gate = Some(Box::new(gate));
    }

    /// Roughly the memory that the upload takes so far.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes a message, and tells whether it was the last.
    ///
    /// # Errors
    ///
    /// If it is out of place or past a limit. The upload cannot go on then.
    pub fn receive(&mut self, message: &Element, now: Timestamp) -> Result<bool, Error> {
        self.bytes += message.size();
        let most =
            (self.limits.document_chars.0 as usize).saturating_mul(5).saturating_add(1 << 20);
        check_limit("bytes in an upload", self.bytes, most)?;
        let session = self.incoming.session();
        if message.name() == "sync-user" {
            check_limit(
                "bytes in a user name",
                message.attr("name").map_or(0, str::len),
                self.limits.name_bytes,
            )?;
            check_limit("users of a note", session.users().iter().len() + 1, self.limits.users)?;
        }
        session.receive(self.peer, message, now)?;
        discard_output(session);
        match session.status() {
            SessionStatus::Closed => Err(ErrorCode::SYNC_SENDER_CANCELLED.into()),
            status => Ok(status == SessionStatus::Running),
        }
    }

    /// Hosts the note.
    ///
    /// # Errors
    ///
    /// If the upload is not complete or too large, or has a user who may not join.
    pub fn finish(mut self, uploader: Uploader, now: Timestamp) -> Result<SessionProxy, Error> {
        let session = self.incoming.session();
        session.core().check_running()?;
        session.core_mut().set_host(None);
        if uploader == Uploader::Leaves {
            session.disconnect(self.peer, now);
        }
        discard_output(session);
        let may_join = uploader == Uploader::Stays;
        for user in session.users().iter().filter(|user| user.is_available()) {
            if !may_join {
                return Err(ErrorCode::PERMISSION_DENIED.into());
            }
            if let Some(gate) = &self.gate {
                gate.allow_join(Origin::Peer(self.peer), user.name())?;
            }
        }
        let subscriber = match uploader {
            Uploader::Leaves => None,
            Uploader::Stays | Uploader::StaysToRead => Some(self.peer),
        };
        let hosted = self.incoming.finish(subscriber, self.bytes, &self.limits)?;
        check_limit("bytes in a note", hosted.content_bytes(), self.limits.largest_text_bytes())?;
        let mut proxy = SessionProxy::hosting(hosted, self.limits);
        proxy.context.gate = self.gate;
        if let Some(peer) = subscriber {
            let options =
                SubscribeOptions { synchronize: false, may_join, ..SubscribeOptions::default() };
            proxy.add_subscriber(peer, &options);
        }
        proxy.settle(now);
        Ok(proxy)
    }
}

/// Nobody is subscribed yet, and the caller answers the uploader itself.
fn discard_output(session: &mut dyn SessionType) {
    while session.poll_session_event().is_some() || session.poll_transmit().is_some() {}
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload").field("peer", &self.peer).finish_non_exhaustive()
    }
}
