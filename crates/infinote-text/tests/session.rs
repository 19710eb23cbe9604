//! Text sessions: carets, undo by word, timers, records, the fixline buffer and note files.
#![allow(clippy::unwrap_used)]

use std::sync::mpsc;
use std::time::Duration;

use infinote_adopted::record::Replay;
use infinote_adopted::{Observer, Request, RequestError, StateVector, UndoState};
use infinote_common::session::{Session, SessionCore, SessionType};
use infinote_common::{Error, ErrorCode, PeerId, Timestamp, UserId};
use infinote_text::*;
use proptest::prelude::*;

const NOW: Timestamp = Timestamp::from_secs(1000);
const A: UserId = UserId(1);
const B: UserId = UserId(2);

fn session(text: &str) -> TextSession {
    let mut session = TextSession::new(SessionCore::running(), Rope::from(text));
    for name in ["user-a", "user-b"] {
        session.join_local(name, NOW).unwrap();
    }
    sent(&mut session);
    session
}

fn sent(session: &mut TextSession) -> String {
    std::iter::from_fn(|| session.poll_transmit())
        .map(|transmit| transmit.messages.into_string())
        .collect()
}

fn type_keys(session: &mut TextSession, user: UserId, at: u32, keys: &str) {
    for (at, key) in (at..).zip(keys.chars()) {
        session.insert(user, Chars(at), &key.to_string(), NOW).unwrap();
    }
}

