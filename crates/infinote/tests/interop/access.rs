//! libinfinity's client and Gobby with our accounts and sheets.

use std::time::Duration;

use infinote_client::{Browser, NewNode, NodeId};
use infinote_common::acl::{AccountId, Acl, Sheet};
use infinote_common::directory::Credentials;
use infinote_net::tls::{ClientCertificates, Identity, PrivateKey, ServerTls, SigningRequest};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, Server};
use infinote_tests::browser_suite::authority;
use infinote_tests::peers::RefClient;
use infinote_tests::peers::gobby::Screen;
use infinote_tests::process::Scratch;
use serde_json::json;

use crate::gobby::wait_until_listed;

async fn serve(scratch: &Scratch) -> (Server, u16) {
    let own = Identity::self_signed(
        &["127.0.0.1"],
        PrivateKey::generate().unwrap(),
        Duration::from_secs(3600),
    )
    .unwrap();
    scratch.write("server.pem", own.certificate().to_pem());
    let authority = authority();
    let tls =
        ServerTls::new(&own, Some(&ClientCertificates::new(authority.chain().to_vec()))).unwrap();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (port, access) = (
        listener.local_addr().unwrap().port(),
        Access::default().with_tls(tls).with_authority(authority),
    );
    (
        Server::builder(MemoryStorage::default())
            .access(access)
            .listener(listener)
            .start()
            .await
            .unwrap(),
        port,
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn a_ref_client_manages_accounts_and_sheets() {
    let (scratch, key) = (Scratch::default(), PrivateKey::generate().unwrap());
    let (server, port) = serve(&scratch).await;
    let request =
        Credentials::CertificateRequest(SigningRequest::new("admin", &key).unwrap().to_pem());
    let (account, chain) = server.create_account(request).await.unwrap();
    server
        .set_acl(NodeId::ROOT, Acl::new().with(account.id().clone(), Sheet::all(true)))
        .await
        .unwrap();
    let file = |name: &str| scratch.path(name).display().to_string();
    scratch.write("admin.pem", chain.unwrap());
    scratch.write("admin.key", key.to_pem());
    let log_in = |name: &str| {
        RefClient::connect(
            port,
            &["--cert", &file(&format!("{name}.pem")), "--key", &file(&format!("{name}.key"))],
        )
    };

    let mut admin = log_in("admin");
    let created = admin.run(&format!("account-create user-b {} {}", file("b.pem"), file("b.key")));
    let id = created.as_str().unwrap();
    assert_eq!(admin.run("accounts")[id], "user-b");
    for command in [
        "create /note",
        "acl-set /note default can-join-user no",
        &format!("acl-set /note {id} can-join-user yes"),
    ] {
        admin.run(command);
    }
    assert_eq!(
        admin.run("acl-get /note"),
        json!({"default": {"can-join-user": false}, id: {"can-join-user": true}})
    );

    let (mut guest, mut b) = (RefClient::connect(port, &["--tls"]), log_in("b"));
    guest.run("open /note");
    assert!(
        guest.try_run("join guest").is_err()
            && guest.try_run("acl-get /note").is_err()
            && guest.try_run("accounts").is_err()
    );
    for command in ["open /note", "join b", "insert 0 mine", "chat-join b", "chat-say hello"] {
        b.run(command);
    }
    guest.wait_for_text("the edit", |text| text == "mine");
    guest.run("chat-join guest");
    wait_until_listed(&mut guest, "chat-log", "hello", 1);

    // libinfinity aborts if it hears of these in the wrong order.
    admin.run("acl-set / default can-explore-node no");
    for client in [&mut guest, &mut b] {
        infinote_tests::wait_for("the session to close", || {
            client.try_run("settle 5").ok().filter(|_| client.try_run("text").is_err())
        });
        client.run("close");
    }
    server.remove_account(AccountId::new(id)).await.unwrap();
    admin.run("settle 50");
    b.run("settle 50");
    assert_eq!(admin.run("acl-get /note"), json!({"default": {"can-join-user": false}}));
}

#[tokio::test(flavor = "multi_thread")]
async fn gobbys_prompt_logs_in_to_an_account_and_gobby_survives_a_rename_and_a_revocation() {
    let (scratch, screen) = (Scratch::default(), Screen::new(800));
    let (server, port) = serve(&scratch).await;
    let (account, _) = server
        .create_account(Credentials::Password { name: "user-a".into(), password: "secret".into() })
        .await
        .unwrap();
    let sheets = Acl::new()
        .with(AccountId::DEFAULT, Sheet::all(false))
        .with(account.id().clone(), Sheet::new().with_defaults());
    let folder =
        server.add(NodeId::ROOT, NewNode::folder("private").with_acl(sheets)).await.unwrap().id();
    let (node, note) = server.add_and_subscribe(folder, NewNode::text("note")).await.unwrap();

    let mut gobby = screen.gobby(
        0,
        "user-a",
        0.5,
        &scratch.path("server.pem"),
        &format!("infinote://127.0.0.1:{port}/private/note"),
    );
    gobby.focus_dialog("Password");
    gobby.type_text("secret\n");
    infinote_tests::eventually("the join", async || {
        note.call(|note| Ok(!note.is_idle() && note.users().iter().len() == 1)).await.unwrap()
    })
    .await;
    gobby.click(500, 200);
    gobby.type_text("mine");
    infinote_tests::eventually("the text", async || {
        note.text().await.unwrap().to_string() == "mine"
    })
    .await;

    server.rename(node.id(), folder, "renamed").await.unwrap();
    server.set_acl(folder, Acl::new().with(account.id().clone(), Sheet::new())).await.unwrap();
    gobby.keys("ctrl+n");
    gobby.focus_dialog("Select document");
    assert!(gobby.process.is_running() && !gobby.process.output().contains("CRITICAL"));
}
