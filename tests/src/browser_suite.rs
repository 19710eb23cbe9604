//! What every `Browser` has to do. It needs all permissions, and a server that signs certificates.

use std::pin::{Pin, pin};
use std::task::{Context, Waker};

use futures_core::Stream;
use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
use infinote_common::browser::{Browser, BrowserEvent, BrowserStatus, NewNode};
use infinote_common::directory::{Credentials, Node, Request};
use infinote_common::{ErrorCode, NodeId, NodeType};
use infinote_net::tls::{Identity, PrivateKey, SigningRequest};
use infinote_text::Rope;

use crate::PATIENCE;

/// What a server may lack.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lack {
    /// infinoted has no such request.
    Moving,
    /// infinoted refuses every name that is not ASCII.
    UnicodeNames,
    /// infinoted's accounts have certificates only.
    Passwords,
    /// infinoted goes into an endless loop.
    RemovingAccounts,
}

struct Suite<'a, B: Browser, R, W> {
    witness: W,
    browser: &'a B,
    events: B::Events,
    lacks: &'a [Lack],
    read: R,
}

/// `read` gives the text of an open note.
pub async fn run<B: Browser>(
    browser: &B,
    lacks: &[Lack],
    read: impl AsyncFn(B::Subscription) -> String,
) {
    run_witnessed(browser, lacks, read, async || {}).await;
}

/// The same, with `witness` called after each change, to look at it from elsewhere.
pub async fn run_witnessed<B: Browser>(
    browser: &B,
    lacks: &[Lack],
    read: impl AsyncFn(B::Subscription) -> String,
    witness: impl AsyncFn(),
) {
    assert_eq!(browser.status(), BrowserStatus::Open);
    let mut suite = Suite { witness, browser, events: browser.events(), lacks, read };
    suite.walking().await;
    suite.refusals().await;
    suite.subscribing().await;
    suite.moving().await;
    suite.sheets_and_accounts().await;
    (suite.witness)().await;
    assert_eq!(browser.pending_requests(), []);
}