#[test]
fn undo_goes_by_word_across_what_others_type() {
    let mut session = session("");
    type_keys(&mut session, A, 0, "one  tw");
    type_keys(&mut session, B, 0, "> ");
    type_keys(&mut session, A, 9, "o!");
    for at in [10, 9] {
        session.delete(A, Chars(at)..Chars(at + 1), NOW).unwrap();
    }
    for (undid, text) in [(true, "> one  two!"), (true, "> one  "), (true, "> "), (false, "> ")] {
        assert_eq!((session.undo(A, NOW), session.buffer().to_string()), (Ok(undid), text.into()));
    }
    assert_eq!((session.redo(A, NOW), session.buffer().to_string()), (Ok(true), "> one  ".into()));
    assert!(
        sent(&mut session)
            .ends_with(r#"<request user="1" time="" num="5"><redo-caret/></request>"#)
    );
}

#[test]
fn an_editors_edit_that_cannot_be_sent_is_taken_back() {
    let (mut session, stranger) = (session("text"), UserId(9));
    let edit = Edit::Insert { at: Chars(1), text: "Z".into() };
    edit.apply(session.buffer_mut(), stranger).unwrap();
    assert!(session.edited(stranger, edit, NOW).unwrap_err().is(ErrorCode::NO_SUCH_USER));
    assert_eq!((session.buffer().to_string(), sent(&mut session)), ("text".into(), "".into()));
}

#[test]
fn changes_of_what_can_be_undone_are_reported_once() {
    let mut session = session("");
    type_keys(&mut session, A, 0, "ab");
    let mut poll = || session.adopted_mut().poll_undo_state();
    assert_eq!([poll(), poll()], [Some((A, UndoState { can_undo: true, can_redo: false })), None]);
}

#[test]
fn carets_follow_the_edits() {
    let select = |caret, anchor| Selection { caret: Chars(caret), anchor: Chars(anchor) };
    let insert = |at| Edit::Insert { at: Chars(at), text: Chunk::new("xy", A) };
    let delete = |at| Edit::Delete { at: Chars(at), text: Chunk::new("xy", A) };
    for (before, edit, own, after) in [
        (select(2, 2), insert(2), true, select(4, 4)),
        (select(2, 2), insert(2), false, select(2, 2)),
        (select(4, 2), insert(2), false, select(6, 4)),
        (select(2, 4), insert(3), false, select(2, 6)),
        (select(2, 4), insert(4), true, select(2, 4)),
        (select(0, 2), delete(1), false, select(0, 1)),
        (select(5, 2), delete(1), false, select(3, 1)),
    ] {
        assert_eq!(before.after(&edit, own), after, "{before:?} {edit:?}");
    }
}

#[test]
fn moves_are_merged_and_an_idle_user_reports_their_state() {
    let mut session = session("abc");
    for at in 1..=3 {
        session.select(A, Selection::at(Chars(at)), NOW).unwrap();
    }
    assert_eq!(sent(&mut session).matches("<move").count(), 1);
    assert_eq!(session.deadline(), Some(NOW + Duration::from_millis(500)));
    session.handle_timeout(session.deadline().unwrap());
    assert!(sent(&mut session).contains(r#"<move caret="3" selection="0"/>"#));

    session.insert(B, Chars(0), "x", NOW).unwrap();
    assert_eq!(session.deadline(), Some(NOW + Duration::from_secs(30)));
    session.handle_timeout(session.deadline().unwrap());
    assert!(sent(&mut session).ends_with(r#"<request user="1" time="2:1"><no-op/></request>"#));
    assert_eq!(session.deadline(), None);
}

#[test]
fn a_late_joiner_gets_the_logs_and_a_record_replays() {
    let mut host = session("é\u{c}\r");
    type_keys(&mut host, A, 0, "ab");
    host.delete(B, Chars(1)..Chars(4), NOW).unwrap();
    sent(&mut host);
    host.adopted_mut().start_recording().unwrap();
    host.synchronize_to(PeerId(1)).unwrap();
    let late = host.join_local("user-c", NOW).unwrap();
    host.insert(late, Chars(0), "\u{1}<", NOW).unwrap();
    host.undo(B, NOW).unwrap();
    host.set_hue(A, Hue::new(0.25).unwrap()).unwrap();

    let mut guest = TextSession::new(SessionCore::synchronizing_from(PeerId::HOST), Rope::new());
    while let Some(transmit) = host.poll_transmit() {
        transmit
            .messages
            .parse()
            .unwrap()
            .iter()
            .for_each(|m| guest.receive(PeerId::HOST, m, NOW).unwrap());
    }
    assert_eq!(host.buffer().to_string(), "\u{1}<abé\u{c}\r");
    assert_eq!((guest.buffer(), guest.model().hue(A)), (host.buffer(), Hue::new(0.25)));

    let record = host.adopted_mut().stop_recording().unwrap();
    let replayed =
        Replay::new(record.as_bytes(), TextModel::new(Rope::new())).unwrap().finish().unwrap();
    assert_eq!((replayed.model().buffer(), replayed.executed_requests()), (host.buffer(), 2));
}

#[test]
fn an_observer_sees_each_request_and_can_refuse_it() {
    struct OnlyA(mpsc::Sender<(u32, bool)>);
    impl Observer<TextOperation> for OnlyA {
        fn begin_execute(
            &mut self,
            request: &Request<TextOperation>,
            _: &StateVector,
        ) -> Result<(), Error> {
            if request.user() == A { Ok(()) } else { Err(ErrorCode::PERMISSION_DENIED.into()) }
        }
        fn end_execute(
            &mut self,
            request: &Request<TextOperation>,
            result: Result<Option<&TextOperation>, &RequestError>,
        ) {
            self.0.send((request.index(), result.is_ok() && request.executed() == NOW)).unwrap();
        }
    }
    let (mut session, (seen, log)) = (session(""), mpsc::channel());
    session.adopted_mut().set_observer(OnlyA(seen));
    type_keys(&mut session, A, 0, "ab");
    assert!(session.insert(B, Chars(0), "x", NOW).is_err());
    assert_eq!(log.try_iter().collect::<Vec<_>>(), [(0, true), (1, true)]);
    assert_eq!(session.buffer().to_string(), "ab");
}

#[test]
fn an_edit_that_the_editor_made_itself_is_sent_and_can_be_undone() {
    let mut session = session("ac");
    let edit = Edit::Insert { at: Chars(1), text: Chunk::new("b", A) };
    edit.apply(session.buffer_mut(), A).unwrap();
    session.edited(A, edit.clone(), NOW).unwrap();
    assert_eq!(session.poll_event(), Some(TextEvent::Edited(A, edit)));
    assert!(sent(&mut session).contains(r#"<insert-caret pos="1">b</insert-caret>"#));
    session.undo(A, NOW).unwrap();
    assert_eq!(session.buffer().to_string(), "ac");
}

proptest! {
    #[test]
    fn the_fixline_buffer_keeps_both_texts_right(
        lines in 0..3u32,
        edits in prop::collection::vec((any::<bool>(), 0..6u32, 0..4u32, "[a\n\n]{0,3}"), 1..30),
    ) {
        let (mut fixed, mut shared) = (FixlineBuffer::new(Rope::new(), lines), Rope::new());
        for (in_editor, from_end, len, typed) in edits {
            let text = if in_editor { fixed.editor().clone() } else { shared.clone() };
            let at = text.len() - Chars(from_end);
            let edit = match typed.is_empty() {
                true => Edit::Delete { at, text: text.read(at..(at + Chars(len)).min(text.len())) },
                false => Edit::Insert { at, text: Chunk::new(&typed, A) },
            };
            if in_editor {
                edit.apply(fixed.editor_mut(), A).unwrap();
                fixed.editor_changed(&edit, A).into_iter().for_each(|edit| edit.apply(&mut shared, A).unwrap());
                fixed.correct();
            } else {
                edit.apply(&mut shared, A).unwrap();
                edit.apply(&mut fixed, A).unwrap();
            }
            let shared = shared.to_string();
            prop_assert_eq!(&fixed.read_all().to_string(), &shared);
            let shown = shared.trim_end_matches('\n').to_owned() + &"\n".repeat(lines as usize);
            prop_assert_eq!(fixed.editor().to_string(), shown);
        }
    }

    #[test]
    fn a_note_is_read_back_whole(runs in prop::collection::vec((0..3u32, "[\\x00-\\x20<&é😀]{1,9}"), 0..8)) {
        let mut note = NoteFile::default();
        for (author, text) in runs {
            note.text.insert_str(note.text.len(), &text, UserId(author)).unwrap();
            let name = format!("<\"{author}&é");
            note.authors.extend((author > 0).then(|| (UserId(author), Author::new(&name, Hue::for_name(&name)))));
        }
        let mut file = Vec::new();
        note.write(&mut file).unwrap();
        prop_assert_eq!(NoteFile::read(&file).unwrap(), note);
    }
}

#[test]
fn a_note_saved_by_an_editor_reads_the_same_or_names_the_cause() {
    let file = "<?xml version=\"1.0\"?>\n<inf-text-session>\n<user id=\"1\" name=\"a\" hue=\"0.5\"/>\n\
                <buffer><segment author=\"1\">é\n<![CDATA[<]]></segment></buffer></inf-text-session>\n";
    let utf16 = |bom: &str| {
        bom.encode_utf16().chain(file.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    };
    for bytes in [
        format!("\u{feff} {file}").into_bytes(),
        file.replace('\n', "\r\n").into(),
        utf16("\u{feff}"),
        utf16(""),
    ] {
        assert_eq!(NoteFile::read(&bytes).unwrap().text.to_string(), "é\n<");
    }
    let error = |file: String| NoteFile::read(file.as_bytes()).unwrap_err().to_string();
    assert_eq!(
        error(file.replace("id=\"1\"", "id=\"2\"")),
        "line 5: the author 1 has no <user> before the text"
    );
    assert_eq!(error(file.replace("id=\"1\"", "id=\"0\"")), "line 3: a user cannot have the id 0");
    assert!(error(file.replace('é', "<b>x</b>")).contains("has an element <b>"));
}
