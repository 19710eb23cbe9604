//! The HTTP API in the model, as an account and by a link.

use crate::http::{Answer, api_path, basic};
use infinote_common::acl::Permission;
use infinote_common::{Error, ErrorCode, NodePath};
use infinote_server::Browser;

use super::Run;
use super::links::Share;
use super::world::words;

fn outcome(answer: &Answer) -> Result<(), Error> {
    if answer.status < 300 {
        return Ok(());
    }
    assert!([401, 403, 404].contains(&answer.status), "{answer:?}");
    assert_eq!(words(&answer.body).count(), 0, "{answer:?}");
    Err(Error::new(ErrorCode::PERMISSION_DENIED, answer.body.clone()))
}

impl Run {
    fn caller_may(&self, share: Option<&Share>, path: &NodePath, permission: Permission) -> bool {
        match share {
            Some(share) => share.may(&self.model, path, permission),
            None => self.model.may(&self.account(), path, permission),
        }
    }

    pub async fn call_api(&mut self) {
        let mut share = self.random.choice(self.shares.clone());
        share.take_if(|_| self.random.bool());
        let is_seen = |path: &NodePath| match &share {
            Some(share) if share.top.is_some() => share.own_path(path).is_some(),
            _ => true,
        };
        let Some(path) = self.pick(|path, _| !path.is_root() && is_seen(path)) else { return };
        let share = share.as_ref();
        let target =
            api_path(&share.and_then(|share| share.own_path(&path)).unwrap_or(path.clone()));
        let login = match share {
            Some(share) => format!("Authorization: Bearer {}", share.secret),
            None => basic(self.account().as_str(), "x"),
        };
        let is_folder = self.model.nodes[&path].is_folder;
        let open = if is_folder { Permission::ExploreNode } else { Permission::SubscribeSession };
        let may_open = self.caller_may(share, &path, open);
        let http = self.world.http;
        println!("{share:?} or {}: {target}", self.account());

        match self.random.u8(..5) {
            0 => {
                let answer = http.send(&format!("DELETE {target}"), &[&login], b"").await;
                let is_allowed = match share {
                    Some(share) => share.may_remove(&self.model, &path),
                    None => self.model.may_remove(&self.account(), &path),
                };
                if self.judge("DELETE", is_allowed, &outcome(&answer)) {
                    self.record_removal(&path, true).await;
                }
            }
            1 | 2 if !is_folder => {
                let word = self.word();
                let note = self.world.server.subscribe(self.world.id(&path).await).await.unwrap();
                let old = note.text().await.unwrap();
                let answer = http.put(&target, &[&login], format!("{old}\n{word} ")).await;
                let is_allowed = may_open && self.caller_may(share, &path, Permission::JoinUser);
                if self.judge("PUT", is_allowed, &outcome(&answer)) {
                    let node = self.model.nodes.get_mut(&path).unwrap();
                    node.words.insert(word);
                    node.changes += 1;
                }
            }
            _ => {
                let answer = http.get(&target, &[&login]).await;
                if self.judge("GET", may_open, &outcome(&answer)) && !is_folder {
                    let found = words(&answer.body).map(String::from).collect();
                    assert_eq!(self.model.nodes[&path].words, found);
                }
            }
        }
    }
}
