//! A text session as an editor uses it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use infinote_adopted::{Action, AdoptedSession, AlgorithmLimits, Direction, UndoGrouping};
use infinote_common::session::{SessionCore, SessionType, Snapshot};
use infinote_common::xml::{Element, Writer};
use infinote_common::{
    Error, ErrorCode, NodeType, Origin, PeerId, Revision, Timestamp, User, UserId, UserStatus,
};

use crate::compact::{EditsReader, Entry};
use crate::error::check_range;
use crate::{
    ByWord, Chars, Chunk, Edit, Hue, Rope, Selection, TextBuffer, TextError, TextEvent, TextModel,
    TextOperation,
};

/// At most one caret move of a user is sent in this time.
const MOVE_INTERVAL: Duration = Duration::from_millis(500);

/// What a session keeps for a local user.
#[derive(Debug)]
struct Local {
    grouping: UndoGrouping<TextOperation>,
    /// The earliest time at which the next caret move may be sent.
    next_move: Timestamp,
    /// Whether the peers have yet to hear of a move.
    move_pending: bool,
}

/// A shared text. Local edits apply at once, and are queued for the peers.
///
/// Joining, synchronising and messages are in [`Session`](infinote_common::session::Session).
///
/// **Sessions that talk to each other converge only while at most two users edit at once.** With
/// more, the protocol's rules can leave them with different texts, and nothing reports that. Put a
/// server between them, or its core: `SessionProxy` of `infinote-server`, which does no I/O either.
///
/// ```
/// use infinote_text::common::Timestamp;
/// use infinote_text::common::session::{Session, SessionCore};
/// use infinote_text::{Chars, Rope, TextSession};
///
/// let now = Timestamp::default();
/// let mut session = TextSession::new(SessionCore::running(), Rope::from("world"));
/// let user = session.join_local("user-a", now)?;
/// session.insert(user, Chars(0), "Hello, ", now)?;
/// assert_eq!(session.buffer().to_string(), "Hello, world");
/// session.undo(user, now)?;
/// assert_eq!(session.buffer().to_string(), "world");
/// # Ok::<(), infinote_text::common::Error>(())
/// ```
#[doc(alias = "InfTextSession")]
#[derive(Debug)]
pub struct TextSession<B: TextBuffer = Rope> {
    inner: AdoptedSession<TextModel<B>>,
    locals: BTreeMap<UserId, Local>,
}

impl<B: TextBuffer> TextSession<B> {
    /// A session on `buffer`. If the core is to be synchronised, the buffer should be empty.
    pub fn new(core: SessionCore, buffer: B) -> Self {
        Self::with_limits(core, TextModel::new(buffer), AlgorithmLimits::default())
    }

    /// A session with a model and limits of one's own.
    pub fn with_limits(core: SessionCore, model: TextModel<B>, limits: AlgorithmLimits) -> Self {
        Self { inner: AdoptedSession::new(core, model, limits), locals: BTreeMap::new() }
    }

    /// The text.
    pub fn buffer(&self) -> &B {
        self.inner.model().buffer()
    }

    /// The text, for an editor that changes it and then calls [`edited`](Self::edited).
    pub fn buffer_mut(&mut self) -> &mut B {
        self.inner.model_mut().buffer_mut()
    }

    /// The text with the users' selections and colours.
    pub fn model(&self) -> &TextModel<B> {
        self.inner.model()
    }

    /// The generic session beneath: the algorithm, recording, and what users can undo.
    pub fn adopted(&self) -> &AdoptedSession<TextModel<B>> {
        &self.inner
    }

    /// The generic session beneath, for changing.
    pub fn adopted_mut(&mut self) -> &mut AdoptedSession<TextModel<B>> {
        &mut self.inner
    }

    /// Ends the session without telling any peer, and gives back the text, selections and colours.
    pub fn into_model(self) -> TextModel<B> {
        self.inner.into_model()
    }

    /// Moves the session to another buffer, which must hold the same text.
    pub fn map_buffer<C: TextBuffer>(self, map: impl FnOnce(B) -> C) -> TextSession<C> {
        TextSession {
            inner: self.inner.map_model(|model| model.map_buffer(map)),
            locals: self.locals,
        }
    }

    /// Takes the next change to the text, a selection or a colour, local ones too; `None` if there
    /// is nothing more.
    #[doc(alias("text-inserted", "text-erased"))]
    pub fn poll_event(&mut self) -> Option<TextEvent> {
        self.inner.model_mut().poll_event()
    }

    /// Inserts text as the local `user`.
    ///
    /// # Errors
    ///
    /// If the position is outside the text, the text would grow too long, the session is not
    /// running, `user` is not a joined local user, or an observer vetoes the edit.
    pub fn insert(
        &mut self,
        user: UserId,
        at: Chars,
        text: &str,
        now: Timestamp,
    ) -> Result<(), Error> {
        check_range(&(at..at), self.buffer().len())?;
        if text.is_empty() {
            return Ok(());
        }
        let edit = Edit::Insert { at, text: Chunk::new(text, user) };
        self.inner.submit(user, Action::Do(edit.into()), now)
    }

