//! Servers on a real root or database, with a raw client for each account, and the checks of wire and disk.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use crate::http::Http;
use crate::raw::{Raw, xml};
use infinote_common::acl::{Account, AccountId, Permission};
use infinote_common::directory::Notice;
use infinote_common::xml::Element;
use infinote_common::{NodeId, NodePath};
use infinote_net::memory_pair;
use infinote_postgres::PostgresStorage;
use infinote_server::proxy::SessionProxy;
use infinote_server::storage::{FileStorage, NodeKey, Storage};
use infinote_server::{Access, Browser, HostedType, Limits, LoginAttempt, Server};

use super::model::{Model, Node};

/// Each name with its answer to SASL PLAIN. The last is a guest's.
const LOGINS: [(&str, &str); 4] =
    [("a", "AGEAeA=="), ("b", "AGIAeA=="), ("c", "AGMAeA=="), ("default", "AGRlZmF1bHQAeA==")];

pub fn accounts() -> Vec<AccountId> {
    LOGINS.iter().map(|(name, _)| AccountId::new(name)).collect()
}

pub enum Site {
    Folder(tempfile::TempDir),
    /// Its URL. Three servers share it.
    Database(String),
}

impl Site {
    fn open(&self) -> Vec<Box<dyn Storage>> {
        match self {
            Self::Folder(root) => vec![FileStorage::open(root.path()).unwrap().into()],
            Self::Database(url) => {
                (0..3).map(|_| PostgresStorage::open(url).unwrap().into()).collect()
            }
        }
    }

    pub(super) fn inspect(&self) -> Box<dyn Storage> {
        match self {
            Self::Folder(root) => FileStorage::inspect(root.path()).into(),
            Self::Database(url) => PostgresStorage::open(url).unwrap().into(),
        }
    }
}

pub struct Actor {
    server: Server,
    http: Http,
    pub account: AccountId,
    pub raw: Raw,
    /// The notes that it has joined, each with its user's id. It goes on trying after a revocation.
    pub joined: BTreeMap<NodeId, String>,
}

pub struct World {
    servers: Vec<Server>,
    /// That of the client whose turn it is. Each server has its own ids for the nodes.
    pub server: Server,
    pub http: Http,
    pub actors: Vec<Actor>,
}

impl World {
    /// It has no folder loaded, so requests meet the tree in every state of loading.
    pub async fn start(site: &Site) -> Self {
        let access = Access::default().with_authenticator(async |login: LoginAttempt| {
            Ok(Account::new(AccountId::new(&login.name), login.name))
        });
        let mut servers = Vec::new();
        for storage in site.open() {
            let server = Server::builder(storage).access(access.clone()).start().await.unwrap();
            servers.push((Http::listen(&server).await, server));
        }
        let mut actors = Vec::new();
        for ((name, response), (http, server)) in LOGINS.into_iter().zip(servers.iter().cycle()) {
            // A server knows an authenticator's account only once that has logged in to it.
            for (_, other) in &servers {
                let (near, far) = memory_pair();
                other.serve(far, None);
                Raw::log_in_with(near, "PLAIN", response).await.unwrap();
            }
            let (near, far) = memory_pair();
            server.serve(far, None);
            let mut raw = Raw::log_in_with(near, "PLAIN", response).await.unwrap();
            raw.send("InfDirectory", "<enable-extensions names='history trash'/>").await;
            // One follows moves, and the others are like Gobby.
            if name == "a" {
                raw.send("InfDirectory", "<enable-extensions names='history trash move'/>").await;
            }
            let (server, account) = (server.clone(), AccountId::new(name));
            actors.push(Actor { server, http: *http, account, raw, joined: BTreeMap::new() });
        }
        let (http, server) = servers[0].clone();
        Self {
            servers: servers.into_iter().map(|(_, server)| server).collect(),
            http,
            server,
            actors,
        }
    }

