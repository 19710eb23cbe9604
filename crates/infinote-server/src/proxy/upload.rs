//! A note whose content is arriving.

use std::fmt;

use infinote_common::session::{Session, SessionStatus};
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp};

use super::hosted::Incoming;
use super::{Gate, SessionProxy, SubscribeOptions};
use crate::limits::check_limit;
use crate::{HostedType, Limits};

/// Receives the snapshot of a new note. The caller answers it with `sync-ack` or `sync-error`.
#[doc(hidden)]
pub struct Upload {
    incoming: Box<dyn Incoming>,
    peer: PeerId,
    limits: Limits,
    bytes: usize,
}

impl Upload {
    /// Awaits the `sync-begin` of `peer`.
    pub fn new(note_type: &HostedType, peer: PeerId, limits: Limits) -> Self {
        Self { incoming: note_type.factory.incoming(peer, &limits), peer, limits, bytes: 0 }
    }

    /// Takes a message, and tells whether it was the last.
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
        while session.poll_session_event().is_some() || session.poll_transmit().is_some() {}
        match session.status() {
            SessionStatus::Closed => Err(ErrorCode::SYNC_SENDER_CANCELLED.into()),
            status => Ok(status == SessionStatus::Running),
        }
    }

    /// Hosts the note. If the uploader stays subscribed (`Some`, with whether it may join), its
    /// available users count as joined, provided that `gate` allows them.
    pub fn finish(
        mut self,
        may_join: Option<bool>,
        gate: &dyn Gate,
        now: Timestamp,
    ) -> Result<SessionProxy, Error> {
        let session = self.incoming.session();
        session.core().check_running()?;
        session.core_mut().set_host(None);
        if may_join.is_none() {
            session.disconnect(self.peer, now);
        }
        while session.poll_session_event().is_some() || session.poll_transmit().is_some() {}
        for user in session.users().iter().filter(|user| user.is_available()) {
            may_join.filter(|may| *may).ok_or(ErrorCode::PERMISSION_DENIED)?;
            gate.allow_join(Origin::Peer(self.peer), user.name())?;
        }
        let hosted = self.incoming.finish(may_join.map(|_| self.peer), &self.limits)?;
        let mut proxy = SessionProxy::hosting(hosted, self.limits);
        if let Some(may_join) = may_join {
            proxy.add_subscriber(
                self.peer,
                &SubscribeOptions { synchronize: false, may_join, ..SubscribeOptions::default() },
            );
        }
        proxy.settle(now);
        Ok(proxy)
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload").field("peer", &self.peer).finish_non_exhaustive()
    }
}
