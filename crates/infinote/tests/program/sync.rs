//! `infinote sync`.

mod basics;
mod cost;
mod git;
mod pairing;
mod saves;
mod shapes;

use std::path::Path;

use infinote_tests::process::{Process, Scratch, Served, Signal, free_port};
use infinote_tests::wait_for;

use crate::{PROGRAM, failure, output, serve};

/// A server whose `/top` is synced with the folders `a` and `b`.
struct Team {
    scratch: Scratch,
    server: Served,
    url: String,
}

impl Team {
    fn new() -> Self {
        let scratch = Scratch::default();
        let server = serve(&scratch, &["--port", &free_port().to_string()]);
        let url = server.url("/top");
        Self { scratch, server, url }
    }

    /// With these files in both folders.
    fn with(files: &[(&str, &str)]) -> Self {
        let team = Self::new();
        for (name, text) in files {
            team.write(&format!("a/{name}"), text);
        }
        team.once("a");
        team.once("b");
        team
    }

    /// With so many files in `many`, each with its number as its text.
    fn with_many(count: usize) -> Self {
        let files: Vec<_> =
            (0..count).map(|number| (format!("many/{number}"), format!("{number}\n"))).collect();
        Self::with(&files.iter().map(|(name, text)| (&**name, &**text)).collect::<Vec<_>>())
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.scratch.path(name)
    }

    fn write(&self, name: &str, text: &str) {
        self.scratch.write(name, text);
    }

    #[track_caller]
    fn read(&self, name: &str) -> String {
        self.scratch.read(name).unwrap()
    }

    /// One pass that must succeed. It gives what it said.
    #[track_caller]
    fn once_with(&self, folder: &str, flags: &[&str]) -> String {
        let arguments = [&["sync", "--once", "--name", folder, &self.url, folder], flags].concat();
        let done = crate::run(&self.scratch, &arguments);
        let said = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.success(), "{said}");
        said
    }

    #[track_caller]
    fn once(&self, folder: &str) -> String {
        self.once_with(folder, &[])
    }

    #[track_caller]
    fn refusal(&self, url: &str, folder: &str) -> String {
        failure(&self.scratch, &["sync", "--once", url, folder]).1
    }

    fn follow(&self, folder: &str) -> Process {
        let mut command = self.scratch.command(PROGRAM);
        let mut sync =
            self.scratch.spawn(command.args(["sync", "--name", folder, &self.url, folder]));
        sync.wait_for_line("in sync with");
        sync
    }

    /// Runs a command on a path below `/top`.
    #[track_caller]
    fn command(&self, command: &[&str], name: &str) -> String {
        output(&self.scratch, &[command, &[&format!("{}/{name}", self.url)]].concat())
    }

    #[track_caller]
    fn cat(&self, name: &str) -> String {
        self.command(&["cat"], name)
    }

    fn put(&self, name: &str, text: &str) {
        self.write("upload", text);
        self.command(&["put", "upload"], name);
    }

    #[track_caller]
    fn wait_for_file(&self, name: &str, text: &str) {
        wait_for(name, || self.scratch.read(name).filter(|found| found == text));
    }

    #[track_caller]
    fn wait_for_note(&self, name: &str, text: &str) {
        let cat = ["cat", &format!("{}/{name}", self.url)];
        wait_for(name, || {
            (crate::run(&self.scratch, &cat).stdout == text.as_bytes()).then_some(())
        });
    }

    fn status(&self, folder: &str) -> String {
        output(&self.scratch, &["sync", "--status", folder])
    }

    /// Stops the server, lets `change` work on its root, and starts it again.
    fn restart(&mut self, change: impl FnOnce(&Path)) {
        assert!(self.server.process.stop(Signal::TERM).success());
        change(&self.path("root"));
        self.server = serve(&self.scratch, &["--port", &self.server.port.to_string()]);
    }

    /// The kept copies of a path, oldest first.
    fn kept(&self, folder: &str, name: &str) -> Vec<std::path::PathBuf> {
        let times = std::fs::read_dir(self.path(&format!("{folder}/.infinote/kept")));
        let mut copies: Vec<_> =
            times.into_iter().flatten().map(|time| time.unwrap().path().join(name)).collect();
        copies.retain(|copy| copy.is_file());
        copies.sort();
        copies
    }
}
