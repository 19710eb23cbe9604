//! What an embedding program's hooks can do, and what they cannot break.

use infinote_client::{Browser, Chars, Error, ErrorCode};
use infinote_common::NodePath;
use infinote_server::storage::MemoryStorage;
use infinote_server::{Hooks, Peer, Server};
use infinote_tests::embedded::{client, joined, run_until_text};
use infinote_tests::raw::Raw;

struct Picky;

impl Hooks for Picky {
    fn allow_join(
        &self,
        note: Option<&NodePath>,
        peer: Option<&Peer>,
        name: &str,
    ) -> Result<(), Error> {
        assert_ne!(name, "bomb", "a hook with a fault");
        match (note.map(NodePath::as_str), peer, name) {
            (Some("/a"), Some(_), "vetoed") => {
                Err(Error::new(ErrorCode::PERMISSION_DENIED, "not you"))
            }
            _ => Ok(()),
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
            .any(|event| matches!(event, infinote_client::DocumentEvent::Synchronized { .. }))
    );
    run_until_text(&mut hit, "more kept").await;
    assert_eq!(raw.subscribe(&id).await.text, "more kept");
}
