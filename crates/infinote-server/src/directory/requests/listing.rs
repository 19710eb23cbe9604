//! Listing folders for clients.

use infinote_common::acl::Permission;
use infinote_common::directory::Notice;
use infinote_common::{Error, ErrorCode, NodeId};

use super::prepare::load_folder;
use crate::directory::Directory;
use crate::directory::client::Asker;
use crate::directory::task::{DirectoryHandle, Scope};

pub(super) async fn explore(
    handle: &DirectoryHandle,
    asker: Option<Asker>,
    folder: NodeId,
) -> Result<(), Error> {
    loop {
        let list = move |directory: &mut Directory| {
            directory.check(asker, folder, Permission::ExploreNode)?;
            directory.tree.folder(folder)?;
            // A link's node has been loaded at its login, and so has the root.
            let is_loaded = directory.tree.has_all_children(folder);
            if is_loaded && let Some(asker) = asker {
                send_listing(directory, asker, folder)?;
            }
            Ok(is_loaded)
        };
        let scope = if asker.is_some() { Scope::Children(folder) } else { Scope::Small };
        if handle.call_on(scope, list).await? {
            return Ok(());
        }
        load_folder(handle, folder).await?;
    }
}

fn send_listing(directory: &mut Directory, asker: Asker, folder: NodeId) -> Result<(), Error> {
    let client = directory.clients.get_mut(asker.peer)?;
    if !client.explored.insert(folder) {
        return Err(ErrorCode::ALREADY_EXPLORED.into());
    }
    let children = match client.actor.link() {
        Some(scope) if scope.is_made_up(folder) => Vec::from_iter(directory.tree.get(scope.top)),
        _ => directory.tree.children(folder).collect(),
    };
    client.tell(asker.seq, &Notice::ExploreBegin(children.len()));
    for child in children {
        client.tell(asker.seq, &Notice::Added(client.view_of(child), None));
    }
    client.tell(asker.seq, &Notice::ExploreEnd);
    client.charge_tables();
    Ok(())
}
