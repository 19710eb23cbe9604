//! Trims the logs.

use super::Algorithm;
use crate::{Operation, StateVector};

/// How many retired requests are kept at most, when the users never pause.
const MAX_RETIRED: usize = 1 << 17;

impl<O: Operation> Algorithm<O> {
    /// Removes the requests that nobody can undo or transform against any more. `known` has the
    /// latest known state of each remote user who is available.
    #[doc(alias = "inf_adopted_algorithm_cleanup")]
    pub fn cleanup<'a>(&mut self, known: impl IntoIterator<Item = &'a StateVector>) {
        let Some(log_size) = self.limits.log_size else { return };
        // The latest state that everybody has reached.
        let mut floor = self.current.clone();
        for state in known {
            floor = floor.common_predecessor(state);
        }
        let Some(newest_total) = floor.total().checked_sub(log_size.into()) else { return };

        let mut retired = 0;
        for log in self.logs.iter_mut() {
            let begin = log.indices().start;
            let seen = floor.get(log.user());
            // A set is obsolete once everybody has seen it, and it is too old for an undo.
            let obsolete = log.related_sets().take_while(|set| {
                set.end <= seen
                    && log.get(set.start).is_some_and(|first| first.state().total() <= newest_total)
                    && log.get(set.end - 1).is_some_and(|last| last.state().is_within(&floor))
            });
            let cut = obsolete.last().map_or(begin, |set| set.end);
            log.retire_before(cut);
            for index in begin..cut {
                if let Some(entry) = log.entry_mut(index) {
                    self.translator.forget(&mut entry.memo);
                }
            }
            retired += log.retired().len();
        }
        if retired > self.next_sweep {
            let begins: StateVector =
                self.logs().map(|log| (log.user(), log.indices().start)).collect();
            let mut needed = floor.common_predecessor(&begins);
            if retired <= MAX_RETIRED {
                needed = self.lower_past_concurrent(needed);
            }
            self.drop_retired_before(&needed);
        }
    }

    /// A translation that is not cached goes back through all concurrent requests, and through
    /// theirs. So retired requests stay until a state comes that nothing later is concurrent with.
    fn lower_past_concurrent(&self, mut needed: StateVector) -> StateVector {
        loop {
            let before = needed.clone();
            for log in self.logs.iter() {
                if let Some(entry) = log.entry(log.cut_below(needed.get(log.user()))) {
                    needed = needed.common_predecessor(entry.request.state());
                }
            }
            if needed == before {
                return needed;
            }
        }
    }

    fn drop_retired_before(&mut self, needed: &StateVector) {
        let mut kept = 0;
        for log in self.logs.iter_mut() {
            log.drop_retired_before(needed.get(log.user()));
            kept += log.retired().len();
        }
        self.next_sweep = (2 * kept + 64).min(MAX_RETIRED);
    }
}
