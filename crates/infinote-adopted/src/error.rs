//! Why a request is not executed.

use infinote_common::{Error, ErrorCode};

/// Why a request cannot be logged, translated or executed. Nothing has changed when it is returned.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The request is not its user's next one.
    #[error("the request has index {found}, but its user's next one is {expected}")]
    OutOfOrder {
        /// The index that was due.
        expected: u32,
        /// The index of the request.
        found: u32,
    },
    /// The request's state holds requests that are not known here.
    #[error("the request depends on one that has not been executed")]
    NotReady,
    /// There is nothing to undo, or it is too old.
    #[error("there is nothing to undo")]
    NothingToUndo,
    /// There is nothing to redo, or it is too old.
    #[error("there is nothing to redo")]
    NothingToRedo,
    /// No path leads from the request's state to the target, or the logs no longer hold it.
    #[error("the request cannot be translated to that state")]
    Unreachable,
    /// The operation changes the buffer and cannot be reverted.
    #[error("the operation is not reversible")]
    Irreversible,
    /// A limit on work, memory or lag was reached.
    #[error("the request is too far behind: {0}")]
    TooFarBehind(&'static str),
    /// The buffer refused the operation.
    #[error(transparent)]
    Buffer(#[from] Error),
}

impl From<RequestError> for Error {
    fn from(error: RequestError) -> Self {
        match error {
            RequestError::Buffer(error) => error,
            RequestError::TooFarBehind(_) => {
                Error::new(ErrorCode::LIMIT_EXCEEDED, error.to_string())
            }
            _ => Error::new(ErrorCode::INVALID_REQUEST, error.to_string()),
        }
    }
}
