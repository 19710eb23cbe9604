//! Ways round a permission or the brake, each by itself. `permissions` looks for more.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use infinote_client::{Browser, Chars, ErrorCode, NewNode, NodeId, Revision, Since};
use infinote_common::acl::{Account, AccountId, Permission};
use infinote_common::directory::Credentials;
use infinote_net::memory_pair;
use infinote_server::storage::{FileStorage, MemoryStorage};
use infinote_server::{Access, BrowserEvent, Limits, LoginAttempt, Server};
use infinote_tests::embedded::{builder, joined, permit, server};
use infinote_tests::eventually;
use infinote_tests::raw::Raw;

use crate::{client_as, guest, make_private, text_of, with_accounts};

#[tokio::test]
async fn a_folder_does_not_take_a_private_note_with_it() {
    for private in ["/team/a", "/team/salaries", "/team/z/deep"] {
        let root = tempfile::tempdir().unwrap();
        let server = with_accounts(root.path()).await;
        let owner = client_as(&server, "ada").await;
        owner.create_if_missing("/team/agenda", "public").await.unwrap();
        owner.create_if_missing(private, "secret").await.unwrap();
        make_private(&server, server.find(private).await.unwrap().id(), &["ada"]).await;

        let guest = client_as(&server, "default").await;
        let team = guest.find("/team").await.unwrap().id();
        assert!(guest.remove(team).await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
        assert!(guest.purge(team).await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
        assert_eq!(text_of(&server, private).await, "secret");
        assert_eq!(text_of(&server, "/team/agenda").await, "public");
        owner.remove(team).await.unwrap();
    }
}

#[tokio::test]
async fn a_folder_that_is_still_being_loaded_does_not_pass_for_a_whole_one() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    client_as(&server, "ada").await.create_if_missing("/many/z", "secret").await.unwrap();
    make_private(&server, server.find("/many/z").await.unwrap().id(), &["ada"]).await;
    server.shutdown().await.unwrap();
    drop(server);
    for number in 0..3500 {
        let file = root.path().join(format!("many/{number}.InfText"));
        std::fs::write(file, "<inf-text-session/>").unwrap();
    }

    let storage = FileStorage::open(root.path()).unwrap();
    let server = Server::builder(storage).start().await.unwrap();
    let guest = client_as(&server, "default").await;
    let folder = guest.find("/many").await.unwrap().id();
    let mut events = server.events();
    let meanwhile = async {
        while !matches!(events.next().await.unwrap(), BrowserEvent::ExploreProgress(..)) {}
        tokio::join!(guest.purge(folder), server.explore(folder))
    };
    let (first, (purged, second)) = tokio::join!(server.explore(folder), meanwhile);
    assert!(purged.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    assert_eq!((first.unwrap().len(), second.unwrap().len()), (3501, 3501));
}

#[tokio::test]
async fn a_folder_named_like_a_digest_reaches_no_journal() {
    let root = tempfile::tempdir().unwrap();
    let server = with_accounts(root.path()).await;
    let name = "n".repeat(175);
    let owner = client_as(&server, "ada").await;
    let mut note = joined(&owner, &name, "ada").await;
    note.insert(Chars(0), "secret").unwrap();
    note.flush().await.unwrap();
    server.save(server.find(&name).await.unwrap().id()).await.unwrap();
    let files = std::fs::read_dir(root.path()).unwrap().map(|file| file.unwrap().file_name());
    let files: Vec<String> = files.map(|file| file.into_string().unwrap()).collect();
    let digest = files.iter().find_map(|file| file.strip_suffix(".infinote-journal")).unwrap();

    let guest = client_as(&server, "default").await;
    let folder = guest.ensure_folder(digest).await.unwrap().id();
    guest.rename(folder, NodeId::ROOT, "other").await.unwrap();
    guest.rename(folder, NodeId::ROOT, digest).await.unwrap();
    guest.remove(folder).await.unwrap();
    let entry = guest.trash().await.unwrap()[0].id;
    let folder = guest.restore(entry, NodeId::ROOT, digest).await.unwrap().id();
    guest.purge(folder).await.unwrap();

    let past = guest.history(&name, Since::Revision(Revision(0))).await.unwrap();
    assert_eq!(past.history.changes[0].edits[0].text().to_string(), "secret");
}

#[tokio::test]
async fn an_uploader_who_leaves_is_checked_all_the_same() {
    let server = server().await;
    let mut guest = guest(&server).await;
    let offer = guest
        .raw
        .ask("<add-node parent='0' name='n' type='InfText'><sync-in/></add-node>")
        .await
        .unwrap();
    guest
        .send("InfDirectory", &format!("<subscribe-ack id='{}'/>", offer.attr("id").unwrap()))
        .await;
    eventually("the upload", async || server.stats().open_notes == 1).await;
    permit(&server, NodeId::ROOT, &AccountId::DEFAULT, Permission::SyncIn, false).await;
    guest.send(offer.attr("group").unwrap(), "<sync-begin num-messages='0'/><sync-end/>").await;
    drop(guest);
    eventually("its end", async || server.stats().open_notes == 0).await;
    assert_eq!(server.explore(NodeId::ROOT).await.unwrap(), []);
}

#[tokio::test]
async fn no_refusal_names_a_node_in_a_private_folder() {
    let server = server().await;
    let hidden = server.ensure_folder("/private/takeover").await.unwrap().id();
    let note = server.add(hidden, NewNode::text("takeover")).await.unwrap().id();
    make_private(&server, server.find("/private").await.unwrap().id(), &[]).await;
    let mut raw = Raw::connect(&server).await;
    for id in [hidden, note] {
        for name in [
            "save-session",
            "explore-node",
            "subscribe-session",
            "remove-node",
            "purge-history",
            "query-acl",
        ] {
            let error = raw.ask(&format!("<{name} id='{id}'/>")).await.unwrap_err();
            assert!(
                error.is(ErrorCode::PERMISSION_DENIED) && !error.message().contains("takeover"),
                "{name}: {error}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_brake_holds_when_attempts_are_cut_off_by_the_deadline() {
    let checked = Arc::new(AtomicU32::new(0));
    let counter = checked.clone();
    let access = Access::default().with_authenticator(move |_: LoginAttempt| {
        counter.fetch_add(1, Ordering::SeqCst);
        async { Err::<Account, _>(ErrorCode::WRONG_CREDENTIALS.into()) }
    });
    let mut limits = Limits::default();
    limits.login_time = Duration::from_secs(10);
    let server = Server::builder(MemoryStorage::default())
        .access(access)
        .limits(limits)
        .start()
        .await
        .unwrap();
    let mut attempts = tokio::task::JoinSet::new();
    for _ in 0..40 {
        let (near, far) = memory_pair();
        server.serve(far, Some(([192, 0, 2, 1], 1).into()));
        attempts.spawn(async move {
            let mut raw = Raw::open(near).await;
            tokio::time::sleep(Duration::from_millis(9950)).await;
            raw.write("<auth mechanism='PLAIN'/><response>AGEAeA==</response>").await;
            while raw.next().await.is_some() {}
        });
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    attempts.join_all().await;
    // At 0, 0.25, 0.75, 1.75 and 3.75 seconds.
    let count = checked.load(Ordering::SeqCst);
    assert!((1..=5).contains(&count), "{count} passwords were checked in 4 s");
}

#[tokio::test]
async fn a_name_logs_in_however_its_accent_is_typed() {
    let server = server().await;
    let credentials = Credentials::Password { name: "zo\u{eb}".into(), password: "secret".into() };
    let (account, _) = server.create_account(credentials).await.unwrap();
    let client = builder(&server).password("zoe\u{308}", "secret").connect().await.unwrap();
    assert_eq!(client.account(), account);
}
