//! How a note's task begins: by loading, by an upload, or as the server's chat.

use std::pin::{Pin, pin};
use std::sync::Arc;

use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode};
use infinote_net::Channel;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::store::NoteStore;
use super::subscribers::Subscribers;
use super::task::{NoteContext, Task};
use super::{Command, chat};
use crate::budget::Usage;
use crate::lanes::{LARGE_BYTES, MEDIUM_BYTES, blocking, in_background_if};
use crate::log_limiter::cut_error;
use crate::proxy::{SessionProxy, Upload, Uploader};
use crate::shared::Shared;
use crate::{HostedType, NoteHandle, Peer};

/// Stores the file of a complete upload, and adds its node to the directory.
pub(crate) type StoreUpload = Box<dyn FnOnce(Vec<u8>) -> Storing + Send>;
type Storing = Pin<Box<dyn Future<Output = Result<(), Error>> + Send>>;

/// Where a note's content comes from.
pub(crate) enum Start {
    Chat,
    /// From storage, once the task that had the note before has ended.
    Load(Option<JoinHandle<()>>),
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
    let is_awaited = matches!(start, Start::Load(_));
    let started = match start {
        Start::Chat => {
            let for_load = shared.clone();
            let proxy = shared.lanes.notes.run(move || Ok(chat::load(&for_load))).await;
            proxy.map(|proxy| Started { proxy, replayed: None })
        }
        Start::Load(former) => {
            if let Some(former) = former {
                _ = former.await;
            }
            Box::pin(load(shared, &note, note_type)).await
        }
        Start::Upload { peer, usage, channel, uploader, store } => {
            subscribers.add(peer.clone(), channel.clone(), usage.share(&note.weak.meter), None);
            let mut upload = Upload::new(&note_type, peer.id, shared.limits);
            upload.set_gate(subscribers.clone());
            let receiver = UploadReceiver { shared, subscribers: &subscribers, usage: &usage };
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
            proxy.map(|proxy| Started { proxy, replayed: None })
        }
    };
    match started {
        Ok(Started { proxy, replayed }) => {
            let mut store =
                NoteStore::new(shared.clone(), note.weak.location.clone(), &proxy, replayed);
            store.has_unstored_epoch = is_upload;
            Task::new(context, note, proxy, store, subscribers, commands).run().await;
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
) -> Result<Started, Error> {
    let location = &note.weak.location;
    let lane = &shared.lanes.notes;
    let bytes = location.call(shared, lane, |storage, key| Ok(storage.note_bytes(key))).await?;
    let mut _turn = None;
    if bytes.is_some_and(|bytes| bytes >= 4 * LARGE_BYTES as u64) {
        _turn = Some(shared.lanes.large_notes.turn().await);
        shared.budget.room().await;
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
            Ok(proxy) => Ok(Started { proxy, replayed }),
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
            Ok((proxy.image().encode().content, proxy))
        };
        let (content, proxy) = if bytes < MEDIUM_BYTES {
            finish()?
        } else {
            blocking(move || in_background_if(bytes >= LARGE_BYTES, finish)).await?
        };
        store(content).await?;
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
