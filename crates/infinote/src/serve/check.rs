//! `infinote check`: reads a configuration and all that its root or database holds, and changes nothing.

mod permissions;

use std::ops::ControlFlow;
use std::path::Path;
use std::{fs, io};

use anyhow::{Result, ensure};
use infinote_common::NodePath;
use infinote_postgres::{PostgresError, PostgresStorage};
use infinote_server::proxy::SessionProxy;
use infinote_server::storage::{FileStorage, NodeKey, Storage};

use super::Flags;
use super::config::Config;
use super::purpose::Purpose;
use crate::root::DatabaseUrl;
use crate::terminal::{print_line, visible};

#[derive(Default)]
struct Report {
    notes: usize,
    warnings: Vec<String>,
    errors: Vec<String>,
}

impl Report {
    /// Counts a failure as an error of the root, and then gives `None`.
    fn record<T>(&mut self, result: Result<T, impl ToString>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.errors.push(error.to_string());
                None
            }
        }
    }

    fn check_note(&mut self, storage: &dyn Storage, key: &NodeKey, config: &Config) {
        let file = format!("{key}.{}", key.node_type);
        let Some(note_type) =
            config.plugins.note_types.iter().find(|known| *known.name() == key.node_type)
        else {
            self.warnings.push(format!("{file:?}: no plugin that is loaded has its type"));
            return;
        };
        self.notes += 1;
        let Some(stored) = self.record(storage.load(key)) else { return };
        for warning in &stored.warnings {
            self.warnings.push(format!("when it is next opened: {warning}"));
        }
        if let Err(error) = SessionProxy::load(note_type, &stored, config.limits) {
            self.errors.push(format!("{file:?}: {error}"));
            return;
        }
        self.record(storage.history(key, &mut |_| ControlFlow::Continue(())));
    }

    /// Checks the root as a folder of the file system, and says whether there is one to read.
    fn check_root(&mut self, root: &Path) -> bool {
        match fs::metadata(root) {
            Ok(metadata) if metadata.is_dir() => {
                self.errors.extend(permissions::faults_in(root));
                self.warnings.extend(permissions::superuser_warning(root));
                return true;
            }
            Ok(_) => self.errors.push(format!("{root:?} is not a folder")),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                match permissions::fault_of_new(root) {
                    Some(fault) => self.errors.push(fault),
                    None => self.warnings.push(format!("{root:?} does not exist yet")),
                }
            }
            Err(cause) => {
                let barrier = permissions::nearest_visible(root);
                self.errors.push(format!(
                    "{root:?} cannot be reached, as this user cannot enter {barrier:?}: {cause}"
                ));
            }
        }
        false
    }

    fn check_trash(&mut self, storage: &dyn Storage) {
        let Some(trash) = storage.trash() else { return };
        self.record(trash.trail());
        for id in self.record(trash.ids()).unwrap_or_default() {
            self.record(trash.label(id));
        }
    }

    fn check_size(&mut self, storage: &dyn Storage, config: &Config) {
        let Some(cap) = config.limits.root_bytes else { return };
        let used = self.record(storage.used_bytes()).flatten().unwrap_or(0);
        if used > cap - cap / 10 {
            self.warnings
                .push(format!("the root takes {used} of its {cap} bytes, so new text is refused"));
        }
    }

    /// Gives what to call it.
    fn check_database(&mut self, url: &DatabaseUrl, config: &Config) -> String {
        match PostgresStorage::inspect(url.expose()) {
            Ok(database) => {
                self.check_contents(&database, config);
                return database.place();
            }
            Err(unused @ PostgresError::NoSchema { .. }) => self.warnings.push(unused.to_string()),
            Err(error) => self.errors.push(error.to_string()),
        }
        "the database".into()
    }

    fn check_contents(&mut self, storage: &dyn Storage, config: &Config) {
        self.record(storage.accounts());
        self.record(storage.root_acl());
        self.check_trash(storage);
        self.check_size(storage, config);
        let mut folders = vec![NodePath::root()];
        while let Some(folder) = folders.pop() {
            for entry in self.record(storage.list(&folder)).unwrap_or_default() {
                self.record(entry.acl);
                let Some(path) = self.record(folder.join(&entry.name)) else { continue };
                if entry.node_type.is_folder() {
                    folders.push(path);
                } else {
                    let key = NodeKey { path, node_type: entry.node_type };
                    self.check_note(storage, &key, config);
                }
            }
        }
    }
}

pub fn run(flags: &Flags) -> Result<()> {
    let config = Config::load(flags, Purpose::Check)?;
    let mut report = Report { warnings: config.warnings.clone(), ..Report::default() };
    if let Some(file) = &config.log_file {
        report.errors.extend(permissions::fault_of_new(file));
    }
    let mut place = config.root.display().to_string();
    if let Some(url) = &config.database {
        place = report.check_database(url, &config);
    } else if report.check_root(&config.root) {
        report.check_contents(&FileStorage::inspect(&config.root), &config);
    }
    for warning in &report.warnings {
        print_line(format!("warning: {}", visible(warning)))?;
    }
    for error in &report.errors {
        print_line(format!("error: {}", visible(error)))?;
    }
    print_line(format!(
        "{place}: notes {}, warnings {}, errors {}",
        report.notes,
        report.warnings.len(),
        report.errors.len()
    ))?;
    ensure!(report.errors.is_empty(), "the root has errors");
    Ok(())
}
