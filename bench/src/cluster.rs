//! Three servers on PostgreSQL, all on this machine, and ShareDB on the same.

mod failure;
mod throughput;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use infinote_client::{Browser, Client, NewNode, NodeId, Rope};
use infinote_tests::peers::cluster::Cluster;
use infinote_tests::peers::postgres::Postgres;
use infinote_tests::raw::Raw;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until, timeout};

pub use self::failure::kill;
pub use self::throughput::most_edits;
use crate::crowd::speech::{Kind, LINE, Speech};
use crate::crowd::streams::Stream;
use crate::measure::{ONE_ADDRESS, block_on, cpu, median_by, program};

/// Each note starts with so many characters, and is typed into in the middle.
const TEXT_CHARS: usize = 1000;
const WARM_UP: Duration = Duration::from_secs(3);

fn start() -> (Cluster, Postgres) {
    let postgres = Postgres::start();
    let url = postgres.url(&postgres.create_database());
    let flags = ["--security-policy=no-tls", ONE_ADDRESS];
    (Cluster::start(program().to_str().unwrap(), &url, &flags), postgres)
}

fn first_text() -> String {
    LINE.repeat(TEXT_CHARS / LINE.len())
}

/// Makes the notes `/0`, `/1` and so on, and gives each one's id on each server.
async fn make_notes(cluster: &Cluster, count: usize) -> Vec<Vec<String>> {
    let maker = Client::connect(&cluster.servers[0].url("/")).await.unwrap();
    for number in 0..count {
        let note = NewNode::text(&number.to_string()).with_content(Rope::from(&*first_text()));
        maker.add(NodeId::ROOT, note).await.unwrap();
    }
    let mut ids = vec![Vec::new(); count];
    for server in &cluster.servers {
        let client = Client::connect(&server.url("/")).await.unwrap();
        let mut nodes = client.explore(NodeId::ROOT).await.unwrap();
        nodes.sort_by_key(|node| node.name().parse::<usize>().unwrap());
        for (of_note, node) in ids.iter_mut().zip(nodes) {
            of_note.push(node.id().to_string());
        }
    }
    ids
}

async fn open(port: u16, id: &str, name: Option<&str>) -> (Speech, Stream) {
    Speech::infinote_in(Raw::connect_to(port).await, id, Kind::Compact, name.map(String::from))
        .await
}

#[derive(Clone, Copy)]
struct Latency {
    median: Duration,
    p99: Duration,
    cores: f64,
}

/// Each note has a typist on one server and a reader on the next. Each key is timed.
async fn latency(notes: usize, pause: Duration, length: Duration) -> Latency {
    let (cluster, _postgres) = start();
    let ids = make_notes(&cluster, notes).await;
    let mut pairs = Vec::new();
    for (note, ids) in ids.iter().enumerate() {
        let (here, there) = (note % 3, (note + 1) % 3);
        let typist = open(cluster.servers[here].port, &ids[here], Some("typist")).await;
        pairs.push((typist, open(cluster.servers[there].port, &ids[there], None).await.1));
    }
    let begin = Instant::now();
    let keys = (WARM_UP + length).div_duration_f64(pause) as usize;
    let mut readers = JoinSet::new();
    for (note, ((speech, stream), reader)) in pairs.into_iter().enumerate() {
        // One key in each interval, at a random moment of it.
        let mut random = fastrand::Rng::with_seed(note as u64);
        let due: Vec<Instant> =
            (0..keys).map(|key| begin + pause.mul_f64(key as f64 + random.f64())).collect();
        let sent = Arc::new(Mutex::new(Vec::new()));
        tokio::spawn(type_on_schedule(speech, stream, due, sent.clone()));
        readers.spawn(time_keys(reader, keys, sent, begin + WARM_UP));
    }
    let servers_cpu =
        || cluster.servers.iter().map(|server| cpu(server.process.id())).sum::<Duration>();
    sleep(WARM_UP).await;
    let before = servers_cpu();
    sleep(length).await;
    let cores = (servers_cpu() - before).div_duration_f64(length);
    let all =
        timeout(Duration::from_secs(10), readers.join_all()).await.expect("every key arrives");
    let mut delays = all.concat();
    delays.sort();
    Latency { median: delays[delays.len() / 2], p99: delays[delays.len() * 99 / 100], cores }
}

type Sent = Arc<Mutex<Vec<Instant>>>;

async fn type_on_schedule(mut speech: Speech, mut stream: Stream, due: Vec<Instant>, sent: Sent) {
    let mut unheard = Vec::with_capacity(1024);
    for due in due {
        sleep_until(due.into()).await;
        // What has come meanwhile, without waiting.
        let reading = std::pin::pin!(stream.read_buf(&mut unheard));
        _ = reading.poll(&mut std::task::Context::from_waker(std::task::Waker::noop()));
        let used = speech.hear(&unheard);
        unheard.drain(..used);
        unheard.reserve(1024);
        sent.lock().unwrap().push(Instant::now());
        stream.write_all(&speech.say(TEXT_CHARS / 2, '~')).await.unwrap();
    }
    std::future::pending().await
}

/// The delay of each key that was sent from `counted_from` on.
async fn time_keys(
    mut stream: Stream,
    keys: usize,
    sent: Sent,
    counted_from: Instant,
) -> Vec<Duration> {
    let mut delays = Vec::new();
    let mut arrived = 0;
    let mut buffer = [0; 1024];
    while arrived < keys {
        let length = stream.read(&mut buffer).await.unwrap();
        assert!(length > 0, "a reader has been dropped");
        for _ in memchr::memchr_iter(b'~', &buffer[..length]) {
            let sent_at = sent.lock().unwrap()[arrived];
            arrived += 1;
            if sent_at >= counted_from {
                delays.push(sent_at.elapsed());
            }
        }
    }
    delays
}

fn report_latency(work: &str, notes: usize, pause: Duration) {
    let runs = [(); 3].map(|()| block_on(latency(notes, pause, Duration::from_secs(20))));
    let all = runs.map(|run| run.p99);
    let Latency { median, p99, cores } = median_by(runs, |run| run.p99.as_secs_f64());
    println!(
        "| {work} | median {median:.1?}, p99 {p99:.1?} of {all:.1?} | the servers take {cores:.2} cores |"
    );
}

pub fn calm() {
    report_latency(
        "A key to a reader on another server, 3 notes at 8 keys a second",
        3,
        Duration::from_millis(125),
    );
}

pub fn thousand_notes() {
    report_latency("The same, 1,000 notes at 4 keys a second", 1000, Duration::from_millis(250));
}
