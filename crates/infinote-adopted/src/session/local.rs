//! Requests of local users.

use infinote_common::session::SessionStatus;
use infinote_common::xml::Writer;
use infinote_common::{Error, Origin, Timestamp, UserId};

use super::{AdoptedSession, AppliedBy, Model};
use crate::wire::{self, Form};
use crate::{Action, Direction};

impl<M: Model> AdoptedSession<M> {
    /// Executes and sends a request of the local `user`.
    ///
    /// # Errors
    ///
    /// If the session is not running, `user` is not a joined local user, the action cannot be
    /// written or executed, or an observer vetoes it.
    pub fn submit(
        &mut self,
        user: UserId,
        action: Action<M::Operation>,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.submit_local(user, action, 1, AppliedBy::Session, now)
    }

    /// Sends a reversible operation that the caller has applied to the model already.
    ///
    /// # Errors
    ///
    /// As for [`submit`](Self::submit). The caller then has to take the operation back.
    pub fn submit_applied(
        &mut self,
        user: UserId,
        operation: M::Operation,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.submit_local(user, Action::Do(operation), 1, AppliedBy::Caller, now)
    }

    /// Undoes, or redoes, `count` requests of the local `user` in one message.
    ///
    /// # Errors
    ///
    /// As for [`submit`](Self::submit). If there are not so many requests, it reverts none; if an
    /// observer vetoes one, those before it stand.
    pub fn revert(
        &mut self,
        user: UserId,
        direction: Direction,
        count: u32,
        now: Timestamp,
    ) -> Result<(), Error> {
        let possible = self.algorithm.reachable(direction, user, self.algorithm.current());
        if count > wire::MAX_REPEAT || possible.take(count as usize).count() < count as usize {
            return Err(direction.nothing_left().into());
        }
        self.submit_local(user, direction.into(), count, AppliedBy::Session, now)
    }

    fn submit_local(
        &mut self,
        user: UserId,
        action: Action<M::Operation>,
        count: u32,
        applied_by: AppliedBy,
        now: Timestamp,
    ) -> Result<(), Error> {
        // The quick test spares each keystroke the two checks, which only pick the error.
        if !self.locals.contains_key(&user) || self.core.status() != SessionStatus::Running {
            self.core.check_running()?;
            self.core.users().joined_from(user, Origin::Local)?;
        }
        // Written first, so that an operation that cannot be sent is not executed either.
        let mut message = None;
        if self.core.has_audience() {
            let mut out = Writer::new();
            action.write(Form::Live, &mut out)?;
            message = Some(out);
        }
        let is_counted = action.affects_buffer();
        let mut done = 0;
        let mut result = Ok(());
        for action in std::iter::repeat_n(action, count as usize) {
            let request = self.algorithm.generate(user, action).with_times(now, now);
            result = self.execute(request, applied_by);
            if result.is_err() {
                break;
            }
            done += 1;
        }
        if done > 0 {
            self.send_executed(user, message, done, is_counted);
        }
        Ok(result?)
    }

    /// Tells any peers that `user` has made the action in `message` `count` times.
    #[inline]
    fn send_executed(
        &mut self,
        user: UserId,
        message: Option<Writer>,
        count: u32,
        is_counted: bool,
    ) {
        let Some(base) = self.bases.get_mut(&user) else { return };
        let counted = if is_counted { count } else { 0 };
        let seen = self.position.as_mut().map(|position| position.note_sent(user, counted));
        if let Some(message) = message {
            let out = self.core.broadcast();
            if let Some(seen) = seen {
                out.open("request").attr("user", user).attr("seen", seen);
            } else {
                let mut diff = self.algorithm.current().since(base);
                diff.set(user, 0);
                wire::open_request(user, &diff, out);
            }
            if count > 1 {
                out.attr("num", count);
            }
            out.raw(message.as_str()).close();
        }
        base.clone_from(self.algorithm.current());
        // The request has reported what the user has seen.
        if let Some(local) = self.locals.get_mut(&user) {
            local.report_at = None;
        }
        self.cleanup_when_due();
    }
}
