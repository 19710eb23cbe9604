//! Text operations as XML.

use infinote_adopted::wire::{Form, OperationCodec};
use infinote_common::xml::{Element, Writer};
use infinote_common::{Error, ErrorCode, UserId};

use super::{Kind, Step, TextOperation};
use crate::{Chunk, Edit, Selection};

impl Edit {
    /// Writes the operation of a request of `user`. An insertion keeps other authors in an attribute
    /// that libinfinity ignores.
    // `infinote-server` needs it for the pieces that it passes on.
    #[doc(hidden)]
    pub fn write_with_authors(&self, user: UserId, out: &mut Writer) {
        match self {
            Self::Insert { at, text } => {
                text.write_authored(user, out.open("insert-caret").attr("pos", at));
            }
            Self::Delete { at, text } => {
                out.open("delete-caret").attr("pos", at).attr("len", text.len());
            }
        }
        out.close();
    }
}

impl OperationCodec for TextOperation {
    const UNDO_REDO: [&'static str; 2] = ["undo-caret", "redo-caret"];

    fn read(element: &Element, user: UserId, form: Form) -> Result<Self, Error> {
        Ok(match (element.name(), form) {
            ("insert" | "insert-caret", _) => {
                if element.text()?.is_empty() {
                    return Err(Error::new(ErrorCode::INVALID_REQUEST, "an insertion has no text"));
                }
                let at = element.get("pos")?;
                Edit::Insert { at, text: Chunk::read_authored(element, user)? }.into()
            }
            ("delete" | "delete-caret", Form::Live) => {
                Self::blind_delete(element.get("pos")?, element.get("len")?)
            }
            ("delete" | "delete-caret", Form::Logged) => {
                let mut text = Chunk::default();
                for segment in element.children_named("segment") {
                    text.push_str(segment.text()?, segment.get("author")?);
                }
                Edit::Delete { at: element.get("pos")?, text }.into()
            }
            ("move", _) => Selection::read(element)?.into(),
            (other, _) => {
                let message = format!("<{other}> is not an operation on text");
                return Err(Error::new(ErrorCode::MISSING_OPERATION, message));
            }
        })
    }

    fn write(&self, form: Form, out: &mut Writer) -> Result<(), Error> {
        match (&self.0, self.steps(), form) {
            (Kind::Move(selection), ..) => selection.write(out.open("move")),
            (_, [Step::Insert { at, text }], _) if !text.is_empty() => {
                out.open("insert-caret").attr("pos", at);
                for segment in text.segments() {
                    out.text(segment.text);
                }
            }
            (_, [Step::Delete { at, text }], Form::Logged) => {
                out.open("delete-caret").attr("pos", at);
                for segment in text.segments() {
                    out.open("segment").attr("author", segment.author).text(segment.text).close();
                }
            }
            (_, [deletion], Form::Live) if !deletion.is_insert() => {
                out.open("delete-caret").attr("pos", deletion.at()).attr("len", deletion.len());
            }
            _ => return Err(Error::new(ErrorCode::INVALID_REQUEST, "a request holds one edit")),
        }
        out.close();
        Ok(())
    }
}
