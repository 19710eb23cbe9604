//! An [`Error`] as an element on the wire.
//!
//! This is apart from the type, because reading any element can fail with an [`Error`].

use crate::xml::{Element, Writer};
use crate::{Error, ErrorCode, Seq};

impl Error {
    /// Reads an element with `domain`, `code` and a text, such as `request-failed`.
    ///
    /// If the text is empty or unreadable, the code's own description becomes the message.
    ///
    /// # Errors
    ///
    /// If `domain` or `code` is missing or malformed. `Ok` holds the error that the peer sent.
    pub fn read(element: &Element) -> Result<Self, Self> {
        let domain: String = element.get("domain")?;
        let code = ErrorCode::new(domain, element.get("code")?);
        match element.text() {
            Ok("") | Err(_) => Ok(code.into()),
            Ok(text) => Ok(Self::new(code, text)),
        }
    }

    /// Writes the error as an element called `name`, with the `seq` of the request that failed.
    pub fn write(&self, name: &'static str, seq: Option<Seq>, out: &mut Writer) {
        out.open(name);
        out.attr("code", self.code().number());
        out.attr("domain", self.code().domain());
        out.attr_if_some("seq", seq);
        out.text(self.message());
        out.close();
    }
}
