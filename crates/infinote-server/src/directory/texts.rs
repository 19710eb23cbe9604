//! Tells clients the state of texts that they have not opened, and of the next change of each.
//!
//! A client hears of one change for each question, so it is sent no more than it asks for. A state
//! is kept until its text changes, so asking again costs next to nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use infinote_common::acl::Permission;
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Notice, RootInfo, TextState};
use infinote_common::{Error, ErrorCode, NodeId, NodeType};

use super::claims::{Plan, Subject, prepare};
use super::notes::{self, await_pace, charge_pace};
use super::task::Scope;
use super::{Asker, Directory, may};
use crate::HostedType;
use crate::lanes::LARGE_BYTES;
use crate::limits::check_limit;
use crate::note::Command;
use crate::proxy::SessionProxy;
use crate::shared::Shared;
use crate::storage::NodeKey;

/// So many stored notes are read in one go. None of them can be opened meanwhile.
const NOTES_AT_ONCE: usize = 16;

/// A text that somebody has asked about.
#[derive(Debug, Default)]
pub(super) struct Known {
    /// Counts the changes that were reported, so that one during a question is noticed.
    changes: u64,
    state: Option<TextState>,
}

/// A question's texts, with what was known of each when it came and what has been found out since.
type Findings = BTreeMap<NodeId, Known>;

pub(super) async fn query(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    ids: Vec<NodeId>,
) -> Result<Vec<TextState>, Error> {
    check_limit("texts in a request", ids.len(), TextState::MOST_PER_REQUEST)?;
    let begin = move |directory: &mut Directory| Ok(directory.begin_query(asker, &ids));
    let mut findings = shared.directory.call(begin).await?;
    let mut unknown = Vec::new();
    for (id, known) in &findings {
        if known.state.is_none() {
            unknown.push(*id);
        }
    }
    for ids in unknown.chunks(NOTES_AT_ONCE) {
        let mut stored = read_stored(shared, ids.into()).await?;
        for id in ids {
            let state = match stored.remove(id) {
                Some(read) => read,
                None => ask_note(shared, asker, *id).await,
            };
            match state {
                Ok(state) => findings.entry(*id).or_default().state = Some(state),
                Err(error) if error.is(ErrorCode::DISCONNECTED) => return Err(error),
                // Whoever opens the note hears why it cannot be read.
                Err(_) => {}
            }
        }
    }
    shared.directory.call(move |directory| Ok(directory.end_query(asker, findings))).await
}

/// The states of those notes that are small and not in memory. They stay out of it.
async fn read_stored(
    shared: &Arc<Shared>,
    ids: Vec<NodeId>,
) -> Result<BTreeMap<NodeId, Result<TextState, Error>>, Error> {
    let plan = move |directory: &Directory| {
        let mut keys = Vec::new();
        for id in ids.iter().filter(|id| !directory.notes.contains_key(id)) {
            if let Ok(key) = directory.tree.get(*id).and_then(|node| directory.key(node)) {
                keys.push((*id, key));
            }
        }
        let subjects = keys.iter().map(|(_, key)| Subject::load(&key.path)).collect();
        Ok(Plan::Ready(subjects, keys))
    };
    let (claim, keys) = prepare(shared, Scope::Small, plan).await?;
    if keys.is_empty() {
        return Ok(BTreeMap::new());
    }
    let for_job = shared.clone();
    let read = shared.lanes.past.run(move || {
        let _claim = claim;
        let mut states = BTreeMap::new();
        for (id, key) in keys {
            if for_job.storage.note_bytes(&key) < LARGE_BYTES as u64 {
                states.insert(id, read_state(&for_job, id, &key));
            }
        }
        Ok(states)
    });
    read.await
}

fn read_state(shared: &Shared, id: NodeId, key: &NodeKey) -> Result<TextState, Error> {
    let stored = shared.storage.load(key)?;
    for warning in &stored.warnings {
        tracing::warn!("{warning}");
    }
    let proxy = SessionProxy::load(&HostedType::text(), &stored, shared.limits)?;
    Ok(proxy.text_sample()?.state(id))
}

