//! What a server's histories and trash say about a text that it once had.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use anyhow::Result;
use infinote_client::{
    Browser, Client, ErrorCode, Extension, NodePath, Revision, RootInfo, Since, TextHistory,
    Timestamp, Url, UserId,
};
use infinote_net::Clock;

use super::agreement::{Fingerprint, Sighting};
use super::versions::Versions;

/// Whether a note has had a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Held {
    Yes,
    No,
    /// The history does not reach back far enough to tell.
    Unknown,
}

/// The times that a server's root is sure to remember.
#[derive(Clone, Debug)]
pub struct Runs {
    /// The server cannot have gone back since then.
    pub started: Timestamp,
    /// `None` if the server does not tell.
    pub clean: Option<Vec<RangeInclusive<Timestamp>>>,
}

/// What a server can tell of its past. Paths are relative to the synced folder.
pub trait Past {
    /// The server's time, or a little before. `None` if it keeps no histories.
    fn now(&self) -> Option<Timestamp>;
    fn runs(&self) -> &Runs;
    /// Whether a note has had this text at some point since then.
    async fn has_held(&mut self, path: &NodePath, text: Fingerprint, since: Since) -> Result<Held>;
    /// The text before the first change after `time`, and its revision.
    async fn text_at(&mut self, path: &NodePath, time: Timestamp) -> Result<(String, Revision)>;
    /// Whether the note, or a folder above it, is known to have been removed since `time`.
    async fn was_removed(&mut self, path: &NodePath, time: Option<Timestamp>) -> Result<bool>;
}

/// What has become of a note since it was last seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It is as it was, or has been edited.
    Continued,
    /// Somebody has removed it. Another note may have its path now.
    Removed,
    /// It is gone without a trace: purged, or moved away.
    Vanished,
    /// The server has lost it or its latest changes, as by being restored from a backup.
    WentBack,
}

/// What has become of the note that was `seen`. `current` is the text that is at its path now.
pub async fn fate(
    past: &mut impl Past,
    path: &NodePath,
    seen: Sighting,
    current: Option<Fingerprint>,
) -> Result<Fate> {
    let this_run = past.runs().started..=past.now().unwrap_or_default();
    // A server cannot go back while it runs, so only a sighting in an earlier run is in doubt.
    let earlier_time = seen.time().filter(|time| !this_run.contains(time));
    let Some(current) = current else {
        if past.was_removed(path, seen.time()).await? {
            return Ok(Fate::Removed);
        }
        // A root that does not remember running at that time is from before it.
        if let Some(time) = earlier_time
            && let Some(clean) = &past.runs().clean
            && !clean.iter().any(|run| run.contains(&time))
        {
            return Ok(Fate::WentBack);
        }
        return Ok(Fate::Vanished);
    };
    let (Some(time), Some(revision)) = (earlier_time, seen.revision()) else {
        return Ok(Fate::Continued);
    };
    if current == seen.text
        || past.has_held(path, seen.text, Since::Revision(revision)).await? != Held::No
    {
        return Ok(Fate::Continued);
    }
    // The server may have gone back, and been sent the same text by another folder.
    if past.has_held(path, seen.text, Since::Time(time)).await? == Held::Yes {
        return Ok(Fate::Continued);
    }
    Ok(if past.was_removed(path, Some(time)).await? { Fate::Removed } else { Fate::WentBack })
}

/// The text that a note which [went back](Fate::WentBack) has in common with a file, if one is known.
pub async fn ancestor(
    past: &mut impl Past,
    path: &NodePath,
    seen: Sighting,
    versions: &Versions,
) -> Result<Option<String>> {
    let (text, revision) = past.text_at(path, seen.time().unwrap_or_default()).await?;
    // A note's first text has no time. It can be newer than ours, if somebody has put it there since.
    let is_older = revision > Revision(0) || versions.had(Fingerprint::of(&text));
    Ok(is_older.then_some(text))
}

