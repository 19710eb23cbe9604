//! Random trees, sheets, names and requests. Nothing may be read, changed, moved or removed, on the
//! wire or on the disk, that the model forbids; and what it allows has to work.

mod api;
mod links;
mod model;
mod removed;
mod world;

use std::collections::BTreeMap;
use std::sync::Mutex;

use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::directory::Request;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodePath, NodeType, TrashId};
use infinote_server::{Browser, Chars, NewNode};

use self::links::{Holder, Share};
use self::model::{Model, Node};
use self::removed::{Removals, Removed};
pub use self::world::Site;
use self::world::{World, accounts, read_disk};
use crate::for_seeds;

/// How often each kind of request was carried out, and how often it was denied.
static OUTCOMES: Mutex<BTreeMap<&str, [u32; 2]>> = Mutex::new(BTreeMap::new());

/// Ordinary names, and those of the files that a note `a` or one with a long name has.
fn names() -> Vec<String> {
    let long = "l".repeat(175);
    let digest = infinote_net::sha256(&[long.as_bytes(), b".InfText"]);
    let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    let others = [
        "a",
        "b",
        "c",
        "d",
        "A",
        "a.InfText",
        "a.xml.acl",
        "a.InfText.infinote-journal",
        "accounts.xml",
    ];
    let mut names = Vec::from(others.map(String::from));
    names.extend([long.clone(), long, digest.clone(), digest]);
    names
}

struct Run {
    random: fastrand::Rng,
    world: World,
    model: Model,
    trash: BTreeMap<TrashId, Removed>,
    removals: Removals,
    shares: Vec<Share>,
    holders: Vec<Holder>,
    words: u32,
    /// The client that makes the request at hand.
    actor: usize,
}

impl Run {
    fn account(&self) -> AccountId {
        self.world.actors[self.actor].account.clone()
    }

    fn pick(&mut self, wanted: impl Fn(&NodePath, &Node) -> bool) -> Option<NodePath> {
        let all = self.model.nodes.iter().filter(|(path, node)| wanted(path, node));
        self.random.choice(all.map(|(path, _)| path.clone()).collect::<Vec<_>>())
    }

    fn folder(&mut self) -> NodePath {
        self.pick(|_, node| node.is_folder).unwrap()
    }

    fn name(&mut self) -> String {
        self.random.choice(names()).unwrap()
    }

    fn word(&mut self) -> String {
        self.words += 1;
        format!("secret{}", self.words)
    }

    /// A sheet for one account. It closes what is open by default, and opens what is closed.
    fn sheets(&mut self, path: &NodePath) -> Acl {
        let account = self.random.choice(accounts()).unwrap();
        let odds = if path.is_root() { 12 } else { 5 };
        let mut sheet = Sheet::new();
        for permission in Permission::all() {
            if !permission.default_value() && self.random.bool() {
                sheet.set(permission, Some(self.random.u8(..4) > 0));
            } else if self.random.u8(..odds) == 0 {
                sheet.set(permission, Some(self.random.u8(..3) == 0));
            }
        }
        if path.is_root() && account.is_default() {
            sheet = sheet.with_defaults();
        }
        Acl::new().with(account, sheet)
    }

    async fn ask(&mut self, request: Request) -> Result<Element, Error> {
        let mut out = Writer::new();
        request.write(None, &mut out);
        println!("{}: {}", self.account(), out.as_str());
        let raw = &mut self.world.actors[self.actor].raw;
        let answer = raw.ask(&out.as_str().replacen("/>", " />", 1)).await?;
        raw.skipped.push_back(answer.clone());
        Ok(answer)
    }

