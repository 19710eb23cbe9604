//! What [`Drafts`](crate::Drafts) does with a document.

use infinote_common::Error;
use infinote_text::TextBuffer;

use super::draft_writer::DraftWriter;
use crate::draft_file::DraftFile;
use crate::replica::Draft;
use crate::{Document, DocumentEvent, DocumentStatus};

impl<B: TextBuffer> Document<B> {
    pub(crate) fn restore(&mut self, draft: Draft) -> Result<(), Error> {
        self.change(|replica, now| replica.restore(draft, now))
    }

    pub(crate) fn keep_draft(&mut self, file: Result<DraftFile, Error>) {
        match file {
            Ok(file) => self.driver.draft_writer = Some(DraftWriter::new(file)),
            Err(error) => self.replica.events_mut().push(DocumentEvent::DraftFailed(error)),
        }
    }

    /// Gives a restored document the time to reach a server that is there.
    pub(crate) async fn catch_up(&mut self, is_connected: impl Fn() -> bool) {
        // After a failure it is offline or closed, and says so itself.
        _ = self
            .wait_until(|replica| replica.status() != DocumentStatus::Offline || !is_connected())
            .await;
    }

    /// Brings the [draft](crate::Drafts) up to date now, if there is one. Call it before dropping the
    /// document, once [`DocumentEvent::Unplaced`] has been dealt with: that draft is removed here.
    pub fn save_draft(&mut self) {
        if let Some(draft_writer) = &mut self.driver.draft_writer {
            draft_writer.save(&mut self.replica, &self.driver.path);
        }
    }
}
