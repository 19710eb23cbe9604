//! The records since a note's last snapshot.
//!
//! A checkpoint line names the content that the records after it apply to. It is made durable before
//! the note's file is replaced, so one of them matches the file after any crash. If none does,
//! something else has changed the note.

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;

use super::disk::{Change, Files, Mode, damaged};
use super::history::History;
use super::layout::Sidecar;
use super::lines::{self, CHECKPOINT, RECORD};
use super::stream;
use crate::storage::{RecordPosition, StorageError, StoredNote};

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

/// What a journal has besides the text of its records.
#[derive(Default)]
struct Outline {
    /// Where the history ended when this journal was begun.
    history_end: u64,
    checkpoints: Vec<Checkpoint>,
    records: usize,
    /// A last line that a crash cut short.
    torn: Option<Range<u64>>,
}

impl Outline {
    /// `None` if the text is no checkpoint.
    fn add_checkpoint(&mut self, text: &str) -> Option<()> {
        let (digest, rest) = text.split_once(' ')?;
        let (end, state) = rest.split_once(' ')?;
        self.history_end = end.parse().ok()?;
        let checkpoint =
            Checkpoint { digest: digest.into(), state: state.into(), after: self.records };
        self.checkpoints.push(checkpoint);
        Some(())
    }
}

/// A write that was cut short lacks its line end, or has a hole of zeros.
fn is_torn(last_line: &[u8]) -> bool {
    !last_line.ends_with(b"\n") || last_line.contains(&0)
}

