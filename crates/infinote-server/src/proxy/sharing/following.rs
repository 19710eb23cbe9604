//! Doing to a note what other servers have recorded, and telling its subscribers.

use infinote_common::directory::Token;
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, PeerId, Timestamp, User, UserId, UserStatus};

use super::{Derailment, Holder, REMOTE};
use crate::Limits;
use crate::proxy::SessionProxy;
use crate::proxy::hosted::Fault;
use crate::proxy::text::parse_record;
use crate::storage::shared::{Batch, News, RecordKind, ServerId};

impl SessionProxy {
    /// Takes what the log has behind the [position](Self::position).
    ///
    /// # Errors
    ///
    /// If the proxy no longer agrees with the log.
    #[doc(hidden)]
    pub fn follow(&mut self, news: &News, now: Timestamp) -> Result<(), Derailment> {
        let Some(sharing) = &self.sharing else { return Ok(()) };
        if !news.continue_from(sharing.position) {
            return Err(Derailment::Lost);
        }
        let mut batches = &news.batches[..];
        if let Some(unconfirmed) = &sharing.unconfirmed
            && let Some((first, rest)) = batches.split_first()
        {
            if first.stamp != unconfirmed.stamp {
                return Err(Derailment::Overtaken);
            }
            self.confirm();
            // It can be read before a standby has it. The commit of another batch waits for that.
            self.record_check();
            batches = rest;
        }
        let was_hosting = self.sharing.as_ref().is_some_and(|sharing| sharing.is_hosting);
        for batch in batches {
            self.follow_batch(batch, now).map_err(Derailment::Unfit)?;
        }
        if was_hosting && self.sharing.as_ref().is_some_and(|sharing| !sharing.is_hosting) {
            return Err(Derailment::Displaced);
        }
        Ok(())
    }

    fn follow_batch(&mut self, batch: &Batch, now: Timestamp) -> Result<(), Error> {
        for record in batch.records()? {
            self.context.now = now;
            if record.kind == RecordKind::Kept {
                self.follow_kept(record.text)?;
            } else if let Err(error) = self.follow_transient(record.text) {
                // Who is there matters less than that the note opens.
                if !self.subscribers.is_empty() {
                    return Err(error);
                }
                tracing::debug!(%error, "passing over a record about a user");
            }
            self.settle(now);
        }
        if let Some(sharing) = &mut self.sharing {
            sharing.position = batch.end();
        }
        Ok(())
    }

    fn follow_kept(&mut self, record: &str) -> Result<(), Error> {
        let (text, context) = self.sequenced_mut()?;
        text.follow_record(&parse_record(record)?, context)
    }

