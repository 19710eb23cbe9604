//! The records before a note's last snapshot.
//!
//! Offsets count all bytes of records that the history has ever had; its header says how many have
//! been trimmed. The journal says where it ends, so that a repeated move of records is harmless.

use std::borrow::Cow;
use std::io::Read;
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};

use super::disk::{Change, Files, Mode, damaged};

use super::layout::Sidecar;
use super::lines::{self, RECORD};
use super::stream::{self, Appender, Reader};
use crate::storage::{RecordPosition, StorageError};

const HEADER_BYTES: u64 = "infinote-history 1 00000000000000000000\n".len() as u64;

fn header(trimmed: u64) -> Vec<u8> {
    format!("infinote-history 1 {trimmed:020}\n").into_bytes()
}

pub struct History<'a> {
    pub files: &'a Files,
    pub note: &'a Path,
    pub end: u64,
}

impl History<'_> {
    fn path(&self) -> PathBuf {
        Sidecar::History.beside(self.note)
    }

    /// Where in the file the records are; `None` if it is missing, as after a purge.
    fn records(&self) -> Result<Option<Range<u64>>, StorageError> {
        let Some(len) = self.files.len(&self.path())? else { return Ok(None) };
        let header = self.files.read(&self.path(), 0..HEADER_BYTES)?;
        lines::check_header(&header, "infinote-history")
            .map_err(|cause| damaged(&self.path(), cause))?;
        match self.end_in_file(&header) {
            Some(end) if end <= len => Ok(Some(HEADER_BYTES..end)),
            _ => Err(damaged(&self.path(), "it is shorter than its journal says")),
        }
    }

    /// Where the records end in a file with this header. `None` if the header makes no sense.
    fn end_in_file(&self, header: &[u8]) -> Option<u64> {
        let digits = str::from_utf8(header).ok()?.get("infinote-history 1 ".len()..)?;
        let trimmed = digits.trim_end().parse().ok()?;
        self.end.checked_sub(trimmed)?.checked_add(HEADER_BYTES)
    }

    fn record<'l>(&self, line: &'l [u8]) -> Result<Cow<'l, str>, StorageError> {
        match lines::check(line) {
            Some((RECORD, text)) => Ok(lines::unescape(text)),
            _ => Err(damaged(&self.path(), "a line does not match its checksum")),
        }
    }

    /// Appends the lines that `write` writes, and gives the new end.
    pub fn append(
        &self,
        write: impl FnOnce(&mut Appender<'_>) -> Result<(), StorageError>,
    ) -> Result<u64, StorageError> {
        let path = self.path();
        let present = match self.records() {
            // A damaged history must not keep the text from being saved.
            Err(error @ StorageError::Damaged { .. }) => {
                let aside = self.files.set_aside(path.clone())?;
                tracing::error!(%error, ?aside, "starting a new history");
                None
            }
            other => other?,
        };
        let Some(present) = present else {
            let len = self.files.replace_streamed(&path, Mode::Like(self.note), |out| {
                out.push(&header(self.end))?;
                write(out)
            })?;
            return Ok(self.end.saturating_add(len - HEADER_BYTES));
        };
        self.files.change(&path, Change::Truncate(present.end))?;
        let mut out = Appender::new(self.files, &path);
        write(&mut out)?;
        let added = out.finish()?;
        self.files.change(&path, Change::SyncFile)?;
        Ok(self.end.saturating_add(added))
    }

    /// A record's position is the offset at which it ends.
    pub fn visit(
        &self,
        last: Option<RecordPosition>,
        visit: &mut dyn FnMut(RecordPosition, &str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let Some(all) = self.records()? else { return Ok(()) };
        let newer = last.map_or(0, |last| self.end.saturating_sub(last.0));
        let wanted = all.start..all.end.saturating_sub(newer);
        _ = stream::lines_backwards(self.files, &self.path(), wanted, |line, end| {
            let position = RecordPosition(self.end - (all.end - end));
            Ok(visit(position, &self.record(line)?))
        })?;
        Ok(())
    }

    pub fn trim(&self, keep: &dyn Fn(&str) -> bool) -> Result<(), StorageError> {
        let Some(all) = self.records()? else { return Ok(()) };
        let mut kept = all.clone();
        stream::lines(self.files, &self.path(), all.clone(), |line, end| {
            if keep(&self.record(line)?) {
                return Ok(ControlFlow::Break(()));
            }
            kept.start = end;
            Ok(ControlFlow::Continue(()))
        })?;
        if kept == all { Ok(()) } else { self.keep_only(kept) }
    }

    pub fn shorten(&self, bytes: u64) -> Result<(), StorageError> {
        let Some(all) = self.records()? else { return Ok(()) };
        if all.end - all.start <= bytes {
            return Ok(());
        }
        // Shortening copies all that stays, so it should not be needed again at once.
        let mut start = all.end - (bytes - bytes / 4);
        stream::lines(self.files, &self.path(), start - 1..all.end, |_, end| {
            start = end.min(all.end);
            Ok(ControlFlow::Break(()))
        })?;
        self.keep_only(start..all.end)
    }

    fn keep_only(&self, kept: Range<u64>) -> Result<(), StorageError> {
        let path = self.path();
        let len = kept.end.saturating_sub(kept.start);
        self.files.replace_streamed(&path, Mode::Like(self.note), |out| {
            out.push(&header(self.end - len))?;
            out.copy(&mut Reader::starting_at(self.files, &path, kept.start).take(len))
        })?;
        Ok(())
    }
}