async fn ask_note(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<TextState, Error> {
    /// A digest takes that much less time than writing the text.
    const DISCOUNT: u64 = 8;
    let sample = notes::open(shared, asker, id).await?.watch().await?;
    let bytes = sample.bytes();
    if bytes >= LARGE_BYTES {
        await_pace(shared, asker).await?;
        charge_pace(shared, asker, bytes as u64 / DISCOUNT).await;
    }
    shared.lanes.work_on_message(bytes, move || Ok(sample.state(id))).await
}

pub(super) async fn set_executable(
    shared: &Arc<Shared>,
    asker: Option<Asker>,
    id: NodeId,
    is_executable: bool,
) -> Result<(), Error> {
    await_pace(shared, asker).await?;
    let note = notes::open(shared, asker, id).await?;
    shared
        .directory
        .call(move |directory| directory.check(asker, id, Permission::JoinUser))
        .await?;
    note.ask(|done| Command::SetExecutable(is_executable, done)).await?;
    charge_pace(shared, asker, note.weak.meter.used() as u64).await;
    notes::answer(shared, asker, Notice::Saved(Some(id))).await
}

impl Directory {
    pub(super) fn query_root(&mut self, asker: Option<Asker>) -> Result<RootInfo, Error> {
        let Some(identity) = &self.identity else {
            return Err(Error::new(ErrorCode::UNSUPPORTED, "this server's root has no identity"));
        };
        let root = identity.describe(self.shared.clock.now());
        self.answer(asker, &Notice::Root(root.clone()));
        Ok(root)
    }

    fn may_read_text(&self, asker: Option<Asker>, id: NodeId) -> bool {
        self.check(asker, id, Permission::SubscribeSession).is_ok()
            && self.tree.get(id).is_ok_and(|node| *node.node_type() == NodeType::TEXT)
            && self.note_type(&NodeType::TEXT).is_some()
    }

    fn begin_query(&mut self, asker: Option<Asker>, ids: &[NodeId]) -> Findings {
        let mut findings = Findings::new();
        for id in ids {
            if self.may_read_text(asker, *id) {
                let known = self.texts.entry(*id).or_default();
                findings.insert(*id, Known { changes: known.changes, state: known.state });
            }
        }
        findings
    }

    fn end_query(&mut self, asker: Option<Asker>, findings: Findings) -> Vec<TextState> {
        let mut states = Vec::new();
        let mut outdated = Vec::new();
        for (id, found) in findings {
            // The right can have been taken while the text was read.
            let Some(state) = found.state.filter(|_| self.may_read_text(asker, id)) else {
                continue;
            };
            states.push(state);
            let known = self.texts.entry(id).or_default();
            if known.changes == found.changes {
                known.state = Some(state);
            } else {
                outdated.push(id);
            }
        }
        let Some(asker) = asker else {
            for id in outdated {
                self.emit(BrowserEvent::TextChanged(id));
            }
            return states;
        };
        if let Ok(client) = self.client(asker) {
            client.tell(asker.seq, &Notice::Texts(states.clone()));
            client.watched.extend(states.iter().map(|state| state.id));
            for id in outdated {
                client.watched.remove(&id);
                client.tell(None, &Notice::TextChanged(id));
            }
            client.charge_tables();
        }
        states
    }

    /// Hears from a note's task of the first change since it began or was last asked for its state.
    pub fn text_changed(&mut self, id: NodeId) {
        let Some(known) = self.texts.get_mut(&id) else { return };
        known.changes += 1;
        if known.state.take().is_none() {
            return;
        }
        for client in self.clients.values_mut() {
            if client.watched.remove(&id)
                && may(&self.tree, client.peer.account.id(), id, Permission::SubscribeSession)
            {
                client.tell(None, &Notice::TextChanged(id));
            }
        }
        self.emit(BrowserEvent::TextChanged(id));
    }
}
