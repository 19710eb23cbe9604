//! Text with its authors in one element: `authors="1:3;2:1"` gives each run's author and length.

use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, UserId};

use super::Chunk;
use crate::Unit;

impl Chunk {
    /// Reads the text of `element`. Without an `authors` attribute all of it is by `user`.
    pub(crate) fn read_authored(element: &Element, user: UserId) -> Result<Self, Error> {
        let mut text = element.text()?;
        let Some(runs) = element.attr("authors") else { return Ok(Self::new(text, user)) };
        let mut chunk = Self::default();
        for run in runs.split_terminator(';') {
            let malformed = || Error::new(ErrorCode::BAD_ATTRIBUTE, "malformed authors");
            let (author, len) = run.split_once(':').ok_or_else(malformed)?;
            let author = author.parse().map_err(|_| malformed())?;
            let len = len.parse().map_err(|_| malformed())?;
            let (run, rest) = text.split_at(Unit::Chars.to_byte(text, len));
            chunk.push_str(run, UserId(author));
            text = rest;
        }
        chunk.push_str(text, user);
        Ok(chunk)
    }

    /// Writes the attribute, unless all is by `user`, and the text.
    pub(crate) fn write_authored(&self, user: UserId, out: &mut Writer) {
        if self.segments().any(|segment| segment.author != user) {
            let runs = self.segments().into_runs().map(|run| format!("{}:{}", run.author, run.len));
            out.attr("authors", runs.collect::<Vec<_>>().join(";"));
        }
        for segment in self.segments() {
            out.text(segment.text);
        }
    }
}
