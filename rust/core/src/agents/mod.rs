//! What is known about each agent between rounds.

mod aligned;
mod column;
mod packed;

pub use column::Column;
pub use packed::Packed;

use crate::fill::level::Weights;
use crate::simd::prefetch;

/// A column that the policy has no use for is empty.
#[derive(Clone, Default)]
pub struct Agents {
    /// Empty when the weights are equal.
    pub weights: Column,
    pub predictions: Column,
    pub totals: Column,
    /// What the water-filling, or the auction, starts from, over the agent's weight.
    pub base: Column,
    /// The utility gained beyond the set-aside part.
    pub won: Column,
    /// Guarded Greedy's own utilities. Its `base` and `won` are those of its shadow.
    pub guarded: Column,
}

/// The first columns never change.
const FIXED: usize = 2;

impl Agents {
    #[inline(always)]
    fn columns(&self) -> [&Column; 6] {
        [&self.weights, &self.predictions, &self.totals, &self.base, &self.won, &self.guarded]
    }

    #[inline(always)]
    pub fn columns_mut(&mut self) -> [&mut Column; 6] {
        let Agents { weights, predictions, totals, base, won, guarded } = self;
        [weights, predictions, totals, base, won, guarded]
    }

    /// The columns in use that rounds change.
    pub fn changing(&self) -> impl Iterator<Item = &Column> {
        self.columns().into_iter().skip(FIXED).filter(|column| !column.is_empty())
    }

    pub fn changing_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.columns_mut().into_iter().skip(FIXED).filter(|column| !column.is_empty())
    }

    /// Copies the columns that rounds change.
    pub fn copy_from(&mut self, other: &Agents) {
        for (to, from) in self.columns_mut().into_iter().zip(other.columns()).skip(FIXED) {
            let from = from.flat();
            to.grow(from.len(), 0.0);
            to.flat_mut()[..from.len()].copy_from_slice(from);
        }
    }

    /// Becomes a dense copy of `members` of `all`, on which a sparse round runs as a short dense one.
    #[inline(always)]
    pub fn gather(&mut self, all: &Agents, members: &[usize]) {
        for (part, whole) in self.columns_mut().into_iter().zip(all.columns()) {
            part.gather(whole.flat(), members);
        }
    }

    #[inline(always)]
    pub fn scatter(&self, all: &mut Agents, members: &[usize]) {
        for (part, whole) in self.columns().into_iter().zip(all.columns_mut()).skip(FIXED) {
            let whole = whole.flat_mut();
            part.flat().iter().zip(members).for_each(|(&x, &i)| whole[i] = x);
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, agent: usize) {
        for column in self.columns() {
            if !column.is_empty() {
                prefetch(column.flat().as_ptr().wrapping_add(agent));
            }
        }
    }
}

/// The first `blocks` blocks of a column of weights.
#[inline(always)]
pub fn weights_of(column: &Column, lightest: f64, blocks: usize) -> Weights<'_> {
    Weights { blocks: (!column.is_empty()).then(|| column.blocks(blocks)), lightest }
}
