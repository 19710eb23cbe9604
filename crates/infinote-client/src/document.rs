//! An open text.

mod draft_writer;
mod drafting;
mod driver;
mod opening;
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

use self::driver::DocumentDriver;
use crate::merge::{Replacement, diff};
use crate::replica::Replica;
use crate::{Client, DocumentEvent, DocumentStatus};

/// A shared text, on a [`Rope`] or on an editor's own buffer. Dropping it closes it;
/// [`flush`](Self::flush) first.
///
/// Local edits apply at once. Others' edits reach the text only inside
/// [`poll_events`](Self::poll_events) and the `async` calls, so it never changes under the editor.
/// One of them has to run now and then, and the events have to be taken. It is also a `Stream` of
/// batches of events.
///
/// ```no_run
/// # async fn example(client: infinote_client::Client) -> Result<(), infinote_client::Error> {
/// use infinote_client::{Chars, DocumentEvent};
///
/// let mut document = client.open("/plan.txt").await?;
/// document.join("user-a").await?;
/// document.insert(Chars(0), "Hello!\n")?;
/// while let Some(events) = document.next_events().await {
///     for event in events {
///         if let DocumentEvent::Edited(user, edit) = event {
///             println!("{user}: {edit:?}");
///         }
///     }
/// }
/// # Ok(()) }
/// ```
pub struct Document<B: TextBuffer = Rope> {
    replica: Replica<B>,
    driver: DocumentDriver,
}

impl<B: TextBuffer> Document<B> {
    fn new(client: Client, path: NodePath, buffer: B) -> Self {
        Self {
            replica: Replica::new(buffer, random_token()),
            driver: DocumentDriver::new(client, path),
        }
    }

    /// Applies what has arrived, and gives all events that have not been taken; `None` once the
    /// document has closed.
    ///
    /// It works on any thread and with any waker, which is woken when there is more to do.
    pub fn poll_events(&mut self, context: &mut Context<'_>) -> Poll<Option<Vec<DocumentEvent>>> {
        self.driver.run(&mut self.replica, context);
        let events = self.take_events();
        if !events.is_empty() {
            Poll::Ready(Some(events))
        } else if self.status() == DocumentStatus::Closed {
            Poll::Ready(None)
        } else {
            Poll::Pending
        }
    }

    /// Waits for the next events, and applies what arrives; `None` once the document has closed.
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel: no event is lost.
    pub async fn next_events(&mut self) -> Option<Vec<DocumentEvent>> {
        poll_fn(|context| self.poll_events(context)).await
    }

    /// The events so far, without applying anything. After an undo they say what it did.
    pub fn take_events(&mut self) -> Vec<DocumentEvent> {
        self.replica.take_events()
    }

    /// Runs until `outcome` gives something, the document closes, or the time is up. Each part of
    /// the first snapshot renews the time-out.
    async fn run_until<T>(
        &mut self,
        mut outcome: impl FnMut(&mut Replica<B>) -> Option<Result<T, Error>>,
    ) -> Result<T, Error> {
        let client = self.driver.client.clone();
        loop {
            // A step ends with the outcome, or with `None` to start the time-out anew.
            let step = poll_fn(|context| {
                let has_received = self.driver.run(&mut self.replica, context);
                if let Some(result) = outcome(&mut self.replica) {
                    return Poll::Ready(result.map(Some));
                }
                if let Some(cause) = self.replica.closed_by() {
                    return Poll::Ready(Err(cause.clone()));
                }
                if has_received && !self.replica.is_synchronized() {
                    return Poll::Ready(Ok(None));
                }
                Poll::Pending
            });
            if let Some(result) = client.with_timeout(step).await? {
                return Ok(result);
            }
        }
    }

    /// Runs until `is_done` holds.
    async fn wait_until(
        &mut self,
        mut is_done: impl FnMut(&mut Replica<B>) -> bool,
    ) -> Result<(), Error> {
        self.run_until(|replica| if is_done(replica) { Some(Ok(())) } else { None }).await
    }

    /// Waits until the text has arrived, and shows `progress` how far it is.
    ///
    /// # Errors
    ///
    /// If the document closes, or the next part of the text does not come in time.
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel.
    pub async fn synchronized(&mut self, mut progress: impl FnMut(Progress)) -> Result<(), Error> {
        self.wait_until(|replica| {
            if let Some(DocumentEvent::Progress(latest)) = replica.events_mut().last() {
                progress(*latest);
            }
            replica.is_synchronized()
        })
        .await
    }

    /// Joins the local user, under `name 2` and so on if the name is in use. To choose a colour,
    /// pass `JoinRequest::new(name).with("hue", hue)`.
    ///
    /// # Errors
    ///
    /// If the server refuses or does not answer in time, and as for
    /// [`request_join`](Self::request_join).
    ///
    /// # Cancel safety
    ///
    /// After cancelling, the request stands, and its answer comes as an event.
    pub async fn join(&mut self, request: impl Into<JoinRequest>) -> Result<UserId, Error> {
        let mut looked_at = self.replica.events_mut().len();
        self.request_join(request)?;
        self.run_until(|replica| {
            let events = replica.events_mut();
            for event in &events[looked_at..] {
                match event {
                    DocumentEvent::Joined(user) => return Some(Ok(*user)),
                    DocumentEvent::JoinRefused(error) => return Some(Err(error.clone())),
                    _ => {}
                }
            }
            looked_at = events.len();
            None
        })
        .await
    }

