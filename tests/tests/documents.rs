//! The client's document handle on our server, and on a faulty one.

use std::time::Duration;

use infinote_client::{
    Browser, BrowserEvent, Chars, Client, DocumentEvent, DocumentStatus, Edit, Error, Hue, NewNode,
    NodeId, Rope, Selection,
};
use infinote_common::xml::Writer;
use infinote_common::{ErrorCode, UserStatus};
use infinote_net::{AcceptOptions, Anonymous, MessageReader, Outbox, Role, accept, memory_pair};
use infinote_tests::embedded::{client, joined, run_until, run_until_text, server};

#[tokio::test]
async fn two_documents_share_text_true_authors_carets_and_colours() {
    let server = server().await;
    let (mut a, mut b) = (
        joined(&client(&server).await, "/n", "same").await,
        joined(&client(&server).await, "/n", "same").await,
    );
    let (user_a, user_b) = (a.user().unwrap().id(), b.user().unwrap().clone());
    assert_eq!(user_b.name(), "same 2");
    a.insert(Chars(0), "one\0two").unwrap();
    assert_eq!(a.status(), DocumentStatus::Saving);
    run_until_text(&mut b, "one\0two").await;

    b.start_group().unwrap();
    b.delete(Chars(0)..Chars(3)).unwrap();
    b.insert(Chars(0), "1").unwrap();
    b.end_group().unwrap();
    run_until_text(&mut a, "1\0two").await;
    assert_eq!((b.undo(), b.undo()), (Ok(true), Ok(false)));
    b.select(Selection { caret: Chars(1), anchor: Chars(3) }).unwrap();
    b.set_hue(Hue::new(0.25).unwrap()).unwrap();
    b.set_active(false).unwrap();
    run_until(&mut a, "status", |a| {
        a.users().get(user_b.id()).unwrap().status() == UserStatus::Inactive
    })
    .await;
    assert_eq!(
        a.buffer().author_runs().map(|run| (run.author, run.len)).collect::<Vec<_>>(),
        [(user_a, Chars(7))]
    );
    assert_eq!(
        (a.selection(user_b.id()).unwrap().range(), a.hue(user_b.id())),
        (Chars(1)..Chars(3), Hue::new(0.25))
    );
    assert_eq!(b.redo(), Ok(true));
    b.flush().await.unwrap();
    assert_eq!(b.status(), DocumentStatus::Saved);
}

#[tokio::test]
async fn a_long_paste_arrives_with_progress_and_is_undone_in_one_step() {
    let (server, paste) = (server().await, "é".repeat(2_500_000));
    let mut writer = joined(&client(&server).await, "/n", "a").await;
    writer.insert(Chars(0), &paste).unwrap();
    writer.flush().await.unwrap();
    let mut reader = client(&server).await.open("/n").await.unwrap();
    assert!(
        reader
            .take_events()
            .iter()
            .filter(|event| matches!(event, DocumentEvent::Progress(_)))
            .count()
            > 50
    );
    assert!(reader.buffer().to_string() == paste);
    writer.undo().unwrap();
    run_until(&mut reader, "undo", |reader| reader.buffer().is_empty()).await;
}

#[tokio::test]
async fn the_chat_has_a_backlog_and_emotes() {
    let server = server().await;
    let mut a = client(&server).await.chat().await.unwrap();
    a.join("x").await.unwrap();
    let mut b = client(&server).await.chat().await.unwrap();
    b.join("x").await.unwrap();
    a.say("/me waves").unwrap();
    while b.next_message().await.unwrap().text() != "waves" {}
    assert!(
        b.session()
            .messages()
            .map(|line| line.kind().as_str())
            .eq(["userjoin", "userjoin", "emote"])
    );
}

#[tokio::test]
async fn a_removed_note_hands_over_its_unsaved_text() {
    let server = server().await;
    let mut document = joined(&client(&server).await, "/n", "a").await;
    server.remove(server.find("/n").await.unwrap().id()).await.unwrap();
    // Another note of the same name is not where these edits belong.
    server.add(NodeId::ROOT, NewNode::text("n")).await.unwrap();
    document.insert(Chars(0), "too late").unwrap();
    assert_eq!(
        document.flush().await,
        Err(Error::new(ErrorCode::NO_SUCH_NODE, "the note has been removed"))
    );
    assert!(
        document
            .take_events()
            .iter()
            .any(|event| matches!(event, DocumentEvent::Unplaced(text) if text == "too late"))
    );
}

#[tokio::test]
async fn an_editors_edit_before_the_join_is_taken_back() {
    let client = client(&server().await).await;
    client.create_if_missing("/n", "text").await.unwrap();
    let mut document = client.open("/n").await.unwrap();
    let edit = Edit::Insert { at: Chars(1), text: "Z".into() };
    edit.apply(document.buffer_mut(), infinote_client::UserId::NOBODY).unwrap();
    assert!(document.edited(edit).unwrap_err().is(ErrorCode::USER_NOT_JOINED));
    assert_eq!(document.buffer(), "text");
}

#[tokio::test]
async fn a_buffer_comes_back_from_a_document_that_cannot_be_opened() {
    let client = client(&server().await).await;
    let mut document = client.begin_open("/missing", Rope::from("mine")).unwrap();
    assert!(document.synchronized(drop).await.unwrap_err().is(ErrorCode::NO_SUCH_NODE));
    assert_eq!(&document.into_buffer(), "mine");
}

