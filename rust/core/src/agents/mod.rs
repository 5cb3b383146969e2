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
    pub quotas: Column,
    pub limits: Column,
    pub totals: Column,
    /// What the water-filling, or the auction, starts from, over the agent's weight.
    pub base: Column,
    /// The utility gained beyond the set-aside part.
    pub won: Column,
    /// Guarded Greedy's own utilities. Its `base` and `won` are those of its shadow.
    pub guarded: Column,
    /// The amounts really given. Once it is in use, the utilities no longer follow from `won`. It
    /// stays out of use while FairShare's `base` is the same sum.
    pub received: Column,
    /// What `received` was worth. It is out of use while every unit has been worth 1.
    pub utility: Column,
    /// The sum of the demands; while `utility` is out of use, only what exceeds `totals`.
    pub asked: Column,
    /// What fixed slices by weight would have been worth. It is in use with `asked`.
    pub fair: Column,
    /// Under whole units, the remainder that is carried over.
    pub owed: Column,
    /// The number of rounds by which `base` has decayed.
    pub stamp: Column,
}

/// The first columns never change.
const FIXED: usize = 4;
/// The names of the others, under which they are stored.
const NAMES: [&str; 10] =
    ["totals", "base", "won", "guarded", "received", "utility", "asked", "fair", "owed", "stamp"];
const COLUMNS: usize = FIXED + NAMES.len();

/// Every column, in the order of [`NAMES`].
macro_rules! all_columns {
    ($agents:expr) => {{
        let Agents {
            weights,
            predictions,
            quotas,
            limits,
            totals,
            base,
            won,
            guarded,
            received,
            utility,
            asked,
            fair,
            owed,
            stamp,
        } = $agents;
        [
            weights,
            predictions,
            quotas,
            limits,
            totals,
            base,
            won,
            guarded,
            received,
            utility,
            asked,
            fair,
            owed,
            stamp,
        ]
    }};
}

impl Agents {
    #[inline(always)]
    pub fn columns(&self) -> [&Column; COLUMNS] {
        all_columns!(self)
    }

    #[inline(always)]
    pub fn columns_mut(&mut self) -> [&mut Column; COLUMNS] {
        all_columns!(self)
    }

    /// The columns in use that rounds change, by name.
    pub fn changing(&self) -> impl Iterator<Item = (&'static str, &Column)> {
        let named = NAMES.into_iter().zip(self.columns().into_iter().skip(FIXED));
        named.filter(|(_, column)| !column.is_empty())
    }

    /// Replaces a new engine's changing columns, and says whether `stored` can be those.
    pub fn restore(&mut self, len: usize, stored: &[(&str, &[f64])]) -> bool {
        let find = |name| stored.iter().find(|each| each.0 == name).map(|each| each.1);
        let accounts = find("fair").is_some();
        let same = self.won.is_empty() && !self.base.is_empty() && find("utility").is_none();
        for (name, column) in NAMES.into_iter().zip(self.columns_mut().into_iter().skip(FIXED)) {
            let expected = match name {
                "asked" | "fair" => accounts,
                "received" => accounts && (!same || find(name).is_some()),
                "utility" => accounts && find(name).is_some(),
                "stamp" => find("base").is_some() && find(name).is_some(),
                _ => !column.is_empty(),
            };
            let least = if matches!(name, "won" | "owed") { f64::MIN } else { 0.0 };
            let numbers = find(name).unwrap_or_default();
            if numbers.len() != len * usize::from(expected) || !numbers.iter().all(|&x| x >= least)
            {
                return false;
            }
            *column = Column::from_slice(numbers, 0.0);
        }
        stored.len() == self.changing().count()
    }

    /// Copies the columns that rounds change.
    pub fn copy_from(&mut self, other: &Agents) {
        for (to, from) in self.columns_mut().into_iter().zip(other.columns()).skip(FIXED) {
            if !from.is_empty() {
                let len = from.flat().len();
                to.grow(len, 0.0);
                to.flat_mut()[..len].copy_from_slice(from.flat());
            }
        }
    }

    /// Becomes a dense copy of `members` of `all`, on which a sparse round runs as a short dense one.
    pub fn gather(&mut self, all: &Agents, members: &[usize]) {
        for (part, whole) in self.columns_mut().into_iter().zip(all.columns()) {
            part.gather(whole.flat(), members);
        }
    }

    #[inline(never)]
    pub fn scatter(&self, all: &mut Agents, members: &[usize]) {
        for (part, whole) in self.columns().into_iter().zip(all.columns_mut()).skip(FIXED) {
            let whole = whole.flat_mut();
            part.flat().iter().zip(members).for_each(|(&x, &i)| whole[i] = x);
        }
    }

    /// [`Self::gather`], which also asks for the agents `ahead`.
    #[inline(never)]
    pub fn gather_ahead(&mut self, all: &Agents, members: &[usize], ahead: &[usize]) {
        for column in all.columns().into_iter().filter(|column| !column.is_empty()) {
            ahead.iter().for_each(|&agent| prefetch(column.flat().as_ptr().wrapping_add(agent)));
        }
        self.gather(all, members);
    }
}

/// The first `blocks` blocks of a column of weights.
#[inline(always)]
pub fn weights_of(column: &Column, lightest: f64, blocks: usize) -> Weights<'_> {
    Weights { blocks: (!column.is_empty()).then(|| column.blocks(blocks)), lightest }
}
