//! What each plugin visibly does. Those that need a real peer or a bus are among the interop tests.

use std::os::unix::fs::PermissionsExt;

use infinote_client::{Browser, Chars, NewNode, NodeId};
use infinote_common::{ErrorCode, NodeType};
use infinote_tests::embedded::{joined, run_until_text};
use infinote_tests::process::{Scratch, Served, Signal};
use infinote_tests::raw::Raw;
use infinote_tests::wait_for;

use crate::{PROGRAM, client, failure, output, serve};

fn serve_with(scratch: &Scratch, plugin: &str, parameters: &[&str]) -> Served {
    let hook =
        scratch.write("hook", "#!/bin/sh\nprintf '%s|%s\\n' \"$1\" \"$2\" >> \"$HOME/hooked\"\n");
    std::fs::set_permissions(hook, PermissionsExt::from_mode(0o755)).unwrap();
    let parameters: Vec<String> = parameters
        .iter()
        .map(|parameter| format!("--plugin-parameter={plugin}:{parameter}"))
        .collect();
    serve(
        scratch,
        &["--plugins", "note-text", "--plugins", plugin]
            .into_iter()
            .chain(parameters.iter().map(String::as_str))
            .collect::<Vec<_>>(),
    )
}

#[tokio::test]
async fn the_note_plugins_decide_which_types_there_are() {
    for (plugin, has_chats) in [("note-chat", true), ("note-text", false)] {
        let scratch = Scratch::default();
        let server = serve_with(&scratch, plugin, &[]);
        let added =
            client(&server).await.add(NodeId::ROOT, NewNode::new("c", NodeType::CHAT)).await;
        assert_eq!(
            added.err().map(|error| error.code().clone()),
            (!has_chats).then_some(ErrorCode::UNKNOWN_TYPE)
        );
        assert_eq!(
            scratch.read("root/c.InfChat").as_deref(),
            has_chats.then_some("<?xml version=\"1.0\"?>\n<inf-chat-session/>\n")
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn autosave_writes_and_starts_its_hook_without_a_shell() {
    let scratch = Scratch::default();
    let server = serve_with(&scratch, "autosave", &["interval:1", "hook:./hook"]);
    let mut document = joined(&client(&server).await, "/$(touch x); y", "a").await;
    document.insert(Chars(0), "typed").unwrap();
    let hooked =
        wait_for("the hook", || scratch.read("hooked").filter(|line| line.ends_with('\n')));
    assert!(hooked.ends_with("/root|/$(touch x); y\n") && !scratch.path("x").exists(), "{hooked}");
    assert!(scratch.read("root/$(touch x); y.InfText").unwrap().contains("typed"));
}

#[tokio::test(flavor = "multi_thread")]
async fn directory_sync_mirrors_moves_and_removes_and_flushes_at_shutdown() {
    let scratch = Scratch::default();
    let mut server = serve_with(
        &scratch,
        "directory-sync",
        &["directory:mirror", "interval:9999", "hook:./hook"],
    );
    scratch.write("mirror/.git/config", "untouched");
    let client = client(&server).await;
    let mut documents = Vec::new();
    for path in ["/.git/config", "/gone", "/a/n"] {
        documents.push(joined(&client, path, "a").await);
    }
    wait_for("the first mirrors", || {
        scratch
            .read("hooked")
            .filter(|hooked| hooked.contains("/a/n|/") && hooked.contains("/gone|"))
    });
    client.rename(client.find("/a").await.unwrap().id(), NodeId::ROOT, "b").await.unwrap();
    for path in ["/gone", "/.git"] {
        client.remove(client.find(path).await.unwrap().id()).await.unwrap();
    }
    wait_for("the move", || {
        scratch.read("mirror/b/n").filter(|_| !scratch.path("mirror/gone").exists())
    });
    documents[2].insert(Chars(0), "é\r\n").unwrap();
    documents[2].flush().await.unwrap();
    assert!(server.process.stop(Signal::TERM).success());
    assert_eq!(
        [scratch.read("mirror/b/n"), scratch.read("mirror/.git/config")],
        [Some("é\r\n".into()), Some("untouched".into())]
    );
}

#[tokio::test]
async fn the_linekeeper_keeps_its_lines_while_somebody_is_there() {
    let scratch = Scratch::default();
    let server = serve_with(&scratch, "linekeeper", &["n-lines:2"]);
    let mut document = joined(&client(&server).await, "/n", "a").await;
    run_until_text(&mut document, "\n\n").await;
    document.insert(Chars(2), "x\n\n\n\n").unwrap();
    run_until_text(&mut document, "\n\nx\n\n").await;
    let mut reader = client(&server).await.open("/n").await.unwrap();
    drop(document);
    infinote_tests::embedded::run_until(&mut reader, "leaving", |reader| {
        !reader.users().by_name("LineKeeper").unwrap().is_available()
    })
    .await;
}

#[tokio::test]
async fn transformation_protection_unsubscribes_and_logging_tells_of_it() {
    let scratch = Scratch::default();
    let flags = ["--plugins=note-text", "--plugins=logging", "--plugins=transformation-protection"];
    let mut server = serve(
        &scratch,
        &[&flags[..], &["--plugin-parameter=transformation-protection:max-vdiff:2"]].concat(),
    );
    let (mut typist, mut late) =
        (joined(&client(&server).await, "/n", "a").await, Raw::connect_to(server.port).await);
    let (opened, user) = late.join("n", "late").await;
    (0..3).for_each(|_| typist.insert(Chars(0), "x").unwrap());
    typist.flush().await.unwrap();
    late.send(
        &opened.group,
        &format!("<request user='{user}' time=''><insert pos='0'>y\n</insert></request>"),
    )
    .await;
    late.expect("session-close").await;
    assert!(
        server
            .process
            .wait_for_line("Session error: the request has missed 3 edits")
            .contains("<insert pos=")
    );
    drop(late);
    server.process.wait_for_line("(no client certificate) disconnected");
}

#[tokio::test(flavor = "multi_thread")]
async fn traffic_logging_has_both_directions_and_no_password() {
    let scratch = Scratch::default();
    let server = serve_with(&scratch, "traffic-logging", &["path:traffic"]);
    let mut raw = Raw::connect_to(server.port).await;
    raw.ask("<explore-node id='0'/>").await.unwrap();
    raw.ask("<create-acl-account ><password name='a'>secret</password></create-acl-account>")
        .await
        .unwrap_err();
    drop(raw);
    let file = std::fs::read_dir(scratch.path("traffic")).unwrap().next().unwrap().unwrap().path();
    let log = wait_for("the end", || {
        std::fs::read_to_string(&file).ok().filter(|log| log.ends_with("!!! Log closed\n"))
    });
    assert!(
        log.contains("] <<< <group publisher='you'")
            && log.contains("] >>> <group name=\"InfDirectory\"><welcome")
            && !log.contains("secret")
    );
}

#[test]
fn certificate_auth_has_a_super_user_who_creates_accounts() {
    let (scratch, authority) = (Scratch::default(), infinote_tests::browser_suite::authority());
    scratch.write("ca.pem", authority.certificate().to_pem() + &authority.key().to_pem());
    let parameters = ["ca-list:ca.pem", "ca-key:ca.pem", "super-user:super.pem"]
        .map(|p| format!("--plugin-parameter=certificate-auth:{p}"));
    let flags =
        ["--plugins=note-text", "--plugins=certificate-auth", "--security-policy=allow-tls"];
    let server = scratch.serve(
        PROGRAM,
        &flags.into_iter().chain(parameters.iter().map(String::as_str)).collect::<Vec<_>>(),
    );
    let url = server.url("/");
    output(
        &scratch,
        &[
            "account",
            "create",
            "a",
            "--certificate-out",
            "a.pem",
            "--admin",
            "--cert",
            "super.pem",
            &url,
        ],
    );
    assert_eq!(output(&scratch, &["account", "list", "--cert", "a.pem", &url]).lines().count(), 2);
    assert_eq!(
        [failure(&scratch, &["ls", &url]).0, failure(&scratch, &["ls", "--no-tls", &url]).0],
        [5, 5]
    );
    assert!(!scratch.read("root/global-acl.xml").unwrap().contains("Super User"));
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn document_stream_follows_a_text_and_takes_part_in_a_chat() {
    use std::io::{Read, Write};
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixStream};

    let (scratch, name) = (Scratch::default(), format!("infinote-test-{}", std::process::id()));
    let flags = ["--plugins=note-text", "--plugins=note-chat", "--plugins=document-stream"];
    let server = serve(
        &scratch,
        &[&flags[..], &[&format!("--plugin-parameter=document-stream:socket:{name}")]].concat(),
    );
    let numbers = |numbers: &[u32]| {
        numbers.iter().flat_map(|number| number.to_ne_bytes()).collect::<Vec<u8>>()
    };
    let short = |text: &str| [&(text.len() as u16).to_ne_bytes(), text.as_bytes()].concat();
    let open = |user: &str, path: &str| {
        let mut stream = UnixStream::connect_addr(
            &SocketAddr::from_abstract_name(format!("{name:\0<107}")).unwrap(),
        )
        .unwrap();
        stream
            .write_all(&[numbers(&[0]), short(user), short(path)].concat())
            .map(|()| stream)
            .unwrap()
    };
    let expect = |stream: &mut UnixStream, expected: Vec<u8>| {
        let mut bytes = vec![0; expected.len()];
        stream.read_exact(&mut bytes).unwrap();
        assert_eq!(bytes, expected);
    };
    let client = client(&server).await;
    client.create_if_missing("/n", "é").await.unwrap();
    expect(&mut open("", "/missing"), [numbers(&[0]), short("/missing does not exist")].concat());
    let (mut stream, mut document) = (open("", "/n"), joined(&client, "/n", "a").await);
    expect(&mut stream, [numbers(&[1, 2]), "é".into(), numbers(&[2])].concat());
    document.set_text("x").unwrap();
    expect(&mut stream, [numbers(&[4, 0, 1, 3, 0, 1]), "x".into()].concat());
    client.remove(client.find("/n").await.unwrap().id()).await.unwrap();
    expect(&mut stream, numbers(&[5]));

    let (_, subscription) =
        client.add_and_subscribe(NodeId::ROOT, NewNode::new("c", NodeType::CHAT)).await.unwrap();
    let (mut chat, mut stream) = (
        subscription.into_session(infinote_common::chat::ChatSession::new).await.unwrap(),
        open("bot", "/c"),
    );
    stream.write_all(&[numbers(&[1]), short("hello")].concat()).unwrap();
    while chat.next_message().await.unwrap().text() != "hello" {}
    chat.join("a").await.unwrap();
    expect(&mut stream, numbers(&[6]));
}
