//! The handshake by which a client subscribes: request, offer, acceptance.

use std::ops::ControlFlow;
use std::sync::Arc;

use infinote_common::acl::Permission;
use infinote_common::directory::{Extension, Node, Notice, Resume, Token};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId};
use infinote_net::{Channel, sha256};

use super::claims::{Plan, Subject, prepare};
use super::creation::{self, PendingUpload, Place, Wanted};
use super::task::Scope;
use super::{Asker, Directory, notes};
use crate::NoteHandle;
use crate::budget::Share;
use crate::limits::check_limit;
use crate::note::{Command, Location, Route, Start, Subscribe};
use crate::proxy::{SubscribeOptions, Uploader};
use crate::shared::Shared;

/// A subscription that awaits the client's answer.
pub(super) enum Offer {
    /// It keeps the note in memory, so the client answers for that already.
    Existing(NoteHandle, Share),
    /// The note has been lost to the client since.
    Void,
    /// Its name is reserved.
    New { node: Node, subscribe: bool, upload: bool },
}

impl Offer {
    pub fn void(&mut self) {
        if let Self::Existing(..) = self {
            *self = Self::Void;
        }
    }
}

/// An offer that has been taken up.
struct Accepted {
    asker: Asker,
    /// `None` for the chat.
    note: Option<NodeId>,
    group: String,
    channel: Channel,
    resume: Option<Resume>,
}

/// The group that a client now speaks in, and where its messages go.
type NewRoute = Option<(String, Route)>;

fn group(note: Option<NodeId>, subscribe: bool) -> String {
    match note {
        None => "InfChat".into(),
        Some(id) if subscribe => format!("InfSession_{id}"),
        Some(id) => format!("InfSession_SyncIn_{id}"),
    }
}

/// The answer waits for the note to load, so that it can say what is wrong with its file.
pub(super) async fn offer_existing(
    shared: &Arc<Shared>,
    asker: Asker,
    note: Option<NodeId>,
) -> Result<(), Error> {
    // First, so that a refused request loads nothing.
    let chat = shared.directory.call(move |directory| {
        directory.check_may_subscribe(asker, note)?;
        directory.check_may_offer(asker, note)?;
        note.is_none().then(|| directory.open_chat()).transpose()
    });
    let handle = match (chat.await?, note) {
        (Some(chat), _) => chat,
        (None, id) => notes::open(shared, Some(asker), id.ok_or(ErrorCode::NO_SUCH_NODE)?).await?,
    };
    let offer = shared.directory.call(move |directory| {
        directory.check_may_subscribe(asker, note)?;
        let poster = directory.shared.directory.clone();
        let loaded = move |result| {
            poster.post(move |directory| directory.announce_offer(asker, note, result))
        };
        handle.send(Command::Check(Box::new(loaded)));
        let client = directory.client(asker)?;
        let share = client.usage.share(&handle.weak.meter);
        client.offers.insert(note, Offer::Existing(handle, share));
        client.charge_tables();
        Ok(())
    });
    offer.await
}

pub(super) async fn offer_new(
    shared: &Arc<Shared>,
    asker: Asker,
    wanted: Wanted,
    subscribe: bool,
    upload: bool,
) -> Result<(), Error> {
    let (_claim, _) = creation::claim_place(shared, Some(asker), wanted.clone()).await?;
    let offer = shared.directory.call(move |directory| {
        let node = directory.new_node(wanted)?;
        directory.check_may_create(asker, &node, subscribe, upload)?;
        directory.check_may_offer(asker, Some(node.id()))?;
        directory.names.insert(&node);
        let client = directory.client(asker)?;
        let group = group(Some(node.id()), subscribe);
        let seen = client.view_of(&node);
        client.offers.insert(Some(node.id()), Offer::New { node, subscribe, upload });
        client.charge_tables();
        let notice = if upload {
            Notice::UploadOffered { node: seen, group, subscribe }
        } else {
            Notice::Added(seen, Some(group))
        };
        client.tell(asker.seq, &notice);
        Ok(())
    });
    offer.await
}

pub(crate) async fn accept(
    shared: &Arc<Shared>,
    asker: Asker,
    note: Option<NodeId>,
    resume: Option<Resume>,
) -> NewRoute {
    let taken = shared.directory.call(move |directory| {
        directory.accept(asker, note, resume).inspect_err(|error| directory.refuse(asker, error))
    });
    match taken.await.ok()? {
        ControlFlow::Break(route) => route,
        ControlFlow::Continue((accepted, node)) => create_subscribed(shared, accepted, node).await,
    }
}

