//! What every [`Storage`] has to do.

use std::ops::ControlFlow;

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::{NodePath, NodeType, Timestamp, TrashId};

use super::{NodeKey, RecordPosition, Storage, StorageError, StoredAccount, formats};

type Outcome = Result<(), StorageError>;

/// Tests a back end. `new` gives an empty storage for each part of the suite.
///
/// # Errors
///
/// If a call fails that should not.
///
/// # Panics
///
/// If the back end gives a wrong result. The message names the rule that it breaks.
pub fn run<S: Storage>(mut new: impl FnMut() -> S) -> Outcome {
    let parts = [
        nodes,
        neighbours,
        journals,
        positions,
        moves,
        sheets_and_accounts,
        trash,
        chat,
        identity,
        tokens,
    ];
    for part in parts {
        part(&new())?;
    }
    Ok(())
}

fn key(path: &str, node_type: NodeType) -> NodeKey {
    NodeKey { path: path.parse().unwrap_or_default(), node_type }
}

fn private() -> Acl {
    let sheet = |granted| Sheet::new().with(Permission::JoinUser, granted);
    Acl::new().with(AccountId::DEFAULT, sheet(false)).with(AccountId::new("id <&\"é"), sheet(true))
}

fn listing(
    storage: &dyn Storage,
    folder: &str,
) -> Result<Vec<(String, NodeType, Acl)>, StorageError> {
    let mut listing = Vec::new();
    for entry in storage.list(&key(folder, NodeType::FOLDER).path)? {
        listing.push((entry.name, entry.node_type, entry.acl?));
    }
    listing.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(listing)
}

fn names(storage: &dyn Storage, folder: &str) -> Result<Vec<String>, StorageError> {
    Ok(listing(storage, folder)?.into_iter().map(|(name, ..)| name).collect())
}

