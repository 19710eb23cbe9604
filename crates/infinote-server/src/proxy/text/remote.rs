//! What users of other servers do to a text. To its views they are like the server's own users.

use infinote_adopted::{Buffer, Model};
use infinote_common::directory::Token;
use infinote_common::xml::Element;
use infinote_common::{Error, ErrorCode, Origin, User, UserId, UserStatus};
use infinote_text::{Change, Chars, Rope, Selection, TextModel};

use super::Sequenced;
use crate::proxy::hosted::{Context, REMOTE};

fn selection_in(element: &Element) -> Result<Selection, Error> {
    let caret: Chars = element.get("caret")?;
    let anchor = i64::from(caret.0) + element.get::<i64>("selection")?;
    Ok(Selection { caret, anchor: Chars(u32::try_from(anchor).unwrap_or(0)) })
}

impl Sequenced {
    /// Takes a record of the journal that another server has written.
    pub fn follow_record(&mut self, record: &Element, context: &mut Context) -> Result<(), Error> {
        if record.name() == "user" {
            return self.follow_author(record);
        }
        let change = Change::read(record)?;
        self.journal.check_next(&change)?;
        let has_joined = self.users.joined_from(change.user, Origin::Peer(REMOTE)).is_ok();
        // A journal that has been copied from files has no joins, but is replayed before anybody looks.
        if !has_joined && !self.views.by_peer.is_empty() {
            let message = format!("user {} has not joined on another server", change.user);
            return Err(Error::new(ErrorCode::USER_NOT_JOINED, message));
        }
        self.apply_unlimited(&change, context)?;
        if has_joined {
            self.announce_effect(change.user, context);
        } else {
            while self.model.poll_event().is_some() {}
            for edit in &change.edits {
                self.count_edit(edit);
            }
        }
        self.journal.set_revision(change.revision);
        self.finish_effect(context);
        Ok(())
    }

    /// The other server may have a higher limit on the length.
    fn apply_unlimited(&mut self, change: &Change, context: &Context) -> Result<(), Error> {
        self.model.set_max_len(TextModel::<Rope>::MAX_LEN);
        for edit in &change.edits {
            self.model.apply(&edit.clone().into(), change.user)?;
        }
        self.model.set_max_len(context.limits.document_chars);
        Ok(())
    }

    fn follow_author(&mut self, record: &Element) -> Result<(), Error> {
        self.journal.add_author(record)?;
        let id: UserId = record.get("id")?;
        if self.users.get(id).is_none() {
            let name: String = record.get("name")?;
            self.users.insert(User::new(id, name, UserStatus::Unavailable, Origin::Local))?;
            self.model.set_hue(id, record.get("hue")?);
        }
        Ok(())
    }

    pub fn follow_selection(
        &mut self,
        record: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        let user = self.users.joined_from(record.get("id")?, Origin::Peer(REMOTE))?.id();
        self.model.set_selection(user, selection_in(record)?);
        self.publish_selection(user, context);
        Ok(())
    }

    /// Takes a user of a snapshot, before there is any subscriber.
    pub fn restore_user(
        &mut self,
        user: User,
        attributes: &Element,
        context: &mut Context,
    ) -> Result<(), Error> {
        let id = user.id();
        if !user.is_available() {
            self.model.read_user(&user, attributes)?;
            return self.users.insert(user);
        }
        self.add_user(user, attributes, None, None, context)?;
        self.model.set_selection(id, selection_in(attributes)?);
        while self.model.poll_event().is_some() {}
        // What Gobby is shown of it is worked out when it is first needed.
        self.views.selections.remove(id);
        Ok(())
    }

    pub fn set_epoch(&mut self, epoch: Token) {
        self.journal.set_epoch(epoch);
    }
}
