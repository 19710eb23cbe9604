//! Which files of a folder are ignored: by Git's rules, and by `.infinote/exclude`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder, gitconfig_excludes_path};
use infinote_common::NodePath;

use super::agreement::Stamp;
use super::git;
use crate::files;

pub const RULES_FILE: &str = ".gitignore";
pub const OWN_RULES: &str = ".infinote/exclude";

/// What editors leave beside a file while they work on it.
const EDITOR_TEMPORARIES: &str = "*~\n.*.sw?\n.#*\n\\#*#\n4913\n*___jb_???___\n.goutputstream-*\n\
    .*.kate-swp\n*.crswap\n.~lock.*#\n";

fn compile(folder: &Path, text: &str) -> Gitignore {
    let mut builder = GitignoreBuilder::new(folder);
    for line in text.lines() {
        // Git passes over a pattern that it cannot read, too.
        _ = builder.add_line(None, line);
    }
    builder.build().unwrap_or_else(|_| Gitignore::empty())
}

/// One file of patterns, which need not exist.
struct Source {
    file: PathBuf,
    /// What its patterns are relative to.
    folder: PathBuf,
    stamp: Option<Stamp>,
    patterns: Gitignore,
}

impl Source {
    fn new(file: PathBuf, folder: &Path) -> Self {
        let mut source =
            Self { file, folder: folder.into(), stamp: None, patterns: Gitignore::empty() };
        source.refresh();
        source
    }

    /// Tells whether the file has changed.
    fn refresh(&mut self) -> bool {
        let found = std::fs::metadata(&self.file).ok().filter(std::fs::Metadata::is_file);
        let stamp = found.as_ref().map(Stamp::of);
        if stamp == self.stamp {
            return false;
        }
        let bytes = found.and_then(|_| std::fs::read(&self.file).ok()).unwrap_or_default();
        let text = match files::decode(&bytes, None) {
            Ok((text, _)) => text,
            Err(_) => String::from_utf8_lossy(&bytes).into(),
        };
        self.stamp = stamp;
        self.patterns = compile(&self.folder, &text);
        true
    }

    /// Whether its patterns ignore a file, or take it back in. `None` if no pattern matches.
    fn ignores(&self, file: &Path, is_folder: bool) -> Option<bool> {
        let verdict = self.patterns.matched(file, is_folder);
        if verdict.is_none() { None } else { Some(verdict.is_ignore()) }
    }
}

/// The patterns of one folder.
struct Level {
    own: Source,
    /// If the folder is the top of a repository.
    excluded: Option<Source>,
    round: u64,
}

/// Says which paths of a folder are ignored, and notices when the rules for that change.
pub struct Rules {
    root: PathBuf,
    own: Source,
    levels: HashMap<NodePath, Level>,
    /// Of a repository around the folder, nearest first, and then the user's global file.
    outer: Vec<Source>,
    editor_temporaries: Gitignore,
    /// Each file of patterns is checked for changes once in a round.
    round: u64,
    ignored_folders: HashMap<NodePath, bool>,
    changed: Vec<NodePath>,
}

impl Rules {
    /// `root` is absolute.
    pub fn new(root: &Path) -> Self {
        let mut outer = repository_sources(root);
        outer.extend(gitconfig_excludes_path().map(|file| Source::new(file, root)));
        Self {
            root: root.into(),
            own: Source::new(root.join(OWN_RULES), root),
            levels: HashMap::new(),
            outer,
            editor_temporaries: compile(root, EDITOR_TEMPORARIES),
            round: 0,
            ignored_folders: HashMap::new(),
            changed: Vec::new(),
        }
    }

    /// From now on the files of patterns count as they are now.
    pub fn start_round(&mut self) {
        self.round += 1;
        self.ignored_folders.clear();
        for source in self.outer.iter_mut().chain([&mut self.own]) {
            if source.refresh() {
                self.changed.push(NodePath::root());
            }
        }
        self.refresh_level(&NodePath::root());
    }

    /// The folders whose rules have been found changed since the last call.
    pub fn take_changed(&mut self) -> Vec<NodePath> {
        std::mem::take(&mut self.changed)
    }