    pub(super) fn follow_transient(&mut self, record: &str) -> Result<(), Error> {
        let record = parse_record(record)?;
        match record.name() {
            "user-join" => self.follow_join(&record)?,
            "user-status-change" => self.follow_status(&record)?,
            "user-color-change" => self.receive_from_remote(&record)?,
            "message" => self.follow_line(&record)?,
            "takeover" => self.follow_takeover(record.get("source")?)?,
            "gone" => self.follow_departure(ServerId(record.get("server")?))?,
            "host" => self.follow_host(Some(ServerId(record.get("server")?))),
            "forget-users" => self.follow_forgetting()?,
            "selection" => {
                let (text, context) = self.sequenced_mut()?;
                text.follow_selection(&record, context)?;
            }
            "executable" => _ = self.sequenced_mut()?.0.set_executable(record.get("value")?),
            "epoch" => {
                // A chat has none.
                if let Ok((text, _)) = self.sequenced_mut() {
                    text.set_epoch(record.get("value")?);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn receive_from_remote(&mut self, message: &Element) -> Result<(), Error> {
        match self.hosted.receive(REMOTE, message, &mut self.context) {
            Ok(()) => Ok(()),
            Err(Fault::Harmless(error) | Fault::Fatal(error) | Fault::Outdated(error)) => {
                Err(error)
            }
        }
    }

    pub(super) fn follow_join(&mut self, record: &Element) -> Result<(), Error> {
        let user = User::read(record, Origin::Peer(REMOTE))?;
        let id = user.id();
        self.hosted.add_remote_user(user, record, &mut self.context)?;
        self.add_holder(id, record)
    }

    /// Takes the `server` and `source` of a user who has joined elsewhere.
    pub(super) fn add_holder(&mut self, user: UserId, record: &Element) -> Result<(), Error> {
        let server = ServerId(record.get("server")?);
        let holder = Holder { server, source: record.optional("source")?, is_own: false };
        if let Some(sharing) = &mut self.sharing {
            sharing.holders.insert(user, holder);
        }
        Ok(())
    }

    fn users_held(&self, by: impl Fn(&Holder) -> bool) -> Vec<UserId> {
        let holders = self.sharing.iter().flat_map(|sharing| &sharing.holders);
        holders.filter(|(_, holder)| by(holder)).map(|(user, _)| *user).collect()
    }

    fn follow_status(&mut self, record: &Element) -> Result<(), Error> {
        let user: UserId = record.get("id")?;
        let server = ServerId(record.get("server")?);
        let holder = self.sharing.as_ref().and_then(|sharing| sharing.holders.get(&user));
        // The record of a leave can come late, when the user has joined elsewhere.
        if holder.is_none_or(|holder| holder.server != server) {
            return Ok(());
        }
        if record.get::<UserStatus>("status")? == UserStatus::Unavailable {
            return self.remove_user(user, "its user has left");
        }
        self.receive_from_remote(record)
    }

    fn follow_line(&mut self, record: &Element) -> Result<(), Error> {
        let time: Timestamp = record.get("time")?;
        if self.sharing.as_ref().is_some_and(|sharing| time < sharing.oldest_line) {
            return Ok(());
        }
        self.context.now = time;
        self.receive_from_remote(record)
    }

    fn follow_takeover(&mut self, source: Token) -> Result<(), Error> {
        let why = "the subscription was resumed elsewhere";
        for user in self.users_held(|holder| holder.source == Some(source)) {
            self.remove_user(user, why)?;
        }
        let replaced = self.subscribers.iter().filter(|(_, own)| own.source == Some(source));
        for peer in replaced.map(|(peer, _)| *peer).collect::<Vec<_>>() {
            self.end_subscription(peer, why);
        }
        Ok(())
    }

    fn follow_departure(&mut self, server: ServerId) -> Result<(), Error> {
        for user in self.users_held(|holder| holder.server == server) {
            self.remove_user(user, "the other servers have taken this one for dead")?;
        }
        if self.host() == Some(server) {
            self.follow_host(None);
        }
        Ok(())
    }

    pub(super) fn follow_host(&mut self, host: Option<ServerId>) {
        if let Some(sharing) = &mut self.sharing {
            sharing.host = host;
            sharing.is_hosting = false;
        }
    }

    fn follow_forgetting(&mut self) -> Result<(), Error> {
        // The ids that they know are about to be given to others.
        for peer in self.subscribers().collect::<Vec<_>>() {
            self.end_subscription(peer, "the note has had too many users; open it again");
        }
        let Some(sharing) = &self.sharing else { return Ok(()) };
        let limits = Limits { users: 0, ..self.context.limits };
        self.hosted = sharing.factory.load(&self.image().encode(), &limits)?;
        Ok(())
    }

    fn end_subscription(&mut self, peer: PeerId, why: &str) {
        self.unsubscribe(peer, &Error::new(ErrorCode::SESSION_CLOSED, why), self.context.now);
    }

    /// Makes a user leave, without a record. One of this server takes their subscription along.
    fn remove_user(&mut self, user: UserId, why: &str) -> Result<(), Error> {
        if let Some(sharing) = &mut self.sharing {
            sharing.holders.remove(&user);
        }
        match self.users().get(user).and_then(User::origin) {
            None => {}
            Some(Origin::Peer(REMOTE)) => {
                let mut leave = Element::new("user-status-change");
                leave.set_attr("id", user);
                leave.set_attr("status", UserStatus::Unavailable);
                self.receive_from_remote(&leave)?;
            }
            Some(Origin::Peer(peer)) => self.end_subscription(peer, why),
            Some(Origin::Local) => {
                self.hosted.set_local_status(user, UserStatus::Unavailable, &mut self.context)?;
            }
        }
        Ok(())
    }
}
