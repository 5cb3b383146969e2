//! Sweeps under caps: take one round's parts back, and water-fill it again.

use super::Market;
use crate::simd::{Backend, Block, Kernel, LANES, Simd, Vector};

/// After this many passes over a round, every other one halves the bracket.
const NEWTON_PASSES: usize = 8;
/// A level is first looked for within this factor of its guess, and then in wider brackets.
const FIRST_BRACKET: f64 = 1.005;
const BRACKETS: usize = 6;

impl Market {
    /// Fills every round again, in a random order that is the same on every run.
    pub fn sweep(&mut self, backend: Backend) {
        let mut order: Vec<usize> = (0..self.budgets.len()).collect();
        fastrand::Rng::with_seed(self.sweeps).shuffle(&mut order);
        self.sweeps += 1;
        backend.run(Sweep { market: self, order });
    }
}

/// Eight entries. Each takes `slope * level - offset` of the round, kept between 0 and `size`.
#[derive(Clone, Copy, Default)]
pub(super) struct Ramps {
    pub slope: Block,
    pub offset: Block,
    pub size: Block,
}

/// Two levels, and the blend of their amounts that spends a budget. They differ only where the
/// spending jumps between neighbouring floats.
#[derive(Clone, Copy)]
pub(super) struct Level {
    low: f64,
    pub high: f64,
    blend: f64,
}

impl Ramps {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, level: f64) -> S::Vector {
        let amount = simd.load(&self.slope) * simd.splat(level) - simd.load(&self.offset);
        amount.max(simd.splat(0.0)).min(simd.load(&self.size))
    }

    #[inline(always)]
    pub fn amounts<S: Simd>(&self, simd: S, level: Level) -> S::Vector {
        let least = self.at(simd, level.low);
        least + simd.splat(level.blend) * (self.at(simd, level.high) - least)
    }
}

struct Sweep<'a> {
    market: &'a mut Market,
    order: Vec<usize>,
}

impl Kernel for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Market {
            starts, budgets, prices, agents, gains, sizes, parts, weights, utilities, ..
        } = self.market;
        let (zero, mut round) = (simd.splat(0.0), Vec::new());
        for t in self.order {
            let blocks = || {
                (starts[t]..starts[t + 1]).step_by(LANES).map(|e| e..starts[t + 1].min(e + LANES))
            };
            round.clear();
            round.resize((starts[t + 1] - starts[t]).div_ceil(LANES), Ramps::default());
            for (ramps, block) in round.iter_mut().zip(blocks()) {
                let entries = agents[block.clone()].iter().zip(&gains[block.clone()]);
                for (lane, ((&i, gain), part)) in entries.zip(&parts[block]).enumerate() {
                    let utility = &mut utilities[i as usize];
                    let rest = *utility - gain * part;
                    *utility = if rest > 0.0 { rest } else { 0.0 };
                    ramps.offset[lane % LANES] = *utility;
                    ramps.slope[lane % LANES] = weights[i as usize];
                }
            }
            for (ramps, block) in round.iter_mut().zip(blocks()) {
                let size = simd.load_short(&sizes[block.clone()]);
                let offset = simd.load(&ramps.offset) * size / simd.load_short(&gains[block]);
                // In a lane past the end of the round, `max` drops the NaN.
                (ramps.offset, ramps.size) = (offset.max(zero).to_block(), size.to_block());
            }
            let guess = if prices[t] > 0.0 { 1.0 / prices[t] } else { 0.0 };
            let level = level(simd, &round, budgets[t], guess);
            for (ramps, block) in round.iter().zip(blocks()) {
                let (amount, size) = (ramps.amounts(simd, level), simd.load(&ramps.size));
                let served = (amount.min(size) / size).to_block();
                let entries = agents[block.clone()].iter().zip(&gains[block.clone()]);
                for (((&i, gain), part), served) in entries.zip(&mut parts[block]).zip(&served) {
                    *part = *served;
                    utilities[i as usize] += gain * served;
                }
            }
            prices[t] = 1.0 / level.high;
        }
    }
}

