//! Stored data: the back ends, old files, damage, and a disk that fails.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use infinote_client::{Browser, Chars, DocumentEvent, DocumentStatus, ErrorCode, NewNode, NodeId};
use infinote_common::Revision;
use infinote_common::directory::Since;
use infinote_server::storage::*;
use infinote_server::{Saving, Server};
use infinote_tests::embedded::{builder, client, joined, run_until, run_until_text};
use infinote_tests::intercepted::Intercepted;
use infinote_tests::raw::Raw;
use infinote_tests::{copy_tree, eventually, fixture};

#[test]
fn both_back_ends_conform() {
    conformance::run(MemoryStorage::default).unwrap();
    let (folder, mut count) = (tempfile::tempdir().unwrap(), 0..);
    conformance::run(|| {
        FileStorage::open(folder.path().join(count.next().unwrap().to_string())).unwrap()
    })
    .unwrap();
}

async fn start(root: &Path) -> Server {
    let mut saving = Saving::default();
    saving.history_retention = None;
    Server::builder(FileStorage::open(root).unwrap()).saving(saving).start().await.unwrap()
}

/// A root that version 1 of the journal, the history and the accounts left when it was killed.
fn version_1() -> tempfile::TempDir {
    let root = tempfile::tempdir().unwrap();
    copy_tree(&fixture("format-1"), root.path());
    root
}

const JOURNAL: &str = "note.InfText.infinote-journal";

#[tokio::test]
async fn version_1_opens_whole() {
    let root = version_1();
    let server = start(root.path()).await;
    let client = builder(&server).password("admin", "secret").connect().await.unwrap();
    assert_eq!(client.account().name(), Some("admin"));
    let found = client.history("/note", Since::Revision(Revision(0))).await.unwrap();
    let texts = [0, 1, 2, 3].map(|revision| {
        found.history.text_at(Revision(revision), &found.text).unwrap().to_string()
    });
    assert_eq!(texts, ["one\n", "one\ntwo \\ é\n", "two \\ é\n", "two \\ é\nthree\n"]);
    assert!(
        found
            .text
            .author_runs()
            .map(|run| found.users.get(run.author).unwrap().name())
            .eq(["user-a", "user-b"])
    );
}

#[tokio::test]
async fn a_torn_tail_is_cut_and_other_damage_is_named_and_left_alone() {
    let root = version_1();
    let (file, key) = (
        root.path().join(JOURNAL),
        NodeKey { path: "/note".parse().unwrap(), node_type: infinote_common::NodeType::TEXT },
    );
    let whole = fs::read_to_string(&file).unwrap();
    fs::write(&file, format!("{whole}0badc0de R <cha")).unwrap();
    assert!(
        FileStorage::open(root.path()).unwrap().load(&key).unwrap().warnings[0]
            .contains("torn write; 15 bytes")
    );
    assert_eq!(fs::read_to_string(&file).unwrap(), whole);

    for (damaged, cause) in [
        (whole.replace("user-b", "user-x"), "checksum"),
        (whole.replace("journal 1", "journal 2"), "version, 2"),
    ] {
        fs::write(&file, &damaged).unwrap();
        let server = start(root.path()).await;
        let error = client(&server).await.open("/note").await.unwrap_err();
        assert!(
            error.is(ErrorCode::BAD_FILE)
                && error.message().contains(JOURNAL)
                && error.message().contains(cause),
            "{error}"
        );
        server.shutdown().await.unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), damaged);
    }
}

#[tokio::test]
async fn a_second_server_is_refused_and_no_folder_takes_the_place_of_a_file() {
    let root = version_1();
    let server = start(root.path()).await;
    assert!(matches!(FileStorage::open(root.path()), Err(StorageError::Locked(_))));
    for name in [
        "accounts.xml",
        "global-acl.xml",
        "x.xml.acl",
        "x.InfText.infinote-journal",
        "note.InfText",
    ] {
        assert!(server.add(NodeId::ROOT, NewNode::folder(name)).await.is_err(), "{name}");
    }
    server.shutdown().await.unwrap();
    FileStorage::open(root.path()).unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_idle_note_is_written_unloaded_and_its_old_history_dropped() {
    let (root, mut saving) = (version_1(), Saving::default());
    saving.history_retention = Some(Duration::ZERO);
    saving.unload_after = Duration::from_secs(5);
    let server = Server::builder(FileStorage::open(root.path()).unwrap())
        .saving(saving)
        .start()
        .await
        .unwrap();
    let client = client(&server).await;
    drop(client.open("/note").await.unwrap());
    eventually("the unloading", async || server.stats().open_notes == 0).await;
    assert!(fs::read_to_string(root.path().join("note.InfText")).unwrap().contains("three"));
    assert!(
        !fs::read_to_string(root.path().join("note.InfText.infinote-history"))
            .unwrap()
            .contains("one")
    );
    assert_eq!(
        client.history("/note", Since::Revision(Revision(0))).await.unwrap().history.oldest(),
        Revision(3)
    );
}

/// Appends and snapshots fail while the first switch is on, and syncs and snapshots while the second is.
fn failing(switches: Arc<[AtomicBool; 2]>) -> Intercepted {
    Intercepted::new(move |call, _| {
        let is_on = |switch: usize| switches[switch].load(Ordering::SeqCst);
        let fails = match call {
            "append" => is_on(0),
            "sync" => is_on(1),
            "snapshot" => is_on(0) || is_on(1),
            _ => false,
        };
        let full = StorageError::Failed { place: "disk".into(), cause: "no space left".into() };
        if fails { Err(full) } else { Ok(()) }
    })
}

#[tokio::test(start_paused = true)]
async fn a_failing_disk_stops_the_acknowledgements_tells_the_clients_and_loses_nothing() {
    for switch in [0, 1] {
        let switches = Arc::<[AtomicBool; 2]>::default();
        let storage = failing(switches.clone());
        let server = Server::builder(storage.clone()).start().await.unwrap();
        let mut writer = joined(&client(&server).await, "/n", "a").await;
        writer.insert(Chars(0), "before").unwrap();
        writer.flush().await.unwrap();
        let mut plain = Raw::connect(&server).await;
        plain.join("n", "b").await;

        switches[switch].store(true, Ordering::SeqCst);
        writer.insert(Chars(6), ", during").unwrap();
        let events =
            run_until(&mut writer, "notice", |writer| writer.status() == DocumentStatus::Offline)
                .await;
        assert!(events.iter().any(|event| matches!(event, DocumentEvent::Mismatch(why) if why.message().contains("no space left"))));
        plain.expect("session-close").await;
        assert_eq!(plain.skipped.iter().any(|message| message.name() == "request"), switch == 1);
        assert!(
            writer.flush().await.unwrap_err().is(ErrorCode::TIMED_OUT)
                && server.stats().failing_notes == 1
        );

        switches[switch].store(false, Ordering::SeqCst);
        writer.flush().await.unwrap();
        assert!(
            writer
                .take_events()
                .iter()
                .any(|event| matches!(event, DocumentEvent::Synchronized { exact: true, .. }))
        );
        let restarted = Server::builder(storage.inner).start().await.unwrap();
        run_until_text(&mut client(&restarted).await.open("/n").await.unwrap(), "before, during")
            .await;
    }
}
