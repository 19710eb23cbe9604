//! Following texts that are not open, and changing one in a single step.

use infinote_client::{Browser, BrowserEvent, Chars, Client, ErrorCode, NodeId, Revision};
use infinote_common::acl::{AccountId, Permission};
use infinote_net::Events;
use infinote_server::Server;
use infinote_server::storage::MemoryStorage;
use infinote_tests::embedded::{client, joined, permit, server};

use crate::{guest, limited, text_of};

/// The notices that the server has sent before it answers one more request.
async fn changed(client: &Client, events: &mut Events<BrowserEvent>) -> Vec<NodeId> {
    client.root_info().await.unwrap();
    let mut ids = Vec::new();
    while let Some(event) = events.try_next() {
        if let BrowserEvent::TextChanged(id) = event {
            ids.push(id);
        }
    }
    ids
}

#[tokio::test]
async fn a_state_opens_nothing_and_is_followed_by_one_notice() {
    let storage = MemoryStorage::default();
    let first = Server::builder(storage.clone()).start().await.unwrap();
    client(&first).await.create_if_missing("/n", "abc").await.unwrap();
    first.set_executable(first.find("/n").await.unwrap().id(), true).await.unwrap();
    let root = first.root_info().await.unwrap();
    first.shutdown().await.unwrap();

    let server = Server::builder(storage).start().await.unwrap();
    let watcher = client(&server).await;
    let later = watcher.root_info().await.unwrap();
    assert!(later.id == root.id && later.clean_runs[0].contains(root.run.end()));
    let id = watcher.find("/n").await.unwrap().id();
    let mut events = watcher.events();
    let states = watcher.text_states(vec![NodeId::ROOT, id, NodeId(99)]).await.unwrap();
    let [state] = states[..] else { panic!("{states:?}") };
    assert_eq!(state.digest.to_string(), "ba7816bf8f01cfea414140de5dae2223");
    assert_eq!((state.chars, state.revision, state.is_executable), (3, Revision(0), true));
    assert!(server.open_notes().await.unwrap().is_empty());

    let mut typist = joined(&client(&server).await, "/n", "typist").await;
    for round in 1..=2 {
        for _ in 0..3 {
            typist.insert(Chars(0), "x").unwrap();
            typist.flush().await.unwrap();
        }
        assert_eq!(changed(&watcher, &mut events).await, [id]);
        assert_eq!(watcher.text_states(vec![id]).await.unwrap()[0].revision, Revision(3 * round));
    }
}

#[tokio::test]
async fn states_notices_and_the_bit_follow_the_permissions() {
    let server = server().await;
    let watcher = client(&server).await;
    watcher.create_if_missing("/n", "secret").await.unwrap();
    let id = watcher.find("/n").await.unwrap().id();
    let mut events = watcher.events();
    assert_eq!(watcher.text_states(vec![id]).await.unwrap().len(), 1);
    permit(&server, id, &AccountId::DEFAULT, Permission::JoinUser, false).await;
    assert!(watcher.set_executable(id, true).await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));

    permit(&server, id, &AccountId::DEFAULT, Permission::SubscribeSession, false).await;
    server.set_executable(id, true).await.unwrap();
    assert_eq!(changed(&watcher, &mut events).await, []);
    assert_eq!(watcher.text_states(vec![id]).await.unwrap(), []);
    assert!(watcher.text_states(vec![id; 1001]).await.unwrap_err().is(ErrorCode::LIMIT_EXCEEDED));
}

#[tokio::test]
async fn of_two_replacements_at_once_one_is_made_and_the_other_refused() {
    let server = server().await;
    client(&server).await.create_if_missing("/n", "t = 30").await.unwrap();
    let mut first = joined(&client(&server).await, "/n", "first").await;
    let mut second = joined(&client(&server).await, "/n", "second").await;
    first.replace_text("t = 60").await.unwrap();
    assert!(second.replace_text("t = 35").await.unwrap_err().is(ErrorCode::OVERTAKEN));
    assert_eq!(text_of(&server, "/n").await, "t = 60");
    first.replace_text("u = 61").await.unwrap();
    assert_eq!(text_of(&server, "/n").await, "u = 61");
}

#[tokio::test]
async fn a_batch_that_fails_anywhere_changes_nothing() {
    let server = limited(|limits| limits.document_chars = Chars(10)).await;
    client(&server).await.create_if_missing("/n", "one two").await.unwrap();
    let mut document = joined(&client(&server).await, "/n", "writer").await;
    document.replace_text("far too long for it").await.unwrap_err();
    for last in
        ["<delete pos='50' len='1'/>", "<undo/>", "<no-op/>", "<move caret='0' selection='0'/>"]
    {
        let mut guest = guest(&server).await;
        let note = guest.join("n").await.unwrap();
        let request =
            |operation| format!("<request user='{}' time=''>{operation}</request>", note.user);
        let batch =
            format!("<batch>{}{}</batch>", request("<delete pos='0' len='1'/>"), request(last));
        guest.raw.send(&note.group, &batch).await;
        guest.raw.expect("session-close").await;
    }
    assert_eq!(text_of(&server, "/n").await, "one two");
}