/// The level at which the ramps spend `budget`.
#[inline(always)]
pub(super) fn level<S: Simd>(simd: S, round: &[Ramps], budget: f64, guess: f64) -> Level {
    let (mut low, mut under, mut high, mut over) = (0.0, budget, f64::MAX, 0.0);
    let (zero, mut level) = (simd.splat(0.0), guess);
    for pass in 0.. {
        let (mut spent, mut slope) = (zero, zero);
        for ramps in round {
            let amount = ramps.at(simd, level);
            let rising = simd.load(&ramps.slope).keep(amount.lt(simd.load(&ramps.size)));
            (spent, slope) = (spent + amount, slope + rising.keep(zero.lt(amount)));
        }
        let (left, slope) = (budget - spent.sum(), slope.sum());
        if left.abs() <= 1e-12 * budget {
            return Level { low: level, high: level, blend: 0.0 };
        }
        if left > 0.0 {
            (low, under) = (level, left);
        } else {
            (high, over) = (level, -left);
        }
        if high.to_bits().saturating_sub(low.to_bits()) <= 8 {
            break;
        }
        let next = if slope > 0.0 {
            level + left / slope
        } else {
            past_the_flat(simd, round, level, left)
        };
        // A step that rounds to nothing still has to close the bracket.
        let least = level * (1.0 + (2.0 * f64::EPSILON).copysign(left));
        level = if left > 0.0 { next.max(least) } else { next.min(least) };
        if !(low < level && level < high) {
            level = low + (high - low) * (under / (under + over));
        }
        if !(low < level && level < high) || (pass >= NEWTON_PASSES && pass % 2 == 0) {
            level = f64::from_bits(low.to_bits().midpoint(high.to_bits()));
        }
    }
    Level { low, high, blend: under / (under + over) }
}

/// [`level`] for a long round whose ramps are steep and far apart, as they are under values. It
/// brackets the level, and then searches only the ramps that rise within the bracket.
#[inline(always)]
pub(super) fn level_among_near<S: Simd>(
    simd: S,
    round: &[Ramps],
    budget: f64,
    guess: f64,
    near: &mut Vec<Ramps>,
) -> Level {
    let zero = simd.splat(0.0);
    let (mut low, mut high) = (guess / FIRST_BRACKET, guess * FIRST_BRACKET);
    for _ in 0..BRACKETS {
        let (mut least, mut most) = (zero, zero);
        for ramps in round {
            (least, most) = (least + ramps.at(simd, low), most + ramps.at(simd, high));
        }
        let wider = (high / low) * (high / low) * (high / low);
        if least.sum() > budget {
            (low, high) = (low / wider, low);
        } else if most.sum() < budget {
            (low, high) = (high, high * wider);
        } else {
            let left = budget - gather_rising(simd, round, (low, high), near);
            let found = level(simd, near, left, guess.max(low).min(high));
            // Outside the bracket other ramps move too. Only rounding leads there.
            if low <= found.low && found.high <= high {
                return found;
            }
            break;
        }
    }
    level(simd, round, budget, guess)
}

/// Fills `near` with the ramps that rise between two levels, and returns what the others spend.
#[inline(always)]
fn gather_rising<S: Simd>(
    simd: S,
    round: &[Ramps],
    (low, high): (f64, f64),
    near: &mut Vec<Ramps>,
) -> f64 {
    let (mut settled, mut count) = (simd.splat(0.0), 0);
    near.clear();
    for ramps in round {
        let (least, most) = (ramps.at(simd, low), ramps.at(simd, high));
        settled = settled + least.keep(least.eq(most));
        let mut bits = S::Vector::bits(least.lt(most));
        while bits != 0 {
            near.resize(count / LANES + 1, Ramps::default());
            let (to, from) = (&mut near[count / LANES], bits.trailing_zeros() as usize);
            to.slope[count % LANES] = ramps.slope[from];
            to.offset[count % LANES] = ramps.offset[from];
            to.size[count % LANES] = ramps.size[from];
            (bits, count) = (bits & (bits - 1), count + 1);
        }
    }
    settled.sum()
}

/// The nearest level at which one entry has made up for `left`, or has moved as far as it can.
#[inline(always)]
fn past_the_flat<S: Simd>(simd: S, round: &[Ramps], level: f64, left: f64) -> f64 {
    let (zero, far) = (simd.splat(0.0), simd.splat(f64::INFINITY));
    let (mut above, mut below) = (far, zero);
    for ramps in round {
        let (amount, size) = (ramps.at(simd, level), simd.load(&ramps.size));
        let wanted = (amount + simd.splat(left)).max(zero).min(size);
        let there = (simd.load(&ramps.offset) + wanted) / simd.load(&ramps.slope);
        above = there.keep_or(amount.lt(size), far).min(above);
        below = there.keep(zero.lt(amount)).max(below);
    }
    if left > 0.0 { above.smallest() } else { below.largest() }
}
