//! `rm`, `trash` and `purge`.

use infinote_tests::process::Scratch;

use crate::{failure, output, serve};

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
