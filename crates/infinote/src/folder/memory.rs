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

/// What a store has of the index that has not been read yet.
pub enum Unread {
    /// It is another index, or the first look at it. An empty one does not exist.
    All(Vec<u8>),
    More(Vec<u8>),
}

/// Where the bytes of a [`Memory`] are kept: in files, or in a simulation.
pub trait MemoryStore: Send + Sync {
    fn read_index(&mut self) -> Result<Unread>;
    fn append_index(&mut self, lines: &[u8]) -> Result<()>;
    /// Replaces the index atomically and durably.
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

/// What is remembered of a folder. Each change is appended to the index before it counts.
pub struct Memory {
    store: Box<dyn MemoryStore>,
    pairing: Option<Pairing>,
    records: BTreeMap<NodePath, Record>,
    /// How many lines the index has.
    lines: usize,
    /// Slots that the index on the disk may still name.
    unused: Vec<Slot>,
}

impl Memory {
    pub fn load(store: Box<dyn MemoryStore>) -> Result<Self> {
        let mut memory =
            Self { store, pairing: None, records: BTreeMap::new(), lines: 0, unused: Vec::new() };
        memory.refresh()?;
        Ok(memory)
    }

    /// Reads what other processes have written.
    pub fn refresh(&mut self) -> Result<()> {
        match self.store.read_index()? {
            Unread::More(bytes) => self.apply_lines(&bytes),
            Unread::All(bytes) => {
                self.records.clear();
                self.lines = 0;
                if bytes.is_empty() {
                    self.pairing = None;
                    return Ok(());
                }
                let end = bytes.iter().position(|byte| *byte == b'\n').unwrap_or(bytes.len());
                let (header, lines) = bytes.split_at(end);
                self.pairing = Some(read_header(header)?);
                self.apply_lines(lines);
            }
        }
        Ok(())
    }

    /// Lines that are torn or empty are passed over.
    fn apply_lines(&mut self, bytes: &[u8]) {
        for line in bytes.split(|byte| *byte == b'\n') {
            if let Ok(line) = serde_json::from_slice::<Line>(line) {
                self.apply(line);
            }
        }
    }

    fn apply(&mut self, line: Line) {
        self.lines += 1;
        if let Some(from) = line.from
            && let Ok(from) = from.parse::<NodePath>()
        {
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
        self.store.append_index(&bytes)?;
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

    /// Replaces the index by one with a line for each record.
    fn rewrite(&mut self) -> Result<()> {
        let Some(pairing) = self.pairing.clone() else { return Ok(()) };
        let mut bytes = serde_json::to_vec(&Header { version: FORMAT, pairing })?;
        for (path, record) in &self.records {
            Line { path: path.to_string(), from: None, record: record.clone() }
                .write(&mut bytes)?;
        }
        // The slots first, as the new index names them.
        self.store.sync()?;
        self.store.replace_index(&bytes)?;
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
        // All that start with the same characters are together, and `/a b` sorts among `/a/…`.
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

    /// Sets or forgets what was agreed on for a path. This also ends an intent.
    pub fn agree(&mut self, path: &NodePath, agreed: Option<Agreement>) -> Result<()> {
        self.set(path, Record { agreed, intent: None })
    }

    /// Records a change that is about to be made.
    pub fn intend(&mut self, path: &NodePath, intent: Intent) -> Result<()> {
        self.set(path, Record { agreed: self.agreed(path).cloned(), intent: Some(intent) })
    }

    pub fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<()> {
        let Some(record) = self.records.get(from).cloned() else { return Ok(()) };
        self.append(Line { path: to.to_string(), from: Some(from.to_string()), record })
    }

    /// The versions of a base. `None` if they are lost, as they can be after a power cut.
    pub fn versions(&self, base: &Base) -> Option<Versions> {
        let bytes = self.store.read_slot(base.slot)?;
        let len = usize::try_from(base.bytes).ok()?;
        let versions = Versions::read(bytes.get(..len)?)?;
        if Fingerprint::of(&versions.latest()) != base.text {
            return None;
        }
        Some(versions)
    }

    /// Stores a text that has been saved, in a file that had `earlier` versions.
    pub fn store_save(&mut self, text: &str, earlier: Option<&Versions>) -> Result<Base> {
        self.store_versions(&Versions::of_save(text, earlier), Fingerprint::of(text))
    }

    fn store_versions(&mut self, versions: &Versions, text: Fingerprint) -> Result<Base> {
        let slot = self.store.new_slot();
        let bytes = versions.write();
        self.store.write_slot(slot, 0, &bytes)?;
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
            base = self.store_versions(&versions, base.text)?;
        }
        let step = Versions::write_step(old, new);
        if self.store.write_slot(base.slot, base.bytes, &step).is_err() {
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
        self.store.sync()?;
        for slot in self.unused.drain(..) {
            self.store.remove_slot(slot);
        }
        Ok(())
    }

    /// Frees the slots that a kill has left. No other process may be at work in the folder.
    pub fn sweep(&mut self) {
        let used: HashSet<Slot> = self.records.values().flat_map(Record::slots).collect();
        self.unused.extend(self.store.slots().into_iter().filter(|slot| !used.contains(slot)));
    }
}

fn read_header(line: &[u8]) -> Result<Pairing> {
    let damaged = ".infinote/index is damaged; `infinote sync --pair-anew` starts afresh";
    let Version { version } = serde_json::from_slice(line).context(damaged)?;
    ensure!(version == FORMAT, ".infinote/index has version {version}, and needs a newer infinote");
    Ok(serde_json::from_slice::<Header>(line).context(damaged)?.pairing)
}
