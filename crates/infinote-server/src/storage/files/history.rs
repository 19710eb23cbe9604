//! The records before a note's last snapshot.
//!
//! Offsets count all bytes of records that the history has ever had; its header says how many have
//! been trimmed. The journal says where it ends, so that a repeated move of records is harmless.

use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};

use super::disk::{Change, Files, Mode, damaged};
use super::journal::set_aside;
use super::layout::Sidecar;
use super::lines::{self, RECORD};
use crate::storage::StorageError;

const HEADER_BYTES: u64 = "infinote-history 1 00000000000000000000\n".len() as u64;
const BLOCK_BYTES: u64 = 64 << 10;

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

    /// Where in the file the records are; nothing if it is missing, as after a purge.
    fn records(&self) -> Result<Option<Range<u64>>, StorageError> {
        let Some(len) = self.files.len(&self.path())? else { return Ok(None) };
        let header = self.files.read(&self.path(), 0..HEADER_BYTES)?;
        lines::check_header(&header, "infinote-history")
            .map_err(|cause| damaged(&self.path(), cause))?;
        let trimmed = str::from_utf8(&header)
            .ok()
            .and_then(|header| header.get(19..)?.trim_end().parse().ok());
        let end =
            trimmed.and_then(|trimmed| self.end.checked_sub(trimmed)?.checked_add(HEADER_BYTES));
        let end = end
            .filter(|end| *end <= len)
            .ok_or_else(|| damaged(&self.path(), "it is shorter than its journal says"))?;
        Ok(Some(HEADER_BYTES..end))
    }

    fn record(&self, line: &[u8]) -> Result<String, StorageError> {
        let record =
            lines::read(line).filter(|(kind, _)| *kind == RECORD).map(|(_, record)| record);
        record.ok_or_else(|| damaged(&self.path(), "a line does not match its checksum"))
    }

    /// Gives the new end.
    pub fn append(&self, records: &[String]) -> Result<u64, StorageError> {
        if records.is_empty() {
            return Ok(self.end);
        }
        let (mut bytes, path) = (Vec::new(), self.path());
        records.iter().for_each(|record| lines::write(RECORD, record, &mut bytes));
        let present = match self.records() {
            // A damaged history must not keep the text from being saved.
            Err(error @ StorageError::Damaged { .. }) => {
                tracing::error!(%error, aside = ?set_aside(self.files, path.clone())?, "starting a new history");
                None
            }
            other => other?,
        };
        match present {
            Some(present) => {
                [Change::Truncate(present.end), Change::Append(&bytes), Change::SyncFile]
                    .into_iter()
                    .try_for_each(|change| self.files.change(&path, change))?
            }
            None => self.files.replace(
                &path,
                &[&header(self.end), &bytes[..]].concat(),
                Mode::Like(self.note),
            )?,
        }
        Ok(self.end.saturating_add(bytes.len() as u64))
    }

    pub fn visit(
        &self,
        visit: &mut dyn FnMut(&str) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let (Some(mut left), mut size) = (self.records()?, BLOCK_BYTES) else { return Ok(()) };
        while !left.is_empty() {
            let start = left.end.saturating_sub(size).max(left.start);
            let block = self.files.read(&self.path(), start..left.end)?;
            // The first line may have begun before the block.
            let partial =
                lines::split(&block).next().filter(|_| start > left.start).map_or(0, <[u8]>::len);
            for line in lines::split(&block[partial..]).rev() {
                if visit(&self.record(line)?).is_break() {
                    return Ok(());
                }
            }
            size = if partial == block.len() { size.saturating_mul(2) } else { BLOCK_BYTES };
            left.end = start + partial as u64;
        }
        Ok(())
    }

    pub fn trim(&self, keep: &dyn Fn(&str) -> bool) -> Result<(), StorageError> {
        let Some(all) = self.records()? else { return Ok(()) };
        let start =
            self.files.read(&self.path(), all.start..all.end.min(all.start + BLOCK_BYTES))?;
        if lines::split(&start)
            .next()
            .is_none_or(|first| self.record(first).is_ok_and(|first| keep(&first)))
        {
            return Ok(());
        }
        let (bytes, mut dropped) = (self.files.read(&self.path(), all)?, 0);
        for line in lines::split(&bytes) {
            if keep(&self.record(line)?) {
                break;
            }
            dropped += line.len();
        }
        let kept = &bytes[dropped..];
        let file = [&header(self.end - kept.len() as u64), kept].concat();
        self.files.replace(&self.path(), &file, Mode::Like(self.note))
    }
}
