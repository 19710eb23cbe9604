//! Nothing typed is lost to a link that breaks.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use infinote_client::{
    Browser, BrowserEvent, Chars, Chunk, Client, DocumentEvent, DocumentStatus, Edit, NodeId, Rope,
    UserId,
};
use infinote_common::browser::BrowserStatus;
use infinote_common::directory::Credentials;
use infinote_net::memory_pair;
use infinote_server::storage::{FileStorage, MemoryStorage};
use infinote_server::{Hooks, Peer, Server, Traffic};
use infinote_tests::embedded::{client, joined, run_until, run_until_text, server};
use infinote_tests::outages::Outages;
use infinote_tests::raw::Raw;
use infinote_tests::relay::Relay;
use infinote_tests::typing::{Marker, assert_all_marks_land};
use infinote_tests::{eventually, for_seeds, scale};
use tokio::task::JoinHandle;
use tokio::time::Instant;

#[test]
fn simulated_outages_apply_every_edit_exactly_once() {
    for_seeds(scale(1500, 20_000), 2, |seed| Outages::new(seed).run());
}

#[tokio::test(flavor = "multi_thread")]
async fn so_do_real_sockets_through_a_relay_that_cuts_them() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let _server =
        Server::builder(MemoryStorage::default()).listener(listener).start().await.unwrap();
    let (relays, mut markers) =
        ([3, 8, 15].map(|delay| Relay::new(port, Duration::from_millis(delay))), Vec::new());
    for (number, relay) in (0..).zip(&relays) {
        let client = Client::connect(&format!("127.0.0.1:{}", relay.port)).await.unwrap();
        markers.push(Marker::new(joined(&client, "/note", "typist").await, number));
    }
    let (mut random, mut resumed) = (fastrand::Rng::with_seed(1), 0);
    while resumed < 9 {
        let index = random.usize(..3);
        if markers[index].document.status() != DocumentStatus::Offline && random.u8(..10) == 0 {
            relays[index].cut();
        }
        for event in markers[index].press(Duration::from_millis(2)).await {
            assert!(!matches!(event, DocumentEvent::Synchronized { exact: false, .. }));
            resumed += u32::from(matches!(event, DocumentEvent::Synchronized { .. }));
        }
    }
    assert_all_marks_land(&mut markers).await;
}

type Link = (tokio::sync::oneshot::Sender<()>, JoinHandle<()>);

/// A way to whichever server is there, whose links can die without a word.
#[derive(Clone, Default)]
struct Route {
    server: Arc<Mutex<Option<Server>>>,
    links: Arc<Mutex<Vec<Link>>>,
}

impl Route {
    async fn client(&self, server: &Server) -> Client {
        self.lead_to(Some(server));
        let route = self.clone();
        let dial = move || {
            let ((near, mut a), (mut b, far), (kill, killed)) =
                (memory_pair(), memory_pair(), tokio::sync::oneshot::channel());
            let served =
                route.server.lock().unwrap().as_ref().map(|server| server.serve(far, None));
            let pass = tokio::spawn(async move {
                tokio::select! {
                    _ = tokio::io::copy_bidirectional(&mut a, &mut b) => {}
                    _ = killed => std::future::pending().await,
                }
            });
            route.links.lock().unwrap().push((kill, pass));
            std::future::ready(
                served.map(|()| near).ok_or(std::io::ErrorKind::ConnectionRefused.into()),
            )
        };
        Client::builder("localhost".parse().unwrap()).connector(dial).connect().await.unwrap()
    }

    fn lead_to(&self, server: Option<&Server>) {
        *self.server.lock().unwrap() = server.cloned();
    }

    fn die_silently(&self) {
        self.lead_to(None);
        self.links.lock().unwrap().clear();
    }
}

#[tokio::test(start_paused = true)]
async fn both_sides_find_a_dead_link_within_15_seconds_and_an_idle_one_lives() {
    let (server, route) = (server().await, Route::default());
    let client = route.client(&server).await;
    let (mut document, mut events) = (joined(&client, "/n", "a").await, client.events());
    tokio::time::sleep(Duration::from_secs(100)).await;
    assert_eq!(events.try_next(), None);

    route.die_silently();
    let (start, note) =
        (Instant::now(), server.subscribe(server.find("/n").await.unwrap().id()).await.unwrap());
    document.insert(Chars(0), "swallowed").unwrap();
    run_until(&mut document, "notice", |document| document.status() == DocumentStatus::Offline)
        .await;
    eventually("the name to be free", async || {
        note.call(|note| Ok(note.subscribers().len() == 0)).await.unwrap()
    })
    .await;
    assert!(start.elapsed() < Duration::from_secs(15), "on the test's own clock");
    assert!(
        std::iter::from_fn(|| events.try_next())
            .any(|event| event == BrowserEvent::StatusChanged(BrowserStatus::Opening))
    );

    route.lead_to(Some(&server));
    document.flush().await.unwrap();
    assert_eq!(
        (note.text().await.unwrap().to_string(), document.user().unwrap().name()),
        ("swallowed".into(), "a")
    );
}

