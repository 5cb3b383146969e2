//! What every policy uses to share a round between its bounds.
//!
//! A policy first decides the amounts, and then learns from them. When the amounts are given, as in
//! replaying a record, it only learns.

use super::Arrival;
use super::bounds::{Blocks, Bounds, Lanes, block_of};
use super::newton::{self, Probe};
use super::ramps::{FARTHEST, Ramps, price};
use crate::agents::Column;
use crate::policy::{Drift, Memory};
use crate::simd::{Block, Simd, Vector, apart};

#[derive(Default)]
pub struct Room([Column; 4]);

/// The ramps that a policy sets, a block at a time.
pub struct Draft<'a> {
    pub ratios: &'a mut [Block],
    pub rates: &'a mut [Block],
    pub floors: &'a mut [Block],
    pub caps: &'a mut [Block],
}

impl Room {
    #[inline(always)]
    pub fn draft(&mut self, blocks: usize) -> Draft<'_> {
        let [ratios, rates, floors, caps] = &mut self.0;
        let (ratios, rates) = (ratios.room(blocks), rates.room(blocks));
        Draft { ratios, rates, floors: floors.room(blocks), caps: caps.room(blocks) }
    }
}

pub struct Sharing<'a, S> {
    pub simd: S,
    pub arrival: Arrival<'a>,
    pub bounds: Bounds<'a>,
    /// They include this round.
    pub totals: &'a Column,
    pub memory: &'a mut Memory,
    pub draft: Draft<'a>,
    pub amounts: &'a mut [Block],
    /// One over the number of agents, those absent from a sparse round included.
    pub unit: f64,
}

impl<S: Simd> Sharing<'_, S> {
    #[inline(always)]
    pub fn blocks(&self) -> std::ops::Range<usize> {
        0..self.amounts.len()
    }

    #[inline(always)]
    pub fn lanes(&self, k: usize) -> Lanes<S::Vector> {
        self.bounds.lanes(self.simd, k)
    }

    /// `base / value`, or far off for an agent that takes no part.
    #[inline(always)]
    pub fn ratio(&self, base: S::Vector, Lanes { value, cap, .. }: Lanes<S::Vector>) -> S::Vector {
        let ratio = if self.arrival.values.is_some() { base / value } else { base };
        let farthest = self.simd.splat(FARTHEST);
        ratio.min(farthest).keep_or(self.simd.splat(0.0).lt(cap), farthest)
    }

    /// The amounts of block `k`, as far as they are of use.
    #[inline(always)]
    pub fn used(&self, k: usize) -> S::Vector {
        self.bounds.used(self.simd, k, self.simd.load(&self.amounts[k]))
    }

    /// Fills the amounts if there is nothing to decide, and says so.
    #[inline(always)]
    pub fn settled(&mut self, given: Option<&[f64]>) -> bool {
        let settled = given.is_some() || !self.bounds.sums.contested;
        for k in self.blocks().filter(|_| settled) {
            self.amounts[k] = match given {
                Some(values) => block_of(self.simd, values, k).to_block(),
                None => self.bounds.caps[k],
            };
        }
        settled
    }

    /// Each agent of block `k` is to get `clip(rate * (level - ratio), floor, cap)`.
    #[inline(always)]
    pub fn set_ramp(&mut self, k: usize, [ratio, rate, floor, cap]: [S::Vector; 4]) {
        (self.draft.ratios[k], self.draft.rates[k]) = (ratio.to_block(), rate.to_block());
        (self.draft.floors[k], self.draft.caps[k]) = (floor.to_block(), cap.to_block());
    }

    /// Spends the supply on the ramps that were set, and returns the price. `drift` is the place
    /// of this step's drift in the memory, and `kept` the part of its last level that carries over.
    #[inline(always)]
    pub fn fill(&mut self, drift: usize, kept: f64) -> f64 {
        self.fill_with(self.arrival.supply, drift, kept)
    }

    /// As [`Self::fill`], for ramps that count only what agents get beyond their lows.
    #[inline(always)]
    pub fn fill_budget(&mut self, drift: usize) -> f64 {
        self.fill_with(self.bounds.sums.budget, drift, 0.0)
    }

    #[inline(always)]
    fn fill_with(&mut self, supply: f64, drift: usize, kept: f64) -> f64 {
        let Draft { ratios, rates, floors, caps } = &self.draft;
        let ramps = Ramps {
            len: self.arrival.len,
            scattered: self.arrival.values.is_some(),
            ratios,
            weights: rates,
            floors,
            floor: 0.0,
            caps,
        };
        let drift =
            (self.bounds.sums.budget > 0.0).then_some((&mut self.memory.drifts[drift], kept));
        let level = spend(self.simd, ramps, supply, drift, self.amounts);
        if self.bounds.sums.free { 0.0 } else { price(self.arrival.supply, level) }
    }
}

/// One copy for each instruction set, which every policy calls. Without a `drift`, the floors are
/// known to take the whole supply. Returns the level.
#[inline(always)]
fn spend<S: Simd>(
    simd: S,
    ramps: Ramps<false>,
    supply: f64,
    drift: Option<(&mut Drift, f64)>,
    amounts: &mut [Block],
) -> f64 {
    apart!(simd, {
        let ramps = ramps.trimmed(amounts.len());
        let Some((drift, kept)) = drift else { return ramps.keep_to_floors(simd, amounts) };
        if amounts.len() == 1 {
            return newton::one_block_apart(simd, ramps, supply, amounts);
        }
        let guess = Probe::over(simd, ramps, drift.guess(kept, supply));
        let level = newton::carefully(simd, ramps, supply, guess, amounts);
        drift.follow(level, kept, supply);
        level
    })
}
