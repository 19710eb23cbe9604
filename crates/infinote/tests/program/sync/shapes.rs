//! Renames, and files that become folders.

use std::fs;

use super::Team;

#[test]
fn every_file_of_a_renamed_folder_keeps_its_history() {
    let team = Team::with_many(60);
    for number in 0..60 {
        // Half of them are alike, so that their texts do not tell them apart.
        team.write(&format!("a/many/{number}"), &format!("second {}\n", number.min(30)));
    }
    team.once("a");
    let _running = [team.follow("a"), team.follow("b")];
    fs::rename(team.path("a/many"), team.path("a/renamed")).unwrap();
    team.write("a/renamed/0", "third\n");
    team.wait_for_file("b/renamed/0", "third\n");
    for number in 0..60 {
        assert_eq!(
            team.command(&["cat", "--at", "0"], &format!("renamed/{number}")),
            format!("{number}\n")
        );
    }
    assert_eq!(team.command(&["ls"], ""), "renamed/\n");
    assert!(!team.path("b/many").exists() && !team.path("b/.infinote/kept").exists());

    // The folder is watched under its new name.
    team.write("a/renamed/1", "later\n");
    team.wait_for_file("b/renamed/1", "later\n");
}

#[test]
fn renames_made_while_it_was_stopped_carry_changes_along() {
    let team = Team::with(&[("here", "1\n2\n3\n"), ("there", "a\nb\nc\n")]);
    fs::rename(team.path("a/here"), team.path("a/here-2")).unwrap();
    team.write("a/here-2", "one\n2\n3\n");
    team.put("here", "1\n2\nthree\n");
    crate::output(&team.scratch, &["mv", &format!("{}/there", team.url), "/top/there-2"]);
    team.write("a/there", "A\nb\nc\n");
    team.once("a");
    assert_eq!(team.command(&["ls"], ""), "here-2\nthere-2\n");
    assert_eq!([team.cat("here-2"), team.cat("there-2")], ["one\n2\nthree\n", "A\nb\nc\n"]);
}

#[test]
fn a_file_becomes_a_folder_and_back() {
    let team = Team::with(&[("x", "file\n"), ("other", "other\n")]);
    fs::remove_file(team.path("a/x")).unwrap();
    team.write("a/x/deep/inner", "inner\n");
    team.once("a");
    team.once("b");
    assert_eq!([team.cat("x/deep/inner"), team.read("b/x/deep/inner")], ["inner\n"; 2]);

    let _running = [team.follow("a"), team.follow("b")];
    fs::remove_dir_all(team.path("a/x")).unwrap();
    team.write("a/x", "again\n");
    team.wait_for_file("b/x", "again\n");
}

#[test]
fn a_changed_file_makes_way_for_a_folder_and_is_kept() {
    let team = Team::with(&[("x", "file\n"), ("other", "other\n")]);
    fs::remove_file(team.path("a/x")).unwrap();
    team.write("a/x/inner", "inner\n");
    team.write("b/x", "changed\n");
    team.once("a");
    assert!(team.once("b").contains("x: a folder has its name now"));
    assert_eq!(team.read("b/x/inner"), "inner\n");
    assert_eq!(fs::read_to_string(&team.kept("b", "x")[0]).unwrap(), "changed\n");
}

#[test]
fn notes_that_may_not_be_read_are_left_alone() {
    let mut team = Team::with(&[("closed/note", "1"), ("unread", "2"), ("open", "3")]);
    let mut sync = team.follow("a");
    let sheet = |permission: &str| {
        format!("<inf-acl><sheet id=\"default\" {permission}=\"no\"/></inf-acl>")
    };
    team.restart(|root| {
        fs::write(root.join("top/closed.xml.acl"), sheet("can-explore-node")).unwrap();
        fs::write(root.join("top/unread.xml.acl"), sheet("can-subscribe-session")).unwrap();
    });
    sync.wait_for_line("unread: left out: you may not read it");
    team.put("open", "4");
    team.wait_for_file("a/open", "4");
    assert_eq!([team.read("a/closed/note"), team.read("a/unread")], ["1", "2"]);
    assert!(team.status("a").contains("closed/note: you may not list its folder"));
}

#[test]
fn a_chain_of_renames_and_a_swap_keep_others_edits_with_their_text() {
    let team = Team::with(&[("ann", "Ann\n"), ("bob", "Bob\n")]);
    let rename = |from: &str, to: &str| {
        fs::rename(team.path("a").join(from), team.path("a").join(to)).unwrap()
    };
    rename("bob", "carl");
    rename("ann", "bob");
    team.put("bob", "Bob\nowes 5\n");
    team.once("a");
    assert_eq!([team.cat("bob"), team.cat("carl")], ["Ann\n", "Bob\nowes 5\n"]);
    team.once("b");

    rename("bob", "swap");
    rename("carl", "bob");
    rename("swap", "carl");
    team.put("bob", "Ann\nowes 7\n");
    team.once("a");
    assert_eq!([team.cat("bob"), team.cat("carl")], ["Bob\nowes 5\n", "Ann\nowes 7\n"]);
    assert_eq!(team.command(&["ls"], ""), "bob\ncarl\n");
    team.once("b");

    // The other folder follows a chain with a change that it has not sent.
    rename("carl", "dora");
    rename("bob", "carl");
    team.once("a");
    team.write("b/carl", "Ann\nowes 8\n");
    team.once("b");
    assert_eq!([team.cat("carl"), team.cat("dora")], ["Bob\nowes 5\n", "Ann\nowes 8\n"]);
}
