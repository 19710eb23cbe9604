//! Starts and stops the plugins of one configuration.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use infinote_common::{NodeId, NodeType};
use infinote_server::{Hooks, Note, NoteHandle, Server, WeakNoteHandle};
use tokio::sync::watch;

use super::{Plan, Plugin, Stop, Task, certificate_auth};

/// Has each plugin follow each text that is opened.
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
    let Some(task) = task else { return };
    let plugin = name.to_owned();
    tokio::spawn(async move {
        if let Err(error) = task.await {
            report(&plugin, &error);
        }
    });
}

impl Hooks for Followers {
    fn note_opened(&self, handle: &NoteHandle, note: &Note<'_>) {
        let mut followed = self.followed.lock().unwrap_or_else(PoisonError::into_inner);
        let former = followed.insert(handle.id(), handle.downgrade());
        let is_followed = former.is_some_and(|former| former.upgrade().is_some());
        // Before the map would grow, it forgets the notes that have left memory.
        if followed.len() == followed.capacity() {
            followed.retain(|_, note| note.upgrade().is_some());
        }
        if is_followed || *handle.node_type() != NodeType::TEXT {
            return;
        }
        for (name, plugin) in &self.plugins {
            match plugin.clone().follow(handle.downgrade(), note, Stop::new(&self.stop)) {
                Ok(task) => spawn(name, task),
                Err(error) => report(name, &error),
            }
        }
    }
}

/// The plugins that are running.
pub struct Plugins {
    stop: watch::Sender<bool>,
}

impl Plugins {
    /// Starts all of them, or on an error none.
    pub async fn start(plan: &Plan, server: &Server) -> Result<Self> {
        let plugins = Self { stop: watch::Sender::new(false) };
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
            let task = plugin.clone().start(server, Stop::new(&self.stop)).context(name.clone())?;
            spawn(name, task);
        }
        let mut hooks: Vec<Arc<dyn Hooks>> =
            plan.others.iter().filter_map(|(_, plugin)| plugin.clone().hooks()).collect();
        let followers = Arc::new(Followers {
            plugins: plan.others.clone(),
            stop: self.stop.clone(),
            followed: Mutex::default(),
        });
        if !plan.others.is_empty() {
            hooks.push(followers.clone());
        }
        server.set_hooks(hooks);
        for handle in server.open_notes().await? {
            let followers = followers.clone();
            let own = handle.clone();
            let announce = move |note: &mut Note<'_>| {
                followers.note_opened(&own, note);
                Ok(())
            };
            // A note that has just been closed needs no plugin.
            _ = handle.call(announce).await;
        }
        Ok(())
    }

    /// Tells all their tasks to end, and waits for that.
    pub async fn stop(&self) {
        self.stop.send_replace(true);
        if tokio::time::timeout(Duration::from_secs(10), self.stop.closed()).await.is_err() {
            tracing::warn!("a plugin has not stopped in time");
        }
    }
}
