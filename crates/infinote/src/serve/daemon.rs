//! `-d` and `-D`. The daemon is the program started again, which says when it is up.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process, setsid, test_kill_process};

use super::Flags;
use super::logging::Log;
use crate::files::{self, Readers};
use crate::terminal::print_line;

const MARK: &str = "INFINOTE_IS_DAEMON";
const READY: &str = "\0ready";

fn pid_files(flags: &Flags) -> Vec<PathBuf> {
    let usual = ["/var/run/infinoted-0.7".into()]
        .into_iter()
        .chain(files::home().map(|home| home.join(".infinoted")));
    match &flags.pid_file {
        Some(file) => vec![flags.start_folder.join(file)],
        None => usual.map(|folder: PathBuf| folder.join("infinoted-0.7.pid")).collect(),
    }
}

/// Stops or starts a daemon if the flags say so, and tells whether this process is then done.
pub fn take_over(flags: &Flags) -> Result<bool> {
    if flags.kill_daemon {
        return stop(flags).map(|()| true);
    } else if !flags.daemonize || std::env::var_os(MARK).is_some() {
        return Ok(false);
    }
    let (mut arguments, mut command) =
        (std::env::args_os(), Command::new(std::env::current_exe()?));
    command.arg0(arguments.next().unwrap_or_default()).args(arguments).env(MARK, "1");
    let mut daemon = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
    for line in BufReader::new(daemon.stdout.take().context("no pipe")?).lines() {
        match line? {
            line if line == READY => return Ok(true),
            line => print_line(line)?,
        }
    }
    bail!("the daemon did not start ({})", daemon.wait()?)
}

fn stop(flags: &Flags) -> Result<()> {
    let read = |file: PathBuf| {
        Some((
            Pid::from_raw(
                fs::read_to_string(&file).ok()?.trim().parse().ok().filter(|pid| *pid > 1)?,
            )?,
            file,
        ))
    };
    let (pid, file) =
        pid_files(flags).into_iter().find_map(read).context("no daemon has left its process id")?;
    kill_process(pid, Signal::TERM)
        .with_context(|| format!("the process in {file:?} is not running"))?;
    let start = Instant::now();
    while file.exists() && test_kill_process(pid).is_ok() {
        ensure!(start.elapsed() < Duration::from_secs(60), "the daemon is still running");
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

pub struct PidFile(PathBuf);

impl Drop for PidFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// In a daemon: leaves the terminal, and lets the process that started it end.
pub fn detach(flags: &Flags, log: &Log) -> Result<Option<PidFile>> {
    if !flags.daemonize {
        return Ok(None);
    }
    let line = format!("{}\n", std::process::id());
    let written = pid_files(flags)
        .into_iter()
        .find(|file| files::replace(file, line.as_bytes(), Readers::Usual).is_ok());
    let pid_file = PidFile(written.context("cannot write a file with the process id")?);
    setsid()?;
    std::env::set_current_dir("/")?;
    log.use_syslog();
    let null = File::options().write(true).open("/dev/null")?;
    rustix::stdio::dup2_stderr(&null)?;
    print_line(READY)?;
    rustix::stdio::dup2_stdout(&null)?;
    Ok(Some(pid_file))
}
