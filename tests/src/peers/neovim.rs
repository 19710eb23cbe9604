//! A headless Neovim with our plugin, driven through standard input.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::process::Scratch;
use crate::wait_for;

/// Evaluates each line as a Lua expression, and answers with a line of JSON.
const DRIVER: &str = r#"
_G.warnings = {}
vim.notify = function(message) table.insert(warnings, message) end
local rest = ""
vim.fn.stdioopen({ on_stdin = function(channel, lines)
  lines[1] = rest .. lines[1]
  rest = table.remove(lines)
  for _, line in ipairs(lines) do
    local ok, value = pcall(loadstring("return " .. line))
    vim.api.nvim_chan_send(channel, vim.json.encode({ ok = ok, value = value }) .. "\n")
  end
end })
"#;

pub struct Neovim {
    child: Child,
    answers: BufReader<ChildStdout>,
    pub home: Scratch,
}

/// The arguments that load the plugin and nothing else.
pub fn arguments(home: &Scratch, program: &str, name: &str) -> Vec<String> {
    let plugin: PathBuf = Path::new(env!("CARGO_MANIFEST_DIR")).join("../editors/neovim");
    let setup = format!(
        "vim.opt.runtimepath:append({plugin:?})\nrequire('infinote').setup({{ command = {{ {program:?} }}, name = {name:?} }})"
    );
    ["-n", "-i", "NONE", "-u", home.write("init.lua", setup).to_str().unwrap()]
        .map(String::from)
        .into()
}

impl Neovim {
    /// Debian's, and the current one that `cargo xtask interop` installs.
    pub fn both() -> [String; 2] {
        ["nvim".into(), std::env::var("INFINOTE_NEOVIM").expect("run `cargo xtask interop`")]
    }

    pub fn start(program: &str, name: &str) -> Self {
        Self::start_version("nvim", program, name)
    }

    pub fn start_version(nvim: &str, program: &str, name: &str) -> Self {
        let home = Scratch::default();
        let mut command: Command = home.command(nvim);
        command
            .args(arguments(&home, program, name))
            .args(["--headless", "-S"])
            .arg(home.write("driver.lua", DRIVER));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .expect("nvim is installed");
        Self { answers: BufReader::new(child.stdout.take().unwrap()), child, home }
    }

    pub fn edit(program: &str, name: &str, url: &str) -> Self {
        let mut neovim = Self::start(program, name);
        neovim.lua(&format!("vim.cmd('edit {url}')"));
        neovim.wait_for_status("saved");
        neovim
    }

    #[track_caller]
    pub fn lua(&mut self, expression: &str) -> Value {
        writeln!(self.child.stdin.as_ref().unwrap(), "{expression}").unwrap();
        let mut line = Vec::new();
        self.answers.read_until(b'\n', &mut line).unwrap();
        let line = String::from_utf8_lossy(&line);
        let mut answer: Value = serde_json::from_str(&line).unwrap();
        assert_eq!(answer["ok"], true, "{expression}: {}", answer["value"]);
        answer["value"].take()
    }

    /// Types keys in Neovim's notation.
    pub fn keys(&mut self, keys: &str) {
        self.lua(&format!("vim.api.nvim_input({})", json!(keys)));
    }

    pub fn text(&mut self) -> String {
        self.lua(r"table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\n') .. (vim.bo.buftype ~= 'nofile' and vim.bo.endofline and '\n' or '')")
            .as_str()
            .unwrap()
            .into()
    }

    pub fn wait_for_text(&mut self, what: &str, wanted: impl Fn(&str) -> bool) -> String {
        wait_for(what, || Some(self.text()).filter(|text| wanted(text)))
    }

    pub fn wait_for_status(&mut self, status: &str) {
        wait_for(status, || (self.lua("require('infinote').status()") == status).then_some(()));
    }
}

impl Drop for Neovim {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
