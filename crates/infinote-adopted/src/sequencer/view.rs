//! The translation function for two parties: one client, and everybody else.
//!
//! # The grid
//!
//! The client applies its own requests at once, and the others' pieces when they arrive. The server
//! has the pieces first. Own requests and foreign pieces so span a grid, whose corners are texts:
//!
//! ```text
//!                  foreign pieces, in the order of the history
//!
//!                    piece 0       piece 1
//!                 o-------------o-------------o  the server's text
//!                 |             |             |
//!     request 0   | own  cell   | own  cell   | effect of row 0
//!                 v    form     v    form     v
//!                 o------------>o------------>o
//!                 |             |             |
//!     request 1   | own  cell   | own  cell   | effect of row 1
//!                 v    form     v    form     v
//!                 o------------>o------------>o  both end here
//!         the client's text
//! ```
//!
//! A [`Cell`] is one square. Its left edge, `own`, is the request as it meets the piece. Its top
//! edge is the piece as it meets the request. Transforming each past the other gives the right edge
//! and the bottom edge, the piece's new *form*. By TP1, both ways round a square give one text.
//!
//! The server goes along the top and then down the right side, applying each row's *effect*. The
//! client goes down the left side and then along the bottom. Both compute the same squares, so they
//! end with the same text.
//!
//! The [`Row`] of a do has cells only for the pieces that it had not seen; the request's `time`
//! says where those begin. The rows must be kept, as recomputing one needs all the rows before it.
//!
//! # An undo
//!
//! An undo carries no operation. It is the inverse of the effect that it reverts, and goes on from
//! the place where that effect entered the history. Pieces after that place give ordinary cells.
//!
//! For a piece before that place, the client does not transform at all: a request and its undo
//! cancel out, and it skips both. So the cell takes the form that the piece had *above* the
//! reverted row. Transforming twice would not always give that back, as the example shows.
//!
//! # A worked example
//!
//! The text is `abc`. User 2 inserts `X` at 2, which reaches the server first. The client of user 1
//! has not seen that. It deletes `b`, undoes this, and inserts `Y` at 1:
//!
//! ```text
//!                        client   piece 0   server
//!
//!                         abc ---- X at 2 ---> abXc
//!     0: delete b at 1     |                    |  delete b at 1
//!                         ac  ---- X at 1 ---> aXc
//!     1: undo              |                    |  insert b at 1
//!                         abc ---- X at 2 ---> abXc
//!     2: insert Y at 1     |                    |  insert Y at 1
//!                         aYbc --- X at 3 ---> aYbXc
//! ```
//!
//! - Row 0 is an ordinary cell. Deleting `b` moves the piece to 1.
//! - Row 1 reverts the effect of row 0, and takes the form from above row 0: `X` at 2. Transforming
//!   `X` at 1 past `b` at 1 would be a tie. The higher user goes first, so `X` would stay at 1.
//! - Row 2 needs that form. `Y` at 1 is before `X` at 2, and stays. Against `X` at 1 it would move
//!   to 2, and the server would have `abYXc` where the client has `aYbXc`.
//!
//! `tests/translation.rs` of `infinote-text` runs this example.

use std::collections::VecDeque;

use infinote_common::UserId;

use super::SequencerLimits;
use super::blocks::Blocks;
use super::history::{History, Piece};
use crate::log::UndoStacks;
use crate::operation::transform;
use crate::{Action, Buffer, Direction, Operation, RequestError, Reversible, StateVector};

/// How far back a client can undo; libinfinity's log size.
const UNDO_REACH: u64 = 2048;

const TOO_CONCURRENT: RequestError =
    RequestError::TooFarBehind("too many of its requests are concurrent");

/// A place in the history, and how many foreign pieces lie before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Mark {
    /// Foreign pieces are numbered from 0, so this is also the number of the next one.
    foreign: u64,
    revision: u64,
}

/// One square of the grid.
#[derive(Debug)]
struct Cell<O> {
    /// The own request as it met the piece.
    own: O,
    /// The piece after the own request.
    form: O,
}

