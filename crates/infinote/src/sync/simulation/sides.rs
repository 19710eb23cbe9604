//! The simulated files and server, as one `sync` sees them.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Poll;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use infinote_client::Since;
use infinote_common::{NodePath, Revision, Timestamp};

use super::world::{self, Stored, World, is_free};
use crate::folder::agreement::{Agreement, Fingerprint, Slot, Stamp};
use crate::folder::memory::{MemoryStore, Unread};
use crate::folder::past::{Held, Past, Runs};
use crate::sync::report::{Event, Report};
use crate::sync::sides::{File, Files, Here, IfOvertaken, Note, Notes, Target, Text, There};

/// Lets the simulation do something else.
pub async fn pause() {
    let mut has_paused = false;
    let poll = |_: &mut std::task::Context<'_>| {
        if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    };
    std::future::poll_fn(poll).await;
}

/// Once a process has been killed, none of its calls has any effect.
fn call(stored: &Mutex<Stored>) -> Result<MutexGuard<'_, Stored>> {
    let mut stored = stored.lock().unwrap();
    if let Some(left) = &mut stored.calls_left {
        *left = left.checked_sub(1).context("killed")?;
    }
    Ok(stored)
}

pub struct SimulatedStore(Arc<Mutex<Stored>>);

impl MemoryStore for SimulatedStore {
    fn read_index(&mut self) -> Result<Unread> {
        Ok(Unread::All(call(&self.0)?.index.clone()))
    }

    fn append_index(&mut self, lines: &[u8]) -> Result<()> {
        let mut stored = call(&self.0)?;
        if stored.calls_left == Some(0) && stored.last_slot.is_multiple_of(2) {
            stored.index.extend(&lines[..lines.len() / 2]);
            anyhow::bail!("killed in the middle of a line");
        }
        stored.index.extend(lines);
        Ok(())
    }

    fn replace_index(&mut self, content: &[u8]) -> Result<()> {
        call(&self.0)?.index = content.into();
        Ok(())
    }

    fn read_slot(&self, slot: Slot) -> Option<Vec<u8>> {
        Some(self.0.lock().unwrap().slots.get(&slot).expect("a slot in use stays").clone())
    }

    fn write_slot(&mut self, slot: Slot, at: u64, bytes: &[u8]) -> Result<()> {
        let mut stored = call(&self.0)?;
        let content = stored.slots.entry(slot).or_default();
        content.truncate(at as usize);
        content.extend(bytes);
        Ok(())
    }

    fn remove_slot(&mut self, slot: Slot) {
        if let Ok(mut stored) = call(&self.0) {
            stored.slots.remove(&slot);
        }
    }

    fn slots(&self) -> Vec<Slot> {
        let mut slots: Vec<Slot> = self.0.lock().unwrap().slots.keys().copied().collect();
        slots.sort_by_key(|slot| slot.0);
        slots
    }

    fn new_slot(&mut self) -> Slot {
        let mut stored = self.0.lock().unwrap();
        stored.last_slot += 1;
        Slot(stored.last_slot)
    }

    fn sync(&mut self) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone)]
pub struct Side {
    world: Rc<RefCell<World>>,
    index: usize,
    runs: Runs,
}

impl Side {
    /// `None` while the server is down.
    pub fn connect(world: &Rc<RefCell<World>>, index: usize) -> Option<Self> {
        let mut state = world.borrow_mut();
        state.folders[index].is_idle = false;
        let runs = Runs { started: state.started?, clean: Some(state.root.clean_runs.clone()) };
        let folder = &mut state.folders[index];
        folder.changes = [NodePath::root()].into();
        folder.formerly.clear();
        folder.removed.clear();
        Some(Self { world: world.clone(), index, runs })
    }

    pub fn store(&self) -> SimulatedStore {
        SimulatedStore(self.world.borrow().folders[self.index].stored.clone())
    }

    pub fn now_instant(&self) -> Instant {
        let world = self.world.borrow();
        world.origin + world.clock
    }

    /// The paths that have changed, with the files below them.
    pub fn take_changes(&self) -> BTreeSet<NodePath> {
        let folder = &mut self.world.borrow_mut().folders[self.index];
        let mut changes = std::mem::take(&mut folder.changes);
        folder.is_idle &= changes.is_empty();
        let below =
            folder.files.keys().filter(|path| changes.iter().any(|top| path.starts_with(top)));
        changes.extend(below.cloned().collect::<Vec<_>>());
        changes.remove(&NodePath::root());
        changes
    }

    pub fn set_idle(&self, is_idle: bool) {
        self.world.borrow_mut().folders[self.index].is_idle = is_idle;
    }

