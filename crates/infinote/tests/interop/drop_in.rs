//! In infinoted's place: its root, its configuration files, and the plugins that need a peer.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use infinote_client::{Browser, Chars, Client, ErrorCode, NetError};
use infinote_tests::browser_suite::authority;
use infinote_tests::embedded::joined;
use infinote_tests::peers::{RefClient, infinoted, reference};
use infinote_tests::process::{Scratch, Signal};
use infinote_tests::{copy_tree, fixture, wait_for};
use serde_json::{Value, json};

use crate::PROGRAM;
use crate::client::builder;

#[tokio::test(flavor = "multi_thread")]
async fn infinoteds_root_is_served_whole_and_infinoted_serves_it_again() {
    let scratch = Scratch::default();
    copy_tree(&fixture("infinoted-root"), &scratch.path("root"));
    let expected: Value =
        fs::read_to_string(fixture("infinoted-root.expected.json")).unwrap().parse().unwrap();
    let mut server = scratch.serve(PROGRAM, &["--security-policy", "no-tls"]);
    let (client, mut edited) = (Client::connect(&server.url("/")).await.unwrap(), Vec::new());
    let listing = |port| {
        scratch
            .command(PROGRAM)
            .args(["ls", "-R", "--json", &format!("127.0.0.1:{port}")])
            .output()
            .unwrap()
            .stdout
    };
    let listed = listing(server.port);
    let nodes = expected["notes"].as_object().unwrap().len()
        + expected["folders"].as_array().unwrap().len();
    assert_eq!(serde_json::from_slice::<Vec<Value>>(&listed).unwrap().len(), nodes);

    for (path, note) in expected["notes"].as_object().unwrap() {
        assert_eq!(client.find(path).await.unwrap().node_type().as_str(), note["type"]);
        let Ok(mut document) =
            client.open(path).await.inspect_err(|_| assert_eq!(note["type"], "InfChat"))
        else {
            continue;
        };
        let text = document.buffer().clone();
        let runs: Value = text.author_runs().map(|run| json!({"author": run.author.0, "text": text.slice(run.range()).unwrap().to_string()})).collect();
        // infinoted drops a run that starts with NUL, though the file has it.
        assert_eq!(
            runs,
            note[if path.ends_with("leading nul") { "runs_as_typed" } else { "runs" }],
            "{path}"
        );
        let users: Value = document.users().iter().map(|user| json!({"id": user.id().0, "name": user.name(), "hue": document.hue(user.id()).unwrap().get()})).collect();
        assert_eq!(users, note["users"], "{path}");
        if document.join("new <é>").await.is_ok() {
            document.insert(Chars(0), "\u{c}edited é\r\n").unwrap();
            document.flush().await.unwrap();
        }
        edited.push((path, document.buffer().clone()));
    }
    assert_eq!(
        edited.iter().filter(|(_, text)| text.to_string().contains("edited")).count(),
        edited.len() - 1
    );
    client.close().await;
    assert!(server.process.stop(Signal::TERM).success());

    let server = infinoted(&scratch, &["--plugins=note-text", "--plugins=note-chat"]);
    assert_eq!(listing(server.port), listed);
    let client = Client::connect(&server.url("/")).await.unwrap();
    for (path, mut text) in edited {
        if path.ends_with("leading nul") {
            let at = Chars(text.to_string().chars().position(|c| c == '\0').unwrap() as u32);
            text.delete(at..at + Chars(1)).unwrap();
        }
        assert_eq!(*client.open(path).await.unwrap().buffer(), text, "{path}");
    }
}

