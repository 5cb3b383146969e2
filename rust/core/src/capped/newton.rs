//! The capped step among many agents: Newton's method from a guess, inside a bracket.
//!
//! What is spent is piecewise linear in the level, so the step from the right piece is exact. An
//! answer is accepted only once a pass has shown that it spends the supply. Every amount rises with
//! the level, so none is further off than their sum.

use super::ramps::{Level, Ramps, Split};
use super::{few, select};
use crate::simd::{Simd, Vector, prefetch_far};

/// Passes before selection takes over, which bounds the work by O(N).
const MAX_PASSES: usize = 48;
/// Newton steps in a row before a pivot breaks what may be a crawl.
const MAX_STEPS: usize = 8;
/// Bytes of the next row that a pass asks for with each block: all of it within three passes.
const FETCHED: usize = 24;

/// The last level, and how it has been moving. It decides where the search starts, and so the last
/// bit of an amount: it is part of the stored state.
#[derive(Clone, Copy, Default)]
pub struct Drift {
    pub level: f64,
    /// The mean rise in a round, over the supply.
    pub step: f64,
}

/// The ramps' caps add up to more than `supply`. `kept` is the part of the last level that carries
/// over, and `ahead` is memory to ask for meanwhile.
#[inline(always)]
pub fn solve<S: Simd, const ALIKE: bool>(
    simd: S,
    ramps: Ramps<ALIKE>,
    supply: f64,
    (drift, kept): (&mut Drift, f64),
    ahead: *const u8,
) -> Split {
    if ramps.len <= few::FEW {
        return match few::solve(simd, ramps, supply) {
            Some(split) => split,
            None => select::solve(ramps, supply),
        };
    }
    let carried = drift.level * kept;
    let split = match search(simd, ramps, supply, carried + drift.step * supply, ahead) {
        Some(level) => Split::at(level),
        None => select::solve(ramps, supply),
    };
    let step = (split.height - carried) / supply;
    let step = if drift.step == 0.0 { step } else { drift.step + (step - drift.step) / 4.0 };
    *drift = if step.is_finite() { Drift { level: split.height, step } } else { Drift::default() };
    split
}

#[inline(always)]
fn search<S: Simd, const ALIKE: bool>(
    simd: S,
    ramps: Ramps<ALIKE>,
    supply: f64,
    guess: f64,
    ahead: *const u8,
) -> Option<Level> {
    // Adding up equal amounts can round the same way in every block.
    let tolerance = supply * f64::EPSILON * (8 + ramps.blocks() / 4) as f64;
    let (mut low, mut high) = (Level::BOTTOM, Level::TOP);
    let (mut level, mut cursor, mut steps) = (Level { anchor: guess, rise: 0.0 }, 0, 0);
    for pass in 0..MAX_PASSES {
        let ahead = ahead.wrapping_add(pass.min(2) * FETCHED * ramps.blocks());
        let (spent, slope) = spend(simd, ramps, level, ahead);
        let left = supply - spent;
        if left.abs() <= tolerance {
            // On a flat piece any level would do. Selection gives the one that sets the price.
            return (slope > 0.0).then_some(level);
        }
        *(if left > 0.0 { &mut low } else { &mut high }) = level;
        (level, steps) = (level.raised(left / slope), steps + 1);
        if !(low < level && level < high && steps <= MAX_STEPS) {
            (level, steps) = (pivot(ramps, (low, high), &mut cursor)?, 0);
        }
    }
    None
}

/// What a level spends, and the weight of the agents whose amounts rise with it.
#[inline(always)]
fn spend<S: Simd, const ALIKE: bool>(
    simd: S,
    ramps: Ramps<ALIKE>,
    level: Level,
    ahead: *const u8,
) -> (f64, f64) {
    let (anchor, rise, one) = (simd.splat(level.anchor), simd.splat(level.rise), simd.splat(1.0));
    let [mut spent, mut slope] = [simd.splat(0.0); 2];
    for k in 0..ramps.blocks() {
        prefetch_far(ahead.wrapping_add(k * FETCHED));
        let ramp = ramps.block(simd, k);
        let wanted = ramp.unclipped(anchor, rise);
        let amounts = ramp.clip(wanted);
        spent = spent + amounts;
        slope = slope + ramp.weight.unwrap_or(one).keep(amounts.eq(wanted));
    }
    (spent.sum(), slope.sum())
}

/// The middle of what the bracket holds of some agent's ramp. As in quickselect, that rules out
/// about half of the others, however far apart the ramps lie.
#[inline(never)]
fn pivot<const ALIKE: bool>(
    ramps: Ramps<ALIKE>,
    (low, high): (Level, Level),
    cursor: &mut usize,
) -> Option<Level> {
    // Jumping by the golden ratio keeps sorted agents from being tried in their order.
    let start = (*cursor + ramps.len * 5 / 8) % ramps.len;
    for i in (start..ramps.len).chain(0..start) {
        let ramp = ramps.get(i);
        let (least, most) = (ramp.amount(low), ramp.amount(high));
        if least < most {
            *cursor = i;
            return Some(ramp.level(least + (most - least) / 2.0));
        }
    }
    None
}
