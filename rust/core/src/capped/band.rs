//! The band, which keeps what an agent gets beyond its low within a factor of its even split.
//!
//! The even split is `min(weight * level, cap - low)`. What that spends is concave in the level, so
//! Newton's method climbs to it with no bracket, and has arrived when it stops rising.

use super::bounds::{Blocks, Lanes};
use super::ramps::Ramps;
use super::select;
use crate::agents::Column;
use crate::policy::Drift;
use crate::simd::{LANES, Simd, Vector};

/// Passes before selection takes over, which bounds the work by O(N).
const MAX_PASSES: usize = 24;

#[derive(Clone, Copy)]
pub struct Band {
    /// Of the even split. It is infinite if every cap can be served.
    level: f64,
    factor: f64,
    inverse: f64,
}

impl Band {
    /// For a contested round, given its budget and the weight of those that ask. `drift` keeps the last level, over its budget.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        bounds: &impl Blocks,
        factor: f64,
        (budget, asking): (f64, f64),
        drift: &mut Drift,
    ) -> Option<Self> {
        if factor == f64::INFINITY || budget == 0.0 {
            return None;
        }
        let (least, zero) = (budget / asking, simd.splat(0.0));
        let (mut level, mut passes) = (least.max(drift.step * budget), 0);
        loop {
            let (mut served, mut rising) = (zero, zero);
            for k in 0..bounds.blocks() {
                let Lanes { weight, room, .. } = bounds.lanes(simd, k);
                let wanted = weight * simd.splat(level);
                served = served + room.keep(room.le(wanted));
                rising = rising + weight.keep(wanted.lt(room));
            }
            let (rising, left) = (rising.sum(), budget - served.sum());
            let next = if rising > 0.0 { left / rising } else { 0.0 };
            // Only the guess can lie above the answer.
            if next == level || (passes > 0 && next < level) {
                break;
            }
            (level, passes) = (next.max(least), passes + 1);
            if passes == MAX_PASSES {
                level = by_selection(simd, bounds, budget);
                break;
            }
        }
        drift.step = if (level / budget).is_finite() { level / budget } else { 0.0 };
        Some(Band { level, factor, inverse: 1.0 / factor })
    }

    /// A band of 1 leaves nothing to decide: everyone gets their ceiling, at this level.
    #[inline(always)]
    pub fn only_level(self) -> Option<f64> {
        (self.factor == 1.0).then_some(self.level)
    }

    /// The floors and the ceilings of a block whose floors are otherwise `floor`.
    #[inline(always)]
    pub fn narrow<S: Simd>(
        self,
        simd: S,
        it: Lanes<S::Vector>,
        floor: S::Vector,
    ) -> [S::Vector; 2] {
        let ceiling = it.slice(simd.splat(self.level * self.factor));
        let even = (it.weight * simd.splat(self.level)).min(it.room);
        [floor.max(it.low + even * simd.splat(self.inverse)), ceiling]
    }
}

/// For weights so far apart that each Newton step passes only one of them.
#[inline(always)]
fn by_selection<S: Simd>(simd: S, bounds: &impl Blocks, budget: f64) -> f64 {
    let (blocks, len) = (bounds.blocks(), bounds.blocks() * LANES);
    let [zeros, mut weights, mut rooms] = [0.0; 3].map(|zero| Column::filled(len, zero));
    for k in 0..blocks {
        let it = bounds.lanes(simd, k);
        weights.store(k, it.weight);
        rooms.store(k, it.room);
    }
    let [zeros, weights, caps] = [&zeros, &weights, &rooms].map(|column| column.blocks(blocks));
    let ramps = Ramps::<false> {
        len,
        scattered: false,
        ratios: zeros,
        weights,
        floors: zeros,
        floor: 0.0,
        caps,
    };
    select::solve(ramps, budget).height
}
