//! What is remembered of one path: the text that its file and its note last agreed on.

use std::fs::Metadata;
use std::ops::Range;
use std::time::SystemTime;

use infinote_client::{Chars, Revision, Rope, TextDigest, TextState, Timestamp};
use infinote_net::text_digest;
use serde::{Deserialize, Serialize};

/// Stands for a text. With the length, most versions in a history need no digest to be ruled out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Fingerprint {
    pub digest: TextDigest,
    pub len: Chars,
}

impl Fingerprint {
    pub fn of(text: &str) -> Self {
        Self { digest: text_digest([text]), len: Chars::of(text) }
    }

    pub fn of_rope(text: &Rope) -> Self {
        Self { digest: text_digest(text.segments().map(|segment| segment.text)), len: text.len() }
    }

    pub fn of_state(state: &TextState) -> Self {
        Self { digest: state.digest, len: Chars(state.chars) }
    }

    pub fn is_empty(self) -> bool {
        self.len == Chars(0)
    }
}

impl From<Fingerprint> for String {
    fn from(text: Fingerprint) -> Self {
        format!("{}-{}", text.digest, text.len.0)
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = std::num::ParseIntError;

    fn try_from(written: String) -> Result<Self, Self::Error> {
        let (digest, len) = written.split_once('-').unwrap_or_default();
        Ok(Self { digest: TextDigest(u128::from_str_radix(digest, 16)?), len: Chars(len.parse()?) })
    }
}

/// Names a file whatever its path. The number alone would not do, as the next new file gets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FileId {
    pub inode: u64,
    pub born: u64,
}

/// Tells cheaply that a file has not changed. Times are nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub bytes: u64,
    pub modified: u64,
    /// When anything about it last changed. Programs cannot set this back.
    pub touched: u64,
    /// `None` where the system cannot tell one file from another.
    pub id: Option<FileId>,
}

pub fn nanoseconds(time: SystemTime) -> u64 {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    since.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        let modified = file.modified().map_or(0, nanoseconds);
        let mut stamp = Self { bytes: file.len(), modified, touched: modified, id: None };
        stamp.add_unix_details(file);
        stamp
    }

    #[cfg(unix)]
    fn add_unix_details(&mut self, file: &Metadata) {
        use std::os::unix::fs::MetadataExt;

        let seconds = u64::try_from(file.ctime()).unwrap_or(0).saturating_mul(1_000_000_000);
        self.touched = seconds.saturating_add(file.ctime_nsec().unsigned_abs());
        if let Ok(born) = file.created() {
            self.id = Some(FileId { inode: file.ino(), born: nanoseconds(born) });
        }
    }

    #[cfg(not(unix))]
    fn add_unix_details(&mut self, _file: &Metadata) {}

    /// Whether nothing was written in between. A rename may have been.
    pub fn has_content_of(self, other: Self) -> bool {
        Self { touched: other.touched, ..self } == other
    }
}

/// Names a file in `.infinote/texts`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot(pub u64);

/// The last text that was written or read in a file. A save is measured against it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Base {
    pub text: Fingerprint,
    /// Its [`Versions`](super::versions::Versions) are the first `bytes` of this slot.
    pub slot: Slot,
    pub bytes: u64,
}

/// A text that the server was seen to have. It has everything that the base has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sighting {
    pub text: Fingerprint,
    revision: Option<u64>,
    /// Microseconds since 1970, by the server's clock.
    time: Option<u64>,
}

impl Sighting {
    /// A server without histories gives neither a revision nor a time.
    pub fn new(text: Fingerprint, revision: Option<Revision>, time: Option<Timestamp>) -> Self {
        Self {
            text,
            revision: revision.map(|revision| revision.0),
            time: time.map(Timestamp::as_micros),
        }
    }

    pub fn revision(self) -> Option<Revision> {
        self.revision.map(Revision)
    }

    pub fn time(self) -> Option<Timestamp> {
        self.time.map(Timestamp::from_micros)
    }
}

/// Lines that both sides changed. It counts as settled once they are changed again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Conflict {
    /// The first of them, counted from 1.
    pub line: usize,
    lines: usize,
    text: Fingerprint,
}

impl Conflict {
    /// `range` counts from 0.
    pub fn new(lines: &[&str], range: Range<usize>) -> Self {
        let text = Fingerprint::of(&lines.get(range.clone()).unwrap_or_default().concat());
        Self { line: range.start + 1, lines: range.len(), text }
    }

    /// Where the same lines are in another version, if they still are.
    pub fn find_in(&self, lines: &[&str]) -> Option<Self> {
        // Where each line starts, so that only stretches of the right length need a digest.
        let mut starts = vec![0];
        for line in lines {
            starts.push(starts[starts.len() - 1] + line.chars().count());
        }
        for (first, span) in starts.windows(self.lines.saturating_add(1)).enumerate() {
            if span[self.lines] - span[0] == self.text.len.0 as usize {
                let found = Self::new(lines, first..first + self.lines);
                if found.text == self.text {
                    return Some(found);
                }
            }
        }
        None
    }
}

/// What a file and its note were last known to have, and how the one leads to the other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Agreement {
    pub base: Base,
    pub seen: Sighting,
    /// When the server was seen to have the first of the base's versions, as in a sighting.
    first_seen: Option<u64>,
    /// The file's, when it last held the base.
    pub stamp: Option<Stamp>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_executable: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conflicts: Vec<Conflict>,
}

impl Agreement {
    pub fn new(base: Base, seen: Sighting, stamp: Option<Stamp>) -> Self {
        Self {
            base,
            seen,
            first_seen: seen.time,
            stamp,
            is_executable: false,
            conflicts: Vec::new(),
        }
    }

    /// Whether some of the base's versions are older than `time`.
    pub fn reaches_before(&self, time: Timestamp) -> bool {
        self.first_seen.is_some_and(|first| first < time.as_micros())
    }

    /// Takes over from `former` what outlasts a change of the text, which is `text` now.
    pub fn after(mut self, former: Option<&Self>, text: &str) -> Self {
        /// Each takes a search through the text.
        const MOST_CONFLICTS: usize = 50;
        let Some(former) = former else { return self };
        self.is_executable = former.is_executable;
        if self.base.slot == former.base.slot {
            self.first_seen = former.first_seen;
        }
        if !former.conflicts.is_empty() {
            let lines: Vec<&str> = text.split_inclusive('\n').collect();
            for conflict in former.conflicts.iter().take(MOST_CONFLICTS) {
                self.conflicts.extend(conflict.find_in(&lines));
            }
        }
        self
    }
}

/// A change that is about to be made, with what holds once it has been. After a kill, the file or the
/// server shows whether it was.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Intent {
    Write(Box<Agreement>),
    /// Its sighting has the text that the server is to have, and the revision before.
    Send(Box<Agreement>),
}

/// All that is remembered of a path.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agreed: Option<Agreement>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub intent: Option<Intent>,
}

impl Record {
    /// The slots that it needs.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        let intended = match &self.intent {
            Some(Intent::Write(next) | Intent::Send(next)) => Some(next.base.slot),
            None => None,
        };
        let agreed = self.agreed.as_ref().map(|agreed| agreed.base.slot);
        agreed.into_iter().chain(intended)
    }
}
