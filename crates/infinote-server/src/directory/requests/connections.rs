//! A client's arrival and departure.

use std::sync::Arc;

use infinote_common::directory::{Extensions, Notice, Welcome};
use infinote_common::{Error, ErrorCode, NodeId, PeerId};
use infinote_net::Outbox;

use super::logins::{self, Bearer};
use super::{accounts, subscriptions};
use crate::Peer;
use crate::access::Proof;
use crate::budget::Usage;
use crate::directory::Directory;
use crate::directory::actor::Actor;
use crate::directory::claims::Plan;
use crate::directory::client::{Asker, Client};
use crate::directory::tokens::Digest;
use crate::note::Command;

/// Welcomes a client that has logged in, and returns it with its account.
pub(crate) fn connect(
    directory: &mut Directory,
    mut peer: Peer,
    outbox: Outbox,
    usage: Arc<Usage>,
    mut proof: Proof,
) -> Result<Arc<Peer>, Error> {
    directory.check_running()?;
    let password = logins::password_of(directory, &proof);
    let mut token = None;
    let mut link = None;
    if let Proof::Token(secret) = &proof {
        token = Some(Digest::of(secret));
        // Again, as it can have been revoked since the handshake.
        let Plan::Ready(_, bearer) = logins::bearer_of(directory, secret)? else {
            return Err(ErrorCode::LOGIN_INTERRUPTED.into());
        };
        match bearer {
            Bearer::Login(login) => proof = Proof::Vouched(login.account),
            Bearer::Link(account, scope) => link = Some((account, scope)),
        }
    }
    peer.account = match &link {
        Some((account, _)) => account.clone(),
        None => accounts::log_in(directory, &peer, proof),
    };
    let peer = Arc::new(peer);
    let mut client = Client::new(peer.clone(), outbox, usage);
    client.token = token;
    client.password = password.map(Box::new);
    if let Some((_, scope)) = link {
        client.actor = Actor::Link(scope);
    }
    let mut welcome = Welcome::new(peer.id);
    welcome.note_types =
        directory.note_types.iter().map(|note_type| note_type.name().clone()).collect();
    welcome.acl = client.view_of(directory.tree.get(NodeId::ROOT)?).acl().clone();
    if client.is_account() {
        welcome.account = peer.account.clone();
    }
    welcome.extensions = Extensions::all();
    client.tell(None, &Notice::Welcome(welcome));
    directory.clients.insert(client);
    Ok(peer)
}

/// Forgets a client, with its subscriptions and the offers that it has not answered.
pub(crate) fn disconnect(directory: &mut Directory, peer: PeerId) {
    let Some(client) = directory.clients.remove(peer) else { return };
    for (note, route) in &client.routes {
        route.send(Command::Disconnect(peer));
        // A complete upload is still stored, with the rights that its sender had last.
        if let Some(id) = note
            && let Some(upload) = directory.notes.uploads.get_mut(id)
        {
            upload.actor = client.actor.clone();
        }
    }
    for offer in client.offers.into_values() {
        subscriptions::withdraw(directory, offer);
    }
}

/// Switches on the extensions that a client has asked for.
pub(super) fn enable(
    directory: &mut Directory,
    asker: Asker,
    extensions: Extensions,
) -> Result<(), Error> {
    directory.clients.get_mut(asker.peer)?.extensions = extensions;
    Ok(())
}
