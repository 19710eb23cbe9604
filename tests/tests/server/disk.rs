//! The caps on the disk.

use std::path::Path;

use infinote_client::{Browser, Chars, ErrorCode, Revision, Since};
use infinote_server::storage::FileStorage;
use infinote_server::{Limits, Server};
use infinote_tests::embedded::{client, joined};
use infinote_tests::intercepted::Intercepted;

use crate::text_of;

async fn start(root: &Path, change: impl FnOnce(&mut Limits)) -> Server {
    let mut limits = Limits::default();
    change(&mut limits);
    Server::builder(FileStorage::open(root).unwrap()).limits(limits).start().await.unwrap()
}

fn size(root: &Path) -> u64 {
    std::fs::read_dir(root).unwrap().map(|file| file.unwrap().metadata().unwrap().len()).sum()
}

#[tokio::test]
async fn a_full_root_refuses_more_but_keeps_typing_and_frees_what_is_purged() {
    const CAP: u64 = 1_000_000;
    let root = tempfile::tempdir().unwrap();
    let mut server = start(root.path(), |limits| limits.root_bytes = Some(CAP)).await;
    let text = "t".repeat(100_000);
    let mut count = 0;
    for _ in 0..2 {
        let user = client(&server).await;
        let error = loop {
            match user.create_if_missing(&format!("/{count}"), &text).await {
                Ok(_) => count += 1,
                Err(error) => break error,
            }
        };
        assert!(
            error.is(ErrorCode::LIMIT_EXCEEDED) && error.message().contains("empty the trash"),
            "{error}"
        );
        assert!(count == 8 && size(root.path()) < CAP, "{count}");
        // A restart forgets nothing.
        server.shutdown().await.unwrap();
        server = start(root.path(), |limits| limits.root_bytes = Some(CAP)).await;
    }
    let user = client(&server).await;
    let mut note = joined(&user, "/0", "ada").await;
    note.insert(Chars(0), "a key").unwrap();
    note.flush().await.unwrap();
    note.insert(Chars(0), &text).unwrap();
    assert!(note.flush().await.unwrap_err().is(ErrorCode::LIMIT_EXCEEDED));
    assert_eq!(text_of(&server, "/0").await.len(), 100_005);

    user.remove(user.find("/1").await.unwrap().id()).await.unwrap();
    assert!(user.create_if_missing("/new", &text).await.is_err());
    user.purge_trash_entry(user.trash().await.unwrap()[0].id).await.unwrap();
    infinote_tests::eventually("room", async || {
        user.create_if_missing("/new", &text).await.is_ok()
    })
    .await;
}

#[tokio::test]
async fn a_history_is_kept_within_its_cap_by_dropping_the_oldest_changes() {
    let root = tempfile::tempdir().unwrap();
    let server = start(root.path(), |limits| limits.stored_history_bytes = Some(100_000)).await;
    let mut note = joined(&client(&server).await, "/n", "ada").await;
    for _ in 0..50 {
        note.insert(Chars(0), &"x".repeat(10_000)).unwrap();
        note.delete(Chars(0)..Chars(10_000)).unwrap();
        note.flush().await.unwrap();
    }
    server.save(server.find("/n").await.unwrap().id()).await.unwrap();
    assert!(size(root.path()) < 101_000);
    let past =
        client(&server).await.history("/n", Since::Revision(Revision(0))).await.unwrap().history;
    assert!(
        past.revision == Revision(100) && (90..=94).contains(&past.oldest().0),
        "{}",
        past.oldest()
    );
}

#[tokio::test]
async fn a_cap_that_cannot_be_kept_is_refused() {
    let mut limits = Limits::default();
    limits.root_bytes = Some(1 << 30);
    let started = Server::builder(Intercepted::new(|_, _| Ok(()))).limits(limits).start().await;
    assert!(started.unwrap_err().is(ErrorCode::UNSUPPORTED));
}
