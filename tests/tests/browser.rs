//! One suite on both browsers, and what they show of each other.

use infinote_client::{Browser, BrowserEvent, Chars, DocumentEvent, NewNode, NodeId};
use infinote_common::Progress;
use infinote_common::acl::{AccountId, Acl, Sheet};
use infinote_common::browser::BrowserStatus;
use infinote_server::storage::MemoryStorage;
use infinote_server::{Access, NoteHandle, Server};
use infinote_tests::browser_suite::{self, authority, read_remote};
use infinote_tests::embedded::{client, joined, run_until, run_until_text, server};
use infinote_tests::raw::Raw;

async fn signing_server() -> Server {
    Server::builder(MemoryStorage::default())
        .access(Access::default().with_authority(authority()))
        .start()
        .await
        .unwrap()
}

#[tokio::test]
async fn the_suite_passes_on_the_embedded_directory() {
    let server = signing_server().await;
    browser_suite::run(&server, &[], async |note: NoteHandle| {
        note.text().await.unwrap().to_string()
    })
    .await;
    server.shutdown().await.unwrap();
    assert_eq!(server.status(), BrowserStatus::Closed);
}

#[tokio::test]
async fn the_suite_passes_on_our_client_against_our_server() {
    let server = signing_server().await;
    server
        .set_acl(NodeId::ROOT, Acl::new().with(AccountId::DEFAULT, Sheet::all(true)))
        .await
        .unwrap();
    let client = client(&server).await;
    browser_suite::run(&client, &[], read_remote).await;
    client.close().await;
    assert_eq!(client.status(), BrowserStatus::Closed);
}

#[tokio::test]
async fn exploring_reports_its_progress_and_can_be_asked_for_twice_at_once() {
    let server = server().await;
    for name in ["a", "b"] {
        server.add(NodeId::ROOT, NewNode::text(name)).await.unwrap();
    }
    let client = client(&server).await;
    let mut events = client.events();
    let (first, second) = tokio::join!(client.explore(NodeId::ROOT), client.explore(NodeId::ROOT));
    assert_eq!((first.unwrap().len(), second.unwrap().len()), (2, 2));
    let progress = std::iter::from_fn(|| events.try_next())
        .filter(|event| matches!(event, BrowserEvent::ExploreProgress(..)));
    assert!(progress.eq(
        [1, 2].map(|done| BrowserEvent::ExploreProgress(NodeId::ROOT, Progress { done, total: 2 }))
    ));
}

#[tokio::test]
async fn an_open_note_follows_a_move_and_other_peers_see_it_go_and_come() {
    let server = server().await;
    let mut ours = joined(&client(&server).await, "/note", "ours").await;
    let mut plain = Raw::connect(&server).await;
    let (opened, user) = plain.join("note", "plain").await;
    let hidden = server.ensure_folder("/not/explored").await.unwrap().id();
    plain
        .send(
            &opened.group,
            &format!("<request user='{user}' time=''><insert pos='0'>received</insert></request>"),
        )
        .await;
    _ = plain.ask("<x-barrier />").await;

    let note = server.find("/note").await.unwrap().id();
    server.rename(note, NodeId::ROOT, "renamed").await.unwrap();
    for expected in ["session-close", "remove-node", "add-node"] {
        assert_eq!(plain.next().await.unwrap().name(), expected);
    }
    server.rename(note, hidden, "deep").await.unwrap();
    let events =
        run_until(&mut ours, "move", |document| document.path().as_str() == "/not/explored/deep")
            .await;
    assert_eq!(
        events.iter().filter(|event| matches!(event, DocumentEvent::Synchronized { .. })).count(),
        1
    );
    run_until_text(&mut ours, "received").await;
    ours.insert(Chars(8), ", and more").unwrap();
    ours.flush().await.unwrap();
    assert_eq!(
        client(&server).await.open("/not/explored/deep").await.unwrap().buffer().to_string(),
        "received, and more"
    );
}
