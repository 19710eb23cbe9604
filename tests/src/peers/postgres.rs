//! Debian's PostgreSQL, in a scratch folder.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use rustix::process::{Pid, kill_process};

use crate::process::{Process, Scratch, Signal, free_port};
use crate::wait_for;

/// PostgreSQL and PgBouncer refuse to run as the superuser.
const NOBODY: u32 = 65534;
/// Of the user `infinote`, who owns the databases and has no other right.
pub const PASSWORD: &str = "pass-of-the-test";

fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

fn program(name: &str) -> PathBuf {
    let versions =
        std::fs::read_dir("/usr/lib/postgresql").expect("Debian's postgresql is installed");
    let programs = versions.map(|version| version.unwrap().path().join("bin").join(name));
    programs.filter(|program| program.exists()).max().expect("it has its server")
}

/// A command that runs as an ordinary user, who owns the folder.
pub fn unprivileged(scratch: &Scratch, program: impl Into<PathBuf>) -> Command {
    if !is_root() {
        return scratch.command(program.into());
    }
    if std::os::unix::fs::chown(scratch.path(""), Some(NOBODY), Some(NOBODY)).is_ok() {
        let mut command = scratch.command(program.into());
        command.uid(NOBODY).gid(NOBODY);
        return command;
    }
    // This is a test's own namespace, which has no other user.
    let mut command = scratch.command("unshare");
    command
        .arg(format!("--map-user={NOBODY}"))
        .arg(format!("--map-group={NOBODY}"))
        .arg(program.into());
    command
}

#[track_caller]
fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub struct Postgres {
    pub port: u16,
    process: Option<Process>,
    pub scratch: Scratch,
}

impl Postgres {
    /// With its default settings.
    pub fn start() -> Self {
        let mut postgres = Self::unstarted();
        let mut initdb = postgres.command("initdb");
        initdb.args(["-D", "data", "-U", "postgres", "-E", "UTF8", "--no-sync"]);
        output(initdb.args(["--auth-local=trust", "--auth-host=scram-sha-256"]));
        postgres.restart();
        postgres.sql("postgres", &format!("CREATE USER infinote PASSWORD '{PASSWORD}'"));
        postgres
    }

    fn unstarted() -> Self {
        Self { port: free_port(), process: None, scratch: Scratch::default() }
    }

    fn command(&self, name: &str) -> Command {
        unprivileged(&self.scratch, program(name))
    }

    /// A client program, as the superuser.
    fn client(&self, name: &str) -> Command {
        let mut command = self.scratch.command(program(name));
        command.arg("-h").arg(self.scratch.path(""));
        command.args(["-p", &self.port.to_string(), "-U", "postgres"]);
        command
    }

    /// Starts it on the data that it has.
    pub fn restart(&mut self) {
        let mut command = self.command("postgres");
        command.args(["-D", "data", "-h", "127.0.0.1", "-p", &self.port.to_string(), "-k"]);
        let mut process = self.scratch.spawn(command.arg(self.scratch.path("")));
        process.wait_for_line("ready to accept");
        self.process = Some(process);
    }

    /// As `pg_ctl stop` does.
    pub fn stop(&mut self) {
        self.process.take().unwrap().stop(Signal::INT);
    }

    /// Ends it at once, without a checkpoint or a word to its standbys.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.stop(Signal::QUIT);
        }
    }

    /// Stops all its processes until the result is dropped. Its sockets stay open.
    pub fn freeze(&self) -> Frozen {
        let others = "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()";
        let mut ids = vec![self.process_id() as i32];
        ids.extend(self.sql("postgres", others).lines().map(|id| id.parse::<i32>().unwrap()));
        let frozen = Frozen(ids.into_iter().filter_map(Pid::from_raw).collect());
        frozen.signal(Signal::STOP);
        frozen
    }

    pub fn process_id(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    /// What the statements print, without a header.
    #[track_caller]
    pub fn sql(&self, database: &str, statements: &str) -> String {
        let mut psql = self.client("psql");
        psql.args(["-qAt", "-v", "ON_ERROR_STOP=1", "-d", database, "-c", statements]);
        output(&mut psql).trim_end().into()
    }

    /// Makes an empty database, and gives its name.
    pub fn create_database(&self) -> String {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("notes{}", COUNT.fetch_add(1, Ordering::Relaxed));
        self.sql("postgres", &format!("CREATE DATABASE {name} OWNER infinote"));
        name
    }

    pub fn url(&self, database: &str) -> String {
        url_at(&[self.port], database)
    }

    pub fn dump(&self, database: &str) -> String {
        output(self.client("pg_dump").args(["--inserts", database]))
    }

    pub fn restore(&self, database: &str, dump: &str) {
        let file = self.scratch.write("dump.sql", dump);
        let mut psql = self.client("psql");
        output(psql.args(["-q", "-1", "-v", "ON_ERROR_STOP=1", "-d", database, "-f"]).arg(file));
    }

    /// Changes a setting, for new connections at least.
    pub fn set(&self, name: &str, value: &str) {
        self.sql("postgres", &format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.sql("postgres", "SELECT pg_reload_conf()");
        wait_for(name, || (self.sql("postgres", &format!("SHOW {name}")) == value).then_some(()));
    }

    /// Starts a standby that streams from this one.
    pub fn standby(&self) -> Self {
        let mut standby = Self::unstarted();
        let mut backup = standby.command("pg_basebackup");
        backup.args(["-D", "data", "-R", "-c", "fast", "--no-sync", "-U", "postgres"]);
        output(backup.args(["-p", &self.port.to_string(), "-h"]).arg(self.scratch.path("")));
        standby.restart();
        let streaming = "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'";
        wait_for("the standby", || (self.sql("postgres", streaming) == "1").then_some(()));
        standby
    }

    pub fn promote(&self) {
        assert_eq!(self.sql("postgres", "SELECT pg_promote()"), "t");
    }
}

pub struct Frozen(Vec<Pid>);

impl Frozen {
    fn signal(&self, signal: Signal) {
        for id in &self.0 {
            // A connection's process may have ended.
            _ = kill_process(*id, signal);
        }
    }
}

impl Drop for Frozen {
    fn drop(&mut self) {
        self.signal(Signal::CONT);
    }
}

/// The URL of a database that is behind one of these ports.
pub fn url_at(ports: &[u16], database: &str) -> String {
    let hosts: Vec<String> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    format!("postgres://infinote:{PASSWORD}@{}/{database}", hosts.join(","))
}

impl Drop for Postgres {
    /// Killing it would leave its other processes behind.
    fn drop(&mut self) {
        self.crash();
    }
}
