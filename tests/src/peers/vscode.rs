//! The real VS Code with our extension, driven through `editors/vscode/test/driver.mjs`.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};
use std::time::Instant;

use serde_json::{Value, json};

use crate::PATIENCE;
use crate::process::Scratch;

pub struct VsCode {
    driver: Child,
    answers: BufReader<ChildStdout>,
    pub home: Scratch,
}

fn from_xtask(variable: &str) -> PathBuf {
    std::env::var_os(variable).expect("run `cargo xtask interop`").into()
}

impl VsCode {
    /// With an empty profile, and perhaps with a folder in `home` open.
    pub fn start(home: Scratch, folder: Option<&str>) -> Self {
        let tools = from_xtask("INFINOTE_VSCODE");
        let script =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("../editors/vscode/test/driver.mjs");
        let mut command = home.command(tools.join("node_modules/node/bin/node"));
        command.arg(script).arg(&tools).arg(from_xtask("INFINOTE_VSIX"));
        command.args(folder.map(|folder| home.path(folder))).env("USER", "user-a");
        command.envs(std::env::vars().filter(|(name, _)| {
            ["INFINOTE_SCREENSHOTS", "INFINOTE_PATIENCE_MS"].contains(&name.as_str())
        }));
        let mut driver = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { answers: BufReader::new(driver.stdout.take().unwrap()), driver, home }
    }

    /// Starts to evaluate a JavaScript expression over the driver's `desk`.
    pub fn begin(&mut self, expression: &str) {
        writeln!(self.driver.stdin.as_ref().unwrap(), "{}", json!(expression)).unwrap();
    }

    #[track_caller]
    pub fn result(&mut self) -> Value {
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        let mut answer: Value = serde_json::from_str(&line).expect("the driver runs");
        assert!(answer["error"].is_null(), "{}", answer["error"]);
        answer["value"].take()
    }

    /// Calls a method of `desk`.
    #[track_caller]
    pub fn call(&mut self, method: &str, arguments: &[&str]) -> Value {
        self.begin(&format!("desk.{method}(...{})", json!(arguments)));
        self.result()
    }

    #[track_caller]
    pub fn host(&mut self, expression: &str) -> Value {
        self.call("host", &[expression])
    }

    #[track_caller]
    pub fn press(&mut self, keys: &str) {
        self.call("press", &Vec::from_iter(keys.split(' ')));
    }

    pub fn text(&mut self) -> String {
        self.call("text", &[]).as_str().unwrap_or_default().into()
    }

    #[track_caller]
    pub fn expect(&mut self, expected: &str) {
        let start = Instant::now();
        while self.text() != expected && start.elapsed() < PATIENCE {
            self.call("page.evaluate", &["new Promise(requestAnimationFrame)"]);
        }
        assert_eq!(self.text(), expected);
    }

    /// Saves a picture, if `INFINOTE_SCREENSHOTS` names a folder for it.
    pub fn screenshot(&mut self, name: &str) {
        if let Some(folder) = std::env::var_os("INFINOTE_SCREENSHOTS") {
            let path = json!(Path::new(&folder).join(name));
            self.begin(&format!("desk.page.screenshot({{ path: {path} }}).then(() => 0)"));
            self.result();
        }
    }
}

impl Drop for VsCode {
    fn drop(&mut self) {
        drop(self.driver.stdin.take());
        _ = self.driver.wait();
    }
}
