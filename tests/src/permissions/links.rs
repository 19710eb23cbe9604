//! Share links in the model: who may make and revoke one, and all that its holder can get at.

use crate::raw::{Raw, xml};
use data_encoding::BASE64;
use infinote_common::acl::{AccountId, Acl, Permission};
use infinote_common::directory::{LinkAccess, Notice, Request};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, LinkId, NodeId, NodePath, NodeType};
use infinote_net::memory_pair;
use infinote_server::{Browser, Server};

use super::Run;
use super::model::{Model, Node, parent};
use super::world::words;

#[derive(Clone, Debug)]
pub struct Share {
    pub id: LinkId,
    pub secret: String,
    /// `None` once it has been revoked, or its node removed.
    pub top: Option<NodePath>,
    pub writes: bool,
    /// `None` for the server itself.
    pub maker: Option<AccountId>,
}

impl Share {
    fn maker_may(&self, model: &Model, path: &NodePath, permission: Permission) -> bool {
        self.maker.as_ref().is_none_or(|maker| model.may(maker, path, permission))
    }

    pub fn works(&self, model: &Model) -> bool {
        self.top.as_ref().is_some_and(|top| self.maker_may(model, top, Permission::SetAcl))
    }

    pub fn may(&self, model: &Model, path: &NodePath, permission: Permission) -> bool {
        let Some(top) = self.top.as_ref().filter(|top| path.starts_with(top)) else { return false };
        let reads = matches!(permission, Permission::ExploreNode | Permission::SubscribeSession);
        (reads || self.writes)
            && (path == top || self.may(model, &parent(path), Permission::ExploreNode))
            && self.maker_may(model, path, Permission::SetAcl)
            && self.maker_may(model, path, permission)
    }

    pub fn may_open(&self, model: &Model, path: &NodePath) -> bool {
        let is_folder = model.nodes[path].is_folder;
        let open = if is_folder { Permission::ExploreNode } else { Permission::SubscribeSession };
        self.may(model, path, open)
    }

    pub fn may_remove(&self, model: &Model, top: &NodePath) -> bool {
        !top.is_root()
            && model.below(top).iter().all(|path| {
                self.may(model, &parent(path), Permission::RemoveNode) && self.may_open(model, path)
            })
    }

    /// Where its holder sees a node.
    pub fn own_path(&self, path: &NodePath) -> Option<NodePath> {
        let top = self.top.as_ref().filter(|top| path.starts_with(top))?;
        path.rebased(&parent(top), &NodePath::root())
    }
}

/// The connection of a link, which stays open while others change things.
pub struct Holder {
    share: usize,
    server: Server,
    raw: Raw,
}

impl Holder {
    async fn ask(&mut self, request: Request) -> Result<Element, Error> {
        let mut out = Writer::new();
        request.write(None, &mut out);
        println!("link {}: {}", self.share, out.as_str());
        self.raw.ask(&out.as_str().replacen("/>", " />", 1)).await
    }

    /// All that it has been sent, and whether it is still connected.
    async fn drain(&mut self) -> (Vec<Element>, bool) {
        let mut sent = Vec::from(std::mem::take(&mut self.raw.skipped));
        self.raw.send("InfDirectory", "<explore-node seq='9' id='4000000000'/>").await;
        while let Some(element) = self.raw.next().await {
            if element.attr("seq").is_some_and(|seq| seq.ends_with("/9")) {
                return (sent, true);
            }
            sent.push(element);
        }
        (sent, false)
    }
}

impl Run {
    pub fn links_follow(&mut self, from: &NodePath, to: Option<&NodePath>) {
        for share in &mut self.shares {
            if let Some(top) = share.top.take_if(|top| top.starts_with(from)) {
                share.top = to.and_then(|to| top.rebased(from, to));
            }
        }
    }

    pub async fn make_link(&mut self) {
        let wants_folder = self.random.bool();
        let Some(path) = self.pick(|_, node| node.is_folder == wants_folder) else { return };
        let id = self.world.id(&path).await;
        let writes = self.random.bool();
        let access = if writes { LinkAccess::Write } else { LinkAccess::Read };
        let mut maker = None;
        let (link, secret) = if self.random.u8(..4) == 0 {
            self.world.server.create_link(id, access, None).await.unwrap()
        } else {
            let result = self.ask(Request::CreateLink { id, access, lifetime: None }).await;
            let is_allowed = self.model.may(&self.account(), &path, Permission::SetAcl);
            if !self.judge("make a link", is_allowed, &result) {
                return;
            }
            maker = Some(self.account());
            let Ok(Notice::LinkCreated(link, secret)) = Notice::read(&result.unwrap()) else {
                panic!("no link");
            };
            (link, secret)
        };
        let secret = secret.expose().to_owned();
        self.shares.push(Share { id: link.id, secret, top: Some(path), writes, maker });
    }

    pub async fn list_and_revoke_links(&mut self) {
        let account = self.account();
        let may_share = |model: &Model, share: &Share| {
            share.top.as_ref().is_some_and(|top| model.may(&account, top, Permission::SetAcl))
        };
        let listed = self.ask(Request::ListLinks(NodeId::ROOT)).await;
        let is_allowed = self.model.may(&account, &NodePath::root(), Permission::SetAcl);
        if self.judge("list links", is_allowed, &listed) {
            let Ok(Notice::Links(links)) = Notice::read(&listed.unwrap()) else {
                panic!("no list")
            };
            let expected = self.shares.iter().filter(|share| may_share(&self.model, share));
            let expected = expected.map(|share| (share.id, share.top.clone().unwrap()));
            assert!(links.into_iter().map(|link| (link.id, link.path)).eq(expected));
        }
        let Some(index) = self.random.choice(0..self.shares.len()) else { return };
        let result = self.ask(Request::RevokeLink(self.shares[index].id)).await;
        if self.judge("revoke a link", may_share(&self.model, &self.shares[index]), &result) {
            self.shares[index].top = None;
        }
    }

