//! The program's commands on a database: `copy`, `check`, `account`, and what `serve` says.

use std::process::Output;

use infinote_client::{Browser, Client, Trust};
use infinote_tests::embedded::joined;
use infinote_tests::http::Http;
use infinote_tests::peers::postgres::{PASSWORD, Postgres};
use infinote_tests::peers::{RefClient, infinoted};
use infinote_tests::process::{Scratch, Served, Signal, free_port};
use infinote_tests::{copy_tree, eventually, fixture};

use crate::PROGRAM;

fn run(scratch: &Scratch, arguments: &[&str]) -> Output {
    scratch.command(PROGRAM).args(arguments).output().unwrap()
}

#[track_caller]
fn output(scratch: &Scratch, arguments: &[&str]) -> String {
    let output = run(scratch, arguments);
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn failure(scratch: &Scratch, arguments: &[&str]) -> String {
    let output = run(scratch, arguments);
    assert!(!output.status.success(), "{arguments:?} succeeded");
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(!said.contains(PASSWORD), "{said}");
    said
}

fn serve(scratch: &Scratch, place: [&str; 2]) -> Served {
    let mut command = scratch.command(PROGRAM);
    command.args(["serve", "--port=0", "--drain-seconds=0"]).args(place);
    Served::wait(scratch.spawn(&mut command))
}

/// All that the commands show of a server.
fn describe(scratch: &Scratch, server: &Served) -> Vec<String> {
    let admin = ["--name", "admin", "--password-file", "password"];
    let (root, note) = (server.url("/"), server.url("/folder/note"));
    let commands: [&[&str]; 8] = [
        &["cat", &note],
        &["log", &note],
        &["cat", "--at", "1", &note],
        &["ls", &server.url("/folder")],
        &["acl", "get", &server.url("/folder")],
        &["account", "list", &root],
        &["trash", "list", &root],
        &["share", "--list", &root],
    ];
    commands.map(|command| output(scratch, &[command, &admin].concat())).into()
}

#[test]
fn a_root_is_copied_into_a_database_and_back_with_all_that_it_has() {
    let (scratch, postgres) = (Scratch::default(), Postgres::start());
    let url = postgres.url(&postgres.create_database());
    scratch.write("password", "secret");
    output(
        &scratch,
        &["account", "create", "admin", "--admin", "--new-password-file=password", "-r", "old"],
    );
    let mut server = serve(&scratch, ["-r", "old"]);
    let as_admin = |arguments: &[&str]| {
        output(&scratch, &[arguments, &["--name", "admin", "--password-file", "password"]].concat())
    };
    for (path, text) in
        [("gone/deep/note", "removed"), ("folder/note", "é"), ("folder/note", "é, 😀")]
    {
        scratch.write("text", text);
        as_admin(&["mkdir", &server.url(&format!("/{}", path.rsplit_once('/').unwrap().0))]);
        as_admin(&["put", "text", &server.url(&format!("/{path}"))]);
    }
    as_admin(&["rm", "-r", &server.url("/gone")]);
    as_admin(&["acl", "set", &server.url("/folder"), "default", "can-add-document=no"]);
    as_admin(&["share", &server.url("/folder")]);
    let original = describe(&scratch, &server);
    assert!(failure(&scratch, &["copy", "old", &url]).contains("stop the server"));
    // So that it has journals.
    server.process.stop(Signal::KILL);

    let report = output(&scratch, &["copy", "old", &url]);
    assert!(
        report.contains("notes 1, folders 1")
            && report.contains("accounts 1, entries of the trash 1")
    );
    assert!(failure(&scratch, &["copy", "old", &url]).contains("has notes or accounts already"));
    let server = serve(&scratch, ["--storage", &url]);
    assert_eq!(describe(&scratch, &server), original);
    as_admin(&["put", "password", &server.url("/folder/note")]);
    let changed = describe(&scratch, &server);

    let reserved = server.url("/folder/note.xml.acl");
    for command in
        [&["mkdir", &reserved][..], &["mv", &server.url("/folder"), &server.url("/accounts.xml")]]
    {
        assert!(failure(&scratch, command).contains("cannot be stored"));
    }

    // While it is being served.
    assert!(
        output(&scratch, &["check", "--storage", &url])
            .ends_with("notes 1, warnings 0, errors 0\n")
    );
    output(&scratch, &["copy", &url, "root"]);
    assert!(failure(&scratch, &["copy", &url, "root"]).contains("is not empty"));
    let mut back = serve(&scratch, ["-r", "root"]);
    assert_eq!(describe(&scratch, &back), changed);
    as_admin(&["trash", "restore", &back.url("/gone")]);
    assert_eq!(as_admin(&["cat", &back.url("/gone/deep/note")]), "removed");
    back.process.stop(Signal::TERM);

    let infinoted = infinoted(&scratch, &[]);
    let mut reader = RefClient::connect(infinoted.port, &[]);
    reader.run("open /folder/note");
    assert_eq!(reader.text(), "secret");
}

#[test]
fn infinoteds_root_is_copied_or_else_nothing_is() {
    let (scratch, postgres) = (Scratch::default(), Postgres::start());
    let url = postgres.url(&postgres.create_database());
    copy_tree(&fixture("infinoted-root"), &scratch.path("root"));
    let twins = ["root/twin.InfText", "root/TWIN.InfText"];
    for twin in twins {
        scratch.write(twin, "<inf-text-session/>");
    }
    let refusal = failure(&scratch, &["copy", "root", &url]);
    assert!(
        refusal.contains("nothing has been copied") && refusal.contains("rename one"),
        "{refusal}"
    );
    assert!(output(&scratch, &["check", "--storage", &url]).contains("notes 0"));

    std::fs::remove_file(scratch.path(twins[1])).unwrap();
    output(&scratch, &["copy", "root", &url]);
    let counts = |flags: [&str; 2]| {
        output(&scratch, &["check", flags[0], flags[1]]).rsplit(": ").next().unwrap().to_owned()
    };
    assert_eq!(counts(["--storage", &url]), counts(["-r", "root"]));
}

#[tokio::test]
async fn an_account_is_made_beside_a_running_server_whose_log_has_no_password() {
    let (scratch, postgres) = (Scratch::default(), Postgres::start());
    let url = postgres.url(&postgres.create_database());
    assert!(output(&scratch, &["check", "--storage", &url]).contains("no server has been started"));
    let metrics = free_port();
    let mut command = scratch.command(PROGRAM);
    command.args(["serve", "--port=0", "--storage", &url.replace(&format!(":{PASSWORD}"), "")]);
    command.arg(format!("--metrics-address=127.0.0.1:{metrics}"));
    let server =
        Served::wait(scratch.spawn(command.env("PGPASSWORD", PASSWORD).env("RUST_LOG", "trace")));

    scratch.write("password", "secret");
    scratch.write("server.conf", format!("[infinoted]\nstorage={url}\n"));
    output(
        &scratch,
        &["account", "create", "one", "--new-password-file=password", "--storage", &url],
    );
    assert!(
        output(&scratch, &["account", "list", "--config-file=server.conf"]).starts_with("one\t")
    );
    output(&scratch, &["put", "password", &server.url("/note")]);
    let trust = Trust::first_use(scratch.path("pins"));
    let login =
        Client::builder(server.url("/").parse().unwrap()).trust(trust).password("one", "secret");
    let client = login.connect().await.unwrap();
    assert_eq!(client.account().name(), Some("one"));
    joined(&client, "/note", "one").await;

    eventually("the metrics", async || {
        let page = Http(metrics).get("/metrics", &[]).await.body;
        page.contains("\ninfinote_database_servers 1\n")
            && page.contains("\ninfinote_database_behind_milliseconds 0\n")
            && !page.contains("\ninfinote_database_commit_microseconds_total 0\n")
    })
    .await;
    assert!(!server.process.output().contains(PASSWORD));
    for (flag, value, cause) in [
        ("--storage", url.replace("postgres:", "mysql:"), "postgres://USER@HOST"),
        ("--storage", postgres.url("absent"), "does not exist"),
        ("--root-directory", url.clone(), "goes in `storage`"),
    ] {
        assert!(failure(&scratch, &["serve", "--port=0", flag, &value]).contains(cause));
    }
    // `failure` looks for the password.
    assert!(failure(&scratch, &["account", "list", "-r", &url]).contains("goes in --storage"));
    for misplaced in [&["check"][..], &["account", "list"], &["ls"], &["serve", "--config-file"]] {
        failure(&scratch, &[misplaced, &[&url]].concat());
    }
}
