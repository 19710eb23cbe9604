//! A synchronisation that is written as the link takes it.

use std::collections::VecDeque;
use std::fmt;

use crate::Progress;
use crate::xml::Writer;

const PART_BYTES: usize = 32 << 10;

enum Source {
    Written(Writer, usize),
    /// Writes one element a call, so many times more.
    Lazy(Box<dyn FnMut(&mut Writer) + Send + Sync>, usize),
}

/// A session's state at one moment, from `sync-begin` to `sync-end`.
#[derive(Default)]
pub struct Snapshot {
    sources: VecDeque<Source>,
    progress: Progress,
    begun: bool,
    observer: Option<Box<dyn FnMut(Progress) + Send + Sync>>,
}

impl Snapshot {
    /// Adds one element, which `write` writes now.
    pub fn push(&mut self, write: impl FnOnce(&mut Writer)) {
        self.progress.total += 1;
        match self.sources.back_mut() {
            Some(Source::Written(out, count)) if out.as_str().len() < PART_BYTES => {
                write(out);
                *count += 1;
            }
            _ => {
                let mut out = Writer::new();
                write(&mut out);
                self.sources.push_back(Source::Written(out, 1));
            }
        }
    }

    /// Adds `count` elements that are written only when their turn comes, one for each call.
    pub fn push_lazy(
        &mut self,
        count: usize,
        write: impl FnMut(&mut Writer) + Send + Sync + 'static,
    ) {
        self.progress.total += count;
        self.sources.push_back(Source::Lazy(Box::new(write), count));
    }

    /// Tells `observer` of the progress after each part.
    #[must_use]
    pub fn on_progress(self, observer: impl FnMut(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }

    /// Writes the next 32 KiB or so, in whole elements.
    pub fn write_part(&mut self, out: &mut Writer) {
        if self.is_finished() {
            return;
        }
        if !std::mem::replace(&mut self.begun, true) {
            out.open("sync-begin").attr("num-messages", self.progress.total).close();
        }
        let limit = out.as_str().len() + PART_BYTES;
        while out.as_str().len() < limit {
            match self.sources.front_mut() {
                Some(Source::Lazy(write, left)) if *left > 0 => {
                    write(out);
                    *left -= 1;
                    self.progress.done += 1;
                    continue;
                }
                Some(Source::Lazy(..)) => {}
                Some(Source::Written(written, count)) => {
                    out.raw(written.as_str());
                    self.progress.done += *count;
                }
                None => break,
            }
            self.sources.pop_front();
        }
        if self.sources.is_empty() {
            out.open("sync-end").close();
        }
        self.observer.iter_mut().for_each(|observer| observer(self.progress));
    }

    /// Writes all that is left.
    pub fn write_all(&mut self, out: &mut Writer) {
        while !self.is_finished() {
            self.write_part(out);
        }
    }

    /// Whether `sync-end` has been written.
    pub fn is_finished(&self) -> bool {
        self.begun && self.sources.is_empty()
    }

    /// How much has been written.
    pub fn progress(&self) -> Progress {
        self.progress
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("progress", &self.progress).finish_non_exhaustive()
    }
}
