//! Writes the session records that [`record`](crate::record) plays.

use std::collections::BTreeMap;

use infinote_common::session::Snapshot;
use infinote_common::xml::Writer;
use infinote_common::{Timestamp, User, UserId};

use crate::wire::{self, Form, OperationCodec};
use crate::{Request, StateVector};

/// The name of a record's root element.
pub(crate) const ROOT: &str = "infinote-adopted-session-record";

/// Writes a record. The caller takes the text from time to time and appends it to a file.
#[derive(Debug)]
pub(crate) struct Recorder {
    out: Writer,
    bases: BTreeMap<UserId, StateVector>,
}

impl Recorder {
    /// Starts with `snapshot`. `bases` has the `time` of each user in it.
    pub(crate) fn new(mut snapshot: Snapshot, bases: BTreeMap<UserId, StateVector>) -> Self {
        let mut out = Writer::new();
        out.raw(&format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{ROOT}>\n "));
        snapshot.write_all(out.open("initial"));
        out.close().raw("\n");
        Self { out, bases }
    }

    /// Notes a user who joins in the state `base`. `attributes` writes those of the session's type.
    pub(crate) fn user(
        &mut self,
        user: &User,
        base: &StateVector,
        now: Timestamp,
        attributes: impl FnOnce(&mut Writer),
    ) {
        if self.bases.contains_key(&user.id()) {
            return;
        }
        self.bases.insert(user.id(), base.clone());
        user.write(self.out.raw(" ").open("user"));
        attributes(self.out.attr("time", base));
        self.out.attr("executed", now).close().raw("\n");
    }

    /// Notes a request that is about to be executed.
    pub(crate) fn request<O: OperationCodec>(&mut self, request: &Request<O>) {
        let mut action = Writer::new();
        if request.action().write(Form::Live, &mut action).is_err() {
            return;
        }
        let base = self.bases.entry(request.user()).or_default();
        let diff = request.state().since(base);
        base.clone_from(request.state());
        if request.action().affects_buffer() {
            base.add(request.user(), 1);
        }
        let out = wire::open_request(request.user(), &diff, self.out.raw(" "));
        out.attr("received", request.received()).attr("executed", request.executed());
        out.raw(action.as_str()).close().raw("\n");
    }

    /// The text that was written since the last call.
    pub fn take(&mut self) -> String {
        std::mem::take(&mut self.out).into_string()
    }

    /// The rest of the text, with the closing tag.
    pub fn finish(mut self) -> String {
        self.take() + &format!("</{ROOT}>\n")
    }
}
