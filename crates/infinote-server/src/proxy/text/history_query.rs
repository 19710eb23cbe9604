//! Picks the latest changes of a text out of its stored records.

use std::ops::ControlFlow;

use infinote_common::directory::Since;
use infinote_text::{Change, Revision};

use super::journal_state::parse;

/// Collects the latest changes of a text from [`Storage::history`](crate::storage::Storage::history).
#[derive(Debug)]
pub struct HistoryQuery {
    since: Since,
    reached: Revision,
    bytes_left: usize,
    changes: Vec<Change>,
}

impl HistoryQuery {
    /// Goes back from the revision `latest` to `since`, but reads at most `bytes`.
    pub fn new(latest: Revision, since: Since, bytes: usize) -> Self {
        Self { since, reached: latest, bytes_left: bytes, changes: Vec::new() }
    }

    /// Takes the next older record. It breaks at the first change that is not wanted, is damaged,
    /// does not fit, or leaves a gap.
    pub fn visit(&mut self, record: &str) -> ControlFlow<()> {
        if !record.starts_with("<change") {
            return ControlFlow::Continue(());
        }
        let Ok(element) = parse(record) else { return ControlFlow::Break(()) };
        let Ok(change) = Change::read(&element) else { return ControlFlow::Break(()) };
        let has_gap = change.revision != self.reached;
        if has_gap || !self.wants(&change) || record.len() > self.bytes_left {
            return ControlFlow::Break(());
        }
        self.reached = change.parent();
        self.bytes_left -= record.len();
        self.changes.push(change);
        ControlFlow::Continue(())
    }

    fn wants(&self, change: &Change) -> bool {
        match self.since {
            // One that ends right there may be a request that had no effect.
            Since::Revision(revision) => {
                change.revision > revision
                    || (change.revision == revision && change.edits.is_empty())
            }
            Since::Time(time) => change.time > time,
            _ => false,
        }
    }

    /// The changes, oldest first and without a gap.
    pub fn finish(mut self) -> Vec<Change> {
        self.changes.reverse();
        self.changes
    }
}
