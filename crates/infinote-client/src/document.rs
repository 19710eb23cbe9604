//! An open text.

mod drafting;
mod pump;
mod reading;
mod replacing;

use std::fmt;
use std::future::poll_fn;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll};

use infinote_adopted::{GroupingRule, Observer};
use infinote_common::Progress;
use infinote_common::session::JoinRequest;
use infinote_common::{Error, NodePath, Timestamp, UserId};
use infinote_net::random_token;
use infinote_text::{Chars, Edit, Hue, Rope, Selection, TextBuffer, TextOperation};

use self::pump::Pump;
use crate::merge::diff;
use crate::replica::Replica;
use crate::{Client, DocumentEvent, DocumentStatus};

/// A shared text, on a [`Rope`] or on an editor's own buffer. Dropping it closes it;
/// [`flush`](Self::flush) first.
///
/// Local edits apply at once. Others' edits reach the text only inside
/// [`poll_events`](Self::poll_events) and the `async` calls, so it never changes under the editor.
/// One of them has to run now and then, and the events have to be taken. It is also a `Stream` of
/// batches of events.
pub struct Document<B: TextBuffer = Rope> {
    replica: Replica<B>,
    pump: Pump,
}

impl<B: TextBuffer> Document<B> {
    pub(crate) fn new(client: Client, path: NodePath, buffer: B) -> Self {
        Self { replica: Replica::new(buffer, random_token()), pump: Pump::new(client, path) }
    }

    /// Applies what has arrived, and gives all events that have not been taken; nothing once the
    /// document has closed. It works on any thread and with any waker, which is woken when there is
    /// more to do.
    pub fn poll_events(&mut self, context: &mut Context<'_>) -> Poll<Option<Vec<DocumentEvent>>> {
        self.pump.run(&mut self.replica, context);
        match self.take_events() {
            events if !events.is_empty() => Poll::Ready(Some(events)),
            _ if self.status() == DocumentStatus::Closed => Poll::Ready(None),
            _ => Poll::Pending,
        }
    }

    /// Waits for [`poll_events`](Self::poll_events). It is safe to cancel.
    pub async fn next_events(&mut self) -> Option<Vec<DocumentEvent>> {
        poll_fn(|context| self.poll_events(context)).await
    }

    /// The events so far, without applying anything. After an undo they say what it did.
    pub fn take_events(&mut self) -> Vec<DocumentEvent> {
        self.replica.take_events()
    }

    /// Runs until `outcome` gives something. Each message that arrives renews the time-out.
    async fn run_until<T>(
        &mut self,
        mut outcome: impl FnMut(&mut Replica<B>) -> Option<Result<T, Error>>,
    ) -> Result<T, Error> {
        let client = self.pump.client.clone();
        loop {
            let step = poll_fn(|context| {
                let has_heard =
                    self.pump.run(&mut self.replica, context) && !self.replica.is_synchronized();
                match outcome(&mut self.replica)
                    .or_else(|| self.replica.closed_by().cloned().map(Err))
                {
                    None if !has_heard => Poll::Pending,
                    result => Poll::Ready(result.transpose()),
                }
            });
            if let Some(result) = client.within(client.timeout(), step).await? {
                return Ok(result);
            }
        }
    }

    /// Waits until the text has arrived, and shows `progress` how far it is.
    pub async fn synchronized(&mut self, mut progress: impl FnMut(Progress)) -> Result<(), Error> {
        self.run_until(|replica| {
            if let Some(DocumentEvent::Progress(latest)) = replica.events_mut().last() {
                progress(*latest);
            }
            replica.is_synchronized().then_some(Ok(()))
        })
        .await
    }

    /// Joins the local user, under `name 2` and so on if the name is in use. To choose a colour,
    /// pass `JoinRequest::new(name).with("hue", hue)`.
    pub async fn join(&mut self, request: impl Into<JoinRequest>) -> Result<UserId, Error> {
        let mut looked_at = self.replica.events_mut().len();
        self.request_join(request)?;
        self.run_until(|replica| {
            let events = replica.events_mut();
            events[std::mem::replace(&mut looked_at, events.len())..].iter().find_map(|event| {
                match event {
                    DocumentEvent::Joined(user) => Some(Ok(*user)),
                    DocumentEvent::JoinRefused(error) => Some(Err(error.clone())),
                    _ => None,
                }
            })
        })
        .await
    }

    /// Like [`join`](Self::join), but the answer comes as an event.
    pub fn request_join(&mut self, request: impl Into<JoinRequest>) -> Result<(), Error> {
        self.act(|replica, _| replica.request_join(request))
    }

