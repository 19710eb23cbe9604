//! A command does to a shared buffer what it would do to a file, whenever a peer's edit arrives.

use infinote_tests::peers::RefClient;
use infinote_tests::peers::neovim::Neovim;
use infinote_tests::process::{Scratch, Served, Signal, free_port};
use infinote_tests::{for_seeds, scale, wait_for};
use serde_json::json;

use crate::PROGRAM;

const DOCUMENT: &str = "require('infinote.document').of()";

/// A Neovim and a peer in one note after the other.
struct Desk {
    neovim: Neovim,
    peer: RefClient,
    server: Served,
    scratch: Scratch,
    notes: u32,
}

impl Desk {
    fn new(nvim: &str) -> Self {
        let scratch = Scratch::default();
        let server = scratch.serve(PROGRAM, &["--security-policy", "no-tls"]);
        let neovim = Neovim::start_version(nvim, PROGRAM, "user");
        Self { neovim, peer: RefClient::connect(server.port, &[]), server, scratch, notes: 0 }
    }

    fn url(&self) -> String {
        self.server.url(&format!("/{}", self.notes))
    }

    /// Opens a new note with this text, by `:edit` and these arguments.
    fn open(&mut self, text: &str, arguments: &str) {
        self.notes += 1;
        self.scratch.write("upload", text);
        assert!(
            self.scratch
                .command(PROGRAM)
                .args(["put", "upload", &self.url()])
                .status()
                .unwrap()
                .success()
        );
        self.peer = RefClient::join(self.server.port, &[], &format!("/{}", self.notes), "peer");
        self.neovim.lua(&format!("vim.cmd('silent edit! {arguments} {}')", self.url()));
        self.neovim.wait_for_status("saved");
    }

    /// Returns once Neovim has heard of the edit, whether or not it has applied it.
    fn peer_does(&mut self, edit: &str) {
        let heard = format!("{DOCUMENT}.applied + #{DOCUMENT}.waiting");
        let before = self.neovim.lua(&heard);
        self.peer.run(edit);
        wait_for(edit, || (self.neovim.lua(&heard) != before).then_some(()));
    }

    #[track_caller]
    fn expect(&mut self, expected: &str) {
        let start = std::time::Instant::now();
        while self.peer.text() != expected || self.neovim.text() != expected.replace("\r\n", "\n") {
            let is_late = start.elapsed() > infinote_tests::PATIENCE / 3;
            let warnings = self.neovim.lua("warnings");
            assert!(
                !is_late,
                "{:?} and {:?}, not {expected:?}; {warnings}",
                self.neovim.text(),
                self.peer.text()
            );
            self.peer.run("settle 10");
        }
    }
}

fn on_both(test: impl Fn(&mut Desk)) {
    for nvim in Neovim::both() {
        println!("with {nvim}");
        test(&mut Desk::new(&nvim));
    }
}

#[test]
fn a_command_in_progress_hits_its_own_text() {
    let above = "insert 0 \"new\\n\"";
    on_both(|desk| {
        for (text, before, edit, after, expected) in [
            ("a\nb\nc\nd\n", "jjV", above, "d", "new\na\nb\nd\n"),
            ("a\nb\nc\nd\n", "jjd", above, "d", "new\na\nb\nd\n"),
            ("one two three\n", "wve", "insert 0 \"é \"", "d", "é one  three\n"),
            ("alpha also\nx\n", "jA al<C-n>", above, "<C-n><Esc>", "new\nalpha also\nx also\n"),
            (
                "alpha also\nx\n",
                "jA al<C-n>",
                "insert 11 \"yy\"",
                "<C-n><Esc>",
                "alpha also\nyyx also\n",
            ),
            ("a\na\n", ":%s/a/b", "insert 4 \"z\\n\"", "<CR>", "b\nb\nz\n"),
            ("a\nb\nc\n", "j<C-v>jI-", above, "<Esc>", "new\na\n-b\n-c\n"),
            ("a\nold\n", "jAnew one", above, "<C-u>!<Esc>", "new\na\nold!\n"),
            ("old\n", "Anéw one", "insert 0 \"é \"", "<C-w><C-w>!<Esc>", "é old!\n"),
            ("a\nb\nc\n", "jjmxggzfj", "insert 4 \"new\\n\"", "'xddggdd", "new\n"),
        ] {
            desk.open(text, "");
            desk.neovim.keys(before);
            desk.peer_does(edit);
            desk.neovim.keys(after);
            desk.expect(expected);
        }
    });
}

