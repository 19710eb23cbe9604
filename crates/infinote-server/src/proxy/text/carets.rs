//! Thins out caret moves for compact subscribers.
//!
//! Every move goes to everybody, so in a crowd they would outweigh the text. Users who have moved
//! stand in line, and each is sent with the selection that they have when their turn comes.

use std::collections::VecDeque;
use std::time::Duration;

use infinote_common::{Timestamp, UserId};

const WINDOW: Duration = Duration::from_millis(250);
const MOVES_IN_WINDOW: usize = 25;

#[derive(Debug, Default)]
pub(super) struct CaretLine {
    waiting: VecDeque<UserId>,
    window_end: Timestamp,
    moves_left: usize,
}

impl CaretLine {
    pub fn add(&mut self, user: UserId) {
        if !self.waiting.contains(&user) {
            self.waiting.push_back(user);
        }
    }

    /// Takes a user out of the line, and tells whether they were in it.
    pub fn remove(&mut self, user: UserId) -> bool {
        let before = self.waiting.len();
        self.waiting.retain(|other| *other != user);
        self.waiting.len() < before
    }

    /// The next user whose move may be sent now.
    pub fn next_due(&mut self, now: Timestamp) -> Option<UserId> {
        if self.waiting.is_empty() {
            return None;
        }
        if self.window_end <= now {
            self.window_end = now + WINDOW;
            self.moves_left = MOVES_IN_WINDOW;
        }
        self.moves_left = self.moves_left.checked_sub(1)?;
        self.waiting.pop_front()
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        if self.waiting.is_empty() { None } else { Some(self.window_end) }
    }
}
