//! One editor's work: typing, and coming back from a long time offline.

use std::time::{Duration, Instant};

use diamond_types::list::ListCRDT;
use infinote_client::{Client, Document, DocumentEvent, DocumentStatus};
use infinote_common::Timestamp;
use infinote_common::session::{Session, SessionCore, SessionType};
use infinote_tests::embedded::{joined, run_until};
use infinote_tests::peers::corpus;
use infinote_tests::process::Scratch;
use infinote_tests::relay::Relay;
use infinote_tests::traces::{Patch, Trace};
use infinote_text::{Chars, Rope, TextSession};

use crate::measure::{MIB, Server, best_of, block_on, compare, memory};

pub fn traces() {
    for name in ["seph-blog1", "sveltecomponent", "rustcode"] {
        let trace = Trace::read(&corpus(&format!("traces/{name}.json.gz")));
        let patches: Vec<&Patch> =
            trace.transactions.iter().flat_map(|transaction| &transaction.patches).collect();
        let (peer, list) = best_of(15, || {
            let mut list = ListCRDT::new();
            let agent = list.get_or_create_agent_id("typist");
            for Patch { at, deleted, inserted } in &patches {
                if *deleted > 0 {
                    list.delete_without_content(agent, *at as usize..(at + deleted) as usize);
                }
                if !inserted.is_empty() {
                    list.insert(agent, *at as usize, inserted);
                }
            }
            list
        });
        let (ours, session) = best_of(15, || {
            let (mut session, now) =
                (TextSession::new(SessionCore::running(), Rope::new()), Timestamp::default());
            // Neither side writes messages.
            session.core_mut().set_audience(false);
            let user = session.join_local("typist", now).unwrap();
            for Patch { at, deleted, inserted } in &patches {
                if *deleted > 0 {
                    session.delete(user, Chars(*at)..Chars(at + deleted), now).unwrap();
                }
                if !inserted.is_empty() {
                    session.insert(user, Chars(*at), inserted, now).unwrap();
                }
                while session.poll_event().is_some() {}
            }
            session
        });
        assert!(
            list.branch.content().to_string() == trace.end
                && session.buffer().to_string() == trace.end
        );
        compare(&format!("Type `{name}`, beside diamond-types"), peer, ours);
    }
}

/// Runs of typing and of backspace, at random places.
fn type_keys(document: &mut Document, keys: u32, seed: u64) {
    let (mut random, mut at) = (fastrand::Rng::with_seed(seed), 0);
    for _ in 0..keys {
        if random.u8(..20) == 0 {
            at = random.u32(..=document.buffer().len().0);
        }
        if at > 0 && random.u8(..10) == 0 {
            at -= 1;
            document.delete(Chars(at)..Chars(at + 1)).unwrap();
        } else {
            document.insert(Chars(at), &random.lowercase().to_string()).unwrap();
            at += 1;
        }
    }
}

/// The time from reconnecting until the merged text is on the server's disk.
pub async fn merge_offline(port: u16, keys: u32) -> Duration {
    let (relay, path) = (Relay::new(port, Duration::ZERO), format!("/merge-{keys}"));
    let connect = async |port| {
        Client::builder(format!("127.0.0.1:{port}").parse().unwrap())
            .longest_pause(Duration::from_millis(1))
            .connect()
            .await
            .unwrap()
    };
    let mut online = joined(&connect(port).await, &path, "online").await;
    online.insert(Chars(0), &"common text\n".repeat(1000)).unwrap();
    online.flush().await.unwrap();
    let mut offline = joined(&connect(relay.port).await, &path, "offline").await;
    relay.swallow(true);
    type_keys(&mut offline, keys, 1);
    type_keys(&mut online, keys, 2);
    online.flush().await.unwrap();
    relay.cut();
    relay.swallow(false);
    run_until(&mut offline, "the cut", |document| document.status() == DocumentStatus::Offline)
        .await;
    let start = Instant::now();
    offline.flush().await.unwrap();
    let time = start.elapsed();
    assert!(
        offline
            .take_events()
            .iter()
            .any(|event| matches!(event, DocumentEvent::Synchronized { exact: true, .. }))
    );
    let text = offline.buffer().to_string();
    run_until(&mut online, "the merge", |document| document.buffer().to_string() == text).await;
    time
}

pub fn merge() {
    let scratch = Scratch::default();
    let server = Server::Infinote.start(&scratch);
    let time = block_on(merge_offline(server.port, 5000));
    let [clients, server] =
        [std::process::id(), server.process.id()].map(|process| memory(process, "VmHWM") / MIB);
    let (peer, ours, _) =
        crate::replay::both(&scratch.write("record.xml", crate::growth::two_sided_record(100)), 1);
    compare("Merge 100 edits with 100, from a record", peer, ours);
    println!(
        "| Merge 5,000 offline edits with 5,000, until saved | | {time:.2?}; clients {clients:.0} MiB, server {server:.0} MiB | |"
    );
}