#[tokio::test]
async fn a_note_that_was_changed_behind_the_servers_back_is_merged_by_its_text() {
    let (root, route) = (tempfile::tempdir().unwrap(), Route::default());
    let start =
        async || Server::builder(FileStorage::open(root.path()).unwrap()).start().await.unwrap();
    let server = start().await;
    let mut document = joined(&route.client(&server).await, "/n", "a").await;
    document.insert(Chars(0), "one\ntwo\n").unwrap();
    document.flush().await.unwrap();
    server.shutdown().await.unwrap();
    document.insert(Chars(8), "offline\n").unwrap();
    let file = root.path().join("n.InfText");
    std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace("one", "by hand"))
        .unwrap();

    let server = start().await;
    route.lead_to(Some(&server));
    document.flush().await.unwrap();
    assert!(
        document
            .take_events()
            .iter()
            .any(|event| matches!(event, DocumentEvent::Synchronized { exact: false, .. }))
    );
    assert_eq!(
        client(&server).await.open("/n").await.unwrap().buffer().to_string(),
        "by hand\ntwo\noffline\n"
    );
    assert!(root.path().join("n.InfText.infinote-journal.stale-1").exists());
}

#[tokio::test(start_paused = true)]
async fn a_copy_that_has_gone_wrong_is_noticed_and_mended() {
    let server = server().await;
    let mut document = joined(&client(&server).await, "/n", "a").await;
    document.insert(Chars(0), "right").unwrap();
    // An editor changes its buffer and forgets to say so.
    Edit::Insert { at: Chars(5), text: Chunk::new("!", UserId(1)) }
        .apply(document.buffer_mut(), UserId(1))
        .unwrap();
    let events = run_until_text(&mut document, "right").await;
    assert!(events.iter().any(|event| matches!(event, DocumentEvent::Mismatch(_))));
}

#[tokio::test]
async fn an_edit_that_the_server_keeps_refusing_is_handed_over() {
    let mut limits = infinote_server::Limits::default();
    limits.document_chars = Chars(5);
    let server = Server::builder(MemoryStorage::default()).limits(limits).start().await.unwrap();
    let mut document = joined(&client(&server).await, "/n", "a").await;
    document.insert(Chars(0), "too long").unwrap();
    assert!(document.flush().await.unwrap_err().to_string().contains("size limit"));
    assert!(
        document
            .take_events()
            .contains(&DocumentEvent::Unplaced(Chunk::new("too long", UserId(1)).into()))
    );
}

#[tokio::test]
async fn only_the_same_account_can_resume() {
    let server = server().await;
    let (account, _) = server
        .create_account(Credentials::Password { name: "a".into(), password: "x".into() })
        .await
        .unwrap();
    let id = server
        .add(NodeId::ROOT, infinote_client::NewNode::text("n").with_content(Rope::new()))
        .await
        .unwrap()
        .id();
    let mut connections = server.server_events();
    let mut subscribe = async |history: &str, as_account: bool| {
        let mut raw = Raw::connect(&server).await;
        let Some(infinote_server::ServerEvent::Connected { peer, .. }) = connections.next().await
        else {
            panic!("no connection")
        };
        if as_account {
            server.switch_account(peer.id, account.id().clone()).await.unwrap();
        }
        raw.send("InfDirectory", "<enable-extensions names='history'/>").await;
        raw.ask(&format!("<subscribe-session id='{id}'/>")).await.unwrap();
        raw.send(
            "InfDirectory",
            &format!(
                "<subscribe-ack id='{id}'><history {history} since-revision='0'/></subscribe-ack>"
            ),
        )
        .await;
        raw.expect("sync-end").await;
        raw
    };
    let mut owner = subscribe("token='1'", true).await;
    let edit = "<sync-ack/><user-join name='a' time='' caret='0'/><request user='1' time=''><insert pos='0'>x</insert></request>";
    owner.send(&format!("InfSession_{id}"), edit).await;
    assert_eq!(owner.expect("ack").await.attr("count"), Some("1"));

    let is_marked = |raw: &Raw| {
        raw.skipped
            .iter()
            .find(|element| element.name() == "change")
            .unwrap()
            .attr("index")
            .is_some()
    };
    let thief = subscribe("token='2' former='1'", false).await;
    assert!(!is_marked(&thief) && owner.ask(&format!("<save-session id='{id}'/>")).await.is_ok());
    assert!(is_marked(&subscribe("token='3' former='1'", true).await));
    owner.expect("session-close").await;
}