    /// Deletes a range as the local `user`.
    ///
    /// # Errors
    ///
    /// As for [`insert`](Self::insert).
    pub fn delete(
        &mut self,
        user: UserId,
        range: Range<Chars>,
        now: Timestamp,
    ) -> Result<(), Error> {
        check_range(&range, self.buffer().len())?;
        if range.is_empty() {
            return Ok(());
        }
        let edit = Edit::Delete { at: range.start, text: self.buffer().read(range) };
        self.inner.submit(user, Action::Do(edit.into()), now)
    }

    /// Sends an edit of the local `user` that the editor has just made in the buffer. If it cannot
    /// be sent, it is taken back there.
    ///
    /// # Errors
    ///
    /// If the edit does not fit the buffer, which then stays as it is. It also fails if the text
    /// has grown too long, the session is not running, `user` is not a joined local user, or an
    /// observer vetoes the edit.
    pub fn edited(&mut self, user: UserId, edit: Edit, now: Timestamp) -> Result<(), Error> {
        check_range(&edit.inverse().replaced(), self.buffer().len())?;
        if edit.text().is_empty() {
            return Ok(());
        }
        let sent = if matches!(edit, Edit::Insert { .. }) && self.model().is_too_long() {
            Err(TextError::TooLong.into())
        } else {
            self.inner.submit_applied(user, edit.clone().into(), now)
        };
        if let Err(error) = sent {
            edit.inverse().apply(self.buffer_mut(), user)?;
            return Err(error);
        }
        self.inner.model_mut().edited(edit, user);
        Ok(())
    }

    /// Moves the caret of the local `user`. Peers hear of it twice a second at most.
    ///
    /// # Errors
    ///
    /// If the selection is outside the text, or `user` is not a joined local user.
    pub fn select(
        &mut self,
        user: UserId,
        selection: Selection,
        now: Timestamp,
    ) -> Result<(), Error> {
        check_range(&selection.range(), self.buffer().len())?;
        let moved = self.model().selection(user) != Some(selection);
        let local = self.local(user)?;
        if moved {
            local.move_pending = true;
        }
        self.inner.model_mut().set_selection(user, selection);
        self.send_moves(now, |_, local| local.next_move <= now);
        Ok(())
    }

    /// Changes the colour of the local `user`.
    ///
    /// # Errors
    ///
    /// If `user` is not a joined local user.
    pub fn set_hue(&mut self, user: UserId, hue: Hue) -> Result<(), Error> {
        self.local(user)?;
        self.inner.model_mut().set_hue(user, hue);
        self.core_mut()
            .broadcast()
            .open("user-color-change")
            .attr("id", user)
            .attr("hue", hue)
            .close();
        Ok(())
    }

    /// Undoes the latest word or group of the local `user`, and tells whether there was one.
    ///
    /// # Errors
    ///
    /// If the session is not running, `user` is not a joined local user, or an observer vetoes it.
    pub fn undo(&mut self, user: UserId, now: Timestamp) -> Result<bool, Error> {
        self.revert_group(user, Direction::Undo, now)
    }

    /// Redoes what [`undo`](Self::undo) undid last, and tells whether there was anything.
    ///
    /// # Errors
    ///
    /// As for [`undo`](Self::undo).
    pub fn redo(&mut self, user: UserId, now: Timestamp) -> Result<bool, Error> {
        self.revert_group(user, Direction::Redo, now)
    }

    /// Starts a group of edits that are undone together. Groups nest.
    ///
    /// # Errors
    ///
    /// If `user` is not a joined local user.
    pub fn start_group(&mut self, user: UserId) -> Result<(), Error> {
        self.with_grouping(user, |grouping, algorithm| grouping.start_group(algorithm, false))
    }

    /// Ends the group that [`start_group`](Self::start_group) began last.
    ///
    /// # Errors
    ///
    /// If `user` is not a joined local user.
    pub fn end_group(&mut self, user: UserId) -> Result<(), Error> {
        self.with_grouping(user, |grouping, algorithm| grouping.end_group(algorithm, false))
    }

    /// Passes the undo grouping of the local `user` to `call`, for another rule or groups with open
    /// ends.
    ///
    /// # Errors
    ///
    /// If `user` is not a joined local user.
    pub fn with_grouping<T>(
        &mut self,
        user: UserId,
        call: impl FnOnce(
            &mut UndoGrouping<TextOperation>,
            &mut infinote_adopted::Algorithm<TextOperation>,
        ) -> T,
    ) -> Result<T, Error> {
        self.core().users().joined_from(user, Origin::Local)?;
        let local = self.locals.entry(user).or_insert_with(|| Local::new(user));
        Ok(call(&mut local.grouping, self.inner.algorithm_mut()))
    }

