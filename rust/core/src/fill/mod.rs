//! One round of water-filling on a row of values.
//!
//! Every base here is already divided by its agent's weight, so an agent's ratio is `base / value`
//! and its share is `weight * max(0, level - ratio)`.
//!
//! Few agents win, and the level of any subset bounds the true one from above. So the work is to
//! find a short list that holds every winner. With a guess at the level, a multiply and a compare
//! do it, and a guess that was too low costs one more screen. Without one, the whole row is
//! divided, and its smallest ratios give the bound. Every path takes O(N).

mod bitmask;
mod candidates;
mod guess;
pub mod level;
mod parallel;
mod ratios;
mod single_step;
mod split;

use crate::fill::level::{Level, Weights, filter};
use crate::first_read::{Plain, Reader};
use crate::rows::{Element, Row};
use crate::simd::{Block, LANES, Simd, Vector, apart};
use candidates::Candidates;
use ratios::Ratios;
use split::Winners;

pub use bitmask::Marks;
pub use guess::Guess;
pub use parallel::worker_count;
pub use ratios::{SHRINK, ratio};
pub use single_step::water_fill;
pub use split::{Split, crowds};

/// Rows up to this long are solved whole, with no list.
const SHORT_ROW: usize = 32;
/// Longer rows are screened. On shorter ones, the branches of a screen cost more than dividing.
pub const LONG_ROW: usize = 256;
/// Listing pays while fewer than one agent in this many survives.
pub const CROWD: usize = 3;
/// A screen this far above a level, relatively, has missed nobody to rounding.
const MARGIN: f64 = 1.0 + 8.0 * f64::EPSILON;

/// What a first pass over the row has found.
#[derive(Clone, Copy)]
pub struct Survey {
    /// The smallest ratio that it saw.
    lowest: f64,
    /// The level under which it listed the agents, or `None` if it divided the whole row.
    guess: Option<f64>,
}

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Filler {
    ratios: Ratios,
    list: Candidates,
    /// One for each further thread.
    more_lists: Vec<Candidates>,
    /// The last survey was made by several threads, and `list` has only the ratios of the others.
    pooled: bool,
}

/// Whether `base / level` can be trusted not to leave the range of `f64` early.
#[inline(always)]
pub fn screenable(level: &f64) -> bool {
    (1e-290..1e290).contains(level)
}

