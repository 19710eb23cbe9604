//! A synchronisation that is written as the link takes it.

use std::collections::VecDeque;
use std::fmt;

use crate::Progress;
use crate::xml::Writer;

const PART_BYTES: usize = 32 << 10;

enum Source {
    /// So many elements that are written already.
    Written(Writer, usize),
    /// Writes one element a call, so many times more.
    Lazy(Box<dyn FnMut(&mut Writer) + Send + Sync>, usize),
    /// Where somebody else may write elements; see [`Snapshot::write_up_to_gap`].
    Gap,
}

/// A session's state at one moment, from `sync-begin` to `sync-end`.
///
/// ```
/// use infinote_common::session::Snapshot;
/// use infinote_common::xml::Writer;
///
/// let mut snapshot = Snapshot::default();
/// snapshot.push(|out| {
///     out.open("item").close();
/// });
/// let mut out = Writer::new();
/// snapshot.write_all(&mut out);
/// assert_eq!(out.as_str(), r#"<sync-begin num-messages="1"/><item/><sync-end/>"#);
/// ```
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

    /// Marks a place for elements that have to be fetched first. It may stay empty.
    // For infinote-text, which leaves room for a history.
    #[doc(hidden)]
    pub fn push_gap(&mut self) {
        self.sources.push_back(Source::Gap);
    }

    /// Drops all that comes behind the gap. Nothing may have been written yet.
    // For infinote-text, which leaves out a text that the history makes needless.
    #[doc(hidden)]
    pub fn cut_at_gap(&mut self) {
        while let Some(source) = self.sources.pop_back_if(|last| !matches!(last, Source::Gap)) {
            if let Source::Written(_, count) | Source::Lazy(_, count) = source {
                self.progress.total -= count;
            }
        }
    }

    /// Writes all that comes before the gap. The caller then sends `count` elements of its own.
    // For infinote-server, which fills in a history.
    #[doc(hidden)]
    pub fn write_up_to_gap(&mut self, count: usize, out: &mut Writer) {
        self.progress.total += count;
        self.begin(out);
        while !matches!(self.sources.front(), None | Some(Source::Gap)) {
            self.write_next(out);
        }
        self.progress.done += count;
    }

    /// The size of the elements that are written already and wait in memory.
    // For the memory budget of infinote-server.
    #[doc(hidden)]
    pub fn written_bytes(&self) -> usize {
        let mut bytes = 0;
        for source in &self.sources {
            if let Source::Written(written, _) = source {
                bytes += written.as_str().len();
            }
        }
        bytes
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
        self.begin(out);
        let limit = out.as_str().len() + PART_BYTES;
        while out.as_str().len() < limit && !self.sources.is_empty() {
            self.write_next(out);
        }
        if self.sources.is_empty() {
            out.open("sync-end").close();
        }
        if let Some(observer) = &mut self.observer {
            observer(self.progress);
        }
    }

    fn begin(&mut self, out: &mut Writer) {
        if !self.begun {
            self.begun = true;
            out.open("sync-begin").attr("num-messages", self.progress.total).close();
        }
    }

    fn write_next(&mut self, out: &mut Writer) {
        match self.sources.front_mut() {
            Some(Source::Lazy(write, left)) if *left > 0 => {
                write(out);
                *left -= 1;
                self.progress.done += 1;
                return;
            }
            Some(Source::Written(written, count)) => {
                out.raw(written.as_str());
                self.progress.done += *count;
            }
            Some(Source::Lazy(..) | Source::Gap) | None => {}
        }
        self.sources.pop_front();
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
