//! Several edits as one step: all or none, and only on the very text that they were made for.
//!
//! Transformation would blend two programs' saves of the same word, and a link that breaks between
//! a deletion and an insertion would leave half a word.

use infinote_adopted::Buffer;
use infinote_adopted::sequencer::ViewId;
use infinote_adopted::wire::LiveRequest;
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, PeerId};
use infinote_text::{Edit, TextModel, TextOperation};

use super::Sequenced;
use super::cost::{FRAME_BYTES, escaped_bytes};
use crate::limits::check_limit;
use crate::proxy::hosted::{Context, Fault};
use crate::proxy::output::SHARE_BYTES;

const MOST_REQUESTS: usize = 4096;

impl Sequenced {
    pub(super) fn batch(
        &mut self,
        peer: PeerId,
        message: &Element,
        context: &mut Context,
    ) -> Result<(), Fault> {
        let view = self.view(peer).map_err(Fault::Fatal)?;
        let requests = match self.check_batch(peer, view, message, context) {
            Ok(requests) => requests,
            Err(error) if error.is(ErrorCode::OVERTAKEN) => return Err(Fault::Outdated(error)),
            Err(error) => return Err(Fault::Fatal(error)),
        };
        for request in requests {
            self.carry_out(view, request, context).map_err(Fault::Fatal)?;
        }
        Ok(())
    }

    /// Tries the edits on a copy of the text.
    fn check_batch(
        &mut self,
        peer: PeerId,
        view: ViewId,
        message: &Element,
        context: &Context,
    ) -> Result<Vec<LiveRequest<TextOperation>>, Error> {
        check_limit("requests in a batch", message.children().len(), MOST_REQUESTS)?;
        let mut copy = TextModel::new(self.model.buffer().clone()).without_events();
        copy.set_max_len(context.limits.document_chars);
        let mut requests = Vec::new();
        let mut inserted = 0;
        let mut delivered = 0;
        for element in message.children() {
            let request = self.read_request(view, element)?;
            let operation = match request.action.operation() {
                Some(operation) if request.repeat == 1 && operation.extent().is_some() => operation,
                _ => {
                    let message = "a batch can have only inserts and deletes, without `num`";
                    return Err(Error::new(ErrorCode::INVALID_REQUEST, message));
                }
            };
            self.admit(peer, view, &request, context)?;
            if self.sequencer.lag(view) > 0 {
                return Err(ErrorCode::OVERTAKEN.into());
            }
            copy.apply(operation, request.user)?;
            delivered += FRAME_BYTES;
            if let Some(Edit::Insert { text, .. }) = operation.edits().next() {
                let bytes = escaped_bytes(&text);
                inserted += bytes;
                delivered += bytes.min(SHARE_BYTES);
            }
            requests.push(request);
        }
        self.check_growth(inserted, &context.limits)?;
        if let Some(gate) = &context.gate {
            gate.allow_growth(inserted)?;
        }
        let all = delivered.saturating_mul(self.views.by_peer.len());
        let most = context.limits.largest_text_bytes();
        check_limit("bytes that a batch sends to all subscribers", all, most)?;
        Ok(requests)
    }
}
