//! What a request on a text will cost, and the limits on that.

use infinote_adopted::sequencer::ViewId;
use infinote_adopted::{Action, Direction, Operation};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, PeerId};
use infinote_text::{Chunk, Edit, TextOperation};

use super::Sequenced;
use crate::Limits;
use crate::limits::check_limit;
use crate::proxy::output::SHARE_BYTES;

/// A record or a delivery, without its text.
pub(super) const FRAME_BYTES: usize = 128;

/// The memory that so much text takes in ropes, with their nodes and the allocator's overhead.
pub(super) fn in_ropes(bytes: usize) -> usize {
    bytes + bytes / 3
}

/// The size of a text as XML, without the authors.
pub(super) fn escaped_bytes(text: &Chunk) -> usize {
    text.segments().map(|segment| Writer::escaped_len(segment.text)).sum()
}

impl Sequenced {
    /// The bytes that a request would move. `None` if it is none, or malformed.
    pub(super) fn estimate_request(&self, peer: PeerId, message: &Element) -> Option<usize> {
        if message.name() != "request" {
            return None;
        }
        let operation = message.children().first()?;
        let view = self.view(peer).ok()?;
        let repeat: u32 = message.optional("num").ok()?.unwrap_or(1);
        let times = repeat.min(infinote_adopted::wire::MAX_REPEAT) as usize;
        let text = match operation.name().trim_end_matches("-caret") {
            "insert" => operation.text().ok()?.len().saturating_mul(times),
            "delete" => {
                let len: usize = operation.get("len").ok()?;
                len.saturating_mul(times).min(self.text_bytes)
            }
            "undo" => self.sequencer.revert_bytes(view, Direction::Undo, repeat),
            "redo" => self.sequencer.revert_bytes(view, Direction::Redo, repeat),
            _ => 0,
        };
        Some(text.saturating_add(times * FRAME_BYTES))
    }

    /// Refuses a request that would make the text, or what is sent of it, too large for the budget.
    pub(super) fn check_size(
        &self,
        view: ViewId,
        action: &Action<TextOperation>,
        repeat: u32,
        limits: &Limits,
    ) -> Result<(), Error> {
        let most = limits.largest_text_bytes();
        let times = repeat as usize;
        let each = match (action, action.direction()) {
            (Action::Do(operation), _) => operation.data_bytes(),
            (_, Some(way)) => self.sequencer.revert_bytes(view, way, repeat) / times,
            _ => 0,
        };
        if repeat > 1 {
            let delivery = FRAME_BYTES + each.min(SHARE_BYTES);
            let all = delivery.saturating_mul(times).saturating_mul(self.views.by_peer.len());
            check_limit("bytes that a repeated request sends to all subscribers", all, most)?;
        }
        let inserted = match action.operation().and_then(|operation| operation.edits().next()) {
            Some(Edit::Insert { text, .. }) => escaped_bytes(&text).saturating_mul(times),
            // An undo may insert or delete. It is let through until the text has twice the size.
            _ if action.direction().is_some() && self.text_bytes / 2 > most => each,
            _ => return Ok(()),
        };
        self.check_growth(inserted, limits)
    }

    pub(super) fn check_growth(&self, inserted: usize, limits: &Limits) -> Result<(), Error> {
        let most = limits.largest_text_bytes();
        if self.text_bytes.saturating_add(inserted) <= most {
            return Ok(());
        }
        let message = format!(
            "the text would pass the limit of {most} bytes, an eighth of the server's memory budget"
        );
        Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message))
    }

    pub(super) fn count_edit(&mut self, edit: &Edit) {
        let bytes = escaped_bytes(edit.text());
        self.text_bytes = match edit {
            Edit::Insert { .. } => self.text_bytes + bytes,
            Edit::Delete { .. } => self.text_bytes.saturating_sub(bytes),
        };
    }
}
