//! Gobby on a virtual screen.

use std::path::Path;

use crate::process::{Process, Scratch};
use crate::wait_for;

pub struct Screen {
    scratch: Scratch,
    display: String,
    _server: Process,
}

/// A window of 800 by 600 pixels.
pub struct Gobby<'a> {
    screen: &'a Screen,
    window: String,
    pub process: Process,
    home: Scratch,
}

impl Screen {
    pub fn new(width: u32) -> Self {
        let scratch = Scratch::default();
        // By default it resets whenever its last client leaves, and drops one that is just connecting.
        let flags = [
            "-noreset",
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-screen",
            "0",
            &format!("{width}x600x24"),
        ];
        let server = scratch.spawn(scratch.command("Xvfb").args(flags));
        let number =
            wait_for("Xvfb", || server.output().lines().find_map(|line| line.parse::<u32>().ok()));
        Self { scratch, display: format!(":{number}"), _server: server }
    }

    pub fn display(&self) -> &str {
        &self.display
    }

    pub fn xdotool(&self, words: &[&str]) -> String {
        let output =
            self.scratch.command("xdotool").env("DISPLAY", &self.display).args(words).output();
        String::from_utf8(output.expect("xdotool runs").stdout).unwrap()
    }

    /// The visible window of a process whose title matches.
    pub fn window(&self, process: &Process, title: &str) -> String {
        let search = [
            "search",
            "--all",
            "--onlyvisible",
            "--pid",
            &process.id().to_string(),
            "--name",
            title,
        ];
        wait_for(title, || self.xdotool(&search).lines().last().map(String::from))
    }

    pub fn screenshot(&self, file: &Path) {
        let status = self
            .scratch
            .command("import")
            .env("DISPLAY", &self.display)
            .args(["-window", "root"])
            .arg(file)
            .status();
        assert!(status.expect("ImageMagick runs").success());
    }

    /// Starts Gobby at `left`, trusting the certificate in `trusted`.
    pub fn gobby(&self, left: u32, name: &str, hue: f64, trusted: &Path, url: &str) -> Gobby<'_> {
        let home = Scratch::default();
        let settings = format!(
            "[de/0x539/gobby/state/initial]\nrun=true\n\
             [de/0x539/gobby/preferences/user]\nname='{name}'\nhue={hue}\n\
             allow-remote-access=false\nkeep-local-documents=false\n\
             [de/0x539/gobby/preferences/security]\npolicy='require-tls'\n\
             authentication-enabled=false\ntrusted-cas='{}'\n",
            trusted.display()
        );
        home.write(".config/glib-2.0/settings/keyfile", settings);
        let mut command = home.command("gobby");
        command
            .env("DISPLAY", &self.display)
            .env("GSETTINGS_BACKEND", "keyfile")
            .env("NO_AT_BRIDGE", "1");
        // Gobby looks up an SRV record even for an IP address. This leaves it no name server to ask.
        command.env("RES_OPTIONS", "attempts:0 timeout:0").args(["--new-instance", url]);
        let process = home.spawn(&mut command);
        let window = self.window(&process, "Gobby");
        self.xdotool(&["windowmove", "--sync", &window, &left.to_string(), "0"]);
        Gobby { screen: self, window, process, home }
    }
}

impl Gobby<'_> {
    pub fn click(&self, x: u32, y: u32) {
        let (window, x, y) = (&self.window, &x.to_string(), &y.to_string());
        self.screen.xdotool(&[
            "windowfocus",
            "--sync",
            window,
            "mousemove",
            "--window",
            window,
            x,
            y,
            "click",
            "1",
        ]);
    }

    pub fn keys(&self, keys: &str) {
        self.screen.xdotool(
            &["key", "--delay", "30"].into_iter().chain(keys.split(' ')).collect::<Vec<_>>(),
        );
    }

    pub fn type_text(&self, text: &str) {
        self.screen.xdotool(&["type", "--delay", "20", &text.replace('\n', "\r")]);
    }

    /// Has Gobby save its text to a file until that is `wanted`. It works once for each Gobby.
    pub fn wait_for_text(&self, wanted: &str) {
        let file = self.home.path("saved");
        self.keys("ctrl+s");
        self.focus_dialog("location to save");
        self.keys("ctrl+a");
        self.type_text(&format!("{}\n", file.display()));
        wait_for("Gobby's file", || file.exists().then_some(()));
        wait_for("Gobby's text", || {
            // It ends the last line.
            if std::fs::read_to_string(&file).is_ok_and(|text| text == format!("{wanted}\n")) {
                return Some(());
            }
            self.screen.xdotool(&["windowfocus", "--sync", &self.window]);
            self.keys("ctrl+s");
            None
        });
    }

    /// Gives the keyboard to a dialog.
    pub fn focus_dialog(&self, title: &str) -> String {
        let dialog = self.screen.window(&self.process, title);
        self.screen.xdotool(&["windowfocus", "--sync", &dialog]);
        dialog
    }
}

impl Drop for Gobby<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let file = std::env::temp_dir().join(format!("infinote-failure-{}.png", self.window));
            self.screen.screenshot(&file);
            eprintln!("the screen is in {file:?}");
        }
    }
}
