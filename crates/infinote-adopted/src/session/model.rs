//! What an application plugs into an adopted session.

use infinote_common::session::Snapshot;
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, NodeType, PeerId, User, UserId, UserTable};

use crate::wire::OperationCodec;
use crate::{Buffer, Request, RequestError, StateVector};

/// The document of an [`AdoptedSession`](super::AdoptedSession), with its part of the protocol.
pub trait Model: Buffer<Operation: OperationCodec> {
    /// The type's name in the directory.
    fn node_type(&self) -> NodeType;

    /// Adds the document to a snapshot.
    fn write_content(&self, snapshot: &mut Snapshot);

    /// Takes one element of what [`write_content`](Self::write_content) wrote.
    ///
    /// # Errors
    ///
    /// An error ends the synchronisation.
    fn read_content(&mut self, element: &Element, users: &UserTable) -> Result<(), Error>;

    /// Checks a request of a synchronised log.
    ///
    /// # Errors
    ///
    /// An error ends the synchronisation. The default accepts all.
    fn check_logged(
        &self,
        _request: &Request<Self::Operation>,
        _users: &UserTable,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Takes a live message that is not a request.
    ///
    /// # Errors
    ///
    /// If the message is unknown or wrong. The default knows none.
    fn handle_message(
        &mut self,
        _from: PeerId,
        message: &Element,
        _users: &UserTable,
    ) -> Result<(), Error> {
        let text = format!("the session does not know <{}>", message.name());
        Err(Error::new(ErrorCode::UNEXPECTED_MESSAGE, text))
    }

    /// Adds the model's attributes to a local request to join, where they are missing.
    fn complete_join(&self, _request: &mut Element) {}

    /// Writes the model's attributes of a user.
    fn write_user(&self, _user: UserId, _out: &mut Writer) {}

    /// Takes the model's attributes of a user who is about to be added.
    ///
    /// # Errors
    ///
    /// An error keeps the user from being added.
    fn read_user(&mut self, _user: &User, _attributes: &Element) -> Result<(), Error> {
        Ok(())
    }

    /// Called when a user has become unavailable.
    fn user_left(&mut self, _user: UserId) {}
}

/// Sees each request of a session before and after it is executed.
pub trait Observer<O>: Send + Sync {
    /// Called before a request is executed in the state `current`.
    ///
    /// # Errors
    ///
    /// An error vetoes the request.
    #[doc(alias = "begin-execute-request")]
    fn begin_execute(
        &mut self,
        _request: &Request<O>,
        _current: &StateVector,
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Called when a request has been added to its user's log.
    ///
    /// An executed one comes between [`begin_execute`](Self::begin_execute) and
    /// [`end_execute`](Self::end_execute), and those of a snapshot come at its end.
    #[doc(alias = "add-request")]
    fn request_logged(&mut self, _request: &Request<O>) {}

    /// Called after a request has been applied as the operation in `result`, or has failed.
    ///
    /// A counted request is given as it was logged, and so is reversible: a deletion has the text
    /// that the wire leaves out.
    #[doc(alias = "end-execute-request")]
    fn end_execute(&mut self, _request: &Request<O>, _result: Result<Option<&O>, &RequestError>) {}
}
