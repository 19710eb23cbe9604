//! A quiet document beside busy ones.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use infinote_tests::process::Scratch;
use infinote_tests::raw::Raw;

use crate::measure::{Server, block_on, cpu, store_note};
use crate::serving::key_request;

/// Counts the inserts that arrive, by user, until one of `until` comes.
async fn count_inserts(client: &mut Raw, seen: &mut BTreeMap<u32, u32>, until: Option<u32>) {
    loop {
        // A server that has fallen behind is ended under the probe.
        let Some(request) = client.next().await else { return std::future::pending().await };
        if request.children().first().is_some_and(|action| action.name().starts_with("insert")) {
            let user = request.get("user").unwrap();
            *seen.entry(user).or_default() += 1;
            if until == Some(user) {
                return;
            }
        }
    }
}

/// The 99th percentile of the time from a key of one nearby socket to another. They have a thread of
/// their own and transform nothing, so that the time is the server's.
fn probe(
    port: u16,
    name: &'static str,
    keys: u32,
    pause: Duration,
) -> std::thread::JoinHandle<Duration> {
    let (ready, is_ready) = std::sync::mpsc::channel();
    let work = async move {
        let (mut typist, mut reader) = (Raw::connect_to(port).await, Raw::connect_to(port).await);
        let ((note, user), mut times) = (typist.join(name, "probe").await, Vec::new());
        reader.find(name).await;
        reader.subscribe(&note.id).await;
        ready.send(()).unwrap();
        for _ in 0..keys {
            let (mut seen, mut ignored) = (BTreeMap::new(), BTreeMap::new());
            let listen = async {
                tokio::join!(
                    count_inserts(&mut typist, &mut seen, None),
                    count_inserts(&mut reader, &mut ignored, None)
                )
            };
            _ = tokio::time::timeout(pause, listen).await;
            let time: Vec<String> =
                seen.iter().map(|(user, count)| format!("{user}:{count}")).collect();
            let key =
                key_request(&user, 0).replace("time=''", &format!("time='{}'", time.join(";")));
            let start = Instant::now();
            typist.send(&note.group, &key).await;
            count_inserts(&mut reader, &mut ignored, user.parse().ok()).await;
            times.push(start.elapsed());
        }
        times.sort();
        times[times.len() * 99 / 100]
    };
    let thread = std::thread::spawn(move || block_on(work));
    is_ready.recv().unwrap();
    thread
}

pub fn run() {
    let scratch = Scratch::default();
    ["a", "b", "quiet"]
        .into_iter()
        .for_each(|name| store_note(&scratch, name, 1, std::iter::empty()));
    let server = Server::Infinote.start(&scratch);
    let (start, before, probe) = (
        Instant::now(),
        cpu(server.process.id()),
        probe(server.port, "quiet", 300, Duration::from_millis(5)),
    );
    let flood = async |name| {
        let mut typist = Raw::connect_to(server.port).await;
        let (note, user) = typist.join(name, "flood").await;
        let keys = key_request(&user, 0).repeat(1000);
        while !probe.is_finished() {
            typist.send(&note.group, &keys).await;
        }
    };
    block_on(async { tokio::join!(flood("a"), flood("b")) });
    let cores = (cpu(server.process.id()) - before).div_duration_f64(start.elapsed());
    println!(
        "| A quiet document beside two that are flooded | | p99 {:.1?}; the server uses {cores:.2} cores | |",
        probe.join().unwrap()
    );
}
