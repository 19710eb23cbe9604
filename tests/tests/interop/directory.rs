//! Changes of the directory, seen from another server.

use infinote_client::Chars;
use infinote_common::ErrorCode;
use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::directory::{Credentials, LinkAccess};
use infinote_server::{Browser, NewNode, NodeId, Rope};
use infinote_tests::embedded::{builder, client, joined, permit, run_until};
use infinote_tests::eventually;

use crate::{Database, append, text, typist};

#[tokio::test]
async fn of_those_who_create_one_name_at_once_one_wins_and_all_see_the_same_tree() {
    let database = Database::new();
    let servers = [database.server().await, database.server().await, database.server().await];
    let mut attempts = tokio::task::JoinSet::new();
    for number in 0..30 {
        for (server, spelling) in servers.iter().cloned().zip(["é", "É", "e\u{301}"]) {
            attempts.spawn(async move {
                let folder = server.ensure_folder("/shared").await.unwrap().id();
                server.add(folder, NewNode::text(&format!("{spelling}{number}"))).await
            });
        }
    }
    let refusals: Vec<_> = attempts.join_all().await.into_iter().filter_map(Result::err).collect();
    assert!(refusals.iter().all(|error| error.is(ErrorCode::NAME_TAKEN)), "{refusals:?}");
    assert_eq!(refusals.len(), 60);
    let mut listings = Vec::new();
    for server in &servers {
        server.accounts().await.unwrap();
        let nodes = server.explore(server.find("/shared").await.unwrap().id()).await.unwrap();
        listings.push(nodes.iter().map(|node| node.name().to_owned()).collect::<Vec<_>>());
    }
    assert!(listings[0].len() == 30 && listings.iter().all(|names| *names == listings[0]));
}

#[tokio::test]
async fn an_open_note_follows_a_move_into_folders_that_its_server_has_not_loaded() {
    let database = Database::new();
    let first = database.server().await;
    let deep = first.ensure_folder("/a/b").await.unwrap().id();
    first.add(deep, NewNode::text("sibling")).await.unwrap();
    let second = database.server().await;
    let (client, mut document) = typist(&second, "/note", "one").await;
    append(&mut document, "before").await;

    first.accounts().await.unwrap();
    first.rename(first.find("/note").await.unwrap().id(), deep, "moved").await.unwrap();
    run_until(&mut document, "the move", |document| document.path().as_str() == "/a/b/moved").await;
    append(&mut document, ", after").await;
    assert_eq!(text(&first, "/a/b/moved").await, "before, after");
    eventually("the sibling", async || client.find("/a/b/sibling").await.is_ok()).await;
    assert_eq!(second.explore(second.find("/a/b").await.unwrap().id()).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_server_that_is_behind_does_not_open_another_note_under_the_rights_of_the_old_path() {
    let database = Database::new();
    let (relay, first) = (database.relay(), database.server().await);
    let closed = Acl::new().with(AccountId::DEFAULT, Sheet::all(false));
    let secret = NewNode::text("secret").with_content(Rope::from("secret")).with_acl(closed);
    let secret = first.add(NodeId::ROOT, secret).await.unwrap().id();
    let second = database.builder_behind(&relay).start().await.unwrap();
    let guest = client(&second).await;
    for round in 0..10 {
        let name = format!("public {round}");
        let public = first.add(NodeId::ROOT, NewNode::text(&name)).await.unwrap().id();
        second.accounts().await.unwrap();
        let known = second.find(format!("/{name}")).await.unwrap().id();

        relay.hold_requests(true);
        first.purge(public).await.unwrap();
        first.rename(secret, NodeId::ROOT, &name).await.unwrap();
        let (opened, ()) =
            tokio::join!(second.subscribe(known), async { relay.hold_requests(false) });
        assert!(opened.unwrap_err().is(ErrorCode::NO_SUCH_NODE));
        guest.open(format!("/{name}")).await.unwrap_err();
    }
}

#[tokio::test]
async fn a_removal_closes_the_note_elsewhere_and_any_server_restores_it() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    let (_client, mut document) = typist(&second, "/folder/note", "one").await;
    append(&mut document, "kept").await;
    first.accounts().await.unwrap();
    first.remove(first.find("/folder/note").await.unwrap().id()).await.unwrap();
    run_until(&mut document, "its end", |document| document.closed_by().is_some()).await;
    assert!(document.closed_by().unwrap().is(ErrorCode::NO_SUCH_NODE));

    first.rename(first.find("/folder").await.unwrap().id(), NodeId::ROOT, "renamed").await.unwrap();
    let entry = second.trash().await.unwrap().pop().unwrap();
    assert_eq!(entry.path.as_str(), "/renamed/note");
    second.restore(entry.id, NodeId::ROOT, "back").await.unwrap();
    let (_client, again) = typist(&first, "/back", "one").await;
    assert_eq!((again.buffer().to_string(), again.user().unwrap().name()), ("kept".into(), "one"));
    assert_eq!(first.trash().await.unwrap(), []);
}

#[tokio::test]
async fn accounts_links_and_sheets_hold_at_once_elsewhere_and_so_does_their_end() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    let note = first.add(NodeId::ROOT, NewNode::text("note")).await.unwrap().id();
    permit(&first, note, &AccountId::DEFAULT, Permission::JoinUser, false).await;
    let credentials = Credentials::Password { name: "one".into(), password: "right".into() };
    let (account, _) = first.create_account(credentials).await.unwrap();
    permit(&first, note, account.id(), Permission::JoinUser, true).await;
    let (link, secret) = first.create_link(note, LinkAccess::Write, None).await.unwrap();

    builder(&second).password("one", "wrong").connect().await.unwrap_err();
    let member = builder(&second).password("one", "right").connect().await.unwrap();
    let holder = builder(&second).token(secret.clone()).connect().await.unwrap();
    let mut documents =
        [joined(&member, "/note", "one").await, joined(&holder, "/note", "link").await];
    for document in &mut documents {
        document.insert(Chars(0), "x").unwrap();
        document.flush().await.unwrap();
    }

    first.remove_account(account.id().clone()).await.unwrap();
    first.revoke_link(link.id).await.unwrap();
    builder(&second).token(secret).connect().await.unwrap_err();
    for document in &mut documents {
        _ = document.insert(Chars(0), "late");
        document.flush().await.unwrap_err();
    }
    assert_eq!(text(&first, "/note").await, "xx");
}

#[tokio::test]
async fn a_login_does_not_wait_for_a_query_that_hangs() {
    let database = Database::new();
    let relay = database.relay();
    let server = database.builder_behind(&relay).start().await.unwrap();
    let credentials = Credentials::Password { name: "one".into(), password: "right".into() };
    let (account, _) = server.create_account(credentials).await.unwrap();
    relay.hold_requests(true);
    let member = builder(&server).password("one", "right").connect().await.unwrap();
    assert_eq!(member.account(), account);
}
