//! The server's own directory as a browser. No sheet restricts it.

use std::sync::{Arc, MutexGuard};

use infinote_common::acl::Account;
use infinote_common::browser::{Answer, Browser, BrowserEvent, BrowserStatus, NewNode};
use infinote_common::directory::{Node, NodeTree, Request};
use infinote_common::{Error, NodeId};
use infinote_net::Events;

use super::Server;
use crate::NoteHandle;
use crate::directory::requests::{self, creation, notes};
use crate::locks::lock;
use crate::note::Command;
use crate::shared::stopped;

/// Lists a request as pending for as long as it lives.
struct Listed<'a>(&'a Server, Arc<Request>);

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        self.0.pending().retain(|request| !Arc::ptr_eq(request, &self.1));
    }
}

impl Server {
    fn pending(&self) -> MutexGuard<'_, Vec<Arc<Request>>> {
        lock(&self.0.pending)
    }

    fn begin(&self, request: Request) -> Listed<'_> {
        self.shared().browser_events.emit(|| BrowserEvent::RequestBegan(request.clone()));
        let request = Arc::new(request);
        self.pending().push(request.clone());
        Listed(self, request)
    }

    /// Runs a change in a task of its own, so that a caller who gives up does not leave it half done.
    async fn to_the_end<T: Send + 'static>(
        &self,
        change: impl Future<Output = Result<T, Error>> + Send + 'static,
    ) -> Result<T, Error> {
        self.0.runtime.spawn(change).await.map_err(|_| stopped())?
    }
}

impl Browser for Server {
    type Subscription = NoteHandle;
    type Events = Events<BrowserEvent>;

    fn status(&self) -> BrowserStatus {
        if self.shared().is_running() { BrowserStatus::Open } else { BrowserStatus::Closed }
    }

    fn events(&self) -> Self::Events {
        self.shared().browser_events.listen()
    }

    fn account(&self) -> Account {
        Account::default()
    }

    fn pending_requests(&self) -> Vec<Request> {
        self.pending().iter().map(|request| (**request).clone()).collect()
    }

    async fn with_tree<T: Send + 'static>(
        &self,
        look: impl FnOnce(&NodeTree) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.directory().call(|directory| Ok(look(&directory.tree))).await
    }

    async fn request(&self, request: Request) -> Result<Answer, Error> {
        let _listed = self.begin(request.clone());
        let directory = self.directory().clone();
        self.to_the_end(async move { requests::perform(&directory, None, request).await }).await
    }

    async fn add(&self, parent: NodeId, node: NewNode) -> Result<Node, Error> {
        let _listed = self.begin(node.request(parent));
        let directory = self.directory().clone();
        self.to_the_end(async move { creation::add_local(&directory, parent, node).await }).await
    }

    async fn subscribe(&self, note: NodeId) -> Result<NoteHandle, Error> {
        let _listed = self.begin(Request::Subscribe(Some(note)));
        let handle = notes::open(self.directory(), None, note).await?;
        // The note may still be loading, and only then shows whether it can be read.
        handle.ask(Command::Check).await?;
        Ok(handle)
    }

    async fn is_subscribed(&self, note: NodeId) -> Result<bool, Error> {
        self.directory().call(move |directory| Ok(directory.notes.get(note).is_some())).await
    }

    async fn has_full_acl(&self, node: NodeId) -> Result<bool, Error> {
        self.node(node).await?;
        Ok(true)
    }
}
