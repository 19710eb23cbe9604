//! A note that several servers have open. They take turns to append to its log.
//!
//! For each turn, the driver of the proxy:
//!
//! 1. locks the log, and passes what is new to [`SessionProxy::follow`];
//! 2. passes on its clients' messages, as ever;
//! 3. appends [`SessionProxy::next_batch`], and calls [`SessionProxy::confirm`];
//! 4. only then sends the outputs.
//!
//! If it cannot tell whether the batch was appended, it sends nothing, and takes another turn
//! without step 2. A peer may go at any time, and the record of that waits for the next turn.
//!
//! A user of another server is one who has joined from [`REMOTE`].

mod following;
mod presence;
mod recording;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use infinote_common::chat::ChatSession;
use infinote_common::directory::Token;
use infinote_common::{Error, Timestamp, UserId};

pub(crate) use self::recording::farewell;
use super::SessionProxy;
use super::hosted::{Factory, REMOTE};
use crate::HostedType;
use crate::storage::shared::{Batch, Position, ServerId, Stamp};

/// Why a proxy no longer agrees with its log. It has to be dropped with all its outputs.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Derailment {
    /// Its last batch is not in the log, and others have appended since.
    #[error("its latest edits were not stored, and another server has gone on without them")]
    Overtaken,
    /// The log does not go on from where the proxy is.
    #[error("the database has gone back, or no longer has what this server has missed")]
    Lost,
    /// A note of one's own type has gone to another server.
    #[error("another server has taken it over")]
    Displaced,
    /// A record does not fit the note.
    #[error("a record does not fit it: {0}")]
    Unfit(Error),
}

/// Where an available user has joined.
#[derive(Clone, Copy, Debug)]
struct Holder {
    server: ServerId,
    source: Option<Token>,
    /// Whether that was through this very proxy.
    is_own: bool,
}

pub(super) struct Sharing {
    server: ServerId,
    factory: Arc<dyn Factory>,
    position: Position,
    /// It has been executed here, and may or may not be in the log.
    unconfirmed: Option<Arc<Batch>>,
    /// For the next batch.
    records: Vec<u8>,
    holders: BTreeMap<UserId, Holder>,
    /// The one server that has a note of one's own type open.
    host: Option<ServerId>,
    is_hosting: bool,
    /// So many of the events that wait to be polled have been looked at for records.
    pub seen_events: usize,
    /// Older lines of a chat are passed over.
    oldest_line: Timestamp,
}

impl SessionProxy {
    /// Makes this the note at `position` of its log. The users who are in it are this server's.
    #[doc(hidden)]
    pub fn share(&mut self, note_type: &HostedType, server: ServerId, position: Position) {
        self.sharing = Some(Box::new(Sharing {
            server,
            factory: note_type.factory.clone(),
            position,
            unconfirmed: None,
            records: Vec::new(),
            holders: BTreeMap::new(),
            host: None,
            is_hosting: false,
            seen_events: self.context.events.len(),
            oldest_line: Timestamp::default(),
        }));
        self.record_present_users();
    }

    /// How far the note has followed its log.
    #[doc(hidden)]
    pub fn position(&self) -> Position {
        self.sharing.as_ref().map(|sharing| sharing.position).unwrap_or_default()
    }

    /// Whether it needs a turn, to tell the others of something.
    #[doc(hidden)]
    pub fn has_records(&self) -> bool {
        let Some(sharing) = &self.sharing else { return false };
        sharing.unconfirmed.is_some() || !sharing.records.is_empty()
    }

    /// What to append in this turn, if anything. A new batch gets `stamp`.
    #[doc(hidden)]
    pub fn next_batch(&mut self, stamp: Stamp) -> Option<Arc<Batch>> {
        let sharing = self.sharing.as_mut()?;
        if sharing.unconfirmed.is_none() && !sharing.records.is_empty() {
            let bytes = std::mem::take(&mut sharing.records);
            sharing.unconfirmed = Some(Arc::new(Batch { after: sharing.position, stamp, bytes }));
        }
        sharing.unconfirmed.clone()
    }

    /// Takes the batch as committed, and acknowledges its edits.
    #[doc(hidden)]
    pub fn confirm(&mut self) {
        let Some(sharing) = &mut self.sharing else { return };
        let Some(batch) = sharing.unconfirmed.take() else { return };
        sharing.position = batch.end();
        self.begin_flush();
        self.end_flush();
    }

    /// The servers whose users are in the note, apart from those who have joined through this proxy.
    #[doc(hidden)]
    pub fn other_servers(&self) -> BTreeSet<ServerId> {
        let holders = self.sharing.iter().flat_map(|sharing| sharing.holders.values());
        holders.filter(|holder| !holder.is_own).map(|holder| holder.server).collect()
    }

    /// Whether the log may show this server as being in the note.
    pub(crate) fn needs_farewell(&self) -> bool {
        let Some(sharing) = &self.sharing else { return false };
        self.has_records()
            || sharing.is_hosting
            || sharing.holders.values().any(|holder| holder.is_own)
    }

    /// Whether its changes have no records, so that only one server at a time can have it open.
    pub(crate) fn is_exclusive(&self) -> bool {
        self.revision().is_none() && self.session::<ChatSession>().is_err()
    }

    /// The server that has an [exclusive](Self::is_exclusive) note open.
    pub(crate) fn host(&self) -> Option<ServerId> {
        self.sharing.as_ref()?.host
    }

    pub(crate) fn set_oldest_line(&mut self, time: Timestamp) {
        if let Some(sharing) = &mut self.sharing {
            sharing.oldest_line = time;
        }
    }
}
