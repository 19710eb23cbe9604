//! The translation function for two parties: one client, and everybody else.
//!
//! Own requests and foreign pieces span a grid. Each own request keeps its row of it: how it met
//! each concurrent piece, and the *form* that the piece had afterwards. The rows must be kept, as
//! recomputing one needs all the rows before it.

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
    foreign: u64,
    revision: u64,
}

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

#[derive(Debug)]
struct Row<O> {
    /// The request that an undo or redo reverts.
    reverts: Option<u32>,
    /// The total of the client's state when it made this request, and when it made the original.
    total: u64,
    original_total: u64,
    effect: O,
    /// Where the effect entered the history.
    at: Mark,
    /// One for each of the last foreign pieces before that.
    cells: Blocks<Cell<O>>,
}

impl<O> Row<O> {
    fn cell(&self, piece: u64) -> Option<&Cell<O>> {
        self.cells.get(
            usize::try_from((piece + self.cells.len() as u64).checked_sub(self.at.foreign)?)
                .ok()?,
        )
    }
}

#[derive(Debug)]
pub(super) struct View<O> {
    user: Option<UserId>,
    /// While nobody is joined: the revision since which pieces of the own user came from elsewhere.
    away_since: Option<u64>,
    acknowledged: Mark,
    rows: VecDeque<Row<O>>,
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
            return self.acknowledged.revision = self.acknowledged.revision.max(reach);
        };
        for (revision, piece) in history.since(self.acknowledged.revision) {
            self.acknowledged.revision = revision + 1;
            if piece.user != user {
                self.acknowledged.foreign += 1;
            } else if revision >= away_since {
                self.push(
                    &Action::NoOp,
                    None,
                    piece.operation.clone(),
                    self.acknowledged,
                    Blocks::new(),
                );
            }
        }
        self.trim();
    }

    /// Adds a request of an uploaded log, which had nothing concurrent.
    pub fn load(&mut self, action: &Action<O>) -> Result<(), RequestError> {
        let reverts = action.direction().and_then(|way| self.stacks.targets(way).next());
        let effect = self.starting_operation(action, reverts)?;
        self.uploaded_bytes += effect.data_bytes();
        self.push(action, reverts, effect, self.acknowledged, Blocks::new());
        Ok(())
    }

    pub fn acknowledge(
        &mut self,
        diff: &StateVector,
        history: &History<O>,
    ) -> Result<(), RequestError> {
        let (mut mark, mut seen) = (self.acknowledged, StateVector::new());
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

    pub fn lag(&self, history: &History<O>) -> u64 {
        // Own pieces count too. They lie behind the mark only while a foreign one is unseen.
        if self.away_since.is_some() { 0 } else { history.end() - self.acknowledged.revision }
    }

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
            self.pairs -= cost_of(&row.cells);
            self.spare_cells -= row.cells.spare();
            self.first_row += 1;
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

    pub fn translate(&self, operation: &O, history: &History<O>) -> Result<O, RequestError> {
        let user = self.user.ok_or(RequestError::Unreachable)?;
        self.foreign(self.acknowledged, history).try_fold(
            operation.clone(),
            |moved, (number, piece)| {
                Ok(transform(&moved, user, &self.form(number, piece, self.end())?, piece.user))
            },
        )
    }

    pub fn execute<B: Buffer<Operation = O> + ?Sized>(
        &mut self,
        action: &Action<O>,
        buffer: &mut B,
        history: &History<O>,
        limits: SequencerLimits,
    ) -> Result<O, RequestError> {
        let user = self.user.ok_or(RequestError::Unreachable)?;
        let reverts =
            action.direction().map(|way| self.reachable(way).next().ok_or(way.nothing_left()));
        let reverts = reverts.transpose()?;
        let operation = self.starting_operation(action, reverts)?;
        let room = limits.concurrent_pairs.saturating_sub(self.pairs);
        let (mut effect, at, mut cells) = self.cross(operation.clone(), reverts, history, room)?;
        if self.end() == u32::MAX {
            return Err(TOO_CONCURRENT);
        }
        if operation.is_reversible() {
            buffer.apply(&effect, user)?;
        } else {
            let Reversible { original, applied } =
                buffer.apply_transformed(&operation, &effect, user)?;
            // The row must be reversible too. This takes the same steps, so it cannot fail.
            let again = self.cross(original, None, history, usize::MAX);
            cells = again.map_or(cells, |(.., cells)| cells);
            effect = applied;
        }
        self.push(action, reverts, effect.clone(), at, cells);
        Ok(effect)
    }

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
    fn cross(
        &self,
        mut operation: O,
        reverts: Option<u32>,
        history: &History<O>,
        mut room: usize,
    ) -> Result<(O, Mark, Blocks<Cell<O>>), RequestError> {
        let user = self.user.ok_or(RequestError::Unreachable)?;
        let start =
            reverts.map_or(Ok(self.acknowledged), |index| self.row(index).map(|row| row.at))?;
        let (first, mut cells) = (start.min(self.acknowledged), Blocks::new());
        for (number, piece) in self.foreign(first, history) {
            let form = self.form(number, piece, self.end())?;
            let cell = match reverts.filter(|_| number < start.foreign) {
                None => {
                    let moved = transform(&operation, user, &form, piece.user);
                    let own = std::mem::replace(&mut operation, moved);
                    Cell { form: transform(&form, piece.user, &own, user), own }
                }
                Some(index) => {
                    let own =
                        self.own_at(index, number)?.inverse().ok_or(RequestError::Irreversible)?;
                    match self.cancels(index, number) {
                        true => Cell { form: self.form(number, piece, index)?, own },
                        false => Cell { form: transform(&form, piece.user, &own, user), own },
                    }
                }
            };
            room = room.checked_sub(cell.cost()).ok_or(TOO_CONCURRENT)?;
            cells.push(cell);
        }
        let at = Mark { foreign: first.foreign + cells.len() as u64, revision: history.end() };
        Ok((operation, at, cells))
    }

    /// Whether, as the piece `number` sees it, a request that reverts `index` cancels out with it:
    /// so it does if the piece was sent before an even number of the requests in that chain.
    fn cancels(&self, index: u32, number: u64) -> bool {
        let chain = std::iter::successors(self.row(index).ok(), |row| self.row(row.reverts?).ok());
        chain.take_while(|row| number < row.at.foreign).count() % 2 == 1
    }

    /// The piece `number`, moved past the own requests below `count`.
    fn form(&self, number: u64, piece: &Piece<O>, mut count: u32) -> Result<O, RequestError> {
        let mut unmet = Vec::new();
        let known = loop {
            let last = count.wrapping_sub(1);
            let Some(row) = self.row(last).ok().filter(|row| number < row.at.foreign) else {
                break &piece.operation;
            };
            if let Some(cell) = row.cell(number) {
                break &cell.form;
            }
            count = row.reverts.ok_or(RequestError::Unreachable)?;
            if !self.cancels(count, number) {
                unmet.push(last);
                count = last;
            }
        };
        unmet.into_iter().rev().try_fold(known.clone(), |form, index| {
            let user = self.user.ok_or(RequestError::Unreachable)?;
            Ok(transform(&form, piece.user, &self.own_at(index, number)?, user))
        })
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
                    (index, reversed) = (row.reverts.ok_or(RequestError::Unreachable)?, !reversed)
                }
            }
        }
    }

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

    fn end(&self) -> u32 {
        self.first_row + self.rows.len() as u32
    }

    fn total(&self) -> u64 {
        u64::from(self.end()) + self.acknowledged.foreign
    }

    fn push(
        &mut self,
        action: &Action<O>,
        reverts: Option<u32>,
        effect: O,
        at: Mark,
        cells: Blocks<Cell<O>>,
    ) {
        let total = self.total();
        let reverted = reverts.and_then(|index| self.row(index).ok());
        let original_total = reverted.map_or(total, |row| row.original_total);
        self.stacks.push(self.end(), action.direction());
        self.pairs += cost_of(&cells);
        self.spare_cells += cells.spare();
        self.rows.push_back(Row { reverts, total, original_total, effect, at, cells });
    }

    fn trim(&mut self) {
        let (total, seen) = (self.total(), self.acknowledged.foreign);
        let obsolete = |row: &mut Row<O>| total - row.total >= UNDO_REACH && row.at.foreign <= seen;
        while let Some(row) = self.rows.pop_front_if(obsolete) {
            self.pairs -= cost_of(&row.cells);
            self.spare_cells -= row.cells.spare();
            self.first_row += 1;
        }
        self.stacks.remove_before(self.first_row);
    }
}
