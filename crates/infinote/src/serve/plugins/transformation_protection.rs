//! `transformation-protection`: unsubscribes a client whose request is too far behind.

use std::sync::Arc;

use anyhow::Result;
use infinote_common::{Error, ErrorCode};
use infinote_server::{Hooks, RequestAttempt};

use super::Plugin;
use crate::serve::settings::Section;

pub struct Protection {
    max_lag: u64,
}

impl Protection {
    pub fn read(section: Section<'_>) -> Result<Self> {
        Ok(Self { max_lag: section.required("max-vdiff", Section::parsed)? })
    }
}

impl Hooks for Protection {
    fn allow_request(&self, &RequestAttempt { lag, .. }: &RequestAttempt<'_>) -> Result<(), Error> {
        if lag > self.max_lag {
            let message =
                format!("the request has missed {lag} edits, and max-vdiff is {}", self.max_lag);
            return Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message));
        }
        Ok(())
    }
}

impl Plugin for Protection {
    fn hooks(self: Arc<Self>) -> Option<Arc<dyn Hooks>> {
        Some(self)
    }
}