impl<O: Operation> Cell<O> {
    /// What it counts for against the limit on concurrent pairs.
    fn cost(&self) -> usize {
        (self.own.part_count() * self.form.part_count()).max(1)
    }
}

fn cost_of<O: Operation>(cells: &Blocks<Cell<O>>) -> usize {
    cells.iter().map(Cell::cost).sum()
}

/// One own request, and its way past the pieces that it had not seen.
#[derive(Debug)]
struct Row<O> {
    /// The request that an undo or redo reverts.
    reverts: Option<u32>,
    /// The total of the client's state when it made this request, and when it made the original.
    total: u64,
    original_total: u64,
    /// The request as the server applied it.
    effect: O,
    /// Where the effect entered the history.
    at: Mark,
    /// One for each of the last foreign pieces before that.
    cells: Blocks<Cell<O>>,
}

impl<O> Row<O> {
    /// The cell for the foreign piece `number`; `None` if the row does not span that piece.
    fn cell(&self, number: u64) -> Option<&Cell<O>> {
        // The last cell is for the piece just before `at`.
        let index = (number + self.cells.len() as u64).checked_sub(self.at.foreign)?;
        self.cells.get(usize::try_from(index).ok()?)
    }
}

/// What [`View::compute_row`] gives: the fields of a [`Row`] that come from the grid.
struct ComputedRow<O> {
    effect: O,
    at: Mark,
    cells: Blocks<Cell<O>>,
}

/// The grid of one subscription.
#[derive(Debug)]
pub(super) struct View<O> {
    user: Option<UserId>,
    /// While nobody is joined: the revision since which pieces of the own user came from elsewhere.
    away_since: Option<u64>,
    /// How far the client is known to have got in the history.
    acknowledged: Mark,
    rows: VecDeque<Row<O>>,
    /// The index of the request in `rows[0]`.
    first_row: u32,
    stacks: UndoStacks,
    /// The cost of all rows' cells.
    pairs: usize,
    /// The cells that the rows have memory for, but do not hold.
    spare_cells: usize,
    /// The data of an uploaded log, which is in no piece.
    uploaded_bytes: usize,
    /// Requests whose original has a lower total are forgotten, though the client may still undo them.
    forgotten_below: u64,
}

impl<O: Operation> View<O> {
    pub fn new(revision: u64) -> Self {
        Self {
            user: None,
            away_since: Some(revision),
            acknowledged: Mark { foreign: 0, revision },
            rows: VecDeque::new(),
            first_row: 0,
            stacks: UndoStacks::default(),
            pairs: 0,
            spare_cells: 0,
            uploaded_bytes: 0,
            forgotten_below: 0,
        }
    }

    pub fn user(&self) -> Option<UserId> {
        self.user
    }

    pub fn join(&mut self, user: UserId, history: &History<O>) {
        // Once as the view was, to skip what no undo can reach; and once for the user's own pieces.
        self.catch_up(history);
        self.user = Some(user);
        self.catch_up(history);
        self.away_since = None;
    }

    pub fn leave(&mut self, history: &History<O>) {
        self.away_since = Some(history.end());
    }

    /// A view without a joined user acknowledges everything. Pieces that it was sent under its own
    /// user's id become own requests, because the client can undo them.
    fn catch_up(&mut self, history: &History<O>) {
        let Some(away_since) = self.away_since else { return };
        let Some(user) = self.user else {
            let reach = history.end().saturating_sub(UNDO_REACH);
            self.acknowledged.revision = self.acknowledged.revision.max(reach);
            return;
        };
        for (revision, piece) in history.since(self.acknowledged.revision) {
            self.acknowledged.revision = revision + 1;
            if piece.user != user {
                self.acknowledged.foreign += 1;
            } else if revision >= away_since {
                // For the undo stacks, any action but an undo or a redo is a do.
                self.push(&Action::NoOp, None, self.row_without_cells(piece.operation.clone()));
            }
        }
        self.trim();
    }

