//! The records by which the other servers learn what has happened here.
//!
//! Those of the journal are kept. The transient ones are:
//!
//! | Record | Says |
//! | --- | --- |
//! | `<user-join id name status hue? server source?>` | A user has joined there |
//! | `<user-status-change id status server>` | It counts only while that server has the user |
//! | `<user-color-change id hue>`, `<selection id caret selection>` | Of a user in a text |
//! | `<message user type? time>` | A line of a chat |
//! | `<takeover source>` | That subscription has been resumed, and ends wherever it is |
//! | `<gone server>` | All users of that server have left |
//! | `<host server>` | That server has the note of one's own type open |
//! | `<epoch value>`, `<executable value>` | The text's state |
//! | `<forget-users>` | Those who have no text make room for new users |
//! | `<checked>` | Nothing but that a server has found the log as it knew it |
//!
//! One that a server does not know is passed over.

use infinote_common::chat::ChatKind;
use infinote_common::directory::Token;
use infinote_common::xml::Writer;
use infinote_common::{Error, Origin, Timestamp, User, UserId, UserStatus};
use infinote_text::TextEvent;

use super::{Holder, Sharing};
use crate::NoteEvent;
use crate::proxy::{SessionProxy, SubscribeOptions};
use crate::storage::shared::{RecordKind, ServerId, push_record};

fn element(write: impl FnOnce(&mut Writer) -> &mut Writer) -> String {
    let mut out = Writer::new();
    write(&mut out).close();
    out.into_string()
}

fn gone(server: ServerId) -> String {
    element(|out| out.open("gone").attr("server", server.0))
}

fn epoch(value: Token) -> String {
    element(|out| out.open("epoch").attr("value", value))
}

/// The records of a server that drops a note. They fit at any position, so it need not follow first.
pub(crate) fn farewell(server: ServerId, new_epoch: Option<Token>) -> Vec<u8> {
    let mut records = Vec::new();
    push_record(&mut records, RecordKind::Transient, &gone(server));
    if let Some(value) = new_epoch {
        push_record(&mut records, RecordKind::Transient, &epoch(value));
    }
    records
}

impl Sharing {
    fn record(&mut self, text: &str) {
        push_record(&mut self.records, RecordKind::Transient, text);
    }

    fn owns(&self, user: UserId) -> bool {
        self.holders.get(&user).is_some_and(|holder| holder.is_own)
    }

    /// Records what one of the own users has done, other than joining or editing.
    fn record_event(&mut self, event: &NoteEvent) {
        let record = match event {
            NoteEvent::UserStatusChanged(user, status) if self.owns(*user) => {
                if *status == UserStatus::Unavailable {
                    self.holders.remove(user);
                }
                element(|out| {
                    out.open("user-status-change").attr("id", user).attr("status", status);
                    out.attr("server", self.server.0)
                })
            }
            NoteEvent::Text(TextEvent::HueChanged(user, hue)) if self.owns(*user) => {
                element(|out| out.open("user-color-change").attr("id", user).attr("hue", hue))
            }
            NoteEvent::Text(TextEvent::SelectionChanged(user, selection)) if self.owns(*user) => {
                element(|out| {
                    selection.write(out.open("selection").attr("id", user));
                    out
                })
            }
            // Each server makes the lines for joins and parts by itself.
            NoteEvent::Chat(line)
                if self.owns(line.user())
                    && matches!(line.kind(), ChatKind::Normal | ChatKind::Emote) =>
            {
                let mut out = Writer::new();
                line.write(true, &mut out);
                out.into_string()
            }
            _ => return,
        };
        self.record(&record);
    }
}

impl SessionProxy {
    /// Turns what has happened since the last call into records, in its order.
    pub(in crate::proxy) fn record_events(&mut self) {
        let Some(sharing) = &mut self.sharing else { return };
        for record in self.hosted.take_records() {
            push_record(&mut sharing.records, RecordKind::Kept, &record);
        }
        let unseen = sharing.seen_events..self.context.events.len();
        sharing.seen_events = unseen.end;
        for index in unseen {
            match (&self.context.events[index], &mut self.sharing) {
                (NoteEvent::UserJoined(user), _) => self.record_join(&user.clone()),
                (event, Some(sharing)) => sharing.record_event(event),
                (_, None) => {}
            }
        }
    }

