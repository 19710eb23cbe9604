//! What tells one root from another, and a root from its own backup.
//!
//! What is stored is `<infinote-identity version="1" id>` around a `<run start end>` for each of the
//! latest runs that ended with everything stored. A backup lacks the runs that ended after it was
//! taken. So a client that finds the time of its last visit here knows that nothing has been lost.

use std::ops::RangeInclusive;

use infinote_common::directory::{RootInfo, Token};
use infinote_common::xml::{self, Writer};
use infinote_common::{Error, ErrorCode, Timestamp};

use crate::storage::Storage;

const ELEMENT: &str = "infinote-identity";
const MOST_RUNS: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Identity {
    id: Token,
    started: Timestamp,
    clean_runs: Vec<RangeInclusive<Timestamp>>,
}

impl Identity {
    /// Reads it, or makes one for a root that has none. `None` if the storage cannot keep one.
    pub fn load(storage: &dyn Storage, now: Timestamp) -> Result<Option<Self>, Error> {
        if storage.identity()?.is_none() {
            let id = infinote_net::random_token();
            storage.set_identity(&Self { id, started: now, clean_runs: Vec::new() }.write())?;
        }
        // Read back, as a storage that keeps nothing takes it without an error.
        let Some(stored) = storage.identity()? else { return Ok(None) };
        Ok(Some(Self::read(&stored, now)?))
    }

    fn read(stored: &str, started: Timestamp) -> Result<Self, Error> {
        let element = xml::parse(stored.trim()).ok().and_then(|mut elements| elements.pop());
        let is_known = |element: &xml::Element| {
            element.name() == ELEMENT && element.attr("version") == Some("1")
        };
        let Some(element) = element.filter(is_known) else {
            return Err(Error::new(ErrorCode::BAD_FILE, "it is damaged, or of a newer version"));
        };
        let mut clean_runs = Vec::new();
        for run in element.children_named("run") {
            clean_runs.push(run.get("start")?..=run.get("end")?);
        }
        Ok(Self { id: element.get("id")?, started, clean_runs })
    }

    fn write(&self) -> String {
        let mut out = Writer::new();
        out.open(ELEMENT).attr("version", 1).attr("id", self.id);
        for run in &self.clean_runs {
            out.open("run").attr("start", run.start()).attr("end", run.end()).close();
        }
        out.close();
        out.into_string() + "\n"
    }

    pub fn describe(&self, now: Timestamp) -> RootInfo {
        let mut root = RootInfo::new(self.id, self.started..=now);
        root.clean_runs.clone_from(&self.clean_runs);
        root
    }

    /// Records that this run has ended with everything stored.
    pub fn store_end(mut self, storage: &dyn Storage, now: Timestamp) -> Result<(), Error> {
        self.clean_runs.push(self.started..=now);
        let excess = self.clean_runs.len().saturating_sub(MOST_RUNS);
        self.clean_runs.drain(..excess);
        Ok(storage.set_identity(&self.write())?)
    }
}
