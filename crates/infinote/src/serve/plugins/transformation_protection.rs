//! `transformation-protection`: unsubscribes a client whose request is too far behind.

use std::sync::Arc;

use anyhow::Result;
use infinote_common::{Error, ErrorCode};
use infinote_server::{Hooks, RequestAttempt};

use super::Plugin;
use crate::serve::settings::Section;

pub struct Protection(u64);

impl Protection {
    pub fn read(section: Section<'_>) -> Result<Self> {
        section.required("max-vdiff", Section::parsed).map(Self)
    }
}

impl Hooks for Protection {
    fn allow_request(&self, &RequestAttempt { lag, .. }: &RequestAttempt<'_>) -> Result<(), Error> {
        match lag <= self.0 {
            true => Ok(()),
            false => Err(Error::new(
                ErrorCode::LIMIT_EXCEEDED,
                format!("the request has missed {lag} edits, and max-vdiff is {}", self.0),
            )),
        }
    }
}

impl Plugin for Protection {
    fn hooks(self: Arc<Self>) -> Option<Arc<dyn Hooks>> {
        Some(self)
    }
}
