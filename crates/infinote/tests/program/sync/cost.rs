//! Work follows what has changed. Times and sizes are in the benchmarks.

use std::fs;
use std::os::unix::fs::MetadataExt;

use infinote_client::Chars;
use infinote_tests::embedded::joined;
use infinote_tests::process::Signal;
use infinote_tests::wait_for;

use super::Team;
use crate::{PROGRAM, client};

fn index_len(team: &Team) -> u64 {
    team.path("a/.infinote/index").metadata().unwrap().len()
}

#[test]
fn an_upload_records_each_file_twice_and_a_restart_nothing() {
    let team = Team::with_many(200);
    assert_eq!(team.read("a/.infinote/index").matches("\"/many/7\"").count(), 2);
    let before = index_len(&team);
    assert_eq!(team.once("a"), "");
    assert_eq!(index_len(&team), before);
}

#[test]
fn no_note_is_opened_on_the_server_while_nothing_changes() {
    let mut team = Team::with_many(30);
    assert!(team.server.process.stop(Signal::TERM).success());
    let port = team.server.port.to_string();
    let flags = ["--port", &port, "--plugins", "note-text", "--plugins", "directory-sync"];
    let mirror = [
        "--plugin-parameter",
        "directory-sync:directory:opened",
        "--plugin-parameter",
        "directory-sync:interval:1",
    ];
    team.server = crate::serve(&team.scratch, &[&flags[..], &mirror].concat());
    let _running = team.follow("a");
    team.write("a/many/7", "changed");
    // That plugin writes out each note that is opened.
    team.wait_for_file("opened/top/many/7", "changed");
    assert_eq!(fs::read_dir(team.path("opened/top/many")).unwrap().count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn typing_in_a_large_file_writes_it_now_and_then_and_stores_only_the_changes() {
    let text = "a line of some length\n".repeat(100_000);
    let team = Team::with(&[("large", &text)]);
    let _running = team.follow("a");
    let mut typist = joined(&client(&team.server).await, "/top/large", "typist").await;
    let start = std::time::Instant::now();
    for _ in 0..100 {
        typist.insert(Chars(0), "x").unwrap();
        typist.flush().await.unwrap();
    }
    team.wait_for_file("a/large", &("x".repeat(100) + &text));
    let writes = team.read("a/.infinote/index").matches("\"write\"").count();
    assert!(writes as u128 <= 2 + start.elapsed().as_millis() / 750, "{writes} writes");
    let stored = fs::read_dir(team.path("a/.infinote/texts")).unwrap();
    let bytes: u64 = stored.map(|slot| slot.unwrap().metadata().unwrap().size()).sum();
    assert!(bytes < text.len() as u64 * 11 / 10);
}

#[cfg(target_os = "linux")]
#[test]
fn an_ignored_folder_takes_no_watches() {
    let team = Team::with(&[(".gitignore", "node_modules\n"), ("sub/note", "x")]);
    for number in 0..50 {
        team.write(&format!("a/node_modules/{number}/index.js"), "x");
    }
    let sync = team.follow("a");
    let mut watches = 0;
    for descriptor in fs::read_dir(format!("/proc/{}/fdinfo", sync.id())).unwrap() {
        watches += fs::read_to_string(descriptor.unwrap().path())
            .unwrap_or_default()
            .matches("inotify wd")
            .count();
    }
    // The folder, `sub` and `.infinote`.
    assert_eq!(watches, 3);
}

#[test]
fn a_signal_stops_a_single_pass_and_the_next_one_goes_on() {
    let team = Team::new();
    for number in 0..400 {
        team.write(&format!("a/{number}"), "text");
    }
    let mut sync =
        team.scratch.spawn(team.scratch.command(PROGRAM).args(["sync", "--once", &team.url, "a"]));
    wait_for("the first note", || team.scratch.read("root/top/0.InfText"));
    // It has to stop even though the server no longer answers.
    team.server.process.signal(Signal::STOP);
    assert_eq!(sync.stop(Signal::TERM).code(), Some(1));
    team.server.process.signal(Signal::CONT);
    team.once("a");
    assert_eq!(team.command(&["ls"], "").lines().count(), 400);
    assert!(!team.path("a/.infinote/kept").exists());
}
