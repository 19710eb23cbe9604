//! What has become of folders since nodes were removed from them.
//!
//! An entry of the trash stays with its folder, and under its permissions, when that is renamed,
//! removed or restored. Rewriting the entries would let one rename cost as much as the whole trash.
//! So the steps are noted instead, and replayed on a label when it is read.
//!
//! It is stored as `<trail version="1" horizon>`, with `<moved at from to>`, `<restored at of to>`
//! and `<removed at path>`, which has a `<folder path>` for each removed folder that had sheets.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use infinote_common::acl::Acl;
use infinote_common::directory::NodeTree;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, NodeId, NodePath, Timestamp, TrashId};

use super::label::{Label, read_sheets, read_versioned, write_sheets};
use crate::storage::{Storage, Trash};

const MOST_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(super) enum Step {
    Moved { from: NodePath, to: NodePath },
    Removed { path: NodePath, sheets: BTreeMap<NodePath, Acl> },
    Restored { of: TrashId, to: NodePath },
}

impl Step {
    pub fn removal(tree: &NodeTree, top: NodeId) -> Result<Self, Error> {
        let mut sheets = BTreeMap::new();
        let mut waiting = vec![tree.get(top)?];
        while let Some(folder) = waiting.pop() {
            if !folder.acl().is_empty() {
                sheets.insert(tree.path(folder.id())?, folder.acl().clone());
            }
            waiting.extend(tree.children(folder.id()).filter(|child| child.is_folder()));
        }
        Ok(Self::Removed { path: tree.path(top)?, sheets })
    }

    fn write(&self, at: TrashId) -> String {
        let mut out = Writer::new();
        match self {
            Self::Moved { from, to } => {
                out.open("moved")
                    .attr("at", at)
                    .attr("from", from.as_str())
                    .attr("to", to.as_str());
            }
            Self::Restored { of, to } => {
                out.open("restored").attr("at", at).attr("of", *of).attr("to", to.as_str());
            }
            Self::Removed { path, sheets } => {
                out.open("removed").attr("at", at).attr("path", path.as_str());
                for (folder, acl) in sheets {
                    write_sheets(acl, out.open("folder").attr("path", folder.as_str()));
                }
            }
        }
        out.close();
        out.into_string()
    }

    fn read(element: &Element) -> Result<Self, Error> {
        let path = |element: &Element, name| element.get::<String>(name)?.parse::<NodePath>();
        Ok(match element.name() {
            "moved" => Self::Moved { from: path(element, "from")?, to: path(element, "to")? },
            "restored" => Self::Restored { of: element.get("of")?, to: path(element, "to")? },
            _ => {
                let mut sheets = BTreeMap::new();
                for folder in element.children() {
                    sheets.insert(path(folder, "path")?, read_sheets(folder)?);
                }
                Self::Removed { path: path(element, "path")?, sheets }
            }
        })
    }
}

#[derive(Clone, Debug)]
struct Noted {
    /// From the same count as the ids of entries.
    at: TrashId,
    step: Step,
    xml: String,
}

#[derive(Clone, Debug)]
pub(super) struct Trail {
    steps: VecDeque<Noted>,
    bytes: usize,
    /// Steps up to this one have been dropped.
    horizon: TrashId,
    /// The newest entry that there has been since the start. Until there is one, nothing is noted.
    newest_entry: Option<TrashId>,
    /// The latest id that an entry or a step has been given.
    last_id: TrashId,
    /// In a shared store it changes only by the texts that are written with a change.
    is_shared: bool,
    pub is_stored: bool,
    /// Keeps an older text from being stored after a newer one.
    pub storing: Arc<tokio::sync::Mutex<()>>,
}

impl Trail {
    /// Reads the stored trail. This blocks.
    pub fn load(storage: &dyn Storage) -> Result<Self, Error> {
        let mut trail = Self {
            steps: VecDeque::new(),
            bytes: 0,
            horizon: TrashId(0),
            newest_entry: None,
            last_id: TrashId(0),
            is_shared: false,
            is_stored: true,
            storing: Arc::default(),
        };
        let Some(trash) = storage.trash() else { return Ok(trail) };
        trail.newest_entry = trash.ids()?.into_iter().max();
        let read = trail.read_from(trash);
        trail.finish_reading(read);
        Ok(trail)
    }

    pub fn shared(self) -> Self {
        Self { is_shared: true, ..self }
    }

    /// Takes the text that is in a shared store now.
    pub fn replace(&mut self, text: &str) {
        self.steps.clear();
        self.bytes = 0;
        let read = self.read(text);
        self.finish_reading(read);
    }

    /// The text to store with a change, which has one step more and none from before `oldest`.
    pub fn text_with(&self, at: TrashId, step: Step, oldest: Timestamp) -> String {
        let mut trail = self.clone();
        trail.forget_before(TrashId(oldest.as_micros()));
        trail.push(at, step);
        trail.write()
    }

    fn finish_reading(&mut self, read: Result<(), Error>) {
        if let Err(error) = read {
            tracing::error!(%error, "cannot read where the trash's folders have gone");
            // No entry from before can be followed.
            self.horizon = TrashId(self.latest().0.saturating_add(1));
        }
        self.last_id = self.last_id.max(self.latest());
    }

