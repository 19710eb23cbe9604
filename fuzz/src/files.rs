//! The readers of files.

use std::fs;

use infinote_adopted::record::Replay;
use infinote_common::directory::Since;
use infinote_common::{NodePath, NodeType};
use infinote_server::proxy::{HistoryQuery, SessionProxy};
use infinote_server::storage::{FileStorage, NodeKey, Storage};
use infinote_server::{HostedType, Limits};
use infinote_text::{NoteFile, Revision, Rope, TextModel};

pub fn note(input: &[u8]) {
    if let Ok(note) = NoteFile::read(input) {
        let mut file = Vec::new();
        note.write(&mut file).unwrap();
        assert_eq!(NoteFile::read(&file).unwrap().text, note.text);
    }
}

pub fn record(input: &[u8]) {
    _ = Replay::new(input, TextModel::new(Rope::new())).and_then(Replay::finish);
}

thread_local! {
    static ROOT: tempfile::TempDir = tempfile::tempdir().unwrap();
}

/// A journal and, after a form feed, a history. `!` at the start of a line stands for its checksum,
/// and `#` for the digest of the note. The same bytes are also tried as sheets and as accounts.
pub fn journal(input: &[u8]) {
    const NOTE: &[u8] = b"<inf-text-session/>";
    let digest = infinote_net::sha256(&[NOTE]).map(|byte| format!("{byte:02x}")).concat();
    let seal = |line: &str| match line.replace('#', &digest).strip_prefix('!') {
        Some(rest) => {
            format!("{:08x} {rest}", crc32fast::hash(rest.trim_end_matches('\n').as_bytes()))
        }
        None => line.into(),
    };
    let text = String::from_utf8_lossy(input);
    let (journal, history) = text.split_once('\u{c}').unwrap_or((&text, ""));
    let [journal, history] =
        [journal, history].map(|file| file.split_inclusive('\n').map(seal).collect::<String>());
    ROOT.with(|root| {
        let files = [
            ("n.InfText", NOTE),
            ("n.InfText.infinote-journal", journal.as_bytes()),
            ("n.InfText.infinote-history", history.as_bytes()),
            ("n.xml.acl", input),
            ("accounts.xml", input),
        ];
        files
            .into_iter()
            .for_each(|(name, bytes)| fs::write(root.path().join(name), bytes).unwrap());
        let (storage, key) = (
            FileStorage::inspect(root.path()),
            NodeKey { path: "/n".parse().unwrap(), node_type: NodeType::TEXT },
        );
        let proxy = storage.load(&key).ok().and_then(|stored| {
            SessionProxy::load(&HostedType::text(), &stored, Limits::default()).ok()
        });
        let latest = proxy.and_then(|proxy| proxy.revision()).unwrap_or(Revision(1));
        let mut query = HistoryQuery::new(latest, Since::Revision(Revision(0)), 1 << 20);
        _ = storage.history(&key, &mut |record| query.visit(record));
        _ = (
            storage.trim_history(&key, &|record| record.len() > 99),
            storage.snapshot(&key, NOTE, Some("")),
        );
        _ = (storage.list(&NodePath::root()), storage.accounts());
    });
}
