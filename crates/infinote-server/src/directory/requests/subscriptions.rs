//! The handshake by which a client subscribes: request, offer, acceptance.

use infinote_common::acl::Permission;
use infinote_common::directory::{Extension, Node, Notice, Resume, Since, Token};
use infinote_common::xml::Writer;
use infinote_common::{Error, ErrorCode, NodeId};
use infinote_net::{Channel, sha256};

use super::creation::{self, Destination};
use super::notes;
use super::prepare::prepare_change;
use crate::NoteHandle;
use crate::budget::Share;
use crate::directory::Directory;
use crate::directory::claims::{Plan, Subject};
use crate::directory::client::{Asker, Creation, Offer};
use crate::directory::notes::{Opening, PendingUpload};
use crate::directory::task::{DirectoryHandle, Scope};
use crate::directory::tree::NodeSpec;
use crate::limits::check_limit;
use crate::note::{Command, Location, Route, Start, StoreUpload, Subscribe};
use crate::proxy::{SubscribeOptions, Uploader};

/// An offer that has been taken up.
struct Accepted {
    asker: Asker,
    /// `None` for the chat.
    note: Option<NodeId>,
    group: String,
    channel: Channel,
    resume: Option<Resume>,
}

/// What is left to do when an offer has been accepted.
enum Acceptance {
    Done(NewRoute),
    /// The note has to be stored first.
    Create(Accepted, Node),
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

/// Offers a subscription to a note, or with `None` to the chat.
///
/// The answer waits for the note to load, so that it can say what is wrong with its file.
pub(super) async fn offer_existing(
    handle: &DirectoryHandle,
    asker: Asker,
    note: Option<NodeId>,
) -> Result<(), Error> {
    // First, so that a refused request loads nothing.
    let check = move |directory: &mut Directory| {
        check_may_subscribe(directory, asker, note)?;
        check_may_offer(directory, asker, note)
    };
    let opened = match note {
        Some(id) => {
            handle.call(check).await?;
            notes::open(handle, Some(asker), id).await?
        }
        None => {
            let open_chat = move |directory: &mut Directory| {
                check(directory)?;
                directory.open_chat()
            };
            handle.call(open_chat).await?
        }
    };
    let offer = handle.call(move |directory| {
        // Again, as the right can have been taken while the note was opened.
        check_may_subscribe(directory, asker, note)?;
        let poster = directory.handle.clone();
        let loaded = move |result| {
            poster.post(move |directory| announce_offer(directory, asker, note, result))
        };
        opened.send(Command::Check(Box::new(loaded)));
        let client = directory.clients.get_mut(asker.peer)?;
        let share = client.usage.share(&opened.weak.meter);
        client.offers.insert(note, Offer::Existing(opened, share));
        client.charge_tables();
        Ok(())
    });
    offer.await
}

/// Reserves the name of a new note and offers it. It is created only when the client accepts.
pub(super) async fn offer_new(
    handle: &DirectoryHandle,
    asker: Asker,
    spec: NodeSpec,
    how: Creation,
) -> Result<(), Error> {
    let (_claim, _) = creation::claim_destination(handle, Some(asker), spec.clone()).await?;
    let offer = handle.call(move |directory| {
        let node = directory.tree.new_node(spec)?;
        check_may_create(directory, asker, &node, how)?;
        check_may_offer(directory, asker, Some(node.id()))?;
        directory.tree.reserve_name(&node);
        let client = directory.clients.get_mut(asker.peer)?;
        let subscribe = how.subscribes();
        let group = group(Some(node.id()), subscribe);
        let seen = client.view_of(&node);
        client.offers.insert(Some(node.id()), Offer::New(node, how));
        client.charge_tables();
        let notice = if how.uploads() {
            Notice::UploadOffered { node: seen, group, subscribe }
        } else {
            Notice::Added(seen, Some(group))
        };
        client.tell(asker.seq, &notice);
        Ok(())
    });
    offer.await
}

/// Serves a client's acceptance of an offer. `None` if no subscription or upload comes of it.
pub(crate) async fn accept(
    handle: &DirectoryHandle,
    asker: Asker,
    note: Option<NodeId>,
    resume: Option<Resume>,
) -> NewRoute {
    let taken = handle.call(move |directory| {
        let result = take_up_offer(directory, asker, note, resume);
        if let Err(error) = &result {
            directory.refuse(asker, error);
        }
        result
    });
    match taken.await.ok()? {
        Acceptance::Done(route) => route,
        Acceptance::Create(accepted, node) => create_subscribed(handle, accepted, node).await,
    }
}

/// Creates an empty note that has been offered, and subscribes its creator.
async fn create_subscribed(handle: &DirectoryHandle, accepted: Accepted, node: Node) -> NewRoute {
    let asker = accepted.asker;
    let planned = node.clone();
    let plan = move |directory: &Directory| {
        check_may_create(directory, asker, &planned, Creation::Subscribe)?;
        let key = directory.tree.key(&planned)?;
        let subjects = vec![Subject::change(&key.path)];
        let note_type = directory.note_type(&key.node_type);
        Ok(Plan::Ready(subjects, Destination { key, note_type }))
    };
    let stored = async {
        let (mut change, destination) = prepare_change(handle, Scope::Small, plan).await?;
        let content = creation::empty_content(&destination, handle.shared.limits);
        creation::store(handle, &mut change, destination.key, node.acl(), content, None).await?;
        Ok::<_, Error>(change)
    };
    let stored = stored.await;
    let finish = handle.call(move |directory| {
        directory.tree.release_name(&node);
        let route = match stored {
            Ok(change) => {
                let opening = change.created.map_or(Opening::Alone, |(log, _)| Opening::New(log));
                insert_and_subscribe(directory, &accepted, &node, opening)
            }
            Err(error) => Err(error),
        };
        if let Err(error) = &route {
            if directory.shared.refusal_log.allows() {
                tracing::warn!(name = ?node.name(), %error, "a note that was offered cannot be created");
            }
            accepted.channel.close();
            let client = directory.clients.get_mut(asker.peer)?;
            if client.knows(&node) {
                client.tell(None, &Notice::Removed(node.id()));
            }
        }
        route
    });
    finish.await.ok()
}

fn insert_and_subscribe(
    directory: &mut Directory,
    accepted: &Accepted,
    node: &Node,
    opening: Opening,
) -> Result<(String, Route), Error> {
    let peer = accepted.asker.peer;
    creation::insert(directory, node, Some(peer))?;
    let note = directory.open_claimed(node.id(), opening)?;
    let share = directory.clients.get(peer)?.usage.share(&note.weak.meter);
    // The creator knows that the note is empty, so it is sent no snapshot.
    subscribe(directory, accepted, note, share, false)
}

fn check_may_subscribe(
    directory: &Directory,
    asker: Asker,
    note: Option<NodeId>,
) -> Result<(), Error> {
    match note {
        Some(id) => directory.check(Some(asker), id, Permission::SubscribeSession),
        None => directory.check(Some(asker), NodeId::ROOT, Permission::SubscribeChat),
    }
}

fn check_may_create(
    directory: &Directory,
    asker: Asker,
    node: &Node,
    how: Creation,
) -> Result<(), Error> {
    let client = directory.clients.get(asker.peer)?;
    creation::check_reserved(directory, &client.actor, node, how)
}

fn check_may_offer(
    directory: &mut Directory,
    asker: Asker,
    note: Option<NodeId>,
) -> Result<(), Error> {
    let limit = directory.shared.limits.subscriptions;
    let client = directory.clients.get_mut(asker.peer)?;
    // Ended subscriptions are swept out only when their room is needed.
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

fn announce_offer(
    directory: &mut Directory,
    asker: Asker,
    note: Option<NodeId>,
    loaded: Result<(), Error>,
) {
    let Ok(client) = directory.clients.get_mut(asker.peer) else { return };
    let outcome = match client.offers.get(&note) {
        Some(Offer::Existing(..)) => loaded,
        // The client has lost the note while it was loading.
        _ => loaded.and(Err(ErrorCode::NO_SUCH_NODE.into())),
    };
    match outcome {
        Ok(()) => client.tell(asker.seq, &Notice::SubscriptionOffered(note, group(note, true))),
        Err(error) => {
            client.offers.remove(&note);
            directory.refuse(asker, &error);
        }
    }
}

fn take_offer(
    directory: &mut Directory,
    asker: Asker,
    note: Option<NodeId>,
) -> Result<Offer, Error> {
    let client = directory.clients.get_mut(asker.peer)?;
    let offer = client.offers.remove(&note).ok_or(ErrorCode::NO_PENDING_SUBSCRIPTION)?;
    client.release();
    client.charge_tables();
    Ok(offer)
}

pub(super) fn withdraw(directory: &mut Directory, offer: Offer) {
    if let Offer::New(node, _) = offer {
        directory.tree.release_name(&node);
    }
}

pub(super) fn decline(
    directory: &mut Directory,
    asker: Asker,
    note: Option<NodeId>,
) -> Result<(), Error> {
    let offer = take_offer(directory, asker, note)?;
    withdraw(directory, offer);
    Ok(())
}

fn take_up_offer(
    directory: &mut Directory,
    asker: Asker,
    note: Option<NodeId>,
    mut resume: Option<Resume>,
) -> Result<Acceptance, Error> {
    let offer = take_offer(directory, asker, note)?;
    let only_uploads = matches!(offer, Offer::New(_, Creation::Upload));
    let group = group(note, !only_uploads);
    let client = directory.clients.get_mut(asker.peer)?;
    let channel = client.outbox.channel(&group);
    let is_upload = matches!(offer, Offer::New(_, how) if how.uploads());
    if is_upload || !client.extensions.contains(Extension::History) {
        resume = None;
    }
    if let Some(resume) = &mut resume
        && !client.extensions.contains(Extension::Compact)
    {
        resume.compact = false;
        resume.epoch = None;
    }
    let accepted = Accepted { asker, note, group, channel, resume };
    let route = match offer {
        Offer::New(node, Creation::Subscribe) => return Ok(Acceptance::Create(accepted, node)),
        Offer::New(node, how) => {
            let route = begin_upload(directory, &accepted, node, how);
            if let Err(error) = &route {
                let mut answer = Writer::new();
                error.write("sync-error", None, &mut answer);
                accepted.channel.send(&answer);
            }
            route.ok()
        }
        Offer::Existing(opened, share) => {
            accepted.channel.announce_snapshot();
            // The right can have been taken since the offer.
            if check_may_subscribe(directory, asker, note).is_err() {
                accepted.channel.close();
                return Ok(Acceptance::Done(None));
            }
            subscribe(directory, &accepted, opened, share, true).ok()
        }
        Offer::Void => {
            accepted.channel.announce_snapshot();
            accepted.channel.close();
            None
        }
    };
    Ok(Acceptance::Done(route))
}

fn add_route(
    directory: &mut Directory,
    accepted: &Accepted,
    note: &NoteHandle,
) -> Result<(String, Route), Error> {
    let route = Route {
        channel: accepted.channel.clone(),
        note: note.commands.downgrade(),
        takes_reasons: accepted.resume.is_some(),
    };
    let client = directory.clients.get_mut(accepted.asker.peer)?;
    client.routes.insert(accepted.note, route.clone());
    if accepted.note.is_none() {
        client.knows_server_user = false;
    }
    Ok((accepted.group.clone(), route))
}

fn subscribe(
    directory: &mut Directory,
    accepted: &Accepted,
    note: NoteHandle,
    share: Share,
    synchronize: bool,
) -> Result<(String, Route), Error> {
    let Accepted { asker, resume, .. } = *accepted;
    let may_join = match note.id() {
        Some(id) => directory.check(Some(asker), id, Permission::JoinUser).is_ok(),
        // Whoever may read the chat may write in it.
        None => true,
    };
    let peer = directory.clients.get(asker.peer)?.peer.clone();
    // Under another account the same token names another subscription.
    let source = |token: Token| {
        let digest = sha256(&[&token.0.to_le_bytes(), peer.account.id().as_str().as_bytes()]);
        Token(u64::from_le_bytes(std::array::from_fn(|index| digest[index])).into())
    };
    let known = match resume {
        Some(Resume { epoch: Some(epoch), since: Some(Since::Revision(revision)), .. }) => {
            Some((epoch, revision))
        }
        _ => None,
    };
    let subscription = SubscribeOptions {
        compact: resume.is_some_and(|resume| resume.compact),
        known,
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
        keep_alive: note.commands.clone(),
    })));
    add_route(directory, accepted, &note)
}

