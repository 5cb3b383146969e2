//! A borrowed list of what the agents can take from the rounds.
//!
//! Serving a part `x` of an entry, from 0 to 1, takes `size * x` of its round's budget and adds
//! `gain * x` to its agent's utility.

use std::ops::Range;

/// Smaller gains and sizes are raised to this, and smaller weights to its square root. Both are
/// far below what a gap can show, and no product in the solvers then leaves the normal floats.
pub(super) const TINY: f64 = 1e-100;

/// Entries sorted by round. A size is at most about 1, and so is the sum of an agent's gains.
#[derive(Clone, Copy)]
pub struct Entries<'a> {
    /// Where each round's entries start, and where the last one's end.
    pub starts: &'a [i64],
    pub agents: &'a [i64],
    pub gains: &'a [f64],
    pub sizes: &'a [f64],
    pub budgets: &'a [f64],
}

impl Entries<'_> {
    /// Whether the arrays fit each other, and a market of this many agents.
    pub fn fit(&self, agents: usize) -> bool {
        let count = self.agents.len();
        self.starts.len() == self.budgets.len() + 1
            && self.starts.is_sorted()
            && (self.starts[0], self.starts[self.budgets.len()]) == (0, count as i64)
            && (self.gains.len(), self.sizes.len()) == (count, count)
            && self.agents.iter().all(|&agent| (agent as usize) < agents)
            && u32::try_from(count + agents + self.budgets.len()).is_ok()
    }

    pub fn round(&self, t: usize) -> Range<usize> {
        self.starts[t] as usize..self.starts[t + 1] as usize
    }
}
