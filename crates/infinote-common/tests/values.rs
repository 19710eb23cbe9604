//! The small types: users, sheets, encodings and elements.
#![allow(clippy::unwrap_used)]

use infinote_common::acl::{Permission, Sheet};
use infinote_common::encoding::{EncodingError, FileEncoding};
use infinote_common::xml::{FileReader, parse};
use infinote_common::{ErrorCode, Origin, PeerId, User, UserId, UserStatus, UserTable};

#[test]
fn a_user_who_has_left_is_an_author_but_joined_from_nowhere() {
    let id = UserId(1);
    let mut users = UserTable::default();
    users.insert(User::new(id, "user-a", UserStatus::Active, Origin::Local)).unwrap();
    assert!(users.joined_from(id, Origin::Local).unwrap().is_local());
    let elsewhere = users.joined_from(id, Origin::Peer(PeerId(1)));
    assert!(elsewhere.unwrap_err().is(ErrorCode::USER_NOT_JOINED));

    assert!(users.set_status(id, UserStatus::Unavailable));
    assert!(!users.set_status(id, UserStatus::Unavailable));
    assert_eq!(users.get(id).unwrap().origin(), None);
    assert_eq!(users.check_author(id), Ok(id));
    assert_eq!(users.check_author(UserId::NOBODY), Ok(UserId::NOBODY));
    assert!(users.check_author(UserId(2)).unwrap_err().is(ErrorCode::NO_SUCH_USER));
}

#[test]
fn a_sheet_changes_one_decision_and_keeps_the_others() {
    let mut sheet = Sheet::all(true);
    for decision in [Some(false), Some(true), None] {
        sheet.set(Permission::SetAcl, decision);
        assert_eq!(sheet.get(Permission::SetAcl), decision);
        assert_eq!(sheet.get(Permission::QueryAcl), Some(true));
    }
    assert_eq!(sheet.with_defaults(), Sheet::all(true).with(Permission::SetAcl, false));
}

#[test]
fn utf16_is_recognised_without_a_mark() {
    let name = |bytes: &[u8]| FileEncoding::marked(bytes).map(FileEncoding::name);
    assert_eq!(name(b"a\0b\0"), Some("UTF-16LE"));
    assert_eq!(name(b"\0a\0b"), Some("UTF-16BE"));
    for other in [&b""[..], b"ab", b"a\0b", b"a\0b\0\0\0"] {
        assert_eq!(name(other), None, "{other:?}");
    }
}

#[test]
fn a_named_encoding_refuses_characters_that_it_lacks() {
    let latin = FileEncoding::named("latin1").unwrap();
    assert_eq!(latin.encode("é").unwrap(), b"\xe9");
    assert!(matches!(latin.encode("語"), Err(EncodingError::Unmappable(_))));
    assert!(matches!(FileEncoding::named("none"), Err(EncodingError::Unknown(_))));
}

#[test]
fn children_are_found_by_name() {
    let element = parse("<a><b/><c/><b/></a>").unwrap().remove(0);
    assert_eq!(element.children_named("b").count(), 2);
    assert_eq!(element.require_child("c").unwrap().name(), "c");
    assert!(element.require_child("d").unwrap_err().is(ErrorCode::MISSING_ATTRIBUTE));
}

#[test]
fn an_unclosed_file_may_lack_only_the_end_of_its_root() {
    let reader = |file: &'static str| FileReader::new(file.as_bytes(), "a", &[]).unwrap();
    let is_read = |reader: FileReader<'_>| reader.for_each(|_| Ok::<(), String>(())).is_ok();
    assert!(!is_read(reader("<a><b/>")));
    assert!(is_read(reader("<a><b/>").allow_unclosed()));
    assert!(!is_read(reader("<a><b>").allow_unclosed()));
}
