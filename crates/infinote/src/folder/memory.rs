//! The records of all paths of a folder, and their versions.
//!
//! The *index* is a line of JSON with the format's version and the [`Pairing`], and then a line for
//! each change of a record. The last line for a path holds. A line that a crash tore is passed over,
//! which is safe: a change is made only after its [`Intent`] is there.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, ensure};
use infinote_common::NodePath;
use serde::{Deserialize, Serialize};

use super::agreement::{Agreement, Base, Fingerprint, Intent, Record, Slot};
use super::pairing::Pairing;
use super::versions::Versions;

const FORMAT: u32 = 1;

/// What a shelf has of the index that has not been read yet.
pub enum Unread {
    /// It is another index, or the first look at it. An empty one does not exist.
    All(Vec<u8>),
    More(Vec<u8>),
}

/// Where the bytes are kept.
pub trait Shelf: Send + Sync {
    fn read_index(&mut self) -> Result<Unread>;
    fn append_index(&mut self, lines: &[u8]) -> Result<()>;
    /// Atomically and durably.
    fn replace_index(&mut self, content: &[u8]) -> Result<()>;
    fn read_slot(&self, slot: Slot) -> Option<Vec<u8>>;
    /// Cuts the slot to `at` bytes and appends. At 0 it is made if need be.
    fn write_slot(&mut self, slot: Slot, at: u64, bytes: &[u8]) -> Result<()>;
    fn remove_slot(&mut self, slot: Slot);
    fn slots(&self) -> Vec<Slot>;
    fn new_slot(&mut self) -> Slot;
    /// Makes what has been written durable.
    fn sync(&mut self) -> Result<()>;
}

#[derive(Deserialize)]
struct Version {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    pairing: Pairing,
}

#[derive(Serialize, Deserialize)]
struct Line {
    path: String,
    /// The record was at this path, which has none now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    from: Option<String>,
    record: Record,
}

impl Line {
    /// It starts with a line end, so that it is whole after a torn one.
    fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        out.push(b'\n');
        Ok(serde_json::to_writer(out, self)?)
    }
}

pub struct Memory {
    shelf: Box<dyn Shelf>,
    pairing: Option<Pairing>,
    records: BTreeMap<NodePath, Record>,
    /// How many lines the index has.
    lines: usize,
    /// Slots that the index on the disk may still name.
    unused: Vec<Slot>,
}

impl Memory {
    pub fn load(shelf: Box<dyn Shelf>) -> Result<Self> {
        let mut memory =
            Self { shelf, pairing: None, records: BTreeMap::new(), lines: 0, unused: Vec::new() };
        memory.refresh()?;
        Ok(memory)
    }

    /// Reads what other processes have written.
    pub fn refresh(&mut self) -> Result<()> {
        let (bytes, is_all) = match self.shelf.read_index()? {
            Unread::All(bytes) => (bytes, true),
            Unread::More(bytes) => (bytes, false),
        };
        let mut lines = bytes.split(|byte| *byte == b'\n');
        if is_all {
            self.records.clear();
            self.lines = 0;
            self.pairing = match lines.next() {
                Some(header) if !bytes.is_empty() => Some(read_header(header)?),
                _ => None,
            };
        }
        for line in lines {
            if let Ok(line) = serde_json::from_slice::<Line>(line) {
                self.apply(line);
            }
        }
        Ok(())
    }

    fn apply(&mut self, line: Line) {
        self.lines += 1;
        if let Some(Ok(from)) = line.from.map(|from| from.parse::<NodePath>()) {
            self.records.remove(&from);
        }
        let Ok(path) = line.path.parse() else { return };
        if line.record == Record::default() {
            self.records.remove(&path);
        } else {
            self.records.insert(path, line.record);
        }
    }

    fn append(&mut self, line: Line) -> Result<()> {
        let mut bytes = Vec::new();
        line.write(&mut bytes)?;
        self.shelf.append_index(&bytes)?;
        self.apply(line);
        Ok(())
    }

    /// `None` if the folder has never been synced.
    pub fn pairing(&self) -> Option<&Pairing> {
        self.pairing.as_ref()
    }

    /// Sets the pairing, and keeps the records.
    pub fn pair(&mut self, pairing: Pairing) -> Result<()> {
        if self.pairing.as_ref() == Some(&pairing) {
            return Ok(());
        }
        self.pairing = Some(pairing);
        self.rewrite()
    }

    /// Starts afresh with these records.
    pub fn pair_anew(
        &mut self,
        pairing: Pairing,
        agreed: Vec<(NodePath, Agreement)>,
    ) -> Result<()> {
        self.pairing = Some(pairing);
        self.records.clear();
        for (path, agreed) in agreed {
            self.records.insert(path, Record { agreed: Some(agreed), intent: None });
        }
        self.rewrite()
    }

