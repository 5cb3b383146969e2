//! The capped step among few agents: try both ends of every ramp at once, and interpolate.
//!
//! That is quadratic, but has no branch to mispredict, and flat pieces do not slow it.

use super::ramps::{FARTHEST, Level, Ramp, Ramps, Split};
use crate::simd::{LANES, Simd, Vector};

pub const MOST_BLOCKS: usize = 3;
pub const FEW: usize = MOST_BLOCKS * LANES;

/// The ramps fill at most `MOST` blocks. `None` if rounding leaves the supply outside what the ends spend.
#[inline(always)]
pub fn solve<S: Simd, const MOST: usize>(simd: S, ramps: Ramps, supply: f64) -> Option<Split> {
    let (blocks, zero, goal) = (ramps.blocks().clamp(1, MOST), simd.splat(0.0), simd.splat(supply));
    let (mut depths, mut costs) = ([[[0.0; LANES]; 2]; MOST], [[zero; 2]; MOST]);
    let (mut under, mut over) = (zero, simd.splat(f64::INFINITY));
    for k in 0..blocks {
        let own = ramps.block(simd, k);
        let farthest = simd.splat(FARTHEST);
        let ends = [own.depth(own.floor).min(farthest), own.depth(own.cap).min(farthest)];
        let mut spent = [simd.splat(-0.0); 2];
        // A whole block unrolls, and its padding spends nothing.
        for i in 0..if MOST == 1 { LANES } else { ramps.len } {
            let Ramp { ratio, weight, floor, cap } = ramps.get(i);
            let other = Ramp {
                ratio: simd.splat(ratio),
                weight: simd.splat(weight),
                floor: simd.splat(floor),
                cap: simd.splat(cap),
            };
            for end in 0..2 {
                spent[end] = spent[end] + other.clip(other.unclipped(own.ratio, ends[end]));
            }
        }
        for end in 0..2 {
            (depths[k][end], costs[k][end]) = (ends[end].to_block(), spent[end]);
            under = spent[end].keep(spent[end].le(goal)).max(under);
            over = spent[end].keep_or(goal.lt(spent[end]), over).min(over);
        }
    }
    let (under, over) = (under.largest(), over.smallest());
    if over == f64::INFINITY {
        return None;
    }
    let mut levels = [Level::BOTTOM; 2];
    for (level, cost) in levels.iter_mut().zip([under, over]) {
        let (cost, mut bits) = (simd.splat(cost), 0u64);
        for (j, &spent) in costs[..blocks].as_flattened().iter().enumerate() {
            bits |= u64::from(S::Vector::bits(spent.eq(cost))) << (j * LANES);
        }
        let at = bits.trailing_zeros() as usize;
        if at >= 2 * LANES * blocks {
            return None;
        }
        let (k, end, lane) = (at / (2 * LANES), at / LANES % 2, at % LANES);
        *level = Level { anchor: ramps.ratios[k][lane], rise: depths[k][end][lane] };
    }
    // Either end may lie across a flat piece, so the amounts are interpolated, and not the level.
    let towards = Some((levels[1], (supply - under) / (over - under)));
    let split = Split { level: levels[0], towards, height: 0.0 };
    let mut height = zero;
    for k in 0..blocks {
        let ramp = ramps.block(simd, k);
        let rising = ramp.at(simd, levels[0]).lt(ramp.at(simd, levels[1]));
        height = (ramp.ratio + ramp.depth(split.amounts(simd, ramp))).keep(rising).max(height);
    }
    Some(Split { height: height.largest(), ..split })
}
