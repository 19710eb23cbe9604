//! Which files of a folder take part.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use infinote_common::NodePath;

use crate::files;

/// What editors leave beside a file while they work on it.
const LITTER: [&str; 7] =
    ["*~", ".*.sw?", ".#*", "\\#*#", "4913", "*___jb_???___", ".goutputstream-*"];

/// The `.gitignore` files of a folder, read as they are needed.
pub struct Rules {
    root: PathBuf,
    by_folder: HashMap<PathBuf, Gitignore>,
}

impl Rules {
    pub fn new(root: &Path) -> Self {
        Self { root: root.into(), by_folder: HashMap::new() }
    }

    fn of(&mut self, folder: &Path) -> &Gitignore {
        self.by_folder.entry(folder.into()).or_insert_with(|| {
            let bytes = std::fs::read(folder.join(".gitignore")).unwrap_or_default();
            let text = files::decode(&bytes, None)
                .map_or_else(|_| String::from_utf8_lossy(&bytes).into(), |(text, _)| text);
            let mut builder = GitignoreBuilder::new(folder);
            // Git passes over a pattern that it cannot read, too.
            LITTER
                .into_iter()
                .filter(|_| folder == self.root)
                .chain(text.lines())
                .for_each(|line| _ = builder.add_line(None, line));
            builder.build().unwrap_or_else(|_| Gitignore::empty())
        })
    }

    pub fn ignores(&mut self, path: &NodePath, is_folder: bool) -> bool {
        let (mut file, depth) = (self.root.clone(), path.names().count());
        (1..).zip(path.names()).any(|(level, name)| {
            file.push(name);
            let mut verdicts = file.ancestors().skip(1).take(level).filter_map(|folder| {
                let verdict = self.of(folder).matched(&file, is_folder || level < depth);
                (!verdict.is_none()).then(|| verdict.is_ignore())
            });
            files::is_reserved(name) || verdicts.next() == Some(true)
        })
    }

    /// All regular files that are not ignored, and an error for each thing that cannot take part.
    pub fn files(&mut self) -> (BTreeSet<NodePath>, Vec<anyhow::Error>) {
        let (mut found, mut errors, mut stack) =
            (BTreeSet::new(), Vec::new(), vec![(self.root.clone(), NodePath::root())]);
        while let Some((folder, path)) = stack.pop() {
            let entries =
                std::fs::read_dir(&folder).with_context(|| format!("cannot read {folder:?}"));
            for entry in entries.map_err(|error| errors.push(error)).into_iter().flatten() {
                let visit = || -> Result<()> {
                    let entry = entry?;
                    let name =
                        entry.file_name().into_string().ok().with_context(|| {
                            format!("the name of {:?} is not UTF-8", entry.path())
                        })?;
                    let (path, kind) = (path.join(&name)?, entry.file_type()?);
                    match self.ignores(&path, kind.is_dir()) {
                        false if kind.is_dir() => stack.push((entry.path(), path)),
                        false if kind.is_file() => _ = found.insert(path),
                        _ => {}
                    }
                    Ok(())
                };
                errors.extend(visit().err());
            }
        }
        (found, errors)
    }
}
