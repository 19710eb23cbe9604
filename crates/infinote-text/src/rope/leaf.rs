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
        match chars as usize == self.text.len() {
            true => at as usize,
            false if at == chars => self.text.len(),
            false => Unit::Chars.to_byte(&self.text, at as usize),
        }
    }

    #[inline]
    pub fn insert(&mut self, at: u32, byte: usize, text: &str, run: Run) {
        if self.text.capacity() < self.text.len() + text.len() {
            // Doubling would waste half of a full leaf.
            self.text.reserve_exact(text.len().max(self.text.len().min(MAX_BYTES / 8)));
        }
        self.text.insert_str(byte, text);
        let mut start = 0;
        for existing in &mut self.runs {
            if at <= start + existing.chars && existing.author == run.author {
                return existing.chars += run.chars;
            } else if at < start + existing.chars {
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
        let (mut start, mut emptied) = (0, false);
        for run in &mut self.runs {
            let end = start + run.chars;
            run.chars -= end.min(range.end).saturating_sub(start.max(range.start));
            (start, emptied) = (end, emptied || run.chars == 0);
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

    fn tidy_runs(&mut self) {
        self.runs.retain(|run| run.chars > 0);
        self.runs.dedup_by(|next, kept| {
            let same = next.author == kept.author;
            kept.chars += if same { next.chars } else { 0 };
            same
        });
    }
}