    /// Logs in by a link, and tries every node by its id.
    pub async fn use_link(&mut self) {
        let Some(index) = self.random.choice(0..self.shares.len()) else { return };
        let share = self.shares[index].clone();
        let (near, far) = memory_pair();
        self.world.server.serve(far, None);
        let raw = Raw::log_in_with(near, "X-TOKEN", &BASE64.encode(share.secret.as_bytes())).await;
        assert_eq!(raw.is_some(), share.works(&self.model), "the login of {share:?}");
        let Some(raw) = raw else { return };
        let mut holder = Holder { share: index, server: self.world.server.clone(), raw };
        holder.raw.send("InfDirectory", "<enable-extensions names='history move'/>").await;
        let root = NodePath::root();
        let may_list = share.top != Some(root.clone()) || share.may_open(&self.model, &root);
        assert_eq!(holder.ask(Request::Explore(NodeId::ROOT)).await.is_ok(), may_list);

        for (path, node) in self.model.nodes.clone().into_iter().skip(1) {
            let id = self.world.id(&path).await;
            let request =
                if node.is_folder { Request::Explore(id) } else { Request::Subscribe(Some(id)) };
            let result = holder.ask(request).await;
            if self.judge("open by a link", share.may_open(&self.model, &path), &result)
                && !node.is_folder
            {
                self.join_by_link(&mut holder, &path, id).await;
            }
        }
        let inside = self.pick(|path, _| share.own_path(path).is_some()).unwrap();
        let id = self.world.id(&inside).await;
        for forbidden in [
            Request::ListTrash,
            Request::ListAccounts,
            Request::Subscribe(None),
            Request::QueryAcl(id),
            Request::Purge(id),
            Request::PurgeHistory(id),
            Request::ListLinks(id),
            Request::RevokeLink(share.id),
            Request::CreateLink { id, access: LinkAccess::Write, lifetime: None },
            Request::CreateLoginToken,
        ] {
            holder.ask(forbidden).await.unwrap_err();
        }
        self.change_by_link(&mut holder, inside).await;
        self.holders.push(holder);
    }

    async fn join_by_link(&mut self, holder: &mut Holder, path: &NodePath, id: NodeId) {
        let token = self.random.u64(..);
        let accept = format!(
            "<subscribe-ack id='{id}'><history token='{token}' since-revision='0'/></subscribe-ack>"
        );
        holder.raw.send("InfDirectory", &accept).await;
        holder.raw.expect("sync-end").await;
        let join = format!("<sync-ack/><user-join seq='0' name='{token}' time='' caret='0'/>");
        holder.raw.send(&format!("InfSession_{id}"), &join).await;
        let answer = holder.raw.expect("user-join|request-failed").await;
        let result = answer.get::<String>("id").map_err(|_| Error::read(&answer).unwrap());
        let is_allowed = self.shares[holder.share].may(&self.model, path, Permission::JoinUser);
        self.judge("join by a link", is_allowed, &result);
    }

    async fn change_by_link(&mut self, holder: &mut Holder, inside: NodePath) {
        let share = self.shares[holder.share].clone();
        let path = if self.random.bool() { inside } else { self.pick(|_, _| true).unwrap() };
        let id = self.world.id(&path).await;
        if self.model.nodes[&path].is_folder && self.random.bool() {
            let name = self.name();
            let new = path.join(&name).unwrap();
            let node_type = NodeType::TEXT;
            let acl = Acl::new();
            let add =
                Request::Add { parent: id, name, node_type, acl, subscribe: false, upload: false };
            let result = holder.ask(add).await;
            if self.judge(
                "add by a link",
                share.may(&self.model, &path, Permission::AddDocument),
                &result,
            ) {
                self.model.nodes.insert(new, Node::default());
            }
        } else {
            let result = holder.ask(Request::Remove(id)).await;
            if self.judge("remove by a link", share.may_remove(&self.model, &path), &result) {
                self.record_removal(&path, true).await;
            }
        }
    }

    /// A holder may be told what it had the right to before the step or has after it.
    pub async fn check_holders(&mut self, before: &Model, shares_before: &[Share]) {
        for mut holder in std::mem::take(&mut self.holders) {
            let share = &self.shares[holder.share];
            let views =
                [(before, shares_before.get(holder.share).unwrap_or(share)), (&self.model, share)];
            let (sent, is_connected) = holder.drain().await;
            for element in sent {
                for word in words(&xml(&element)) {
                    let is_open = views.iter().any(|(model, share)| {
                        model.note_with(word).is_some_and(|note| share.may_open(model, note))
                    });
                    assert!(is_open, "{share:?} was sent {}", xml(&element));
                }
                assert_ne!(element.name(), "set-acl");
                if let Ok(Notice::Added(node, _)) = Notice::read(&element)
                    && let Ok(path) = holder.server.path(node.id()).await
                {
                    let own =
                        share.own_path(&path).unwrap_or_else(|| panic!("{share:?} saw {path}"));
                    assert_eq!(node.parent() == Some(NodeId::ROOT), parent(&own).is_root());
                    assert!(node.acl().iter().all(|(account, _)| account.is_default()));
                }
            }
            assert!(!is_connected || share.works(&self.model), "{share:?} is still connected");
            if is_connected {
                self.holders.push(holder);
            }
        }
    }
}
