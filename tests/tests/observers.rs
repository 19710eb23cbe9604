//! libinfinity's signals of the algorithm, on a client's document.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use infinote_adopted::{
    Action, Algorithm, Observer, Operation, Request, RequestError, StateVector,
};
use infinote_client::{Chars, Client, Document, DocumentEvent, Error, ErrorCode, Rope, TlsMode};
use infinote_common::session::{Session, SessionCore};
use infinote_common::{PeerId, Timestamp};
use infinote_server::Server;
use infinote_tests::embedded::{client, joined, run_until_text, server};
use infinote_tests::relay::Relay;
use infinote_text::{Edit, TextOperation, TextSession};

/// Writes down what it sees, and refuses to insert `!`.
#[derive(Clone, Default)]
struct Witness(Arc<Mutex<Vec<String>>>);

impl Witness {
    fn note(&self, signal: &str, request: &Request<TextOperation>) {
        let what = match request.action() {
            Action::Do(operation) if !operation.affects_buffer() => return,
            Action::Do(operation) => describe(operation),
            Action::NoOp => return,
            other => format!("{other:?}"),
        };
        self.0.lock().unwrap().push(format!("{signal} {what}"));
    }

    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

fn describe(operation: &TextOperation) -> String {
    if !operation.is_reversible() {
        return "irreversible".into();
    }
    match operation.edits().next().unwrap() {
        Edit::Insert { text, .. } => format!("+{text}"),
        Edit::Delete { text, .. } => format!("-{text}"),
    }
}

impl Observer<TextOperation> for Witness {
    fn begin_execute(
        &mut self,
        request: &Request<TextOperation>,
        _current: &StateVector,
    ) -> Result<(), Error> {
        self.note("begin", request);
        if self.0.lock().unwrap().last().is_some_and(|seen| seen == "begin +!") {
            return Err(ErrorCode::PERMISSION_DENIED.into());
        }
        Ok(())
    }

    fn request_logged(&mut self, request: &Request<TextOperation>) {
        self.note("add", request);
    }

    fn end_execute(
        &mut self,
        request: &Request<TextOperation>,
        result: Result<Option<&TextOperation>, &RequestError>,
    ) {
        assert!(result.is_ok());
        self.note("end", request);
    }
}

/// A client whose link can be cut.
async fn relayed_client(server: &Server) -> (Client, Relay) {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let relay = Relay::new(listener.local_addr().unwrap().port(), Duration::ZERO);
    let server = server.clone();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            server.serve(socket, None);
        }
    });
    let url = format!("127.0.0.1:{}", relay.port).parse().unwrap();
    (Client::builder(url).tls(TlsMode::Off).connect().await.unwrap(), relay)
}

async fn wait_for_new_session(document: &mut Document) {
    let is_new = |event: &DocumentEvent| matches!(event, DocumentEvent::Synchronized { .. });
    let wait = async { while !document.next_events().await.unwrap().iter().any(is_new) {} };
    tokio::time::timeout(infinote_tests::PATIENCE, wait).await.unwrap();
}

#[tokio::test]
async fn an_observer_sees_each_request_and_at_its_end_the_reversible_one() {
    let server = server().await;
    let mut ours = joined(&client(&server).await, "/note", "ours").await;
    let witness = Witness::default();
    ours.set_observer(witness.clone());
    ours.insert(Chars(0), "abc").unwrap();
    assert_eq!(witness.take(), ["begin +abc", "add +abc", "end +abc"]);
    ours.flush().await.unwrap();

    // A deletion travels without its text.
    let mut theirs = joined(&client(&server).await, "/note", "theirs").await;
    theirs.delete(Chars(1)..Chars(3)).unwrap();
    run_until_text(&mut ours, "a").await;
    assert_eq!(witness.take(), ["begin irreversible", "add -bc", "end -bc"]);

    assert!(ours.insert(Chars(0), "!").unwrap_err().is(ErrorCode::PERMISSION_DENIED));
    assert_eq!(witness.take(), ["begin +!"]);
    assert!(ours.undo().unwrap());
    assert_eq!(witness.take(), ["begin Undo", "add Undo", "end Undo"]);
    assert_eq!(ours.buffer().to_string(), "");
}

#[tokio::test]
async fn a_veto_of_a_remote_request_ends_in_the_servers_text() {
    let server = server().await;
    let mut ours = joined(&client(&server).await, "/note", "ours").await;
    let mut theirs = joined(&client(&server).await, "/note", "theirs").await;
    ours.set_observer(Witness::default());
    theirs.insert(Chars(0), "!").unwrap();
    let events = run_until_text(&mut ours, "!").await;
    assert!(events.iter().any(|event| matches!(event, DocumentEvent::Mismatch(_))));
}

#[tokio::test]
async fn the_observer_and_the_grouping_rule_outlive_a_reconnection() {
    let server = server().await;
    let (client, relay) = relayed_client(&server).await;
    let mut document = client.open_or_create("/note").await.unwrap();
    let witness = Witness::default();
    document.set_observer(witness.clone());
    // By word, these pastes would be undone one by one.
    document.set_grouping_rule(
        |_: &mut Algorithm<TextOperation>,
         _: &Request<TextOperation>,
         later: &Request<TextOperation>| {
            describe(later.action().operation().unwrap()) != "+new "
        },
    );
    document.join("ours").await.unwrap();
    let type_and_undo = |document: &mut Document| {
        for word in ["old ", "new ", "one ", "two "] {
            document.insert(document.buffer().len(), word).unwrap();
        }
        assert!(document.undo().unwrap());
    };
    type_and_undo(&mut document);
    assert_eq!(document.buffer().to_string(), "old ");
    document.flush().await.unwrap();

    document.take_events();
    witness.take();
    relay.cut();
    document.insert(Chars(0), "offline ").unwrap();
    assert_eq!(witness.take(), ["begin +offline ", "add +offline ", "end +offline "]);
    wait_for_new_session(&mut document).await;
    assert_eq!(witness.take(), ["add +offline "]);

    type_and_undo(&mut document);
    assert_eq!(document.buffer().to_string(), "offline old old ");
    assert_eq!(witness.take()[..3], ["begin +old ", "add +old ", "end +old "]);
}

#[test]
fn the_logs_of_a_snapshot_are_reported() {
    let now = Timestamp::from_secs(1000);
    let mut host = TextSession::new(SessionCore::running(), Rope::new());
    let user = host.join_local("host", now).unwrap();
    host.insert(user, Chars(0), "ab", now).unwrap();
    host.delete(user, Chars(0)..Chars(1), now).unwrap();
    while host.poll_transmit().is_some() {}

    let mut guest = TextSession::new(SessionCore::synchronizing_from(PeerId::HOST), Rope::new());
    let witness = Witness::default();
    guest.adopted_mut().set_observer(witness.clone());
    host.synchronize_to(PeerId(1)).unwrap();
    while let Some(transmit) = host.poll_transmit() {
        for message in transmit.messages.parse().unwrap() {
            guest.receive(PeerId::HOST, &message, now).unwrap();
        }
    }
    assert_eq!(witness.take(), ["add +ab", "add -a"]);
}
