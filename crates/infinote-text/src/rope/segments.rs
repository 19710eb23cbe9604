//! Walks text by author.

use std::fmt;
use std::ops::Range;

use infinote_common::UserId;

use super::node::Tree;
use crate::Chars;

/// A piece of text with one author. It is never empty, and at most 1024 bytes long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment<'a> {
    /// Who wrote it.
    pub author: UserId,
    /// Where it starts in the whole text.
    pub offset: Chars,
    /// Its length.
    pub len: Chars,
    /// The text.
    pub text: &'a str,
}

/// An iterator over [`Segment`]s.
#[derive(Clone)]
pub struct Segments<'a> {
    source: Source<'a>,
}

#[derive(Clone)]
enum Source<'a> {
    One(Option<Segment<'a>>),
    Tree(&'a Tree, Range<u32>),
}

impl<'a> Segments<'a> {
    pub(super) fn of_tree(tree: &'a Tree, range: Range<Chars>) -> Self {
        Self { source: Source::Tree(tree, range.start.0..range.end.0) }
    }

    #[inline]
    pub(crate) fn of_str(text: &'a str, author: UserId, offset: Chars, len: Chars) -> Self {
        let segment =
            if text.is_empty() { None } else { Some(Segment { author, offset, len, text }) };
        Self { source: Source::One(segment) }
    }

    /// Joins neighbours of one author.
    pub fn into_runs(self) -> AuthorRuns<'a> {
        AuthorRuns { segments: self, front: None, back: None }
    }

    pub(crate) fn same_content(self, other: Segments<'_>) -> bool {
        fn bytes(segments: Segments<'_>) -> impl Iterator<Item = (UserId, u8)> {
            segments
                .flat_map(|segment| segment.text.bytes().map(move |byte| (segment.author, byte)))
        }
        bytes(self).eq(bytes(other))
    }
}

/// The part within `range` of the run that holds the character `at`.
fn segment_at<'a>(tree: &'a Tree, at: u32, range: &Range<u32>) -> Option<Segment<'a>> {
    let (before, size, leaf) = tree.find_with_size(|through| at < through.chars);
    let mut run_start = before.chars;
    for run in &leaf.runs {
        let run_end = run_start + run.chars;
        if at < run_end {
            let start = range.start.max(run_start);
            let end = range.end.min(run_end);
            let from = leaf.byte(start - before.chars, size.chars);
            let to = leaf.byte(end - before.chars, size.chars);
            return Some(Segment {
                author: run.author,
                offset: Chars(start),
                len: Chars(end - start),
                text: &leaf.text[from..to],
            });
        }
        run_start = run_end;
    }
    None
}

impl<'a> Iterator for Segments<'a> {
    type Item = Segment<'a>;

    #[inline]
    fn next(&mut self) -> Option<Segment<'a>> {
        match &mut self.source {
            Source::One(segment) => segment.take(),
            Source::Tree(_, range) if Range::is_empty(range) => None,
            Source::Tree(tree, range) => {
                let segment = segment_at(tree, range.start, range)?;
                range.start += segment.len.0;
                Some(segment)
            }
        }
    }
}

impl<'a> DoubleEndedIterator for Segments<'a> {
    fn next_back(&mut self) -> Option<Segment<'a>> {
        match &mut self.source {
            Source::One(segment) => segment.take(),
            Source::Tree(_, range) if Range::is_empty(range) => None,
            Source::Tree(tree, range) => {
                let segment = segment_at(tree, range.end - 1, range)?;
                range.end -= segment.len.0;
                Some(segment)
            }
        }
    }
}

impl fmt::Debug for Segments<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.clone().map(|segment| (segment.author.0, segment.text)))
            .finish()
    }
}

/// A longest stretch of text by one author.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AuthorRun {
    /// Who wrote it.
    pub author: UserId,
    /// Where it starts.
    pub offset: Chars,
    /// Its length.
    pub len: Chars,
    /// Its length in bytes of UTF-8.
    pub bytes: usize,
}

impl AuthorRun {
    /// The characters that it covers.
    pub fn range(&self) -> Range<Chars> {
        self.offset..self.offset + self.len
    }

    fn of(segment: Segment<'_>) -> Self {
        Self {
            author: segment.author,
            offset: segment.offset,
            len: segment.len,
            bytes: segment.text.len(),
        }
    }
}

/// An iterator over [`AuthorRun`]s.
#[derive(Clone, Debug)]
pub struct AuthorRuns<'a> {
    segments: Segments<'a>,
    /// Segments that were taken from either end to see where a run stops.
    front: Option<AuthorRun>,
    back: Option<AuthorRun>,
}

/// Joins `held` and what `next` gives while the author stays. The first of another author is left
/// in `held`.
fn gather(
    held: &mut Option<AuthorRun>,
    mut next: impl FnMut() -> Option<AuthorRun>,
) -> Option<AuthorRun> {
    let mut run = held.take().or_else(&mut next)?;
    loop {
        *held = next();
        let Some(more) = held.take_if(|more| more.author == run.author) else { return Some(run) };
        run = AuthorRun {
            offset: run.offset.min(more.offset),
            len: run.len + more.len,
            bytes: run.bytes + more.bytes,
            ..run
        };
    }
}

impl Iterator for AuthorRuns<'_> {
    type Item = AuthorRun;

    fn next(&mut self) -> Option<AuthorRun> {
        gather(&mut self.front, || {
            self.segments.next().map(AuthorRun::of).or_else(|| self.back.take())
        })
    }
}

impl DoubleEndedIterator for AuthorRuns<'_> {
    fn next_back(&mut self) -> Option<AuthorRun> {
        gather(&mut self.back, || {
            self.segments.next_back().map(AuthorRun::of).or_else(|| self.front.take())
        })
    }
}
