//! The records since a note's last snapshot.
//!
//! A checkpoint line names the content that the records after it apply to. It is made durable before
//! the note's file is replaced, so one of them matches the file after any crash. If none does,
//! something else has changed the note.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::disk::{Change, Files, Mode, damaged};
use super::history::History;
use super::layout::Sidecar;
use super::lines::{self, CHECKPOINT, RECORD};
use crate::storage::{StorageError, StoredNote};

const HEADER: &str = "infinote-journal 1\n";

pub struct Journal<'a> {
    pub files: &'a Files,
    pub note: PathBuf,
}

struct Checkpoint {
    digest: String,
    state: String,
    /// How many records come before it.
    after: usize,
}

#[derive(Default)]
struct Parsed {
    /// Where the history ended when this journal was begun.
    history_end: u64,
    checkpoints: Vec<Checkpoint>,
    records: Vec<String>,
    /// The length without a torn tail, and the length of that.
    torn: Option<(usize, usize)>,
}

fn parse(bytes: &[u8]) -> Result<Parsed, String> {
    lines::check_header(bytes, "infinote-journal")?;
    let (mut parsed, mut offset) = (Parsed::default(), HEADER.len());
    for (number, line) in (2..).zip(lines::split(bytes.get(offset..).unwrap_or_default())) {
        let bad_line = || format!("line {number} does not match its checksum");
        match lines::read(line) {
            Some((RECORD, record)) => parsed.records.push(record),
            Some((CHECKPOINT, text)) => {
                let (digest, rest) = text.split_once(' ').ok_or_else(bad_line)?;
                let (end, state) = rest.split_once(' ').ok_or_else(bad_line)?;
                parsed.history_end = end.parse().map_err(|_| bad_line())?;
                let after = parsed.records.len();
                parsed.checkpoints.push(Checkpoint {
                    digest: digest.into(),
                    state: state.into(),
                    after,
                });
            }
            // A write that was cut short lacks its line end, or has a hole of zeros.
            None if offset + line.len() == bytes.len()
                && (!line.ends_with(b"\n") || line.contains(&0)) =>
            {
                parsed.torn = Some((offset, line.len()));
            }
            _ => return Err(bad_line()),
        }
        offset += line.len();
    }
    if parsed.checkpoints.is_empty() { Err("it has no checkpoint".into()) } else { Ok(parsed) }
}

impl Journal<'_> {
    fn path(&self) -> PathBuf {
        Sidecar::Journal.beside(&self.note)
    }

    fn history(&self, end: u64) -> History<'_> {
        History { files: self.files, note: &self.note, end }
    }

    fn read(&self) -> Result<Option<Parsed>, StorageError> {
        let bytes = self.files.read_optional(&self.path())?;
        bytes.map(|bytes| parse(&bytes).map_err(|cause| damaged(&self.path(), cause))).transpose()
    }

    fn cut_torn_tail(&self, journal: &Parsed) -> Result<(), StorageError> {
        journal.torn.map_or(Ok(()), |(len, _)| {
            self.files.change(&self.path(), Change::Truncate(len as u64))
        })
    }

    pub fn load(&self) -> Result<StoredNote, StorageError> {
        let mut note = StoredNote {
            content: self.files.read(&self.note, 0..u64::MAX)?,
            ..StoredNote::default()
        };
        let Some(mut journal) = self.read()? else { return Ok(note) };
        let digest = lines::digest(&note.content);
        let Some(checkpoint) =
            journal.checkpoints.iter().rev().find(|checkpoint| checkpoint.digest == digest)
        else {
            set_aside(self.files, Sidecar::History.beside(&self.note))?;
            let aside = set_aside(self.files, self.path())?;
            note.warnings.push(format!(
                "{:?} was changed by another program; its journal is set aside as {aside:?}",
                self.note
            ));
            return Ok(note);
        };
        self.cut_torn_tail(&journal)?;
        note.warnings.extend(journal.torn.map(|(_, len)| {
            format!("{:?} ends in a torn write; {len} bytes are cut", self.path())
        }));
        // After a crash of the process, what it appended may not be on the disk yet.
        if checkpoint.after < journal.records.len() {
            self.sync()?;
        }
        (note.state, note.journal) =
            (Some(checkpoint.state.clone()), journal.records.split_off(checkpoint.after));
        Ok(note)
    }

    pub fn append(&self, records: &[String]) -> Result<(), StorageError> {
        let mut bytes = Vec::new();
        records.iter().for_each(|record| lines::write(RECORD, record, &mut bytes));
        self.files.change(&self.path(), Change::Append(&bytes))
    }

    pub fn sync(&self) -> Result<(), StorageError> {
        self.files.change(&self.path(), Change::SyncFile)
    }

    pub fn snapshot(&self, content: &[u8], state: Option<&str>) -> Result<(), StorageError> {
        let mode = Mode::Like(&self.note);
        let Some(state) = state else { return self.files.replace(&self.note, content, mode) };
        let digest = lines::digest(content);
        let checkpoint = |history_end: u64, mut out: Vec<u8>| {
            lines::write(CHECKPOINT, &format!("{digest} {history_end} {state}"), &mut out);
            out
        };
        let former = self.read()?;
        if let Some(former) = &former {
            self.cut_torn_tail(former)?;
            self.files.change(
                &self.path(),
                Change::Append(&checkpoint(former.history_end, Vec::new())),
            )?;
            self.sync()?;
        }
        self.files.replace(&self.note, content, mode)?;
        let history_end = match former {
            Some(former) => self.history(former.history_end).append(&former.records)?,
            None => set_aside(self.files, Sidecar::History.beside(&self.note)).map(|_| 0)?,
        };
        self.files.replace(&self.path(), &checkpoint(history_end, HEADER.into()), mode)
    }

    pub fn visit_history(
        &self,
        visit: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        match self.read()? {
            Some(journal)
                if journal
                    .records
                    .iter()
                    .rev()
                    .try_for_each(|record| visit(record))
                    .is_continue() =>
            {
                self.history(journal.history_end).visit(visit)
            }
            _ => Ok(()),
        }
    }

    pub fn trim_history(&self, keep: &dyn Fn(&str) -> bool) -> Result<(), StorageError> {
        self.read()?.map_or(Ok(()), |journal| self.history(journal.history_end).trim(keep))
    }
}

/// Gives a file, if it exists, a free name that nothing reads.
pub fn set_aside(files: &Files, path: PathBuf) -> Result<PathBuf, StorageError> {
    let mut number = 1;
    while files.len(&path)?.is_some() {
        let aside = path.with_added_extension(format!("stale-{number}"));
        if files.len(&aside)?.is_none() {
            return files.rename(&path, &aside).map(|()| aside);
        }
        number += 1;
    }
    Ok(path)
}
