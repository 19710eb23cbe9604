//! A text's ETag.

use std::fmt;

use infinote_client::Revision;
use infinote_net::text_digest;

/// A revision, and a digest of the text. Revisions repeat when another note takes the path, or a
/// backup is restored, and the digest tells those apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version {
    pub revision: Revision,
    /// `None` if the caller has given a bare revision.
    digest: Option<u64>,
}

impl Version {
    pub fn of(revision: Revision, text: &str) -> Self {
        Self { revision, digest: Some((text_digest([text]).0 >> 64) as u64) }
    }

    /// Takes it with or without its quotes, and as weakened by a proxy that compresses.
    pub fn parse(tag: &str) -> Option<Self> {
        let tag = tag.trim_start_matches("W/").trim_matches('"');
        let (revision, digest) = match tag.split_once('-') {
            Some((revision, digest)) => (revision, Some(u64::from_str_radix(digest, 16).ok()?)),
            None => (tag, None),
        };
        Some(Self { revision: Revision(revision.parse().ok()?), digest })
    }

    /// Whether a caller who gives this means `actual`.
    pub fn names(self, actual: Self) -> bool {
        self.revision == actual.revision && (self.digest.is_none() || self.digest == actual.digest)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}-{:016x}\"", self.revision, self.digest.unwrap_or_default())
    }
}
