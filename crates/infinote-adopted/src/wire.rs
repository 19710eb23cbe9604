//! Requests as XML.

use infinote_common::xml::{Element, ToAttribute, Writer};
use infinote_common::{Error, ErrorCode, Revision, UserId};

use crate::{Action, Operation, Request, StateVector};

/// The most copies that one `<request num>` may stand for. An undo cannot reach further back.
// `infinote-text`, `infinote-server` and the program keep within it.
#[doc(hidden)]
pub const MAX_REPEAT: u32 = 4096;

/// Where an operation is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// In a live request, where the receiver can recover what makes it reversible.
    Live,
    /// In a synchronised log, where it must be reversible.
    Logged,
}

/// An operation that can travel as one element.
pub trait OperationCodec: Operation {
    /// The names of the elements for undo and redo. `undo` and `redo` are always understood.
    const UNDO_REDO: [&'static str; 2] = ["undo", "redo"];

    /// Reads an operation that `user` made.
    ///
    /// # Errors
    ///
    /// If the element is no such operation, or is malformed.
    fn read(element: &Element, user: UserId, form: Form) -> Result<Self, Error>;

    /// Writes an operation as its user made it.
    ///
    /// # Errors
    ///
    /// If the operation has no such form. Nothing is written then.
    fn write(&self, form: Form, out: &mut Writer) -> Result<(), Error>;
}

impl<O: OperationCodec> Action<O> {
    fn read(request: &Element, user: UserId, form: Form) -> Result<Self, Error> {
        let element = request.children().first().ok_or(ErrorCode::MISSING_OPERATION)?;
        Ok(match element.name() {
            "no-op" => Self::NoOp,
            name if name == "undo" || name == O::UNDO_REDO[0] => Self::Undo,
            name if name == "redo" || name == O::UNDO_REDO[1] => Self::Redo,
            _ => Self::Do(O::read(element, user, form)?),
        })
    }

    /// Writes the child of a request.
    // `infinote-server` needs it for the requests that it passes on.
    #[doc(hidden)]
    pub fn write(&self, form: Form, out: &mut Writer) -> Result<(), Error> {
        let name = match self {
            Self::Do(operation) => return operation.write(form, out),
            Self::Undo => O::UNDO_REDO[0],
            Self::Redo => O::UNDO_REDO[1],
            Self::NoOp => "no-op",
        };
        out.open(name).close();
        Ok(())
    }
}

/// A live `<request>`.
// `infinote-server` reads requests without a session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct LiveRequest<O> {
    /// Who made it.
    pub user: UserId,
    /// What the user has seen of others since their last request.
    pub diff: StateVector,
    /// With the extension `compact`, in place of `diff`: the revision that the user has reached.
    pub seen: Option<Revision>,
    /// How many times in a row the action is made.
    pub repeat: u32,
    /// What it does.
    pub action: Action<O>,
}

impl<O: OperationCodec> LiveRequest<O> {
    /// Reads a `<request>`.
    pub fn read(element: &Element) -> Result<Self, Error> {
        Self::read_with(element, element.get("time")?, None)
    }

    /// Reads a `<request>` of the extension `compact`.
    pub fn read_compact(element: &Element) -> Result<Self, Error> {
        Self::read_with(element, StateVector::new(), Some(element.get("seen")?))
    }

    fn read_with(
        element: &Element,
        diff: StateVector,
        seen: Option<Revision>,
    ) -> Result<Self, Error> {
        let user: UserId = element.get("user")?;
        let repeat = element.optional("num")?.unwrap_or(1);
        if diff.get(user) != 0 {
            let message = "the time of a request counts requests of its own user";
            return Err(Error::new(ErrorCode::INVALID_REQUEST, message));
        }
        if repeat > MAX_REPEAT {
            let message = format!("num=\"{repeat}\" is above the limit of {MAX_REPEAT}");
            return Err(Error::new(ErrorCode::LIMIT_EXCEEDED, message));
        }
        Ok(Self { user, diff, seen, repeat, action: Action::read(element, user, Form::Live)? })
    }
}

/// Starts a live `<request>`. The caller writes the action and closes it.
// `infinote-server` needs it for the requests that it passes on.
#[inline]
#[doc(hidden)]
pub fn open_request(user: UserId, diff: impl ToAttribute, out: &mut Writer) -> &mut Writer {
    out.open("request").attr("user", user).attr("time", diff)
}

/// Writes the `<invalid-request>` that tells a peer why its request was not executed.
// `infinote-server` refuses requests without a session.
#[doc(hidden)]
pub fn write_refusal(
    user: UserId,
    made: &StateVector,
    current: &StateVector,
    why: &Error,
    out: &mut Writer,
) {
    out.open("invalid-request").attr("request", made).attr("state", current).attr("user", user);
    out.open("reason").text(why.message()).close().close();
}

pub(crate) fn read_logged<O: OperationCodec>(element: &Element) -> Result<Request<O>, Error> {
    let user = element.get("user")?;
    Ok(Request::new(user, element.get("time")?, Action::read(element, user, Form::Logged)?))
}

pub(crate) fn write_logged<O: OperationCodec>(request: &Request<O>, out: &mut Writer) {
    out.open("sync-request").attr("user", request.user()).attr("time", request.state());
    // Without its operation the receiver refuses the snapshot, which is the right outcome.
    _ = request.action().write(Form::Logged, out);
    out.close();
}
