//! `infinote check`: reads a configuration and every file of its root, and changes nothing.

use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use infinote_common::NodePath;
use infinote_server::proxy::SessionProxy;
use infinote_server::storage::{FileStorage, NodeKey, Storage};

use super::Flags;
use super::config::{Config, Purpose};
use crate::terminal::{print_line, visible};

#[derive(Default)]
struct Report {
    notes: usize,
    warnings: Vec<String>,
    errors: Vec<String>,
}

impl Report {
    fn note<T>(&mut self, result: Result<T, impl ToString>) -> Option<T> {
        result.map_err(|error| self.errors.push(error.to_string())).ok()
    }

    fn check_note(&mut self, storage: &FileStorage, key: &NodeKey, config: &Config) -> Option<()> {
        let file = format!("{key}.{}", key.node_type);
        let Some(note_type) =
            config.plugins.note_types.iter().find(|known| *known.name() == key.node_type)
        else {
            self.warnings.push(format!("{file:?}: no plugin that is loaded has its type"));
            return None;
        };
        self.notes += 1;
        let stored = self.note(storage.load(key))?;
        self.warnings.extend(
            stored.warnings.iter().map(|warning| format!("when it is next opened: {warning}")),
        );
        self.note(
            SessionProxy::load(note_type, &stored, config.limits)
                .map_err(|error| format!("{file:?}: {error}")),
        )?;
        self.note(storage.history(key, &mut |_| ControlFlow::Continue(())))
    }
}

pub fn run(flags: &Flags) -> Result<()> {
    let config = Config::load(flags, Purpose::Check)?;
    let (storage, mut report) = (
        FileStorage::inspect(&config.root),
        Report { warnings: config.warnings.clone(), ..Report::default() },
    );
    let mut folders = vec![NodePath::root()];
    if !config.root.exists() {
        report.warnings.push(format!("{:?} does not exist yet", config.root));
        folders.clear();
    }
    report.note(storage.accounts());
    report.note(storage.root_acl());
    while let Some(folder) = folders.pop() {
        for entry in report.note(storage.list(&folder)).unwrap_or_default() {
            report.note(entry.acl);
            match report.note(folder.join(&entry.name)) {
                Some(path) if entry.node_type.is_folder() => folders.push(path),
                Some(path) => {
                    _ = report.check_note(
                        &storage,
                        &NodeKey { path, node_type: entry.node_type },
                        &config,
                    )
                }
                None => {}
            }
        }
    }
    for (kind, lines) in [("warning", &report.warnings), ("error", &report.errors)] {
        lines.iter().try_for_each(|line| print_line(format!("{kind}: {}", visible(line))))?;
    }
    print_line(format!(
        "{}: notes {}, warnings {}, errors {}",
        config.root.display(),
        report.notes,
        report.warnings.len(),
        report.errors.len()
    ))?;
    ensure!(report.errors.is_empty(), "the root has errors");
    Ok(())
}
