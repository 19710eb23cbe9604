//! Checks one connection's login.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use infinote_common::{Error, ErrorCode};
use infinote_net::{Gatekeeper, Login};

use crate::Peer;
use crate::access::throttle::LoginThrottle;
use crate::access::{Access, LoginAttempt, Proof, password};
use crate::directory::Directory;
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
            return Ok(Proof::None);
        }
        let Some(authenticator) = &self.access.authenticator else {
            return Err(ErrorCode::WRONG_CREDENTIALS.into());
        };
        let account = authenticator.authenticate(attempt).await?;
        if account.id().is_default() {
            return Ok(Proof::None);
        }
        Ok(Proof::External(account))
    }

    async fn verify(&self, given: &str, account: Option<StoredAccount>) -> Result<bool, Error> {
        let given = given.to_owned();
        self.shared.lanes.hashes.run(move || Ok(password::verify(&given, account.as_ref()))).await
    }
}

impl Gatekeeper for LoginCheck<'_> {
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
