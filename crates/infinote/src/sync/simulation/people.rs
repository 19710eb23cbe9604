//! What people and accidents do in the simulation.

use std::collections::BTreeMap;

use infinote_common::NodePath;

use super::world::{World, is_free};

/// Few, so that they clash. `/d` and `/e` are now a text and now a folder.
const PATHS: [&str; 9] = ["/a", "/b", "/c", "/d", "/d/a", "/d/b", "/e", "/e/a", "/e/f/b"];

fn pick<T>(random: &mut fastrand::Rng, texts: &BTreeMap<NodePath, T>) -> Option<NodePath> {
    texts.keys().nth(random.usize(..texts.len().max(1))).cloned()
}

impl World {
    fn any_path(&mut self) -> NodePath {
        PATHS[self.random.usize(..PATHS.len())].parse().unwrap()
    }

    /// Words are alike, as a merge by characters would blend them.
    fn word(&mut self) -> String {
        let word = format!("w{}", self.number());
        self.words.insert(word.clone());
        word
    }

    fn line(&mut self) -> String {
        let words: Vec<String> = (0..self.random.u32(1..4)).map(|_| self.word()).collect();
        words.join(" ")
    }

    fn new_text(&mut self) -> String {
        (0..self.random.u32(..7)).map(|_| self.line() + "\n").collect()
    }

    /// The text with one change.
    fn changed(&mut self, text: &str, may_delete: bool) -> String {
        let mut lines: Vec<String> = text.lines().map(String::from).collect();
        let at = self.random.usize(..lines.len().max(1));
        match self.random.u32(..6) {
            _ if lines.is_empty() => lines.push(self.line()),
            0 if may_delete => _ = lines.remove(at),
            0 | 1 => lines.insert(at, self.line()),
            2 => lines.push(self.line()),
            3 => lines[at] = format!("{} {}", lines[at], self.word()),
            _ => {
                let mut words: Vec<String> = lines[at].split(' ').map(String::from).collect();
                let which = self.random.usize(..words.len());
                words[which] = self.word();
                lines[at] = words.join(" ");
            }
        }
        let end = if lines.is_empty() || self.random.u32(..20) == 0 { "" } else { "\n" };
        lines.join("\n") + end
    }

    fn save(&mut self, index: usize, path: &NodePath, text: &str) {
        self.log(|| format!("{index} saves {path}: {text:?}"));
        let former = self.folders[index].files.get(path).map(|file| file.text.clone());
        let is_in_place = self.random.bool();
        self.put_file(index, path, text, is_in_place);
        self.owed.extend(text.lines().map(String::from));
        self.excuse(former.unwrap_or_default().lines());
    }

    pub fn create_file(&mut self, index: usize) {
        let path = self.any_path();
        if is_free(&self.folders[index].files, &path) {
            let text = self.new_text();
            self.save(index, &path, &text);
        }
    }

    /// Changes the only file, and gives its text. To take back just what the other has added, and
    /// change something else too, looks like a stale save. So a deletion comes alone.
    pub fn save_in_turn(&mut self, index: usize, may_delete: bool) -> String {
        let (path, file) = self.folders[index].files.first_key_value().unwrap();
        let path = path.clone();
        let mut text = file.text.clone();
        let changes = self.random.u32(1..4);
        for _ in 0..changes {
            text = self.changed(&text, false);
        }
        if !text.ends_with('\n') {
            text.push('\n');
        }
        if may_delete && self.random.u32(..4) == 0 {
            text = self.root.notes[&path].text().split_inclusive('\n').skip(1).collect();
        }
        self.save(index, &path, &text);
        text
    }

    pub fn work_in_folder(&mut self, index: usize) {
        let Some(path) = pick(&mut self.random, &self.folders[index].files) else {
            return self.create_file(index);
        };
        let file = self.folders[index].files[&path].clone();
        if let Some(text) = file.to_come {
            return self.save(index, &path, &text);
        }
        match self.random.u32(..20) {
            0..6 => {
                let text = self.changed(&file.text, true);
                self.save(index, &path, &text);
            }
            6..8 => self.folders[index].buffer = Some((path, file.text)),
            8..12 => self.save_from_editor(index),
            // `command > file`, or `>> file`, which takes its time.
            12 => {
                let text = self.changed(&file.text, true);
                let so_far = if self.random.bool() { "" } else { &file.text };
                self.log(|| format!("{index} opens {path} with {so_far:?}"));
                self.put_file(index, &path, so_far, true);
                self.folders[index].files.get_mut(&path).unwrap().to_come = Some(text);
                self.excuse(file.text.lines());
            }
            13 => {
                self.log(|| format!("{index} removes {path}"));
                self.folders[index].files.remove(&path);
                self.folders[index].changes.insert(path);
                self.excuse(file.text.lines());
            }
            14 | 15 => self.rename_here(index, path),
            17 => {
                let other = pick(&mut self.random, &self.folders[index].files).unwrap();
                self.log(|| format!("{index} swaps {path} and {other}"));
                let folder = &mut self.folders[index];
                let displaced = folder.files.insert(other.clone(), file).unwrap();
                folder.files.insert(path.clone(), displaced);
                folder.changes.extend([path, other]);
            }
            16 => {
                self.log(|| format!("{index} changes the mode of {path}"));
                self.put_file(index, &path, &file.text, true);
                self.folders[index].files.get_mut(&path).unwrap().is_executable ^= true;
            }
            _ => self.create_file(index),
        }
    }