#[test]
fn commands_and_undo_do_what_they_do_to_a_file() {
    on_both(|desk| {
        for (text, keys, expected) in [
            ("b\na\n", ":%!sort<CR>", "a\nb\n"),
            ("a\r\nb\r\n", "A!<Esc>onew<Esc>", "a!\r\nnew\r\nb\r\n"),
            ("abcde\n", "xxxu", "cde\n"),
            ("one two\n", "A.<Esc>0cwxy z<Esc>u", "one two.\n"),
            ("abc\n", ":let @q='uA!'<CR>x@q<Esc>", "abc!\n"),
            ("abc\nd\n", "jxkxxU", "abc\n\n"),
            ("abc\n", "xxuu<C-r>A!<Esc>", "bc!\n"),
        ] {
            desk.open(text, "");
            desk.neovim.keys(keys);
            desk.expect(expected);
        }
        desk.open("abc\n", "");
        desk.neovim.keys("xxAde");
        desk.expect("cde\n");
        desk.peer_does("insert 0 \"theirs\\n\"");
        desk.neovim.keys("f<Esc>");
        desk.expect("theirs\ncdef\n");
        for _ in 0..2100 {
            desk.peer.run("insert 0 \"x\"");
        }
        let theirs = "x".repeat(2100) + "theirs\n";
        desk.expect(&format!("{theirs}cdef\n"));
        desk.neovim.keys("u:undo<CR>");
        desk.expect(&format!("{theirs}bc\n"));
    });
}

#[test]
fn reading_and_writing_are_as_for_a_file() {
    on_both(|desk| {
        // It is off for root.
        desk.neovim.lua("vim.cmd('set modeline')");
        desk.open("#!/usr/bin/env python3\n2\n3\n# vim: set tabstop=3:\n", "+3");
        let state = "{ vim.fn.line('.'), vim.bo.filetype, vim.bo.tabstop }";
        assert_eq!(desk.neovim.lua(state), json!([3, "python", 3]));
        desk.neovim.lua("vim.cmd('silent edit')");
        assert_eq!(desk.neovim.lua(state), json!([3, "python", 3]));

        desk.open("a\n", "");
        desk.neovim
            .lua("vim.cmd('autocmd BufWritePre <buffer> ++once call setline(1, \"formatted\")')");
        desk.neovim.lua("vim.cmd('write')");
        desk.expect("formatted\n");
        desk.neovim.lua("vim.cmd('set fileformat=dos | write')");
        assert!(desk.neovim.lua("table.remove(warnings)").to_string().contains("keeps its"));

        // Undo outlives `:edit`, and a session opens the note again.
        desk.neovim.keys("A!<Esc>");
        desk.expect("formatted!\n");
        desk.neovim.keys(":edit!<CR>u");
        desk.expect("formatted\n");
        desk.neovim
            .lua("vim.cmd('silent! mksession! s.vim | silent! %bwipeout! | silent source s.vim')");
        desk.neovim.wait_for_status("saved");
        desk.expect("formatted\n");

        // A copy is a note of its own, and replaces none.
        let copy = desk.server.url("/copy");
        desk.neovim.lua(&format!("vim.cmd('silent saveas {copy}')"));
        desk.neovim.lua(&format!("vim.cmd('read {}')", desk.url()));
        desk.neovim.lua(&format!("vim.cmd('write | write! {}')", desk.url()));
        assert!(desk.neovim.lua("table.remove(warnings)").to_string().contains("exists"));
        assert_eq!(desk.peer.text(), "formatted\n");
        desk.peer = RefClient::join(desk.server.port, &[], "/copy", "peer");
        desk.expect("formatted\nformatted\n");
        desk.neovim.keys("dd");
        desk.expect("formatted\n");
        desk.neovim.lua("vim.cmd('silent saveas local.txt')");
        assert_eq!(desk.neovim.home.read("local.txt").unwrap(), "formatted\n");
        assert_eq!(desk.neovim.lua("require('infinote').status()"), "");
    });
}