impl<B: Browser, R: AsyncFn(B::Subscription) -> String, W: AsyncFn()> Suite<'_, B, R, W> {
    async fn expect(&mut self, what: &str, wanted: impl Fn(&BrowserEvent) -> bool) {
        let search = async {
            while !wanted(
                &std::future::poll_fn(|context| Pin::new(&mut self.events).poll_next(context))
                    .await
                    .unwrap(),
            ) {}
        };
        tokio::time::timeout(PATIENCE, search)
            .await
            .unwrap_or_else(|_| panic!("no event for {what}"));
        (self.witness)().await;
    }

    async fn walking(&mut self) {
        let browser = self.browser;
        assert_eq!(browser.explore(NodeId::ROOT).await.unwrap(), []);
        let folder = browser.ensure_folder("/a/b").await.unwrap();
        let note = browser.add(folder.id(), NewNode::text("z")).await.unwrap();
        browser.add(folder.id(), NewNode::folder("y")).await.unwrap();
        self.expect("the request", |event| matches!(event, BrowserEvent::RequestBegan(Request::Add { name, .. }) if name == "z")).await;
        self.expect("the note", |event| *event == BrowserEvent::NodeAdded(note.clone())).await;

        assert_eq!(
            browser.explore(folder.id()).await.unwrap().iter().map(Node::name).collect::<Vec<_>>(),
            ["y", "z"]
        );
        assert_eq!(browser.find("/a/b/z").await.as_ref(), Ok(&note));
        assert_eq!((note.parent(), note.node_type()), (Some(folder.id()), &NodeType::TEXT));
        assert_eq!(browser.path(note.id()).await.unwrap().as_str(), "/a/b/z");
        assert_eq!(browser.with_tree(move |tree| tree.ancestors(note.id()).count()).await, Ok(4));
        assert_eq!(
            browser.add(NodeId::ROOT, NewNode::text("é 文")).await.is_err(),
            self.lacks.contains(&Lack::UnicodeNames)
        );

        let top = browser.find("/a").await.unwrap();
        let mut removal = pin!(browser.remove(top.id()));
        if removal.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
            assert_eq!(browser.pending_requests(), [Request::Remove(top.id())]);
            removal.await.unwrap();
        }
        self.expect("the removal", |event| matches!(event, BrowserEvent::NodeRemoved(node, path) if *node == top && path.as_str() == "/a")).await;
        assert!(browser.node(folder.id()).await.unwrap_err().is(ErrorCode::NO_SUCH_NODE));
    }

    async fn refusals(&mut self) {
        let (browser, root) = (self.browser, NodeId::ROOT);
        let note = browser.add(root, NewNode::text("taken")).await.unwrap().id();
        for (result, code) in [
            (browser.add(root, NewNode::folder("TAKEN")).await.map(drop), ErrorCode::NAME_TAKEN),
            (browser.add(root, NewNode::text("a/b")).await.map(drop), ErrorCode::INVALID_NAME),
            (browser.add(root, NewNode::text("a\u{1}")).await.map(drop), ErrorCode::INVALID_NAME),
            (browser.add(root, NewNode::text("\u{fffe}")).await.map(drop), ErrorCode::INVALID_NAME),
            (
                browser.add(root, NewNode::new("x", NodeType::new("InfOther"))).await.map(drop),
                ErrorCode::UNKNOWN_TYPE,
            ),
            (browser.add(note, NewNode::text("x")).await.map(drop), ErrorCode::NOT_A_FOLDER),
            (browser.explore(NodeId(9999)).await.map(drop), ErrorCode::NO_SUCH_NODE),
            (browser.find("/missing").await.map(drop), ErrorCode::NO_SUCH_NODE),
            (browser.remove(root).await, ErrorCode::ROOT_NOT_REMOVABLE),
            (browser.subscribe(root).await.map(drop), ErrorCode::NOT_A_NOTE),
            (browser.save(root).await, ErrorCode::NOT_A_NOTE),
            (browser.save(note).await, ErrorCode::NOT_SUBSCRIBED),
        ] {
            assert_eq!(result.unwrap_err().code(), &code);
        }
    }

    async fn subscribing(&mut self) {
        let (browser, text) = (self.browser, "é<\r\n\u{c}😀".repeat(5000));
        let content = NewNode::text("full").with_content(Rope::from(text.as_str()));
        let (note, subscription) = browser.add_and_subscribe(NodeId::ROOT, content).await.unwrap();
        self.expect("the subscription", |event| *event == BrowserEvent::Subscribed(note.id()))
            .await;
        assert_eq!(browser.is_subscribed(note.id()).await, Ok(true));
        browser.save(note.id()).await.unwrap();
        assert!((self.read)(subscription).await == text);

        let _again = browser.subscribe(note.id()).await.unwrap();
        browser.remove(note.id()).await.unwrap();
        self.expect("its end", |event| *event == BrowserEvent::Unsubscribed(note.id())).await;
        assert_eq!(browser.is_subscribed(note.id()).await, Ok(false));
    }

    async fn moving(&mut self) {
        let browser = self.browser;
        let (from, to) = (
            browser.ensure_folder("/from").await.unwrap().id(),
            browser.ensure_folder("/to").await.unwrap().id(),
        );
        let note = browser
            .add(from, NewNode::text("note").with_content(Rope::from("moves")))
            .await
            .unwrap()
            .id();
        let (subscription, moved) =
            (browser.subscribe(note).await.unwrap(), browser.rename(from, to, "moved").await);
        if self.lacks.contains(&Lack::Moving) {
            return assert!(moved.unwrap_err().is(ErrorCode::UNSUPPORTED));
        }
        self.expect("the move", |event| matches!(event, BrowserEvent::NodeMoved(node, path) if node.id() == from && path.as_str() == "/from")).await;
        assert_eq!(browser.path(note).await.unwrap().as_str(), "/to/moved/note");
        assert_eq!((self.read)(subscription).await, "moves");
        assert!(browser.rename(to, from, "loop").await.unwrap_err().is(ErrorCode::UNSUPPORTED));
        assert!(
            browser.rename(note, NodeId::ROOT, "TO").await.unwrap_err().is(ErrorCode::NAME_TAKEN)
        );
        browser.rename(note, from, "NOTE").await.unwrap();
    }

    async fn sheets_and_accounts(&mut self) {
        let (browser, key) = (self.browser, PrivateKey::generate().unwrap());
        let request =
            Credentials::CertificateRequest(SigningRequest::new("user-b", &key).unwrap().to_pem());
        let (account, chain) = browser.create_account(request).await.unwrap();
        let identity =
            Identity::from_pem(chain.unwrap().as_bytes(), key.to_pem().as_bytes()).unwrap();
        assert_eq!(
            (account.name(), identity.certificate().subject()),
            (Some("user-b"), "CN=user-b")
        );
        self.expect("the account", |event| *event == BrowserEvent::AccountAdded(account.clone()))
            .await;
        assert!(browser.accounts().await.unwrap().contains(&account));
        assert_eq!(browser.account_by_name("user-b").await, Ok(Some(account.clone())));
        let id = account.id().clone();
        assert_eq!(
            browser.accounts_by_id(vec![id.clone(), AccountId::new("nobody")]).await,
            Ok(vec![account])
        );
        let password = Credentials::Password { name: "user-c".into(), password: "secret".into() };
        assert_eq!(
            browser.create_account(password).await.is_err(),
            self.lacks.contains(&Lack::Passwords)
        );

        let sheet = |granted| Sheet::new().with(Permission::JoinUser, granted);
        let closed = Acl::new().with(AccountId::DEFAULT, sheet(false));
        let folder = browser
            .add(NodeId::ROOT, NewNode::folder("closed").with_acl(closed.clone()))
            .await
            .unwrap()
            .id();
        let note = browser.add(folder, NewNode::text("note")).await.unwrap().id();
        let grant = Acl::new().with(id.clone(), sheet(true));
        browser.set_acl(folder, grant.clone()).await.unwrap();
        self.expect("the sheet", |event| *event == BrowserEvent::AclChanged(folder, grant.clone()))
            .await;
        assert_eq!(
            browser.query_acl(folder).await,
            Ok(closed.clone().with(id.clone(), sheet(true)))
        );
        assert_eq!(browser.has_full_acl(folder).await, Ok(true));
        assert_eq!(browser.allows(note, &id, Permission::JoinUser).await, Ok(true));
        assert_eq!(
            browser.allows(note, &AccountId::DEFAULT, Permission::JoinUser).await,
            Ok(false)
        );
        let stranger = Acl::new().with(AccountId::new("fs:user:nobody:1"), sheet(true));
        assert!(
            browser.set_acl(folder, stranger).await.unwrap_err().is(ErrorCode::NO_SUCH_ACCOUNT)
        );
        let removed = browser.remove_account(id.clone()).await;
        if self.lacks.contains(&Lack::RemovingAccounts) {
            assert!(removed.unwrap_err().is(ErrorCode::UNSUPPORTED));
        } else {
            self.expect("its removal", |event| *event == BrowserEvent::AccountRemoved(id.clone()))
                .await;
            assert_eq!(
                (browser.query_acl(folder).await, browser.account_by_name("user-b").await),
                (Ok(closed), Ok(None))
            );
        }
        // A gap in this sheet would abort infinoted.
        browser
            .set_acl(NodeId::ROOT, Acl::new().with(AccountId::DEFAULT, sheet(true)))
            .await
            .unwrap();
        assert_eq!(
            browser.node(NodeId::ROOT).await.unwrap().acl().sheet(&AccountId::DEFAULT),
            Sheet::new().with_defaults()
        );
    }
}

/// Reads a text through a client's subscription.
pub async fn read_remote(subscription: infinote_client::Subscription) -> String {
    let session =
        subscription.into_session(|core| infinote_text::TextSession::new(core, Rope::new())).await;
    session.unwrap().session().buffer().to_string()
}

/// A new authority, for a server to sign with.
pub fn authority() -> Identity {
    Identity::new_authority(
        "Test CA",
        PrivateKey::generate().unwrap(),
        std::time::Duration::from_secs(86_400),
    )
    .unwrap()
}