/// Creates an empty note that has been offered, and subscribes its creator.
async fn create_subscribed(shared: &Arc<Shared>, accepted: Accepted, node: Node) -> NewRoute {
    let asker = accepted.asker;
    let planned = node.clone();
    let plan = move |directory: &Directory| {
        directory.check_may_create(asker, &planned, true, false)?;
        let key = directory.key(&planned)?;
        let subjects = vec![Subject::change(&key.path)];
        Ok(Plan::Ready(subjects, Place { note_type: directory.note_type(&key.node_type), key }))
    };
    let stored = async {
        let (claim, place) = prepare(shared, Scope::Small, plan).await?;
        let content = creation::empty_content(&place, shared.limits);
        creation::store(shared, place.key, node.acl(), content).await?;
        Ok::<_, Error>(claim)
    };
    let stored = stored.await;
    let finish = shared.directory.call(move |directory| {
        directory.names.remove(&node);
        let route = stored.and_then(|_claim| {
            directory.insert(&node, Some(asker.peer))?;
            let note = directory.open_claimed(node.id())?;
            let share = directory.client(asker)?.usage.share(&note.weak.meter);
            directory.subscribe(&accepted, note, share, false)
        });
        if let Err(error) = &route {
            if directory.shared.refusal_log.allows() {
                tracing::warn!(name = ?node.name(), %error, "a note that was offered cannot be created");
            }
            accepted.channel.close();
            let client = directory.client(asker)?;
            if client.knows(&node) {
                client.tell(None, &Notice::Removed(node.id()));
            }
        }
        route
    });
    finish.await.ok()
}

impl Directory {
    fn check_may_subscribe(&self, asker: Asker, note: Option<NodeId>) -> Result<(), Error> {
        match note {
            Some(id) => self.check(Some(asker), id, Permission::SubscribeSession),
            None => self.check(Some(asker), NodeId::ROOT, Permission::SubscribeChat),
        }
    }

    fn check_may_create(
        &self,
        asker: Asker,
        node: &Node,
        subscribe: bool,
        upload: bool,
    ) -> Result<(), Error> {
        let client = self.clients.get(&asker.peer).ok_or(ErrorCode::DISCONNECTED)?;
        self.check_reserved(client.peer.account.id(), node, subscribe, upload)
    }

    fn check_may_offer(&mut self, asker: Asker, note: Option<NodeId>) -> Result<(), Error> {
        let limit = self.shared.limits.subscriptions;
        let client = self.client(asker)?;
        if client.routes.len() + client.offers.len() >= limit
            || client.routes.len() == client.routes.capacity()
        {
            client.routes.retain(|_, route| route.channel.is_open());
        }
        let count = client.routes.len() + client.offers.len() + 1;
        check_limit("notes open on one connection", count, limit)?;
        if client.is_subscribed(note) || client.offers.contains_key(&note) {
            return Err(ErrorCode::ALREADY_SUBSCRIBED.into());
        }
        Ok(())
    }

    fn announce_offer(&mut self, asker: Asker, note: Option<NodeId>, loaded: Result<(), Error>) {
        let Ok(client) = self.client(asker) else { return };
        let still_there = matches!(client.offers.get(&note), Some(Offer::Existing(..)));
        match loaded.and(still_there.then_some(()).ok_or(ErrorCode::NO_SUCH_NODE.into())) {
            Ok(()) => client.tell(asker.seq, &Notice::SubscriptionOffered(note, group(note, true))),
            Err(error) => {
                client.offers.remove(&note);
                self.refuse(asker, &error);
            }
        }
    }

    fn take_offer(&mut self, asker: Asker, note: Option<NodeId>) -> Result<Offer, Error> {
        let client = self.client(asker)?;
        let offer = client.offers.remove(&note).ok_or(ErrorCode::NO_PENDING_SUBSCRIPTION)?;
        client.release();
        client.charge_tables();
        Ok(offer)
    }

    pub(super) fn withdraw(&mut self, offer: Offer) {
        if let Offer::New { node, .. } = offer {
            self.names.remove(&node);
        }
    }

    pub(super) fn decline(&mut self, asker: Asker, note: Option<NodeId>) -> Result<(), Error> {
        let offer = self.take_offer(asker, note)?;
        self.withdraw(offer);
        Ok(())
    }

