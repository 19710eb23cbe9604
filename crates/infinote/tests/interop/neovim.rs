//! The Neovim plugin, with real peers.

use std::time::Duration;

use infinote_tests::peers::gobby::Screen;
use infinote_tests::peers::neovim::{Neovim, arguments};
use infinote_tests::peers::{RefClient, infinoted};
use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::relay::Relay;
use infinote_tests::{for_seeds, scale, wait_for};
use serde_json::json;

use crate::PROGRAM;
use crate::gobby::wait_until_listed;

const PLAIN: [&str; 2] = ["--security-policy", "no-tls"];

/// None of them can fail, since a prompt would stop a headless Neovim.
const COMMANDS: [&str; 14] = [
    "iä€😀 x<Esc>",
    "A word<CR>next<Esc>",
    "ggOtop<Esc>",
    ":call setreg('a', \"één\\n😀 two\\nthree\")<CR>\"ap",
    ":call setreg('a', \"line\\nlines\\n\")<CR>\"aP",
    ":silent! %s/e/éé/g<CR>",
    ":silent! %s/ /\\r/<CR>",
    "ggJ",
    "Gdd",
    ":silent %d<CR>",
    "u",
    "uu<C-r>",
    "gg0vjlx",
    "ggjdd",
];

fn type_together(port: u16, neovims: u64, seed: u64) {
    RefClient::connect(port, &[]).run("upload /note \"first line\\nsecond line\\n\"");
    let relays: Vec<Relay> = (0..=neovims)
        .map(|index| Relay::new(port, Duration::from_millis(15 + 15 * index)))
        .collect();
    let mut reference = RefClient::join(relays[0].port, &[], "/note", "reference");
    let url = |relay: &Relay| format!("infinote://127.0.0.1:{}/note", relay.port);
    let mut editors: Vec<Neovim> = relays[1..]
        .iter()
        .map(|relay| Neovim::edit(PROGRAM, &format!("user-{}", relay.port), &url(relay)))
        .collect();
    reference.start(&format!("type {seed} 50 20 15 12"));
    let mut random = fastrand::Rng::with_seed(seed);
    for editor in &mut editors {
        let mut commands = [COMMANDS, COMMANDS].concat();
        random.shuffle(&mut commands);
        let script =
            commands.iter().map(|keys| json!(keys).to_string()).collect::<Vec<_>>().join(",");
        editor.lua(&format!(
            "(function() local keys = {{{script}}} local function press(n) if not keys[n] then _G.done = true return end \
             vim.api.nvim_input(keys[n]) vim.defer_fn(function() press(n + 1) end, 35) end press(1) end)()"
        ));
    }
    reference.answer().unwrap();
    editors.iter_mut().for_each(|editor| _ = wait_for("the keys", || editor.lua("done").as_bool()));
    // A delete that is still on its way cannot take a mark, as it was made before.
    reference.run("settle 100");
    reference.sign_off("§");
    editors.iter_mut().for_each(|editor| editor.keys("GA§<Esc>"));
    let all_marks = |text: &str| text.matches('§').count() as u64 == neovims + 1;
    let text = reference.wait_for_text("all marks", all_marks);
    for editor in &mut editors {
        assert_eq!(editor.wait_for_text("all marks", all_marks), text);
        assert_eq!(editor.lua("table.concat(warnings)"), "");
    }
    assert_eq!(RefClient::join(port, &[], "/note", "observer").text(), text);
}

#[test]
fn two_neovims_and_a_ref_client_converge() {
    for_seeds(scale(6, 30), 2, |seed| {
        let scratch = Scratch::default();
        let server = scratch.serve(PROGRAM, &PLAIN);
        type_together(server.port, 2, seed);
    });
}

#[test]
fn one_neovim_and_a_ref_client_converge_on_infinoted() {
    for_seeds(scale(4, 30), 2, |seed| {
        let scratch = Scratch::default();
        let server = infinoted(&scratch, &PLAIN);
        type_together(server.port, 1, seed);
    });
}

#[test]
fn typing_goes_on_while_the_server_is_killed_and_restarted() {
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let mut server = scratch.serve(PROGRAM, &["--port", &port]);
    let mut neovim = Neovim::edit(PROGRAM, "user-a", &server.url("/note"));
    neovim.keys("ibefore, ");
    server.process.stop(Signal::KILL);
    neovim.keys("during, ");
    neovim.wait_for_status("offline");
    neovim.keys("offline, ");
    let server = scratch.serve(PROGRAM, &["--port", &port]);
    neovim.keys("after");
    neovim.wait_for_status("saved");
    let expected = "before, during, offline, after";
    RefClient::join(server.port, &["--tls"], "/note", "user-b")
        .wait_for_text("all of it", |text| text == expected);
    assert_eq!(neovim.text(), expected);
}

