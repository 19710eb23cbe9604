//! SIGKILL under typing.

use std::collections::BTreeSet;
use std::time::Duration;

use infinote_client::{Browser, DocumentStatus};
use infinote_common::NodeType;
use infinote_server::proxy::SessionProxy;
use infinote_server::storage::{FileStorage, NodeKey, Storage};
use infinote_server::{HostedType, Limits};
use infinote_tests::embedded::{joined, run_until};
use infinote_tests::process::{Scratch, Signal, free_port};
use infinote_tests::scale;
use infinote_tests::typing::{Marker, assert_all_marks_land};

use crate::{client, serve};

fn stored_text(scratch: &Scratch) -> String {
    let stored = FileStorage::inspect(scratch.path("root"))
        .load(&NodeKey { path: "/note".parse().unwrap(), node_type: NodeType::TEXT });
    SessionProxy::load(&HostedType::text(), &stored.unwrap(), Limits::default())
        .unwrap()
        .text()
        .unwrap()
        .buffer()
        .to_string()
}

#[tokio::test(flavor = "multi_thread")]
async fn no_edit_that_was_acknowledged_or_seen_is_lost_and_none_is_doubled() {
    let (scratch, port, mut random) =
        (Scratch::default(), free_port().to_string(), fastrand::Rng::with_seed(7));
    let start = || serve(&scratch, &["--port", &port]);
    let (mut server, mut markers) = (start(), Vec::new());
    for number in 0..2 {
        let eager = infinote_client::Client::builder(server.url("/").parse().unwrap())
            .longest_pause(Duration::from_millis(50));
        markers.push(Marker::new(
            joined(&eager.connect().await.unwrap(), "/note", &format!("user-{number}")).await,
            number,
        ));
    }
    for round in 0..scale(12, 200) {
        // Every other round has snapshots all the time, so that kills hit them too.
        let saver = client(&server).await;
        let (note, id) =
            (saver.open("/note").await.unwrap(), saver.find("/note").await.unwrap().id());
        let saving = tokio::spawn(async move {
            let _open = note;
            while round % 2 == 0 && saver.save(id).await.is_ok() {}
        });
        let mut must_survive = BTreeSet::new();
        for _ in 0..random.usize(1..40) {
            let marker = &mut markers[random.usize(..2)];
            marker.press(Duration::from_micros(random.u64(..1500))).await;
            if random.u8(..15) == 0 {
                marker.document.flush().await.unwrap();
                must_survive.extend(marker.typed.iter().copied());
            }
        }
        server.process.stop(Signal::KILL);
        saving.abort();
        for marker in &mut markers {
            run_until(&mut marker.document, "outage", |document| {
                document.status() == DocumentStatus::Offline
            })
            .await;
            let own: BTreeSet<char> = marker.typed.iter().copied().collect();
            must_survive.extend(
                marker.document.buffer().to_string().chars().filter(|seen| !own.contains(seen)),
            );
            marker.press(Duration::ZERO).await;
        }
        let text = stored_text(&scratch);
        let stored: BTreeSet<char> = text.chars().collect();
        assert!(
            must_survive.is_subset(&stored) && stored.len() == text.chars().count(),
            "round {round}"
        );

        server = start();
        for marker in &mut markers {
            run_until(&mut marker.document, "return", |document| {
                document.status() != DocumentStatus::Offline
            })
            .await;
        }
    }
    assert_all_marks_land(&mut markers).await;
}
