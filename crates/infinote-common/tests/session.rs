//! Synchronisation and users, shown on the chat.
#![allow(clippy::unwrap_used)]

use infinote_common::Progress;
use infinote_common::chat::{ChatKind, ChatSession};
use infinote_common::session::*;
use infinote_common::{ErrorCode, PeerId, Timestamp, UserId, UserStatus};

const NOW: Timestamp = Timestamp::from_secs(1000);
const GUEST: PeerId = PeerId(1);

/// A chat whose snapshot takes several parts.
fn host() -> ChatSession {
    let mut host = ChatSession::new(SessionCore::running());
    let user = host.join_local("user-a", NOW).unwrap();
    for line in 0..300 {
        host.say(user, ChatKind::Normal, &format!("{line:500}"), NOW).unwrap();
    }
    while host.poll_transmit().is_some() {}
    host
}

fn guest() -> ChatSession {
    ChatSession::new(SessionCore::synchronizing_from(PeerId::HOST))
}

fn deliver(transmit: &Transmit, from: PeerId, to: &mut ChatSession) {
    for message in transmit.messages.parse().unwrap() {
        _ = to.receive(from, &message, NOW);
    }
}

fn pump(sender: &mut ChatSession, from: PeerId, to: &mut ChatSession) {
    while let Some(transmit) = sender.poll_transmit() {
        deliver(&transmit, from, to);
    }
}

fn failure(session: &mut ChatSession) -> Option<ErrorCode> {
    std::iter::from_fn(|| session.poll_session_event()).find_map(|event| match event {
        SessionEvent::SyncFailed(_, error) => Some(error.code().clone()),
        _ => None,
    })
}

#[test]
fn several_peers_are_synchronised_and_live_messages_wait() {
    let (mut host, mut guests) = (host(), [guest(), guest()]);
    host.synchronize_to(PeerId(1)).unwrap();
    host.synchronize_to(PeerId(2)).unwrap();
    host.say(UserId(1), ChatKind::Emote, "waves", NOW).unwrap();
    while let Some(transmit) = host.poll_transmit() {
        for (peer, guest) in (1..).zip(&mut guests) {
            if [Recipient::All, Recipient::Peer(PeerId(peer))].contains(&transmit.to) {
                deliver(&transmit, PeerId::HOST, guest);
            }
        }
    }
    for (peer, guest) in (1..).zip(&mut guests) {
        assert_eq!(host.synchronization(PeerId(peer)), Some(SyncStatus::AwaitingAck));
        pump(guest, PeerId(peer), &mut host);
        assert_eq!(guest.status(), SessionStatus::Running);
        assert!(guest.messages().eq(host.messages()));
        assert_eq!(guest.messages().count(), 256);
        assert_eq!(guest.poll_message().unwrap().text(), "waves");
    }
    assert!(!host.has_synchronizations());
    let events: Vec<_> = std::iter::from_fn(|| host.poll_session_event()).collect();
    assert!(
        events.contains(&SessionEvent::SyncProgress(PeerId(2), Progress { done: 257, total: 257 }))
    );
    assert_eq!(events.last(), Some(&SessionEvent::SyncComplete(PeerId(2))));
}

#[test]
fn either_side_can_cancel() {
    for by_sender in [true, false] {
        let (mut host, mut guest) = (host(), guest());
        host.synchronize_to(GUEST).unwrap();
        deliver(&host.poll_transmit().unwrap(), PeerId::HOST, &mut guest);
        let Some(SyncStatus::InProgress(progress)) = guest.synchronization(PeerId::HOST) else {
            panic!("not in progress");
        };
        assert!(0 < progress.done && progress.done < progress.total);
        let code = if by_sender {
            host.cancel_synchronization(GUEST);
            ErrorCode::SYNC_SENDER_CANCELLED
        } else {
            guest.cancel_synchronization(PeerId::HOST);
            ErrorCode::SYNC_RECEIVER_CANCELLED
        };
        pump(&mut guest, GUEST, &mut host);
        pump(&mut host, PeerId::HOST, &mut guest);
        assert_eq!([failure(&mut host), failure(&mut guest)], [Some(code.clone()), Some(code)]);
        assert_eq!(
            [host.status(), guest.status()],
            [SessionStatus::Running, SessionStatus::Closed]
        );
    }
}

