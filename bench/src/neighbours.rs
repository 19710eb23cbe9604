//! Many typists in one document, and a quiet document beside busy ones.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use infinote_client::{Chars, Client, Document};
use infinote_tests::embedded::joined;
use infinote_tests::process::Scratch;
use infinote_tests::raw::Raw;
use infinote_tests::typing::idle;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};

use crate::measure::{Server, block_on, cpu, store_note};
use crate::serving::key_request;

const KEY_PAUSE: Duration = Duration::from_millis(125);
const ONE_WAY: Duration = Duration::from_millis(50);
const KEYS: u32 = 64;

fn delay(
    mut from: impl AsyncRead + Unpin + Send + 'static,
    mut to: impl AsyncWrite + Unpin + Send + 'static,
) {
    let (sender, mut receiver) = tokio::sync::mpsc::unbounded_channel();
    tokio::spawn(async move {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            _ = sender.send((tokio::time::Instant::now() + ONE_WAY, buffer[..length].to_vec()));
        }
    });
    tokio::spawn(async move {
        while let Some((due, bytes)) = receiver.recv().await {
            tokio::time::sleep_until(due).await;
            _ = to.write_all(&bytes).await;
        }
    });
}

async fn distant_typist(port: u16, index: u32) -> Document {
    let (socket, (near, far)) =
        (TcpStream::connect(("127.0.0.1", port)).await.unwrap(), tokio::io::duplex(1 << 16));
    socket.set_nodelay(true).unwrap();
    let ((from_server, to_server), (from_client, to_client)) =
        (socket.into_split(), tokio::io::split(far));
    delay(from_server, to_client);
    delay(from_client, to_server);
    let client = Client::builder("127.0.0.1".parse().unwrap()).connect_over(near).await.unwrap();
    joined(&client, "/note", &format!("user-{index}")).await
}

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

/// The cores that the server used and the probe's delay; nothing unless all converge in good time.
async fn type_in_a_crowd(kind: Server, typists: u32) -> Option<(f64, Duration)> {
    const PROBES: u32 = 300;
    let scratch = Scratch::default();
    store_note(&scratch, "note", 1, std::iter::once("text\n".repeat(2000)));
    let server = kind.start(&scratch);
    let documents = tokio::task::JoinSet::from_iter(
        (0..typists).map(|index| distant_typist(server.port, index)),
    )
    .join_all()
    .await;
    let probe = probe(server.port, "note", PROBES, Duration::from_millis(20));
    let (start, before) = (tokio::time::Instant::now(), cpu(server.process.id()));
    let typing = (0..).zip(documents).map(|(index, mut document)| async move {
        let (mut random, user) = (fastrand::Rng::with_seed(index), document.user().unwrap().id());
        let first = Chars(random.u32(..10_000));
        for key in 0..KEYS {
            let due = start + KEY_PAUSE.mul_f64(f64::from(key) + random.f64());
            idle(&mut document, due - tokio::time::Instant::now()).await;
            let at = if key == 0 { first } else { document.selection(user).unwrap().caret };
            document.insert(at, &random.lowercase().to_string()).unwrap();
        }
        while document.buffer().len() < Chars(10_000 + typists * KEYS + PROBES) {
            document.next_events().await;
        }
        document
    });
    let documents = tokio::time::timeout(
        KEY_PAUSE * KEYS * 2,
        tokio::task::JoinSet::from_iter(typing).join_all(),
    )
    .await
    .ok()?;
    let cores = (cpu(server.process.id()) - before).div_duration_f64(start.elapsed());
    let text = documents[0].buffer().to_string();
    documents
        .iter()
        .all(|document| document.buffer().to_string() == text)
        .then(|| (cores, probe.join().unwrap()))
}

/// A hundred clients need about a core, so on one thread they would fall behind by themselves.
fn typists_runtime() -> Runtime {
    // On Linux this is for the thread alone. Real typists take no CPU from the server.
    let yield_to_the_server = || rustix::process::setpriority_process(None, 19).unwrap();
    Builder::new_multi_thread().on_thread_start(yield_to_the_server).enable_all().build().unwrap()
}

pub fn crowd() {
    let describe = |(cores, delay): (f64, Duration)| format!("{cores:.2} cores, p99 {delay:.1?}");
    let run = |kind, typists| {
        let work = move || typists_runtime().block_on(type_in_a_crowd(kind, typists));
        std::thread::spawn(work).join().ok().flatten()
    };
    let ours = describe(run(Server::Infinote, 100).expect("all converge"));
    let held = [8, 12, 16, 24]
        .into_iter()
        .map_while(|typists| Some((typists, run(Server::Infinoted, typists)?)))
        .last();
    let peer = held.map_or("fewer than 4".into(), |(typists, result)| {
        format!("holds {typists}: {}", describe(result))
    });
    println!(
        "| 100 typists, 8 keys a second each, 100 ms round trip | {peer} | all converge: {ours} | |"
    );
}

pub fn neighbours() {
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
