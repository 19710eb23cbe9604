//! The least editor that can work with `infinote editor`, of any release.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};

use infinote_common::UserId;
use infinote_text::{Chars, LineColumn, Rope, Unit};
use serde_json::{Value, json};

use crate::process::Scratch;
use crate::wait_for;

pub struct Editor {
    helper: Child,
    messages: Receiver<Value>,
    uri: String,
    text: Rope,
    is_open: bool,
    /// How many edits it has sent, and how many of the helper's it has applied.
    sent: u64,
    applied: u64,
    _home: Scratch,
}

impl Editor {
    /// Opens `note` in the folder `url`, which ends in a slash.
    pub fn open(program: &str, url: &str, note: &str, name: &str) -> Self {
        let home = Scratch::default();
        let mut command = home.command(program);
        command.args(["editor", "--name", name, url]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut helper = command.spawn().expect("the helper starts");
        let output = helper.stdout.take().unwrap();
        let (sender, messages) = channel();
        std::thread::spawn(move || read_messages(output, &sender));
        let mut editor = Self {
            helper,
            messages,
            uri: format!("{url}{note}"),
            text: Rope::new(),
            is_open: false,
            sent: 0,
            applied: 0,
            _home: home,
        };
        let params = json!({"uri": editor.uri, "content": ""});
        editor.send(&json!({"jsonrpc": "2.0", "id": 1, "method": "open", "params": params}));
        wait_for("the note to open", || {
            editor.text();
            editor.is_open.then_some(())
        });
        editor
    }

    /// The text, with all that has arrived.
    pub fn text(&mut self) -> String {
        while let Ok(message) = self.messages.try_recv() {
            assert!(message["error"].is_null(), "{message}");
            self.is_open |= message["id"] == 1;
            // The helper sends an edit again if it has crossed one of ours.
            if message["method"] == "edit" && message["params"]["revision"] == self.sent {
                self.apply(message["params"]["delta"].as_array().unwrap());
                self.applied += 1;
            }
        }
        self.text.to_string()
    }

    pub fn wait_for_text(&mut self, wanted: &str) {
        wait_for(wanted, || (self.text() == wanted).then_some(()));
    }

    /// Types a key at the end of a line.
    pub fn append(&mut self, line: usize, key: char) {
        let column = self.text().lines().nth(line).unwrap().chars().count();
        let at = json!({"line": line, "character": column});
        let delta = [json!({"range": {"start": at, "end": at}, "replacement": key})];
        self.apply(&delta);
        let params = json!({"uri": self.uri, "revision": self.applied, "delta": delta});
        self.send(&json!({"jsonrpc": "2.0", "method": "edit", "params": params}));
        self.sent += 1;
    }

    fn apply(&mut self, delta: &[Value]) {
        let mut changes = Vec::new();
        for change in delta {
            let range = self.place(&change["range"]["start"])..self.place(&change["range"]["end"]);
            changes.push((range, change["replacement"].as_str().unwrap()));
        }
        // All are measured in the text before, so the last goes first.
        changes.sort_by_key(|(range, _)| range.start);
        for (range, replacement) in changes.into_iter().rev() {
            self.text.delete(range.clone()).unwrap();
            self.text.insert_str(range.start, replacement, UserId::NOBODY).unwrap();
        }
    }

    fn place(&self, position: &Value) -> Chars {
        let line = position["line"].as_u64().unwrap() as usize;
        let column = position["character"].as_u64().unwrap() as usize;
        self.text.at_line_column(LineColumn { line, column }, Unit::Chars)
    }

    fn send(&mut self, message: &Value) {
        let body = message.to_string();
        let input = self.helper.stdin.as_mut().unwrap();
        write!(input, "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }
}

/// Ends with `None` when the helper does.
fn read_messages(output: ChildStdout, sender: &Sender<Value>) -> Option<()> {
    let mut output = BufReader::new(output);
    loop {
        let mut header = String::new();
        output.read_line(&mut header).ok()?;
        output.read_line(&mut header).ok()?;
        let length = header.trim().strip_prefix("Content-Length: ")?.parse().ok()?;
        let mut body = vec![0; length];
        output.read_exact(&mut body).ok()?;
        sender.send(serde_json::from_slice(&body).unwrap()).ok()?;
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        _ = self.helper.kill();
        _ = self.helper.wait();
    }
}
