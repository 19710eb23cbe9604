//! Any number of editors share a text over a transport of their own, without sockets or a runtime.
//!
//! One process is the host, and runs the core of `infinote-server`. Each editor has a `Replica`.

use std::error::Error;

use infinote_client::common::xml::{self, Writer};
use infinote_client::common::{PeerId, Timestamp};
use infinote_client::net::random_token;
use infinote_client::replica::Replica;
use infinote_client::{Chars, Rope};
use infinote_server::proxy::{SessionProxy, SubscribeOptions};
use infinote_server::{HostedType, Limits};

/// A real program reads its clock, and calls each side's `handle_timeout` at its `deadline`.
const NOW: Timestamp = Timestamp::from_secs(0);

/// Passes messages until there are none. The editor at index `n` is the peer `n + 1`.
fn exchange(host: &mut SessionProxy, editors: &mut [Replica]) -> Result<(), Box<dyn Error>> {
    loop {
        for (peer, editor) in (1..).map(PeerId).zip(editors.iter_mut()) {
            let sent: String = editor.poll_transmit().unwrap_or_default().into_string();
            for message in xml::parse(&sent)? {
                host.receive(peer, &message, NOW);
            }
        }

        // A host with a disk appends the records here, and syncs it between the two calls.
        drop(host.take_records());
        host.begin_flush();
        host.end_flush();
        while host.poll_event().is_some() {}

        let outputs: Vec<_> = std::iter::from_fn(|| host.poll_output()).collect();
        if outputs.is_empty() {
            return Ok(());
        }
        for (peer, output) in outputs {
            let editor = &mut editors[peer.0 as usize - 1];
            let mut sent = Writer::new();
            output.write(&mut sent);
            for message in xml::parse(sent.as_str())? {
                editor.receive(&message, NOW);
            }
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut host = SessionProxy::new(&HostedType::text(), Limits::default());
    let mut editors = Vec::new();
    for peer in (1..=3).map(PeerId) {
        let mut editor = Replica::new(Rope::new(), random_token());
        editor.request_join(format!("user-{peer}"))?;
        editor.attach(peer);
        let mut options = SubscribeOptions::default();
        options.source = Some(editor.resume().token); // asks for acknowledgements and checksums
        host.subscribe(peer, options, NOW);
        editors.push(editor);
    }
    exchange(&mut host, &mut editors)?;

    for (editor, word) in editors.iter_mut().zip(["one ", "two ", "three "]) {
        editor.insert(Chars(0), word, NOW)?;
    }
    editors[1].undo(NOW)?;
    exchange(&mut host, &mut editors)?;

    for editor in &editors {
        assert_eq!(editor.buffer(), "three one ");
        assert!(!editor.has_unsaved_edits());
    }
    println!("{}", host.text()?.buffer());
    Ok(())
}

#[test]
fn all_end_with_the_same_text() {
    assert!(main().is_ok());
}