#[test]
fn it_follows_users_and_renames_restores_versions_and_says_what_goes_wrong() {
    on_both(|desk| {
        desk.open("one\ntwo\n", "");
        desk.peer_does("insert 8 \"three\\n\"");
        desk.expect("one\ntwo\nthree\n");
        desk.neovim.lua("vim.cmd('InfinoteFollow peer')");
        desk.peer.run("caret 5 0");
        wait_for("the cursor", || {
            (desk.neovim.lua("vim.api.nvim_win_get_cursor(0)") == json!([2, 1])).then_some(())
        });
        desk.neovim.keys(":InfinoteFollow<CR>:InfinoteHistory<CR>Gr");
        desk.expect("one\ntwo\n");

        assert!(
            desk.scratch
                .command(PROGRAM)
                .args(["mv", &desk.url(), "/moved"])
                .status()
                .unwrap()
                .success()
        );
        let moved = desk.server.url("/moved");
        wait_for("the name", || {
            (desk.neovim.lua("vim.api.nvim_buf_get_name(0)") == moved).then_some(())
        });
        desk.neovim.lua("vim.cmd('silent edit!')");
        assert_eq!(desk.neovim.text(), "one\ntwo\n");

        let guarded = Scratch::default();
        let guarded = (guarded.serve(PROGRAM, &["--password", "secret"]), guarded);
        desk.neovim.keys(&format!(":edit {}<CR>secret<CR>", guarded.0.url("/note")));
        wait_for("the login", || {
            let state = desk.neovim.lua("vim.fn.bufname() .. require('infinote').status()");
            state.as_str().unwrap().ends_with("/notesaved").then_some(())
        });
        guarded.0.process.signal(Signal::KILL);
        desk.neovim.wait_for_status("offline");
        desk.neovim.lua("require('infinote').setup({ command = { 'missing-program' } })");
        desk.neovim.lua("vim.cmd('edit! infinote://127.0.0.1:1/note')");
        let said = desk.neovim.lua("table.concat(warnings)").to_string();
        assert!(
            said.contains("the server is away") && said.contains("cannot find the program"),
            "{said}"
        );
    });
}

/// Each is cut into the keys between which Neovim takes events. None leaves the user's own lines.
const COMMANDS: [&[&str]; 20] = [
    &["x"],
    &["A", "more words", "<C-u>", "<Esc>"],
    &["A", "more words", "<C-w>", "<C-w>", "<Esc>"],
    &["A", " é", "nd", "<Esc>"],
    &["o", "new line", "<CR>", "more", "<BS>", "<Esc>"],
    &["y", "y", "p"],
    &["y", "y", "p", "d", "d", "k"],
    &["0", "v", "e", "U"],
    &["y", "y", "p", "k", "V", "j", "J"],
    &["c", "iw", "word", "<Esc>"],
    &["y", "y", "p", "k0", "<C-v>", "j", "I", "> ", "<Esc>"],
    &[":", "s/e/E/e", "<CR>"],
    &["0R", "ab", "<BS>", "<Esc>"],
    &["ma", "0", "`a", "i|", "<Esc>"],
    &["A", " al", "<C-n>", "<C-n>", "<Esc>"],
    &["0", "v", "$h", "<Esc>", "gv", "~"],
    &["y", "y", "p", "k", "V", "j", ":", "s/^/#/", "<CR>"],
    &["3i", "-", "<Esc>", "."],
    &["$", "i", "<C-o>", "0", "^", "<Esc>"],
    &["A!", "<Esc>", "A?", "<Esc>", "u", "0"],
];