fn history(
    storage: &dyn Storage,
    note: &NodeKey,
    most: usize,
) -> Result<Vec<String>, StorageError> {
    let mut records = Vec::new();
    storage.history(note, &mut |record| {
        records.push(record.to_owned());
        if records.len() < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(records)
}

fn nodes(storage: &dyn Storage) -> Outcome {
    let folder = key("/日本 語", NodeType::FOLDER);
    let long = "n".repeat(247);
    let notes = [
        key("/日本 語/.a&b.InfText", NodeType::TEXT),
        key(&format!("/日本 語/{long}"), NodeType::CHAT),
    ];
    let orphan = storage.create(&notes[0], &Acl::new(), b"");
    assert!(matches!(orphan, Err(StorageError::NotFound(_))), "create needs the folder");
    storage.create(&folder, &private(), b"")?;
    for note in &notes {
        storage.create(note, &private(), b"first \xff")?;
        let again = storage.create(note, &Acl::new(), b"");
        assert!(matches!(again, Err(StorageError::Exists(_))), "create replaces nothing");
        let loaded = storage.load(note)?;
        assert_eq!(
            (loaded.content, loaded.state),
            (b"first \xff".into(), None),
            "load gives what create got"
        );
        storage.snapshot(note, b"second", None)?;
        assert_eq!(storage.load(note)?.content, b"second", "snapshot replaces the content");
        storage.snapshot(note, b"second", Some("state"))?;
    }
    let expected = [("日本 語".into(), NodeType::FOLDER, private())];
    assert_eq!(listing(storage, "/")?, expected, "list gives the children, and nothing below them");
    let expected =
        [(".a&b.InfText".into(), NodeType::TEXT, private()), (long, NodeType::CHAT, private())];
    assert_eq!(listing(storage, "/日本 語")?, expected, "list gives names, types and sheets");

    storage.append(&notes[0], &["gone".into()])?;
    storage.remove(&notes[0])?;
    assert!(
        matches!(storage.load(&notes[0]), Err(StorageError::NotFound(_))),
        "a removed note is not found"
    );
    storage.create(&notes[0], &Acl::new(), b"second")?;
    assert!(history(storage, &notes[0], 9)?.is_empty(), "remove takes the history");
    assert!(listing(storage, "/日本 語")?[0].2.is_empty(), "remove takes the sheets");
    storage.remove(&folder)?;
    assert_eq!(listing(storage, "/")?, [], "a removed folder is not listed");
    storage.create(&folder, &Acl::new(), b"")?;
    assert_eq!(listing(storage, "/日本 語")?, [], "remove takes everything below a folder");
    Ok(())
}

/// Paths that a comparison by prefix, or by a pattern of SQL, would confuse.
fn neighbours(storage: &dyn Storage) -> Outcome {
    for folder in ["/a%", "/a_", "/ab", "/ab c"] {
        storage.create(&key(folder, NodeType::FOLDER), &Acl::new(), b"")?;
        storage.create(
            &key(&format!("{folder}/n"), NodeType::TEXT),
            &Acl::new(),
            folder.as_bytes(),
        )?;
    }
    storage.create(&key("/ab c/nn", NodeType::TEXT), &Acl::new(), b"")?;
    storage.remove(&key("/a%", NodeType::FOLDER))?;
    storage.rename(&key("/a_", NodeType::FOLDER), &key("/z", NodeType::FOLDER).path)?;
    assert_eq!(names(storage, "/")?, ["ab", "ab c", "z"], "% and _ in a path are no wildcards");
    assert_eq!(
        storage.load(&key("/ab/n", NodeType::TEXT))?.content,
        b"/ab",
        "% and _ in a path are no wildcards"
    );

    storage.remove(&key("/ab", NodeType::FOLDER))?;
    assert_eq!(names(storage, "/")?, ["ab c", "z"], "remove goes by whole names");
    storage.remove(&key("/ab c/n", NodeType::TEXT))?;
    assert_eq!(names(storage, "/ab c")?, ["nn"], "remove goes by whole names");
    Ok(())
}

fn journals(storage: &dyn Storage) -> Outcome {
    let note = key("/note", NodeType::TEXT);
    let records = ["a\nb\\n\r\0".into(), String::new(), "é".repeat(100_000), "last".into()];
    storage.create(&note, &Acl::new(), b"0")?;
    storage.snapshot(&note, b"0", Some("at\n0"))?;
    storage.append(&note, &records[..2])?;
    storage.append(&note, &records[2..3])?;
    let loaded = storage.load(&note)?;
    assert_eq!(loaded.state.as_deref(), Some("at\n0"), "load gives the snapshot's state");
    assert!(
        loaded.journal == records[..3],
        "load gives the appended records, unchanged and in order"
    );

    storage.snapshot(&note, b"0", Some("at 3"))?;
    storage.append(&note, &records[3..])?;
    storage.sync(&note)?;
    let loaded = storage.load(&note)?;
    assert_eq!(loaded.state.as_deref(), Some("at 3"), "load gives the latest state");
    assert!(
        loaded.journal == records[3..],
        "a snapshot empties the journal, even of the same content"
    );
    assert!(
        history(storage, &note, 9)?.iter().eq(records.iter().rev()),
        "history gives all records, newest first"
    );
    assert_eq!(history(storage, &note, 2)?.len(), 2, "history stops when it is told to");

    storage.trim_history(&note, &|record| record.starts_with('é'))?;
    assert_eq!(
        history(storage, &note, 9)?.len(),
        2,
        "trim_history stops at the first record to keep"
    );
    storage.trim_history(&note, &|_| false)?;
    assert_eq!(history(storage, &note, 9)?, ["last"], "trim_history leaves the journal");
    storage.snapshot(&note, b"4", Some("at 4"))?;
    assert_eq!(storage.load(&note)?.content, b"4", "snapshot replaces the content");
    assert_eq!(
        history(storage, &note, 9)?,
        ["last"],
        "a snapshot moves the journal to the history"
    );
    Ok(())
}

fn records_from(
    storage: &dyn Storage,
    note: &NodeKey,
    last: Option<RecordPosition>,
) -> Result<Vec<(RecordPosition, String)>, StorageError> {
    let mut records = Vec::new();
    storage.history_from(note, last, &mut |position, record| {
        records.push((position, record.to_owned()));
        ControlFlow::Continue(())
    })?;
    Ok(records)
}

fn positions(storage: &dyn Storage) -> Outcome {
    let note = key("/note", NodeType::TEXT);
    storage.create(&note, &Acl::new(), b"")?;
    for letters in [["a", "b"], ["c", "d"]] {
        storage.snapshot(&note, b"", Some("state"))?;
        storage.append(&note, &letters.map(|letter| letter.repeat(1000)))?;
    }
    let all = records_from(storage, &note, None)?;
    let firsts: String = all.iter().map(|(_, record)| &record[..1]).collect();
    assert_eq!(firsts, "dcba", "history_from gives all records, newest first");
    assert!(all.is_sorted_by(|a, b| a.0 > b.0), "a later record has a higher position");

    storage.append(&note, &["e".repeat(1000)])?;
    for moves_to_history in [false, true] {
        if moves_to_history {
            storage.snapshot(&note, b"new", Some("a longer state"))?;
        }
        for index in 0..all.len() {
            let rest = records_from(storage, &note, Some(all[index].0))?;
            assert!(rest == all[index..], "history_from starts at a position that it gave earlier");
        }
    }

    storage.shorten_history(&note, 6000)?;
    assert_eq!(history(storage, &note, 9)?.len(), 5, "shorten_history leaves what fits");
    storage.shorten_history(&note, 2900)?;
    let kept = history(storage, &note, 9)?;
    assert!(kept == ["e".repeat(1000), "d".repeat(1000)], "shorten_history drops the oldest");
    storage.append(&note, &["f".into()])?;
    storage.purge_history(&note)?;
    assert_eq!(history(storage, &note, 9)?, ["f"], "purge_history leaves just the journal");
    Ok(())
}

fn trash(storage: &dyn Storage) -> Outcome {
    let Some(trash) = storage.trash() else { return Ok(()) };
    let folder = key("/folder", NodeType::FOLDER);
    let long = "é".repeat(120);
    let notes =
        [key(&format!("/{long}"), NodeType::TEXT), key(&format!("/folder/{long}"), NodeType::TEXT)];
    storage.create(&folder, &private(), b"")?;
    storage.create(&key("/folder/empty", NodeType::FOLDER), &Acl::new(), b"")?;
    for note in &notes {
        storage.create(note, &private(), b"")?;
        for record in ["old", "new"] {
            storage.snapshot(note, b"text", Some("state"))?;
            storage.append(note, &[record.into()])?;
        }
    }
    trash.put(&notes[0], TrashId(1), "a <label>\n")?;
    trash.put(&folder, TrashId(u64::MAX), "another")?;
    assert_eq!(listing(storage, "/")?, [], "what is in the trash is not listed");
    let mut ids = trash.ids()?;
    ids.sort();
    assert_eq!(ids, [TrashId(1), TrashId(u64::MAX)], "ids gives all entries");
    assert_eq!(trash.label(TrashId(1))?, "a <label>\n", "label gives what put got");

    assert_eq!(trash.trail()?, None, "there is no trail at first");
    for trail in ["a long <trail>", "short"] {
        trash.set_trail(trail)?;
        assert_eq!(trash.trail()?.as_deref(), Some(trail), "trail gives what set_trail got");
    }

    let taken = key("/taken", NodeType::TEXT);
    storage.create(&taken, &Acl::new(), b"")?;
    let refused = trash.restore(TrashId(1), &taken, &Acl::new());
    assert!(matches!(refused, Err(StorageError::Exists(_))), "restore replaces nothing");
    trash.restore(TrashId(u64::MAX), &key("/back", NodeType::FOLDER), &private())?;
    trash.restore(TrashId(1), &key("/back/note", NodeType::TEXT), &Acl::new())?;
    assert_eq!(trash.ids()?, [], "restore takes the entry out");
    assert_eq!(listing(storage, "/")?[0].2, private(), "restore gives the node its sheets");
    let expected = [
        ("empty".into(), NodeType::FOLDER, Acl::new()),
        ("note".into(), NodeType::TEXT, Acl::new()),
        (long.clone(), NodeType::TEXT, private()),
    ];
    assert_eq!(listing(storage, "/back")?, expected, "restore brings all below, with its sheets");
    for name in ["note", &long] {
        let note = key(&format!("/back/{name}"), NodeType::TEXT);
        let loaded = storage.load(&note)?;
        assert_eq!(loaded.content, b"text", "restore brings the content");
        assert_eq!(loaded.journal, ["new"], "restore brings the journal");
        assert_eq!(history(storage, &note, 9)?, ["new", "old"], "restore brings the history");
    }

    trash.put(&taken, TrashId(2), "")?;
    trash.purge(TrashId(2))?;
    let gone = trash.label(TrashId(2));
    assert!(matches!(gone, Err(StorageError::NotFound(_))), "purge removes the entry");
    Ok(())
}

fn tokens(storage: &dyn Storage) -> Outcome {
    assert_eq!(storage.tokens()?, None, "a new root has no tokens");
    storage.set_tokens("old")?;
    storage.set_tokens("new\n")?;
    let found = storage.tokens()?;
    assert!(found.is_none_or(|found| found == "new\n"), "tokens gives the latest, if any");
    assert_eq!(listing(storage, "/")?, [], "the tokens are not listed");
    Ok(())
}

fn identity(storage: &dyn Storage) -> Outcome {
    assert_eq!(storage.identity()?, None, "a new root has no identity");
    storage.set_identity("old")?;
    storage.set_identity("new\n")?;
    let found = storage.identity()?;
    assert!(found.is_none_or(|found| found == "new\n"), "identity gives the latest, if any");
    assert_eq!(listing(storage, "/")?, [], "the identity is not listed");
    Ok(())
}

fn chat(storage: &dyn Storage) -> Outcome {
    storage.set_chat(Some(b"old"))?;
    storage.set_chat(Some(b"new"))?;
    assert!(storage.chat()?.is_none_or(|chat| chat == b"new"), "chat gives the latest, if any");
    assert_eq!(listing(storage, "/")?, [], "the chat is not listed");
    storage.set_chat(None)?;
    assert_eq!(storage.chat()?, None, "set_chat deletes");
    Ok(())
}

fn moves(storage: &dyn Storage) -> Outcome {
    let folder = key("/a", NodeType::FOLDER);
    let note = key("/note", NodeType::TEXT);
    let other = key("/ab", NodeType::TEXT);
    for node in [&folder, &note, &other] {
        storage.create(node, &private(), b"")?;
    }
    for record in ["old", "new"] {
        storage.snapshot(&note, b"text", Some("state"))?;
        storage.append(&note, &[record.into()])?;
    }
    let onto_other = storage.rename(&note, &other.path);
    assert!(matches!(onto_other, Err(StorageError::Exists(_))), "rename replaces nothing");
    storage.rename(&note, &key("/a/moved", NodeType::TEXT).path)?;
    storage.rename(&folder, &key("/b", NodeType::FOLDER).path)?;

    let moved = key("/b/moved", NodeType::TEXT);
    let expected =
        [("ab".into(), NodeType::TEXT, private()), ("b".into(), NodeType::FOLDER, private())];
    assert_eq!(
        listing(storage, "/")?,
        expected,
        "rename goes by whole names, and moves the sheets"
    );
    let expected = [("moved".into(), NodeType::TEXT, private())];
    assert_eq!(listing(storage, "/b")?, expected, "rename moves everything below a folder");
    assert_eq!(storage.load(&moved)?.journal, ["new"], "rename moves the journal");
    assert_eq!(history(storage, &moved, 9)?, ["new", "old"], "rename moves the history");
    Ok(())
}

fn sheets_and_accounts(storage: &dyn Storage) -> Outcome {
    let note = key("/note", NodeType::TEXT);
    assert!(
        storage.root_acl()?.is_empty() && storage.accounts()?.is_empty(),
        "a new storage is empty"
    );
    storage.create(&note, &Acl::new(), b"")?;
    for acl in [private(), Acl::new()] {
        storage.set_acl(&NodePath::root(), &acl)?;
        storage.set_acl(&note.path, &acl)?;
        assert_eq!(storage.root_acl()?, acl, "set_acl replaces the sheets of the root");
        assert_eq!(listing(storage, "/")?[0].2, acl, "set_acl replaces the sheets of a node");
    }

    let mut account = StoredAccount::new(AccountId::new("id"), "é <name>");
    account.certificates = vec!["CN=a\\,b".into(), "CN=c".into()];
    account.password_hash = Some("$argon2id$x".into());
    account.legacy_password = Some(("00".into(), "ff".into()));
    account.first_seen = Some(Timestamp::from_secs(1));
    account.last_seen = Some(Timestamp::from_micros(2_000_001));
    let accounts = [account, StoredAccount::new(AccountId::new("other"), "other")];
    storage.set_accounts(&accounts)?;
    let found = storage.accounts()?;
    // Shown as text, since `Debug` hides the fields.
    let [got, set] = [&found[..], &accounts].map(formats::write_accounts);
    assert!(found == accounts, "accounts must give what was set, in order: {got:?}, not {set:?}");
    Ok(())
}
