//! The capped step for one block of agents: try both ends of every ramp at once, and interpolate.
//!
//! That is quadratic, but has no branch to mispredict, and flat pieces do not slow it.

use super::ramps::{FARTHEST, Level, Ramp, Ramps};
use crate::simd::{Block, LANES, Simd, Vector};

/// Fills the `amounts` and returns the level, unless rounding leaves the supply outside what the ends spend.
#[inline(always)]
pub fn solve<S: Simd, const EQUAL: bool>(
    simd: S,
    ramps: Ramps<EQUAL>,
    supply: f64,
    amounts: &mut [Block],
) -> Option<f64> {
    let (own, goal) = (ramps.block(simd, 0), simd.splat(supply));
    let mut ends = [own.depth(own.floor.min(own.cap)), own.depth(own.cap)];
    if !EQUAL {
        ends = [ends[0].min(simd.splat(FARTHEST)), ends[1].min(simd.splat(FARTHEST))];
    }
    let mut spent = [simd.splat(-0.0); 2];
    for i in 0..LANES {
        let Ramp { ratio, weight, floor, cap } = ramps.get(i);
        let (ratio, weight) = (simd.splat(ratio), simd.splat(weight));
        let other = Ramp { ratio, weight, floor: simd.splat(floor), cap: simd.splat(cap) };
        for end in 0..2 {
            spent[end] = spent[end] + other.clip(other.unclipped(own.ratio, ends[end]));
        }
    }
    let ([first, second], endless) = (spent, simd.splat(f64::INFINITY));
    let under = first.keep(first.le(goal)).max(second.keep(second.le(goal))).largest();
    let over = first
        .keep_or(goal.lt(first), endless)
        .min(second.keep_or(goal.lt(second), endless))
        .smallest();
    let (depths, mut near) = ([ends[0].to_block(), ends[1].to_block()], [own.cap; 2]);
    for (near, cost) in near.iter_mut().zip([under, over]) {
        let cost = simd.splat(cost);
        let bits = u32::from(S::Vector::bits(first.eq(cost)))
            | u32::from(S::Vector::bits(second.eq(cost))) << LANES;
        if bits == 0 {
            return None;
        }
        let at = bits.trailing_zeros() as usize % (2 * LANES);
        *near = own.at(
            simd,
            Level { anchor: ramps.ratios[0][at % LANES], rise: depths.as_flattened()[at] },
        );
    }
    // Either end may lie across a flat piece, so the amounts are interpolated, and not the level.
    let part = simd.splat((supply - under) / (over - under));
    let answer = own.clip(near[0] + (near[1] - near[0]) * part);
    amounts[0] = answer.to_block();
    Some((own.ratio + own.depth(answer)).keep(near[0].lt(near[1])).largest())
}
