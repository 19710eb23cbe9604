//! Three servers on PostgreSQL behind HAProxy, with real clients, through all that can befall them.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use infinote_client::{Chars, Client, DocumentEvent, DocumentStatus, Edit};
use infinote_tests::embedded::{joined, run_until};
use infinote_tests::http::Http;
use infinote_tests::peers::RefClient;
use infinote_tests::peers::cluster::Cluster;
use infinote_tests::peers::gobby::Screen;
use infinote_tests::peers::postgres::{Postgres, url_at};
use infinote_tests::process::Signal;
use infinote_tests::typing::idle;
use infinote_tests::{scale, seeds, wait_for};
use serde_json::json;
use tokio::net::TcpStream;

use crate::PROGRAM;
use crate::browsers::{Browsers, wait_until_typable};
use crate::network::isolated;

const PLAIN: [&str; 2] = ["--security-policy", "no-tls"];
/// Each typist has so many characters to itself.
const KEYS: u32 = 0x4000;

fn key(typist: u32, number: u32) -> char {
    assert!(number < KEYS);
    char::from_u32(0x20000 + typist * KEYS + number).unwrap()
}

fn typist_of(key: char) -> u32 {
    (u32::from(key) - 0x20000) / KEYS
}

/// Somebody who types at the start of the note until they are told to stop.
struct Typist {
    /// Grows whenever the typist gets something from a server.
    progress: Arc<AtomicU32>,
    /// Gives the keys that must be in the text.
    thread: JoinHandle<BTreeSet<char>>,
}

impl Typist {
    fn start(work: impl FnOnce(&AtomicU32) -> BTreeSet<char> + Send + 'static) -> Self {
        let progress = Arc::<AtomicU32>::default();
        let own = progress.clone();
        Self { progress, thread: thread::spawn(move || work(&own)) }
    }
}

/// Our client loses no key at all. As nobody deletes, it must never be told of a deletion either.
#[tokio::main(flavor = "current_thread")]
async fn type_on_ours(
    port: u16,
    typist: u32,
    pause: u64,
    stop: &AtomicBool,
    progress: &AtomicU32,
) -> BTreeSet<char> {
    let url = format!("127.0.0.1:{port}").parse().unwrap();
    let client =
        Client::builder(url).longest_pause(Duration::from_secs(1)).connect().await.unwrap();
    let mut document = joined(&client, "/note", &format!("ours-{typist}")).await;
    let mut typed = 0;
    while !stop.load(Ordering::SeqCst) {
        document.insert(Chars(0), &key(typist, typed).to_string()).unwrap();
        typed += 1;
        for event in idle(&mut document, Duration::from_millis(pause)).await {
            let is_loss = matches!(
                event,
                DocumentEvent::Edited(_, Edit::Delete { .. })
                    | DocumentEvent::Mismatch(_)
                    | DocumentEvent::Synchronized { exact: false, .. }
            );
            assert!(!is_loss, "{event:?}");
        }
        if document.status() == DocumentStatus::Saved {
            progress.fetch_add(1, Ordering::SeqCst);
        }
    }
    document.flush().await.unwrap();
    assert_eq!(document.user().unwrap().name(), format!("ours-{typist}"));
    document.buffer().to_string().chars().collect()
}

/// libinfinity cannot resume and gets no acknowledgements. So it may lose its last keys when its
/// server goes, but nothing that it has seen of others. It then joins anew.
fn type_on_libinfinity(
    port: u16,
    typist: u32,
    stop: &AtomicBool,
    progress: &AtomicU32,
) -> BTreeSet<char> {
    let mut seen = BTreeSet::new();
    let mut typed = 0;
    for run in 0.. {
        if stop.load(Ordering::SeqCst) {
            break;
        }
        let mut client = RefClient::connect(port, &["--timeout", "8000"]);
        let mut type_on = || -> Result<(), String> {
            client.try_run("open /note")?;
            client.try_run(&format!("join reference-{typist}-{run}"))?;
            while !stop.load(Ordering::SeqCst) {
                typed += 1;
                client.try_run(&format!("insert 0 \"{}\"", key(typist, typed - 1)))?;
                thread::sleep(Duration::from_millis(60));
                client.try_run("settle 1")?;
                // That is refused once the server has closed the session.
                client.try_run("save /note")?;
                let text = client.try_run("text")?;
                let known = seen.len();
                seen.extend(text.as_str().unwrap().chars().filter(|key| typist_of(*key) != typist));
                progress.fetch_add(u32::from(seen.len() > known), Ordering::SeqCst);
            }
            Ok(())
        };
        if type_on().is_err() {
            thread::sleep(Duration::from_millis(200));
        }
    }
    seen
}

