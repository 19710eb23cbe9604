//! Logins through PAM.

mod binding;

use std::path::PathBuf;
use std::sync::Arc;

use infinote_common::acl::Account;
use infinote_common::{Error, ErrorCode};
use infinote_server::{Access, LoginAttempt};

pub struct Pam {
    pub service: String,
    pub directory: Option<PathBuf>,
    pub users: Vec<String>,
    pub groups: Vec<String>,
}

impl Pam {
    pub fn into_access(self) -> Access {
        let pam = Arc::new(self);
        Access::default().with_authenticator(move |login: LoginAttempt| {
            let pam = pam.clone();
            let checking =
                tokio::task::spawn_blocking(move || pam.check(&login.name, &login.password));
            async {
                checking.await.map_err(|_| ErrorCode::LOGIN_FAILED)?.map(|()| Account::default())
            }
        })
    }

    fn check(&self, name: &str, password: &str) -> Result<(), Error> {
        binding::log_in(&self.service, self.directory.as_deref(), name, password)?;
        let is_member = || {
            let groups =
                uzers::get_user_by_name(name).and_then(|user| user.groups()).unwrap_or_default();
            groups
                .iter()
                .any(|group| self.groups.iter().any(|allowed| group.name() == allowed.as_str()))
        };
        let is_open = self.users.is_empty() && self.groups.is_empty();
        (is_open || self.users.iter().any(|user| user == name) || is_member())
            .then_some(())
            .ok_or(ErrorCode::LOGIN_NOT_ALLOWED.into())
    }
}
