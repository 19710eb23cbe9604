//! Cuts the power before every single write and sync, on a disk that then forgets what it may.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use infinote_common::TrashId;
use infinote_common::acl::{AccountId, Sheet};

use super::disk::{Change, folder_of};
use super::*;

/// A change of names, which is atomic, and durable once one of its folders has been synced.
type Relink = Vec<(PathBuf, Option<usize>)>;

#[derive(Clone, Debug, Default)]
struct Inode {
    cached: Vec<u8>,
    durable: Vec<u8>,
    is_folder: bool,
}

#[derive(Clone, Debug, Default)]
struct State {
    inodes: Vec<Inode>,
    names: BTreeMap<PathBuf, usize>,
    durable_names: BTreeMap<PathBuf, usize>,
    unsynced: Vec<Relink>,
    changes_left: usize,
}

#[derive(Clone, Debug, Default)]
struct FlakyDisk(Arc<Mutex<State>>);

fn apply(relink: &Relink, names: &mut BTreeMap<PathBuf, usize>) {
    for (path, inode) in relink {
        match inode {
            Some(inode) => names.insert(path.clone(), *inode),
            None => names.remove(path),
        };
    }
}

impl State {
    fn inode(&mut self, path: &Path) -> io::Result<&mut Inode> {
        Ok(&mut self.inodes[*self.names.get(path).ok_or(io::ErrorKind::NotFound)?])
    }

    fn relink(&mut self, relink: Relink) {
        apply(&relink, &mut self.names);
        self.unsynced.push(relink);
    }

    fn below(&mut self, top: &Path) -> io::Result<Vec<(PathBuf, usize)>> {
        self.inode(top)?;
        Ok(self.names.clone().into_iter().filter(|(path, _)| path.starts_with(top)).collect())
    }

    /// Any subset of the unsynced names survives, and any part of the unsynced end of a file.
    fn after_power_loss(mut self, random: &mut fastrand::Rng) -> Self {
        for relink in std::mem::take(&mut self.unsynced).iter().filter(|_| random.bool()) {
            apply(relink, &mut self.durable_names);
        }
        for inode in &mut self.inodes {
            if random.bool() {
                let same =
                    inode.cached.iter().zip(&inode.durable).take_while(|(a, b)| a == b).count();
                inode.durable = inode.cached[..random.usize(same..=inode.cached.len())].to_vec();
                inode.durable.resize(
                    if random.bool() { inode.cached.len() } else { inode.durable.len() },
                    0,
                );
            }
            inode.cached = inode.durable.clone();
        }
        Self { names: self.durable_names.clone(), changes_left: usize::MAX, ..self }
    }
}

impl Disk for FlakyDisk {
    fn len(&self, path: &Path) -> io::Result<u64> {
        if path == "" { Ok(0) } else { Ok(self.0.lock().unwrap().inode(path)?.cached.len() as u64) }
    }

