//! Requests of local users.

use infinote_common::session::SessionStatus;
use infinote_common::xml::Writer;
use infinote_common::{Error, Origin, Timestamp, UserId};

use super::{AdoptedSession, Model};
use crate::wire::{self, Form};
use crate::{Action, Direction};

impl<M: Model> AdoptedSession<M> {
    /// Executes and sends a request of the local `user`.
    pub fn submit(
        &mut self,
        user: UserId,
        action: Action<M::Operation>,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.submit_local(user, action, 1, true, now)
    }

    /// Sends a reversible operation that the caller has applied to the model already.
    pub fn submit_applied(
        &mut self,
        user: UserId,
        operation: M::Operation,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.submit_local(user, Action::Do(operation), 1, false, now)
    }

    /// Undoes, or redoes, `count` requests of the local `user` in one message. If there are not
    /// so many, it does none; if an observer vetoes one, those before it stand.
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
        self.submit_local(user, direction.into(), count, true, now)
    }

    fn submit_local(
        &mut self,
        user: UserId,
        action: Action<M::Operation>,
        count: u32,
        apply: bool,
        now: Timestamp,
    ) -> Result<(), Error> {
        if !self.locals.contains_key(&user) || self.core.status() != SessionStatus::Running {
            self.core.check_running()?;
            self.core.users().joined_from(user, Origin::Local)?;
        }
        let mut message = None;
        if self.core.has_audience() {
            action.write(Form::Live, message.insert(Writer::new()))?;
        }
        let (mut done, mut result) = (0, Ok(()));
        for action in std::iter::repeat_n(action, count as usize) {
            result =
                self.execute(self.algorithm.generate(user, action).with_times(now, now), apply);
            if result.is_err() {
                break;
            }
            done += 1;
        }
        if let (1.., Some(base)) = (done, self.bases.get_mut(&user)) {
            if let Some(message) = message {
                let mut diff = self.algorithm.current().since(base);
                diff.set(user, 0);
                let out = wire::open_request(user, &diff, self.core.broadcast());
                out.attr_if_some("num", (done > 1).then_some(done)).raw(message.as_str()).close();
            }
            base.clone_from(self.algorithm.current());
            self.locals.get_mut(&user).into_iter().for_each(|local| local.report_at = None);
            self.cleanup_when_due();
        }
        Ok(result?)
    }
}
