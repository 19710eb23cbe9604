//! The keys of a configuration file, with the command line laid over them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail};

use super::purpose::Purpose;
use super::{Flags, key_file};
use crate::files;

/// The section whose keys are also flags.
pub const MAIN: &str = "infinoted";

enum Value {
    /// From a file, with its escapes and separators.
    Escaped(String),
    /// From the command line, with an item for each time that the flag was given.
    Literal(Vec<String>),
}

struct Setting {
    /// Where it was set, for messages.
    origin: String,
    value: Value,
}

/// All keys that have been set, as text. It gathers warnings while they are read.
pub struct Settings {
    sections: BTreeMap<String, BTreeMap<String, Setting>>,
    start_folder: PathBuf,
    /// Such values can be meant, so a server does not repeat that at each start.
    points_out_slips: bool,
    /// The keys that have been asked for are the known ones.
    asked: RefCell<BTreeMap<String, BTreeSet<&'static str>>>,
    warnings: RefCell<Vec<String>>,
}

/// Like infinoted, it takes the last file on the search path, and only that.
fn find_file(flags: &Flags) -> Option<PathBuf> {
    if let Some(file) = &flags.config_file {
        return Some(flags.start_folder.join(file));
    }
    if !flags.as_infinoted {
        return None;
    }
    let system = std::env::var_os("XDG_CONFIG_DIRS")
        .filter(|folders| !folders.is_empty())
        .unwrap_or("/etc/xdg".into());
    let folders = files::xdg_folder("XDG_CONFIG_HOME", ".config")
        .into_iter()
        .chain(std::env::split_paths(&system));
    folders.map(|folder| folder.join("infinoted.conf")).filter(|file| file.exists()).last()
}

/// The end of a message, which names the one of `known` that is most like `word`.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = word.to_lowercase();
    let likeness = |known: &str| strsim::jaro_winkler(&word, known);
    let best = known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    best.map(|best| format!("; the nearest known one is {best}")).unwrap_or_default()
}

/// Whether `written` looks like a slip for `known`.
fn is_misspelling(written: &str, known: &str) -> bool {
    strsim::damerau_levenshtein(&written.to_lowercase().replace('_', "-"), known) <= 2
}

impl Settings {
    pub fn read(flags: &Flags, purpose: Purpose) -> Result<Self> {
        // Known from the start, so that unknown ones can be named even if reading stops early.
        let main_keys = flags.keys().into_iter().map(|(key, _)| key).collect();
        let asked = BTreeMap::from([(MAIN.into(), main_keys), ("limits".into(), BTreeSet::new())]);
        let mut settings = Self {
            sections: BTreeMap::new(),
            start_folder: flags.start_folder.clone(),
            points_out_slips: purpose == Purpose::Check,
            asked: RefCell::new(asked),
            warnings: RefCell::default(),
        };
        if let Some(file) = find_file(flags) {
            settings.read_file(&file)?;
        }
        settings.read_flags(flags)?;
        Ok(settings)
    }

    fn read_file(&mut self, file: &Path) -> Result<()> {
        let (text, _) = files::read_text(file, None)?;
        for entry in key_file::parse(&text).with_context(|| format!("{file:?}"))? {
            let origin = format!("{file:?}, line {}", entry.line);
            self.set(entry.section, entry.key, origin, Value::Escaped(entry.value.into()));
        }
        Ok(())
    }

    fn read_flags(&mut self, flags: &Flags) -> Result<()> {
        let mut set = |section: &str, key: &str, values| {
            self.set(section, key, "the command line".into(), Value::Literal(values))
        };
        for (key, values) in flags.keys() {
            if !values.is_empty() {
                set(MAIN, key, values.to_vec());
            }
        }
        let mut repeated = BTreeMap::<(&str, &str), Vec<String>>::new();
        for parameter in &flags.plugin_parameter {
            let mut parts = parameter.splitn(3, ':');
            let (Some(plugin), Some(key), Some(value)) = (parts.next(), parts.next(), parts.next())
            else {
                bail!("--plugin-parameter {parameter:?} is not PLUGIN:KEY:VALUE");
            };
            repeated.entry((plugin, key)).or_default().push(value.into());
        }
        for limit in &flags.limit {
            let (key, value) = limit
                .split_once('=')
                .with_context(|| format!("--limit {limit:?} is not KEY=VALUE"))?;
            repeated.entry(("limits", key)).or_default().push(value.into());
        }
        for ((section, key), values) in repeated {
            set(section, key, values);
        }
        Ok(())
    }

    fn set(&mut self, section: &str, key: &str, origin: String, value: Value) {
        self.sections
            .entry(section.into())
            .or_default()
            .insert(key.into(), Setting { origin, value });
    }

    pub fn section<'a>(&'a self, name: &'a str) -> Section<'a> {
        self.asked.borrow_mut().entry(name.into()).or_default();
        Section { settings: self, name }
    }

    pub fn warn(&self, warning: impl Into<String>) {
        let warning = warning.into();
        let mut warnings = self.warnings.borrow_mut();
        // A key can be read more than once.
        if warnings.last() != Some(&warning) {
            warnings.push(warning);
        }
    }

