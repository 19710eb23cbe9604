//! Whose rights a connection has: an account's, or a share link's.
//!
//! A link's connection sees a root that holds the shared node and nothing else. Within that node it
//! may do what both the link's access and its maker allow, and only where the maker may still share.

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::directory::{LinkAccess, Node, NodeTree};
use infinote_common::{Error, ErrorCode, NodeId};

use super::permissions::{can_reach, may, require};

#[derive(Clone, Debug)]
pub(super) enum Actor {
    Account(AccountId),
    Link(LinkScope),
    /// Its link or its token has ended, and its connection is closing.
    Revoked,
}

impl Actor {
    /// Checks a permission on a node. The error says what is lacking.
    pub fn require(
        &self,
        tree: &NodeTree,
        id: NodeId,
        permission: Permission,
    ) -> Result<(), Error> {
        match self {
            Self::Account(account) => require(tree, account, id, permission),
            Self::Link(scope) if scope.may(tree, id, permission) => Ok(()),
            Self::Link(scope) => Err(scope.refusal(tree, id, permission)),
            Self::Revoked => Err(Error::new(ErrorCode::PERMISSION_DENIED, "your access has ended")),
        }
    }

    /// Whether [`require`](Self::require) would succeed.
    pub fn may(&self, tree: &NodeTree, id: NodeId, permission: Permission) -> bool {
        match self {
            Self::Account(account) => may(tree, account, id, permission),
            Self::Link(scope) => scope.may(tree, id, permission),
            Self::Revoked => false,
        }
    }

    /// Like [`may`](Self::may), for a node that is yet to be put into its folder.
    pub fn may_on_new(&self, tree: &NodeTree, node: &Node, permission: Permission) -> bool {
        let inherited = self.may(tree, node.parent().unwrap_or(NodeId::ROOT), permission);
        match self {
            Self::Account(account) => node.acl().decide(account, permission).unwrap_or(inherited),
            // They cannot give a node sheets.
            Self::Link(_) | Self::Revoked => inherited,
        }
    }

    /// Whether it may explore all folders above a node, as it sees them.
    pub fn can_reach(&self, tree: &NodeTree, id: NodeId) -> bool {
        match self {
            Self::Account(account) => can_reach(tree, account, id),
            Self::Link(scope) => scope.can_reach(tree, id),
            Self::Revoked => false,
        }
    }

    pub fn link(&self) -> Option<&LinkScope> {
        match self {
            Self::Link(scope) => Some(scope),
            _ => None,
        }
    }
}

/// What one share link opens.
#[derive(Clone, Debug)]
pub(super) struct LinkScope {
    pub top: NodeId,
    access: LinkAccess,
    /// `None` if the server itself has made the link, which no sheet restricts.
    maker: Option<AccountId>,
    /// The rights on `top` at the login. The connection is closed if they may have changed.
    top_sheet: Sheet,
}

impl LinkScope {
    /// `None` if the maker may no longer share the node.
    pub fn new(
        tree: &NodeTree,
        top: NodeId,
        access: LinkAccess,
        maker: Option<AccountId>,
    ) -> Option<Self> {
        let mut scope = Self { top, access, maker, top_sheet: Sheet::new() };
        if !scope.maker_may(tree, top, Permission::SetAcl) {
            return None;
        }
        for permission in Permission::all() {
            scope.top_sheet.set(permission, Some(scope.may(tree, top, permission)));
        }
        Some(scope)
    }

    pub fn contains(&self, tree: &NodeTree, id: NodeId) -> bool {
        tree.ancestors(id).any(|node| node.id() == self.top)
    }

    /// Whether the sheets of this node bear on anything that the link opens.
    pub fn depends_on(&self, tree: &NodeTree, id: NodeId) -> bool {
        self.contains(tree, id) || tree.ancestors(self.top).any(|node| node.id() == id)
    }

    /// Whether `folder` is the root that holds the shared node alone.
    pub fn is_made_up(&self, folder: NodeId) -> bool {
        folder == NodeId::ROOT && self.top != NodeId::ROOT
    }

    fn grants(&self, permission: Permission) -> bool {
        match permission {
            Permission::ExploreNode | Permission::SubscribeSession => true,
            Permission::JoinUser
            | Permission::AddDocument
            | Permission::AddSubdirectory
            | Permission::SyncIn
            | Permission::RemoveNode => self.access == LinkAccess::Write,
            _ => false,
        }
    }

    fn maker_may(&self, tree: &NodeTree, id: NodeId, permission: Permission) -> bool {
        self.maker.as_ref().is_none_or(|maker| may(tree, maker, id, permission))
    }

    fn may(&self, tree: &NodeTree, id: NodeId, permission: Permission) -> bool {
        if self.is_made_up(id) {
            return permission == Permission::ExploreNode;
        }
        self.grants(permission)
            && self.can_reach(tree, id)
            && self.maker_may(tree, id, Permission::SetAcl)
            && self.maker_may(tree, id, permission)
    }

    fn can_reach(&self, tree: &NodeTree, id: NodeId) -> bool {
        if id == self.top {
            return tree.get(id).is_ok();
        }
        let Some(folder) = tree.get(id).ok().and_then(Node::parent) else { return false };
        !self.is_made_up(folder) && self.may(tree, folder, Permission::ExploreNode)
    }

    fn refusal(&self, tree: &NodeTree, id: NodeId, permission: Permission) -> Error {
        let holds_top = tree.get(self.top).is_ok_and(|top| top.parent() == Some(id));
        if id == NodeId::ROOT || holds_top || self.contains(tree, id) {
            let message = format!("this link lacks the permission {permission}");
            return Error::new(ErrorCode::PERMISSION_DENIED, message);
        }
        // The same whether it exists or not, so that guessing ids tells nothing.
        ErrorCode::NO_SUCH_NODE.into()
    }

    /// The folder in which the link's holder sees a node. `None` for one that is in the real root
    /// and not shared.
    pub fn parent_of(&self, node: &Node) -> Option<NodeId> {
        if node.id() == self.top {
            return Some(NodeId::ROOT);
        }
        node.parent().filter(|parent| !self.is_made_up(*parent))
    }

    /// A node that the link opens, with sheets that tell its rights and name no account.
    pub fn view_of(&self, node: &Node) -> Node {
        let parent = self.parent_of(node).unwrap_or(NodeId::ROOT);
        let mut acl = Acl::new();
        acl.apply(&Acl::new().with(AccountId::DEFAULT, self.sheet_of(node)));
        Node::new(node.id(), parent, node.name(), node.node_type().clone()).with_acl(acl)
    }

    fn sheet_of(&self, node: &Node) -> Sheet {
        if node.id() == self.top {
            return self.top_sheet;
        }
        if self.is_made_up(node.id()) {
            return Sheet::all(false).with(Permission::ExploreNode, true);
        }
        let mut sheet = Sheet::new();
        let Some(maker) = &self.maker else { return sheet };
        if node.acl().decide(maker, Permission::SetAcl) == Some(false) {
            return Sheet::all(false);
        }
        for permission in Permission::all().filter(|permission| self.grants(*permission)) {
            sheet.set(permission, node.acl().decide(maker, permission));
        }
        sheet
    }
}