    fn read_from(&mut self, trash: &dyn Trash) -> Result<(), Error> {
        match trash.trail()? {
            Some(text) => self.read(&text),
            None => Ok(()),
        }
    }

    fn read(&mut self, text: &str) -> Result<(), Error> {
        let stored = read_versioned(text)?;
        self.horizon = stored.get("horizon")?;
        for step in stored.children() {
            self.push(step.get("at")?, Step::read(step)?);
        }
        Ok(())
    }

    fn write(&self) -> String {
        let mut out = Writer::new();
        out.open("trail").attr("version", 1).attr("horizon", self.horizon);
        for noted in &self.steps {
            out.raw(&noted.xml);
        }
        out.close();
        out.into_string()
    }

    /// A new id must be greater than this, even if the clock has been set back.
    fn latest(&self) -> TrashId {
        let mut latest = self.horizon.max(self.newest_entry.unwrap_or(TrashId(0)));
        for noted in &self.steps {
            latest = latest.max(noted.at);
        }
        latest
    }

    /// The text to store, or `None` if the stored one is up to date.
    pub fn take_unstored(&mut self) -> Option<String> {
        if self.is_stored || self.is_shared {
            return None;
        }
        self.is_stored = true;
        Some(self.write())
    }

    /// The time in microseconds, so that an entry's age is known without reading it.
    pub fn new_id(&mut self, now: Timestamp) -> TrashId {
        self.last_id = TrashId(now.as_micros().max(self.last_id.0.saturating_add(1)));
        self.last_id
    }

    /// Notes a step under a new id.
    pub fn note_now(&mut self, now: Timestamp, step: Step) {
        let at = self.new_id(now);
        self.note(at, step);
    }

    pub fn add_entry(&mut self, id: TrashId) {
        self.newest_entry = self.newest_entry.max(Some(id));
        // Another server's clock may be ahead.
        self.last_id = self.last_id.max(id);
    }

    pub fn is_needed(&self) -> bool {
        self.newest_entry.is_some()
    }

    pub fn note(&mut self, at: TrashId, step: Step) {
        if self.is_needed() && !self.is_shared {
            self.push(at, step);
            self.is_stored = false;
        }
    }

    fn push(&mut self, at: TrashId, step: Step) {
        let xml = step.write(at);
        self.bytes += xml.len();
        self.steps.push_back(Noted { at, step, xml });
        while self.bytes > MOST_BYTES {
            self.drop_oldest();
        }
    }

    fn drop_oldest(&mut self) {
        let Some(noted) = self.steps.pop_front() else { return };
        self.bytes -= noted.xml.len();
        self.horizon = self.horizon.max(noted.at);
        self.is_stored = false;
    }

    pub fn forget_before(&mut self, oldest: TrashId) {
        while self.steps.front().is_some_and(|noted| noted.at < oldest) {
            self.drop_oldest();
        }
    }

    /// The label with its node's place as it is now.
    pub fn follow(&self, label: &Label) -> Label {
        let mut label = label.clone();
        let id = label.entry.id;
        if id < self.horizon {
            label.lose_track();
        }
        for Noted { at, step, .. } in self.steps.iter().filter(|noted| noted.at > id) {
            match step {
                Step::Moved { from, to } => label.follow_move(from, to),
                Step::Removed { path, sheets } => label.follow_removal(*at, path, sheets),
                Step::Restored { of, to } => label.follow_restoring(*of, to),
            }
        }
        label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = concat!(
        r#"<trail version="1" horizon="2"><moved at="3" from="/a" to="/b"/>"#,
        r#"<removed at="4" path="/b"><folder path="/b/c">"#,
        r#"<sheet id="ada" can-explore-node="no"/></folder></removed>"#,
        r#"<restored at="5" of="4" to="/d"/></trail>"#,
    );

    fn version_1() -> Trail {
        let mut trail = Trail {
            steps: VecDeque::new(),
            bytes: 0,
            horizon: TrashId(0),
            newest_entry: Some(TrashId(2)),
            last_id: TrashId(0),
            is_shared: false,
            is_stored: true,
            storing: Arc::default(),
        };
        trail.read(VERSION_1).unwrap();
        trail
    }

    fn label() -> Label {
        let text = r#"<removed version="1" id="2" path="/a/c/n" type="InfText" time="2" height="1">
            <above/><above/><own/><rights/></removed>"#;
        Label::read(text).unwrap()
    }

    #[test]
    fn version_1_is_read_whole() {
        let trail = version_1();
        assert_eq!(trail.write(), VERSION_1);
        let followed = trail.follow(&label());
        assert_eq!(followed.entry.path.as_str(), "/d/c/n");
        assert!(!followed.is_astray());
    }

    #[test]
    fn it_stays_small_and_knows_what_it_has_forgotten() {
        let mut trail = version_1();
        let long: NodePath = format!("/{}", "x".repeat(250)).parse().unwrap();
        for at in 6..5000 {
            trail.note(TrashId(at), Step::Moved { from: long.clone(), to: long.clone() });
        }
        assert!(trail.write().len() < MOST_BYTES + 100);
        assert!(trail.follow(&label()).is_astray());
    }
}
