//! What can go wrong between servers and their database, one case at a time.

use std::sync::{Arc, Mutex};

use infinote_client::{Chars, Client, Document, DocumentEvent, DocumentStatus, Since};
use infinote_common::xml::Element;
use infinote_common::{Error, NodeType, Revision};
use infinote_net::memory_pair;
use infinote_postgres::PostgresStorage;
use infinote_server::storage::shared::LogSnapshot;
use infinote_server::storage::{NodeKey, Storage};
use infinote_server::{Browser, Hooks, NewNode, NodeId, RequestAttempt, Server};
use infinote_tests::embedded::{client, joined, run_until, run_until_text};
use infinote_tests::eventually;
use infinote_tests::http::Http;
use infinote_tests::peers::postgres::url_at;
use infinote_tests::raw::Raw;
use infinote_tests::relay::Relay;

use crate::{Database, append, handle, text, typist};

/// Does something in the midst of the next edit's turn, while its server has the lock.
#[derive(Default)]
struct InTheTurn(Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl InTheTurn {
    fn arm(&self, act: impl FnOnce() + Send + 'static) -> tokio::sync::oneshot::Receiver<()> {
        let (done, has_acted) = tokio::sync::oneshot::channel();
        *self.0.lock().unwrap() = Some(Box::new(move || {
            act();
            done.send(()).unwrap();
        }));
        has_acted
    }
}

impl Hooks for InTheTurn {
    fn allow_request(&self, _: &RequestAttempt<'_>) -> Result<(), Error> {
        if let Some(act) = self.0.lock().unwrap().take() {
            act();
        }
        Ok(())
    }
}

/// Two servers, of which the first reaches the database through a relay.
struct Pair {
    first: Server,
    second: Server,
    relay: Arc<Relay>,
    in_the_turn: Arc<InTheTurn>,
    _database: Database,
}

impl Pair {
    async fn start() -> Self {
        let database = Database::new();
        let (relay, in_the_turn) = (Arc::new(database.relay()), Arc::<InTheTurn>::default());
        let first =
            database.builder_behind(&relay).hooks(in_the_turn.clone()).start().await.unwrap();
        Self { first, second: database.server().await, relay, in_the_turn, _database: database }
    }

    /// Types a key through the first server, and lets `act` disturb its turn.
    async fn disturb(&self, document: &mut Document, key: &str, act: fn(&Relay)) {
        let relay = self.relay.clone();
        let has_acted = self.in_the_turn.arm(move || act(&relay));
        document.insert(Chars(0), key).unwrap();
        has_acted.await.unwrap();
    }

    fn reconnect(&self) {
        self.relay.cut();
        self.relay.hold_requests(false);
        self.relay.hold_answers(false);
    }
}

fn resumptions(events: &[DocumentEvent]) -> Vec<bool> {
    let exactness = |event: &DocumentEvent| match event {
        DocumentEvent::Synchronized { exact, .. } => Some(*exact),
        _ => None,
    };
    events.iter().filter_map(exactness).collect()
}

#[tokio::test]
async fn a_server_that_freezes_with_the_lock_loses_it_and_its_client_sends_again() {
    let pair = Pair::start().await;
    let (_one, mut frozen) = typist(&pair.first, "/note", "one").await;
    let (_other, mut other) = typist(&pair.second, "/note", "other").await;
    frozen.take_events();
    pair.disturb(&mut frozen, "a", |relay| relay.hold_requests(true)).await;

    append(&mut other, "b").await;
    assert_eq!(other.buffer().to_string(), "b");
    // Its commit arrives after all, and must fail.
    pair.relay.hold_requests(false);
    frozen.flush().await.unwrap();
    let events =
        run_until(&mut frozen, "both", |document| document.buffer().len() == Chars(2)).await;
    assert_eq!(resumptions(&events), [true]);
    run_until_text(&mut other, &frozen.buffer().to_string()).await;
    assert!(["ab", "ba"].contains(&&*text(&pair.second, "/note").await));
}

#[tokio::test]
async fn a_commit_whose_answer_is_lost_is_found_in_the_log_or_made_again() {
    let pair = Pair::start().await;
    let (_one, mut one) = typist(&pair.first, "/note", "one").await;
    let (_other, mut other) = typist(&pair.second, "/note", "other").await;
    one.take_events();

    pair.disturb(&mut one, "a", |relay| relay.hold_answers(true)).await;
    run_until_text(&mut other, "a").await;
    append(&mut other, "b").await;
    assert_ne!(one.status(), DocumentStatus::Saved);
    pair.reconnect();
    one.flush().await.unwrap();
    assert_eq!(resumptions(&run_until_text(&mut one, "ab").await), [false; 0]);

    pair.disturb(&mut one, "c", |relay| relay.hold_requests(true)).await;
    pair.reconnect();
    one.flush().await.unwrap();
    run_until_text(&mut other, "cab").await;
    assert_eq!(resumptions(&one.take_events()), [false; 0]);
}

/// Subscribes to `note` with the extension `history`, joins as `name`, and gives the group and the answer.
async fn resume(raw: &mut Raw, history: &str) -> (String, Element) {
    raw.send("InfDirectory", "<enable-extensions names='history'/>").await;
    let id = raw.find("note").await;
    let offer = raw.ask(&format!("<subscribe-session id='{id}'/>")).await.unwrap();
    let group: String = offer.get("group").unwrap();
    raw.send("InfDirectory", &format!("<subscribe-ack id='{id}'>{history}</subscribe-ack>")).await;
    raw.expect("sync-end").await;
    raw.send(&group, "<sync-ack/><user-join seq='0' name='name' time='' caret='0'/>").await;
    (group, raw.expect("user-join|user-rejoin").await)
}

#[tokio::test]
async fn requests_that_wait_in_one_server_are_dropped_once_their_client_has_resumed_on_another() {
    let pair = Pair::start().await;
    pair.second.add(NodeId::ROOT, NewNode::text("note")).await.unwrap();
    let (mut old, mut new) = (Raw::connect(&pair.first).await, Raw::connect(&pair.second).await);
    let (group, _) = resume(&mut old, "<history token='1'/>").await;
    let key = "<request user='1' time=''><insert pos='0'>once</insert></request>";

    pair.relay.hold_requests(true);
    old.send(&group, key).await;
    // Its name is free at once, though the first server is alive.
    let (group, answer) =
        resume(&mut new, "<history token='2' former='1' since-revision='0'/>").await;
    assert_eq!((answer.name(), answer.attr("id")), ("user-rejoin", Some("1")));
    new.send(&group, key).await;
    new.expect("ack").await;
    pair.relay.hold_requests(false);

    old.expect("session-close").await;
    assert!(old.skipped.iter().all(|element| element.name() != "ack"));
    assert_eq!(text(&pair.first, "/note").await, "once");
}

#[tokio::test]
async fn the_users_of_a_silent_server_leave_and_come_back_with_it() {
    let pair = Pair::start().await;
    let (_one, mut one) = typist(&pair.first, "/note", "one").await;
    let note = handle(&pair.second, "/note").await;
    let is_there = async || {
        note.call(|note| Ok(note.users().by_name("one").unwrap().is_available())).await.unwrap()
    };
    assert!(is_there().await);
    pair.relay.hold_requests(true);
    eventually("the name to be free", async || !is_there().await).await;

    one.insert(Chars(0), "kept").unwrap();
    pair.relay.hold_requests(false);
    one.flush().await.unwrap();
    assert_eq!(one.user().unwrap().name(), "one");
    assert_eq!(text(&pair.second, "/note").await, "kept");
}

#[tokio::test]
async fn an_older_snapshot_never_replaces_a_newer_one_and_a_trim_stops_at_the_newer() {
    let database = Database::new();
    let server = database.server().await;
    let (_client, mut document) = typist(&server, "/note", "one").await;
    let (storage, note) = (database.storage(), handle(&server, "/note").await);
    let other = storage.join().unwrap().unwrap();
    let key = NodeKey { path: "/note".parse().unwrap(), node_type: NodeType::TEXT };
    let log = other.locate(&key).await.unwrap();
    let mut snapshots = Vec::new();
    for word in ["old ", "new "] {
        append(&mut document, word).await;
        note.save().await.unwrap();
        snapshots.push(other.snapshot(log).await.unwrap());
    }
    append(&mut document, "latest").await;

    other.save(log, snapshots[0].clone()).await.unwrap();
    let mut of_another_log = snapshots[0].clone();
    of_another_log.position.offset += 1 << 20;
    other.save(log, LogSnapshot { content: b"wrong".into(), ..of_another_log }).await.unwrap();
    assert_eq!(other.snapshot(log).await.unwrap().position, snapshots[1].position);
    storage.trim_history(&key, &|_| false).unwrap();
    assert_eq!(text(&database.server().await, "/note").await, "old new latest");
}

#[tokio::test]
async fn a_join_is_answered_only_on_its_own_server_though_peer_ids_collide() {
    let database = Database::new();
    let (first, second) = (database.server().await, database.server().await);
    first.add(NodeId::ROOT, NewNode::text("note")).await.unwrap();
    let (mut one, mut other) = (Raw::connect(&first).await, Raw::connect(&second).await);
    let id = other.find("note").await;
    let note = other.subscribe(&id).await;
    let (_, answer) = resume(&mut one, "<history token='1'/>").await;

    let announcement = other.expect("user-join").await;
    assert_eq!((announcement.attr("name"), announcement.attr("seq")), (Some("name"), None));
    other.send(&note.group, "<user-join seq='0' name='name' time='' caret='0'/>").await;
    assert_eq!(other.expect("request-failed").await.attr("seq"), answer.attr("seq"));
}

async fn epoch(server: &Server, path: &str) -> u128 {
    let history = client(server).await.history(path, Since::Revision(Revision(0))).await;
    history.unwrap().history.epoch.0
}

#[tokio::test]
async fn when_a_lagging_standby_is_promoted_clients_merge_by_text_in_a_new_epoch() {
    let mut database = Database::new();
    let mut standby = database.postgres.standby();
    let url = url_at(&[database.postgres.port, standby.port], &database.name);
    let start =
        async || Server::builder(PostgresStorage::open(&url).unwrap()).start().await.unwrap();
    let server = start().await;
    let (client, mut document) = typist(&server, "/note", "one").await;
    append(&mut document, "first\n\n").await;
    let epoch_before = epoch(&server, "/note").await;
    let size = "SELECT sum(size) FROM infinote.heads";
    eventually("the standby", async || standby.sql(&database.name, size) == database.sql(size))
        .await;
    standby.stop();
    append(&mut document, "lost\n").await;
    client.add(NodeId::ROOT, NewNode::text("lost too")).await.unwrap();

    database.postgres.crash();
    document.insert(Chars(0), "unsent\n").unwrap();
    standby.restart();
    standby.promote();
    document.flush().await.unwrap();
    // Revisions repeat from here on.
    let other = start().await;
    let (_other, mut theirs) = typist(&other, "/note", "other").await;
    append(&mut theirs, "next\n").await;

    let events = run_until_text(&mut document, "unsent\nfirst\n\nnext\n").await;
    assert!(resumptions(&events).contains(&false), "{events:?}");
    assert_ne!(epoch(&other, "/note").await, epoch_before);
    eventually("the tree to go back", async || server.find("/lost too").await.is_err()).await;
}

#[tokio::test]
async fn servers_leave_a_primary_that_has_frozen_wherever_it_stands_in_their_url() {
    let database = Database::new();
    let standby = database.postgres.standby();
    database.postgres.set("synchronous_standby_names", "*");
    let start = async |ports: [u16; 2]| {
        let storage = PostgresStorage::open(&url_at(&ports, &database.name)).unwrap();
        Server::builder(storage).start().await.unwrap()
    };
    let in_order = [database.postgres.port, standby.port];
    let servers = [start(in_order).await, start([standby.port, database.postgres.port]).await];
    let (_first, mut first) = typist(&servers[0], "/note", "first").await;
    append(&mut first, "before").await;
    let (_second, mut second) = typist(&servers[1], "/note", "second").await;

    let _frozen = database.postgres.freeze();
    first.insert(Chars(0), "<").unwrap();
    second.insert(Chars(6), ">").unwrap();
    eventually("the outage", async || servers.iter().all(|server| server.stats().is_storage_away))
        .await;
    standby.promote();
    tokio::join!(run_until_text(&mut first, "<before>"), run_until_text(&mut second, "<before>"));
    assert_eq!(text(&start(in_order).await, "/note").await, "<before>");
}

#[tokio::test]
async fn a_restored_dump_has_new_epochs_and_a_restart_has_not() {
    let mut database = Database::new();
    let server = database.server().await;
    let (client, mut document) = typist(&server, "/note", "one").await;
    append(&mut document, "dumped").await;
    let (before, run) = (epoch(&server, "/note").await, server.root_info().await.unwrap().run);
    client.close().await;
    server.shutdown().await.unwrap();
    let dump = database.postgres.dump(&database.name);

    database.postgres.stop();
    database.postgres.restart();
    let server = database.server().await;
    assert_eq!(epoch(&server, "/note").await, before);
    assert_eq!(server.root_info().await.unwrap().run.start(), run.start());
    server.shutdown().await.unwrap();

    database.sql("DROP SCHEMA infinote CASCADE");
    database.postgres.restore(&database.name, &dump);
    let (first, second) = (database.server().await, database.server().await);
    let after = epoch(&first, "/note").await;
    assert_ne!(after, before);
    assert_eq!((epoch(&second, "/note").await, &*text(&second, "/note").await), (after, "dumped"));
    assert!(first.root_info().await.unwrap().run.start() > run.end());
}

#[tokio::test]
async fn while_the_database_is_away_nothing_is_acknowledged_or_shown_and_then_all_goes_on() {
    let mut database = Database::new();
    let server = database.server().await;
    let http = Http::listen(&server).await;
    let (_one, mut one) = typist(&server, "/note", "one").await;
    let (_other, mut other) = typist(&server, "/note", "other").await;
    one.take_events();

    database.postgres.stop();
    one.insert(Chars(0), "waiting").unwrap();
    eventually("health to fail", async || http.get("/health", &[]).await.status == 503).await;
    let refused = client(&server).await.add(NodeId::ROOT, NewNode::text("new")).await;
    assert!(refused.unwrap_err().message().contains("database"));
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    _ = (one.poll_events(&mut context), other.poll_events(&mut context));
    assert_eq!((one.status(), other.buffer().len()), (DocumentStatus::Saving, Chars(0)));

    database.postgres.restart();
    one.flush().await.unwrap();
    run_until_text(&mut other, "waiting").await;
    assert_eq!(resumptions(&one.take_events()), [false; 0]);
    eventually("health", async || http.get("/health", &[]).await.status == 200).await;
}

#[tokio::test]
async fn a_server_stops_though_its_database_is_away_and_its_client_keeps_the_key() {
    let pair = Pair::start().await;
    let servers = Arc::new(Mutex::new(pair.first.clone()));
    let current = servers.clone();
    let moving = Client::builder("localhost".parse().unwrap()).connector(move || {
        let (near, far) = memory_pair();
        current.lock().unwrap().serve(far, None);
        std::future::ready(Ok(near))
    });
    let mut document = joined(&moving.connect().await.unwrap(), "/note", "one").await;
    pair.disturb(&mut document, "kept", |relay| relay.hold_requests(true)).await;
    *servers.lock().unwrap() = pair.second.clone();
    pair.first.shutdown().await.unwrap();
    document.flush().await.unwrap();
    assert_eq!(text(&pair.second, "/note").await, "kept");
}
