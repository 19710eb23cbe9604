//! Everyday passes.

use std::fs;

use infinote_tests::process::{Scratch, Served, Signal};
use infinote_tests::wait_for;

use crate::{PROGRAM, failure, output, run, serve};

fn put(scratch: &Scratch, server: &Served, path: &str, text: &str) {
    output(scratch, &["put", scratch.write("upload", text).to_str().unwrap(), &server.url(path)]);
}

#[test]
fn single_passes_merge_follow_removals_and_destroy_nothing_unseen() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let url = server.url("/top");
    let (once, cat) = (
        || output(&scratch, &["sync", "--once", &url, "work"]),
        |name| output(&scratch, &["cat", &format!("{url}/{name}")]),
    );
    for name in ["both", "gone-here", "gone-there", "edited-here", "edited-there", "old/name"] {
        scratch.write(&format!("work/{name}"), format!("one\n{name}\nthree\n"));
    }
    _ = [
        ("work/.gitignore", "*.log\n"),
        ("work/a.log", "x"),
        ("work/image", "\0\x01"),
        ("work/clash", "local"),
    ]
    .map(|(name, text)| scratch.write(name, text));
    _ = ["/top/b.log", "/top/.git/config", "/top/.infinote/lock", "/top/clash"]
        .map(|path| put(&scratch, &server, path, "shared"));
    once();
    assert_eq!(
        ["b.log", ".git/config", "clash"].map(|name| scratch.read(&format!("work/{name}"))),
        [None, None, Some("shared".into())]
    );

    scratch.write("work/both", "ONE\nboth\nthree\n");
    put(&scratch, &server, "/top/both", "one\nboth\nTHREE\n");
    scratch.write("work/edited-here", "changed");
    put(&scratch, &server, "/top/edited-there", "changed");
    _ = ["gone-here", "edited-there"]
        .map(|name| fs::remove_file(scratch.path(&format!("work/{name}"))).unwrap());
    _ = ["gone-there", "edited-here"]
        .map(|name| output(&scratch, &["rm", &format!("{url}/{name}")]));
    fs::rename(scratch.path("work/old"), scratch.path("work/new")).unwrap();
    once();
    assert_eq!([cat("both"), scratch.read("work/both").unwrap()], ["ONE\nboth\nTHREE\n"; 2]);
    assert_eq!([cat("edited-here"), scratch.read("work/edited-there").unwrap()], ["changed"; 2]);
    assert_eq!(scratch.read("work/gone-there"), None);
    let listing = output(&scratch, &["ls", "-R", &url]);
    assert!(
        listing.contains("new/name")
            && !["old", "gone-", "a.log", "image"].iter().any(|name| listing.contains(name)),
        "{listing}"
    );
    let status = output(&scratch, &["sync", "--status", "work"]);
    assert!(status.contains("  image: it is a binary file\n"), "{status}");
    let copy = status.lines().find(|line| line.ends_with("/clash")).unwrap();
    assert_eq!(scratch.read(&format!("work/{}", copy.trim())).unwrap(), "local");
}

#[test]
fn files_keep_their_encoding() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let files: [(&str, &[u8], &[u8]); 3] = [
        ("bom", b"\xef\xbb\xbf\xc3\xa9\r\n", b"\xef\xbb\xbf\xc3\xa9!\r\n"),
        ("wide", b"\xff\xfe\xe9\0\r\0\n\0", b"\xff\xfe\xe9\0!\0\r\0\n\0"),
        ("legacy", b"\xe9\r\n", b"\xe9!\r\n"),
    ];
    _ = files.map(|(name, before, _)| scratch.write(&format!("work/{name}"), before));
    let arguments = ["sync", "--once", &server.url("/"), "work", "--encoding", "windows-1252"];
    assert!(failure(&scratch, &arguments[..4]).1.contains(" legacy: it needs --encoding"));
    output(&scratch, &arguments);
    for (name, _, after) in files {
        assert_eq!(output(&scratch, &["cat", &server.url(&format!("/{name}"))]), "é\r\n");
        put(&scratch, &server, &format!("/{name}"), "é!\r\n");
        output(&scratch, &arguments);
        assert_eq!(fs::read(scratch.path(&format!("work/{name}"))).unwrap(), after);
    }
}

#[test]
fn a_running_sync_follows_new_files_and_renames_on_both_sides() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let wait_for_note = |path: &str, text: &str| {
        wait_for(path, || {
            (run(&scratch, &["cat", &server.url(path)]).stdout == text.as_bytes()).then_some(())
        })
    };
    let mut sync = scratch.spawn(scratch.command(PROGRAM).args(["sync", &server.url("/"), "work"]));
    put(&scratch, &server, "/first", "text");
    wait_for("the file", || scratch.read("work/first"));
    assert!(
        failure(&scratch, &["sync", "--once", &server.url("/"), "work"])
            .1
            .contains("another infinote")
    );
    output(&scratch, &["mv", &server.url("/first"), &server.url("/second")]);
    wait_for("the rename", || {
        scratch.read("work/second").filter(|_| scratch.read("work/first").is_none())
    });
    fs::rename(scratch.path("work/second"), scratch.path("work/second~")).unwrap();
    scratch.write("work/second", "more text");
    wait_for_note("/second", "more text");
    scratch.write("work/sub/new", "new");
    wait_for_note("/sub/new", "new");
    fs::rename(scratch.path("work/sub/new"), scratch.path("work/third")).unwrap();
    wait_for_note("/third", "new");
    assert!(sync.stop(Signal::TERM).success());
    assert!(sync.output().contains("infinote: second: renamed here, from first\n"));
    assert_eq!(output(&scratch, &["cat", "--at", "0", &server.url("/second")]), "text");
}

#[test]
fn a_folder_that_is_gone_from_the_server_is_not_made_anew() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let url = server.url("/top");
    scratch.write("work/old", "old");
    output(&scratch, &["sync", "--once", &url, "work"]);
    output(&scratch, &["rm", "-r", &url]);
    scratch.write("work/diary", "private");
    let said = run(&scratch, &["sync", "--once", &url, "work"]);
    assert!(String::from_utf8_lossy(&said.stderr).contains("/top is gone from the server"));
    assert_eq!(output(&scratch, &["ls", &server.url("/")]), "");
    output(&scratch, &["trash", "restore", &url]);
    output(&scratch, &["sync", "--once", &url, "work"]);
    assert_eq!(output(&scratch, &["ls", &url]), "diary\nold\n");
}

#[test]
fn a_dry_run_of_a_first_pass_makes_nothing() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    scratch.write("work/mine", "text");
    let plan =
        |url: &str, folder: &str| output(&scratch, &["sync", "-n", &server.url(url), folder]);
    assert_eq!(plan("/new", "work"), "mine: add on the server\n");
    put(&scratch, &server, "/top/theirs", "text");
    assert_eq!(plan("/top", "missing"), "theirs: add here\n");
    assert_eq!(output(&scratch, &["ls", &server.url("/")]), "top/\n");
    assert!(!scratch.path("work/.infinote").exists() && !scratch.path("missing").exists());
}
