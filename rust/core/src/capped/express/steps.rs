//! Newton's steps over ramps that have been stored.
//!
//! Each step that may be the last also writes the new memories, beside the old ones, so the pass
//! that shows a level to be right has nothing left to do.

use super::stated::Stated;
use crate::agents::Column;
use crate::capped::newton::{self, Probe};
use crate::capped::ramps::{FARTHEST, Ramps};
use crate::simd::{Block, Simd, Vector};

/// Steps before the careful search takes over.
pub const QUICK_STEPS: usize = 5;
/// Among this many blocks the first step is often the last.
const SHORT: usize = 4;
/// A single block is solved outright, which keeps round numbers round. Steps are quicker once this
/// many rounds have shown the level's trend, if agents of this much weight rise at the guess.
const WARM: u64 = 1024;
const SMOOTH: f64 = 2.5;

/// One over each weight, as a division takes as long as the rest of a pass.
#[derive(Default)]
pub struct Inverses {
    column: Column,
    /// Whether they are those of all the agents, and so hold for the run's next dense round.
    of_all: bool,
}

impl Inverses {
    pub fn forget(&mut self) {
        self.of_all = false;
    }

    #[inline(always)]
    pub fn of<S: Simd>(&mut self, simd: S, weights: &[Block], sparse: bool) -> &[Block] {
        let inverses = self.column.room(weights.len());
        if !weights.is_empty() && (sparse || !self.of_all) {
            for (inverse, weight) in inverses.iter_mut().zip(weights) {
                *inverse = (simd.splat(1.0) / simd.load(weight)).to_block();
            }
            self.of_all = !sparse;
        }
        inverses
    }
}

/// The memories before a round, and after it.
pub struct Learning<'a, const EQUAL: bool, const VALUED: bool> {
    pub stated: Stated<'a, EQUAL, VALUED>,
    pub inverses: &'a [Block],
    pub base: &'a [Block],
    pub next: &'a mut [Block],
    /// Whether anything but the memory needs the amounts.
    pub writes_amounts: bool,
}

impl<const EQUAL: bool, const VALUED: bool> Learning<'_, EQUAL, VALUED> {
    #[inline(always)]
    fn block<S: Simd>(&mut self, simd: S, k: usize, amounts: S::Vector) {
        let gain = self.stated.worth(simd, k, amounts);
        let gain = if EQUAL { gain } else { gain * simd.load(&self.inverses[k]) };
        let memory = simd.load(&self.base[k]) + gain;
        self.next[k] = if VALUED { memory.min(simd.splat(FARTHEST)) } else { memory }.to_block();
    }

    #[inline(always)]
    pub fn from<S: Simd>(mut self, simd: S, amounts: &[Block]) {
        for (k, amounts) in amounts.iter().enumerate() {
            self.block(simd, k, simd.load(amounts));
        }
    }

    /// Fills the `amounts` of a contested round and learns from them. Returns the level.
    #[inline(always)]
    pub fn spend<S: Simd, const BLOCKS: usize>(
        mut self,
        simd: S,
        (ramps, supply): (Ramps<EQUAL>, f64),
        (guess, number): (Probe<S, EQUAL>, u64),
        amounts: &mut [Block],
    ) -> f64 {
        let (blocks, tolerance) = (amounts.len(), newton::tolerance(supply, amounts.len()));
        // A longer step would leave the rise too coarse, and a flat piece gives no step at all.
        let longest =
            if VALUED { newton::REACH * supply / f64::from(ramps.len as u32) } else { supply };
        let mut last = guess.sums();
        let hopeless = blocks == 1 && (number < WARM || last.slope < SMOOTH);
        for pass in 0..if hopeless { 0 } else { QUICK_STEPS } {
            let left = supply - last.spent;
            let Some(level) = last.step(left, longest) else { break };
            let (mut probe, writes) =
                (Probe::<S, EQUAL>::at(simd, level), pass > 0 || blocks <= SHORT);
            if writes {
                for (k, amounts) in amounts.iter_mut().enumerate() {
                    let tried = probe.add(ramps.block(simd, k));
                    if self.writes_amounts || !EQUAL {
                        *amounts = tried.to_block();
                    }
                    self.block(simd, k, tried);
                }
            } else {
                for k in 0..blocks {
                    probe.add(ramps.block(simd, k));
                }
            }
            last = probe.sums();
            let miss = (supply - last.spent).abs();
            if writes && miss <= tolerance && last.slope > 0.0 {
                return level.anchor + level.rise;
            }
            if miss > left.abs() {
                break;
            }
        }
        let level = match (blocks, BLOCKS) {
            (_, 1) => newton::one_block(simd, ramps, supply, amounts),
            (1, _) => newton::one_block_apart(simd, ramps, supply, amounts),
            _ => newton::carefully(simd, ramps, supply, last, amounts),
        };
        self.from(simd, amounts);
        level
    }
}
