//! Handing each round its agents. A sparse round gets a dense copy of its own few.

use std::ops::Range;

use super::Agents;
use super::packed::Packed;
use crate::rows::Rows;

/// How many stored entries ahead of a sparse round its agents are asked for.
const LOOKAHEAD: usize = 96;

#[derive(Default)]
pub struct Roster {
    pub all: Agents,
    /// The places of the current sparse round's agents.
    pub members: Vec<usize>,
    /// Those of later rounds, which are being fetched.
    ahead: Vec<usize>,
    present: Agents,
    /// While a long sparse run is under way, this replaces `all`.
    packed: Option<Packed>,
}

impl Roster {
    pub fn new(all: Agents) -> Self {
        Roster { all, ..Roster::default() }
    }

    /// Call before the first round of a sparse run over `len` agents.
    pub fn begin(&mut self, len: usize, entries: usize) {
        self.present.become_like(&self.all);
        if Packed::pays(&self.all, len, entries) {
            self.packed = Some(Packed::new(&mut self.all, len));
        }
    }

    /// Call after its last.
    pub fn end(&mut self, len: usize) {
        if let Some(packed) = self.packed.take() {
            packed.unpack(&mut self.all, len);
        }
    }

    /// Lends out all `len` agents between two rounds, even during a sparse run.
    pub fn with_all<T>(&mut self, len: usize, change: impl FnOnce(&mut Agents) -> T) -> T {
        let Some(packed) = &mut self.packed else { return change(&mut self.all) };
        packed.unpack(&mut self.all, len);
        let result = change(&mut self.all);
        packed.pack(&mut self.all, len);
        result
    }

    /// The `members`, whose entries are those in `span`.
    #[inline(always)]
    pub fn gather(&mut self, rows: &Rows, span: Range<usize>) -> &mut Agents {
        let Roster { all, members, ahead, present, packed } = self;
        rows.peek(span.start + LOOKAHEAD..span.end + LOOKAHEAD, ahead);
        match packed {
            Some(packed) => packed.gather(present, members, &ahead[..ahead.len() / 2]),
            None => present.gather(all, members, ahead),
        }
        present
    }

    /// Keeps what the round has changed about them.
    #[inline(always)]
    pub fn scatter(&mut self) {
        let Roster { all, members, ahead, present, packed } = self;
        match packed {
            Some(packed) => packed.scatter(present, members, &ahead[ahead.len() / 2..]),
            None => present.scatter(all, members),
        }
    }
}
