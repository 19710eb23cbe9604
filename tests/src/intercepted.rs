//! A storage that a test can make fail or wait.

use std::ops::ControlFlow;
use std::sync::Arc;

use infinote_common::NodePath;
use infinote_common::acl::Acl;
use infinote_server::storage::{
    Entry, MemoryStorage, NodeKey, Storage, StorageError, StoredAccount, StoredNote,
};

type Before = dyn Fn(&'static str, &str) -> Result<(), StorageError> + Send + Sync;

/// It has only the calls that a storage must have, as one written for the first release does.
#[derive(Clone)]
pub struct Intercepted {
    pub inner: MemoryStorage,
    before: Arc<Before>,
}

impl Intercepted {
    /// `before` gets the name of each call, and the path that it is about.
    pub fn new(
        before: impl Fn(&'static str, &str) -> Result<(), StorageError> + Send + Sync + 'static,
    ) -> Self {
        Self { inner: MemoryStorage::default(), before: Arc::new(before) }
    }
}

macro_rules! delegate {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty, about $path:expr;)*) => {$(
        fn $name(&self, $($argument: $type),*) -> Result<$result, StorageError> {
            (self.before)(stringify!($name), &$path.to_string())?;
            self.inner.$name($($argument),*)
        }
    )*};
}

impl Storage for Intercepted {
    delegate! {
        list(folder: &NodePath) -> Vec<Entry>, about folder;
        create(node: &NodeKey, acl: &Acl, content: &[u8]) -> (), about node;
        remove(node: &NodeKey) -> (), about node;
        rename(node: &NodeKey, to: &NodePath) -> (), about node;
        load(note: &NodeKey) -> StoredNote, about note;
        snapshot(note: &NodeKey, content: &[u8], state: Option<&str>) -> (), about note;
        append(note: &NodeKey, records: &[String]) -> (), about note;
        sync(note: &NodeKey) -> (), about note;
        history(note: &NodeKey, visit: &mut dyn FnMut(&str) -> ControlFlow<()>) -> (), about note;
        trim_history(note: &NodeKey, keep: &dyn Fn(&str) -> bool) -> (), about note;
        root_acl() -> Acl, about "/";
        set_acl(path: &NodePath, acl: &Acl) -> (), about path;
        accounts() -> Vec<StoredAccount>, about "";
        set_accounts(accounts: &[StoredAccount]) -> (), about "";
    }
}