    /// Tells whether the request has been carried out.
    fn judge<T>(&self, kind: &'static str, is_allowed: bool, result: &Result<T, Error>) -> bool {
        let is_denied = result.as_ref().is_err_and(|error| error.is(ErrorCode::PERMISSION_DENIED));
        match result {
            Ok(_) => assert!(is_allowed, "{} must not {kind}", self.account()),
            Err(error) => {
                let harmless = [
                    ErrorCode::NAME_TAKEN,
                    ErrorCode::INVALID_NAME,
                    ErrorCode::ALREADY_EXPLORED,
                    ErrorCode::ALREADY_SUBSCRIBED,
                    ErrorCode::ACL_ALREADY_QUERIED,
                ];
                let is_right = !is_allowed || harmless.contains(error.code());
                assert!(is_right, "{} may {kind}, but: {error:?}", self.account());
            }
        }
        let mut outcomes = OUTCOMES.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let counts = outcomes.entry(kind).or_default();
        counts[0] += u32::from(result.is_ok());
        counts[1] += u32::from(is_denied || (!is_allowed && result.is_err()));
        result.is_ok()
    }

    async fn server_adds(&mut self) {
        let folder = self.folder();
        let name = self.name();
        let path = folder.join(&name).unwrap();
        let is_folder = self.random.u8(..5) < 2;
        let mut acl = Acl::new();
        if self.random.u8(..3) == 0 {
            acl.apply(&self.sheets(&path));
        }
        let new = if is_folder { NewNode::folder(&name) } else { NewNode::text(&name) };
        let id = self.world.id(&folder).await;
        if self.world.server.add(id, new.with_acl(acl.clone())).await.is_ok() {
            self.model.nodes.insert(path.clone(), Node { is_folder, acl, ..Node::default() });
            if !is_folder {
                self.server_types(&path).await;
            }
        }
    }

    async fn server_types(&mut self, path: &NodePath) {
        let word = self.word();
        let note = self.world.server.subscribe(self.world.id(path).await).await.unwrap();
        let user = note.join("server").await.unwrap();
        user.insert(Chars(0), &format!("{word} ")).await.unwrap();
        let node = self.model.nodes.get_mut(path).unwrap();
        node.words.insert(word);
        node.changes += 1;
    }

    async fn server_sets_sheets(&mut self) {
        let path = self.pick(|_, _| true).unwrap();
        let change = self.sheets(&path);
        self.world.server.set_acl(self.world.id(&path).await, change.clone()).await.unwrap();
        self.apply_sheets(&path, &change);
    }

    fn apply_sheets(&mut self, path: &NodePath, change: &Acl) {
        let acl = &mut self.model.nodes.get_mut(path).unwrap().acl;
        let before = acl.clone();
        acl.apply(change);
        // The root is stored with a complete default sheet, once it is stored at all.
        if path.is_root() && *acl != before {
            let default = acl.sheet(&AccountId::DEFAULT).with_defaults();
            acl.apply(&Acl::new().with(AccountId::DEFAULT, default));
        }
    }

    async fn explore(&mut self) {
        let path = self.folder();
        let result = self.ask(Request::Explore(self.world.id(&path).await)).await;
        self.judge("explore", self.model.may_open(&self.account(), &path), &result);
    }

    async fn add(&mut self) {
        let folder = self.folder();
        let name = self.name();
        let is_folder = self.random.bool();
        let node_type = if is_folder { NodeType::FOLDER } else { NodeType::TEXT };
        let path = folder.join(&name).unwrap();
        let mut acl = Acl::new();
        if self.random.u8(..4) == 0 {
            acl.apply(&self.sheets(&path));
        }
        let is_allowed = self.model.may_add(&self.account(), &folder, is_folder)
            && (acl.is_empty() || self.model.may(&self.account(), &folder, Permission::SetAcl));
        let parent = self.world.id(&folder).await;
        let request = Request::Add {
            parent,
            name,
            node_type,
            acl: acl.clone(),
            subscribe: false,
            upload: false,
        };
        let result = self.ask(request).await;
        if self.judge("add", is_allowed, &result) {
            self.model.nodes.insert(path, Node { is_folder, acl, ..Node::default() });
        }
    }

