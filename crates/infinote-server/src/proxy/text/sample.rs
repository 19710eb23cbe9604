//! A text at one moment, from which its state can be worked out on another thread.

use infinote_common::directory::TextState;
use infinote_common::{NodeId, Revision};
use infinote_text::{Rope, Unit};

use super::Sequenced;

#[derive(Debug)]
pub(crate) struct TextSample {
    text: Rope,
    revision: Revision,
    is_executable: bool,
}

impl TextSample {
    pub fn bytes(&self) -> usize {
        self.text.len_in(Unit::Bytes)
    }

    /// This goes through the whole text.
    pub fn state(&self, id: NodeId) -> TextState {
        let digest = infinote_net::text_digest(self.text.segments().map(|segment| segment.text));
        let mut state = TextState::new(id, digest, self.text.len().0, self.revision);
        state.is_executable = self.is_executable;
        state
    }
}

impl Sequenced {
    pub fn sample(&self) -> TextSample {
        TextSample {
            text: self.model.buffer().clone(),
            revision: self.revision(),
            is_executable: self.journal.is_executable,
        }
    }

    pub fn is_executable(&self) -> bool {
        self.journal.is_executable
    }

    /// Marks the text as executable or not, and returns whether that changes anything.
    pub fn set_executable(&mut self, is_executable: bool) -> bool {
        let has_changed = self.journal.is_executable != is_executable;
        self.journal.is_executable = is_executable;
        has_changed
    }
}
