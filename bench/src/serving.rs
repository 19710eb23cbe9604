//! What a server spends on deliveries and large texts.

use std::time::{Duration, Instant};

use infinote_tests::process::Scratch;
use infinote_tests::raw::Raw;

use crate::measure::{MIB, Server, block_on, compare, cpu, median_by, memory, store_note};

pub fn key_request(user: &str, at: usize) -> String {
    format!("<request user='{user}' time=''><insert-caret pos='{at}'>x</insert-caret></request>")
}

async fn cpu_per_delivery(server: Server, keys: usize, pause: Option<Duration>) -> Duration {
    const READERS: usize = 100;
    let scratch = Scratch::default();
    store_note(&scratch, "note", 1, std::iter::empty());
    let server = server.start(&scratch);
    let mut typist = Raw::connect_to(server.port).await;
    let ((note, user), mut readers) =
        (typist.join("note", "typist").await, tokio::task::JoinSet::new());
    for _ in 0..READERS {
        let mut reader = Raw::connect_to(server.port).await;
        reader.find("note").await;
        reader.subscribe(&note.id).await;
        readers.spawn(async move {
            for at in 0..keys {
                assert_eq!(
                    reader.expect("request").await.children()[0].get::<u32>("pos").unwrap()
                        as usize,
                    at
                );
            }
            reader
        });
    }
    let (before, mut ticks) = (cpu(server.process.id()), pause.map(tokio::time::interval));
    for at in 0..keys {
        if let Some(ticks) = &mut ticks {
            ticks.tick().await;
        }
        typist.send(&note.group, &key_request(&user, at)).await;
    }
    let _connected = readers.join_all().await;
    (cpu(server.process.id()) - before) / (keys * READERS) as u32
}

pub fn fan_out() {
    for (work, keys, pause) in [
        ("a key every 4 ms", 1000, Some(Duration::from_millis(4))),
        ("a burst of 5,000 keys", 5000, None),
    ] {
        let [peer, ours] = Server::BOTH.map(|server| {
            let runs = [(); 3].map(|()| block_on(cpu_per_delivery(server, keys, pause)));
            median_by(runs, Duration::as_secs_f64)
        });
        compare(&format!("Server CPU for a delivery to one of 100 readers, {work}"), peer, ours);
    }
}

/// The time to open `note` on a server that has just started, and that server's peak in MiB.
pub fn open_cold(server: Server, scratch: &Scratch, expected_bytes: usize) -> (Duration, f64) {
    let server = server.start(scratch);
    block_on(async {
        let mut client = Raw::connect_to(server.port).await;
        let (id, start) = (client.find("note").await, Instant::now());
        assert_eq!(client.subscribe(&id).await.text.len(), expected_bytes);
        (start.elapsed(), memory(server.process.id(), "VmHWM") / MIB)
    })
}

pub fn open_large(server: Server, bytes: usize) -> (Duration, f64) {
    let scratch = Scratch::default();
    store_note(&scratch, "note", 2, (0..bytes / 64).map(|run| format!("{run:063}\n")));
    (0..3).map(|_| open_cold(server, &scratch, bytes)).min_by_key(|run| run.0).unwrap()
}

pub fn open() {
    let [peer, ours] = Server::BOTH.map(|server| open_large(server, 10_000_000));
    compare("Open 10 MB with 64-byte author runs", peer.0, ours.0);
    println!(
        "| The server's peak memory for that | {:.0} MiB | {:.0} MiB | {:.2} |",
        peer.1,
        ours.1,
        peer.1 / ours.1
    );
}
