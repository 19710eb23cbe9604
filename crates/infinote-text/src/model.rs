//! A text with its users' carets and colours.

use std::collections::{BTreeMap, VecDeque};

use infinote_adopted::{Buffer, Model, Request, RequestError, Reversible};
use infinote_common::session::Snapshot;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodeType, Origin, PeerId, User, UserId, UserTable};

use crate::error::check_range;
use crate::operation::{Kind, Step};
use crate::{
    Change, Chars, Chunk, Edit, Extent, History, Hue, Rope, Selection, TextBuffer, TextError,
    TextOperation,
};

/// Something that happened to a text or its users.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum TextEvent {
    /// This user changed the text. Carets have shifted with it, without events of their own.
    Edited(UserId, Edit),
    /// This user moved their caret or selected something.
    SelectionChanged(UserId, Selection),
    /// This user has another colour.
    HueChanged(UserId, Hue),
}

/// The document of a text session: a buffer, and each user's selection and colour.
///
/// [`TextSession`](crate::TextSession) wraps it for clients. Servers and replays use it directly.
#[derive(Debug)]
pub struct TextModel<B = Rope> {
    buffer: B,
    max_len: Chars,
    /// Of the available users only, since every edit maps them all.
    selections: Vec<(UserId, Selection)>,
    hues: BTreeMap<UserId, Hue>,
    events: Option<VecDeque<TextEvent>>,
    history: Option<History>,
}

impl<B: TextBuffer> TextModel<B> {
    /// The longest text: one that fits into a [`Rope`] whatever its characters.
    pub const MAX_LEN: Chars = Chars(u32::MAX / 4);

    /// A model without users.
    pub fn new(buffer: B) -> Self {
        Self {
            buffer,
            max_len: Self::MAX_LEN,
            selections: Vec::new(),
            hues: BTreeMap::new(),
            events: Some(VecDeque::new()),
            history: None,
        }
    }

    /// This model without events, for a caller who would not poll them.
    #[must_use]
    pub fn without_events(self) -> Self {
        Self { events: None, ..self }
    }

    /// Refuses insertions that make the text longer than this.
    pub fn set_max_len(&mut self, max_len: Chars) {
        self.max_len = max_len.min(Self::MAX_LEN);
    }

    pub(crate) fn is_too_long(&self) -> bool {
        self.buffer.len() > self.max_len
    }

    /// The text.
    pub fn buffer(&self) -> &B {
        &self.buffer
    }

    /// The text, for changing. Peers hear of a change only if it is submitted as well.
    pub fn buffer_mut(&mut self) -> &mut B {
        &mut self.buffer
    }

    /// Ends the model, and gives back its buffer.
    pub fn into_buffer(self) -> B {
        self.buffer
    }

    /// The same users on another buffer.
    pub(crate) fn map_buffer<C>(self, map: impl FnOnce(B) -> C) -> TextModel<C> {
        let Self { buffer, max_len, selections, hues, events, history } = self;
        TextModel { buffer: map(buffer), max_len, selections, hues, events, history }
    }

    /// The selection of a user; `None` if the user is not available.
    pub fn selection(&self, user: UserId) -> Option<Selection> {
        let found = self.selections.iter().find(|(owner, _)| *owner == user);
        found.map(|(_, selection)| selection.clamped(self.buffer.len()))
    }

    /// The colour of a user; `None` if the model does not know the user.
    pub fn hue(&self, user: UserId) -> Option<Hue> {
        self.hues.get(&user).copied()
    }

    /// Gives a user a colour, without telling any peer.
    pub fn set_hue(&mut self, user: UserId, hue: Hue) {
        let before = self.hues.insert(user, hue);
        if before.is_some_and(|before| before != hue) {
            self.emit(|| TextEvent::HueChanged(user, hue));
        }
    }

    /// Takes the history that came with the snapshot; `None` if the server sent none, or it has
    /// been taken.
    pub fn take_history(&mut self) -> Option<History> {
        self.history.take()
    }

