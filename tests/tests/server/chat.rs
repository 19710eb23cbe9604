//! The server's chat.

use std::path::Path;

use infinote_client::{Browser, NewNode, NodeId};
use infinote_common::xml::Element;
use infinote_server::storage::FileStorage;
use infinote_server::{Saving, Server};
use infinote_tests::costly::Guest;
use infinote_tests::embedded::server;
use infinote_tests::raw::xml;
use infinote_tests::{copy_tree, eventually, fixture};

use crate::{guest, make_private};

/// Joins the chat. Gives the user's id, and the lines of the snapshot as `name: text`.
async fn join_chat(guest: &mut Guest, name: &str) -> (String, Vec<String>) {
    guest.raw.ask("<subscribe-chat />").await.unwrap();
    guest.send("InfDirectory", "<subscribe-ack/>").await;
    guest.raw.skipped.clear();
    guest.raw.expect("sync-end").await;
    let mut lines = Vec::new();
    for line in guest.raw.skipped.iter().filter(|line| line.text() != Ok("")) {
        let user =
            guest.raw.skipped.iter().find(|user| user.attr("id") == line.attr("user")).unwrap();
        lines.push(format!("{}: {}", user.attr("name").unwrap(), line.text().unwrap()));
    }
    guest.send("InfChat", &format!("<sync-ack/><user-join seq='0' name='{name}'/>")).await;
    (guest.until("user-join|user-rejoin").await.unwrap().get("id").unwrap(), lines)
}

#[tokio::test]
async fn only_checked_fields_are_passed_on() {
    let server = server().await;
    let mut listener = guest(&server).await;
    join_chat(&mut listener, "listener").await;
    let mut speaker = guest(&server).await;
    let (id, _) = join_chat(&mut speaker, "speaker").await;
    let junk = "j".repeat(11_000_000);
    speaker
        .send(
            "InfChat",
            &format!("<message user='{id}' junk='{junk}' type='emote'>waves<junk/></message>"),
        )
        .await;
    speaker
        .send("InfChat", &format!("<user-status-change id='{id}' status='inactive' junk='j'/>"))
        .await;
    let line = listener.until("message").await.unwrap();
    assert_eq!(xml(&line), format!("<message type=\"emote\" user=\"{id}\">waves</message>"));
    let status = listener.until("user-status-change").await.unwrap();
    assert_eq!(xml(&status), format!("<user-status-change id=\"{id}\" status=\"inactive\"/>"));
}

#[tokio::test]
async fn who_cannot_follow_a_rename_is_told_the_new_name_and_nobody_else() {
    let server = server().await;
    let folder = server.ensure_folder("/team").await.unwrap().id();
    let private = server.ensure_folder("/private").await.unwrap().id();
    make_private(&server, private, &[]).await;
    let note = server.add(folder, NewNode::text("plan")).await.unwrap().id();
    let mut gobby = guest(&server).await;
    join_chat(&mut gobby, "gobby").await;
    let mut other = guest(&server).await;
    join_chat(&mut other, "other").await;

    let text = |line: Element| line.text().unwrap().to_owned();
    gobby.raw.subscribe(&note.to_string()).await;
    server.rename(folder, NodeId::ROOT, "crew").await.unwrap();
    gobby.until("session-close").await.unwrap();
    assert_eq!(gobby.until("user-join").await.unwrap().attr("name"), Some("(server)"));
    assert_eq!(
        text(gobby.until("message").await.unwrap()),
        "/team/plan has been renamed to /crew/plan. Open it there to go on."
    );

    gobby.raw.subscribe(&note.to_string()).await;
    server.rename(note, private, "secret").await.unwrap();
    assert_eq!(
        text(gobby.until("message|user-join").await.unwrap()),
        "/crew/plan has been moved to a folder that you may not open."
    );

    other.send("InfChat", "<user-join seq='1' name='(server)'/>").await;
    assert_eq!(
        other.until("message|user-join|request-failed").await.unwrap().name(),
        "request-failed"
    );
}

async fn start(root: &Path, change: impl FnOnce(&mut Saving)) -> Server {
    let mut saving = Saving::default();
    change(&mut saving);
    Server::builder(FileStorage::open(root).unwrap()).saving(saving).start().await.unwrap()
}

#[tokio::test]
async fn the_chat_survives_a_restart_unless_that_is_switched_off() {
    let root = tempfile::tempdir().unwrap();
    let file = root.path().join(".infinote-chat");
    let server = start(root.path(), |_| {}).await;
    let mut ada = guest(&server).await;
    let (id, _) = join_chat(&mut ada, "ada").await;
    let mut bob = guest(&server).await;
    join_chat(&mut bob, "bob").await;
    ada.send("InfChat", &format!("<message user='{id}'>a &lt; b</message>")).await;
    // A crash would keep this one.
    eventually("the file", async || {
        std::fs::read_to_string(&file).is_ok_and(|file| file.contains("a &lt; b"))
    })
    .await;
    ada.send("InfChat", &format!("<message user='{id}'>last words</message>")).await;
    while bob.until("message").await.unwrap().text() != Ok("last words") {}
    server.shutdown().await.unwrap();

    let server = start(root.path(), |_| {}).await;
    let (again, lines) = join_chat(&mut guest(&server).await, "ada").await;
    assert_eq!((again, lines), (id, vec!["ada: a < b".into(), "ada: last words".into()]));
    server.shutdown().await.unwrap();

    let server = start(root.path(), |saving| saving.keep_chat = false).await;
    assert_eq!(join_chat(&mut guest(&server).await, "ada").await.1, [""; 0]);
    server.shutdown().await.unwrap();
    assert!(!file.exists());
}

#[tokio::test]
async fn version_1_opens_and_a_newer_one_is_left_alone() {
    let root = tempfile::tempdir().unwrap();
    copy_tree(&fixture("trash-and-chat-1"), root.path());
    let server = start(root.path(), |saving| saving.history_retention = None).await;
    assert_eq!(join_chat(&mut guest(&server).await, "bob").await.1, ["ada: Shall we start?"]);
    server.shutdown().await.unwrap();

    let file = root.path().join(".infinote-chat");
    std::fs::write(&file, "<infinote-chat version='2'/>").unwrap();
    let server = start(root.path(), |_| {}).await;
    assert_eq!(join_chat(&mut guest(&server).await, "bob").await.1, [""; 0]);
    server.shutdown().await.unwrap();
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "<infinote-chat version='2'/>");
}
