//! Single calls of a client, against a server in the same process.
#![allow(clippy::unwrap_used)]

use std::future::{pending, poll_fn, ready};
use std::io;
use std::sync::Arc;

use infinote_client::common::session::SessionEvent;
use infinote_client::{
    Chars, Client, ClientBuilder, DocumentStatus, Drafts, ErrorCode, Extension, Rope,
};
use infinote_server::Server;
use infinote_server::storage::MemoryStorage;
use tokio::io::{DuplexStream, duplex};

/// Starts a server, and gives the settings of a client that reaches it through memory.
async fn start_server() -> (Arc<Server>, ClientBuilder) {
    let server = Arc::new(Server::builder(MemoryStorage::default()).start().await.unwrap());
    let serving = server.clone();
    let builder = Client::builder("localhost".parse().unwrap()).connector(move || {
        let (near, far) = duplex(1 << 16);
        serving.serve(far, None);
        ready(Ok(near))
    });
    (server, builder)
}

#[tokio::test]
async fn a_client_that_connects_in_the_background_learns_the_extensions() {
    let (_server, builder) = start_server().await;
    let client = builder.connect_in_background();
    assert!(!client.extensions().contains(Extension::History));
    client.connected().await.unwrap();
    assert!(client.extensions().contains(Extension::History));
}

#[tokio::test]
async fn a_client_that_must_not_reconnect_closes_its_documents_with_the_server() {
    let (server, builder) = start_server().await;
    let client = builder.reconnect(false).connect().await.unwrap();
    let mut document = client.open_or_create("/note").await.unwrap();
    server.shutdown().await.unwrap();
    while document.next_events().await.is_some() {}
    assert_eq!(document.status(), DocumentStatus::Closed);
}

#[tokio::test]
async fn opening_replaces_what_the_buffer_held_and_flushing_saves_the_edits() {
    let (_server, builder) = start_server().await;
    let client = builder.connect().await.unwrap();
    assert_eq!(client.create_if_missing("/note", "shared").await, Ok(true));
    assert_eq!(client.create_if_missing("/note", "other").await, Ok(false));

    let mut document = client.open_with("/note", Rope::from("own")).await.unwrap();
    assert!(document.is_synchronized());
    assert_eq!(document.buffer(), "shared");
    assert!(client.open("/note").await.unwrap_err().is(ErrorCode::ALREADY_SUBSCRIBED));

    document.join("user-a").await.unwrap();
    document.insert(Chars(0), "> ").unwrap();
    assert!(document.has_unsaved_edits());
    document.flush().await.unwrap();
    assert!(!document.has_unsaved_edits());
}

#[tokio::test]
async fn a_saved_draft_opens_offline_with_its_unsent_edit() {
    let folder = tempfile::tempdir().unwrap();
    let path = "/note".parse().unwrap();
    let (_server, builder) = start_server().await;
    let client = builder.clone().connect().await.unwrap();
    client.create_if_missing("/note", "text").await.unwrap();
    let drafts = Drafts::new(&client, folder.path());
    assert_eq!(drafts.info(&path), None);

    let mut document = drafts.open("/note").await.unwrap();
    document.join("user-a").await.unwrap();
    document.insert(Chars(0), "more ").unwrap();
    document.save_draft();
    drop(document);
    assert!(drafts.info(&path).unwrap().is_unsent);

    let offline = builder.connector(pending::<io::Result<DuplexStream>>).connect_in_background();
    let drafts = Drafts::new(&offline, folder.path());
    let document = drafts.open_with("/note", Rope::from("stale")).await.unwrap();
    assert_eq!(document.status(), DocumentStatus::Offline);
    assert_eq!(document.buffer(), "more text");
}

#[tokio::test]
async fn polling_a_session_tells_of_another_user() {
    let (_server, builder) = start_server().await;
    let mut chat = builder.clone().connect().await.unwrap().chat().await.unwrap();
    let mut other = builder.connect().await.unwrap().chat().await.unwrap();
    let user = other.join("user-b").await.unwrap();
    loop {
        let events = poll_fn(|context| chat.poll_step(context)).await.unwrap();
        if events.iter().any(|event| matches!(event, SessionEvent::UserJoined(id) if *id == user)) {
            break;
        }
    }
    assert_eq!(chat.users().get(user).unwrap().name(), "user-b");
}