    pub(crate) fn history(&self) -> Option<&History> {
        self.history.as_ref()
    }

    /// Takes the next thing that happened; `None` if there is nothing more.
    pub fn poll_event(&mut self) -> Option<TextEvent> {
        self.events.as_mut()?.pop_front()
    }

    #[inline]
    fn emit(&mut self, event: impl FnOnce() -> TextEvent) {
        if let Some(events) = &mut self.events {
            events.push_back(event());
        }
    }

    /// Moves the selection of an available user, without telling any peer.
    pub fn set_selection(&mut self, user: UserId, selection: Selection) {
        let selection = selection.clamped(self.buffer.len());
        let stored = self.selections.iter_mut().find(|(owner, _)| *owner == user);
        let Some((_, stored)) = stored else { return };
        if *stored != selection {
            *stored = selection;
            self.emit(|| TextEvent::SelectionChanged(user, selection));
        }
    }

    /// Maps the carets past an edit that is in the buffer, and reports it.
    #[inline]
    pub(crate) fn edited(&mut self, edit: Edit, by: UserId) {
        for (owner, selection) in &mut self.selections {
            *selection = selection.after(&edit, *owner == by);
        }
        self.emit(|| TextEvent::Edited(by, edit));
    }

    /// Checks all steps first, so that a failure changes nothing.
    #[inline]
    fn check(&self, steps: &[Step]) -> Result<(), TextError> {
        let mut len = self.buffer.len();
        for step in steps {
            let Extent { at, deleted, inserted } = step.extent();
            check_range(&(at..at + deleted), len)?;
            len = len + inserted - deleted;
            if inserted > Chars(0) && len > self.max_len {
                return Err(TextError::TooLong);
            }
        }
        Ok(())
    }

    /// Appends a `<sync-segment>` of a snapshot to the text.
    fn read_segment(&mut self, element: &Element, users: &UserTable) -> Result<(), Error> {
        let author = users.check_author(element.get("author")?)?;
        let text = Chunk::new(element.text()?, author);
        let edit = Edit::Insert { at: self.buffer.len(), text };
        self.check(&[edit.clone().into()])?;
        Ok(edit.apply(&mut self.buffer, author)?)
    }

    /// Applies a checked deletion, and gives the text that the buffer had there.
    fn delete(&mut self, step: &Step, by: UserId) -> Chunk {
        let range = step.at()..step.at() + step.len();
        if range.is_empty() {
            return Chunk::default();
        }
        let text = self.buffer.read(range.clone());
        self.buffer.delete_text(range, by);
        self.edited(Edit::Delete { at: step.at(), text: text.clone() }, by);
        text
    }
}

impl<B: TextBuffer> Buffer for TextModel<B> {
    type Operation = TextOperation;

    /// A caret move outside the text is clamped, as honest peers can cause one.
    fn apply(&mut self, operation: &TextOperation, by: UserId) -> Result<(), Error> {
        if let Some(selection) = operation.selection() {
            self.set_selection(by, selection);
        }
        self.check(operation.steps())?;
        for step in operation.steps() {
            match step {
                Step::Insert { text, .. } if text.is_empty() => {}
                Step::Insert { at, text } => {
                    self.buffer.insert_text(*at, text, by);
                    self.edited(Edit::Insert { at: *at, text: text.clone() }, by);
                }
                Step::Delete { .. } | Step::BlindDelete { .. } => {
                    self.delete(step, by);
                }
            }
        }
        Ok(())
    }