#[test]
fn random_commands_give_what_they_give_in_a_plain_buffer_with_the_peers_edits() {
    const OWN: &str = "alpha also here\n";
    for nvim in Neovim::both() {
        for_seeds(scale(4, 60), 2, |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut desk = Desk::new(&nvim);
            desk.open(&format!("TOP\n{OWN}END\n"), "+2");
            let mut plain = Neovim::start_version(&nvim, PROGRAM, "plain");
            plain.home.write("file", format!("TOP\n{OWN}END\n"));
            plain.lua("vim.cmd('silent edit +2 file')");
            let mut above = String::new();
            for _ in 0..20 {
                for keys in COMMANDS[random.usize(..COMMANDS.len())] {
                    println!("{seed}: {keys}");
                    desk.neovim.keys(keys);
                    plain.keys(keys);
                    if random.u8(..3) > 0 {
                        continue;
                    }
                    if above.is_empty() || random.u8(..3) > 0 {
                        let added = random.choice(["1\n", "2\n3\n", "4"]).unwrap();
                        above.insert_str(0, added);
                        println!("{seed}: the peer adds {added:?}");
                        desk.peer_does(&format!("insert 0 {}", json!(added)));
                    } else {
                        above.remove(0);
                        desk.peer_does("erase 0 1");
                    }
                }
            }
            desk.expect(&(above + &plain.text()));
        });
    }
}

#[test]
fn a_substitution_in_each_of_50_000_lines_reaches_another_neovim() {
    for nvim in Neovim::both() {
        let mut desk = Desk::new(&nvim);
        let text: String = (0..50_000).map(|line| format!("line {line} old\n")).collect();
        desk.open(&text, "");
        let mut other = Neovim::start_version(&nvim, PROGRAM, "other");
        other.lua(&format!("vim.cmd('edit {}')", desk.url()));
        other.wait_for_status("saved");
        desk.peer.run("close");
        let start = std::time::Instant::now();
        desk.neovim.keys(":silent %s/old/new/<CR>");
        let has_all = "vim.fn.getline(1):find('new') and vim.fn.getline('$'):find('new')";
        wait_for("both ends", || other.lua(has_all).as_u64());
        println!("{nvim}: {:?}", start.elapsed());
        other.wait_for_text("all lines", |own| own == text.replace("old", "new"));
    }
}

#[test]
fn offline_typing_is_sent_after_the_helper_has_been_killed() {
    for nvim in Neovim::both() {
        let (scratch, port) = (Scratch::default(), free_port().to_string());
        let mut server = scratch.serve(PROGRAM, &["--port", &port]);
        let mut neovim = Neovim::start_version(&nvim, PROGRAM, "user");
        neovim.lua(&format!("vim.cmd('edit {}')", server.url("/note")));
        neovim.keys("ionline, ");
        server.process.stop(Signal::KILL);
        neovim.wait_for_status("offline");
        neovim.keys("<Esc>:normal! Aoffline!<CR>");
        let has_all = "grep -rqa --include=*.draft offline! .local/share/infinote/drafts";
        let is_on_disk =
            || neovim.home.command("sh").args(["-c", has_all]).status().unwrap().success();
        wait_for("the draft", || is_on_disk().then_some(()));
        neovim.lua(&format!("vim.loop.kill(vim.fn.jobpid({DOCUMENT}.helper.job), 9)"));
        neovim.wait_for_status("closed");
        wait_for("the remedy", || neovim.lua("table.concat(warnings):find(':edit!')").as_u64());
        neovim.lua("vim.cmd('silent edit!')");
        assert_eq!(neovim.text(), "online, offline!");

        let server = scratch.serve(PROGRAM, &["--port", &port]);
        RefClient::join(server.port, &["--tls"], "/note", "peer")
            .wait_for_text("all of it", |text| text == "online, offline!");
    }
}
