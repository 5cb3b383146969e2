//! What engines held before a run, so that the run can be taken back.

use crate::agents::{Agents, Roster};
use crate::fault::Fault;
use crate::policy::Memory;
use crate::rows::Rows;
use crate::simd::{Block, LANES};
use crate::state::State;

/// A stack. The many small engines of a tree share one, which they fill from front to back.
#[derive(Default)]
pub struct Journal {
    entries: Vec<Entry>,
    blocks: Vec<Block>,
    numbers: Vec<f64>,
    places: Vec<usize>,
    members: Vec<usize>,
}

struct Entry {
    memory: Memory,
    rounds: u64,
    kept: Kept,
}

/// How the columns that rounds change were kept.
enum Kept {
    /// One after another, in `blocks`.
    Dense,
    /// In `numbers`, for the agents in `places` from this one on.
    Sparse(usize),
    Whole(Box<Agents>),
}

impl Journal {
    #[inline]
    pub fn clear(&mut self) {
        self.entries.clear();
        self.blocks.clear();
        self.numbers.clear();
        self.places.clear();
    }

    /// Keeps what `rows` will change, which costs O(entries) if they are sparse. `whole` says that
    /// they add columns, or change agents that have no entry.
    #[inline]
    pub fn push(&mut self, state: &State, rows: &Rows, whole: bool) -> Result<(), Fault> {
        let (agents, first) = (state.agents(), self.places.len());
        let kept = if whole {
            Kept::Whole(Box::new(agents.clone()))
        } else if rows.pattern.is_some() {
            for t in 0..rows.rounds {
                rows.span(t, &mut self.members).inspect_err(|_| self.places.truncate(first))?;
                self.places.extend(&self.members);
            }
            for column in agents.changing() {
                self.numbers.extend(self.places[first..].iter().map(|&i| column.flat()[i]));
            }
            Kept::Sparse(first)
        } else {
            let count = state.settings.len.div_ceil(LANES);
            agents.changing().for_each(|column| self.blocks.extend(column.blocks(count)));
            Kept::Dense
        };
        self.entries.push(Entry { memory: state.memory, rounds: state.rounds, kept });
        Ok(())
    }

    /// Restores the `state` that was pushed last, if any was.
    pub fn pop(&mut self, state: &mut State) {
        let Some(Entry { memory, rounds, kept }) = self.entries.pop() else { return };
        let mut agents = std::mem::take(&mut state.roster.all);
        match kept {
            Kept::Whole(whole) => agents = *whole,
            Kept::Dense => {
                let count = state.settings.len.div_ceil(LANES);
                for column in agents.changing_mut().rev() {
                    let kept = self.blocks.split_off(self.blocks.len() - count);
                    column.blocks_mut(count).copy_from_slice(&kept);
                }
            }
            Kept::Sparse(first) => {
                let places = self.places.split_off(first);
                for column in agents.changing_mut().rev() {
                    let kept = self.numbers.split_off(self.numbers.len() - places.len());
                    places.iter().zip(kept).for_each(|(&i, x)| column.flat_mut()[i] = x);
                }
            }
        }
        (state.memory, state.rounds, state.roster) = (memory, rounds, Roster::new(agents));
        // The padding of the scratch columns may hold the faulty numbers.
        (state.scratch, state.capped) = Default::default();
    }
}
