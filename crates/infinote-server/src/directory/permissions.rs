//! Who may do what with a node.
//!
//! A permission counts only if the account may also explore every folder above the node.

use infinote_common::acl::{AccountId, Permission};
use infinote_common::directory::NodeTree;
use infinote_common::{Error, ErrorCode, NodeId, NodeType};

/// Checks that `account` has `permission` on a node. The error says what is lacking.
pub(super) fn require(
    tree: &NodeTree,
    account: &AccountId,
    id: NodeId,
    permission: Permission,
) -> Result<(), Error> {
    tree.get(id)?;
    if !can_reach(tree, account, id) {
        return Err(denied(account, &format!("{} above this node", Permission::ExploreNode)));
    }
    if !tree.allows(id, account, permission) {
        return Err(denied(account, &format!("the permission {permission}")));
    }
    Ok(())
}

/// Whether [`require`] would succeed.
pub(super) fn may(
    tree: &NodeTree,
    account: &AccountId,
    id: NodeId,
    permission: Permission,
) -> bool {
    tree.get(id).is_ok() && can_reach(tree, account, id) && tree.allows(id, account, permission)
}

/// Whether `account` may explore all folders above a node. So a guessed id opens nothing.
pub(super) fn can_reach(tree: &NodeTree, account: &AccountId, id: NodeId) -> bool {
    // The first of the ancestors is the node itself.
    for folder in tree.ancestors(id).skip(1) {
        if !tree.allows(folder.id(), account, Permission::ExploreNode) {
            return false;
        }
    }
    true
}

/// The error for an account that lacks a right.
pub(super) fn denied(account: &AccountId, lacking: &str) -> Error {
    // A name without a password is a guest's, which people do not expect.
    let who = if account.is_default() { "you are not logged in to an account, and" } else { "you" };
    Error::new(ErrorCode::PERMISSION_DENIED, format!("{who} lack {lacking}"))
}

/// The permission to look into a node of this type.
pub(super) fn permission_to_open(node_type: &NodeType) -> Permission {
    if node_type.is_folder() { Permission::ExploreNode } else { Permission::SubscribeSession }
}

/// The permission, on a folder, to put a node of this type into it.
pub(super) fn permission_to_add(node_type: &NodeType) -> Permission {
    if node_type.is_folder() { Permission::AddSubdirectory } else { Permission::AddDocument }
}
