//! Each permission allows and denies, by every route to it; and who gets which account.

use std::time::Duration;

use infinote_client::{
    Browser, BrowserEvent, Chars, Client, DocumentEvent, DocumentStatus, NetError, NewNode, Rope,
};
use infinote_common::acl::{Account, AccountId, Acl, Permission, Sheet};
use infinote_common::directory::{Credentials, Since};
use infinote_common::{Error, ErrorCode, NodeId, Revision};
use infinote_net::tls::{PrivateKey, SigningRequest};
use infinote_server::storage::{FileStorage, MemoryStorage};
use infinote_server::{Access, LoginAttempt, Server, ServerEvent};
use infinote_tests::browser_suite::authority;
use infinote_tests::embedded::{builder, client, joined, permit, run_until, server};
use infinote_tests::raw::Raw;

const EVERYBODY: &AccountId = &AccountId::DEFAULT;

fn password(name: &str) -> Credentials {
    Credentials::Password { name: name.into(), password: format!("{name}'s") }
}

/// Everything is allowed. It has `/f/note`, `/f/sub/note`, `/g` and the account `old`.
async fn world() -> Server {
    let server = Server::builder(MemoryStorage::default())
        .access(Access::default().with_authority(authority()))
        .start()
        .await
        .unwrap();
    server
        .set_acl(NodeId::ROOT, Acl::new().with(AccountId::DEFAULT, Sheet::all(true)))
        .await
        .unwrap();
    for folder in ["/f", "/f/sub"] {
        server
            .add(server.ensure_folder(folder).await.unwrap().id(), NewNode::text("note"))
            .await
            .unwrap();
    }
    server.ensure_folder("/g").await.unwrap();
    server.create_account(certificate("old")).await.unwrap();
    server
}

fn certificate(name: &str) -> Credentials {
    Credentials::CertificateRequest(
        SigningRequest::new(name, &PrivateKey::generate().unwrap()).unwrap().to_pem(),
    )
}

async fn attempt(route: &str, server: &Server) -> Result<(), Error> {
    let (client, mut raw) = (client(server).await, Raw::connect(server).await);
    let id = async |path| server.find(path).await.unwrap().id();
    let (f, g, note) = (id("/f").await, id("/g").await, id("/f/note").await);
    let sheets = Acl::new().with(AccountId::DEFAULT, Sheet::new().with(Permission::SyncIn, true));
    let old = server.account_by_name("old").await?.unwrap().id().clone();
    let add = |children: &str| {
        format!("<add-node parent='{f}' type='InfText' name='new'>{children}</add-node>")
    };
    let request = match route {
        "add a folder" => format!("<add-node parent='{f}' type='InfSubdirectory' name='new'/>"),
        "add a note" => add(""),
        "add and subscribe" => add("<subscribe/>"),
        "upload" => add("<sync-in/>"),
        "upload and subscribe" => add("<sync-in/><subscribe/>"),
        "add with sheets" => add("<acl><sheet id='default' can-sync-in='yes'/></acl>"),
        "move a note in" => format!(
            "<move-node id='{}' parent='{f}' name='new'/>",
            server.add(g, NewNode::text("n")).await?.id()
        ),
        "move a folder in" => format!("<move-node id='{g}' parent='{f}' name='new'/>"),
        "move out" => format!("<move-node id='{note}' parent='{g}' name='new'/>"),
        "move to other sheets" => {
            permit(server, g, &old, Permission::JoinUser, false).await;
            format!("<move-node id='{note}' parent='{g}' name='new'/>")
        }
        "rename" => format!("<move-node id='{note}' parent='{f}' name='new'/>"),
        "remove" => format!("<remove-node id='{note}'/>"),
        "remove the folder" => format!("<remove-node id='{f}'/>"),
        "explore" => format!("<explore-node id='{f}'/>"),
        "explore below" => format!("<explore-node id='{}'/>", id("/f/sub").await),
        "subscribe" => format!("<subscribe-session id='{note}'/>"),
        "query" => format!("<query-acl id='{note}'/>"),
        "chat" => return client.chat().await.map(drop),
        "history" => {
            return client.history("/f/note", Since::Revision(Revision(0))).await.map(drop);
        }
        "join" => return client.open("/f/note").await?.join("a").await.map(drop),
        "upload a joined user" => {
            let offer = raw.ask(&add("<sync-in/><subscribe/>")).await?;
            raw.send(
                "InfDirectory",
                &format!("<subscribe-ack id='{}'/>", offer.attr("id").unwrap()),
            )
            .await;
            let snapshot = "<sync-begin num-messages='1'/><sync-user id='1' name='a' time='' caret='0'/><sync-end/>";
            raw.send(offer.attr("group").unwrap(), snapshot).await;
            return Error::read(&raw.expect("sync-ack|sync-error").await).map_or(Ok(()), Err);
        }
        "set" => return client.set_acl(client.find("/f/note").await?.id(), sheets).await,
        "list accounts" => return client.accounts().await.map(drop),
        "look up" => return client.account_by_name("old").await.map(drop),
        "create by password" => return client.create_account(password("new")).await.map(drop),
        "create by certificate" => {
            return client.create_account(certificate("new")).await.map(drop);
        }
        "override by password" => return client.create_account(password("old")).await.map(drop),
        "override by certificate" => {
            return client.create_account(certificate("old")).await.map(drop);
        }
        "remove an account" => return client.remove_account(old).await,
        other => panic!("{other}"),
    };
    raw.ask(&request).await.map(drop)
}

