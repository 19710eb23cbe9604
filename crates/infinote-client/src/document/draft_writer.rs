//! Decides when an open document's draft is written.

use std::time::Duration;

use infinote_common::directory::Token;
use infinote_common::{Error, ErrorCode, NodePath, Timestamp};
use infinote_text::TextBuffer;

use crate::draft_file::DraftFile;
use crate::replica::Replica;
use crate::{DocumentEvent, DocumentStatus};

/// Most edits are acknowledged sooner, and then need no writing.
const UNSAVED_DELAY: Duration = Duration::from_millis(400);
/// A text without unsaved edits is written only so that it opens offline.
const SAVED_DELAY: Duration = Duration::from_secs(60);

/// What tells one draft from another without looking at the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Summary {
    subscription: Option<Token>,
    status: DocumentStatus,
    has_unsaved_edits: bool,
    own_requests: u32,
    all_requests: u64,
}

impl Summary {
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
pub(super) struct DraftWriter {
    file: DraftFile,
    /// What the last write was for, even if it failed.
    written: Option<(Summary, NodePath)>,
    /// Since when the file is behind, and since when that matters.
    stale_since: Option<Timestamp>,
    urgent_since: Option<Timestamp>,
    has_failed: bool,
}

impl DraftWriter {
    pub(super) fn new(file: DraftFile) -> Self {
        Self { file, written: None, stale_since: None, urgent_since: None, has_failed: false }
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

    /// When the draft has to be written; `None` if the file is up to date.
    fn next_write<B: TextBuffer>(
        &mut self,
        replica: &Replica<B>,
        path: &NodePath,
        now: Timestamp,
    ) -> Option<Timestamp> {
        if !replica.is_synchronized() {
            return None;
        }
        let summary = Summary::of(replica);
        let Some((written, written_path)) = &self.written else { return Some(now) };
        if written.subscription != summary.subscription || written_path != path {
            return Some(now);
        }
        if *written == summary {
            return None;
        }
        // Edits that have arrived must not stay in the file for long: infinoted cannot tell them later.
        let is_lost = summary.status == DocumentStatus::Offline && written.status != summary.status;
        if summary.has_unsaved_edits || written.has_unsaved_edits || is_lost {
            return Some(*self.urgent_since.get_or_insert(now) + UNSAVED_DELAY);
        }
        self.urgent_since = None;
        Some(*self.stale_since.get_or_insert(now) + SAVED_DELAY)
    }

    fn write<B: TextBuffer>(&mut self, replica: &mut Replica<B>, path: &NodePath) {
        let summary = Summary::of(replica);
        let result = match replica.draft() {
            Some(draft) => self.file.write(path, &draft),
            None => Err(std::io::Error::other("the edits cannot be listed")),
        };
        if let Err(cause) = &result {
            // The edits are about to be sent again, so the old draft would double them.
            let is_new_subscription = self
                .written
                .as_ref()
                .is_none_or(|(old, _)| old.subscription != summary.subscription);
            if is_new_subscription && summary.status != DocumentStatus::Offline {
                _ = self.file.clear();
            }
            if !self.has_failed {
                let message = format!("cannot keep a draft of {path} on disk: {cause}");
                let error = Error::new(ErrorCode::STORAGE_FAILED, message);
                replica.events_mut().push(DocumentEvent::DraftFailed(error));
            }
        }
        self.has_failed = result.is_err();
        self.written = Some((summary, path.clone()));
        self.stale_since = None;
        self.urgent_since = None;
    }

    /// Writes the draft now if it is behind, or removes it if its note cannot be opened again.
    pub fn save<B: TextBuffer>(&mut self, replica: &mut Replica<B>, path: &NodePath) {
        // These two say that the client has given up, and nothing of the note.
        let may_open_again = |cause: &Error| {
            cause.is(ErrorCode::SESSION_CLOSED) || cause.is(ErrorCode::DISCONNECTED)
        };
        let is_note_gone = replica.closed_by().is_some_and(|cause| !may_open_again(cause));
        if is_note_gone {
            _ = self.file.clear();
            self.written = Some((Summary::of(replica), path.clone()));
        } else if self.has_failed || self.next_write(replica, path, Timestamp::default()).is_some()
        {
            self.write(replica, path);
        }
    }
}
