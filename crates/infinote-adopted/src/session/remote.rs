//! Requests from other peers.

use std::collections::VecDeque;

use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp};

use super::{AdoptedSession, AppliedBy, Model};
use crate::wire::{self, LiveRequest};
use crate::{Request, RequestError};

/// An ordered link makes no request wait, so this only bounds what a faulty peer can pile up.
const MAX_WAITING: usize = 1 << 16;

impl<M: Model> AdoptedSession<M> {
    /// Whether a request is waiting for one that has not arrived.
    pub fn has_waiting_requests(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(super) fn receive_request(
        &mut self,
        from: PeerId,
        message: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        let LiveRequest { user, diff, repeat, action, .. } = LiveRequest::read(message)?;
        self.core.users().joined_from(user, Origin::Peer(from))?;
        if self.waiting.values().map(VecDeque::len).sum::<usize>() > MAX_WAITING {
            return Err(RequestError::TooFarBehind("too many requests are waiting").into());
        }
        let base = self.bases.get_mut(&user).ok_or(ErrorCode::NO_SUCH_USER)?;
        for (other, count) in diff.iter() {
            base.add(other, count);
        }
        let mut state = base.clone();
        let step = u32::from(action.affects_buffer());
        base.add(user, step * repeat);

        // After a failure the other requests are still tried, and the first error is returned.
        let mut result = Ok(());
        for action in std::iter::repeat_n(action, repeat as usize) {
            let request = Request::new(user, state.clone(), action).with_times(now, now);
            state.add(user, step);
            if self.waiting.contains_key(&user)
                || !request.state().is_within(self.algorithm.current())
            {
                self.waiting.entry(user).or_default().push_back(request);
            } else {
                result = result.and(self.execute_remote(request));
            }
        }
        while let Some(request) = self.take_ready() {
            let received = request.received();
            result = result.and(self.execute_remote(request.with_times(received, now)));
        }
        self.cleanup_when_due();
        result
    }

    fn take_ready(&mut self) -> Option<Request<M::Operation>> {
        let current = self.algorithm.current();
        let mut queues = self.waiting.values_mut();
        let request =
            queues.find_map(|queue| queue.pop_front_if(|next| next.state().is_within(current)))?;
        self.waiting.retain(|_, queue| !queue.is_empty());
        Some(request)
    }

    fn execute_remote(&mut self, request: Request<M::Operation>) -> Result<(), Error> {
        let user = request.user();
        let made = request.state().clone();
        let Err(error) = self.execute(request, AppliedBy::Session) else { return Ok(()) };
        let error = Error::from(error);
        let origin = self.core.users().get(user).and_then(|user| user.origin());
        if let Some(Origin::Peer(peer)) = origin {
            let current = self.algorithm.current();
            self.core.send(peer, |out| wire::write_refusal(user, &made, current, &error, out));
        }
        Err(error)
    }
}
