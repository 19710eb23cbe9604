//! Public calls that the workspace's tests reach only through others.

#![cfg(test)]

use std::sync::Arc;
use std::time::Duration;

use infinote_client::{Client, ClientBuilder};
use infinote_server::common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_server::common::chat::{ChatKind, ChatSession};
use infinote_server::common::directory::Token;
use infinote_server::common::xml::{Element, Writer, parse};
use infinote_server::common::{PeerId, Timestamp, UserStatus};
use infinote_server::net::memory_pair;
use infinote_server::proxy::{SessionProxy, SubscribeOptions};
use infinote_server::storage::{MemoryStorage, StoredAccount, formats};
use infinote_server::{
    Access, Browser, Chars, Error, ErrorCode, Hooks, HostedType, JoinAttempt, Limits, NewNode,
    NodeId, NoteEvent, Server,
};
use tokio::net::{TcpListener, TcpStream};

const ADA: PeerId = PeerId(1);
const BOB: PeerId = PeerId(2);
const NOW: Timestamp = Timestamp::from_secs(1);
const JOIN: &str = "<user-join seq='1' name='ada' time='' caret='0' selection='0' hue='0.5'/>";

fn send(proxy: &mut SessionProxy, peer: PeerId, messages: &str) {
    for message in parse(messages).unwrap() {
        proxy.receive(peer, &message, NOW);
    }
}

/// Takes all outputs, and returns the messages for Ada and those for Bob.
fn outputs(proxy: &mut SessionProxy) -> (Vec<Element>, Vec<Element>) {
    let mut ada = Writer::new();
    let mut bob = Writer::new();
    while let Some((peer, output)) = proxy.poll_output() {
        output.write(if peer == ADA { &mut ada } else { &mut bob });
    }
    (ada.parse().unwrap(), bob.parse().unwrap())
}

fn names(messages: &[Element]) -> Vec<&str> {
    messages.iter().map(Element::name).collect()
}

/// A text in which Ada has joined and Bob reads. With a `source`, Ada has the extension `history`.
fn shared_text(source: Option<Token>) -> SessionProxy {
    let mut proxy = SessionProxy::new(&HostedType::text(), Limits::default());
    let mut options = SubscribeOptions::default();
    options.source = source;
    proxy.subscribe(ADA, options, NOW);
    proxy.subscribe(BOB, SubscribeOptions::default(), NOW);
    send(&mut proxy, ADA, "<sync-ack/>");
    send(&mut proxy, BOB, "<sync-ack/>");
    send(&mut proxy, ADA, JOIN);
    outputs(&mut proxy);
    while proxy.poll_event().is_some() {}
    proxy
}

#[test]
fn unsubscribing_closes_the_session_and_takes_the_user_out() {
    let mut proxy = shared_text(None);
    let user = proxy.users().by_name("ada").unwrap().id();
    let why = Error::new(ErrorCode::PERMISSION_DENIED, "go");
    proxy.unsubscribe(ADA, &why, NOW);

    let (ada, bob) = outputs(&mut proxy);
    assert_eq!(names(&ada), ["session-close"]);
    assert_eq!(names(&bob), ["user-status-change"]);
    assert!(proxy.subscribers().eq([BOB]));
    let left = NoteEvent::UserStatusChanged(user, UserStatus::Unavailable);
    assert_eq!(proxy.poll_event(), Some(left));
    assert_eq!(proxy.poll_event(), Some(NoteEvent::Unsubscribed(ADA)));

    proxy.unsubscribe(ADA, &why, NOW);
    assert!(proxy.poll_output().is_none());
    assert_eq!(proxy.poll_event(), None);
}

#[test]
fn a_peer_with_history_is_told_why_it_is_unsubscribed() {
    let mut proxy = shared_text(Some(Token(7)));
    proxy.unsubscribe(ADA, &Error::new(ErrorCode::PERMISSION_DENIED, "go"), NOW);
    let (ada, _) = outputs(&mut proxy);
    assert_eq!(names(&ada), ["closing", "session-close"]);
    assert_eq!(Error::read(&ada[0]).unwrap().message(), "go");
}

#[test]
fn losing_the_right_to_join_ends_only_a_writers_subscription() {
    let mut proxy = shared_text(None);
    proxy.set_may_join(ADA, false, NOW);
    proxy.set_may_join(BOB, false, NOW);
    assert!(proxy.subscribers().eq([BOB]));
    outputs(&mut proxy);

    send(&mut proxy, BOB, JOIN);
    let (_, bob) = outputs(&mut proxy);
    assert!(Error::read(&bob[0]).unwrap().is(ErrorCode::PERMISSION_DENIED));

    proxy.set_may_join(BOB, true, NOW);
    send(&mut proxy, BOB, JOIN);
    let (_, bob) = outputs(&mut proxy);
    assert_eq!(names(&bob), ["user-rejoin"]);
}

