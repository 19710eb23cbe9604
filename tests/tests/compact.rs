//! The extension `compact` on the wire, and the gathering of deliveries.
#![allow(clippy::unwrap_used)]

use std::time::Duration;

use infinote_client::replica::Replica;
use infinote_client::{Browser, Chars, NewNode, NodeId, Rope, Selection, UserId};
use infinote_common::directory::Token;
use infinote_common::xml::{Element, parse};
use infinote_common::{PeerId, Timestamp, UserStatus};
use infinote_server::proxy::{SessionProxy, SubscribeOptions};
use infinote_server::{HostedType, Limits, Server};
use infinote_tests::embedded::server;
use infinote_tests::raw::{Raw, xml};
use infinote_tests::simulation::messages;
use tokio::time::Instant;

const GROUP: &str = "InfSession_1";
const NOTE: NodeId = NodeId(1);

async fn server_with_text() -> Server {
    let server = server().await;
    let note = NewNode::text("n").with_content(Rope::from("Hello"));
    assert_eq!(server.add(NodeId::ROOT, note).await.unwrap().id(), NOTE);
    server
}

/// Subscribes, and leaves the snapshot in `skipped`.
async fn subscribe(server: &Server, extensions: &str, attributes: &str) -> Raw {
    let mut raw = Raw::connect(server).await;
    raw.send("InfDirectory", &format!("<enable-extensions names='{extensions}'/>")).await;
    raw.ask("<subscribe-session id='1'/>").await.unwrap();
    let history = format!("<history token='{:x}' compact='yes' {attributes}/>", fastrand::u64(..));
    raw.send("InfDirectory", &format!("<subscribe-ack id='1'>{history}</subscribe-ack>")).await;
    raw.expect("sync-end").await;
    raw.send(GROUP, "<sync-ack/>").await;
    raw
}

async fn joined(server: &Server, name: &str) -> Raw {
    let mut raw = subscribe(server, "history compact", "").await;
    raw.send(GROUP, &format!("<user-join seq='0' name='{name}' time='' caret='0'/>")).await;
    raw.expect("user-join").await;
    raw
}

async fn insert(raw: &mut Raw, user: u32, seen: u64, at: u32, text: &str) {
    let insert = format!("<insert pos='{at}'>{text}</insert>");
    raw.send(GROUP, &format!("<request user='{user}' seen='{seen}'>{insert}</request>")).await;
}

fn skipped<'a>(raw: &'a Raw, name: &str) -> Option<&'a Element> {
    raw.skipped.iter().find(|element| element.name() == name)
}

async fn text(server: &Server) -> String {
    server.subscribe(NOTE).await.unwrap().text().await.unwrap().to_string()
}

