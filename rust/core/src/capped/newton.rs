//! The capped step among many agents: Newton's method from a guess, inside a bracket.
//!
//! What is spent is piecewise linear in the level, so the step from the right piece is exact. An
//! answer is accepted only once a pass has shown that it spends the supply. Every amount rises with
//! the level, so none is further off than their sum.

use super::ramps::{Level, Ramps, Split};
use super::{few, select};
use crate::policy::Drift;
use crate::simd::{LANES, Simd, Vector};

/// Passes before selection takes over, which bounds the work by O(N).
const MAX_PASSES: usize = 48;
/// Newton steps in a row before a pivot breaks what may be a crawl.
const MAX_STEPS: usize = 8;

/// The ramps' caps add up to more than `supply`. `kept` is the part of the last level that carries over.
#[inline(always)]
pub fn solve<S: Simd>(
    simd: S,
    ramps: Ramps,
    supply: f64,
    (drift, kept): (&mut Drift, f64),
) -> Split {
    let found = if ramps.len <= few::FEW {
        few::solve::<S, { few::MOST_BLOCKS }>(simd, ramps, supply)
    } else {
        let guess = Level::sum(drift.level * kept + drift.step * supply, 0.0);
        search(simd, ramps, supply, guess).map(|level| Split {
            level,
            towards: None,
            height: level.anchor + level.rise,
        })
    };
    let split = found.unwrap_or_else(|| select::solve(ramps, supply));
    if ramps.len <= LANES {
        return split;
    }
    let step = (split.height - drift.level * kept) / supply;
    let step = if drift.step == 0.0 { step } else { drift.step + (step - drift.step) / 4.0 };
    *drift = if step.is_finite() { Drift { level: split.height, step } } else { Drift::default() };
    split
}

#[inline(always)]
fn search<S: Simd>(simd: S, ramps: Ramps, supply: f64, mut level: Level) -> Option<Level> {
    // Adding up equal amounts can round the same way in every block.
    let tolerance = supply * f64::EPSILON * (8 + ramps.blocks() / 4) as f64;
    let (mut low, mut high, mut cursor, mut steps) = (Level::BOTTOM, Level::TOP, 0, 0);
    for _ in 0..MAX_PASSES {
        let (anchor, rise) = (simd.splat(level.anchor), simd.splat(level.rise));
        let (mut spent, mut rising) = (simd.splat(0.0), simd.splat(0.0));
        for k in 0..ramps.blocks() {
            let ramp = ramps.block(simd, k);
            let wanted = ramp.unclipped(anchor, rise);
            let amounts = ramp.clip(wanted);
            (spent, rising) = (spent + amounts, rising + ramp.weight.keep(amounts.eq(wanted)));
        }
        let (left, slope) = (supply - spent.sum(), rising.sum());
        if left.abs() <= tolerance {
            // On a flat piece any level would do. Selection gives the one that sets the price.
            return (slope > 0.0).then_some(level);
        }
        let (tried, step) = (Level::sum(level.anchor, level.rise), left / slope);
        let next = tried.raised(step);
        // The step leads away from the end that has just moved, so only the other can stop it.
        let (above, other) = (left > 0.0, if left > 0.0 { high.anchor } else { low.anchor });
        *(if above { &mut low } else { &mut high }) = tried;
        // The next pass need not wait for a small step to be folded into the anchor.
        (level, steps) = (Level { rise: tried.rise + step, ..tried }, steps + 1);
        if !(step.abs() < (other - tried.anchor).abs().min(supply) / 2.0 && steps <= MAX_STEPS) {
            (level, steps) = match low < next && next < high && steps <= MAX_STEPS {
                true => (next, steps),
                false => (pivot(ramps, (low, high), &mut cursor)?, 0),
            };
        }
    }
    None
}

/// The middle of what the bracket holds of some agent's ramp. As in quickselect, that rules out
/// about half of the others, however far apart the ramps lie.
#[inline(never)]
fn pivot(ramps: Ramps, (low, high): (Level, Level), cursor: &mut usize) -> Option<Level> {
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
