//! Share links over time. What one may get at is in the permission model.

use std::time::Duration;

use infinote_client::{Browser, Chars, ErrorCode, LinkAccess, NewNode, NodeId, Secret};
use infinote_server::Server;
use infinote_server::storage::{FileStorage, MemoryStorage, NodeKey, Storage};
use infinote_tests::embedded::{joined, run_until, server};
use infinote_tests::{copy_tree, fixture, quick_folder};

use crate::{by_token, until_closed};

async fn share(server: &Server, lifetime: Option<Duration>) -> (NodeId, Secret) {
    let folder = server.ensure_folder("/private/team").await.unwrap();
    let note = server.add(folder.id(), NewNode::text("plan")).await.unwrap();
    let (_, secret) = server.create_link(note.id(), LinkAccess::Write, lifetime).await.unwrap();
    (note.id(), secret)
}

#[tokio::test]
async fn a_revoked_link_stops_at_once_and_its_holder_keeps_the_text() {
    let server = server().await;
    let (note, secret) = share(&server, None).await;
    let holder = by_token(&server, &secret).await.unwrap();
    let mut document = joined(&holder, "/plan", "guest").await;
    document.insert(Chars(0), "before").unwrap();
    document.flush().await.unwrap();

    server.revoke_link(server.links(NodeId::ROOT).await.unwrap()[0].id).await.unwrap();
    document.insert(Chars(6), " after").unwrap();
    document.flush().await.unwrap_err();
    assert_eq!(document.buffer().to_string(), "before after");
    let text = server.subscribe(note).await.unwrap().text().await.unwrap();
    assert_eq!(text.to_string(), "before");
    until_closed(&holder).await;
    by_token(&server, &secret).await.unwrap_err();
}

#[tokio::test]
async fn an_expired_link_ends_its_connection() {
    let server = server().await;
    let (_, secret) = share(&server, Some(Duration::from_secs(2))).await;
    let holder = by_token(&server, &secret).await.unwrap();
    until_closed(&holder).await;
    by_token(&server, &secret).await.unwrap_err();
    assert_eq!(server.links(NodeId::ROOT).await.unwrap(), []);
}

#[tokio::test]
async fn an_open_note_follows_a_rename_of_the_shared_node() {
    let server = server().await;
    let (note, secret) = share(&server, None).await;
    let mut document = joined(&by_token(&server, &secret).await.unwrap(), "/plan", "guest").await;
    let folder = server.find("/private/team").await.unwrap().id();
    server.rename(folder, server.find("/private").await.unwrap().id(), "crew").await.unwrap();
    server.rename(note, folder, "agenda").await.unwrap();
    run_until(&mut document, "new name", |document| document.path().as_str() == "/agenda").await;
    document.insert(Chars(0), "still here").unwrap();
    document.flush().await.unwrap();
    assert_eq!(server.links(note).await.unwrap()[0].path.as_str(), "/private/crew/agenda");
}

#[tokio::test]
async fn no_secret_is_stored_and_a_link_never_opens_the_next_note_at_its_path() {
    let storage = MemoryStorage::default();
    let server = Server::builder(storage.clone()).start().await.unwrap();
    let (note, secret) = share(&server, None).await;
    assert!(!storage.tokens().unwrap().unwrap().contains(secret.expose()));
    let key =
        NodeKey { path: server.path(note).await.unwrap(), node_type: NewNode::text("").node_type };
    server.shutdown().await.unwrap();

    storage.remove(&key).unwrap();
    let server = Server::builder(storage).start().await.unwrap();
    share(&server, None).await;
    by_token(&server, &secret).await.unwrap_err();
}

#[tokio::test]
async fn tokens_of_a_newer_version_are_left_alone() {
    let storage = MemoryStorage::default();
    let newer = "<infinote-tokens version='2'/>";
    storage.set_tokens(newer).unwrap();
    let server = Server::builder(storage.clone()).start().await.unwrap();
    let refusal = server.create_link(NodeId::ROOT, LinkAccess::Read, None).await.unwrap_err();
    assert!(refusal.is(ErrorCode::BAD_FILE), "{refusal}");
    server.shutdown().await.unwrap();
    assert_eq!(storage.tokens().unwrap().unwrap(), newer);
}

#[tokio::test]
async fn the_frozen_sample_of_version_1_opens() {
    let root = quick_folder();
    copy_tree(&fixture("tokens-1"), root.path());
    let access = infinote_server::Access::default().with_password("sesame");
    let builder = Server::builder(FileStorage::open(root.path()).unwrap()).access(access);
    let server = builder.start().await.unwrap();
    let holder = by_token(&server, &Secret::new("samplelink")).await.unwrap();
    let mut document = holder.open("/plan").await.unwrap();
    assert_eq!(document.buffer().to_string(), "shared");
    assert!(document.join("guest").await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    let guest = by_token(&server, &Secret::new("samplelogin")).await.unwrap();
    guest.find("/team/plan").await.unwrap();
}
