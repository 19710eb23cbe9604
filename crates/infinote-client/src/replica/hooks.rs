//! The application's hooks into the algorithm, which outlive each session.

use std::sync::Arc;

use infinote_adopted::{Algorithm, GroupingRule, Observer, Request};
use infinote_text::{TextBuffer, TextOperation};

use super::Replica;

/// Lets one rule serve session after session.
struct SharedRule(Arc<dyn GroupingRule<TextOperation>>);

impl GroupingRule<TextOperation> for SharedRule {
    fn joins(
        &self,
        algorithm: &mut Algorithm<TextOperation>,
        earlier: &Request<TextOperation>,
        later: &Request<TextOperation>,
    ) -> bool {
        self.0.joins(algorithm, earlier, later)
    }
}

impl<B: TextBuffer> Replica<B> {
    /// Lets `observer` see each request; see [`Document::set_observer`](crate::Document::set_observer).
    pub fn set_observer(&mut self, observer: impl Observer<TextOperation> + 'static) {
        self.session_mut().adopted_mut().set_observer(observer);
    }

    /// Lets `rule` decide which edits are undone together, in this session and all later ones.
    pub fn set_grouping_rule(&mut self, rule: impl GroupingRule<TextOperation> + 'static) {
        self.grouping_rule = Some(Arc::new(rule));
        self.install_grouping_rule();
    }

    pub(super) fn install_grouping_rule(&mut self) {
        let Some(user) = self.local.id else { return };
        let Some(rule) = self.grouping_rule.clone() else { return };
        // It fails only for a user who has left, and who has nothing to undo then.
        _ = self
            .session_mut()
            .with_grouping(user, |grouping, _| grouping.set_rule(SharedRule(rule)));
    }
}