/// The [`Past`] of a real server. A note must not be open on the connection while it is asked about.
pub struct ServerPast {
    client: Client,
    top: NodePath,
    root: Option<RootInfo>,
    runs: Runs,
    clock: Clock,
    /// What our clock showed when the server's showed the end of `root.run`.
    asked_at: Timestamp,
    /// When each path was last removed.
    trash: Option<HashMap<NodePath, Timestamp>>,
}

impl ServerPast {
    pub async fn new(client: &Client, url: &Url) -> Result<Self> {
        let root = match client.root_info().await {
            Ok(root) => Some(root),
            Err(error) if error.is(ErrorCode::UNSUPPORTED) => None,
            Err(error) => return Err(error.into()),
        };
        let clock = Clock::start();
        let asked_at = clock.now();
        let runs = match &root {
            Some(root) => Runs { started: *root.run.start(), clean: Some(root.clean_runs.clone()) },
            None => Runs { started: asked_at, clean: None },
        };
        let top = url.path.clone();
        Ok(Self { client: client.clone(), top, root, runs, clock, asked_at, trash: None })
    }

    pub fn root(&self) -> Option<&RootInfo> {
        self.root.as_ref()
    }

    /// Makes the next question list the trash again.
    pub fn forget_trash(&mut self) {
        self.trash = None;
    }

    fn on_server(&self, path: &NodePath) -> NodePath {
        path.rebased(&NodePath::root(), &self.top).unwrap_or_default()
    }

    async fn history(&self, path: &NodePath, since: Since) -> Result<TextHistory> {
        Ok(self.client.history(self.on_server(path), since).await?)
    }
}

impl Past for ServerPast {
    fn now(&self) -> Option<Timestamp> {
        if !self.client.extensions().contains(Extension::History) {
            return None;
        }
        let then = self.root.as_ref().map_or(self.asked_at, |root| *root.run.end());
        Some(then + self.clock.now().since(self.asked_at))
    }

    fn runs(&self) -> &Runs {
        &self.runs
    }

    async fn has_held(
        &mut self,
        path: &NodePath,
        wanted: Fingerprint,
        since: Since,
    ) -> Result<Held> {
        if self.now().is_none() {
            return Ok(Held::Unknown);
        }
        let TextHistory { mut text, history, .. } = self.history(path, since).await?;
        // It takes the edits back one by one, from the latest.
        let mut edits = history.changes.iter().rev().flat_map(|change| change.edits.iter().rev());
        loop {
            if text.len() == wanted.len && Fingerprint::of_rope(&text) == wanted {
                return Ok(Held::Yes);
            }
            let Some(edit) = edits.next() else { break };
            edit.inverse().apply(&mut text, UserId::NOBODY)?;
        }
        let is_cut = matches!(since, Since::Revision(revision) if revision < history.oldest());
        Ok(if is_cut { Held::Unknown } else { Held::No })
    }

    async fn text_at(&mut self, path: &NodePath, time: Timestamp) -> Result<(String, Revision)> {
        let TextHistory { text, history, .. } = self.history(path, Since::Time(time)).await?;
        Ok((history.text_at(history.oldest(), &text)?.to_string(), history.oldest()))
    }

    async fn was_removed(&mut self, path: &NodePath, time: Option<Timestamp>) -> Result<bool> {
        if self.trash.is_none() && self.client.extensions().contains(Extension::Trash) {
            let entries = self.client.trash().await?;
            self.trash =
                Some(entries.into_iter().map(|entry| (entry.path, entry.removed_at)).collect());
        }
        let Some(trash) = &self.trash else { return Ok(false) };
        let on_server = self.on_server(path);
        let mut removals = super::ancestors(&on_server).filter_map(|path| trash.get(&path));
        Ok(removals.any(|removed_at| time.is_none_or(|time| *removed_at >= time)))
    }
}
