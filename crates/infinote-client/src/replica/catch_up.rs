//! Rebuilds the server's text when a snapshot has only the changes that were missed.

use infinote_text::{Chunk, History, Rope, TextBuffer};

use super::Replica;
use super::link::Link;
use super::plan::{applied, edits_after, inverted};

impl<B: TextBuffer> Replica<B> {
    /// Gives the arriving session its text, if that was left out. It gives `false` if the result is
    /// not the server's, as after a power loss there.
    pub(super) fn complete_snapshot(&mut self, history: &History) -> bool {
        let Some(checksum) = history.omitted_text else { return true };
        let Some(text) = self.servers_text(history) else { return false };
        if Chunk::from(text.clone()).checksum() != checksum {
            return false;
        }
        if let Link::Arriving(arrival) = &mut self.link {
            *arrival.session.buffer_mut() = text;
        }
        true
    }

    /// Our text without the edits that the server had yet to confirm, and with all its changes since.
    fn servers_text(&mut self, history: &History) -> Option<Rope> {
        let seen = self.resumption.revision()?;
        let ours = Rope::from(self.buffer().read_all());
        let taken_back = inverted(&self.own_edits_from(self.delivery.executed)?);
        let missed = history.changes.iter().flat_map(|change| edits_after(change, seen));
        applied(&ours, taken_back.iter().chain(missed))
    }
}
