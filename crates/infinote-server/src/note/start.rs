//! How a note's task begins: by loading, by an upload, or as the server's chat.

use std::pin::{Pin, pin};
use std::sync::Arc;

use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode};
use infinote_net::Channel;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::opening::{Loaded, Loader};
use super::store::NoteStore;
use super::subscribers::Subscribers;
use super::task::{NoteContext, Task};
use super::{Command, chat};
use crate::budget::Usage;
use crate::lanes::{LARGE_BYTES, MEDIUM_BYTES, blocking, in_background_if};
use crate::log_limiter::cut_error;
use crate::proxy::{SessionProxy, Upload, Uploader};
use crate::shared::Shared;
use crate::storage::StoredNote;
use crate::storage::shared::{LogId, Position};
use crate::{HostedType, NoteHandle, Peer};

/// Stores a complete upload, and adds its node to the directory. In a shared store it gives the
/// start of the note's log.
pub(crate) type StoreUpload = Box<dyn FnOnce(StoredNote) -> Storing + Send>;
type Storing = Pin<Box<dyn Future<Output = Result<Option<Position>, Error>> + Send>>;

/// Where a note's content comes from.
pub(crate) enum Start {
    Chat,
    /// From storage, once the task that had the note before has ended.
    Load(Option<JoinHandle<()>>),
    /// From storage, where it has just been created. Its first command subscribes its creator.
    New,
    Upload {
        peer: Arc<Peer>,
        usage: Arc<Usage>,
        channel: Channel,
        uploader: Uploader,
        store: StoreUpload,
    },
}

/// A note that is ready to be served.
struct Started {
    proxy: SessionProxy,
    /// The size of the journal that was replayed, if the note has one.
    replayed: Option<usize>,
    /// For a shared log: whether that has changed the text.
    has_changes: bool,
}

impl Started {
    fn without_journal(proxy: SessionProxy) -> Self {
        Self { proxy, replayed: None, has_changes: false }
    }
}

impl From<Loaded> for Started {
    fn from(Loaded { proxy, replayed, has_changes, .. }: Loaded) -> Self {
        Self { proxy, replayed: Some(replayed), has_changes }
    }
}

/// The whole life of a note's task.
pub(crate) async fn run(
    context: NoteContext,
    note: NoteHandle,
    note_type: HostedType,
    start: Start,
    commands: UnboundedReceiver<Command>,
) {
    let shared = context.shared.clone();
    let _open = shared.counters.open_notes.hold();
    let work = pin!(start_and_serve(context, note, note_type, start, commands));
    shared.lanes.busy.run(work).await;
}

async fn start_and_serve(
    context: NoteContext,
    note: NoteHandle,
    note_type: HostedType,
    start: Start,
    mut commands: UnboundedReceiver<Command>,
) {
    let shared = &context.shared;
    let subscribers = Subscribers::new(shared.clone(), context.hooks.clone(), note.downgrade());
    let is_upload = matches!(start, Start::Upload { .. });
    let is_new = matches!(start, Start::New);
    let is_awaited = is_new || matches!(start, Start::Load(_));
    let started = match start {
        Start::Chat if shared.cluster.is_some() => {
            note.weak.location.set_log(LogId::CHAT);
            Box::pin(load(shared, &note, note_type, false)).await
        }
        Start::Chat => {
            let for_load = shared.clone();
            let proxy = shared.lanes.notes.run(move || Ok(chat::load(&for_load))).await;
            proxy.map(Started::without_journal)
        }
        Start::New => Box::pin(load(shared, &note, note_type, true)).await,
        Start::Load(former) => {
            if let Some(former) = former {
                _ = former.await;
            }
            Box::pin(load(shared, &note, note_type, false)).await
        }
        Start::Upload { peer, usage, channel, uploader, store } => {
            subscribers.add(peer.clone(), channel.clone(), usage.share(&note.weak.meter), None);
            let mut upload = Upload::new(&note_type, peer.id, shared.limits);
            upload.set_gate(subscribers.clone());
            let receiver = UploadReceiver {
                shared,
                subscribers: &subscribers,
                usage: &usage,
                note_type: &note_type,
            };
            let proxy = Box::pin(receiver.run(upload, uploader, store, &mut commands)).await;
            let mut answer = Writer::new();
            match &proxy {
                Ok(_) => _ = answer.open("sync-ack").close(),
                Err(error) => cut_error(error).write("sync-error", None, &mut answer),
            }
            channel.send(&answer);
            if proxy.is_err() || uploader == Uploader::Leaves {
                channel.abandon();
                subscribers.remove(peer.id);
            }
            proxy.map(Started::without_journal)
        }
    };
    match started {
        Ok(Started { proxy, replayed, has_changes }) => {
            let location = note.weak.location.clone();
            let mut store = if shared.cluster.is_some() {
                let replayed = replayed.unwrap_or(0);
                NoteStore::shared(shared.clone(), location, &proxy, replayed, has_changes)
            } else {
                NoteStore::new(shared.clone(), location, &proxy, replayed)
            };
            store.has_unstored_epoch = is_upload;
            // Before the task follows a shared log, in which others may have written by now.
            let first = if is_new { commands.recv().await } else { None };
            Task::new(context, note, proxy, store, subscribers, commands).run(first).await;
        }
        Err(error) => give_up(shared, note, &cut_error(&error), is_awaited, commands).await,
    }
}