/// Waits until at least `count` typists have each got on.
fn wait_for_progress(what: &str, typists: &[Typist], count: usize) {
    println!("{what}");
    let progress = |typist: &Typist| typist.progress.load(Ordering::SeqCst);
    let before: Vec<u32> = typists.iter().map(progress).collect();
    wait_for(what, || {
        assert!(!typists.iter().any(|typist| typist.thread.is_finished()), "a typist has failed");
        let on =
            typists.iter().zip(&before).filter(|(typist, before)| progress(typist) > *before + 5);
        (on.count() >= count).then_some(())
    });
}

#[test]
fn nothing_seen_is_lost_or_doubled_through_kills_freezes_restarts_and_a_failover() {
    for seed in seeds(scale(1, 10)) {
        println!("INFINOTE_SEED={seed}");
        type_through_everything(&mut fastrand::Rng::with_seed(seed));
    }
}

fn type_through_everything(random: &mut fastrand::Rng) {
    let mut primary = Postgres::start();
    let database = primary.create_database();
    let standby = primary.standby();
    primary.set("synchronous_standby_names", "*");
    let url = url_at(&[primary.port, standby.port], &database);
    let mut cluster = Cluster::start(PROGRAM, &url, &PLAIN);
    let port = cluster.balancer.port;
    RefClient::connect(port, &[]).run("create /note");

    let stop = Arc::new(AtomicBool::new(false));
    let mut typists = Vec::new();
    // One after the other, so that each server gets one of each kind.
    for number in 0..6 {
        let (stop, pause) = (stop.clone(), random.u64(30..60));
        typists.push(Typist::start(move |progress| match number {
            0..3 => type_on_ours(port, number, pause, &stop, progress),
            _ => type_on_libinfinity(port, number, &stop, progress),
        }));
        wait_for_progress("a typist to begin", &typists, typists.len());
    }

    let victim = random.usize(..3);
    cluster.servers[victim].process.stop(Signal::KILL);
    wait_for_progress("typing after a kill", &typists, 6);
    cluster.restart(victim);

    let frozen = (victim + 1) % 3;
    cluster.servers[frozen].process.signal(Signal::STOP);
    wait_for("it to be taken for dead", || {
        (primary.sql(&database, "SELECT count(*) FROM infinote.servers") == "2").then_some(())
    });
    wait_for_progress("typing beside a frozen server", &typists, 2);
    cluster.servers[frozen].process.signal(Signal::CONT);
    wait_for_progress("typing after the thaw", &typists, 6);

    for index in 0..3 {
        assert!(cluster.servers[index].process.stop(Signal::TERM).success());
        cluster.restart(index);
        wait_for_progress("typing after a server's restart", &typists, 6);
    }

    primary.stop();
    primary.restart();
    wait_for_progress("typing after the database's restart", &typists, 6);

    primary.crash();
    standby.promote();
    wait_for_progress("typing after the failover", &typists, 6);

    stop.store(true, Ordering::SeqCst);
    let required: Vec<_> =
        typists.into_iter().map(|typist| typist.thread.join().unwrap()).collect();
    let read = |port| RefClient::join(port, &[], "/note", &format!("reader-{port}")).text();
    let text = wait_for("the same text on all servers", || {
        let texts: BTreeSet<String> =
            cluster.servers.iter().map(|server| read(server.port)).collect();
        texts.first().filter(|_| texts.len() == 1).cloned()
    });
    let present: BTreeSet<char> = text.chars().collect();
    assert_eq!(present.len(), text.chars().count(), "a key is there twice");
    for (typist, keys) in required.iter().enumerate() {
        assert!(keys.is_subset(&present), "typist {typist} has seen a key that is lost");
        let own: Vec<char> =
            text.chars().rev().filter(|key| typist_of(*key) == typist as u32).collect();
        assert!(own.len() > 30 && own.is_sorted(), "the keys of typist {typist} are out of order");
        if typist < 3 {
            assert!(own.iter().zip(0..).all(|(own, number)| *own == key(typist as u32, number)));
        }
    }
    println!("{} keys", present.len());
}