    pub async fn stop(&self) {
        for server in &self.servers {
            server.shutdown().await.unwrap();
        }
    }

    pub fn turn_to(&mut self, actor: usize) {
        self.server = self.actors[actor].server.clone();
        self.http = self.actors[actor].http;
    }

    pub async fn id(&self, path: &NodePath) -> NodeId {
        self.server.find(path).await.unwrap().id()
    }

    /// Checks all that each client has been sent since the last time. It may be told what it had the
    /// right to before the request or has after it.
    pub async fn check_wire(&mut self, models: [&Model; 2]) {
        for server in std::iter::once(&self.server).chain(&self.servers) {
            // A question makes a server catch up with the directory, and a call with the note.
            server.accounts().await.unwrap();
            for note in server.open_notes().await.unwrap() {
                _ = note.call(|_| Ok(())).await;
                _ = note.save().await;
            }
        }
        for actor in &mut self.actors {
            actor.raw.ask("<explore-node id='4000000000'/>").await.unwrap_err();
            for element in std::mem::take(&mut actor.raw.skipped) {
                let is_allowed = is_allowed(&actor.server, &actor.account, &element, models).await;
                assert!(is_allowed, "{} was sent {}", actor.account, xml(&element));
            }
        }
    }
}

/// The words in a text or a message.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| word.starts_with("secret") && *word != "secret")
}

async fn is_allowed(
    server: &Server,
    account: &AccountId,
    element: &Element,
    models: [&Model; 2],
) -> bool {
    let may = |path: &NodePath, permission| {
        models
            .iter()
            .any(|model| model.nodes.contains_key(path) && model.may(account, path, permission))
    };
    for word in words(&xml(element)) {
        let mut notes = models.iter().filter_map(|model| model.note_with(word));
        if !notes.any(|note| may(note, Permission::SubscribeSession)) {
            return false;
        }
    }
    let (node, sheets) = match Notice::read(element) {
        Ok(Notice::Added(node, _)) => {
            let folder = server.path(node.parent().unwrap()).await.unwrap();
            // Who adds a node to a folder that they may not list hears of that one.
            if element.attr("seq").is_none() && !may(&folder, Permission::ExploreNode) {
                return false;
            }
            (node.id(), node.acl().clone())
        }
        Ok(Notice::AclChanged(node, sheets)) => (node, sheets),
        _ => return true,
    };
    sheets.seen_by(account) == sheets
        || may(&server.path(node).await.unwrap(), Permission::QueryAcl)
}

/// What a server that started now would find.
pub fn read_disk(storage: &dyn Storage) -> Model {
    let mut model = Model::new();
    model.nodes.get_mut(&NodePath::root()).unwrap().acl = storage.root_acl().unwrap();
    let mut folders = vec![NodePath::root()];
    while let Some(folder) = folders.pop() {
        for entry in storage.list(&folder).unwrap() {
            let path = folder.join(&entry.name).unwrap();
            let is_folder = entry.node_type.is_folder();
            let mut node = Node { is_folder, acl: entry.acl.unwrap(), ..Node::default() };
            if is_folder {
                folders.push(path.clone());
            } else {
                let key = NodeKey { path: path.clone(), node_type: entry.node_type };
                (node.words, node.changes) = read_note(storage, &key);
            }
            model.nodes.insert(path, node);
        }
    }
    model
}

fn read_note(storage: &dyn Storage, key: &NodeKey) -> (BTreeSet<String>, usize) {
    let stored = storage.load(key).unwrap();
    assert_eq!(stored.warnings, [""; 0]);
    let note = SessionProxy::load(&HostedType::text(), &stored, Limits::default()).unwrap();
    let text = note.text().unwrap().buffer().to_string();
    let mut changes = 0;
    let mut count = |record: &str| {
        changes += usize::from(record.starts_with("<change"));
        ControlFlow::Continue(())
    };
    storage.history(key, &mut count).unwrap();
    (words(&text).map(String::from).collect(), changes)
}
