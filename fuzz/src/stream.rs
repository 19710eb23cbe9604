//! What a peer can put on a socket.

use std::io::Cursor;

use infinote_common::NodeId;
use infinote_common::acl::{AccountId, Acl, Sheet};
use infinote_common::browser::{Browser, NewNode};
use infinote_common::directory::{Notice, Request};
use infinote_common::xml::Writer;
use infinote_net::{AcceptOptions, Anonymous, ConnectOptions, Transport, accept, connect};
use infinote_server::storage::MemoryStorage;
use infinote_server::{Server, ServerEvent};

thread_local! {
    static RUNTIME: tokio::runtime::Runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
}

fn peer(says: Vec<u8>) -> impl Transport {
    tokio::io::join(Cursor::new(says), tokio::io::sink())
}

/// Both sides of the opening, and the envelopes after it.
pub fn opening(input: &[u8]) {
    RUNTIME.with(|runtime| {
        runtime.block_on(async {
            let accepted = accept(peer(input.into()), &AcceptOptions::default(), &Anonymous).await;
            let connected = connect(peer(input.into()), &ConnectOptions::new("localhost", 1)).await;
            for mut connection in
                accepted.map(|(connection, ())| connection).into_iter().chain(connected)
            {
                while let Ok((_, message)) = connection.reader.next().await {
                    // What is relayed must be well-formed again.
                    let mut copy = Writer::new();
                    message.write(&mut copy);
                    copy.parse().unwrap();
                }
            }
        });
    });
}

/// The codecs, and a whole server. A line that starts with a digit is for that note's group.
pub fn messages(input: &[u8]) {
    let mut stream = String::from(
        "<stream:stream><auth mechanism='ANONYMOUS'/><response>eA==</response><stream:stream>",
    );
    for line in String::from_utf8_lossy(input).lines() {
        let Ok(elements) = infinote_common::xml::parse(line) else { continue };
        for element in elements {
            let (mut request, mut notice) = (Writer::new(), Writer::new());
            Request::read(&element).into_iter().for_each(|read| read.write(None, &mut request));
            Notice::read(&element).into_iter().for_each(|read| read.write(None, &mut notice));
            request
                .parse()
                .unwrap()
                .iter()
                .for_each(|copy| assert_eq!(Request::read(copy), Request::read(&element)));
            notice
                .parse()
                .unwrap()
                .iter()
                .for_each(|copy| assert_eq!(Notice::read(copy), Notice::read(&element)));
        }
        let group = match line.chars().next() {
            Some('0') => "InfChat".into(),
            Some(id @ '1'..='9') => format!("InfSession_{id}"),
            _ => "InfDirectory".into(),
        };
        // Hashing a password would take all the time.
        stream += &format!(
            "<group publisher='you' name='{group}'>{}</group>",
            line.replace("<password", "<other")
        );
    }
    RUNTIME.with(|runtime| {
        runtime.block_on(async {
            let server = Server::builder(MemoryStorage::default()).start().await.unwrap();
            server
                .set_acl(NodeId::ROOT, Acl::new().with(AccountId::DEFAULT, Sheet::all(true)))
                .await
                .unwrap();
            server.add(NodeId::ROOT, NewNode::text("note")).await.unwrap();
            let mut events = server.server_events();
            server.serve(peer(stream.into()), None);
            while !matches!(
                events.next().await,
                Some(ServerEvent::Disconnected { .. } | ServerEvent::Rejected { .. })
            ) {}
            server.shutdown().await.unwrap();
        });
    });
}
