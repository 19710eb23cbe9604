//! Folder sync with real peers, a real history and the system's limits.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use infinote_tests::peers::{RefClient, infinoted, releases};
use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::{scale, wait_for};

use crate::PROGRAM;

#[test]
fn a_stale_save_and_live_typing_both_stay_and_the_folder_comes_to_rest() {
    for is_ours in [true, false] {
        let (scratch, plain) = (Scratch::default(), ["--security-policy", "no-tls"]);
        let server =
            if is_ours { scratch.serve(PROGRAM, &plain) } else { infinoted(&scratch, &plain) };
        RefClient::connect(server.port, &[]).run("upload /note \"live: \\nmiddle\\nend\\n\"");
        let mut typist = RefClient::join(server.port, &[], "/note", "typist");
        let sync = scratch.spawn(scratch.command(PROGRAM).args(["sync", &server.url("/"), "work"]));
        let loaded = wait_for("the file", || scratch.read("work/note"));
        let typed = "the quick brown fox jumps over the lazy dog";
        for (index, key) in typed.chars().enumerate() {
            typist.run(&format!("insert {} \"{key}\"", 6 + index));
            typist.run("settle 20");
            if index == 20 {
                wait_for("the typing", || {
                    scratch.read("work/note").filter(|text| text.contains("quick"))
                });
                std::fs::rename(
                    scratch.write("saved", loaded.replace("end", "the very end")),
                    scratch.path("work/note"),
                )
                .unwrap();
            }
        }
        let expected = format!("live: {typed}\nmiddle\nthe very end\n");
        typist.wait_for_text("both changes", |text| text == expected);
        wait_for("both in the file", || scratch.read("work/note").filter(|text| *text == expected));
        let mut state = || {
            (
                typist.run("settle 700"),
                typist.run("vector"),
                scratch.path("work/note").metadata().unwrap().modified().unwrap(),
            )
        };
        assert_eq!(state(), state());
        assert!(sync.output().contains("saved from an older version"), "{}", sync.output());
    }
}

/// What a command that must succeed prints, with what it says.
#[track_caller]
fn run(scratch: &Scratch, program: &str, arguments: &[&str]) -> String {
    let done = scratch.command(program).args(arguments).output().unwrap();
    let printed = String::from_utf8_lossy(&[done.stdout, done.stderr].concat()).into_owned();
    assert!(done.status.success(), "{arguments:?}: {printed}");
    printed
}

#[test]
fn on_infinoted_it_merges_renames_and_removes_and_an_empty_root_stops_it() {
    let scratch = Scratch::default();
    let mut server = infinoted(&scratch, &["--security-policy", "no-tls"]);
    let url = server.url("/");
    let sync = |folder: &str| run(&scratch, PROGRAM, &["sync", "--once", &url, folder]);
    scratch.write("a/conf", "timeout = 30\n");
    scratch.write("a/scrap", "scrap\n");
    for number in 0..12 {
        scratch.write(&format!("a/old/{number}"), format!("{number}\n"));
    }
    sync("a");
    sync("b");
    scratch.write("a/conf", "timeout = 60\n");
    scratch.write("b/conf", "timeout = 35\n");
    fs::remove_file(scratch.path("a/scrap")).unwrap();
    fs::rename(scratch.path("a/old"), scratch.path("a/new")).unwrap();
    sync("a");
    assert!(sync("b").contains("conflict at line 1"));
    assert_eq!(scratch.read("b/conf").unwrap(), "timeout = 60\ntimeout = 35\n");
    assert_eq!(scratch.read("b/new/11").unwrap(), "11\n");
    assert!(!scratch.path("b/old").exists() && !scratch.path("b/scrap").exists());
    // It has no trash.
    assert!(run(&scratch, PROGRAM, &["sync", "--status", "a"]).contains("/scrap\n"));

    // It has no history either, and may have been restored from a backup.
    scratch.write("older", "timeout = 30\n");
    run(&scratch, PROGRAM, &["put", "older", &server.url("/conf")]);
    let said = sync("a");
    let copy = said.split_once("yours is kept in ").unwrap().1.lines().next().unwrap();
    assert_eq!(scratch.read(&format!("a/{copy}")).unwrap(), "timeout = 60\n");

    run(&scratch, PROGRAM, &["rm", "-r", &server.url("/new")]);
    run(&scratch, PROGRAM, &["rm", &server.url("/conf")]);
    let refused = scratch.command(PROGRAM).args(["sync", "--once", &url, "a"]).output().unwrap();
    assert!(
        String::from_utf8_lossy(&refused.stderr)
            .contains("the server has none of this folder's files")
    );
    assert!(scratch.path("a/conf").exists());
    server.process.stop(Signal::KILL);
}

