//! Why XML is refused.

/// Why a stream or file is not acceptable XML. The parser cannot go on after it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum XmlError {
    /// The input is not well-formed.
    #[error("malformed XML: {}", .0.escape_debug().to_string().replace("\\\"", "\""))]
    Malformed(String),
    /// A message exceeds [`XmlLimits::message_bytes`](super::XmlLimits::message_bytes).
    #[error("a message is longer than the limit of {0} bytes")]
    TooLong(usize),
    /// A message exceeds [`XmlLimits::depth`](super::XmlLimits::depth).
    #[error("elements are nested deeper than the limit of {0}")]
    TooDeep(usize),
    /// An element exceeds [`XmlLimits::attributes`](super::XmlLimits::attributes).
    #[error("an element has more than the limit of {0} attributes")]
    TooManyAttributes(usize),
    /// A message exceeds [`XmlLimits::nodes`](super::XmlLimits::nodes).
    #[error("a message has more than the limit of {0} elements and attributes")]
    TooManyNodes(usize),
}

/// The cause is cut short, because it may quote the peer's input.
pub(super) fn malformed(cause: impl ToString) -> XmlError {
    XmlError::Malformed(cause.to_string().chars().take(200).collect())
}
