//! Today's program on the files that people have from a release.
#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

use std::fs;
use std::process::Output;

use data_encoding::HEXLOWER;
use infinote_tests::browser_suite::authority;
use infinote_tests::process::Scratch;
use infinote_tests::{copy_tree, fixture};

const PROGRAM: &str = env!("CARGO_BIN_EXE_infinote");

/// The server that the samples were written with. Each test has a port of its own instead.
const SAMPLE_SERVER: &str = "127.0.0.1:16523";

fn sample(name: &str) -> String {
    fs::read_to_string(fixture("release-feebe03").join(name)).unwrap()
}

fn run(scratch: &Scratch, arguments: &[&str]) -> Output {
    scratch.command(PROGRAM).args(arguments).output().unwrap()
}

fn printed(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into()
}

/// What a command that must succeed prints.
#[track_caller]
fn output(scratch: &Scratch, arguments: &[&str]) -> String {
    let output = run(scratch, arguments);
    assert!(output.status.success(), "{arguments:?}: {}", printed(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_root_is_served_with_its_journal_history_and_passwords() {
    let scratch = Scratch::default();
    copy_tree(&fixture("format-1"), &scratch.path("root"));
    let server = scratch.serve(PROGRAM, &[]);
    let note = server.url("/note");
    let cat = ["cat", "--name", "admin", "--password-file", "password", &note];
    scratch.write("password", "secret\n");
    assert_eq!(output(&scratch, &cat), "two \\ é\nthree\n");
    assert_eq!(output(&scratch, &[&cat[..], &["--at", "0"]].concat()), "one\n");
    assert_eq!(output(&scratch, &[&cat[..], &["--at", "2"]].concat()), "two \\ é\n");
    scratch.write("password", "wrong\n");
    assert_eq!(run(&scratch, &cat).status.code(), Some(4));
}

#[test]
fn a_known_server_stays_pinned() {
    let scratch = Scratch::default();
    let mut server = scratch.serve(PROGRAM, &[]);
    let list = ["ls", &server.url("/")];
    let file = ".config/infinote/known-servers";
    let known =
        sample("known-servers").replace(SAMPLE_SERVER, &format!("127.0.0.1:{}", server.port));
    scratch.write(file, &known);
    assert_eq!(run(&scratch, &list).status.code(), Some(6));

    let pinned = known.split_whitespace().last().unwrap();
    let known = known.replace(pinned, &server.process.wait_for_line("Certificate (SHA-256): "));
    scratch.write(file, &known);
    output(&scratch, &list);
    assert_eq!(scratch.read(file).unwrap(), known);
}

/// How version 1 names a base.
fn base_name(url: &str, path: &str) -> String {
    let digest = infinote_net::sha256(&[url.as_bytes(), b"\n", path.as_bytes()]);
    HEXLOWER.encode(&digest[..16])
}

#[test]
fn bases_still_tell_local_changes_from_remote_ones() {
    let scratch = Scratch::default();
    copy_tree(&fixture("release-feebe03/synced-root"), &scratch.path("root"));
    let server = scratch.serve(PROGRAM, &[]);
    let url = server.url("/team");
    let sample_url = format!("infinote://{SAMPLE_SERVER}/team");
    for path in ["/plan", "/sub/café", "/scrap"] {
        let base = sample(&format!("bases/{}", base_name(&sample_url, path)));
        scratch.write(&format!("work{path}"), base.split_once('\n').unwrap().1);
        let file = format!("work/.infinote/bases/{}", base_name(&url, path));
        scratch.write(&file, base.replace(&sample_url, &url));
    }

    // Without the bases, none of these could be told from a change on the other side.
    scratch.write("work/sub/café", "noir\n");
    scratch.write("file", "two\nthree\n");
    output(&scratch, &["put", "--name", "other", "file", &server.url("/team/plan")]);
    fs::remove_file(scratch.path("work/scrap")).unwrap();
    output(&scratch, &["sync", "--once", "--name", "user", &url, "work"]);

    assert_eq!(scratch.read("work/plan").unwrap(), "two\nthree\n");
    assert_eq!(output(&scratch, &["cat", &server.url("/team/plan")]), "two\nthree\n");
    assert_eq!(output(&scratch, &["cat", &server.url("/team/sub/café")]), "noir\n");
    assert_eq!(output(&scratch, &["ls", "-R", &url]), "plan\nsub/\nsub/café\n");
}

#[test]
fn a_synced_folder_knows_its_root_its_earlier_versions_and_its_conflicts() {
    let scratch = Scratch::default();
    copy_tree(&fixture("synced-1/root"), &scratch.path("root"));
    copy_tree(&fixture("synced-1/state"), &scratch.path("work/.infinote"));
    let server = scratch.serve(PROGRAM, &[]);
    let url = server.url("/team");
    scratch.write("work/conf", "t = 60\nt = 35\n");
    // The save of an editor that has missed the `ONE`.
    scratch.write("work/plan", "one\ntwo\nTHRÉE\n");
    output(&scratch, &["sync", "--once", &url, "work"]);
    assert_eq!(scratch.read("work/plan").unwrap(), "ONE\ntwo\nTHRÉE\n");
    assert!(output(&scratch, &["sync", "--status", "work"]).contains("  conf:1\n"));

    let mode =
        std::os::unix::fs::MetadataExt::mode(&scratch.path("work/script").metadata().unwrap());
    assert_eq!(mode & 0o100, 0o100);
}

fn assert_all_keys_are_known(name: &str) {
    let scratch = Scratch::default();
    let authority = authority();
    scratch.write("certificate.pem", authority.certificate().to_pem());
    scratch.write("key.pem", authority.key().to_pem());
    fs::create_dir(scratch.path("root")).unwrap();
    let check = |configuration: String| {
        scratch.write("infinoted.conf", configuration);
        run(&scratch, &["check", "--config-file", "infinoted.conf"])
    };
    let checked = check(sample(name));
    assert!(checked.status.success(), "{}", printed(&checked));
    assert!(!printed(&checked).contains("unknown"), "{}", printed(&checked));

    // That is what it would say of a key that it has lost.
    assert!(printed(&check(sample(name) + "lost-key=1\n")).contains("unknown"));
}

#[test]
fn every_key_of_the_configuration_is_known() {
    assert_all_keys_are_known("keys.conf");
}

#[cfg(all(feature = "pam", feature = "dbus", target_os = "linux"))]
#[test]
fn so_are_those_that_need_a_feature_or_linux() {
    assert_all_keys_are_known("optional-keys.conf");
}

#[test]
fn every_limit_is_read_from_the_command_line() {
    let scratch = Scratch::default();
    let keys = sample("keys.conf");
    for limit in keys.split_once("[limits]\n").unwrap().1.lines() {
        output(&scratch, &["check", "--security-policy", "no-tls", "--limit", limit]);
        let key = limit.split_once('=').unwrap().0;
        let bad = format!("{key}=many");
        let refused = run(&scratch, &["check", "--security-policy", "no-tls", "--limit", &bad]);
        assert!(!refused.status.success(), "{key} is not read");
        assert!(printed(&refused).contains(key), "{}", printed(&refused));
    }
}
