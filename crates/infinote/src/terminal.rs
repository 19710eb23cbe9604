//! Output for people.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::ProgressStyle;
use infinote_common::Progress;

fn escaped(text: &str, keep: fn(char) -> bool) -> String {
    // Direction overrides can make one name pass for another.
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut out = String::new();
    for c in text.chars() {
        if is_unsafe(c) && !keep(c) {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}

/// Somebody's text on one line, without anything that a terminal would obey.
pub fn visible(text: &str) -> String {
    escaped(text, |_| false)
}

/// Like [`visible`], but it keeps lines and tabs.
pub fn visible_lines(text: &str) -> String {
    escaped(&text.replace("\r\n", "\n"), |c| matches!(c, '\n' | '\t'))
}

/// Like `println!`, which would panic on a closed pipe.
pub fn print_line(line: impl std::fmt::Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// A bar on standard error, if that is a terminal, for work that takes more than a moment.
#[derive(Clone)]
pub struct ProgressBar(indicatif::ProgressBar);

impl ProgressBar {
    pub fn new(what: &str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(
            indicatif::ProgressBar::no_length()
                .with_style(style)
                .with_message(visible(what))
                .with_finish(indicatif::ProgressFinish::AndClear),
        )
    }

    /// Hides the bar while something is printed.
    pub fn suspend(&self, print: impl FnOnce()) {
        self.0.suspend(print);
    }

    pub fn show(&self, progress: Progress) {
        if self.0.elapsed() > Duration::from_millis(300) {
            self.0.update(|state| {
                state.set_len(progress.total as u64);
                state.set_pos(progress.done as u64);
            });
        }
    }
}