#[test]
fn a_checksum_is_due_some_time_after_an_edit() {
    let mut proxy = shared_text(Some(Token(7)));
    assert_eq!(proxy.deadline(), None);
    send(&mut proxy, ADA, "<request user='1' time=''><insert pos='0'>a</insert></request>");
    outputs(&mut proxy);

    let deadline = proxy.deadline().unwrap();
    assert!(deadline > NOW);
    proxy.handle_timeout(deadline);
    let (ada, bob) = outputs(&mut proxy);
    assert_eq!(names(&ada), ["checksum"]);
    assert_eq!(bob, []);
    assert_eq!(proxy.deadline(), None);
}

#[test]
fn what_an_updated_session_sends_is_passed_on() {
    let mut proxy = SessionProxy::new(&HostedType::chat(), Limits::default());
    let user = proxy.join_local("bot", NOW).unwrap();
    proxy.subscribe(ADA, SubscribeOptions::default(), NOW);
    outputs(&mut proxy);
    let say = |chat: &mut ChatSession, now| chat.say(user, ChatKind::Normal, "hello", now);
    proxy.update_session(say, NOW).unwrap();
    let (ada, _) = outputs(&mut proxy);
    assert_eq!(names(&ada), ["message"]);

    let error = shared_text(None).update_session(say, NOW).unwrap_err();
    assert!(error.is(ErrorCode::UNKNOWN_TYPE));
}

#[test]
fn sheets_and_accounts_are_read_as_they_were_written() {
    let sheet = Sheet::new().with(Permission::JoinUser, false);
    let acl = Acl::new().with(AccountId::new("a <b>"), sheet);
    assert_eq!(formats::read_acl(formats::write_acl(&acl).as_bytes()).unwrap(), acl);
    assert!(formats::read_acl(b"<other/>").is_err());

    let ada = StoredAccount::new(AccountId::new("1"), "ada");
    let text = formats::write_accounts(std::slice::from_ref(&ada));
    assert_eq!(formats::read_accounts(text.as_bytes()).unwrap(), std::slice::from_ref(&ada));
    let namesake = StoredAccount::new(AccountId::new("2"), "ada");
    let text = formats::write_accounts(&[ada, namesake]);
    assert!(formats::read_accounts(text.as_bytes()).is_err());
}

async fn server() -> Server {
    Server::builder(MemoryStorage::default()).start().await.unwrap()
}

fn client_of(server: &Server) -> ClientBuilder {
    let server = server.clone();
    Client::builder("localhost".parse().unwrap()).danger_password_in_clear().connector(move || {
        let (near, far) = memory_pair();
        server.serve(far, None);
        std::future::ready(Ok(near))
    })
}

#[tokio::test]
async fn new_access_applies_to_new_connections_only() {
    let server = server().await;
    let early = client_of(&server).connect().await.unwrap();
    server.set_access(Access::default().with_password("secret"));
    assert!(client_of(&server).connect().await.is_err());
    client_of(&server).password("ada", "secret").connect().await.unwrap();
    early.add(NodeId::ROOT, NewNode::folder("still here")).await.unwrap();
}

struct NobodyJoins;

impl Hooks for NobodyJoins {
    fn allow_join(&self, _: &JoinAttempt<'_>) -> Result<(), Error> {
        Err(ErrorCode::PERMISSION_DENIED.into())
    }
}

#[tokio::test]
async fn new_hooks_apply_to_a_note_that_is_open() {
    let server = server().await;
    let (_, note) = server.add_and_subscribe(NodeId::ROOT, NewNode::text("a")).await.unwrap();
    server.set_hooks([Arc::new(NobodyJoins) as Arc<dyn Hooks>]);
    assert!(note.join("ada").await.unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    server.set_hooks([]);
    note.join("ada").await.unwrap().insert(Chars(0), "hello").await.unwrap();
}

#[tokio::test]
async fn only_hosted_types_can_be_created() {
    let builder = Server::builder(MemoryStorage::default()).note_types([HostedType::chat()]);
    let server = builder.start().await.unwrap();
    let error = server.add(NodeId::ROOT, NewNode::text("a")).await.unwrap_err();
    assert!(error.is(ErrorCode::UNKNOWN_TYPE));
    server.set_note_types([HostedType::text()]);
    server.add(NodeId::ROOT, NewNode::text("a")).await.unwrap();
}

#[tokio::test]
async fn a_weak_handle_upgrades_until_its_note_is_closed() {
    let server = server().await;
    let (node, note) = server.add_and_subscribe(NodeId::ROOT, NewNode::text("a")).await.unwrap();
    let weak = note.downgrade();
    assert_eq!(weak.upgrade().unwrap().id(), Some(node.id()));
    assert_eq!(weak.path().unwrap().as_str(), "/a");
    server.shutdown().await.unwrap();
    assert!(weak.upgrade().is_none());
}

#[tokio::test]
async fn a_listener_can_be_added_and_stopped() {
    let server = server().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let listening = server.listen(listener);
    let _socket = TcpStream::connect(address).await.unwrap();
    let accepted = async {
        while server.stats().connections == 0 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(30), accepted).await.unwrap();

    listening.stop();
    // Its address is free again once the task that accepts has ended.
    let closed = async {
        while TcpListener::bind(address).await.is_err() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(30), closed).await.unwrap();
    assert_eq!(server.stats().connections, 1);
}
