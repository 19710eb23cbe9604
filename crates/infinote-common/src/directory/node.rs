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

    /// The folder that holds the node, or `None` for the root.
    #[doc(alias = "inf_browser_get_parent")]
    pub fn parent(&self) -> Option<NodeId> {
        (self.id != NodeId::ROOT).then_some(self.parent)
    }

    /// The name, which is empty for the root.
    #[doc(alias = "inf_browser_get_node_name")]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is a folder, or what type of note.
    #[doc(alias = "inf_browser_get_node_type")]
    pub fn node_type(&self) -> &NodeType {
        &self.node_type
    }

    /// Whether it is a folder.
    #[doc(alias = "inf_browser_is_subdirectory")]
    pub fn is_folder(&self) -> bool {
        self.node_type.is_folder()
    }

    /// The node's own sheets, as far as they are known.
    #[doc(alias = "inf_browser_get_acl")]
    pub fn acl(&self) -> &Acl {
        &self.acl
    }

    pub(super) fn read(element: &Element) -> Result<Self, Error> {
        Ok(Self {
            id: element.get("id")?,
            parent: element.get("parent")?,
            name: element.get("name")?,
            node_type: element.get("type")?,
            acl: Acl::read(element)?,
        })
    }

    pub(super) fn write_attributes(&self, out: &mut Writer) {
        out.attr("id", self.id).attr("parent", self.parent);
        out.attr("name", self.name()).attr("type", &self.node_type);
    }
}