    fn rewrite(&mut self) -> Result<()> {
        let Some(pairing) = self.pairing.clone() else { return Ok(()) };
        let mut bytes = serde_json::to_vec(&Header { version: FORMAT, pairing })?;
        for (path, record) in &self.records {
            Line { path: path.to_string(), from: None, record: record.clone() }
                .write(&mut bytes)?;
        }
        self.shelf.sync()?;
        self.shelf.replace_index(&bytes)?;
        self.lines = self.records.len();
        Ok(())
    }

    pub fn record(&self, path: &NodePath) -> Option<&Record> {
        self.records.get(path)
    }

    pub fn agreed(&self, path: &NodePath) -> Option<&Agreement> {
        self.records.get(path)?.agreed.as_ref()
    }

    pub fn count(&self) -> usize {
        self.records.len()
    }

    /// The paths with a record at or below `top`.
    pub fn paths_below(&self, top: &NodePath) -> Vec<NodePath> {
        let mut paths = Vec::new();
        for (path, _) in self.records.range(top..) {
            if !path.as_str().starts_with(top.as_str()) {
                break;
            }
            if path.starts_with(top) {
                paths.push(path.clone());
            }
        }
        paths
    }

    fn set(&mut self, path: &NodePath, record: Record) -> Result<()> {
        let former = self.records.get(path).cloned().unwrap_or_default();
        if former == record {
            return Ok(());
        }
        let used: Vec<Slot> = record.slots().collect();
        self.append(Line { path: path.to_string(), from: None, record })?;
        self.unused.extend(former.slots().filter(|slot| !used.contains(slot)));
        Ok(())
    }

    /// This also ends an intent.
    pub fn agree(&mut self, path: &NodePath, agreed: Option<Agreement>) -> Result<()> {
        self.set(path, Record { agreed, intent: None })
    }

    pub fn intend(&mut self, path: &NodePath, intent: Intent) -> Result<()> {
        self.set(path, Record { agreed: self.agreed(path).cloned(), intent: Some(intent) })
    }

    pub fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<()> {
        let Some(record) = self.records.get(from).cloned() else { return Ok(()) };
        self.append(Line { path: to.to_string(), from: Some(from.to_string()), record })
    }

    /// `None` if they are lost, as they can be after a power cut.
    pub fn versions(&self, base: &Base) -> Option<Versions> {
        let bytes = self.shelf.read_slot(base.slot)?;
        let versions = Versions::read(bytes.get(..usize::try_from(base.bytes).ok()?)?)?;
        (Fingerprint::of(&versions.latest()) == base.text).then_some(versions)
    }

    /// Stores a text that has been saved, in a file that had `earlier` versions.
    pub fn store_save(&mut self, text: &str, earlier: Option<&Versions>) -> Result<Base> {
        self.store(&Versions::of_save(text, earlier), Fingerprint::of(text))
    }

    fn store(&mut self, versions: &Versions, text: Fingerprint) -> Result<Base> {
        let slot = self.shelf.new_slot();
        let bytes = versions.write();
        self.shelf.write_slot(slot, 0, &bytes)?;
        Ok(Base { text, slot, bytes: bytes.len() as u64 })
    }

    /// Stores a text that is to be written over `old`, which is the text of `base`.
    pub fn store_write(&mut self, base: &Base, old: &str, new: &str) -> Result<Base> {
        /// What the versions may take beyond a few times the text. It is enough for an hour of typing.
        const SPARE_BYTES: usize = 1 << 20;
        let mut base = *base;
        if base.bytes > (SPARE_BYTES + 4 * old.len()) as u64 {
            let mut versions = self.versions(&base).unwrap_or_else(|| Versions::of_save(old, None));
            versions.thin_out();
            base = self.store(&versions, base.text)?;
        }
        let step = Versions::write_step(old, new);
        if self.shelf.write_slot(base.slot, base.bytes, &step).is_err() {
            return self.store_save(new, None);
        }
        Ok(Base {
            text: Fingerprint::of(new),
            slot: base.slot,
            bytes: base.bytes + step.len() as u64,
        })
    }

    /// Makes everything durable, and frees what is no longer needed.
    pub fn flush(&mut self) -> Result<()> {
        if self.lines > 1000 + 2 * self.records.len() {
            self.rewrite()?;
        }
        self.shelf.sync()?;
        for slot in self.unused.drain(..) {
            self.shelf.remove_slot(slot);
        }
        Ok(())
    }

    /// Frees the slots that a kill has left. No other process may be at work in the folder.
    pub fn sweep(&mut self) {
        let used: HashSet<Slot> = self.records.values().flat_map(Record::slots).collect();
        self.unused.extend(self.shelf.slots().into_iter().filter(|slot| !used.contains(slot)));
    }
}

fn read_header(line: &[u8]) -> Result<Pairing> {
    let damaged = ".infinote/index is damaged; `infinote sync --pair-anew` starts afresh";
    let Version { version } = serde_json::from_slice(line).context(damaged)?;
    ensure!(version == FORMAT, ".infinote/index has version {version}, and needs a newer infinote");
    Ok(serde_json::from_slice::<Header>(line).context(damaged)?.pairing)
}
