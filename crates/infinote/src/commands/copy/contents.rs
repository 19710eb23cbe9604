//! Copies all that one storage holds to another, and then reads both again to compare them.

use std::ops::ControlFlow;

use anyhow::{Context, Result, anyhow, ensure};
use infinote_common::acl::Acl;
use infinote_common::directory::TrashEntry;
use infinote_common::{NodePath, NodeType, TrashId, xml};
use infinote_server::proxy::SessionProxy;
use infinote_server::storage::{NodeKey, Storage, StorageError, Trash};
use infinote_server::{HostedType, Limits};

/// A history is appended in parts of this size, which are also what is read of it at once later.
const PART_BYTES: usize = 64 << 10;

/// A storage whose trash can be read without changing it.
pub trait Side: Storage + Trash {
    /// Lets `look` see an entry as the node `top` of a storage.
    fn with_trash_entry(
        &self,
        id: TrashId,
        top: &NodeKey,
        look: &mut dyn FnMut(&dyn Storage) -> Result<()>,
    ) -> Result<()>;
}

#[derive(Debug, Default)]
pub struct Counts {
    pub notes: usize,
    pub folders: usize,
    pub records: usize,
    pub accounts: usize,
    pub trash_entries: usize,
}

/// A note with its journal written into it.
#[derive(PartialEq, Eq)]
struct WholeNote {
    content: Vec<u8>,
    state: Option<String>,
    /// Oldest first.
    history: Vec<String>,
}

type Children = Vec<(NodeKey, Acl)>;

pub fn is_empty(storage: &dyn Side) -> Result<bool> {
    Ok(storage.list(&NodePath::root())?.is_empty()
        && storage.accounts()?.is_empty()
        && storage.ids()?.is_empty())
}

pub fn copy_and_verify(from: &dyn Side, to: &dyn Side) -> Result<Counts> {
    let counts = copy(from, to)?;
    verify(from, to).context("the copy differs")?;
    Ok(counts)
}

fn copy(from: &dyn Side, to: &dyn Side) -> Result<Counts> {
    let mut counts = Counts::default();
    // First, while the root is empty: each entry is made there, and then removed again.
    for id in from.ids()? {
        let (top, label) = trash_entry(from, id)?;
        let copied = from.with_trash_entry(id, &top, &mut |entry| {
            // Its own sheets are in the label.
            copy_tree(entry, to, vec![(top.clone(), Acl::new())], &mut Counts::default())
        });
        copied.with_context(|| format!("entry {id} of the trash"))?;
        to.put(&top, id, &label)?;
        counts.trash_entries += 1;
    }
    copy_tree(from, to, children(from, &NodePath::root())?, &mut counts)?;
    to.set_acl(&NodePath::root(), &from.root_acl()?)?;
    let accounts = from.accounts()?;
    counts.accounts = accounts.len();
    to.set_accounts(&accounts)?;
    to.set_chat(from.chat()?.as_deref())?;
    // An empty root can have these from a server that has been tried on it.
    match from.tokens()? {
        Some(tokens) => to.set_tokens(&tokens)?,
        None if to.tokens()?.is_some() => to.set_tokens("<infinote-tokens version=\"1\"/>")?,
        None => {}
    }
    if let Some(trail) = from.trail()? {
        to.set_trail(&trail)?;
    }
    if let Some(identity) = from.identity()? {
        to.set_identity(&identity)?;
    }
    Ok(counts)
}

/// A place for the entry's node, and its label.
fn trash_entry(storage: &dyn Side, id: TrashId) -> Result<(NodeKey, String)> {
    let label = storage.label(id)?;
    let element = xml::parse(&label).ok().and_then(|mut elements| elements.pop());
    let entry = element.and_then(|element| TrashEntry::read(&element).ok());
    let entry = entry.with_context(|| format!("entry {id} of the trash is damaged; purge it"))?;
    Ok((NodeKey { path: "/removed".parse()?, node_type: entry.node_type }, label))
}

fn children(storage: &dyn Storage, folder: &NodePath) -> Result<Children> {
    let mut children = Vec::new();
    for entry in storage.list(folder)? {
        let node = NodeKey { path: folder.join(&entry.name)?, node_type: entry.node_type };
        children.push((node, entry.acl?));
    }
    children.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(children)
}

