//! The editor in real browsers.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use infinote_tests::peers::RefClient;
use infinote_tests::peers::gobby::Screen;
use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::relay::Relay;
use infinote_tests::{scale, seeds, wait_for};
use serde_json::{Value, json};

use crate::PROGRAM;
use crate::network::isolated;

fn web_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../web")
}

/// Chromium, driven through `web/tests/support/driver.mjs`.
struct Browsers {
    driver: Child,
    answers: BufReader<ChildStdout>,
}

impl Browsers {
    fn start() -> Self {
        let mut command = Command::new("node");
        command.arg(web_folder().join("tests/support/driver.mjs"));
        let mut driver = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { answers: BufReader::new(driver.stdout.take().unwrap()), driver }
    }

    fn begin(&mut self, command: &str, values: &[String]) {
        writeln!(self.driver.stdin.as_ref().unwrap(), "{}", json!([command, values])).unwrap();
    }

    fn result(&mut self) -> Value {
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("the driver runs")
    }

    fn call(&mut self, command: &str, values: &[String]) -> Value {
        self.begin(command, values);
        self.result()
    }
}

impl Drop for Browsers {
    fn drop(&mut self) {
        drop(self.driver.stdin.take());
        _ = self.driver.wait();
    }
}

#[test]
fn the_tests_of_the_web_client_and_the_page_pass() {
    isolated(|| {
        let mut npm = Command::new("npm");
        npm.args(["run", "test:server"]).current_dir(web_folder()).env("INFINOTE_BIN", PROGRAM);
        assert!(npm.status().expect("npm runs").success());
    });
}

#[test]
fn two_browsers_gobby_and_a_ref_client_keep_every_key_through_a_restart() {
    isolated(|| {
        for seed in seeds(scale(1, 30)) {
            println!("INFINOTE_SEED={seed}");
            type_together(seed);
        }
    });
}

/// Each types keys that nobody else does, so the text shows whether all are there, and in order.
fn type_together(seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (scratch, screen) = (Scratch::default(), Screen::new(810));
    let port = free_port().to_string();
    let mut browsers = Browsers::start();
    scratch.write("root/note.InfText", "<inf-text-session/>");
    let mut server = scratch.serve(PROGRAM, &["--port", &port]);
    let trusted = scratch.path(".local/share/infinote/certificate.pem");
    let relays = [0; 4].map(|_| Relay::new(server.port, Duration::from_millis(random.u64(5..40))));
    let page = |relay: &Relay| format!("http://127.0.0.1:{}/notes/note", relay.port);
    browsers.call("open", &[page(&relays[0]), page(&relays[1])]);

    let mut meant = [const { String::new() }; 4];
    let mut text = String::new();
    for is_before_restart in [true, false] {
        // Gobby and libinfinity cannot resume, so they come anew after the restart.
        let url = format!("infinote://127.0.0.1:{}/note", relays[2].port);
        let gobby = screen.gobby(0, "gobby", 0.6, &trusted, &url);
        let mut reference = RefClient::join(relays[3].port, &["--tls"], "/note", "reference");
        wait_for("Gobby", || {
            let users = reference.run("users");
            let mut listed = users.as_array().unwrap().iter().map(Value::to_string);
            listed.any(|user| user.contains("gobby") && !user.contains("unavailable")).then_some(())
        });
        gobby.click(500, 200);
        gobby.keys("ctrl+Home");

        let keys: [String; 4] = [
            (0..20).map(|_| random.uppercase()).collect(),
            (0..20).map(|_| random.char('😀'..'😯')).collect(),
            (0..20).map(|_| random.lowercase()).collect(),
            (0..5).map(|_| random.digit(10)).collect(),
        ];
        browsers.begin("type", &keys[..2]);
        for (index, digit) in keys[3].chars().enumerate() {
            gobby.type_text(&keys[2][4 * index..4 * index + 4]);
            reference.run(&format!("insert 0 \"{digit}\""));
            reference.run("insert 0 \"#\"");
            reference.run("undo");
        }
        browsers.result();
        for (all, new) in meant.iter_mut().zip(&keys) {
            all.push_str(new);
        }
        let sorted = |text: &str| {
            let mut keys = Vec::from_iter(text.chars());
            keys.sort_unstable();
            keys
        };
        text = reference.wait_for_text("every key", |text| sorted(text) == sorted(&meant.concat()));
        reference.run("save /note");
        if is_before_restart {
            drop((gobby, reference));
            server.process.stop(Signal::KILL);
            let offline = ["OFFLINE".to_owned(), "😎😎".to_owned()];
            browsers.call("type", &offline);
            meant[0].push_str(&offline[0]);
            meant[1].push_str(&offline[1]);
            server = scratch.serve(PROGRAM, &["--port", &port]);
        }
    }
    let only = |wanted: fn(&char) -> bool| String::from_iter(text.chars().filter(wanted));
    assert_eq!(only(char::is_ascii_uppercase), meant[0]);
    assert_eq!(only(|key| *key >= '😀'), meant[1]);
    wait_for("the same text", || {
        (browsers.call("texts", &[]) == json!([text, text])).then_some(())
    });
    assert_eq!(RefClient::join(server.port, &["--tls"], "/note", "late").text(), text);
}