    /// The user may be quicker than any call of the disk.
    fn disk(&self) -> Result<RefMut<'_, World>> {
        let mut world = self.world.borrow_mut();
        drop(call(&world.folders[self.index].stored)?);
        if world.is_hectic && world.random.u32(..40) == 0 {
            world.work_in_folder(self.index);
        }
        Ok(world)
    }

    async fn server(&self) -> Result<RefMut<'_, World>> {
        pause().await;
        ensure!(self.is_connected(), "the connection is lost");
        Ok(self.world.borrow_mut())
    }

    /// The server has done it, but the answer may not arrive.
    async fn answer<T>(&self, answer: T) -> Result<T> {
        self.server().await?;
        Ok(answer)
    }

    fn is_as_expected(&self, world: &World, path: &NodePath, stamp: Stamp) -> bool {
        let file = world.folders[self.index].files.get(path);
        file.is_some_and(|file| file.stamp == stamp && file.to_come.is_none())
    }
}

impl Files for Side {
    fn look(&mut self, path: &NodePath, agreed: Option<&Agreement>) -> Result<Here> {
        let world = self.disk()?;
        let files = &world.folders[self.index].files;
        Ok(match files.get(path) {
            Some(file) if file.to_come.is_some() => {
                Here::Unfinished(file.stamp.id, Duration::from_millis(500))
            }
            Some(file) => {
                let known = agreed.filter(|agreed| agreed.stamp == Some(file.stamp));
                let text =
                    known.map_or_else(|| Fingerprint::of(&file.text), |agreed| agreed.base.text);
                Here::File(File {
                    text,
                    stamp: file.stamp,
                    is_executable: Some(file.is_executable),
                })
            }
            None if files.keys().any(|other| other.starts_with(path)) => Here::Folder,
            None => Here::Absent,
        })
    }

    fn read(&mut self, path: &NodePath, file: &File) -> Result<Option<String>> {
        let world = self.disk()?;
        let is_same = self.is_as_expected(&world, path, file.stamp);
        Ok(is_same.then(|| world.folders[self.index].files[path].text.clone()))
    }

    fn write(&mut self, path: &NodePath, text: &str, target: Target) -> Result<Option<Stamp>> {
        let mut world = self.disk()?;
        let files = &world.folders[self.index].files;
        match target {
            Target::Existing(stamp) if !self.is_as_expected(&world, path, stamp) => {
                return Ok(None);
            }
            Target::New { .. } if files.contains_key(path) => return Ok(None),
            Target::New { .. } => ensure!(is_free(files, path), "something is in the way"),
            Target::Existing(_) => {}
        }
        world.log(|| format!("  sync {} writes {path}: {text:?}", self.index));
        let stamp = world.put_file(self.index, path, text, false);
        if let Target::New { is_executable } = target {
            world.folders[self.index].files.get_mut(path).unwrap().is_executable = is_executable;
        }
        Ok(Some(stamp))
    }

    fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<bool> {
        let mut world = self.disk()?;
        let folder = &mut world.folders[self.index];
        if folder.files.contains_key(to) || !folder.files.contains_key(from) {
            return Ok(false);
        }
        ensure!(is_free(&folder.files, to), "something is in the way");
        let file = folder.files.remove(from).unwrap();
        folder.files.insert(to.clone(), file);
        folder.changes.extend([from.clone(), to.clone()]);
        Ok(true)
    }

    fn remove(&mut self, path: &NodePath, file: &File) -> Result<Option<PathBuf>> {
        let mut world = self.disk()?;
        if !self.is_as_expected(&world, path, file.stamp) {
            return Ok(None);
        }
        let folder = &mut world.folders[self.index];
        let world::File { text, .. } = folder.files.remove(path).unwrap();
        folder.kept.push(text);
        folder.changes.insert(path.clone());
        Ok(Some(PathBuf::new()))
    }

    fn keep(&mut self, _: &NodePath, text: &str) -> Result<PathBuf> {
        self.disk()?.folders[self.index].kept.push(text.into());
        Ok(PathBuf::new())
    }

    fn set_executable(&mut self, path: &NodePath, is_executable: bool) -> Result<()> {
        let mut world = self.disk()?;
        world.folders[self.index].files.get_mut(path).context("it is gone")?.is_executable =
            is_executable;
        Ok(())
    }

    fn keep_private(&mut self, _: &NodePath, _: &str, _: &[NodePath]) -> Result<()> {
        Ok(())
    }

    fn is_deliberate(&mut self, _: &NodePath) -> bool {
        false
    }
}

fn revision(note: &world::Note) -> Option<Revision> {
    Some(Revision(note.versions.len() as u64 - 1))
}

/// The number of the version that a note had at a time.
fn version_at(note: &world::Note, time: Timestamp) -> usize {
    note.versions.iter().rposition(|(made, _)| *made <= time).unwrap_or(0)
}

impl Notes for Side {
    fn is_connected(&self) -> bool {
        let world = self.world.borrow();
        world.started == Some(self.runs.started) && !world.folders[self.index].is_dead()
    }

    fn can_move(&self) -> bool {
        true
    }

    fn has_trash(&self) -> bool {
        true
    }

    async fn paths_below(&mut self, top: &NodePath) -> Result<Vec<NodePath>> {
        Ok(self
            .world
            .borrow()
            .root
            .notes
            .keys()
            .filter(|path| path.starts_with(top))
            .cloned()
            .collect())
    }

