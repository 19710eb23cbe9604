//! What a program needs to keep a copy of many texts without opening them.

use std::fmt;
use std::ops::RangeInclusive;

use super::Token;
use crate::xml::{Element, FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode, NodeId, Revision, Timestamp};

/// The first half of the SHA-256 of a text's UTF-8. It is written as 32 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TextDigest(pub u128);

impl fmt::Display for TextDigest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

impl FromAttribute for TextDigest {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        Token::from_attribute(value).map(|token| Self(token.0))
    }
}

impl ToAttribute for TextDigest {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(&self.to_string());
    }
}

/// Enough of a text to tell whether a copy of it is up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextState {
    /// The note.
    pub id: NodeId,
    /// The digest of its text.
    pub digest: TextDigest,
    /// Its length in characters.
    pub chars: u32,
    /// Its revision.
    pub revision: Revision,
    /// Whether a file that holds it should be executable.
    pub is_executable: bool,
}

impl TextState {
    /// The most texts that one request can ask about.
    pub const MOST_PER_REQUEST: usize = 1000;

    /// The state of a text that is not executable.
    pub fn new(id: NodeId, digest: TextDigest, chars: u32, revision: Revision) -> Self {
        Self { id, digest, chars, revision, is_executable: false }
    }

    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        Ok(Self {
            id: element.get("id")?,
            digest: element.get("digest")?,
            chars: element.get("len")?,
            revision: element.get("rev")?,
            is_executable: element.optional("executable")?.unwrap_or(false),
        })
    }

    pub(super) fn write(&self, out: &mut Writer) {
        out.open("text").attr("id", self.id).attr("digest", self.digest);
        out.attr("len", self.chars).attr("rev", self.revision);
        if self.is_executable {
            out.attr("executable", true);
        }
        out.close();
    }
}

/// Which root a server has, and which times that root is known to remember. All times are by the
/// server's clock.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RootInfo {
    /// A random number that the root stores, and that its backups and copies have too.
    pub id: Token,
    /// From the start of the server until now.
    pub run: RangeInclusive<Timestamp>,
    /// The latest earlier runs that ended with everything stored, oldest first.
    pub clean_runs: Vec<RangeInclusive<Timestamp>>,
}

impl RootInfo {
    /// A root without earlier runs.
    pub fn new(id: Token, run: RangeInclusive<Timestamp>) -> Self {
        Self { id, run, clean_runs: Vec::new() }
    }

    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        let id = element.get("id")?;
        let run = element.get("start")?..=element.get("now")?;
        let mut root = Self::new(id, run);
        for run in element.children_named("run") {
            root.clean_runs.push(run.get("start")?..=run.get("end")?);
        }
        Ok(root)
    }

    pub(super) fn write(&self, out: &mut Writer) {
        out.attr("id", self.id).attr("start", self.run.start()).attr("now", self.run.end());
        for run in &self.clean_runs {
            out.open("run").attr("start", run.start()).attr("end", run.end()).close();
        }
    }
}
