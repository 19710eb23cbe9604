//! What is stored of a text beside its note file: the state at a snapshot, and the records since.
//!
//! The state is `<state epoch rev executable?>` with a `<user>` for everybody who has ever written.
//! A record is a `<user>`, before that user's first change, or a `<change>`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use infinote_common::directory::{Since, Token};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, UserId, UserTable};
use infinote_net::sha256;
use infinote_text::{Author, Change, NoteFile, Revision, Rope, TextModel, Unit};

use crate::proxy::Image;
use crate::storage::StoredNote;

pub(super) struct JournalState {
    epoch: Token,
    revision: Revision,
    pub is_executable: bool,
    authors: BTreeMap<UserId, Author>,
    records: Vec<String>,
    /// The size of all changes that have been recorded since the note was loaded.
    recorded_bytes: usize,
}

fn parse(record: &str) -> Result<Element, Error> {
    let parsed = infinote_common::xml::parse(record).ok().and_then(|mut elements| elements.pop());
    parsed.ok_or_else(|| Error::new(ErrorCode::BAD_FILE, "a record is not an XML element"))
}

fn write_author(id: UserId, author: &Author, out: &mut Writer) {
    out.open("user").attr("id", id).attr("name", &author.name).attr("hue", author.hue).close();
}

impl JournalState {
    /// The journal of a text without history. The same file always starts the same epoch, so that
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
        let damaged =
            |what: &str, cause: String| Error::new(ErrorCode::BAD_FILE, format!("{what}{cause}"));
        let NoteFile { authors, mut text, .. } =
            NoteFile::read(&stored.content).map_err(|cause| damaged("", cause.to_string()))?;
        let mut journal =
            Self::new(authors, if stored.state.is_some() { &[] } else { &stored.content });
        for record in stored.state.iter().chain(&stored.journal) {
            let replayed = parse(record).and_then(|record| journal.replay(&record, &mut text));
            replayed.map_err(|cause| {
                damaged(
                    &format!("its journal, after revision {}: ", journal.revision),
                    cause.to_string(),
                )
            })?;
        }
        if journal.authors.len() > most_authors {
            let present: BTreeSet<UserId> = text.segments().map(|segment| segment.author).collect();
            journal.authors.retain(|id, _| present.contains(id));
        }
        Ok((journal, text))
    }

    fn replay(&mut self, record: &Element, text: &mut Rope) -> Result<(), Error> {
        match record.name() {
            "state" => {
                (self.epoch, self.revision) = (record.get("epoch")?, record.get("rev")?);
                self.is_executable = record.optional("executable")?.unwrap_or(false);
                record.children().iter().try_for_each(|user| self.replay(user, text))?;
            }
            "user" => {
                let (id, author) = (
                    record.get("id")?,
                    Author::new(record.get::<String>("name")?, record.get("hue")?),
                );
                // An author who was forgotten for want of room can have come back under another id.
                self.authors.retain(|_, other| other.name != author.name);
                self.authors.insert(id, author);
            }
            _ => {
                let change = Change::read(record)?;
                if change.parent() != self.revision {
                    return Err(Error::new(
                        ErrorCode::BAD_FILE,
                        format!("the next change is from {}", change.parent()),
                    ));
                }
                for edit in &change.edits {
                    edit.text().segments().try_for_each(|segment| {
                        self.check_author(segment.author, UserId::NOBODY)
                    })?;
                    edit.apply(text, change.user)?;
                }
                self.revision = change.revision;
            }
        }
        Ok(())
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
        match [UserId::NOBODY, user].contains(&author) || self.authors.contains_key(&author) {
            true => Ok(()),
            false => {
                Err(Error::new(ErrorCode::NO_SUCH_USER, format!("there is no author {author}")))
            }
        }
    }

    pub fn record(&mut self, change: &Change, users: &UserTable, model: &TextModel) {
        let mut out = Writer::new();
        if let (Some(user), Some(hue)) = (users.get(change.user), model.hue(change.user))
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
        state.attr_if_some("executable", self.is_executable.then_some(true));
        self.authors.iter().for_each(|(id, author)| write_author(*id, author, &mut state));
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

/// Collects the latest changes of a text from [`Storage::history`](crate::storage::Storage::history).
#[derive(Debug)]
pub struct HistoryQuery {
    since: Since,
    reached: Revision,
    bytes_left: usize,
    changes: Vec<Change>,
}

impl HistoryQuery {
    /// Goes back from the revision `latest` to `since`, but reads at most `bytes`.
    pub fn new(latest: Revision, since: Since, bytes: usize) -> Self {
        Self { since, reached: latest, bytes_left: bytes, changes: Vec::new() }
    }

    /// Takes the next older record.
    pub fn visit(&mut self, record: &str) -> ControlFlow<()> {
        if !record.starts_with("<change") {
            return ControlFlow::Continue(());
        }
        let change = parse(record).and_then(|record| Change::read(&record)).ok();
        let wanted = |change: &Change| match self.since {
            // One that ends right there may be a request that had no effect.
            Since::Revision(revision) => {
                change.revision > revision
                    || (change.revision == revision && change.edits.is_empty())
            }
            Since::Time(time) => change.time > time,
            _ => false,
        };
        match change.filter(|change| {
            change.revision == self.reached && wanted(change) && record.len() <= self.bytes_left
        }) {
            Some(change) => {
                (self.reached, self.bytes_left) = (change.parent(), self.bytes_left - record.len());
                self.changes.push(change);
                ControlFlow::Continue(())
            }
            None => ControlFlow::Break(()),
        }
    }

    /// The changes, oldest first and without a gap.
    pub fn finish(mut self) -> Vec<Change> {
        self.changes.reverse();
        self.changes
    }
}
