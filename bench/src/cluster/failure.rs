//! What typists on our real client notice when a server is killed.

use std::time::{Duration, Instant};

use infinote_client::{Chars, Client, DocumentEvent};
use infinote_tests::embedded::joined;
use infinote_tests::process::Signal;
use infinote_tests::typing::idle;
use tokio::task::LocalSet;

use crate::measure::block_on;

const KEY_PAUSE: Duration = Duration::from_millis(20);
const KILL_AFTER: Duration = Duration::from_secs(2);
const LENGTH: Duration = Duration::from_secs(7);

/// Types each key once the last is acknowledged. It gives the longest wait since the kill, and
/// whether the typist had to move.
async fn type_through(port: u16, name: String, begin: Instant) -> (Duration, bool) {
    let client = Client::connect(&format!("127.0.0.1:{port}")).await.unwrap();
    let mut document = joined(&client, "/note", &name).await;
    document.take_events();
    let (mut longest, mut has_moved) = (Duration::ZERO, false);
    while begin.elapsed() < LENGTH {
        let typed_at = Instant::now();
        document.insert(Chars(0), "x").unwrap();
        document.flush().await.unwrap();
        if begin.elapsed() > KILL_AFTER {
            longest = longest.max(typed_at.elapsed());
        }
        let events = idle(&mut document, KEY_PAUSE).await;
        has_moved |= events.iter().any(|event| matches!(event, DocumentEvent::Synchronized { .. }));
    }
    (longest, has_moved)
}

/// The longest waits of those on the other servers, and of its own.
async fn run() -> [Duration; 2] {
    let (mut cluster, _postgres) = super::start();
    let begin = Instant::now();
    let mut typists = Vec::new();
    for number in 0..9 {
        let typing = type_through(cluster.balancer.port, format!("user-{number}"), begin);
        typists.push(tokio::task::spawn_local(typing));
    }
    tokio::time::sleep_until((begin + KILL_AFTER).into()).await;
    cluster.servers[0].process.signal(Signal::KILL);
    let mut longest = [Duration::ZERO; 2];
    for typist in typists {
        let (wait, has_moved) = typist.await.unwrap();
        longest[usize::from(has_moved)] = longest[usize::from(has_moved)].max(wait);
    }
    cluster.servers[0].process.wait();
    assert!(!longest.contains(&Duration::ZERO), "nobody was on the killed server, or on no other");
    longest
}

pub fn kill() {
    let runs = [(); 10].map(|()| block_on(LocalSet::new().run_until(run())));
    let [others, own] = [0, 1].map(|side| runs.iter().map(|run| run[side]).max().unwrap());
    println!(
        "| A server is killed under 9 typists in one note, worst of 10 | the others wait {others:.0?} | its own {own:.0?} |"
    );
}