    fn read(&self, path: &Path, range: Range<u64>) -> io::Result<Vec<u8>> {
        let bytes = self.0.lock().unwrap().inode(path)?.cached.clone();
        Ok(bytes.into_iter().take(range.end as usize).skip(range.start as usize).collect())
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<(String, bool)>> {
        let state = self.0.lock().unwrap();
        let children = state.names.iter().filter(|(path, _)| folder_of(path) == folder);
        Ok(children
            .map(|(path, inode)| {
                (path.file_name().unwrap().display().to_string(), state.inodes[*inode].is_folder)
            })
            .collect())
    }

    fn change(&self, path: &Path, change: Change<'_>) -> io::Result<()> {
        let state = &mut *self.0.lock().unwrap();
        state.changes_left = state.changes_left.checked_sub(1).ok_or(io::ErrorKind::BrokenPipe)?;
        match change {
            Change::Create(..) | Change::CreateFolder => {
                let cached =
                    if let Change::Create(bytes, _) = change { Some(bytes.to_vec()) } else { None };
                state.inodes.push(Inode {
                    is_folder: cached.is_none(),
                    cached: cached.unwrap_or_default(),
                    durable: vec![],
                });
                state.relink(vec![(path.into(), Some(state.inodes.len() - 1))]);
            }
            Change::Append(bytes) => state.inode(path)?.cached.extend(bytes),
            Change::Truncate(len) => state.inode(path)?.cached.truncate(len as usize),
            Change::SyncFile => {
                state.inode(path).map(|inode| inode.durable = inode.cached.clone())?
            }
            Change::SyncFolder => {
                let in_folder =
                    |relink: &mut Relink| relink.iter().any(|(name, _)| folder_of(name) == path);
                state
                    .unsynced
                    .extract_if(.., in_folder)
                    .for_each(|relink| apply(&relink, &mut state.durable_names));
            }
            Change::RenameTo(to) => {
                let moved = state.below(path)?.into_iter().flat_map(|(old, inode)| {
                    [
                        (to.iter().chain(old.strip_prefix(path).unwrap()).collect(), Some(inode)),
                        (old, None),
                    ]
                });
                state.relink(moved.collect());
            }
            Change::LinkTo(to) => {
                let inode = *state.names.get(path).ok_or(io::ErrorKind::NotFound)?;
                state.relink(vec![(to.into(), Some(inode))]);
            }
            Change::SetMode(_) => {}
            Change::Remove | Change::RemoveTree => {
                state
                    .below(path)?
                    .into_iter()
                    .for_each(|(name, _)| state.relink(vec![(name, None)]));
            }
        }
        Ok(())
    }
}

fn text(path: &str) -> NodeKey {
    NodeKey { path: path.parse().unwrap(), node_type: NodeType::TEXT }
}

fn private() -> Acl {
    Acl::new().with(AccountId::DEFAULT, Sheet::all(false))
}

/// Types the alphabet, a letter a record. It counts the letters that have been acknowledged.
fn work(storage: &FileStorage, acknowledged: &mut usize) -> Result<(), StorageError> {
    let (mut note, mut typed) = (text("/first"), String::new());
    let folder = NodeKey { node_type: NodeType::FOLDER, ..text("/folder") };
    storage.create(&folder, &private(), b"")?;
    storage.create(&note, &private(), b"")?;
    storage.snapshot(&note, b"", Some("0"))?;
    for letter in 'a'..='p' {
        storage.append(&note, &[letter.into()])?;
        typed.push(letter);
        match letter {
            'a' | 'd' | 'g' | 'm' => storage.sync(&note)?,
            'c' | 'f' | 'k' | 'o' => {
                storage.snapshot(&note, typed.as_bytes(), Some(&typed.len().to_string()))?
            }
            'h' => {
                storage.rename(&std::mem::replace(&mut note, text("/folder/second")), &note.path)?
            }
            'j' | 'n' => {
                // First the note alone, and later its folder.
                let node = if letter == 'j' { &note } else { &folder };
                storage.put(node, TrashId(1), node.path.as_str())?;
                storage.restore(TrashId(1), node, &private())?;
            }
            _ => continue,
        }
        *acknowledged = typed.len();
        storage.set_accounts(&[StoredAccount::new(AccountId::new("id"), &typed)])?;
        storage.trim_history(&note, &|record| letter < 'k' || record > "b")?;
    }
    Ok(())
}

fn check(storage: &FileStorage, acknowledged: usize) {
    // A node can be both in the trash and in its place, which restoring then refuses.
    for id in storage.ids().unwrap() {
        let mut node = text(&storage.label(id).unwrap());
        if node.path.as_str() == "/folder" {
            node.node_type = NodeType::FOLDER;
        }
        let restored = storage.restore(id, &node, &private());
        assert!(matches!(restored, Ok(_) | Err(StorageError::Exists(_))), "{restored:?}");
    }
    let mut notes = Vec::new();
    for folder in ["", "/folder"] {
        for entry in storage.list(&folder.parse().unwrap()).unwrap() {
            assert_eq!(entry.acl, Ok(private()));
            notes.extend(
                (!entry.node_type.is_folder()).then(|| text(&format!("{folder}/{}", entry.name))),
            );
        }
    }
    assert!(notes.len() == 1 || (notes.is_empty() && acknowledged == 0), "{notes:?}");
    storage.accounts().unwrap();
    let Some(note) = notes.first() else { return };
    let loaded = storage.load(note).unwrap();
    assert!(
        loaded.warnings.iter().all(|warning| warning.contains("torn")),
        "{:?}",
        loaded.warnings
    );
    assert_eq!(loaded.state.unwrap_or("0".into()), loaded.content.len().to_string());
    let typed = String::from_utf8(loaded.content).unwrap() + &loaded.journal.concat();
    assert!(typed.len() >= acknowledged && "abcdefghijklmnop".starts_with(&typed), "{typed}");

    storage.snapshot(note, typed.as_bytes(), Some("later")).unwrap();
    let mut history = String::new();
    let mut prepend = |record: &str| {
        history.insert_str(0, record);
        ControlFlow::Continue(())
    };
    storage.history(note, &mut prepend).unwrap();
    assert!(typed.ends_with(&history) && history.len() + 2 >= typed.len(), "{history} of {typed}");
}

#[test]
fn no_acknowledged_record_is_lost_or_doubled_wherever_the_power_fails() {
    for changes in 0.. {
        let disk =
            FlakyDisk(Arc::new(Mutex::new(State { changes_left: changes, ..State::default() })));
        let mut acknowledged = 0;
        let finished = work(&FileStorage::on(disk.clone(), None), &mut acknowledged).is_ok();
        for seed in 0..40 {
            println!("power lost after {changes} changes, seed {seed}");
            let state = disk
                .0
                .lock()
                .unwrap()
                .clone()
                .after_power_loss(&mut fastrand::Rng::with_seed(seed));
            check(&FileStorage::on(FlakyDisk(Arc::new(Mutex::new(state))), None), acknowledged);
        }
        if finished {
            return assert!(changes > 100, "only {changes} boundaries");
        }
    }
}
