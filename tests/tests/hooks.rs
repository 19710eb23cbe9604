//! What an embedding program's hooks can do, and what they cannot break.

use infinote_client::{Browser, Chars, DocumentEvent, Error, ErrorCode, NewNode, NodeId, NodePath};
use infinote_common::directory::Credentials;
use infinote_server::storage::MemoryStorage;
use infinote_server::{
    Hooks, JoinAttempt, Note, NoteEvent, NoteHandle, RequestAttempt, Server, ServerEvent, TextEvent,
};
use infinote_tests::embedded::{client, joined, run_until_text};
use infinote_tests::raw::Raw;

struct Picky;

impl Hooks for Picky {
    fn allow_join(
        &self,
        &JoinAttempt { note, peer, name, .. }: &JoinAttempt<'_>,
    ) -> Result<(), Error> {
        assert_ne!(name, "bomb", "a hook with a fault");
        match (note.map(NodePath::as_str), peer, name) {
            (Some("/a"), Some(_), "vetoed") => {
                Err(Error::new(ErrorCode::PERMISSION_DENIED, "not you"))
            }
            (_, Some(peer), "whoami") => Err(Error::new(
                ErrorCode::PERMISSION_DENIED,
                peer.account.name().unwrap_or("guest"),
            )),
            _ => Ok(()),
        }
    }

    fn allow_request(&self, attempt: &RequestAttempt<'_>) -> Result<(), Error> {
        let extent = attempt.action.operation().and_then(|operation| operation.extent());
        if let Some(extent) = extent.filter(|extent| extent.deleted.0 * attempt.repeat > 3) {
            let message = format!("{} times {} at {}", attempt.repeat, extent.deleted, extent.at);
            return Err(Error::new(ErrorCode::PERMISSION_DENIED, message));
        }
        let mut edits =
            attempt.action.operation().into_iter().flat_map(|operation| operation.edits());
        match edits.any(|edit| edit.text().to_string().contains("spam")) {
            true => Err(Error::new(
                ErrorCode::PERMISSION_DENIED,
                format!("{} in {}", attempt.user.name(), attempt.note),
            )),
            false => Ok(()),
        }
    }
}

#[tokio::test]
async fn a_hook_vetoes_a_join() {
    let server = Server::builder(MemoryStorage::default()).hooks(Picky).start().await.unwrap();
    let mut document = client(&server).await.open_or_create("/a").await.unwrap();
    assert_eq!(document.join("vetoed").await.unwrap_err().message(), "not you");
    document.join("other").await.unwrap();
    server
        .subscribe(server.find("/a").await.unwrap().id())
        .await
        .unwrap()
        .join("vetoed")
        .await
        .unwrap();
}

#[tokio::test]
async fn a_panic_takes_down_only_its_note_which_comes_back_whole() {
    let server = Server::builder(MemoryStorage::default()).hooks(Picky).start().await.unwrap();
    let client = client(&server).await;
    let (mut hit, mut spared) =
        (joined(&client, "/a", "x").await, joined(&client, "/b", "x").await);
    hit.insert(Chars(0), "kept").unwrap();
    hit.flush().await.unwrap();

    let mut raw = Raw::connect(&server).await;
    let id = raw.find("a").await;
    let opened = raw.subscribe(&id).await;
    raw.send(&opened.group, "<user-join name='bomb' time='' caret='0'/>").await;
    raw.expect("session-close").await;

    spared.take_events();
    for document in [&mut hit, &mut spared] {
        document.insert(Chars(0), "more ").unwrap();
        document.flush().await.unwrap();
    }
    assert!(
        !spared
            .take_events()
            .iter()
            .any(|event| matches!(event, DocumentEvent::Synchronized { .. }))
    );
    run_until_text(&mut hit, "more kept").await;
    assert_eq!(raw.subscribe(&id).await.text, "more kept");
}

#[tokio::test]
async fn a_refused_edit_closes_the_document_with_the_reason_and_the_text() {
    let server = Server::builder(MemoryStorage::default()).hooks(Picky).start().await.unwrap();
    let mut document = joined(&client(&server).await, "/a", "x").await;
    document.insert(Chars(0), "fine").unwrap();
    document.insert(Chars(4), " spam").unwrap();

    assert_eq!(document.flush().await, Err(Error::new(ErrorCode::PERMISSION_DENIED, "x in /a")));
    assert!(
        document
            .take_events()
            .iter()
            .any(|event| matches!(event, DocumentEvent::Unplaced(text) if text == "fine spam"))
    );
    assert_eq!(client(&server).await.open("/a").await.unwrap().buffer(), "fine");
}

#[tokio::test]
async fn hooks_see_the_account_that_a_connection_has_now() {
    let server = Server::builder(MemoryStorage::default()).hooks(Picky).start().await.unwrap();
    let mut events = server.server_events();
    let mut document = client(&server).await.open_or_create("/a").await.unwrap();
    assert_eq!(document.join("whoami").await.unwrap_err().message(), "guest");

    let credentials = Credentials::Password { name: "user-a".into(), password: "secret".into() };
    let (account, _) = server.create_account(credentials).await.unwrap();
    let Some(ServerEvent::Connected { peer, .. }) = events.next().await else {
        panic!("no connection")
    };
    server.switch_account(peer.id, account.id().clone()).await.unwrap();
    assert_eq!(document.join("whoami").await.unwrap_err().message(), "user-a");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_hook_misses_no_edit_of_a_new_note() {
    struct Listener(tokio::sync::mpsc::UnboundedSender<infinote_net::Events<NoteEvent>>);

    impl Hooks for Listener {
        fn note_opened(&self, _: &NoteHandle, note: &Note<'_>) {
            self.0.send(note.events()).unwrap();
        }
    }

    let (sender, mut streams) = tokio::sync::mpsc::unbounded_channel();
    let server =
        Server::builder(MemoryStorage::default()).hooks(Listener(sender)).start().await.unwrap();
    for number in 0..200 {
        let (_, note) = server
            .add_and_subscribe(NodeId::ROOT, NewNode::text(&number.to_string()))
            .await
            .unwrap();
        note.join("x").await.unwrap().insert(Chars(0), "first").await.unwrap();
        let mut events = streams.recv().await.unwrap();
        assert!(
            std::iter::from_fn(|| events.try_next())
                .any(|event| matches!(event, NoteEvent::Text(TextEvent::Edited(..))))
        );
    }
}

#[tokio::test]
async fn a_hook_sees_the_place_size_and_count_of_a_deletion() {
    let server = Server::builder(MemoryStorage::default()).hooks(Picky).start().await.unwrap();
    client(&server).await.create_if_missing("/a", "0123456789").await.unwrap();
    let mut raw = Raw::connect(&server).await;
    let (opened, user) = raw.join("a", "x").await;
    raw.send(
        &opened.group,
        &format!("<request user='{user}' time='' num='3'><delete pos='1' len='2'/></request>"),
    )
    .await;
    assert_eq!(
        raw.expect("invalid-request").await.child("reason").unwrap().text(),
        Ok("3 times 2 at 1")
    );
}
