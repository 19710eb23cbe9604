//! Each release's client on today's server, and today's client on each release's server.

use std::time::Duration;

use infinote_tests::peers::editor::Editor;
use infinote_tests::peers::releases;
use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::relay::Relay;
use infinote_tests::wait_for;
use serde_json::{Value, json};

use crate::PROGRAM;

/// What a command that must succeed prints.
#[track_caller]
fn output(scratch: &Scratch, program: &str, arguments: &[&str]) -> String {
    let output = scratch.command(program).args(arguments).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{program} {arguments:?}: {errors}");
    String::from_utf8(output.stdout).unwrap()
}

fn use_commands(client: &str, server: &str) {
    let scratch = Scratch::default();
    let server = scratch.serve(server, &[]);
    let run = |arguments: &[&str]| output(&scratch, client, arguments);
    let status = |arguments: &[&str]| {
        scratch.command(client).args(arguments).output().unwrap().status.code()
    };

    let note = server.url("/team/café");
    for (name, text) in [("a", "one\n"), ("b", "one\ntwo é\n"), ("c", "two é\n")] {
        scratch.write("file", text);
        run(&["put", "--name", name, "file", &note]);
        assert_eq!(run(&["cat", &note]), text);
    }
    let log: Value = run(&["log", "--json", &note]).parse().unwrap();
    for (entry, expected) in [(&log[0], json!([2, "c", 0, 4])), (&log[1], json!([1, "b", 6, 0]))] {
        let found = json!([entry["revision"], entry["user"], entry["added"], entry["removed"]]);
        assert_eq!(found, expected);
    }
    assert_eq!(run(&["cat", "--at", "0", &note]), "one\n");
    assert!(run(&["diff", &note, "1", "2"]).contains("\n-one\n"));
    run(&["restore", "--name", "d", &note, "1"]);

    run(&["mkdir", &server.url("/archive/old")]);
    run(&["mv", &note, "/archive/plan"]);
    assert_eq!(
        run(&["ls", "-R", &server.url("/")]),
        "archive/\narchive/old/\narchive/plan\nteam/\n"
    );
    assert_eq!(status(&["cat", &note]), Some(3));
    run(&["get", &server.url("/archive"), "fetched"]);
    assert_eq!(scratch.read("fetched/plan").unwrap(), "one\ntwo é\n");
    run(&["rm", "-r", &server.url("/archive")]);
    assert_eq!(run(&["ls", &server.url("/")]), "team/\n");
}

fn sync_two_folders(client: &str, server: &str) {
    let scratch = Scratch::default();
    let server = scratch.serve(server, &[]);
    let url = server.url("/");
    let sync =
        |folder| output(&scratch, client, &["sync", "--once", "--name", folder, &url, folder]);
    scratch.write("a/sub/plan", "one\ntwo\nthree\n");
    scratch.write("a/scrap", "scrap\n");
    scratch.write("b/other", "other\n");
    for folder in ["a", "b", "a"] {
        sync(folder);
    }
    assert_eq!(scratch.read("a/other").unwrap(), "other\n");
    assert_eq!(scratch.read("b/scrap").unwrap(), "scrap\n");

    scratch.write("a/sub/plan", "ONE\ntwo\nthree\n");
    scratch.write("b/sub/plan", "one\ntwo\nTHREE\n");
    std::fs::remove_file(scratch.path("a/scrap")).unwrap();
    for folder in ["a", "b", "a"] {
        sync(folder);
    }
    assert_eq!(scratch.read("a/sub/plan").unwrap(), "ONE\ntwo\nTHREE\n");
    assert_eq!(scratch.read("b/sub/plan").unwrap(), "ONE\ntwo\nTHREE\n");
    assert_eq!(scratch.read("b/scrap"), None);
}

/// The guest and the host type at once, each in a line of their own.
fn type_together(guest: &mut Editor, host: &mut Editor, keys: &str) {
    for key in keys.chars() {
        guest.append(0, key);
        host.append(1, key.to_ascii_uppercase());
    }
}

/// An editor on `client` types beside one on the server's own version. Then `successor` takes over
/// the server's root.
fn type_through_outages(client: &str, server: &str, successor: &str) {
    let scratch = Scratch::default();
    let port = free_port().to_string();
    let mut served = scratch.serve(server, &["--port", &port]);
    let note = served.url("/note");
    scratch.write("file", "guest:\nhost:\n");
    output(&scratch, server, &["put", "--name", "first", "file", &note]);
    let relay = Relay::new(served.port, Duration::from_millis(20));
    let relayed = format!("infinote://127.0.0.1:{}/", relay.port);
    let mut guest = Editor::open(client, &relayed, "note", "guest");
    let mut host = Editor::open(server, &served.url("/"), "note", "host");
    let expect = |guest: &mut Editor, host: &mut Editor, typed: &str| {
        let text = format!("guest:{typed}\nhost:{}\n", typed.to_ascii_uppercase());
        guest.wait_for_text(&text);
        host.wait_for_text(&text);
        wait_for("the server's text", || {
            (output(&scratch, client, &["cat", &note]) == text).then_some(())
        });
    };
    expect(&mut guest, &mut host, "");

    type_together(&mut guest, &mut host, " live é");
    expect(&mut guest, &mut host, " live é");

    // Some keys are on their way when the link is cut, and some are typed while it is down.
    type_together(&mut guest, &mut host, " in flight");
    relay.cut();
    type_together(&mut guest, &mut host, " offline");
    expect(&mut guest, &mut host, " live é in flight offline");

    assert!(served.process.stop(Signal::TERM).success());
    type_together(&mut guest, &mut host, " restart");
    let _served = scratch.serve(successor, &["--port", &port]);
    expect(&mut guest, &mut host, " live é in flight offline restart");
}

#[test]
fn a_released_client_runs_its_commands_on_todays_server() {
    for release in releases() {
        use_commands(&release, PROGRAM);
        sync_two_folders(&release, PROGRAM);
    }
}

#[test]
fn todays_client_runs_its_commands_on_a_released_server() {
    for release in releases() {
        use_commands(PROGRAM, &release);
        sync_two_folders(PROGRAM, &release);
    }
}

#[test]
fn a_released_client_types_through_outages_of_todays_server() {
    for release in releases() {
        type_through_outages(&release, PROGRAM, PROGRAM);
    }
}

#[test]
fn todays_client_types_through_outages_and_an_upgrade_of_a_released_server() {
    for release in releases() {
        type_through_outages(PROGRAM, &release, PROGRAM);
    }
}