    async fn upload(&mut self) {
        let folder = self.folder();
        let name = self.name();
        let word = self.word();
        let is_allowed = self.model.may_add(&self.account(), &folder, false)
            && self.model.may(&self.account(), &folder, Permission::SyncIn);
        let parent = self.world.id(&folder).await;
        let path = folder.join(&name).unwrap();
        let request = Request::Add {
            parent,
            name,
            node_type: NodeType::TEXT,
            acl: Acl::new(),
            subscribe: false,
            upload: true,
        };
        let result = self.ask(request).await;
        if !self.judge("upload", is_allowed, &result) {
            return;
        }
        let offer = result.unwrap();
        let raw = &mut self.world.actors[self.actor].raw;
        raw.send("InfDirectory", &format!("<subscribe-ack id='{}'/>", offer.attr("id").unwrap()))
            .await;
        let content = format!(
            "<sync-begin num-messages='1'/><sync-segment author='0'>{word} </sync-segment><sync-end/>"
        );
        raw.send(offer.attr("group").unwrap(), &content).await;
        // A folder can have the name of the note's file.
        if raw.expect("sync-ack|sync-error").await.name() == "sync-ack" {
            self.model.nodes.insert(path, Node { words: [word].into(), ..Node::default() });
        }
    }

    /// Subscribes with the whole history, and joins.
    async fn open(&mut self) {
        let Some(path) = self.pick(|_, node| !node.is_folder) else { return };
        let id = self.world.id(&path).await;
        let result = self.ask(Request::Subscribe(Some(id))).await;
        if !self.judge("read", self.model.may_open(&self.account(), &path), &result) {
            return;
        }
        let token = self.random.u64(..);
        let account = self.account();
        let raw = &mut self.world.actors[self.actor].raw;
        let accept = format!(
            "<subscribe-ack id='{id}'><history token='{token}' since-revision='0'/></subscribe-ack>"
        );
        raw.send("InfDirectory", &accept).await;
        raw.expect("sync-end").await;
        let join =
            format!("<sync-ack/><user-join seq='0' name='{account}' time='' caret='0' hue='0.5'/>");
        raw.send(&format!("InfSession_{id}"), &join).await;
        let answer = raw.expect("user-join|user-rejoin|request-failed").await;
        let result = answer.get::<String>("id").map_err(|_| Error::read(&answer).unwrap());
        if self.judge("join", self.model.may_write(&account, &path), &result) {
            self.world.actors[self.actor].joined.insert(id, result.unwrap());
        }
    }

    /// Types through a subscription that may have been ended long ago.
    async fn write(&mut self) {
        let joined = Vec::from_iter(self.world.actors[self.actor].joined.clone());
        let Some((id, user)) = self.random.choice(joined) else { return };
        let Ok(path) = self.world.server.path(id).await else { return };
        let word = self.word();
        let request =
            format!("<request user='{user}' time=''><insert pos='0'>{word} </insert></request>");
        self.world.actors[self.actor].raw.send(&format!("InfSession_{id}"), &request).await;
        _ = self.ask(Request::Save(id)).await;
        let text = self.world.server.subscribe(id).await.unwrap().text().await.unwrap().to_string();
        let result = if text.contains(&format!("{word} ")) {
            Ok(())
        } else {
            Err(ErrorCode::ALREADY_SUBSCRIBED.into())
        };
        if self.judge("write", self.model.may_write(&self.account(), &path), &result) {
            let node = self.model.nodes.get_mut(&path).unwrap();
            node.words.insert(word);
            node.changes += 1;
        }
    }

    async fn set_sheets(&mut self) {
        let path = self.pick(|_, _| true).unwrap();
        let id = self.world.id(&path).await;
        let may_query = self.model.may(&self.account(), &path, Permission::QueryAcl);
        let result = self.ask(Request::QueryAcl(id)).await;
        self.judge("read sheets", may_query, &result);
        let change = self.sheets(&path);
        let result = self.ask(Request::SetAcl(id, change.clone())).await;
        if self.judge(
            "set sheets",
            may_query && self.model.may(&self.account(), &path, Permission::SetAcl),
            &result,
        ) {
            self.apply_sheets(&path, &change);
        }
    }