    fn revert_group(
        &mut self,
        user: UserId,
        direction: Direction,
        now: Timestamp,
    ) -> Result<bool, Error> {
        let count =
            self.with_grouping(user, |grouping, algorithm| grouping.size(algorithm, direction))?;
        let count = count.min(infinote_adopted::wire::MAX_REPEAT);
        self.inner.revert(user, direction, count, now)?;
        Ok(count > 0)
    }

    /// Takes an `<edits>`, which has to go on from the revision that has been `reached`.
    fn receive_edits(
        &mut self,
        message: &Element,
        reached: Revision,
        now: Timestamp,
    ) -> Result<(), Error> {
        let from: Revision = message.get("from")?;
        if from != reached {
            let text = format!("the edits follow revision {from}, but the text is at {reached}");
            return Err(Error::new(ErrorCode::BAD_REPLY, text));
        }
        let mut reader = EditsReader::new(message)?;
        while let Some(entry) = reader.next_entry()? {
            match entry {
                Entry::Request(user, pieces) => {
                    let is_own = self.inner.confirm(user, pieces.len() as u64);
                    if is_own {
                        continue;
                    }
                    for piece in pieces {
                        self.inner.receive_in_order(user, piece, now)?;
                    }
                }
                Entry::Selection(user, selection) => {
                    // One's own comes back too, perhaps after one has left.
                    let host = Origin::Peer(PeerId::HOST);
                    if self.core().users().joined_from(user, host).is_ok() {
                        self.inner.receive_in_order(user, selection.into(), now)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn local(&mut self, user: UserId) -> Result<&mut Local, Error> {
        self.core().users().joined_from(user, Origin::Local)?;
        Ok(self.locals.entry(user).or_insert_with(|| Local::new(user)))
    }

    fn send_moves(&mut self, now: Timestamp, due: impl Fn(UserId, &Local) -> bool) {
        for (user, local) in &mut self.locals {
            if !local.move_pending || !due(*user, local) {
                continue;
            }
            local.move_pending = false;
            local.next_move = now + MOVE_INTERVAL;
            if let Some(selection) = self.inner.model().selection(*user) {
                // A move that cannot be sent, in a closing session, is no loss.
                _ = self.inner.submit(*user, Action::Do(selection.into()), now);
            }
        }
    }
}

impl Local {
    fn new(user: UserId) -> Self {
        let mut grouping = UndoGrouping::new(user);
        grouping.set_rule(ByWord);
        Self { grouping, next_move: Timestamp::default(), move_pending: false }
    }
}

impl<B: TextBuffer> SessionType for TextSession<B> {
    fn core(&self) -> &SessionCore {
        self.inner.core()
    }

    fn core_mut(&mut self) -> &mut SessionCore {
        self.inner.core_mut()
    }

    fn node_type(&self) -> NodeType {
        self.inner.node_type()
    }

    fn write_content(&self, snapshot: &mut Snapshot) {
        self.inner.write_content(snapshot);
    }

    fn read_content(&mut self, element: &Element) -> Result<(), Error> {
        self.inner.read_content(element)
    }

    fn finish_content(&mut self) -> Result<(), Error> {
        self.inner.finish_content()?;
        if let Some(history) = self.model().history()
            && history.is_compact
        {
            self.inner.follow_revisions(history.revision);
        }
        Ok(())
    }

    fn handle_message(
        &mut self,
        from: PeerId,
        message: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        match (message.name(), self.inner.revision()) {
            ("edits", Some(revision)) if from == PeerId::HOST => {
                self.receive_edits(message, revision, now)
            }
            ("request", Some(_)) => {
                let text = "a compact subscription is sent no <request>";
                Err(Error::new(ErrorCode::UNEXPECTED_MESSAGE, text))
            }
            _ => self.inner.handle_message(from, message, now),
        }
    }

    fn complete_join(&self, request: &mut Element) {
        self.inner.complete_join(request);
    }

    fn write_user(&self, user: UserId, out: &mut Writer) {
        self.inner.write_user(user, out);
    }

    fn read_user(
        &mut self,
        user: &User,
        attributes: &Element,
        now: Timestamp,
    ) -> Result<(), Error> {
        self.inner.read_user(user, attributes, now)
    }

    fn change_status(&mut self, user: UserId, status: UserStatus, now: Timestamp) {
        // A move after the change would make the user active again.
        self.send_moves(now, |owner, _| owner == user);
        self.inner.change_status(user, status, now);
    }

    fn deadline(&self) -> Option<Timestamp> {
        let moves =
            self.locals.values().filter(|local| local.move_pending).map(|local| local.next_move);
        moves.chain(self.inner.deadline()).min()
    }

    fn handle_timeout(&mut self, now: Timestamp) {
        self.send_moves(now, |_, local| local.next_move <= now);
        self.inner.handle_timeout(now);
    }
}
