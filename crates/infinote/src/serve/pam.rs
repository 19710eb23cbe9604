//! Logins through PAM.

mod binding;
mod threads;

use std::borrow::Cow;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;

use infinote_common::acl::Account;
use infinote_common::{Error, ErrorCode};
use infinote_server::{Access, LoginAttempt};

use self::threads::Threads;

/// One for the process, so that a reload does not forget the checks that are still running.
static THREADS: Threads = Threads::new(16);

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
            async move {
                match THREADS.run(move || pam.check(&login)).await {
                    Ok(verdict) => verdict.map(|()| Account::default()),
                    Err(error) => {
                        tracing::error!(%error, "cannot run a PAM check");
                        Err(ErrorCode::LOGIN_FAILED.into())
                    }
                }
            }
        })
    }

    /// infinoted hands PAM the name and password after SASLprep. The system's own tools store them
    /// as they were typed. Where the two differ, either may be the right one.
    fn check(&self, login: &LoginAttempt) -> Result<(), Error> {
        let host = login.address.map(|address| address.ip().to_canonical());
        let as_typed = self.check_exactly(&login.name, &login.password, host);
        if !as_typed.as_ref().is_err_and(|error| error.is(ErrorCode::WRONG_CREDENTIALS)) {
            return as_typed;
        }
        let name = prepare(&login.name);
        let password = prepare(&login.password);
        if name == login.name && password == login.password {
            return as_typed;
        }
        self.check_exactly(&name, &password, host)
    }

    fn check_exactly(&self, name: &str, password: &str, host: Option<IpAddr>) -> Result<(), Error> {
        binding::log_in(&self.service, self.directory.as_deref(), name, password, host)?;
        if !self.allows(name) {
            return Err(ErrorCode::LOGIN_NOT_ALLOWED.into());
        }
        Ok(())
    }

    fn allows(&self, name: &str) -> bool {
        let is_open = self.users.is_empty() && self.groups.is_empty();
        if is_open || self.users.iter().any(|user| user == name) {
            return true;
        }
        let groups = uzers::get_user_by_name(name).and_then(|user| user.groups());
        for group in groups.unwrap_or_default() {
            if self.groups.iter().any(|allowed| group.name() == allowed.as_str()) {
                return true;
            }
        }
        false
    }
}

fn prepare(text: &str) -> Cow<'_, str> {
    stringprep::saslprep(text).unwrap_or(Cow::Borrowed(text))
}
