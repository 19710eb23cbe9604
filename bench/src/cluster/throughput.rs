//! The most edits a second, beside ShareDB. Each typist has one key on its way, as ShareDB demands.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use infinote_tests::peers::postgres::Postgres;
use infinote_tests::process::Scratch;
use memchr::memmem;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::{TEXT_CHARS, WARM_UP, first_text, make_notes, open, start};
use crate::crowd::speech::Speech;
use crate::crowd::streams::Stream;
use crate::measure::{block_on, median_by, peers_folder, start_peer};

/// Whether these are whole messages, and one of them acknowledges the key.
fn is_acknowledged(speech: &Speech, read: &[u8]) -> bool {
    let count = |marker: &str| memmem::find_iter(read, marker).count();
    assert_eq!(count("\"error\""), 0);
    if matches!(speech, Speech::ShareDb { .. }) {
        // Its acknowledgement is an operation without content.
        return read.ends_with(b"}") && count(r#""a":"op""#) > count(r#""op":["#);
    }
    read.trim_ascii_end().ends_with(b"</group>") && count("<ack ") > 0
}

async fn type_one_key(speech: &mut Speech, stream: &mut Stream) {
    stream.write_all(&speech.say(TEXT_CHARS / 2, '~')).await.unwrap();
    let mut read = Vec::with_capacity(2048);
    while !is_acknowledged(speech, &read) {
        assert!(stream.read_buf(&mut read).await.unwrap() > 0, "a client has been dropped");
    }
    speech.hear(&read);
}

async fn edits_a_second(typists: Vec<(Speech, Stream)>) -> f64 {
    let count = Arc::new(AtomicU64::new(0));
    let mut running = JoinSet::new();
    for (mut speech, mut stream) in typists {
        let count = count.clone();
        running.spawn(async move {
            loop {
                type_one_key(&mut speech, &mut stream).await;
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

async fn ours(notes: usize, typists_each: usize) -> f64 {
    let (cluster, _postgres) = start();
    let mut typists = Vec::new();
    for (note, ids) in make_notes(&cluster, notes).await.iter().enumerate() {
        let server = note % 3;
        for number in 0..typists_each {
            let name = format!("typist-{number}");
            typists.push(open(cluster.servers[server].port, &ids[server], Some(&name)).await);
        }
    }
    edits_a_second(typists).await
}

/// Three processes too. They need no Redis, as all typists of a note are on one of them.
async fn share_dbs(notes: usize, typists_each: usize) -> f64 {
    let (postgres, scratch) = (Postgres::start(), Scratch::default());
    let database = postgres.create_database();
    let schema = peers_folder().join("node_modules/sharedb-postgres/structure.sql");
    let schema = std::fs::read_to_string(schema).unwrap();
    postgres.sql(&database, &format!("SET ROLE infinote; {schema}"));
    let each = notes / 3;
    let mut servers = Vec::new();
    let mut typists = Vec::new();
    for first in [0, each, 2 * each] {
        let arguments =
            [first_text(), postgres.url(&database), first.to_string(), each.to_string()];
        let server = start_peer(&scratch, "sharedb", &arguments.each_ref().map(String::as_str));
        for note in first..first + each {
            for _ in 0..typists_each {
                typists.push(Speech::share_db(server.port, &note.to_string()).await);
            }
        }
        servers.push(server);
    }
    edits_a_second(typists).await
}

pub fn most_edits() {
    for (notes, typists) in [(30, 1), (999, 1), (333, 3)] {
        let theirs = median_by([(); 3].map(|()| block_on(share_dbs(notes, typists))), |rate| *rate);
        let ours = median_by([(); 3].map(|()| block_on(ours(notes, typists))), |rate| *rate);
        let ratio = ours / theirs;
        println!(
            "| {notes} notes, typists in each: {typists} | {theirs:.0} | {ours:.0} | {ratio:.1} |"
        );
    }
}