    /// Adds a warning for each key that nothing has asked for, but not in the `dormant` sections.
    pub fn into_warnings(self, dormant: &[&str]) -> Vec<String> {
        self.warn_of_unknown(dormant, true);
        self.warnings.take()
    }

    /// Adds the warnings to an error that has stopped the reading, as one of them is often its cause.
    pub fn explain(self, error: anyhow::Error, dormant: &[&str]) -> anyhow::Error {
        self.warn_of_unknown(dormant, false);
        let warnings = self.warnings.take();
        if warnings.is_empty() {
            return error;
        }
        anyhow!("{error:#}. Also: {}", warnings.join(". Also: "))
    }

    fn warn_of_unknown(&self, dormant: &[&str], has_read_all: bool) {
        let asked = self.asked.borrow();
        for (section, keys) in &self.sections {
            for (key, Setting { origin, .. }) in keys {
                let Some(known) = asked.get(section) else {
                    if !dormant.contains(&section.as_str()) {
                        let known = dormant.iter().copied().chain(asked.keys().map(String::as_str));
                        let hint = nearest(section, known);
                        self.warn(format!("{origin}: unknown section {section:?}{hint}"));
                    }
                    continue;
                };
                if known.contains(key.as_str()) {
                    continue;
                }
                // In a section that was not read to its end, a key may be good and yet unasked.
                let all_are_known = has_read_all || section == MAIN;
                if all_are_known || known.iter().any(|known| is_misspelling(key, known)) {
                    let hint = nearest(key, known.iter().copied());
                    self.warn(format!("{origin}: unknown key {key:?}{hint}"));
                }
            }
        }
    }
}

/// The keys of one section. Asking for a key makes it a known one.
#[derive(Clone, Copy)]
pub struct Section<'a> {
    pub settings: &'a Settings,
    name: &'a str,
}

impl Section<'_> {
    fn find(&self, key: &'static str) -> Option<&Setting> {
        self.settings.asked.borrow_mut().entry(self.name.into()).or_default().insert(key);
        self.settings.sections.get(self.name)?.get(key)
    }

    /// An error that says where the key was set.
    pub fn error(&self, key: &'static str, cause: impl Display) -> anyhow::Error {
        match self.find(key) {
            Some(setting) => anyhow!("{}: {key}: {cause}", setting.origin),
            None => anyhow!("[{}] {key}: {cause}", self.name),
        }
    }

    pub fn warn(&self, key: &'static str, cause: impl Display) {
        self.settings.warn(self.error(key, cause).to_string());
    }

    fn values(&self, key: &'static str, is_list: bool) -> Result<Vec<String>> {
        match self.find(key).map(|setting| &setting.value) {
            None => Ok(Vec::new()),
            Some(Value::Literal(values)) => Ok(values.clone()),
            Some(Value::Escaped(value)) => {
                if self.settings.points_out_slips
                    && let Some(slip) = key_file::likely_slip(value)
                {
                    self.warn(key, slip);
                }
                key_file::unescape(value, is_list).map_err(|cause| self.error(key, cause))
            }
        }
    }

    /// The text with its spaces at the end, which count in a password. An empty one is unset.
    pub fn exact(&self, key: &'static str) -> Result<Option<String>> {
        Ok(self.values(key, false)?.pop().filter(|value| !value.is_empty()))
    }

    pub fn list(&self, key: &'static str) -> Result<Vec<String>> {
        let mut items = Vec::new();
        for item in self.values(key, true)? {
            let item = item.trim();
            if !item.is_empty() {
                items.push(item.to_owned());
            }
        }
        Ok(items)
    }

    /// The value without the spaces around it, parsed. `None` if it is unset or blank.
    pub fn parsed<T: FromStr<Err: Display>>(&self, key: &'static str) -> Result<Option<T>> {
        let Some(value) = self.exact(key)? else { return Ok(None) };
        if value.trim().is_empty() {
            return Ok(None);
        }
        match value.trim().parse() {
            Ok(parsed) => Ok(Some(parsed)),
            Err(cause) => Err(self.error(key, format!("{value:?}: {cause}"))),
        }
    }

    /// What `read` gives for the key, which must be set.
    pub fn required<T>(
        &self,
        key: &'static str,
        read: impl FnOnce(&Self, &'static str) -> Result<Option<T>>,
    ) -> Result<T> {
        read(self, key)?.ok_or_else(|| self.error(key, "it must be set"))
    }

    pub fn flag(&self, key: &'static str, default: bool) -> Result<bool> {
        match self.parsed::<String>(key)?.as_deref() {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(other) => Err(self.error(key, format!("{other:?} is not true or false"))),
        }
    }

    /// Spaces at the end are a slip, unless a file of that name exists, as infinoted would have made.
    pub fn path(&self, key: &'static str) -> Result<Option<PathBuf>> {
        let Some(text) = self.exact(key)? else { return Ok(None) };
        if text.starts_with('~') {
            self.warn(key, "~ does not stand for the home folder here; write the whole path");
        }
        let as_written = self.settings.start_folder.join(&text);
        if as_written.exists() {
            return Ok(Some(as_written));
        }
        Ok(Some(self.settings.start_folder.join(text.trim_end())))
    }
}