    /// Adds a request of an uploaded log, which had nothing concurrent.
    pub fn load(&mut self, action: &Action<O>) -> Result<(), RequestError> {
        let reverts = action.direction().and_then(|way| self.stacks.targets(way).next());
        let effect = self.starting_operation(action, reverts)?;
        self.uploaded_bytes += effect.data_bytes();
        self.push(action, reverts, self.row_without_cells(effect));
        Ok(())
    }

    fn row_without_cells(&self, effect: O) -> ComputedRow<O> {
        ComputedRow { effect, at: self.acknowledged, cells: Blocks::new() }
    }

    /// Moves the mark past the foreign pieces that `diff` counts, which must be the very next ones.
    pub fn acknowledge(
        &mut self,
        diff: &StateVector,
        history: &History<O>,
    ) -> Result<(), RequestError> {
        let mut mark = self.acknowledged;
        let mut seen = StateVector::new();
        let target = mark.foreign + diff.total();
        for (revision, piece) in history.since(mark.revision) {
            if Some(piece.user) != self.user {
                if mark.foreign == target {
                    break;
                }
                mark.foreign += 1;
                seen.add(piece.user, 1);
            }
            mark.revision = revision + 1;
        }
        if seen != *diff {
            return Err(RequestError::NotReady);
        }
        self.acknowledged = mark;
        self.trim();
        Ok(())
    }

    /// Moves the mark to `seen`, and past the own pieces that follow there.
    pub fn acknowledge_up_to(&mut self, seen: u64, history: &History<O>) {
        for (revision, piece) in history.since(self.acknowledged.revision) {
            if Some(piece.user) != self.user {
                if revision >= seen {
                    break;
                }
                self.acknowledged.foreign += 1;
            }
            self.acknowledged.revision = revision + 1;
        }
        self.trim();
    }

    pub fn lag(&self, history: &History<O>) -> u64 {
        // Own pieces count too. They lie behind the mark only while a foreign one is unseen.
        if self.away_since.is_some() { 0 } else { history.end() - self.acknowledged.revision }
    }

    /// The revision of the oldest piece that a request of this view may still meet.
    pub fn oldest_needed(&mut self, history: &History<O>) -> u64 {
        self.catch_up(history);
        self.rows.front().map_or(u64::MAX, |row| row.at.revision).min(self.acknowledged.revision)
    }

    /// Gives up the undoing of requests that entered the history before `floor`.
    pub fn forget_before(&mut self, floor: u64, history: &History<O>) {
        self.catch_up(history);
        if self.user.is_none() {
            self.acknowledged.revision = self.acknowledged.revision.max(floor);
            return;
        }
        // This moves the mark past the latest own pieces, and cannot fail.
        _ = self.acknowledge(&StateVector::new(), history);
        let seen = self.acknowledged.foreign;
        let is_old = |row: &mut Row<O>| row.at.revision < floor && row.at.foreign <= seen;
        while let Some(row) = self.rows.pop_front_if(is_old) {
            self.forgotten_below = row.total + 1;
            self.release(&row);
        }
        self.stacks.remove_before(self.first_row);
    }

    pub fn bytes(&self) -> usize {
        let rows = self.rows.capacity() * size_of::<Row<O>>();
        rows + (self.pairs + self.spare_cells) * size_of::<Cell<O>>() + self.uploaded_bytes
    }

    pub fn revert_bytes(&self, direction: Direction, count: u32) -> usize {
        let mut bytes = 0;
        for index in self.reachable(direction).take(count as usize) {
            bytes += self.row(index).map_or(0, |row| row.effect.data_bytes());
        }
        bytes
    }

    /// The requests that undos, or redos, in a row can revert.
    pub fn reachable(&self, direction: Direction) -> impl Iterator<Item = u32> {
        self.stacks.targets(direction).zip(self.total()..).map_while(|(index, total)| {
            let original = self.row(index).ok()?.original_total;
            (total - original < UNDO_REACH && original >= self.forgotten_below).then_some(index)
        })
    }

    /// Moves an uncounted operation past the pieces that the client had not seen. It adds no row.
    pub fn translate(&self, operation: &O, history: &History<O>) -> Result<O, RequestError> {
        let user = self.user.ok_or(RequestError::Unreachable)?;
        let mut moved = operation.clone();
        for (number, piece) in self.foreign(self.acknowledged, history) {
            let form = self.form(number, piece, self.end())?;
            moved = transform(&moved, user, &form, piece.user);
        }
        Ok(moved)
    }

