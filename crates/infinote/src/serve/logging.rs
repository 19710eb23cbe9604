//! The log: to standard error or syslog, and to a file.

use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, format};
use tracing_subscriber::registry::LookupSpan;

use crate::terminal::visible;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Default)]
struct Sinks {
    file: Option<File>,
    syslog: bool,
}

/// Where the log goes. All clones write to the same places.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Sinks>>);

impl Log {
    fn sinks(&self) -> MutexGuard<'_, Sinks> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes this the log of the process.
    pub fn install(&self, file: Option<&Path>, format: LogFormat) -> Result<()> {
        self.reopen(file)?;
        let log = self.clone();
        // The storage logs once that its database is away. These would for each connection.
        let usual = "info,tokio_postgres=warn,deadpool.postgres=off";
        let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| usual.into());
        let subscriber = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_ansi(false)
            .with_writer(move || log.clone());
        match format {
            LogFormat::Json => subscriber.json().flatten_event(true).init(),
            LogFormat::Text => subscriber.event_format(Line).init(),
        }
        Ok(())
    }

    /// Opens the log file anew, as after a rotation. On an error the former one stays.
    pub fn reopen(&self, file: Option<&Path>) -> Result<()> {
        let mut opened = None;
        if let Some(path) = file {
            let file = File::options().append(true).create(true).open(path);
            opened = Some(file.with_context(|| format!("cannot open the log file {path:?}"))?);
        }
        self.sinks().file = opened;
        Ok(())
    }

    #[cfg(unix)]
    pub fn use_syslog(&self) {
        self.sinks().syslog = true;
    }
}

/// A log that cannot be written must not stop the server, so errors are dropped.
impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut sinks = self.sinks();
        if let Some(file) = &mut sinks.file {
            _ = file.write_all(line);
        }
        if !sinks.syslog {
            _ = io::stderr().write_all(line);
        }
        #[cfg(unix)]
        if sinks.syslog {
            _ = send_to_syslog(&String::from_utf8_lossy(line));
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Sends a formatted line without its time and level, for which syslog has fields of its own.
#[cfg(unix)]
fn send_to_syslog(line: &str) -> io::Result<()> {
    const DAEMON_FACILITY: u8 = 3 << 3;

    let after_time = line.split_once("] ").map(|(_, rest)| rest);
    let (level, text) = after_time.and_then(|rest| rest.split_once(": ")).unwrap_or(("", line));
    let severity = match level.trim() {
        "ERROR" => 3,
        "WARNING" => 4,
        _ => 6,
    };
    let priority = DAEMON_FACILITY + severity;
    let message = format!("<{priority}>infinoted[{}]: {}", std::process::id(), text.trim_end());
    std::os::unix::net::UnixDatagram::unbound()?.send_to(message.as_bytes(), "/dev/log")?;
    Ok(())
}

/// The local time as infinoted writes it.
pub fn time_stamp(time: &jiff::ZonedDateTime) -> String {
    time.strftime("%a %b %e %T %Y").to_string()
}

/// infinoted's `[TIME] LEVEL: text`, on one line whatever peers have put into it.
struct Line;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Line
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: format::Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let mut text = String::new();
        let level = *event.metadata().level();
        context.format_fields(format::Writer::new(&mut text), event)?;
        let level = if level == Level::WARN { "WARNING" } else { level.as_str() };
        writeln!(
            out,
            "[{}] {level:>7}: {}",
            time_stamp(&jiff::ZonedDateTime::now()),
            visible(&text)
        )
    }
}