#[tokio::test]
async fn each_permission_allows_and_denies_by_every_route() {
    use Permission::*;
    let below = [
        "explore",
        "explore below",
        "subscribe",
        "query",
        "remove",
        "add and subscribe",
        "move out",
        "move a note in",
        "join",
    ];
    let routes: [(Permission, &str, &[&str]); 14] = [
        (AddSubdirectory, "/f", &["add a folder", "move a folder in"]),
        (
            AddDocument,
            "/f",
            &["add a note", "add and subscribe", "upload", "move a note in", "rename"],
        ),
        (SyncIn, "/f", &["upload", "upload and subscribe"]),
        (RemoveNode, "/f", &["remove", "remove the folder", "move out", "rename"]),
        (ExploreNode, "/f", &below),
        (SubscribeChat, "/", &["chat"]),
        (
            SubscribeSession,
            "/f",
            &["subscribe", "add and subscribe", "upload and subscribe", "history"],
        ),
        (JoinUser, "/f", &["join", "upload a joined user"]),
        (QueryAccountList, "/", &["list accounts", "look up"]),
        (
            CreateAccount,
            "/",
            &["create by password", "create by certificate", "override by certificate"],
        ),
        (OverrideAccount, "/", &["override by password", "override by certificate"]),
        (RemoveAccount, "/", &["remove an account"]),
        (QueryAcl, "/f", &["query", "set"]),
        (SetAcl, "/f", &["set", "add with sheets", "move to other sheets"]),
    ];
    assert!(routes.iter().map(|row| row.0).eq(Permission::all()));
    for (permission, path, routes) in routes {
        for (route, granted) in routes.iter().flat_map(|route| [(route, true), (route, false)]) {
            let server = world().await;
            permit(&server, server.find(path).await.unwrap().id(), EVERYBODY, permission, granted)
                .await;
            let result = attempt(route, &server).await.map_err(|error| error.code().clone());
            assert_eq!(
                result,
                if granted { Ok(()) } else { Err(ErrorCode::PERMISSION_DENIED) },
                "{permission} by {route}"
            );
        }
    }
}

#[tokio::test]
async fn a_revocation_closes_the_session_before_it_is_announced() {
    for (permission, on_root) in [
        (Permission::SubscribeSession, false),
        (Permission::ExploreNode, true),
        (Permission::JoinUser, false),
    ] {
        let server = server().await;
        let (node, note) =
            server.add_and_subscribe(NodeId::ROOT, NewNode::text("note")).await.unwrap();
        let mut writer = Raw::connect(&server).await;
        let (opened, user) = writer.join("note", "a").await;
        permit(
            &server,
            if on_root { NodeId::ROOT } else { node.id() },
            EVERYBODY,
            permission,
            false,
        )
        .await;
        writer
            .send(
                &opened.group,
                &format!("<request user='{user}' time=''><insert pos='0'>x</insert></request>"),
            )
            .await;
        writer.skipped.clear();
        writer.expect("session-close").await;
        assert!(permission == Permission::JoinUser || writer.skipped.is_empty());
        _ = writer.ask("<x-barrier />").await;
        assert_eq!(note.text().await.unwrap(), Rope::new(), "{permission}");
    }
}

#[tokio::test]
async fn a_permission_lost_between_offer_and_acceptance_counts() {
    let server = world().await;
    let (mut raw, note) = (Raw::connect(&server).await, server.find("/f/note").await.unwrap().id());
    raw.ask(&format!("<subscribe-session id='{note}'/>")).await.unwrap();
    permit(&server, note, EVERYBODY, Permission::SubscribeSession, false).await;
    raw.send("InfDirectory", &format!("<subscribe-ack id='{note}'/>")).await;
    assert_eq!(raw.expect("sync-begin|sync-cancel").await.name(), "sync-cancel");
}

#[tokio::test]
async fn our_client_forgets_what_it_may_not_see_and_goes_on_reading_when_it_may_not_write() {
    let server = world().await;
    let (client, f) = (client(&server).await, server.find("/f").await.unwrap().id());
    let mut document = joined(&client, "/f/note", "a").await;
    permit(&server, f, EVERYBODY, Permission::JoinUser, false).await;
    let events = run_until(&mut document, "refusal", |document| document.user().is_none()).await;
    assert!(events.iter().any(|event| matches!(event, DocumentEvent::JoinRefused(_))));
    assert!(document.status() == DocumentStatus::Saved && document.insert(Chars(0), "x").is_err());

    permit(&server, f, EVERYBODY, Permission::ExploreNode, false).await;
    run_until(&mut document, "end", |document| document.status() == DocumentStatus::Closed).await;
    assert_eq!(client.with_tree(move |tree| tree.subtree(f).len()).await, Ok(1));
}

