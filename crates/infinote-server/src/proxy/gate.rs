//! How a proxy asks the server's hooks.

use infinote_adopted::wire::LiveRequest;
use infinote_common::{Error, Origin, PeerId, User};
use infinote_text::TextOperation;

/// The vetoes of [`Hooks`](crate::Hooks), in the terms of one note.
#[doc(hidden)]
pub trait Gate: Send {
    fn allow_join(&self, _origin: Origin, _name: &str) -> Result<(), Error> {
        Ok(())
    }

    fn allow_request(
        &self,
        _peer: PeerId,
        _user: &User,
        _request: &LiveRequest<TextOperation>,
        _lag: u64,
    ) -> Result<(), Error> {
        Ok(())
    }
}
