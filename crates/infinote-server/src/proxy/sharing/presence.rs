//! The part of a snapshot that lets a server begin to follow a log there: who is in the note.
//!
//! It is `<presence version="1" host?>` around a `<sync-user>` for everybody who is or was there,
//! with `server` and `source` for those who are, and then the lines of a chat.

use infinote_common::chat::ChatSession;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, Origin, Timestamp, User};

use super::REMOTE;
use crate::proxy::text::parse_record;
use crate::proxy::{SessionProxy, Upload, Uploader};
use crate::storage::StoredNote;
use crate::storage::shared::{LogSnapshot, ServerId};
use crate::{HostedType, Limits};

/// A chat with these users and lines. Those who are available have joined from [`REMOTE`].
fn chat_of(
    note_type: &HostedType,
    presence: &Element,
    oldest_line: Timestamp,
) -> Result<SessionProxy, Error> {
    let mut elements = Vec::new();
    for element in presence.children() {
        if element.optional("time")?.is_none_or(|time: Timestamp| time >= oldest_line) {
            elements.push(element);
        }
    }
    let now = Timestamp::default();
    let mut upload =
        Upload::new(note_type, REMOTE, Limits { users: usize::MAX, ..Limits::default() });
    let mut begin = Element::new("sync-begin");
    begin.set_attr("num-messages", elements.len());
    upload.receive(&begin, now)?;
    for element in elements {
        upload.receive(element, now)?;
    }
    upload.receive(&Element::new("sync-end"), now)?;
    upload.finish(Uploader::Stays, now)
}

impl SessionProxy {
    /// The note at a snapshot of its log, without the chat lines before `oldest_line`.
    ///
    /// # Errors
    ///
    /// If the snapshot cannot be read.
    #[doc(hidden)]
    pub fn load_shared(
        note_type: &HostedType,
        snapshot: LogSnapshot,
        server: ServerId,
        limits: Limits,
        oldest_line: Timestamp,
    ) -> Result<Self, Error> {
        let LogSnapshot { position, content, state, presence } = snapshot;
        let presence = presence.as_deref().map(parse_record).transpose()?;
        if presence.as_ref().is_some_and(|presence| presence.attr("version") != Some("1")) {
            return Err(Error::new(ErrorCode::BAD_FILE, "a newer version has stored its users"));
        }
        let is_chat = Self::new(note_type, limits).session::<ChatSession>().is_ok();
        let hosted = match &presence {
            Some(presence) if is_chat => chat_of(note_type, presence, oldest_line)?.hosted,
            _ => {
                // No server may forget an author by itself, or their ids would differ.
                let keeping_all = Limits { users: usize::MAX, ..limits };
                note_type
                    .factory
                    .load(&StoredNote::new(content, state, Vec::new()), &keeping_all)?
            }
        };
        let mut proxy = Self::hosting(hosted, limits);
        proxy.share(note_type, server, position);
        proxy.set_oldest_line(oldest_line);
        if let Some(presence) = &presence {
            proxy.read_presence(presence)?;
        }
        proxy.discard_events();
        Ok(proxy)
    }

    fn read_presence(&mut self, presence: &Element) -> Result<(), Error> {
        self.follow_host(presence.optional("host")?.map(ServerId));
        for element in presence.children_named("sync-user") {
            let user = User::read(element, Origin::Peer(REMOTE))?;
            if user.is_available() {
                self.add_holder(user.id(), element)?;
            }
            // A chat has been made with its users.
            if let Ok((text, context)) = self.sequenced_mut() {
                text.restore_user(user, element, context)?;
            }
        }
        Ok(())
    }

    /// For a note that is being loaded, in which nothing is news to anybody.
    pub(crate) fn discard_events(&mut self) {
        while self.poll_event().is_some() {}
    }

    /// What goes with the [image](Self::image) into a snapshot at the [position](Self::position).
    #[doc(hidden)]
    pub fn presence(&self) -> String {
        let mut out = Writer::new();
        out.open("presence").attr("version", 1);
        out.attr_if_some("host", self.host().map(|host| host.0));
        if !self.is_exclusive() {
            for user in self.users() {
                self.write_present_user(user, &mut out);
            }
        }
        if let Ok(chat) = self.session::<ChatSession>() {
            for line in chat.messages() {
                line.write(true, &mut out);
            }
        }
        out.close();
        out.into_string()
    }

    fn write_present_user(&self, user: &User, out: &mut Writer) {
        user.write(out.open("sync-user"));
        if let Ok(text) = self.text() {
            text.selection(user.id()).unwrap_or_default().write(out);
            out.attr_if_some("hue", text.hue(user.id()));
        }
        if let Some(holder) = self.sharing.as_ref().and_then(|own| own.holders.get(&user.id())) {
            out.attr("server", holder.server.0).attr_if_some("source", holder.source);
        }
        out.close();
    }
}
