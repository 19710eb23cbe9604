//! Histories are streamed.

use infinote_client::{Browser, Chars, Revision, Since};
use infinote_server::Server;
use infinote_server::storage::{FileStorage, conformance};
use infinote_tests::costly::{Guest, store_history};
use infinote_tests::embedded::{client, joined};
use infinote_tests::intercepted::Intercepted;

use crate::guest;

const KEYS: u32 = 40_000;

async fn with_history(root: &std::path::Path) -> Server {
    store_history(root, "n", KEYS);
    Server::builder(FileStorage::open(root).unwrap()).start().await.unwrap()
}

/// It has read the start of its snapshot, and no more. Gives the length announced.
async fn slow_reader(server: &Server, token: u32) -> (Guest, u32) {
    let mut reader = guest(server).await;
    reader.send("InfDirectory", "<enable-extensions names='history'/>").await;
    reader.subscribe("n", &format!("<history token='{token}' since-revision='0'/>")).await.unwrap();
    let count = reader.until("sync-begin").await.unwrap().get("num-messages").unwrap();
    (reader, count)
}

#[tokio::test]
async fn slow_readers_cost_a_page_each_and_get_every_change_whatever_happens_meanwhile() {
    let root = tempfile::tempdir().unwrap();
    let server = with_history(root.path()).await;
    let owner = client(&server).await;
    let mut typist = joined(&owner, "/n", "typist").await;
    typist.insert(Chars(0), "!").unwrap();
    typist.flush().await.unwrap();
    let mut readers = Vec::new();
    for token in 0..20 {
        readers.push(slow_reader(&server, token).await);
    }
    assert!(server.stats().memory_used < 20 * 700_000, "{:?}", server.stats());

    // The journal grows, and moves to the history.
    typist.insert(Chars(0), "?").unwrap();
    typist.flush().await.unwrap();
    owner.save(owner.find("/n").await.unwrap().id()).await.unwrap();

    let (mut reader, announced) = readers.pop().unwrap();
    let mut revisions = Vec::new();
    let mut count = 0;
    loop {
        let element = reader.raw.next().await.unwrap();
        match element.name() {
            "sync-end" => break,
            "change" => revisions.push(element.get::<u32>("rev").unwrap()),
            _ => {}
        }
        assert_eq!(element.attr("source"), None);
        count += 1;
    }
    assert_eq!(count, announced);
    assert!(revisions.into_iter().eq(1..=KEYS + 1));
    assert_eq!(reader.until("request").await.unwrap().children()[0].text(), Ok("?"));
}

#[tokio::test]
async fn a_purge_cancels_a_history_that_is_on_its_way() {
    let root = tempfile::tempdir().unwrap();
    let server = with_history(root.path()).await;
    let (mut reader, _) = slow_reader(&server, 1).await;
    server.purge_history(server.find("/n").await.unwrap().id()).await.unwrap();
    assert_eq!(reader.until("sync-end|sync-cancel").await.unwrap().name(), "sync-cancel");
}

#[tokio::test]
async fn a_storage_without_the_newer_calls_serves_histories_and_removes_for_good() {
    conformance::run(|| Intercepted::new(|_, _| Ok(()))).unwrap();
    let server = Server::builder(Intercepted::new(|_, _| Ok(()))).start().await.unwrap();
    let owner = client(&server).await;
    let mut typist = joined(&owner, "/n", "typist").await;
    for _ in 0..10 {
        typist.insert(Chars(0), &"x".repeat(100_000)).unwrap();
    }
    typist.flush().await.unwrap();
    let past = client(&server).await.history("/n", Since::Revision(Revision(3))).await.unwrap();
    assert!(past.history.changes.iter().map(|change| change.revision.0).eq(4..=10));

    owner.remove(owner.find("/n").await.unwrap().id()).await.unwrap();
    assert_eq!(owner.trash().await.unwrap(), []);
}