#[test]
fn a_folder_that_a_release_synced_carries_on_with_its_unsent_changes() {
    for release in releases() {
        let scratch = Scratch::default();
        let port = free_port().to_string();
        let mut server = scratch.serve(&release, &["--port", &port]);
        let url = server.url("/top");
        for name in ["both", "gone-here", "gone-there"] {
            scratch.write(&format!("work/{name}"), format!("1\n{name}\n3\n"));
        }
        run(&scratch, &release, &["sync", "--once", &url, "work"]);
        scratch.write("upload", "1\nboth\nthree\n");
        run(&scratch, &release, &["put", "upload", &format!("{url}/both")]);
        run(&scratch, &release, &["rm", &format!("{url}/gone-there")]);
        scratch.write("work/both", "one\nboth\n3\n");
        fs::remove_file(scratch.path("work/gone-here")).unwrap();
        server.process.stop(Signal::TERM);

        let _server = scratch.serve(PROGRAM, &["--port", &port]);
        run(&scratch, PROGRAM, &["sync", "--once", &url, "work"]);
        assert_eq!(run(&scratch, PROGRAM, &["cat", &format!("{url}/both")]), "one\nboth\nthree\n");
        assert_eq!(run(&scratch, PROGRAM, &["ls", &url]), "both\n");
        assert!(!scratch.path("work/gone-there").exists());
    }
}

#[test]
fn past_the_limit_of_watches_it_warns_and_polls() {
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &[]);
    for number in 0..10 {
        scratch.write(&format!("work/{number}/note"), "old");
    }
    // The limit holds only in its own namespace.
    let script = r#"echo 3 > /proc/sys/user/max_inotify_watches && exec "$@""#;
    let mut command = scratch.command("unshare");
    command.args(["-Ur", "sh", "-c", script, "sh", PROGRAM, "sync", &server.url("/"), "work"]);
    let mut sync = scratch.spawn(&mut command);
    sync.wait_for_line("in sync with");
    assert!(sync.output().contains("max_user_watches"), "{}", sync.output());
    for number in 0..10 {
        scratch.write(&format!("work/{number}/note"), "new");
    }
    for number in 0..10 {
        let url = server.url(&format!("/{number}/note"));
        wait_for("the save", || (run(&scratch, PROGRAM, &["cat", &url]) == "new").then_some(()));
    }
}

/// The text files below a folder, each with whether it is executable.
fn text_files(root: &Path, folder: &Path, found: &mut BTreeMap<String, (String, bool)>) {
    use std::os::unix::fs::PermissionsExt;
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let path = entry.path();
        if entry.file_name() == ".infinote" || path.is_symlink() {
            continue;
        }
        if path.is_dir() {
            text_files(root, &path, found);
        } else if let Some(text) =
            fs::read_to_string(&path).ok().filter(|text| !text.contains('\0'))
        {
            let is_executable = path.metadata().unwrap().permissions().mode() & 0o100 != 0;
            found.insert(
                path.strip_prefix(root).unwrap().display().to_string(),
                (text, is_executable),
            );
        }
    }
}

/// The folders are no repositories, so nothing but the texts tells a commit from a stale save.
#[test]
fn this_projects_history_saved_from_two_folders_in_turn_gives_each_commits_tree() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = Scratch::default();
    let server = scratch.serve(PROGRAM, &["--security-policy", "no-tls"]);
    let project = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    run(
        &scratch,
        "git",
        &["-c", "safe.directory=*", "clone", "-q", "--shared", "--no-checkout", project, "source"],
    );
    let git = |arguments: &[&str]| run(&scratch, "git", &[&["-C", "source"], arguments].concat());
    let count = scale(40, 100_000).to_string();
    let commits = git(&["rev-list", "--first-parent", "--reverse", "-n", &count, "HEAD"]);
    let files = |folder: &str| {
        let mut found = BTreeMap::new();
        text_files(&scratch.path(folder), &scratch.path(folder), &mut found);
        found.retain(|name, _| !name.starts_with(".git/"));
        found
    };
    let url = server.url("/");
    let sync = |folder: &str| {
        run(&scratch, PROGRAM, &["sync", "--once", "--confirm-removals", &url, folder])
    };
    let mut reverts = Vec::new();
    fs::create_dir(scratch.path("a")).unwrap();
    for (commit, [saver, other]) in
        commits.lines().zip([["a", "b"], ["b", "a"]].into_iter().cycle())
    {
        git(&["checkout", "-q", "-f", commit]);
        let tree = files("source");
        for attempt in 1.. {
            let present = files(saver);
            for name in present.keys().filter(|name| !tree.contains_key(*name)) {
                fs::remove_file(scratch.path(&format!("{saver}/{name}"))).unwrap();
            }
            for (name, (text, is_executable)) in
                tree.iter().filter(|(name, file)| present.get(*name) != Some(file))
            {
                let mode = fs::Permissions::from_mode(if *is_executable { 0o755 } else { 0o644 });
                fs::set_permissions(scratch.write(&format!("{saver}/{name}"), text), mode).unwrap();
            }
            // It says so when it takes a save for a stale one, and saving that again settles it.
            let said = sync(saver);
            if !said.contains("saved from an older version") {
                break;
            }
            assert_eq!(attempt, 1, "{commit}: {said}");
            reverts.push(format!("{commit}: {said}"));
        }
        sync(other);
        for folder in [saver, other] {
            let found = files(folder);
            let names = tree.keys().chain(found.keys());
            let wrong: Vec<_> = names.filter(|name| tree.get(*name) != found.get(*name)).collect();
            assert!(wrong.is_empty(), "{commit} in {folder}: {wrong:?}");
        }
    }
    println!("{} commits; taken for stale: {reverts:#?}", commits.lines().count());
    assert!(reverts.len() <= 1 + commits.lines().count() / 50, "{reverts:#?}");
}
