//! The log: to standard error or syslog, and to a file.

use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, format};
use tracing_subscriber::registry::LookupSpan;

use super::config::Config;
use crate::terminal::visible;

#[derive(Default)]
struct Sinks {
    file: Option<File>,
    syslog: bool,
}

#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Sinks>>);

impl Log {
    fn sinks(&self) -> MutexGuard<'_, Sinks> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn install(&self, config: &Config) -> Result<()> {
        self.reopen(config)?;
        let (log, filter) =
            (self.clone(), EnvFilter::try_from_default_env().unwrap_or_else(|_| "info".into()));
        let subscriber = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_ansi(false)
            .with_writer(move || log.clone());
        if config.log_json {
            subscriber.json().flatten_event(true).init()
        } else {
            subscriber.event_format(Line).init()
        }
        Ok(())
    }

    pub fn reopen(&self, config: &Config) -> Result<()> {
        let open = |path| {
            File::options()
                .append(true)
                .create(true)
                .open(path)
                .with_context(|| format!("cannot open the log file {path:?}"))
        };
        self.sinks().file = config.log_file.as_ref().map(open).transpose()?;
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
        sinks.file.iter_mut().for_each(|file| _ = file.write_all(line));
        if !sinks.syslog {
            _ = io::stderr().write_all(line);
        }
        #[cfg(unix)]
        if sinks.syslog {
            let text = String::from_utf8_lossy(line);
            let (level, rest) = text
                .split_once("] ")
                .and_then(|(_, rest)| rest.split_once(": "))
                .unwrap_or(("", &text));
            // The facility is "daemon".
            let priority = 24
                + [("ERROR", 3), ("WARNING", 4)]
                    .iter()
                    .find(|known| known.0 == level.trim())
                    .map_or(6, |known| known.1);
            let message =
                format!("<{priority}>infinoted[{}]: {}", std::process::id(), rest.trim_end());
            _ = std::os::unix::net::UnixDatagram::unbound()
                .and_then(|socket| socket.send_to(message.as_bytes(), "/dev/log"));
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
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
        let (mut text, level) = (String::new(), *event.metadata().level());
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