fn begin_upload(
    directory: &mut Directory,
    accepted: &Accepted,
    node: Node,
    how: Creation,
) -> Result<(String, Route), Error> {
    directory.tree.release_name(&node);
    directory.check_running()?;
    check_may_create(directory, accepted.asker, &node, how)?;
    let note_type = directory.note_type(node.node_type()).ok_or(ErrorCode::UNKNOWN_TYPE)?;
    let client = directory.clients.get_mut(accepted.asker.peer)?;
    let peer = client.peer.clone();
    let usage = client.usage.clone();
    let actor = client.actor.clone();
    let may_join = actor.may_on_new(&directory.tree, &node, Permission::JoinUser);
    let uploader = if !how.subscribes() {
        Uploader::Leaves
    } else if may_join {
        Uploader::Stays
    } else {
        Uploader::StaysToRead
    };
    let id = node.id();
    let handle = directory.handle.clone();
    let store: StoreUpload = Box::new(move |note| {
        Box::pin(async move { creation::store_upload(&handle, id, note).await })
    });
    let start = Start::Upload { peer, usage, channel: accepted.channel.clone(), uploader, store };
    directory.tree.reserve_name(&node);
    let note = directory.notes.start(id, note_type, Location::default(), start);
    let upload = PendingUpload { peer: accepted.asker.peer, actor, node };
    directory.notes.uploads.insert(id, upload);
    add_route(directory, accepted, &note)
}
