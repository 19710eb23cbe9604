//! The session's part in snapshots, joins and timers.

use infinote_common::session::{SessionCore, SessionStatus, SessionType, Snapshot};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodeType, PeerId, Timestamp, User, UserId, UserStatus};

use super::{AdoptedSession, Local, Model, REPORT_DELAY};
use crate::{Action, Algorithm, StateVector, wire};

impl<M: Model> SessionType for AdoptedSession<M> {
    fn core(&self) -> &SessionCore {
        &self.core
    }

    fn core_mut(&mut self) -> &mut SessionCore {
        &mut self.core
    }

    fn node_type(&self) -> NodeType {
        self.model.node_type()
    }

    fn write_content(&self, snapshot: &mut Snapshot) {
        for request in self.algorithm.logs().flat_map(|log| log.iter()) {
            snapshot.push(|out| wire::write_logged(request, out));
        }
        self.model.write_content(snapshot);
    }

    fn read_content(&mut self, element: &Element) -> Result<(), Error> {
        if element.name() != "sync-request" {
            return self.model.read_content(element, self.core.users());
        }
        let request = wire::read_logged(element)?;
        self.core.users().get(request.user()).ok_or(ErrorCode::NO_SUCH_USER)?;
        self.model.check_logged(&request, self.core.users())?;
        self.history.push(request);
        Ok(())
    }

    fn finish_content(&mut self) -> Result<(), Error> {
        let state = self.bases.iter().map(|(user, base)| (*user, base.get(*user))).collect();
        let history = std::mem::take(&mut self.history);
        self.algorithm = Algorithm::resume(self.algorithm.limits(), state, history)?;
        self.report_logs();
        Ok(())
    }

    fn handle_message(
        &mut self,
        from: PeerId,
        message: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        match message.name() {
            "request" => self.receive_request(from, message, now),
            "invalid-request" => {
                let reason = message.child("reason").map_or(Ok(""), Element::text)?;
                let text = format!("the peer refused a request: {reason}");
                Err(Error::new(ErrorCode::INVALID_REQUEST, text))
            }
            _ => self.model.handle_message(from, message, self.core.users()),
        }
    }

    fn complete_join(&self, request: &mut Element) {
        request.set_attr("time", self.algorithm.current());
        self.model.complete_join(request);
    }

    fn write_user(&self, user: UserId, out: &mut Writer) {
        out.attr_if_some("time", self.bases.get(&user));
        self.model.write_user(user, out);
    }

    fn read_user(
        &mut self,
        user: &User,
        attributes: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        let missing = |error: Error| Error::new(ErrorCode::MISSING_TIME, error.message());
        let id = user.id();
        let mut base: StateVector = attributes.get("time").map_err(missing)?;
        let current = self.algorithm.current();
        if self.core.status() == SessionStatus::Running {
            // A joiner may be behind in traffic, but never in their own requests.
            base.set(id, current.get(id));
        }
        self.model.read_user(user, attributes)?;
        if user.is_local() {
            let report_at = (base != *current).then_some(now + REPORT_DELAY);
            self.locals.insert(id, Local { report_at, ..Local::default() });
        }
        if let Some(recorder) = &mut self.recorder {
            recorder.user(user, &base, now, |out| self.model.write_user(id, out));
        }
        self.bases.insert(id, base);
        Ok(())
    }

    fn change_status(&mut self, user: UserId, status: UserStatus, _now: Timestamp) {
        if status == UserStatus::Unavailable {
            self.locals.remove(&user);
            self.model.user_left(user);
        }
    }

    fn deadline(&self) -> Option<Timestamp> {
        self.locals.values().filter_map(|local| local.report_at).min()
    }

    fn handle_timeout(&mut self, now: Timestamp) {
        let mut due = Vec::new();
        for (user, local) in &mut self.locals {
            if local.report_at.is_some_and(|at| at <= now) {
                local.report_at = None;
                due.push(*user);
            }
        }
        for user in due {
            // Only an observer's veto can stop a no-op.
            _ = self.submit(user, Action::NoOp, now);
        }
    }
}