    async fn relocate(&mut self) {
        let Some(path) = self.pick(|path, _| !path.is_root()) else { return };
        let folder = self.pick(|other, node| node.is_folder && !other.starts_with(&path)).unwrap();
        let name = self.name();
        let to = folder.join(&name).unwrap();
        let request = Request::Move {
            id: self.world.id(&path).await,
            parent: self.world.id(&folder).await,
            name,
        };
        let result = self.ask(request).await;
        if self.judge(
            "move",
            self.model.may_move(&self.account(), &path, &folder, &accounts()),
            &result,
        ) {
            let before = self.model.clone();
            self.model.remove(&path);
            self.model.graft(&before, &path, &to);
            self.links_follow(&path, Some(&to));
        }
    }

    async fn remove(&mut self) {
        let wants_folder = self.random.bool();
        let Some(path) = self.pick(|path, node| !path.is_root() && node.is_folder == wants_folder)
        else {
            return;
        };
        let id = self.world.id(&path).await;
        let is_kept = self.random.u8(..4) > 0;
        let result = self.ask(if is_kept { Request::Remove(id) } else { Request::Purge(id) }).await;
        if self.judge("remove", self.model.may_remove(&self.account(), &path), &result) {
            self.record_removal(&path, is_kept).await;
        }
    }

    async fn record_removal(&mut self, path: &NodePath, is_kept: bool) {
        self.links_follow(path, None);
        let removed = self.removals.remove(&mut self.model, path);
        if is_kept {
            let entry = self.world.server.trash().await.unwrap().pop().unwrap();
            self.trash.insert(entry.id, removed);
        }
    }

    async fn purge_history(&mut self) {
        let Some(path) = self.pick(|_, node| !node.is_folder) else { return };
        let result = self.ask(Request::PurgeHistory(self.world.id(&path).await)).await;
        let is_allowed = self.model.may_write(&self.account(), &path)
            && self.model.may_take(&self.account(), &path);
        if self.judge("purge a history", is_allowed, &result) {
            self.model.nodes.get_mut(&path).unwrap().changes = 0;
        }
    }

    fn may_see(&self, id: TrashId) -> bool {
        let removed = &self.trash[&id];
        let account = self.account();
        let (today, path) = self.removals.put_back(&self.model, removed);
        removed.before.may_open(&account, &removed.path) && today.may_open(&account, &path)
    }

    async fn list_trash(&mut self) {
        self.ask(Request::ListTrash).await.unwrap();
        let sent = self.world.actors[self.actor].raw.skipped.iter();
        let listed: Vec<TrashId> = sent
            .filter(|element| element.name() == "trash-entry")
            .map(|entry| entry.get("id").unwrap())
            .collect();
        let visible: Vec<TrashId> =
            self.trash.keys().copied().filter(|id| self.may_see(*id)).collect();
        assert_eq!(listed, visible, "what {} sees in the trash", self.account());
    }

    async fn restore(&mut self) {
        let Some(id) = self.random.choice(Vec::from_iter(self.trash.keys().copied())) else {
            return;
        };
        let folder = self.folder();
        let name = self.name();
        let to = folder.join(&name).unwrap();
        let is_folder = self.trash[&id].before.nodes[&self.trash[&id].path].is_folder;
        let is_allowed = self.may_see(id)
            && self.model.may_add(&self.account(), &folder, is_folder)
            && self.model.may_open(&self.account(), &folder);
        let result =
            self.ask(Request::Restore { id, parent: self.world.id(&folder).await, name }).await;
        if !self.judge("restore", is_allowed, &result) {
            return;
        }
        let Removed { path, mut before } = self.trash.remove(&id).unwrap();
        self.model.graft(&before, &path, &to);
        self.model.nodes.get_mut(&to).unwrap().acl =
            self.world.server.find(&to).await.unwrap().acl().clone();
        // The root's sheets are the policy for everything, in the trash or not.
        before.nodes.insert(NodePath::root(), self.model.nodes[&NodePath::root()].clone());
        let of_the_root = [
            Permission::SubscribeChat,
            Permission::QueryAccountList,
            Permission::CreateAccount,
            Permission::OverrideAccount,
            Permission::RemoveAccount,
        ];
        for old in before.below(&path) {
            let new = old.rebased(&path, &to).unwrap();
            for account in accounts() {
                for permission in
                    Permission::all().filter(|permission| !of_the_root.contains(permission))
                {
                    let gains = self.model.may(&account, &new, permission)
                        && !before.may(&account, &old, permission);
                    assert!(!gains, "{account} gains {permission} on {new}");
                }
            }
        }
    }

