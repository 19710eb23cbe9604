//! Tells clients the state of texts that they have not opened, and of the next change of each.
//!
//! A client hears of one change for each question, so it is sent no more than it asks for. A state
//! is kept until its text changes, so asking again costs next to nothing.

use std::collections::BTreeMap;

use infinote_common::acl::Permission;
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Notice, RootInfo, TextState};
use infinote_common::{Error, ErrorCode, NodeId, NodeType};

use super::notes::{self, Located};
use super::pace::{await_pace, charge_pace};
use super::prepare::prepare;
use crate::HostedType;
use crate::cluster::Cluster;
use crate::directory::Directory;
use crate::directory::claims::{Plan, Subject};
use crate::directory::client::Asker;
use crate::directory::notes::Opening;
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::texts::CachedState;
use crate::lanes::LARGE_BYTES;
use crate::limits::check_limit;
use crate::note::{Command, Loader};
use crate::proxy::{SessionProxy, TextSample};
use crate::shared::Shared;
use crate::storage::NodeKey;

/// So many stored notes are read in one go. None of them can be opened meanwhile.
const NOTES_AT_ONCE: usize = 16;

/// A question's texts, with what was known of each when it came and what has been found out since.
type Findings = BTreeMap<NodeId, CachedState>;

pub(super) async fn query(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    ids: Vec<NodeId>,
) -> Result<Vec<TextState>, Error> {
    check_limit("texts in a request", ids.len(), TextState::MOST_PER_REQUEST)?;
    let begin = move |directory: &mut Directory| Ok(begin_query(directory, asker, &ids));
    let mut findings = handle.call(begin).await?;
    let mut unknown = Vec::new();
    for (id, known) in &findings {
        if known.state.is_none() {
            unknown.push(*id);
        }
    }
    for ids in unknown.chunks(NOTES_AT_ONCE) {
        let mut stored = match &handle.shared.cluster {
            Some(cluster) => read_shared(handle, cluster, asker, ids).await,
            None => read_stored(handle, ids.into()).await?,
        };
        for id in ids {
            let state = match stored.remove(id) {
                Some(read) => read,
                None => ask_note(handle, asker, *id).await,
            };
            match state {
                Ok(state) => findings.entry(*id).or_default().state = Some(state),
                Err(error) if error.is(ErrorCode::DISCONNECTED) => return Err(error),
                // Whoever opens the note hears why it cannot be read.
                Err(_) => {}
            }
        }
    }
    handle.call(move |directory| Ok(end_query(directory, asker, findings))).await
}

/// The states of those notes that are small and not in memory. They stay out of it.
async fn read_stored(
    handle: &DirectoryHandle,
    ids: Vec<NodeId>,
) -> Result<BTreeMap<NodeId, Result<TextState, Error>>, Error> {
    let plan = move |directory: &Directory| {
        let mut keys = Vec::new();
        for id in ids.iter().filter(|id| !directory.notes.has_task(**id)) {
            if let Ok(key) = directory.tree.get(*id).and_then(|node| directory.tree.key(node)) {
                keys.push((*id, key));
            }
        }
        let subjects = keys.iter().map(|(_, key)| Subject::load(&key.path)).collect();
        Ok(Plan::Ready(subjects, keys))
    };
    let (claim, keys) = prepare(handle, Scope::Small, plan).await?;
    if keys.is_empty() {
        return Ok(BTreeMap::new());
    }
    let shared = handle.shared.clone();
    let read = handle.shared.lanes.past.run(move || {
        let _claim = claim;
        let mut states = BTreeMap::new();
        for (id, key) in keys {
            if shared.storage.note_bytes(&key) < LARGE_BYTES as u64 {
                states.insert(id, read_state(&shared, id, &key));
            }
        }
        Ok(states)
    });
    read.await
}

/// The states of those notes of a shared store that are not in memory. Each is watched from then on.
async fn read_shared(
    handle: &DirectoryHandle,
    cluster: &Cluster,
    asker: Option<Asker>,
    ids: &[NodeId],
) -> BTreeMap<NodeId, Result<TextState, Error>> {
    let mut states = BTreeMap::new();
    for &id in ids {
        let Ok(Located::Stored(claim, Opening::Shared(log))) =
            notes::locate(handle, asker, id).await
        else {
            continue;
        };
        drop(claim);
        let shared = handle.shared.clone();
        let loader =
            Loader { shared, store: cluster.store.clone(), log, note_type: HostedType::text() };
        states.insert(id, read_and_watch(handle, asker, id, loader).await);
    }
    states
}

