//! Ropes, chunks, selections, hues and models by themselves.
#![allow(clippy::unwrap_used)]

use infinote_adopted::{Action, Buffer};
use infinote_common::session::{Session, SessionCore};
use infinote_common::{ErrorCode, Timestamp, UserId};
use infinote_text::*;

const A: UserId = UserId(1);
const B: UserId = UserId(2);

fn two_authors() -> Chunk {
    let mut chunk = Chunk::new("añb\n", A);
    chunk.push_str("😀cd", B);
    chunk
}

fn parts<'a>(segments: impl Iterator<Item = Segment<'a>>) -> Vec<(UserId, u32, &'a str)> {
    segments.map(|segment| (segment.author, segment.offset.0, segment.text)).collect()
}

#[test]
fn a_range_of_a_rope_comes_by_author_from_either_end() {
    let rope = Rope::from(two_authors());
    let segments = rope.segments_in(Chars(1)..Chars(6)).unwrap();
    assert_eq!(parts(segments.clone()), [(A, 1, "ñb\n"), (B, 4, "😀c")]);
    assert_eq!(parts(segments.rev()), [(B, 4, "😀c"), (A, 1, "ñb\n")]);
    assert_eq!(rope.segments_in(Chars(7)..Chars(7)).unwrap().count(), 0);

    let outside = TextError::OutOfRange { start: Chars(1), end: Chars(8), len: Chars(7) };
    assert_eq!(rope.segments_in(Chars(1)..Chars(8)).unwrap_err(), outside);
    assert!(rope.segments_in(Chars(2)..Chars(1)).is_err());
}

#[test]
fn a_range_across_leaves_is_one_run() {
    let rope = Rope::from("é".repeat(3000).as_str());
    let segments = rope.segments_in(Chars(10)..Chars(2990)).unwrap();
    assert!(segments.clone().count() > 1);
    let runs: Vec<_> = segments.into_runs().map(|run| (run.range(), run.bytes)).collect();
    assert_eq!(runs, [(Chars(10)..Chars(2990), 5960)]);
}

#[test]
fn a_text_is_measured_in_every_unit() {
    let rope = Rope::from(two_authors());
    assert_eq!([Unit::Chars, Unit::Bytes, Unit::Utf16].map(|unit| rope.len_in(unit)), [7, 11, 8]);
    assert_eq!(rope.line_count(), 2);
    assert_eq!(two_authors().len_bytes(), 11);
}

#[test]
fn a_chunk_cuts_ranges_off_at_its_end() {
    assert_eq!(parts(Chunk::new("añb", A).segments_in(Chars(1)..Chars(9))), [(A, 1, "ñb")]);
    assert_eq!(parts(two_authors().segments_in(Chars(5)..Chars(9))), [(B, 5, "cd")]);
    assert_eq!(two_authors().without(Chars(2)..Chars(99)), Chunk::new("añ", A));
}

#[test]
fn a_checksum_does_not_depend_on_authors() {
    let by_one = two_authors().by(B);
    assert_eq!(by_one, Chunk::new("añb\n😀cd", B));
    assert_eq!(by_one.checksum(), two_authors().checksum());
    // The check value of CRC-32.
    assert_eq!(Chunk::from("123456789").checksum(), 0xcbf4_3926);
}

#[test]
fn hues_become_colours() {
    let rgb = |hue, saturation| Hue::new(hue).unwrap().to_rgb(saturation, 1.0);
    assert_eq!(rgb(0.0, 1.0), [255, 0, 0]);
    assert_eq!(rgb(0.5, 1.0), [0, 255, 255]);
    assert_eq!(rgb(0.5, 0.0), [255, 255, 255]);
}

#[test]
fn a_model_refuses_to_grow_past_its_limit_but_may_shrink() {
    let mut model = TextModel::new(Rope::from("abcd"));
    model.set_max_len(Chars(2));
    let insertion = Edit::Insert { at: Chars(0), text: "a".into() };
    assert!(model.apply(&insertion.clone().into(), A).unwrap_err().is(ErrorCode::LIMIT_EXCEEDED));
    model.apply(&insertion.inverse().into(), A).unwrap();
    assert_eq!(model.buffer(), "bcd");
}

#[test]
fn a_session_keeps_its_users_and_undo_history_on_another_buffer() {
    let now = Timestamp::default();
    let mut session = TextSession::new(SessionCore::running(), Rope::from("ab"));
    let user = session.join_local("user-a", now).unwrap();
    let edit = Edit::Insert { at: Chars(2), text: Chunk::new("c", user) };
    session.adopted_mut().submit(user, Action::Do(edit.into()), now).unwrap();
    assert_eq!(session.adopted().known_state(user).unwrap().get(user), 1);

    let mut session = session.map_buffer(|rope| FixlineBuffer::new(rope, 1));
    assert_eq!(session.undo(user, now), Ok(true));
    let mut model = session.into_model();
    assert_eq!(model.buffer().editor(), "ab\n");
    model.set_selection(user, Selection::at(Chars(9)));
    assert_eq!(model.selection(user), Some(Selection::at(Chars(2))));
}

#[test]
fn an_editors_own_insertion_is_held_to_the_greatest_length_too() {
    let now = Timestamp::default();
    let mut model = TextModel::new(Rope::from("ab"));
    model.set_max_len(Chars(3));
    let mut session = TextSession::with_limits(SessionCore::running(), model, Default::default());
    let user = session.join_local("user-a", now).unwrap();
    let edit = Edit::Insert { at: Chars(0), text: Chunk::new("xy", user) };
    edit.apply(session.buffer_mut(), user).unwrap();
    assert_eq!(session.edited(user, edit, now), Err(TextError::TooLong.into()));
    assert_eq!(session.buffer().to_string(), "ab");
}
