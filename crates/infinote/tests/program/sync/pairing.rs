//! Doubt about a whole tree stops it.

use std::fs;

use infinote_tests::copy_tree;
use infinote_tests::process::Signal;
use infinote_tests::wait_for;

use super::Team;

#[test]
fn a_folder_that_is_renamed_or_deleted_removes_nothing() {
    let team = Team::with(&[("one", "1"), ("sub/two", "2")]);
    let mut sync = team.follow("a");
    fs::rename(team.path("a"), team.path("renamed")).unwrap();
    // As the empty mount point of a disk that has gone.
    fs::create_dir(team.path("a")).unwrap();
    sync.wait_for_line("Nothing is synced until");
    team.write("renamed/one", "changed");
    fs::remove_dir(team.path("a")).unwrap();
    fs::rename(team.path("renamed"), team.path("a")).unwrap();
    team.wait_for_note("one", "changed");

    fs::remove_dir_all(team.path("a")).unwrap();
    wait_for("it to wait", || {
        (sync.output().matches("Nothing is synced until").count() == 2).then_some(())
    });
    assert!(sync.stop(Signal::TERM).success());
    assert_eq!(team.command(&["ls", "-R"], ""), "one\nsub/\nsub/two\n");
    assert!(!team.path("a").exists());
}

#[test]
fn an_empty_root_and_a_folder_that_has_moved_are_refused() {
    let mut team = Team::with(&[("one", "1")]);
    let mut sync = team.follow("b");
    crate::output(&team.scratch, &["mv", &team.url, "/elsewhere"]);
    assert!(!sync.wait().success());
    assert!(sync.output().contains("has been moved to /elsewhere"), "{}", sync.output());
    assert!(team.refusal(&team.url, "a").contains("/top is gone from the server"));
    team.command(&["mkdir"], "");
    assert!(team.refusal(&team.url, "a").contains("--confirm-removals"));

    team.restart(|root| fs::remove_dir_all(root).unwrap());
    let refusal = team.refusal(&team.url, "a");
    assert!(refusal.contains("another root") && refusal.contains("--pair-anew"), "{refusal}");
    assert_eq!([team.read("a/one"), team.read("b/one")], ["1"; 2]);
    team.once_with("a", &["--pair-anew"]);
    assert_eq!(team.cat("one"), "1");
}

#[test]
fn a_server_that_is_restored_from_a_backup_is_sent_the_newer_texts() {
    let mut team = Team::with(&[("changed", "old\n"), ("both", "1\n2\n3\n"), ("purged", "x")]);
    let backup = team.path("backup");
    copy_tree(&team.path("root"), &backup);
    team.write("a/changed", "new\n");
    team.write("a/both", "one\n2\n3\n");
    team.write("a/added", "added\n");
    team.once("a");
    team.restart(|root| {
        fs::remove_dir_all(root).unwrap();
        fs::rename(&backup, root).unwrap();
    });
    // More edits than were lost, so the revision alone shows nothing.
    for text in ["1\n2\nx\n", "1\n2\ny\n", "1\n2\nthree\n"] {
        team.put("both", text);
    }
    assert!(team.once("a").contains("changed: the server has lost its latest version"));
    team.once("b");
    for (name, text) in [("changed", "new\n"), ("both", "one\n2\nthree\n"), ("added", "added\n")] {
        assert_eq!(
            [team.cat(name), team.read(&format!("a/{name}")), team.read(&format!("b/{name}"))],
            [text; 3]
        );
    }

    // A restart is no going back, so what was purged stays gone.
    team.command(&["rm", "--purge"], "purged");
    team.restart(|_| {});
    team.once("a");
    assert_eq!(team.command(&["ls"], ""), "added\nboth\nchanged\n");
    assert!(!team.path("a/purged").exists());
}

#[test]
fn a_removed_file_can_be_had_back_with_its_history() {
    let team = Team::with(&[("note", "first")]);
    team.write("a/note", "second");
    team.once("a");
    fs::remove_file(team.path("a/note")).unwrap();
    assert!(team.once("a").contains("note: moved to the server's trash"));
    team.once("b");
    assert_eq!(fs::read_to_string(&team.kept("b", "note")[0]).unwrap(), "first");
    team.command(&["trash", "restore"], "note");
    team.once("a");
    assert_eq!(
        [team.read("a/note"), team.command(&["cat", "--at", "0"], "note")],
        ["second", "first"]
    );
}

#[test]
fn removing_most_files_needs_a_flag_on_each_side() {
    let team = Team::with_many(20);
    let remove = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            fs::remove_file(team.path(&format!("a/many/{number}"))).unwrap();
        }
    };
    let count = || team.command(&["ls"], "many").lines().count();
    let mut sync = team.follow("a");
    remove(0..11);
    assert!(!sync.wait().success());
    assert!(
        sync.output().contains("11 of 20 files are gone from this folder"),
        "{}",
        sync.output()
    );
    assert!(team.status("a").contains("Stopped:"));
    assert_eq!(count(), 20);
    team.once_with("a", &["--confirm-removals"]);
    assert_eq!(count(), 9);

    assert!(team.refusal(&team.url, "b").contains("11 of 20 files are gone from the server"));
    assert!(team.path("b/many/0").exists());
    team.once_with("b", &["--confirm-removals"]);
    assert_eq!(fs::read_dir(team.path("b/many")).unwrap().count(), 9);
}

#[test]
fn a_folder_belongs_to_one_place_however_that_is_spelled() {
    let team = Team::with(&[("note", "mine\n"), ("sub/inner", "x\n")]);
    let other = Team::new();
    for url in [team.server.url("/other"), other.url.clone()] {
        assert!(team.refusal(&url, "a").contains("--pair-anew"));
    }
    assert_eq!(crate::output(&team.scratch, &["ls", &team.server.url("/")]), "top/\n");
    assert_eq!(crate::output(&team.scratch, &["ls", &other.server.url("/")]), "");

    team.write("a/note", "changed\n");
    crate::output(
        &team.scratch,
        &["sync", "--once", &team.url.replace("127.0.0.1", "localhost"), "a"],
    );
    assert_eq!(team.cat("note"), "changed\n");
    assert!(team.kept("a", "note").is_empty());
}

#[test]
fn a_second_sync_above_or_below_is_refused() {
    let team = Team::with(&[("sub/inner", "x\n")]);
    let sub = format!("{}/sub", team.url);
    assert!(team.refusal(&sub, "a/sub").contains("above this folder"));
    assert!(!team.path("a/sub/.infinote").exists());
    team.once("outer/inner");
    assert!(team.refusal(&team.server.url("/outer"), "outer").contains("below this folder"));

    let mut sync = team.follow("a");
    let anew = ["sync", "--once", "--pair-anew", &sub, "a/sub"];
    assert!(crate::failure(&team.scratch, &anew).1.contains("another infinote is at work"));
    sync.stop(Signal::TERM);
    crate::output(&team.scratch, &anew);
    assert!(team.refusal(&team.url, "a").contains("below this folder"));
}

#[test]
fn changes_wait_out_an_outage() {
    let mut team = Team::with(&[("note", "1\n2\n3\n")]);
    let mut sync = team.follow("a");
    team.server.process.stop(Signal::KILL);
    sync.wait_for_line("the server is away");
    team.write("a/note", "one\n2\n3\n");
    assert!(
        wait_for("the save", || Some(team.status("a"))
            .filter(|status| status.contains("note: changed here")))
        .contains("Stopped:")
    );
    team.server = crate::serve(&team.scratch, &["--port", &team.server.port.to_string()]);
    team.wait_for_note("note", "one\n2\n3\n");
}
