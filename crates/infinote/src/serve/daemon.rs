//! `-d` and `-D`. The daemon is the program started again, which says when it is up.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process, setsid, test_kill_process};

use super::Flags;
use super::logging::Log;
use crate::files::{self, Readers};
use crate::terminal::print_line;

/// An environment variable that tells the daemon from the process that starts it.
const MARK: &str = "INFINOTE_IS_DAEMON";
/// The line that the daemon prints once it is up.
const READY: &str = "\0ready";

/// The places for the process id, in the order in which they are tried.
fn pid_files(flags: &Flags) -> Vec<PathBuf> {
    if let Some(file) = &flags.pid_file {
        return vec![flags.start_folder.join(file)];
    }
    let mut folders = vec![PathBuf::from("/var/run/infinoted-0.7")];
    if let Ok(home) = files::home() {
        folders.push(home.join(".infinoted"));
    }
    folders.iter().map(|folder| folder.join("infinoted-0.7.pid")).collect()
}

/// Whether this process is the daemon.
pub fn is_this_process() -> bool {
    std::env::var_os(MARK).is_some()
}

/// Starts the daemon, and passes on what it prints until it is up.
pub fn start() -> Result<()> {
    let mut arguments = std::env::args_os();
    let program_name = arguments.next().unwrap_or_default();
    let mut command = Command::new(std::env::current_exe()?);
    command.arg0(program_name).args(arguments).env(MARK, "1");
    let mut daemon = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
    let output = daemon.stdout.take().context("no pipe")?;
    for line in BufReader::new(output).lines() {
        let line = line?;
        if line == READY {
            return Ok(());
        }
        print_line(line)?;
    }
    bail!("the daemon did not start ({})", daemon.wait()?)
}

fn read_pid(file: &Path) -> Option<Pid> {
    let number: i32 = fs::read_to_string(file).ok()?.trim().parse().ok()?;
    // Lower numbers stand for init, or for whole groups of processes.
    if number > 1 { Pid::from_raw(number) } else { None }
}

/// Stops the daemon, and waits until it has ended.
pub fn stop(flags: &Flags) -> Result<()> {
    let (pid, file) = pid_files(flags)
        .into_iter()
        .find_map(|file| Some((read_pid(&file)?, file)))
        .context("no daemon has left its process id")?;
    kill_process(pid, Signal::TERM)
        .with_context(|| format!("the process in {file:?} is not running"))?;
    let start = Instant::now();
    while file.exists() && test_kill_process(pid).is_ok() {
        ensure!(start.elapsed() < Duration::from_secs(60), "the daemon is still running");
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

/// The file with the daemon's process id, which is removed when this is dropped.
pub struct PidFile(PathBuf);

impl Drop for PidFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

fn write_pid_file(flags: &Flags) -> Result<PidFile> {
    let line = format!("{}\n", std::process::id());
    for file in pid_files(flags) {
        if files::replace(&file, line.as_bytes(), Readers::Usual).is_ok() {
            return Ok(PidFile(file));
        }
    }
    bail!("cannot write a file with the process id")
}

/// In a daemon: leaves the terminal, and lets the process that started it end.
pub fn detach(flags: &Flags, log: &Log) -> Result<Option<PidFile>> {
    if !flags.daemonize {
        return Ok(None);
    }
    let pid_file = write_pid_file(flags)?;
    setsid()?;
    std::env::set_current_dir("/")?;
    log.use_syslog();
    let null = File::options().write(true).open("/dev/null")?;
    rustix::stdio::dup2_stderr(&null)?;
    print_line(READY)?;
    rustix::stdio::dup2_stdout(&null)?;
    Ok(Some(pid_file))
}
