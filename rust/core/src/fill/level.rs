//! The water level over given ratios: the `L` with `sum w max(0, L - ratio) = budget`.

use crate::simd::{Block, Simd, Vector, tallied};

/// Filtering passes before selection takes over, which bounds the work by O(N).
const MAX_PASSES: usize = 16;
/// Filtering loses `mass * rise / budget` units in the last place; past this, selection answers.
const MAX_CANCELLATION: f64 = 4096.0;

/// The level `anchor + rise`. It stays in two parts, because the ratios can dwarf the budget.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// The ratio of one of the winners.
    pub anchor: f64,
    pub rise: f64,
}

impl Level {
    #[inline(always)]
    pub fn height(self) -> f64 {
        self.anchor + self.rise
    }

    /// A finite height that is not below the exact sum.
    #[inline(always)]
    pub fn above(self) -> f64 {
        let height = self.height() * (1.0 + 2.0 * f64::EPSILON);
        if height < f64::MAX { height } else { f64::MAX }
    }

    /// An agent's share over its weight.
    #[inline(always)]
    pub fn depth_of(self, ratio: f64) -> f64 {
        let depth = self.anchor - ratio + self.rise;
        if depth > 0.0 { depth } else { 0.0 }
    }

    #[inline(always)]
    pub fn depth<S: Simd>(self, simd: S, ratios: S::Vector) -> S::Vector {
        (simd.splat(self.anchor) - ratios + simd.splat(self.rise)).max(simd.splat(0.0))
    }
}

#[derive(Clone, Copy)]
pub struct Weights<'a> {
    /// `None` when every weight is 1.
    pub blocks: Option<&'a [Block]>,
    /// No weight is smaller.
    pub lightest: f64,
}

impl Weights<'_> {
    pub const EQUAL: Self = Weights { blocks: None, lightest: 1.0 };

    /// The highest that the level can be: the agent with the `lowest` ratio takes the whole budget.
    #[inline(always)]
    pub fn ceiling(&self, lowest: f64, budget: f64) -> Level {
        let rise = if self.blocks.is_some() { budget / self.lightest } else { budget };
        Level { anchor: lowest, rise }
    }

    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        match self.blocks {
            Some(blocks) => simd.load(&blocks[k]),
            None => simd.splat(1.0),
        }
    }

    /// `numbers` times the weights of block `k`.
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, k: usize, numbers: S::Vector) -> S::Vector {
        match self.blocks {
            Some(blocks) => numbers * simd.load(&blocks[k]),
            None => numbers,
        }
    }

    /// `numbers` over the weights of block `k`.
    #[inline(always)]
    pub fn over<S: Simd>(&self, simd: S, k: usize, numbers: S::Vector) -> S::Vector {
        match self.blocks {
            Some(blocks) => numbers / simd.load(&blocks[k]),
            None => numbers,
        }
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> f64 {
        self.blocks.map_or(1.0, |blocks| blocks.as_flattened()[i])
    }
}

/// Michelot's filter: the level of the ratios under the last level is the next one. Returns the
/// level, and about how many ratios lie under it.
///
/// `start` is anchored at the smallest ratio, which is finite, and is not below the level. An agent
/// that takes no part has an infinite ratio.
#[inline(always)]
pub fn filter<S: Simd>(
    simd: S,
    ratios: &[Block],
    weights: Weights,
    start: Level,
    budget: f64,
) -> (Level, usize) {
    let Level { anchor, mut rise } = start;
    let mut count = 0;
    for _ in 0..MAX_PASSES {
        let [mut sum, mut mass, mut top, mut counts] = [simd.splat(0.0); 4];
        for (k, block) in ratios.iter().enumerate() {
            let offsets = simd.load(block) - simd.splat(anchor);
            let under = offsets.le(simd.splat(rise));
            let mut offsets = offsets.keep(under);
            counts = counts.tally(under);
            top = top.max(offsets);
            if weights.blocks.is_some() {
                let weights = weights.block(simd, k).keep(under);
                mass = mass + weights;
                offsets = offsets * weights;
            }
            sum = sum + offsets;
        }
        count = tallied(counts) as usize;
        if count == 1 && weights.blocks.is_none() {
            return (Level { anchor, rise: budget }, count);
        }
        let mass = if weights.blocks.is_some() { mass.sum() } else { count as u32 as f64 };
        let next = (budget + sum.sum()) / mass;
        // An exact level only falls. If it rises, rounding has dropped a heavy winner that lay
        // just under it, and that agent would be given many times the budget.
        if weights.blocks.is_some() && next > rise {
            break;
        }
        rise = next;
        if top.largest() <= rise {
            if mass * rise > MAX_CANCELLATION * budget {
                break;
            }
            return (Level { anchor, rise }, count);
        }
    }
    (select(ratios.as_flattened(), weights, Level { anchor, rise }, budget), count)
}

/// Bisects on the median ratio, in linear time. It anchors the level at the *highest* winner, so
/// that every share is a sum of positive terms, however unequal the weights are.
#[cold]
fn select(ratios: &[f64], weights: Weights, bound: Level, budget: f64) -> Level {
    let mut pairs: Vec<(f64, f64)> = (ratios.iter().enumerate())
        .filter(|&(_, &ratio)| ratio < f64::INFINITY && ratio - bound.anchor <= 2.0 * bound.rise)
        .map(|(i, &ratio)| (ratio, weights.get(i)))
        .collect();
    // `spent` brings the winners found so far, of total weight `mass`, up to `anchor`.
    let (mut anchor, mut spent, mut mass) = (bound.anchor, 0.0, 0.0);
    let mut first_loser = f64::INFINITY;
    let mut open = &mut pairs[..];
    while !open.is_empty() {
        let (below, &mut (pivot, weight), above) =
            open.select_nth_unstable_by(open.len() / 2, |a, b| a.0.total_cmp(&b.0));
        let added: f64 = below.iter().map(|&(ratio, w)| w * (pivot - ratio)).sum();
        let cost = spent + mass * (pivot - anchor) + added;
        if cost <= budget {
            mass += weight + below.iter().map(|pair| pair.1).sum::<f64>();
            (anchor, spent, open) = (pivot, cost, above);
        } else {
            (first_loser, open) = (pivot, below);
        }
    }
    Level { anchor, rise: ((budget - spent) / mass).min(first_loser - anchor) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agents::Column;

    #[test]
    fn selection_spends_the_budget() {
        let mut rng = fastrand::Rng::with_seed(2);
        for len in 1..200 {
            let ratios: Vec<f64> = (0..len).map(|_| f64::from(rng.u8(..40)) / 64.0).collect();
            let masses: Vec<f64> = (0..len).map(|_| 10f64.powi(rng.i32(-12..2))).collect();
            let column = Column::from_slice(&masses, 1.0);
            let blocks = Some(column.blocks(masses.len().div_ceil(8)));
            let weights = Weights { blocks, lightest: 1e-12 };
            let anchor = ratios.iter().copied().fold(f64::INFINITY, f64::min);
            let level = select(&ratios, weights, Level { anchor, rise: 1e12 }, 0.5);
            let shares = ratios.iter().zip(&masses);
            let spent: f64 =
                shares.map(|(r, w)| w * (level.anchor - r + level.rise).max(0.0)).sum();
            assert!((spent - 0.5).abs() < 1e-14, "{len} agents got {spent}");
        }
    }
}
