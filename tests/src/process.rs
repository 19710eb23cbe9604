//! Child processes that end with the test, and the scratch folder that they live in.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

pub use rustix::process::Signal;

use crate::wait_for;

/// A home folder of its own.
pub struct Scratch(tempfile::TempDir);

impl Default for Scratch {
    fn default() -> Self {
        Self(tempfile::tempdir().unwrap())
    }
}

impl Scratch {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.path(name)).ok()
    }

    /// A command that sees nothing of the real user or their session.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap_or_default());
        command
            .env("HOME", self.0.path())
            .env("LC_ALL", "C.UTF-8")
            .env("XDG_CONFIG_DIRS", self.path("etc"));
        for bus in ["DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"] {
            command.env(bus, "disabled:");
        }
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// Starts a command whose output goes to a file.
    pub fn spawn(&self, command: &mut Command) -> Process {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let log = self.path(&format!("output-{}.log", COUNT.fetch_add(1, Ordering::Relaxed)));
        let file = File::create(&log).unwrap();
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn();
        Process {
            child: child.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")),
            log,
        }
    }

    /// Starts `infinote serve` on a free port of the loopback, with its notes in `root`.
    pub fn serve(&self, program: &str, flags: &[&str]) -> Served {
        let mut command = self.command(program);
        command.arg("serve").args(flags);
        for (flag, default) in
            [("--port", "0"), ("--root-directory", "root"), ("--listen-address", "127.0.0.1")]
        {
            if !flags.contains(&flag) {
                command.args([flag, default]);
            }
        }
        Served::wait(self.spawn(&mut command))
    }
}

pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits for `marker` in the output, and gives the rest of its line.
    pub fn wait_for_line(&mut self, marker: &str) -> String {
        wait_for(marker, || {
            let (running, output) = (self.is_running(), self.output());
            let found = output.split_once(marker).and_then(|(_, rest)| rest.split_once('\n'));
            assert!(found.is_some() || running, "it ended without saying {marker:?}:\n{output}");
            found.map(|(line, _)| line.to_owned())
        })
    }

    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.child), signal)
            .unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the process to end", || self.child.try_wait().unwrap())
    }

    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<&str> = output
                .lines()
                .filter(|line| !line.is_empty() && !line.contains("Theme parsing"))
                .collect();
            eprintln!("--- output of process {}:\n{}", self.id(), lines.join("\n"));
        }
    }
}

/// A server that is listening.
pub struct Served {
    pub process: Process,
    pub port: u16,
}

impl Served {
    pub fn wait(mut process: Process) -> Self {
        let port =
            process.wait_for_line("infinote://127.0.0.1:").trim_end_matches('/').parse().unwrap();
        Self { process, port }
    }

    pub fn url(&self, path: &str) -> String {
        format!("infinote://127.0.0.1:{}{path}", self.port)
    }
}

/// A port for a server that cannot pick one itself, or that is restarted. It is below the range that
/// the system gives out, so no other test gets it by chance.
pub fn free_port() -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let next = || {
        10_000 + ((std::process::id() * 997 + NEXT.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16
    };
    std::iter::repeat_with(next)
        .find(|port| std::net::TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

/// Raises this process's limit on open files as far as it may.
pub fn allow_many_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let most = getrlimit(Resource::Nofile).maximum;
    // macOS refuses "no limit".
    let current = most.or(Some(10_000));
    setrlimit(Resource::Nofile, Rlimit { current, maximum: most }).unwrap();
}
