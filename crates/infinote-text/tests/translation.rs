//! Translating requests: by the full algorithm, and in a sequencer's view.
#![allow(clippy::unwrap_used)]

use infinote_adopted::sequencer::{Sequencer, SequencerLimits, ViewId};
use infinote_adopted::{Action, Algorithm, Direction, Request, RequestError, StateVector};
use infinote_common::UserId;
use infinote_text::{Chars, Edit, Rope, Selection, TextModel, TextOperation};

const A: UserId = UserId(1);
const B: UserId = UserId(2);

fn insert(at: u32, text: &str) -> TextOperation {
    Edit::Insert { at: Chars(at), text: text.into() }.into()
}

fn delete(at: u32, text: &str) -> TextOperation {
    Edit::Delete { at: Chars(at), text: text.into() }.into()
}

fn caret(at: u32) -> TextOperation {
    Selection::at(Chars(at)).into()
}

fn state(text: &str) -> StateVector {
    text.parse().unwrap()
}

/// A server on the text `abc` with the view of `A`, who has not seen that `B` inserted `X` at 2.
fn server_after_piece() -> (Sequencer<TextOperation>, TextModel, ViewId) {
    let mut sequencer = Sequencer::new(SequencerLimits::default());
    let view = sequencer.open_view();
    sequencer.join(A, Some(view));
    sequencer.join(B, None);
    sequencer.publish(B, Some(insert(2, "X")), |_, _| {});
    (sequencer, TextModel::new(Rope::from("abXc")), view)
}

/// The example at the top of `sequencer/view.rs` in `infinote-adopted`.
#[test]
fn an_undo_cancels_against_its_do_in_the_view_as_in_the_client() {
    let (mut sequencer, mut server_text, view) = server_after_piece();
    let mut client = Algorithm::default();
    let mut client_text = TextModel::new(Rope::from("abc"));
    let piece = Request::new(B, StateVector::new(), Action::Do(insert(2, "X")));

    for (action, in_client, form, effect, on_server) in [
        (Action::Do(delete(1, "b")), "ac", insert(1, "X"), delete(1, "b"), "aXc"),
        (Action::Undo, "abc", insert(2, "X"), insert(1, "b"), "abXc"),
        (Action::Do(insert(1, "Y")), "aYbc", insert(3, "X"), insert(1, "Y"), "aYbXc"),
    ] {
        client.execute(client.generate(A, action.clone()), &mut client_text).unwrap();
        assert_eq!(client_text.buffer(), in_client);
        let current = client.current().clone();
        assert_eq!(client.translate(&piece, &current), Ok(form));

        sequencer.acknowledge(view, &StateVector::new()).unwrap();
        assert_eq!(sequencer.execute(view, &action, &mut server_text), Ok(effect.clone()));
        sequencer.publish(A, Some(effect), |_, _| {});
        assert_eq!(server_text.buffer(), on_server);
    }

    client.execute(piece, &mut client_text).unwrap();
    assert_eq!(client_text.buffer(), server_text.buffer());
    assert_eq!(sequencer.state(view), *client.current());
}

/// What that example says would happen if the undo were transformed like any other request.
#[test]
fn a_plain_insertion_in_place_of_the_undo_gives_another_text() {
    let (mut sequencer, mut text, view) = server_after_piece();
    sequencer.execute(view, &Action::Do(delete(1, "b")), &mut text).unwrap();
    sequencer.publish(A, Some(delete(1, "b")), |_, _| {});
    let effect = sequencer.execute(view, &Action::Do(insert(1, "b")), &mut text).unwrap();
    assert_eq!(text.buffer(), "aXbc");
    sequencer.publish(A, Some(effect), |_, _| {});
    let effect = sequencer.execute(view, &Action::Do(insert(1, "Y")), &mut text).unwrap();
    assert_eq!(effect, insert(2, "Y"));
}

#[test]
fn a_view_moves_carets_only_past_what_its_client_has_not_seen() {
    let (mut sequencer, _, view) = server_after_piece();
    assert_eq!(sequencer.lag(view), 1);
    assert_eq!(sequencer.translate(view, &caret(3)), Ok(caret(4)));

    assert_eq!(sequencer.acknowledge(view, &state("2:2")), Err(RequestError::NotReady));
    sequencer.acknowledge(view, &state("2:1")).unwrap();
    assert_eq!(sequencer.lag(view), 0);
    assert_eq!(sequencer.translate(view, &caret(3)), Ok(caret(3)));
}

