//! `PUT`: a whole text becomes a small edit, merged with what has been typed since it was read.

use axum::http::StatusCode;
use axum::http::request::Parts;
use infinote_client::merge::merge_lines;
use infinote_client::{Client, Document, Error, ErrorCode, NodePath, Revision, Since};

use super::version::Version;
use crate::caller::header;
use crate::refusal::Refusal;

/// So often it tries to change the text in one step. In a note that busy, the edits are then sent
/// one by one, and cross others' typing as an editor's do.
const TRIES_IN_ONE_STEP: usize = 3;
/// So many calls can write one note at once under one name.
const MOST_NAMESAKES: usize = 100;

/// What the caller expects to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Condition {
    None,
    Missing,
    Exists,
    /// The caller has started from this version.
    From(Version),
}

fn unmet(message: &str) -> Refusal {
    Refusal::new(StatusCode::PRECONDITION_FAILED, message)
}

impl Condition {
    /// The revision that the caller has started from, if it names one.
    pub fn revision(self) -> Option<Revision> {
        match self {
            Self::From(version) => Some(version.revision),
            _ => None,
        }
    }

    pub fn of(request: &Parts) -> Result<Self, Refusal> {
        let bad = |message| Refusal::new(StatusCode::BAD_REQUEST, message);
        if request.headers.contains_key("if-match") {
            let tag = header(request, "if-match").unwrap_or_default();
            if tag == "*" {
                return Ok(Self::Exists);
            }
            return Version::parse(tag)
                .map(Self::From)
                .ok_or_else(|| bad("If-Match takes one ETag, or *"));
        }
        match header(request, "if-none-match") {
            None => Ok(Self::None),
            Some("*") => Ok(Self::Missing),
            Some(_) => Err(bad("here If-None-Match takes only *")),
        }
    }
}

pub(super) struct Put {
    pub text: String,
    pub condition: Condition,
    pub author: String,
}

/// The note after a `PUT`.
pub(super) struct Written {
    pub is_new: bool,
    pub text: String,
    pub version: Version,
}

impl Written {
    fn new(is_new: bool, revision: Revision, text: String) -> Self {
        Self { is_new, version: Version::of(revision, &text), text }
    }
}

impl Put {
    pub async fn write(self, client: &Client, path: &NodePath) -> Result<Written, Refusal> {
        let may_create = matches!(self.condition, Condition::None | Condition::Missing);
        if may_create && client.create_if_missing(path, &self.text).await? {
            return Ok(Written::new(true, Revision::default(), self.text));
        }
        if self.condition == Condition::Missing {
            return Err(unmet("the note exists already"));
        }
        match self.change(client, path).await {
            Err(refusal) if refusal.status == StatusCode::NOT_FOUND && !may_create => {
                Err(unmet(&refusal.message))
            }
            other => other,
        }
    }

    async fn change(&self, client: &Client, path: &NodePath) -> Result<Written, Refusal> {
        let mut base = match self.condition {
            Condition::From(version) => Some(text_of(client, path, version).await?),
            _ => None,
        };
        let mut tries = 0;
        loop {
            let mut document = client.open(path).await?;
            // Also if nothing changes, so that who may not write is always told so.
            self.join(&mut document).await?;
            let current = document.buffer().to_string();
            // Without an ETag the caller replaces the text as it is now, and not what follows.
            let base = base.get_or_insert_with(|| current.clone());
            let wanted = if *base == current {
                self.text.clone()
            } else {
                merge_lines(base, &self.text, &current).text
            };
            tries += 1;
            if tries > TRIES_IN_ONE_STEP {
                document.set_text(&wanted)?;
                document.flush().await?;
            } else if wanted != current {
                match document.replace_text(&wanted).await {
                    Err(error) if error.is(ErrorCode::OVERTAKEN) => continue,
                    other => other?,
                }
            }
            let revision = document.revision().unwrap_or_default();
            return Ok(Written::new(false, revision, document.buffer().to_string()));
        }
    }

    async fn join(&self, document: &mut Document) -> Result<(), Error> {
        let mut name = self.author.clone();
        for number in 2..=MOST_NAMESAKES {
            match document.join(name).await {
                Err(error) if error.is(ErrorCode::USER_NAME_IN_USE) => {}
                other => return other.map(drop),
            }
            name = format!("{} {number}", self.author);
        }
        Err(ErrorCode::USER_NAME_IN_USE.into())
    }
}

/// The text that the caller has started from.
async fn text_of(client: &Client, path: &NodePath, version: Version) -> Result<String, Refusal> {
    let past = client.history(path, Since::Revision(version.revision)).await?;
    let unknown = || unmet("this note's history has no text with that ETag; get the note again");
    let text = past.history.text_at(version.revision, &past.text).map_err(|_| unknown())?;
    let text = text.to_string();
    if !version.names(Version::of(version.revision, &text)) {
        return Err(unknown());
    }
    Ok(text)
}
