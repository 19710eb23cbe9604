//! The states of the texts that somebody has asked about, each kept until its text changes.

use std::collections::{HashMap, HashSet};

use infinote_common::NodeId;
use infinote_common::directory::TextState;

use crate::storage::shared::Watch;

/// What is known of one text.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CachedState {
    /// Counts the changes that were reported, so that one during a question is noticed.
    changes: u64,
    pub state: Option<TextState>,
}

#[derive(Default)]
pub(super) struct TextStates {
    states: HashMap<NodeId, CachedState>,
    /// In a shared store, for the texts that have no task here to report their changes.
    watches: HashMap<NodeId, Box<dyn Watch>>,
}

impl TextStates {
    /// What is known of a text. Its changes are counted from now on.
    pub fn look_up(&mut self, id: NodeId) -> CachedState {
        *self.states.entry(id).or_default()
    }

    /// Keeps a state that was found after [`look_up`](Self::look_up), unless the text has changed
    /// in between. Returns whether it is current.
    pub fn keep_if_current(&mut self, id: NodeId, found: CachedState) -> bool {
        let cached = self.states.entry(id).or_default();
        if cached.changes != found.changes {
            return false;
        }
        cached.state = found.state;
        true
    }

    /// Keeps `watch` until the text's next change.
    pub fn add_watch(&mut self, id: NodeId, watch: Box<dyn Watch>) {
        self.watches.insert(id, watch);
    }

    /// Counts a change, and returns whether that has made a kept state out of date.
    pub fn invalidate(&mut self, id: NodeId) -> bool {
        self.watches.remove(&id);
        let Some(cached) = self.states.get_mut(&id) else { return false };
        cached.changes += 1;
        cached.state.take().is_some()
    }

    pub fn forget(&mut self, removed: &HashSet<NodeId>) {
        if self.states.is_empty() {
            return;
        }
        for id in removed {
            self.states.remove(id);
            self.watches.remove(id);
        }
    }
}
