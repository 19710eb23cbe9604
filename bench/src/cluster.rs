//! Three servers on PostgreSQL, all on this machine, and ShareDB on the same.

mod failure;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use infinote_client::{Browser, Client, NewNode, NodeId, Rope};
use infinote_tests::peers::cluster::Cluster;
use infinote_tests::peers::postgres::Postgres;
use infinote_tests::process::Scratch;
use infinote_tests::raw::Raw;
use memchr::memmem;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until, timeout};

pub use self::failure::kill;
use crate::crowd::speech::{Kind, LINE, Speech};
use crate::crowd::streams::Stream;
use crate::measure::{ONE_ADDRESS, block_on, cpu, median_by, peers_folder, program, start_peer};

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

/// Makes the notes `/0`, `/1` and so on, and gives their ids on each server.
async fn make_notes(cluster: &Cluster, count: usize) -> Vec<Vec<String>> {
    let maker = Client::connect(&cluster.servers[0].url("/")).await.unwrap();
    for number in 0..count {
        let note = NewNode::text(&number.to_string()).with_content(Rope::from(&*first_text()));
        maker.add(NodeId::ROOT, note).await.unwrap();
    }
    let mut ids = Vec::new();
    for server in &cluster.servers {
        let client = Client::connect(&server.url("/")).await.unwrap();
        let mut nodes = client.explore(NodeId::ROOT).await.unwrap();
        nodes.sort_by_key(|node| node.name().parse::<usize>().unwrap());
        ids.push(nodes.iter().map(|node| node.id().to_string()).collect());
    }
    ids
}

async fn open(port: u16, id: &str, name: Option<&str>) -> (Speech, Stream) {
    Speech::infinote_in(Raw::connect_to(port).await, id, Kind::Compact, name.map(String::from))
        .await
}

/// Reads until `marker` has come.
async fn hear_until(speech: &mut Speech, stream: &mut Stream, marker: &[u8]) {
    let mut read = Vec::with_capacity(512);
    while memmem::find(&read, marker).is_none() {
        assert!(stream.read_buf(&mut read).await.unwrap() > 0, "a client has been dropped");
    }
    assert!(memmem::find(&read, b"\"error\"").is_none());
    speech.hear(&read);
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
    for note in 0..notes {
        let (here, there) = (note % 3, (note + 1) % 3);
        let typist = open(cluster.servers[here].port, &ids[here][note], Some("typist")).await;
        pairs.push((typist, open(cluster.servers[there].port, &ids[there][note], None).await.1));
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

/// Each typist sends its next key when the last one has been acknowledged.
async fn edits_a_second(typists: Vec<(Speech, Stream)>, acknowledgement: &'static [u8]) -> f64 {
    let count = Arc::new(AtomicU64::new(0));
    let mut running = JoinSet::new();
    for (mut speech, mut stream) in typists {
        let count = count.clone();
        running.spawn(async move {
            loop {
                stream.write_all(&speech.say(TEXT_CHARS / 2, '~')).await.unwrap();
                hear_until(&mut speech, &mut stream, acknowledgement).await;
                count.fetch_add(1, Ordering::Relaxed);
            }
        });
    }
    sleep(WARM_UP).await;
    let (before, begin) = (count.load(Ordering::Relaxed), Instant::now());
    sleep(Duration::from_secs(10)).await;
    assert!(running.try_join_next().is_none(), "a typist has failed");
    (count.load(Ordering::Relaxed) - before) as f64 / begin.elapsed().as_secs_f64()
}

async fn our_most(notes: usize) -> f64 {
    let (cluster, _postgres) = start();
    let ids = make_notes(&cluster, notes).await;
    let mut typists = Vec::new();
    for note in 0..notes {
        typists
            .push(open(cluster.servers[note % 3].port, &ids[note % 3][note], Some("typist")).await);
    }
    edits_a_second(typists, b"<ack ").await
}

/// Three processes too. They need no Redis, as each note has only one client.
async fn share_dbs_most(notes: usize) -> f64 {
    let (postgres, scratch) = (Postgres::start(), Scratch::default());
    let database = postgres.create_database();
    let schema = peers_folder().join("node_modules/sharedb-postgres/structure.sql");
    postgres.sql(
        &database,
        &format!("SET ROLE infinote; {}", std::fs::read_to_string(schema).unwrap()),
    );
    let each = notes / 3;
    let mut servers = Vec::new();
    let mut typists = Vec::new();
    for first in [0, each, 2 * each] {
        let arguments =
            [first_text(), postgres.url(&database), first.to_string(), each.to_string()];
        let server = start_peer(&scratch, "sharedb", &arguments.each_ref().map(String::as_str));
        for note in first..first + each {
            typists.push(Speech::share_db(server.port, &note.to_string()).await);
        }
        servers.push(server);
    }
    edits_a_second(typists, b"}").await
}

pub fn most_edits() {
    for notes in [30, 999] {
        let [theirs, ours] = [true, false].map(|is_peer| {
            let run = || {
                if is_peer { block_on(share_dbs_most(notes)) } else { block_on(our_most(notes)) }
            };
            median_by([(); 3].map(|()| run()), |rate| *rate)
        });
        println!(
            "| Edits a second, {notes} notes with a typist each | {theirs:.0} | {ours:.0} | {:.1} |",
            ours / theirs
        );
    }
}