/// A PAM service `infinoted` that takes the password `right`, but not for the locked `user-b`.
fn define_pam_service(scratch: &Scratch) {
    let check = scratch.write("pam/check", "#!/bin/sh\n[ \"$(tr -d '\\0')\" = right ]\n");
    fs::set_permissions(&check, PermissionsExt::from_mode(0o755)).unwrap();
    let service = format!(
        "auth required pam_exec.so quiet expose_authtok {}\naccount required pam_succeed_if.so quiet user != user-b\n",
        check.display()
    );
    scratch.write("pam/infinoted", service);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_example_configurations_start_with_infinoteds_own_keys() {
    let (scratch, authority) = (Scratch::default(), authority());
    drop(infinoted(&scratch, &infinote_tests::peers::INFINOTED_TLS));
    assert!(scratch.read("key.pem").unwrap().contains("BEGIN RSA PRIVATE KEY"));
    scratch.write("ca.pem", authority.certificate().to_pem());
    scratch.write("ca-key.pem", authority.key().to_pem());
    define_pam_service(&scratch);
    let serve = |name: &str, flags: &str| {
        let file = fixture(&format!("conf/{name}.conf"));
        let server = scratch.serve(
            PROGRAM,
            &["--config-file", file.to_str().unwrap()]
                .into_iter()
                .chain(flags.split_whitespace())
                .collect::<Vec<_>>(),
        );
        assert_eq!(crate::warnings(&server), [""; 0]);
        server
    };
    let server = serve("minimal", "");
    RefClient::connect(server.port, &[]).run("upload /note text");
    drop(server);

    let paths = "--plugin-parameter=directory-sync:directory:mirror --plugin-parameter=directory-sync:hook:true";
    let server = serve("team", &format!("-k key.pem -c cert.pem -l log {paths}"));
    RefClient::join(server.port, &["--tls", "--password", "change me # 1"], "/note", "a");
    wait_for("the plugins", || {
        scratch.read("mirror/note").filter(|_| scratch.read("log").unwrap().contains(") connected"))
    });
    drop(server);

    let paths = "--plugin-parameter=certificate-auth:ca-list:ca.pem --plugin-parameter=certificate-auth:ca-key:ca-key.pem";
    let server = serve(
        "accounts",
        &format!("-k key.pem -c cert.pem --certificate-chain ca.pem --pam-directory pam {paths}"),
    );
    let log_in = async |name, password| {
        builder(&scratch, server.port).password(name, password).connect().await
    };
    for (name, password, code) in [
        ("user-a", "wrong", ErrorCode::WRONG_CREDENTIALS),
        ("user-b", "right", ErrorCode::LOGIN_NOT_ALLOWED),
        ("root", "right", ErrorCode::LOGIN_NOT_ALLOWED),
    ] {
        assert!(
            matches!(log_in(name, password).await, Err(NetError::Login(error)) if error.is(code)),
            "{name}"
        );
    }
    let mut document = joined(&log_in("user-a", "right").await.unwrap(), "/note", "a").await;
    infinote_tests::embedded::run_until_text(&mut document, "text\n").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_member_of_an_allowed_group_gets_in_through_pam() {
    let scratch = Scratch::default();
    define_pam_service(&scratch);
    let server = scratch.serve(
        PROGRAM,
        &["--pam-service=infinoted", "--pam-directory=pam", "--pam-allow-group=root"],
    );
    for (name, is_member) in [("root", true), ("nobody", false)] {
        assert_eq!(
            builder(&scratch, server.port).password(name, "right").connect().await.is_ok(),
            is_member
        );
    }
}

#[test]
fn ref_replay_plays_our_records_to_the_same_text() {
    let scratch = Scratch::default();
    let mut server = scratch
        .serve(PROGRAM, &["--security-policy=no-tls", "--plugins=note-text", "--plugins=record"]);
    let mut first = RefClient::connect(server.port, &[]);
    for command in ["mkdir /a", "create /a/n", "open /a/n", "join first", r#"insert 0 "x\f\r y""#] {
        first.run(command);
    }
    let mut second = RefClient::join(server.port, &[], "/a/n", "second");
    first.start("type 1 60 2 20 10");
    for command in ["type 2 30 2 20 10", "leave", "join second", "type 3 30 2 20 10"] {
        second.run(command);
    }
    first.answer().unwrap();
    second.sign_off("§");
    first.wait_for_text("the mark", |text| text.contains('§'));
    first.run("save /a/n");
    let text = first.text();
    assert!(server.process.stop(Signal::TERM).success());
    let replayed = scratch
        .command(reference("ref-replay"))
        .arg(".infinoted-records/a_n.record-00000.xml")
        .output()
        .unwrap();
    assert_eq!(
        String::from_utf8(replayed.stdout).unwrap(),
        text,
        "{}",
        String::from_utf8_lossy(&replayed.stderr)
    );
}

#[test]
fn the_directory_is_on_a_private_bus() {
    let scratch = Scratch::default();
    let address = format!("unix:path={}", scratch.path("bus").display());
    let mut bus = scratch.spawn(scratch.command("dbus-daemon").args([
        "--session",
        "--nofork",
        "--print-address",
        "--address",
        &address,
    ]));
    bus.wait_for_line("guid");
    let mut command = scratch.command(PROGRAM);
    command.args([
        "serve",
        "-p",
        "0",
        "-r",
        "root",
        "--security-policy=no-tls",
        "--plugins=note-text",
        "--plugins=dbus",
    ]);
    let mut server = scratch.spawn(command.env("DBUS_SESSION_BUS_ADDRESS", &address));
    server.wait_for_line("is on the bus");
    let call = |method: &str, arguments: &[&str]| {
        let mut call = scratch.command("gdbus");
        call.args([
            "call",
            "--address",
            &address,
            "-d",
            "org.infinote.infinoted",
            "-o",
            "/org/infinote/infinoted",
            "-m",
        ]);
        let output =
            call.arg(format!("org.infinote.server.{method}")).args(arguments).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap().trim().to_owned()
    };
    assert_eq!(
        call("add_node", &["'/'", "f", "InfSubdirectory", "{'default': {'can-sync-in': false}}"]),
        "()"
    );
    assert_eq!(call("add_node", &["'/f'", "n", "InfText", "{}"]), "()");
    assert_eq!(call("explore_node", &["'/f'"]), "([('n', 'InfText')],)");
    assert_eq!(call("set_acl", &["'/f/n'", "{'default': {'can-join-user': false}}"]), "()");
    assert_eq!(call("query_acl", &["'/f/n'", "''"]), "({'default': {'can-join-user': false}},)");
    assert_eq!(
        call("check_acl", &["'/f/n'", "default", "['can-sync-in']"]),
        "({'can-sync-in': false},)"
    );
    assert_eq!(call("remove_node", &["'/f'"]), "()");
    assert!(
        call("explore_node", &["'/f'"]).contains("FileNotFound")
            && call("remove_node", &["'/'"]).contains("InvalidArgs")
    );
}