fn copy_tree(
    from: &dyn Storage,
    to: &dyn Storage,
    mut waiting: Children,
    counts: &mut Counts,
) -> Result<()> {
    while let Some((node, acl)) = waiting.pop() {
        if node.node_type.is_folder() {
            create(to, &node, &acl, &[])?;
            waiting.extend(children(from, &node.path)?);
            counts.folders += 1;
        } else {
            let note = read_note(from, &node)?;
            write_note(to, &node, &acl, &note)?;
            counts.notes += 1;
            counts.records += note.history.len();
        }
    }
    Ok(())
}

fn create(storage: &dyn Storage, node: &NodeKey, acl: &Acl, content: &[u8]) -> Result<()> {
    match storage.create(node, acl, content) {
        // infinoted lets that happen.
        Err(StorageError::Exists(path)) => Err(anyhow!(
            "{path:?} is there twice, in another spelling or as another type; rename one of the two"
        )),
        created => Ok(created?),
    }
}

fn read_note(storage: &dyn Storage, note: &NodeKey) -> Result<WholeNote> {
    let mut stored = storage.load(note)?;
    for warning in &stored.warnings {
        eprintln!("infinote: {}", crate::terminal::visible(warning));
    }
    if !stored.journal.is_empty() && note.node_type == NodeType::TEXT {
        let mut limits = Limits::default();
        limits.users = usize::MAX;
        let replayed = SessionProxy::load(&HostedType::text(), &stored, limits);
        stored = replayed.with_context(|| format!("{:?}", note.to_string()))?.image().encode();
    }
    let mut history = Vec::new();
    if stored.state.is_some() {
        storage.history(note, &mut |record| {
            history.push(record.to_owned());
            ControlFlow::Continue(())
        })?;
    }
    history.reverse();
    Ok(WholeNote { content: stored.content, state: stored.state, history })
}

fn write_note(storage: &dyn Storage, key: &NodeKey, acl: &Acl, note: &WholeNote) -> Result<()> {
    let Some(state) = note.state.as_deref() else {
        return create(storage, key, acl, &note.content);
    };
    create(storage, key, acl, &[])?;
    if !note.history.is_empty() {
        // A journal needs a snapshot before it, and becomes history with the next one.
        storage.snapshot(key, &[], Some(state))?;
        let mut start = 0;
        let mut bytes = 0;
        for (index, record) in note.history.iter().enumerate() {
            bytes += record.len();
            if bytes >= PART_BYTES || index + 1 == note.history.len() {
                storage.append(key, &note.history[start..=index])?;
                start = index + 1;
                bytes = 0;
            }
        }
    }
    Ok(storage.snapshot(key, &note.content, Some(state))?)
}

fn verify(from: &dyn Side, to: &dyn Side) -> Result<()> {
    verify_below(from, to, &NodePath::root())?;
    ensure!(from.root_acl()? == to.root_acl()?, "in the sheets of the root");
    ensure!(from.accounts()? == to.accounts()?, "in the accounts");
    ensure!(from.chat()? == to.chat()?, "in the chat");
    for (what, original, copy) in [
        ("links", from.tokens()?, to.tokens()?),
        ("trail", from.trail()?, to.trail()?),
        ("identity", from.identity()?, to.identity()?),
    ] {
        ensure!(original.is_none() || original == copy, "in the {what}");
    }
    ensure!(from.ids()?.len() == to.ids()?.len(), "in the size of the trash");
    for id in from.ids()? {
        let (top, label) = trash_entry(from, id)?;
        ensure!(to.label(id)? == label, "in entry {id} of the trash");
        from.with_trash_entry(id, &top, &mut |original| {
            to.with_trash_entry(id, &top, &mut |copy| verify_node(original, copy, &top))
        })?;
    }
    Ok(())
}

fn verify_node(from: &dyn Storage, to: &dyn Storage, node: &NodeKey) -> Result<()> {
    if node.node_type.is_folder() {
        return verify_below(from, to, &node.path);
    }
    ensure!(read_note(from, node)? == read_note(to, node)?, "in {:?}", node.to_string());
    Ok(())
}

fn verify_below(from: &dyn Storage, to: &dyn Storage, top: &NodePath) -> Result<()> {
    let mut folders = vec![top.clone()];
    while let Some(folder) = folders.pop() {
        let nodes = children(from, &folder)?;
        ensure!(nodes == children(to, &folder)?, "in the names or sheets in {:?}", folder.as_str());
        for (node, _) in nodes {
            if node.node_type.is_folder() {
                folders.push(node.path);
            } else {
                verify_node(from, to, &node)?;
            }
        }
    }
    Ok(())
}