#[test]
fn the_name_of_a_killed_servers_user_is_freed_and_the_chat_is_one() {
    let postgres = Postgres::start();
    let mut cluster = Cluster::start(PROGRAM, &postgres.url(&postgres.create_database()), &PLAIN);
    RefClient::connect(cluster.servers[2].port, &[]).run("create /note");
    let mut first = RefClient::join(cluster.servers[0].port, &[], "/note", "name");
    let mut second = RefClient::connect(cluster.servers[1].port, &[]);
    second.run("chat-join listener");
    first.run("chat-join speaker");
    first.run("chat-say \"over there\"");
    wait_for("the line", || {
        second.run("settle 20");
        second.run("chat-log").to_string().contains("over there").then_some(())
    });

    second.run("open /note");
    assert!(second.try_run("join name").unwrap_err().contains("in use"));
    cluster.servers[0].process.stop(Signal::KILL);
    wait_for("the name", || second.try_run("join name").ok());
}

#[tokio::test]
async fn sigterm_fails_health_first_and_our_client_moves_with_its_keys() {
    let postgres = Postgres::start();
    let url = postgres.url(&postgres.create_database());
    let mut cluster =
        Cluster::start(PROGRAM, &url, &[&PLAIN[..], &["--drain-seconds", "600"]].concat());
    // First to the server that will stop, and then wherever the balancer leads.
    let next_port = AtomicU16::new(cluster.servers[0].port);
    let balancer = cluster.balancer.port;
    let connect =
        move || TcpStream::connect(("127.0.0.1", next_port.swap(balancer, Ordering::SeqCst)));
    let client =
        Client::builder("localhost".parse().unwrap()).connector(connect).connect().await.unwrap();
    let mut document = joined(&client, "/note", "one").await;
    let server = &mut cluster.servers[0];

    server.process.signal(Signal::TERM);
    server.process.wait_for_line("/health fails now");
    let health = Http(server.port).get("/health", &[]).await;
    assert_eq!((health.status, health.body.as_str()), (503, "the server is about to stop\n"));
    document.insert(Chars(0), "draining").unwrap();
    document.flush().await.unwrap();

    document.take_events();
    document.insert(Chars(8), ", moving").unwrap();
    assert!(server.process.stop(Signal::TERM).success());
    document.insert(Chars(16), ", moved").unwrap();
    let events =
        run_until(&mut document, "saving", |document| document.status() == DocumentStatus::Saved)
            .await;
    assert!(
        events.iter().any(|event| matches!(event, DocumentEvent::Synchronized { exact: true, .. }))
    );
    let reader = Client::connect(&cluster.servers[1].url("/")).await.unwrap();
    assert_eq!(reader.open("/note").await.unwrap().buffer().to_string(), "draining, moving, moved");
}

#[test]
fn gobby_a_browser_and_a_ref_client_share_a_note_on_three_servers() {
    isolated(share_a_note);
}

fn share_a_note() {
    let (postgres, screen) = (Postgres::start(), Screen::new(810));
    let cluster = Cluster::start(PROGRAM, &postgres.url(&postgres.create_database()), &[]);
    let [for_gobby, for_browser, for_reference] = [0, 1, 2].map(|index| &cluster.servers[index]);
    RefClient::connect(for_reference.port, &["--tls"]).run("upload /note \".\\n.\"");
    let mut reference = RefClient::join(for_reference.port, &["--tls"], "/note", "reference");
    let trusted = cluster.scratch.path(".local/share/infinote/certificate.pem");
    let gobby = screen.gobby(0, "gobby", 0.6, &trusted, &for_gobby.url("/note"));
    wait_until_typable(&gobby, &mut reference);
    let mut browsers = Browsers::start();
    browsers.call("open", &[format!("http://127.0.0.1:{}/notes/note", for_browser.port)]);

    gobby.keys("ctrl+Home");
    gobby.type_text("gobby =");
    gobby.keys("ctrl+z x");
    reference.wait_for_text("Gobby's keys", |text| text == "gobby x.\n.");
    browsers.call("type", &["PAGE".into()]);
    reference.wait_for_text("the browser's keys", |text| text == "PAGEgobby x.\n.");
    reference.run("insert 0 1");
    gobby.wait_for_text("1PAGEgobby x.\n.");
    wait_for("the page", || {
        (browsers.call("texts", &[]) == json!(["1PAGEgobby x.\n."])).then_some(())
    });
}