#[tokio::test]
async fn nothing_is_said_into_a_link_that_is_known_to_be_dead() {
    let server = server().await;
    let client = client(&server).await;
    let (mut chat, mut events) = (client.chat().await.unwrap(), client.events());
    chat.join("x").await.unwrap();
    server.shutdown().await.unwrap();
    while !matches!(events.next().await.unwrap(), BrowserEvent::StatusChanged(_)) {}
    assert!(chat.say("lost").unwrap_err().is(ErrorCode::SESSION_CLOSED));
    assert!(chat.session().messages().all(|line| line.text() != "lost"));
}

#[test]
fn a_document_that_outlives_its_runtime_hands_over_its_text() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut document =
        runtime.block_on(async { joined(&client(&server().await).await, "/n", "a").await });
    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    document.insert(Chars(0), "unsent").unwrap();
    // The second move has to wait, which sets a timer.
    [1, 2].into_iter().for_each(|at| document.select(Selection::at(Chars(at))).unwrap());
    assert!(document.poll_events(&mut context).is_ready());
    drop(runtime);

    let std::task::Poll::Ready(Some(events)) = document.poll_events(&mut context) else {
        panic!("no events")
    };
    assert!(
        events
            .iter()
            .any(|event| matches!(event, DocumentEvent::Unplaced(text) if text == "unsent"))
    );
    assert_eq!(document.closed_by().unwrap().message(), "the runtime has ended");
}

/// A server that says what the test tells it to.
struct Script {
    outbox: Outbox,
    reader: MessageReader,
}

impl Script {
    async fn start() -> (Client, Self) {
        let (near, far) = memory_pair();
        let serve = async {
            let (connection, ()) =
                accept(far, &AcceptOptions::default(), &Anonymous).await.unwrap();
            let script =
                Self { outbox: Outbox::new(Role::Server, 1 << 20), reader: connection.reader };
            script.say("InfDirectory", "<welcome protocol-version='1.1' sequence-id='1'/>");
            let outbox = script.outbox.clone();
            tokio::spawn(async move { outbox.write_to(connection.writer).await });
            script
        };
        let connect = Client::builder("localhost".parse().unwrap())
            .timeout(Duration::from_secs(5))
            .connect_over(near);
        let (client, script) = tokio::join!(connect, serve);
        (client.unwrap(), script)
    }

    fn say(&self, group: &str, xml: &str) {
        self.outbox.channel(group).send(Writer::new().raw(xml));
    }

    async fn answer(&mut self, request: &str, group: &str, xml: &str) {
        while self.reader.next().await.unwrap().1.name() != request {}
        self.say(group, xml);
    }
}

#[tokio::test(start_paused = true)]
async fn nonsense_from_a_server_is_reported_and_silence_times_out() {
    let (client, script) = Script::start().await;
    let mut events = client.events();
    for nonsense in [
        "<remove-node id='0'/>",
        "<add-node id='1' parent='7' name='x' type='InfText'/>",
        "<add-node id='1' parent='0' name='..' type='InfText'/>",
        "<move-node id='0' parent='0' name='x'/>",
        "<set-acl id='9'/>",
        "<explore-end/>",
        "<remove-acl-account id='default'/>",
        "<unknown/>",
    ] {
        script.say("InfDirectory", nonsense);
        assert!(matches!(events.next().await, Some(BrowserEvent::Error(_))), "{nonsense}");
    }
    assert!(client.explore(NodeId::ROOT).await.unwrap_err().is(ErrorCode::TIMED_OUT));
    script.say("InfDirectory", "<a></b>");
    while events.next().await.is_some() {}
    assert!(client.connected().await.unwrap_err().to_string().contains("malformed XML"));
}

#[tokio::test(start_paused = true)]
async fn an_impossible_request_from_a_server_changes_no_text() {
    let (client, mut script) = Script::start().await;
    let serve = async {
        let listing = "<explore-begin total='1' seq='1/0'/><add-node id='1' parent='0' name='n' type='InfText' seq='1/0'/><explore-end seq='1/0'/>";
        script.answer("explore-node", "InfDirectory", listing).await;
        script
            .answer(
                "subscribe-session",
                "InfDirectory",
                "<subscribe-session id='1' group='g' method='central' seq='1/1'/>",
            )
            .await;
        let snapshot = "<sync-begin num-messages='2'/><sync-user id='1' name='a' time='' caret='9'/><sync-segment author='1'>abc</sync-segment><sync-end/>";
        script.answer("subscribe-ack", "g", snapshot).await;
    };
    let mut document = tokio::join!(client.open("/n"), serve).0.unwrap();
    script.say("g", "<user-status-change id='1'/><user-join id='0' name='z' time='' caret='0'/><request user='1' time=''><delete pos='2' len='9'/></request>");
    let events = run_until(&mut document, "resynchronisation", |document| {
        document.status() == DocumentStatus::Offline
    })
    .await;
    assert!(events.iter().any(|event| matches!(event, DocumentEvent::Mismatch(_))));
    assert_eq!(document.buffer().to_string(), "abc");
}
