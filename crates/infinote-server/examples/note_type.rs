//! A type of note of one's own, on the server and on its clients: a counter with per-user undo.

use infinote_client::Client;
use infinote_server::adopted::wire::{Form, OperationCodec};
use infinote_server::adopted::{
    Action, AdoptedSession, AlgorithmLimits, Buffer, Model, Operation, Tie,
};
use infinote_server::common::session::{SessionCore, Snapshot};
use infinote_server::common::xml::{Element, Writer};
use infinote_server::common::{Error, ErrorCode, NodeType, UserId, UserTable};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Browser, HostedType, NewNode, NodeId, NotePlugin, Server};

#[derive(Clone, Debug)]
struct Add(i64);

impl Operation for Add {
    fn transform(&self, _: &Self, _: Tie<'_, Self>) -> Self {
        self.clone()
    }

    fn inverse(&self) -> Option<Self> {
        Some(Self(self.0.wrapping_neg()))
    }
}

impl OperationCodec for Add {
    fn read(element: &Element, _: UserId, _: Form) -> Result<Self, Error> {
        element.get("amount").map(Self)
    }

    fn write(&self, _: Form, out: &mut Writer) -> Result<(), Error> {
        out.open("add").attr("amount", self.0).close();
        Ok(())
    }
}

struct Counter(i64);

impl Buffer for Counter {
    type Operation = Add;

    fn apply(&mut self, add: &Add, _: UserId) -> Result<(), Error> {
        self.0 = self.0.wrapping_add(add.0);
        Ok(())
    }
}

impl Model for Counter {
    fn node_type(&self) -> NodeType {
        NodeType::new("InfCounter")
    }

    fn write_content(&self, snapshot: &mut Snapshot) {
        snapshot.push(|out| _ = out.open("count").attr("value", self.0).close());
    }

    fn read_content(&mut self, element: &Element, _: &UserTable) -> Result<(), Error> {
        self.0 = element.get("value")?;
        Ok(())
    }
}

fn session(core: SessionCore, value: i64) -> AdoptedSession<Counter> {
    AdoptedSession::new(core, Counter(value), AlgorithmLimits::default())
}

struct Counters;

impl NotePlugin for Counters {
    type Session = AdoptedSession<Counter>;

    fn session(&self, core: SessionCore) -> Self::Session {
        session(core, 0)
    }

    fn load(&self, file: &[u8]) -> Result<Self::Session, Error> {
        let value =
            String::from_utf8_lossy(file).trim().parse().map_err(|_| ErrorCode::BAD_FILE)?;
        Ok(session(SessionCore::running(), value))
    }

    fn store(&self, session: &Self::Session) -> Vec<u8> {
        session.model().0.to_string().into()
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = listener.local_addr()?.to_string();
    let storage = MemoryStorage::default();
    let counters = HostedType::custom(Counters);
    let server = Server::builder(storage.clone())
        .note_types([counters.clone()])
        .listener(listener)
        .start()
        .await?;
    server.add(NodeId::ROOT, NewNode::new("votes", counters.name().clone())).await?;

    let mut voters = Vec::new();
    for amount in [5, 7] {
        let client = Client::connect(&url).await?;
        let subscription = client.subscribe(client.find("/votes").await?.id()).await?;
        let mut counter = subscription.into_session(|core| session(core, 0)).await?;
        let user = counter.join("voter").await?;
        counter.update(|session, now| session.submit(user, Action::Do(Add(amount)), now))?;
        voters.push((counter, user));
    }
    let (first, user) = &mut voters[0];
    first.update(|session, now| session.submit(*user, Action::Undo, now))?;
    for (counter, _) in &mut voters {
        while counter.session().algorithm().current().total() < 3 {
            counter.step().await?;
        }
        assert_eq!(counter.session().model().0, 7);
    }
    server.shutdown().await?;

    let server = Server::builder(storage).note_types([counters]).start().await?;
    let note = server.subscribe(server.find("/votes").await?.id()).await?;
    let stored = note.call(|note| Ok(note.session::<AdoptedSession<Counter>>()?.model().0)).await?;
    assert_eq!(stored, 7);
    println!("after a restart the counter is {stored}");
    Ok(())
}

#[test]
fn the_counter_converges_and_is_stored() {
    assert!(main().is_ok());
}