    /// Asks to join the local user. The answer comes as [`DocumentEvent::Joined`] or
    /// [`DocumentEvent::JoinRefused`].
    ///
    /// # Errors
    ///
    /// If a user has been asked for already, or the document has closed.
    pub fn request_join(&mut self, request: impl Into<JoinRequest>) -> Result<(), Error> {
        self.change(|replica, _| replica.request_join(request))
    }

    /// Waits until all local edits are on the server's disk.
    ///
    /// # Errors
    ///
    /// It fails after [`ClientBuilder::timeout`](crate::ClientBuilder::timeout), and the edits are
    /// then still kept. It also fails if the document closes; its events then have the text as
    /// [`DocumentEvent::Unplaced`].
    ///
    /// # Cancel safety
    ///
    /// It is safe to cancel: the edits stay on their way.
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.driver.save_now();
        self.wait_until(|replica| !replica.has_unsaved_edits()).await
    }

    /// Makes a local change to the replica, and sends what comes of it.
    fn change<T>(&mut self, call: impl FnOnce(&mut Replica<B>, Timestamp) -> T) -> T {
        let result = call(&mut self.replica, self.driver.client.now());
        self.driver.after_local_change(&mut self.replica);
        result
    }

    /// Inserts text.
    ///
    /// # Errors
    ///
    /// If no user has joined, the document has closed, the position is outside the text, the text
    /// would grow too long, or an observer vetoes the edit.
    pub fn insert(&mut self, at: Chars, text: &str) -> Result<(), Error> {
        self.change(|replica, now| replica.insert(at, text, now))
    }

    /// Deletes a range.
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert).
    pub fn delete(&mut self, range: Range<Chars>) -> Result<(), Error> {
        self.change(|replica, now| replica.delete(range, now))
    }

    /// Changes the text to `text` by a small difference, as one group. It tells whether that changed
    /// anything.
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert). The edits before the one that failed stay.
    pub fn set_text(&mut self, text: &str) -> Result<bool, Error> {
        let replacements = diff(&self.buffer().read_all().to_string(), text);
        if replacements.is_empty() {
            return Ok(false);
        }
        self.start_group()?;
        let edited = self.apply_replacements(replacements);
        // The group has to end even after a failure.
        let ended = self.end_group();
        edited?;
        ended?;
        Ok(true)
    }

    fn apply_replacements(&mut self, replacements: Vec<Replacement<'_>>) -> Result<(), Error> {
        // From the last on, so that the positions of the others stay right.
        for replacement in replacements.into_iter().rev() {
            self.delete(replacement.range.clone())?;
            self.insert(replacement.range.start, replacement.text)?;
        }
        Ok(())
    }

    /// The buffer, for an editor that changes it and then calls [`edited`](Self::edited).
    pub fn buffer_mut(&mut self) -> &mut B {
        self.replica.buffer_mut()
    }

    /// Sends an edit that the editor has just made in the buffer. Report each before making the
    /// next.
    ///
    /// # Errors
    ///
    /// If no user has joined, the document has closed, or an observer vetoes the edit; it is then
    /// taken back in the buffer. It also fails if the edit does not fit the buffer.
    pub fn edited(&mut self, edit: Edit) -> Result<(), Error> {
        self.change(|replica, now| replica.edited(edit, now))
    }

    /// Moves the caret, or selects.
    ///
    /// # Errors
    ///
    /// If no user has joined, the document has closed, or the selection is outside the text.
    pub fn select(&mut self, selection: Selection) -> Result<(), Error> {
        self.change(|replica, now| replica.select(selection, now))
    }

    /// Changes the user's colour.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the document has closed.
    pub fn set_hue(&mut self, hue: Hue) -> Result<(), Error> {
        self.change(|replica, _| replica.set_hue(hue))
    }

    /// Says whether the user is looking at this document.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the document has closed.
    pub fn set_active(&mut self, active: bool) -> Result<(), Error> {
        self.change(|replica, now| replica.set_active(active, now))
    }

    /// Undoes the user's latest word or group, and tells whether there was one.
    ///
    /// # Errors
    ///
    /// If no user has joined, the document has closed, or an observer vetoes it.
    pub fn undo(&mut self) -> Result<bool, Error> {
        self.change(Replica::undo)
    }

    /// Redoes what was undone last, and tells whether there was anything.
    ///
    /// # Errors
    ///
    /// As for [`undo`](Self::undo).
    pub fn redo(&mut self) -> Result<bool, Error> {
        self.change(Replica::redo)
    }

    /// Starts a group of edits that are undone together. Groups nest.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the document has closed.
    pub fn start_group(&mut self) -> Result<(), Error> {
        self.replica.start_group()
    }

    /// Ends the group that [`start_group`](Self::start_group) began last.
    ///
    /// # Errors
    ///
    /// If no user has joined, or the document has closed.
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
