//! The tree. All leaves are equally deep, and only an empty tree has an empty one.

use std::ops::Range;
use std::sync::Arc;

use infinote_common::UserId;

use super::leaf::{Leaf, MAX_BYTES, Run, Summary};

pub(super) const MAX_CHILDREN: usize = if cfg!(test) { 4 } else { 24 };

#[derive(Clone, Debug)]
pub(super) enum Node {
    Leaf(Leaf),
    Branch(Vec<Tree>),
}

#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub summary: Summary,
    pub node: Arc<Node>,
}

impl Default for Tree {
    fn default() -> Self {
        Self::new(Node::Leaf(Leaf::default()))
    }
}

impl Tree {
    fn new(node: Node) -> Self {
        let summary = match &node {
            Node::Leaf(leaf) => Summary::of(&leaf.text),
            Node::Branch(children) => {
                children.iter().fold(Summary::default(), |sum, child| sum + child.summary)
            }
        };
        Self { summary, node: Arc::new(node) }
    }

    /// The first leaf through whose end `reached` holds, or else the last; and what lies before it.
    #[inline]
    pub fn find(&self, reached: impl Fn(Summary) -> bool) -> (Summary, &Leaf) {
        let (before, _, leaf) = self.find_with_size(reached);
        (before, leaf)
    }

    /// Like [`find`](Self::find), with the leaf's own size in the middle.
    #[inline]
    pub fn find_with_size(&self, reached: impl Fn(Summary) -> bool) -> (Summary, Summary, &Leaf) {
        let mut tree = self;
        let mut before = Summary::default();
        loop {
            let children = match &*tree.node {
                Node::Leaf(leaf) => return (before, tree.summary, leaf),
                Node::Branch(children) => children,
            };
            let mut index = 0;
            while index + 1 < children.len() && !reached(before + children[index].summary) {
                before = before + children[index].summary;
                index += 1;
            }
            tree = &children[index];
        }
    }

    pub fn any_leaf(&self, test: &impl Fn(&str) -> bool) -> bool {
        match &*self.node {
            Node::Leaf(leaf) => test(&leaf.text),
            Node::Branch(children) => children.iter().any(|child| child.any_leaf(test)),
        }
    }

    /// Inserts at most half a leaf.
    pub fn insert(&mut self, at: u32, text: &str, size: Summary, author: UserId) {
        if let Some(sibling) = self.insert_below(at, text, size, author) {
            *self = Self::new(Node::Branch(vec![self.clone(), sibling]));
        }
    }

    /// Inserts, and gives a new right sibling if this node had to split.
    fn insert_below(
        &mut self,
        mut at: u32,
        text: &str,
        size: Summary,
        author: UserId,
    ) -> Option<Self> {
        let chars = self.summary.chars;
        let split = match Arc::make_mut(&mut self.node) {
            Node::Leaf(leaf) => {
                let byte = leaf.byte(at, chars);
                leaf.insert(at, byte, text, Run { author, chars: size.chars });
                // Appending leaves full leaves behind.
                let cut = if at == chars { byte } else { leaf.text.len() / 2 };
                if leaf.text.len() > MAX_BYTES {
                    Some(Node::Leaf(leaf.split_off(leaf.text.floor_char_boundary(cut))))
                } else {
                    None
                }
            }
            Node::Branch(children) => {
                let mut index = 0;
                while at > children[index].summary.chars {
                    at -= children[index].summary.chars;
                    index += 1;
                }
                if let Some(sibling) = children[index].insert_below(at, text, size, author) {
                    children.insert(index + 1, sibling);
                }
                if children.len() > MAX_CHILDREN {
                    Some(Node::Branch(children.split_off(children.len() / 2)))
                } else {
                    None
                }
            }
        };
        self.summary = self.summary + size;
        let sibling = Self::new(split?);
        self.summary = self.summary - sibling.summary;
        Some(sibling)
    }

    pub fn remove(&mut self, range: Range<u32>) {
        if range.len() == self.summary.chars as usize {
            *self = Self::default();
        } else if !range.is_empty() {
            self.remove_below(range);
            while let Node::Branch(children) = &*self.node
                && let [only] = children.as_slice()
            {
                *self = only.clone();
            }
        }
    }

    /// Removes a range that is neither empty nor everything.
    fn remove_below(&mut self, range: Range<u32>) -> Summary {
        let removed = match Arc::make_mut(&mut self.node) {
            Node::Leaf(leaf) => leaf.remove(range, self.summary.chars),
            Node::Branch(children) => remove_from(children, range),
        };
        self.summary = self.summary - removed;
        removed
    }

    /// How full the node is, and how full it may be.
    fn fill(&self) -> (usize, usize) {
        match &*self.node {
            Node::Leaf(leaf) => (leaf.text.len(), MAX_BYTES),
            Node::Branch(children) => (children.len(), MAX_CHILDREN),
        }
    }
}

fn remove_from(children: &mut Vec<Tree>, range: Range<u32>) -> Summary {
    let mut index = 0;
    let mut start = 0;
    let mut removed = Summary::default();
    while start + children[index].summary.chars <= range.start {
        start += children[index].summary.chars;
        index += 1;
    }
    let first = index;
    while start < range.end {
        let size = children[index].summary;
        let within = range.start.saturating_sub(start)..size.chars.min(range.end - start);
        if within.len() == size.chars as usize {
            removed = removed + children.remove(index).summary;
        } else {
            removed = removed + children[index].remove_below(within);
            index += 1;
        }
        start += size.chars;
    }
    for left in (first.saturating_sub(1)..index).rev() {
        merge_if_sparse(children, left);
    }
    removed
}

/// Joins two neighbours that fit well into one node, so that the tree shrinks with its text.
fn merge_if_sparse(children: &mut Vec<Tree>, left: usize) {
    let Some(right) = children.get(left + 1) else { return };
    let (first, most) = children[left].fill();
    let (second, _) = right.fill();
    if first + second > most * 3 / 4 {
        return;
    }
    let right = children.remove(left + 1);
    let kept = &mut children[left];
    kept.summary = kept.summary + right.summary;
    match (Arc::make_mut(&mut kept.node), &*right.node) {
        (Node::Leaf(kept), Node::Leaf(right)) => kept.append(right),
        (Node::Branch(kept), Node::Branch(right)) => {
            kept.extend_from_slice(right);
            // The children at the seam have become neighbours.
            merge_if_sparse(kept, first - 1);
        }
        _ => unreachable!("siblings are equally deep"),
    }
}
