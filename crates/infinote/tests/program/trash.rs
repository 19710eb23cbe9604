//! `rm`, `trash` and `purge`.

use infinote_tests::process::Scratch;

use crate::{failure, output, run, serve};

#[test]
fn what_is_removed_comes_back_until_it_is_purged() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let run =
        |words: &[&str], path: &str| output(&scratch, &[words, &[&server.url(path)]].concat());
    let fail =
        |words: &[&str], path: &str| failure(&scratch, &[words, &[&server.url(path)]].concat());
    let put =
        |path: &str, text: &str| run(&["put", scratch.write("file", text).to_str().unwrap()], path);
    let listed = || {
        let lines = run(&["trash", "list"], "/");
        lines.lines().map(|line| line.rsplit('\t').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    run(&["mkdir"], "/team");
    for text in ["first\n", "second\n"] {
        put("/team/a", text);
        run(&["rm"], "/team/a");
    }
    put("/team/b", "old\n");
    put("/team/b", "new\n");
    run(&["rm", "-r"], "/team");
    assert_eq!(listed(), ["/team/a", "/team/a", "/team/"]);

    assert!(fail(&["trash", "restore"], "/team/a").1.contains("/team has been removed too"));
    let (status, message) = fail(&["trash", "restore"], "/team/b");
    assert!(status == 3 && message.contains("may have gone with /team"), "{message}");
    assert_eq!(run(&["trash", "restore", "-r"], "/team"), "restored /team\nrestored /team/a\n");
    assert_eq!(
        [run(&["cat"], "/team/a"), run(&["cat", "--at", "0"], "/team/b")],
        ["second\n", "old\n"]
    );

    let (status, message) = fail(&["trash", "restore"], "/team/a");
    assert!(status == 7 && message.contains("--to"), "{message}");
    let entries: serde_json::Value = run(&["trash", "list", "--json"], "/team").parse().unwrap();
    run(&["trash", "restore", "--id", entries[0]["id"].as_str().unwrap(), "--to", "/older"], "/");
    assert_eq!(run(&["cat"], "/older"), "first\n");

    assert!(fail(&["purge"], "/team").1.contains("-r"));
    run(&["purge", "-r"], "/team");
    assert_eq!(run(&["cat"], "/team/b"), "new\n");
    assert!(fail(&["cat", "--at", "0"], "/team/b").1.contains("history"));

    run(&["rm", "--purge"], "/team/a");
    run(&["rm"], "/team/b");
    run(&["rm"], "/older");
    assert_eq!(run(&["trash", "empty"], "/team"), "purged /team/b\n");
    assert_eq!(listed(), ["/older"]);
}

#[test]
fn restoring_makes_no_folder_and_check_finds_a_damaged_entry() {
    let scratch = Scratch::default();
    let server = serve(&scratch, &[]);
    let file = scratch.write("file", "text");
    output(&scratch, &["put", file.to_str().unwrap(), &server.url("/team/a")]);
    output(&scratch, &["rm", &server.url("/team/a")]);
    let said = run(&scratch, &["rm", "-r", "--purge", &server.url("/team")]).stderr;
    assert!(String::from_utf8_lossy(&said).contains("trash empty"));
    let (_, message) = failure(&scratch, &["trash", "restore", &server.url("/team/a")]);
    assert!(message.contains("/team does not exist"), "{message}");

    let listed = output(&scratch, &["trash", "list", &server.url("/")]);
    let id = listed.split('\t').next().unwrap();
    let entry = scratch.path(&format!("root/.infinote-removed-{id}.tar"));
    let bytes = std::fs::read(&entry).unwrap();
    std::fs::write(&entry, &bytes[..bytes.len() - 1024]).unwrap();
    let report = run(&scratch, &["check", "-r", "root", "--limit", "root-bytes=1000"]).stdout;
    let report = String::from_utf8_lossy(&report);
    assert!(report.contains("it is cut short") && report.contains("of its 1000 bytes"), "{report}");
}
