//! What lets the server tell a new subscription what the last one has missed.

use infinote_common::directory::{Resume, Since, Token};
use infinote_text::Revision;

pub(super) struct Resumption {
    /// The name of the subscription that the session belongs to.
    pub current: Option<Token>,
    /// The name of the next one.
    next: Token,
    /// The epoch of the server's history, if it has one, and how far the session has followed it.
    pub position: Option<(Token, Revision)>,
    /// Whether the server's text cannot be rebuilt from ours, so that it has to be sent.
    pub needs_text: bool,
}

impl Resumption {
    pub fn new(token: Token) -> Self {
        Self { current: None, next: token, position: None, needs_text: false }
    }

    pub fn revision(&self) -> Option<Revision> {
        self.position.map(|(_, revision)| revision)
    }

    /// What to subscribe with.
    pub fn request(&self) -> Resume {
        let mut resume = Resume::new(self.next);
        resume.former = self.current;
        resume.since = self.revision().map(Since::Revision);
        resume.compact = true;
        if !self.needs_text {
            resume.epoch = self.position.map(|(epoch, _)| epoch);
        }
        resume
    }

    /// Makes the subscription that was asked for the current one.
    pub fn advance(&mut self, position: Option<(Token, Revision)>) {
        self.current = Some(self.next);
        self.next = Token(self.next.0.wrapping_add(1));
        self.position = position;
        self.needs_text = false;
    }

    /// Takes the revision that a message names, if it names one.
    pub fn note_revision(&mut self, revision: Option<Revision>) {
        if let (Some((_, reached)), Some(revision)) = (&mut self.position, revision) {
            *reached = revision.max(*reached);
        }
    }
}
