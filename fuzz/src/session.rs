//! Session messages. The first character of a line says whom it is for: `1` or `2` for the server from
//! that peer, `3` for it from a compact one, `u` for an upload, `c` for a client; `C` gives that client a new subscription.

use infinote_client::replica::Replica;
use infinote_common::directory::Token;
use infinote_common::xml::Writer;
use infinote_common::{PeerId, Timestamp};
use infinote_server::proxy::{Output, SessionProxy, SubscribeOptions, Upload, Uploader};
use infinote_server::storage::StoredNote;
use infinote_server::{HostedType, Limits};
use infinote_text::{Chars, Rope};

const NOW: Timestamp = Timestamp::from_secs(1);
/// The first gets requests, and the second compact edits.
const HONEST: [PeerId; 2] = [PeerId(8), PeerId(9)];

/// An honest reader must be able to follow whatever the server makes of the other peers' messages.
struct Watched {
    server: SessionProxy,
    readers: [Replica; 2],
    stored: StoredNote,
}

impl Watched {
    fn new(mut server: SessionProxy) -> Self {
        let stored = server.image().encode();
        let readers = HONEST.map(|peer| {
            let token = Token(peer.0.into());
            let mut reader = Replica::new(Rope::new(), token);
            reader.attach(peer);
            let mut subscription = SubscribeOptions::default();
            subscription.source = Some(token);
            subscription.compact = peer == HONEST[1];
            server.subscribe(peer, subscription, NOW);
            reader
        });
        Self { server, readers, stored }
    }

    fn check(mut self) {
        while let Some((peer, output)) = self.server.poll_output() {
            let mut all = Writer::new();
            let reader = HONEST.iter().position(|honest| *honest == peer);
            assert!(reader.is_none() || !matches!(output, Output::Close));
            output.write(&mut all);
            for message in all.parse().unwrap() {
                if let Some(index) = reader {
                    self.readers[index].receive(&message, NOW);
                }
            }
        }
        self.stored.journal = self.server.take_records();
        let reloaded =
            SessionProxy::load(&HostedType::text(), &self.stored, Limits::default()).unwrap();
        let text = self.server.text().unwrap().buffer();
        assert_eq!(reloaded.text().unwrap().buffer(), text);
        for reader in &mut self.readers {
            let is_following = !reader.is_detached() && reader.closed_by().is_none();
            assert!(is_following, "{:?}", reader.take_events());
            assert_eq!(reader.buffer(), text);
        }
    }
}

pub fn run(input: &[u8]) {
    let mut limits = Limits::default();
    limits.repeat = 8;
    let mut watched = Watched::new(SessionProxy::new(&HostedType::text(), limits));
    let mut upload = Some(Upload::new(&HostedType::text(), PeerId(1), limits));
    let mut client = Replica::new(Rope::new(), Token(2));
    client.request_join("a").unwrap();
    for line in String::from_utf8_lossy(input).lines() {
        let messages = infinote_common::xml::parse(line).unwrap_or_default();
        match line.chars().next() {
            Some('C') => client.attach(PeerId(1)),
            Some('i') => _ = client.insert(Chars(0), "own", NOW),
            Some('z') => _ = client.undo(NOW),
            Some('c') => messages.iter().for_each(|message| client.receive(message, NOW)),
            Some('u') => {
                for message in &messages {
                    let done = upload.take_if(|upload| upload.receive(message, NOW) != Ok(false));
                    if let Some(Ok(server)) = done.map(|upload| upload.finish(Uploader::Stays, NOW))
                    {
                        std::mem::replace(&mut watched, Watched::new(server)).check();
                    }
                }
            }
            first => {
                let peer = PeerId(match first {
                    Some('1') => 1,
                    Some('3') => 3,
                    _ => 2,
                });
                if watched.server.subscribers().all(|subscriber| subscriber != peer) {
                    let mut subscription = SubscribeOptions::default();
                    subscription.synchronize = first == Some('3');
                    if first == Some('3') {
                        subscription.source = Some(Token(3));
                        subscription.compact = true;
                    }
                    watched.server.subscribe(peer, subscription, NOW);
                }
                messages.iter().for_each(|message| watched.server.receive(peer, message, NOW));
            }
        }
    }
    watched.check();
}
