//! Changing a whole text in one step.

use std::ops::Range;

use infinote_common::directory::Extension;
use infinote_common::{Error, ErrorCode};
use infinote_text::{Chars, TextBuffer};

use crate::merge::diff;
use crate::{Document, DocumentStatus};

/// Each takes two of the 4,096 requests that a batch can have, and a long one a few more.
const MOST_REPLACEMENTS: usize = 2000;
/// Escaped as XML, this still fits into a message.
const MOST_BYTES: usize = 12 << 20;

/// The difference, with neighbours joined if it has too many parts.
fn few_replacements<'a>(old: &str, new: &'a str) -> Vec<(Range<Chars>, &'a str)> {
    let replacements = diff(old, new);
    let per_part = replacements.len().div_ceil(MOST_REPLACEMENTS).max(1);
    // A replacement's text is a slice of `new`.
    let offset = |part: &str| part.as_ptr().addr() - new.as_ptr().addr();
    let mut joined = Vec::new();
    for neighbours in replacements.chunks(per_part) {
        if let (Some(first), Some(last)) = (neighbours.first(), neighbours.last()) {
            let text = &new[offset(first.text)..offset(last.text) + last.text.len()];
            joined.push((first.range.start..last.range.end, text));
        }
    }
    joined
}

impl<B: TextBuffer> Document<B> {
    /// Changes the text to `text`, unless somebody else has changed it meanwhile, and waits until
    /// that is on the server's disk.
    ///
    /// Unlike with [`set_text`](Self::set_text), others see all of the change or none of it, and it
    /// is never blended with theirs. That suits a program that saves whole files. Where that cannot
    /// be had, this is `set_text` and [`flush`](Self::flush): on a server without the extension
    /// `mirror`, and for more than 12 MiB of new text.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::OVERTAKEN`] if somebody else was quicker; open the text again and merge. After
    /// that and any other refusal the document is closed, and the server's text is as it was. If the
    /// link fails, the change may or may not have been made.
    ///
    /// # Cancel safety
    ///
    /// It is not safe to cancel, other than by dropping the document.
    pub async fn replace_text(&mut self, text: &str) -> Result<(), Error> {
        let replacements = few_replacements(&self.buffer().read_all().to_string(), text);
        let bytes: usize = replacements.iter().map(|(_, text)| text.len()).sum();
        if bytes > MOST_BYTES || !self.driver.client.extensions().contains(Extension::Mirror) {
            self.set_text(text)?;
            return self.flush().await;
        }
        if self.status() == DocumentStatus::Offline {
            return Err(Error::new(ErrorCode::DISCONNECTED, "the document is offline"));
        }
        self.change(|replica, now| replica.begin_batch(&replacements, now))?;
        let stored = self.flush().await;
        if let Err(error) = &stored {
            self.change(|replica, _| replica.close(error.clone()));
        }
        self.replica.end_batch();
        stored
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_of_many_parts_is_joined_and_still_leads_to_the_text() {
        let old: String = (0..5000).map(|line| format!("é {line} old\nsame {line}\n")).collect();
        let new = old.replace("old", "new");
        let replacements = few_replacements(&old, &new);
        assert!((1..=MOST_REPLACEMENTS).contains(&replacements.len()));
        let mut text: Vec<char> = old.chars().collect();
        for (range, added) in replacements.into_iter().rev() {
            text.splice(range.start.0 as usize..range.end.0 as usize, added.chars());
        }
        assert_eq!(String::from_iter(text), new);
    }
}
