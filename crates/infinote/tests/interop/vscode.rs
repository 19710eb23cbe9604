//! The VS Code extension, installed from its .vsix into the real VS Code.

use std::time::Duration;

use infinote_tests::peers::RefClient;
use infinote_tests::peers::neovim::Neovim;
use infinote_tests::peers::vscode::VsCode;
use infinote_tests::process::{Scratch, Served, Signal, free_port};
use infinote_tests::relay::Relay;
use infinote_tests::{scale, seeds, wait_for};
use serde_json::json;

use crate::PROGRAM;
use crate::network::isolated;

const PLAIN: [&str; 2] = ["--security-policy", "no-tls"];
const STATUS: &str = ".statusbar-item";
const MESSAGE: &str = ".notification-list-item";
const TREE: &str = ".explorer-item";
const CHOICE: &str = ".quick-input-list .monaco-list-row";

/// Runs one of our commands against a server, with its password if it has one.
fn run(scratch: &Scratch, words: &[&str]) -> String {
    let mut command = scratch.command(PROGRAM);
    let output = command.args(words).env("INFINOTE_PASSWORD", "secret").output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

fn put(scratch: &Scratch, url: &str, text: &str) {
    scratch.write("upload", text);
    run(scratch, &["put", "--name", "user-b", "upload", url]);
}

fn connect(code: &mut VsCode, url: &str) {
    code.call("command", &["infinote: Connect to Server"]);
    code.call("answer", &["The address", url]);
}

fn open(code: &mut VsCode, url: &str) {
    code.host(&format!("vscode.window.showTextDocument(vscode.Uri.parse('{url}')).then(() => 0)"));
    code.call("see", &[STATUS, "Saved"]);
}

fn configure(code: &mut VsCode, name: &str, value: &str) {
    code.host(&format!("vscode.workspace.getConfiguration().update('{name}', {value}, true)"));
}

#[test]
fn the_readme_leads_from_an_empty_profile_to_a_shared_note() {
    isolated(|| {
        let scratch = Scratch::default();
        let server = scratch.serve(PROGRAM, &["--password", "secret"]);
        let stored = |path: &str| run(&scratch, &["cat", &server.url(path)]);
        put(&scratch, &server.url("/notes/ideas.md"), "");
        let mut code = VsCode::start(Scratch::default(), None);

        configure(&mut code, "infinote.program", "'missing-program'");
        connect(&mut code, &server.url("/"));
        code.call("see", &[MESSAGE, "infinote.program"]);
        configure(&mut code, "infinote.program", "undefined");
        connect(&mut code, &server.url("/"));
        code.call("see", &[".monaco-dialog-box", "fingerprint"]);
        assert_eq!(code.home.read(".config/infinote/known-servers"), None);
        code.call("click", &[".monaco-dialog-box .monaco-button", "Trust"]);
        code.call("answer", &["Password for", "wrong"]);
        code.call("answer", &["was wrong", "secret"]);
        code.call("see", &[TREE, "notes"]);

        code.host("vscode.commands.executeCommand('explorer.newFile').then(() => 0) && 0");
        code.call("see", &[".explorer-item input", ""]);
        code.call("type", &["plan.md\n"]);
        code.call("see", &[STATUS, "Saved"]);
        code.call("type", &["# Release plan\n\nFreeze on Monday.\n"]);
        let plan = "# Release plan\n\nFreeze on Monday.\n";
        wait_for("the text", || (stored("/plan.md") == plan).then_some(()));

        let flags = ["--tls", "--password", "secret"];
        let mut peer = RefClient::join(server.port, &flags, "/plan.md", "user-b");
        peer.run("insert 34 \"Write the changelog, and try the upgrade.\\n\"");
        peer.run("caret 53 -9");
        code.expect(&format!("{plan}Write the changelog, and try the upgrade.\n"));
        code.call("command", &["infinote: Show or Hide Authors"]);
        peer.run("chat-join user-b");
        peer.run("chat-say \"I have added the changelog.\"");
        code.call("click", &[".notification-list-item .monaco-button", "Reply"]);
        code.call("seeInChat", &["p", "I have added"]);
        code.call("seeInChat", &["input", ""]);
        code.call("type", &["Thanks!\n"]);
        wait_for("the reply", || {
            peer.run("chat-log").to_string().contains("Thanks!").then_some(())
        });
        code.call("seeInChat", &["p", "Thanks!"]);
        code.call("click", &[".view-line", "Freeze"]);
        code.call("command", &["infinote: Follow User"]);
        code.call("click", &[CHOICE, "user-b"]);
        code.call("see", &[STATUS, "Following user-b"]);
        code.screenshot("screenshot.png");

        code.call("command", &["infinote: Show History"]);
        code.call("click", &[CHOICE, "user-a"]);
        code.call("see", &[".monaco-diff-editor", "changelog"]);
        code.screenshot("history.png");
        code.call("command", &["infinote: Restore This Version"]);
        peer.wait_for_text("the old version", |text| text == plan);
        code.call("command", &["View: Close All Editors"]);

        // The password and the certificate are remembered.
        code.call("page.reload", &[]);
        code.call("click", &[TREE, "plan.md"]);
        code.expect(plan);
        run(&scratch, &["mv", &server.url("/plan.md"), "/notes/plan.md"]);
        code.call("see", &[MESSAGE, "has been renamed"]);
        code.call("click", &[".view-line", "Freeze"]);
        code.press("Control+End !");
        wait_for("the key", || (stored("/notes/plan.md") == format!("{plan}!")).then_some(()));
        code.call("click", &[TREE, "ideas.md"]);
        code.press("F2");
        code.call("type", &["thoughts\n"]);
        let listing = || run(&scratch, &["ls", &server.url("/notes")]);
        wait_for("the rename", || (listing() == "plan.md\nthoughts.md\n").then_some(()));
        let note = server.url("/notes/thoughts.md");
        code.host(&format!("vscode.workspace.fs.delete(vscode.Uri.parse('{note}'))"));
        assert_eq!(listing(), "plan.md\n");
    });
}

/// VS Code and a peer in one note after the other.
struct Desk {
    code: VsCode,
    peer: RefClient,
    server: Served,
    scratch: Scratch,
    notes: u32,
}

impl Desk {
    fn open(&mut self, text: &str) {
        self.notes += 1;
        let path = format!("/{}.txt", self.notes);
        put(&self.scratch, &self.server.url(&path), text);
        self.peer = RefClient::join(self.server.port, &[], &path, "peer");
        open(&mut self.code, &self.server.url(&path));
    }

    #[track_caller]
    fn expect(&mut self, expected: &str) {
        self.code.expect(&expected.replace('\r', "␍").replace("␍\n", "\r\n"));
        self.peer.wait_for_text(expected, |text| text == expected);
    }

    #[track_caller]
    fn expect_caret(&mut self, column: u32) {
        let caret = "vscode.window.activeTextEditor.selection.active.character";
        let what = format!("the caret in column {column} of {:?}", self.code.text());
        // Extensions know of a caret that they set before the window does, which gets the keys.
        let round_trip = "vscode.commands.executeCommand('noop')";
        let settled = format!("{round_trip}.then(() => {round_trip}).then(() => {caret})");
        wait_for(&what, || (self.code.host(&settled) == column).then_some(()));
    }

    fn peer_inserts(&mut self, at: u32, text: &str) {
        self.peer.run(&format!("insert {at} {}", json!(text)));
        wait_for(text, || self.code.text().contains(text).then_some(()));
    }
}

#[test]
fn the_editors_features_give_the_text_that_the_user_meant() {
    isolated(|| {
        let (scratch, home) = (Scratch::default(), Scratch::default());
        home.write("project/file.txt", "local\n");
        scratch.write("root/read-only.txt.InfText", "<inf-text-session/>");
        let sheet = r#"<inf-acl><sheet account="default" can-join-user="no"/></inf-acl>"#;
        scratch.write("root/read-only.txt.xml.acl", sheet);
        let server = scratch.serve(PROGRAM, &PLAIN);
        let peer = RefClient::connect(server.port, &[]);
        let code = VsCode::start(home, Some("project"));
        let mut desk = Desk { code, peer, server, scratch, notes: 0 };

        // Several cursors, CRLF, a lone CR, emoji, and undo of one's own edits only.
        desk.open("😀a\r\nb\rc\r\n");
        desk.code.host("void (vscode.window.activeTextEditor.selections = [0, 1].map((line) => new vscode.Selection(line, 3, line, 3)))");
        desk.peer_inserts(0, "🎉");
        desk.code.press("! Enter");
        desk.expect("🎉😀a!\r\n\r\nb\rc!\r\n\r\n");
        desk.peer_inserts(0, "theirs ");
        desk.code.press("Control+z Control+z Control+z");
        desk.expect("theirs 🎉😀a\r\nb\rc\r\n");
        desk.code.host("vscode.commands.executeCommand('redo')");
        desk.expect("theirs 🎉😀a!\r\nb\rc!\r\n");

        let [from, to] = ["/1.txt", "/copy.txt"].map(|path| desk.server.url(path));
        desk.code.host(&format!(
            "vscode.workspace.fs.copy(...['{from}', '{to}'].map((url) => vscode.Uri.parse(url)))"
        ));
        assert_eq!(run(&desk.scratch, &["cat", &to]), desk.peer.text());

        // Two who type at one place do not interleave, within the text or at its end.
        for (text, expected) in [("\n", "abc123\n"), ("", "abc123")] {
            desk.open(text);
            desk.peer_inserts(0, "1");
            for (typed, at, theirs) in [("a", 2, "2"), ("b", 4, "3")] {
                desk.expect_caret(at / 2 - 1);
                desk.code.press(typed);
                desk.peer.wait_for_text(typed, |text| text.contains(typed));
                desk.peer_inserts(at, theirs);
            }
            desk.expect_caret(2);
            desk.code.press("c");
            desk.expect(expected);
        }

        // A snippet with a mirrored placeholder outlives a peer's edit.
        desk.open("\n");
        desk.code.host("vscode.window.activeTextEditor.insertSnippet(new vscode.SnippetString('<${1:x}>$2</$1>'))");
        desk.expect("<x></x>\n");
        desk.peer_inserts(0, "above\n");
        desk.code.call("type", &["em"]);
        desk.code.press("Tab !");
        desk.expect("above\n<em>!</em>\n");

        // A formatter that replaces the whole text takes only what it changes from its author.
        desk.open("a  b\n");
        desk.code.host("void vscode.languages.registerDocumentFormattingEditProvider('plaintext', { provideDocumentFormattingEdits: (d) => [vscode.TextEdit.replace(new vscode.Range(0, 0, d.lineCount, 0), d.getText().replace(/ +/g, ' '))] })");
        configure(&mut desk.code, "editor.formatOnSave", "true");
        desk.peer_inserts(5, "theirs\n");
        desk.code.press("Control+s");
        desk.expect("a b\ntheirs\n");
        assert_eq!(desk.peer.run("segments").as_array().unwrap().last().unwrap()[1], 7);

        // With auto-save, and a peer so quick that VS Code rejects many of its edits.
        configure(&mut desk.code, "files.autoSave", "'afterDelay'");
        configure(&mut desk.code, "files.autoSaveDelay", "20");
        desk.open("\nend\n");
        let typed = "the quick brown fox jumps over the lazy dog ".repeat(4);
        desk.code.press("ArrowDown");
        desk.code.begin(&format!("desk.type('{typed}', 5)"));
        for _ in 0..400 {
            desk.peer.run("insert 0 x");
            desk.peer.run("settle 3");
        }
        desk.code.result();
        desk.expect(&format!("{}\n{typed}end\n", "x".repeat(400)));

        // A removed note keeps what is typed into it, and comes back only on purpose.
        desk.open("base\n");
        let url = desk.server.url(&format!("/{}.txt", desk.notes));
        run(&desk.scratch, &["rm", &url]);
        desk.code.call("see", &[MESSAGE, "has been removed"]);
        desk.code.call("type", &["typed "]);
        desk.code.call("see", &[MESSAGE, "auto-save leaves it alone"]);
        assert_eq!(run(&desk.scratch, &["cat", &url]), "");
        desk.code.press("Control+s");
        desk.code.call("see", &[STATUS, "Saved"]);
        assert_eq!(run(&desk.scratch, &["cat", &url]), "typed base\n");

        let url = desk.server.url("/read-only.txt");
        desk.code.host(&format!(
            "vscode.window.showTextDocument(vscode.Uri.parse('{url}')).then(() => 0)"
        ));
        desk.code.call("see", &[STATUS, "Read-only"]);
        let is_locked = "getComputedStyle(document.querySelector('.tab.active .tab-label'), ':after').content !== 'none'";
        desk.code.call("page.waitForFunction", &[is_locked]);
        desk.code.press("x");
        desk.code.call("see", &[".monaco-editor-overlaymessage", "read-only"]);

        desk.code.call("command", &["infinote: Share Folder"]);
        desk.code.call("answer", &["Where on a server", &desk.server.url("/project")]);
        desk.code.call("see", &[MESSAGE, "Shared as"]);
        let url = desk.server.url("/project/file.txt");
        assert_eq!(run(&desk.scratch, &["cat", &url]), "local\n");
        put(&desk.scratch, &url, "changed\n");
        wait_for("the file", || {
            desk.code.home.read("project/file.txt").filter(|text| text == "changed\n")
        });
    });
}

/// Each types keys that nobody else does, so the text shows whether all are there, and in order.
fn type_together(code: &mut VsCode, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let flags = [PLAIN[0], PLAIN[1], "--port", &port];
    let mut server = scratch.serve(PROGRAM, &flags);
    put(&scratch, &server.url("/note"), "|\n");
    let relays = [0; 3].map(|_| Relay::new(server.port, Duration::from_millis(random.u64(10..80))));
    let url = |relay: &Relay| format!("infinote://127.0.0.1:{}/note", relay.port);
    open(code, &url(&relays[0]));
    let mut neovim = Neovim::start_version(&Neovim::both()[seed as usize % 2], PROGRAM, "user-b");
    neovim.lua(&format!("vim.cmd('edit {}')", url(&relays[1])));
    neovim.wait_for_status("saved");
    neovim.keys("i");
    let mut reference = RefClient::join(relays[2].port, &[], "/note", "reference");

    let in_code: String = (0..150).map(|_| random.lowercase()).collect();
    let in_neovim: String = (0..60).map(|_| random.char('😀'..'😯')).collect();
    let mut by_reference = String::new();
    let restart_at = random.usize(10..40);
    code.begin(&format!("desk.type('{in_code}', 30)"));
    for (index, key) in in_neovim.chars().enumerate() {
        neovim.keys(&key.to_string());
        if index == restart_at {
            // libinfinity does not reconnect, so what it has typed has to be on the disk.
            reference.run("save /note");
            server.process.stop(Signal::KILL);
            neovim.keys("§");
            server = scratch.serve(PROGRAM, &flags);
            reference = RefClient::join(relays[2].port, &[], "/note", "reference");
        }
        by_reference.insert(0, random.digit(10));
        reference.run(&format!("insert 0 \"{}\"", &by_reference[..1]));
        reference.run("settle 15");
    }
    code.result();

    let count =
        in_code.len() + in_neovim.chars().count() + by_reference.len() + "§|\n".chars().count();
    let text = reference.wait_for_text("every key", |text| text.chars().count() >= count);
    let only = |wanted: fn(&char) -> bool| String::from_iter(text.chars().filter(wanted));
    assert_eq!(only(char::is_ascii_lowercase), in_code);
    assert_eq!(only(|key| *key >= '😀'), in_neovim);
    assert_eq!(only(char::is_ascii_digit), by_reference);
    assert_eq!(text.chars().count(), count);
    code.expect(&text);
    neovim.wait_for_text("the same text", |own| own == text);
    code.call("see", &[STATUS, "Saved"]);
    code.host("vscode.commands.executeCommand('workbench.action.revertAndCloseActiveEditor')");
}

#[test]
fn vs_code_neovim_and_a_ref_client_keep_every_key_through_a_restart() {
    isolated(|| {
        let mut code = VsCode::start(Scratch::default(), None);
        for seed in seeds(scale(1, 20)) {
            println!("INFINOTE_SEED={seed}");
            type_together(&mut code, seed);
        }
    });
}
