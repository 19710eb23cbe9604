//! The handshake by which a client subscribes: request, offer, acceptance.

use infinote_common::acl::Permission;
use infinote_common::browser::BrowserEvent;
use infinote_common::directory::{Extension, Node, Notice, Resume, Token};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId, PeerId, Seq};
use infinote_net::Channel;
use infinote_net::sha256;

use super::{Asker, Directory};
use crate::NoteHandle;
use crate::connection::Route;
use crate::limits::check_limit;
use crate::note::{Command, Location, Start, Subscribe};
use crate::proxy::SubscribeOptions;

/// A subscription that awaits the client's answer.
pub(super) enum Offer {
    /// There is no note if it has been lost to the client since.
    Existing(Option<NoteHandle>),
    /// Its name is reserved.
    New { node: Node, subscribe: bool, upload: bool },
}

impl Offer {
    pub fn void(&mut self) {
        if let Self::Existing(note) = self {
            *note = None;
        }
    }
}

fn group(note: Option<NodeId>, subscribe: bool) -> String {
    match note {
        None => "InfChat".into(),
        Some(id) if subscribe => format!("InfSession_{id}"),
        Some(id) => format!("InfSession_SyncIn_{id}"),
    }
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
        let parent = node.parent().unwrap_or(NodeId::ROOT);
        self.check_may_add(Some(asker), parent, node.node_type())?;
        let needs = [
            (upload, Permission::SyncIn),
            (subscribe, Permission::SubscribeSession),
            (subscribe, Permission::ExploreNode),
            (!node.acl().is_empty(), Permission::SetAcl),
        ];
        needs
            .into_iter()
            .filter(|need| need.0)
            .try_for_each(|(_, permission)| self.check(Some(asker), parent, permission))
    }

    fn make_offer(
        &mut self,
        asker: Asker,
        note: Option<NodeId>,
        offer: impl FnOnce(&mut Self) -> Result<Offer, Error>,
    ) -> Result<(), Error> {
        let limit = self.shared.limits.subscriptions;
        let client = self.client(asker)?;
        if client.routes.len() + client.offers.len() >= limit
            || client.routes.len() == client.routes.capacity()
        {
            client.routes.retain(|_, route| route.channel.is_open());
        }
        check_limit(
            "notes open on one connection",
            client.routes.len() + client.offers.len() + 1,
            limit,
        )?;
        if client.is_subscribed(note) || client.offers.contains_key(&note) {
            return Err(ErrorCode::ALREADY_SUBSCRIBED.into());
        }
        let offer = offer(self)?;
        self.client(asker)?.offers.insert(note, offer);
        Ok(())
    }

    /// The answer waits for the note to load, so that it can say what is wrong with its file.
    pub(super) fn offer_existing(
        &mut self,
        asker: Asker,
        note: Option<NodeId>,
    ) -> Result<(), Error> {
        self.check_may_subscribe(asker, note)?;
        self.make_offer(asker, note, |directory| {
            let (handle, poster) = (directory.open(note)?, directory.shared.directory.clone());
            let loaded = move |result| {
                poster.post(move |directory| directory.announce_offer(asker, note, result))
            };
            handle.send(Command::Check(Box::new(loaded)));
            Ok(Offer::Existing(Some(handle)))
        })
    }

    fn announce_offer(&mut self, asker: Asker, note: Option<NodeId>, loaded: Result<(), Error>) {
        let Ok(client) = self.client(asker) else { return };
        let still_there = matches!(client.offers.get(&note), Some(Offer::Existing(Some(_))));
        match loaded.and(still_there.then_some(()).ok_or(ErrorCode::NO_SUCH_NODE.into())) {
            Ok(()) => client.tell(asker.seq, &Notice::SubscriptionOffered(note, group(note, true))),
            Err(error) => {
                client.offers.remove(&note);
                self.refuse(asker, error);
            }
        }
    }

    pub(super) fn offer_new(
        &mut self,
        asker: Asker,
        node: Node,
        subscribe: bool,
        upload: bool,
    ) -> Result<(), Error> {
        self.check_may_create(asker, &node, subscribe, upload)?;
        self.make_offer(asker, Some(node.id()), |_| {
            Ok(Offer::New { node: node.clone(), subscribe, upload })
        })?;
        self.names.insert(&node);
        let client = self.client(asker)?;
        let (group, node) = (group(Some(node.id()), subscribe), client.view_of(&node));
        let notice = if upload {
            Notice::UploadOffered { node, group, subscribe }
        } else {
            Notice::Added(node, Some(group))
        };
        client.tell(asker.seq, &notice);
        Ok(())
    }

    fn take_offer(&mut self, asker: Asker, note: Option<NodeId>) -> Result<Offer, Error> {
        let client = self.client(asker)?;
        let offer = client.offers.remove(&note).ok_or(ErrorCode::NO_PENDING_SUBSCRIPTION)?;
        client.release();
        Ok(offer)
    }

    pub(super) fn withdraw(&mut self, offer: Offer) {
        if let Offer::New { node, .. } = offer {
            self.names.remove(&node);
        }
    }

    pub(super) fn decline(&mut self, asker: Asker, note: Option<NodeId>) -> Result<(), Error> {
        self.take_offer(asker, note).map(|offer| self.withdraw(offer))
    }

    /// Gives the group that the client now speaks in, and where its messages go.
    pub fn accept(
        &mut self,
        peer: PeerId,
        seq: Option<Seq>,
        note: Option<NodeId>,
        resume: Option<Resume>,
    ) -> Option<(String, Route)> {
        let asker = Asker { peer, seq };
        let offer = self.take_offer(asker, note).map_err(|error| self.refuse(asker, error)).ok()?;
        let group = group(note, !matches!(offer, Offer::New { subscribe: false, .. }));
        let client = self.client(asker).ok()?;
        let channel = client.outbox.channel(&group);
        let is_upload = matches!(offer, Offer::New { upload: true, .. });
        let resume =
            resume.filter(|_| client.extensions.contains(Extension::History) && !is_upload);
        let handle = match offer {
            Offer::Existing(handle) => {
                channel.announce_snapshot();
                let handle = handle.filter(|_| self.check_may_subscribe(asker, note).is_ok());
                handle
                    .and_then(|handle| self.subscribe(asker, handle, &channel, true, resume).ok())
                    .or_else(|| {
                        channel.close();
                        None
                    })?
            }
            Offer::New { node, subscribe, upload: true } => self
                .begin_upload(asker, node, subscribe, &channel)
                .map_err(|error| {
                    let mut answer = Writer::new();
                    error.write("sync-error", None, &mut answer);
                    channel.send(&answer);
                })
                .ok()?,
            Offer::New { node, .. } => self.create_subscribed(asker, &node, &channel, resume)?,
        };
        let route =
            Route { channel, note: handle.commands.downgrade(), takes_reasons: resume.is_some() };
        self.client(asker).ok()?.routes.insert(note, route.clone());
        Some((group, route))
    }

    fn subscribe(
        &mut self,
        asker: Asker,
        note: NoteHandle,
        channel: &Channel,
        synchronize: bool,
        resume: Option<Resume>,
    ) -> Result<NoteHandle, Error> {
        let may_join =
            note.id().is_none_or(|id| self.check(Some(asker), id, Permission::JoinUser).is_ok());
        let client = self.client(asker)?;

        // Under another account the same token names another subscription.
        let source = |token: Token| {
            let digest =
                sha256(&[&token.0.to_le_bytes(), client.peer.account.id().as_str().as_bytes()]);
            Token(u64::from_le_bytes(std::array::from_fn(|index| digest[index])).into())
        };
        let subscription = SubscribeOptions {
            synchronize,
            may_join,
            source: resume.map(|resume| source(resume.token)),
            former: resume.and_then(|resume| resume.former).map(source),
            ..SubscribeOptions::default()
        };
        let (peer, channel, since) =
            (client.peer.clone(), channel.clone(), resume.and_then(|resume| resume.since));
        note.send(Command::Subscribe(Box::new(Subscribe {
            peer,
            channel,
            subscription,
            since,
            note: note.clone(),
        })));
        Ok(note)
    }

    fn create_subscribed(
        &mut self,
        asker: Asker,
        node: &Node,
        channel: &Channel,
        resume: Option<Resume>,
    ) -> Option<NoteHandle> {
        self.names.remove(node);
        let created = self
            .check_may_create(asker, node, true, false)
            .and_then(|()| self.create(node, &self.empty_content(node), Some(asker.peer)))
            .and_then(|()| self.open(Some(node.id())))
            .and_then(|note| self.subscribe(asker, note, channel, false, resume));
        if let Err(error) = &created {
            tracing::warn!(name = ?node.name(), %error, "a note that was offered cannot be created");
            channel.close();
            let client = self.client(asker).ok().filter(|client| client.knows(node))?;
            client.tell(None, &Notice::Removed(node.id()));
        }
        created.ok()
    }

    fn begin_upload(
        &mut self,
        asker: Asker,
        node: Node,
        subscribe: bool,
        channel: &Channel,
    ) -> Result<NoteHandle, Error> {
        self.names.remove(&node);
        self.check_may_create(asker, &node, subscribe, true)?;
        let note_type = self
            .note_type(node.node_type())
            .filter(|_| self.shared.is_running())
            .ok_or(ErrorCode::UNKNOWN_TYPE)?;
        let (peer, account) = self
            .client(asker)
            .map(|client| (client.peer.clone(), client.peer.account.id().clone()))?;
        let inherited = || {
            self.tree.allows(node.parent().unwrap_or(NodeId::ROOT), &account, Permission::JoinUser)
        };
        let may_join = node.acl().decide(&account, Permission::JoinUser).unwrap_or_else(inherited);
        let start = Start::Upload(peer, channel.clone(), subscribe.then_some(may_join));
        self.names.insert(&node);
        let note = self.start(node.id(), note_type, Location::default(), start);
        self.uploads.insert(node.id(), (asker.peer, node));
        Ok(note)
    }

    /// Stores an uploaded note, unless its folder or the right to it has gone meanwhile.
    pub fn finish_upload(&mut self, id: NodeId, content: &[u8]) -> Result<(), Error> {
        let (peer, node) = self.uploads.remove(&id).ok_or(ErrorCode::NO_SUCH_NODE)?;
        self.names.remove(&node);
        // An uploader who has sent everything need not wait for the answer.
        if self.clients.contains_key(&peer) {
            self.check_may_create(Asker { peer, seq: None }, &node, false, true)?;
        }
        self.create(&node, content, Some(peer))?;
        self.open_handle(id)
            .ok_or(ErrorCode::NO_SUCH_NODE)?
            .weak
            .location
            .set(Some(self.key(&node)?));
        self.emit(BrowserEvent::Subscribed(id));
        let directory = self.shared.directory.clone();
        // Once the uploader has its answer, sheets that changed on the way apply to it.
        let recheck = move |_| directory.post(move |directory| directory.recheck(peer));
        self.open_handle(id)
            .into_iter()
            .for_each(|note| note.send(Command::Check(Box::new(recheck.clone()))));
        Ok(())
    }

    pub(super) fn save(&mut self, asker: Asker, note: NodeId) -> Result<(), Error> {
        self.tree.note(note)?;
        let subscribed = self.client(asker)?.is_subscribed(Some(note));
        let handle =
            self.open_handle(note).filter(|_| subscribed).ok_or(ErrorCode::NOT_SUBSCRIBED)?;
        let directory = self.shared.directory.clone();
        handle.send(Command::Save(Box::new(move |saved| {
            let notice = saved.map_or_else(Notice::Failed, |()| Notice::Saved(Some(note)));
            directory.post(move |directory| directory.answer(Some(asker), &notice));
        })));
        Ok(())
    }
}
