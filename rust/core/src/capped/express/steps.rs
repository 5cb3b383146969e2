//! Newton's steps over ramps that have been stored.
//!
//! Each step that may be the last also writes the new memories, beside the old ones, so the pass
//! that shows a level to be right has nothing left to do.

use super::stated::Stated;
use crate::agents::Column;
use crate::capped::newton::{self, Probe, Tried};
use crate::capped::ramps::{FARTHEST, Level, Ramps};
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
        if sparse || !self.of_all {
            for (inverse, weight) in inverses.iter_mut().zip(weights) {
                *inverse = (simd.splat(1.0) / simd.load(weight)).to_block();
            }
            self.of_all = !sparse;
        }
        inverses
    }
}

/// What is written of a round's amounts, beside the memory.
#[derive(Clone, Copy)]
pub enum Written<'a> {
    Nothing,
    Amounts,
    /// Only these sums, with the amounts added.
    Sums(&'a [Block]),
}

/// The memories before a round, and after it.
pub struct Learning<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool> {
    pub stated: Stated<'a, EQUAL, BOUNDED, VALUED>,
    pub inverses: &'a [Block],
    pub base: &'a [Block],
    pub next: &'a mut [Block],
    pub written: Written<'a>,
    /// Receives what is to be written.
    pub out: &'a mut [Block],
}

impl<const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>
    Learning<'_, EQUAL, BOUNDED, VALUED>
{
    #[inline(always)]
    fn block<S: Simd>(&mut self, simd: S, k: usize, amounts: S::Vector, written: Written) {
        match written {
            Written::Nothing => {}
            Written::Amounts => self.out[k] = amounts.to_block(),
            Written::Sums(sums) => self.out[k] = (simd.load(&sums[k]) + amounts).to_block(),
        }
        let gain = self.stated.worth(simd, k, amounts);
        let gain = if EQUAL { gain } else { gain * simd.load(&self.inverses[k]) };
        let memory = simd.load(&self.base[k]) + gain;
        self.next[k] = if VALUED { memory.min(simd.splat(FARTHEST)) } else { memory }.to_block();
    }

    /// Learns from the amounts that are in `out`.
    #[inline(always)]
    pub fn finish<S: Simd>(mut self, simd: S) {
        for k in 0..self.out.len() {
            self.block(simd, k, simd.load(&self.out[k]), self.written);
        }
    }

    /// Tries a level, and learns from its amounts in case it is right.
    #[inline(always)]
    fn attempt<S: Simd>(
        &mut self,
        simd: S,
        ramps: Ramps<EQUAL>,
        level: Level,
        written: Written,
    ) -> Tried {
        let mut probe = Probe::<S, EQUAL>::at(simd, level);
        for k in 0..self.out.len() {
            self.block(simd, k, probe.add(ramps.block(simd, k)), written);
        }
        probe.sums()
    }

    /// Splits the supply of a contested round, which has this `number`, and returns the level.
    #[inline(always)]
    pub fn spend<S: Simd, const BLOCKS: usize>(
        mut self,
        simd: S,
        (ramps, supply): (Ramps<EQUAL>, f64),
        (guess, number): (Probe<S, EQUAL>, u64),
    ) -> f64 {
        let (blocks, tolerance) = (self.out.len(), newton::tolerance(supply, self.out.len()));
        // A longer step would leave the rise too coarse, and a flat piece gives no step at all.
        let longest =
            if VALUED { newton::REACH * supply / f64::from(ramps.len as u32) } else { supply };
        let mut last = guess.sums();
        let hopeless = blocks == 1 && (number < WARM || last.slope < SMOOTH);
        for pass in 0..if hopeless { 0 } else { QUICK_STEPS } {
            let left = supply - last.spent;
            let Some(level) = last.step(left, longest) else { break };
            if pass == 0 && blocks > SHORT {
                // This level need not be exact, and without a rise the pass is shorter.
                let level = Level { anchor: level.anchor + level.rise, rise: -0.0 };
                last = Probe::over(simd, ramps, level);
            } else {
                // Each case gets a copy of the loop, with no branch in it.
                last = match self.written {
                    Written::Nothing if EQUAL => self.attempt(simd, ramps, level, Written::Nothing),
                    Written::Sums(sums) => self.attempt(simd, ramps, level, Written::Sums(sums)),
                    _ => self.attempt(simd, ramps, level, Written::Amounts),
                };
                if (supply - last.spent).abs() <= tolerance && last.slope > 0.0 {
                    return level.anchor + level.rise;
                }
            }
            if (supply - last.spent).abs() > left.abs() {
                break;
            }
        }
        let level = match (blocks, BLOCKS) {
            (_, 1) => newton::one_block(simd, ramps, supply, self.out),
            (1, _) => newton::one_block_apart(simd, ramps, supply, self.out),
            _ => newton::carefully(simd, ramps, supply, last, self.out),
        };
        self.finish(simd);
        level
    }
}