    /// Waits until all local edits are on the server's disk.
    ///
    /// It fails after [`ClientBuilder::timeout`](crate::ClientBuilder::timeout), and the edits are
    /// then still kept. It also fails if the document closes; its events then have the text as
    /// [`DocumentEvent::Unplaced`].
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.pump.hurry();
        self.run_until(|replica| (!replica.has_unsaved_edits()).then_some(Ok(()))).await
    }

    fn act<T>(&mut self, call: impl FnOnce(&mut Replica<B>, Timestamp) -> T) -> T {
        let result = call(&mut self.replica, self.pump.client.shared.clock.now());
        self.pump.after_local_change(&mut self.replica);
        result
    }

    /// Inserts text.
    pub fn insert(&mut self, at: Chars, text: &str) -> Result<(), Error> {
        self.act(|replica, now| replica.insert(at, text, now))
    }

    /// Deletes a range.
    pub fn delete(&mut self, range: Range<Chars>) -> Result<(), Error> {
        self.act(|replica, now| replica.delete(range, now))
    }

    /// Changes the text to `text` by a small difference, as one group. It tells whether that changed
    /// anything.
    pub fn set_text(&mut self, text: &str) -> Result<bool, Error> {
        let replacements = diff(&self.buffer().read_all().to_string(), text);
        if replacements.is_empty() {
            return Ok(false);
        }
        self.start_group()?;
        let edited = replacements.into_iter().rev().try_for_each(|replacement| {
            self.delete(replacement.range.clone())?;
            self.insert(replacement.range.start, replacement.text)
        });
        edited.and(self.end_group()).map(|()| true)
    }

    /// The buffer, for an editor that changes it and then calls [`edited`](Self::edited).
    pub fn buffer_mut(&mut self) -> &mut B {
        self.replica.buffer_mut()
    }

    /// Sends an edit that the editor has just made in the buffer; report each before making the
    /// next. If it cannot be sent, as before the user has joined, it is taken back there.
    pub fn edited(&mut self, edit: Edit) -> Result<(), Error> {
        self.act(|replica, now| replica.edited(edit, now))
    }

    /// Moves the caret, or selects.
    pub fn select(&mut self, selection: Selection) -> Result<(), Error> {
        self.act(|replica, now| replica.select(selection, now))
    }

    /// Changes the user's colour.
    pub fn set_hue(&mut self, hue: Hue) -> Result<(), Error> {
        self.act(|replica, _| replica.set_hue(hue))
    }

    /// Says whether the user is looking at this document.
    pub fn set_active(&mut self, active: bool) -> Result<(), Error> {
        self.act(|replica, now| replica.set_active(active, now))
    }

    /// Undoes the user's latest word or group, and tells whether there was one.
    pub fn undo(&mut self) -> Result<bool, Error> {
        self.act(Replica::undo)
    }

    /// Redoes what was undone last, and tells whether there was anything.
    pub fn redo(&mut self) -> Result<bool, Error> {
        self.act(Replica::redo)
    }

    /// Starts a group of edits that are undone together. Groups nest.
    pub fn start_group(&mut self) -> Result<(), Error> {
        self.replica.start_group()
    }

    /// Ends that group.
    pub fn end_group(&mut self) -> Result<(), Error> {
        self.replica.end_group()
    }

    /// Lets `rule` decide which edits outside groups are undone together, in place of
    /// [`ByWord`](infinote_text::ByWord). It stays through reconnections.
    #[doc(alias = "group-requests")]
    pub fn set_grouping_rule(&mut self, rule: impl GroupingRule<TextOperation> + 'static) {
        self.replica.set_grouping_rule(rule);
    }

    /// Lets `observer` see each request, local or remote, before and after it is executed. It takes
    /// the place of an earlier observer, and stays through reconnections.
    ///
    /// Each synchronisation starts new logs. What is in them by then, such as the offline edits
    /// that are sent again, is only passed to [`Observer::request_logged`].
    ///
    /// A veto makes a local edit fail. After a veto of a remote one the copy differs from the
    /// server's, so the document synchronises again, with [`DocumentEvent::Mismatch`].
    #[doc(alias("begin-execute-request", "end-execute-request", "add-request"))]
    pub fn set_observer(&mut self, observer: impl Observer<TextOperation> + 'static) {
        self.replica.set_observer(observer);
    }
}

impl<B: TextBuffer> futures_core::Stream for Document<B> {
    type Item = Vec<DocumentEvent>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_events(context)
    }
}

impl<B: TextBuffer> fmt::Debug for Document<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document")
            .field("path", self.path())
            .field("status", &self.status())
            .finish_non_exhaustive()
    }
}