impl Journal<'_> {
    fn path(&self) -> PathBuf {
        Sidecar::Journal.beside(&self.note)
    }

    fn history(&self, end: u64) -> History<'_> {
        History { files: self.files, note: &self.note, end }
    }

    /// Where in the file the lines are; `None` if there is no journal.
    fn body(&self) -> Result<Option<Range<u64>>, StorageError> {
        let path = self.path();
        let Some(len) = self.files.len(&path)? else { return Ok(None) };
        let start = self.files.read(&path, 0..64)?;
        lines::check_header(&start, "infinote-journal").map_err(|cause| damaged(&path, cause))?;
        Ok(Some(HEADER.len() as u64..len))
    }

    /// Checks every line, and shows `record` each record's whole line and its escaped text.
    fn read(
        &self,
        mut record: impl FnMut(&[u8], &str) -> Result<(), StorageError>,
    ) -> Result<Option<Outline>, StorageError> {
        let Some(body) = self.body()? else { return Ok(None) };
        let path = self.path();
        let mut outline = Outline::default();
        let mut number = 1;
        stream::lines(self.files, &path, body.clone(), |line, end| {
            number += 1;
            let bad_line = || damaged(&path, format!("line {number} does not match its checksum"));
            match lines::check(line) {
                Some((RECORD, text)) => {
                    record(line, text)?;
                    outline.records += 1;
                }
                Some((CHECKPOINT, text)) => {
                    outline.add_checkpoint(&lines::unescape(text)).ok_or_else(bad_line)?;
                }
                None if end >= body.end && is_torn(line) => {
                    outline.torn = Some(end - line.len() as u64..end);
                }
                _ => return Err(bad_line()),
            }
            Ok(ControlFlow::Continue(()))
        })?;
        if outline.checkpoints.is_empty() {
            return Err(damaged(&path, "it has no checkpoint"));
        }
        Ok(Some(outline))
    }

    /// Reads just the first checkpoint. It gives the history, and where the later lines are.
    fn read_start(&self) -> Result<Option<(History<'_>, Range<u64>)>, StorageError> {
        let Some(mut body) = self.body()? else { return Ok(None) };
        let mut outline = Outline::default();
        stream::lines(self.files, &self.path(), body.clone(), |line, end| {
            if let Some((CHECKPOINT, text)) = lines::check(line) {
                outline.add_checkpoint(text);
            }
            body.start = end;
            Ok(ControlFlow::Break(()))
        })?;
        if outline.checkpoints.is_empty() {
            return Err(damaged(&self.path(), "line 2 does not match its checksum"));
        }
        Ok(Some((self.history(outline.history_end), body)))
    }

    fn cut_torn_tail(&self, outline: &Outline) -> Result<(), StorageError> {
        match &outline.torn {
            Some(torn) => self.files.change(&self.path(), Change::Truncate(torn.start)),
            None => Ok(()),
        }
    }

    pub fn load(&self) -> Result<StoredNote, StorageError> {
        let content = self.files.read(&self.note, 0..u64::MAX)?;
        let mut note = StoredNote { content, ..StoredNote::default() };
        let mut records = Vec::new();
        let outline = self.read(|_, text| {
            records.push(lines::unescape(text).into_owned());
            Ok(())
        })?;
        let Some(outline) = outline else { return Ok(note) };
        let digest = lines::digest(&note.content);
        let matching = outline.checkpoints.iter().rfind(|checkpoint| checkpoint.digest == digest);
        let Some(checkpoint) = matching else {
            self.files.set_aside(Sidecar::History.beside(&self.note))?;
            let aside = self.files.set_aside(self.path())?;
            note.warnings.push(format!(
                "{:?} was changed by another program; its journal is set aside as {aside:?}",
                self.note
            ));
            return Ok(note);
        };
        self.cut_torn_tail(&outline)?;
        if let Some(torn) = &outline.torn {
            let len = torn.end - torn.start;
            let path = self.path();
            note.warnings.push(format!("{path:?} ends in a torn write; {len} bytes are cut"));
        }
        // After a crash of the process, what it appended may not be on the disk yet.
        if checkpoint.after < records.len() {
            self.sync()?;
        }
        note.state = Some(checkpoint.state.clone());
        note.journal = records.split_off(checkpoint.after);
        Ok(note)
    }

    pub fn append(&self, records: &[String]) -> Result<(), StorageError> {
        let mut bytes = Vec::new();
        for record in records {
            lines::write(RECORD, record, &mut bytes);
        }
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
        let former = self.read(|_, _| Ok(()))?;
        if let Some(former) = &former {
            self.cut_torn_tail(former)?;
            let line = checkpoint(former.history_end, Vec::new());
            self.files.change(&self.path(), Change::Append(&line))?;
            self.sync()?;
        }
        self.files.replace(&self.note, content, mode)?;
        let history_end = match former {
            Some(former) if former.records == 0 => former.history_end,
            Some(former) => self.history(former.history_end).append(|out| {
                self.read(|line, _| out.push(line))?;
                Ok(())
            })?,
            None => {
                self.files.set_aside(Sidecar::History.beside(&self.note))?;
                0
            }
        };
        self.files.replace(&self.path(), &checkpoint(history_end, HEADER.into()), mode)
    }

    /// A record has the position that it will have in the history. A second checkpoint, which only
    /// a crash or a failed snapshot leaves, shifts those behind it until the next snapshot.
    pub fn visit_history(
        &self,
        last: Option<RecordPosition>,
        visit: &mut dyn FnMut(RecordPosition, &str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let Some((history, body)) = self.read_start()? else { return Ok(()) };
        let path = self.path();
        let mut wanted = body.clone();
        if let Some(last) = last {
            let len = last.0.saturating_sub(history.end);
            wanted.end = body.end.min(body.start.saturating_add(len));
        }
        let flow =
            stream::lines_backwards(self.files, &path, wanted, |line, end| {
                match lines::check(line) {
                    Some((RECORD, text)) => {
                        let position = RecordPosition(history.end.saturating_add(end - body.start));
                        Ok(visit(position, &lines::unescape(text)))
                    }
                    Some((CHECKPOINT, _)) => Ok(ControlFlow::Continue(())),
                    None if end >= body.end && is_torn(line) => Ok(ControlFlow::Continue(())),
                    _ => Err(damaged(&path, "a line does not match its checksum")),
                }
            })?;
        if flow.is_break() { Ok(()) } else { history.visit(last, visit) }
    }

    /// Lets `change` work on the history, if the note has a journal.
    pub fn change_history(
        &self,
        change: impl FnOnce(History<'_>) -> Result<(), StorageError>,
    ) -> Result<(), StorageError> {
        match self.read_start()? {
            Some((history, _)) => change(history),
            None => Ok(()),
        }
    }
}