    /// Computes the row of a counted request, applies its effect to `buffer`, and keeps the row.
    pub fn execute<B: Buffer<Operation = O> + ?Sized>(
        &mut self,
        action: &Action<O>,
        buffer: &mut B,
        history: &History<O>,
        limits: SequencerLimits,
    ) -> Result<O, RequestError> {
        let user = self.user.ok_or(RequestError::Unreachable)?;
        let reverts = match action.direction() {
            Some(way) => Some(self.reachable(way).next().ok_or(way.nothing_left())?),
            None => None,
        };
        let operation = self.starting_operation(action, reverts)?;
        let room = limits.concurrent_pairs.saturating_sub(self.pairs);
        let mut row = self.compute_row(operation.clone(), reverts, history, room)?;
        if self.end() == u32::MAX {
            return Err(TOO_CONCURRENT);
        }
        if operation.is_reversible() {
            buffer.apply(&row.effect, user)?;
        } else {
            let Reversible { original, applied } =
                buffer.apply_transformed(&operation, &row.effect, user)?;
            // The row must be reversible too. This takes the same steps, so it cannot fail.
            if let Ok(again) = self.compute_row(original, None, history, usize::MAX) {
                row.cells = again.cells;
            }
            row.effect = applied;
        }
        let effect = row.effect.clone();
        self.push(action, reverts, row);
        Ok(effect)
    }

    /// The operation of a do, or the inverse of the effect that an undo or redo reverts.
    fn starting_operation(
        &self,
        action: &Action<O>,
        reverts: Option<u32>,
    ) -> Result<O, RequestError> {
        match (action, reverts) {
            (Action::Do(operation), _) => Ok(operation.clone()),
            (_, Some(index)) => self.row(index)?.effect.inverse().ok_or(RequestError::Irreversible),
            (_, None) => Err(RequestError::NothingToUndo),
        }
    }

    /// Computes the next row. A do starts at the acknowledged place; the reverse of an effect starts
    /// where that effect entered the history. It gives up once the row costs more than `room`.
    fn compute_row(
        &self,
        mut operation: O,
        reverts: Option<u32>,
        history: &History<O>,
        mut room: usize,
    ) -> Result<ComputedRow<O>, RequestError> {
        let user = self.user.ok_or(RequestError::Unreachable)?;
        let start = match reverts {
            Some(index) => self.row(index)?.at,
            None => self.acknowledged,
        };
        // Pieces before `start` do not move the operation. But if the client has not seen them, its
        // next requests need their forms.
        let first = start.min(self.acknowledged);
        let mut cells = Blocks::new();
        for (number, piece) in self.foreign(first, history) {
            let above = self.form(number, piece, self.end())?;
            let cell = if let Some(index) = reverts
                && number < start.foreign
            {
                let own =
                    self.own_at(index, number)?.inverse().ok_or(RequestError::Irreversible)?;
                let form = if self.cancels(index, number) {
                    self.form(number, piece, index)?
                } else {
                    transform(&above, piece.user, &own, user)
                };
                Cell { own, form }
            } else {
                let own = operation;
                operation = transform(&own, user, &above, piece.user);
                let form = transform(&above, piece.user, &own, user);
                Cell { own, form }
            };
            room = room.checked_sub(cell.cost()).ok_or(TOO_CONCURRENT)?;
            cells.push(cell);
        }
        let at = Mark { foreign: first.foreign + cells.len() as u64, revision: history.end() };
        Ok(ComputedRow { effect: operation, at, cells })
    }

    /// Whether, as the piece `number` sees it, a request that reverts `index` cancels out with it.
    ///
    /// A do, its undo, the redo and so on form a chain. The piece skips them in pairs, from the
    /// first one whose effect came after it. So the new request closes a pair if an odd number of
    /// the chain up to `index` came after the piece.
    fn cancels(&self, index: u32, number: u64) -> bool {
        let chain = std::iter::successors(self.row(index).ok(), |row| self.row(row.reverts?).ok());
        chain.take_while(|row| number < row.at.foreign).count() % 2 == 1
    }

