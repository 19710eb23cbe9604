//! How far the local user's requests have got.
//!
//! Each number counts requests from the start of the session: stored ≤ executed ≤ made.

use std::collections::VecDeque;

use infinote_text::Edit;

#[derive(Default)]
pub(super) struct Delivery {
    /// How many requests the server is known to have executed.
    pub executed: u32,
    /// How many it is known to have on its disk.
    pub stored: u32,
    /// How many had been handed to the subscription when it was lost; `None` while it lasts.
    pub sent_until_lost: Option<u32>,
    /// What the server numbers the session's first request. A restored session counts anew.
    pub first_index: u32,
    /// Everybody's edits from the user's first unstored one on, each with the user's count by then.
    since_stored: VecDeque<(u32, Edit)>,
}

impl Delivery {
    /// For a session in which the server has the user's first `count` requests, and no others.
    pub fn starting_at(count: u32) -> Self {
        Self { executed: count, stored: count, ..Self::default() }
    }

    /// How many of the `made` requests the server can have got.
    pub fn sent(&self, made: u32) -> u32 {
        self.sent_until_lost.unwrap_or(made)
    }

    /// Notes that no request after the `made` ones is sent in this session.
    pub fn stop_sending(&mut self, made: u32) {
        self.sent_until_lost = Some(self.sent(made));
    }

    /// The server's number for the session's request `index`.
    pub fn server_index(&self, index: u32) -> u32 {
        self.first_index.saturating_add(index)
    }

    /// Whether the server has executed requests that a crash could still make it lose.
    pub fn has_executed_unstored(&self) -> bool {
        self.stored < self.executed
    }

    /// Notes anybody's edit, which came when the user had `made` so many requests.
    pub fn note_edit(&mut self, made: u32, edit: &Edit) {
        if made > self.stored {
            self.since_stored.push_back((made, edit.clone()));
        }
    }

    /// Replaces the noted edits by ones that are kept until `made` requests are stored.
    pub fn set_edits_since_stored(&mut self, made: u32, edits: impl IntoIterator<Item = Edit>) {
        self.since_stored = edits.into_iter().map(|edit| (made, edit)).collect();
    }

    pub fn edits_since_stored(&self) -> Vec<Edit> {
        self.since_stored.iter().map(|(_, edit)| edit.clone()).collect()
    }

    pub fn forget_stored_edits(&mut self) {
        while self.since_stored.front().is_some_and(|(made, _)| *made <= self.stored) {
            self.since_stored.pop_front();
        }
    }
}
