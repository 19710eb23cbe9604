//! The client commands on `infinote serve`.

use infinote_tests::process::{Scratch, Signal, free_port};
use serde_json::{Value, json};

use crate::{PROGRAM, failure, output};

#[test]
fn files_as_people_save_them_arrive_as_the_same_text() {
    let scratch = Scratch::default();
    let (server, text) = (scratch.serve(PROGRAM, &[]), "café\r\nend \u{1b}[1m");
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let latin = b"caf\xe9\r\nend \x1b[1m".to_vec();
    for (bytes, flags) in [
        (format!("\u{feff}{text}").into_bytes(), &[][..]),
        (utf16(u16::to_le_bytes), &[]),
        (utf16(u16::to_be_bytes), &[]),
        (latin.clone(), &["--encoding", "windows-1252"]),
    ] {
        scratch.write("file", bytes);
        output(&scratch, &[&["put", "file", &server.url("/new/é 1")], flags].concat());
        assert_eq!(output(&scratch, &["cat", &server.url("/new/%C3%A9%201")]), text);
        assert!(
            output(&scratch, &["cat", "--authors", &server.url("/new/é 1")])
                .contains("end \\u{1b}[1m")
        );
        output(&scratch, &["rm", "-r", &server.url("/new")]);
    }
    for (bytes, cause) in [
        (latin, "line 1: the bytes are not valid UTF-8; name the file's encoding with --encoding"),
        (b"\x89PNG\0\0\0".into(), "binary"),
    ] {
        scratch.write("file", bytes);
        assert!(failure(&scratch, &["put", "file", &server.url("/x")]).1.contains(cause));
    }
    assert_eq!(output(&scratch, &["ls", &server.url("/")]), "");
}

#[test]
fn folders_go_up_and_come_down_and_nodes_move() {
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &[]);
    for (name, content) in [
        ("tree/a.txt", "a"),
        ("tree/sub/b.txt", "b"),
        ("tree/.git/config", "no"),
        ("tree/image", "\0"),
    ] {
        scratch.write(name, content);
    }
    output(&scratch, &["mkdir", &server.url("/x/y")]);
    let mut watcher = scratch.spawn(scratch.command(PROGRAM).args(["watch", &server.url("/x")]));
    watcher.wait_for_line("watching");
    assert!(
        failure(&scratch, &["put", "tree", &server.url("/x/up")])
            .1
            .contains("1 of 5 were left out")
    );
    watcher.wait_for_line("added path=\"/x/up/sub/b.txt\"");
    output(&scratch, &["mv", &server.url("/x/up/a.txt"), "/x/y"]);
    output(&scratch, &["mv", &server.url("/x/up"), &server.url("/x/z")]);
    assert_eq!(
        output(&scratch, &["ls", "-R", &server.url("/x")]),
        "y/\ny/a.txt\nz/\nz/sub/\nz/sub/b.txt\n"
    );
    let listing: Value = output(&scratch, &["ls", "--json", &server.url("/x/y")]).parse().unwrap();
    assert_eq!(listing, json!([{"path": "/x/y/a.txt", "name": "a.txt", "type": "InfText"}]));
    output(&scratch, &["get", &server.url("/x")]);
    assert_eq!(
        [scratch.read("x/y/a.txt"), scratch.read("x/z/sub/b.txt")],
        [Some("a".into()), Some("b".into())]
    );
    assert!(failure(&scratch, &["rm", &server.url("/x")]).1.contains("not empty"));
}

#[test]
fn a_changed_file_is_a_small_edit_with_a_history() {
    let scratch = Scratch::default();
    let mut server = scratch.serve(PROGRAM, &[]);
    let url = server.url("/note");
    for (name, text) in
        [("a", "one\ntwo\n"), ("b", "one\ntwo and three\n"), ("c", "two and three\n")]
    {
        scratch.write("file", text);
        output(&scratch, &["put", "--name", name, "file", &url]);
    }
    let runs: Value = output(&scratch, &["cat", "--json", &url]).parse().unwrap();
    assert_eq!(
        runs,
        json!([{"author": null, "text": "two"}, {"author": "b", "text": " and three"}, {"author": null, "text": "\n"}])
    );
    assert!(server.process.stop(Signal::TERM).success());

    let server = scratch.serve(PROGRAM, &[]);
    let url = server.url("/note");
    let log: Value = output(&scratch, &["log", "--json", &url]).parse().unwrap();
    let summary =
        |entry: &Value| json!([entry["revision"], entry["user"], entry["added"], entry["removed"]]);
    assert_eq!(
        log.as_array().unwrap().iter().map(summary).collect::<Value>(),
        json!([[2, "c", 0, 4], [1, "b", 10, 0]])
    );
    for at in ["1", log[1]["time"].as_str().unwrap()] {
        assert_eq!(output(&scratch, &["cat", "--at", at, &url]), "one\ntwo and three\n");
    }
    assert_eq!(output(&scratch, &["cat", "--at", "1h ago", &url]), "one\ntwo\n");
    assert!(failure(&scratch, &["cat", "--at", "9", &url]).1.contains("no revision 9"));
    assert_eq!(
        output(&scratch, &["diff", &url, "1"]),
        "--- a/note\n+++ b/note\n@@ -1,2 +1 @@\n-one\n two and three\n"
    );
    output(&scratch, &["restore", &url, "0"]);
    assert_eq!(output(&scratch, &["cat", &url]), "one\ntwo\n");
    assert_eq!(output(&scratch, &["log", &url]).lines().count(), 4);
}

