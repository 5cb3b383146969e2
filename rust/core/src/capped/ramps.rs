//! The capped step: the level at which `sum clip(weight * (level - ratio), floor, cap)` is the supply.
//!
//! Each agent's amount is a ramp in the level: flat at its floor, rising, and flat at its cap.
//! Everything here is in the unit of the supply.

use crate::simd::{Block, LANES, Simd, Vector};

/// Ratios and the ends of ramps are kept under this, so that their differences stay finite.
pub const FARTHEST: f64 = f64::MAX / 8.0;

/// The exact sum `anchor + rise`, as a ratio can dwarf the supply. In the result of [`Level::sum`] the
/// rise is under half of the anchor's last place, so those compare as pairs.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Level {
    pub anchor: f64,
    pub rise: f64,
}

impl Level {
    /// Everyone has their floor.
    pub const BOTTOM: Self = Level { anchor: f64::NEG_INFINITY, rise: 0.0 };
    /// Everyone has their cap.
    pub const TOP: Self = Level { anchor: f64::INFINITY, rise: 0.0 };

    /// Knuth's two-sum.
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let anchor = a + b;
        let from_b = anchor - a;
        Level { anchor, rise: (a - (anchor - from_b)) + (b - from_b) }
    }

    #[inline(always)]
    pub fn raised(self, step: f64) -> Self {
        Level::sum(self.anchor, self.rise + step)
    }

    #[inline(always)]
    pub fn above(self, other: Level) -> f64 {
        (self.anchor - other.anchor) + (self.rise - other.rise)
    }
}

/// One agent's ramp, or those of a block of agents.
#[derive(Clone, Copy)]
pub struct Ramp<T> {
    pub ratio: T,
    pub weight: T,
    /// Where it exceeds the cap, the cap holds.
    pub floor: T,
    pub cap: T,
}

impl<V: Vector> Ramp<V> {
    /// The amounts at a level, were there no floors and caps.
    #[inline(always)]
    pub fn unclipped(self, anchor: V, rise: V) -> V {
        (anchor - self.ratio + rise) * self.weight
    }

    #[inline(always)]
    pub fn clip(self, amounts: V) -> V {
        amounts.max(self.floor).min(self.cap)
    }

    #[inline(always)]
    pub fn at<S: Simd<Vector = V>>(self, simd: S, level: Level) -> V {
        self.clip(self.unclipped(simd.splat(level.anchor), simd.splat(level.rise)))
    }

    /// How far above its ratio the level is when an agent has `amounts`.
    #[inline(always)]
    pub fn depth(self, amounts: V) -> V {
        amounts / self.weight
    }
}

impl Ramp<f64> {
    #[inline(always)]
    pub fn amount(self, level: Level) -> f64 {
        ((level.anchor - self.ratio + level.rise) * self.weight).max(self.floor).min(self.cap)
    }

    /// The level at which the agent has `amount`.
    #[inline(always)]
    pub fn level(self, amount: f64) -> Level {
        Level::sum(self.ratio, (amount / self.weight).min(FARTHEST))
    }
}

/// The ramps of one round. Ratios are finite, weights are positive, and the padding has no cap.
#[derive(Clone, Copy)]
pub struct Ramps<'a> {
    pub len: usize,
    pub ratios: &'a [Block],
    pub weights: &'a [Block],
    pub floors: &'a [Block],
    pub caps: &'a [Block],
}

impl Ramps<'_> {
    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.len.div_ceil(LANES)
    }

    #[inline(always)]
    pub fn block<S: Simd>(&self, simd: S, k: usize) -> Ramp<S::Vector> {
        Ramp {
            ratio: simd.load(&self.ratios[k]),
            weight: simd.load(&self.weights[k]),
            floor: simd.load(&self.floors[k]),
            cap: simd.load(&self.caps[k]),
        }
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> Ramp<f64> {
        let [ratio, weight, floor, cap] = [self.ratios, self.weights, self.floors, self.caps]
            .map(|column| column.as_flattened()[i]);
        Ramp { ratio, weight, floor, cap }
    }
}

/// The answer of a capped step.
#[derive(Clone, Copy)]
pub struct Split {
    pub level: Level,
    /// If given, the amounts lie this part of the way to those of a higher level.
    pub towards: Option<(Level, f64)>,
    /// The level as one number, for the price.
    pub height: f64,
}

impl Split {
    #[inline(always)]
    pub fn at(level: Level) -> Self {
        Split { level, towards: None, height: level.anchor }
    }

    /// The floors spend it all, and the first agent to want more sets the price.
    #[inline(always)]
    pub fn floors<S: Simd>(simd: S, ramps: Ramps) -> Self {
        let mut lowest = simd.splat(f64::INFINITY);
        for k in 0..ramps.blocks() {
            let ramp = ramps.block(simd, k);
            let bottom = ramp.ratio + ramp.depth(ramp.floor);
            lowest = bottom.keep_or(ramp.floor.lt(ramp.cap), lowest).min(lowest);
        }
        Split { height: lowest.smallest(), ..Split::at(Level::BOTTOM) }
    }

    #[inline(always)]
    pub fn amounts<S: Simd>(&self, simd: S, ramp: Ramp<S::Vector>) -> S::Vector {
        let amounts = ramp.at(simd, self.level);
        match self.towards {
            Some((higher, part)) => {
                ramp.clip(amounts + (ramp.at(simd, higher) - amounts) * simd.splat(part))
            }
            None => amounts,
        }
    }

    /// The price of the whole supply, as in a round without caps.
    #[inline(always)]
    pub fn price(&self, supply: f64) -> f64 {
        if self.height > 0.0 { supply / self.height } else { f64::INFINITY }
    }
}
