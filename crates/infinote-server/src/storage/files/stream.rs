//! Reading and writing files in blocks, so that their size costs no memory.

use std::io::{self, Read, Write};
use std::ops::{ControlFlow, Range};
use std::path::Path;

use super::disk::{Change, Files, Mode, folder_of, named};
use crate::storage::StorageError;

const BLOCK_BYTES: usize = 256 << 10;

/// Appends to a file that exists.
pub struct Appender<'a> {
    files: &'a Files,
    path: &'a Path,
    block: Vec<u8>,
    count: u64,
}

impl<'a> Appender<'a> {
    pub fn new(files: &'a Files, path: &'a Path) -> Self {
        Self { files, path, block: Vec::new(), count: 0 }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.count += bytes.len() as u64;
        if self.block.len() + bytes.len() > BLOCK_BYTES {
            self.write_block()?;
        }
        if bytes.len() > BLOCK_BYTES {
            return self.files.change(self.path, Change::Append(bytes));
        }
        self.block.extend_from_slice(bytes);
        Ok(())
    }

    pub fn copy(&mut self, source: &mut impl Read) -> Result<(), StorageError> {
        named(self.path, io::copy(source, self))?;
        Ok(())
    }

    fn write_block(&mut self) -> Result<(), StorageError> {
        if !self.block.is_empty() {
            self.files.change(self.path, Change::Append(&self.block))?;
            self.block.clear();
        }
        Ok(())
    }

    /// Writes the rest, without making it durable, and gives the number of bytes in all.
    pub fn finish(mut self) -> Result<u64, StorageError> {
        self.write_block()?;
        Ok(self.count)
    }
}

impl Write for Appender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.push(bytes).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write_block().map_err(io::Error::other)
    }
}

/// Reads a file from start to end.
pub struct Reader<'a> {
    files: &'a Files,
    path: &'a Path,
    block: io::Cursor<Vec<u8>>,
    /// Where the next block starts.
    offset: u64,
}

impl<'a> Reader<'a> {
    pub fn new(files: &'a Files, path: &'a Path) -> Self {
        Self::starting_at(files, path, 0)
    }

    pub fn starting_at(files: &'a Files, path: &'a Path, offset: u64) -> Self {
        Self { files, path, block: io::Cursor::default(), offset }
    }
}

impl io::BufRead for Reader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.block.fill_buf()?.is_empty() {
            // The first block is short, as many callers want only a header.
            let size = if self.block.get_ref().is_empty() { 4 << 10 } else { BLOCK_BYTES as u64 };
            let block = self.files.read(self.path, self.offset..self.offset + size);
            let block = block.map_err(io::Error::other)?;
            self.offset += block.len() as u64;
            self.block = io::Cursor::new(block);
        }
        self.block.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.block.consume(count);
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::BufRead::fill_buf(self)?;
        self.block.read(buffer)
    }
}

/// Shows `visit` each line of a range with its line end, and the offset at which it ends.
pub fn lines(
    files: &Files,
    path: &Path,
    range: Range<u64>,
    mut visit: impl FnMut(&[u8], u64) -> Result<ControlFlow<()>, StorageError>,
) -> Result<(), StorageError> {
    let mut reader = Reader::starting_at(files, path, range.start);
    let mut offset = range.start;
    let mut line = Vec::new();
    while offset < range.end {
        line.clear();
        if named(path, io::BufRead::read_until(&mut reader, b'\n', &mut line))? == 0 {
            break;
        }
        offset += line.len() as u64;
        if visit(&line, offset)?.is_break() {
            break;
        }
    }
    Ok(())
}

/// Like [`lines`], but from the last line to the first. It returns whether `visit` broke off.
pub fn lines_backwards(
    files: &Files,
    path: &Path,
    mut range: Range<u64>,
    mut visit: impl FnMut(&[u8], u64) -> Result<ControlFlow<()>, StorageError>,
) -> Result<ControlFlow<()>, StorageError> {
    while !range.is_empty() {
        let start = start_of_last_lines(files, path, &range)?;
        let block = files.read(path, start..range.end)?;
        let mut end = start + block.len() as u64;
        for line in block.split_inclusive(|byte| *byte == b'\n').rev() {
            if visit(line, end)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            end -= line.len() as u64;
        }
        range.end = start;
    }
    Ok(ControlFlow::Continue(()))
}

/// Where some of the last lines of a range start: a short block of them, or else just one.
fn start_of_last_lines(
    files: &Files,
    path: &Path,
    range: &Range<u64>,
) -> Result<u64, StorageError> {
    const STEP: u64 = 64 << 10;
    // The last byte ends the last line, and so starts none.
    let mut end = range.end - 1;
    while end - range.start > STEP {
        let block = files.read(path, end - STEP..end)?;
        end -= STEP;
        if let Some(line_end) = memchr::memchr(b'\n', &block) {
            return Ok(end + line_end as u64 + 1);
        }
    }
    Ok(range.start)
}

// The operations on whole files that go through an `Appender`.
impl Files {
    /// Replaces a file by what `write` writes, which need not fit into memory. Gives its length.
    pub fn replace_streamed(
        &self,
        path: &Path,
        mode: Mode<'_>,
        write: impl FnOnce(&mut Appender<'_>) -> Result<(), StorageError>,
    ) -> Result<u64, StorageError> {
        self.replace_by(path, |temporary| {
            named(path, self.0.change(temporary, Change::Create(&[], mode)))?;
            let mut out = Appender::new(self, temporary);
            write(&mut out)?;
            out.finish()
        })
    }

    /// Makes the free name `to` hold what `from` holds, if that exists.
    pub fn duplicate(&self, from: &Path, to: &Path) -> Result<(), StorageError> {
        if self.len(from)?.is_none() {
            return Ok(());
        }
        self.change(from, Change::SyncFile)?;
        if self.change(from, Change::LinkTo(to)).is_ok() {
            return self.change(folder_of(to), Change::SyncFolder);
        }
        self.replace_streamed(to, Mode::Like(from), |out| out.copy(&mut Reader::new(self, from)))?;
        Ok(())
    }
}
