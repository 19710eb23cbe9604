//! How a proxy asks whether a user may join, and whether a request may be executed.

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

    /// Whether a batch of requests may insert so many bytes in all.
    ///
    /// # Errors
    ///
    /// To refuse the whole batch.
    fn allow_growth(&self, _bytes: usize) -> Result<(), Error> {
        Ok(())
    }
}

/// The server's veto on each request on a text, for its quota and its hooks.
pub(crate) trait RequestGate: Send {
    /// `lag` is the number of others' edits that the sender had not seen.
    fn allow_request(
        &self,
        peer: PeerId,
        user: &User,
        request: &LiveRequest<TextOperation>,
        lag: u64,
    ) -> Result<(), Error>;
}
