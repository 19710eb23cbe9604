//! Checks one connection's login.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use infinote_common::acl::Account;
use infinote_common::{Error, ErrorCode};
use infinote_net::{Gatekeeper, Login};

use super::brake::Brake;
use super::{Access, LoginAttempt, password};
use crate::Peer;
use crate::log_brake::cut;
use crate::shared::Shared;

pub(crate) struct Doorman<'a> {
    pub shared: &'a Shared,
    pub access: Arc<Access>,
    pub peer: &'a Peer,
    pub brake: Brake,
    pub on_greeting: &'a (dyn Fn() + Sync),
}

/// Whom a login has shown the client to be. With neither, its certificate decides.
#[derive(Debug)]
pub(crate) enum Proof {
    None,
    Stored(Account),
    /// From the authenticator.
    External(Account),
}

impl Doorman<'_> {
    fn has_password_accounts(&self) -> bool {
        self.shared.has_password_accounts.load(Ordering::Relaxed)
    }

    async fn check(&self, attempt: LoginAttempt) -> Result<Proof, Error> {
        if self.has_password_accounts() {
            let wanted = attempt.name.clone();
            let account = self
                .shared
                .directory
                .call(move |directory| Ok(directory.password_account(&wanted)))
                .await?;
            let (candidate, given) = (account.clone(), attempt.password.clone());
            let verify = move || Ok(password::verify(&given, candidate.as_ref()));
            let is_right = self.shared.lanes.hashes.run(verify).await?;
            match (is_right, account) {
                (true, Some(account)) => return Ok(Proof::Stored(account.account())),
                (false, Some(_)) if self.access.is_open() => {
                    return Err(ErrorCode::WRONG_CREDENTIALS.into());
                }
                _ => {}
            }
        }
        if self.access.is_open()
            || self
                .access
                .password
                .as_ref()
                .is_some_and(|shared| password::equal(&attempt.password, shared))
        {
            return Ok(Proof::None);
        }
        let authenticator =
            self.access.authenticator.as_ref().ok_or(ErrorCode::WRONG_CREDENTIALS)?;
        let account = authenticator.authenticate(attempt).await?;
        Ok(if account.id().is_default() { Proof::None } else { Proof::External(account) })
    }
}

impl Gatekeeper for Doorman<'_> {
    type Admitted = (Login, Proof);

    fn offers_anonymous(&self, _: &Login) -> bool {
        self.access.is_open()
    }

    fn offers_password(&self, client: &Login) -> bool {
        !self.access.is_open() || (self.has_password_accounts() && client.certificate.is_none())
    }

    fn greeted(&self) {
        (self.on_greeting)();
    }

    async fn admit(&self, mut login: Login) -> Result<(Login, Proof), Error> {
        let Some(password) = login.password.take() else { return Ok((login, Proof::None)) };
        let (name, address, certificate) =
            (login.name.clone(), self.peer.address, login.certificate.clone());
        let attempt = self.brake.begin_attempt().await;
        match self.check(LoginAttempt { name, password, address, certificate }).await {
            Ok(proof) => {
                attempt.succeed();
                Ok((login, proof))
            }
            Err(error) => {
                if self.shared.login_log.allows() {
                    let name = cut(&login.name);
                    tracing::warn!(peer = %self.peer, ?name, %error, "login failed");
                }
                self.shared.counters.failed_logins.increment();
                attempt.fail().await;
                Err(error)
            }
        }
    }
}