async fn give_up(
    shared: &Shared,
    note: NoteHandle,
    error: &Error,
    is_awaited: bool,
    mut commands: UnboundedReceiver<Command>,
) {
    if shared.refusal_log.allows() {
        match note.path() {
            Some(path) => tracing::error!(note = ?path.as_str(), %error, "cannot open the note"),
            None => tracing::warn!(%error, "a note that was being uploaded or opened is given up"),
        }
    }
    drop(note);
    // Whoever opened it must hear the cause, even if their question is still on its way.
    if is_awaited && let Some(first) = commands.recv().await {
        first.refuse(error);
    }
    commands.close();
    while let Some(command) = commands.recv().await {
        command.refuse(error);
    }
}

async fn load(
    shared: &Arc<Shared>,
    note: &NoteHandle,
    note_type: HostedType,
    is_new: bool,
) -> Result<Started, Error> {
    let location = &note.weak.location;
    let lane = &shared.lanes.notes;
    let bytes = location.call(shared, lane, |storage, key| Ok(storage.note_bytes(key))).await?;
    let mut _turn = None;
    if bytes.is_some_and(|bytes| bytes >= 4 * LARGE_BYTES as u64) {
        _turn = Some(shared.lanes.large_notes.turn().await);
        shared.budget.room().await;
    }
    if let Some(cluster) = &shared.cluster {
        let log = location.log().ok_or(ErrorCode::NO_SUCH_NODE)?;
        let loader =
            Loader { shared: shared.clone(), store: cluster.store.clone(), log, note_type };
        let loaded = if is_new { loader.open_new().await? } else { loader.open().await? };
        return Ok(loaded.into());
    }
    let limits = shared.limits;
    let loaded = location.call(shared, lane, move |storage, key| {
        let stored = storage.load(key)?;
        for warning in &stored.warnings {
            tracing::warn!("{warning}");
        }
        let mut replayed = None;
        if stored.state.is_some() {
            replayed = Some(stored.journal.iter().map(String::len).sum());
        }
        Ok(match SessionProxy::load(&note_type, &stored, limits) {
            Ok(proxy) => Ok(Started { proxy, replayed, has_changes: false }),
            Err(error) => {
                let file = format!("{key}.{}", key.node_type);
                Err(Error::new(error.code().clone(), format!("{file:?}: {}", error.message())))
            }
        })
    });
    loaded.await?.ok_or(ErrorCode::NO_SUCH_NODE)?
}

/// Takes an upload, and has the directory store it.
struct UploadReceiver<'a> {
    shared: &'a Arc<Shared>,
    note_type: &'a HostedType,
    subscribers: &'a Subscribers,
    usage: &'a Usage,
}

impl UploadReceiver<'_> {
    async fn run(
        self,
        mut upload: Upload,
        uploader: Uploader,
        store: StoreUpload,
        commands: &mut UnboundedReceiver<Command>,
    ) -> Result<SessionProxy, Error> {
        let mut charge = self.usage.charge(0);
        loop {
            let message = self.next_message(commands).await?;
            let now = self.shared.clock.now();
            // The last message has all that came before it checked.
            let is_last = message.element.name() == "sync-end";
            let bytes = if is_last { upload.bytes() } else { message.bytes() };
            // The upload may go to another thread and back.
            let receive = move || {
                let is_complete = upload.receive(&message.element, now)?;
                Ok((upload, is_complete))
            };
            let (grown, is_complete) = self.work(bytes, receive).await?;
            upload = grown;
            charge.set(upload.bytes());
            if is_complete {
                break;
            }
        }

        let bytes = upload.bytes();
        let mut _turn = None;
        if bytes >= LARGE_BYTES {
            _turn = Some(self.shared.lanes.large_uploads.turn().await);
        }
        let now = self.shared.clock.now();
        let finish = move || {
            let proxy = upload.finish(uploader, now)?;
            Ok((proxy.image().encode(), proxy))
        };
        let (stored, mut proxy) = if bytes < MEDIUM_BYTES {
            finish()?
        } else {
            blocking(move || in_background_if(bytes >= LARGE_BYTES, finish)).await?
        };
        if let Some(position) = store(stored).await?
            && let Some(cluster) = &self.shared.cluster
        {
            proxy.share(self.note_type, cluster.store.server(), position);
            if proxy.is_exclusive() {
                proxy.record_hosting();
            }
        }
        Ok(proxy)
    }

    async fn next_message(
        &self,
        commands: &mut UnboundedReceiver<Command>,
    ) -> Result<super::Message, Error> {
        let cancelled = || Error::from(ErrorCode::SYNC_CONNECTION_CLOSED);
        let patience = self.shared.limits.message_time;
        loop {
            let Ok(command) = timeout(patience, commands.recv()).await else {
                let message = format!("the upload has paused for more than {patience:?}");
                return Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message));
            };
            match command.ok_or_else(cancelled)? {
                Command::Message(_) if self.usage.is_evicted() => return Err(cancelled()),
                Command::Message(message) => return Ok(message),
                Command::UpdatePeer(peer) => self.subscribers.update(peer),
                other => {
                    other.refuse(&cancelled());
                    return Err(cancelled());
                }
            }
        }
    }

    async fn work<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        if bytes < MEDIUM_BYTES {
            work()
        } else {
            self.shared.lanes.work_on_message(bytes, work).await
        }
    }
}
