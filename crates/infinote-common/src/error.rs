//! Errors that can travel on the wire.

mod codes;

use std::borrow::Cow;
use std::fmt;

/// A domain and a number. The set is open: peers may send any, so compare with the constants.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ErrorCode {
    domain: Cow<'static, str>,
    number: i32,
}

impl ErrorCode {
    /// A code of one's own.
    pub fn new(domain: impl Into<Cow<'static, str>>, number: i32) -> Self {
        Self { domain: domain.into(), number }
    }

    const fn known(domain: &'static str, number: i32) -> Self {
        Self { domain: Cow::Borrowed(domain), number }
    }

    /// The domain, such as `INF_DIRECTORY_ERROR`.
    pub fn domain(&self) -> &str {
        &self.domain
    }

    /// The number within the domain.
    pub fn number(&self) -> i32 {
        self.number
    }
}

impl fmt::Debug for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match codes::KNOWN.iter().find(|(code, ..)| code == self) {
            Some((_, name, _)) => f.write_str(name),
            None => f.debug_tuple("ErrorCode").field(&self.domain).field(&self.number).finish(),
        }
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match codes::KNOWN.iter().find(|(code, ..)| code == self) {
            Some((.., meaning)) => f.write_str(meaning),
            None => write!(f, "error {} of {}", self.number, self.domain.escape_debug()),
        }
    }
}

/// A protocol error: a code for programs and a message for people.
///
/// The message may come from a peer. `Display` escapes its control characters.
///
/// ```
/// use infinote_common::{Error, ErrorCode};
///
/// let error = Error::new(ErrorCode::NO_SUCH_NODE, "/plan.txt does not exist");
/// assert!(error.is(ErrorCode::NO_SUCH_NODE));
/// assert_eq!(error.to_string(), "/plan.txt does not exist");
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<Details>);

/// Boxed, so that a `Result` with an [`Error`] stays small.
#[derive(Clone, PartialEq, Eq)]
struct Details {
    code: ErrorCode,
    message: String,
}

impl Error {
    /// An error whose message names the cause.
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        Self(Box::new(Details { code, message: message.into() }))
    }

    /// What kind of error it is.
    pub fn code(&self) -> &ErrorCode {
        &self.0.code
    }

    /// Whether the error has this code.
    pub fn is(&self, code: ErrorCode) -> bool {
        *self.code() == code
    }

    /// The message as it was given.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl From<ErrorCode> for Error {
    fn from(code: ErrorCode) -> Self {
        let message = code.to_string();
        Self::new(code, message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Error").field(self.code()).field(&self.message()).finish()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for c in self.message().chars() {
            if c.is_control() {
                c.escape_debug().fmt(f)?;
            } else {
                fmt::Write::write_char(f, c)?;
            }
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
