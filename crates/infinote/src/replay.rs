//! `infinote replay`.

use std::io::{self, BufWriter, Write};
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use infinote_adopted::AdoptedSession;
use infinote_adopted::record::Replay;
use infinote_text::{Rope, TextModel};

#[derive(clap::Args)]
pub struct Flags {
    /// Print the final text (the default)
    #[arg(long, conflicts_with = "segments")]
    text: bool,
    /// Print the author's id and the length of each run
    #[arg(long)]
    segments: bool,
    /// Report the best time of N replays
    #[arg(long, value_name = "N", default_value = "1")]
    repeat: NonZeroU32,
    /// A record in libinfinity's format
    record: PathBuf,
}

fn play(path: &Path) -> Result<(AdoptedSession<TextModel>, Duration)> {
    let start = Instant::now();
    let record = crate::files::read(path)?;
    let model = TextModel::new(Rope::new()).without_events();
    let session = Replay::new(&record, model)
        .and_then(Replay::finish)
        .with_context(|| path.display().to_string())?;
    Ok((session, start.elapsed()))
}

pub fn run(flags: &Flags) -> Result<()> {
    let (session, mut best) = play(&flags.record)?;
    for _ in 1..flags.repeat.get() {
        let (_, time) = play(&flags.record)?;
        best = best.min(time);
    }
    let mut out = BufWriter::new(io::stdout().lock());
    let text = session.model().buffer();
    if flags.segments {
        for run in text.author_runs() {
            writeln!(out, "{} {}", run.author, run.len)?;
        }
    } else {
        write!(out, "{text}")?;
    }
    out.flush()?;
    eprintln!("requests={} seconds={:.6}", session.executed_requests(), best.as_secs_f64());
    Ok(())
}
