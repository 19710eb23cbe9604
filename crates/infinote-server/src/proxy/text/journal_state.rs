//! What is stored of a text beside its note file: the state at a snapshot, and the records since.
//!
//! The state is `<state epoch rev executable?>` with a `<user>` for everybody who has ever written.
//! A record is a `<user>`, before that user's first change, or a `<change>`.

use std::collections::{BTreeMap, BTreeSet};

use infinote_common::directory::Token;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, UserId, UserTable};
use infinote_net::sha256;
use infinote_text::{Author, Change, NoteFile, Revision, Rope, TextModel, Unit};

use crate::proxy::Image;
use crate::storage::StoredNote;

/// A text's epoch, revision and authors, and the records that have yet to be taken for its journal.
pub(super) struct JournalState {
    epoch: Token,
    revision: Revision,
    pub is_executable: bool,
    authors: BTreeMap<UserId, Author>,
    records: Vec<String>,
    /// The size of all changes that have been recorded since the note was loaded.
    recorded_bytes: usize,
}

pub(crate) fn parse(record: &str) -> Result<Element, Error> {
    let parsed = infinote_common::xml::parse(record).ok().and_then(|mut elements| elements.pop());
    parsed.ok_or_else(|| Error::new(ErrorCode::BAD_FILE, "a record is not an XML element"))
}

fn write_author(id: UserId, author: &Author, out: &mut Writer) {
    out.open("user").attr("id", id).attr("name", &author.name).attr("hue", author.hue).close();
}

impl JournalState {
    /// The state of a text without history. The same file always starts the same epoch, so that
    /// clients can resume after a restart even if nothing was ever written.
    pub fn new(authors: BTreeMap<UserId, Author>, file: &[u8]) -> Self {
        let digest = sha256(&[file]);
        let epoch = Token(u128::from_le_bytes(std::array::from_fn(|index| digest[index])));
        Self {
            epoch,
            revision: Revision(0),
            is_executable: false,
            authors,
            records: Vec::new(),
            recorded_bytes: 0,
        }
    }

    pub fn load(stored: &StoredNote, most_authors: usize) -> Result<(Self, Rope), Error> {
        let damaged = |message: String| Error::new(ErrorCode::BAD_FILE, message);
        let NoteFile { authors, mut text, .. } =
            NoteFile::read(&stored.content).map_err(|cause| damaged(cause.to_string()))?;
        // A stored state names the epoch, so the file need not be hashed for one.
        let epoch_source: &[u8] = if stored.state.is_some() { &[] } else { &stored.content };
        let mut journal = Self::new(authors, epoch_source);
        for record in stored.state.iter().chain(&stored.journal) {
            let replayed = parse(record).and_then(|record| journal.replay(&record, &mut text));
            if let Err(cause) = replayed {
                let revision = journal.revision;
                return Err(damaged(format!("its journal, after revision {revision}: {cause}")));
            }
        }
        // Authors of whom no text is left make room for new users.
        if journal.authors.len() > most_authors {
            let present: BTreeSet<UserId> = text.segments().map(|segment| segment.author).collect();
            journal.authors.retain(|id, _| present.contains(id));
        }
        Ok((journal, text))
    }

    fn replay(&mut self, record: &Element, text: &mut Rope) -> Result<(), Error> {
        match record.name() {
            "state" => {
                self.epoch = record.get("epoch")?;
                self.revision = record.get("rev")?;
                self.is_executable = record.optional("executable")?.unwrap_or(false);
                for user in record.children() {
                    self.replay(user, text)?;
                }
            }
            "user" => self.add_author(record)?,
            _ => {
                let change = Change::read(record)?;
                self.check_next(&change)?;
                for edit in &change.edits {
                    for segment in edit.text().segments() {
                        self.check_author(segment.author, UserId::NOBODY)?;
                    }
                    edit.apply(text, change.user)?;
                }
                self.revision = change.revision;
            }
        }
        Ok(())
    }

    /// Takes a `<user>`.
    pub fn add_author(&mut self, record: &Element) -> Result<(), Error> {
        let id = record.get("id")?;
        let name: String = record.get("name")?;
        let author = Author::new(name, record.get("hue")?);
        // An author who was forgotten for want of room can have come back under another id.
        self.authors.retain(|_, other| other.name != author.name);
        self.authors.insert(id, author);
        Ok(())
    }

    /// Checks that a change starts at the current revision.
    pub fn check_next(&self, change: &Change) -> Result<(), Error> {
        if change.parent() == self.revision {
            return Ok(());
        }
        let message = format!("the next change is from {}", change.parent());
        Err(Error::new(ErrorCode::BAD_FILE, message))
    }

    pub fn set_revision(&mut self, revision: Revision) {
        self.revision = revision;
    }

    pub fn set_epoch(&mut self, epoch: Token) {
        self.epoch = epoch;
    }

    pub fn epoch(&self) -> Token {
        self.epoch
    }

    pub fn revision(&self) -> Revision {
        self.revision
    }

    pub fn authors(&self) -> &BTreeMap<UserId, Author> {
        &self.authors
    }

    /// Checks that text by `author` can be stored, in a change of `user`.
    pub fn check_author(&self, author: UserId, user: UserId) -> Result<(), Error> {
        if author == UserId::NOBODY || author == user || self.authors.contains_key(&author) {
            return Ok(());
        }
        Err(Error::new(ErrorCode::NO_SUCH_USER, format!("there is no author {author}")))
    }

    pub fn record(&mut self, change: &Change, users: &UserTable, model: &TextModel) {
        let mut out = Writer::new();
        if let Some(user) = users.get(change.user)
            && let Some(hue) = model.hue(change.user)
            && self.authors.get(&change.user).is_none_or(|known| known.hue != hue)
        {
            let author = Author::new(user.name(), hue);
            write_author(change.user, &author, &mut out);
            self.records.push(out.take_text());
            self.authors.insert(change.user, author);
        }
        // A long text should not double the buffer.
        let text: usize = change.edits.iter().map(|edit| edit.text().len_bytes()).sum();
        out.reserve(160 + text + text / 16);
        change.write(&mut out);
        self.recorded_bytes = self.recorded_bytes.wrapping_add(out.as_str().len());
        self.records.push(out.into_string());
        self.revision = change.revision;
    }

    pub fn recorded_bytes(&self) -> usize {
        self.recorded_bytes
    }

    pub fn take_records(&mut self) -> Vec<String> {
        std::mem::take(&mut self.records)
    }

    pub fn image(&self, text: &Rope) -> Image {
        let mut state = Writer::new();
        state.open("state").attr("epoch", self.epoch).attr("rev", self.revision);
        if self.is_executable {
            state.attr("executable", true);
        }
        for (id, author) in &self.authors {
            write_author(*id, author, &mut state);
        }
        let note = NoteFile::new(text.clone(), self.authors.clone());
        let content = std::sync::Arc::new(move || {
            let len = note.text.len_in(Unit::Bytes);
            let mut file = Vec::with_capacity(len + len / 16);
            // Writing to memory cannot fail.
            _ = note.write(&mut file);
            file
        });
        Image { content, state: Some(state.close().take_text()) }
    }
}
