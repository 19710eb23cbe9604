//! The state of the simulation, and what has to hold in it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use infinote_common::{NodePath, Timestamp};

use crate::folder::agreement::{FileId, Slot, Stamp};

#[derive(Clone, Debug)]
pub struct Note {
    pub id: u64,
    /// Its history. The first text has no time, as on the real server.
    pub versions: Vec<(Timestamp, String)>,
    pub is_executable: bool,
}

impl Note {
    pub fn text(&self) -> &str {
        &self.versions.last().unwrap().1
    }
}

/// What a backup has.
#[derive(Clone, Default)]
pub struct Root {
    pub notes: BTreeMap<NodePath, Note>,
    pub trash: Vec<(NodePath, Timestamp, Note)>,
    pub clean_runs: Vec<RangeInclusive<Timestamp>>,
}

#[derive(Clone, Debug)]
pub struct File {
    pub text: String,
    pub stamp: Stamp,
    pub is_executable: bool,
    /// What its writer will have put there when it closes it.
    pub to_come: Option<String>,
}

/// What outlasts a process, and how long the process has left.
#[derive(Default)]
pub struct Stored {
    pub index: Vec<u8>,
    pub slots: HashMap<Slot, Vec<u8>>,
    pub last_slot: u64,
    pub calls_left: Option<u32>,
}

#[derive(Default)]
pub struct Folder {
    pub files: BTreeMap<NodePath, File>,
    pub kept: Vec<String>,
    /// What an editor has loaded.
    pub buffer: Option<(NodePath, String)>,
    pub stored: Arc<Mutex<Stored>>,
    /// What its `sync` has been told on this connection.
    pub changes: BTreeSet<NodePath>,
    pub formerly: HashMap<u64, Vec<NodePath>>,
    pub removed: BTreeSet<NodePath>,
    pub is_idle: bool,
}

impl Folder {
    pub fn kill_after(&mut self, calls: u32) {
        self.stored.lock().unwrap().calls_left.get_or_insert(calls);
    }

    pub fn is_dead(&self) -> bool {
        self.stored.lock().unwrap().calls_left == Some(0)
    }

    pub fn revive(&mut self) {
        self.is_idle = false;
        self.stored.lock().unwrap().calls_left = None;
    }
}

/// Whether a text can be at `path` among these.
pub fn is_free<T>(texts: &BTreeMap<NodePath, T>, path: &NodePath) -> bool {
    !texts.keys().any(|other| other.starts_with(path) || path.starts_with(other))
}

