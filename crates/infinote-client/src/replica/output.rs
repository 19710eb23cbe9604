//! What a replica has for its caller: messages for the server, and events for the editor.

use infinote_common::session::{Session, SessionEvent, SessionType};
use infinote_common::xml::Writer;
use infinote_text::{Edit, TextBuffer, TextEvent, TextSession};

use super::events::{DocumentEvent, DocumentStatus};

pub(super) struct Output {
    pub messages: Writer,
    pub events: Vec<DocumentEvent>,
    /// The status that the events have told of last.
    announced: DocumentStatus,
}

impl Output {
    pub fn new() -> Self {
        Self { messages: Writer::new(), events: Vec::new(), announced: DocumentStatus::Offline }
    }

    pub fn emit(&mut self, event: DocumentEvent) {
        self.events.push(event);
    }

    pub fn take_messages(&mut self) -> Option<Writer> {
        if self.messages.is_empty() {
            return None;
        }
        Some(std::mem::take(&mut self.messages))
    }

    pub fn collect_messages(&mut self, session: &mut dyn SessionType) {
        while let Some(transmit) = session.poll_transmit() {
            self.messages.raw(transmit.messages.as_str());
        }
    }

    /// Turns the session's events into the document's, and shows `on_edit` each edit.
    pub fn collect_events<B: TextBuffer>(
        &mut self,
        session: &mut TextSession<B>,
        mut on_edit: impl FnMut(&Edit),
    ) {
        while let Some(event) = session.poll_session_event() {
            if let SessionEvent::UserJoined(user) | SessionEvent::UserStatusChanged(user, _) = event
            {
                self.emit(DocumentEvent::UserChanged(user));
            }
        }
        while let Some(event) = session.poll_event() {
            match event {
                TextEvent::Edited(user, edit) => {
                    on_edit(&edit);
                    self.emit(DocumentEvent::Edited(user, edit));
                }
                TextEvent::SelectionChanged(user, selection) => {
                    self.emit(DocumentEvent::SelectionChanged(user, selection));
                }
                TextEvent::HueChanged(user, _) => self.emit(DocumentEvent::UserChanged(user)),
                _ => {}
            }
        }
        if let Some((_, state)) = session.adopted_mut().poll_undo_state() {
            self.emit(DocumentEvent::UndoChanged(state));
        }
    }

    /// Tells of `status`, if it is news.
    pub fn announce(&mut self, status: DocumentStatus) {
        if self.announced != status {
            self.announced = status;
            self.emit(DocumentEvent::StatusChanged(status));
        }
    }
}
