//! How a plugin wants to be served.

use infinote_text::Unit;

/// What a plugin has asked for with `infinote/configure`.
#[derive(Clone, Copy)]
pub struct Options {
    /// What its columns count.
    pub unit: Unit,
    /// Whether it takes the notifications under `infinote/`.
    pub is_extended: bool,
    /// Whether it wants to see a text with CRLF as one with LF.
    pub wants_lf: bool,
    /// Counts the buffers that have been opened, so that their users' ids differ.
    pub serial: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self { unit: Unit::Chars, is_extended: false, wants_lf: false, serial: 0 }
    }
}
