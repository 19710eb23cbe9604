//! Decides how many requests one undo or redo covers.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use infinote_common::UserId;

use crate::{Algorithm, Direction, Operation, Request};

/// Decides whether two dos of one user are undone together.
#[doc(alias = "group-requests")]
pub trait GroupingRule<O>: Send + Sync {
    /// Whether `later` joins the group of `earlier`, the latest do before it that was not undone.
    fn joins(&self, algorithm: &mut Algorithm<O>, earlier: &Request<O>, later: &Request<O>)
    -> bool;
}

impl<O, F> GroupingRule<O> for F
where
    F: Fn(&mut Algorithm<O>, &Request<O>, &Request<O>) -> bool + Send + Sync,
{
    fn joins(
        &self,
        algorithm: &mut Algorithm<O>,
        earlier: &Request<O>,
        later: &Request<O>,
    ) -> bool {
        self(algorithm, earlier, later)
    }
}

/// The undo groups of one user. They are worked out from the log when an undo needs them, so they
/// cost nothing while typing, and cover requests that were logged before the grouping was made.
#[doc(alias = "InfAdoptedUndoGrouping")]
pub struct UndoGrouping<O> {
    user: UserId,
    rule: Option<Box<dyn GroupingRule<O>>>,
    /// From the first index of each explicit group to its end.
    explicit: BTreeMap<u32, u32>,
    /// No group spans these places.
    barriers: BTreeSet<u32>,
    /// How many explicit groups are open.
    depth: u32,
}

impl<O: Operation> UndoGrouping<O> {
    /// A grouping in which only explicit groups have more than one request.
    pub fn new(user: UserId) -> Self {
        Self { user, rule: None, explicit: BTreeMap::new(), barriers: BTreeSet::new(), depth: 0 }
    }

    /// Lets `rule` decide outside explicit groups.
    pub fn set_rule(&mut self, rule: impl GroupingRule<O> + 'static) {
        self.rule = Some(Box::new(rule));
    }

    /// The user whose groups they are.
    pub fn user(&self) -> UserId {
        self.user
    }

    /// Starts an explicit group. Groups nest, and the outermost counts. With `join_previous` the
    /// rule may add it to the group before.
    pub fn start_group(&mut self, algorithm: &Algorithm<O>, join_previous: bool) {
        self.depth += 1;
        if self.depth == 1 {
            let index = self.note_boundary(algorithm, join_previous);
            self.explicit.insert(index, u32::MAX);
        }
    }

    /// Ends an explicit group. With `join_next` the rule may add what follows to it.
    pub fn end_group(&mut self, algorithm: &Algorithm<O>, join_next: bool) {
        if self.depth == 1 {
            let index = self.note_boundary(algorithm, join_next);
            if let Some(end) = self.explicit.values_mut().next_back() {
                *end = index;
            }
        }
        self.depth = self.depth.saturating_sub(1);
    }

    /// Gives the index of the user's next request, where a group begins or ends. It also forgets
    /// the groups that have left the log.
    fn note_boundary(&mut self, algorithm: &Algorithm<O>, may_join: bool) -> u32 {
        let indices = algorithm.log(self.user).map_or(0..0, |log| log.indices());
        while self.barriers.first().is_some_and(|barrier| *barrier < indices.start) {
            self.barriers.pop_first();
        }
        while self.explicit.first_key_value().is_some_and(|(_, end)| *end < indices.start) {
            self.explicit.pop_first();
        }
        if !may_join {
            self.barriers.insert(indices.end);
        }
        indices.end
    }

    /// How many requests the next undo, or redo, of the local user covers. It is 0 if there is
    /// nothing to revert, and is cut short where the log size would refuse.
    pub fn size(&self, algorithm: &mut Algorithm<O>, direction: Direction) -> u32 {
        let known = algorithm.current().clone();
        let originals: Vec<u32> =
            algorithm.reachable(direction, self.user, &known).map(Request::index).collect();
        if originals.is_empty() {
            return 0;
        }
        let mut size = 1;
        for pair in originals.windows(2) {
            // Undos go back in the log, and redos forward.
            let earlier = pair[0].min(pair[1]);
            let later = pair[0].max(pair[1]);
            if !self.joins(algorithm, earlier, later) {
                break;
            }
            size += 1;
        }
        size
    }

    fn joins(&self, algorithm: &mut Algorithm<O>, earlier: u32, later: u32) -> bool {
        if self.barriers.range(earlier + 1..=later).next().is_some() {
            return false;
        }
        if self.explicit.range(..=earlier).next_back().is_some_and(|(_, end)| later < *end) {
            return true;
        }
        let Some(rule) = &self.rule else { return false };
        let Some(log) = algorithm.log(self.user) else { return false };
        // Copies, since the rule may change the algorithm's caches.
        let Some(earlier) = log.get(earlier).cloned() else { return false };
        let Some(later) = log.get(later).cloned() else { return false };
        rule.joins(algorithm, &earlier, &later)
    }
}

impl<O> fmt::Debug for UndoGrouping<O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UndoGrouping").field("user", &self.user).finish_non_exhaustive()
    }
}
