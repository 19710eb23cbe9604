//! Texts and histories as the elements of a snapshot.

use infinote_common::UserId;
use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;

use crate::{Chars, Chunk, History, Rope};

impl Chunk {
    /// Adds the text to a snapshot. Its segments are written when their turn comes.
    // `infinote-server` makes its snapshots without a session.
    #[doc(hidden)]
    pub fn write_snapshot(self, snapshot: &mut Snapshot) {
        self.write_segments(snapshot, |text, out| {
            out.text(text);
        });
    }

    /// Adds the text to a snapshot with U+FFFD for each U+0000, which Gobby cannot take. The text
    /// is not copied.
    // `infinote-server` needs it for what it sends to such clients.
    #[doc(hidden)]
    pub fn write_snapshot_without_nul(self, snapshot: &mut Snapshot) {
        self.write_segments(snapshot, |text, out| {
            if text.contains('\0') {
                out.text(&text.replace('\0', "\u{fffd}"));
            } else {
                out.text(text);
            }
        });
    }

    /// Puts the text's checksum behind the history of a snapshot, in place of any segments there.
    // `infinote-server` needs it for a subscriber who can rebuild the text.
    #[doc(hidden)]
    pub fn omit_from_snapshot(&self, snapshot: &mut Snapshot) {
        snapshot.cut_at_gap();
        snapshot.push(|out| {
            out.open("text-omitted").attr("crc32", self.checksum()).close();
        });
    }

    fn write_segments(self, snapshot: &mut Snapshot, write_text: fn(&str, &mut Writer)) {
        let mut done = Chars(0);
        snapshot.push_lazy(self.segments().count(), move |out| {
            if let Some(segment) = self.segments_in(done..self.len()).next() {
                out.open("sync-segment").attr("author", segment.author);
                write_text(segment.text, out);
                out.close();
                done += segment.len;
            }
        });
    }
}

impl History {
    /// Adds the history to a snapshot. Its changes are written when their turn comes, and a
    /// server can stream more of them into the gap that follows.
    // `infinote-server` makes its snapshots without a session.
    #[doc(hidden)]
    pub fn write_snapshot(self, snapshot: &mut Snapshot) {
        snapshot.push(|out| {
            out.open("history").attr("epoch", self.epoch).attr("rev", self.revision);
            if self.is_compact {
                out.attr("compact", true);
            }
            out.close();
        });
        let mut changes = self.changes.into_iter();
        snapshot.push_lazy(changes.len(), move |out| {
            if let Some(change) = changes.next() {
                change.write(out);
            }
        });
        snapshot.push_gap();
    }
}

/// The content of a new note, which nobody wrote.
impl From<Rope> for Snapshot {
    fn from(text: Rope) -> Self {
        let mut snapshot = Snapshot::default();
        Chunk::from(text).by(UserId::NOBODY).write_snapshot(&mut snapshot);
        snapshot
    }
}
