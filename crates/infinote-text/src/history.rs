//! The linear history that a sequencing server keeps of a text.

use infinote_common::directory::Token;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, Revision, Timestamp, UserId};

use crate::{Chunk, Edit, Rope};

/// What one request did to the text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The revision after its edits.
    pub revision: Revision,
    /// When the server received it.
    pub time: Timestamp,
    /// Who made it.
    pub user: UserId,
    /// Its edits in order. There are none if others had done the same already.
    pub edits: Vec<Edit>,
    /// The subscription that it came from, if that can be resumed, and its index there.
    pub source: Option<(Token, u32)>,
}

impl Change {
    /// A change without a source.
    pub fn new(revision: Revision, time: Timestamp, user: UserId, edits: Vec<Edit>) -> Self {
        Self { revision, time, user, edits, source: None }
    }

    /// The revision before its edits.
    pub fn parent(&self) -> Revision {
        Revision(self.revision.0.saturating_sub(self.edits.len() as u64))
    }

    /// Reads a `<change>`.
    ///
    /// # Errors
    ///
    /// If an attribute is missing or malformed, or a child is no edit.
    pub fn read(element: &Element) -> Result<Self, Error> {
        let user = element.get("user")?;
        let mut edits = Vec::new();
        for child in element.children() {
            let at = child.get("pos")?;
            let text = Chunk::read_authored(child, user)?;
            edits.push(match child.name() {
                "insert" => Edit::Insert { at, text },
                "delete" => Edit::Delete { at, text },
                _ => return Err(ErrorCode::MISSING_OPERATION.into()),
            });
        }
        let source = element.optional("source")?.zip(element.optional("index")?);
        Ok(Self { revision: element.get("rev")?, time: element.get("time")?, user, edits, source })
    }

    /// Writes a `<change>`.
    pub fn write(&self, out: &mut Writer) {
        out.open("change")
            .attr("rev", self.revision)
            .attr("time", self.time)
            .attr("user", self.user);
        if let Some((token, index)) = self.source {
            out.attr("source", token).attr("index", index);
        }
        for edit in &self.edits {
            let name = if matches!(edit, Edit::Insert { .. }) { "insert" } else { "delete" };
            edit.text().write_authored(self.user, out.open(name).attr("pos", edit.at()));
            out.close();
        }
        out.close();
    }
}

/// The latest changes of a text, as they come with a snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// Names the history. A text that was changed behind the server's back starts another.
    pub epoch: Token,
    /// The revision of the snapshot.
    pub revision: Revision,
    /// The changes that lead up to it, oldest first, as far as they were asked for and are kept.
    pub changes: Vec<Change>,
    /// Whether edits follow as `<edits>`.
    // `infinote-server` sets it.
    #[doc(hidden)]
    pub is_compact: bool,
    /// The checksum of the text, if the snapshot has left that out.
    // `infinote-client` rebuilds the text.
    #[doc(hidden)]
    pub omitted_text: Option<u32>,
}

impl History {
    /// A history without changes.
    pub fn new(epoch: Token, revision: Revision) -> Self {
        Self { epoch, revision, changes: Vec::new(), is_compact: false, omitted_text: None }
    }

    /// The earliest revision that the changes reach back to.
    pub fn oldest(&self) -> Revision {
        self.changes.first().map_or(self.revision, Change::parent)
    }

    /// The text at `revision`, given the `latest` one.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::HISTORY_GONE`] if the changes do not cover `revision`. It also fails if they do
    /// not fit `latest`.
    pub fn text_at(&self, revision: Revision, latest: &Rope) -> Result<Rope, Error> {
        let oldest = self.oldest();
        let newest = self.revision;
        if !(oldest..=newest).contains(&revision) {
            let message =
                format!("there is no revision {revision}: the history has {oldest} to {newest}");
            return Err(Error::new(ErrorCode::HISTORY_GONE, message));
        }
        let mut text = latest.clone();
        // Each edit is one revision.
        let count = usize::try_from(newest.0 - revision.0).unwrap_or(usize::MAX);
        for edit in self.changes.iter().flat_map(|change| &change.edits).rev().take(count) {
            edit.inverse().apply(&mut text, UserId::NOBODY)?;
        }
        Ok(text)
    }
}
