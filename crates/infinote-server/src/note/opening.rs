//! Loading a note from a store that other servers are writing to.

use std::sync::Arc;

use infinote_common::{Error, ErrorCode, Timestamp};
use infinote_net::random_token;

use super::chat;
use crate::HostedType;
use crate::lanes::{MEDIUM_BYTES, blocking};
use crate::proxy::{Derailment, SessionProxy};
use crate::shared::Shared;
use crate::storage::shared::{
    BEYOND_THE_END, Company, LogId, LogLock, LogSnapshot, ServerId, SharedStore, Stamp,
};

/// Another server can trim the log between the reading of its snapshot and of its batches.
const ATTEMPTS: usize = 3;

/// A note that has followed its log to the end.
pub(crate) struct Loaded {
    pub proxy: SessionProxy,
    /// The size of the batches behind its snapshot.
    pub replayed: usize,
    /// Whether any of them has changed a text.
    pub has_changes: bool,
    is_suspect: bool,
}

/// Reads notes of one type.
pub(crate) struct Loader {
    pub shared: Arc<Shared>,
    pub store: Arc<dyn SharedStore>,
    pub log: LogId,
    pub note_type: HostedType,
}

impl Loader {
    /// A note that has just been created, as it was then. Its creator has been sent no snapshot.
    pub async fn open_new(&self) -> Result<Loaded, Error> {
        let mut loaded = self.read_snapshot().await?;
        if loaded.proxy.position().offset > 0 {
            return Err(Error::new(ErrorCode::SESSION_CLOSED, "the new note has changed already"));
        }
        if loaded.proxy.is_exclusive() {
            loaded.proxy.record_hosting();
        }
        Ok(loaded)
    }

    /// The note, ready to be served here.
    pub async fn open(&self) -> Result<Loaded, Error> {
        if SessionProxy::new(&self.note_type, self.shared.limits).is_exclusive() {
            return self.open_exclusive().await;
        }
        let mut loaded = self.read().await?;
        if !self.needs_records(&loaded) {
            return Ok(loaded);
        }
        let lock = self.lock().await?;
        loaded = self.follow_to_the_end(loaded).await?.map_err(unreadable)?;
        let now = self.shared.clock.now();
        // No server that knew the note before has found it whole, so clients may have seen more.
        if loaded.is_suspect {
            loaded.proxy.begin_epoch(random_token(), now);
            loaded.has_changes = true;
        }
        // They are from a task of this server that has panicked.
        if loaded.proxy.other_servers().contains(&self.store.server()) {
            loaded.proxy.declare_gone(self.store.server(), now);
        }
        if loaded.proxy.is_crowded_with_absent_users() {
            loaded.proxy.forget_users(now);
            loaded.has_changes = true;
        }
        commit(lock, loaded).await
    }

    fn needs_records(&self, loaded: &Loaded) -> bool {
        loaded.is_suspect
            || loaded.proxy.other_servers().contains(&self.store.server())
            || loaded.proxy.is_crowded_with_absent_users()
    }

    /// Its former host stores it before it lets go, so it is read only under the lock.
    async fn open_exclusive(&self) -> Result<Loaded, Error> {
        let lock = self.lock().await?;
        let mut loaded = self.read().await?;
        if let Some(host) = loaded.proxy.host()
            && host != self.store.server()
            && self.store.is_alive(host).await?
        {
            let message = format!(
                "a note of the type {} can be open on one server at a time, and another has this one",
                self.note_type.name()
            );
            return Err(Error::new(ErrorCode::UNSUPPORTED, message));
        }
        loaded.proxy.record_hosting();
        commit(lock, loaded).await
    }

    async fn lock(&self) -> Result<Box<dyn LogLock>, Error> {
        let (_, lock) = self.store.lock(self.log, BEYOND_THE_END, Company::Alone).await?;
        Ok(lock)
    }

    /// The note as it is now. Nothing is written.
    pub async fn read(&self) -> Result<Loaded, Error> {
        let mut attempts_left = ATTEMPTS;
        loop {
            attempts_left -= 1;
            let loaded = self.read_snapshot().await?;
            match self.follow_to_the_end(loaded).await? {
                Err(Derailment::Lost) if attempts_left > 0 => {}
                result => return result.map_err(unreadable),
            }
        }
    }

    async fn read_snapshot(&self) -> Result<Loaded, Error> {
        let snapshot = self.store.snapshot(self.log).await?;
        let is_small = snapshot.content.len() < MEDIUM_BYTES;
        let shared = self.shared.clone();
        let note_type = self.note_type.clone();
        let server = self.store.server();
        let log = self.log;
        let decode = move || {
            if log != LogId::CHAT {
                let limits = shared.limits;
                let oldest_line = Timestamp::default();
                return SessionProxy::load_shared(
                    &note_type,
                    snapshot,
                    server,
                    limits,
                    oldest_line,
                );
            }
            decode_chat(&shared, snapshot, server)
        };
        let proxy = if is_small { decode()? } else { self.shared.lanes.notes.run(decode).await? };
        Ok(Loaded { proxy, replayed: 0, has_changes: false, is_suspect: false })
    }

    async fn follow_to_the_end(
        &self,
        mut loaded: Loaded,
    ) -> Result<Result<Loaded, Derailment>, Error> {
        loop {
            let news = self.store.read(self.log, loaded.proxy.position().offset).await?;
            let bytes = news.bytes();
            let is_last = news.are_complete();
            let now = self.shared.clock.now();
            let follow = move || {
                let revision = loaded.proxy.revision();
                let followed = loaded.proxy.follow(&news, now);
                loaded.proxy.discard_events();
                loaded.replayed += bytes;
                loaded.has_changes |= loaded.proxy.revision() != revision;
                loaded.is_suspect = news.is_suspect;
                Ok(followed.map(|()| loaded))
            };
            let followed = if bytes < MEDIUM_BYTES { follow()? } else { blocking(follow).await? };
            match followed {
                Ok(further) if !is_last => loaded = further,
                end => return Ok(end),
            }
        }
    }
}

/// The server's chat. One that has been copied from files has only its content.
fn decode_chat(
    shared: &Shared,
    snapshot: LogSnapshot,
    server: ServerId,
) -> Result<SessionProxy, Error> {
    let chat_type = HostedType::chat();
    let mut oldest_line = shared.oldest_retained();
    if !shared.saving.keep_chat {
        // A line's time has whole seconds.
        oldest_line = oldest_line.max(Timestamp::from_secs(shared.started.as_secs()));
    }
    if snapshot.presence.is_some() {
        return SessionProxy::load_shared(&chat_type, snapshot, server, shared.limits, oldest_line);
    }
    let mut proxy = SessionProxy::new(&chat_type, shared.limits);
    if !snapshot.content.is_empty() {
        proxy = chat::decode(&snapshot.content, shared, oldest_line)?;
    }
    proxy.share(&chat_type, server, snapshot.position);
    proxy.set_oldest_line(oldest_line);
    Ok(proxy)
}

fn unreadable(cause: Derailment) -> Error {
    match cause {
        Derailment::Lost => Error::new(ErrorCode::BAD_FILE, "its log has a gap"),
        other => Error::new(ErrorCode::BAD_FILE, other.to_string()),
    }
}

async fn commit(lock: Box<dyn LogLock>, mut loaded: Loaded) -> Result<Loaded, Error> {
    if let Some(batch) = loaded.proxy.next_batch(Stamp::random()) {
        lock.commit(batch).await?;
        loaded.proxy.confirm();
    }
    loaded.proxy.discard_events();
    Ok(loaded)
}