    /// An editor saves what it loaded long ago, with or without a change, and does not load again.
    fn save_from_editor(&mut self, index: usize) {
        let Some((path, mut text)) = self.folders[index].buffer.clone() else { return };
        let files = &self.folders[index].files;
        if !files.contains_key(&path) && !is_free(files, &path) {
            return;
        }
        if self.random.u32(..5) > 0 {
            text = self.changed(&text, true);
        }
        self.save(index, &path, &text);
        self.folders[index].buffer = Some((path, text));
    }

    /// Renames the file, or the folder that it is in.
    fn rename_here(&mut self, index: usize, path: NodePath) {
        let from = path
            .split()
            .map(|(folder, _)| folder)
            .filter(|folder| !folder.is_root() && self.random.bool());
        let from = from.unwrap_or(path);
        let to = self.any_path();
        if !is_free(&self.folders[index].files, &to) {
            return;
        }
        self.log(|| format!("{index} renames {from} to {to}"));
        let touched = self.number();
        let folder = &mut self.folders[index];
        let moving: Vec<_> =
            folder.files.extract_if(.., |path, _| path.starts_with(&from)).collect();
        for (path, mut file) in moving {
            file.stamp.touched = touched;
            folder.files.insert(path.rebased(&from, &to).unwrap(), file);
        }
        folder.changes.extend([from, to]);
    }

    pub fn work_on_server(&mut self) {
        let Some(path) =
            pick(&mut self.random, &self.root.notes).filter(|_| self.started.is_some())
        else {
            return;
        };
        let other = self.any_path();
        match self.random.u32(..12) {
            0 => {
                self.log(|| format!("the typist removes {path}"));
                self.remove_note(&path);
            }
            1 => {
                self.log(|| format!("the typist renames {path} to {other}"));
                self.move_notes(&path, &other);
            }
            2 if is_free(&self.root.notes, &other) => {
                let text = self.new_text();
                self.log(|| format!("the typist creates {other}: {text:?}"));
                self.create_note(&other, &text);
            }
            _ => {
                let text = self.root.notes[&path].text().to_owned();
                let text = self.changed(&text, true);
                self.log(|| format!("the typist makes {path} {text:?}"));
                self.edit_note(&path, &text);
            }
        }
    }

    /// Backs it up, stops it, crashes it, or starts it again, perhaps from the backup.
    pub fn trouble_server(&mut self) {
        let now = self.tick();
        match (self.started, self.random.u32(..3)) {
            (_, 0) => {
                self.log(|| "a backup is made".into());
                self.backup = Some(self.root.clone());
            }
            (Some(started), way) => {
                self.log(|| format!("the server {}", if way == 1 { "stops" } else { "crashes" }));
                self.root.clean_runs.extend((way == 1).then_some(started..=now));
                self.started = None;
            }
            (None, _) => self.start_server(),
        }
    }

    fn start_server(&mut self) {
        if let Some(backup) = self.backup.clone().filter(|_| self.random.u32(..4) > 0) {
            self.log(|| "the backup is restored".into());
            self.root = backup;
            let owed = self.owed.clone();
            self.excuse(owed.iter().map(String::as_str));
        }
        self.log(|| "the server starts".into());
        self.started = Some(self.tick());
    }

    /// Ends all that is under way.
    pub fn calm_down(&mut self) {
        self.is_hectic = false;
        if self.started.is_none() {
            self.start_server();
        }
        for index in 0..2 {
            self.folders[index].is_idle = false;
            if !self.folders[index].is_dead() {
                self.folders[index].revive();
            }
            for (path, file) in self.folders[index].files.clone() {
                if let Some(text) = file.to_come {
                    self.save(index, &path, &text);
                }
            }
        }
    }
}
