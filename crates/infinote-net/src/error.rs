//! Why a connection ends.

use std::io;
use std::time::Duration;

use infinote_common::xml::XmlError;
use infinote_common::{Error, ErrorCode};

use crate::tls::{CertificateError, HandshakeError};

/// Why a connection could not be made, or has ended.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NetError {
    /// The peer closed the stream or the socket.
    #[error("the peer closed the connection")]
    Closed,
    /// The socket or TLS failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The peer sent XML that is malformed or past a limit.
    #[error(transparent)]
    Xml(#[from] XmlError),
    /// The peer sent something out of turn.
    #[error("expected {expected}, but the peer sent <{found}>")]
    Unexpected {
        /// What was due.
        expected: &'static str,
        /// The name of the element that came.
        found: String,
    },
    /// The peer ended the stream with this condition.
    #[error("the peer reported the stream error {0}")]
    Reported(String),
    /// The two sides cannot agree on encryption or on a way to log in.
    #[error(transparent)]
    Incompatible(#[from] Incompatibility),
    /// The server's certificate is not acceptable.
    #[error(transparent)]
    Certificate(#[from] CertificateError),
    /// The server refused the login.
    #[error("the login was refused: {0}")]
    Login(Error),
    /// The peer was silent, or took nothing, for this long.
    #[error("the peer did not respond for {} s", .0.as_secs())]
    TimedOut(Duration),
    /// The peer reads too slowly.
    #[error("more than the limit of {0} bytes are waiting for the peer")]
    OutboxFull(usize),
    /// The peer began a message, and did not finish it in this time.
    #[error("a message was not complete within the limit of {} s", .0.as_secs())]
    Unfinished(Duration),
    /// Memory ran short, and this connection used the most.
    #[error("the memory budget is used up, and this connection takes the most")]
    OverBudget,
}

impl From<HandshakeError> for NetError {
    fn from(error: HandshakeError) -> Self {
        match error {
            HandshakeError::Io(cause) => Self::Io(cause),
            HandshakeError::Certificate(cause) => Self::Certificate(cause),
        }
    }
}

/// For programs that want one error type. Only a refused login keeps a code of its own.
impl From<NetError> for Error {
    fn from(error: NetError) -> Self {
        let code = match &error {
            NetError::Login(refusal) => refusal.code().clone(),
            NetError::Certificate(_) => ErrorCode::BAD_CERTIFICATE,
            NetError::TimedOut(_) => ErrorCode::TIMED_OUT,
            _ => ErrorCode::DISCONNECTED,
        };
        Self::new(code, error.to_string())
    }
}

/// What a client and a server cannot agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Incompatibility {
    /// The client requires TLS.
    #[error("the server does not offer TLS")]
    TlsNotOffered,
    /// The client has TLS switched off.
    #[error("the server requires TLS")]
    TlsRequired,
    /// The client has a password, and may not send it in the clear.
    #[error("the password was not sent, because the connection is not encrypted")]
    PasswordInClear,
    /// The server offers neither SASL ANONYMOUS nor PLAIN.
    #[error("the server offers no known way to log in")]
    NoMechanism,
}

impl NetError {
    /// The stream error that tells the peer of its fault, if there is one.
    pub(crate) fn condition(&self) -> Option<&'static str> {
        match self {
            Self::Xml(XmlError::Malformed(_)) => Some("bad-format"),
            Self::Xml(_) | Self::Unfinished(_) => Some("policy-violation"),
            Self::Unexpected { .. } => Some("not-authorized"),
            _ => None,
        }
    }
}