impl Filler {
    /// The pass that reads each block of the row exactly once through `reader`.
    #[inline(always)]
    pub fn survey<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        guess: Option<f64>,
        reader: &mut impl Reader<S>,
    ) -> Survey {
        if row.len() <= LONG_ROW {
            return Survey { lowest: self.ratios.divide(simd, (row, base), reader), guess: None };
        }
        let guess = guess.filter(screenable);
        let room = row.len() / CROWD;
        self.pooled = false;
        let lowest = match guess {
            Some(level) => apart!(simd, self.list.screen(simd, (row, base), (level, room), reader)),
            None => apart!(simd, self.ratios.divide_in_groups(simd, (row, base), reader)),
        };
        Survey { lowest, guess }
    }

    /// Finds the level, or `None` when nobody values the item.
    #[inline(always)]
    pub fn settle<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        weights: Weights,
        budget: f64,
        survey: Survey,
    ) -> Option<Split> {
        Some(self.split(simd, (row, base), weights, budget, survey)).filter(|split| split.count > 0)
    }

    /// [`Self::settle`] with no branch on whether anyone values the item.
    #[inline(always)]
    pub fn split<S: Simd, E: Element>(
        &mut self,
        simd: S,
        (row, base): (Row<E>, &[Block]),
        weights: Weights,
        budget: f64,
        survey: Survey,
    ) -> Split {
        if row.len() > LONG_ROW {
            return apart!(simd, self.settle_long(simd, row, base, weights, budget, survey));
        }
        self.settle_divided(simd, row, base, weights, budget, survey.lowest)
    }

    /// The ratios of a row, for a caller that divides inside a pass of its own.
    #[inline(always)]
    pub fn ratios(&mut self, blocks: usize) -> &mut [Block] {
        self.ratios.all.room(blocks)
    }

    /// [`Self::split`] once [`Self::ratios`] are written. `lowest` has the smallest in each lane.
    #[inline(always)]
    pub fn split_ratios<S: Simd>(
        &mut self,
        simd: S,
        (row, base): (Row<f64>, &[Block]),
        weights: Weights,
        budget: f64,
        lowest: S::Vector,
    ) -> Split {
        if row.len() > LONG_ROW {
            self.ratios.group(simd, row.blocks());
        }
        self.split(
            simd,
            (row, base),
            weights,
            budget,
            Survey { lowest: lowest.smallest(), guess: None },
        )
    }

    #[inline(always)]
    fn settle_long<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        weights: Weights,
        budget: f64,
        mut survey: Survey,
    ) -> Split {
        let mut retry = true;
        while let Some(guess) = survey.guess {
            let mut bound = None;
            if survey.lowest < f64::INFINITY {
                let start = weights.ceiling(survey.lowest, budget);
                let found = self.list.level(simd, weights, start, budget);
                if found.0.height() * MARGIN <= guess {
                    return Split::new(found, Winners::Listed, row.len());
                }
                bound = std::mem::take(&mut retry).then_some(found.0.height() * MARGIN * MARGIN);
            }
            survey = self.survey(simd, row, base, bound, &mut Plain);
        }
        self.settle_divided(simd, row, base, weights, budget, survey.lowest)
    }

    #[inline(always)]
    fn settle_divided<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        weights: Weights,
        budget: f64,
        lowest: f64,
    ) -> Split {
        let (len, blocks) = (row.len(), row.blocks());
        if (1..=SHORT_ROW).contains(&len) {
            // Among very few agents, empty rounds are common and hard to predict. They take the
            // same path as a lone winner: under an infinite anchor, every depth is zero.
            let (start, count) =
                (weights.ceiling(lowest, budget), len > 2 * LANES || row.any(simd));
            let marks = self.ratios.marks(simd, blocks, start);
            if marks.count_ones() == count.into() {
                let place = marks.trailing_zeros() as usize % 64;
                let level = Level { rise: budget / weights.get(place), ..start };
                return Split::new((level, count.into()), Winners::OneOfFew(place), len);
            }
        }
        let overflowed = lowest == f64::INFINITY;
        if overflowed && !(row.any(simd) && self.ratios.divide_shrunk(row, base.as_flattened())) {
            let winners = if len <= SHORT_ROW { Winners::Anywhere } else { Winners::Nobody };
            return Split::new((Level { anchor: lowest, rise: budget }, 0), winners, len);
        }
        let mut start = weights.ceiling(if overflowed { 0.0 } else { lowest }, budget);
        let (long, mut crowded) = (len > LONG_ROW, len <= SHORT_ROW || overflowed);
        if long && !crowded {
            (start, crowded) = self.ratios.bound(simd, blocks, start);
        }
        if !crowded {
            let (room, mut count) = (len / CROWD, 1);
            let mut alone = if long { None } else { self.ratios.alone(simd, blocks, start) };
            if alone.is_none() {
                self.list.reserve(room);
                count =
                    self.ratios.under(simd, (blocks, long), start, (&mut self.list.places, room));
                alone = (count == 1).then(|| self.list.places[0] as usize);
            }
            if let Some(place) = alone {
                let rise =
                    if weights.blocks.is_some() { budget / weights.get(place) } else { budget };
                return Split::new((Level { rise, ..start }, 1), Winners::One(place), len);
            }
            if count <= room {
                self.list.fetch(count, row, self.ratios.all.flat());
                let found = self.list.level(simd, weights, start, budget);
                return Split::new(found, Winners::Listed, len);
            }
        }
        let found = filter(simd, self.ratios.all.blocks(blocks), weights, start, budget);
        let split = Split::new(found, Winners::Anywhere, len);
        if overflowed { Split { height: f64::INFINITY, ..split } } else { split }
    }

    /// The first agent with the smallest ratio, after a survey without a guess.
    #[inline(always)]
    pub fn first_lowest<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        base: &[Block],
        survey: Survey,
    ) -> Option<usize> {
        let overflowed = survey.lowest == f64::INFINITY;
        if overflowed && !(row.any(simd) && self.ratios.divide_shrunk(row, base.as_flattened())) {
            return None;
        }
        self.ratios.find(simd, row.blocks(), if overflowed { 0.0 } else { survey.lowest })
    }
}
