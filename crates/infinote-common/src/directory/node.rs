//! One entry of the directory.

use crate::acl::Acl;
use crate::xml::{Element, Writer};
use crate::{Error, NodeId, NodeType};

/// A folder or a note.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Node {
    pub(super) id: NodeId,
    /// The root names itself here.
    pub(super) parent: NodeId,
    pub(super) name: String,
    node_type: NodeType,
    pub(super) acl: Acl,
}

impl Node {
    /// A child of `parent`.
    pub fn new(id: NodeId, parent: NodeId, name: impl Into<String>, node_type: NodeType) -> Self {
        Self { id, parent, name: name.into(), node_type, acl: Acl::new() }
    }

    /// This node with other sheets.
    #[must_use]
    pub fn with_acl(self, acl: Acl) -> Self {
        Self { acl, ..self }
    }

    /// The id.
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// The folder that holds the node; nothing for the root.
    pub fn parent(&self) -> Option<NodeId> {
        (self.id != NodeId::ROOT).then_some(self.parent)
    }

    /// The name, which is empty for the root.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is a folder, or what type of note.
    pub fn node_type(&self) -> &NodeType {
        &self.node_type
    }

    /// Whether it is a folder.
    pub fn is_folder(&self) -> bool {
        self.node_type.is_folder()
    }

    /// The node's own sheets, as far as they are known.
    pub fn acl(&self) -> &Acl {
        &self.acl
    }

    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        let (id, parent) = (element.get("id")?, element.get("parent")?);
        let node = Self::new(id, parent, element.get::<String>("name")?, element.get("type")?);
        Ok(node.with_acl(Acl::read(element)?))
    }

    pub(super) fn write_attributes(&self, out: &mut Writer) {
        out.attr("id", self.id).attr("parent", self.parent);
        out.attr("name", self.name()).attr("type", &self.node_type);
    }
}
