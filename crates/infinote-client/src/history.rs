//! Fetching a text with its latest changes.

use infinote_common::directory::{Extension, Resume, Since};
use infinote_common::{Error, ErrorCode, UserTable};
use infinote_net::random_token;
use infinote_text::{History, Rope, TextSession};

use crate::Client;

/// A text with its latest changes, from [`Client::history`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TextHistory {
    /// The text now.
    pub text: Rope,
    /// Its users, for their names.
    pub users: UserTable,
    /// The changes.
    pub history: History,
}

impl Client {
    /// Fetches a text, which must not be open, with its changes after a point.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::UNSUPPORTED`] if the server keeps no history, as infinoted does not. Otherwise
    /// as for [`open`](Self::open).
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel.
    pub async fn history(&self, path: impl AsRef<str>, since: Since) -> Result<TextHistory, Error> {
        let unsupported = || Error::new(ErrorCode::UNSUPPORTED, "this server keeps no history");
        if !self.extensions().contains(Extension::History) {
            return Err(unsupported());
        }
        let mut resume = Resume::new(random_token());
        resume.since = Some(since);
        let note = self.find_text(path.as_ref()).await?;
        let subscription = self.subscribe_to(Some(note), Some(resume)).await?;
        let mut remote =
            subscription.into_session(|core| TextSession::new(core, Rope::new())).await?;
        let model = remote.session.adopted_mut().model_mut();
        let history = model.take_history().ok_or_else(unsupported)?;
        Ok(TextHistory {
            text: remote.session().buffer().clone(),
            users: remote.users().clone(),
            history,
        })
    }
}
