//! Starts and stops the plugins of one configuration.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_common::{NodeId, NodeType};
use infinote_net::Events;
use infinote_server::{Hooks, Note, NoteEvent, NoteHandle, Server, WeakNoteHandle};
use tokio::sync::watch;
use tokio::time::Instant;

use super::{Plan, Plugin, Task, certificate_auth};

/// Tells a task when to end. Stopping waits until all of these have been dropped.
#[derive(Clone)]
pub(super) struct Stop(watch::Receiver<bool>);

pub(super) enum Wake {
    Event(NoteEvent),
    Timer,
}

impl Stop {
    /// What `work` gives, or nothing if the plugin has to stop first.
    pub async fn or<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            done = work => Some(done),
            _ = self.0.wait_for(|stop| *stop) => None,
        }
    }

    /// A note's next event, or the timer `due`, which is then cleared. There is nothing once the
    /// note has left memory or the plugin has to stop.
    pub async fn next(
        &mut self,
        events: &mut Events<NoteEvent>,
        due: &mut Option<Instant>,
    ) -> Option<Wake> {
        let timer = async {
            tokio::time::sleep_until((*due)?).await;
            Some(())
        };
        let next = async {
            tokio::select! {
                biased;
                Some(()) = timer => Some(Wake::Timer),
                event = events.next() => event.map(Wake::Event),
            }
        };
        self.or(next).await?.inspect(|wake| _ = due.take_if(|_| matches!(wake, Wake::Timer)))
    }
}

struct Followers {
    plugins: Vec<(String, Arc<dyn Plugin>)>,
    stop: watch::Sender<bool>,
    /// A note that opens during a reload is both announced and listed.
    followed: Mutex<HashMap<Option<NodeId>, WeakNoteHandle>>,
}

fn report(plugin: &str, error: &anyhow::Error) {
    tracing::error!(plugin, "{error:#}");
}

fn spawn(name: &str, task: Option<Task>) {
    let (plugin, Some(task)) = (name.to_owned(), task) else { return };
    tokio::spawn(async move { task.await.inspect_err(|error| report(&plugin, error)) });
}

impl Hooks for Followers {
    fn note_opened(&self, handle: &NoteHandle, note: &Note<'_>) {
        let mut followed = self.followed.lock().unwrap_or_else(PoisonError::into_inner);
        let is_new = followed
            .insert(handle.id(), handle.downgrade())
            .is_none_or(|former| former.upgrade().is_none());
        if followed.len() == followed.capacity() {
            followed.retain(|_, note| note.upgrade().is_some());
        }
        for (name, plugin) in
            self.plugins.iter().filter(|_| is_new && *handle.node_type() == NodeType::TEXT)
        {
            match plugin.clone().follow(handle.downgrade(), note, Stop(self.stop.subscribe())) {
                Ok(task) => spawn(name, task),
                Err(error) => report(name, &error),
            }
        }
    }
}

pub struct Plugins(watch::Sender<bool>);

impl Plugins {
    pub async fn start(plan: &Plan, server: &Server) -> Result<Self> {
        let plugins = Self(watch::Sender::new(false));
        match plugins.start_all(plan, server).await {
            Ok(()) => Ok(plugins),
            Err(error) => {
                plugins.stop().await;
                Err(error)
            }
        }
    }

    async fn start_all(&self, plan: &Plan, server: &Server) -> Result<()> {
        certificate_auth::set_super_user(plan.certificate_auth.as_deref(), server)
            .await
            .context("certificate-auth")?;
        for (name, plugin) in &plan.others {
            spawn(
                name,
                plugin.clone().start(server, Stop(self.0.subscribe())).context(name.clone())?,
            );
        }
        let mut hooks: Vec<Arc<dyn Hooks>> =
            plan.others.iter().filter_map(|(_, plugin)| plugin.clone().hooks()).collect();
        let followers = Arc::new(Followers {
            plugins: plan.others.clone(),
            stop: self.0.clone(),
            followed: Mutex::default(),
        });
        hooks.extend((!plan.others.is_empty()).then(|| followers.clone() as Arc<dyn Hooks>));
        server.set_hooks(hooks);
        for handle in server.open_notes().await? {
            let (followers, own) = (followers.clone(), handle.clone());
            let announce = move |note: &mut Note<'_>| {
                followers.note_opened(&own, note);
                Ok(())
            };
            // A note that has just been closed needs no plugin.
            _ = handle.call(announce).await;
        }
        Ok(())
    }

    pub async fn stop(&self) {
        self.0.send_replace(true);
        if tokio::time::timeout(Duration::from_secs(10), self.0.closed()).await.is_err() {
            tracing::warn!("a plugin has not stopped in time");
        }
    }
}