/// Counts the bytes that the server sends.
#[derive(Clone, Default)]
struct SentBytes(Arc<AtomicUsize>);

impl Hooks for SentBytes {
    fn tap(&self, _: &Peer, direction: Traffic) -> Option<infinote_net::Tap> {
        let count = self.0.clone();
        let tap = move |bytes: &[u8]| _ = count.fetch_add(bytes.len(), Ordering::Relaxed);
        if direction == Traffic::Sent { Some(Arc::new(tap)) } else { None }
    }
}

#[tokio::test(start_paused = true)]
async fn catching_up_takes_what_was_missed_and_not_the_text() {
    let sent = SentBytes::default();
    let server =
        Server::builder(MemoryStorage::default()).hooks(sent.clone()).start().await.unwrap();
    let route = Route::default();
    let long = "0123456789".repeat(100_000);
    let mut other = joined(&client(&server).await, "/n", "b").await;
    other.insert(Chars(0), &long).unwrap();
    other.flush().await.unwrap();
    let mut document = joined(&route.client(&server).await, "/n", "a").await;

    route.die_silently();
    document.delete(Chars(0)..Chars(5)).unwrap();
    document.insert(Chars(0), "offline ").unwrap();
    other.insert(Chars(1_000_000), " missed").unwrap();
    other.flush().await.unwrap();
    let before = sent.0.load(Ordering::Relaxed);
    route.lead_to(Some(&server));
    document.flush().await.unwrap();

    let expected = format!("offline {} missed", &long[5..]);
    assert!(document.buffer() == expected.as_str());
    run_until(&mut other, "merge", |other| other.buffer() == expected.as_str()).await;
    assert!(document.buffer().segments().into_runs().eq(other.buffer().segments().into_runs()));
    let bytes = sent.0.load(Ordering::Relaxed) - before;
    assert!(bytes < 5000, "{bytes} bytes");
}

#[tokio::test]
async fn a_server_that_has_gone_back_and_on_again_is_asked_for_its_text() {
    let (root, backup) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let route = Route::default();
    let start = async |root: &std::path::Path| {
        Server::builder(FileStorage::open(root).unwrap()).start().await.unwrap()
    };
    let server = start(root.path()).await;
    let mut document = joined(&route.client(&server).await, "/n", "a").await;
    document.insert(Chars(0), "one\ntwo\n").unwrap();
    document.flush().await.unwrap();
    for file in std::fs::read_dir(root.path()).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), backup.path().join(file.file_name())).unwrap();
    }
    document.insert(Chars(0), "not in the backup\n").unwrap();
    document.flush().await.unwrap();
    server.shutdown().await.unwrap();
    document.insert(document.buffer().len(), "offline\n").unwrap();

    // The same epoch reaches the same revision, with another text.
    let server = start(backup.path()).await;
    let mut other = joined(&client(&server).await, "/n", "b").await;
    other.insert(Chars(0), "after the backup\n").unwrap();
    other.flush().await.unwrap();
    route.lead_to(Some(&server));
    document.flush().await.unwrap();
    assert_eq!(document.buffer().to_string(), "after the backup\none\ntwo\noffline\n");
    run_until_text(&mut other, &document.buffer().to_string()).await;
}

#[tokio::test(start_paused = true)]
async fn offline_edits_stay_out_of_another_note_that_has_taken_the_name() {
    for other_text in ["", "a wholly other note\n"] {
        let (server, route) = (server().await, Route::default());
        let mut document = joined(&route.client(&server).await, "/n", "a").await;
        document.insert(Chars(0), "title\nBuy milk\n").unwrap();
        document.flush().await.unwrap();
        route.die_silently();
        document.insert(Chars(14), " and eggs").unwrap();

        let old = server.find("/n").await.unwrap().id();
        server.rename(old, NodeId::ROOT, "archived").await.unwrap();
        let mut other = joined(&client(&server).await, "/n", "b").await;
        other.insert(Chars(0), other_text).unwrap();
        other.flush().await.unwrap();
        route.lead_to(Some(&server));

        assert!(document.flush().await.unwrap_err().to_string().contains("another text"));
        let whole = Chunk::new("title\nBuy milk and eggs\n", UserId(1));
        assert!(document.take_events().contains(&DocumentEvent::Unplaced(whole.into())));
        assert_eq!(client(&server).await.open("/n").await.unwrap().buffer(), other_text);
    }
}