async fn log_in(server: &Server, name: &str, password: &str) -> Result<Client, NetError> {
    builder(server).password(name, password).connect().await
}

#[tokio::test]
async fn a_password_selects_its_account_and_removing_that_ends_its_rights() {
    let server = server().await;
    let (account, _) = server.create_account(password("a")).await.unwrap();
    let sheets = Acl::new()
        .with(AccountId::DEFAULT, Sheet::all(false))
        .with(account.id().clone(), Sheet::new().with_defaults());
    server.add(NodeId::ROOT, NewNode::text("private").with_acl(sheets)).await.unwrap();
    assert!(matches!(log_in(&server, "a", "wrong").await, Err(NetError::Login(_))));
    for guest in [client(&server).await, log_in(&server, "b", "anything").await.unwrap()] {
        assert!(guest.open("/private").await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
        assert_eq!(guest.find("/private").await.unwrap().acl().iter().count(), 1);
    }
    let owner = log_in(&server, "a", "a's").await.unwrap();
    assert_eq!(owner.account(), account);
    let mut document = joined(&owner, "/private", "a").await;
    server.remove_account(account.id().clone()).await.unwrap();
    run_until(&mut document, "end", |document| document.status() == DocumentStatus::Closed).await;
    assert_eq!(owner.account(), Account::default());
}

#[tokio::test(start_paused = true)]
async fn a_shared_password_and_an_authenticator_keep_others_out_and_slow_them_down() {
    let external = Account::new(AccountId::new("ldap:b"), "b");
    let known = external.clone();
    let check = move |LoginAttempt { name, password, .. }| {
        std::future::ready(
            (name == "b" && password == "own")
                .then(|| known.clone())
                .ok_or(ErrorCode::WRONG_CREDENTIALS.into()),
        )
    };
    let access = Access::default().with_password("shared").with_authenticator(check);
    let server = Server::builder(MemoryStorage::default()).access(access).start().await.unwrap();
    assert_eq!(log_in(&server, "x", "shared").await.unwrap().account(), Account::default());
    assert_eq!(log_in(&server, "b", "own").await.unwrap().account(), external);
    assert!(matches!(builder(&server).connect().await, Err(NetError::Login(_))));

    let start = tokio::time::Instant::now();
    let results = tokio::join!(
        log_in(&server, "x", "1"),
        log_in(&server, "x", "2"),
        log_in(&server, "x", "3")
    );
    assert!(results.0.is_err() && results.1.is_err() && results.2.is_err());
    assert!(start.elapsed() >= Duration::from_millis(250 + 500 + 1000), "on the test's own clock");
}

#[tokio::test]
async fn a_connection_can_be_given_another_account() {
    let server = world().await;
    let (mut connections, old) =
        (server.server_events(), server.account_by_name("old").await.unwrap().unwrap());
    let (client, f) = (client(&server).await, server.find("/f").await.unwrap().id());
    let Some(ServerEvent::Connected { peer, .. }) = connections.next().await else {
        panic!("no connection")
    };
    permit(&server, f, old.id(), Permission::JoinUser, false).await;
    client.find("/f").await.unwrap();
    let mut events = client.events();
    server.switch_account(peer.id, old.id().clone()).await.unwrap();
    while events.next().await.unwrap() != BrowserEvent::AccountSwitched(old.clone()) {}
    assert_eq!(client.allows(f, old.id(), Permission::JoinUser).await, Ok(false));
}

#[tokio::test]
async fn broken_sheets_deny_and_hide_no_neighbour() {
    let root = tempfile::tempdir().unwrap();
    for (name, content) in [
        ("a.InfText", "<inf-text-session/>"),
        ("b.InfText", "<inf-text-session/>"),
        ("a.xml.acl", "<inf-acl><sheet"),
    ] {
        std::fs::write(root.path().join(name), content).unwrap();
    }
    let server = Server::builder(FileStorage::open(root.path()).unwrap()).start().await.unwrap();
    let client = client(&server).await;
    assert!(client.open("/a").await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    client.open("/b").await.unwrap();
    assert_eq!(std::fs::read_to_string(root.path().join("a.xml.acl")).unwrap(), "<inf-acl><sheet");
}

#[tokio::test]
async fn what_one_may_not_open_one_may_not_remove_or_move() {
    let server = server().await;
    let guest = client(&server).await;
    for (node, permission) in [
        (NewNode::folder("a"), Permission::ExploreNode),
        (NewNode::text("b"), Permission::SubscribeSession),
    ] {
        let id = server.add(NodeId::ROOT, node).await.unwrap().id();
        permit(&server, id, &AccountId::DEFAULT, permission, false).await;
        guest.explore(NodeId::ROOT).await.unwrap();
        infinote_tests::eventually("the node", async || guest.node(id).await.is_ok()).await;
        for refused in [guest.remove(id).await, guest.rename(id, NodeId::ROOT, "c").await] {
            assert!(refused.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
        }
    }
}