    /// It continues with a note that has to be created first.
    fn accept(
        &mut self,
        asker: Asker,
        note: Option<NodeId>,
        resume: Option<Resume>,
    ) -> Result<ControlFlow<NewRoute, (Accepted, Node)>, Error> {
        let offer = self.take_offer(asker, note)?;
        let group = group(note, !matches!(offer, Offer::New { subscribe: false, .. }));
        let client = self.client(asker)?;
        let channel = client.outbox.channel(&group);
        let is_upload = matches!(offer, Offer::New { upload: true, .. });
        let resume =
            resume.filter(|_| client.extensions.contains(Extension::History) && !is_upload);
        let accepted = Accepted { asker, note, group, channel, resume };
        let route = match offer {
            Offer::New { node, upload: false, .. } => {
                return Ok(ControlFlow::Continue((accepted, node)));
            }
            Offer::New { node, subscribe, .. } => {
                let route = self.begin_upload(&accepted, node, subscribe);
                if let Err(error) = &route {
                    let mut answer = Writer::new();
                    error.write("sync-error", None, &mut answer);
                    accepted.channel.send(&answer);
                }
                route.ok()
            }
            Offer::Existing(handle, share) if self.check_may_subscribe(asker, note).is_ok() => {
                accepted.channel.announce_snapshot();
                self.subscribe(&accepted, handle, share, true).ok()
            }
            Offer::Existing(..) | Offer::Void => {
                accepted.channel.announce_snapshot();
                accepted.channel.close();
                None
            }
        };
        Ok(ControlFlow::Break(route))
    }

    fn add_route(
        &mut self,
        accepted: &Accepted,
        note: &NoteHandle,
    ) -> Result<(String, Route), Error> {
        let route = Route {
            channel: accepted.channel.clone(),
            note: note.commands.downgrade(),
            takes_reasons: accepted.resume.is_some(),
        };
        let client = self.client(accepted.asker)?;
        client.routes.insert(accepted.note, route.clone());
        if accepted.note.is_none() {
            client.knows_server_user = false;
        }
        Ok((accepted.group.clone(), route))
    }

    fn subscribe(
        &mut self,
        accepted: &Accepted,
        note: NoteHandle,
        share: Share,
        synchronize: bool,
    ) -> Result<(String, Route), Error> {
        let Accepted { asker, resume, .. } = *accepted;
        let may_join =
            note.id().is_none_or(|id| self.check(Some(asker), id, Permission::JoinUser).is_ok());
        let peer = self.client(asker)?.peer.clone();
        // Under another account the same token names another subscription.
        let source = |token: Token| {
            let digest = sha256(&[&token.0.to_le_bytes(), peer.account.id().as_str().as_bytes()]);
            Token(u64::from_le_bytes(std::array::from_fn(|index| digest[index])).into())
        };
        let subscription = SubscribeOptions {
            synchronize,
            may_join,
            source: resume.map(|resume| source(resume.token)),
            former: resume.and_then(|resume| resume.former).map(source),
            ..SubscribeOptions::default()
        };
        note.send(Command::Subscribe(Box::new(Subscribe {
            peer,
            channel: accepted.channel.clone(),
            share,
            subscription,
            since: resume.and_then(|resume| resume.since),
            note: note.clone(),
        })));
        self.add_route(accepted, &note)
    }

    fn begin_upload(
        &mut self,
        accepted: &Accepted,
        node: Node,
        subscribe: bool,
    ) -> Result<(String, Route), Error> {
        self.names.remove(&node);
        self.check_running()?;
        self.check_may_create(accepted.asker, &node, subscribe, true)?;
        let note_type = self.note_type(node.node_type()).ok_or(ErrorCode::UNKNOWN_TYPE)?;
        let client = self.client(accepted.asker)?;
        let peer = client.peer.clone();
        let usage = client.usage.clone();
        let account = peer.account.id().clone();
        let parent = node.parent().unwrap_or(NodeId::ROOT);
        let inherited = self.tree.allows(parent, &account, Permission::JoinUser);
        let uploader = if !subscribe {
            Uploader::Leaves
        } else if node.acl().decide(&account, Permission::JoinUser).unwrap_or(inherited) {
            Uploader::Stays
        } else {
            Uploader::StaysToRead
        };
        let start = Start::Upload { peer, usage, channel: accepted.channel.clone(), uploader };
        self.names.insert(&node);
        let note = self.start(node.id(), note_type, Location::default(), start);
        self.uploads.insert(node.id(), PendingUpload { peer: accepted.asker.peer, account, node });
        self.add_route(accepted, &note)
    }
}