    async fn purge_entry(&mut self) {
        let Some(id) = self.random.choice(Vec::from_iter(self.trash.keys().copied())) else {
            return;
        };
        let removed = &self.trash[&id];
        let (today, path) = self.removals.put_back(&self.model, removed);
        let is_allowed = self.may_see(id)
            && removed.before.may_remove(&self.account(), &removed.path)
            && today.may_take(&self.account(), &path);
        let result = self.ask(Request::PurgeTrashEntry(id)).await;
        if self.judge("purge an entry", is_allowed, &result) {
            self.trash.remove(&id);
        }
    }

    async fn step(&mut self) {
        self.actor = self.random.usize(..self.world.actors.len());
        self.world.turn_to(self.actor);
        match self.random.u8(..34) {
            0..3 => self.server_adds().await,
            3 | 4 => self.server_sets_sheets().await,
            5 => match self.pick(|_, node| !node.is_folder) {
                Some(note) => self.server_types(&note).await,
                None => self.server_adds().await,
            },
            6 | 7 => self.explore().await,
            8 => self.add().await,
            9 => self.upload().await,
            10 | 11 => self.open().await,
            12 | 13 => self.write().await,
            14 => self.set_sheets().await,
            15 | 16 => self.relocate().await,
            17 | 18 => self.remove().await,
            19 => self.purge_history().await,
            20 => self.list_trash().await,
            21 | 22 => self.restore().await,
            23..26 => self.make_link().await,
            26 => self.list_and_revoke_links().await,
            27..30 => self.use_link().await,
            30..33 => self.call_api().await,
            _ => self.purge_entry().await,
        }
    }
}

async fn run(seed: u64, site: Site) {
    let world = World::start(&site).await;
    let disk = site.inspect();
    let random = fastrand::Rng::with_seed(seed);
    let mut run = Run {
        random,
        world,
        model: Model::new(),
        trash: BTreeMap::new(),
        removals: Removals::default(),
        shares: Vec::new(),
        holders: Vec::new(),
        words: 0,
        actor: 0,
    };
    for _ in 0..20 {
        run.server_adds().await;
    }
    for step in 0..150 {
        if step % 50 == 0 {
            run.holders.clear();
            run.world.stop().await;
            run.world = World::start(&site).await;
        }
        let before = run.model.clone();
        let shares_before = run.shares.clone();
        run.step().await;
        run.world.check_wire([&before, &run.model]).await;
        run.check_holders(&before, &shares_before).await;
        assert_eq!(read_disk(&*disk), run.model.without_serials(), "the disk after step {step}");
        let entries = run.world.server.trash().await.unwrap();
        assert!(
            entries.iter().map(|entry| &entry.id).eq(run.trash.keys()),
            "the trash after step {step}"
        );
    }
    run.world.stop().await;
}

/// Runs so many seeds, each on a new, empty site.
pub fn run_seeds(count: u64, new_site: impl Fn() -> Site + Sync) {
    for_seeds(count, 2, |seed| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(run(seed, new_site()));
    });
}

/// Checks that each kind of request has been both carried out and denied.
pub fn check_coverage() {
    if std::env::var_os("INFINOTE_SEED").is_none() {
        let outcomes = OUTCOMES.lock().unwrap();
        assert!(
            outcomes.values().flatten().all(|count| *count > 0),
            "a case never came up: {outcomes:?}"
        );
    }
}
