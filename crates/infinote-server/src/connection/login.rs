//! Checks one connection's login.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use infinote_common::acl::Account;
use infinote_common::directory::Secret;
use infinote_common::{Error, ErrorCode};
use infinote_net::{Gatekeeper, Login};

use crate::Peer;
use crate::access::throttle::LoginThrottle;
use crate::access::{Access, LoginAttempt, Proof, password};
use crate::directory::Directory;
use crate::directory::requests::logins;
use crate::directory::task::DirectoryHandle;
use crate::log_limiter::cut;
use crate::shared::Shared;
use crate::storage::StoredAccount;

/// Decides, during the handshake, whether a client gets in and as whom.
pub(super) struct LoginCheck<'a> {
    pub shared: &'a Shared,
    pub directory: &'a DirectoryHandle,
    pub access: Arc<Access>,
    pub peer: &'a Peer,
    /// The account that it has logged in to elsewhere.
    pub vouched: Option<Account>,
    pub throttle: LoginThrottle,
    pub on_greeting: &'a (dyn Fn() + Sync),
}

impl LoginCheck<'_> {
    fn has_password_accounts(&self) -> bool {
        self.shared.has_password_accounts.load(Ordering::Relaxed)
    }

    /// Tries the password as an account's, then as the shared one, and then with the authenticator.
    async fn check(&self, attempt: LoginAttempt) -> Result<Proof, Error> {
        if self.has_password_accounts() {
            let name = attempt.name.clone();
            let find = move |directory: &mut Directory| Ok(directory.accounts.with_password(&name));
            let account = self.directory.call(find).await?;
            // Even without an account, so that the time does not tell which names exist.
            let is_right = self.verify(&attempt.password, account.clone()).await?;
            if let Some(account) = account {
                if is_right {
                    return Ok(Proof::Stored(account.account()));
                }
                // Or else a mistyped password would silently make its owner a guest.
                if self.access.is_open() {
                    return Err(ErrorCode::WRONG_CREDENTIALS.into());
                }
            }
        }
        if self.access.is_open() {
            return Ok(Proof::None);
        }
        if let Some(shared_password) = &self.access.password
            && password::equal(&attempt.password, shared_password)
        {
            return Ok(Proof::SharedPassword);
        }
        let Some(authenticator) = &self.access.authenticator else {
            return Err(ErrorCode::WRONG_CREDENTIALS.into());
        };
        Ok(Proof::External(authenticator.authenticate(attempt).await?))
    }

    /// Nobody can guess a secret, so a stale one does not slow down its address's other logins.
    async fn check_secret(&self, secret: Secret) -> Result<Proof, Error> {
        if let Err(error) = logins::check_secret(self.directory, secret.clone()).await {
            if self.shared.login_log.allows() {
                tracing::warn!(peer = %self.peer, %error, "login failed");
            }
            self.shared.counters.failed_logins.increment();
            return Err(error);
        }
        Ok(Proof::Token(secret))
    }

    async fn verify(&self, given: &str, account: Option<StoredAccount>) -> Result<bool, Error> {
        let given = given.to_owned();
        self.shared.lanes.hashes.run(move || Ok(password::verify(&given, account.as_ref()))).await
    }
}

impl Gatekeeper for LoginCheck<'_> {
    type Admitted = (Login, Proof);

    fn offers_anonymous(&self, _: &Login) -> bool {
        self.vouched.is_some() || self.access.is_open()
    }

    fn offers_password(&self, client: &Login) -> bool {
        if self.vouched.is_some() {
            return false;
        }
        let has_certificate = client.certificate.is_some() || self.peer.certificate.is_some();
        !self.access.is_open() || (self.has_password_accounts() && !has_certificate)
    }

    fn takes_tokens(&self) -> bool {
        true
    }

    fn greeted(&self) {
        (self.on_greeting)();
    }

    async fn admit(&self, mut login: Login) -> Result<(Login, Proof), Error> {
        if login.certificate.is_none() {
            login.certificate.clone_from(&self.peer.certificate);
        }
        if let Some(secret) = login.token.take() {
            return Ok((login, self.check_secret(secret).await?));
        }
        let Some(password) = login.password.take() else {
            return Ok((login, self.vouched.clone().map_or(Proof::None, Proof::Vouched)));
        };
        let credentials = LoginAttempt {
            name: login.name.clone(),
            password,
            address: self.peer.address,
            certificate: login.certificate.clone(),
        };
        let attempt = self.throttle.begin_attempt().await;
        match self.check(credentials).await {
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
