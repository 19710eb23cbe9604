//! Edits that the server takes all at once or not at all.

use std::ops::Range;

use infinote_common::xml::Writer;
use infinote_common::{Error, Timestamp};
use infinote_text::{Chars, TextBuffer};

use super::Replica;

impl<B: TextBuffer> Replica<B> {
    /// Makes replacements that are in order and all measured in the present text, and sends them as
    /// one `<batch>`. Until [`end_batch`](Self::end_batch) the replica closes with its subscription.
    pub(crate) fn begin_batch(
        &mut self,
        replacements: &[(Range<Chars>, &str)],
        now: Timestamp,
    ) -> Result<(), Error> {
        self.start_group()?;
        self.recovery.is_in_batch = true;
        // What was queued before stays outside the batch.
        let mut all = std::mem::take(&mut self.output.messages);
        for (range, text) in replacements.iter().rev() {
            let deleted = self.delete(range.clone(), now);
            if let Err(error) = deleted.and_then(|()| self.insert(range.start, text, now)) {
                self.output.messages = Writer::new();
                self.close(error.clone());
                return Err(error);
            }
        }
        all.open("batch").raw(self.output.messages.as_str()).close();
        self.output.messages = all;
        self.end_group()
    }

    pub(crate) fn end_batch(&mut self) {
        self.recovery.is_in_batch = false;
    }
}
