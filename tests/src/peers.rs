//! Other programs: infinoted, libinfinity's reference tools, editors, PostgreSQL, and our own releases.

pub mod cluster;
pub mod editor;
pub mod gobby;
pub mod neovim;
pub mod postgres;
pub mod proxies;
pub mod vscode;

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Stdio};

use serde_json::Value;

use crate::process::{Scratch, Served, free_port};
use crate::wait_for;

fn folder(variable: &str) -> PathBuf {
    std::env::var_os(variable)
        .unwrap_or_else(|| panic!("{variable} is not set; run `cargo xtask interop`"))
        .into()
}

pub fn reference(tool: &str) -> PathBuf {
    folder("INFINOTE_REFERENCE").join(tool)
}

pub fn corpus(path: &str) -> PathBuf {
    folder("INFINOTE_CORPUS").join(path)
}

/// The program of each release.
pub fn releases() -> Vec<String> {
    let programs = folder("INFINOTE_RELEASES");
    std::env::split_paths(&programs).map(|program| program.display().to_string()).collect()
}

/// With these flags infinoted makes its own key and certificate.
pub const INFINOTED_TLS: [&str; 7] = [
    "--security-policy=require-tls",
    "--create-key",
    "--create-certificate",
    "-k",
    "key.pem",
    "-c",
    "cert.pem",
];

/// Starts Debian's infinoted with its notes in `root`. It has no TLS unless `flags` say so.
pub fn infinoted(scratch: &Scratch, flags: &[&str]) -> Served {
    infinoted_on(scratch, free_port(), flags)
}

pub fn infinoted_on(scratch: &Scratch, port: u16, flags: &[&str]) -> Served {
    let mut command = scratch.command("infinoted-0.7");
    command
        .args(["--listen-address=127.0.0.1", "-p", &port.to_string()])
        .arg("-r")
        .arg(scratch.path("root"))
        .args(flags);
    if flags.iter().any(|flag| flag.starts_with("--security-policy")) {
        // RFC 7919's group, so that it does not spend minutes on finding a prime.
        scratch.write(".infinoted/dh.pem", include_str!("peers/ffdhe2048.pem"));
    } else {
        command.arg("--security-policy=no-tls");
    }
    let mut process = scratch.spawn(&mut command);
    process.wait_for_line("Server running on port");
    Served { process, port }
}

/// A `ref-client`; see tests/reference/README.md.
pub struct RefClient {
    child: Child,
    answers: BufReader<ChildStdout>,
    _home: Scratch,
}

impl RefClient {
    pub fn connect(port: u16, flags: &[&str]) -> Self {
        let home = Scratch::default();
        let mut command = home.command(reference("ref-client"));
        command
            .args(["127.0.0.1", &port.to_string()])
            .args(flags)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.stderr(Stdio::null()).spawn().expect("ref-client starts");
        Self { answers: BufReader::new(child.stdout.take().unwrap()), child, _home: home }
    }

    /// Connects, opens a note and joins.
    pub fn join(port: u16, flags: &[&str], path: &str, name: &str) -> Self {
        let mut client = Self::connect(port, flags);
        client.run(&format!("open {path:?}"));
        client.run(&format!("join {name}"));
        client
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Starts a command without waiting for its [`answer`](Self::answer).
    pub fn start(&mut self, command: &str) {
        _ = writeln!(self.child.stdin.as_ref().unwrap(), "{command}");
    }

    pub fn answer(&mut self) -> Result<Value, String> {
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        let value = line.strip_prefix("ok").ok_or_else(|| format!("ref-client says {line:?}"))?;
        Ok(serde_json::from_str(value).unwrap_or_default())
    }

    pub fn try_run(&mut self, command: &str) -> Result<Value, String> {
        self.start(command);
        self.answer()
    }

    #[track_caller]
    pub fn run(&mut self, command: &str) -> Value {
        self.try_run(command).unwrap_or_else(|error| panic!("{command}: {error}"))
    }

    pub fn text(&mut self) -> String {
        self.run("text").as_str().unwrap().into()
    }

    pub fn wait_for_text(&mut self, what: &str, wanted: impl Fn(&str) -> bool) -> String {
        wait_for(what, || {
            self.run("settle 5");
            Some(self.text()).filter(|text| wanted(text))
        })
    }

    /// Appends a mark. Whoever sees it has all earlier edits of this client.
    pub fn sign_off(&mut self, mark: &str) {
        let end = self.text().chars().count();
        self.run(&format!("insert {end} {mark:?}"));
    }
}

impl Drop for RefClient {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
