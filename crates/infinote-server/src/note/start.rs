//! How a note's task begins: by loading, by an upload, or empty.

use std::sync::Arc;

use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode};
use infinote_net::Channel;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::JoinHandle;

use super::keeper::Keeper;
use super::subscribers::Subscribers;
use super::task::Task;
use super::{Command, NoteHandle};
use crate::proxy::{Image, SessionProxy, Upload};
use crate::shared::{Shared, blocking};
use crate::{HostedType, Peer};

pub(crate) enum Start {
    /// A note that is not stored.
    Empty,
    /// From storage, once the task that had the note before has ended.
    Load(Option<JoinHandle<()>>),
    /// From this peer, who stays subscribed if there is a word on whether it may join.
    Upload(Arc<Peer>, Channel, Option<bool>),
}

pub(crate) async fn run(
    shared: Arc<Shared>,
    note: NoteHandle,
    note_type: HostedType,
    start: Start,
    mut commands: UnboundedReceiver<Command>,
) {
    let _open = shared.counters.open_notes.hold();
    let gate = Subscribers::new(shared.clone(), note.weak.location.clone());
    let keeper = |proxy: &SessionProxy, replayed| {
        Keeper::new(shared.clone(), note.weak.location.clone(), proxy, replayed)
    };
    let is_awaited = matches!(start, Start::Load(_));
    let started = match start {
        Start::Empty => {
            let proxy = SessionProxy::new(&note_type, shared.limits);
            Ok((keeper(&proxy, None), proxy))
        }
        Start::Load(former) => {
            if let Some(former) = former {
                _ = former.await;
            }
            load(&shared, &note, note_type)
                .await
                .map(|(proxy, replayed)| (keeper(&proxy, replayed), proxy))
        }
        Start::Upload(peer, channel, may_join) => {
            gate.add(peer.clone(), channel.clone());
            let upload = Upload::new(&note_type, peer.id, shared.limits);
            let received = receive(&shared, upload, &gate, &mut commands).await;
            let result = match received
                .and_then(|upload| upload.finish(may_join, &gate, shared.clock.now()))
            {
                Ok(proxy) => place(&shared, &note, proxy.image())
                    .await
                    .map(|()| (keeper(&proxy, None), proxy)),
                Err(error) => Err(error),
            };
            let mut answer = Writer::new();
            match &result {
                Ok(_) => _ = answer.open("sync-ack").close(),
                Err(error) => error.write("sync-error", None, &mut answer),
            }
            channel.send(&answer);
            if result.is_err() || may_join.is_none() {
                channel.abandon();
                gate.remove(peer.id);
            }
            result
        }
    };
    match started {
        Ok((keeper, proxy)) => Task::new(shared, note, proxy, keeper, gate).run(commands).await,
        Err(error) => {
            match note.path() {
                Some(path) => {
                    tracing::error!(note = ?path.as_str(), %error, "cannot open the note")
                }
                None => {
                    tracing::warn!(%error, "a note that was being uploaded or opened is given up")
                }
            }
            drop(note);
            // Whoever opened it must hear the cause, even if their question is still on its way.
            if is_awaited && let Some(first) = commands.recv().await {
                first.refuse(&error);
            }
            commands.close();
            while let Some(command) = commands.recv().await {
                command.refuse(&error);
            }
        }
    }
}

/// Also tells how many bytes of journal were replayed, if the note has one.
async fn load(
    shared: &Arc<Shared>,
    note: &NoteHandle,
    note_type: HostedType,
) -> Result<(SessionProxy, Option<usize>), Error> {
    let (shared, location) = (shared.clone(), note.weak.location.clone());
    blocking(move || {
        let loaded =
            location.with(|key| shared.storage.load(key).map(|stored| (key.clone(), stored)));
        let (key, stored) = loaded.ok_or(ErrorCode::NO_SUCH_NODE)??;
        stored.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let named = |error: Error| {
            Error::new(
                error.code().clone(),
                format!("{:?}: {}", format!("{key}.{}", key.node_type), error.message()),
            )
        };
        let proxy = SessionProxy::load(&note_type, &stored, shared.limits).map_err(named)?;
        Ok((proxy, stored.state.is_some().then(|| stored.journal.iter().map(String::len).sum())))
    })
    .await
}

async fn receive(
    shared: &Shared,
    mut upload: Upload,
    gate: &Subscribers,
    commands: &mut UnboundedReceiver<Command>,
) -> Result<Upload, Error> {
    let cancelled = Error::from(ErrorCode::SYNC_CONNECTION_CLOSED);
    while let Some(command) = commands.recv().await {
        match command {
            Command::Message(_, message, _credit) => {
                if upload.receive(&message, shared.clock.now())? {
                    return Ok(upload);
                }
            }
            Command::UpdatePeer(peer) => gate.update(peer),
            other => {
                other.refuse(&cancelled);
                break;
            }
        }
    }
    Err(cancelled)
}

async fn place(shared: &Shared, note: &NoteHandle, image: Image) -> Result<(), Error> {
    let id = note.id().ok_or(ErrorCode::NO_SUCH_NODE)?;
    let content = blocking(move || Ok(image.encode().content)).await?;
    shared.directory.call(move |directory| directory.finish_upload(id, &content)).await
}