#[tokio::test]
async fn all_get_the_same_edits_with_their_own_among_them() {
    let server = server_with_text().await;
    let mut ann = joined(&server, "ann").await;
    let mut bob = joined(&server, "bob").await;
    let mut without = subscribe(&server, "history", "").await;
    assert_eq!(skipped(&ann, "history").unwrap().attr("compact"), Some("yes"));
    assert_eq!(skipped(&without, "history").unwrap().attr("compact"), None);

    insert(&mut bob, 2, 0, 0, "Oh ").await;
    for raw in [&mut ann, &mut bob] {
        assert_eq!(xml(&raw.expect("edits").await), r#"<edits from="0" list="2+0,3">Oh </edits>"#);
    }
    insert(&mut ann, 1, 0, 5, "!").await;
    for raw in [&mut ann, &mut bob] {
        assert_eq!(xml(&raw.expect("edits").await), r#"<edits from="1" list="1+8,1">!</edits>"#);
    }
    assert_eq!(xml(&ann.expect("ack").await), r#"<ack count="1" rev="2"/>"#);
    assert_eq!(without.expect("request").await.attr("rev"), Some("1"));
    without.send(GROUP, "<user-join name='cy' time='' caret='0'/>").await;
    insert(&mut without, 3, 2, 0, "?").await;
    assert!(xml(&without.expect("invalid-request").await).contains("needs the extension"));
    assert_eq!(text(&server).await, "Oh Hello!");
}

#[tokio::test]
async fn a_revision_from_the_future_or_before_the_last_one_is_refused() {
    for (seen, cause) in [(0, "before"), (3, "beyond"), (u64::MAX, "beyond")] {
        let server = server_with_text().await;
        let mut ann = joined(&server, "ann").await;
        insert(&mut ann, 1, 0, 0, "a").await;
        insert(&mut ann, 1, 1, 1, "b").await;
        insert(&mut ann, 1, seen, 2, "c").await;
        assert!(xml(&ann.expect("invalid-request").await).contains(cause));
        ann.expect("session-close").await;
        assert_eq!(text(&server).await, "abHello");
    }
}

#[tokio::test]
async fn the_text_is_left_out_only_if_the_changes_reach_back() {
    let server = server_with_text().await;
    let mut ann = joined(&server, "ann").await;
    let epoch: String = skipped(&ann, "history").unwrap().get("epoch").unwrap();
    insert(&mut ann, 1, 0, 5, "!").await;
    ann.expect("ack").await;
    let has_text = async |epoch: &str, revision: u64| {
        let attributes = format!("epoch='{epoch}' since-revision='{revision}'");
        let raw = subscribe(&server, "history compact", &attributes).await;
        let count: usize = skipped(&raw, "sync-begin").unwrap().get("num-messages").unwrap();
        assert_eq!(count, raw.skipped.len() - 1);
        let has_text = skipped(&raw, "sync-segment").is_some();
        assert_eq!(skipped(&raw, "text-omitted").is_none(), has_text);
        has_text
    };
    assert!(!has_text(&epoch, 0).await && !has_text(&epoch, 1).await);
    assert!(has_text(&epoch, 2).await && has_text("abc", 0).await && has_text("abc", 1).await);
    server.purge_history(NOTE).await.unwrap();
    assert!(has_text(&epoch, 0).await && !has_text(&epoch, 1).await);
}

#[tokio::test(start_paused = true)]
async fn a_busy_note_gathers_its_deliveries_and_a_calm_one_does_not() {
    let server = server_with_text().await;
    let mut ann = joined(&server, "ann").await;
    let mut readers = Vec::new();
    for _ in 0..99 {
        readers.push(subscribe(&server, "history compact", "").await);
    }
    let reader = readers.last_mut().unwrap();

    // The clock is the test's own, and moves only when everybody waits for it.
    let start = Instant::now();
    insert(&mut ann, 1, 0, 0, "a").await;
    assert_eq!(reader.expect("edits").await.text(), Ok("a"));
    assert_eq!(start.elapsed(), Duration::ZERO);
    for (at, key) in [(1, "b"), (2, "c"), (3, "d")] {
        tokio::time::sleep(Duration::from_millis(5)).await;
        insert(&mut ann, 1, 0, at, key).await;
    }
    assert_eq!(reader.expect("edits").await.text(), Ok("bcd"));
    assert!((24..=26).contains(&start.elapsed().as_millis()), "{:?}", start.elapsed());

    tokio::time::sleep(Duration::from_millis(100)).await;
    let start = Instant::now();
    insert(&mut ann, 1, 0, 4, "e").await;
    assert_eq!(reader.expect("edits").await.text(), Ok("e"));
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[test]
fn carets_are_thinned_out_in_a_crowd_and_all_arrive() {
    const USERS: u32 = 60;
    let mut now = Timestamp::from_secs(1);
    let mut server = SessionProxy::new(&HostedType::text(), Limits::default());
    let mut reader = Replica::new(Rope::new(), Token(0));
    reader.attach(PeerId(99));
    let say = |server: &mut SessionProxy, user: u32, text: &str, now| {
        for message in parse(text).unwrap() {
            server.receive(PeerId(user), &message, now);
        }
    };
    for peer in [99].into_iter().chain(1..=USERS) {
        let mut options = SubscribeOptions::default();
        options.source = Some(Token(peer.into()));
        options.compact = true;
        server.subscribe(PeerId(peer), options, now);
    }
    for user in 1..=USERS {
        let join = format!("<sync-ack/><user-join name='user-{user}' time='' caret='0'/>");
        say(&mut server, user, &join, now);
    }
    let dots = ".".repeat(200);
    let fill = format!("<request user='1' seen='0'><insert pos='0'>{dots}</insert></request>");
    say(&mut server, 1, &fill, now);
    for caret in 0..10 {
        for user in 1..=USERS {
            let moved = format!("<move caret='{}' selection='2'/>", user + caret);
            say(
                &mut server,
                user,
                &format!("<request user='{user}' seen='1'>{moved}</request>"),
                now,
            );
        }
    }
    say(&mut server, 1, "<request user='1' seen='1'><insert pos='0'>abc</insert></request>", now);
    say(&mut server, USERS, &format!("<user-status-change id='{USERS}' status='inactive'/>"), now);

    let mut moves = Vec::new();
    loop {
        let mut count = 0;
        while let Some((peer, output)) = server.poll_output() {
            for message in messages(output).iter().filter(|_| peer == PeerId(99)) {
                count += message.attr("list").map_or(0, |list| list.matches('@').count());
                reader.receive(message, now);
            }
        }
        moves.push(count);
        let Some(due) = server.deadline() else { break };
        now = due;
        server.handle_timeout(now);
    }
    // One more at first, ahead of its user's status; and none with the checksum at last.
    assert_eq!(moves, [26, 25, 25, 9, 0]);
    for user in 1..=USERS {
        let caret = Chars(user + 9 + 3);
        let expected = Selection { caret, anchor: caret + Chars(2) };
        assert_eq!(reader.selection(UserId(user)), Some(expected));
    }
    assert_eq!(reader.users().get(UserId(USERS)).unwrap().status(), UserStatus::Inactive);
}
