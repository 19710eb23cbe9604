//! Two editors share a text over a transport of their own, here a `String`.
//!
//! For more than two, see `own_transport` among the examples of `infinote-client`.

use std::error::Error;

use infinote_text::common::session::{Session, SessionCore};
use infinote_text::common::{PeerId, Timestamp, xml};
use infinote_text::{Chars, Rope, TextSession};

/// The host gives each connection an id, and tells it to the other end.
const GUEST: PeerId = PeerId(1);

/// A real program reads its clock, and calls `handle_timeout` at the session's `deadline`.
const NOW: Timestamp = Timestamp::from_secs(0);

fn take_text(session: &mut TextSession) -> String {
    let transmits = std::iter::from_fn(|| session.poll_transmit());
    transmits.map(|transmit| transmit.messages.into_string()).collect()
}

fn deliver(text: &str, from: PeerId, to: &mut TextSession) -> Result<(), Box<dyn Error>> {
    for message in xml::parse(text)? {
        to.receive(from, &message, NOW)?;
    }
    Ok(())
}

fn exchange(host: &mut TextSession, guest: &mut TextSession) -> Result<(), Box<dyn Error>> {
    loop {
        let down = take_text(host);
        let up = take_text(guest);
        if down.is_empty() && up.is_empty() {
            return Ok(());
        }
        deliver(&down, PeerId::HOST, guest)?;
        deliver(&up, GUEST, host)?;
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut host = TextSession::new(SessionCore::running(), Rope::from("shared"));
    let a = host.join_local("user-a", NOW)?;
    take_text(&mut host); // nobody is connected yet

    let mut core = SessionCore::synchronizing_from(PeerId::HOST);
    core.set_sequence_id(GUEST);
    let mut guest = TextSession::new(core, Rope::new());
    host.synchronize_to(GUEST)?;
    exchange(&mut host, &mut guest)?;
    guest.request_join("user-b")?;
    exchange(&mut host, &mut guest)?;
    let b = guest.users().by_name("user-b").ok_or("the join was refused")?.id();

    // Neither has seen the other's edit.
    host.insert(a, Chars(0), "a ", NOW)?;
    guest.insert(b, Chars(6), " text", NOW)?;
    exchange(&mut host, &mut guest)?;
    assert_eq!([host.buffer(), guest.buffer()], ["a shared text"; 2]);

    host.undo(a, NOW)?;
    exchange(&mut host, &mut guest)?;
    assert_eq!([host.buffer(), guest.buffer()], ["shared text"; 2]);
    println!("{}", guest.buffer());
    Ok(())
}

#[test]
fn both_end_with_the_same_text() {
    assert!(main().is_ok());
}
