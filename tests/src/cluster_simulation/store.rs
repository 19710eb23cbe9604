//! The model of a shared store: one note's log, its snapshot, and its lock.

use std::collections::HashSet;

use infinote_common::directory::Since;
use infinote_common::{Revision, Timestamp, xml};
use infinote_server::proxy::{HistoryQuery, SessionProxy};
use infinote_server::storage::shared::{Batch, LogSnapshot, News, Position, RecordKind, ServerId};
use infinote_server::{HostedType, Limits};
use infinote_text::Change;

pub struct Store {
    batches: Vec<Batch>,
    snapshot: LogSnapshot,
    changes: Vec<Change>,
    pub revision: Revision,
    /// The server that has it.
    pub lock: Option<usize>,
}

impl Store {
    pub fn new() -> Self {
        let content =
            SessionProxy::new(&HostedType::text(), Limits::default()).image().encode().content;
        let snapshot = LogSnapshot { content, ..LogSnapshot::default() };
        Self {
            batches: Vec::new(),
            snapshot,
            changes: Vec::new(),
            revision: Revision(0),
            lock: None,
        }
    }

    pub fn head(&self) -> Position {
        self.batches.last().map(Batch::end).unwrap_or_default()
    }

    pub fn append(&mut self, batch: &Batch) {
        assert_eq!(batch.after, self.head(), "a batch was made without all that came before it");
        for record in batch.records().unwrap() {
            if record.text.starts_with("<change") {
                let change = Change::read(&xml::parse(record.text).unwrap()[0]).unwrap();
                assert_eq!(change.parent(), self.revision);
                self.revision = change.revision;
                self.changes.push(change);
            }
        }
        self.batches.push(batch.clone());
    }

    pub fn news(&self, from: u64, most_batches: usize) -> News {
        let later = self.batches.iter().filter(|batch| batch.after.offset >= from);
        News {
            head: self.head(),
            batches: later.take(most_batches).cloned().collect(),
            is_suspect: false,
        }
    }

    pub fn save(&mut self, proxy: &SessionProxy) {
        if proxy.position().offset > self.snapshot.position.offset {
            let note = proxy.image().encode();
            let (position, presence) = (proxy.position(), Some(proxy.presence()));
            self.snapshot =
                LogSnapshot { position, content: note.content, state: note.state, presence };
        }
    }

    pub fn load(&self, server: ServerId, now: Timestamp) -> SessionProxy {
        let (text, snapshot, limits) =
            (HostedType::text(), self.snapshot.clone(), Limits::default());
        let mut proxy =
            SessionProxy::load_shared(&text, snapshot, server, limits, Timestamp::default())
                .unwrap();
        proxy.follow(&self.news(proxy.position().offset, usize::MAX), now).unwrap();
        proxy
    }

    /// The history that a subscriber of this proxy gets.
    pub fn changes(&self, proxy: &SessionProxy, since: Since) -> Vec<Change> {
        let mut query = HistoryQuery::new(proxy.revision().unwrap(), since, usize::MAX);
        let followed =
            self.batches.iter().filter(|batch| batch.end().offset <= proxy.position().offset);
        for record in followed.rev().flat_map(|batch| batch.records().unwrap().into_iter().rev()) {
            if record.kind == RecordKind::Kept && query.visit(record.text).is_break() {
                break;
            }
        }
        query.finish()
    }

    pub fn check_each_request_is_there_once(&self) {
        let mut seen = HashSet::new();
        for change in &self.changes {
            let (source, index) = change.source.unwrap();
            assert!(seen.insert((source.0, index)), "{change:?} is there twice");
        }
    }
}