pub struct World {
    pub random: fastrand::Rng,
    pub origin: Instant,
    pub clock: Duration,
    counter: u64,
    pub root: Root,
    pub backup: Option<Root>,
    /// When the server started. `None` while it is down.
    pub started: Option<Timestamp>,
    pub folders: [Folder; 2],
    /// Whether people act in the middle of a step.
    pub is_hectic: bool,
    pub words: HashSet<String>,
    /// The lines that were saved, but for those that people or a restore destroyed before they were
    /// anywhere else.
    pub owed: BTreeSet<String>,
    is_logging: bool,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut world = Self {
            random: fastrand::Rng::with_seed(seed),
            origin: Instant::now(),
            clock: Duration::from_secs(1),
            counter: 0,
            root: Root::default(),
            backup: None,
            started: None,
            folders: Default::default(),
            is_hectic: false,
            words: HashSet::new(),
            owed: BTreeSet::new(),
            is_logging: std::env::var_os("INFINOTE_SEED").is_some(),
        };
        world.started = Some(world.tick());
        world
    }

    /// The story of a run is printed when its seed is picked.
    pub fn log(&self, line: impl FnOnce() -> String) {
        if self.is_logging {
            println!("{}", line());
        }
    }

    pub fn number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    pub fn now(&self) -> Timestamp {
        Timestamp::default() + self.clock
    }

    /// A time after all that has happened.
    pub fn tick(&mut self) -> Timestamp {
        self.clock += Duration::from_micros(1);
        self.now()
    }

    /// Writes a file in place, or else a new one that takes the name.
    pub fn put_file(
        &mut self,
        index: usize,
        path: &NodePath,
        text: &str,
        is_in_place: bool,
    ) -> Stamp {
        let number = self.number();
        let former = self.folders[index].files.get(path);
        let own_id = former.filter(|_| is_in_place).and_then(|file| file.stamp.id);
        let id = own_id.or(Some(FileId { inode: number, born: number }));
        let stamp = Stamp { bytes: text.len() as u64, modified: number, touched: number, id };
        let is_executable = former.is_some_and(|file| file.is_executable);
        let folder = &mut self.folders[index];
        folder
            .files
            .insert(path.clone(), File { text: text.into(), stamp, is_executable, to_come: None });
        folder.changes.insert(path.clone());
        stamp
    }

    pub fn tell_all(&mut self, path: &NodePath) {
        for folder in &mut self.folders {
            folder.changes.insert(path.clone());
        }
    }

    pub fn create_note(&mut self, path: &NodePath, text: &str) {
        let versions = vec![(Timestamp::default(), text.into())];
        let note = Note { id: self.number(), versions, is_executable: false };
        self.root.notes.insert(path.clone(), note);
        self.tell_all(path);
    }

    pub fn edit_note(&mut self, path: &NodePath, text: &str) {
        let now = self.tick();
        self.root.notes.get_mut(path).unwrap().versions.push((now, text.into()));
        self.tell_all(path);
    }

    pub fn remove_note(&mut self, path: &NodePath) {
        let now = self.tick();
        let Some(note) = self.root.notes.remove(path) else { return };
        self.root.trash.push((path.clone(), now, note));
        for folder in &mut self.folders {
            folder.removed.insert(path.clone());
        }
        self.tell_all(path);
    }

    /// Moves a note or a folder, and tells whether it could.
    pub fn move_notes(&mut self, from: &NodePath, to: &NodePath) -> bool {
        if !is_free(&self.root.notes, to) {
            return false;
        }
        let moving: Vec<_> =
            self.root.notes.extract_if(.., |path, _| path.starts_with(from)).collect();
        let has_moved = !moving.is_empty();
        for (path, note) in moving {
            for folder in &mut self.folders {
                folder.formerly.entry(note.id).or_default().push(path.clone());
                folder.removed.insert(path.clone());
            }
            self.root.notes.insert(path.rebased(from, to).unwrap(), note);
        }
        self.tell_all(from);
        self.tell_all(to);
        has_moved
    }

    /// Every text that the server or a kept copy has.
    fn safe_texts(&self) -> impl Iterator<Item = &str> {
        let notes = self.root.notes.values().chain(self.root.trash.iter().map(|(_, _, note)| note));
        let versions = notes.flat_map(|note| &note.versions).map(|(_, text)| text);
        versions.chain(self.folders.iter().flat_map(|folder| &folder.kept)).map(String::as_str)
    }

    /// Stops expecting those of these lines that are nowhere any more.
    pub fn excuse<'a>(&mut self, lines: impl Iterator<Item = &'a str>) {
        for line in lines {
            let files = self.folders.iter().flat_map(|folder| folder.files.values());
            let mut texts = files.map(|file| file.text.as_str()).chain(self.safe_texts());
            if !texts.any(|text| text.lines().any(|other| other == line)) {
                drop(texts);
                self.owed.remove(line);
            }
        }
    }

    pub fn is_idle(&self) -> bool {
        self.folders.iter().all(|folder| folder.is_idle && folder.changes.is_empty())
    }

    pub fn assert_all_equal(&self) {
        let notes =
            self.root.notes.iter().map(|(path, note)| (path, note.text(), note.is_executable));
        let notes: Vec<_> = notes.collect();
        for folder in &self.folders {
            let files =
                folder.files.iter().map(|(path, file)| (path, &*file.text, file.is_executable));
            assert_eq!(files.collect::<Vec<_>>(), notes);
        }
    }

    pub fn assert_only_text_is(&self, expected: &str) {
        assert_eq!(self.root.notes.values().map(Note::text).collect::<Vec<_>>(), [expected]);
    }

    pub fn assert_nothing_is_made_up_or_lost(&self) {
        let lines: HashSet<&str> = self.safe_texts().flat_map(str::lines).collect();
        for word in lines.iter().flat_map(|line| line.split_whitespace()) {
            assert!(self.words.contains(word), "nobody wrote {word:?}");
        }
        for line in &self.owed {
            assert!(lines.contains(line.as_str()), "the line {line:?} is lost");
        }
    }
}