    fn apply_transformed(
        &mut self,
        original: &TextOperation,
        transformed: &TextOperation,
        by: UserId,
    ) -> Result<Reversible<TextOperation>, Error> {
        let steps = transformed.steps();
        // What is left to delete and what others have deleted must add up to the original.
        let mut known = Chars(0);
        for step in steps {
            known += step.len();
            for (_, text) in step.taken() {
                known += text.len();
            }
        }
        self.check(steps)?;
        let at = match original.steps() {
            [Step::BlindDelete { at, len, .. }] if *len == known => *at,
            _ => return Err(RequestError::Irreversible.into()),
        };
        let mut whole = Chunk::default();
        // An iterator, so that the usual single step needs no allocation.
        let applied = steps.iter().map(|step| {
            let text = self.delete(step, by);
            whole.append(&step.recover(&text));
            Step::Delete { at: step.at(), text }
        });
        let applied = TextOperation(Kind::Steps(applied.collect()));
        Ok(Reversible { original: Edit::Delete { at, text: whole }.into(), applied })
    }
}

impl<B: TextBuffer> Model for TextModel<B> {
    fn node_type(&self) -> NodeType {
        NodeType::TEXT
    }

    fn write_content(&self, snapshot: &mut Snapshot) {
        self.buffer.read_all().write_snapshot(snapshot);
    }

    fn read_content(&mut self, element: &Element, users: &UserTable) -> Result<(), Error> {
        match (element.name(), &mut self.history) {
            ("sync-segment", _) => self.read_segment(element, users)?,
            ("history", history) => {
                let mut read = History::new(element.get("epoch")?, element.get("rev")?);
                read.is_compact = element.optional("compact")?.unwrap_or(false);
                *history = Some(read);
            }
            ("text-omitted", Some(history)) => history.omitted_text = Some(element.get("crc32")?),
            ("change", Some(history)) => history.changes.push(Change::read(element)?),
            (other, _) => {
                let message = format!("<{other}> does not belong in a synchronisation");
                return Err(Error::new(ErrorCode::SYNC_UNEXPECTED_ELEMENT, message));
            }
        }
        Ok(())
    }

    fn check_logged(
        &self,
        request: &Request<TextOperation>,
        users: &UserTable,
    ) -> Result<(), Error> {
        let Some(operation) = request.action().operation() else { return Ok(()) };
        for edit in operation.edits() {
            for segment in edit.text().segments() {
                users.check_author(segment.author)?;
            }
        }
        Ok(())
    }

    fn handle_message(
        &mut self,
        from: PeerId,
        message: &Element,
        users: &UserTable,
    ) -> Result<(), Error> {
        if message.name() != "user-color-change" {
            let text = format!("a text session does not know <{}>", message.name());
            return Err(Error::new(ErrorCode::UNEXPECTED_MESSAGE, text));
        }
        let user = users.joined_from(message.get("id")?, Origin::Peer(from))?.id();
        let out_of_range = || Error::new(ErrorCode::BAD_ATTRIBUTE, "a hue lies between 0 and 1");
        self.set_hue(user, Hue::new(message.get("hue")?).ok_or_else(out_of_range)?);
        Ok(())
    }

    fn complete_join(&self, request: &mut Element) {
        if request.attr("caret").is_none() {
            request.set_attr("caret", Chars(0));
        }
        if request.attr("hue").is_none() {
            request.set_attr("hue", Hue::for_name(request.attr("name").unwrap_or_default()));
        }
    }

    fn write_user(&self, user: UserId, out: &mut Writer) {
        self.selection(user).unwrap_or_default().write(out);
        out.attr("hue", self.hue(user).unwrap_or_default());
    }

    fn read_user(&mut self, user: &User, attributes: &Element) -> Result<(), Error> {
        let selection = Selection::read(attributes)?;
        let hue = attributes.optional("hue")?;
        self.hues.insert(user.id(), hue.unwrap_or_else(|| Hue::for_name(user.name())));
        // A user who comes back must not have two selections.
        self.user_left(user.id());
        if user.is_available() {
            self.selections.push((user.id(), selection));
        }
        Ok(())
    }

    fn user_left(&mut self, user: UserId) {
        self.selections.retain(|(owner, _)| *owner != user);
    }
}
