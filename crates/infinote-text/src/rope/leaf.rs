//! A short piece of text with its author runs.

use std::ops::{Add, Range, Sub};

use infinote_common::UserId;
use smallvec::SmallVec;

use crate::Unit;

/// Tiny under test, so that short texts split and merge nodes.
pub(super) const MAX_BYTES: usize = if cfg!(test) { 8 } else { 1024 };

/// The size of a text in every unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Summary {
    pub chars: u32,
    pub bytes: u32,
    pub utf16: u32,
    pub line_ends: u32,
}

impl Summary {
    #[inline]
    pub fn of(text: &str) -> Self {
        let mut summary = Self { bytes: text.len() as u32, ..Self::default() };
        let mut wide = 0;
        for byte in text.bytes() {
            // Each byte but a continuation starts a character. One of four bytes is two in UTF-16.
            summary.chars += u32::from(byte & 0xc0 != 0x80);
            summary.line_ends += u32::from(byte == b'\n');
            wide += u32::from(byte >= 0xf0);
        }
        Self { utf16: summary.chars + wide, ..summary }
    }

    #[inline]
    pub fn get(self, unit: Unit) -> u32 {
        match unit {
            Unit::Chars => self.chars,
            Unit::Bytes => self.bytes,
            Unit::Utf16 => self.utf16,
        }
    }

    #[inline]
    fn zip(self, other: Self, combine: impl Fn(u32, u32) -> u32) -> Self {
        Self {
            chars: combine(self.chars, other.chars),
            bytes: combine(self.bytes, other.bytes),
            utf16: combine(self.utf16, other.utf16),
            line_ends: combine(self.line_ends, other.line_ends),
        }
    }
}

impl Add for Summary {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        self.zip(other, u32::add)
    }
}

impl Sub for Summary {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.zip(other, u32::sub)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Run {
    pub author: UserId,
    pub chars: u32,
}

/// No run is empty, and neighbours have different authors.
#[derive(Clone, Debug, Default)]
pub(super) struct Leaf {
    pub text: String,
    pub runs: SmallVec<[Run; 2]>,
}

impl Leaf {
    /// The byte at which the character `at` starts, given that there are `chars` in all.
    #[inline]
    pub fn byte(&self, at: u32, chars: u32) -> usize {
        let is_ascii = chars as usize == self.text.len();
        if is_ascii {
            at as usize
        } else if at == chars {
            self.text.len()
        } else {
            Unit::Chars.to_byte(&self.text, at as usize)
        }
    }

    #[inline]
    pub fn insert(&mut self, at: u32, byte: usize, text: &str, run: Run) {
        if self.text.capacity() < self.text.len() + text.len() {
            // Doubling would waste half of a full leaf.
            self.text.reserve_exact(text.len().max(self.text.len().min(MAX_BYTES / 8)));
        }
        self.text.insert_str(byte, text);
        // Typing mostly lengthens a run of the same author.
        let mut start = 0;
        for existing in &mut self.runs {
            if at <= start + existing.chars && existing.author == run.author {
                existing.chars += run.chars;
                return;
            }
            if at < start + existing.chars {
                break;
            }
            start += existing.chars;
        }
        let index = self.cut_runs(at);
        self.runs.insert(index, run);
    }

    pub fn remove(&mut self, range: Range<u32>, chars: u32) -> Summary {
        let bytes = self.byte(range.start, chars)..self.byte(range.end, chars);
        let removed = Summary::of(&self.text[bytes.clone()]);
        self.text.drain(bytes);
        let mut start = 0;
        let mut emptied = false;
        for run in &mut self.runs {
            let end = start + run.chars;
            let overlap = end.min(range.end).saturating_sub(start.max(range.start));
            run.chars -= overlap;
            emptied |= run.chars == 0;
            start = end;
        }
        if emptied {
            self.tidy_runs();
        }
        removed
    }

    pub fn split_off(&mut self, byte: usize) -> Self {
        let text = self.text.split_off(byte);
        self.text.shrink_to_fit();
        let index = self.cut_runs(Unit::Chars.count(&self.text) as u32);
        Self { text, runs: self.runs.drain(index..).collect() }
    }

    pub fn append(&mut self, other: &Self) {
        self.text.push_str(&other.text);
        self.runs.extend_from_slice(&other.runs);
        self.tidy_runs();
    }

    /// Makes a run start at `at`, and gives its index.
    fn cut_runs(&mut self, mut at: u32) -> usize {
        for index in 0..self.runs.len() {
            let run = self.runs[index];
            if at == 0 {
                return index;
            } else if at < run.chars {
                self.runs[index].chars = at;
                self.runs.insert(index + 1, Run { chars: run.chars - at, ..run });
                return index + 1;
            }
            at -= run.chars;
        }
        self.runs.len()
    }

    /// Drops empty runs, and joins neighbours of one author.
    fn tidy_runs(&mut self) {
        self.runs.retain(|run| run.chars > 0);
        self.runs.dedup_by(|next, kept| {
            let same = next.author == kept.author;
            if same {
                kept.chars += next.chars;
            }
            same
        });
    }
}