#[test]
fn it_browses_undoes_only_its_own_edits_and_shows_cursors_authors_chat_and_health() {
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &PLAIN);
    let mut other = RefClient::connect(server.port, &[]);
    _ = [
        "mkdir /dir",
        "create \"/dir/a b%.md\"",
        "open \"/dir/a b%.md\"",
        "join user-b",
        "chat-join user-b",
    ]
    .map(|command| other.run(command));
    let mut neovim = Neovim::start(PROGRAM, "user-a");
    neovim.lua(&format!("vim.cmd('edit {}')", server.url("/")));
    for listing in ["dir/", "a b%.md"] {
        neovim.wait_for_text(listing, |text| text == listing);
        neovim.keys("<CR>");
    }
    neovim.wait_for_status("saved");
    assert_eq!(neovim.lua("vim.bo.filetype"), "markdown");
    neovim.keys("imine<Esc>");
    other.wait_for_text("the typing", |text| text == "mine");
    _ = ["insert 4 \" théirs\"", "caret 5 3"].map(|command| other.run(command));
    neovim.wait_for_text("the other's", |text| text == "mine théirs");
    for (keys, expected) in
        [("u", " théirs"), ("<C-r>", "mine théirs"), (":InfinoteAuthors<CR>0vl", "mine théirs")]
    {
        neovim.keys(keys);
        neovim.wait_for_text(keys, |text| text == expected);
    }
    wait_until_listed(
        &mut other,
        "users",
        "\"caret\":2,\"id\":2,\"name\":\"user-a\",\"selection\":-2",
        1,
    );
    for (namespace, expected) in
        [("cursors", json!([[5, 9], [5, 6]])), ("authors", json!([[0, 4], [4, 12]]))]
    {
        let marks = format!(
            "vim.api.nvim_buf_get_extmarks(0, vim.api.nvim_create_namespace('infinote-{namespace}'), 0, -1, {{ details = true }})"
        );
        let columns = format!(
            "vim.tbl_map(function(mark) return {{ mark[3], mark[4].end_col }} end, {marks})"
        );
        wait_for(namespace, || (neovim.lua(&columns) == expected).then_some(()));
    }
    neovim.keys("<Esc>:InfinoteChat hello<CR>");
    wait_until_listed(&mut other, "chat-log", "hello", 1);
    neovim.lua("vim.cmd('checkhealth infinote')");
    assert!(neovim.text().contains("a%20b%25.md is saved"), "{}", neovim.text());
}

#[test]
fn neovim_and_gobby_edit_one_document() {
    let (scratch, screen) = (Scratch::default(), Screen::new(1500));
    let server = scratch.serve(PROGRAM, &[]);
    let (url, trusted) =
        (server.url("/plan.txt"), scratch.path(".local/share/infinote/certificate.pem"));
    let mut observer = RefClient::connect(server.port, &["--tls"]);
    _ = ["create /plan.txt", "open /plan.txt"].map(|command| observer.run(command));
    let gobby = screen.gobby(0, "gobby-user", 0.6, &trusted, &url);
    wait_until_listed(&mut observer, "users", "gobby-user", 1);
    gobby.click(500, 200);
    gobby.type_text("Everyone ends with the same text.\n");

    let mut terminal = scratch.command("xterm");
    terminal.env("DISPLAY", screen.display()).args([
        "-fa",
        "DejaVu Sans Mono",
        "-fs",
        "12",
        "-geometry",
        "68x30+810+0",
        "-T",
        "Neovim",
        "-e",
        "nvim",
    ]);
    let status =
        r"set termguicolors background=light statusline=%t%=%{v:lua.require'infinote'.status()}";
    let terminal = scratch.spawn(
        terminal.args(arguments(&scratch, PROGRAM, "neovim-user")).args(["--cmd", status, &url]),
    );
    wait_until_listed(&mut observer, "users", "neovim-user", 1);
    observer.wait_for_text("Gobby's line", |text| text.ends_with("text.\n"));
    screen.xdotool(&[
        "mousemove",
        "1100",
        "300",
        "windowfocus",
        "--sync",
        &screen.window(&terminal, "Neovim"),
    ]);
    gobby.type_text(":sleep 300m\n:InfinoteAuthors\nGoNothing typed is lost.");
    observer.wait_for_text("Neovim's line", |text| text.ends_with("lost.\n"));
    gobby.click(500, 300);
    gobby.type_text("Undo takes back my own words only.");
    gobby.keys("shift+ctrl+Left");
    let expected = "Everyone ends with the same text.\nNothing typed is lost.\nUndo takes back my own words only.";
    observer.wait_for_text("all three", |text| text == expected);
    if let Some(folder) = std::env::var_os("INFINOTE_SCREENSHOTS") {
        observer.run("settle 1000");
        screen.screenshot(&std::path::Path::new(&folder).join("neovim.png"));
    }
}