async fn read_and_watch(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    loader: Loader,
) -> Result<TextState, Error> {
    let turn = handle.shared.lanes.history_readers.turn().await;
    let proxy = loader.read().await?.proxy;
    drop(turn);
    let poster = handle.clone();
    let report = Box::new(move || poster.post(move |directory| directory.text_changed(id)));
    let watch = loader.store.watch(loader.log, proxy.position(), report);
    handle.post(move |directory| directory.texts.add_watch(id, watch));
    let sample = proxy.text_sample()?;
    drop(proxy);
    digest(handle, asker, id, sample).await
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
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
) -> Result<TextState, Error> {
    let sample = notes::open(handle, asker, id).await?.watch().await?;
    digest(handle, asker, id, sample).await
}

async fn digest(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    sample: TextSample,
) -> Result<TextState, Error> {
    /// A digest takes that much less time than writing the text.
    const DISCOUNT: u64 = 8;
    let bytes = sample.bytes();
    if bytes >= LARGE_BYTES {
        await_pace(handle, asker).await?;
        charge_pace(handle, asker, bytes as u64 / DISCOUNT).await;
    }
    handle.shared.lanes.work_on_message(bytes, move || Ok(sample.state(id))).await
}

pub(super) async fn set_executable(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    id: NodeId,
    is_executable: bool,
) -> Result<(), Error> {
    await_pace(handle, asker).await?;
    let note = notes::open(handle, asker, id).await?;
    // Opening has checked only the right to read.
    handle.call(move |directory| directory.check(asker, id, Permission::JoinUser)).await?;
    note.ask(|done| Command::SetExecutable(is_executable, done)).await?;
    charge_pace(handle, asker, note.weak.meter.used() as u64).await;
    handle.answer(asker, Notice::Saved(Some(id))).await
}

pub(super) fn query_root(
    directory: &mut Directory,
    asker: Option<Asker>,
) -> Result<RootInfo, Error> {
    let Some(identity) = &directory.identity else {
        return Err(Error::new(ErrorCode::UNSUPPORTED, "this server's root has no identity"));
    };
    let now = directory.shared.clock.now();
    let mut root = identity.describe(now);
    // Servers come and go without losing anything, so it is the database that has runs.
    if let Some(cluster) = &directory.shared.cluster {
        root.run = cluster.store.unbroken_since().min(now)..=now;
    }
    directory.clients.answer(asker, &Notice::Root(root.clone()));
    Ok(root)
}

fn may_read_text(directory: &Directory, asker: Option<Asker>, id: NodeId) -> bool {
    directory.check(asker, id, Permission::SubscribeSession).is_ok()
        && directory.tree.get(id).is_ok_and(|node| *node.node_type() == NodeType::TEXT)
        && directory.note_type(&NodeType::TEXT).is_some()
}

fn begin_query(directory: &mut Directory, asker: Option<Asker>, ids: &[NodeId]) -> Findings {
    let mut findings = Findings::new();
    for id in ids {
        if may_read_text(directory, asker, *id) {
            findings.insert(*id, directory.texts.look_up(*id));
        }
    }
    findings
}

fn end_query(
    directory: &mut Directory,
    asker: Option<Asker>,
    findings: Findings,
) -> Vec<TextState> {
    let mut states = Vec::new();
    let mut outdated = Vec::new();
    for (id, found) in findings {
        let Some(state) = found.state else { continue };
        // The right can have been taken while the text was read.
        if !may_read_text(directory, asker, id) {
            continue;
        }
        states.push(state);
        if !directory.texts.keep_if_current(id, found) {
            outdated.push(id);
        }
    }
    let Some(asker) = asker else {
        for id in outdated {
            directory.emit(BrowserEvent::TextChanged(id));
        }
        return states;
    };
    if let Ok(client) = directory.clients.get_mut(asker.peer) {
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
