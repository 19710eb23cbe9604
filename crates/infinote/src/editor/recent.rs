//! The latest texts that a buffer has had. A file that holds one of them has no news.

use std::collections::VecDeque;

use infinote_text::{Chars, Rope};

/// They share nearly all of their memory.
const MOST: usize = 256;

#[derive(Clone, Default)]
pub struct Recent(VecDeque<Rope>);

impl Recent {
    pub fn push(&mut self, text: &Rope) {
        if self.0.len() == MOST {
            self.0.pop_front();
        }
        self.0.push_back(text.clone());
    }

    pub fn contains(&self, text: &str) -> bool {
        let has = |text: &str| {
            let len = Chars::of(text);
            self.0.iter().any(|recent| recent.len() == len && recent == text)
        };
        // Many editors end the last line when they save.
        has(text) || text.strip_suffix('\n').is_some_and(has)
    }
}