    /// Reads a folder's patterns again if they have changed, unless that was checked in this round.
    pub fn refresh_level(&mut self, folder: &NodePath) {
        if self.levels.get(folder).is_some_and(|level| level.round == self.round) {
            return;
        }
        let place = self.place(folder);
        let is_new = !self.levels.contains_key(folder);
        let level = self.levels.entry(folder.clone()).or_insert_with(|| Level {
            own: Source::new(place.join(RULES_FILE), &place),
            excluded: None,
            round: 0,
        });
        level.round = self.round;
        let mut has_changed = !is_new && level.own.refresh();
        match &mut level.excluded {
            Some(excluded) => has_changed |= excluded.refresh(),
            None => {
                level.excluded = git::exclude_file(&place).map(|file| Source::new(file, &place))
            }
        }
        if has_changed {
            self.changed.push(folder.clone());
        }
    }

    fn place(&self, path: &NodePath) -> PathBuf {
        let mut place = self.root.clone();
        place.extend(path.names());
        place
    }

    /// Runs `ask` as if `folder` had these patterns in its `.gitignore`.
    pub fn supposing<T>(
        &mut self,
        folder: &NodePath,
        text: &str,
        ask: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let mut patterns = compile(&self.place(folder), text);
        self.refresh_level(folder);
        self.swap_patterns(folder, &mut patterns);
        let answer = ask(self);
        self.swap_patterns(folder, &mut patterns);
        answer
    }

    fn swap_patterns(&mut self, folder: &NodePath, patterns: &mut Gitignore) {
        if let Some(level) = self.levels.get_mut(folder) {
            std::mem::swap(&mut level.own.patterns, patterns);
        }
        self.ignored_folders.clear();
    }

    /// The topmost of the path and its folders that is ignored, if any is.
    pub fn ignored_top(&mut self, path: &NodePath) -> Option<NodePath> {
        super::ancestors(path)
            .filter(|above| self.ignores(above, self.place(above).is_dir()))
            .last()
    }

    /// The first of these that has a matching pattern decides: our own rules, the `.gitignore` files
    /// from the nearest up, the repositories' `info/exclude`, the rules from outside the folder, and
    /// those for editors' temporary files.
    pub fn ignores(&mut self, path: &NodePath, is_folder: bool) -> bool {
        let Some((folder, name)) = path.split() else { return false };
        if files::is_reserved(name) || self.ignores_folder(&folder) {
            return true;
        }
        let file = self.place(path);
        if let Some(verdict) = self.own.ignores(&file, is_folder) {
            return verdict;
        }
        let mut verdict = None;
        let mut excluded = None;
        for folder in super::ancestors(&folder) {
            self.refresh_level(&folder);
            let Some(level) = self.levels.get(&folder) else { continue };
            verdict = verdict.or_else(|| level.own.ignores(&file, is_folder));
            excluded = excluded.or_else(|| level.excluded.as_ref()?.ignores(&file, is_folder));
        }
        let outer = || self.outer.iter().find_map(|source| source.ignores(&file, is_folder));
        let verdict = verdict.or(excluded).or_else(outer);
        verdict.unwrap_or_else(|| self.editor_temporaries.matched(&file, is_folder).is_ignore())
    }

    fn ignores_folder(&mut self, folder: &NodePath) -> bool {
        if let Some(known) = self.ignored_folders.get(folder) {
            return *known;
        }
        let is_ignored = self.ignores(folder, true);
        self.ignored_folders.insert(folder.clone(), is_ignored);
        is_ignored
    }
}

/// The patterns of the repository that `root` lies in, from the folders above `root`.
fn repository_sources(root: &Path) -> Vec<Source> {
    let Some(top) = root.ancestors().find(|folder| git::exclude_file(folder).is_some()) else {
        return Vec::new();
    };
    let mut sources = Vec::new();
    for folder in root.ancestors().skip(1).take_while(|folder| folder.starts_with(top)) {
        sources.push(Source::new(folder.join(RULES_FILE), folder));
    }
    if top != root {
        sources.extend(git::exclude_file(top).map(|file| Source::new(file, top)));
    }
    // A folder that the repository ignores is no part of it, as in a home folder that ignores `*`.
    for folder in root.ancestors().take_while(|folder| *folder != top) {
        let mut above = sources.iter().filter(|source| !source.folder.starts_with(folder));
        if above.find_map(|source| source.ignores(folder, true)) == Some(true) {
            return Vec::new();
        }
    }
    sources
}

/// A pattern that matches just this path.
pub fn pattern_for(path: &NodePath) -> String {
    let mut pattern = String::new();
    for character in path.as_str().chars() {
        if character.is_control() {
            pattern.push('?');
            continue;
        }
        if "\\*?[]{} ".contains(character) {
            pattern.push('\\');
        }
        pattern.push(character);
    }
    pattern
}
