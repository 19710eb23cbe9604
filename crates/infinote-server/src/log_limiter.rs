//! Keeps peers from filling the log.

use std::sync::Mutex;

use infinote_common::Error;

use crate::locks::lock;
use crate::pace::Allowance;

/// Allows 200 lines at once, and 10 a second in the long run.
#[derive(Debug)]
pub(crate) struct LogLimiter {
    subject: &'static str,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    allowance: Allowance,
    /// The lines that were refused since the last that was allowed.
    left_out: u64,
}

impl LogLimiter {
    pub fn new(subject: &'static str) -> Self {
        let state = State { allowance: Allowance::full(10.0, 200.0), left_out: 0 };
        Self { subject, state: Mutex::new(state) }
    }

    /// Whether to write one more line. If some were left out before it, this says how many.
    pub fn allows(&self) -> bool {
        let State { allowance, left_out } = &mut *lock(&self.state);
        if allowance.take(1.0).is_err() {
            *left_out += 1;
            return false;
        }
        if *left_out > 0 {
            tracing::warn!("{left_out} lines about {} were left out", self.subject);
            *left_out = 0;
        }
        true
    }
}

/// A peer's text without its middle, if it is long. The end of a message tends to name the cause.
pub(crate) fn cut(text: &str) -> String {
    const END_BYTES: usize = 300;
    if text.len() <= 2 * END_BYTES {
        return text.into();
    }
    let start = &text[..text.floor_char_boundary(END_BYTES)];
    let end = &text[text.ceil_char_boundary(text.len() - END_BYTES)..];
    format!("{start}…{end}")
}

/// The error with its message [`cut`].
pub(crate) fn cut_error(error: &Error) -> Error {
    Error::new(error.code().clone(), cut(error.message()))
}
