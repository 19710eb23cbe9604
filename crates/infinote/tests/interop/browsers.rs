//! The editor in real browsers.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use infinote_tests::peers::RefClient;
use infinote_tests::peers::gobby::{Gobby, Screen};
use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::relay::Relay;
use infinote_tests::{scale, seeds, wait_for};
use serde_json::{Value, json};

use crate::PROGRAM;
use crate::network::isolated;

/// What the note starts with. Its last line has no emoji, near which the server hides selections.
const ENDING: &str = ".\n.";

fn web_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../web")
}

/// Chromium, driven through `web/tests/support/driver.mjs`.
pub struct Browsers {
    driver: Child,
    answers: BufReader<ChildStdout>,
}

impl Browsers {
    pub fn start() -> Self {
        let mut command = Command::new("node");
        command.arg(web_folder().join("tests/support/driver.mjs"));
        let mut driver = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { answers: BufReader::new(driver.stdout.take().unwrap()), driver }
    }

    fn begin(&mut self, command: &str, values: &[String]) {
        writeln!(self.driver.stdin.as_ref().unwrap(), "{}", json!([command, values])).unwrap();
    }

    /// The driver takes four keys for a word.
    fn begin_typing(&mut self, texts: [String; 2], meant: &mut [String]) {
        self.begin("type", &texts);
        for (text, meant) in texts.iter().zip(meant) {
            for word in Vec::from_iter(text.chars()).chunks(4) {
                meant.insert_str(0, &String::from_iter(word));
            }
        }
    }

    fn result(&mut self) -> Value {
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("the driver runs")
    }

    pub fn call(&mut self, command: &str, values: &[String]) -> Value {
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
        // `timeout` ends the whole process group, and so the servers too.
        let mut npm = Command::new("timeout");
        npm.args(["--kill-after=10s", "30m"]).stdin(Stdio::null());
        // As root, nginx gives its folders to a user who does not exist in this namespace.
        npm.args(["unshare", "--map-user=1000", "--map-group=1000", "npm", "run", "test:server"]);
        npm.current_dir(web_folder()).env("INFINOTE_BIN", PROGRAM);
        // The other tests compete for the processors.
        npm.env("INFINOTE_PATIENCE_MS", "120000");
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
/// All go to the top for each word, so later words come first.
fn type_together(seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (scratch, screen) = (Scratch::default(), Screen::new(810));
    let port = free_port().to_string();
    let mut browsers = Browsers::start();
    let buffer = format!("<buffer><segment author='0'>{ENDING}</segment></buffer>");
    scratch.write("root/note.InfText", format!("<inf-text-session>{buffer}</inf-text-session>"));
    let mut server = scratch.serve(PROGRAM, &["--port", &port]);
    let trusted = scratch.path(".local/share/infinote/certificate.pem");
    let relays = [0; 4].map(|_| Relay::new(server.port, Duration::from_millis(random.u64(5..40))));
    let page = |relay: &Relay| format!("http://127.0.0.1:{}/notes/note", relay.port);
    browsers.call("open", &[page(&relays[0]), page(&relays[1])]);

    let mut meant = [const { String::new() }; 4];
    for is_before_restart in [true, false] {
        // Gobby and libinfinity cannot resume, so they come anew after the restart.
        let url = format!("infinote://127.0.0.1:{}/note", relays[2].port);
        let gobby = screen.gobby(0, "gobby", 0.6, &trusted, &url);
        let mut reference = RefClient::join(relays[3].port, &["--tls"], "/note", "reference");
        wait_until_typable(&gobby, &mut reference);
        browsers.call("saved", &[]);

        let capitals = String::from_iter((0..20).map(|_| random.uppercase()));
        let emoji = String::from_iter((0..20).map(|_| random.char('😀'..'😯')));
        browsers.begin_typing([capitals, emoji], &mut meant);
        for _ in 0..5 {
            // Gobby undoes by words, so the space makes the mistake a step of its own.
            let word = String::from_iter((0..3).map(|_| random.lowercase())) + " ";
            gobby.keys("ctrl+Home");
            gobby.type_text(&format!("{word}="));
            gobby.keys("ctrl+z");
            meant[2].insert_str(0, &word);

            let digit = random.digit(10);
            reference.run(&format!("insert 0 \"{digit}\""));
            reference.run("insert 0 \"#\"");
            reference.run("undo");
            meant[3].insert(0, digit);
        }
        browsers.result();

        // The text is also right just before a last mistake, so each ends with a key.
        gobby.keys("ctrl+Home z");
        meant[2].insert(0, 'z');
        reference.run("insert 0 \"0\"");
        meant[3].insert(0, '0');
        let mut text = String::new();
        wait_for("the meant text", || {
            reference.run("settle 20");
            if text != reference.text() {
                text = reference.text();
                println!("{text:?} should be made of {meant:?}");
            }
            (by_typist(&text) == meant).then_some(())
        });
        wait_for("the browsers' texts", || {
            (browsers.call("texts", &[]) == json!([text, text])).then_some(())
        });
        gobby.wait_for_text(&text);
        assert_eq!(RefClient::join(server.port, &["--tls"], "/note", "late").text(), text);

        if is_before_restart {
            drop((gobby, reference));
            server.process.stop(Signal::KILL);
            browsers.begin_typing(["OFFLINE".into(), "😎🙂".into()], &mut meant);
            browsers.result();
            server = scratch.serve(PROGRAM, &["--port", &port]);
        }
    }
}

/// Gobby drops keys until it has heard of its own join. A selection that arrives shows that it has.
pub fn wait_until_typable(gobby: &Gobby, reference: &mut RefClient) {
    let mut last_try: Option<Instant> = None;
    wait_for("Gobby's selection", || {
        // Gobby sends its caret only now and then, so that has to rest.
        if last_try.is_none_or(|time| time.elapsed() > Duration::from_secs(1)) {
            gobby.click(500, 200);
            gobby.keys("ctrl+End shift+Left");
            last_try = Some(Instant::now());
        }
        reference.run("settle 20");
        reference.run("users").to_string().contains("\"selection\":1").then_some(())
    });
}

/// The keys of the two browsers, of Gobby, and all others but the ending.
fn by_typist(text: &str) -> [String; 4] {
    let mut keys = [const { String::new() }; 4];
    for key in text.strip_suffix(ENDING).unwrap_or(text).chars() {
        let typist = match key {
            'A'..='Z' => 0,
            '😀'.. => 1,
            'a'..='z' | ' ' => 2,
            _ => 3,
        };
        keys[typist].push(key);
    }
    keys
}
