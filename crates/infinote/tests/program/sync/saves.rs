//! What a save becomes.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use infinote_client::Chars;
use infinote_tests::embedded::joined;
use infinote_tests::wait_for;

use super::Team;
use crate::client;

#[test]
fn saves_in_turn_give_the_last_one() {
    let rows = [
        ("timeout", ["timeout = 30\n", "timeout = 60\n", "timeout = 35\n"]),
        ("list", ["eggs\n", "eggs\nmlik\n", "eggs\nmilk\n"]),
        ("day", ["Monday\n", "Wednesday\n", "Friday\n"]),
    ];
    let team = Team::with(&rows.map(|(name, texts)| (name, texts[0])));
    let _running = [team.follow("a"), team.follow("b")];
    for (name, [_, second, third]) in rows {
        team.write(&format!("b/{name}"), second);
        team.wait_for_file(&format!("a/{name}"), second);
        team.write(&format!("a/{name}"), third);
        team.wait_for_file(&format!("b/{name}"), third);
        assert_eq!([team.cat(name), team.read(&format!("a/{name}"))], [third; 2]);
    }
}

#[test]
fn changes_of_one_word_while_apart_give_both_lines_until_somebody_settles_it() {
    let team = Team::with(&[("conf", "# top\ntimeout = 30\n")]);
    team.write("b/conf", "# top\ntimeout = 60\n");
    team.write("a/conf", "# top\ntimeout = 35\n");
    team.once("b");
    let plan = crate::output(&team.scratch, &["sync", "--dry-run", &team.url, "a"]);
    assert_eq!(plan, "conf: merge, as both sides have changed it\n");
    assert!(team.status("a").contains("Waiting:\n  conf: merge"));
    assert_eq!(team.cat("conf"), "# top\ntimeout = 60\n");

    assert!(team.once("a").contains("conf: conflict at line 2"));
    assert_eq!([team.cat("conf"), team.read("a/conf")], ["# top\ntimeout = 60\ntimeout = 35\n"; 2]);
    team.put("conf", "new\n# top\ntimeout = 60\ntimeout = 35\n");
    team.once("a");
    assert!(team.status("a").contains("changed:\n  conf:3\n"), "{}", team.status("a"));
    team.write("a/conf", "new\n# top\ntimeout = 35\n");
    team.once("a");
    assert!(!team.status("a").contains("conflict"));
}

#[test]
fn a_stale_editor_takes_nothing_back_even_across_runs() {
    let team = Team::with(&[("note", "one\ntwo\nthree\n")]);
    team.put("note", "ONE\ntwo\nthree\n");
    team.once("a");
    team.write("a/note", "one\ntwo\nTHREE\n");
    assert!(team.once("a").contains("saved from an older version"));
    assert_eq!([team.cat("note"), team.read("a/note")], ["ONE\ntwo\nTHREE\n"; 2]);
}

#[test]
fn a_save_of_an_editor_that_is_in_the_document_is_no_change() {
    let team = Team::with(&[("note", "say:\n")]);
    team.put("note", "say: hel\n");
    team.put("note", "say: hello\n");
    team.write("a/note", "say: hel\n");
    team.once("a");
    assert_eq!([team.cat("note"), team.read("a/note")], ["say: hello\n"; 2]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_is_open_for_writing_is_neither_read_nor_replaced() {
    let team = Team::with(&[("truncated", "old\n"), ("appended", "one\ntwo\n"), ("marker", "0")]);
    let _running = team.follow("a");
    let mut truncated = fs::File::create(team.path("a/truncated")).unwrap();
    let mut appended = fs::File::options().append(true).open(team.path("a/appended")).unwrap();
    team.put("truncated", "old\ntheirs\n");
    team.put("appended", "ONE\ntwo\n");
    team.put("marker", "1");
    team.wait_for_file("a/marker", "1");
    assert_eq!(team.cat("truncated"), "old\ntheirs\n");

    truncated.write_all(b"output\n").unwrap();
    appended.write_all(b"three\n").unwrap();
    drop((truncated, appended));
    team.wait_for_note("truncated", "output\ntheirs\n");
    team.wait_for_note("appended", "ONE\ntwo\nthree\n");
    team.wait_for_file("a/appended", "ONE\ntwo\nthree\n");
}

#[test]
fn modes_and_hard_links_stay_and_the_executable_bit_travels() {
    let team = Team::with(&[("private", "1"), ("linked", "long text"), ("script", "1")]);
    let mode = |name: &str| team.path(name).metadata().unwrap().mode() & 0o777;
    let set_mode = |name: &str, mode| {
        fs::set_permissions(team.path(name), fs::Permissions::from_mode(mode)).unwrap()
    };
    set_mode("b/private", 0o600);
    set_mode("b/script", 0o640);
    fs::hard_link(team.path("b/linked"), team.path("other-name")).unwrap();
    team.write("a/private", "2");
    team.write("a/linked", "2");
    set_mode("a/script", 0o755);
    team.once("a");
    team.once("b");
    assert_eq!((team.read("b/private"), mode("b/private")), ("2".into(), 0o600));
    assert_eq!(team.read("other-name"), "2");
    assert_eq!(mode("b/script"), 0o750);

    let mut team = team;
    team.restart(|_| {});
    team.once("c");
    assert_eq!(team.path("c/script").metadata().unwrap().mode() & 0o100, 0o100);
    fs::set_permissions(team.path("b/script"), fs::Permissions::from_mode(0o640)).unwrap();
    fs::remove_file(team.path("a/private")).unwrap();
    for folder in ["b", "a", "b"] {
        team.once(folder);
    }
    assert_eq!(team.path("a/script").metadata().unwrap().mode() & 0o111, 0);
    assert_eq!(team.kept("b", "private")[0].metadata().unwrap().mode() & 0o777, 0o600);
}

#[tokio::test(flavor = "multi_thread")]
async fn saves_get_through_while_somebody_types_on() {
    let team = Team::with(&[("note", "\nmiddle\n0\n")]);
    let _running = team.follow("a");
    let mut typist = joined(&client(&team.server).await, "/top/note", "typist").await;
    team.write("a/note", "\nmiddle\n1\n");
    let mut typed = String::new();
    while !typist.buffer().to_string().ends_with("1\n") {
        assert!(typed.len() < 20_000, "the save does not arrive");
        typist.insert(Chars(0), "x").unwrap();
        typed.push('x');
        infinote_tests::typing::idle(&mut typist, std::time::Duration::from_millis(1)).await;
    }
    typist.flush().await.unwrap();
    let expected = format!("{typed}\nmiddle\n1\n");
    wait_for("both", || team.scratch.read("a/note").filter(|text| *text == expected));
}