    async fn prepare(&mut self, _: &[NodePath]) -> Result<()> {
        self.answer(()).await
    }

    async fn look(&mut self, path: &NodePath) -> Result<There> {
        let world = self.server().await?;
        Ok(match world.root.notes.get(path) {
            Some(note) => There::Note(Note {
                text: Fingerprint::of(note.text()),
                revision: revision(note),
                is_executable: Some(note.is_executable),
                formerly: world.folders[self.index]
                    .formerly
                    .get(&note.id)
                    .cloned()
                    .unwrap_or_default(),
            }),
            None if world.root.notes.keys().any(|other| other.starts_with(path)) => There::Folder,
            None => There::Absent,
        })
    }

    async fn read(&mut self, path: &NodePath) -> Result<Option<Text>> {
        let world = self.server().await?;
        Ok(world
            .root
            .notes
            .get(path)
            .map(|note| Text { text: note.text().into(), revision: revision(note) }))
    }

    async fn replace(
        &mut self,
        path: &NodePath,
        read: Fingerprint,
        text: &str,
        _: IfOvertaken,
    ) -> Result<Option<(Fingerprint, Option<Revision>)>> {
        let mut stored = None;
        {
            let mut world = self.server().await?;
            if world.root.notes.get(path).is_some_and(|note| Fingerprint::of(note.text()) == read) {
                world.log(|| format!("  sync {} makes {path} {text:?}", self.index));
                world.edit_note(path, text);
                stored = Some((Fingerprint::of(text), revision(&world.root.notes[path])));
            }
        }
        self.answer(stored).await
    }

    async fn create(&mut self, path: &NodePath, text: &str) -> Result<bool> {
        {
            let mut world = self.server().await?;
            if world.root.notes.contains_key(path) {
                return Ok(false);
            }
            ensure!(is_free(&world.root.notes, path), "something is in the way");
            world.log(|| format!("  sync {} creates {path}: {text:?}", self.index));
            world.create_note(path, text);
        }
        self.answer(true).await
    }

    async fn remove(&mut self, path: &NodePath) -> Result<()> {
        self.server().await?.remove_note(path);
        self.answer(()).await
    }

    async fn remove_if_bare(&mut self, _: &NodePath) -> Result<bool> {
        Ok(false)
    }

    async fn rename(&mut self, from: &NodePath, to: &NodePath) -> Result<()> {
        let has_moved = self.server().await?.move_notes(from, to);
        ensure!(self.answer(has_moved).await?, "it cannot be moved");
        Ok(())
    }

    async fn set_executable(&mut self, path: &NodePath, is_executable: bool) -> Result<()> {
        {
            let mut world = self.server().await?;
            world.root.notes.get_mut(path).context("it is gone")?.is_executable = is_executable;
            world.tell_all(path);
        }
        self.answer(()).await
    }
}

impl Past for Side {
    fn now(&self) -> Option<Timestamp> {
        Some(self.world.borrow().now())
    }

    fn runs(&self) -> &Runs {
        &self.runs
    }

    async fn has_held(&mut self, path: &NodePath, text: Fingerprint, since: Since) -> Result<Held> {
        let world = self.server().await?;
        let note = world.root.notes.get(path).context("it is gone")?;
        let first = match since {
            Since::Revision(revision) => (revision.0 as usize).min(note.versions.len() - 1),
            Since::Time(time) => version_at(note, time),
            _ => unreachable!(),
        };
        let has_held =
            note.versions[first..].iter().any(|(_, version)| Fingerprint::of(version) == text);
        Ok(if has_held { Held::Yes } else { Held::No })
    }

    async fn text_at(&mut self, path: &NodePath, time: Timestamp) -> Result<(String, Revision)> {
        let world = self.server().await?;
        let note = world.root.notes.get(path).context("it is gone")?;
        let number = version_at(note, time);
        Ok((note.versions[number].1.clone(), Revision(number as u64)))
    }

    async fn was_removed(&mut self, path: &NodePath, time: Option<Timestamp>) -> Result<bool> {
        let world = self.server().await?;
        let is_in_trash =
            world.root.trash.iter().any(|(was, at, _)| was == path && Some(*at) >= time);
        Ok(is_in_trash || world.folders[self.index].removed.contains(path))
    }
}

/// Tells only the story of the run.
pub struct Quiet(Side);

impl Quiet {
    pub fn new(side: &Side) -> Self {
        Self(side.clone())
    }
}

impl Report for Quiet {
    fn tell(&mut self, path: &NodePath, event: Event<'_>) {
        self.0.world.borrow().log(|| format!("  sync {}: {path}: {event:?}", self.0.index));
    }

    fn set_problem(&mut self, path: &NodePath, problem: Option<&anyhow::Error>) {
        if let Some(problem) = problem {
            self.0
                .world
                .borrow()
                .log(|| format!("  sync {}: {path} fails: {problem}", self.0.index));
        }
    }

    fn is_interrupted(&self) -> bool {
        false
    }
}