    /// The piece `number`, moved past the own requests below `count`.
    fn form(&self, number: u64, piece: &Piece<O>, mut count: u32) -> Result<O, RequestError> {
        // Goes up the column to a form that is known, and notes the rows that have no cell for it.
        let mut unmet = Vec::new();
        let known = loop {
            let last = count.wrapping_sub(1);
            let Some(row) = self.row(last).ok().filter(|row| number < row.at.foreign) else {
                break &piece.operation;
            };
            if let Some(cell) = row.cell(number) {
                break &cell.form;
            }
            // The client had seen the piece by this row, so an undo or redo is asking. Between that
            // and what it reverts lie only pairs, and each pair ends in a row that reverts.
            let reverted = row.reverts.ok_or(RequestError::Unreachable)?;
            if self.cancels(reverted, number) {
                count = reverted;
            } else {
                unmet.push(last);
                count = last;
            }
        };
        let mut form = known.clone();
        for index in unmet.into_iter().rev() {
            let user = self.user.ok_or(RequestError::Unreachable)?;
            form = transform(&form, piece.user, &self.own_at(index, number)?, user);
        }
        Ok(form)
    }

    /// The own request `index` as it meets the piece `number`, which is older than its effect.
    fn own_at(&self, mut index: u32, number: u64) -> Result<O, RequestError> {
        let mut reversed = false;
        loop {
            let row = self.row(index)?;
            match row.cell(number) {
                Some(cell) if reversed => {
                    return cell.own.inverse().ok_or(RequestError::Irreversible);
                }
                Some(cell) => return Ok(cell.own.clone()),
                None => {
                    index = row.reverts.ok_or(RequestError::Unreachable)?;
                    reversed = !reversed;
                }
            }
        }
    }

    /// The foreign pieces from `from` on, each with its number.
    fn foreign<'a>(
        &self,
        from: Mark,
        history: &'a History<O>,
    ) -> impl Iterator<Item = (u64, &'a Piece<O>)> {
        let pieces = history.since(from.revision).map(|(_, piece)| piece);
        (from.foreign..).zip(pieces.filter(|piece| Some(piece.user) != self.user))
    }

    #[inline]
    fn row(&self, index: u32) -> Result<&Row<O>, RequestError> {
        self.rows.get(index.wrapping_sub(self.first_row) as usize).ok_or(RequestError::Unreachable)
    }

    /// The index of the next own request.
    fn end(&self) -> u32 {
        self.first_row + self.rows.len() as u32
    }

    /// The total of the client's state at its next request.
    fn total(&self) -> u64 {
        u64::from(self.end()) + self.acknowledged.foreign
    }

    fn push(&mut self, action: &Action<O>, reverts: Option<u32>, row: ComputedRow<O>) {
        let ComputedRow { effect, at, cells } = row;
        let total = self.total();
        let reverted = reverts.and_then(|index| self.row(index).ok());
        let original_total = reverted.map_or(total, |row| row.original_total);
        self.stacks.push(self.end(), action.direction());
        self.pairs += cost_of(&cells);
        self.spare_cells += cells.spare();
        self.rows.push_back(Row { reverts, total, original_total, effect, at, cells });
    }

    /// Drops the rows that no undo can reach, and whose pieces the client has all seen.
    fn trim(&mut self) {
        let total = self.total();
        let seen = self.acknowledged.foreign;
        let obsolete = |row: &mut Row<O>| total - row.total >= UNDO_REACH && row.at.foreign <= seen;
        while let Some(row) = self.rows.pop_front_if(obsolete) {
            self.release(&row);
        }
        self.stacks.remove_before(self.first_row);
    }

    /// Accounts for a row that has been taken from the front.
    fn release(&mut self, row: &Row<O>) {
        self.pairs -= cost_of(&row.cells);
        self.spare_cells -= row.cells.spare();
        self.first_row += 1;
    }
}