    pub(super) fn record_present_users(&mut self) {
        let present = self.users().iter().filter(|user| user.is_available());
        for user in present.cloned().collect::<Vec<_>>() {
            self.record_join(&user);
        }
    }

    fn record_join(&mut self, user: &User) {
        let source = match user.origin() {
            Some(Origin::Peer(super::REMOTE)) | None => return,
            Some(Origin::Peer(peer)) => self.subscribers.get(&peer).and_then(|own| own.source),
            Some(Origin::Local) => None,
        };
        if self.is_exclusive() {
            return;
        }
        let hue = self.text().ok().and_then(|text| text.hue(user.id()));
        let Some(sharing) = &mut self.sharing else { return };
        let server = sharing.server;
        sharing.holders.insert(user.id(), Holder { server, source, is_own: true });
        sharing.record(&element(|out| {
            user.write(out.open("user-join"));
            out.attr_if_some("hue", hue).attr("server", server.0).attr_if_some("source", source)
        }));
    }

    fn record(&mut self, text: &str) {
        if let Some(sharing) = &mut self.sharing {
            sharing.record(text);
        }
    }

    /// Records something, and does to this note what the others will do when they read it.
    fn record_and_apply(&mut self, text: &str, now: Timestamp) {
        self.record(text);
        self.context.now = now;
        let applied: Result<(), Error> = self.follow_transient(text);
        if let Err(error) = applied {
            tracing::warn!(%error, "a note cannot take its own record");
        }
        self.settle(now);
    }

    /// Ends the subscriptions that a new one replaces, on whichever server they are. It needs a turn.
    #[doc(hidden)]
    pub fn take_over(&mut self, subscription: &SubscribeOptions, now: Timestamp) {
        let Some(sharing) = &self.sharing else { return };
        let is_held =
            |source: &Token| sharing.holders.values().any(|at| at.source == Some(*source));
        // Every first subscription has a source too, so that alone is not worth a record.
        let repeated = subscription.source.filter(is_held);
        for source in [subscription.former, repeated].into_iter().flatten() {
            self.record_and_apply(&element(|out| out.open("takeover").attr("source", source)), now);
        }
    }

    /// Makes the users of a server leave. It needs a turn.
    #[doc(hidden)]
    pub fn declare_gone(&mut self, server: ServerId, now: Timestamp) {
        self.record_and_apply(&gone(server), now);
    }

    /// Gives a text another epoch, so that clients merge by comparing. It needs a turn.
    pub(crate) fn begin_epoch(&mut self, value: Token, now: Timestamp) {
        self.record_and_apply(&epoch(value), now);
    }

    /// Whether a note that has just been loaded should [forget users](Self::forget_users).
    pub(crate) fn is_crowded_with_absent_users(&self) -> bool {
        self.users().iter().len() > self.context.limits.users / 2
            && !self.users().iter().any(User::is_available)
    }

    /// What a server that is alone does whenever it loads a note. It needs a turn.
    pub(crate) fn forget_users(&mut self, now: Timestamp) {
        self.record_and_apply(&element(|out| out.open("forget-users")), now);
    }

    /// Says that this server has the [exclusive](Self::is_exclusive) note open.
    pub(crate) fn record_hosting(&mut self) {
        let Some(sharing) = &mut self.sharing else { return };
        let server = sharing.server;
        sharing.host = Some(server);
        sharing.is_hosting = true;
        sharing.record(&element(|out| out.open("host").attr("server", server.0)));
    }

    /// Sees to it that there is a batch, even if nothing else has happened.
    pub(crate) fn record_check(&mut self) {
        if !self.has_records() {
            self.record(&element(|out| out.open("checked")));
        }
    }

    pub(in crate::proxy) fn record_executable(&mut self, value: bool) {
        self.record(&element(|out| out.open("executable").attr("value", value)));
    }
}
