//! How a proxy asks whether a user may join.

use infinote_adopted::wire::LiveRequest;
use infinote_common::{Error, Origin, PeerId, User};
use infinote_text::TextOperation;

/// The veto of whoever drives a [`SessionProxy`](super::SessionProxy). A [`Server`](crate::Server)
/// asks its [`Hooks`](crate::Hooks) through one.
pub trait Gate: Send {
    /// Whether a user of this name may join from there.
    ///
    /// # Errors
    ///
    /// To refuse. The client is told the error, and can try another name.
    #[doc(alias = "reject-user-join")]
    fn allow_join(&self, _origin: Origin, _name: &str) -> Result<(), Error> {
        Ok(())
    }

    #[doc(hidden)]
    fn allow_request(
        &self,
        _peer: PeerId,
        _user: &User,
        _request: &LiveRequest<TextOperation>,
        _lag: u64,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Whether a batch of requests may insert so many bytes in all.
    ///
    /// # Errors
    ///
    /// To refuse the whole batch.
    fn allow_growth(&self, _bytes: usize) -> Result<(), Error> {
        Ok(())
    }
}
