//! A synced folder that is a Git repository.

use super::Team;

#[track_caller]
fn git(team: &Team, command: &str) -> String {
    let mut git = team.scratch.command("git");
    git.args(["-C", "a", "-c", "user.name=a", "-c", "user.email=a@example.org"]);
    let done = git.args(command.split(' ')).output().expect("this test needs git");
    assert!(done.status.success(), "git {command}: {}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8(done.stdout).unwrap()
}

#[test]
fn stash_checkout_and_rebase_work_after_a_peers_edit() {
    let team = Team::with(&[("f", "1\n2\n3\n4\n5\n")]);
    for command in ["init -b main", "add f", "commit -m first", "checkout -b other"] {
        git(&team, command);
    }
    team.write("a/f", "1\n2\n3\n4\nother\n");
    git(&team, "commit -am other");
    git(&team, "checkout main");
    let _running = team.follow("a");
    let step = |command: &str, text: &str| {
        git(&team, command);
        team.wait_for_note("f", text);
        assert_eq!(team.read("a/f"), text);
    };
    team.put("f", "peer\n2\n3\n4\n5\n");
    team.wait_for_file("a/f", "peer\n2\n3\n4\n5\n");
    step("stash", "1\n2\n3\n4\n5\n");
    assert_eq!(git(&team, "status --short"), "");
    step("stash pop", "peer\n2\n3\n4\n5\n");

    // By its lines alone, the other branch is the save of an editor that missed this edit.
    team.put("f", "peer\nagain\n3\n4\n5\n");
    team.wait_for_file("a/f", "peer\nagain\n3\n4\n5\n");
    git(&team, "commit -am peer");
    step("checkout other", "1\n2\n3\n4\nother\n");
    step("rebase main", "peer\nagain\n3\n4\nother\n");
    assert_eq!(git(&team, "status --short"), "");
}

#[test]
fn what_git_ignores_is_neither_synced_nor_put() {
    let team = Team::new();
    for name in ["public", "excluded", "global.key", "sub/build/out", "sub/kept.log", "x.log"] {
        team.write(&format!("a/{name}"), "text");
    }
    team.write("a/.git/info/exclude", "excluded\n");
    team.write(".config/git/ignore", "*.key\n");
    team.write("a/.gitignore", "*.log\n");
    team.write("a/sub/.gitignore", "build/\n!kept.log\n");
    team.once("a");
    let shared = ".gitignore\npublic\nsub/\nsub/.gitignore\nsub/kept.log\n";
    assert_eq!(team.command(&["ls", "-R"], ""), shared);
    assert!(team.status("a").contains("  excluded: ignored\n"));
    team.command(&["put", "a"], "copy");
    assert_eq!(team.command(&["ls", "-R"], "copy"), shared);

    // The rules of the repository hold in a folder within it.
    team.write("a/sub/excluded", "text");
    team.command(&["put", "a/sub"], "part");
    assert_eq!(team.command(&["ls"], "part"), ".gitignore\nkept.log\n");
    team.command(&["put", "--no-ignore", "a"], "all");
    let all = team.command(&["ls"], "all");
    assert!(
        all.contains("global.key") && !all.contains(".infinote") && !all.contains(".git/"),
        "{all}"
    );
}

#[test]
fn a_peer_cannot_publish_a_private_file_by_changing_the_rules() {
    let team =
        Team::with(&[(".gitignore", ".env\n"), ("sub/.gitignore", "key *\n"), ("sub/x", "x")]);
    team.write("a/.env", "secret");
    team.write("a/sub/key [1]", "secret");
    team.put(".gitignore", "# nothing\n");
    team.command(&["rm"], "sub/.gitignore");
    assert!(team.once("a").contains(".env: the server's .gitignore no longer ignores it"));
    team.once("a");
    assert_eq!(team.command(&["ls", "-R"], ""), ".gitignore\nsub/\nsub/x\n");
}

#[test]
fn a_checkout_that_takes_the_rules_away_publishes_nothing() {
    let team = Team::with(&[("readme", "r")]);
    for command in ["init -b main", "add .", "commit -m 1", "branch none"] {
        git(&team, command);
    }
    for (rules, branch) in [("old\n", "branch older"), (".env\nbuild/\nlater\n", "status")] {
        team.write("a/.gitignore", rules);
        for command in ["add .", "commit -m rules", branch] {
            git(&team, command);
        }
    }
    for (branch, private) in [("none", "a/.env"), ("older", "a/build/out")] {
        team.write(private, "secret");
        team.once("a");
        git(&team, &format!("checkout {branch}"));
        assert!(team.once("a").contains("It stays private"));
        git(&team, "checkout main");
    }
    team.once("a");
    assert_eq!(team.command(&["ls", "-R"], ""), ".gitignore\nreadme\n");

    // To change the rules by hand is to mean it.
    team.write("a/later", "public");
    team.write("a/.gitignore", ".env\nbuild/\n");
    team.once("a");
    assert_eq!(team.cat("later"), "public");
}
