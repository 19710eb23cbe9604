//! Our client on Debian's infinoted.

use std::time::Duration;

use infinote_client::{Browser, Client, ClientBuilder, Identity, NodeId, TlsMode, Trust};
use infinote_common::acl::{Acl, Sheet};
use infinote_tests::browser_suite::{self, Lack, authority, read_remote};
use infinote_tests::embedded::{joined, run_until};
use infinote_tests::peers::{INFINOTED_TLS, RefClient, infinoted};
use infinote_tests::process::Scratch;
use infinote_tests::relay::Relay;
use infinote_tests::typing::type_at_random;
use infinote_tests::{for_seeds, scale};

pub fn builder(scratch: &Scratch, port: u16) -> ClientBuilder {
    Client::builder(format!("127.0.0.1:{port}").parse().unwrap())
        .trust(Trust::first_use(scratch.path("known")))
}

#[tokio::test]
async fn the_browser_suite_passes_but_for_what_infinoted_lacks() {
    let (scratch, authority) = (Scratch::default(), authority());
    scratch.write("ca.pem", authority.certificate().to_pem());
    scratch.write("ca-key.pem", authority.key().to_pem());
    let parameters = ["ca-list:ca.pem", "ca-key:ca-key.pem", "super-user:super.pem"]
        .map(|p| format!("--plugin-parameter=certificate-auth:{p}"));
    let flags: Vec<&str> = INFINOTED_TLS
        .into_iter()
        .chain(["--plugins=note-text", "--plugins=certificate-auth"])
        .chain(parameters.iter().map(String::as_str))
        .collect();
    let mut server = infinoted(&scratch, &flags);
    let pem = scratch.read("super.pem").unwrap();
    let client = builder(&scratch, server.port)
        .identity(Identity::from_pem(pem.as_bytes(), pem.as_bytes()).unwrap())
        .connect()
        .await
        .unwrap();
    // infinoted's super user starts without the right to create accounts.
    client
        .set_acl(NodeId::ROOT, Acl::new().with(client.account().id().clone(), Sheet::all(true)))
        .await
        .unwrap();

    browser_suite::run(
        &client,
        &[Lack::Moving, Lack::UnicodeNames, Lack::Passwords, Lack::RemovingAccounts],
        read_remote,
    )
    .await;
    assert!(server.process.is_running());
}

fn edit_beside_a_ref_client(server_flags: &[&str], client_flags: &[&str]) {
    let scratch = Scratch::default();
    let server = infinoted(&scratch, server_flags);
    for_seeds(scale(6, 30), 3, |seed| {
        let [near, far] =
            [30, 50].map(|delay| Relay::new(server.port, Duration::from_millis(delay)));
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let mode = if client_flags.is_empty() { TlsMode::Off } else { TlsMode::Required };
            let client = builder(&scratch, near.port)
                .tls(mode)
                .password("ours", "sésame")
                .connect()
                .await
                .unwrap();
            let path = format!("/note-{seed}");
            let mut ours = joined(&client, &path, "ours").await;
            let mut theirs = RefClient::join(far.port, client_flags, &path, "theirs");
            theirs.start(&format!("type {seed} 80 20 20 10"));
            type_at_random(&mut ours, seed, 80, Duration::from_millis(20)).await;
            theirs.answer().unwrap();
            theirs.sign_off("§");
            run_until(&mut ours, "mark", |ours| ours.buffer().to_string().contains('§')).await;
            ours.flush().await.unwrap();
            theirs.wait_for_text("our text", |text| text == ours.buffer().to_string());
            let runs: Vec<_> =
                ours.buffer().author_runs().map(|run| [run.author.0, run.len.0]).collect();
            assert_eq!(theirs.run("segments"), serde_json::json!(runs));
        });
    });
    assert!(!server.process.output().contains("ERROR"), "{}", server.process.output());
}

#[test]
fn our_client_and_a_ref_client_converge() {
    edit_beside_a_ref_client(&[], &[]);
}

#[test]
fn they_converge_over_tls_with_a_password_too() {
    edit_beside_a_ref_client(
        &[&INFINOTED_TLS[..], &["--password=sésame"]].concat(),
        &["--tls", "--password", "sésame"],
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn offline_edits_are_merged_after_a_cut_link_and_after_infinoted_is_killed() {
    let scratch = Scratch::default();
    let mut server = infinoted(&scratch, &[]);
    let relay = Relay::new(server.port, Duration::ZERO);
    let mut ours =
        joined(&builder(&scratch, relay.port).connect().await.unwrap(), "/n", "ours").await;
    ours.set_text("one\ntwo\n").unwrap();
    ours.flush().await.unwrap();
    let mut theirs = RefClient::join(server.port, &[], "/n", "theirs");

    // The first edit arrives, but is not acknowledged. The second is swallowed.
    ours.set_text("one\ntwo\nthr").unwrap();
    theirs.wait_for_text("the first edit", |text| text.ends_with("thr"));
    relay.swallow(true);
    ours.set_text("one\ntwo\nthree\n").unwrap();
    theirs.run("insert 0 \"zero\\n\"");
    theirs.run("save /n");
    relay.swallow(false);
    relay.cut();
    ours.flush().await.unwrap();
    theirs.wait_for_text("the merge", |text| text == "zero\none\ntwo\nthree\n");

    // infinoted passes this edit on, and dies before it has saved it.
    ours.set_text("zero\none\ntwo\nthree\nfour").unwrap();
    theirs.wait_for_text("the last edit", |text| text.ends_with("four"));
    theirs.run("erase 0 1");
    infinote_tests::embedded::run_until_text(&mut ours, "ero\none\ntwo\nthree\nfour").await;
    server.process.stop(infinote_tests::process::Signal::KILL);
    ours.set_text("zero\none\n2\nthree\nfour").unwrap();
    let server = infinote_tests::peers::infinoted_on(&scratch, server.port, &[]);
    ours.flush().await.unwrap();
    assert_eq!(
        RefClient::join(server.port, &[], "/n", "later").text(),
        "zero\none\n2\nthree\nfour"
    );

    // The probe for a dead link must not fill infinoted's log.
    let before = server.process.output();
    infinote_tests::typing::idle(
        &mut ours,
        infinote_common::directory::Extension::HEARTBEAT_INTERVAL * 5 / 4,
    )
    .await;
    assert_eq!(server.process.output(), before);
}
