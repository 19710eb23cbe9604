//! What every [`Storage`] has to do.

use std::ops::ControlFlow;

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::{NodePath, NodeType, Timestamp};

use super::{NodeKey, Storage, StorageError, StoredAccount};

type Outcome = Result<(), StorageError>;

/// Tests a back end. `new` gives an empty storage for each part of the suite.
///
/// # Panics
///
/// If the back end gives a wrong result. A call that fails and should not is returned as an error.
pub fn run<S: Storage>(mut new: impl FnMut() -> S) -> Outcome {
    let parts = [nodes, journals, moves, sheets_and_accounts];
    parts.into_iter().try_for_each(|part| part(&new()))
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
    let entries = storage.list(&key(folder, NodeType::FOLDER).path)?.into_iter();
    let mut listing = entries
        .map(|e| Ok((e.name, e.node_type, e.acl?)))
        .collect::<Result<Vec<_>, StorageError>>()?;
    listing.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(listing)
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
    let (folder, long) = (key("/日本 語", NodeType::FOLDER), "n".repeat(247));
    let notes = [
        key("/日本 語/.a&b.InfText", NodeType::TEXT),
        key(&format!("/日本 語/{long}"), NodeType::CHAT),
    ];
    assert!(matches!(storage.create(&notes[0], &Acl::new(), b""), Err(StorageError::NotFound(_))));
    storage.create(&folder, &private(), b"")?;
    for note in &notes {
        storage.create(note, &private(), b"first \xff")?;
        assert!(matches!(storage.create(note, &Acl::new(), b""), Err(StorageError::Exists(_))));
        assert_eq!(
            (storage.load(note)?.content, storage.load(note)?.state),
            (b"first \xff".into(), None)
        );
        storage.snapshot(note, b"second", Some("state"))?;
    }
    assert_eq!(listing(storage, "/")?, [("日本 語".into(), NodeType::FOLDER, private())]);
    let expected =
        [(".a&b.InfText".into(), NodeType::TEXT, private()), (long, NodeType::CHAT, private())];
    assert_eq!(listing(storage, "/日本 語")?, expected);

    storage.append(&notes[0], &["gone".into()])?;
    storage.remove(&notes[0])?;
    assert!(matches!(storage.load(&notes[0]), Err(StorageError::NotFound(_))));
    storage.create(&notes[0], &Acl::new(), b"second")?;
    assert_eq!(
        (history(storage, &notes[0], 9)?, &listing(storage, "/日本 語")?[0].2),
        (vec![], &Acl::new())
    );

    storage.remove(&folder)?;
    assert_eq!(listing(storage, "/")?, []);
    storage.create(&folder, &Acl::new(), b"")?;
    assert_eq!(listing(storage, "/日本 語")?, []);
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
    assert_eq!((loaded.state.as_deref(), &loaded.journal[..]), (Some("at\n0"), &records[..3]));

    // The same content again: the records must not come back.
    storage.snapshot(&note, b"0", Some("at 3"))?;
    storage.append(&note, &records[3..])?;
    storage.sync(&note)?;
    let loaded = storage.load(&note)?;
    assert_eq!((loaded.state.as_deref(), &loaded.journal[..]), (Some("at 3"), &records[3..]));
    assert!(history(storage, &note, 9)?.iter().eq(records.iter().rev()));
    assert_eq!(history(storage, &note, 2)?.len(), 2);

    storage.trim_history(&note, &|record| record.starts_with('é'))?;
    assert_eq!(history(storage, &note, 9)?.len(), 2);
    storage.trim_history(&note, &|_| false)?;
    assert_eq!(history(storage, &note, 9)?, ["last"]);
    storage.snapshot(&note, b"4", Some("at 4"))?;
    assert_eq!(
        (storage.load(&note)?.content, history(storage, &note, 9)?),
        (b"4".into(), vec!["last".into()])
    );
    Ok(())
}

fn moves(storage: &dyn Storage) -> Outcome {
    let (folder, note, other) =
        (key("/a", NodeType::FOLDER), key("/note", NodeType::TEXT), key("/ab", NodeType::TEXT));
    for node in [&folder, &note, &other] {
        storage.create(node, &private(), b"")?;
    }
    for record in ["old", "new"] {
        storage.snapshot(&note, b"text", Some("state"))?;
        storage.append(&note, &[record.into()])?;
    }
    assert!(matches!(storage.rename(&note, &other.path), Err(StorageError::Exists(_))));
    storage.rename(&note, &key("/a/moved", NodeType::TEXT).path)?;
    storage.rename(&folder, &key("/b", NodeType::FOLDER).path)?;

    let moved = key("/b/moved", NodeType::TEXT);
    assert_eq!(
        listing(storage, "/")?,
        [("ab".into(), NodeType::TEXT, private()), ("b".into(), NodeType::FOLDER, private())]
    );
    assert_eq!(listing(storage, "/b")?, [("moved".into(), NodeType::TEXT, private())]);
    assert_eq!(
        (storage.load(&moved)?.journal, history(storage, &moved, 9)?.len()),
        (vec!["new".into()], 2)
    );
    Ok(())
}

fn sheets_and_accounts(storage: &dyn Storage) -> Outcome {
    let note = key("/note", NodeType::TEXT);
    assert_eq!((storage.root_acl()?, storage.accounts()?), (Acl::new(), vec![]));
    storage.create(&note, &Acl::new(), b"")?;
    for acl in [private(), Acl::new()] {
        storage.set_acl(&NodePath::root(), &acl)?;
        storage.set_acl(&note.path, &acl)?;
        assert_eq!([&storage.root_acl()?, &listing(storage, "/")?[0].2], [&acl, &acl]);
    }
    let mut account = StoredAccount::new(AccountId::new("id"), "é <name>");
    account.certificates = vec!["CN=a\\,b".into(), "CN=c".into()];
    (account.password_hash, account.legacy_password) =
        (Some("$argon2id$x".into()), Some(("00".into(), "ff".into())));
    (account.first_seen, account.last_seen) =
        (Some(Timestamp::from_secs(1)), Some(Timestamp::from_micros(2_000_001)));
    let accounts = [account, StoredAccount::new(AccountId::new("other"), "other")];
    storage.set_accounts(&accounts)?;
    assert_eq!(storage.accounts()?, accounts);
    Ok(())
}