#[test]
fn a_faulty_snapshot_is_refused_with_its_code() {
    let user = |id, name| format!("<sync-user id='{id}' name='{name}' status='unavailable'/>");
    let begin = |count| format!("<sync-begin num-messages='{count}'/>");
    for (xml, code) in [
        ("<sync-end/>".into(), ErrorCode::SYNC_BEGIN_EXPECTED),
        ("<sync-begin/>".into(), ErrorCode::SYNC_COUNT_MISSING),
        (begin(1) + &begin(1), ErrorCode::SYNC_SECOND_BEGIN),
        (begin(1) + "<sync-end/>", ErrorCode::SYNC_ENDED_EARLY),
        (begin(0) + &user(1, "a"), ErrorCode::SYNC_END_EXPECTED),
        (begin(1) + "<other/>", ErrorCode::SYNC_UNEXPECTED_ELEMENT),
        (begin(2) + &user(1, "a") + &user(1, "b"), ErrorCode::SYNC_USER_ID_TAKEN),
        (begin(2) + &user(1, "a") + &user(2, "a"), ErrorCode::SYNC_USER_NAME_TAKEN),
        (begin(1) + &user(0, "a"), ErrorCode::BAD_ATTRIBUTE),
    ] {
        let mut guest = guest();
        for message in infinote_common::xml::parse(&xml).unwrap() {
            _ = guest.receive(PeerId::HOST, &message, NOW);
        }
        assert_eq!(failure(&mut guest), Some(code), "{xml}");
        assert!(guest.poll_transmit().unwrap().messages.as_str().starts_with("<sync-error"));
    }
}

#[test]
fn presync_waits_for_its_start() {
    for started in [false, true] {
        let (mut host, mut guest) = (host(), ChatSession::new(SessionCore::presync(PeerId::HOST)));
        if started {
            guest.start_synchronization();
        }
        host.synchronize_to(GUEST).unwrap();
        pump(&mut host, PeerId::HOST, &mut guest);
        assert_eq!(failure(&mut guest), (!started).then_some(ErrorCode::SYNC_TOO_EARLY));
    }
}

#[test]
fn closing_in_presync_sends_nothing() {
    let mut waiting = ChatSession::new(SessionCore::presync(PeerId::HOST));
    waiting.close(NOW);
    assert_eq!(waiting.status(), SessionStatus::Closed);
    assert_eq!(waiting.poll_transmit(), None);

    // Once it has started, the sender has to be stopped.
    let mut started = ChatSession::new(SessionCore::presync(PeerId::HOST));
    started.start_synchronization();
    started.close(NOW);
    assert!(started.poll_transmit().unwrap().messages.as_str().starts_with("<sync-error"));
}

#[test]
fn a_name_is_free_again_when_its_user_leaves() {
    let mut chat = host();
    assert!(chat.join_local("user-a", NOW).unwrap_err().is(ErrorCode::USER_NAME_IN_USE));
    chat.set_user_status(UserId(1), UserStatus::Unavailable, NOW).unwrap();
    assert!(chat.say(UserId(1), ChatKind::Normal, "gone", NOW).is_err());
    assert_eq!(chat.join_local("user-a", NOW), Ok(UserId(1)));
    let last: Vec<_> = chat.messages().rev().take(2).map(|line| line.kind()).collect();
    assert_eq!(last, [ChatKind::Join, ChatKind::Part]);
    chat.close(NOW);
    assert_eq!(std::iter::from_fn(|| chat.poll_session_event()).last(), Some(SessionEvent::Closed));
    assert!(chat.users().iter().all(|user| !user.is_available()));
}

#[test]
fn a_host_answers_joins_and_a_guest_needs_its_id_to_ask() {
    let (mut host, mut guest, id) = (host(), guest(), PeerId(7));
    host.synchronize_to(id).unwrap();
    pump(&mut host, PeerId::HOST, &mut guest);
    assert!(guest.request_join("early").unwrap_err().is(ErrorCode::BAD_SEQ));

    guest.core_mut().set_sequence_id(id);
    for name in ["user-a", "user-b"] {
        guest.request_join(name).unwrap();
    }
    pump(&mut guest, id, &mut host);
    pump(&mut host, PeerId::HOST, &mut guest);
    let answers =
        std::iter::from_fn(|| guest.poll_session_event()).filter_map(|event| match event {
            SessionEvent::JoinAnswered(_, answer) => {
                Some(answer.map(|user| user.0).map_err(|error| error.code().clone()))
            }
            _ => None,
        });
    assert_eq!(answers.collect::<Vec<_>>(), [Err(ErrorCode::USER_NAME_IN_USE), Ok(2)]);
}