#[test]
fn an_administrator_makes_the_first_account_and_a_private_folder() {
    let scratch = Scratch::default();
    scratch.write("pw", "\u{feff}secret\r\n");
    output(
        &scratch,
        &["account", "create", "admin", "--admin", "--new-password-file", "pw", "-r", "root"],
    );
    let server = scratch.serve(PROGRAM, &[]);
    let as_user = |name: &str, arguments: &[&str]| {
        output(&scratch, &[arguments, &["--name", name, "--password-file", "pw"]].concat())
    };
    assert!(
        failure(&scratch, &["account", "list", "-r", "root"]).1.contains("another server is using")
    );
    as_user(
        "admin",
        &["account", "create", "friend", "--new-password-file", "pw", &server.url("/")],
    );
    as_user("admin", &["mkdir", &server.url("/private")]);
    as_user("admin", &["acl", "private", &server.url("/private"), "friend"]);
    as_user("friend", &["put", "pw", &server.url("/private")]);
    for command in [&["ls"][..], &["rm", "-r"]] {
        assert_eq!(failure(&scratch, &[command, &[&server.url("/private")]].concat()).0, 4);
    }
    as_user(
        "admin",
        &[
            "acl",
            "set",
            &server.url("/private"),
            "friend",
            "can-join-user=no",
            "can-sync-in=inherit",
        ],
    );
    assert!(
        as_user("admin", &["acl", "get", &server.url("/private")])
            .contains("friend\n  can-add-subdirectory=yes\n  can-add-document=yes\n  can-remove")
    );
    as_user("admin", &["account", "remove", "friend", &server.url("/")]);
    assert_eq!(as_user("admin", &["account", "list", &server.url("/")]).lines().count(), 1);
    assert!(!scratch.read("root/accounts.xml").unwrap().contains("secret"));
}

#[test]
fn failures_have_their_own_exit_codes() {
    let (scratch, port) = (Scratch::default(), free_port().to_string());
    let mut server = scratch.serve(PROGRAM, &["--port", &port]);
    output(&scratch, &["mkdir", &server.url("/a")]);
    assert_eq!(failure(&scratch, &["ls", "ftp://x"]).0, 2);
    assert_eq!(failure(&scratch, &["cat", &server.url("/missing")]).0, 3);
    assert_eq!(
        failure(&scratch, &["ls", "--no-tls", &server.url("/")]),
        (5, "infinote: the server requires TLS\n".into())
    );
    assert_eq!(failure(&scratch, &["mkdir", &server.url("/A")]).0, 7);
    server.process.stop(Signal::TERM);
    assert_eq!(failure(&scratch, &["ls", &server.url("/")]).0, 5);

    std::fs::remove_dir_all(scratch.path(".local/share/infinote")).unwrap();
    let server = scratch.serve(PROGRAM, &["--port", &port]);
    let (status, message) = failure(&scratch, &["ls", &server.url("/")]);
    assert!(status == 6 && message.contains("known-servers"), "{message}");
}

#[test]
fn a_restart_after_a_crash_writes_the_notes_and_expired_or_removed_text_is_gone() {
    let scratch = Scratch::default();
    let mut server = crate::serve(&scratch, &[]);
    for text in ["secret", "public"] {
        output(
            &scratch,
            &["put", scratch.write("upload", text).to_str().unwrap(), &server.url("/n")],
        );
    }
    server.process.stop(infinote_tests::process::Signal::KILL);
    let server = crate::serve(&scratch, &["--history-days", "0"]);
    assert!(scratch.read("root/n.InfText").unwrap().contains("</segment>"));
    assert!(!scratch.read("root/n.InfText").unwrap().contains("secre"));
    failure(&scratch, &["cat", "--at", "0", &server.url("/n")]);
    scratch.write("root/n.InfText.infinote-history.stale-1", "secret");
    output(&scratch, &["rm", &server.url("/n")]);
    // The lock and the identity.
    assert_eq!(std::fs::read_dir(scratch.path("root")).unwrap().count(), 2);
}

#[test]
fn get_writes_through_links_and_pipes_and_to_standard_output() {
    let scratch = Scratch::default();
    let server = crate::serve(&scratch, &[]);
    let url = server.url("/note");
    scratch.write("file", "text");
    output(&scratch, &["put", "file", &url]);
    assert_eq!(output(&scratch, &["get", &url, "-"]), "text");
    assert!(!scratch.path("-").exists());

    std::os::unix::fs::symlink(scratch.write("real", "old"), scratch.path("link")).unwrap();
    output(&scratch, &["get", &url, "link"]);
    assert!(scratch.path("link").is_symlink());
    assert_eq!(scratch.read("real").unwrap(), "text");

    assert!(scratch.command("mkfifo").arg("pipe").status().unwrap().success());
    let mut get = scratch.spawn(scratch.command(crate::PROGRAM).args(["get", &url, "pipe"]));
    assert_eq!(scratch.read("pipe").unwrap(), "text");
    assert!(get.wait().success() && !scratch.path("pipe").is_file());
}

#[test]
fn the_log_begins_with_the_creation_and_a_missing_revision_names_the_true_range() {
    let scratch = Scratch::default();
    let server = crate::serve(&scratch, &[]);
    let url = server.url("/note");
    let mut text = String::from("é");
    for revision in 0..=7 {
        scratch.write("file", &text);
        output(&scratch, &["put", "file", &url]);
        text.push('x');
        if revision == 0 {
            let log = output(&scratch, &["log", &url]);
            assert_eq!(log.split_whitespace().collect::<Vec<_>>(), ["0", "+1", "-0", "(created)"]);
        }
    }
    assert!(failure(&scratch, &["cat", "--at", "99", &url]).1.contains("the history has 0 to 7"));
}
