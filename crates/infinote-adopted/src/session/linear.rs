//! Following a server that has put all edits into one order, and sends no states.
//!
//! Each operation of others has seen all before it, and those own requests that the server has
//! confirmed by then. That gives its state, so the algorithm runs as it does for any request.

use infinote_common::{Error, Origin, PeerId, Revision, Timestamp, UserId};

use super::{AdoptedSession, AppliedBy, Model};
use crate::{Action, Operation, Request, StateVector};

/// The server keeps all that a user has not reported, so in a crowd it is told sooner.
const MOST_UNREPORTED: u64 = 8192;

/// How far a session has followed the server's history.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    revision: Revision,
    /// The revision that the latest own request has named.
    reported: Revision,
    /// Who has made requests here. The server allows one user for each subscription.
    user: Option<UserId>,
    /// How many of their counted requests have yet to come back.
    unconfirmed: u32,
}

impl Position {
    /// Notes a message with `counted` requests of `user`, and gives the revision for it.
    pub fn note_sent(&mut self, user: UserId, counted: u32) -> Revision {
        self.user = Some(user);
        self.unconfirmed = self.unconfirmed.saturating_add(counted);
        self.reported = self.revision;
        self.revision
    }

    /// The state that the server's next operation is made in.
    pub fn servers_state(&self, current: &StateVector) -> StateVector {
        let mut state = current.clone();
        if let Some(user) = self.user {
            state.set(user, current.get(user).saturating_sub(self.unconfirmed));
        }
        state
    }

    fn advance(&mut self, pieces: u64) {
        self.revision = Revision(self.revision.0.saturating_add(pieces));
    }
}

// `infinote-text` and `infinote-client` need these for the extension `compact`.
#[doc(hidden)]
impl<M: Model> AdoptedSession<M> {
    /// From now on, own requests name a revision in place of a state. The document is at `revision`.
    pub fn follow_revisions(&mut self, revision: Revision) {
        self.position = Some(Position { revision, reported: revision, user: None, unconfirmed: 0 });
    }

    /// The revision that has been reached; `None` unless the session follows revisions.
    pub fn revision(&self) -> Option<Revision> {
        Some(self.position?.revision)
    }

    /// How many own counted requests the server has yet to confirm.
    pub fn unconfirmed_requests(&self) -> u32 {
        self.position.map_or(0, |position| position.unconfirmed)
    }

    /// Takes a request of `user` that has made so many `pieces` for the confirmation of the oldest
    /// own one. It gives `false` if it is somebody else's.
    pub fn confirm(&mut self, user: UserId, pieces: u64) -> bool {
        let Some(position) = &mut self.position else { return false };
        if position.user != Some(user) || position.unconfirmed == 0 {
            return false;
        }
        position.unconfirmed -= 1;
        position.advance(pieces);
        true
    }

    /// Executes the server's next piece, or an uncounted operation at this point of its history.
    pub fn receive_in_order(
        &mut self,
        user: UserId,
        operation: M::Operation,
        now: Timestamp,
    ) -> Result<(), Error> {
        let Some(mut position) = self.position else { return Ok(()) };
        self.core.users().joined_from(user, Origin::Peer(PeerId::HOST))?;
        let counted = u32::from(operation.affects_buffer());
        let state = position.servers_state(self.algorithm.current());
        if let Some(base) = self.bases.get_mut(&user) {
            base.clone_from(&state);
            base.add(user, counted);
        }
        let request = Request::new(user, state, Action::Do(operation)).with_times(now, now);
        self.execute(request, AppliedBy::Session)?;

        position.advance(counted.into());
        self.position = Some(position);
        if position.revision.0 - position.reported.0 >= MOST_UNREPORTED {
            for local in self.locals.values_mut() {
                local.report_at = Some(now);
            }
        }
        self.cleanup_when_due();
        Ok(())
    }
}
