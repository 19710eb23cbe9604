//! Decides when an open document's draft is written.

use std::time::Duration;

use infinote_common::directory::Token;
use infinote_common::{Error, ErrorCode, NodePath, Timestamp};
use infinote_text::TextBuffer;

use super::slot::Slot;
use crate::replica::Replica;
use crate::{DocumentEvent, DocumentStatus};

/// Most edits are acknowledged sooner, and then need no writing.
const UNSAVED_DELAY: Duration = Duration::from_millis(400);
/// A text without unsaved edits is written only so that it opens offline.
const SAVED_DELAY: Duration = Duration::from_secs(60);

/// What tells one draft from another without looking at the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stamp {
    subscription: Option<Token>,
    status: DocumentStatus,
    has_unsaved_edits: bool,
    own_requests: u32,
    all_requests: u64,
}

impl Stamp {
    fn of<B: TextBuffer>(replica: &Replica<B>) -> Self {
        let current = replica.session().adopted().algorithm().current();
        Self {
            subscription: replica.subscription(),
            status: replica.status(),
            has_unsaved_edits: replica.has_unsaved_edits(),
            own_requests: replica.requests(),
            all_requests: current.iter().map(|(_, count)| u64::from(count)).sum(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Keeper {
    slot: Slot,
    written: Option<(Stamp, NodePath)>,
    /// Since when the file is behind, and since when that matters.
    stale_since: Option<Timestamp>,
    urgent_since: Option<Timestamp>,
    has_failed: bool,
}

impl Keeper {
    pub(super) fn new(slot: Slot) -> Self {
        Self { slot, written: None, stale_since: None, urgent_since: None, has_failed: false }
    }

    /// Writes the draft if that is due, and tells when to ask again.
    ///
    /// It has to be called before the replica's messages are sent.
    pub fn update<B: TextBuffer>(
        &mut self,
        replica: &mut Replica<B>,
        path: &NodePath,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let due = self.next_write(replica, path, now)?;
        if due > now {
            return Some(due);
        }
        self.write(replica, path);
        None
    }

    fn next_write<B: TextBuffer>(
        &mut self,
        replica: &Replica<B>,
        path: &NodePath,
        now: Timestamp,
    ) -> Option<Timestamp> {
        if !replica.is_synchronized() {
            return None;
        }
        let stamp = Stamp::of(replica);
        let Some((written, written_path)) = &self.written else { return Some(now) };
        if written.subscription != stamp.subscription || written_path != path {
            return Some(now);
        }
        if *written == stamp {
            return None;
        }
        // Edits that have arrived must not stay in the file for long: infinoted cannot tell them later.
        let is_lost = stamp.status == DocumentStatus::Offline && written.status != stamp.status;
        if stamp.has_unsaved_edits || written.has_unsaved_edits || is_lost {
            return Some(*self.urgent_since.get_or_insert(now) + UNSAVED_DELAY);
        }
        self.urgent_since = None;
        Some(*self.stale_since.get_or_insert(now) + SAVED_DELAY)
    }

    fn write<B: TextBuffer>(&mut self, replica: &mut Replica<B>, path: &NodePath) {
        let stamp = Stamp::of(replica);
        let result = match replica.draft() {
            Some(draft) => self.slot.write(path, &draft),
            None => Err(std::io::Error::other("the edits cannot be listed")),
        };
        if let Err(cause) = &result {
            // The edits are about to be sent again, so the old draft would double them.
            if self.written.as_ref().is_none_or(|(old, _)| old.subscription != stamp.subscription)
                && stamp.status != DocumentStatus::Offline
            {
                _ = self.slot.clear();
            }
            if !self.has_failed {
                let message = format!("cannot keep a draft of {path} on disk: {cause}");
                let error = Error::new(ErrorCode::STORAGE_FAILED, message);
                replica.events_mut().push(DocumentEvent::DraftFailed(error));
            }
        }
        self.has_failed = result.is_err();
        self.written = Some((stamp, path.clone()));
        self.stale_since = None;
        self.urgent_since = None;
    }

    pub fn save<B: TextBuffer>(&mut self, replica: &mut Replica<B>, path: &NodePath) {
        // These two say that the client has given up, and nothing of the note.
        let may_open_again = |cause: &Error| {
            cause.is(ErrorCode::SESSION_CLOSED) || cause.is(ErrorCode::DISCONNECTED)
        };
        if !replica.closed_by().is_none_or(may_open_again) {
            _ = self.slot.clear();
            self.written = Some((Stamp::of(replica), path.clone()));
        } else if self.has_failed || self.next_write(replica, path, Timestamp::default()).is_some()
        {
            self.write(replica, path);
        }
    }
}