#[test]
fn a_view_knows_what_it_can_undo_until_it_is_closed() {
    let (mut sequencer, mut text, view) = server_after_piece();
    let effect = sequencer.execute(view, &Action::Do(insert(0, "é")), &mut text).unwrap();
    sequencer.publish(A, Some(effect), |_, _| {});
    assert_eq!(sequencer.user_of(view), Some(A));
    assert_eq!(sequencer.check_revert(view, Direction::Undo, 1), Ok(()));
    assert_eq!(sequencer.check_revert(view, Direction::Undo, 2), Err(RequestError::NothingToUndo));
    assert_eq!(sequencer.check_revert(view, Direction::Redo, 1), Err(RequestError::NothingToRedo));
    assert_eq!(sequencer.revert_bytes(view, Direction::Undo, 1), 2);
    assert!(sequencer.view_bytes(view) > 0 && sequencer.shared_bytes() > 0);

    sequencer.leave(A);
    sequencer.close_view(view);
    assert_eq!(sequencer.user_of(view), None);
    assert_eq!(sequencer.view_bytes(view), 0);
    assert_eq!(sequencer.translate(view, &caret(0)), Err(RequestError::Unreachable));
}

#[test]
fn an_uploader_can_undo_what_it_did_before_the_upload() {
    let mut sequencer = Sequencer::new(SequencerLimits::default());
    let mut text = TextModel::new(Rope::from("abc"));
    let view = sequencer.open_uploader_view(state("1:1"));
    let log = [Request::new(A, StateVector::new(), Action::Do(insert(2, "c")))];
    sequencer.join_uploader(view, A, &state("1:1"), &log).unwrap();
    assert_eq!(sequencer.state(view), state("1:1"));
    assert_eq!(sequencer.execute(view, &Action::Undo, &mut text), Ok(delete(2, "c")));
}

#[test]
fn maintenance_names_lagging_views_and_silent_users() {
    let mut limits = SequencerLimits::default();
    limits.lag = 1000;
    let mut sequencer = Sequencer::new(limits);
    let view = sequencer.open_view();
    sequencer.join(A, Some(view));
    sequencer.join(B, None);
    for _ in 0..1024 {
        sequencer.publish(B, Some(insert(0, "x")), |_, _| {});
    }
    let maintenance = sequencer.maintain();
    assert_eq!(maintenance.lagging, [view]);
    assert_eq!(maintenance.silent, [A]);
}

#[test]
fn the_algorithm_translates_logged_requests_and_ones_to_come() {
    let mut algorithm = Algorithm::default();
    let own = Request::new(A, StateVector::new(), Action::Do(insert(3, "!")));
    let other = Request::new(B, StateVector::new(), Action::Do(insert(0, "> ")));
    algorithm.execute_without_applying(own.clone()).unwrap();
    algorithm.execute_without_applying(other).unwrap();

    assert_eq!(algorithm.translate(&own, &StateVector::new()), Ok(insert(3, "!")));
    assert_eq!(algorithm.translate(&own, &state("2:1")), Ok(insert(5, "!")));

    let to_come = Request::new(UserId(3), StateVector::new(), Action::Do(delete(1, "b")));
    assert_eq!(algorithm.translate(&to_come, &state("1:1;2:1")), Ok(delete(3, "b")));
    let undo = algorithm.generate(A, Action::Undo);
    assert_eq!(algorithm.translate(&undo, &state("1:1;2:1")), Ok(delete(5, "!")));
    assert_eq!(*algorithm.current(), state("1:1;2:1"));
}

#[test]
fn the_algorithm_refuses_a_translation_that_has_no_path() {
    let mut algorithm = Algorithm::default();
    let first = algorithm.generate(A, Action::Do(insert(0, "a")));
    algorithm.execute_without_applying(first.clone()).unwrap();
    let current = algorithm.current().clone();

    assert_eq!(algorithm.translate(&first, &state("2:1")), Err(RequestError::NotReady));
    let later = algorithm.generate(B, Action::Do(insert(1, "b")));
    assert_eq!(algorithm.translate(&later, &StateVector::new()), Err(RequestError::Unreachable));
    let no_op = algorithm.generate(B, Action::NoOp);
    assert_eq!(algorithm.translate(&no_op, &current), Err(RequestError::Unreachable));
    let undo = algorithm.generate(B, Action::Undo);
    assert_eq!(algorithm.translate(&undo, &current), Err(RequestError::NothingToUndo));
}
